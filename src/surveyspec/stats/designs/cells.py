"""Equal squares or hexagons that tile a plane, counted from the top left."""

import math
from dataclasses import dataclass

import numpy as np

from surveyspec.stats.arrays import Floats, Ints, Keys

_HALF = np.uint64(32)
# A hexagon's corners, for a distance of 1 from its centre. It stands on a corner.
_CORNERS = np.array([[math.sin(k * math.pi / 3), math.cos(k * math.pi / 3)] for k in range(7)]).round(15)


@dataclass(frozen=True)
class Cells:
    """The origin is the top left corner of the first square, or the centre of the first hexagon."""

    hectares: float
    hexagons: bool = False
    origin: tuple[float, float] = (0.0, 0.0)
    metres: float = 1.0  # in one unit of the coordinates

    @property
    def step(self) -> tuple[float, float]:
        """From one centre to the next along a row, and from one row to the next."""
        area = self.hectares * 10_000 / self.metres**2
        across = math.sqrt(area * 2 / math.sqrt(3) if self.hexagons else area)
        return across, area / across if self.hexagons else across

    def centre(self, row: Ints, column: Ints) -> tuple[Floats, Floats]:
        across, down = self.step
        if self.hexagons:
            return self.origin[0] + (column + row % 2 / 2) * across, self.origin[1] - row * down
        return self.origin[0] + (column + 0.5) * across, self.origin[1] - (row + 0.5) * down

    def outline(self, row: Ints, column: Ints) -> Floats:
        """Corners, as cells by corners by (x, y)."""
        across = self.step[0]
        square = np.array([[-1, -1], [-1, 1], [1, 1], [1, -1]]) * across / 2
        shape = _CORNERS[:6] * across / math.sqrt(3) if self.hexagons else square
        return np.stack(self.centre(row, column), axis=1)[:, None] + shape

    def holding(self, x: Floats, y: Floats) -> tuple[Ints, Ints]:
        """The row and column of the cell that each point lies in."""
        across, down = self.step
        right, below = (x - self.origin[0]) / across, (self.origin[1] - y) / down
        row = np.floor(below).astype(np.int64)
        if not self.hexagons:
            return row, np.floor(right).astype(np.int64)
        rows = np.stack([row, row + 1])
        columns = np.rint(right - rows % 2 / 2).astype(np.int64)
        centre_x, centre_y = self.centre(rows, columns)
        nearest = np.argmin(np.hypot(centre_x - x, centre_y - y), axis=0), np.arange(len(x))
        return rows[nearest], columns[nearest]

    def random_offset(self, raw: Keys) -> tuple[Floats, Floats]:
        """A point spread evenly over a cell, relative to its centre."""
        u = ((raw >> _HALF).astype(np.uint32) + 0.5) / 2.0**32
        v = (raw.astype(np.uint32) + 0.5) / 2.0**32
        across = self.step[0]
        if not self.hexagons:
            return (u - 0.5) * across, (v - 0.5) * across
        # A hexagon is three rhombi, each spanned by every second corner.
        rhombus = (3 * u).astype(np.int64)
        offset = (3 * u - rhombus)[..., None] * _CORNERS[2 * rhombus] + v[..., None] * _CORNERS[2 * rhombus + 2]
        offset *= across / math.sqrt(3)
        return offset[..., 0], offset[..., 1]
