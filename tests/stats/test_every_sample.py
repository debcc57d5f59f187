"""The production designs and estimators on every possible sample of tiny, ragged, made-up populations."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pyproj
import pytest
from rasterio.transform import Affine
from stats.enumeration import by_area, enough, exact_weights, nested, one_of, phases, simple_random, split, together
from stats.surveys import PIXEL, UNBIASED, drawn, opened, save_map, save_table

# 0 is no data. No block size divides both sides.
MAP = np.array([[1, 1, 0, 2, 2], [1, 0, 2, 2, 0], [3, 1, 0, 0, 1]], dtype="uint8")
WIDTH, PIXELS = MAP.shape[1], np.flatnonzero(MAP).tolist()
PROXY = np.random.default_rng(1).gamma(3, 20, MAP.size)
BIOMASS = PROXY + np.random.default_rng(2).normal(10, 15, MAP.size)
COVER = np.random.default_rng(3).integers(0, 3, MAP.size)


def blocks(pixels, rows, columns):
    return split(pixels, lambda pixel: (pixel // WIDTH // rows, pixel % WIDTH // columns))


def lattices(pixels, rows, columns):
    return split(pixels, lambda pixel: (pixel // WIDTH % rows, pixel % WIDTH % columns))


def strata(pixels):
    return split(pixels, lambda pixel: MAP.flat[pixel])


def one_in_each(parts):
    return together(simple_random(part, 1) for part in parts)


def stage(design, unit="pixel", **keys):
    return {"unit": unit if unit in ("pixel", "row") else {"pixels": unit}, "design": design, **keys}


def random(n, **keys):
    return {"type": "simple-random", "n": n, **keys}


def stratified(n, **keys):
    return {"type": "stratified", "by": "map", "per_stratum": n, **keys}


@dataclass
class Case:
    stages: list
    samples: dict
    variance: str | None  # how the variance estimate compares with the truth, where that is certain


SEGMENTS = blocks(PIXELS, 2, 2)  # of 3, 3, 1, 2 and 1 pixels; a sixth has none
CASES = {
    "simple random": Case([stage(random(3))], simple_random(PIXELS, 3), "unbiased"),
    "simple random, no correction": Case([stage(random(3, finite_population=False))], simple_random(PIXELS, 3), "high"),
    "census": Case([stage(random(10))], simple_random(PIXELS, 10), "unbiased"),
    "stratified, one taken whole": Case(
        [stage(stratified(2))], together(simple_random(part, 2) for part in strata(PIXELS)), "unbiased"
    ),
    "systematic": Case([stage({"type": "systematic", "spacing": "2 x 2"})], one_of(lattices(PIXELS, 2, 2)), None),
    "one per stratum": Case([stage({"type": "one-per-stratum", "block": "2 x 2"})], one_in_each(SEGMENTS), None),
    "one per oblong stratum": Case(
        [stage({"type": "one-per-stratum", "block": "3 x 2"})], one_in_each(blocks(PIXELS, 2, 3)), None
    ),
    "two stages": Case(
        [stage(random(2), "2 x 2"), stage(random(2))],
        nested(simple_random(SEGMENTS, 2), lambda segment: simple_random(segment, 2)),
        "unbiased",
    ),
    "two stages, every segment": Case(
        [stage(random(5), "2 x 2"), stage(random(2))],
        together(simple_random(segment, 2) for segment in SEGMENTS),
        "unbiased",
    ),
    "two stages, one pixel in each": Case(
        [stage(random(3), "2 x 2"), stage(random(1))],
        nested(simple_random(SEGMENTS, 3), lambda segment: simple_random(segment, 1)),
        "high",
    ),
    "two stages, no correction": Case(
        [stage(random(2, finite_population=False), "2 x 2"), stage(random(2))],
        nested(simple_random(SEGMENTS, 2), lambda segment: simple_random(segment, 2)),
        "high",
    ),
    "strata inside segments": Case(
        [stage(random(2), "2 x 3"), stage(stratified(2))],
        nested(
            simple_random(blocks(PIXELS, 3, 2), 2),
            lambda segment: together(simple_random(part, 2) for part in strata(segment)),
        ),
        "unbiased",
    ),
    "one per stratum twice": Case(
        [
            stage({"type": "one-per-stratum", "block": "2 x 1"}, "2 x 2"),
            stage({"type": "one-per-stratum", "block": "2 x 1"}),
        ],
        nested(
            one_in_each(split(SEGMENTS, lambda segment: (segment[0] // WIDTH // 2, segment[0] % WIDTH // 4))),
            lambda segment: one_in_each(blocks(segment, 1, 2)),
        ),
        None,
    ),
    "systematic twice": Case(
        [stage({"type": "systematic", "spacing": "2 x 1"}, "2 x 2"), stage({"type": "systematic", "spacing": "2 x 2"})],
        nested(
            one_of(split(SEGMENTS, lambda segment: segment[0] % WIDTH // 2 % 2)),
            lambda segment: one_of(lattices(segment, 2, 2)),
        ),
        None,
    ),
}


def survey(folder, stages, estimates, variables=None, **grid):
    save_map(folder / "map.tif", MAP, nodata=0, **grid)
    save_map(folder / "proxy.tif", PROXY.reshape(MAP.shape), **grid)
    response = {"variables": variables or {"biomass": {"unit": "t/ha"}, "cover": {"classes": ["1", "2", "3"]}}}
    return opened(
        folder,
        frame={"raster": "map.tif"},
        auxiliary={"map": {"raster": "map.tif"}, "proxy": {"raster": "proxy.tif"}},
        stages=stages,
        response={"visit": response} if stages[-1].get("phase") else response,
        estimates=estimates,
    )


def totals(name="biomass", **difference):
    estimator = UNBIASED | {"type": "difference", "proxy": {name: "proxy"}} | difference
    return {"plain": {"total": name, "estimator": UNBIASED}, "difference": {"total": name, "estimator": estimator}}


def check_total(figure, chance, truth, variance):
    assert chance @ figure.value == pytest.approx(truth, rel=1e-10)
    exact, estimated = chance @ (figure.value - truth) ** 2, chance @ figure.terms.variance.sum(axis=1)
    if variance == "unbiased":
        assert estimated == pytest.approx(exact, rel=1e-9, abs=1e-12)
    elif variance == "high":
        assert estimated > exact


@pytest.mark.parametrize("name", CASES)
def test_designs_on_a_ragged_map(tmp_path, name):
    case = CASES[name]
    estimates = totals() | {
        "by_map": {"total": "biomass", "by": "map", "estimator": UNBIASED},
        "cover": {"area": "cover"},
        "cover_difference": {"area": "cover", "estimator": {"type": "difference", "proxy": {"cover": "map"}}},
    }
    batch = drawn(survey(tmp_path, case.stages, estimates), {"biomass": BIOMASS, "cover": COVER}, enough(case.samples))
    chance = exact_weights(batch.ids(), case.samples)

    # A pixel's weights average to its own area: with one weight for all its samples, that is area over chance.
    weights = np.bincount(batch.units.id, chance[batch.sample.replicate] * batch.sample.weight)
    assert weights[PIXELS] == pytest.approx(PIXEL)
    inclusion = np.zeros(MAP.size)
    for sample, p in case.samples.items():
        inclusion[list(sample)] += p
    assert batch.sample.weight == pytest.approx(PIXEL / inclusion[batch.units.id])

    for estimate in totals():
        check_total(batch.figure(estimate), chance, BIOMASS[PIXELS].sum() * PIXEL, case.variance)
    for figure in batch.figures("by_map"):
        check_total(figure, chance, BIOMASS[MAP.ravel() == int(figure.domain)].sum() * PIXEL, case.variance)
    for estimate in ("cover", "cover_difference"):
        areas = sum(figure.value for figure in batch.figures(estimate) if figure.measure == "area")
        assert areas == pytest.approx(len(PIXELS) * PIXEL)


def test_a_lattice_that_can_miss_the_frame(tmp_path):
    """Some starts find nothing. Such a sample has no estimate, but counts as a total of zero."""
    starts = lattices(range(MAP.size), 3, 3)
    samples = one_of([pixel for pixel in start if pixel in PIXELS] for start in starts)
    assert () in samples
    field = survey(tmp_path, [stage({"type": "systematic", "spacing": "3 x 3"})], totals())
    batch = drawn(field, {"biomass": BIOMASS}, enough(samples))
    chance, figure = exact_weights(batch.ids(), samples), batch.figure("plain")
    assert np.isnan(figure.value).tolist() == [not sample for sample in batch.ids()]
    assert chance @ figure.estimate.value == pytest.approx(BIOMASS[PIXELS].sum() * PIXEL)


def test_pixels_of_unequal_area_are_drawn_with_replacement(tmp_path):
    edges = [80, 60, 40, 20]
    rows = [
        abs(pyproj.Geod(ellps="WGS84").polygon_area_perimeter([0, 0.001, 0.001, 0], [top, top, low, low])[0]) / 1e4
        for top, low in pairwise(edges)
    ]
    area = np.repeat(rows, WIDTH)
    samples = together(by_area(part, 2, area) if len(part) > 2 else {part: 1} for part in strata(PIXELS))
    grid = {"transform": Affine(0.001, 0, 0, 0, -20, 80), "crs": "EPSG:4326"}
    batch = drawn(survey(tmp_path, [stage(stratified(2))], totals(), **grid), {"biomass": BIOMASS}, enough(samples))
    chance = exact_weights(batch.ids(), samples)
    for name in totals():
        figure = batch.figure(name)
        assert chance @ figure.value == pytest.approx(BIOMASS[PIXELS] @ area[PIXELS], rel=1e-8)
        assert chance @ figure.se**2 == pytest.approx(chance @ (figure.value - chance @ figure.value) ** 2, rel=1e-7)


def test_three_stages_of_a_table(tmp_path):
    district = np.repeat([0, 1, 2], [6, 4, 1])
    stand = np.repeat(np.arange(6), [3, 2, 1, 3, 1, 1])
    rows, area = range(len(stand)), np.linspace(1, 3, len(stand))
    save_table(tmp_path / "plots.csv", id=rows, district=district, stand=stand, area=area, proxy=PROXY[: len(rows)])
    samples = nested(
        simple_random(split(rows, district.item), 2),
        lambda plots: nested(simple_random(split(plots, stand.item), 2), lambda plots: simple_random(plots, 2)),
    )
    field = opened(
        tmp_path,
        frame={"table": {"file": "plots.csv", "area": {"column": "area", "unit": "ha"}}},
        auxiliary={"proxy": {}},
        stages=[
            *({"name": name, "unit": {"group": name}, "design": random(2)} for name in ("district", "stand")),
            stage(random(2), "row"),
        ],
        response={"variables": {"biomass": {"unit": "t/ha"}, "timber": {"unit": "m3"}}},
        estimates=totals() | {f"timber_{name}": estimate for name, estimate in totals("timber").items()},
    )
    batch = drawn(field, {"biomass": BIOMASS, "timber": BIOMASS}, enough(samples))
    chance = exact_weights(batch.ids(), samples)
    for name in totals():
        check_total(batch.figure(name), chance, BIOMASS[: len(rows)] @ area, "unbiased")
        check_total(batch.figure(f"timber_{name}"), chance, BIOMASS[: len(rows)].sum(), "unbiased")


def test_three_stages_of_blocks_that_do_not_divide(tmp_path):
    """Plots of 2 x 2 are counted from their segment's corner, so that none straddles two segments."""

    def plots(segment):
        return split(segment, lambda pixel: (pixel // WIDTH // 2, pixel % WIDTH % 3 // 2))

    samples = nested(
        simple_random(blocks(PIXELS, 3, 3), 2),
        lambda segment: nested(simple_random(plots(segment), 2), lambda plot: simple_random(plot, 2)),
    )
    stages = [stage(random(2), "3 x 3", name="segment"), stage(random(2), "2 x 2", name="plot"), stage(random(2))]
    batch = drawn(survey(tmp_path, stages, totals()), {"biomass": BIOMASS}, enough(samples))
    chance = exact_weights(batch.ids(), samples)
    for name in totals():
        check_total(batch.figure(name), chance, BIOMASS[PIXELS].sum() * PIXEL, "unbiased")


@pytest.mark.parametrize(
    ("design", "samples"),
    [
        ({"type": "systematic", "spacing": 3}, one_of(split(range(8), lambda row: row % 3))),
        ({"type": "one-per-stratum", "block": 3}, one_in_each(split(range(8), lambda row: row // 3))),
    ],
)
def test_spread_designs_on_a_list(tmp_path, design, samples):
    save_table(tmp_path / "plots.csv", id=range(8), proxy=PROXY[:8])
    response = {"variables": {"timber": {"unit": "m3"}}}
    sections = {"frame": {"table": "plots.csv"}, "auxiliary": {"proxy": {}}, "response": response}
    field = opened(tmp_path, stages=[stage(design, "row")], estimates=totals("timber"), **sections)
    batch = drawn(field, {"timber": BIOMASS}, enough(samples))
    for name in totals():
        check_total(batch.figure(name), exact_weights(batch.ids(), samples), BIOMASS[:8].sum(), None)


def visits(design):
    return stage(design, name="visit", phase=2)


def both_phases(batch):
    return list(zip(batch.ids(), batch.ids(batch.sample.phase.visit >= 0), strict=True))


TWO_PHASES = {
    "simple random twice": Case(
        [stage(random(8)), visits(random(2))],
        phases(simple_random(PIXELS, 8), lambda found: simple_random(found, 2)),
        "unbiased",
    ),
    "stratified by what was found": Case(
        [stage(random(8)), visits(stratified(3))],
        phases(simple_random(PIXELS, 8), lambda found: together(simple_random(part, 3) for part in strata(found))),
        "unbiased",
    ),
    "stratified twice": Case(
        [stage(stratified(3)), visits(stratified(2))],
        phases(
            together(simple_random(part, 3) for part in strata(PIXELS)),
            lambda found: together(simple_random(part, 2) for part in strata(found)),
        ),
        "unbiased",
    ),
    "visits across strata": Case(
        [stage(stratified(3)), visits(random(5))],
        phases(together(simple_random(part, 3) for part in strata(PIXELS)), lambda found: simple_random(found, 5)),
        "unbiased",
    ),
    "visits across segments": Case(
        [stage(random(3), "2 x 2"), stage(random(2)), visits(random(4))],
        phases(
            nested(simple_random(SEGMENTS, 3), lambda segment: simple_random(segment, 2)),
            lambda found: simple_random(found, 4),
        ),
        "unbiased",
    ),
    "no correction for the visits": Case(
        [stage(random(8)), visits(random(2, finite_population=False))],
        phases(simple_random(PIXELS, 8), lambda found: simple_random(found, 2)),
        "high",
    ),
}


@pytest.fixture
def _unraised(monkeypatch):
    """A first phase's variance estimate can be negative, and is unbiased only before it is raised to zero."""
    monkeypatch.setattr("surveyspec.stats.variances.terms.Terms.at_least_zero", lambda terms: terms)


@pytest.mark.usefixtures("_unraised")
@pytest.mark.parametrize("name", TWO_PHASES)
def test_two_phases(tmp_path, name):
    case = TWO_PHASES[name]
    estimates = totals() | {"estimated": totals(means="first-phase")["difference"]}
    batch = drawn(survey(tmp_path, case.stages, estimates), {"biomass": BIOMASS}, enough(case.samples))
    chance, truth = exact_weights(both_phases(batch), case.samples), BIOMASS[PIXELS].sum() * PIXEL
    for estimate in estimates:
        check_total(batch.figure(estimate), chance, truth, case.variance)


def test_a_first_phase_never_lowers_the_variance(tmp_path):
    field = survey(tmp_path, TWO_PHASES["visits across strata"].stages, totals())
    variance = drawn(field, {"biomass": BIOMASS}, 500).figure("plain").terms.variance
    assert variance[:, :-1].sum(axis=1).min() == 0


def test_dropping_the_correction_for_visits_keeps_the_first_phase(tmp_path):
    def first_phase(finite):
        stages = [stage(random(8)), visits(random(4, finite_population=finite))]
        estimator = {"type": "regression", "predictors": ["proxy"], "means": "first-phase"}
        field = survey(tmp_path, stages, {"total": {"total": "biomass", "estimator": estimator}})
        return drawn(field, {"biomass": BIOMASS}, 5).figure("total").terms.variance[:, 0]

    assert first_phase(False) == pytest.approx(first_phase(True))
    assert (first_phase(False) > 0).all()


@pytest.mark.usefixtures("_unraised")
def test_patches_hit_by_pixels(tmp_path):
    """A patch's amount is unbiased if every hit counts, and too low if it counts once."""
    patch = np.array([0, 0, -1, 1, 1, 0, -1, 2, -1, -1, 3, -1, -1, -1, 4])
    area, timber = np.bincount(patch[patch >= 0]) * PIXEL, np.array([50.0, 12, 30, 7, 21])
    save_map(tmp_path / "map.tif", MAP, nodata=0)
    save_table(tmp_path / "patches.csv", id=range(5), area=area)
    unit = {"patch": "patches.csv", "area": {"column": "area", "unit": "ha"}}
    once = UNBIASED | {"hits": "once"}
    field = opened(
        tmp_path,
        frame={"raster": "map.tif"},
        stages=[stage(random(5)), {"name": "stand", "phase": 2, "unit": unit, "design": random(2)}],
        response={
            "pixel": {"variables": {"biomass": {"unit": "t/ha"}}},
            "stand": {"variables": {"timber": {"unit": "m3"}}},
        },
        estimator=UNBIASED,
        estimates={
            "extent": {"total": "stand"},
            "timber": {"total": "timber"},
            "extent_once": {"total": "stand", "estimator": once},
            "timber_once": {"total": "timber", "estimator": once},
            "elsewhere": {"total": "biomass", "estimator": once},
        },
    )

    def second(found):
        chosen = simple_random({patch[pixel] for pixel in found} - {-1}, 2)
        return {tuple(pixel for pixel in found if patch[pixel] in stands): p for stands, p in chosen.items()}

    samples = phases(simple_random(PIXELS, 5), second)
    truth = {"timber": np.append(timber, np.nan)[patch], "biomass": BIOMASS}
    batch = drawn(field, truth, enough(samples), patch=patch, patch_area=area)
    chance = exact_weights(both_phases(batch), samples)
    check_total(batch.figure("extent"), chance, area.sum(), "unbiased")
    check_total(batch.figure("timber"), chance, timber.sum(), "unbiased")
    check_total(batch.figure("elsewhere"), chance, BIOMASS[PIXELS].sum() * PIXEL, "unbiased")
    assert chance @ batch.figure("extent_once").value < 0.9 * area.sum()
    assert chance @ batch.figure("timber_once").value < 0.9 * timber.sum()
