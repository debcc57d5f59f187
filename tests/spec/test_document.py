"""YAML as people type and save it."""

import codecs

import pytest
from spec.specs import STRATIFIED, assert_refused, changed, document, loaded, problems

from surveyspec.errors import InputError
from surveyspec.spec.document import parse_document, read_document
from surveyspec.spec.validate import validate

ACCENTED = changed(STRATIFIED, "title: Déforestation – Nariño", "2: loss => 2: pérdida")


@pytest.mark.parametrize(
    "content",
    [
        ACCENTED.encode("utf-8-sig"),
        codecs.BOM_UTF16_LE + ACCENTED.replace("\n", "\r\n").encode("utf-16-le"),
        codecs.BOM_UTF16_BE + ACCENTED.encode("utf-16-be"),
        ACCENTED.replace("\n", "\r\n").encode("cp1252"),
        ACCENTED.replace("\n", "\r").encode(),
        ACCENTED.replace("é", "e\u0301").encode(),
        ACCENTED.replace("  ", "\xa0\xa0").encode(),
        ACCENTED.encode() + b"\x1a",
        f"---\n{ACCENTED}...\n".encode(),
    ],
    ids=["mark", "utf-16", "big-endian", "ansi", "cr", "decomposed", "pasted-spaces", "ctrl-z", "markers"],
)
def test_a_spec_saved_in_another_way_is_the_same_spec(content):
    spec = validate(parse_document(content, "survey.yaml"))
    assert spec == loaded(ACCENTED)
    assert spec.title == "Déforestation – Nariño"


def test_words_and_codes_stay_as_written():
    spec = loaded(changed(STRATIFIED, "[forest, loss, other] => [no, yes, 010, 1e6, NA, 1.10, 12:30, 2020-01-01]"))
    assert spec.response.variables["reference"].classes == [
        "no",
        "yes",
        "010",
        "1e6",
        "NA",
        "1.10",
        "12:30",
        "2020-01-01",
    ]


@pytest.mark.parametrize(("written", "seed"), [("010", 10), ("1e6", 10**6), ("1_000", 1000), ("9" * 17, 10**17 - 1)])
def test_numbers_are_decimal(written, seed):
    assert loaded(changed(STRATIFIED, f"seed: {written}")).seed == seed


def test_merged_keys_give_way_to_those_beside_them():
    data = document("a: &a {x: 1, y: 2}\nb: &b {x: 3, z: 4}\nc: {y: 5, <<: [*a, *b]}").data
    assert data["c"] == {"x": "1", "y": "5", "z": "4"}


@pytest.mark.parametrize(
    ("change", "at", "words"),
    [
        ("sample: again.csv", "again.csv", "'sample' is given twice; it is also on line 8"),
        ("3: other => 3: other, 3: water", "water", "'3' is given twice."),
        ("report: {definitions: {a b: one, a  b: two}}", "report", "is given twice"),
        ("  map: { => \tmap: {", "\tmap", "Indent with spaces"),
        ("{raster: map.tif} => {raster: map.tif", "frame", "Close each bracket"),
        ('sample.csv => "C:\\Users\\sample.csv"', "Users", "backslash"),
        ("unit: t/ha => unit: %", "biomass", "lone per cent sign"),
        ("title: Loss: 2020", "title", "put quotes around text that holds ': '"),
        ("title: !!python/object:os.system x", "title", "no YAML tags"),
        ("title: Plot #3 and others", "title", "A # ends the text"),
        ("sample.csv => {file: a.csv, decimal: ,}", "decimal", "lone comma"),
        ("sample: sample.csv => sample:\n  file: a.csv\n  decimal: ,", "decimal", "lone comma"),
        ("title: *nothing", "title", "has no anchor"),
        ("---\ntitle: more", "---", "second YAML document"),
        ("[a]: b", "[a]", "A key must be a word"),
        ("title: a\x00b", "title", "control character"),
    ],
)
def test_faults_of_yaml(change, at, words):
    assert_refused(STRATIFIED, change, at, words)


@pytest.mark.parametrize("source", ["", "# only a comment", "id,x,y\n1,2,3", "- a"])
def test_a_file_that_is_no_spec(source):
    assert "holds no survey" in problems(source)[0].cause


def test_a_path_that_is_no_file(tmp_path):
    with pytest.raises(InputError, match="a folder, not a spec"):
        read_document(tmp_path)
    with pytest.raises(InputError, match="no such file"):
        read_document(tmp_path / "survey.yaml")
