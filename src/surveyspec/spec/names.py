"""Checks that every name a spec uses is defined.

They read the YAML itself, not the models, so that their findings come along with those of a spec that does not validate.
"""

from collections.abc import Iterator
from typing import Any

from surveyspec import text
from surveyspec.errors import Problem
from surveyspec.spec.base import Fault
from surveyspec.spec.document import Document, Place
from surveyspec.spec.factors import built_in_deductions
from surveyspec.spec.formula import parse, references
from surveyspec.spec.survey import is_by_stage
from surveyspec.spec.variables import INDICES, SUMMARIES

Use = tuple[Place, str, str]  # where, the name, and the kind of thing that it must name


def undefined_names(document: Document) -> list[Problem]:
    data = _mapping(document.data)
    stages = dict(enumerate(data["stages"])) if isinstance(data.get("stages"), list) else {}
    responses = _by_stage(data, "response")
    observed = [name for response in responses.values() for name in _mapping(response.get("variables"))]
    patches = [stage_name(stage) for stage in stages.values() if "patch" in _mapping(_mapping(stage).get("unit"))]
    auxiliary, estimates = list(_mapping(data.get("auxiliary"))), list(_mapping(data.get("estimates")))
    truth = list(_mapping(_mapping(data.get("study")).get("truth")))
    defined = {
        "auxiliary variable": auxiliary,
        "variable": [*auxiliary, *observed, *patches, *truth],
        "stage": [stage_name(stage) for stage in stages.values()],
        "estimate": estimates,
        "estimate or factor": [*estimates, *_mapping(data.get("factors"))],
        "deduction rule": [*built_in_deductions(), *_mapping(data.get("deductions"))],
    }
    return [
        document.problem(place, f"There is no {kind} named '{name}'.", text.suggestion(name, defined[kind]))
        for place, name, kind in _uses(data, stages, responses)
        if name not in defined[kind]
    ]


def _uses(data: dict[str, Any], stages: dict[int, Any], responses: dict[Place, dict[str, Any]]) -> Iterator[Use]:
    for name, variable in _mapping(data.get("auxiliary")).items():
        yield from _in_variable(("auxiliary", name), _mapping(variable), "auxiliary variable")
    for place, response in responses.items():
        for name, variable in _mapping(response.get("variables")).items():
            yield from _in_variable((*place, "variables", name), _mapping(variable), "variable")
    for index, stage in stages.items():
        yield from _named(("stages", index, "design"), _mapping(stage).get("design"), ("by",), "variable")
    for place, sample in _by_stage(data, "sample").items():
        yield from _in_formula((*place, "where"), sample.get("where"), "variable")
    for section in ("sample", "response"):
        yield from ((place, str(place[1]), "stage") for place in _by_stage(data, section) if len(place) == 2)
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


def _in_variable(place: Place, variable: dict[str, Any], kind: str) -> Iterator[Use]:
    yield from _named(place, variable, ("cross", *SUMMARIES), kind)
    yield from _named(place, variable, ("over",), "stage")
    yield from _named((*place, "buffer"), variable.get("buffer"), ("of",), kind)
    yield from _in_formula((*place, "formula"), variable.get("formula"), kind)
    yield from _in_formula((*place, "index"), INDICES.get(str(variable.get("index")).lower()), kind)


def _in_estimator(place: Place, estimator: dict[str, Any]) -> Iterator[Use]:
    keys = ("by", "candidates", *(("predictors",) if isinstance(estimator.get("predictors"), list) else ()))
    yield from _named(place, estimator, keys, "variable")
    proxies = _mapping(estimator.get("proxy"))
    yield from (((*place, "proxy", name), name, "variable") for name in proxies)
    yield from _named((*place, "proxy"), proxies, tuple(proxies), "variable")


def _named(place: Place, entry: Any, keys: tuple[str, ...], kind: str) -> Iterator[Use]:
    for key in keys:
        value = _mapping(entry).get(key)
        for name in value if isinstance(value, list) else [value]:
            if isinstance(name, str):
                yield (*place, key), name, kind


def _in_formula(place: Place, formula: Any, kind: str) -> Iterator[Use]:
    try:
        found = references(parse(formula)) if isinstance(formula, str) else []
    except Fault:
        return  # the model reports it
    yield from ((place, name, kind) for name in dict.fromkeys(reference.name for reference in found))


def _mapping(value: Any) -> dict[str, Any]:
    return value if isinstance(value, dict) else {}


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
