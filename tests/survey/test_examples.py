"""The examples run as they are, and the acceptance cases agree wherever their data are at hand."""

import csv
import json
import shutil
from pathlib import Path

import pytest
from jsonschema import Draft7Validator

import surveyspec
from surveyspec import resources
from surveyspec.survey.examples import examples

CASES, DATA = Path(__file__).parents[1] / "cases", Path(__file__).parents[3] / "shared" / "cases"
# Each of these samples has an omission in a large stratum, and should say so. The others get no warning.
WARNINGS = {name: {"dominant-units", "rare-class"} for name in ("colombia", "deforestation", "emissions")}


def stored(path, kind):
    schema = json.loads((resources.folder("schemas") / f"{kind}.schema.json").read_text(encoding="utf-8"))
    Draft7Validator(schema).validate(data := json.loads(path.read_text(encoding="utf-8")))
    return data


@pytest.mark.parametrize("name", [name for name in examples() if not name.endswith("-study")])
def test_an_examples_report_verifies_alone_and_with_its_files(name, tmp_path, monkeypatch, pango):
    survey = surveyspec.load(surveyspec.init(name, tmp_path / "survey"))
    survey.plan()
    (tmp_path / "alone").mkdir()
    monkeypatch.chdir(tmp_path / "alone")
    report = shutil.copy(survey.run().files[0], "report.pdf")
    assert surveyspec.verify(report).faults == []
    assert "its answers were read again" in " ".join(surveyspec.verify(report, inputs=tmp_path / "survey").checked)
    out = tmp_path / "survey" / "out" / "survey"
    assert stored(tmp_path / "survey" / "survey.lock", "lock")["samples"]
    assert stored(out / "units.json", "units")["columns"]
    findings = stored(out / "results.json", "results")["findings"]
    assert {own["check"] for own in findings if own["severity"] == "warning"} <= WARNINGS.get(name, set())


@pytest.mark.parametrize(
    "case", sorted({path.stem for path in CASES.glob("*.yaml") if "study" not in path.stem} - {"draw"})
)
def test_an_acceptance_case_agrees(case, tmp_path):
    if not DATA.is_dir():
        pytest.skip("the cases' data are not here")
    for path in (DATA / case).iterdir():
        shutil.copyfile(path, tmp_path / path.name)
    keys = ["name", "measure", "class", "domain"]
    rows = surveyspec.load(shutil.copy(CASES / f"{case}.yaml", tmp_path)).estimate().set_index(keys).sort_index()
    with (tmp_path / "expected.csv").open(encoding="utf-8") as file:
        expected = list(csv.DictReader(file))
    assert expected
    for wanted in expected:
        found = rows.loc[tuple(wanted[key] for key in keys)]
        for column in (column for column in ("estimate", "se", "lower", "upper") if wanted[column]):
            tolerance = 1e-6 if column == "estimate" else float(wanted["tolerance"])
            assert found[column] == pytest.approx(float(wanted[column]), rel=tolerance), wanted
