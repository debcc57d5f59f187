"""The simulated columns, against NumPy on the replicates themselves."""

import numpy as np
import pytest
from scipy.stats import hypergeom
from study.made_up import MAP, one, results, source, stage, studied

from surveyspec.study.moments import Moments


def columns(truth, estimate, se):
    parts = [
        Moments.of(truth, e, s, e - 2 * s, e + 2 * s)
        for e, s in zip(*(np.hsplit(x, 2) for x in (estimate, se)), strict=True)
    ]
    return (parts[0] + parts[1]).columns(truth)


def test_columns_equal_numpy_s_on_the_usable_replicates():
    random, truth = np.random.default_rng(1), -1e6
    estimate, se = random.normal(truth + 3, 5, 1000), random.gamma(4, size=1000)
    se[:100], se[100:150], estimate[900:] = 0, np.nan, np.nan
    found = {name: value[0] for name, value in columns(np.array([truth]), estimate[None], se[None]).items()}
    usable = np.isfinite(estimate + se)
    estimate, se = estimate[usable], se[usable]
    rmse = np.sqrt(np.mean((estimate - truth) ** 2))
    expected = {
        "mean": estimate.mean(),
        "relative_bias": (estimate - truth).mean() / -truth,
        "sd": estimate.std(ddof=1),
        "mean_se": np.sqrt(np.mean(se**2)),
        "coverage": np.mean(np.abs(estimate - truth) <= 2 * se),
        "relative_rmse": rmse / -truth,
        "expected_relative_se": np.mean(se / -estimate),
        "margin": 2 * se.mean(),
        "zero_variance": 100 / 850,
    }
    assert {name: found[name] for name in expected} == pytest.approx(expected, rel=1e-6, abs=0)


def test_monte_carlo_errors_are_the_spread_over_repeated_studies():
    random = np.random.default_rng(2)
    found = columns(np.full(1000, 4.0), random.gamma(4, size=(1000, 600)), random.gamma(4, size=(1000, 600)) / 2)
    for name in ("relative_bias", "sd", "mean_se", "coverage"):
        assert found[f"{name}_mce"].mean() == pytest.approx(found[name].std(), rel=0.07)


def test_samples_that_cannot_be_estimated_are_counted_and_told(folder):
    """A post-stratum needs two units for Card's variance."""
    estimates = {"plain": {"mean": "forest"}}
    estimates["post"] = {"mean": "forest", "estimator": {"type": "post-stratified", "by": "map", "variance": "card"}}
    found = results(source(folder, stages=[stage(n=20)], estimates=estimates))
    plain, post = found.rows
    too_few = sum(hypergeom.cdf(1, MAP.size, (code == MAP).sum(), 20) for code in (1, 2, 3))
    assert plain.failed == 0
    assert post.failed / 2000 == pytest.approx(too_few, abs=0.03)
    assert post.failed > 100
    assert f"{post.failed:,} of 2,000, for 'post'" in found.notes[0]


def test_a_figure_that_always_fails_is_an_empty_row(folder):
    row = one(studied(folder, {"replicates": 20}, stages=[stage(n=1)], estimates={"it": {"mean": "forest"}}))
    assert row.failed == 20
    assert row[["mean", "sd", "mean_se", "coverage"]].isna().all()
