"""Recomputing stored results from their own evidence."""

import csv
import io
from collections.abc import Iterator
from itertools import compress
from typing import Any

import numpy as np

from surveyspec import text
from surveyspec.audit import drift
from surveyspec.audit.changes import changes
from surveyspec.audit.compare import mismatches, shown
from surveyspec.audit.evidence import TABLE
from surveyspec.audit.package import ESTIMATES, HTML, PDF, RESULTS, Package
from surveyspec.audit.printed import check_printed
from surveyspec.audit.verdict import Verification, record
from surveyspec.engine.analyse import analyse
from surveyspec.engine.analysis import Analysis
from surveyspec.engine.evaluate import Evaluation
from surveyspec.engine.observations import Observations
from surveyspec.errors import InputError
from surveyspec.files.guard import unguarded
from surveyspec.files.hashes import bytes_hash
from surveyspec.files.pdf import attachments
from surveyspec.frames import legends
from surveyspec.stats.arrays import divide, sums
from surveyspec.stats.designs.stratified import Stratified

_WORDS = {"se": "standard error", "lower": "lower limit", "upper": "upper limit"}


def recompute(package: Package, verdict: Verification) -> bool:
    """False if the evidence is too damaged to go on."""
    results, faults = package.results, list(_altered_files(package))
    try:
        evidence, altered = package.evidence
        faults = altered + [fault for fault in faults if not (altered and fault.startswith(TABLE))]
        with np.errstate(all="ignore"):
            observations = evidence.observations(package.compiled, results.census)
            analysis = analyse(Evaluation(package.compiled, observations), evidence.ids)
        lock_faults = list(_against_lock(package))
    except InputError as error:
        verdict.faults.extend([*faults, *(f"{problem.file}: {problem.cause}" for problem in error.problems)])
        return False
    except (LookupError, ValueError, TypeError, AttributeError, AssertionError, ArithmeticError):
        verdict.faults.extend([*faults, f"{TABLE} does not fit the spec and the sizes in {RESULTS}."])
        return False
    units, rows = text.counted(len(evidence.ids), "unit"), text.counted(len(analysis.estimates), "row")
    record(verdict, faults, f"The table of {units} is as it was written.")
    weights = "The weights follow from the sizes of the strata and the numbers of units."
    record(verdict, _weights(package, observations), weights)
    figures = f"Every estimate, standard error, interval and table follows from those units ({rows})."
    record(verdict, [*_stored_figures(results.analysis, analysis), *_table(package, analysis)], figures)
    if package.lock:
        record(verdict, lock_faults, "The design, the maps' hashes and the strata's sizes are those of the lock.")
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
    differing = list(mismatches(stored.model_dump(by_alias=True), found.model_dump(by_alias=True)))
    # One altered unit moves every table, so the estimates themselves say the most.
    leading = [own for own in differing if own[0][0] == "estimates" and own[0][-1] in ("estimate", "se")]
    for place, was, now in leading or differing:
        subject = ".".join(map(str, place))
        if place[0] == "estimates" and len(place) == 3:
            subject = f"{found.estimates[int(place[1])].label}, {_WORDS.get(str(place[2]), place[2])}"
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
        subject = f"{analysis.estimates[int(row)].label}, {_WORDS.get(str(column), column)}"
        yield f"{subject}: {ESTIMATES} has {shown(was)}, but the units give {shown(now)}."


def _weights(package: Package, observations: Observations) -> Iterator[str]:
    sample, plan, (evidence, _) = observations.sample, package.compiled.plan, package.evidence
    if (off := ~np.isclose(evidence.columns["weight"], sample.weight, rtol=1e-9, atol=0)).any():
        names = text.quoted(compress(evidence.ids, off))
        yield f"The weight of {names} is not the product of its own size and its stages' weights."
    step, level, census = plan.stages[0], sample.stages[0], observations.census
    if not isinstance(step.design, Stratified):
        return
    spellings = legends.spellings(package.compiled.definitions[step.by]) if step.by else {}
    merges = getattr(step.stage.design, "merge", None) or {}
    merged = {text.key(spellings.get(text.key(own), own)): name for name, members in merges.items() for own in members}
    counts, areas = np.zeros((2, len(level.labels)))
    for label, (count, area) in census.strata.items():
        if (name := merged.get(text.key(label), label)) in level.labels:
            counts[level.labels.index(name)] += count or np.nan
            areas[level.labels.index(name)] += area
    by_count = np.isclose(sums(level.stratum, level.weight, len(counts)), counts, rtol=1e-9)
    by_area = np.isclose(sums(level.stratum[sample.ancestors[0]], sample.weight, len(areas)), areas, rtol=1e-6)
    # Units of unequal size that take up the weight of lost ones add up to neither.
    lost = any(own.missing for own in package.results.responses) and not sample.exact_size
    for n in np.flatnonzero(~by_count & ~by_area & ~np.isin(level.labels, list(merges)) & (not lost)):
        where = f" in '{level.labels[n]}'" if step.by else ""
        yield f"The weights of the units{where} do not add up to its size of {shown(areas[n])}."
    for alike in (level.weight, sample.weight if len(sample.stages) == 1 else level.weight):
        usual = divide(sums(level.stratum, alike, len(counts)), level.count)[level.stratum]
        even = sums(level.stratum, ~np.isclose(alike, usual, rtol=1e-9), len(counts)) == 0
        by_count, by_area = by_count & ~even, by_area & ~even
    for n in np.flatnonzero((by_count | by_area) & ~np.isin(level.labels, list(merges))):
        yield f"The units{f' in {level.labels[n]!r}' * bool(step.by)} differ in weight, against the design."


def _against_lock(package: Package) -> Iterator[str]:
    if (lock := package.lock) is None:
        return
    results = package.results
    yield from (f"Since the lock: {change}" for change in changes(lock.design, drift.design_of(package.compiled)))
    for file in results.provenance.inputs:
        if lock.inputs.get(file.name, file.sha256) != file.sha256:
            yield f"{file.name} has another hash in the lock."
    for place, locked, used in mismatches(lock.census.strata, results.census.strata):
        yield f"The size of the stratum '{place[0]}' is {shown(used)} in {RESULTS}, but {shown(locked)} in the lock."
