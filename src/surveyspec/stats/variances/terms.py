"""A variance as a sum of terms: one for each stratum, later stage and phase."""

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from surveyspec.stats.arrays import Floats, divide
from surveyspec.stats.influence import Estimate


@dataclass(frozen=True)
class Terms:
    variance: Floats  # replicates by terms
    df: Floats
    sources: tuple[tuple[int, str], ...]  # each term's step (its stage, or the one after the last) and stratum

    @staticmethod
    def join(parts: "list[Terms]") -> "Terms":
        if len(parts) == 1:
            return parts[0]
        return Terms(
            np.hstack([part.variance for part in parts]),
            np.hstack([part.df for part in parts]),
            tuple(source for part in parts for source in part.sources),
        )

    @property
    def total(self) -> Floats:
        return np.maximum(self.variance.sum(axis=1), 0.0)

    def at_least_zero(self) -> "Terms":
        """Unbiased terms can be negative. Raising each to zero would inflate their sum, so only the sum is raised."""
        return replace(self, variance=self.variance * (self.total > 0)[:, None])

    def satterthwaite(self, certain: Floats | float = 0.0) -> Floats:
        """Degrees of freedom of the sum, with a further variance `certain` that was not estimated from the sample."""
        spread = divide(self.variance**2, self.df).sum(axis=1)
        return np.maximum(divide((self.total + certain) ** 2, spread, np.inf), 1.0)


class Rule(Protocol):
    def __call__(self, estimate: Estimate) -> Terms: ...
