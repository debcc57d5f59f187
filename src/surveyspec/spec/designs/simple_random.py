from typing import Literal, Self

from pydantic import model_validator

from surveyspec.spec.designs.base import RandomDesign, Wording
from surveyspec.stats.designs import base, simple_random


class SimpleRandom(RandomDesign):
    """Every unit has the same chance."""

    type: Literal["simple-random"]
    """The design's name."""

    @model_validator(mode="after")
    def _has_one_size(self) -> Self:
        self.one_of("n", "fraction", needed=False)
        return self

    def build(self, *, on_map: bool) -> base.Design:
        return simple_random.SimpleRandom(n=self.n, fraction=self.fraction, finite=self.finite_population)

    def sentence(self, stage: Wording) -> str:
        return self._sentence("simple random", stage)
