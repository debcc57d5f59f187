"""Made-up surveys from the spec to the estimates, against textbook formulas written out here."""

import numpy as np
import pandas as pd
import pyproj
import pytest
from rasterio.transform import Affine
from scipy import stats
from stats.surveys import METRES, PIXEL, estimates, save_map, save_table, write_spec

import surveyspec
from surveyspec.errors import InputError

SHAPE = (41, 53)
_random = np.random.default_rng(7)
MAP = (_random.integers(1, 4, (9, 9)).repeat(5, 0).repeat(6, 1)[:41, :53] * (_random.random(SHAPE) > 0.1)).astype(
    "uint8"
)
HEIGHT = MAP * 30 + _random.gamma(2, 10, SHAPE)
TRUTH = {"value": (HEIGHT * _random.uniform(0.5, 0.7, SHAPE)).clip(0, 100), "forest": (HEIGHT > 85) * 1}
DEGREES = {"transform": Affine(0.001, 0, 10, 0, -0.7, 75), "crs": "EPSG:4326"}
LABELS = {"file": "labels.csv"}


def stage(unit, design, **keys):
    return {"unit": unit if unit in ("pixel", "point") else {"pixels": unit}, "design": design, **keys}


def random(n):
    return {"type": "simple-random", "n": n}


def stratified(n=30, **keys):
    return {"type": "stratified", "by": "map", "per_stratum": n, **keys}


def planned(folder, stages, **grid):
    """The sections that the surveys share, and the sample that `plan` drew with the truth at its units."""
    save_map(folder / "map.tif", MAP, nodata=0, **grid)
    save_map(folder / "height.tif", HEIGHT, **grid)
    auxiliary = {"map": {"raster": "map.tif"}, "height": {"raster": "height.tif"}}
    sections = {"frame": {"raster": "map.tif"}, "auxiliary": auxiliary, "stages": stages}
    surveyspec.load(write_spec(folder, **sections)).plan(folder / "plan")
    sample = pd.read_csv(folder / "plan" / "sample.csv")
    column, row = np.floor(~grid.get("transform", METRES) * (sample.x.to_numpy(), sample.y.to_numpy())).astype(int)
    found = {name: values[row, column] for name, values in (TRUTH | {"map": MAP, "height": HEIGHT}).items()}
    sample = sample.assign(row=row, column=column, **found)
    sample[["id", *TRUTH]].to_csv(folder / "labels.csv", index=False)
    return sections, sample


def by_strata(sample, values, sizes, counts=None):
    """The stratified total and its standard error."""
    groups = pd.Series(np.asarray(values, dtype=float), sample.index).groupby(sample["map"])
    correction = 1 if counts is None else 1 - groups.size() / counts
    return (groups.mean() * sizes).sum(), (sizes**2 * correction * groups.var() / groups.size()).sum() ** 0.5


COUNTS = np.bincount(MAP.ravel())[1:]
DESIGNS = {
    "stratified": [stage("pixel", stratified())],
    "merged": [stage("pixel", stratified(merge={"open": ["1", "2"]}))],
    "systematic": [stage("pixel", {"type": "systematic", "spacing": "5 x 4"})],
    "one per stratum": [stage("pixel", {"type": "one-per-stratum", "block": "5 x 4"})],
    "hexagons": [stage("point", {"type": "tessellation", "cell": {"hexagon": "2 ha"}})],
    "grid of points": [stage("point", {"type": "systematic", "spacing": "140 m"})],
    "three stages": [stage("9 x 9", random(12), name="segment"), stage("3 x 3", random(3)), stage("pixel", random(3))],
    "spread twice": [
        stage("4 x 4", {"type": "one-per-stratum", "block": "2 x 2"}),
        stage("pixel", {"type": "systematic", "spacing": "2 x 2"}),
    ],
}


@pytest.mark.parametrize("name", DESIGNS)
def test_a_drawn_sample_gives_the_same_when_declared(tmp_path, name):
    sections, sample = planned(tmp_path, DESIGNS[name])
    local = (
        {"variance": "local"} if "random" not in str(DESIGNS[name]) and "per_stratum" not in str(DESIGNS[name]) else {}
    )
    sections["estimates"] = {
        "plain": {"total": "value", "estimator": {"type": "horvitz-thompson", "normalise": False}},
        "fitted": {"mean": "value", "by": "map", "estimator": {"type": "regression", "predictors": ["height"]}} | local,
        "cover": {"area": "forest", "estimator": {"type": "post-stratified", "by": "map"}, "interval": "t"},
    }
    variables = {"variables": {"value": {"unit": "t/ha"}, "forest": {"classes": ["0", "1"]}}}
    drawn = estimates(tmp_path, response=LABELS | variables, **sections)
    assert drawn["plain/total"].estimate == pytest.approx(sample.weight @ sample.value)

    (tmp_path / "survey.lock").unlink()
    sample[["x", "y", *TRUTH]].sample(frac=1, random_state=0).to_csv(tmp_path / "elsewhere.csv", index=False)
    declared = estimates(tmp_path, sample="elsewhere.csv", response=variables, **sections)
    assert np.array([row[4:8] for row in declared.values()]) == pytest.approx(
        np.array([r[4:8] for r in drawn.values()])
    )


@pytest.mark.parametrize(
    ("unit", "per_pixel", "total_unit", "mean_scale", "mean_unit"),
    [
        ("t/ha", PIXEL, "t", 1, "t/ha"),
        ("kg/m2", 900, "kg", 1, "kg/m2"),
        ("t/km2/yr", 0.0009, "t/yr", 1, "t/km2/yr"),
        ("%", PIXEL / 100, "ha", 0.01, ""),
        ("m3", 1, "m3", 1, "m3"),
    ],
)
def test_a_unit_decides_the_total_and_the_mean(tmp_path, unit, per_pixel, total_unit, mean_scale, mean_unit):
    sections, sample = planned(tmp_path, DESIGNS["stratified"])
    sections["auxiliary"]["proxy"] = {"formula": "height * 0.6", "unit": unit}
    difference = {"estimator": {"type": "difference", "proxy": {"value": "proxy"}}}
    wanted = {"total": {"total": "value"}, "mean": {"mean": "value"}}
    wanted |= {f"assisted_{name}": estimate | difference for name, estimate in wanted.items()}
    rows = estimates(tmp_path, response=LABELS | {"variables": {"value": {"unit": unit}}}, estimates=wanted, **sections)
    plain = np.array(by_strata(sample, sample.value, COUNTS, COUNTS))
    assisted = np.array(by_strata(sample, sample.value - 0.6 * sample.height, COUNTS, COUNTS))
    assisted[0] += 0.6 * HEIGHT[MAP > 0].sum()
    for prefix, expected in (("", plain), ("assisted_", assisted)):
        total, mean = rows[f"{prefix}total/total"], rows[f"{prefix}mean/mean"]
        assert total[4:6] == pytest.approx(expected * per_pixel)
        assert mean[4:6] == pytest.approx(expected * mean_scale / COUNTS.sum())
        assert (total.unit, mean.unit) == (total_unit, mean_unit)


def test_pixels_of_unequal_area(tmp_path):
    """A density goes by area, and an amount by the number of pixels."""
    sections, sample = planned(tmp_path, DESIGNS["stratified"], **DEGREES)
    geod, tops = pyproj.Geod(ellps="WGS84"), 75 - 0.7 * np.arange(SHAPE[0])
    area = np.abs([geod.polygon_area_perimeter([0, 1e-3, 1e-3, 0], [y, y, y - 0.7, y - 0.7])[0] for y in tops]) / 1e4
    sizes = np.array([area @ (code == MAP).sum(axis=1) for code in (1, 2, 3)])
    variables = {"value": {"unit": "t/ha"}, "timber": {"column": "value", "unit": "m3"}}
    wanted = {"biomass": {"total": "value"}, "timber": {"total": "timber"}}
    rows = estimates(tmp_path, response=LABELS | {"variables": variables}, estimates=wanted, **sections)
    assert rows["biomass/total"][4:6] == pytest.approx(by_strata(sample, sample.value, sizes))
    pixels = by_strata(sample, 1 / area[sample.row], sizes)[0]
    mean = by_strata(sample, sample.value / area[sample.row], sizes)[0] / pixels
    se = by_strata(sample, (sample.value - mean) / area[sample.row], sizes)[1] / pixels
    assert rows["timber/total"][4:6] == pytest.approx(np.array([mean, se]) * COUNTS.sum())


def test_an_amount_belongs_to_its_whole_block(tmp_path):
    sections, sample = planned(tmp_path, [stage("4 x 4", random(40))])
    area = np.add.reduceat(np.add.reduceat((MAP > 0) * PIXEL, range(0, 41, 4), 0), range(0, 53, 4), 1)
    own, blocks = area[sample.row // 4, sample.column // 4], np.count_nonzero(area)
    wanted = {"total": {"total": "value"}, "mean": {"mean": "value"}}
    rows = estimates(tmp_path, response=LABELS | {"variables": {"value": {"unit": "m3"}}}, estimates=wanted, **sections)
    factor, density = ((1 - 40 / blocks) / 40) ** 0.5, sample.value.sum() / own.sum()
    assert rows["mean/mean"][4:6] == pytest.approx((sample.value.mean(), sample.value.std() * factor))
    expected = np.array([density, (sample.value - density * own).std() * factor / own.mean()]) * area.sum()
    assert rows["total/total"][4:6] == pytest.approx(expected)


def test_units_without_an_answer_leave_a_smaller_sample(tmp_path):
    """In two stages, a segment with no answer at all is lost to the first."""
    sections, sample = planned(tmp_path, [stage("6 x 6", random(20)), stage("pixel", random(4))])
    sample["segment"] = sample.row // 6 * 9 + sample.column // 6
    lost = (sample.segment == sample.segment[0]) | (sample.index % 7 == 0)
    sample.assign(value=sample.value.mask(lost))[["id", "value"]].to_csv(tmp_path / "labels.csv", index=False)
    response = LABELS | {"variables": {"value": {"unit": "t/ha"}}, "nonresponse": "drop"}
    wanted = {"total": {"total": "value", "estimator": {"type": "horvitz-thompson", "normalise": False}}}
    total = estimates(tmp_path, response=response, estimates=wanted, **sections)["total/total"]

    pixels = np.add.reduceat(np.add.reduceat((MAP > 0) * 1, range(0, 41, 6), 0), range(0, 53, 6), 1).ravel()
    groups = (sample.value[~lost] * PIXEL).groupby(sample.segment)
    big_n, n, big_m, m = np.count_nonzero(pixels), 19, pixels[groups.size().index], groups.size()
    variance = big_n**2 * (1 - n / big_n) * (big_m * groups.mean()).var() / n
    variance += big_n / n * (big_m**2 * (1 - m / big_m) * groups.var() / m).sum()
    assert total[4:6] == pytest.approx((big_n * (big_m * groups.mean()).mean(), variance**0.5))


def test_published_variances_of_post_strata(tmp_path):
    sections, sample = planned(tmp_path, [stage("pixel", random(120))])
    wanted = {name: {"mean": "forest", "variance": name} for name in ("lohr", "card", "cochran", "external")}
    rows = estimates(
        tmp_path,
        response=LABELS | {"variables": {"forest": {"unit": "fraction"}}},
        estimator={"type": "post-stratified", "by": "map"},
        estimates=wanted,
        **sections,
    )
    share, groups = COUNTS / COUNTS.sum(), sample.forest.groupby(sample["map"])
    expected = {
        "lohr": share @ groups.var() / 120,
        "card": share @ (groups.mean() * (1 - groups.mean())) / 120,
        "cochran": (share / 120 + (1 - share) / 120**2 - share / COUNTS.sum()) @ groups.var(),
        "external": (1 / 120 - 1 / COUNTS.sum()) * (sample.forest - groups.transform("mean")).var(),
    }
    assert {name: rows[f"{name}/mean"].se ** 2 for name in wanted} == pytest.approx(expected)
    assert rows["lohr/mean"].estimate == pytest.approx(share @ groups.mean())


def test_a_score_interval_is_in_the_unit_of_its_area(tmp_path):
    sections, sample = planned(tmp_path, [stage("pixel", random(120))])
    wanted = {"cover": {"area": "forest", "unit": "km2", "interval": "score", "confidence": "90%"}}
    response = LABELS | {"variables": {"forest": {"classes": ["0", "1"]}}}
    rows = estimates(tmp_path, response=response, estimates=wanted, **sections)
    wilson = np.array(stats.binomtest(sample.forest.sum(), 120).proportion_ci(0.9, "wilson"))
    assert rows["cover/proportion/1"][6:8] == pytest.approx(wilson)
    assert rows["cover/area/1"][6:8] == pytest.approx(wilson * COUNTS.sum() * PIXEL / 100)


def stated(folder, zones, values, sizes, wanted=None, **design):
    save_table(folder / "sample.csv", zone=zones, value=values)
    return estimates(
        folder,
        auxiliary={"zone": {"sizes": {name: f"{size} ha" for name, size in sizes.items()}}},
        stages=[stage("point", {"type": "stratified", "by": "zone", **design})],
        sample="sample.csv",
        response={"variables": {"value": {"unit": "t/ha"}}},
        estimates=wanted or {"total": {"total": "value"}},
    )["total/total"]


def test_merged_strata_keep_their_weights_and_share_a_variance(tmp_path):
    values, sizes = np.array([10.0, 14, 9, 30, 50, 56]), {"a": 300, "b": 40, "c": 500}
    with pytest.raises(InputError, match="'b' has one unit"):
        stated(tmp_path, list("aaabcc"), values, sizes)
    total = stated(tmp_path, list("aaabcc"), values, sizes, merge={"open": ["a", "b"]})
    weight = np.array([100, 100, 100, 40, 250, 250])
    z = weight * (values - weight @ values / 840)
    assert total[4:6] == pytest.approx((weight @ values, (4 * z[:4].var(ddof=1) + 2 * z[4:].var(ddof=1)) ** 0.5))


def test_an_empty_stratum_passes_its_size_to_those_it_is_merged_with(tmp_path):
    values, sizes = np.array([10.0, 14, 9, 50, 56]), {"a": 300, "b": 40, "c": 500}
    merged = stated(tmp_path, list("aaacc"), values, sizes, merge={"open": ["a", "b"]})
    assert merged[4:6] == pytest.approx(stated(tmp_path, list("aaacc"), values, {"a": 340, "c": 500})[4:6])


def test_plantations_hit_by_points(tmp_path):
    """The formulas of Marcelli et al., with every hit counted."""
    random, cells, cell = np.random.default_rng(3), 200_000, 25
    stands = pd.DataFrame({"id": range(60), "ha": random.uniform(2, 40, 60), "index": random.uniform(1, 4, 60)})
    stands = stands.assign(region=np.repeat(["a", "b"], [40, 20]), hits=random.choice([1, 1, 1, 2, 3], 60))
    stands["density"] = 40 * stands["index"] + random.normal(0, 15, 60)
    visited = pd.concat([stands[:10], stands[40:48]]).assign(w=np.repeat([4, 2.5], [10, 8]))
    stands[["id", "ha", "index", "region"]].to_csv(tmp_path / "stands.csv", index=False)
    save_table(tmp_path / "hits.csv", point=range(stands.hits.sum()), stand=stands.id.repeat(stands.hits).to_numpy())
    save_table(tmp_path / "field.csv", id=visited.id, timber=visited.density * visited.ha, density=visited.density)
    unit = {"patch": "stands.csv", "area": {"column": "ha", "unit": "ha"}, "hit": "stand"}
    regression = {"type": "regression", "predictors": ["index"], "variance": "external"}
    rows = estimates(
        tmp_path,
        auxiliary={"index": {}, "region": {}},
        stages=[
            stage("point", {"type": "tessellation", "cell": {"square": f"{cell} ha"}, "cells": cells}),
            {"name": "stand", "phase": 2, "unit": unit, "design": {"type": "stratified", "by": "region"}},
        ],
        sample={"point": {"file": "hits.csv", "id": "point"}, "stand": "field.csv"},
        response={"stand": {"variables": {"timber": {"unit": "m3"}, "density": {"unit": "m3/ha"}}}},
        estimates={
            "plain": {"total": "timber"},
            "density": {"total": "density"},
            "fitted": {"total": "timber", "estimator": regression},
            "per_stand": {"mean": "timber"},
            "per_hectare": {"mean": "density"},
        },
    )
    w, k, d = visited.w, visited.hits, visited.density
    line = np.polynomial.Polynomial.fit(visited["index"], d, 1, w=np.sqrt(w * k))

    def se(values):
        first = cell**2 * (cells * (w * k) @ d**2 - ((w * k) @ d) ** 2) / (cells - 1)
        second = (k * values).groupby(visited.region).var() @ np.array([40 * 30 / 10, 20 * 12 / 8])
        return (first + cell**2 * second) ** 0.5

    for name in ("plain", "density"):
        assert rows[f"{name}/total"][4:6] == pytest.approx((cell * (w * k) @ d, se(d)), rel=1e-5)
    fitted = cell * stands.hits @ line(stands["index"]), se(d - line(visited["index"]))
    assert rows["fitted/total"][4:6] == pytest.approx(fitted, rel=1e-5)
    assert rows["per_stand/mean"].estimate == pytest.approx((w * k) @ d / (w * k / visited.ha).sum())
    assert rows["per_hectare/mean"].estimate == pytest.approx(np.average(d, weights=w * k))


@pytest.mark.parametrize(
    ("name", "estimate", "reason"),
    [
        ("stratified", {"variance": "local"}, "does not apply to this design"),
        ("stratified", {"variance": "simple-random"}, "would ignore the strata"),
        ("stratified", {"variance": "external"}, "for a regression or post-strata"),
        ("stratified", {"variance": "lohr", "estimator": {"type": "post-stratified", "by": "map"}}, "simple random"),
        ("stratified", {"interval": "score"}, "for class areas"),
        ("three stages", {"variance": "cochran", "estimator": {"type": "post-stratified", "by": "map"}}, "two stages"),
        ("stratified", {"estimator": {"type": "regression", "predictors": ["height", "twice"]}}, "collinear"),
        ("hexagons", {"total": "timber"}, "cannot be counted"),
    ],
)
def test_what_is_not_valid_is_refused(tmp_path, name, estimate, reason):
    sections, _ = planned(tmp_path, DESIGNS[name])
    sections["auxiliary"]["twice"] = {"formula": "2 * height + 1"}
    response = LABELS | {"variables": {"value": {"unit": "t/ha"}, "timber": {"column": "value", "unit": "m3"}}}
    with pytest.raises(InputError, match=reason):
        estimates(tmp_path, response=response, estimates={"total": {"total": "value"} | estimate}, **sections)


def test_a_segments_mapped_shares_stand_in_for_each_class(tmp_path):
    sections, sample = planned(tmp_path, [stage("6 x 6", random(20), name="segment"), stage("pixel", random(36))])
    sections["auxiliary"] |= {
        "tall": {"raster": "height.tif", "breaks": {"0": 0, "1": 75}},
        "shares": {"mean": "tall", "over": "segment"},
    }
    wanted = {
        name: {"area": "forest", "estimator": {"type": "difference", "proxy": {"forest": name}}}
        for name in ("tall", "shares")
    }
    response = LABELS | {"variables": {"forest": {"classes": ["0", "1"]}}}
    rows = estimates(tmp_path, response=response, estimates={f"by_{n}": own for n, own in wanted.items()}, **sections)
    error = (sample.forest - (sample.height >= 75)).mean()
    assert rows["by_tall/proportion/1"].estimate == pytest.approx((HEIGHT[MAP > 0] >= 75).mean() + error)
    # Every pixel of a segment is observed, so its shares say just what its pixels do.
    assert rows["by_shares/area/1"][4:6] == pytest.approx(rows["by_tall/area/1"][4:6])


def test_clusters_of_a_frame_without_a_map(tmp_path):
    random_, sizes = np.random.default_rng(1), pd.Series({"a": 700, "b": 300})
    plots = pd.DataFrame({"tract": np.repeat(range(12), 4), "zone": np.repeat(["a", "b"], [28, 20])})[:-1]
    plots.assign(value=(value := plots.tract * 5 + random_.gamma(3, 10, 47))).to_csv(
        tmp_path / "plots.csv", index=False
    )
    total = estimates(
        tmp_path,
        auxiliary={"zone": {"sizes": {name: f"{size} ha" for name, size in sizes.items()}}},
        stages=[
            {"unit": {"group": "tract"}, "design": {"type": "stratified", "by": "zone"}},
            stage("point", "simple-random"),
        ],
        sample="plots.csv",
        response={"variables": {"value": {"unit": "t/ha"}}},
        estimates={"total": {"total": "value", "interval": "t"}},
    )["total/total"]
    tracts = value.groupby([plots.zone, plots.tract]).mean().groupby("zone")
    terms = sizes**2 * tracts.var() / tracts.size()
    reach = stats.t.ppf(0.975, terms.sum() ** 2 / (terms**2 / (tracts.size() - 1)).sum()) * terms.sum() ** 0.5
    assert total[4:7] == pytest.approx((sizes @ tracts.mean(), terms.sum() ** 0.5, sizes @ tracts.mean() - reach))


def test_stated_sizes_and_means_give_what_the_map_gives(tmp_path):
    sections, sample = planned(tmp_path, [stage("pixel", random(100))])
    estimators = [
        {"type": "post-stratified", "by": "map"},
        {"type": "regression", "predictors": ["map", "height"]},
        {"type": "difference", "proxy": {"value": "height"}},
    ]
    wanted = {
        f"{kind}_{e['type'][:4]}": {kind: "value", "estimator": e} for e in estimators for kind in ("mean", "total")
    }
    variables = {"variables": {"value": {"unit": "m3"}}}
    sections["auxiliary"]["map"]["classes"] = ["1", "2", "3"]
    mapped = estimates(tmp_path, response=LABELS | variables, estimates=wanted, **sections)
    (tmp_path / "survey.lock").unlink()
    sample[["map", "height", "value"]].to_csv(tmp_path / "plots.csv", index=False)
    rows = estimates(
        tmp_path,
        frame={"pixel": "30 m"},
        auxiliary={
            "map": {"sizes": {str(n + 1): f"{count} px" for n, count in enumerate(COUNTS)}},
            "height": {"known_mean": HEIGHT[MAP > 0].mean()},
        },
        stages=[stage("pixel", "simple-random")],
        sample="plots.csv",
        response=variables,
        estimates=wanted,
    )
    assert np.array([row[4:6] for row in rows.values()]) == pytest.approx(np.array([r[4:6] for r in mapped.values()]))


def test_interpreters_who_disagree_share_a_unit(tmp_path):
    sections, sample = planned(tmp_path, DESIGNS["stratified"])
    first, second = sample["map"].where(sample.value > 25, 1), sample["map"].where(sample.value < 60, 2)
    save_table(tmp_path / "labels.csv", id=np.tile(sample.id, 2), seen=np.append(first, second))
    response = LABELS | {"variables": {"seen": {"classes": ["1", "2", "3"]}}, "repeated": "mean"}
    wanted = {"cover": {"area": "seen"}, "map": {"accuracy": "map", "against": "seen"}}
    rows = estimates(tmp_path, response=response, estimates=wanted, **sections)
    for key, target, sizes in (
        ("cover/area/2", 2, COUNTS * PIXEL),
        ("map/overall_accuracy", sample["map"], COUNTS / COUNTS.sum()),
    ):
        shares = (first == target) / 2 + (second == target) / 2
        assert rows[key][4:6] == pytest.approx(by_strata(sample, shares, sizes, COUNTS))
