"""The first stage of a raster frame, listed by tile: only the tiles that hold a drawn unit are read again."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from surveyspec.frames import scan
from surveyspec.frames.frame import CountedStrata
from surveyspec.frames.layout import Layout
from surveyspec.frames.listed import all_units
from surveyspec.stats import streams
from surveyspec.stats.arrays import Floats, Ints, Keys, grouped
from surveyspec.stats.designs.base import Listing, Strata, Units
from surveyspec.tasks import Runner


class TileIndex(Listing):
    def __init__(
        self,
        layout: Layout,
        runner: Runner,
        counted: CountedStrata,
        entries: Sequence[tuple[int, scan.Stratum, int, float]],
    ) -> None:
        self._layout, self._runner, self._counted = layout, runner, counted
        self.labels, self.by_area = counted.labels, counted.by_area
        self._tiles: dict[scan.Stratum, list[tuple[int, int, float]]] = defaultdict(list)
        for tile, stratum, count, area in entries:
            self._tiles[stratum].append((tile, count, area))

    def strata(self, parents: Ints) -> Strata:
        return self._counted.strata(parents)

    def pick(self, handle: Ints, rank: Ints) -> Units:
        return self._find(handle, rank.astype(float), by_area=False)

    def scatter(self, handle: Ints, keys: Keys) -> Units:
        return self._find(handle, streams.uniform(keys) * self._counted.table.area[handle], by_area=True)

    def _find(self, handle: Ints, position: Floats, *, by_area: bool) -> Units:
        wanted: dict[int, dict[scan.Stratum, Floats]] = defaultdict(dict)
        draws: dict[tuple[int, scan.Stratum], Ints] = {}
        for members in grouped(handle):
            code = int(self._counted.table.code[handle[members[0]]])
            stratum: scan.Stratum = code if code in self._tiles else self.labels[code]
            tile, count, area = np.array(self._tiles[stratum]).T
            size = area if by_area else count
            start = np.cumsum(size) - size
            entry = np.searchsorted(start, position[members], side="right") - 1
            for same in grouped(entry):
                number = int(tile[entry[same[0]]])
                draws[number, stratum] = members[same]
                wanted[number][stratum] = position[members[same]] - start[entry[same[0]]]
        tiles = np.array(sorted(wanted))
        tasks = [
            [(tile, wanted[tile]) for tile in tiles[slab].tolist()] for slab in grouped(self._layout.slab_of(tiles))
        ]
        results = self._runner.map(scan.pick, (self._layout, by_area), tasks, "Finding the drawn units")
        found = [
            (draws[tile, stratum], units)
            for task, result in zip(tasks, results, strict=True)
            for (tile, _), picked in zip(task, result, strict=True)
            for stratum, units in picked.items()
        ]
        order = np.argsort(np.concatenate([draw for draw, _ in found]))
        return all_units([units for _, units in found]).take(order)
