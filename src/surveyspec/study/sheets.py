"""A variable on a grid, read once and held, since a study looks it up millions of times."""

from dataclasses import dataclass

import numpy as np

from surveyspec.frames.classes import Classes, Value, joined
from surveyspec.frames.definitions import Definition, Kind
from surveyspec.frames.grid import Extent, Grid
from surveyspec.frames.maps import Maps
from surveyspec.frames.polygons import Polygons

_STRIP_PIXELS = 2**20


def around(region: Polygons, grid: Grid) -> Extent:
    """The pixels that the region can touch, whether or not the grid reaches that far."""
    import shapely

    left, top, right, bottom = shapely.total_bounds(grid.in_pixels(region))
    return Extent(*np.floor([top + 1e-6, left + 1e-6, bottom + 1 - 1e-6, right + 1 - 1e-6]).astype(int).tolist())


@dataclass(frozen=True)
class Sheet:
    extent: Extent
    value: Value  # in reading order, and then one missing value for all that lies beyond

    @staticmethod
    def read(maps: Maps, definition: Definition, kind: Kind, grid: Grid, extent: Extent) -> "Sheet":
        width = extent.shape[1]
        parts: list[Value] = []
        for top in range(extent.top, extent.bottom, step := max(_STRIP_PIXELS // width, 1)):
            row, column = np.mgrid[top : min(top + step, extent.bottom), extent.left : extent.right].reshape(2, -1)
            part = maps.at(definition, kind, *grid.centre(row, column), grid.crs)
            assert part is not None
            parts.append(part)
        parts.append(np.full(1, np.nan) if kind == "numbers" else Classes.of(np.full(1, -1), ()))
        value = joined(parts, definition.labels)
        return Sheet(extent, Classes(value.codes.astype(np.int32), value.names) if kind == "classes" else value)
