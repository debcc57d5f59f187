"""Checks that every name a spec uses is defined.

They read the YAML itself, not the models, so that their findings come along with those of a spec that is not valid.
"""

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import Any

from surveyspec import limits, text
from surveyspec.errors import Problem
from surveyspec.spec.base import Fault
from surveyspec.spec.document import Document, Place
from surveyspec.spec.factors import built_in_deductions
from surveyspec.spec.formula import parse, references
from surveyspec.spec.response import Response
from surveyspec.spec.stages import SampleFile
from surveyspec.spec.survey import is_by_stage
from surveyspec.spec.variables import INDICES, SUMMARIES


@dataclass(frozen=True)
class _Use:
    place: Place
    name: str
    kind: str  # of the thing that it must name
    formula: str = ""  # that it stands in


def undefined_names(document: Document, excused: Collection[str]) -> Iterator[Problem]:
    """`excused` are names that stand under a misspelt key, whose own fault is reported."""
    data = _mapping(document.data)
    stages, responses = _stages(data), _by_stage(data, "response")
    observed = [name for response in responses.values() for name in _mapping(response.get("variables"))]
    patches = [stage_name(stage) for stage in stages if "patch" in _mapping(_mapping(stage).get("unit"))]
    auxiliary, estimates = list(_mapping(data.get("auxiliary"))), list(_mapping(data.get("estimates")))
    truth = list(_mapping(_mapping(data.get("study")).get("truth")))
    defined = {
        "auxiliary variable": auxiliary,
        "variable": [*auxiliary, *observed, *patches, *truth],
        "stage": [stage_name(stage) for stage in stages],
        "estimate": estimates,
        "estimate or factor": [*estimates, *_mapping(data.get("factors"))],
        "deduction rule": [*built_in_deductions(), *_mapping(data.get("deductions"))],
    }
    if any(len(names) > limits.SPEC_NAMES for names in defined.values()):
        cause = f"The spec has over {limits.SPEC_NAMES:,} variables, or over {limits.SPEC_NAMES:,} other names."
        raise document.refuse((), cause, "Split it into several surveys.")
    known = {kind: {*names, *excused} for kind, names in defined.items()}
    compound = {kind: _by_first_word(names) for kind, names in defined.items()}
    for use in _uses(data, stages, responses):
        # `net-loss` would be read as `net` less `loss`, which is wrong in silence if both exist.
        if whole := [name for name in compound[use.kind].get(use.name, ()) if _stands_in(name, use.formula)]:
            fix = f"Rename it to '{re.sub('[- ]', '_', whole[0])}'."
            yield document.problem(use.place, f"A formula cannot use '{whole[0]}': it reads as two names.", fix)
        elif use.name not in known[use.kind]:
            name = use.name[:100]
            yield document.problem(use.place, f"There is no {use.kind} named '{name}'.", _fix(use, defined[use.kind]))


def _by_first_word(names: list[str]) -> dict[str, list[str]]:
    found: dict[str, list[str]] = {}
    for name in names:
        if len(words := re.split("[- ]", name)) > 1:
            found.setdefault(words[0], []).append(name)
    return found


def _stands_in(name: str, formula: str) -> bool:
    return name in formula and bool(re.search(rf"(?<![\w\"']){re.escape(name)}(?![\w\"'])", formula))


def _fix(use: _Use, names: list[str]) -> str:
    name = use.name[:100]
    hint = text.suggestion(name, names)
    if use.place[-1] == "index":
        return f"The index is {use.formula}. Add each of its bands under `auxiliary`."
    if re.search(rf"[=!]=\s*{re.escape(name)}", use.formula) and not hint.startswith("Did"):
        return f'If it is a class, put it in quotes: "{name}".'
    return hint


def stray_keys(document: Document) -> dict[Place, Problem]:
    """Keys directly under `sample` or `response` that are neither a stage's name nor one of their own."""
    data = _mapping(document.data)
    stages = [stage_name(stage) for stage in _stages(data)]
    found: dict[Place, Problem] = {}
    for section, model in (("sample", SampleFile), ("response", Response)):
        strays = [place for place in _by_stage(data, section) if len(place) == 2 and place[1] not in stages]
        for place in strays[: limits.PROBLEMS + 1] if stages else ():
            fix = text.suggestion(str(place[1]), [*stages[: limits.SPEC_NAMES], *model.model_fields])
            found[place] = document.problem(place, f"'{place[1]}' is not a known key here, nor a stage's name.", fix)
    return found


def _uses(data: dict[str, Any], stages: list[Any], responses: dict[Place, dict[str, Any]]) -> Iterator[_Use]:
    for name, variable in _mapping(data.get("auxiliary")).items():
        yield from _in_variable(("auxiliary", name), _mapping(variable), "auxiliary variable")
    for place, response in responses.items():
        for name, variable in _mapping(response.get("variables")).items():
            yield from _in_variable((*place, "variables", name), _mapping(variable), "variable")
    for index, stage in enumerate(stages):
        yield from _named(("stages", index, "design"), _mapping(stage).get("design"), ("by",), "variable")
    for place, sample in _by_stage(data, "sample").items():
        yield from _in_formula((*place, "where"), sample.get("where"), "variable")
    yield from _in_estimator(("estimator",), _mapping(data.get("estimator")))
    for name, entry in _mapping(data.get("estimates")).items():
        place, estimate = ("estimates", name), _mapping(entry)
        keys = ("area", "total", "mean", "ratio", "to", "accuracy", "against", "by")
        yield from _named(place, estimate, keys, "variable")
        yield from _named(place, estimate, ("deduct",), "estimate")
        yield from _named(place, estimate, ("rule",), "deduction rule")
        yield from _in_formula((*place, "where"), estimate.get("where"), "variable")
        yield from _in_formula((*place, "formula"), estimate.get("formula"), "estimate or factor")
        yield from _in_estimator((*place, "estimator"), _mapping(estimate.get("estimator")))


def _in_variable(place: Place, variable: dict[str, Any], kind: str) -> Iterator[_Use]:
    yield from _named(place, variable, ("cross", *SUMMARIES), kind)
    yield from _named(place, variable, ("over",), "stage")
    yield from _named((*place, "buffer"), variable.get("buffer"), ("of",), kind)
    yield from _in_formula((*place, "formula"), variable.get("formula"), kind)
    yield from _in_formula((*place, "index"), INDICES.get(str(variable.get("index")).lower()), kind)


def _in_estimator(place: Place, estimator: dict[str, Any]) -> Iterator[_Use]:
    keys = ("by", "candidates", *(("predictors",) if isinstance(estimator.get("predictors"), list) else ()))
    yield from _named(place, estimator, keys, "variable")
    proxies = _mapping(estimator.get("proxy"))
    yield from (_Use((*place, "proxy", name), name, "variable") for name in proxies)
    yield from _named((*place, "proxy"), proxies, tuple(proxies), "variable")


def _named(place: Place, entry: Any, keys: tuple[str, ...], kind: str) -> Iterator[_Use]:
    for key in keys:
        value = _mapping(entry).get(key)
        for name in value if isinstance(value, list) else [value]:
            if isinstance(name, str):
                yield _Use((*place, key), name, kind)


def _in_formula(place: Place, formula: Any, kind: str) -> Iterator[_Use]:
    try:
        found = references(parse(formula)) if isinstance(formula, str) else []
    except Fault:
        return  # the model reports it
    yield from (_Use(place, name, kind, formula) for name in dict.fromkeys(reference.name for reference in found))


def _mapping(value: Any) -> dict[str, Any]:
    return value if isinstance(value, dict) else {}


def _stages(data: dict[str, Any]) -> list[Any]:
    return data["stages"] if isinstance(data.get("stages"), list) else []


def _by_stage(data: dict[str, Any], section: str) -> dict[Place, dict[str, Any]]:
    if is_by_stage(data.get(section)):
        return {(section, stage): _mapping(entry) for stage, entry in data[section].items()}
    return {(section,): _mapping(data.get(section))}


def stage_name(stage: Any) -> str:
    unit = _mapping(stage).get("unit")
    kinds = [
        kind for key, kind in (("pixels", "block"), ("group", "group"), ("patch", "patch")) if key in _mapping(unit)
    ]
    return str(_mapping(stage).get("name") or (kinds[0] if kinds else unit))
