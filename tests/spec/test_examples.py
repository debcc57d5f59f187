"""The examples run as they are, and their data are what their script makes up."""

import importlib.util
import json
import shutil

import pandas as pd
import pytest
from jsonschema import Draft7Validator
from spec.specs import ROOT, SPECS, SURVEYS

import surveyspec

EXAMPLES = [name.removeprefix("specs/") for name in SURVEYS if name.startswith("specs/")]
MADE_UP = [name for name in EXAMPLES if name != "colombia"]
# A sample that has an omission in a large stratum should say so.
WARNINGS = {"colombia": {"dominant-units", "rare-class"}, "deforestation": {"dominant-units"}}
WARNINGS |= {"emissions": {"dominant-units", "rare-class"}}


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


@pytest.mark.parametrize("name", EXAMPLES)
def test_an_example_gets_few_warnings_and_its_files_fit_their_schemas(tmp_path, name):
    spec, out = surveyspec.init(name, tmp_path / "survey"), tmp_path / "survey" / "out"
    survey = surveyspec.load(spec)
    survey.plan(out)
    survey.run(out)
    stored = {"results": out / "results.json", "units": out / "units.json", "lock": spec.with_suffix(".lock")}
    for kind, path in stored.items():
        schema = json.loads((ROOT / "schemas" / f"{kind}.schema.json").read_text(encoding="utf-8"))
        Draft7Validator(schema).validate(json.loads(path.read_text(encoding="utf-8")))
    findings = json.loads(stored["results"].read_text(encoding="utf-8"))["findings"]
    assert {finding["check"] for finding in findings if finding["severity"] == "warning"} <= WARNINGS.get(name, set())
    assert name not in MADE_UP or "All data are made up" in (out / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("name", MADE_UP)
def test_made_up_answers_are_those_of_the_sample_and_lead_near_the_truth(tmp_path, makers, name):
    shipped = ROOT / "specs" / name
    shutil.copy(shipped / "survey.yaml", tmp_path)
    truth = makers[name](tmp_path)
    for table in shipped.glob("*.csv"):
        pd.testing.assert_frame_equal(pd.read_csv(tmp_path / table.name), pd.read_csv(table))
    rows = surveyspec.load(shipped / "survey.yaml").estimate().query("measure != 'proportion'").fillna({"class": ""})
    rows.index = (rows["name"] + "[" + rows["class"] + "]").str.removesuffix("[]")
    for figure, value in truth.items():
        assert abs(rows.estimate[figure] - value) < 3 * rows.se[figure], figure
