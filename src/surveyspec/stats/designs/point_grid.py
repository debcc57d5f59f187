from dataclasses import dataclass

from surveyspec.stats import streams
from surveyspec.stats.arrays import Ints, Keys
from surveyspec.stats.description import Description
from surveyspec.stats.designs.tessellation import Tessellation


@dataclass(frozen=True, kw_only=True)
class PointGrid(Tessellation):
    """A tessellation whose cells all share one offset."""

    description = Description(
        "Systematic grid of points",
        "Points lie on a square grid of spacing d, shifted by one random start. Each stands for one cell of the grid.",
        r"w_i = d^2",
    )

    def _raw(self, keys: Keys, row: Ints, column: Ints) -> Keys:
        return streams.bits(keys[:, None], 0)
