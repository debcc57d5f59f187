from dataclasses import dataclass

import numpy as np

from surveyspec.stats import streams
from surveyspec.stats.arrays import Ints, Keys, sums, unroll
from surveyspec.stats.description import Description
from surveyspec.stats.designs.base import Design, Listing, Selection
from surveyspec.stats.sample import Level


@dataclass(frozen=True, kw_only=True)
class Systematic(Design):
    """Every k-th unit of a list or a grid.

    Inside a unit, the start is drawn among those that reach the frame, so that a cut segment is never left empty.
    Over a whole map (`open_grid`) all starts are on offer, which spares counting the units of each.
    """

    spacing: tuple[int, int]  # rows and columns of units
    open_grid: bool = False

    spreads = True
    description = Description(
        "Systematic sampling",
        "Units are taken at a fixed spacing from one random start. A unit's weight is its own area a times the number "
        "k of possible starts.",
        r"w_i = k\, a_i",
    )

    def start_of(self, row: Ints, column: Ints) -> Ints:
        return row % self.spacing[0] * self.spacing[1] + column % self.spacing[1]

    def stratify(self, row: Ints, column: Ints) -> Ints | None:
        return None if self.open_grid else self.start_of(row, column)

    def draw(self, listing: Listing, parents: Ints, keys: Keys) -> Selection:
        strata = listing.strata(parents)
        if self.open_grid:
            start = streams.below(streams.bits(keys, 0), self.spacing[0] * self.spacing[1])
            stratum, units = listing.lattice(*np.divmod(start, self.spacing[1]), self.spacing)
            return Selection(strata, stratum, units, len(parents))
        starts = sums(strata.parent, None, len(parents)).astype(np.int64)
        chosen = (np.cumsum(starts) - starts + streams.below(streams.bits(keys, 0), np.maximum(starts, 1)))[starts > 0]
        which, rank = unroll(strata.count[chosen].astype(np.int64))
        return Selection(strata, chosen[which], listing.pick(strata.handle[chosen[which]], rank), len(parents))

    def weigh(self, selection: Selection) -> Level:
        units = selection.units
        if self.open_grid:
            weight = np.full(len(units.id), float(self.spacing[0] * self.spacing[1]))
        else:
            weight = sums(selection.strata.parent, None, selection.parents)[selection.parent]
        grid = (units.row // self.spacing[0], units.column // self.spacing[1])
        return self._spread_level(selection, weight, grid, finite=self.finite)
