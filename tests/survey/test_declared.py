"""A sample from elsewhere is held against its declared design."""

import numpy as np
import pandas as pd
import pytest
from survey.made_up import CLASSES, measure, two_phases

SEGMENTS = {"name": "segment", "unit": {"pixels": "10 x 10"}}
DESIGNS = {
    "stratified": [{"unit": "pixel", "design": {"type": "stratified", "by": "map", "n": 90}}],
    "simple-random": [{"unit": "pixel", "design": {"type": "simple-random", "n": 90}}],
    "systematic": [{"unit": "pixel", "design": {"type": "systematic", "spacing": "7 x 7"}}],
    "one-per-stratum": [{"unit": "pixel", "design": {"type": "one-per-stratum", "block": "7 x 7"}}],
    "squares": [{"unit": "point", "design": {"type": "tessellation", "cell": {"square": "220 m"}}}],
    "hexagons": [{"unit": "point", "design": {"type": "tessellation", "cell": {"hexagon": "5 ha"}}}],
    "grid": [{"unit": "point", "design": {"type": "systematic", "spacing": "220 m"}}],
    "two-stage": [
        SEGMENTS | {"design": {"type": "one-per-stratum", "block": "2 x 2"}},
        {"unit": "pixel", "design": {"type": "systematic", "spacing": "5 x 5"}},
    ],
}


@pytest.mark.parametrize("name", DESIGNS)
def test_a_sample_gives_the_same_estimates_drawn_or_declared(project, name):
    drawn = project.change(stages=DESIGNS[name]).labelled().survey.estimate()
    table = project.declared()
    project.write(table.sample(frac=1, random_state=1), "units.csv")
    pd.testing.assert_frame_equal(project.survey.estimate(), drawn)


def moved(project, name, row, **shift):
    table = project.change(stages=DESIGNS[name]).declared()
    for column, value in shift.items():
        table.loc[row, column] = value(table)
    return project.write(table, "units.csv").refusal()


def test_two_units_in_one_block_are_named(project):
    message = moved(project, "one-per-stratum", 4, x=lambda table: table.x[9], y=lambda table: table.y[9])
    assert "units.csv: Two units lie in one block (lines 6 and 11)" in message


def test_two_points_in_one_cell_are_named(project):
    message = moved(project, "hexagons", 4, x=lambda table: table.x[9] + 0.01, y=lambda table: table.y[9])
    assert "Two points lie in one cell (lines 6 and 11)" in message


def test_a_unit_off_the_lattice_is_named(project):
    message = moved(project, "systematic", 4, x=lambda table: table.x[4] + (30 if table.x[4] < 501_000 else -30))
    assert "off the lattice of the others (line 6)" in message


def test_a_unit_outside_the_frame_is_named(project):
    assert "1 unit lies outside the frame (line 6)" in moved(project, "stratified", 4, x=lambda _: 400_000.0)


@pytest.mark.parametrize("name", ["one-per-stratum", "systematic", "two-stage", "grid"])
def test_a_unit_that_is_left_out_is_noticed(project, name):
    table = project.change(stages=DESIGNS[name]).declared()
    assert "List every" in project.write(table[1:], "units.csv").refusal()


def test_swapped_longitude_and_latitude_are_named(project):
    sample = project.labelled().read()
    project.declared()
    project.write({"id": sample.id, "lon": sample.lat, "lat": sample.lon, "reference": "open"}, "units.csv")
    assert "swapped" in project.refusal()


@pytest.mark.parametrize("left", [0, 1])
def test_a_stratum_without_two_units_is_named_and_can_be_merged(project, left):
    table = project.declared()
    table = table.drop(table.index[table.stratum == "loss"][left:])
    assert f"'loss' has {'one unit' if left else 'no unit'}" in project.write(table, "units.csv").refusal()
    rows = project.design(merge={"not forest": ["open", "loss"]}).survey.estimate()
    assert rows[rows.measure == "area"].estimate.sum() == pytest.approx(432)


def test_a_second_phase_unit_that_was_never_found_is_named(project):
    two_phases(project).labelled().survey.plan()
    visits = measure(project)
    project.lock.unlink()
    project.write(visits.assign(id=visits.id.where(visits.index != 3, 777)), "field.csv")
    message = project.change(sample={"visit": "field.csv"}).refusal()
    assert "units that the first never found: '777' (line 5)" in message


@pytest.fixture
def plots(project):
    """Forty random plots of a frame that is known by its means and sizes."""
    n = np.arange(40.0)
    table = pd.DataFrame({"id": n + 1, "height": n, "double": 2 * n, "zone": ["a", "b"] * 20, "volume": n**1.5})
    auxiliary = {"height": {"known_mean": 20}, "double": {"known_mean": 40}}
    auxiliary["zone"] = {"sizes": {"a": "40 ha", "b": "50 ha", "c": "10 ha"}}
    project.change(frame=None, auxiliary=auxiliary, stages=[{"unit": "point", "design": "simple-random"}])
    project.change(sample="plots.csv", response={"variables": {"volume": {"unit": "m3/ha"}}})
    project.write(table, "plots.csv").change(estimates={"volume": {"mean": "volume"}})
    return table


@pytest.mark.parametrize(
    "estimator", [{"type": "post-stratified", "by": "zone"}, {"type": "regression", "predictors": ["zone"]}]
)
def test_an_empty_or_lone_post_stratum_is_named(project, plots, estimator):
    message = project.change(estimator=estimator).refusal()
    assert "'c' is empty" in message or "'c' has no observed unit" in message
    assert (
        "'c' has only '8'"
        in project.write(plots.assign(zone=plots.zone.where(plots.id != 8, "c")), "plots.csv").refusal()
    )


def test_collinear_predictors_are_named(project, plots):
    message = project.change(estimator={"type": "regression", "predictors": ["height", "double"]}).refusal()
    assert "'height' and 'double' are collinear" in message


def test_a_missing_auxiliary_value_is_named(project, plots):
    project.write(plots.assign(height=plots.height.where(plots.id != 8)), "plots.csv")
    message = project.change(estimator={"type": "regression", "predictors": ["height"]}).refusal()
    assert "'height' has no value at unit '8" in message
    assert "plots.csv, line 9" in message


def test_a_map_and_labels_with_no_class_in_common_are_refused(project):
    table = project.declared()
    project.write(
        table.assign(reference=table.reference.map({name: code for code, name in CLASSES.items()})), "units.csv"
    )
    assert "no class in common" in project.respond(variables={"reference": {}}).refusal()
