"""What the designs share."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Annotated, Literal, Self

from pydantic import Field, Tag, model_validator

from surveyspec import limits, text
from surveyspec.spec.base import Fault, Model, by_form
from surveyspec.spec.quantities import (
    Confidence,
    Count,
    Label,
    Margin,
    Share,
)
from surveyspec.stats.designs import base

SampleSize = Annotated[Count, Field(le=limits.SAMPLE_UNITS)]
MAPPING = by_form(lambda value: isinstance(value, dict))
Expected = Annotated[
    Annotated[dict[Label, Share], Field(min_length=1), Tag("<yes>")] | Annotated[Share, Tag("<no>")], MAPPING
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

    def words(self) -> str:
        precision = f"a margin of {self.margin}" if self.margin else f"a standard error of {self.se}"
        return f"{precision} on " + (f"'{self.class_}'" if self.class_ else "overall accuracy")


@dataclass(frozen=True)
class Wording:
    """What a design's sentence says of its stage."""

    unit: str  # segment
    units: str  # segments of 10 × 10 pixels
    where: str  # " in each selected scene", or nothing


def shape_words(shape: tuple[int, int]) -> str:
    return str(shape[1]) if shape[0] == 1 else f"{shape[1]} × {shape[0]}"


class Design(Model):
    """A design. Its name alone will do where it needs no other key."""

    shorthand = "type"

    @abstractmethod
    def build(self, *, on_map: bool) -> base.Design:
        """What draws and weighs the sample. `on_map` says that this is the first stage of a raster frame."""

    @abstractmethod
    def sentence(self, stage: Wording) -> str:
        """What is selected, and how, for `explain` and the report."""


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

    def _sentence(self, kind: str, stage: Wording, strata: str = "") -> str:
        size = f"{self.n:,} " if self.n else f"{text.percent(self.fraction)} of the " if self.fraction else ""
        aims = f" It aims at {text.listed(target.words() for target in self.targets)}." if self.targets else ""
        return f"A {kind} sample of {size}{stage.units}{stage.where}{strata}.{aims}"
