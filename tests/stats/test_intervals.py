"""Intervals and outside factors, against published figures and plain numerical solutions."""

import itertools

import numpy as np
import pytest
from scipy import optimize, stats
from stats.surveys import drawn, opened, save_table

from surveyspec.stats.factors import Distribution, se_from_interval
from surveyspec.stats.intervals import score_limits


def limits(share, count, hits, whole=False, confidence=0.95):
    hits = np.atleast_2d(hits).astype(float)
    share, count, whole = (np.broadcast_to(part, hits.shape) for part in (share, count, whole))
    return np.stack(score_limits(share, count.astype(float), hits, whole, confidence), axis=1)


@pytest.mark.parametrize(
    ("hits", "count", "published"),
    [(81, 263, [0.2553, 0.3662]), (15, 148, [0.0624, 0.1605]), (0, 20, [0, 0.1611]), (1, 29, [0.0061, 0.1718])],
)
def test_one_stratum_gives_wilsons_interval(hits, count, published):
    """The four examples of Newcombe (1998)."""
    (found,) = limits([1.0], [count], [hits])
    assert found.round(4).tolist() == published
    assert found == pytest.approx(tuple(stats.binomtest(hits, count).proportion_ci(method="wilson")), abs=1e-12)


@pytest.mark.parametrize("hits", [[0, 22], [3, 30], [1, 0], [90, 30], [0, 0]])
def test_the_limits_are_where_the_score_test_rejects(hits):
    share, count, hits = np.array([0.97, 0.03]), np.array([90, 30]), np.array(hits)
    estimate = share @ (hits / count)
    for limit in limits(share, count, hits)[0]:
        if limit == pytest.approx(estimate, abs=1e-12):
            assert estimate in (0, 1)
            continue

        def shares(small, limit=limit):
            return np.clip([(limit - share[1] * small) / share[0], small], 0, 1)

        bounds = max(0, (limit - share[0]) / share[1]), min(1, limit / share[1])
        best = optimize.minimize_scalar(
            lambda small: -stats.binom.logpmf(hits, count, shares(small)).sum(), bounds=bounds, options={"xatol": 1e-12}
        )
        likeliest = shares(best.x)
        se = np.sqrt(share**2 @ (likeliest * (1 - likeliest) / count))
        assert abs(estimate - limit) / se == pytest.approx(1.959964, rel=1e-4)


def test_a_stratum_taken_whole_has_no_error():
    wilson = limits([1.0], [40], [3])
    assert limits([0.8, 0.2], [40, 10], [3, 5], [False, True]) == pytest.approx(0.8 * wilson + 0.1)


def test_the_score_interval_covers_a_class_that_hides_in_a_large_stratum():
    share, count, truth = np.array([0.99, 0.01]), np.array([200, 50]), np.array([0.004, 0.7])
    hits = np.array(list(itertools.product(range(12), range(51))))
    chance, found = stats.binom.pmf(hits, count, truth).prod(axis=1), hits / count
    lower, upper = limits(share, count, hits).T
    normal = np.abs((found - truth) @ share) <= 1.96 * np.sqrt(found * (1 - found) / (count - 1) @ share**2)
    assert chance @ normal < 0.65
    assert 0.94 < chance @ ((lower <= share @ truth) & (share @ truth <= upper)) < 0.98


def test_two_strata_give_welchs_interval(tmp_path):
    """A total of A - B over two strata of one size is a difference of two means."""
    biomass = np.random.default_rng(0).normal(size=200) * np.repeat([1, 5], 100)
    save_table(tmp_path / "plots.csv", id=range(200), zone=np.repeat(["a", "b"], 100))
    design = {"type": "stratified", "by": "zone", "allocation": {"a": 9, "b": 4}, "finite_population": False}
    field = opened(
        tmp_path,
        frame={"table": "plots.csv"},
        auxiliary={"zone": {}},
        stages=[{"unit": "row", "design": design}],
        response={"variables": {"biomass": {"unit": "t"}}},
        estimator={"type": "horvitz-thompson", "interval": "t"},
        estimates={"zones": {"mean": "biomass", "by": "zone"}, "gap": {"formula": 'zones["a"] - zones["b"]'}},
    )
    batch = drawn(field, {"biomass": biomass}, 1)
    gap, welch = batch.figure("gap"), stats.ttest_ind(*np.split(biomass[batch.units.id], [9]), equal_var=False)
    assert [gap.df[0], gap.lower[0], gap.upper[0]] == pytest.approx([welch.df, *welch.confidence_interval()])


@pytest.mark.parametrize("shape", ["normal", "lognormal", "uniform", "triangular"])
def test_a_factor_has_its_stated_mean_error_and_interval(shape):
    factor = Distribution(400, 60, shape)
    values = factor.at((np.arange(200_000) + 0.5) / 200_000)
    assert (values.mean(), values.std()) == pytest.approx((400, 60), rel=1e-4)
    assert se_from_interval(400, *factor.at(np.array([0.05, 0.95])), 0.9, shape) == pytest.approx(60)
