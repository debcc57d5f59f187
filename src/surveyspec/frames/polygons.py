"""Layers of polygons: moved between coordinate systems, measured, and looked up at points."""

import threading
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from surveyspec.errors import InputError, refuse
from surveyspec.files import vectors
from surveyspec.files.tables import Table
from surveyspec.frames import projections
from surveyspec.stats.arrays import Bools, Floats, Ints

_PREPARED = threading.Lock()


@dataclass(frozen=True)
class Polygons:
    geometry: Any  # an array of Shapely polygons
    crs: str
    name: str

    @staticmethod
    def of(table: Table, *, apart: bool = False) -> "Polygons":
        """`apart` refuses polygons that overlap by more than slivers, since a point must lie in only one."""
        import shapely

        polygons = Polygons(shapely.force_2d(vectors.polygons(table)), str(table.crs), table.name)
        if projections.system(polygons.crs).is_geographic and (jumps := _jumping(polygons.geometry)).any():
            cause = (
                f"An edge spans over 180° of longitude ({table.at(jumps)}), so it is unclear which way round it goes."
            )
            fix = "Cut the polygon at the antimeridian, or write longitudes beyond it as 181, 182 and so on."
            raise refuse(cause, fix, table.name)
        if apart:
            pairs = polygons._tree.query(polygons.geometry, predicate="intersects")
            pairs = pairs[:, pairs[0] < pairs[1]]
            shared = shapely.area(shapely.intersection(*polygons.geometry[pairs]))
            if (bad := shared > 1e-3 * shapely.area(polygons.geometry)[pairs].min(axis=0)).any():
                rows = pairs[:, bad].ravel()
                fix = "Remove the overlaps, so that each place lies in one polygon."
                raise refuse(f"Polygons overlap ({table.at(rows)}).", fix, table.name)
        return polygons

    def __getstate__(self) -> dict[str, Any]:
        return {"geometry": self.geometry, "crs": self.crs, "name": self.name}

    @cached_property
    def _tree(self) -> Any:
        import shapely

        return shapely.STRtree(self.geometry)

    def united(self) -> "Polygons":
        import shapely

        if len(self.geometry) == 1:
            return self
        return Polygons(np.array([shapely.union_all(self.geometry)]), self.crs, self.name)

    def moved(self, crs: str) -> "Polygons":
        """In another system. Long edges get more vertices first, since a straight line does not stay straight."""
        import shapely

        if projections.same(self.crs, crs):
            return self
        step = 0.01 if projections.system(self.crs).is_geographic else 1000 / projections.metres(self.crs)
        step = max(step, float(shapely.length(self.geometry).sum()) / 2e6)

        def move(points: Floats) -> Floats:
            x, y = projections.reproject(points[:, 0], points[:, 1], self.crs, crs)
            if np.isnan(x).any() or np.isnan(y).any():
                raise self._out_of_reach(crs)
            unbroken = in_degrees and not projections.system(self.crs).is_geographic
            return np.stack([projections.near(x, x[0]) if unbroken else x, y], axis=1)

        in_degrees = projections.system(crs).is_geographic
        moved = shapely.transform(shapely.segmentize(self.geometry, step), move)
        # A projection tears a polygon that crosses its seam, and turns one around its far point inside out.
        far = 90 if in_degrees else 3e6 / projections.metres(crs)
        parts, before = shapely.get_parts(moved), shapely.get_parts(self.geometry)
        if (vast := shapely.area(parts) > far**2).any():
            x, y = move(shapely.get_coordinates(shapely.point_on_surface(before[vast]))).T
            if not shapely.intersects_xy(parts[vast], x, y).all():
                raise self._out_of_reach(crs)
        if (np.abs(_edges(moved)[0]) > far).any():
            raise self._out_of_reach(crs)
        return Polygons(shapely.make_valid(moved, method="structure", keep_collapsed=False), crs, self.name)

    def _out_of_reach(self, crs: str) -> InputError:
        cause = f"Some polygons have no place in the frame's coordinate system, {projections.system(crs).name}."
        fix = "Clip the layer to the survey's area. Check its `crs`, and that longitude comes before latitude."
        return refuse(cause, fix, self.name)

    @cached_property
    def measuring_crs(self) -> str:
        """Its own system if areas are true to 1% there, and otherwise an equal-area one around it."""
        import shapely

        left, bottom, right, top = shapely.total_bounds(self.geometry)
        points = shapely.get_coordinates(shapely.segmentize(self.geometry, max(right - left, top - bottom) / 16))
        x, y = points[:: max(len(points) // 2000, 1)].T
        projected = projections.system(self.crs).is_projected
        if projected and projections.distortion(x, y, self.crs) <= projections.TOLERATED_DISTORTION:
            return self.crs
        lon, lat = projections.to_lonlat(x, y, self.crs)
        lon = projections.near(lon, lon[0])
        (west, east), (south, north) = ((float(np.nanmin(axis)), float(np.nanmax(axis))) for axis in (lon, lat))
        where = f"laea +lon_0={round((west + east) / 2)} +lat_0={round((south + north) / 2)}"
        if east - west > 180 and (south > 0 or north < 0):
            where = f"laea +lon_0=0 +lat_0={90 if south > 0 else -90}"
        elif east - west > 180:
            # No one centre suits it. A cylinder does, cut open where the layer itself is.
            middle = projections.to_lonlat(np.array([left + right]) / 2, np.array([bottom + top]) / 2, self.crs)[0]
            where = f"cea +lon_0={middle[0]:.9g} +lat_ts=30"
        return f"+proj={where} +datum=WGS84 +units=m +type=crs"

    def hectares(self) -> Floats:
        import shapely

        crs = self.measuring_crs
        return shapely.area(self.moved(crs).geometry) * projections.metres(crs) ** 2 / 10_000

    def inner_points(self) -> tuple[Floats, Floats]:
        import shapely

        x, y = shapely.get_coordinates(shapely.point_on_surface(self.geometry)).T
        return x, y

    def holding(self, x: Floats, y: Floats, crs: str) -> Ints:
        """The polygon that each point lies in, or -1. On a shared border it is the last one."""
        import shapely

        x, y = projections.reproject(x, y, crs, self.crs)
        if projections.system(self.crs).is_geographic:
            left, _, right, _ = shapely.total_bounds(self.geometry)
            x = projections.near(x, (left + right) / 2)
        index = np.full(len(x), -1)
        placed = np.flatnonzero(np.isfinite(x) & np.isfinite(y))
        point, polygon = self._tree.query(shapely.points(x[placed], y[placed]))
        inside = self.contain(polygon, x[placed][point], y[placed][point])
        np.maximum.at(index, placed[point[inside]], polygon[inside])
        return index

    def contain(self, polygon: Ints, x: Floats, y: Floats) -> Any:
        """Whether each point lies in the polygon that it is paired with."""
        import shapely

        # GEOS builds a prepared polygon's index on first use, which two threads must not do at once.
        with _PREPARED:
            shapely.prepare(paired := self.geometry[polygon])
            return shapely.intersects_xy(paired, x, y)


def _edges(geometry: Any) -> tuple[Floats, Ints]:
    """How far each edge goes in x and y, and the polygon that it belongs to."""
    import shapely

    parts, polygon = shapely.get_parts(geometry, return_index=True)
    rings, part = shapely.get_rings(parts, return_index=True)
    points, ring = shapely.get_coordinates(rings, return_index=True)
    joined = ring[1:] == ring[:-1]
    return np.diff(points, axis=0)[joined], polygon[part[ring[1:][joined]]]


def _jumping(geometry: Any) -> Bools:
    """Polygons with an edge of over half a turn. A whole turn is no doubt meant: it is the side of a world map."""
    edges, polygon = _edges(geometry)
    span = np.abs(edges[:, 0])
    return np.isin(np.arange(len(geometry)), polygon[(span > 180) & (span < 360 - 1e-6)])
