"""Input past a limit is refused within caps on memory and processor time."""

import json
import os
import subprocess
import sys

import pytest
from spec.specs import STRATIFIED, changed

from surveyspec import limits

CAPPED = """
import json, resource, sys
from pathlib import Path
resource.setrlimit(resource.RLIMIT_CPU, (60, 60))
if sys.platform == "linux":
    resource.setrlimit(resource.RLIMIT_AS, (2**30, 2**30))
from surveyspec.compile import compile_spec
from surveyspec.errors import InputError
from surveyspec.spec.document import read_document
from surveyspec.spec.validate import validate
outcomes = {}
for path in Path(sys.argv[1]).iterdir():
    try:
        document = read_document(path)
        compile_spec(validate(document), document)
        outcomes[path.name] = "accepted"
    except InputError as error:
        outcomes[path.name] = str(error)
print(json.dumps(outcomes))
"""


def variables(entries):
    return changed(STRATIFIED, "  variables: =>   variables:" + "".join(f"\n    {entry}" for entry in entries))


def chain(length, tail=""):
    return [f"v{n + 1}: {{formula: v{n}{tail}}}" for n in range(length)]


def estimates(entries):
    return changed(STRATIFIED, *(f"  {entry}" for entry in entries))


def listed(count, form):
    return ", ".join(form.format(n) for n in range(count))


LAUGHS = "a0: &a0 [x, x]\n" + "".join(f"a{n + 1}: &a{n + 1} [{listed(9, f'*a{n}')}]\n" for n in range(20))
FORTY = f"{{classes: [{listed(40, 'c{}')}]}}"
CASES = {
    "size": ("#" * (limits.SPEC_BYTES + 1), "larger than 1,000,000 bytes"),
    "brackets": ("[" * 900_000, "nested more than 30 deep"),
    "dashes": ("- " * 400_000, "nested more than 30 deep"),
    "aliases": (LAUGHS, "more than 100,000 values"),
    "nested-aliases": ("a0: &a0 x\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}]\n" for n in range(99)), "30 deep"),
    "alias-of-text": (f"a: &a {'x' * 500_000}\nb: [{listed(999, '*a')}]", "more than 100,000 values"),
    "alias-of-itself": ("a: &a [*a]", "has no anchor"),
    "unknown-keys": (STRATIFIED + "".join(f"k{n}: 1\n" for n in range(50_000)), "more faults than these 100"),
    "names": (variables(f"v{n}: {{formula: w{n}}}" for n in range(20_000)), "over 1,000 variables"),
    "unknown-names": (variables(f"v{n}: {{formula: w{n}}}" for n in range(900)), "more faults than these 100"),
    "long-number": (changed(STRATIFIED, f"seed: {'1' * 900_000},"), "cannot be read as a number"),
    "long-label": (changed(STRATIFIED, f"[forest => [{'0' * 900_000}x"), "over 1,000 characters"),
    "long-key": (f"? {'0' * 900_000}x\n: 1", "over 1,000 characters"),
    "long-formula": (estimates([f"f: {{formula: {'1+' * 400_000}1}}"]), "over 5,000 characters"),
    "deep-formula": (estimates([f"f: {{formula: {'(' * 2000}1{')' * 2000}}}"]), "100 steps deep"),
    "long-sum": (estimates([f"f: {{formula: {'1+' * 2000}1}}"]), "100 steps deep"),
    "variables-upwards": (variables(["v0:", *chain(900)]), "more than 30 deep"),
    "variables-downwards": (variables([*reversed(chain(900)), "v0:"]), "more than 30 deep"),
    "deep-variables": (variables([*reversed(chain(29, "+1" * 90)), "v0:"]), "100 steps deep"),
    "estimates-upwards": (estimates(["v0: {mean: biomass}", *chain(900)]), "more than 30 deep"),
    "deep-estimates": (estimates(["v0: {mean: biomass}", *chain(29, "+1" * 90)]), "100 steps deep"),
    "classes": (changed(STRATIFIED, f"[forest => [{listed(1001, 'c{}')}"), "at most 1,000 entries"),
    "legend": (changed(STRATIFIED, f"1: forest, 2: loss, 3: other => {listed(1001, '{0}: c{0}')}"), "1,000 classes"),
    "crossing": (variables([f"a: {FORTY}", f"b: {FORTY}", "c: {cross: [a, b]}"]), "over 1,000 classes"),
    "within-limits": (variables(["v0:", *chain(30, "+1+1+1"), *(f"w{n}: {FORTY}" for n in range(900))]), "accepted"),
}


@pytest.fixture(scope="module")
def outcomes(tmp_path_factory):
    pytest.importorskip("resource")
    folder = tmp_path_factory.mktemp("limits")
    for name, (source, _) in CASES.items():
        (folder / name).write_text(source)
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}  # each thread reserves memory
    return json.loads(subprocess.check_output([sys.executable, "-c", CAPPED, folder], env=environment))


@pytest.mark.parametrize("name", CASES)
def test_a_limit(outcomes, name):
    assert CASES[name][1] in outcomes[name]
    assert len(outcomes[name]) < 50_000
