"""What has changed since a lock was written."""

from collections.abc import Iterable, Iterator
from itertools import compress
from typing import Any

import numpy as np

from surveyspec import text
from surveyspec.audit.changes import changes
from surveyspec.audit.lock import Lock
from surveyspec.compile import Compiled
from surveyspec.engine.fieldwork import Field, frame_files
from surveyspec.engine.roll import Roll
from surveyspec.errors import Problem
from surveyspec.files.tables import Table
from surveyspec.frames.census import Census, Tally
from surveyspec.frames.definitions import closure
from surveyspec.frames.identity import Identity
from surveyspec.spec.base import Model
from surveyspec.spec.designs import ANALYSIS_KEYS, SIZE_KEYS

# A spreadsheet may round what it saves again, though not by this much.
_TOLERANCE = {"x": 1e-8, "y": 1e-8, "lon": 1e-7, "lat": 1e-7, "weight": 1e-6}


def _stated(model: Model, exclude: Any = None) -> dict[str, Any]:
    """Without defaults, so that a key which a later release adds is no change."""
    return model.model_dump(mode="json", by_alias=True, exclude_defaults=True, exclude=exclude)


def _variables(compiled: Compiled, names: Iterable[str | None]) -> dict[str, Any]:
    used = closure(compiled.definitions, *filter(None, names))
    return {variable.name: _stated(variable.model, {"description"}) for variable in used}


def design_of(compiled: Compiled) -> dict[str, Any]:
    spec, plan = compiled.spec, compiled.plan
    declared = {(plan.steps if n == 2 else plan.stages)[-1].name: _stated(own) for n, (own, _) in plan.samples.items()}
    design = {
        "frame": _stated(spec.frame),
        "auxiliary": _variables(compiled, [*(step.by for step in plan.steps), plan.sized]),
        "stages": [_stated(stage, {"design": set(ANALYSIS_KEYS)}) for stage in spec.stages],
        "sample": declared,
    }
    seed = {"seed": spec.seed} if len(declared) < 1 + bool(plan.second) else {}
    return seed | {key: part for key, part in design.items() if part}


def _tallies(compiled: Compiled) -> list[Tally]:
    return [*compiled.graph.tallies, *compiled.graph.shown]


def counted_variables(compiled: Compiled) -> dict[str, Any]:
    used = _variables(compiled, (name for tally in _tallies(compiled) for name in (tally.by, tally.of)))
    in_design = design_of(compiled).get("auxiliary", ())
    return {name: model for name, model in used.items() if name not in in_design}


def population_hashes(field: Field) -> dict[str, str]:
    """Of the files that describe the population, with the tiles behind a VRT."""
    roles = {str(place[0]) for _, place in frame_files(field.compiled)}
    return {name: file.sha256 for name, file in field.inputs.used.items() if roles.intersection(file.roles)}


def raster_parts(field: Field) -> dict[str, list[str]]:
    return {name: sorted(file.parts) for name, file in field.inputs.used.items() if file.parts}


def drift(field: Field, lock: Lock) -> dict[str, Problem]:
    """Changes to the design and to the population's files, in words. A file that only a new estimate reads is none."""
    document, found, parts = field.compiled.document, {}, raster_parts(field)
    same = "run `surveyspec plan`, which keeps the sample if the same units are drawn."
    for change in changes(lock.design, design_of(field.compiled)):
        resized = change.place[0] == "stages" and not set(SIZE_KEYS).isdisjoint(change.place)
        fix = "Undo the change; or " + (
            "run `surveyspec plan`, which tops the sample up if it grows." if resized else same
        )
        found[str(change)] = document.problem(change.place, f"Since the sample was locked: {change}", fix)
    for name, digest in population_hashes(field).items():
        if lock.inputs.get(name, digest) != digest:
            cause = "The file has changed since the sample was locked."
            found[f"{name} has changed."] = Problem(cause, f"Restore it; or {same}", name)
        elif name in lock.inputs and (others := sorted({*lock.parts.get(name, ())} ^ {*parts.get(name, ())})):
            words = f"{text.listed(others)}, on which {name} depends, came or went"
            found[f"{words}."] = Problem(f"{words} since the sample was locked.", f"Undo that; or {same}", name)
    return found


def locked_census(compiled: Compiled, lock: Lock) -> Census:
    """The lock's census, with those of its totals whose variables are still defined as they were."""
    known = lock.design.get("auxiliary", {}) | lock.counted
    valid = {
        str(tally)
        for tally in _tallies(compiled)
        if all(known.get(name) == model for name, model in _variables(compiled, (tally.by, tally.of)).items())
    }
    parts: dict[str, dict[str, Any]] = {"totals": lock.census.totals, "gaps": lock.census.gaps}
    kept = {part: {name: own for name, own in entries.items() if name in valid} for part, entries in parts.items()}
    return lock.census.model_copy(update=kept)


def differences(roll: Roll, table: Table, *, weights: bool = True) -> Iterator[tuple[str, list[str]]]:
    """How a sample file differs from a roll: `lacks`, `adds` or a column's name, each with its units' ids."""
    listed, columns = Identity.of(table, "id"), roll.columns()
    row = listed.positions([text.key(name) for name in roll.ids])
    both = np.flatnonzero(row >= 0)
    if len(both) < len(roll):
        yield "lacks", list(compress(roll.ids, row < 0))
    if len(both) < len(table):
        yield "adds", [listed.ids[n] for n in np.setdiff1d(np.arange(len(table)), row)]
    strata = table.labels("stratum")
    keys = np.array([*strata.keys, ""])[strata.codes[row[both]]]
    differs = {"stratum": keys != np.array(list(map(text.key, roll.stratum.labels)))[roll.stratum.codes[both]]}
    for name, tolerance in _TOLERANCE.items():
        if weights or name != "weight":
            found, wanted = table.numbers(name)[row[both]], columns[name][both]
            differs[name] = ~np.isclose(
                found, wanted, rtol=tolerance, atol=tolerance * (name != "weight"), equal_nan=True
            )
    for name, units in differs.items():
        if units.any():
            yield name, [roll.ids[n] for n in both[units]]


def is_other_sample(roll: Roll, table: Table) -> bool:
    """Whether a sample file gives some id to another unit than the roll does, or has units that the roll lacks."""
    return any(how != "lacks" for how, _ in differences(roll, table, weights=False))
