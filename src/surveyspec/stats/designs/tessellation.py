from dataclasses import dataclass, replace

import numpy as np

from surveyspec.stats import streams
from surveyspec.stats.arrays import Ints, Keys
from surveyspec.stats.description import Description
from surveyspec.stats.designs.base import Design, Listing, Selection
from surveyspec.stats.designs.cells import Cells
from surveyspec.stats.sample import Level


@dataclass(frozen=True, kw_only=True)
class Tessellation(Design):
    cells: Cells
    drawn: int | None = None  # the number of cells, where only the points that hit something are listed

    spreads = True
    description = Description(
        "Tessellation stratified sampling",
        "R equal cells of total area Q cover the frame, and one point is drawn at random in each. Points that fall "
        "outside the frame count as zeros.",
        r"w_i = Q \,/\, R",
    )

    def _raw(self, keys: Keys, row: Ints, column: Ints) -> Keys:
        return streams.bits(keys[:, None], (row + 2**20) * 2**31 + column + 2**20)

    def draw(self, listing: Listing, parents: Ints, keys: Keys) -> Selection:
        row, column = listing.cells()
        centre_x, centre_y = self.cells.centre(row, column)
        right, up = self.cells.random_offset(self._raw(keys, row, column))
        listed, units = listing.place(row, column, centre_x + right, centre_y + up)
        return Selection(listing.strata(parents), listed // max(len(row), 1), units, len(parents))

    def weigh(self, selection: Selection) -> Level:
        units = selection.units
        weight = np.full(len(units.id), self.cells.hectares)
        return replace(self._spread_level(selection, weight, (units.row, units.column), finite=False), drawn=self.drawn)
