"""Combinations that are not valid, each refused with its reason."""

import pytest
from compile.surveys import PATCHES, PHASES, REGION, SIZES, TABLE, TWO_STAGES
from spec.specs import STRATIFIED, assert_refused, problems

RANDOM = "{type: stratified, by: map} => simple-random"


def design(written):
    return f"{{type: stratified, by: map}} => {written}"


def auxiliary(entry):
    return f"auxiliary: => auxiliary:\n  {entry}"


def formula(written):
    return f"  more:\n    formula: {written}"


def proxy(unit):
    estimate = "  more: {mean: biomass, estimator: {type: difference, proxy: {biomass: lidar}}}"
    return auxiliary(f"lidar: {{raster: lidar.tif, unit: {unit}}}"), estimate


def test_all_come_at_once_and_each_only_once():
    found = problems(
        STRATIFIED,
        "  a: {total: reference}",
        "  b: {formula: 2 * a}",
        "  c: {area: biomass}",
        "  d: {area: reference, variance: local}",
    )
    assert [problem.line for problem in found] == [17, 19, 20]


@pytest.mark.parametrize(
    ("source", "changes", "at", "words"),
    [
        (STRATIFIED, "unit: pixel => unit: row", "row", "no unit 'row'"),
        (STRATIFIED, "unit: pixel => unit: {pixels: 1 x 1}", "pixels", "Write `unit: pixel`"),
        (STRATIFIED, "- unit: pixel => - phase: 2\n    unit: pixel", "phase", "cannot stand here"),
        (STRATIFIED, design("{type: tessellation, cell: {square: 1 km}}"), "design", "a single stage of points"),
        (STRATIFIED, design("{type: systematic, spacing: 10}"), "design", "like 10 x 10"),
        (STRATIFIED, design("{type: one-per-stratum, block: 4}"), "design", "like 4 x 4"),
        (STRATIFIED, "by: map => by: biomass", "design", "Cut it into classes"),
        (STRATIFIED, "by: map => by: reference", "design", "not known for the whole frame"),
        (STRATIFIED, "by: map => by: map, allocation: {forst: 3}", "design", "Did you mean 'forest'?"),
        (STRATIFIED, "by: map => by: map, merge: {a: [loss, water]}", "design", "'water' is not a class of 'map'"),
        (STRATIFIED, "by: map => by: map, merge: {forest: [loss, 3]}", "design", "'forest' is already a stratum"),
        (STRATIFIED, "by: map => by: map, merge: {a: [loss, loss]}", "design", "listed twice"),
        (STRATIFIED, "by: map => by: map, targets: [{class: los, se: 9%, expected: 1%}]", "design", "mean 'loss'?"),
        (STRATIFIED, "frame: {raster: map.tif} => title: x", "design", "strata's sizes are not known"),
        (STRATIFIED, (RANDOM, "sample.csv => {file: a.csv, stratum: s}"), "sample", "for a stratified sample"),
        (STRATIFIED, "sample.csv => {where: biomass > 1}", "sample", "picks a second phase"),
        (TWO_STAGES, "name: segment => name: segment\n    phase: 2", "phase", "cannot stand here"),
        (TWO_STAGES, "n: 4 => n: 400", "n: 400", "A segment holds 100 of these units"),
        (TWO_STAGES, "unit: pixel => unit: {pixels: 20 x 20}", "20 x 20", "List the largest first"),
        (TWO_STAGES, "- unit: pixel => - name: segment\n    unit: pixel", "segment", "Two stages are called"),
        (TWO_STAGES, "n: 25 => targets: [{class: a, se: 9%, expected: 1%}]", "targets", "a design of one stage"),
        (TWO_STAGES, "simple-random, n: 25 => stratified, by: mapped", "by: mapped", "varies inside a segment"),
        (TWO_STAGES, "sample: {segment: a.csv}", "sample", "not the last stage of a phase"),
        (REGION, "n: 50 => fraction: 1%", "fraction", "no countable units"),
        (REGION, "simple-random, n: 50 => one-per-stratum, block: 2 x 2", "block", "have no order"),
        (REGION, "simple-random, n: 50 => stratified, by: map", "by: map", "need it as the frame"),
        (REGION, "simple-random, n: 50 => tessellation, cell: {square: 1 km}, cells: 9", "cells", "drawn elsewhere"),
        (TABLE, "simple-random, n: 9 => systematic, spacing: 3 x 3", "spacing", "a list, not a grid"),
        (SIZES, "frame: {pixel: 30 m}", "frame", "no pixel counts"),
        (SIZES, "60% => 60 ha", "sizes", "mix shares, counts and areas"),
        (PHASES, "name: plot, phase: 2, unit: point => name: plot, phase: 2, unit: row", "row", "subsamples"),
        (
            PHASES,
            "  plot:\n    variables: {volume: {unit: m3/ha}} =>   variables: {volume: }",
            "response",
            "two phases",
        ),
        (PATCHES, "frame: {region: plain.gpkg} => title: x", "tessellation", "cells are not known"),
    ],
)
def test_a_plan(source, changes, at, words):
    assert_refused(source, changes, at, words)


@pytest.mark.parametrize(
    ("source", "changes", "at", "words"),
    [
        (STRATIFIED, auxiliary("biomass:"), "t/ha", "Two variables are called"),
        (STRATIFIED, auxiliary("a: {formula: b}\n  b: {formula: a}"), "a: {", "'a' and 'b' are made from each other"),
        (STRATIFIED, auxiliary("a: {formula: map + 1}"), "a: {", 'such as `map == "forest"`'),
        (STRATIFIED, auxiliary('a: {formula: map == "los"}'), "a: {", "Did you mean 'loss'?"),
        (STRATIFIED, auxiliary("a: {formula: 1 + 'loss'}"), "a: {", "stands alone"),
        (STRATIFIED, auxiliary("a: {raster: a.tif, classes: [low, high]}"), "a: {", "from codes to names"),
        (STRATIFIED, auxiliary("a: {raster: a.tif, known_mean: 3}"), "a: {", "frame already gives"),
        (STRATIFIED, auxiliary("a: {mean: map, over: pixel}"), "a: {", "cannot be summarised over 'pixel'"),
        (STRATIFIED, auxiliary("a: {buffer: {of: map, around: los, width: 1 px}}"), "a: {", "mean 'loss'?"),
        (STRATIFIED, auxiliary("a: {buffer: {of: map, around: loss, width: 1 px, name: other}}"), "a: {", "already"),
        (TWO_STAGES, auxiliary("b: {raster: b.tif, unit: t/ha}\n  a: {formula: not b}"), "a: {", "as in `b > 0`"),
        (
            TWO_STAGES,
            auxiliary("b: {raster: b.tif, unit: '%'}\n  a: {mean: b, over: segment, unit: fraction}"),
            "a: {",
            "is in %, not fraction",
        ),
        (REGION, auxiliary("a: {buffer: {of: map, around: 1, width: 1 px}}"), "a: {", "pixels of a map"),
        (STRATIFIED, "[forest, loss, other] => [forest, loss], blank: none", "blank", "not one of its classes"),
        (STRATIFIED, ("unit: t/ha => unit: t/ha, blank: x", "  a: {mean: biomass}"), "blank", "should be a number"),
    ],
)
def test_a_variable(source, changes, at, words):
    assert_refused(source, changes, at, words)


@pytest.mark.parametrize(
    ("source", "changes", "words"),
    [
        (STRATIFIED, ("{unit: t/ha} => {}", "  more: {total: biomass}"), "has no unit"),
        (TWO_STAGES, "  more: {ratio: forest, to: mapped}", "'mapped' has no unit"),
        (PATCHES, "  more: {mean: nir}", "'nir' has no unit"),
        (STRATIFIED, proxy("'%'"), "is in %, and cannot be subtracted from 'biomass', in t/ha"),
        (STRATIFIED, proxy("t"), "cannot be subtracted"),
        (STRATIFIED, proxy("kg/ha"), "cannot be subtracted"),
        (
            STRATIFIED,
            (*proxy("t"), "unit: t/ha => unit: t", RANDOM, "unit: pixel => unit: {pixels: 3 x 3}"),
            "a unit such as t/ha",
        ),
        (SIZES, "  more: {total: biomass}", "needs the frame's area"),
        (SIZES, "  more: {area: reference, unit: km2}", "area is not known"),
        (REGION, "  more: {total: stems}", "units cannot be counted"),
        (STRATIFIED, "  more: {accuracy: reference, against: map}", "Write `accuracy: map` and `against: reference`"),
        (STRATIFIED, ("[forest, loss, other] => [a, b]", "  more: {accuracy: map, against: reference}"), "in common"),
        (
            STRATIFIED,
            (", classes: {1: forest, 2: loss, 3: other} => ", "  more: {accuracy: map, against: reference}"),
            "Give 'map' a legend",
        ),
        (STRATIFIED, "  more: {area: reference, variance: local}", "does not apply to this design"),
        (STRATIFIED, "  more: {area: reference, variance: simple-random}", "would ignore the strata"),
        (STRATIFIED, "  more: {area: reference, variance: external}", "for a regression or post-strata"),
        (STRATIFIED, "  more: {area: reference, variance: lohr}", "for the post-stratified estimator"),
        (
            STRATIFIED,
            "  more: {area: reference, estimator: {type: post-stratified, by: map, variance: card}}",
            "simple random sample of one stage",
        ),
        (STRATIFIED, "  more: {mean: biomass, interval: score}", "score interval is for class areas"),
        (STRATIFIED, "  more: {area: reference, by: map, interval: score}", "score interval is for class areas"),
        (STRATIFIED, "  more: {mean: biomass, estimator: {type: horvitz-thompson, hits: once}}", "hit patches"),
        (STRATIFIED, "  more: {mean: biomass, estimator: {type: post-stratified, by: reference}}", "whole frame"),
        (
            STRATIFIED,
            "  more: {mean: biomass, estimator: {type: post-stratified, by: map, means: first-phase}}",
            "no second phase",
        ),
        (TWO_STAGES, "  more: {mean: forest, estimator: {type: ratio, proxy: {mapped: forest}}}", "{forest: mapped}"),
        (PHASES, "  more: {mean: volume, estimator: {type: regression, predictors: [volume]}}", "only in the second"),
        (STRATIFIED, "  more: {area: reference, where: biomass}", "is in t/ha, so it is not true or false"),
        (STRATIFIED, "  more: {area: reference, where: biomass - 5}", "where a condition should be"),
        (STRATIFIED, "  more: {deduct: cover, rule: fcpf}", "Pick it in a formula of its own"),
    ],
)
def test_an_estimate(source, changes, words):
    assert_refused(source, changes, "more", words)


@pytest.mark.parametrize("unit", ["t/0.1ha", "t/hektar", "t_ha", "m3ha", "t/sq km", "t/ft2", "m2/m2", "'% cover'"])
def test_a_unit_that_may_be_a_density_is_not_summed_over_pixels(unit):
    assert_refused(STRATIFIED, (f"t/ha => {unit}", "  more: {total: biomass}"), "biomass: {unit", "not clear whether")


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (formula("cover"), 'like cover["class"]'),
        (formula('cover["los"]'), "Did you mean 'loss'?"),
        (formula('cover.share["loss"]'), "no measure 'share'"),
        (formula("cover.loss"), 'like cover["loss"]'),
        (formula("2 * carbon\n    variance: local"), "no sampling variance"),
        (formula('carbon["loss"]'), "has no rows"),
        (formula("1 + 2"), "uses no estimate or factor"),
        (formula("more + 1"), "made from itself"),
        (formula('max(cover["loss"], 0)'), "must be smooth"),
        (formula('cover["loss"] + carbon'), "adds or subtracts ha and tCO2e/ha"),
        (("area: reference => area: reference, unit: km2", formula('cover["loss"] * carbon')), "mixes km2 and ha"),
        (formula('cover["loss"] * carbon\n    unit: MtCO2e'), "gives tCO2e, not MtCO2e"),
        (("unit: tCO2e/ha => unit: percent", formula("2 * carbon")), "does not convert per cent"),
        (("  net: {deduct: more, rule: verra}", formula("carbon"), "  half: {formula: net / 2}"), "after deduction"),
        (("  a: {area: reference, by: map}", formula('a["loss", "water"]')), "'water' is not a class of 'map'"),
    ],
)
def test_a_formula(changes, words):
    assert_refused(STRATIFIED, changes, "", words)


def test_a_formula_over_different_variances_names_its_own():
    changes = ("  a: {mean: forest, variance: simple-random}", formula("a - cover"))
    assert_refused(TWO_STAGES, changes, "more", "Name the one to use")
