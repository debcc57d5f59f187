"""Paths as a spec writes them, and the rule that keeps them off the network."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from surveyspec import text
from surveyspec.errors import InputError, refuse

# A scheme has two letters or more, which tells it from a Windows drive.
_REMOTE = re.compile(r"/vsi[a-z0-9_]+[/?]|[a-z][a-z0-9_+]+:|<", re.IGNORECASE)


def is_remote(path: Path | str) -> bool:
    """Whether this is a URL, a GDAL virtual path or a connection string, which only GDAL can open."""
    return bool(_REMOTE.match(str(path).replace("\\", "/")))


def needs_network(written: str) -> bool:
    """Whether opening this may reach another machine. Windows shares count."""
    return is_remote(written) or written.replace("\\", "/").startswith("//")


def network_refused(what: str, file: str = "") -> InputError:
    return refuse(
        f"'{what[:200]}' is not a plain local file, and opening it may reach the network.",
        "Use a local copy or, if you trust it, run again with --allow-network.",
        file,
    )


def gdal_name(path: Path) -> str:
    """The path as GDAL wants it. `Path` halves the double slashes of an address, so they are put back."""
    if not is_remote(path):
        return str(path.absolute())
    address = re.sub(r"\b(https?|ftp|s3|gs|az|file|zip):/(?!/)", r"\1://", path.as_posix())
    return re.sub(r"(/vsi[a-z0-9_]+)/(?=vsi)", r"\1//", address)


def resolve(folder: Path, written: str, *, allow_network: bool = False) -> Path:
    """The file that a spec in `folder` means by `written`."""
    written = written.strip()
    if needs_network(written) and not allow_network:
        raise network_refused(written)
    if is_remote(written):
        return Path(written)
    try:
        path = (folder / Path(written.replace("\\", "/")).expanduser()).absolute()
        if path.is_file():
            return path
        exists = path.exists()
    except (OSError, ValueError, RuntimeError) as error:
        raise refuse(f"'{written[:200]}' cannot be opened: {reason(error)}.", "Check the path.") from None
    if exists:
        kind = "a folder" if path.is_dir() else "a device or a pipe"
        raise refuse(f"'{written}' is {kind}, not a file.", "Name the file itself.")
    if "*" in written:
        raise refuse(f"'{written}' is a pattern, not a file.", "List the files, or join rasters with `gdalbuildvrt`.")
    fix = "Paths are relative to the spec's folder."
    with suppress(OSError, ValueError):
        hint = text.suggestion(path.name, sorted(entry.name for entry in path.parent.iterdir()))
        fix = hint if hint.startswith("Did") else fix
    raise refuse(f"There is no file '{written}' (looked in {os.path.normpath(path.parent)}).", fix)


def sidecars(path: Path, suffixes: tuple[str, ...]) -> list[Path]:
    """The files beside `path` that have its stem and one of `suffixes`, in lower or upper case."""
    spellings = ([path.with_name(path.stem + end) for end in (suffix, suffix.upper())] for suffix in suffixes)
    return [found for pair in spellings if (found := next(filter(Path.is_file, pair), None))]


def reason(error: BaseException) -> str:
    """A library's or the system's own words, fit to end a sentence."""
    return str(getattr(error, "strerror", None) or error).strip().rstrip(".")[:300]


@contextmanager
def readable(name: str) -> Iterator[None]:
    """Turns the system's refusal to read a file into our own."""
    try:
        yield
    except OSError as error:
        fix = "Check that it exists, and that no other program has it locked."
        raise refuse(f"The file cannot be read: {reason(error)}.", fix, name) from None


def first_bytes(path: Path, name: str) -> bytes:
    """Enough of a file to tell its format, whatever its extension claims."""
    with readable(name), path.open("rb") as file:
        return file.read(4096)
