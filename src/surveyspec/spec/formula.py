"""Formulas: a small arithmetic language, parsed here and never handed to Python."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Annotated

from pydantic import AfterValidator, WithJsonSchema

from surveyspec import limits, text
from surveyspec.spec.base import Fault

FUNCTIONS = {"abs": 1, "exp": 1, "log": 1, "log10": 1, "sqrt": 1, "min": 2, "max": 2, "if": 3}
COMPARISONS = ("==", "!=", "<=", ">=", "<", ">")
_BINDING = {"or": 1, "and": 2} | dict.fromkeys(COMPARISONS, 4) | {"+": 5, "-": 5, "*": 6, "/": 6, "^": 8}
_NOT, _SIGN = 3, 7
_TOKEN = re.compile(
    r"""\s*(?:(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)|(?P<name>[^\W\d]\w*)"""
    r"""|(?P<text>"[^"]*"|'[^']*'|“[^”]*”|‘[^’]*’)|(?P<sign>\*\*|[=!<>]=|[-+*/^<>()\[\],.×−–])|(?P<other>\S))"""
)
_SPELLINGS = {"**": "^", "×": "*", "−": "-", "–": "-"}


@dataclass(frozen=True)
class Number:
    value: float


@dataclass(frozen=True)
class Text:
    value: str


@dataclass(frozen=True)
class Reference:
    """A name, with the row of an estimate that it picks: `cover.proportion["forest", "North"]`."""

    name: str
    measure: str | None = None
    labels: tuple[str, ...] = ()

    def __str__(self) -> str:
        labels = ", ".join(f'"{label}"' for label in self.labels)
        return self.name + (f".{self.measure}" if self.measure else "") + (f"[{labels}]" if labels else "")


@dataclass(frozen=True)
class Operation:
    operator: str  # a sign, `and`, `or`, `not`, `negative` or a function
    operands: tuple["Expression", ...]
    depth: int = 1


Expression = Number | Text | Reference | Operation


def walk(expression: Expression) -> Iterator[Expression]:
    yield expression
    for operand in expression.operands if isinstance(expression, Operation) else ():
        yield from walk(operand)


def references(expression: Expression) -> list[Reference]:
    return list(dict.fromkeys(part for part in walk(expression) if isinstance(part, Reference)))


@lru_cache(maxsize=1024)
def parse(formula: str) -> Expression:
    if len(formula) > limits.FORMULA_CHARACTERS:
        raise Fault(f"The formula is over {limits.FORMULA_CHARACTERS:,} characters long.", "Split it into named parts.")
    parser = _Parser(formula)
    expression = parser.expression(0, 0)
    parser.expect("")
    return expression


def _checked(formula: str) -> str:
    parse(formula)
    return formula


Formula = Annotated[str, AfterValidator(_checked), WithJsonSchema({"title": "formula", "type": ["string", "number"]})]


class _Parser:
    def __init__(self, formula: str) -> None:
        found = [(str(match.lastgroup), match[0].strip()) for match in _TOKEN.finditer(formula.strip())]
        self.tokens = [("end", ""), *((kind, _SPELLINGS.get(word, word)) for kind, word in reversed(found))]

    @property
    def next(self) -> str:
        return self.tokens[-1][1]

    def unexpected(self, wanted: str) -> Fault:
        found = f"has '{self.next[:30]}'" if self.next else "ends"
        fix = {
            "=": "Compare with ==.",
            "%": "Write a share as a fraction, such as 0.25.",
            ",": "Use a decimal point.",
        }.get(self.next, 'Write it like `2 * (a + b)` or `cover == "forest"`, with classes in quotes.')
        return Fault(f"The formula {found} where {wanted} should be.", fix)

    def accept(self, sign: str) -> bool:
        return self.next == sign and (not sign or bool(self.tokens.pop()))

    def expect(self, sign: str) -> None:
        if not self.accept(sign):
            raise self.unexpected(f"'{sign}'" if sign else "an operator")

    def expression(self, binding: int, depth: int) -> Expression:
        _limit(depth)
        left = self.operand(depth + 1)
        compared = False
        while _BINDING.get(self.next, 0) > binding:
            operator = self.tokens.pop()[1]
            if compared and operator in COMPARISONS:
                raise Fault("Comparisons cannot be chained.", "Write `a < b and b < c`.")
            compared = operator in COMPARISONS
            right = self.expression(_SIGN - 1 if operator == "^" else _BINDING[operator], depth + 1)
            left = _operation(operator, left, right)
        return left

    def operand(self, depth: int) -> Expression:
        if self.accept("("):
            inner = self.expression(0, depth)
            self.expect(")")
            return inner
        if self.accept("-"):
            return _operation("negative", self.expression(_SIGN, depth))
        if self.accept("not"):
            return _operation("not", self.expression(_NOT, depth))
        kind, word = self.tokens[-1]
        if kind not in ("number", "text", "name") or word in _BINDING:
            raise self.unexpected("a number or a name")
        self.tokens.pop()
        if kind == "number":
            if float(word) == float("inf"):
                raise Fault(f"{word[:30]} is too large a number.", "Check its exponent.")
            return Number(float(word))
        if kind == "text":
            return Text(text.clean(word[1:-1]))
        return self.call(word, depth) if self.accept("(") else self.reference(word)

    def call(self, function: str, depth: int) -> Expression:
        if function not in FUNCTIONS:
            raise Fault(f"There is no function '{function[:30]}'.", text.suggestion(function, list(FUNCTIONS)))
        operands = [self.expression(0, depth)]
        while self.accept(","):
            operands.append(self.expression(0, depth))
        self.expect(")")
        if len(operands) != FUNCTIONS[function]:
            cause = f"{function}() takes {text.counted(FUNCTIONS[function], 'value')}, not {len(operands)}."
            raise Fault(cause, "Check its commas, and use a decimal point.")
        return _operation(function, *operands)

    def word(self, kinds: tuple[str, ...], wanted: str) -> str:
        if self.tokens[-1][0] not in kinds:
            raise self.unexpected(wanted)
        kind, word = self.tokens.pop()
        return text.clean(word[1:-1]) if kind == "text" else word

    def reference(self, name: str) -> Reference:
        measure = self.word(("name",), "a measure") if self.accept(".") else None
        labels = []
        while self.accept("["):
            labels.append(self.word(("text", "number"), "a class in quotes"))
            while self.accept(","):
                labels.append(self.word(("text", "number"), "a domain in quotes"))
            self.expect("]")
        return Reference(name, measure, tuple(labels))


def _limit(depth: int) -> None:
    if depth > limits.FORMULA_DEPTH:
        raise Fault(f"The formula is more than {limits.FORMULA_DEPTH} steps deep.", "Split it into named parts.")


def _operation(operator: str, *operands: Expression) -> Operation:
    depth = 1 + max(operand.depth if isinstance(operand, Operation) else 0 for operand in operands)
    _limit(depth)
    return Operation(operator, operands, depth)
