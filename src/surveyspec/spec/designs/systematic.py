from typing import Literal

from surveyspec.spec.designs.base import ListDesign, Wording, shape_words
from surveyspec.spec.quantities import (
    Quantity,
    Spacing,
)
from surveyspec.stats.designs import base, cells, point_grid, systematic


class Systematic(ListDesign):
    """Units at a fixed spacing from one random start."""

    type: Literal["systematic"]
    """The design's name."""
    spacing: Spacing
    """Columns by rows of units (10 x 10); one number for a list (10); a distance for points (500 m)."""

    def build(self, *, on_map: bool) -> base.Design:
        if isinstance(self.spacing, Quantity):
            return point_grid.PointGrid(cells=cells.Cells(self.spacing.hectares))
        return systematic.Systematic(spacing=self.spacing, open_grid=on_map, finite=self.finite_population)

    def sentence(self, stage: Wording) -> str:
        spacing = shape_words(self.spacing) if isinstance(self.spacing, tuple) else self.spacing
        return f"A systematic sample of {stage.units}{stage.where}, at a spacing of {spacing} from a random start."
