"""The values of variables at a set of units: pixels of a window, rows of a table, points or patches."""

import operator
from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np

from surveyspec.errors import refuse
from surveyspec.frames import legends
from surveyspec.frames.classes import Categories, Classes, Value, crossed
from surveyspec.frames.definitions import Definition, Definitions, Kind
from surveyspec.spec.formula import Expression, Number, Operation, Reference, Text
from surveyspec.stats.arrays import Floats

# Gives a variable's values, or None to have them worked out from its formula, crossing or breaks.
Source = Callable[[Definition, Kind], Value | None]

OPERATIONS: dict[str, Callable[..., Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": np.divide,
    "^": np.power,
    "negative": operator.neg,
    "abs": np.abs,
    "exp": np.exp,
    "log": np.log,
    "log10": np.log10,
    "sqrt": np.sqrt,
    "min": np.minimum,
    "max": np.maximum,
}
_TESTS: dict[str, Callable[..., Any]] = {
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}


class Values:
    def __init__(self, definitions: Definitions, shape: tuple[int, ...], source: Source) -> None:
        self.definitions, self.shape, self._source = definitions, shape, source
        self._known: dict[tuple[str, Kind], Any] = {}

    def get(self, name: str, kind: Kind) -> Any:
        if (name, kind) not in self._known:
            definition = self.definitions[name]
            given = self._source(definition, kind)
            self._known[name, kind] = self._derived(definition, kind) if given is None else given
        return self._known[name, kind]

    def numbers(self, name: str) -> Floats:
        return self.get(name, "numbers")

    def categories(self, name: str) -> Categories:
        return self.get(name, "classes")

    def classes(self, name: str) -> Classes:
        """A variable that must put each unit in one class."""
        if not isinstance(value := self.categories(name), Classes):
            fix = "Combine its answers with `repeated: majority`, or use another variable."
            raise refuse(f"'{name}' splits some units among classes, so it cannot make strata.", fix)
        return value

    def _derived(self, definition: Definition, kind: Kind) -> Value:
        if definition.source == "cross":
            return reduce(crossed, map(self.categories, definition.needs))
        if kind == "classes":
            values = self.numbers(definition.name)
            if definition.model.breaks:
                return legends.from_breaks(values, definition)
            return legends.from_codes(values, definition, "")
        assert definition.expression is not None
        with np.errstate(all="ignore"):
            result = np.broadcast_to(self._evaluate(definition.expression), self.shape)
        return np.where(np.isfinite(result), result, np.nan)

    def _evaluate(self, expression: Expression) -> Any:
        """True is 1 and false is 0. What depends on a missing value is missing."""
        if isinstance(expression, Number):
            return np.float64(expression.value)
        if isinstance(expression, Reference):
            return self.numbers(expression.name)
        assert isinstance(expression, Operation)
        sign = expression.operator
        if any(isinstance(operand, Text) for operand in expression.operands):
            share = self._share(*sorted(expression.operands, key=lambda operand: isinstance(operand, Text)))
            return share if sign == "==" else 1 - share
        operands = [self._evaluate(operand) for operand in expression.operands]
        if sign in OPERATIONS:
            return OPERATIONS[sign](*operands)
        if sign in _TESTS:
            return _TESTS[sign](*operands) + 0 * (operands[0] + operands[1])
        truth = np.minimum(np.abs(operands[0]), 1)
        if sign == "not":
            return 1 - truth
        if sign == "if":
            yes, no = operands[1:]
            return np.where(truth == 1, yes, np.where(truth == 0, no, truth * yes + (1 - truth) * no))
        other = np.minimum(np.abs(operands[1]), 1)
        return truth * other if sign == "and" else truth + other - truth * other

    def _share(self, variable: Expression, label: Expression) -> Floats:
        assert isinstance(variable, Reference) and isinstance(label, Text)
        categories = self.categories(variable.name)
        name = legends.class_named(self.definitions[variable.name], label.value)
        return np.where(categories.missing, np.nan, categories.share(name))
