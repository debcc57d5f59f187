"""Each fault is told once, at its line, with its fix."""

import pytest
from spec.specs import STRATIFIED, assert_refused, changed, loaded, problems


def design(keys):
    return f"by: map => by: map, {keys}"


def test_all_faults_come_at_once_in_the_order_of_their_lines():
    found = problems(
        STRATIFIED, "frame => frmae", "by: map => by: mpa", "se: 38 => se: -1", "confidence: 95", "sample: b"
    )
    assert [(problem.line, problem.fix) for problem in found] == [
        (2, "Did you mean 'frame'?"),
        (7, "Did you mean 'map'?"),
        (14, "Make it at least 0."),
        (17, "Write 95% if you mean per cent."),
        (18, "Keep one of the two."),
    ]
    assert str(found[0]) == "survey.yaml, line 2: 'frmae' is not a known key here.\n  Did you mean 'frame'?"


@pytest.mark.parametrize(
    ("right", "wrong"),
    [
        ("stages", "stagse"),
        ("auxiliary", "auxilary"),
        ("response", "responses"),
        ("variables", "variable"),
        ("classes", "clases"),
        ("area", "are"),
        ("value", "valeu"),
    ],
)
def test_a_misspelt_key_is_one_fault(right, wrong):
    assert_refused(STRATIFIED, f"{right}: => {wrong}:", wrong, f"Did you mean '{right}'?")


def test_another_version_is_not_judged_by_this_one():
    assert_refused(STRATIFIED, ("surveyspec: 1 => surveyspec: 2", "novelty: 1"), "surveyspec", "Upgrade surveyspec.")


@pytest.mark.parametrize(
    ("change", "at", "words"),
    [
        ("surveyspec: 1 => title: x", "title", "Start the spec with `surveyspec: 1`"),
        ("type: stratified => type: stratifed", "design", "Did you mean 'stratified'?"),
        ("type: stratified, by: map => by: map", "design", "'type' is missing"),
        ("{raster: map.tif} => map.tif", "frame", "like {raster: map.tif}"),
        ('{raster: map.tif} => {raster: ""}', "frame", "'raster' is empty"),
        ("{raster: map.tif} => {raster: map.tif, size: 5 ha}", "frame", "cannot stand together"),
        ("{raster: map.tif} => {region: a.gpkg, band: 2}", "frame", "it goes with `raster`"),
        ("{raster: map.tif} => {size: 500}", "frame", "needs a unit"),
        ("unit: pixel => unit: {pixels: 10}", "pixels", "like 10 x 10"),
        ("unit: pixel => unit: {pixels: 5000 x 2}", "pixels", "over 4,096 pixels"),
        ("unit: pixel => unit: {patch: a.gpkg}", "patch", "Add `phase: 2`"),
        ("sample.csv => {fil: sample.csv}", "sample", "Did you mean 'file'?"),
        ("sample.csv => {file: a.csv, x: east}", "sample", "both `x` and `y`"),
        ("sample.csv => {file: a.csv, thousands: _}", "sample", "'.', ',', ''', 'space' or 'none'"),
        (design("n: 1,000"), "design", "a comma starts a new key"),
        (design("n: 1.000"), "design", "without a thousands separator"),
        (design("n: 10.5"), "design", "whole number"),
        (design("n: 3e6"), "design", "at most 2,000,000"),
        (design("n: 5, fraction: 1%"), "design", "cannot stand together"),
        (design("allocation: optimal"), "design", "'allocation'. Choose from 'equal'"),
        (design("allocation: neyman"), "design", "Add `sd` or `targets`"),
        (design("n: 9, allocation: {forest: 5, loss: 5}"), "design", "adds up to 10, not 9"),
        (design("minimum: 30, per_stratum: 20"), "design", "fewer units than the minimum"),
        (design("finite_population: maybe"), "design", "true or false"),
        (design("targets: [{class: loss, margin: 25, expected: 1%}]"), "design", "needs a unit"),
        (design("targets: [{margin: 25%, expected: 1%}]"), "design", "one class, or on accuracy"),
        (design("targets: [{accuracy: overall, margin: 5 ha, expected: 1%}]"), "design", "has no area"),
        (design("targets: [{class: loss, se: 5%, confidence: 90%, expected: 1%}]"), "design", "goes with `margin`"),
        ("3: other => 3: other, 03: water", "water", "'3' and '03' are the same"),
        ("1: forest, 2: loss, 3: other => 1: 1, 2: 1, 3: 2", "3: 2", "'2' is both a class and a code of the class '1'"),
        ("3: other => 3: Loss", "Loss", "Spell them alike"),
        ("3: other} => 3: other}, sizes: {a: 1 ha, A: 2 ha}", "sizes", "'a' and 'A' are the same"),
        ("3: other} => 3: other}, sizes: {a: 5.000 px}", "sizes", "without a thousands separator"),
        ("{unit: t/ha} => {breaks: {low: 0, high: 0}}", "breaks", "start at the same value"),
        ("  variables: =>   repeated: referee\n  variables:", "repeated", "Add `referee:`"),
        ("se: 38 => se: 10%", "carbon", "Work out the amount"),
        ("se: 38 => interval: [400, 900]", "carbon", "lopsided"),
        ("se: 38 => interval: [500, 900]", "carbon", "not inside its interval"),
        ("se: 38 => interval: [400]", "carbon", "needs two numbers"),
        ("se: 38 => source: x", "carbon", "It needs 'se' or 'interval'"),
        ("confidence: 0,95", "confidence", "Use a decimal point"),
        ("3: other} => 3: other}, sizes: {a: 1.200 Ha}", "sizes", "Write 1200 if the point separates thousands"),
        ("classes: {1 => legend: {1", "legend", "Did you mean 'classes'?"),
        ("by: map => strata: map", "design", "Did you mean 'by'?"),
        ("by: map => by: [map, reference]", "design", "cross: ["),
        ("3: other => 3:other", "3:other", "a space after the colon"),
        ("3: other => other: [3, 4]", "other", "from codes to classes"),
        ("estimator: stratified", "estimator", "Write `horvitz-thompson`"),
        ("estimator: {type: regression, predictors: map}", "estimator", "like [map]"),
        ("confidence: 5%", "confidence", "from 50%"),
        ("  2020: {area: reference}", "2020", "cannot be a name"),
        ("  more: reference", "more", "like {area: reference}"),
        ("  more: {ratio: biomass}", "more", "Add `to:`"),
        ("  more: {area: reference, unit: m3}", "more", "not a unit of area"),
        ("  more: {area: reference, by: [map, map]}", "more", "listed twice"),
        ("  more: {area: reference, draws: 20000}", "more", "goes with Monte Carlo"),
        ("  more: {accuracy: map, against: map}", "more", "against itself"),
        ("  more: {mean: biomass, where: map == loss}", "more", 'put it in quotes: "loss"'),
        ("  more: {formula: carbn * 2}", "more", "Did you mean 'carbon'?"),
        ("  more: {deduct: cover, rule: vera}", "more", "Did you mean 'verra'?"),
        ("estimator: {type: regression, predictors: best}", "estimator", "list of `candidates`"),
        ("deductions: {a: {title: A, bands: [{up_to: 15, deduct: 0}, {deduct: 4%}]}}", "deductions", "Write 15%"),
        ("deductions: {a: {title: A, bands: [{deduct: 0}, {deduct: 4%}]}}", "deductions", "must rise"),
    ],
)
def test_a_fault(change, at, words):
    assert_refused(STRATIFIED, change, at, words)


def test_a_name_with_a_hyphen_is_not_read_as_a_subtraction():
    names = [f"  {name}: {{mean: biomass}}" for name in ("net", "loss", "net-loss")]
    assert_refused(STRATIFIED, (*names, "  twice: {formula: 2 * net-loss}"), "twice", "Rename it to 'net_loss'")
    assert "twice" in loaded(changed(STRATIFIED, *names, "  twice: {formula: 2 * net - loss}")).estimates


def test_an_index_names_the_bands_that_it_lacks():
    added = "auxiliary: => auxiliary:\n  nir:\n  green: {index: NDVI}"
    assert_refused(STRATIFIED, added, "NDVI", "named 'red'. The index is (nir - red) / (nir + red)")


@pytest.mark.parametrize(("written", "hectares"), [("2 km²", 200), ("1e4 m2", 1), ("3 Mha", 3e6), ("2ha", 2)])
def test_areas_carry_their_units(written, hectares):
    assert loaded(changed(STRATIFIED, f"{{raster: map.tif}} => {{size: {written}}}")).frame.size.hectares == hectares


def test_blocks_are_written_as_columns_by_rows():
    assert loaded(changed(STRATIFIED, "unit: pixel => unit: {pixels: 5 × 2}")).stages[0].unit.pixels == (2, 5)
