import base64
import importlib
import pkgutil
from xml.etree import ElementTree

import pytest

from surveyspec import stats
from surveyspec.report.formulas import typeset
from surveyspec.stats.description import Description


def descriptions():
    """Every description in the statistics: a module's own, a class's, or one in a table of them."""
    for module in pkgutil.walk_packages(stats.__path__, f"{stats.__name__}."):
        for value in vars(importlib.import_module(module.name)).values():
            held = value.values() if isinstance(value, dict) else [value, getattr(value, "description", None)]
            yield from (own for own in held if isinstance(own, Description))


FORMULAS = {own.name: own.formula for own in descriptions() if own.formula}


def test_the_search_finds_each_kind():
    assert {"Regression estimator", "Systematic sampling", "Local variance", "t interval"} <= set(FORMULAS)


@pytest.mark.parametrize("name", sorted(FORMULAS))
def test_a_formula_fits_a_line_of_the_page(name):
    svg = ElementTree.fromstring(base64.b64decode(typeset(FORMULAS[name]).partition(",")[2]))
    assert 10 < float(svg.get("height")) < 70
    assert 30 < float(svg.get("width")) < 650
