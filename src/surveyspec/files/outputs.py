"""Writing results without harming earlier ones, or the user's own files."""

import json
import os
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from surveyspec.errors import InputError, Problem, refuse
from surveyspec.files.guard import guarded
from surveyspec.files.hashes import bytes_hash, file_hash
from surveyspec.files.paths import is_remote, reason

MANIFEST = ".surveyspec.json"
_MANIFEST_VERSION = 1
_PLAIN = re.compile(r"[\w ./]*")
_NEEDS_QUOTES = re.compile(r'[",\r\n;\t]')  # a spreadsheet may split at a semicolon or a tab too


def csv_bytes(columns: Mapping[str, Sequence[Any] | NDArray[Any]]) -> bytes:
    """UTF-8 with LF line ends, floats at full precision, and no text that a spreadsheet would run."""
    rows = map(",".join, zip(*map(_column, columns.values()), strict=True))
    return "\n".join([",".join(map(_cell, columns)), *rows, ""]).encode(errors="replace")


def _column(values: Sequence[Any] | NDArray[Any]) -> list[str]:
    if isinstance(values, np.ndarray) and values.dtype.kind in "iu":
        return list(map(str, values.tolist()))
    if isinstance(values, np.ndarray) and values.dtype.kind == "f":
        # Weights and pixel centres repeat, and repr is the slow part.
        distinct, codes = np.unique(values, return_inverse=True)
        cells = np.array(list(map(repr, distinct.tolist())), object)
        cells[np.isnan(distinct)] = ""
        return cells[codes].tolist()
    items = values.tolist() if isinstance(values, np.ndarray) else values
    with suppress(TypeError):
        # Ids and labels seldom need quotes or a guard, which one pass over them all can tell.
        if _PLAIN.fullmatch("".join(items)):
            return list(items)
    texts = {item: _cell(item) for item in set(items) if isinstance(item, str)}
    return [texts.get(item) or _cell(item) for item in items]


def _cell(value: object) -> str:
    if isinstance(value, float | np.floating):
        return "" if value != value else repr(float(value))
    if value is None:
        return ""
    cell = guarded(str(value))
    return '"' + cell.replace('"', '""') + '"' if _NEEDS_QUOTES.search(cell) else cell


def write_atomic(path: Path, data: bytes) -> None:
    """Leave either the old file or the new one, never a part."""
    with _staged({path: data}) as temporary, _writing(path):
        temporary[path].replace(path)


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        fix = "Check that the disk has room, that the folder may be written to, and that no program has the file open."
        raise refuse(f"The file cannot be written: {reason(error)}.", fix, path) from None


@contextmanager
def _staged(files: Mapping[Path, bytes]) -> Iterator[dict[Path, Path]]:
    """Each file on disk under a temporary name. The name is fixed, so the next run clears what a kill left."""
    temporary = {path: path.with_name(f".{path.name}.partial") for path in files}
    try:
        for path, data in files.items():
            with _writing(path):
                path.parent.mkdir(parents=True, exist_ok=True)
                temporary[path].unlink(missing_ok=True)
                with temporary[path].open("xb") as file:
                    file.write(data)
                    file.flush()
                    os.fsync(file.fileno())
        yield temporary
    finally:
        for leftover in temporary.values():
            with suppress(OSError):
                leftover.unlink()


class Outputs:
    """A folder of results, with a manifest of the hashes of what was written there."""

    def __init__(self, folder: Path, inputs: Collection[Path] = ()) -> None:
        self.folder = folder
        self._inputs = [path for path in inputs if not is_remote(path)]

    def is_users(self, name: str) -> bool:
        """Whether the file is an input, or exists and is not as we left it."""
        with _writing(self.folder / name):
            return self._is_input(name) or self._hash(name) not in (None, *self._manifest().get(name, ()))

    def write(self, files: Mapping[str, bytes], remove: Collection[str] = ()) -> list[Path]:
        """Write all the files, or refuse before writing any. Of `remove`, only our own files are deleted."""
        with _writing(self.folder):
            known = self._manifest()
            new = {name: bytes_hash(data, name) for name, data in files.items()}
            old = {name: self._hash(name) for name in files}
            self._refuse_users(
                [name for name in files if old[name] not in (None, new[name], *known.get(name, ()))], files
            )
            stale = [name for name in remove if name in known and name not in files and not self.is_users(name)]
        with _staged({self.folder / name: data for name, data in files.items()}) as temporary:
            # Until every rename is done, the old content and the new are both ours.
            self._save(known | {name: sorted({new[name], old[name] or new[name]}) for name in files})
            for path, staged in temporary.items():
                with _writing(path):
                    staged.replace(path)
        for name in stale:
            with _writing(self.folder / name):
                (self.folder / name).unlink(missing_ok=True)
            del known[name]
        self._save(known | {name: [digest] for name, digest in new.items()})
        return list(temporary)

    def _refuse_users(self, changed: list[str], names: Collection[str]) -> None:
        causes = dict.fromkeys(changed, "This file was edited, or was not written by surveyspec")
        causes |= dict.fromkeys(filter(self._is_input, names), "This file is one of the survey's inputs")
        fix = "Move or rename it, or choose another folder with --out. Nothing was written."
        problems = [
            Problem(f"{cause}, and an output would replace it.", fix, str(self.folder / name))
            for name, cause in causes.items()
        ]
        if problems:
            raise InputError(*problems)

    def _is_input(self, name: str) -> bool:
        target = self.folder / name
        return any(
            target.samefile(path) if target.exists() and path.exists() else target.resolve() == path.resolve()
            for path in self._inputs
        )

    def _hash(self, name: str) -> str | None:
        path = (self.folder / name).absolute()
        if not path.exists():
            return None
        return file_hash(path) if path.is_file() else "not a file"

    def _manifest(self) -> dict[str, list[str]]:
        """A missing or damaged manifest claims nothing, which is the safe side."""
        try:
            manifest = json.loads((self.folder / MANIFEST).read_bytes())
            if manifest["version"] > _MANIFEST_VERSION:
                fix = "Upgrade surveyspec, or choose another folder with --out."
                raise refuse("The folder was written by a newer version of surveyspec.", fix, self.folder)
            return {name: list(hashes) for name, hashes in manifest["files"].items()}
        except (FileNotFoundError, ValueError, LookupError, TypeError, AttributeError):
            return {}

    def _save(self, files: Mapping[str, list[str]]) -> None:
        manifest = json.dumps({"version": _MANIFEST_VERSION, "files": files}, indent=1, sort_keys=True)
        write_atomic(self.folder / MANIFEST, f"{manifest}\n".encode())
