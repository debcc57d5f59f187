"""Stored results with their evidence: a report's attachments, or the same files in a folder."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from surveyspec import limits
from surveyspec.audit import evidence, stored
from surveyspec.audit.evidence import AGAIN, Evidence
from surveyspec.audit.lock import Lock, parse_lock
from surveyspec.compile import Compiled, compile_spec
from surveyspec.engine.analyse import analyse
from surveyspec.engine.analysis import Analysis
from surveyspec.engine.evaluate import Evaluation
from surveyspec.engine.results import Results
from surveyspec.errors import refuse
from surveyspec.files.paths import first_bytes, readable
from surveyspec.files.pdf import attachments
from surveyspec.spec.document import Document
from surveyspec.spec.validate import validate

RESULTS, ESTIMATES, LOCK, PDF, HTML = "results.json", "estimates.csv", "lock.json", "report.pdf", "report.html"
_PARTS = (RESULTS, ESTIMATES, evidence.TABLE, evidence.LAYOUT, LOCK)


@dataclass(frozen=True)
class Package:
    name: str
    files: dict[str, bytes]
    report: Path | None = None

    @cached_property
    def results(self) -> Results:
        return stored.parse(Results, self.files[RESULTS], self.name, AGAIN)

    @cached_property
    def compiled(self) -> Compiled:
        document = Document(f"the spec in {self.name}", self.results.spec)
        return compile_spec(validate(document), document)

    @cached_property
    def lock(self) -> Lock | None:
        return parse_lock(self.files[LOCK], LOCK) if LOCK in self.files and LOCK in self.results.evidence else None

    @cached_property
    def evidence(self) -> tuple[Evidence, list[str]]:
        """With what was altered in it."""
        for name in (evidence.TABLE, evidence.LAYOUT):
            if name not in self.files:
                raise refuse(f"{name} is missing, so nothing can be recomputed.", AGAIN, self.name)
        return evidence.read_evidence(self.files[evidence.TABLE], self.files[evidence.LAYOUT])

    @cached_property
    def recomputed(self) -> tuple[Evaluation, Analysis]:
        (units, _), compiled = self.evidence, self.compiled
        try:
            with np.errstate(all="ignore"):
                evaluation = Evaluation(compiled, units.observations(compiled, self.results.census))
                return evaluation, analyse(evaluation, units.ids)
        except (LookupError, ValueError, TypeError, AttributeError, AssertionError, ArithmeticError):
            raise refuse(
                f"{evidence.TABLE} does not fit the spec and the sizes in {RESULTS}.", AGAIN, self.name
            ) from None


def is_package(path: Path) -> bool:
    """Whether a path is of results, and not of a spec."""
    return path.is_dir() or path.suffix.lower() in (".pdf", ".json")


def attached_files(path: Path) -> dict[str, bytes] | None:
    """None unless the path is of a PDF."""
    return attachments(path) if path.is_file() and b"%PDF" in first_bytes(path, str(path)) else None


def open_package(path: Path, attached: dict[str, bytes] | None = None) -> Package:
    """From a report, a folder of results, or the results.json in one. `attached` spares unpacking a report again."""
    fix = f"Give a {PDF} that `surveyspec run` wrote, or its folder."
    if not (path.is_dir() or path.is_file()):
        raise refuse("There is no such file or folder.", fix, path)
    if (files := attached_files(path) if attached is None else attached) is not None:
        if RESULTS not in files:
            cause = f"The PDF has no {RESULTS} attached. Printing or converting a report loses its attachments."
            raise refuse(cause, AGAIN, path)
        return Package(str(path), files, path)
    folder, results = (path, path / RESULTS) if path.is_dir() else (path.parent, path)
    if not results.is_file() and (folder / PDF).is_file():
        return open_package(folder / PDF)
    if not results.is_file() or results.suffix.lower() != ".json":
        raise refuse("There are no results here.", fix, path)
    # Another name is that of a copy, and the files beside it belong to other results.
    parts = {name: folder / name for name in _PARTS if results.name == RESULTS} | {RESULTS: results}
    files = {name: _content(part) for name, part in parts.items() if part.is_file()}
    return Package(str(results), files, folder / PDF if len(parts) > 1 and (folder / PDF).is_file() else None)


def _content(path: Path) -> bytes:
    with readable(str(path)):
        if path.stat().st_size > limits.ARCHIVE_BYTES:
            raise refuse(f"The file is larger than the limit of {limits.ARCHIVE_BYTES:,} bytes.", AGAIN, path)
        return path.read_bytes()
