"""The files that a spec names: found, read once, and remembered for the provenance."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from surveyspec.errors import InputError
from surveyspec.files import hashes, rasters, vectors
from surveyspec.files.paths import is_remote, resolve
from surveyspec.files.tables import Reading, Table, read_table
from surveyspec.spec import sources
from surveyspec.spec.document import Document, Place


@dataclass
class Input:
    name: str  # as the spec writes it
    source: Any  # a path, or a DataFrame that stands in for the file
    roles: list[str] = field(default_factory=list)
    tables: list[Table] = field(default_factory=list)
    parts: set[str] = field(default_factory=set)  # the other inputs that decide a raster

    @cached_property
    def sha256(self) -> str:
        return hashes.file_hash(self.source) if isinstance(self.source, Path) else hashes.frame_hash(self.source)

    @property
    def assumptions(self) -> list[str]:
        given = [] if isinstance(self.source, Path) else ["given as a DataFrame"]
        return list(dict.fromkeys(given + [phrase for table in self.tables for phrase in table.assumptions]))


class Inputs:
    def __init__(
        self, folder: Path, document: Document, *, allow_network: bool = False, given: Mapping[str, Any] | None = None
    ) -> None:
        """`given` holds DataFrames or paths that stand in for files, by the name that the spec writes."""
        self.folder, self.document, self.allow_network = folder, document, allow_network
        self.given = dict(given or {})
        self.used: dict[str, Input] = {}
        self._read: dict[tuple[Any, ...], Any] = {}

    @property
    def paths(self) -> list[Path]:
        return [entry.source for entry in self.used.values() if isinstance(entry.source, Path)]

    def find(self, written: str, place: Place) -> Input:
        if written not in self.used:
            try:
                given = self.given.get(written)
                source = resolve(self.folder, written, allow_network=self.allow_network) if given is None else given
            except InputError as error:
                raise self.document.refuse(place, error.problems[0].cause, error.problems[0].fix) from None
            self.used[written] = Input(written, source)
        entry = self.used[written]
        if place[0] not in entry.roles:
            entry.roles.append(str(place[0]))
        return entry

    def exists(self, written: str) -> bool:
        """False for a file that has yet to come, such as the labels before anyone has labelled."""
        name = written.strip()
        return written in self.given or is_remote(name) or os.path.lexists(self.folder / name.replace("\\", "/"))

    def table(self, written: str, place: Place, options: sources.Reading, expect: Sequence[str | None] = ()) -> Table:
        reading = Reading(**{key: getattr(options, key) for key in sources.Reading.model_fields})
        entry, names = self.find(written, place), [name for name in expect if name]
        return self._once(
            entry,
            ("table", reading),
            lambda: read_table(entry.source, reading, name=written, expect=names, allow_network=self.allow_network),
        )

    def layer(self, written: str, place: Place, layer: str | None, crs: str | None) -> Table:
        path = self._path(written, place)
        return self._once(
            self.used[written],
            ("layer", layer, crs),
            lambda: vectors.read_layer(path, name=written, layer=layer, crs=crs, allow_network=self.allow_network),
        )

    def raster(self, written: str | list[str], place: Place) -> str:
        """What GDAL opens. The files behind a VRT become inputs too."""
        names = sources.each(written)
        paths = [self._path(name, place) for name in names]
        key = ("raster", *names)
        if key not in self._read:
            self._read[key] = rasters.raster_source(paths, name=names[0], allow_network=self.allow_network)
            for part in set(rasters.raster_files(paths)) - set(paths):
                name = str(part) if is_remote(part) else Path(os.path.relpath(part, self.folder)).as_posix()
                self.used.setdefault(name, Input(name, part, [str(place[0])]))
                self.used[names[0]].parts.add(name)
        return self._read[key]

    def _path(self, written: str, place: Place) -> Path:
        source = self.find(written, place).source
        if not isinstance(source, Path):
            raise self.document.refuse(place, f"A DataFrame cannot stand in for '{written}'.", "Give the file itself.")
        return source

    def _once(self, entry: Input, how: tuple[Any, ...], read: Callable[[], Table]) -> Table:
        if (key := (entry.name, *how)) not in self._read:
            self._read[key] = read()
            entry.tables.append(self._read[key])
        return self._read[key]
