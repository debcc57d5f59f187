"""A listing of units that are all held in memory."""

from collections.abc import Sequence
from dataclasses import fields
from functools import cached_property

import numpy as np

from surveyspec.stats import streams
from surveyspec.stats.arrays import Floats, Ints, Keys, find, unroll
from surveyspec.stats.designs.base import Listing, Selection, Strata, Units


def as_units(index: Ints, place: Ints | None = None, area: Floats | None = None) -> Units:
    """Units of a list, at these places in it."""
    return Units(index, 0 * index, index if place is None else place, np.ones(len(index)) if area is None else area)


def all_units(parts: Sequence[Units]) -> Units:
    names = [column.name for column in fields(Units) if getattr(parts[0], column.name) is not None]
    return Units(**{name: np.concatenate([getattr(part, name) for part in parts]) for name in names})


def repeated(strata: Strata, parents: Ints) -> Strata:
    """The strata of each parent, from a table whose `parent` holds the parents' ids, in order."""
    first, last = (np.searchsorted(strata.parent, parents, side=side) for side in ("left", "right"))
    parent, step = unroll(last - first)
    found = strata.take(first[parent] + step)
    return Strata(parent, found.code, found.count, found.area, found.handle)


def selection_of(listing: Listing, parents: Ints, parent: Ints, code: Ints, units: Units) -> Selection:
    """Units that were selected elsewhere, given each one's parent and stratum. An unknown stratum is -1."""
    strata = listing.strata(parents)
    codes = np.unique(strata.code)
    position = find(codes, code)
    stratum = find(strata.parent * len(codes) + find(codes, strata.code), parent * len(codes) + position)
    return Selection(strata, np.where(position < 0, -1, stratum), units, len(parents), listing.labels, listing.by_area)


class Listed(Listing):
    def __init__(
        self, parent: Ints, code: Ints, units: Units, labels: tuple[str, ...] = ("",), by_area: bool = False
    ) -> None:
        """`parent` holds the id of each unit's parent. Within a stratum, units keep the order that they come in."""
        small = np.min_scalar_type(-int(np.abs(code).max(initial=0)) - 1)  # which sorts in one pass
        order = np.lexsort((code.astype(small), parent))
        parent, code = parent[order], code[order]
        self.units, self.labels, self.by_area = units.take(order), labels, by_area
        self.start = np.flatnonzero(np.append(True, (np.diff(parent) != 0) | (np.diff(code) != 0))[: len(order)])
        count = np.diff(np.append(self.start, len(order))).astype(float)
        area = np.add.reduceat(self.units.area, self.start) if len(order) else count
        self.table = Strata(parent[self.start], code[self.start], count, area, np.arange(len(self.start)))

    def strata(self, parents: Ints) -> Strata:
        return repeated(self.table, parents)

    def pick(self, handle: Ints, rank: Ints) -> Units:
        return self.units.take(self.start[handle] + rank)

    @cached_property
    def _reach(self) -> Floats:
        return np.append(0.0, np.cumsum(self.units.area))

    def scatter(self, handle: Ints, keys: Keys) -> Units:
        start = self.start[handle]
        position = self._reach[start] + streams.uniform(keys) * self.table.area[handle]
        rank = np.searchsorted(self._reach, position, side="right") - 1 - start
        return self.pick(handle, np.clip(rank, 0, self.table.count[handle].astype(np.int64) - 1))

    @cached_property
    def _by_id(self) -> tuple[Ints, Ints]:
        order = np.argsort(self.units.id)
        return order, self.units.id[order]

    def position(self, ids: Ints) -> Ints:
        """Where these units stand in `units`, or -1."""
        order, known = self._by_id
        return np.append(order, -1)[find(known, ids)]

    def selection(self, parents: Ints, parent: Ints, ids: Ints) -> Selection:
        """Listed units as a selection. `parent` says which of `parents` each lies in."""
        position = self.position(ids)
        code = self.table.code[np.searchsorted(self.start, position, side="right") - 1]
        return selection_of(self, parents, parent, code, self.units.take(position))
