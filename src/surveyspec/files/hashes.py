"""SHA-256 fingerprints of inputs and outputs."""

import hashlib
import json
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from surveyspec.files.paths import gdal_name, is_remote, readable, sidecars

if TYPE_CHECKING:
    import pandas as pd

SHAPEFILE_PARTS = (".shx", ".dbf", ".prj", ".cpg")
_TEXT_SUFFIXES = frozenset(
    [
        ".asc",
        ".cpg",
        ".css",
        ".csv",
        ".geojson",
        ".gml",
        ".hdr",
        ".htm",
        ".html",
        ".j2",
        ".j2w",
        ".jgw",
        ".jinja",
        ".json",
        ".kml",
        ".lock",
        ".md",
        ".pgw",
        ".prj",
        ".svg",
        ".tab",
        ".tfw",
        ".tifw",
        ".tsv",
        ".txt",
        ".vrt",
        ".wld",
        ".xml",
        ".yaml",
        ".yml",
    ]
)
_CHUNK_BYTES = 1 << 20


def file_hash(path: Path) -> str:
    """The hash of a file's content. A remote file is known by its address alone."""
    if is_remote(path):
        return bytes_hash(gdal_name(path).encode(), "")
    with readable(path.name):
        own = _digest(_chunks(path), path.name)
        if not (parts := _parts(path)):
            return own
        return bytes_hash(" ".join([own, *(part.suffix.lower() + file_hash(part) for part in parts)]).encode(), "")


def bytes_hash(data: bytes, name: str) -> str:
    """The hash that a file of this name and content has."""
    return _digest((data[n : n + _CHUNK_BYTES] for n in range(0, len(data), _CHUNK_BYTES)), name)


def frame_hash(frame: "pd.DataFrame") -> str:
    """The hash of a DataFrame's headers and values, and of its index if that has a name."""
    # pandas' own hashes and text forms change between versions.
    series = [frame.iloc[:, n] for n in range(frame.shape[1])]
    series += [frame.index.get_level_values(level) for level in frame.index.names if level]
    digest = hashlib.sha256()
    for column in series:
        values = [None if gap else value for value, gap in zip(column.tolist(), column.isna().tolist(), strict=True)]
        digest.update(json.dumps([str(column.name), values], default=str).encode())
    return digest.hexdigest()


def _parts(path: Path) -> list[Path]:
    if path.suffix.lower() == ".shp":
        return sidecars(path, SHAPEFILE_PARTS)
    # While QGIS has a GeoPackage open, saved edits wait in its log.
    return [log for log in sidecars(path, (".gpkg-wal",)) if path.suffix.lower() == ".gpkg" and log.stat().st_size]


def _chunks(path: Path) -> Iterator[bytes]:
    with path.open("rb") as file:
        while chunk := file.read(_CHUNK_BYTES):
            yield chunk


def _digest(chunks: Iterable[bytes], name: str) -> str:
    digest = hashlib.sha256()
    is_text = Path(name).suffix.lower() in _TEXT_SUFFIXES
    held = b""
    for number, chunk in enumerate(chunks):
        # Like git, take a zero byte near the start for a binary file, whose line ends nobody converts.
        is_text = is_text and (number > 0 or b"\x00" not in chunk[:8000])
        if is_text:
            chunk = (held + chunk).replace(b"\r\n", b"\n")
            chunk, held = (chunk[:-1], b"\r") if chunk.endswith(b"\r") else (chunk, b"")
        digest.update(chunk)
    digest.update(held)
    return digest.hexdigest()
