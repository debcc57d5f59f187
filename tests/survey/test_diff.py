import shutil

import pytest

import surveyspec


@pytest.fixture
def committed(project, monkeypatch):
    monkeypatch.chdir(project.folder)
    project.labelled().commit()
    return project


def relabel_one(project):
    labels = project.read("labels.csv")
    unit = labels.id[labels.reference == "forest"].iloc[0]
    project.write(labels.assign(reference=labels.reference.where(labels.id != unit, "loss")))
    return unit, project.read().set_index("id").weight[unit]


@pytest.mark.parametrize("before", ["HEAD", "HEAD:survey.yaml"])
def test_a_changed_label_is_named_with_how_far_it_moved_each_estimate(committed, before):
    unit, weight = relabel_one(committed)
    difference = surveyspec.diff(before, "survey.yaml")
    assert difference.method == []
    assert difference.data == [
        "labels.csv has other content.",
        f"'reference' differs at 1 unit: '{unit}' ('forest' → 'loss').",
    ]
    areas = difference.estimates.query("measure == 'area'")
    assert (areas.after - areas.before).tolist() == pytest.approx([-weight, 0, weight])
    assert f"+{weight:.0f}" in str(difference)


def test_changes_of_method_and_of_wording_are_told_apart(committed):
    committed.change(title="New", confidence="90%", estimates={"cover": {"area": "reference", "interval": "t"}})
    difference = surveyspec.diff("HEAD", "survey.yaml")
    assert "The confidence changed from 95% to 90%." in difference.method
    assert any(line.startswith("The estimate 'map' was removed: Accuracy of") for line in difference.method)
    assert any("Now: Area of each class" in line and "90% t interval" in line for line in difference.method)
    assert (difference.data, difference.wording) == ([], ["The title changed from Sample survey to New."])


def test_a_top_up_between_two_revisions(committed):
    committed.design(per_stratum=65).labelled().commit()
    difference = surveyspec.diff("HEAD~1:survey.yaml", "HEAD:survey.yaml")
    assert "`design.per_stratum` of stage 1 changed from 60 to 65." in difference.method
    assert any(line.startswith("15 units were added: '181'") for line in difference.data)


def test_a_spec_that_cannot_be_estimated_is_still_compared(committed):
    words = str(surveyspec.diff("HEAD", committed.change(seed=9).path))
    assert "The seed changed from 7 to 9." in words
    assert "Its estimates cannot be made" in words


def test_a_file_that_git_lacks_is_read_from_disk_and_said_to_be(committed):
    committed.git("rm", "-q", "--cached", "map.tif")
    committed.git("commit", "-qm", "Drop the map")
    assert "Git does not hold map.tif" in str(surveyspec.diff("HEAD", "survey.yaml"))


def test_results_are_compared_as_folders_reports_and_revisions(committed, pango):
    committed.survey.run()
    committed.commit()
    shutil.copy(committed.out / "report.pdf", "first.pdf")
    assert str(surveyspec.diff("first.pdf", "survey.yaml")) == "Nothing differs."
    unit, _ = relabel_one(committed)
    committed.survey.run()
    for before in ("first.pdf", "HEAD", "HEAD:out/survey/report.pdf"):
        assert f"'{unit}' ('forest' → 'loss')" in str(surveyspec.diff(before, "out/survey"))


@pytest.mark.parametrize("before", ["missing.yaml", "--output=x", "HEAD:missing.yaml"])
def test_what_is_neither_file_nor_revision_is_refused(committed, before):
    with pytest.raises(surveyspec.InputError, match=r"neither a file nor|has no file"):
        surveyspec.diff(before, "survey.yaml")
