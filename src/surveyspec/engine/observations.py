"""All that the graph is evaluated on."""

from dataclasses import dataclass

from surveyspec.frames.census import Census
from surveyspec.frames.values import Values
from surveyspec.stats.arrays import Floats
from surveyspec.stats.sample import Sample


@dataclass(frozen=True)
class Observations:
    sample: Sample
    values: Values  # at the sample's rows; missing wherever a variable does not apply
    census: Census
    patch_area: Floats | None = None  # of the patch that each row hit; NaN where it hit none
