"""What is known of the whole frame."""

from dataclasses import dataclass
from typing import Literal

from pydantic import BaseModel, ConfigDict, Field

from surveyspec import resources

Dimension = Literal["ha", "units", "share"]


@dataclass(frozen=True)
class Tally:
    """A total over the frame: of a variable or of the frame itself, by class or in all."""

    by: str | None = None
    of: str | None = None
    per_unit: bool = False  # summed over units, not over area

    def __str__(self) -> str:
        measure = f"total of {self.of}" if self.of else "size"
        return measure + (f" by {self.by}" if self.by else "") + (" in units" if self.per_unit else "")


class Record(BaseModel):
    """The base of what is stored in locks and results."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        use_attribute_docstrings=resources.describe_fields,
        defer_build=True,
        populate_by_name=True,
        allow_inf_nan=False,
    )


class Census(Record):
    """The frame's size, its strata and its auxiliary totals."""

    dimension: Dimension
    """What sizes are measured in. Where the frame's size is unknown they are shares of it."""
    size: float
    """The frame's size."""
    units: int | None = None
    """The number of last-stage units, where they can be counted."""
    strata: dict[str, tuple[int | None, float]]
    """For each stratum or block of the first stage: its number of units, and its size."""
    totals: dict[str, dict[str, float]] = Field(default_factory=dict)
    """Auxiliary totals by class; a total that is not by class has the empty name."""
    gaps: dict[str, float] = Field(default_factory=dict)
    """For a total, the size of the part of the frame where its variables have no value."""
    unstratified: float = 0.0
    """The size of what was left out of the frame because it is in no stratum."""
    unmapped: float = 0.0
    """The share of the region that the map has no data for."""
    distortion: float = 0.0
    """The largest relative error of the projection's areas. Past 1%, ground areas are used instead."""
    notes: list[str] = Field(default_factory=list)
    """How sizes were found or adjusted."""
