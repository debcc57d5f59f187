"""Comparing stored figures, and tables of units, to within the noise of arithmetic."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from surveyspec import text
from surveyspec.audit.evidence import Column, cells
from surveyspec.frames.census import Record
from surveyspec.spec.document import Place

_PROSE = ("steps", "rule", "variable", "base", "axis", "sentence", "design")
_NOISE = 1e-7  # sums taken in another order, on another machine, differ in their last digits


def mismatches(stored: Any, found: Any, place: Place = (), scale: float = 0.0) -> Iterator[tuple[Place, Any, Any]]:
    """Where two pieces of JSON differ. A number is judged against the largest of those beside it, too."""
    if isinstance(stored, list | tuple) and isinstance(found, list | tuple) and len(stored) == len(found):
        stored, found = dict(enumerate(stored)), dict(enumerate(found))
    if isinstance(stored, dict) and isinstance(found, dict):
        scale = max((abs(value) for value in found.values() if isinstance(value, float)), default=0.0)
        for key in stored | found:
            yield from mismatches(stored.get(key), found.get(key), (*place, key), scale)
    elif isinstance(stored, int | float) and isinstance(found, int | float):
        if not math.isclose(stored, found, rel_tol=_NOISE, abs_tol=1e-12 * scale):
            yield place, stored, found
    elif stored != found:
        yield place, stored, found


def figures_of(record: Record) -> Any:
    """A record without its sentences, which a later release may word otherwise."""

    def without_prose(part: Any) -> Any:
        if isinstance(part, dict):
            return {key: without_prose(own) for key, own in part.items() if key not in _PROSE or isinstance(own, float)}
        return list(map(without_prose, part)) if isinstance(part, list) else part

    return without_prose(record.model_dump(by_alias=True))


def shown(value: Any) -> str:
    if isinstance(value, float | np.floating):
        return "nothing" if math.isnan(value) else f"{value:,.10g}"
    return "nothing" if value in (None, "") else f"'{value}'" if isinstance(value, str) else str(value)[:100]


@dataclass(frozen=True)
class UnitChanges:
    removed: list[str]
    added: list[str]
    changed: dict[str, list[str]]  # by column, each unit with its old and its new value


def unit_changes(old: Mapping[str, Column], new: Mapping[str, Column]) -> UnitChanges:
    """In the columns that both tables have. Points outside the frame that have no id are passed over."""
    before, after = ({text.key(name): n for n, name in enumerate(cells(side["id"])) if name} for side in (old, new))
    ids, both = cells(old["id"]), [key for key in before if key in after]
    rows, others = (np.array([side[key] for key in both], dtype=np.int64) for side in (before, after))
    changed = {}
    for name in (name for name in old if name in new and name != "id"):
        one, other = cells(old[name])[rows], cells(new[name])[others]
        if object in (one.dtype, other.dtype):
            differs = [n for n in np.flatnonzero(one != other) if text.key(str(one[n])) != text.key(str(other[n]))]
        else:
            differs = list(np.flatnonzero(~np.isclose(one, other, rtol=1e-8, atol=0, equal_nan=True)))
        if differs:
            changed[name] = [f"'{ids[rows[n]]}' ({shown(one[n])} → {shown(other[n])})" for n in differs]
    added = [name for name in cells(new["id"]) if name and text.key(name) not in before]
    return UnitChanges([ids[n] for key, n in before.items() if key not in after], added, changed)
