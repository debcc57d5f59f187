"""From a YAML document to a spec, or to all of its faults in plain words."""

import re
from collections.abc import Collection, Iterator
from itertools import chain
from typing import Any

from pydantic import ValidationError

from surveyspec import limits, text
from surveyspec.errors import InputError, Problem
from surveyspec.spec.base import Fault, UnknownKey
from surveyspec.spec.document import Document, Place
from surveyspec.spec.names import stray_keys, undefined_names
from surveyspec.spec.survey import Spec

_FORMS = {
    "string_type": ("a word or a line of text", "Put quotes around text that starts with [ or {."),
    "model_type": ("keys with values", "Write it like {key: value}, or indent its keys below it."),
    "list_type": ("a list", "Write it like [a, b], or start each item's line with a dash."),
    "bool_parsing": ("true or false", "Write one of the two."),
}
_FORMS |= dict.fromkeys(("dict_type", "model_attributes_type"), _FORMS["model_type"])
_FORMS |= {"tuple_type": _FORMS["list_type"], "bool_type": _FORMS["bool_parsing"]}
# What a bare word most likely stands for, by the key that it is under.
_EXAMPLES = {
    "frame": "{raster: map.tif}",
    "sizes": "{forest: 5200 ha, other: 800 ha}, or {file: strata.csv, class: stratum, size: area, unit: ha}",
    "proxy": "{observed: mapped}",
    "cell": "{square: 500 m}",
    "accept": "{check: reason}",
    "classes": "[forest, other], or from codes to classes: {1: forest, 2: other}",
    "response": "{file: labels.csv, variables: {reference: {column: Cover}}}",
    "sample": "{file: sample.csv}",
    "report": "{template: mrv}",
}
# The field's other words, with the key that says the same here.
_SYNONYMS = {"legend": "classes", "strata": "by", "domain": "by", "proportion": "area", "sd": "se", "path": "file"}
_SYNONYMS |= {"margin": "targets", "size": "n", "samples": "n", "reference": "against", "units": "unit"}
_MISSING = {
    "surveyspec": "Start the spec with `surveyspec: 1`.",
    "by": "Add `by:` with the variable whose classes are the strata.",
    "expected": "Add `expected:` with your guess for each stratum, like {forest: 0.2%, loss: 80%}.",
    "stages": "Add `stages:` with a list, like [{unit: pixel, design: simple-random}].",
}
_MISTAKEN = {
    ("estimator", "stratified"): "Write `horvitz-thompson`: under a stratified design it is the stratified estimator.",
    ("unit", "plot"): "A plot is a `point`, or a block such as {pixels: 3 x 3}. Call it so with `name: plot`.",
}
_ENTRIES = {"estimates": "{area: reference}", "variables": "{column: Cover}", "auxiliary": "{raster: map.tif}"}
_ENTRIES |= {"factors": "{value: 410, se: 38}"}
_BOUNDS = {"ge": "at least", "gt": "above", "le": "at most"}


def validate(document: Document) -> Spec:
    if not isinstance(document.data, dict):
        fix = "A spec starts with `surveyspec: 1`. `surveyspec init` writes one to start from."
        raise document.refuse((), "This file holds no survey.", fix)
    errors: list[Any] = []
    try:
        spec = Spec.model_validate(document.data)
    except ValidationError as error:
        errors = error.errors(include_url=False)
    for fault in errors:
        # The rest may be right in the version that it names.
        if fault["loc"] == ("surveyspec",) and fault["type"] != "missing":
            raise InputError(_problem(document, fault))
    strays = stray_keys(document)
    misplaced = [error["input"].value for error in errors if isinstance(error["input"], UnknownKey)]
    refusal = document.refuse_all(
        chain(
            document.problems,
            strays.values(),
            _problems(document, errors, strays),
            undefined_names(document, _keys_under([*misplaced, *map(document.at, strays)])),
        )
    )
    if refusal.problems:
        raise refusal
    return spec


def _keys_under(values: list[Any]) -> set[str]:
    keys: set[str] = set()
    for value in values:
        if isinstance(value, dict):
            keys.update(value)
            values.extend(value.values())
    return keys


def _problems(document: Document, errors: list[Any], strays: Collection[Place]) -> Iterator[Problem]:
    errors = [error for error in errors if _written_place(document.data, error["loc"])[:2] not in strays]
    # A misspelt key is one fault, not an unknown key and a missing one.
    unknown = [error for error in errors if isinstance(error["input"], UnknownKey)][: limits.PROBLEMS]
    meant = {(error["loc"][:-1], _meant(str(error["loc"][-1]), error["input"])) for error in unknown}
    for error in errors:
        if error["type"] != "missing" or (error["loc"][:-1], f"Did you mean '{error['loc'][-1]}'?") not in meant:
            yield _problem(document, error)


def _meant(key: str, unknown: UnknownKey) -> str:
    return text.suggestion(_SYNONYMS[key] if _SYNONYMS.get(key) in unknown.known else key, unknown.known)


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
        cause = fault.cause if fault.key or not place or error["loc"][-1] == "[key]" else f"{key}: {fault.cause}"
        return document.problem((*place, fault.key) if fault.key else place, cause, fault.fix)
    if ":" in key and (given.value if isinstance(given, UnknownKey) else given) is None:
        return document.problem(place, f"'{key}' is read as one word.", "Put a space after the colon.")
    if isinstance(given, UnknownKey):
        fix = _meant(key, given)
        if given.value is None and not fix.startswith("Did"):
            fix = "Inside { }, a comma starts a new key: use a decimal point, and put quotes around text with commas."
        return document.problem(place, f"'{key}' is not a known key here.", fix)
    if kind in ("missing", "union_tag_not_found"):
        missing = "type" if kind != "missing" else error["loc"][-1]
        if isinstance(missing, int):
            return document.problem(place, f"'{key}' needs two numbers.", "Write it like [1, 2].")
        fix = _MISSING.get(missing, f"Add `{missing}:`.")
        return document.problem(place, f"'{missing}' is missing{f' from {key}' if place else ''}.", fix)
    if kind in ("literal_error", "union_tag_invalid"):
        return document.problem((*place, "type") if "tag" in context else place, *_not_a_choice(key, given, context))
    if given is None:
        return document.problem(place, f"'{key}' has no value.", "Give it one. Inside { }, a comma starts a new key.")
    if kind in _FORMS:
        form, fix = _FORMS[kind]
        example = _EXAMPLES.get(key) or _ENTRIES.get(str(place[-2]) if len(place) > 1 else "")
        fix = f"Write it like {example}." if example and form == _FORMS["model_type"][0] else fix
        if kind == "string_type" and "classes" in place[-2:-1]:
            fix = "Write the legend from codes to classes, one code at a time: {1: forest, 4: forest, 2: other}."
        elif kind == "string_type" and key == "by":
            fix = "To use several variables, name one that crosses them: `both: {cross: [map, province]}`."
        return document.problem(place, f"'{key}' should be {form}.", fix)
    return document.problem(place, *_out_of_bounds(key, error))


def _not_a_choice(key: str, given: Any, context: dict[str, Any]) -> tuple[str, str]:
    choices = [
        choice for _, choice in re.findall(r"""(['"])(.+?)\1""", context.get("expected_tags") or context["expected"])
    ]
    word = context.get("tag", given)
    fix = f"Choose from {text.quoted(choices, 20, 'or')}."
    if not isinstance(word, str):
        return f"'{key}' should be one word.", fix
    if key == "predictors":
        return "'predictors' should be a list, or `best`.", f"Write it like [{word[:60]}]."
    # A guess alone could mislead, as from `optimal` to `proportional`.
    guess = text.suggestion(word[:60], choices)
    alike = guess.startswith(f"Did you mean '{word[:1].lower()}")
    fix = _MISTAKEN.get((key, word), f"{guess} {fix}" if alike else fix)
    return f"'{word[:60]}' is not a choice for '{key}'.", fix


def _out_of_bounds(key: str, error: Any) -> tuple[str, str]:
    context = error.get("ctx", {})
    for bound, words in _BOUNDS.items():
        if bound in context:
            limit = f"{context[bound]:,}".removesuffix(".0")
            return f"'{key}' is too {'large' if bound == 'le' else 'small'}.", f"Make it {words} {limit}."
    nouns = ("character", "") if error["type"].startswith("string") else ("entry", "entries")
    if context.get("min_length") == 1:
        return f"'{key}' is empty.", "Fill it in, or remove it."
    if "min_length" in context:
        return f"'{key}' is too short.", f"Give it at least {text.counted(context['min_length'], *nouns)}."
    if "max_length" in context:
        return f"'{key}' is too long.", f"Give it at most {text.counted(context['max_length'], *nouns)}."
    return f"'{key}' cannot be read: {error['msg']}.", "Write it again as plain text."
