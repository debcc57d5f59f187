"""Estimators that are only nearly unbiased, over many samples of a made-up map; and what they say of their data."""

import numpy as np
import pytest
from scipy import stats
from stats.surveys import drawn, estimates, opened, save_map, save_table

from surveyspec.engine.evaluate import Evaluation

_random = np.random.default_rng(0)
MAP = _random.integers(1, 4, (15, 15)).repeat(6, 0).repeat(6, 1).astype("uint8")
HEIGHT = MAP * 100.0 + _random.normal(0, 20, MAP.shape)
NOISE = _random.normal(5, 1, MAP.shape)
BIOMASS = 1.5 * HEIGHT + _random.normal(0, 15, MAP.shape)
ESTIMATORS = {
    "post": {"type": "post-stratified", "by": "map"},
    "ratio": {"type": "ratio", "proxy": {"biomass": "height"}},
    "regression": {"type": "regression", "predictors": ["height"]},
    "best": {"type": "regression", "predictors": "best", "candidates": ["noise", "height"]},
}


def random(n, unit="pixel"):
    return {"unit": unit, "design": {"type": "simple-random", "n": n}}


VISITS = random(150) | {"name": "visit", "phase": 2}
STRATIFIED = {
    "unit": "pixel",
    "design": {"type": "stratified", "by": "map", "allocation": {"1": 150, "2": 200, "3": 300}},
}


def batch(folder, stages, wanted, replicates):
    for name, values in {"map": MAP, "height": HEIGHT, "noise": NOISE}.items():
        save_map(folder / f"{name}.tif", values)
    response = {"variables": {"biomass": {"unit": "t/ha"}, "cover": {"classes": ["open", "dense"]}}}
    field = opened(
        folder,
        frame={"raster": "map.tif"},
        auxiliary={name: {"raster": f"{name}.tif"} for name in ("map", "height", "noise")},
        stages=stages,
        response={"visit": response} if stages[-1] is VISITS else response,
        estimates=wanted,
    )
    return drawn(field, {"biomass": BIOMASS, "cover": (BIOMASS > 310) * 1}, replicates)


@pytest.mark.parametrize(
    "first",
    [[random(600)], [STRATIFIED], [random(100, {"pixels": "5 x 5"}), random(5)]],
    ids=["simple", "strata", "stages"],
)
def test_means_from_a_first_phase(tmp_path, first):
    """The standard error must be right on average, and steady enough for the intervals to cover."""
    wanted = {
        name: {"mean": "biomass", "estimator": own | {"means": "first-phase"}} for name, own in ESTIMATORS.items()
    }
    samples = batch(tmp_path, [*first, VISITS], wanted, 600)
    for figure in map(samples.figure, wanted):
        spread = figure.value.std()
        assert abs(figure.value.mean() - BIOMASS.mean()) < 0.2 * spread
        assert np.sqrt((figure.se**2).mean()) == pytest.approx(spread, rel=0.1)
        assert figure.se.std() < 0.15 * spread
        assert 0.92 < ((figure.lower < BIOMASS.mean()) & (BIOMASS.mean() < figure.upper)).mean() < 0.98


def test_candidates_are_ranked_by_pearsons_r(tmp_path):
    samples = batch(tmp_path, [random(50)], {n: {"mean": "biomass", "estimator": e} for n, e in ESTIMATORS.items()}, 1)
    setting, ids = samples.figure("best").cell.top.domain.setting, samples.units.id
    expected = [stats.pearsonr(x.flat[ids], BIOMASS.flat[ids]).statistic for x in (NOISE, HEIGHT)]
    assert setting.correlations(("noise", "height"))[0] == pytest.approx(expected)
    assert samples.figure("best").value == pytest.approx(samples.figure("regression").value)


def test_known_means_are_set_beside_the_samples_own(tmp_path):
    samples = batch(tmp_path, [random(50)], {n: {"mean": "biomass", "estimator": e} for n, e in ESTIMATORS.items()}, 1)
    compiled, height = samples.field.compiled, HEIGHT.flat[samples.units.id]
    evaluation = Evaluation(compiled, samples.observations)
    for name in ("ratio", "regression"):
        ((_, *found),) = evaluation.auxiliary_means(compiled.graph.nodes[name])
        assert found == pytest.approx([HEIGHT.mean(), height.mean(), stats.sem(height) * (1 - 50 / MAP.size) ** 0.5])
    shares = [known for _, known, _, _ in evaluation.auxiliary_means(compiled.graph.nodes["post"])]
    assert shares == pytest.approx(np.bincount(MAP.ravel())[1:] / MAP.size)


@pytest.mark.parametrize(
    ("stage", "estimator"),
    [
        (random(120), ESTIMATORS["post"]),
        (
            STRATIFIED
            | {
                "design": STRATIFIED["design"]
                | {"allocation": {"1": 200, "2": 10, "3": 30}, "merge": {"low": ["1", "2"]}}
            },
            "horvitz-thompson",
        ),
    ],
    ids=["post-strata", "merged strata"],
)
def test_score_intervals_cover(tmp_path, stage, estimator):
    figures = batch(tmp_path, [stage], {"cover": {"area": "cover", "interval": "score", "estimator": estimator}}, 2000)
    dense, truth = figures.figures("cover")[-1], (BIOMASS > 310).mean()
    assert ((dense.lower < truth) & (truth < dense.upper)).mean() > 0.93


def test_points_that_are_not_listed_are_no_errors_of_the_map(tmp_path):
    save_table(tmp_path / "hits.csv", map=list("aaaabbbb"), truth=list("aaabbbba"))
    rows = estimates(
        tmp_path,
        stages=[{"unit": "point", "design": {"type": "tessellation", "cell": {"square": "1 ha"}, "cells": 1000}}],
        sample="hits.csv",
        response={"variables": {name: {"classes": ["a", "b"]} for name in ("map", "truth")}},
        estimates={"map": {"accuracy": "map", "against": "truth"}},
    )
    assert rows["map/overall_accuracy"].estimate == pytest.approx(0.75)
