from typing import Literal

from surveyspec.spec.designs.base import ListDesign, Wording, shape_words
from surveyspec.spec.quantities import (
    Shape,
)
from surveyspec.stats.designs import base, one_per_stratum


class OnePerStratum(ListDesign):
    """One random unit in each block of neighbouring units."""

    type: Literal["one-per-stratum"]
    """The design's name."""
    block: Shape
    """Columns by rows of units (2 x 2), counted from the top left; one number for a list."""

    def build(self, *, on_map: bool) -> base.Design:
        return one_per_stratum.OnePerStratum(block=self.block, finite=self.finite_population)

    def sentence(self, stage: Wording) -> str:
        return f"One random {stage.unit} in each block of {shape_words(self.block)} {stage.units}{stage.where}."
