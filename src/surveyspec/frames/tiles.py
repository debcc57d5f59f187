"""The first stage of a raster frame, listed by tile: only the tiles that hold a drawn unit are read again."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from surveyspec.frames import scan
from surveyspec.frames.frame import CountedStrata
from surveyspec.frames.layout import Layout
from surveyspec.frames.listed import all_units
from surveyspec.stats import streams
from surveyspec.stats.arrays import Floats, Ints, Keys, grouped
from surveyspec.stats.designs.base import Listing, Strata, Units

Tiles = Mapping[scan.Stratum, NDArray[Any]]  # each stratum's entries, in the order of the tiles


def by_stratum(counted: scan.Counted) -> Tiles:
    entries, names = np.concatenate(counted.entries), list(counted.strata)
    entries = entries[np.lexsort((entries["tile"], entries["stratum"]))]
    parts = np.split(entries, np.flatnonzero(np.diff(entries["stratum"])) + 1)
    return {names[part["stratum"][0]]: part for part in parts}


class TileIndex(Listing):
    def __init__(self, layout: Layout, run: scan.Run, counted: CountedStrata, tiles: Tiles) -> None:
        self._layout, self._run, self._counted, self._tiles = layout, run, counted, tiles
        self.labels, self.by_area = counted.labels, counted.by_area

    def strata(self, parents: Ints) -> Strata:
        return self._counted.strata(parents)

    def pick(self, handle: Ints, rank: Ints) -> Units:
        return self._find(handle, rank.astype(float), by_area=False)

    def scatter(self, handle: Ints, keys: Keys) -> Units:
        return self._find(handle, streams.uniform(keys) * self._counted.table.area[handle], by_area=True)

    def _find(self, handle: Ints, position: Floats, *, by_area: bool) -> Units:
        wanted: dict[int, dict[scan.Stratum, scan.Wanted]] = defaultdict(dict)
        draws: dict[tuple[int, scan.Stratum], Ints] = {}
        for members in grouped(handle):
            code = int(self._counted.table.code[handle[members[0]]])
            stratum: scan.Stratum = code if code in self._tiles else self.labels[code]
            entries = self._tiles[stratum]
            size = entries["area" if by_area else "count"].astype(float)
            start = np.cumsum(size) - size
            entry = np.searchsorted(start, position[members], side="right") - 1
            for same in grouped(entry):
                _, tile, count, _ = entries[entry[same[0]]].tolist()
                draws[tile, stratum] = members[same]
                wanted[tile][stratum] = scan.Wanted(count, position[members[same]] - start[entry[same[0]]])
        tiles = np.array(sorted(wanted))
        tasks = [
            [(tile, wanted[tile]) for tile in tiles[slab].tolist()] for slab in grouped(self._layout.slab_of(tiles))
        ]
        found = all_units(list(self._run(scan.pick, by_area, tasks, "Finding the drawn units")))
        places = [draws[tile, stratum] for task in tasks for tile, strata in task for stratum in strata]
        return found.take(np.argsort(np.concatenate(places)))
