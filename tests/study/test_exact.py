"""The exact formulas against every possible sample of tiny populations, and against Corona's own equations."""

import itertools
import math
from dataclasses import astuple, replace

import numpy as np
import pytest

from surveyspec.stats.exact import Tier, exact_variance
from surveyspec.stats.sample import Level, Sample
from surveyspec.stats.variances.design import DesignVariance
from surveyspec.stats.view import View


def selections(tier: Tier, parent: int) -> list[tuple[float, list[tuple[int, float, bool]]]]:
    """Every selection in a parent: its chance, and each unit with its weight and whether it is corrected."""
    by_stratum = []
    for stratum in np.flatnonzero(tier.parent == parent):
        members, n = np.flatnonzero(tier.stratum == stratum), int(tier.size[stratum])
        if tier.area is None or n == len(members):
            finite = tier.finite or (n == len(members) and not tier.pooled)
            picks = list(itertools.combinations(members, n))
            by_stratum.append([(1 / len(picks), [(i, len(members) / n, finite) for i in pick]) for pick in picks])
        else:
            p = tier.area / tier.area[members].sum()
            draws = itertools.product(members, repeat=n)
            by_stratum.append([(p[list(pick)].prod(), [(i, 1 / (n * p[i]), False) for i in pick]) for pick in draws])
    return [
        (math.prod(chance for chance, _ in parts), [unit for _, units in parts for unit in units])
        for parts in itertools.product(*by_stratum)
    ]


def samples(tiers: list[Tier], parents: list[int]):
    if not tiers:
        yield 1.0, [], parents
        return
    tier = tiers[0]
    for parts in itertools.product(*(selections(tier, parent) for parent in parents)):
        rows = [(n, *unit) for n, (_, units) in enumerate(parts) for unit in units]
        parent, unit, weight, finite = map(np.array, zip(*rows, strict=True))
        stratum = 0 * unit if tier.pooled else tier.stratum[unit]
        level = Level(parent, len(parents), weight, finite, stratum, tuple(map(str, range(len(tier.size)))))
        for chance, levels, last in samples(tiers[1:], unit.tolist()):
            yield chance * math.prod(part[0] for part in parts), [level, *levels], last


def tier(strata: list[int], parent: list[int], size: list[int], **options) -> Tier:
    return Tier(np.repeat(np.arange(len(strata)), strata), np.array(parent), np.array(size, dtype=float), **options)


DESIGNS = {
    "simple random": [tier([6], [0], [3])],
    "stratified, one taken whole": [tier([4, 3, 1], [0, 0, 0], [2, 2, 1])],
    "no correction": [tier([4, 3], [0, 0], [2, 3], finite=False)],
    "by area": [tier([3, 2], [0, 0], [2, 2], area=np.array([1.0, 2, 4, 3, 5]))],
    "one per cut block": [tier([3, 3, 2, 1], [0] * 4, [1] * 4, pooled=True)],
    "two stages, ragged": [tier([4], [0], [2]), tier([3, 4, 1, 3], [0, 1, 2, 3], [2, 2, 1, 1])],
    "two stages, no correction": [tier([3], [0], [2], finite=False), tier([3, 3, 3], [0, 1, 2], [2, 2, 2])],
    "one per stratum twice": [
        tier([2, 3], [0, 0], [1, 1], pooled=True),
        tier([2, 2, 2, 3, 2, 1, 3, 2, 2], [0, 0, 1, 1, 2, 2, 3, 4, 4], [1] * 9, pooled=True),
    ],
    "three stages": [tier([3], [0], [2]), tier([2, 2, 3], [0, 1, 2], [1, 2, 2]), tier([2] * 7, range(7), [1] * 7)],
}


@pytest.mark.parametrize("name", DESIGNS)
def test_formulas_equal_enumeration(name: str) -> None:
    tiers = DESIGNS[name]
    values = np.random.default_rng(1).gamma(2, size=len(tiers[-1].stratum))
    mean = variance = expected = 0.0
    for chance, levels, units in samples(tiers, [0]):
        sample = Sample(tuple(levels), np.ones(len(units)), exact_size=True)
        estimate = View(sample, sample.weight).total(values[units])
        mean += chance * estimate.value[0]
        variance += chance * (estimate.value[0] - values.sum()) ** 2
        expected += chance * DesignVariance(sample)(estimate).total[0]
    exact = exact_variance(tiers, values)
    assert (mean, variance, expected) == pytest.approx((values.sum(), exact.variance, exact.expected_estimate))


@pytest.mark.parametrize("name", DESIGNS)
def test_units_that_are_alike_may_be_listed_once(name):
    *above, last = DESIGNS[name]
    random = np.random.default_rng(3)
    values, copies = random.gamma(2, size=len(last.stratum)), random.integers(1, 4, len(last.stratum))
    unit = np.repeat(np.arange(len(copies)), copies)
    in_full = replace(last, stratum=last.stratum[unit], area=None if last.area is None else last.area[unit])
    short = exact_variance([*above, replace(last, copies=copies.astype(float))], values)
    assert astuple(short) == pytest.approx(astuple(exact_variance([*above, in_full], values[unit])))


def test_equations_21_and_24_of_corona() -> None:
    big_n, n, big_m, m = 12, 4, 12, 3
    y = (np.random.default_rng(2).random((big_n, m, big_m // m)) < 0.6).astype(float)
    blocks, segments = y.mean(axis=2), y.mean(axis=(1, 2))
    first = (big_n - n) / (big_n * n**2) * segments.reshape(n, -1).var(axis=1, ddof=1).sum()
    within = (blocks * (1 - blocks)).sum() / m**2
    c = (big_m - m) / (big_m * (m - 1))
    expected = (big_n - n) / (big_n * (n - 1)) * (segments.var() - first)
    expected += (((big_n - n) / n - c) * within + c * (segments * (1 - segments)).sum()) / big_n**2
    tiers = [
        tier([big_n // n] * n, [0] * n, [1] * n, pooled=True),
        tier([big_m // m] * big_n * m, np.repeat(np.arange(big_n), m), [1] * big_n * m, pooled=True),
    ]
    exact = exact_variance(tiers, y.ravel() / y.size)
    assert (exact.variance, exact.expected_estimate) == pytest.approx((first + within / (big_n * n), expected))


def test_a_lone_unit_has_a_variance_but_no_estimate_of_it() -> None:
    exact = exact_variance([tier([2], [0], [1])], np.array([1.0, 3.0]))
    assert exact.variance == 4
    assert math.isnan(exact.expected_estimate)
