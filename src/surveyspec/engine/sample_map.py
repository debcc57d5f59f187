"""What the report's map of the sample shows."""

from dataclasses import dataclass

from surveyspec.frames.classes import Classes
from surveyspec.frames.frame import Sketch
from surveyspec.stats.arrays import Bools, Floats


@dataclass(frozen=True)
class SampleMap:
    sketch: Sketch | None
    x: Floats
    y: Floats
    crs: str
    stratum: Classes
    visited: Bools | None  # in the second phase, if there is one
    hit: Bools | None = None  # in a patch, if the second phase samples patches
