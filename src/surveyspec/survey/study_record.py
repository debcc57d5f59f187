"""What a study's report carries, so that `verify` can run the study again."""

import csv
import io
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Literal

from surveyspec import text
from surveyspec.audit import package, stored
from surveyspec.audit.compare import mismatches, shown
from surveyspec.audit.evidence import AGAIN
from surveyspec.audit.finding import find_inputs
from surveyspec.audit.verdict import Verification, record
from surveyspec.engine.results import InputFile
from surveyspec.errors import refuse
from surveyspec.files.outputs import csv_bytes
from surveyspec.files.paths import readable
from surveyspec.frames.census import Record
from surveyspec.frames.inputs import Inputs
from surveyspec.spec.document import Document
from surveyspec.spec.validate import validate
from surveyspec.tasks import Runner

TABLE, RECORD, PDF = "simulation.csv", "simulation.json", "simulation.pdf"
_KEYS = ("scenario", "name", "measure", "class", "domain")


class StudyRecord(Record):
    """What a study was run from."""

    surveyspec_simulation: Literal[1] = 1
    """The version of this format."""
    spec: dict[str, Any]
    """The spec as it was written, which is what its scenarios patch."""
    inputs: list[InputFile]
    """The spec's own file, and then the files that were read."""


def study_files(path: Path, attached: dict[str, bytes] | None) -> dict[str, bytes] | None:
    """The table and the record, if this is a study's report or record, or a folder that holds only a study."""
    if attached is not None:
        files = attached
    elif path.name == RECORD or (
        path.is_dir() and not any((path / name).exists() for name in (package.RESULTS, package.PDF))
    ):
        folder = path if path.is_dir() else path.parent
        with readable(str(path)):
            files = {name: (folder / name).read_bytes() for name in (TABLE, RECORD) if (folder / name).is_file()}
    else:
        return None
    return files if RECORD in files else None


def verify_study(path: Path, files: dict[str, bytes], given: Path | None, runner: Runner) -> Verification:
    from surveyspec.study.results import table_of
    from surveyspec.study.running import Simulator

    study, verdict = stored.parse(StudyRecord, files[RECORD], str(path), AGAIN), Verification()
    found = find_inputs(study.inputs, path if path.is_dir() else path.parent, given, files, verdict)
    if verdict.faults:
        return verdict
    if absent := [file.name for file in study.inputs[1:] if file.name not in found.same]:
        cause = f"The study cannot be run again without {text.listed(absent)}."
        raise refuse(cause, "Name the folder that holds its files with --inputs.", path)
    document = Document(f"the spec in {path}", study.spec)
    with TemporaryDirectory(prefix="surveyspec-") as scratch:
        simulator = Simulator(
            validate(document),
            document,
            lambda: Inputs(Path(scratch), document, given=found.same),
            runner,
            Path(scratch),
        )
        rows = simulator.run(study.inputs[0]).rows
    done = f"The study was run again, and gives the {text.counted(len(rows), 'row')} of {TABLE}."
    record(verdict, _differences(files.get(TABLE, b""), csv_bytes(table_of(rows))), done)
    verdict.unchecked.append(f"The pages of a study's report are not read. Compare them with its attached {TABLE}.")
    return verdict


def _rows(table: bytes) -> dict[str, dict[str, Any]]:
    def cell(written: Any) -> Any:
        try:
            return float(written)
        except (TypeError, ValueError):
            return written

    rows = csv.DictReader(io.StringIO(table.decode("utf-8-sig", "replace")))
    return {", ".join(filter(None, map(row.get, _KEYS))): {key: cell(own) for key, own in row.items()} for row in rows}


def _differences(written: bytes, again: bytes) -> Iterator[str]:
    before, after = _rows(written), _rows(again)
    yield from (f"{name}: only one of the two runs has this row." for name in sorted(before.keys() ^ after.keys()))
    for name in (name for name in before if name in after):
        for (column,), was, now in mismatches(before[name], {key: after[name].get(key) for key in before[name]}):
            yield f"{name}, {column}: {TABLE} has {shown(was)}, but the study gives {shown(now)}."
