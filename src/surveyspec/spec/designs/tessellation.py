import math
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from surveyspec.spec.base import Model
from surveyspec.spec.designs.base import Design, Wording
from surveyspec.spec.quantities import (
    METRES,
    CellSize,
    Count,
    Number,
)
from surveyspec.stats.designs import (
    base,
    tessellation,
)
from surveyspec.stats.designs.cells import Cells


class Cell(Model):
    """The cells of a tessellation."""

    square: CellSize | None = None
    """A square's side or area."""
    hexagon: CellSize | None = None
    """A hexagon's side or area. Hexagons stand on a corner."""

    @model_validator(mode="after")
    def _has_one_shape(self) -> Self:
        self.one_of("square", "hexagon")
        return self


class Tessellation(Design):
    """One random point in each square or hexagon."""

    type: Literal["tessellation"]
    """The design's name."""
    cell: Cell
    """The cells' shape and size."""
    origin: tuple[Number, Number] | None = None
    """x and y of a square's corner or a hexagon's centre, in the frame's projection. By default, its top left."""
    cells: Annotated[Count, Field(ge=2)] | None = None
    """The number of cells, for a sample drawn elsewhere that lists only its hits. The others count as zeros."""

    def build(self, *, on_map: bool) -> base.Design:
        size, hexagons = self.cell.square or self.cell.hexagon, self.cell.hexagon is not None
        assert size is not None
        hectares = size.hectares * (1.5 * math.sqrt(3) if hexagons and size.unit in METRES else 1.0)
        return tessellation.Tessellation(cells=Cells(hectares, hexagons), drawn=self.cells)

    def sentence(self, stage: Wording) -> str:
        shape, size = ("square", self.cell.square) if self.cell.square else ("hexagon", self.cell.hexagon)
        listed = f", {self.cells:,} in all; only the hits are listed" if self.cells else ""
        return f"One random {stage.unit} in each {shape} of {size}{listed}."
