"""The examples' data are what their script makes up."""

import importlib.util
import shutil

import pandas as pd
import pytest
from spec.specs import ROOT, SPECS, SURVEYS

import surveyspec
from surveyspec.spec.document import read_document

MADE_UP = [name.removeprefix("specs/") for name in SURVEYS if name.startswith("specs/") and name != "specs/colombia"]


@pytest.fixture(scope="module")
def makers():
    found = importlib.util.spec_from_file_location("make_examples", ROOT / "tools" / "make_examples.py")
    script = importlib.util.module_from_spec(found)
    found.loader.exec_module(script)
    return script.EXAMPLES


@pytest.mark.parametrize("name", [name for name in SPECS if name.startswith("specs/")])
def test_an_example_points_editors_at_the_schema_and_has_not_been_run(name):
    first = SPECS[name].read_text(encoding="utf-8").splitlines()[0]
    assert first == "# yaml-language-server: $schema=../../schemas/survey.schema.json"
    assert not SPECS[name].with_suffix(".lock").exists()


@pytest.mark.parametrize("name", MADE_UP)
def test_made_up_answers_are_those_of_the_sample_and_lead_near_the_truth(tmp_path, makers, name):
    shipped = ROOT / "specs" / name
    shutil.copy(shipped / "survey.yaml", tmp_path)
    assert "All data are made up" in read_document(shipped / "survey.yaml").at(("report", "summary"))
    truth = makers[name](tmp_path)
    for table in shipped.glob("*.csv"):
        pd.testing.assert_frame_equal(pd.read_csv(tmp_path / table.name), pd.read_csv(table))
    rows = surveyspec.load(shipped / "survey.yaml").estimate().query("measure != 'proportion'").fillna({"class": ""})
    rows.index = (rows["name"] + "[" + rows["class"] + "]").str.removesuffix("[]")
    for figure, value in truth.items():
        assert abs(rows.estimate[figure] - value) < 3 * rows.se[figure], figure
