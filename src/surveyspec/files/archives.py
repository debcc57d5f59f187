"""Zip files, which workbooks also are, opened within limits."""

import lzma
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from surveyspec import limits
from surveyspec.errors import refuse
from surveyspec.files.paths import reason

ZIP_MARK = b"PK\x03\x04"
_DAMAGE = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, OSError, RuntimeError, ValueError)


@contextmanager
def open_archive(path: Path, name: str) -> Iterator[zipfile.ZipFile]:
    try:
        with zipfile.ZipFile(path) as archive:
            members = archive.infolist()
            fix = "Save the table or layer alone, in a file of its own."
            if len(members) > limits.ARCHIVE_MEMBERS:
                raise refuse(f"The archive holds more than the limit of {limits.ARCHIVE_MEMBERS:,} files.", fix, name)
            if sum(member.file_size for member in members) > limits.ARCHIVE_BYTES:
                raise refuse(f"The file unpacks to more than the limit of {limits.ARCHIVE_BYTES:,} bytes.", fix, name)
            # Other readers do not stop at the size that a member declares; its checksum shows whether it lied.
            if damaged := archive.testzip():
                raise zipfile.BadZipFile(f"'{damaged}' is corrupt")
            yield archive
    except _DAMAGE as error:
        raise refuse(f"The file is damaged or locked: {reason(error)}.", "Save or download it again.", name) from None


@contextmanager
def unpacked(path: Path, name: str) -> Iterator[list[Path]]:
    """The archive's files in a temporary folder, without the hidden ones that macOS adds."""
    with tempfile.TemporaryDirectory() as folder:
        with open_archive(path, name) as archive:
            archive.extractall(folder)
        yield sorted(file for file in Path(folder).rglob("*") if file.is_file() and not file.name.startswith("."))
