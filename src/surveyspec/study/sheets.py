"""A variable on a grid, read once and held, since a study looks it up millions of times."""

from dataclasses import dataclass

import numpy as np

from surveyspec import limits
from surveyspec.frames.classes import Classes, Value, joined
from surveyspec.frames.definitions import Definition, Kind
from surveyspec.frames.grid import Extent, Grid
from surveyspec.frames.maps import Maps
from surveyspec.frames.polygons import Polygons
from surveyspec.stats.arrays import Ints

_STRIP_PIXELS = 2**20


def around(region: Polygons, grid: Grid) -> Extent:
    """The pixels that the region can touch, whether or not the grid reaches that far."""
    left, top, right, bottom = grid.in_pixels(region)[0].bounds
    return Extent(*np.floor([top + 1e-6, left + 1e-6, bottom + 1 - 1e-6, right + 1 - 1e-6]).astype(int).tolist())


@dataclass(frozen=True)
class Sheet:
    extent: Extent
    value: Value  # in reading order, and then one missing value for all that lies beyond

    @staticmethod
    def read(maps: Maps, definition: Definition, kind: Kind, grid: Grid, extent: Extent) -> "Sheet":
        height, width = extent.shape
        if height * width > 1.1 * limits.STUDY_PIXELS:  # with room for a registration error's margin
            cause = f"A study holds '{definition.name}' in memory, and it has over {limits.STUDY_PIXELS:,} pixels."
            raise maps.inputs.document.refuse(definition.place, cause, "Study a typical part of the region.")
        parts: list[Value] = []
        for top in range(extent.top, extent.bottom, step := max(_STRIP_PIXELS // width, 1)):
            row, column = np.mgrid[top : min(top + step, extent.bottom), extent.left : extent.right].reshape(2, -1)
            part = maps.at(definition, kind, *grid.centre(row, column), grid.crs)
            assert part is not None
            parts.append(part)
        parts.append(np.full(1, np.nan) if kind == "numbers" else Classes.of(np.full(1, -1), ()))
        value = joined(parts, definition.labels)
        return Sheet(extent, Classes(value.codes.astype(np.int32), value.names) if kind == "classes" else value)

    def place(self, row: Ints, column: Ints) -> Ints:
        """Where these pixels stand in `value`."""
        top, left, bottom, right = self.extent
        on = (row >= top) & (row < bottom) & (column >= left) & (column < right)
        return np.where(on, (row - top) * (right - left) + column - left, -1)
