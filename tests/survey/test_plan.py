import numpy as np
import pandas as pd
import pyogrio.raw
import pytest
from survey.made_up import CLASSES, measure, two_phases

TWO_STAGES = [
    {"name": "segment", "unit": {"pixels": "10 x 10"}, "design": {"type": "simple-random", "n": 12}},
    {"unit": "pixel", "design": {"type": "simple-random", "n": 4}},
]


def test_the_sample_has_its_strata_and_weights_that_add_up(project):
    project.survey.plan()
    sample = project.read()
    assert list(sample) == ["id", "stratum", "x", "y", "lon", "lat", "weight"]
    assert sample.id.tolist() == list(range(1, 181))
    row, column = ((400_000 - sample.y) // 30).astype(int), ((sample.x - 500_000) // 30).astype(int)
    assert sample.stratum.tolist() == [CLASSES[code] for code in project.mapped[row, column]]
    sizes = {name: (project.mapped == code).sum() * 0.09 for code, name in CLASSES.items()}
    assert sample.groupby("stratum").weight.sum().to_dict() == pytest.approx(sizes)


def test_the_numbering_of_a_sample_never_changes(project):
    """Labels that users have stored are joined to their units by these ids."""
    first = project.survey.plan().sample[["id", "stratum", "x", "y"]].head(3).to_numpy().tolist()
    assert first == [
        ["1", "loss", 501875.0, 398755.0],
        ["2", "loss", 501065.0, 398875.0],
        ["3", "loss", 500795.0, 399595.0],
    ]


def test_nothing_that_interpreters_get_betrays_the_stratum(project):
    project.survey.plan()
    assert list(project.read("out/survey/labelling.csv")) == ["id", "lon", "lat", "reference"]
    assert list(project.read("out/survey/collect-earth/plots.csv")) == ["LON", "LAT", "PLOTID"]
    sample = project.read()
    runs = (sample.stratum != sample.stratum.shift()).sum()
    assert 100 < runs < 140  # 121 are expected of a shuffle, and 3 of a sorted list
    assert (abs(sample.groupby("stratum").id.mean() - 90.5) < 20).all()


def test_the_geopackage_holds_the_same_units(project):
    project.survey.plan()
    meta, _, geometry, columns = pyogrio.raw.read(project.out / "sample.gpkg")
    assert (meta["crs"], len(geometry)) == ("EPSG:32618", 180)
    assert columns[0].tolist() == project.read().id.tolist()


def test_a_top_up_keeps_every_unit_and_its_id(project):
    before = project.survey.plan().sample
    words = str(project.design(allocation={"forest": 90, "open": 60, "loss": 65}).survey.plan())
    after = project.read()
    assert (
        after.iloc[:180][["stratum", "x", "y"]].to_numpy().tolist() == before[["stratum", "x", "y"]].to_numpy().tolist()
    )
    assert after.iloc[180:].stratum.value_counts().to_dict() == {"forest": 30, "loss": 5}
    assert project.read("out/survey/labelling-2.csv").id.tolist() == list(range(181, 216))
    assert project.read("out/survey/collect-earth-2/plots.csv").PLOTID.tolist() == list(range(181, 216))
    assert "topped up by 35 units, to 215" in words
    assert "topped up by 35 units" in project.lock.read_text()
    project.label()
    (project.out / "sample.csv").unlink()  # so that both rounds are drawn again
    assert project.row().estimate == pytest.approx(after.weight[np.array(project.true_class(after)) == "forest"].sum())


@pytest.mark.parametrize("sizes", [(16, 4), (12, 7), (20, 6)])
def test_either_stage_can_be_topped_up(project, sizes):
    before = project.change(stages=TWO_STAGES).survey.plan().sample
    for stage, n in zip(project.spec["stages"], sizes, strict=True):
        stage["design"]["n"] = n
    after = project.change().survey.plan().sample
    assert len(after) == sizes[0] * sizes[1]
    kept = ["id", "x", "y", "segment"]
    pd.testing.assert_frame_equal(after[kept].head(48), before[kept])


def test_segments_go_to_collect_earth_as_plots_and_come_back(project):
    sample = project.change(stages=TWO_STAGES).survey.plan().sample
    project.label()
    wanted = project.row()
    points = project.read("out/survey/collect-earth/points.csv")
    assert len(project.read("out/survey/collect-earth/plots.csv")) == 12
    export = points.rename(columns=str.lower).assign(email="a@example.org", flagged="false")
    project.write(export.assign(reference=project.true_class(sample))[::-1])
    assert project.row().tolist() == wanted.tolist()


@pytest.mark.parametrize(
    "change",
    [
        lambda own: own.change(seed=8),
        lambda own: own.design(per_stratum=50),
        lambda own: own.save_map(own.mapped[::-1]),
    ],
    ids=["seed", "smaller", "map"],
)
def test_planning_again_replaces_a_sample_only_on_request(project, change):
    project.labelled()
    files = {path: path.read_bytes() for path in (project.lock, project.out / "sample.csv")}
    change(project)
    assert "--redraw" in project.refusal("plan")
    assert files == {path: path.read_bytes() for path in files}
    assert project.survey.plan(redraw=True).sample.id.astype(int).min() == 181
    assert "On request, the sample of 180 was replaced" in project.lock.read_text()
    assert "never drawn" in project.refusal()  # the old labels cannot pass for the new sample's
    assert not (project.out / "labelling.csv").exists()


def test_planning_again_changes_nothing(project):
    first = {path: path.read_bytes() for path in project.survey.plan().files}
    assert first == {path: path.read_bytes() for path in project.survey.plan(redraw=True).files}


def test_a_map_saved_in_another_way_keeps_its_sample(project):
    before = project.survey.plan().sample
    project.save_map(project.mapped, compress="deflate")
    pd.testing.assert_frame_equal(project.survey.plan().sample, before)
    assert "map.tif has changed" in project.lock.read_text()


def test_a_sheet_that_was_filled_in_is_left_alone(project):
    project.survey.plan()
    sheet = project.out / "labelling.csv"
    sheet.write_text(filled := sheet.read_text().replace(",\n", ",forest\n"))
    assert "labelling.csv is an input or has your changes" in str(project.design(per_stratum=70).survey.plan())
    assert sheet.read_text() == filled


def test_a_sample_whose_lock_is_lost_is_not_replaced(project):
    project.survey.plan()
    project.lock.unlink()
    assert "Another sample is here" in project.change(seed=8).refusal("plan")


def test_targets_set_the_size_and_the_plan_says_what_to_expect(project):
    target = {"class": "loss", "margin": "20%", "expected": {"forest": "10%", "open": "10%", "loss": "70%"}}
    planned = project.design(targets=[target]).survey.plan()
    strata, expected = planned.strata, np.array([0.1, 0.1, 0.7])
    variance = (strata.share**2 * expected * (1 - expected) * (1 / strata.drawn - 1 / strata.units)).sum()
    assert 0.197 < 1.959964 * variance**0.5 / (strata.share @ expected) <= 0.2
    assert "meets a margin of 20% on 'loss'" in str(planned)


def test_a_thin_stratum_is_told_before_anyone_labels(project):
    assert "[few-units]" not in str(project.survey.plan())
    assert "'loss' has 5 units" in str(
        project.design(allocation={"forest": 60, "open": 60, "loss": 5}).survey.plan(redraw=True)
    )


def test_sizes_alone_give_an_allocation_and_no_files(project):
    project.change(frame=None, auxiliary={"map": {"sizes": {"forest": "900 ha", "open": "100 ha"}}}).design(n=200)
    planned = project.survey.plan()
    assert (planned.strata.drawn.tolist(), planned.files) == ([180, 20], [])


@pytest.mark.parametrize(
    "design", [{"type": "systematic", "spacing": "900 x 900"}, {"type": "one-per-stratum", "block": "90 x 90"}]
)
def test_a_design_too_coarse_for_the_map_is_refused(project, design):
    assert "a variance needs two" in project.change(stages=[{"unit": "pixel", "design": design}]).refusal("plan")


def test_a_draw_needs_a_seed(project):
    assert "without a seed" in project.change(seed=None).refusal("plan")


def test_a_table_frame_keeps_its_own_ids(project):
    project.write({"code": [f"S{n}" for n in range(200)], "map": np.arange(200) % 2 + 1}, "stands.csv")
    project.change(frame={"table": {"file": "stands.csv", "id": "code"}}, auxiliary={"map": {"classes": CLASSES}})
    project.change(stages=[{"unit": "row", "design": {"type": "stratified", "by": "map", "per_stratum": 20}}])
    sample = project.survey.plan().sample
    assert (sample.id.str[1:].astype(int) % 2 + 1).map(CLASSES).tolist() == sample.stratum.tolist()
    project.write({"code": sample.id, "reference": sample.stratum})
    assert project.row(measure="proportion").estimate == 0.5


def test_a_tables_groups_keep_their_names_and_can_be_taken_whole(project):
    project.write({"id": np.arange(60), "farm": np.arange(60) // 3 + 101}, "stands.csv")
    farms = {"name": "farm", "unit": {"group": "farm"}, "design": {"type": "simple-random", "n": 5}}
    project.change(frame={"table": "stands.csv"}, auxiliary=None, estimates=None, stages=[farms])
    assert "fraction: 100%" in project.refusal("plan")
    project.change(
        stages=[farms, {"unit": "row", "design": {"type": "simple-random", "fraction": "100%"}}]
    ).survey.plan()
    sheet = project.read("out/survey/labelling.csv")
    assert (len(sheet), sheet.farm.tolist()) == (15, (sheet.id // 3 + 101).tolist())


def test_a_second_phase_is_planned_from_the_first_ones_answers(project):
    assert "once labels.csv exists" in str(two_phases(project).survey.plan())
    labels = project.label().set_index("id")
    assert "the second phase has not been planned yet" in project.refusal()
    project.survey.plan()
    visits = measure(project)
    assert visits.stratum.tolist() == labels.reference[visits.id].tolist()
    assert visits.stratum.value_counts().tolist() == [25, 25, 25]
    assert visits.weight.sum() == pytest.approx(60 * 80 * 0.09)
    assert project.row("volume", "", "total").estimate == pytest.approx(visits.weight @ visits.volume)

    two_phases(project, per_stratum=30).survey.plan()
    assert measure(project).id[:75].tolist() == visits.id.tolist()
    assert len(project.read("out/survey/labelling-visit-2.csv")) == 15


def test_a_second_phase_waits_for_a_top_up_even_where_non_response_is_dropped(project):
    two_phases(project).spec["response"]["photo"]["nonresponse"] = "drop"
    project.change().labelled().survey.plan()
    project.spec["stages"][0]["design"]["n"] = 400
    assert "--redraw" in project.change().refusal("plan")
    for redraw in (True, False):
        assert "once the new units are answered" in str(project.survey.plan(redraw=redraw))
    assert not (project.out / "sample-visit.csv").exists()


def test_a_second_phase_holds_the_first_ones_answers_fixed(project):
    two_phases(project).labelled().survey.plan()
    visits, labels = measure(project), project.read("labels.csv")
    labels.loc[labels.id == visits.id[visits.stratum == "loss"].iloc[0], "reference"] = "open"
    assert "first phase's answers have changed" in project.write(labels).refusal()
    assert "--redraw" in project.refusal("plan")
    project.write(visits[["id"]], "visits.csv").change(sample={"visit": "visits.csv"}).survey.plan(redraw=True)
    assert project.row("volume", "", "total").se > 0
