"""Estimates that carry each unit's influence through arithmetic, by the chain rule."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from surveyspec.stats.arrays import Floats, Ints
from surveyspec.stats.sample import Sample

# The rows of an influence array. An estimate from the first phase alone has only SEEN.
SEEN = 0  # on the first phase, of values known for all its units
UNSEEN = 1  # on the first phase, of values known only where visited, and weighted up
SECOND = 2  # on the second phase


@dataclass(frozen=True)
class Estimate:
    value: Floats  # one for each replicate
    sample: Sample | None = None
    influence: Floats | None = None  # None where the sample plays no part
    rows: Ints | None = None  # the rows that `influence` covers, if not all; the others have none
    factors: Mapping[str, Floats] = field(default_factory=dict)  # the derivative by each outside factor

    @staticmethod
    def known(value: "Estimate | Floats | float") -> "Estimate":
        return value if isinstance(value, Estimate) else Estimate(np.atleast_1d(np.asarray(value, dtype=float)))

    def on_all_rows(self, parts: int = 1) -> Floats:
        """The influence with a column for every row of the sample, and at least `parts` rows."""
        assert self.sample is not None and self.influence is not None
        if self.rows is None and len(self.influence) >= parts:
            return self.influence
        full = np.zeros((max(parts, len(self.influence)), len(self.sample)))
        full[: len(self.influence), slice(None) if self.rows is None else self.rows] = self.influence
        return full

    def chain(self, value: Floats, slope: Floats | float) -> "Estimate":
        """A function of this estimate, given its value and its derivative."""
        slope = np.atleast_1d(slope)
        factors = {name: derivative * slope for name, derivative in self.factors.items()}
        if self.sample is None or self.influence is None:
            return Estimate(value, factors=factors)
        if len(slope) > 1:
            slope = slope[self.sample.replicate if self.rows is None else self.sample.replicate[self.rows]]
        return Estimate(value, self.sample, self.influence * slope, self.rows, factors)

    def __add__(self, other: "Operand") -> "Estimate":
        other = Estimate.known(other)
        return _joined(self.value + other.value, self, other)

    def __neg__(self) -> "Estimate":
        return self.chain(-self.value, -1.0)

    def __sub__(self, other: "Operand") -> "Estimate":
        return self + -Estimate.known(other)

    def __mul__(self, other: "Operand") -> "Estimate":
        other = Estimate.known(other)
        value = self.value * other.value
        return _joined(value, self.chain(value, other.value), other.chain(value, self.value))

    def __truediv__(self, other: "Operand") -> "Estimate":
        other = Estimate.known(other)
        bottom = np.where(other.value == 0, np.nan, other.value)
        value = self.value / bottom
        residual = _joined(value, self, other.chain(value, -value))
        return residual.chain(value, 1 / bottom)

    def __pow__(self, other: "Operand") -> "Estimate":
        other = Estimate.known(other)
        value = self.value**other.value
        base = self.chain(value, other.value * self.value ** (other.value - 1))
        return _joined(value, base, other.chain(value, value * np.log(self.value)))


Operand = Estimate | Floats | float


def _joined(value: Floats, one: Estimate, other: Estimate) -> Estimate:
    """An estimate whose influence is the sum of two others'."""
    factors = dict(one.factors)
    for name, derivative in other.factors.items():
        factors[name] = factors[name] + derivative if name in factors else derivative
    if one.influence is None or other.influence is None:
        only = other if one.influence is None else one
        return Estimate(value, only.sample, only.influence, only.rows, factors)
    rows = one.rows
    if rows is other.rows and len(one.influence) == len(other.influence):
        left, right = one.influence, other.influence
    else:
        parts = max(len(one.influence), len(other.influence))
        left, right, rows = one.on_all_rows(parts), other.on_all_rows(parts), None
    total = left + right
    # What cancels must cancel exactly, or rounding would pass for a tiny variance.
    total[np.abs(total) <= 1e-13 * np.abs(left)] = 0.0
    return Estimate(value, one.sample, total, rows, factors)
