from dataclasses import dataclass

import numpy as np

from surveyspec.stats import streams
from surveyspec.stats.arrays import Ints, Keys
from surveyspec.stats.description import Description
from surveyspec.stats.designs.base import Design, Listing, Selection
from surveyspec.stats.sample import Level

_ROW = 2**31  # a block's code is its row times this, plus its column


@dataclass(frozen=True, kw_only=True)
class OnePerStratum(Design):
    block: tuple[int, int]  # rows and columns of units

    spreads = True
    description = Description(
        "One-per-stratum sampling",
        "The units are grouped into blocks of neighbours, and one is drawn at random in each block. Its weight is its "
        "own area a times the number N of units in its block, which is smaller where the frame cuts the block.",
        r"w_i = N_b\, a_i",
    )

    def stratify(self, row: Ints, column: Ints) -> Ints:
        return row // self.block[0] * _ROW + column // self.block[1]

    def draw(self, listing: Listing, parents: Ints, keys: Keys) -> Selection:
        strata = listing.strata(parents)
        rank = streams.below(streams.bits(keys[strata.parent], strata.code), strata.count.astype(np.int64))
        return Selection(strata, np.arange(len(rank)), listing.pick(strata.handle, rank), len(parents))

    def weigh(self, selection: Selection) -> Level:
        block = selection.strata.take(selection.stratum)
        return self._spread_level(selection, block.count, np.divmod(block.code, _ROW), finite=self.finite)
