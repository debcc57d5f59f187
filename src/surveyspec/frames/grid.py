"""A raster's grid: where its pixels are, and how much ground each covers."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from surveyspec.frames import projections
from surveyspec.frames.polygons import Polygons
from surveyspec.stats.arrays import Floats, Ints, unroll

_KNOTS = 257  # along each side of the lattice on which a projection's scale is measured


class Extent(NamedTuple):
    """Pixels from (top, left) up to (bottom, right), exclusive."""

    top: int
    left: int
    bottom: int
    right: int

    @property
    def shape(self) -> tuple[int, int]:
        return self.bottom - self.top, self.right - self.left

    def within(self, outer: "Extent") -> tuple[slice, slice]:
        return (
            slice(self.top - outer.top, self.bottom - outer.top),
            slice(self.left - outer.left, self.right - outer.left),
        )

    def place(self, row: Ints, column: Ints) -> Ints:
        """Where these pixels stand among its own, in reading order; or -1."""
        on = (row >= self.top) & (row < self.bottom) & (column >= self.left) & (column < self.right)
        return np.where(on, (row - self.top) * (self.right - self.left) + column - self.left, -1)

    def grown(self, margin: int) -> "Extent":
        return Extent(self.top - margin, self.left - margin, self.bottom + margin, self.right + margin)

    def shifted(self, rows: int, columns: int) -> "Extent":
        return Extent(self.top + rows, self.left + columns, self.bottom + rows, self.right + columns)

    def cut_to(self, outer: "Extent") -> "Extent":
        top, left = max(self.top, outer.top), max(self.left, outer.left)
        return Extent(top, left, max(min(self.bottom, outer.bottom), top), max(min(self.right, outer.right), left))

    @staticmethod
    def of(row: Ints, column: Ints) -> "Extent":
        """The smallest that holds these pixels."""
        return Extent(int(row.min()), int(column.min()), int(row.max()) + 1, int(column.max()) + 1)

    @staticmethod
    def around(extents: "list[Extent]") -> "Extent":
        tops, lefts, bottoms, rights = zip(*extents, strict=True)
        return Extent(min(tops), min(lefts), max(bottoms), max(rights))


@dataclass(frozen=True)
class Grid:
    height: int
    width: int
    transform: tuple[float, float, float, float, float, float]  # x = a col + b row + c, y = d col + e row + f
    crs: str

    @property
    def extent(self) -> Extent:
        return Extent(0, 0, self.height, self.width)

    @cached_property
    def in_degrees(self) -> bool:
        return bool(projections.system(self.crs).is_geographic)

    def at(self, row: Any, column: Any) -> tuple[Floats, Floats]:
        """The coordinates of a place counted in pixels from the top left corner."""
        a, b, c, d, e, f = self.transform
        return a * column + b * row + c, d * column + e * row + f

    def centre(self, row: Ints, column: Ints) -> tuple[Floats, Floats]:
        return self.at(row + 0.5, column + 0.5)

    def _inverse(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        a, b, c, d, e, f = self.transform
        determinant = a * e - b * d
        return (a * (y - f) - d * (x - c)) / determinant, (e * (x - c) - b * (y - f)) / determinant

    def _holding(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        if self.in_degrees:
            x = projections.near(x, float(self.at(self.height / 2, self.width / 2)[0]))
        # A point on a pixel's edge belongs to the pixel that starts there, whichever way it was rounded.
        row, column = self._inverse(x, y)
        return np.floor(row + 1e-9), np.floor(column + 1e-9)

    def pixel(self, x: Floats, y: Floats, crs: str) -> tuple[Ints, Ints]:
        """The row and column that each point lies in; both are -1 off the grid."""
        row, column = self._holding(*projections.reproject(x, y, crs, self.crs))
        on = (row >= 0) & (row < self.height) & (column >= 0) & (column < self.width)
        return np.where(on, row, -1).astype(np.int64), np.where(on, column, -1).astype(np.int64)

    def under(self, other: "Grid", extent: Extent) -> tuple[Ints, Ints] | None:
        """This grid's rows and columns under the centres of another's, if they run parallel. They may lie off it."""
        if any(grid.transform[1] or grid.transform[3] for grid in (self, other)):
            return None
        if not projections.same(self.crs, other.crs):
            return None
        rows, columns = np.arange(extent.top, extent.bottom), np.arange(extent.left, extent.right)
        row = self._holding(*other.centre(rows, 0 * rows))[0].clip(-1, self.height)
        column = self._holding(*other.centre(0 * columns, columns))[1].clip(-1, self.width)
        return row.astype(np.int64), column.astype(np.int64)

    def in_pixels(self, polygons: Polygons) -> Any:
        """The polygons with column and row for coordinates. In degrees, they are turned to lie nearest to the grid."""
        import shapely

        parts, owner = shapely.get_parts(polygons.moved(self.crs).geometry, return_index=True)
        if self.in_degrees:
            parts, source = _turned(parts, float(self.at(self.height / 2, self.width / 2)[0]))
            owner = owner[source]
        parts = shapely.transform(parts, lambda points: np.stack(self._inverse(*points.T)[::-1], axis=1))
        empty = np.full(len(polygons.geometry), shapely.MultiPolygon())
        return shapely.multipolygons(parts, indices=owner, out=empty)

    def offset_from(self, other: "Grid") -> tuple[int, int] | None:
        """The other grid's row and column at this one's corner, if their pixels coincide."""
        if self == other:
            return 0, 0
        if not projections.same(self.crs, other.crs):
            return None
        corners = np.array([[0, 0, self.height], [0, self.width, 0]], dtype=float)
        moved = np.stack(other._inverse(*self.at(*corners))) - corners
        offset = np.round(moved[:, 0])
        if np.abs(moved - offset[:, None]).max() > 1e-3 or (self.in_degrees and abs(offset[1]) >= other.width):
            return None
        return int(offset[0]), int(offset[1])

    @property
    def pixel_sides(self) -> tuple[float, float]:
        """A pixel's height and width on the ground in metres, at the middle of the grid."""
        return self.sides_at(self.height / 2, self.width / 2)

    def sides_at(self, row: Any, column: Any) -> tuple[float, float]:
        row, column = row + np.array([0, 1, 0]), column + np.array([0, 0, 1])
        x, y = self.at(row, column)
        if self.areas.even is not None:
            places = np.stack([x, y], axis=1) * projections.metres(self.crs)
        else:
            places = projections.on_ellipsoid(x, y, self.crs)
        down, across = np.linalg.norm(places[1:] - places[0], axis=1)
        return float(down), float(across)

    @cached_property
    def areas(self) -> "PixelAreas":
        a, b, _, d, e, f = self.transform
        square_units = abs(a * e - b * d) / 10_000
        if self.in_degrees and b == d == 0:
            edges = projections.area_to_equator(f + e * np.arange(self.height + 1), self.crs)
            return PixelAreas(self.height, self.width, by_row=np.abs(np.diff(edges) * a) / 10_000)
        distortion = 0.0
        if not self.in_degrees:
            distortion = projections.distortion(*self._lattice(17), self.crs)
            if distortion <= projections.TOLERATED_DISTORTION:
                even = float(f"{square_units * projections.metres(self.crs) ** 2:.14g}")
                return PixelAreas(self.height, self.width, even=even, distortion=distortion)
        knots = np.nan_to_num(projections.ground_scale(*self._lattice(_KNOTS), self.crs)) * square_units
        if np.allclose(knots, knots[:, :1], rtol=1e-8, atol=0):
            rows = np.arange(self.height)
            by_row = projections.ground_scale(*self.centre(rows, 0 * rows + self.width // 2), self.crs) * square_units
            return PixelAreas(self.height, self.width, by_row=by_row, distortion=distortion)
        return PixelAreas(self.height, self.width, knots=_filled(knots), distortion=distortion)

    def _lattice(self, knots: int) -> tuple[Floats, Floats]:
        return self.at(
            *np.meshgrid(np.linspace(0, self.height, knots), np.linspace(0, self.width, knots), indexing="ij")
        )


def _turned(parts: Any, centre: float) -> tuple[Any, Ints]:
    """Polygons within half a turn of a longitude, and which each came from. One that passes the far side is cut."""
    import shapely

    left, _, right, _ = shapely.bounds(parts).T
    first, last = (np.floor((edge - centre + 180) / 360).astype(np.int64) for edge in (left + 1e-9, right - 1e-9))
    source, step = unroll(np.maximum(last - first, 0) + 1)
    turn, pieces, cut = (first[source] + step) * 360, parts[source], (last > first)[source]
    pieces[cut] = shapely.intersection(pieces[cut], shapely.box(centre - 180 + turn, -91, centre + 180 + turn, 91)[cut])
    pieces, piece = shapely.get_parts(pieces, return_index=True)
    points, part = shapely.get_coordinates(pieces, return_index=True)
    points[:, 0] -= turn[piece][part]
    kept = shapely.area(pieces) > 0
    return shapely.set_coordinates(pieces, points)[kept], source[piece][kept]


def _filled(knots: Floats) -> Floats:
    """Knots beyond the edge of a world map take the value of the nearest one on it."""
    if knots.all() or not knots.any():
        return knots
    from scipy.ndimage import distance_transform_edt

    return knots[tuple(distance_transform_edt(knots == 0, return_distances=False, return_indices=True))]


@dataclass(frozen=True)
class PixelAreas:
    """Hectares in a pixel: the same for all, or by row, or interpolated between knots."""

    height: int
    width: int
    even: float | None = None
    by_row: Floats | None = None
    knots: Floats | None = None
    distortion: float = 0.0

    def at(self, row: Ints, column: Ints) -> Floats:
        """For rows and columns that broadcast. The result may be smaller than their shape, and broadcasts to it."""
        if self.even is not None:
            return np.full(np.shape(row), self.even)
        if self.by_row is not None:
            return self.by_row[row]
        (down, i), (across, j), knots = _between(row, self.height), _between(column, self.width), self.knots
        assert knots is not None
        left, right = (knots[i, k] + (knots[i + 1, k] - knots[i, k]) * down for k in (j, j + 1))
        return left + (right - left) * across

    def over(self, extent: Extent) -> Floats:
        """The same as `at`, for every pixel of an extent."""
        row, column = np.arange(extent.top, extent.bottom)[:, None], np.arange(extent.left, extent.right)
        if self.knots is None:
            return self.at(row, column)
        (down, i), (across, j) = _between(row, self.height), _between(column, self.width)
        upper, lower = self.knots[i[:, 0]], self.knots[i[:, 0] + 1]
        rows = upper + (lower - upper) * down
        areas = np.diff(rows).take(j, axis=1)
        areas *= across
        areas += rows.take(j, axis=1)
        return areas


def _between(position: Ints, side: int) -> tuple[Floats, Ints]:
    """How far each pixel's centre lies past a knot, and which."""
    past, knot = np.modf((position + 0.5) / side * (_KNOTS - 1))
    return past, knot.astype(np.int64)
