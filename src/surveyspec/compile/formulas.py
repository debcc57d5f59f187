"""Formulas of estimates and factors: what they may pick, and the unit of their result."""

from collections.abc import Callable

from surveyspec import text
from surveyspec.compile.graph import Node
from surveyspec.compile.problems import Problems
from surveyspec.compile.units import Powers
from surveyspec.frames.census import Dimension
from surveyspec.spec.formula import COMPARISONS, Expression, Number, Operation, Reference, Text, walk
from surveyspec.spec.quantities import HECTARES

_ROUGH = (*COMPARISONS, "and", "or", "not", "if", "min", "max")


def measures(node: Node, dimension: Dimension) -> tuple[str, ...]:
    """What an estimate's rows measure. A formula means the first unless it names another."""
    if node.kind == "area":
        return ("area", "proportion") if dimension == "ha" else ("proportion",)
    if node.kind == "accuracy":
        return ("overall_accuracy", "users_accuracy", "producers_accuracy")
    return (node.kind if node.kind in ("total", "mean", "ratio") else "derived",)


def picked_unit(reference: Reference, node: Node, dimension: Dimension, at: Node, problems: Problems) -> Powers:
    place, choices = (*at.place, at.kind), measures(node, dimension)
    measure = reference.measure or choices[0]
    if node.kind == "deduct":
        fix = "Combine the estimates first, and deduct from the result."
        raise problems.refuse(place, f"'{node.name}' is after deduction, and has no uncertainty to pass on.", fix)
    if measure not in choices:
        fix = text.suggestion(measure, choices) + f' A class is picked like {node.name}["{measure}"].' * (
            node.kind == "area"
        )
        raise problems.refuse(place, f"'{node.name}' has no measure '{measure}'.", fix)
    by_class = measure in ("area", "proportion", "users_accuracy", "producers_accuracy")
    wanted = ['"class"'] * by_class + ['"domain"'] * bool(node.domain)
    if len(reference.labels) != len(wanted):
        form = f"{node.name}[{', '.join(wanted)}]" if wanted else node.name
        fix = f"Pick it in a formula of its own, like {form}." if at.kind == "deduct" else f"Write it like {form}."
        raise problems.refuse(place, f"{reference} does not pick one row.", fix)
    return Powers() if measure == "proportion" else Powers.parse(node.unit)


def formula_unit(node: Node, unit_of: Callable[[Reference], Powers], problems: Problems) -> str:
    assert node.expression is not None
    place = (*node.place, "formula")

    def infer(expression: Expression) -> Powers | None:
        """None for a bare number, which takes any unit."""
        if isinstance(expression, Text) or (isinstance(expression, Operation) and expression.operator in _ROUGH):
            fix = "Use + - * / ^, log, log10, exp, sqrt and abs. Put conditions in an estimate's `where`."
            raise problems.refuse(place, "A formula of estimates must be smooth, to have a standard error.", fix)
        if not isinstance(expression, Operation):
            return unit_of(expression) if isinstance(expression, Reference) else None
        sign, units = expression.operator, [infer(operand) for operand in expression.operands]
        if all(unit is None for unit in units):
            return None
        left, right = units[0] or Powers(), units[-1] or Powers()
        if sign in ("+", "-") and left and right and not left.same(right):
            fix = "Bring both to one unit in formulas of their own, and name it with `unit`."
            raise problems.refuse(place, f"The formula adds or subtracts {left} and {right}.", fix)
        if sign in ("*", "/"):
            return left * right if sign == "*" else left / right
        if sign in ("^", "sqrt"):
            power = Number(0.5) if sign == "sqrt" else expression.operands[1]
            if isinstance(power, Operation) and power.operator == "negative":
                left, (power,) = left**-1, power.operands
            return left**power.value if isinstance(power, Number) else Powers()
        return Powers() if sign in ("log", "log10", "exp") else left or right

    found, stated = infer(node.expression) or Powers(), node.model.unit
    converted = any(isinstance(part, Number) for part in walk(node.expression))
    if len(
        areas := [name for name, power in found.of if name in HECTARES and (name != "m2" or power < 0)]
    ) > 1 and not (stated and converted):
        raise problems.refuse(place, f"The formula mixes {text.listed(areas)}.", "Give its inputs one unit of area.")
    differs = stated == "%" or (found and stated and not found.same(Powers.parse(stated)))
    if differs and not converted:
        fix = "`unit` only names the result. Convert it in the formula, or leave `unit` out."
        raise problems.refuse((*node.place, "unit"), f"The formula gives {found or 'a fraction'}, not {stated}.", fix)
    return str(found) if stated is None else stated
