"""Errors of observation: a unit read in the wrong place, or given the wrong class."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from surveyspec.stats.arrays import Floats, Ints


@dataclass(frozen=True)
class Shifts:
    """The shifts that a registration error can make. The last is none."""

    offsets: Ints  # rows and columns
    cumulative: Floats

    @staticmethod
    def of(chances: Mapping[str, float]) -> "Shifts":
        """Each distance's chance is shared equally among the ring of pixels at it: 8 for 1 px, 16 for 2 px."""
        offsets, shares = [], []
        for distance, chance in sorted((int(written.split()[0]), chance) for written, chance in chances.items()):
            steps = range(-distance, distance + 1)
            ring = [(row, column) for row in steps for column in steps if distance in (abs(row), abs(column))]
            offsets += ring
            shares += [chance / len(ring)] * len(ring)
        return Shifts(np.array([*offsets, (0, 0)]), np.cumsum(shares))

    @property
    def reach(self) -> int:
        return int(self.offsets.max())

    def draw(self, uniform: Floats) -> Ints:
        return self.offsets[np.searchsorted(self.cumulative, uniform)]


def confused(codes: NDArray[Any], chances: Mapping[Any, Mapping[Any, float]], uniform: Floats) -> NDArray[Any]:
    """Each code becomes another with the chance in its row, and otherwise stays."""
    result = codes.copy()
    for code, row in chances.items():
        others = {other: chance for other, chance in sorted(row.items()) if other != code}
        here = codes == code
        result[here] = np.array([*others, code])[np.searchsorted(np.cumsum([*others.values()]), uniform[here])]
    return result
