"""Holding stored results against the files that they came from, as far as those are at hand."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np

from surveyspec import text
from surveyspec.audit.changes import changes
from surveyspec.audit.checks import findings
from surveyspec.audit.compare import figures_of, mismatches, shown, unit_changes
from surveyspec.audit.conduct import Conduct
from surveyspec.audit.evidence import TABLE, Column, gather, variable_columns
from surveyspec.audit.finding import AtHand, find_inputs
from surveyspec.audit.lock import lock_path
from surveyspec.audit.package import LOCK, Package
from surveyspec.audit.verdict import Verification, record
from surveyspec.engine import samples
from surveyspec.engine.fieldwork import Field, frame_files
from surveyspec.engine.first_phase import FirstPhase
from surveyspec.engine.rows import Rows
from surveyspec.engine.stages import carried_out
from surveyspec.errors import InputError
from surveyspec.files.hashes import bytes_hash, file_hash
from surveyspec.frames.census import Record
from surveyspec.frames.classes import Classes
from surveyspec.frames.frame import SampleTable
from surveyspec.frames.inputs import Inputs
from surveyspec.spec.document import read_document
from surveyspec.spec.validate import validate
from surveyspec.tasks import Runner


def recount(package: Package, given: Path | None, runner: Runner, verdict: Verification) -> None:
    provenance, compiled = package.results.provenance, package.compiled
    files = [file for file in provenance.inputs if file.roles != ["report"]]
    found = find_inputs([provenance.spec, *files], Path(package.name).parent, given, package.files, verdict)
    whole = all(file.name in found.same for file in files)
    if not whole:
        verdict.unchecked.append(
            "The method checks, the non-response and the design's tables were not worked out again."
        )
    try:
        _spec_and_lock(package, found, verdict)
        if any(name not in found.same for name, _ in frame_files(compiled)):
            return
        field = Field(compiled, Inputs(found.folder, compiled.document, given=found.same), runner)
        conduct = Conduct(field, package.lock, afresh=True)
        counted = "The frame and its strata were measured again, and have the sizes that were used."
        record(verdict, _sizes(package, field), counted)
        if whole:
            _answers(package, conduct, verdict)
        else:
            _sample(package, conduct, found.same, verdict)
    except InputError as error:
        verdict.faults.extend(f"{problem.file}: {problem.cause}" for problem in error.problems)


def _spec_and_lock(package: Package, found: AtHand, verdict: Verification) -> None:
    """They may rightly have moved on since, so another content is told and is no fault."""
    name = package.results.provenance.spec.name
    if name in found.same:
        document = read_document(found.same[name])
        differing = changes(validate(document).written(), package.compiled.spec.written())
        faults = (f"Against {name}: {own}" for own in differing if own.place[0] != "deductions" or own.old is not None)
        record(verdict, faults, f"{name} is the spec that was run.")
    elif name in found.other:
        verdict.unchecked.append(
            f"{found.other[name]} is not the spec that was run. `surveyspec diff` says how it differs."
        )
    lock = lock_path(spec) if (spec := (found.same | found.other).get(name)) else None
    if lock and lock.is_file() and file_hash(lock) != bytes_hash(package.files.get(LOCK, b""), LOCK):
        verdict.unchecked.append(f"{lock} is not the lock that the results were made under.")


def _answers(package: Package, conduct: Conduct, verdict: Verification) -> None:
    results, intake = package.results, conduct.intake
    faults = list(_differences(package, gather(intake).columns, lost=0))
    tables: dict[str, tuple[Sequence[Record], Sequence[Record]]] = {
        "the design": (results.stages, carried_out(intake)),
        "the response": (results.responses, [own.summary for own in intake.returns if own.summary]),
    }
    for what, (stored, again) in tables.items():
        for place, was, now in mismatches(list(map(figures_of, stored)), list(map(figures_of, again))):
            faults.append(f"In {what}, {'.'.join(map(str, place))} is {shown(was)}, but the files give {shown(now)}.")
    how = "read" if 1 in conduct.field.plan.samples else "drawn"
    record(verdict, faults, f"The sample was {how} and its answers were read again, and they give the same units.")
    # A later release may have other checks, or other words, so what is new is told and is no fault.
    if others := [own for own in findings(conduct.review()) if own not in results.findings]:
        verdict.unchecked.extend(
            f"The results lack this {own.severity}, or word it otherwise: {own.evidence}" for own in others
        )
    else:
        verdict.checked.append("The method checks were run again, and find nothing that the results leave out.")


def _sizes(package: Package, field: Field) -> Iterator[str]:
    stored, found = package.results.census, field.frame.census
    for label in stored.strata | found.strata:
        if any(mismatches(stored.strata.get(label), found.strata.get(label))):
            was, now = (shown(census.strata.get(label, (None, None))[1]) for census in (stored, found))
            yield f"The size of {f'the stratum {label!r}' if label else 'the frame'} is {now}, not {was}."
    for part in ("size", "units", "totals"):
        for place, was, now in mismatches(getattr(stored, part), getattr(found, part)):
            if now is not None or len(place) != 1:  # a lock may hold totals that no estimate needs any more
                yield f"The frame's {', '.join(map(str, place)) or part} is {shown(now)}, not {shown(was)}."


def _sample(package: Package, conduct: Conduct, same: Mapping[str, Path], verdict: Verification) -> None:
    field, (evidence, _) = conduct.field, package.evidence
    declared = field.plan.samples.get(1)
    drawn = "read" if declared else "drawn"
    if not declared or declared[0].file in same:
        lost = sum(len(ids) for own in package.results.responses[:1] for ids in own.missing.values())
        columns = _first_columns(conduct.first, weights=not lost)
        record(verdict, _differences(package, columns, lost), f"The sample was {drawn} again, with the same units.")
        if field.plan.second:
            verdict.unchecked.append("The second phase was not selected again, since that needs all the files.")
    elif evidence.points is not None and field.plan.frame in ("raster", "points"):
        table = samples.written_table(package.files[TABLE], TABLE)
        listed = np.flatnonzero(np.array(evidence.ids) != "")
        ids = [evidence.ids[n] for n in listed.tolist()]
        sample = SampleTable(table.take(listed), ids, ids, evidence.points[listed], None)
        try:
            columns = _mapped_columns(field, sample, Rows(field, sample, field.frame.locate(sample)))
        except InputError:
            verdict.unchecked.append("The maps were not read at the units, since that needs the sample's file.")
            return
        record(verdict, _differences(package, columns, lost=0), "The maps were read again at the units, and agree.")


def _mapped_columns(field: Field, sample: SampleTable, rows: Rows) -> dict[str, Column]:
    columns: dict[str, Column] = {"id": sample.ids}
    for name, kind in field.compiled.graph.uses:
        if field.compiled.definitions[name].mapped:
            columns |= variable_columns(name, kind, rows.values.get(name, kind))
    return columns


def _first_columns(first: FirstPhase, *, weights: bool) -> dict[str, Column]:
    columns, level, points = (
        _mapped_columns(first.field, first.table, first.rows),
        first.drawn.stages[0],
        first.table.points,
    )
    stratum = Classes.of(level.stratum[first.drawn.ancestors[0]], level.labels)
    columns[f"{first.field.plan.stages[0].name}: stratum"] = stratum
    columns |= {} if points is None else {"x": points.x, "y": points.y}
    return columns | ({"weight": first.drawn.weight} if weights else {})


def _differences(package: Package, columns: Mapping[str, Column], lost: int) -> Iterator[str]:
    """`lost` units may be in `columns` and not in the evidence."""
    found = unit_changes(package.evidence[0].columns, columns)
    if found.removed:
        yield f"{TABLE} has units that the files do not give: {text.quoted(found.removed)}."
    if len(found.added) > lost:
        yield f"{TABLE} lacks units of the sample: {text.quoted(found.added)}."
    for column, units in found.changed.items():
        yield f"'{column}' in {TABLE} is not what the files give, at {text.listed(units, 5)}."
