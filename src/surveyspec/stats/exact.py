"""The exact variance of a weighted sum over all possible samples, and the exact mean of its estimate.

They hold for any number of stages that are each simple random, stratified or one per stratum.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from surveyspec.stats.arrays import Floats, Ints, divide, sums


@dataclass(frozen=True)
class Tier:
    """Every unit of the population at one stage, and how many are drawn from each of its strata."""

    stratum: Ints  # of each unit
    parent: Ints  # of each stratum: its unit at the stage above; 0 at the top
    size: Floats  # units drawn from each stratum
    pooled: bool = False  # the variance is estimated as if each parent's strata were one
    finite: bool = True  # the estimate applies the finite-population correction
    area: Floats | None = None  # of each unit, where they are drawn by area with replacement
    points: bool = False  # the units are pieces of ground, which no number of points exhausts
    copies: Floats | None = None  # of each unit, where those that are alike are listed once; only at the last stage


@dataclass(frozen=True)
class Exact:
    variance: float
    expected_estimate: float  # NaN where the variance cannot be estimated


def exact_variance(tiers: Sequence[Tier], values: Floats) -> Exact:
    """For the estimated total of `values`, which has one entry for each unit of the last tier."""
    total, variance, expected = values, np.zeros(len(values)), np.zeros(len(values))
    for depth in reversed(range(len(tiers))):
        parents = len(tiers[depth - 1].stratum) if depth else 1
        total, variance, expected = _one_up(tiers[depth], parents, total, variance, expected, top=depth == 0)
    return Exact(float(variance[0]), float(expected[0]))


def _one_up(
    tier: Tier, parents: int, total: Floats, variance: Floats, expected: Floats, *, top: bool
) -> tuple[Floats, Floats, Floats]:
    """From each unit's total, its estimate's variance and that variance's expected estimate, to its parent's."""
    stratum, strata, size = tier.stratum, len(tier.size), tier.size
    copies = np.ones(len(stratum)) if tier.copies is None else tier.copies

    def by_stratum(values: Floats) -> Floats:
        return sums(stratum, copies * values, strata)

    count, totals = sums(stratum, copies, strata), by_stratum(total)
    whole = (size == count) & (not tier.points)
    share = 1 / count[stratum]
    if tier.area is not None:
        share = np.where(whole[stratum], share, tier.area / by_stratum(tier.area)[stratum])
    weight = 1 / (share * size[stratum])
    deviation = total / share - totals[stratum]
    deviation[np.abs(deviation) <= 1e-11 * np.abs(totals[stratum])] = 0.0  # rounding, where all are equal
    correction = divide(count - size, count - 1) if tier.area is None else 1.0 - whole
    spread = correction * by_stratum(share * deviation**2) / size + by_stratum(weight * variance)

    # The estimate is (1 - f) n s² of the weighted totals in each group, plus the units' own variance estimates.
    group, groups = (tier.parent, parents) if tier.pooled else (np.arange(strata), strata)
    finite = np.full(strata, tier.finite and tier.area is None) | (whole & (not tier.pooled))
    n = sums(group, size, groups)
    fraction = divide(sums(group, size * finite, groups), sums(group, count, groups))
    centre = np.where(n > 1, divide(sums(group, totals, groups), n), 0.0)
    around = weight * total - centre[group][stratum]
    around[np.abs(around) <= 1e-11 * np.abs(weight * total)] = 0.0
    squares = sums(group, by_stratum(around**2 / weight + weight * variance), groups)
    squares -= np.where(n > 1, divide(sums(group, spread, groups), n), 0.0)
    factor = np.where(n == 1, np.nan if top else 1.0, (1 - fraction) * divide(n, n - 1))
    estimate = np.where(fraction == 1, 0.0, factor * np.maximum(squares, 0.0))
    own = estimate if tier.pooled else sums(tier.parent, estimate, parents)
    below = sums(tier.parent, finite * by_stratum(expected), parents)
    return sums(tier.parent, totals, parents), sums(tier.parent, spread, parents), own + below
