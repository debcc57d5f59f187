"""The differences between two specs, or parts of them, in words."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from surveyspec.spec.document import Place
from surveyspec.text import percent

_NOUNS = {"auxiliary": "variable", "variables": "variable", "estimates": "estimate", "factors": "factor"}
_NOUNS |= {"deductions": "deduction rule"}
_SHARES = ("confidence", "fraction", "expected")


@dataclass(frozen=True)
class Change:
    place: Place
    old: Any  # None where there was nothing
    new: Any

    def __str__(self) -> str:
        return self._words().rstrip(".") + "."

    def _words(self) -> str:
        subject = _subject(self.place)
        old, new = (_shown(value, not set(_SHARES).isdisjoint(self.place[-2:])) for value in (self.old, self.new))
        if self.old is None:
            return f"{subject} was added: {new}."
        if self.new is None:
            return f"{subject} was removed; it was {old}."
        return f"{subject} changed from {old} to {new}."


def changes(old: Any, new: Any, place: Place = ()) -> Iterator[Change]:
    if old == new:
        return
    if isinstance(old, dict) and isinstance(new, dict) and old.get("type") == new.get("type"):
        for key in old | new:
            yield from changes(old.get(key), new.get(key), (*place, key))
    elif isinstance(old, list) and isinstance(new, list) and all(isinstance(item, dict) for item in old + new):
        for n in range(max(len(old), len(new))):
            was, now = (side[n] if n < len(side) else None for side in (old, new))
            yield from changes(was, now, (*place, n))
    else:
        yield Change(place, old, new)


def _subject(place: Place) -> str:
    """`design.n` of stage 1; the variable 'map'."""
    owner, rest = f"the {place[0]}", place[1:]
    for n, part in enumerate(place[:3]):
        if part in _NOUNS and n + 1 < len(place):
            owner, rest = f"the {_NOUNS[str(part)]} '{place[n + 1]}'", place[n + 2 :]
            break
    if place[0] == "stages" and rest and isinstance(rest[0], int):
        owner, rest = f"stage {rest[0] + 1}", rest[1:]
    keys = ".".join(str(part + 1) if isinstance(part, int) else part for part in rest)
    return f"`{keys}` of {owner}" if keys else owner[0].upper() + owner[1:]


def _shown(value: Any, share: bool = False) -> str:
    if isinstance(value, dict):
        shown = "{" + ", ".join(f"{key}: {_shown(part, key in _SHARES)}" for key, part in value.items()) + "}"
    elif isinstance(value, list):
        shown = "[" + ", ".join(map(_shown, value)) + "]"
    elif isinstance(value, float):
        shown = percent(value) if share else f"{value:.12g}"
    else:
        shown = str(value).lower() if isinstance(value, bool) else " ".join(str(value).split())
    return shown if len(shown) <= 200 else shown[:199] + "…"
