"""Reading the two sides of a `diff`: specs or results, on disk or in a git revision."""

import os
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

from surveyspec import text
from surveyspec.audit import evidence, git
from surveyspec.audit.conduct import Conduct
from surveyspec.audit.diff import State
from surveyspec.audit.lock import Lock, lock_path, parse_lock, read_lock
from surveyspec.audit.package import RESULTS, is_package, open_package
from surveyspec.engine.describe import survey_files
from surveyspec.engine.fieldwork import Field
from surveyspec.errors import InputError, refuse
from surveyspec.files.hashes import SHAPEFILE_PARTS
from surveyspec.spec.document import Document, parse_document, read_document
from surveyspec.spec.validate import validate
from surveyspec.survey.source import Source
from surveyspec.tasks import Runner

_LFS_POINTER = b"version https://git-lfs"


def states(before: str, after: str, runner: Runner, *, allow_network: bool) -> list[State]:
    """Each is a path, `REVISION:PATH`, or a revision of the other one's path."""
    sides = [_split(name) for name in (before, after)]
    paths = [path for _, path in sides if path]
    if not paths:
        raise refuse(f"Neither '{before}' nor '{after}' is a file.", "Give a path, as in `diff HEAD~1 survey.yaml`.")
    reader = _Reader(runner, allow_network)
    return [
        reader.committed(name, revision, path or paths[0]) if revision else reader.on_disk(name, Path(name))
        for name, (revision, path) in zip((before, after), sides, strict=True)
    ]


def _split(name: str) -> tuple[str | None, Path | None]:
    if os.path.lexists(name):
        return None, Path(name)
    revision, _, path = name.partition(":")
    return revision or "HEAD", Path(path) if path else None


class _Reader:
    def __init__(self, runner: Runner, allow_network: bool) -> None:
        self._runner, self._allow_network = runner, allow_network

    def _source(self, path: Path, document: Document) -> Source:
        return Source(path, document, validate(document), self._runner, {}, self._allow_network)

    def on_disk(self, name: str, path: Path) -> State:
        if not is_package(path):
            return _of_spec(name, self._source(path, read_document(path)), read_lock(path), None)
        package, units = open_package(path), None
        with suppress(InputError):
            units = package.evidence[0]
        results = package.results
        files = {file.name: file.sha256 for file in results.provenance.inputs if file.roles != ["report"]}
        notes = [f"Without {evidence.TABLE}, its units cannot be compared."] * (units is None)
        compiled = package.compiled
        return State(
            name, compiled.resolved(), compiled, files, results.census, results.analysis.estimates, units, notes
        )

    def committed(self, name: str, revision: str, path: Path) -> State:
        path = path / RESULTS if path.is_dir() else path
        folder = next(parent for parent in path.absolute().parents if parent.is_dir())
        if (commit := git.commit_of(folder, revision)) is None:
            raise refuse(
                f"'{name}' is neither a file nor a git revision.", "Give a path, or one like HEAD~1:survey.yaml."
            )

        def content(file: Path) -> bytes | None:
            found = git.content_at(folder, commit, Path(os.path.relpath(file, folder)).as_posix())
            return None if found is None or found.startswith(_LFS_POINTER) else found

        # As in git, a path after a colon may start from the top of the repository.
        if content(path) is None and (top := git.top_folder(folder)) and content(top / path) is not None:
            path = top / path
        if (own := content(path)) is None:
            raise refuse(f"The revision {revision} has no file '{path}'.", "Check the path, and that it was committed.")
        with TemporaryDirectory(prefix="surveyspec-") as scratch:

            def copy(file: Path, beside: list[Path], number: int) -> Path | None:
                target = Path(scratch, str(number))
                target.mkdir()
                for part in [file, *beside]:
                    if (found := content(part)) is not None:
                        (target / part.name).write_bytes(found)
                return target / file.name if (target / file.name).is_file() else None

            if is_package(path):
                beside = [path.with_name(part) for part in (evidence.TABLE, evidence.LAYOUT)]
                return self.on_disk(name, copy(path, beside, 0) or path)
            source, given, current = self._source(path, parse_document(own, name)), {}, []
            written = [] if source.is_only_study else list(dict(survey_files(source.compiled)))
            for number, file in enumerate(written):
                place = path.parent / file.replace("\\", "/")
                parts = [place.with_suffix(suffix) for suffix in SHAPEFILE_PARTS if place.suffix.lower() == ".shp"]
                # A VRT only points at its tiles, which must be read where they are.
                if place.suffix.lower() != ".vrt" and (copied := copy(place, parts, number)):
                    given[file] = copied
                else:
                    current.append(file)
            lock = (
                None if (locked := content(lock_path(path))) is None else parse_lock(locked, f"the lock in {revision}")
            )
            state = _of_spec(name, source, lock, given)
        note = f"Git does not hold {text.listed(current)}, so today's copy was read."
        return replace(state, notes=[note] * bool(current) + state.notes)


def _of_spec(name: str, source: Source, lock: Lock | None, given: dict[str, Path] | None) -> State:
    """With its estimates, if they can be made. `given` holds a revision's own files."""
    state = State(name, source.spec.written())
    if source.is_only_study:
        return state
    state, inputs = replace(state, spec=source.compiled.resolved(), compiled=source.compiled), source.inputs(given)
    present = [(file, place) for file, place in survey_files(source.compiled) if inputs.exists(file)]
    try:
        state = replace(state, files={file: inputs.find(file, place).sha256 for file, place in present})
        conduct = Conduct(Field(source.compiled, inputs, source.runner), lock, afresh=given is not None)
        state = replace(state, census=conduct.field.frame.census)
        analysis = conduct.review().analysis
        assert analysis is not None
        return replace(state, rows=analysis.estimates, evidence=evidence.gather(conduct.intake))
    except InputError as error:
        return replace(state, notes=[f"Its estimates cannot be made. {error.problems[0].cause}"])
