"""Polygons on a grid: which pixels have their centres in them.

GDAL's rasteriser would need the polygons clipped to each window, and clipping moves an edge by enough to change the
pixels that lie on it. Here a pixel gets the same answer in every window, and belongs to just one of two neighbours.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from surveyspec.frames.grid import Extent
from surveyspec.stats.arrays import Floats, Ints, unroll


@dataclass(frozen=True)
class Runs:
    """Stretches of pixels in reading order. None overlaps another."""

    row: Ints
    start: Ints
    stop: Ints
    polygon: Ints

    def cut_to(self, extent: Extent) -> "Runs":
        top, left, bottom, right = extent
        rows = slice(*np.searchsorted(self.row, (top, bottom)))
        start, stop = np.maximum(self.start[rows], left), np.minimum(self.stop[rows], right)
        kept = start < stop
        return Runs(self.row[rows][kept], start[kept], stop[kept], self.polygon[rows][kept])

    @property
    def pixels(self) -> int:
        return int((self.stop - self.start).sum())

    def painted(self, extent: Extent, values: Any, outside: Any) -> NDArray[Any]:
        """The extent that the runs were cut to, with each run's value in its pixels."""
        height, width = extent.shape
        first = (self.row - extent.top) * width - extent.left
        edges, colours = np.zeros(2 * len(first) + 2, dtype=np.int64), np.full(2 * len(first) + 1, outside)
        edges[1:-1:2], edges[2:-1:2], edges[-1] = first + self.start, first + self.stop, height * width
        colours[1::2] = values
        return colours.repeat(np.diff(edges)).reshape(height, width)


@dataclass(frozen=True)
class Outlines:
    """The edges that cross the middle of a row of pixels."""

    first: NDArray[np.int32]  # row
    last: NDArray[np.int32]  # exclusive
    column: Floats  # at the first row
    slope: Floats
    part: Ints
    sides: Floats  # each part's left and right
    polygon: Ints  # that each part belongs to

    @staticmethod
    def of(shapes: Any, height: int) -> "Outlines":
        """`shapes` have column and row for coordinates."""
        import shapely

        parts, polygon = shapely.get_parts(shapes, return_index=True)
        rings, part = shapely.get_rings(parts, return_index=True)
        points, ring = shapely.get_coordinates(rings, return_index=True)
        # From here, centres are whole numbers. Rounding keeps a border that runs through them from wavering.
        x, y = (points - 0.5).round(6).T
        row = np.ceil(y).clip(0, height).astype(np.int32)
        edge = np.flatnonzero((ring[1:] == ring[:-1]) & (row[1:] != row[:-1]))
        rises = row[edge] > row[edge + 1]
        upper, lower = edge + rises, edge + ~rises
        slope = (x[lower] - x[upper]) / (y[lower] - y[upper])
        column = x[upper] + (row[upper] - y[upper]) * slope
        return Outlines(row[upper], row[lower], column, slope, part[ring[edge]], shapely.bounds(parts)[:, ::2], polygon)

    def runs(self, extent: Extent) -> Runs:
        """A centre on a left or upper edge is inside. Where polygons overlap, the run that starts first has it."""
        near = np.flatnonzero((self.first < extent.bottom) & (self.last > extent.top))
        near = near[((self.sides[:, 0] < extent.right) & (self.sides[:, 1] > extent.left))[self.part[near]]]
        first = np.maximum(self.first[near], extent.top)
        which, step = unroll(np.minimum(self.last[near], extent.bottom) - first)
        edge, row = near[which], first[which] + step
        column = np.ceil(self.column[edge] + (row - self.first[edge]) * self.slope[edge] - 1e-7)
        # A place counts along the rows. It leaves each row room for all the columns of any grid.
        place = row << 32 | column.clip(0, 2**31).astype(np.int64)
        part = self.part[edge]
        order = np.lexsort((place, part))
        start, stop, part = place[order[::2]], place[order[1::2]], part[order[::2]]
        order = np.argsort(start, kind="stable")
        start, stop, part = start[order], stop[order], part[order]
        start[1:] = np.maximum(start[1:], np.maximum.accumulate(stop)[:-1])
        return Runs(start >> 32, start & 2**32 - 1, stop & 2**32 - 1, self.polygon[part]).cut_to(extent)
