from collections.abc import Mapping
from dataclasses import dataclass, field, fields

import numpy as np

from surveyspec.stats import streams
from surveyspec.stats.allocation import apportion
from surveyspec.stats.arrays import Floats, Ints, Keys, sums, unroll
from surveyspec.stats.description import Description
from surveyspec.stats.designs.base import Design, Listing, Selection, Strata, Units
from surveyspec.stats.sample import Level


@dataclass(frozen=True, kw_only=True)
class Stratified(Design):
    """The size is `given` by stratum, or is `per_stratum`, or is `n` or a `fraction` shared out by `allocation`."""

    given: Mapping[str, int] | None = None
    per_stratum: int | None = None
    n: int | None = None
    fraction: float | None = None
    allocation: str = "proportional"
    sd: Mapping[str, float] = field(default_factory=dict)
    minimum: int = 2

    description = Description(
        "Stratified random sampling",
        "The frame is split into strata, and a simple random sample of n units is drawn in each. A unit's weight is "
        "its stratum's size A shared equally among those units.",
        r"w_i = A_h \,/\, n_h",
    )

    def shares(self, strata: Strata, labels: tuple[str, ...], by_area: bool) -> Floats:
        if self.allocation == "equal":
            return np.ones(len(strata.code))
        size = strata.area if by_area else strata.count
        if self.allocation == "neyman":
            return size * np.array([self.sd.get(label, 0.0) for label in labels])[strata.code]
        return size

    def sizes(self, strata: Strata, labels: tuple[str, ...], parents: int, by_area: bool) -> Ints:
        if self.given is not None:
            wanted = np.array([self.given.get(label, 0) for label in labels])[strata.code]
            return np.minimum(wanted, strata.count).astype(np.int64)
        if self.per_stratum is not None:
            return np.minimum(self.per_stratum, strata.count).astype(np.int64)
        if self.fraction is not None:
            total = np.floor(self.fraction * sums(strata.parent, strata.count, parents) + 0.5).astype(np.int64)
        else:
            total = np.full(parents, self.n)
        lowest = np.minimum(self.minimum, strata.count)
        if len(labels) == 1:
            return np.clip(total[strata.parent], lowest, strata.count).astype(np.int64)
        return apportion(strata.parent, self.shares(strata, labels, by_area), total, lowest, strata.count)

    def draw(self, listing: Listing, parents: Ints, keys: Keys) -> Selection:
        strata = listing.strata(parents)
        size = self.sizes(strata, listing.labels, len(parents), listing.by_area)
        keys = streams.bits(keys[strata.parent], streams.named(listing.labels)[strata.code])
        if not listing.by_area:
            stratum, rank = streams.without_replacement(keys, strata.count.astype(np.int64), size)
            units = listing.pick(strata.handle[stratum], rank)
        else:
            stratum, step = unroll(size)
            whole = (size == strata.count)[stratum]
            units = listing.scatter(strata.handle[stratum], streams.bits(keys[stratum], step))
            if whole.any():
                listed = listing.pick(strata.handle[stratum[whole]], step[whole])
                for column in fields(Units):
                    if (values := getattr(units, column.name)) is not None:
                        values[whole] = getattr(listed, column.name)
        return Selection(strata, stratum, units, len(parents), listing.labels, listing.by_area)

    def weigh(self, selection: Selection) -> Level:
        strata, stratum = selection.strata, selection.stratum
        size = sums(stratum, None, len(strata.code))
        if selection.by_area:
            whole = _taken_whole(selection, size)[stratum]
            weight = np.where(whole, 1.0, strata.area[stratum] / size[stratum] / selection.units.area)
            finite = whole
        else:
            weight = strata.count[stratum] / size[stratum]
            finite = (weight == 1) | self.finite
        return Level(selection.parent, selection.parents, weight, finite, strata.code[stratum], selection.labels)


def _taken_whole(selection: Selection, size: Floats) -> np.ndarray:
    """Under draws with replacement, as many draws as units is a census only if none repeats."""
    whole = size == selection.strata.count
    if whole.any():
        rows = whole[selection.stratum]
        distinct = np.unique(np.stack([selection.stratum[rows], selection.units.id[rows]]), axis=1)[0]
        whole &= sums(distinct, None, len(size)) == size
    return whole
