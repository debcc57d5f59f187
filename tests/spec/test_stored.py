"""results.json stores the spec with its defaults, and `verify` and `diff` read it back."""

import pytest
from spec.specs import SPECS, STRATIFIED, SURVEYS, built, compiled, stored

from surveyspec.spec.document import read_document
from surveyspec.spec.validate import validate


def assert_same(one, other):
    assert (one.spec, one.plan, one.definitions, one.graph) == (other.spec, other.plan, other.definitions, other.graph)
    assert repr(one.spec) == repr(other.spec)  # the order of classes and estimates too


@pytest.mark.parametrize("name", SPECS)
def test_a_stored_spec_is_the_same_spec(name):
    spec = validate(read_document(SPECS[name]))
    assert repr(validate(stored(spec))) == repr(spec)


@pytest.mark.parametrize("name", SURVEYS)
def test_a_stored_spec_compiles_to_the_same_graph(name):
    survey = built(read_document(SPECS[name]))
    assert_same(built(stored(survey.spec)), survey)


@pytest.mark.parametrize(
    "change",
    [
        "{raster: map.tif} => {raster: [a.tif, b.tif], nodata: -3.4028234663852886e+38, region: park.gpkg}",
        "{raster: map.tif} => {raster: a.tif, nodata: none}",
        "{type: stratified, by: map} => {type: systematic, spacing: 7 x 1}",
        "by: map => by: map, targets: [{class: loss, margin: 0.12345678901234568 ha, expected: 0.001%}]",
        "by: map => by: map, targets: [{class: loss, margin: 1.2340 ha, expected: 1.234%}]",
        "by: map => by: map, allocation: {forest: 1, loss: 1, other: 1}",
        "[forest, loss, other] => [no, 'null', 010, 1e6, true]",
        "sample.csv => {pixel: sample.csv}",
        "seed: 123456789012345678",
        "title: 2020",
        "deductions: {a: {title: A, multiplier: 0, free_up_to: 7.1%, nothing_above: 133.3%}}",
    ],
)
def test_awkward_values_survive(change):
    survey = compiled(STRATIFIED, change)
    assert_same(built(stored(survey.spec)), survey)
