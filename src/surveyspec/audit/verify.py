"""Recomputing stored results from their own evidence."""

import csv
import io
from collections.abc import Iterator
from typing import Any

from surveyspec import text
from surveyspec.audit import consistency
from surveyspec.audit.compare import figures_of, mismatches, shown
from surveyspec.audit.evidence import TABLE
from surveyspec.audit.package import ESTIMATES, HTML, PDF, RESULTS, Package
from surveyspec.audit.printed import FIELD_WORDS, check_printed
from surveyspec.audit.verdict import Verification, record
from surveyspec.engine.analysis import Analysis
from surveyspec.errors import InputError
from surveyspec.files.guard import unguarded
from surveyspec.files.hashes import bytes_hash
from surveyspec.files.pdf import attachments


def recompute(package: Package, verdict: Verification) -> bool:
    """False if the evidence is too damaged to go on."""
    results, faults = package.results, list(_altered_files(package))
    try:
        evidence, altered = package.evidence
        faults = altered + [fault for fault in faults if not (altered and fault.startswith(TABLE))]
        evaluation, analysis = package.recomputed
        lock, observations = package.lock, evaluation.observations
    except InputError as error:
        verdict.faults.extend([*faults, *(f"{problem.file}: {problem.cause}" for problem in error.problems)])
        return False
    units, rows = text.counted(len(evidence.ids), "unit"), text.counted(len(analysis.estimates), "row")
    record(verdict, faults, f"The table of {units} is as it was written.")
    weights = "The weights follow from the sizes of the strata and the numbers of units."
    record(verdict, consistency.weight_faults(package, observations), weights)
    figures = f"Every estimate, standard error, interval and table follows from those units ({rows})."
    record(verdict, [*_stored_figures(results.analysis, analysis), *_table(package, analysis)], figures)
    verdict.faults.extend(consistency.spec_faults(package))
    if lock:
        held = "The design, its history, the maps' hashes, the sizes and the number of units are those of the lock."
        record(verdict, consistency.lock_faults(package, lock, observations), held)
    else:
        verdict.unchecked.append("There is no lock, so nothing shows that the design was fixed before the labels.")
    if package.report:
        printed = check_printed(package.report.read_bytes(), analysis)
        record(verdict, printed.faults, f"The {printed.checked:,} figures and labels read from the pages are those.")
        verdict.unchecked.extend(printed.unchecked)
    else:
        verdict.unchecked.append(f"There is no {PDF} here, so no printed figure was read.")
    if package.name.endswith(RESULTS):
        verdict.unchecked.append(f"{HTML} was not read.")
    return True


def _altered_files(package: Package) -> Iterator[str]:
    for name, digest in package.results.evidence.items():
        if name not in package.files:
            yield f"{name} is missing."
        elif bytes_hash(package.files[name], name) != digest:
            yield f"{name} is not the file that {RESULTS} records."
    if package.report and package.name != str(package.report):
        attached = attachments(package.report)
        for name in [RESULTS, *package.results.evidence]:
            if name in package.files and bytes_hash(attached.get(name, b""), name) != bytes_hash(
                package.files[name], name
            ):
                yield f"{name} differs from the copy that is attached to {PDF}."


def _stored_figures(stored: Analysis, found: Analysis) -> Iterator[str]:
    differing = list(mismatches(figures_of(stored), figures_of(found)))
    # One altered unit moves every table, so the estimates themselves say the most.
    leading = [own for own in differing if own[0][0] == "estimates" and own[0][-1] in ("estimate", "se")]
    for place, was, now in leading or differing:
        subject = ".".join(map(str, place))
        if place[0] == "estimates" and len(place) == 3:
            subject = f"{found.estimates[int(place[1])].label}, {FIELD_WORDS.get(str(place[2]), place[2])}"
        yield f"{subject}: {RESULTS} has {shown(was)}, but the units give {shown(now)}."


def _cell(written: str | None, like: Any) -> Any:
    try:
        return unguarded(written or "") if isinstance(like, str) else float(written) if written else None
    except ValueError:
        return written


def _table(package: Package, analysis: Analysis) -> Iterator[str]:
    if ESTIMATES not in package.files or any(mismatches(package.results.analysis.table(), analysis.table())):
        return
    try:
        rows = list(csv.DictReader(io.StringIO(package.files[ESTIMATES].decode("utf-8-sig", "replace"))))
    except csv.Error:
        rows = []
    if len(rows) != len(analysis.estimates):
        yield f"{ESTIMATES} has {text.counted(len(rows), 'row')}, not {len(analysis.estimates):,}."
        return
    wanted = analysis.table()
    written = {
        name: [_cell(row.get(name), like) for row, like in zip(rows, own, strict=True)] for name, own in wanted.items()
    }
    for (column, row), was, now in mismatches(written, wanted):
        subject = f"{analysis.estimates[int(row)].label}, {FIELD_WORDS.get(str(column), column)}"
        yield f"{subject}: {ESTIMATES} has {shown(was)}, but the units give {shown(now)}."
