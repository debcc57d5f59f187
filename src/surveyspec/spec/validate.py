"""From a YAML document to a spec, or to all of its faults in plain words."""

import re
from typing import Any

from pydantic import ValidationError

from surveyspec import text
from surveyspec.errors import InputError, Problem
from surveyspec.spec.base import Fault, UnknownKey
from surveyspec.spec.document import Document, Place
from surveyspec.spec.names import undefined_names
from surveyspec.spec.survey import Spec

_FORMS = {
    "string_type": ("a word or a line of text", "Put quotes around text that starts with [ or {."),
    "model_type": ("keys with values", "Write it like {key: value}, or indent its keys below it."),
    "list_type": ("a list", "Write it like [a, b], or start each item's line with a dash."),
    "bool_parsing": ("true or false", "Write one of the two."),
}
_FORMS |= dict.fromkeys(("dict_type", "model_attributes_type"), _FORMS["model_type"])
_FORMS |= {"tuple_type": _FORMS["list_type"], "bool_type": _FORMS["bool_parsing"]}


def validate(document: Document) -> Spec:
    if not isinstance(document.data, dict):
        fix = "A spec starts with `surveyspec: 1`. `surveyspec init` writes one to start from."
        raise document.refuse((), "This file holds no survey.", fix)
    problems = [*document.problems, *undefined_names(document)]
    try:
        spec = Spec.model_validate(document.data)
    except ValidationError as error:
        problems += _problems(document, error.errors(include_url=False))
    if problems:
        raise InputError(*sorted(dict.fromkeys(problems), key=lambda problem: problem.line or 0))
    return spec


def _problems(document: Document, errors: list[Any]) -> list[Problem]:
    # A misspelt key is one fault, not an unknown key and a missing one.
    meant = {
        (error["loc"][:-1], text.suggestion(str(error["loc"][-1]), error["input"].known))
        for error in errors
        if isinstance(error["input"], UnknownKey)
    }
    return [
        _problem(document, error)
        for error in errors
        if error["type"] != "missing" or (error["loc"][:-1], f"Did you mean '{error['loc'][-1]}'?") not in meant
    ]


def _written_place(data: Any, location: Place) -> Place:
    """The error's location without the tags that Pydantic adds for unions."""
    place: list[str | int] = []
    for part in location:
        if (isinstance(data, dict) and part in data) or (isinstance(data, list) and part in range(len(data))):
            place.append(part)
            data = data[part]  # type: ignore[index]
    return tuple(place)


def _problem(document: Document, error: Any) -> Problem:
    place = _written_place(document.data, error["loc"])
    kind, given, context = error["type"], error["input"], error.get("ctx", {})
    key = next((part for part in reversed(place) if isinstance(part, str)), "the spec")
    if isinstance(fault := context.get("error"), Fault):
        cause = fault.cause if fault.key or not place else f"{key}: {fault.cause}"
        return document.problem((*place, fault.key) if fault.key else place, cause, fault.fix)
    if isinstance(given, UnknownKey):
        fix = text.suggestion(key, given.known)
        if given.empty and not fix.startswith("Did"):
            fix = "Inside { }, a comma starts a new key: use a decimal point, and put quotes around text with commas."
        return document.problem(place, f"'{key}' is not a known key here.", fix)
    if kind in ("missing", "union_tag_not_found"):
        missing = "type" if kind != "missing" else error["loc"][-1]
        if isinstance(missing, int):
            return document.problem(place, f"'{key}' needs two numbers.", "Write it like [1, 2].")
        fix = "Start the spec with `surveyspec: 1`." if missing == "surveyspec" else f"Add `{missing}:`."
        return document.problem(place, f"'{missing}' is missing{f' from {key}' if place else ''}.", fix)
    if kind in ("literal_error", "union_tag_invalid"):
        word = str(context.get("tag", given))[:60]
        choices = re.findall(r"'([^']+)'", context.get("expected_tags") or context["expected"])
        where = (*place, "type") if "tag" in context else place
        return document.problem(where, f"'{word}' is not a choice for '{key}'.", text.suggestion(word, choices))
    if given is None:
        return document.problem(place, f"'{key}' has no value.", "Give it one. Inside { }, a comma starts a new key.")
    if kind in _FORMS:
        return document.problem(place, f"'{key}' should be {_FORMS[kind][0]}.", _FORMS[kind][1])
    message = re.sub(r"^\w+ (?=should)", "", error["msg"]).replace(" after validation", "")
    return document.problem(place, f"'{key}' {message}.", "Change it to fit.")
