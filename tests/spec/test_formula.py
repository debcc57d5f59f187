import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from spec.specs import STRATIFIED, compiled

from surveyspec.frames.classes import Classes, Shares
from surveyspec.frames.values import Values
from surveyspec.spec.base import Fault
from surveyspec.spec.formula import FUNCTIONS, Expression, Reference, parse

NAN = math.nan


def evaluated(formula, **given):
    survey = compiled(STRATIFIED, f"    biomass: =>     result:\n      formula: |-\n        {formula}\n    biomass:")
    return Values(survey.definitions, (3,), lambda variable, _: given.get(variable.name)).numbers("result").tolist()


@pytest.mark.parametrize(
    ("formula", "value"),
    [
        ("1 + 2 * 3", 7),
        ("10 - 4 - 3", 3),
        ("12 / 3 / 2", 2),
        ("-2 ^ 2", -4),
        ("2 ^ 3 ^ 2", 512),
        ("2 ** -1 * 4", 2),
        ("2 ^ 2 * 3", 12),
        ("3 × −2", -6),
        ("1e3 + .5", 1000.5),
        ("1 or 1 and 0", 1),
        ("not 1 == 2", 1),
        ("not 0 and 0", 0),
        ("if(2 > 1, min(3, 4), max(3, 4))", 3),
        ("log(exp(2)) + log10(100) + sqrt(9) + abs(-1)", 8),
    ],
)
def test_arithmetic(formula, value):
    assert evaluated(formula) == pytest.approx([value] * 3)


@pytest.mark.parametrize(
    ("formula", "values"),
    [
        ("biomass > 1", [0, 1, NAN]),
        ("1 / biomass", [NAN, 0.5, NAN]),
        ("if(biomass > 0, 1 / biomass, 0)", [0, 0.5, NAN]),
        ('reference == "Loss"', [0, 1, NAN]),
        ('"loss" != reference', [1, 0, NAN]),
        ('map == "2"', [0, 1, NAN]),
        ('if(reference == "other", biomass, 7)', [7, 7, NAN]),
    ],
)
def test_what_depends_on_a_missing_value_is_missing(formula, values):
    classes = Classes.of(np.array([0, 1, -1]), ["forest", "loss", "other"])
    found = evaluated(formula, biomass=np.array([0, 2, NAN]), reference=classes, map=classes)
    assert found == pytest.approx(values, nan_ok=True)


def test_a_test_on_a_split_unit_gives_the_share():
    split = Shares({"forest": np.array([1, 0.25, 0]), "loss": np.array([0, 0.75, 1])})
    assert evaluated('reference == "forest"', reference=split) == [1, 0.25, 0]


def test_a_row_of_an_estimate():
    assert parse("cover.proportion['a b', 2]") == Reference("cover", "proportion", ("a b", "2"))


@pytest.mark.parametrize(
    ("formula", "words"),
    [
        ("a = 1", "Compare with =="),
        ("a * 25%", "as a fraction"),
        ("0,5 * a", "decimal point"),
        ("1 < a < 2", "cannot be chained"),
        ("(a + 1", "ends where ')'"),
        ("sqr(a)", "Did you mean 'sqrt'?"),
        ("min(a)", "takes 2 values"),
        ("1e999", "too large"),
        ("__import__('os')", "no function"),
        ("cover[forest]", "a class in quotes"),
    ],
)
def test_a_fault(formula, words):
    with pytest.raises(Fault) as fault:
        parse(formula)
    assert words in f"{fault.value.cause} {fault.value.fix}"


TOKENS = [*FUNCTIONS, *"+-*/^()[],.<>=\"' ", "==", "and", "or", "not", "a", "1", "1e", "“b”", '"c"', "²", "٣"]


@settings(max_examples=600, derandomize=True, database=None, deadline=None)
@given(st.text(max_size=30) | st.lists(st.sampled_from(TOKENS), max_size=14).map("".join))
def test_any_text_parses_or_is_refused(formula):
    try:
        result = parse(formula)
    except Fault as fault:
        result = fault.fix
    assert isinstance(result, Expression) or result.endswith((".", "?"))
