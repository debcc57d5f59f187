"""The quadratic forms that one stage contributes to a variance."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from surveyspec.stats.arrays import Floats, Ints, divide, sums
from surveyspec.stats.sample import Level


@dataclass(frozen=True)
class Contrasts:
    """A weighted sum of squared linear contrasts of the units' totals."""

    matrix: Any  # sparse, contrasts by units
    coefficient: Floats
    term: Ints  # the term that each contrast adds to
    terms: int

    def __call__(self, totals: Floats) -> Floats:
        return sums(self.term, self.coefficient * (self.matrix @ totals) ** 2, self.terms)

    def contrasts(self) -> "Contrasts":
        return self


@dataclass(frozen=True)
class Spread:
    """The variance of simple random sampling in each group: (1 - f) n s² of the units' totals."""

    level: Level
    coefficient: Floats  # for each group
    centring: Floats  # one over each group's count; zero where a lone unit is compared with zero instead
    term: Ints
    terms: int

    @staticmethod
    def of(level: Level, reach: Floats, term: Ints, terms: int, lone: float) -> "Spread":
        """`reach` scales each parent's groups. `lone` stands for (1 - f) n / (n - 1) in a group of one unit."""
        count = level.count
        factor = np.where(count == 1, lone, (1 - level.fraction) * divide(count, count - 1))
        coefficient = np.where(level.fraction == 1, 0.0, factor)
        centring = divide((count > 1).astype(float), count)
        return Spread(level, coefficient * np.repeat(reach, len(level.labels)), centring, term, terms)

    def __call__(self, totals: Floats, units: Ints | None = None) -> Floats:
        """`units` says which units the totals belong to, if not all. The others count as zeros."""
        level = self.level
        group = level.group if units is None else level.group[units]
        mean = sums(group, totals, level.groups) * self.centring
        squares = sums(group, (totals - mean[group]) ** 2, level.groups)
        if units is not None or level.drawn is not None:
            squares += (level.count - sums(group, None, level.groups)) * mean**2
        squares[squares <= 1e-24 * level.count * mean**2] = 0.0  # rounding, where all are equal
        return sums(self.term, self.coefficient * squares, self.terms)

    def contrasts(self) -> Contrasts:
        """The same form, as the sum of squares less the squared sum."""
        from scipy import sparse

        group, units = self.level.group, np.arange(len(self.level))
        matrix = sparse.csr_array(
            (np.ones(2 * len(units)), (np.concatenate([units, len(units) + group]), np.tile(units, 2))),
            shape=(len(units) + self.level.groups, len(units)),
        )
        coefficient = np.concatenate([self.coefficient[group], -self.coefficient * self.centring])
        return Contrasts(matrix, coefficient, np.concatenate([self.term[group], self.term]), self.terms)
