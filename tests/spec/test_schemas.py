"""The generated schemas and pages are current, and the survey's schema agrees with the loader."""

import json
import re
import subprocess
import sys

import pytest
import yaml
from jsonschema import Draft7Validator
from spec.specs import ROOT, SPECS, STRATIFIED, changed, document, problems

from surveyspec.spec.document import read_document
from surveyspec.spec.survey import Spec
from surveyspec.spec.validate import validate

SCHEMAS = {path.name: json.loads(path.read_text(encoding="utf-8")) for path in sorted(ROOT.glob("schemas/*.json"))}
SURVEY = Draft7Validator(SCHEMAS["survey.schema.json"])
REFERENCE = (ROOT / "docs" / "reference.md").read_text(encoding="utf-8")


def faults(source):
    return [error.message for error in SURVEY.iter_errors(yaml.safe_load(source))]


def test_what_is_generated_is_current():
    check = subprocess.run([sys.executable, ROOT / "tools" / "generate.py", "--check"], capture_output=True, text=True)
    assert check.returncode == 0, check.stderr


@pytest.mark.parametrize("name", SCHEMAS)
def test_a_schema_is_valid_and_describes_every_key(name):
    schema = SCHEMAS[name]
    Draft7Validator.check_schema(schema)
    models = [model.get("anyOf", [model])[-1] for model in (schema, *schema["definitions"].values())]
    assert not [key for model in models for key, entry in model["properties"].items() if "description" not in entry]


@pytest.mark.parametrize("name", SPECS)
def test_an_editor_accepts_a_spec_as_written_and_as_stored(name):
    assert not faults(SPECS[name].read_text(encoding="utf-8"))
    assert not faults(json.dumps(validate(read_document(SPECS[name])).written()))


@pytest.mark.parametrize(
    "change",
    [
        "frame => frmae",
        "surveyspec: 1 => surveyspec: 2",
        "{raster: map.tif} => {size: 500}",
        "{type: stratified, by: map} => stratified",
        "{type: stratified, by: map} => random",
        "by: map => by: map, n: 0",
        "by: map => by: map, n: 3000000",
        "by: map => by: map, spacing: 3",
        "se: 38 => se: -1",
        "se: 38 => interval: [1, x]",
        "{unit: t/ha} => {raster: a.tif}",
    ],
)
def test_an_editor_flags_what_the_loader_refuses(change):
    assert problems(STRATIFIED, change)
    assert faults(changed(STRATIFIED, change))


@pytest.mark.parametrize("block", re.findall(r"```yaml\n(.*?)```", REFERENCE, re.DOTALL), ids=lambda block: block[:9])
def test_the_references_snippets_are_in_the_language(block):
    spec, written = document(STRATIFIED).data, document(block).data
    if "targets" in written:
        written = {"stages": [{"unit": "pixel", "design": spec["stages"][0]["design"] | written}]}
    assert Spec.model_validate(spec | written).model_fields_set >= written.keys()


def test_the_references_links_lead_somewhere():
    for page, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", REFERENCE):
        target = (ROOT / "docs" / page).read_text(encoding="utf-8") if page else REFERENCE
        headings = re.findall(r"^#+ (.+)", target.lower(), re.MULTILINE)
        assert not anchor or anchor in [re.sub(r"[^\w -]", "", heading).replace(" ", "-") for heading in headings]
