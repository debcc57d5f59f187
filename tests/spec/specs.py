"""The project's specs, and changed copies of them."""

import json
from pathlib import Path

import pytest

from surveyspec.compile import Compiled, compile_spec
from surveyspec.errors import InputError, Problem
from surveyspec.spec.document import Document, parse_document
from surveyspec.spec.survey import Spec
from surveyspec.spec.validate import validate

ROOT = Path(__file__).parents[2]
SPECS = {path.stem: path for path in sorted(ROOT.glob("tests/cases/*.yaml"))}
SPECS |= {f"specs/{path.parent.name}": path for path in sorted(ROOT.glob("specs/*/survey.yaml"))}
SURVEYS = [name for name in SPECS if not name.endswith("-study")]

STRATIFIED = """\
surveyspec: 1
frame: {raster: map.tif}
auxiliary:
  map: {raster: map.tif, classes: {1: forest, 2: loss, 3: other}}
stages:
  - unit: pixel
    design: {type: stratified, by: map}
sample: sample.csv
response:
  variables:
    reference: {classes: [forest, loss, other]}
    biomass: {unit: t/ha}
factors:
  carbon: {value: 410, se: 38, unit: tCO2e/ha}
estimates:
  cover: {area: reference}
"""


def changed(source: str, *changes: str) -> str:
    """`old => new` replaces text. Anything else is a line to add at the end."""
    for change in changes:
        old, arrow, new = change.partition(" => ")
        assert not arrow or old in source, old
        source = source.replace(old, new, 1) if arrow else f"{source}{change}\n"
    return source


def document(source: str) -> Document:
    return parse_document(source.encode(), "survey.yaml")


def loaded(source: str) -> Spec:
    return validate(document(source))


def built(written: Document) -> Compiled:
    return compile_spec(validate(written), written)


def compiled(source: str, *changes: str) -> Compiled:
    return built(document(changed(source, *changes)))


def problems(source: str, *changes: str) -> tuple[Problem, ...]:
    with pytest.raises(InputError) as refusal:
        compiled(source, *changes)
    assert all(problem.file == "survey.yaml" and problem.fix for problem in refusal.value.problems)
    return refusal.value.problems


def assert_refused(source: str, changes: str | tuple[str, ...], at: str, words: str) -> None:
    """There is one problem, with these words, on a line that holds `at`."""
    source = changed(source, *([changes] if isinstance(changes, str) else changes))
    (problem,) = problems(source)
    assert words in f"{problem.cause} {problem.fix}"
    assert at in source.splitlines()[problem.line - 1]


def stored(spec: Spec) -> Document:
    """The spec as results.json holds it."""
    return Document("results.json", json.loads(json.dumps(spec.written(), allow_nan=False)))
