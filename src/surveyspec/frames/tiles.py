"""The first stage of a raster frame, listed by tile: only the tiles that hold a drawn unit are read again."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from surveyspec.errors import refuse
from surveyspec.frames.classes import Classes
from surveyspec.frames.counting import count_flags
from surveyspec.frames.frame import CountedStrata
from surveyspec.frames.listed import all_units
from surveyspec.frames.measuring import Stratum, Tiles
from surveyspec.frames.scan import Scan, Scanner, listed
from surveyspec.frames.window import Window
from surveyspec.stats import streams
from surveyspec.stats.arrays import Floats, Ints, Keys, grouped
from surveyspec.stats.designs.base import Listing, Strata, Units


class _Wanted(NamedTuple):
    """Units of one stratum in one tile."""

    among: int  # as they were counted
    position: Floats  # their ranks; or, by area, hectares from the first


class TileIndex(Listing):
    def __init__(self, scanner: Scanner, counted: CountedStrata, tiles: Tiles) -> None:
        self._scanner, self._counted, self._tiles = scanner, counted, tiles
        self.labels, self.by_area = counted.labels, counted.by_area

    def strata(self, parents: Ints) -> Strata:
        return self._counted.strata(parents)

    def pick(self, handle: Ints, rank: Ints) -> Units:
        return self._find(handle, rank.astype(float), by_area=False)

    def scatter(self, handle: Ints, keys: Keys) -> Units:
        return self._find(handle, streams.uniform(keys) * self._counted.table.area[handle], by_area=True)

    def _find(self, handle: Ints, position: Floats, *, by_area: bool) -> Units:
        wanted: dict[int, dict[Stratum, _Wanted]] = defaultdict(dict)
        draws: dict[tuple[int, Stratum], Ints] = {}
        for members in grouped(handle):
            code = int(self._counted.table.code[handle[members[0]]])
            stratum: Stratum = code if code in self._tiles else self.labels[code]
            entries = self._tiles[stratum]
            size = entries["area" if by_area else "count"].astype(float)
            start = np.cumsum(size) - size
            entry = np.searchsorted(start, position[members], side="right") - 1
            for same in grouped(entry):
                _, tile, count, _ = entries[entry[same[0]]].tolist()
                draws[tile, stratum] = members[same]
                wanted[tile][stratum] = _Wanted(count, position[members[same]] - start[entry[same[0]]])
        tiles = np.array(sorted(wanted))
        tasks = [
            [(tile, wanted[tile]) for tile in tiles[slab].tolist()]
            for slab in grouped(self._scanner.layout.slab_of(tiles))
        ]
        found = all_units(list(self._scanner.run(_pick, by_area, tasks, "Finding the drawn units")))
        places = [draws[tile, stratum] for task in tasks for tile, strata in task for stratum in strata]
        return found.take(np.argsort(np.concatenate(places)))


def _pick(shared: tuple[Scan, bool], wanted: Sequence[tuple[int, dict[Stratum, _Wanted]]]) -> Units:
    """The drawn units, in the order of the tiles and their strata."""
    scan, by_area = shared
    layout, found, rows, columns = scan.layout, [], [], []
    for number, window in scan.windows([layout.tile(tile) for tile, _ in wanted], dense=False):
        if layout.counts_pixels:
            for stratum, draw in wanted[number][1].items():
                row, column = _pixels_at(window, str(stratum), draw, by_area)
                rows.append(row + window.extent.top)
                columns.append(column + window.extent.left)
            continue
        units, code, names = listed(window, 0)
        for stratum, draw in wanted[number][1].items():
            members = np.flatnonzero(code == stratum if names is None else Classes.of(code, names).holds(str(stratum)))
            _check_count(window, len(members), draw)
            found.append(units.take(members[draw.position.astype(np.int64)]))
    return all_units(found) if found else layout.units(0, np.concatenate(rows), np.concatenate(columns))


def _check_count(window: Window, count: int, draw: _Wanted) -> None:
    if count != draw.among:
        cause = f"The map gave other values near row {window.extent.top:,} when it was read again."
        fix = "See that no other program is writing to it. If it is a VRT that resamples, save it as a GeoTIFF."
        raise refuse(cause, fix, window.layout.mask.name if window.layout.mask else "")


def _pixels_at(window: Window, stratum: str, draw: _Wanted, by_area: bool) -> tuple[Ints, Ints]:
    by = window.layout.steps[0].by
    member = window.get(by, "classes").holds(stratum) if by else np.ones(window.extent.shape, dtype=bool)
    member = member if window.inside is None else member & window.inside
    count = count_flags(member)[:, 0]
    _check_count(window, int(count.sum()), draw)
    area = window.area if by_area else np.ones((len(member), 1))
    size = count * area[:, 0] if area.shape[1] == 1 else (member * area).sum(axis=1)
    occupied = count.nonzero()[0]
    start = size.cumsum() - size
    row = occupied[start[occupied].searchsorted(draw.position, side="right") - 1]
    column = np.empty_like(row)
    for one in set(row.tolist()):
        here, members = row == one, member[one].nonzero()[0]
        reach = (member[one] * area[one])[members[:-1]].cumsum()
        column[here] = members[reach.searchsorted(draw.position[here] - start[one], side="right")]
    return row, column
