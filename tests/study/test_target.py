"""Costs, and the cheapest scenario that meets the target."""

import numpy as np
import pytest
from study.made_up import FOREST, MAP, SEGMENT, results, save_raster, source, stage

MEAN = {"it": {"mean": "forest"}}


def sized(n, m):
    return {"stages": {"segment": {"design": {"n": n}}, "pixel": {"design": {"n": m}}}}


def two_stages(folder, margin, **study):
    scenarios = {"small": sized(20, 2), "many": sized(90, 4), "deep": sized(70, 20)}
    study |= {"replicates": 1000, "scenarios": scenarios, "target": {"estimate": "it", "margin": margin}}
    return results(source(folder, study, stages=[stage(SEGMENT, "segment", n=9), stage(n=2)], estimates=MEAN))


@pytest.mark.parametrize(
    ("costs", "spent", "cheapest"),
    [
        ({"segment": 10, "pixel": 1}, [240, 1260, 2100], "many"),
        ({"segment": 100, "pixel": 1}, [2040, 9360, 8400], "deep"),
    ],
)
def test_the_cheapest_that_meets_the_margin_depends_on_each_stage_s_cost(folder, costs, spent, cheapest):
    found = two_stages(folder, "7 pp", costs=costs)
    assert [row.cost for row in found.rows] == spent
    assert [row.meets_target for row in found.rows] == [row.margin <= 0.07 for row in found.rows] == [False, True, True]
    assert found.cheapest == cheapest
    assert f"is '{cheapest}', at a cost of {min(spent[1:]):,}." in found.verdict


def test_a_margin_in_per_cent_is_of_the_truth(folder):
    found = two_stages(folder, "1%", costs={"segment": 1, "pixel": 1})
    assert found.scenarios[0].standing.margin == pytest.approx(found.rows[0].margin / (0.01 * FOREST.mean()))
    assert found.cheapest is None
    assert found.verdict.endswith("No scenario meets it.")


def test_without_costs_those_that_meet_it_are_named(folder):
    found = two_stages(folder, "7 pp")
    assert found.cheapest is None
    assert "is met in 'many' and 'deep'" in found.verdict


def test_a_narrow_interval_that_does_not_cover_does_not_win(folder):
    """A little loss hides in the large strata, so the normal interval is usually far too short."""
    save_raster(
        folder / "truth.tif", np.where(np.arange(MAP.size).reshape(MAP.shape) % 97 == 0, 3, MAP).astype("uint8")
    )
    scenarios = {
        "normal": None,
        "score": {"estimator": {"type": "horvitz-thompson", "interval": "score"}, "study": {"costs": {"pixel": 2}}},
    }
    target = {"estimate": "cover", "class": 3, "margin": "3 km2"}
    found = results(
        source(folder, {"replicates": 500, "scenarios": scenarios, "costs": {"pixel": 1}, "target": target})
    )
    normal, score = (scenario.standing for scenario in found.scenarios)
    assert normal.margin < score.margin < 1
    assert normal.coverage < 0.6
    assert found.cheapest == "score"
    assert {row.figure for row in found.rows if row.meets_target is not None} == {("cover", "area", "loss", "")}


def test_a_sample_that_failed_does_not_cover(folder):
    study = {"target": {"estimate": "it", "margin": "90%", "coverage": "80%"}}
    estimator = {"type": "post-stratified", "by": "map", "variance": "lohr", "interval": "t"}
    found = results(source(folder, study, stages=[stage(n=16)], estimates=MEAN, estimator=estimator))
    assert found.rows[0].coverage > 0.8 > found.scenarios[0].standing.coverage
    assert "cover too seldom" in found.verdict


def test_a_verdict_that_another_seed_could_change_says_so(folder):
    def notes(coverage):
        study = {"replicates": 400, "target": {"estimate": "it", "margin": "90%", "coverage": coverage}}
        return " ".join(results(source(folder, study, stages=[stage(n=200)], estimates=MEAN)).notes)

    assert "another seed" in notes("95%")
    assert "another seed" not in notes("80%")
