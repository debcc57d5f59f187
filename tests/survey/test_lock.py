import json
import shutil

import numpy as np
import pandas as pd
import pytest

import surveyspec
from surveyspec.frames.raster import RasterFrame


@pytest.fixture
def locked(project):
    return project.labelled()


def test_the_lock_is_small_and_readable(locked):
    lock = json.loads(locked.lock.read_text())
    assert (lock["surveyspec_lock"], lock["design"]["seed"], list(lock["inputs"])) == (1, 7, ["map.tif"])
    assert len(locked.lock.read_text().splitlines()) < 50


def test_a_changed_map_stops_the_run(locked):
    locked.mapped[0, 0] = locked.mapped[0, 0] % 3 + 1
    locked.save_map(locked.mapped)
    assert "map.tif: The file has changed since the sample was locked." in locked.refusal()


def test_a_changed_design_stops_the_run_and_is_named(locked):
    message = locked.design(per_stratum=61).change(seed=8).refusal()
    assert "`design.per_stratum` of stage 1 changed from 60 to 61" in message
    assert "survey.yaml, line 2: Since the sample was locked: The seed changed from 7 to 8" in message


def test_a_changed_legend_stops_the_run(locked):
    locked.change(auxiliary={"map": {"raster": "map.tif", "classes": {1: "open", 2: "forest", 3: "loss"}}})
    assert "`classes.1` of the variable 'map' changed from forest to open" in locked.refusal()


@pytest.mark.parametrize(
    ("edit", "words"),
    [
        (lambda table: table.assign(x=table.x + 30 * (table.id == 5)), "'x' differs for '5'"),
        (lambda table: table.assign(weight=table.weight * (1 + (table.id == 6))), "'weight' differs for '6'"),
        (lambda table: table.assign(stratum=table.stratum.where(table.id != 7, "bog")), "'stratum' differs for '7'"),
        (lambda table: table[table.id != 8], "it lacks '8'"),
    ],
)
def test_a_changed_sample_file_stops_the_run_and_its_units_are_named(locked, edit, words):
    assert words in locked.write(edit(locked.read()), "out/survey/sample.csv").refusal()


def test_a_sample_file_may_be_saved_again_with_its_labels(locked):
    wanted, sample = locked.row(), locked.read()
    filled = sample.assign(reference=locked.true_class(sample)).sort_values("x").round({"weight": 8})
    filled.to_csv(locked.out / "sample.csv", sep=";", decimal=",", index=False)
    assert locked.respond(file="out/survey/sample.csv").row().estimate == pytest.approx(wanted.estimate)


def test_text_estimates_and_line_ends_are_no_change(locked):
    wanted = locked.row()
    locked.save_map(locked.truth.astype("uint8"), "other.tif")
    auxiliary = locked.spec["auxiliary"] | {"other": {**locked.spec["auxiliary"]["map"], "raster": "other.tif"}}
    perfect = {"area": "reference", "estimator": {"type": "difference", "proxy": {"reference": "other"}}}
    locked.change(
        title="New", confidence="90%", auxiliary=auxiliary, estimates=locked.spec["estimates"] | {"b": perfect}
    )
    for path in (locked.path, locked.lock, locked.out / "sample.csv"):
        path.write_bytes(path.read_bytes().replace(b"\n", b"\r\n"))
    assert locked.row().estimate == wanted.estimate
    assert locked.row("b").estimate == pytest.approx((locked.truth == 1).sum() * 0.09)


def test_the_run_does_not_count_a_locked_map_again(locked, monkeypatch):
    monkeypatch.setattr(RasterFrame, "measure", lambda *_: pytest.fail("The map was counted again."))
    assert locked.row().se > 0


def test_a_total_is_counted_again_when_its_variable_changes(project):
    def with_scale(scale):
        variables = {"reference": {"classes": ["forest", "open", "loss"]}, "f": {"formula": 'reference == "forest"'}}
        estimate = {"mean": "f", "estimator": {"type": "regression", "predictors": ["code"]}}
        auxiliary = project.spec["auxiliary"] | {"code": {"raster": "map.tif", "scale": scale}}
        return project.respond(variables=variables).change(auxiliary=auxiliary, estimates={"f": estimate})

    wanted = with_scale(1).labelled().row("f", "", "mean").estimate
    assert with_scale(10).row("f", "", "mean").estimate == pytest.approx(wanted)


def test_a_lock_that_was_edited_or_is_newer_is_refused(locked):
    written = locked.lock.read_text()
    locked.lock.write_text(written.replace('"size": 432.0', '"size": 532.0'))
    assert "The lock was edited" in locked.refusal()
    locked.lock.write_text(written.replace('"surveyspec_lock": 1', '"surveyspec_lock": 2'))
    assert "Upgrade surveyspec" in locked.refusal()
    locked.lock.write_text("<<<<<<< HEAD\n" + written)
    assert "survey.lock, line 1" in locked.refusal("plan", redraw=True)


def test_a_sample_from_elsewhere_is_locked_by_its_units_and_not_its_labels(project):
    table = project.declared()
    project.survey.plan(project.folder / "locked")
    assert project.write(table.assign(reference="open")[::-1], "units.csv").row().estimate == 0
    assert "it lacks '3'" in project.write(table[table.id != "3"], "units.csv").refusal()
    assert "--redraw" in project.refusal("plan", out=project.folder / "locked")
    project.survey.plan(project.folder / "locked", redraw=True)
    assert "gave way to the 179 units" in project.lock.read_text()


def test_without_a_lock_the_run_draws_the_same_sample_and_writes_none(locked):
    wanted = locked.row()
    locked.lock.unlink()
    assert locked.row().tolist() == wanted.tolist()
    assert not locked.lock.exists()
    assert "draws other units than this file" in locked.change(seed=8).refusal()
    (locked.out / "sample.csv").unlink()
    assert "belong to another sample" in locked.refusal()


def test_a_lock_that_is_lost_after_a_top_up_cannot_pass_the_labels_to_other_units(locked):
    locked.design(per_stratum=70).labelled().write(locked.read("labels.csv")[["id", "reference"]]).lock.unlink()
    assert "draws other units than this file" in locked.refusal()
    assert "Another sample is here" in locked.refusal("plan")
    shutil.rmtree(locked.out)
    locked.survey.plan()
    assert locked.findings()["not-locked"].severity == "warning"


def test_a_spec_that_is_renamed_after_a_top_up_asks_for_its_lock(locked):
    wanted = locked.design(per_stratum=70).labelled().row().estimate
    (locked.folder / "poetry.lock").write_text("not ours")
    locked.path = locked.path.rename(locked.folder / "park.yaml")
    assert "Copy it to park.lock" in locked.refusal()
    assert "Copy it to park.lock" in locked.refusal("plan")
    locked.lock.rename(locked.folder / "park.lock")
    assert locked.row().estimate == wanted


def test_a_new_draw_without_a_lock_still_takes_new_ids(locked):
    locked.lock.unlink()
    assert locked.change(seed=8).survey.plan(redraw=True).sample.id[0] == "181"


def test_ids_are_not_used_again_after_a_sample_from_elsewhere(locked):
    locked.write(locked.read()[1:], "theirs.csv").change(sample="theirs.csv").survey.plan(redraw=True)
    assert locked.change(sample=None).survey.plan(redraw=True).sample.id[0] == "181"


def test_another_specs_sample_is_not_replaced(locked):
    other = shutil.copy(locked.change(seed=8).path, locked.folder / "other.yaml")
    surveyspec.load(other).plan()
    with pytest.raises(surveyspec.InputError, match="Another sample is here"):
        surveyspec.load(other).plan(locked.out)


def test_a_file_that_moves_the_map_is_a_change_and_statistics_are_none(locked):
    sidecar = locked.folder / "map.tif.aux.xml"
    sidecar.write_text('<PAMDataset><PAMRasterBand band="1"><Metadata/></PAMRasterBand></PAMDataset>')
    assert locked.row().se > 0
    sidecar.write_text("<PAMDataset><GeoTransform>500030, 30, 0, 400000, 0, -30</GeoTransform></PAMDataset>")
    assert "map.tif.aux.xml, on which map.tif depends, came or went" in locked.refusal()


def test_the_clusters_of_a_sample_from_elsewhere_are_locked(project):
    plots = pd.DataFrame({"id": range(40), "tract": np.arange(40) // 4, "reference": ["forest"] * 20 + ["open"] * 20})
    stages = [{"unit": {"group": "tract"}, "design": "simple-random"}, {"unit": "point", "design": "simple-random"}]
    project.change(frame={"size": "100 ha"}, auxiliary=None, stages=stages, sample="plots.csv")
    project.change(response={"variables": {"reference": {}}}, estimates={"cover": {"area": "reference"}})
    project.write(plots, "plots.csv").survey.plan()
    assert project.write(plots.assign(tract=plots.tract + 100), "plots.csv").row().estimate == 50
    assert "a group differs" in project.write(plots.assign(tract=plots.id % 10), "plots.csv").refusal()
