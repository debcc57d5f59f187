"""The designs that a stage can have."""

from typing import Annotated, Literal, Self

from pydantic import Field, Tag, model_validator

from surveyspec import limits
from surveyspec.spec.base import Fault, Model, by_form
from surveyspec.spec.quantities import (
    DISTINCT,
    CellSize,
    Confidence,
    Count,
    Label,
    Margin,
    Number,
    Shape,
    Share,
    Spacing,
)

SampleSize = Annotated[Count, Field(le=limits.SAMPLE_UNITS)]
_MAPPING = by_form(lambda value: isinstance(value, dict))
Expected = Annotated[
    Annotated[dict[Label, Share], Field(min_length=1), Tag("<yes>")] | Annotated[Share, Tag("<no>")], _MAPPING
]
Allocation = Annotated[
    Annotated[dict[Label, SampleSize], Field(min_length=1), Tag("<yes>")]
    | Annotated[Literal["equal", "proportional", "neyman"], Tag("<no>")],
    _MAPPING,
]


class Target(Model):
    """A precision that the sample must reach."""

    class_: Label | None = Field(None, alias="class")
    """The class whose area is wanted."""
    accuracy: Literal["overall"] | None = None
    """The map's overall accuracy, in place of a class."""
    margin: Margin | None = None
    """The interval's half-width: relative to the estimate (25%), an area (500 ha), or percentage points (2 pp)."""
    se: Margin | None = None
    """The standard error, in place of a margin and in the same units."""
    expected: Expected
    """For each stratum, the share of it that you expect to be the class, or to be mapped correctly."""
    confidence: Confidence | None = None
    """The margin's confidence. By default, the survey's."""

    @model_validator(mode="after")
    def _has_one_aim(self) -> Self:
        if (self.class_ is None) == (self.accuracy is None):
            raise Fault("A target is on one class, or on accuracy.", "Give `class:` or `accuracy: overall`.")
        wanted = self.margin if self.one_of("margin", "se") == "margin" else self.se
        self.only_with(("confidence",), self.margin is not None, "`margin`")
        if self.accuracy and wanted and wanted.unit not in ("%", "pp"):
            raise Fault("An accuracy has no area.", "Give the precision in percentage points, like 2 pp.")
        return self


class Design(Model):
    """A design. Its name alone will do where it needs no other key."""

    shorthand = "type"


class ListDesign(Design):
    """A design that selects among units that can be counted."""

    finite_population: bool = True
    """Apply the finite-population correction, where unit counts are known."""


class RandomDesign(ListDesign):
    """A design whose size can be chosen. A sample drawn elsewhere need not state it."""

    n: SampleSize | None = None
    """The number of units; at a later stage, in each unit above."""
    fraction: Annotated[Share, Field(gt=0)] | None = None
    """The share of the units to draw, in place of `n`."""
    targets: Annotated[list[Target], Field(min_length=1, max_length=100)] | None = None
    """Precisions to reach. Without a size, the smallest sample that meets them all is drawn."""


class SimpleRandom(RandomDesign):
    """Every unit has the same chance."""

    type: Literal["simple-random"]
    """The design's name."""

    @model_validator(mode="after")
    def _has_one_size(self) -> Self:
        self.one_of("n", "fraction", needed=False)
        return self


class Stratified(RandomDesign):
    """A simple random sample in each stratum."""

    type: Literal["stratified"]
    """The design's name."""
    by: str
    """The variable whose classes are the strata."""
    per_stratum: SampleSize | None = None
    """The same number of units in every stratum, in place of `n`."""
    allocation: Allocation | None = None
    """How the units are shared out, or the number in each stratum. By default: proportional, or best for `targets`."""
    sd: dict[Label, Annotated[Number, Field(ge=0)]] | None = None
    """Each stratum's expected standard deviation, for Neyman allocation. By default, from the first target."""
    minimum: SampleSize = 2
    """The fewest units that an allocation rule gives a stratum. A smaller stratum is taken whole."""
    merge: Annotated[dict[Label, Annotated[list[Label], Field(min_length=2), DISTINCT]], DISTINCT] | None = None
    """Strata to analyse as one, under a new name, because some have one unit or none. The draw is unchanged."""

    @model_validator(mode="after")
    def _has_one_size(self) -> Self:
        self.one_of("n", "fraction", "per_stratum", needed=False)
        self.one_of("allocation", "per_stratum", needed=False)
        self.only_with(("sd",), self.allocation == "neyman", "`allocation: neyman`")
        if isinstance(self.allocation, dict):
            self.one_of("allocation", "fraction")
            if self.n not in (None, total := sum(self.allocation.values())):
                raise Fault(f"The allocation adds up to {total}, not {self.n}.", "Leave out `n`.", "n")
        given = self.allocation.values() if isinstance(self.allocation, dict) else [self.per_stratum or self.minimum]
        if self.keys_given("minimum") and min(given, default=0) < self.minimum:
            raise Fault("A stratum is given fewer units than the minimum.", "Raise it, or drop the minimum.", "minimum")
        if self.allocation == "neyman" and not (self.sd or self.targets):
            raise Fault("Neyman allocation needs the strata's variability.", "Add `sd` or `targets`.", "allocation")
        return self


class Systematic(ListDesign):
    """Units at a fixed spacing from one random start."""

    type: Literal["systematic"]
    """The design's name."""
    spacing: Spacing
    """Columns by rows of units (10 x 10); one number for a list (10); a distance for points (500 m)."""


class OnePerStratum(ListDesign):
    """One random unit in each block of neighbouring units."""

    type: Literal["one-per-stratum"]
    """The design's name."""
    block: Shape
    """Columns by rows of units (2 x 2), counted from the top left; one number for a list."""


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


AnyDesign = SimpleRandom | Stratified | Systematic | OnePerStratum | Tessellation

# Keys that set a sample's size, which a top-up may change, and keys that only bear on its analysis.
SIZE_KEYS = ("n", "fraction", "targets", "per_stratum", "allocation", "sd", "minimum")
ANALYSIS_KEYS = ("merge", "finite_population")
