"""Each kind of frame, design and estimator: the truth against NumPy, and the simulation against the exact formulas."""

import pickle
from dataclasses import dataclass, field

import numpy as np
import pytest
import shapely
from rasterio.transform import Affine
from study.made_up import (
    BIOMASS,
    FOREST,
    GRID,
    LEGEND,
    MAP,
    RAGGED,
    SEGMENT,
    STANDS,
    STRATIFIED,
    TIMBER,
    TRUTH,
    TRUTHS,
    WEST,
    WOODS,
    box,
    one,
    read_raster,
    save_layer,
    save_raster,
    simulator,
    source,
    stage,
    studied,
    table,
)

from surveyspec import limits
from surveyspec.errors import InputError
from surveyspec.study.trial import run_batch

MAPS = {
    "map": {"raster": "map.tif", "classes": LEGEND},
    "mapped": {"formula": 'map == "forest"'},
    "half": {"vector": "halves.gpkg", "field": "name"},
}
BY_SEGMENT = MAPS | {"fraction": {"mean": "mapped", "over": "segment"}}
REGION = {"region": "halves.gpkg"}
WOODED = {"cover": {"vector": "woods.gpkg", "field": "cover", "outside": "field"}}
WOOD_HECTARES = shapely.area(WOODS).sum() / 10_000
TABLE = {
    "frame": {"table": "stands.csv"},
    "auxiliary": {"kind": None, "guess": {"unit": "m3"}},
    "study": {"truth": {"volume": {"unit": "m3"}}},
}
PATCHES = {"frame": REGION, "auxiliary": {}, "study": {"truth": {"timber": {"unit": "m3"}}}}
VISITS = stage({"patch": "woods.gpkg"}, "wood", 2, n=20)


@dataclass
class Strategy:
    stages: list
    estimate: dict
    truth: float
    row: dict = field(default_factory=dict)
    spec: dict = field(default_factory=dict)
    exact: bool = True
    honest: bool = True  # its variance estimate is about right


def loss(stages, truth=None, estimator="horvitz-thompson", **options):
    truth = (TRUTH == 3).sum() if truth is None else truth
    row = {"measure": "area", "class_": "loss"}
    return Strategy(stages, {"area": "reference", "estimator": estimator}, truth, row, **options)


def two_stages(first, second, estimator="horvitz-thompson", **options):
    stages = [stage(SEGMENT, "segment", **first), stage(**second)]
    estimate = {"mean": "forest", "estimator": estimator}
    return Strategy(stages, estimate, FOREST.mean(), spec={"auxiliary": BY_SEGMENT}, **options)


DIFFERENCE = {"type": "difference", "proxy": {"forest": "fraction"}}
BLOCKS = {"type": "one-per-stratum", "block": "2 x 2"}
ON_RAGGED = {"frame": {"raster": "ragged.tif"}}
IN_RAGGED = (TRUTH == 3)[RAGGED].sum()
SQUARES = stage("point", type="tessellation", cell={"square": "400 m"})

STRATEGIES = {
    "simple random": loss([stage(n=100)]),
    "stratified": loss([STRATIFIED]),
    "stratified, without the correction": loss([stage(**STRATIFIED["design"], finite_population=False)]),
    "sized by a target": loss(
        [
            stage(
                type="stratified", by="map", minimum=20, targets=[{"class": "loss", "margin": "30%", "expected": "20%"}]
            )
        ]
    ),
    "one per stratum": loss([stage(type="one-per-stratum", block="7 x 6")], honest=False),
    "systematic": loss([stage(type="systematic", spacing="4 x 4")], exact=False, honest=False),
    "difference of classes": loss([stage(n=100)], estimator={"type": "difference", "proxy": {"reference": "map"}}),
    "post-stratified": loss([stage(n=150)], estimator={"type": "post-stratified", "by": "map"}, exact=False),
    "two stages": two_stages({"n": 20}, {"n": 4}),
    "two stages, difference": two_stages({"n": 20}, {"n": 4}, DIFFERENCE),
    "one per stratum twice": two_stages(BLOCKS, BLOCKS, honest=False),
    "one per stratum twice, difference": two_stages(BLOCKS, BLOCKS, DIFFERENCE, honest=False),
    "strata within segments": two_stages({"n": 20}, {"type": "stratified", "by": "map", "per_stratum": 2}),
    "whole segments": loss([stage(SEGMENT, n=30)]),
    "cut segments, unbiased": loss(
        [stage(SEGMENT, n=30), stage(n=5)], IN_RAGGED, {"type": "horvitz-thompson", "normalise": False}, spec=ON_RAGGED
    ),
    "cut segments, as a ratio": loss([stage(SEGMENT, n=40), stage(n=5)], IN_RAGGED, spec=ON_RAGGED, exact=False),
    "a density": Strategy([STRATIFIED], {"total": "biomass"}, BIOMASS.sum()),
    "a domain's total": Strategy(
        [STRATIFIED], {"total": "biomass", "by": "half"}, BIOMASS[WEST].sum(), {"domain": "west"}
    ),
    "a domain's mean": Strategy(
        [STRATIFIED], {"mean": "biomass", "where": 'reference == "forest"'}, BIOMASS[TRUTH == 1].mean(), exact=False
    ),
    "user's accuracy": Strategy(
        [STRATIFIED],
        {"accuracy": "map", "against": "reference"},
        (TRUTH[MAP == 3] == 3).mean(),
        {"measure": "users_accuracy", "class_": "loss"},
    ),
    "producer's accuracy": Strategy(
        [stage(n=400)],
        {"accuracy": "map", "against": "reference"},
        (MAP[TRUTH == 1] == 1).mean(),
        {"measure": "producers_accuracy", "class_": "forest"},
        exact=False,
    ),
    "regression": Strategy(
        [stage(n=80)],
        {"mean": "biomass", "estimator": {"type": "regression", "predictors": ["mapped"]}},
        BIOMASS.mean(),
        exact=False,
    ),
    "two phases of pixels": Strategy(
        [stage(n=300), stage("pixel", "visit", 2, type="stratified", by="map", per_stratum=20)],
        {"mean": "biomass"},
        BIOMASS.mean(),
        exact=False,
    ),
    "points on a map": loss([stage("point", n=100)]),
    "points in a region": loss([stage("point", n=100)], spec={"frame": REGION}),
    "points in strata of polygons": loss(
        [stage("point", type="stratified", by="half", per_stratum=50)], spec={"frame": REGION}
    ),
    "points in hexagons": loss(
        [stage("point", type="tessellation", cell={"hexagon": "20 ha"})],
        spec={"frame": REGION},
        exact=False,
        honest=False,
    ),
    "points on polygons": Strategy(
        [stage("point", n=100)],
        {"area": "cover"},
        WOOD_HECTARES,
        {"measure": "area", "class_": "wood"},
        {"frame": REGION, "study": {"truth": WOODED}},
    ),
    "pixels on polygons": Strategy(
        [stage(n=100)],
        {"area": "cover"},
        shapely.contains_xy(shapely.union_all(WOODS), *GRID * tuple(np.indices(MAP.shape)[::-1] + 0.5)).sum(),
        {"measure": "area", "class_": "wood"},
        {"study": {"truth": {"cover": WOODED["cover"]}}},
    ),
    "rows": Strategy(
        [stage("row", type="stratified", by="kind", n=40)], {"total": "volume"}, STANDS.volume.sum(), spec=TABLE
    ),
    "rows in groups": Strategy(
        [stage({"group": "estate"}, n=12), stage("row", n=3)], {"mean": "volume"}, STANDS.volume.mean(), spec=TABLE
    ),
    "rows, by a ratio": Strategy(
        [stage("row", n=40)],
        {"total": "volume", "estimator": {"type": "ratio", "proxy": {"volume": "guess"}}},
        STANDS.volume.sum(),
        spec=TABLE,
        exact=False,
    ),
    "patches hit by a tessellation": Strategy(
        [SQUARES, VISITS], {"total": "timber"}, TIMBER.sum(), spec=PATCHES, exact=False, honest=False
    ),
    "patches hit by random points": Strategy(
        [stage("point", n=200), VISITS], {"total": "timber"}, TIMBER.sum(), spec=PATCHES, exact=False
    ),
    "the patches' extent": Strategy(
        [stage("point", n=200), VISITS], {"total": "wood"}, WOOD_HECTARES, spec=PATCHES, exact=False
    ),
}


def spec_of(folder, strategy):
    return source(
        folder, **{"auxiliary": MAPS} | strategy.spec, stages=strategy.stages, estimates={"it": strategy.estimate}
    )


@pytest.mark.parametrize("name", STRATEGIES)
def test_simulation_finds_the_truth_and_the_exact_variance(folder, name):
    strategy = STRATEGIES[name]
    row = one(table(spec_of(folder, strategy)), **strategy.row)
    assert row.truth == pytest.approx(strategy.truth, rel=1e-9)
    assert row.failed == 0
    assert abs(row.relative_bias) < 4 * row.relative_bias_mce
    assert np.isfinite(row.exact_sd) == strategy.exact
    if strategy.exact:
        assert abs(row.sd - row.exact_sd) < 4 * row.sd_mce
    if np.isfinite(row.exact_mean_se):
        assert abs(row.mean_se - row.exact_mean_se) < 4 * row.mean_se_mce
    if strategy.honest:
        assert row.mean_se == pytest.approx(row.sd, rel=0.09)
        assert 0.89 < row.coverage < 0.97


@pytest.mark.parametrize("name", STRATEGIES)
def test_a_batch_runs_on_a_machine_without_the_files(folder, name):
    with simulator(spec_of(folder, STRATEGIES[name])) as running:
        trial = running.ready(running.scenarios[0]).trial
        sent = pickle.dumps(trial)
        here = run_batch(trial, range(5, 25))
    for path in folder.iterdir():
        path.unlink()
    assert np.array_equal(run_batch(pickle.loads(sent), range(5, 25)).moments.error, here.moments.error)


def test_exact_sd_is_the_textbook_s(folder):
    strata = [(TRUTH == 3)[code == MAP] for code in LEGEND]
    variance = sum(len(y) ** 2 * (1 - 30 / len(y)) * y.var(ddof=1) / 30 for y in strata)
    row = one(studied(folder, {"replicates": 2}), measure="area", class_="loss")
    assert (row.exact_sd, row.exact_mean_se) == pytest.approx((variance**0.5,) * 2)
    assert row.exact_variance_bias == 0


def test_corona_s_relative_bias_and_aersee_under_one_per_stratum(folder):
    """With one stage, the expected simple-random estimate follows from the blocks' means and variances."""
    blocks = FOREST.reshape(10, 4, 10, 6).swapaxes(1, 2).reshape(100, 24)
    variance = blocks.var(axis=1).sum() / 100**2
    expected = (1 - 100 / 2400) * (blocks.mean(axis=1).var(ddof=1) + blocks.var(axis=1).mean()) / 100
    stages = [stage(type="one-per-stratum", block="6 x 4")]
    row = one(studied(folder, {"replicates": 2}, stages=stages, estimates={"it": {"mean": "forest"}}))
    assert row.exact_variance_bias == pytest.approx(expected / variance - 1)
    assert row.exact_relative_sd == pytest.approx(variance**0.5 / FOREST.mean())
    assert row.exact_relative_se == pytest.approx(row.exact_relative_sd * (1 + row.exact_variance_bias) ** 0.5)


def test_a_map_in_degrees_is_weighted_by_ground_area(folder):
    for name, values in (("map", MAP), ("truth", np.where(np.indices(MAP.shape)[0] < 20, 3, TRUTH).astype("uint8"))):
        save_raster(folder / f"{name}.tif", values, Affine(0.1, 0, 10, 0, -0.75, 75), "EPSG:4326")
    band = -np.diff(np.sin(np.radians(75 - 0.75 * np.arange(41))))
    truth = (band @ (read_raster(folder / "truth.tif") == 3).mean(axis=1)) / band.sum()
    row = one(studied(folder, {"truth": {"reference": TRUTHS["reference"]}}), measure="proportion", class_="loss")
    assert row.truth == pytest.approx(truth, rel=3e-3)  # a sphere against the ellipsoid
    assert abs(row.relative_bias) < 4 * row.relative_bias_mce
    assert abs(row.sd - row.exact_sd) < 4 * row.sd_mce


def test_a_formula_s_factor_is_as_wrong_as_its_standard_error(folder):
    estimates = {"cover": {"area": "reference"}, "emitted": {"formula": 'cover["loss"] * carbon'}}
    rows = studied(folder, estimates=estimates, factors={"carbon": {"value": 400, "se": 80}})
    area, emitted = one(rows, measure="area", class_="loss"), one(rows, name="emitted")
    assert emitted.truth == pytest.approx(400 * area.truth)
    assert emitted.relative_rmse == pytest.approx(np.hypot(0.2, area.exact_relative_sd), rel=0.06)


@pytest.mark.parametrize("stages", [[STRATIFIED], [stage("point", n=90)], [stage(SEGMENT, n=5), stage(n=3)]])
def test_only_the_region_s_part_of_a_large_map_is_held(folder, monkeypatch, stages):
    monkeypatch.setattr(limits, "STUDY_PIXELS", 1300)
    save_layer(folder / "park.gpkg", [box(35, 20, 45, 28), box(45, 28, 60, 40)])
    # The truth is generated, and calls all loss open.
    study = {"generate": {"made": {"type": "from-map", "map": "truth.tif", "confusion": {3: {2: "100%"}}}}}
    study["truth"] = {"reference": {"raster": "made/truth.tif"}}
    rows = studied(folder, study, frame={"raster": "map.tif", "region": "park.gpkg"}, stages=stages)
    row = one(rows, measure="area", class_="2")
    assert row.truth == pytest.approx((TRUTH[20:28, 35:45] > 1).sum() + (TRUTH[28:, 45:] > 1).sum())
    assert abs(row.relative_bias) < 4 * row.relative_bias_mce
    for frame in ({"raster": "map.tif"}, REGION):
        with pytest.raises(InputError, match="over 1,300 pixels"):
            studied(folder, frame=frame, stages=[stage("point", n=9)])


def test_the_truth_may_lie_on_another_grid(folder):
    save_raster(folder / "truth.tif", TRUTH.repeat(3, 0).repeat(3, 1), GRID * Affine.scale(1 / 3))
    assert one(studied(folder, {"replicates": 2}), measure="area", class_="loss").truth == (TRUTH == 3).sum()


def test_the_response_s_classes_hold_and_its_files_are_not_needed(folder):
    response = {"file": "later.csv", "variables": {"reference": {"column": "Cover", "classes": LEGEND}}}
    study = {"replicates": 2, "truth": {"reference": {"raster": "truth.tif"}}}
    rows = studied(folder, study, response=response, sample="later.csv")
    assert one(rows, measure="area", class_="open").truth == (TRUTH == 2).sum()


def test_a_class_too_rare_for_most_samples_is_still_a_row(folder):
    rare = TRUTH.copy()
    rare[7, 7] = 9
    save_raster(folder / "truth.tif", rare)
    rows = studied(folder, {"truth": {"reference": {"raster": "truth.tif"}}}, stages=[stage(n=240)])
    row = one(rows, measure="area", class_="9")
    assert (row.truth, row.failed) == (1, 0)
    assert row.zero_variance == pytest.approx(0.9, abs=0.025)
    assert row.coverage == pytest.approx(1 - row.zero_variance)
