"""What differs between two states of a survey: in method, in data, and in the numbers."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from surveyspec import text
from surveyspec.audit.changes import Change, changes
from surveyspec.audit.compare import mismatches, shown, unit_changes
from surveyspec.audit.evidence import Evidence
from surveyspec.compile import Compiled
from surveyspec.engine.analysis import Row
from surveyspec.engine.describe import graph_nodes
from surveyspec.frames.census import Census

_WORDING = ("title", "report", "checks")


@dataclass(frozen=True)
class State:
    """A spec or stored results, as far as they could be read."""

    name: str
    spec: dict[str, Any]
    compiled: Compiled | None = None
    files: dict[str, str] = field(default_factory=dict)  # hashes
    census: Census | None = None
    rows: list[Row] | None = None
    evidence: Evidence | None = None
    notes: list[str] = field(default_factory=list)


def _is_wording(change: Change) -> bool:
    named = len(change.place) > 2 and change.place[-1] in ("title", "description")
    return change.place[0] in _WORDING or named


def wording_changes(old: State, new: State) -> list[str]:
    return [str(change) for change in changes(old.spec, new.spec) if _is_wording(change)]


def method_changes(old: State, new: State) -> list[str]:
    """Each change to the spec, or in its place the sentences of a stage or estimate that it changes."""
    before, after = (
        {node.id: node for node in graph_nodes(own.compiled)} if own.compiled else {} for own in (old, new)
    )
    lines = []
    for change in changes(old.spec, new.spec):
        key = f"estimate:{change.place[-1]}" if change.place[0] == "estimates" and len(change.place) == 2 else ""
        if node := after.get(key) if change.old is None else None:
            lines.append(f"The estimate '{node.name}' was added: {node.sentence}")
        elif node := before.get(key) if change.new is None else None:
            lines.append(f"The estimate '{node.name}' was removed: {node.sentence}")
        elif not _is_wording(change):
            lines.append(str(change))
    for key, node in after.items():
        if node.kind in ("stage", "estimate") and key in before and before[key].sentence != node.sentence:
            lines.append(
                f"So the {node.kind} '{node.name}' differs.\n    Was: {before[key].sentence}\n    Now: {node.sentence}"
            )
    return lines


def data_changes(old: State, new: State) -> Iterator[str]:
    for name in old.files | new.files:
        if name in old.files and name in new.files and old.files[name] != new.files[name]:
            yield f"{name} has other content."
        elif old.files and new.files and (name in old.files) != (name in new.files):
            yield f"{name} is {'now' if name in new.files else 'no longer'} used."
    if old.census and new.census:
        before, after = ({label: size for label, (_, size) in own.strata.items()} for own in (old.census, new.census))
        moved = [
            f"{repr(place[0]) if place[0] else 'the frame'} ({shown(was)} → {shown(now)})"
            for place, was, now in mismatches(before, after)
        ]
        yield from [f"Sizes differ, in {new.census.dimension}: {text.listed(moved)}."] * bool(moved)
    if old.evidence and new.evidence:
        found = unit_changes(old.evidence.columns, new.evidence.columns)
        for ids, how in ((found.added, "added"), (found.removed, "taken out")):
            yield from [f"{text.counted(len(ids), 'unit was', 'units were')} {how}: {text.quoted(ids)}."] * bool(ids)
        for column, units in found.changed.items():
            name, _, part = column.partition(": ")
            if part in ("class", "value", "stratum") or part.startswith("share of"):
                what = f"The stratum ({name})" if part == "stratum" else f"'{name}'" + f" ({part})" * (" " in part)
                yield f"{what} differs at {text.counted(len(units), 'unit')}: {text.listed(units, 5)}."
        for columns, what in ((("x", "y"), "place"), (("weight",), "weight")):
            if count := max(len(found.changed.get(column, ())) for column in columns):
                yield f"The {what} differs at {text.counted(count, 'unit')}."


def paired_rows(old: State, new: State) -> list[tuple[Row | None, Row | None]]:
    if old.rows is None or new.rows is None:
        return []
    before, after = (
        {(row.name, row.measure, text.key(row.class_), text.key(row.domain)): row for row in rows}
        for rows in (old.rows, new.rows)
    )
    return [(before.get(key), after.get(key)) for key in after | before]
