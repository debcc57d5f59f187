from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from survey.made_up import CLASSES

SHARED = Path(__file__).parents[3] / "shared" / "files"


@pytest.fixture
def labels(project):
    return project.labelled().read("labels.csv")


def by_hand(project, share):
    """The stratified estimate of an area, from each unit's share by id; NaN for no answer."""
    sample = project.read()
    sample["share"] = sample.id.map(share)
    return (sample.groupby("stratum").weight.sum() * sample.groupby("stratum").share.mean()).sum()


def forest(labels):
    return (labels.set_index("id").reference == "forest").astype(float)


def summary(project):
    return project.survey._source.conduct().intake.returns[0].summary


def test_non_response_stops_the_run_until_the_spec_treats_it(project, labels):
    answered = labels[labels.id > 3].assign(reference=labels.reference.where(labels.id != 9))
    message = project.write(answered).refusal()
    assert "4 of 180 units have no answer (not returned: 1, 2 and 3; left empty: 9)" in message
    assert project.respond(nonresponse="drop").row().estimate == pytest.approx(
        by_hand(project, forest(answered.dropna()))
    )


def test_a_stratum_left_with_one_answer_is_named(project, labels):
    loss = project.read().query("stratum == 'loss'").id
    message = project.write(labels[~labels.id.isin(loss[1:])]).respond(nonresponse="drop").refusal()
    assert "'loss' has one unit with an answer" in message
    assert "merge:" in message


def test_answers_for_units_never_drawn_are_named(project, labels):
    message = project.write(labels.assign(id=labels.id.replace(4, 999))).refusal()
    assert "labels.csv: There are answers for units that were never drawn: '999' (line 5)" in message


@pytest.mark.parametrize("form", ["{:.1f}", " {:04d} ", "{:.2E}"])
def test_ids_match_however_a_spreadsheet_writes_them(project, labels, form):
    wanted = project.row().estimate
    assert project.write(labels.assign(id=labels.id.map(form.format))).row().estimate == wanted


def test_repeated_ids_are_named(project, labels):
    assert "several answers for '2' (lines 3 and 182)" in project.write(pd.concat([labels, labels[1:2]])).refusal()


def test_labels_missing_from_the_legend_are_named(project, labels):
    message = project.write(labels.assign(reference=labels.reference.where(labels.id != 4, "forst"))).refusal()
    assert "'forst'" in message
    assert "line 5" in message


def test_codes_for_no_answer_are_non_response_once_declared(project, labels):
    lost = labels.id <= 6
    cells = {"reference": labels.reference.where(~lost, "Cloud"), "trees": np.where(lost, -9999, forest(labels))}
    variables = project.spec["response"]["variables"] | {"trees": {"unit": "t/ha"}}
    project.write(labels.assign(**cells)).change(
        estimates={"cover": {"area": "reference"}, "trees": {"total": "trees"}}
    )
    assert "or to `missing`" in project.respond(variables=variables, nonresponse="drop").refusal()
    variables["reference"]["missing"] = ["cloud"]
    assert "`missing: [-9999]`" in project.respond(variables=variables).refusal()
    variables["trees"] |= {"missing": [-9999], "blank": 0}
    wanted = pytest.approx(by_hand(project, forest(labels[~lost])))
    assert (project.respond(variables=variables).row().estimate, project.row("trees", "", "total").estimate) == (
        wanted,
        wanted,
    )


def test_a_class_that_the_sample_lacks_is_kept_with_zero(project, labels):
    project.respond(variables={"reference": {"classes": [*CLASSES.values(), "bog"]}})
    assert project.row(label="bog")[["estimate", "se"]].tolist() == [0, 0]


def test_swapped_coordinates_in_the_answers_stop_the_run(project, labels):
    assert "swapped" in project.write(labels.rename(columns={"lon": "lat", "lat": "lon"})).refusal()


@pytest.fixture
def second(project, labels):
    """A second interpreter, who calls the first twenty units something else."""
    other = labels.reference.map({"forest": "open", "open": "loss", "loss": "forest"})
    second = labels.assign(reference=other.where(labels.id <= 20, labels.reference))
    project.write(second, "second.csv").respond(file=["labels.csv", "second.csv"])
    return second


def test_two_interpreters_are_averaged_and_are_not_two_units(project, labels, second):
    project.respond(repeated="mean")
    assert project.row().estimate == pytest.approx(by_hand(project, (forest(labels) + forest(second)) / 2))
    found = summary(project)
    assert (found.answered, found.agreement[0].units, found.agreement[0].agreeing) == (180, 180, 160)


def test_a_majority_needs_its_ties_settled(project, labels, second):
    assert "are tied for '1', '2'" in project.respond(repeated="majority").refusal()
    project.write(second[:20], "third.csv").respond(file=["labels.csv", "second.csv", "third.csv"])
    assert project.row().estimate == pytest.approx(by_hand(project, forest(second)))


def test_a_referee_must_settle_every_disagreement(project, labels, second):
    project.write(second[:19], "referee.csv").respond(repeated="referee", referee="referee.csv")
    assert "differ for '20'" in project.refusal()
    assert project.write(second[:20], "referee.csv").row().estimate == pytest.approx(by_hand(project, forest(second)))
    assert summary(project).refereed == 20


@pytest.mark.parametrize("others", [{}, {"reference": {}}])
def test_rows_that_a_team_left_to_the_other_are_not_blank_values(project, labels, others):
    trees = (10 * forest(labels)).replace(0, np.nan).to_numpy()
    sheet = labels.assign(trees=trees).set_index("id")[["reference", "trees"]]
    for name, own in (("a.csv", sheet.index <= 90), ("b.csv", sheet.index > 90)):
        project.write(sheet[own].reindex(sheet.index).reset_index(), name)
    project.respond(
        file=["a.csv", "b.csv"], repeated="mean", variables={"trees": {"unit": "t/ha", "blank": 0}, **others}
    )
    project.change(estimates={"trees": {"total": "trees"}})
    assert project.row("trees", "", "total").estimate == pytest.approx(10 * by_hand(project, forest(labels)))


def test_a_referees_empty_cell_does_not_erase_a_value(project, labels):
    project.write(labels.assign(trees=10)).write(labels[:2].assign(trees=[0, None]), "referee.csv")
    project.respond(referee="referee.csv", variables={"reference": {}, "trees": {"unit": "t/ha", "blank": 0}})
    assert "referee.csv: 'trees' is empty, where an interpreter gave a value (line 3)" in project.refusal()


def test_flagged_and_unanalysed_plots_are_not_zero_forest(project, labels):
    lost = labels.id <= 30
    export = {
        "plotid": labels.id,
        "email": np.where(labels.id <= 10, "", "a@example.org"),
        "flagged": np.where(lost & (labels.id > 10), "true", "false"),
        "Cover:Forest": np.where(lost, 0, 100 * forest(labels)),
    }
    project.write(export).respond(variables={"forest": {"column": "Cover:Forest", "unit": "%"}}, nonresponse="drop")
    project.change(estimates={"forest": {"total": "forest"}})
    assert project.row("forest", "", "total").estimate == pytest.approx(by_hand(project, forest(labels[~lost])))
    assert {why: len(ids) for why, ids in summary(project).missing.items()} == {"not analysed": 10, "flagged": 20}


def test_a_question_of_the_plot_data_gives_classes(project, labels):
    export = pd.DataFrame({"plotid": labels.id, "email": "a@example.org", "flagged": "false", "Cover:Cloud": 0})
    export["Cover:Forest"] = 75 * forest(labels).to_numpy()
    export["Cover:Open"], export["Cover:Loss"] = 100 - export["Cover:Forest"], 0
    project.write(export).respond(variables={"reference": {"column": "cover", "classes": list(CLASSES.values())}})
    assert project.row().estimate == pytest.approx(0.75 * by_hand(project, forest(labels)))
    export.loc[2, "Cover:Cloud"] = 20
    assert "add up to 120%, not 100% (line 4)" in project.write(export).refusal()
    export.loc[2, ["Cover:Forest", "Cover:Open"]] = [40, 40]
    assert "not among the classes of 'reference': 'Cloud' (line 4)" in project.write(export).refusal()
    project.spec["response"]["variables"]["reference"]["missing"] = ["cloud"]
    assert "1 of 180 units have no answer" in project.change().refusal()


def test_a_plot_that_one_of_two_interpreters_flagged_has_an_answer_and_no_agreement(project, labels):
    one = labels.rename(columns={"id": "plotid"}).assign(email="a@example.org", flagged=False)
    project.write(pd.concat([one, one.assign(email="b@example.org", flagged=one.plotid <= 3)])).respond(repeated="mean")
    found = summary(project)
    assert (found.answered, found.agreement[0].agreeing, found.agreement[0].incomplete) == (180, 177, 3)


def test_a_change_is_worked_out_at_each_point_of_a_plot(project, labels):
    """Half of each plot is forest at both dates, and it is the same half: nothing was lost."""
    points = pd.concat([labels.assign(sampleid=n, before=own, after=own) for n, own in enumerate(["forest", "open"])])
    export = points.rename(columns={"id": "plotid"}).assign(email="a@example.org", flagged="false")
    lost = {"formula": 'before == "forest" and after == "open"', "unit": "fraction"}
    project.write(export).respond(variables={"before": {}, "after": {}, "lost": lost})
    project.change(estimates={"lost": {"total": "lost"}, "cover": {"area": "after"}})
    assert project.row("lost", "", "total").estimate == 0
    assert project.row().estimate == pytest.approx(432 / 2)


def test_a_data_frame_stands_in_for_a_file(project, labels):
    import surveyspec

    wanted = project.survey.estimate()
    (project.folder / "labels.csv").unlink()
    pd.testing.assert_frame_equal(surveyspec.load(project.path, tables={"labels.csv": labels}).estimate(), wanted)
    with pytest.raises(surveyspec.InputError, match=r"Did you mean 'labels\.csv'"):
        surveyspec.load(project.path, tables={"label.csv": labels})


def real_export(project, sample, **response):
    if not SHARED.is_dir():
        pytest.skip("the public exports are not here")
    stages = [{"unit": "point", "design": "simple-random"}]
    return project.change(frame=None, auxiliary=None, stages=stages, sample=str(SHARED / sample), response=response)


def test_the_two_kenyan_teams_agree_as_published(project):
    names = [f"ceo-kenya-set-{n}-sample-data.csv" for n in (1, 2)]
    variables = {"crop": {"column": "Does this point correspond to active cropland?"}}
    real_export(project, names[0], file=[str(SHARED / name) for name in names], repeated="mean", variables=variables)
    (agreement,) = summary(project.change(estimates={"cover": {"area": "crop"}})).agreement
    assert (agreement.units, agreement.agreeing, agreement.incomplete) == (544, 487, 2)


def test_the_ecuadorian_export_of_2019_has_two_flagged_plots(project):
    variables = {"trees": {"column": "2016 COVER:PRIMARY TREE", "unit": "%"}}
    real_export(project, "ceo-ecuador-plot-data.csv", nonresponse="drop", variables=variables)
    found = summary(project.change(estimates={"trees": {"mean": "trees"}}))
    assert (found.expected, found.answered, len(found.missing["flagged"])) == (199, 197, 2)
