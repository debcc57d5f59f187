"""The `stages` and `sample` sections."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, Tag, model_validator

from surveyspec import limits
from surveyspec.spec.base import Fault, Model, by_form
from surveyspec.spec.designs import AnyDesign
from surveyspec.spec.formula import Formula
from surveyspec.spec.quantities import Block, Count, Label, Name
from surveyspec.spec.sources import AreaColumn, Reading


def spell_out_type(value: Any) -> Any:
    return {"type": value} if isinstance(value, str) else value


class CompoundUnit(Reading):
    """A unit that holds others, or that points can hit."""

    pixels: Block | None = None
    """A block of pixels, as columns by rows, counted from the map's top left corner: a segment or a plot."""
    group: Label | None = None
    """The rows that share a value in this column: a cluster of plots, say."""
    patch: str | None = None
    """Patches that the first phase's points can hit: a layer of polygons, or a table of those that were hit."""
    id: Label | None = None
    """The patches' column of names. For a table it is `id` by default; polygons are otherwise numbered from 1."""
    area: AreaColumn | None = None
    """The patches' areas. Polygons are measured if this is left out."""
    hit: Label | None = None
    """The column of the first phase's sample or response that names the patch hit. By default, the same as `id`."""
    crs: str | None = None
    """The polygons' coordinate system, if the file lacks one."""

    @model_validator(mode="after")
    def _is_one_kind(self) -> Self:
        kind = self.one_of("pixels", "group", "patch")
        self.only_with(("id", "area", "hit", "crs", *Reading.model_fields), kind == "patch", "`patch`")
        if self.pixels and max(self.pixels) > limits.BLOCK_SIDE:
            raise Fault(f"A block's side is over {limits.BLOCK_SIDE:,} pixels.", "Use smaller blocks.", "pixels")
        return self


SamplingUnit = Annotated[
    Annotated[Literal["pixel", "point", "row"], Tag("<yes>")] | Annotated[CompoundUnit, Tag("<no>")],
    by_form(lambda value: isinstance(value, str)),
]


class Stage(Model):
    """One step of selection."""

    name: Name | None = None
    """What the units are called. By default: pixel, point, row, block, group or patch."""
    phase: Annotated[Count, Field(le=2)] = 1
    """2 for a last step that subsamples what the stages above found, instead of sampling inside their units."""
    unit: SamplingUnit
    """What is selected: a `pixel`, a `point` (or a plot around it), a `row` of the frame's table, or a larger unit."""
    design: Annotated[AnyDesign, Field(discriminator="type"), BeforeValidator(spell_out_type)]
    """How the units are selected."""

    @model_validator(mode="after")
    def _has_its_phase(self) -> Self:
        if self.kind == "patch" and self.phase != 2:
            raise Fault(
                "Patches are sampled among those that points have hit.", "Add `phase: 2` to this stage.", "unit"
            )
        return self

    @property
    def kind(self) -> str:
        if isinstance(self.unit, str):
            return self.unit
        return "block" if self.unit.pixels else "group" if self.unit.group else "patch"

    @property
    def title(self) -> str:
        return self.name or self.kind


class SampleFile(Reading):
    """A sample that was drawn elsewhere: one row for each unit of the last stage. A bare path stands for `file`."""

    shorthand = "file"

    file: str | None = None
    """A table or a layer of points."""
    id: Label | None = None
    """The column that names each unit. By default `id` or `plotid`; without either, the rows are numbered."""
    x: Label | None = None
    """The column of eastings or longitudes. By default `x`, `lon` or `longitude`."""
    y: Label | None = None
    """The column of northings or latitudes. By default `y`, `lat` or `latitude`."""
    crs: str | None = None
    """The coordinates' system. By default the frame's, or EPSG:4326 for columns named lon and lat."""
    stratum: Label | None = None
    """The column of the stratum that each unit was drawn in, where it should not be looked up on the map."""
    where: Formula | None = None
    """For a second phase, in place of `file`: picks its units from the first phase, as in `visited == 1`."""

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        source = self.one_of("file", "where")
        self.only_with(("id", "x", "y", "crs", "stratum", *Reading.model_fields), source == "file", "`file`")
        if (self.x is None) != (self.y is None):
            raise Fault("Coordinates need two columns.", "Give both `x` and `y`.")
        return self
