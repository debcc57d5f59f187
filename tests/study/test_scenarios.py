"""Scenarios as patches on the spec, and what a study refuses."""

import numpy as np
import pytest
import rasterio
from study.made_up import (
    BIOMASS,
    SEGMENT,
    TRUTH,
    TRUTHS,
    loaded,
    one,
    results,
    save_raster,
    simulator,
    source,
    stage,
    studied,
)

from surveyspec.errors import InputError
from surveyspec.survey.simulating import check_study

SIZES = {"small": None, "large": {"stages": {"pixel": {"design": {"per_stratum": 120}}}}}
SEEDS = {"a": None, "b": {"seed": 2}}


def specs(folder, study, **sections):
    with simulator(source(folder, study, **sections)) as running:
        return {name: setup.compiled.spec for name, setup in running.setups.items()}


def test_without_scenarios_there_is_base(folder):
    assert list(specs(folder, {})) == ["base"]


def test_a_patch_changes_only_its_keys_and_only_its_scenario(folder):
    found = specs(folder, {"scenarios": {"large": SIZES["large"], "small": None}})
    assert [(spec.stages[0].design.by, spec.stages[0].design.per_stratum) for spec in found.values()] == [
        ("map", 120),
        ("map", 30),
    ]


def test_another_type_of_design_starts_afresh(folder):
    patch = {"stages": {"pixel": {"design": {"type": "simple-random", "n": 9}}}}
    assert specs(folder, {"scenarios": {"x": patch}})["x"].stages[0].design.n == 9


def test_null_removes_a_stage_or_a_key_and_a_list_replaces(folder):
    scenarios = {
        "one": {"stages": {"segment": None}, "estimates": {"mass": None}},
        "new": {"stages": [stage("point", n=7)]},
    }
    estimates = {"cover": {"area": "reference"}, "mass": {"total": "biomass"}}
    found = specs(
        folder, {"scenarios": scenarios}, stages=[stage(SEGMENT, "segment", n=5), stage(n=3)], estimates=estimates
    )
    assert [(step.title, step.design.n) for spec in found.values() for step in spec.stages] == [
        ("pixel", 3),
        ("point", 7),
    ]
    assert [list(spec.estimates) for spec in found.values()] == [["cover"], ["cover", "mass"]]


def test_a_grid_crosses_its_lists(folder):
    found = specs(folder, {"grid": [SIZES, SEEDS]})
    assert {name: (spec.stages[0].design.per_stratum, spec.seed) for name, spec in found.items()} == {
        "small-a": (30, 1),
        "small-b": (30, 2),
        "large-a": (120, 1),
        "large-b": (120, 2),
    }


@pytest.mark.parametrize(("baseline", "against"), [("small", "small-b"), ("small-a", "small-a")])
def test_variance_ratio_is_to_the_baseline(folder, baseline, against):
    rows = studied(folder, {"grid": [SIZES, SEEDS], "baseline": baseline, "replicates": 500})
    large, base = (one(rows, scenario=name, measure="area", class_="loss") for name in ("large-b", against))
    assert large.variance_ratio == pytest.approx((large.mean_se / base.mean_se) ** 2)
    assert large.mse_ratio == pytest.approx((large.rmse / base.rmse) ** 2)
    assert abs(large.variance_ratio - (large.exact_sd / base.exact_sd) ** 2) < 4 * large.variance_ratio_mce < 0.04


def test_a_scenario_gives_the_same_alone_as_after_others(folder):
    """What one scenario has read is kept for the next, which must never see another's population."""
    other = {"raster": "map.tif", "classes": {1: "loss", 2: "forest", 3: "open"}}
    patches = [
        SIZES["large"],
        {"estimates": {"mass": {"total": "biomass"}}},
        {"study": {"truth": {"reference": other}}},
        {"study": {"errors": {"registration": {"2 px": "50%"}}}},
        {"auxiliary": {"map": {"raster": "truth.tif"}}},
        {"frame": {"raster": "ragged.tif"}},
        {"stages": [stage(type="one-per-stratum", block="5 x 5")]},
        {"stages": {"pixel": {"unit": "point", "design": {"type": "simple-random", "n": 50}}}},
    ]
    for patch in patches:
        alone = studied(folder, {"replicates": 9, "scenarios": {"it": patch}})
        after = studied(folder, {"replicates": 9, "scenarios": {"first": None, "it": patch}})
        assert after[after.scenario == "it"].reset_index(drop=True).equals(alone)


def test_a_fault_is_told_with_its_scenario_and_the_patch_s_line(folder):
    spec = source(folder, {"scenarios": SIZES | {"bad": {"stages": {"pixel": {"design": {"per_stratum": "many"}}}}}})
    with pytest.raises(InputError) as refusal:
        check_study(spec)
    (problem,) = refusal.value.problems
    assert problem.cause.startswith("In scenario 'bad'")
    assert "many" in spec.path.read_text().splitlines()[problem.line - 1]


def test_a_fault_of_all_scenarios_is_told_once(folder):
    (folder / "truth.tif").unlink()
    with pytest.raises(InputError, match=r"truth\.tif") as refusal:
        check_study(source(folder, {"scenarios": SIZES}))
    assert [problem.cause.startswith("In scenario") for problem in refusal.value.problems] == [False]


def test_scenarios_that_differ_in_allocation_are_described_differently(folder):
    stages = [stage(type="stratified", by="map", allocation={"forest": 9, "open": 8, "loss": 7})]
    patch = {"stages": {"pixel": {"design": {"allocation": {"loss": 70}}}}}
    found = results(source(folder, {"replicates": 2, "scenarios": {"more": patch}}, stages=stages))
    assert "9 from 'forest', 8 from 'open' and 70 from 'loss'" in found.scenarios[0].design[0]


def test_check_names_the_scenarios(folder):
    assert check_study(source(folder, {"scenarios": SIZES})) == [
        "The study has 2 scenarios (small and large), with 4,000 samples."
    ]


TABLE = {"frame": {"table": "stands.csv"}, "auxiliary": {}, "stages": [stage("row", n=9)]}
TABLE |= {"estimates": {"it": {"total": "volume"}}}
VOLUME = {"volume": {"unit": "m3"}}


@pytest.mark.parametrize(
    ("study", "sections", "words"),
    [
        ({"scenarios": {"x": {"stages": {"pixle": {}}}}}, {}, "no stage named 'pixle'.*\n.*Did you mean 'pixel'"),
        ({"scenarios": {"x": {"estimates": {"covre": None}}}}, {}, "no 'covre' here to remove"),
        ({"scenarios": {"x": {"study": {"baseline": "x"}}}}, {}, "same for all scenarios"),
        ({"scenarios": {"x": {"study": None}}}, {}, "cannot remove the study"),
        ({"scenarios": {"x": {"stagse": {}}}}, {}, "'stagse' is not a known key"),
        ({"scenarios": {"x": {"stages": {"pixel": None}}}}, {}, "'stages' is empty"),
        ({"scenarios": {"x": {"stages": {"pixel": "wide"}}}}, {}, "In scenario 'x'"),
        ({"scenarios": SIZES, "baseline": "smal"}, {}, "Did you mean 'small'"),
        ({"grid": [SIZES, SIZES], "baseline": "small"}, {}, "Several lists"),
        ({"grid": [{"a": None, "a-b": None}, {"b-c": None, "c": None}]}, {}, "Two scenarios are named 'a-b-c'"),
        ({"grid": [{str(n): None for n in range(30)}] * 2}, {}, "900 scenarios"),
        ({"truth": {"reference": {"classes": ["a", "b"]}}}, {}, "no table that could hold"),
        ({"truth": {"reference": {"raster": "truth.tif", "classes": ["a", "b"]}}}, {}, "codes .* are not known"),
        ({"truth": {"reference": {"raster": "truth.tif", "classes": {1: "a", 2: "b"}}}}, {}, r"truth\.tif.*\b3\b"),
        ({"truth": {"reference": {"raster": "ragged.tif"}}}, {}, "no value in part of the frame .x 430"),
        ({"truth": {"reference": {"vector": "woods.gpkg", "field": "cover"}}}, {}, "no value in part of the frame"),
        ({"truth": TRUTHS | {"map": {"raster": "truth.tif"}}}, {}, "'map' is already"),
        ({"truth": {}}, {"response": {"variables": {"reference": None}}}, "no truth for 'reference'"),
        ({}, {"estimates": {}}, "nothing to estimate"),
        ({}, {"stages": [stage()]}, "size|how many"),
        ({}, {"frame": {"size": "100 ha"}, "auxiliary": {}, "stages": [stage(n=9)]}, "needs the whole population"),
        ({"errors": {"interpreter": {"forest": {1: {0: "5%"}}}}}, {}, "'forest' is not a variable that"),
        ({"errors": {"interpreter": {"reference": {"loss": {"opne": "5%"}}}}}, {}, "Did you mean 'open'"),
        ({"errors": {"interpreter": {"reference": {"loss": {"open": "60%", "forest": "60%"}}}}}, {}, "120%"),
        ({"errors": {"registration": {"30 m": "5%"}}}, {}, "whole pixels"),
        ({"truth": VOLUME, "errors": {"registration": {"1 px": "5%"}}}, TABLE, "no pixels to shift by"),
        ({"costs": {"plot": 3}}, {}, "no stage named 'plot'"),
        ({"costs": {"pixel": 3}}, {"stages": [stage(SEGMENT, n=5), stage(n=3)]}, "No cost is given for 'block'"),
        ({"target": {"estimate": "covers", "margin": "5%"}}, {}, "Did you mean 'cover'"),
        ({"target": {"estimate": "cover", "class": "los", "margin": "5%"}}, {}, "Did you mean 'loss'"),
        ({"truth": VOLUME, "target": {"estimate": "it", "margin": "5 ha"}}, TABLE, "measured in ha"),
    ],
)
def test_refusals(folder, study, sections, words):
    with pytest.raises(InputError, match=words) as refusal:
        check_study(source(folder, study, **sections))
    assert all(problem.file and problem.fix for problem in refusal.value.problems)


def test_a_spec_without_a_study_is_refused(folder):
    path = source(folder, response={"variables": {"reference": None}}).path
    path.write_text(path.read_text().partition("study:")[0])
    with pytest.raises(InputError, match="no `study` section"):
        check_study(loaded(path))


def test_a_raster_s_own_scale_must_be_confirmed_or_overridden(folder):
    with rasterio.open(folder / "biomass.tif", "r+") as raster:
        raster.scales = (0.1,)

    def truth(**keys):
        study = {"replicates": 2, "truth": {"biomass": TRUTHS["biomass"] | keys}}
        return one(studied(folder, study, estimates={"it": {"total": "biomass"}})).truth

    with pytest.raises(InputError, match="scale"):
        truth()
    assert (truth(scale=1), truth(scale=0.1)) == pytest.approx((BIOMASS.sum(), BIOMASS.sum() / 10))


def test_a_gap_in_the_truth_may_be_given_a_value(folder):
    save_raster(folder / "biomass.tif", np.where(TRUTH == 1, BIOMASS, np.nan))
    study = {"replicates": 2, "truth": {"biomass": TRUTHS["biomass"] | {"outside": 0}}}
    row = one(studied(folder, study, estimates={"it": {"total": "biomass"}}))
    assert row.truth == pytest.approx(BIOMASS[TRUTH == 1].sum())
