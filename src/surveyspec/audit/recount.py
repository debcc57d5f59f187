"""Holding stored results against the files that they came from, as far as those are at hand."""

from collections.abc import Iterator, Mapping
from pathlib import Path, PureWindowsPath

import numpy as np

from surveyspec import text
from surveyspec.audit.checks import findings
from surveyspec.audit.compare import mismatches, shown, unit_changes
from surveyspec.audit.conduct import Conduct
from surveyspec.audit.evidence import TABLE, Column, gather, variable_columns
from surveyspec.audit.package import Package
from surveyspec.audit.verdict import Verification, record
from surveyspec.engine import samples
from surveyspec.engine.fieldwork import Field, frame_files
from surveyspec.engine.first_phase import FirstPhase
from surveyspec.engine.results import InputFile
from surveyspec.engine.rows import Rows
from surveyspec.errors import InputError, refuse
from surveyspec.files.hashes import file_hash
from surveyspec.files.outputs import Outputs
from surveyspec.files.paths import is_remote
from surveyspec.frames.classes import Classes
from surveyspec.frames.frame import SampleTable
from surveyspec.frames.inputs import Inputs
from surveyspec.tasks import Runner


def _candidates(folder: Path, name: str) -> list[Path]:
    """A stranger's report names the files, so none is looked for outside the folder."""
    written, outputs = PureWindowsPath(name), Outputs(folder)
    inside = not (written.anchor or ".." in written.parts or is_remote(name))
    names = dict.fromkeys([written.as_posix()] * inside + [written.name])
    return [folder / own for own in names if own and (folder / own).is_file() and outputs.is_users(own)]


def _find(files: list[InputFile], folder: Path) -> tuple[dict[str, Path], list[str]]:
    """The files that are in a folder, and those that are there with other content."""
    same, other = {}, []
    for file in files:
        candidates = _candidates(folder, file.name) if "Given as a DataFrame." not in file.assumptions else []
        if matching := next((path for path in candidates if file_hash(path) == file.sha256), None):
            same[file.name] = matching
        elif candidates:
            other.append(f"{candidates[0]} is not the {file.name} that the results were made from.")
    return same, other


def recount(package: Package, given: Path | None, runner: Runner, verdict: Verification) -> None:
    """Unless a folder is `given`, files are looked for beside the results, or else in the working folder."""
    provenance = package.results.provenance
    files = [file for file in provenance.inputs if file.roles != ["report"]]
    folder = (given or Path(package.name).parent).absolute()
    same, other = _find(files, folder)
    if given and files and not (same or other):
        raise refuse(
            "None of the survey's files is here.",
            f"Name the folder that holds {text.listed(own.name for own in files)}.",
            given,
        )
    # The working folder counts only if it is this survey's.
    if not (given or same or other) and _find([provenance.spec, *files], Path.cwd())[0]:
        folder, (same, other) = Path.cwd(), _find(files, Path.cwd())
    if same or other:
        record(verdict, other, f"The hashes of {text.listed(same)} are those recorded.")
    if absent := [
        file.name for file in files if file.name not in same and not any(f" {file.name} that" in o for o in other)
    ]:
        verdict.unchecked.append(
            f"{text.listed(absent)} {'is' if len(absent) == 1 else 'are'} not at hand, so what was read there is "
            "taken on trust, and the method checks were not run again. "
            "Name the folder that holds the survey's files with --inputs."
        )
    compiled = package.compiled
    if not same or any(name not in same for name, _ in frame_files(compiled)):
        return
    try:
        field = Field(compiled, Inputs(folder, compiled.document, given=same), runner)
        conduct = Conduct(field, package.lock, afresh=True)
        counted = "The frame and its strata were measured again, and have the sizes that were used."
        record(verdict, _sizes(package, field), counted)
        _sample(package, conduct, all(file.name in same for file in files), same, verdict)
    except InputError as error:
        verdict.faults.extend(f"{problem.file}: {problem.cause}" for problem in error.problems)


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


def _sample(package: Package, conduct: Conduct, whole: bool, same: Mapping[str, Path], verdict: Verification) -> None:
    field, (evidence, _) = conduct.field, package.evidence
    declared = field.plan.samples.get(1)
    drawn = "read" if declared else "drawn"
    if whole:
        done = f"The sample was {drawn} and its answers were read again, and they give the same table of units."
        record(verdict, _differences(package, gather(conduct.intake).columns, lost=0), done)
        stored, found = ({own.check for own in side} for side in (package.results.findings, findings(conduct.review())))
        # A later release may have more checks, so one that is new is told, and is no fault.
        if unreported := sorted(found - stored):
            verdict.unchecked.append(f"Run again, the method checks also find {text.listed(unreported)}.")
        else:
            verdict.checked.append("The method checks find nothing that the report leaves out.")
    elif not declared or declared[0].file in same:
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
