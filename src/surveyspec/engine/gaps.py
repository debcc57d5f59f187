"""Values that an estimate needs and a unit lacks: non-response where an answer is empty, and otherwise an error."""

from collections.abc import Callable, Iterator

import numpy as np

from surveyspec.compile import Compiled
from surveyspec.errors import InputError
from surveyspec.frames.classes import is_missing
from surveyspec.frames.definitions import Definition, Kind, closure
from surveyspec.frames.values import Values
from surveyspec.spec.formula import Operation, Reference, Text, walk
from surveyspec.stats.arrays import Bools


def _needs(
    compiled: Compiled, phase: int, values: Values, asked: Bools, hit: Bools
) -> Iterator[tuple[str, Kind, Bools]]:
    """Each variable that is first known in this phase, and the rows at which it is needed."""
    definitions, second = compiled.definitions, compiled.plan.second
    kinds: dict[str, Kind] = dict(compiled.graph.uses)
    for node in compiled.graph.nodes.values():
        method, rows = node.method, asked & hit if node.on_patch else asked
        inside = rows
        if node.where and definitions[node.where].phase <= phase:
            inside = rows & (np.nan_to_num(values.numbers(node.where)) != 0)
        own = (*node.variables, node.domain)
        others = (
            node.where,
            method.by,
            *method.predictors,
            *method.candidates,
            *(p.name for p in method.proxies.values()),
        )
        for names, where in ((own, inside), (others if node.variables else (), rows)):
            for name in filter(None, names):
                # What only a visit uses is needed only where there was one, unless the first phase gives its total.
                first_needed = definitions[name].phase if method.estimated or definitions[name].answered else node.phase
                if first_needed == phase:
                    yield name, kinds[name], where & hit if definitions[name].on_patch else where
    if second and second.by and phase == 1 and not compiled.plan.has_patches:
        yield second.by, "classes", asked


def empty_answers(
    compiled: Compiled, phase: int, values: Values, asked: Bools, hit: Bools, name_rows: Callable[[Bools], str]
) -> dict[str, Bools]:
    """By response variable, the `asked` rows that lack it where it matters."""
    empty: dict[str, Bools] = {}
    for name, kind, rows in _needs(compiled, phase, values, asked, hit):
        missing = is_missing(values.get(name, kind)) & rows
        if not missing.any():
            continue
        leaves = _leaves(compiled, name)
        for part in sorted(leaves, key=lambda part: -part.answered):
            own = kind if part.name == name else part.kind or _kind_in(compiled, name, part)
            if not (lacking := is_missing(values.get(part.name, own)) & missing).any():
                continue
            if part.answered != phase:
                raise _no_value(compiled, part, name_rows(lacking))
            empty[part.name] = empty.get(part.name, lacking) | lacking
            missing &= ~lacking
        if missing.any():
            raise _no_value(compiled, compiled.definitions[name], name_rows(missing))
    return empty


def _leaves(compiled: Compiled, name: str) -> list[Definition]:
    """What a variable is worked out from at the unit itself."""
    names = [name]
    for known in names:
        if (definition := compiled.definitions[known]).source in ("formula", "cross"):
            names += [need for need in definition.needs if need not in names]
    return [part for known in names if (part := compiled.definitions[known]).source not in ("formula", "cross")]


def _kind_in(compiled: Compiled, name: str, part: Definition) -> Kind:
    """How a variable of plain codes is used by those that are made from it."""
    for user in closure(compiled.definitions, name):
        if user.source == "cross" and part.name in user.needs:
            return "classes"
        for step in walk(user.expression) if user.expression else ():
            operands = step.operands if isinstance(step, Operation) else ()
            if Reference(part.name) in operands and any(isinstance(operand, Text) for operand in operands):
                return "classes"
    return "numbers"


def _no_value(compiled: Compiled, definition: Definition, units: str) -> InputError:
    if definition.source == "formula":
        cause, fix = f"The formula of '{definition.name}' is undefined", "See that it does not divide by zero there."
    else:
        cause, fix = f"'{definition.name}' has no value", "Fill the gaps in its file, or use a variable that has none."
    return compiled.document.refuse(definition.place, f"{cause} at {units}.", fix)
