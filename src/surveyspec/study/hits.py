"""A tessellation's points, matched with the patches that they hit. Most cells hold no patch, and are never tested."""

import numpy as np

from surveyspec.engine.fieldwork import Field
from surveyspec.frames.frame import Points
from surveyspec.frames.ground import PointFrame
from surveyspec.frames.listed import all_units
from surveyspec.stats import streams
from surveyspec.stats.arrays import Floats, Ints
from surveyspec.stats.designs.base import Listing, Selection, Strata, Units

_POINTS_AT_ONCE = 30_000  # so that the arrays stay in the processor's cache


def misses_matter(field: Field) -> bool:
    """Whether any figure depends on more of the points that hit nothing than their number."""
    assert field.plan.second is not None
    extent = (field.plan.second.name,)
    for node in field.compiled.graph.nodes.values():
        plain = node.kind == "total" and node.variables == extent and node.method.type == "horvitz-thompson"
        scaled = node.method.model.normalise and not field.frame.equal_units
        if node.variance == "local" or (node.variables and (scaled or not (node.on_patch or plain))):
            return True
    return False


class Hits:
    def __init__(self, field: Field, *, only: bool) -> None:
        """With `only`, the points that hit nothing are counted and not listed."""
        import shapely

        frame, patches = field.frame, field.patches
        assert isinstance(frame, PointFrame) and patches is not None and patches.polygons is not None
        self.frame, self.only, self._polygons = frame, only, patches.polygons.moved(frame.crs)
        shapes, (row, column) = self._polygons.geometry, frame.cells()
        self.points = len(row)
        self._cell, self._patch = shapely.STRtree(shapes).query(
            shapely.polygons(frame.tessellation.cells.outline(row, column))
        )
        if only:
            kept, self._cell = np.unique(self._cell, return_inverse=True)
            row, column = row[kept], column[kept]
        self.cells = row, column
        self._box = np.ascontiguousarray(shapely.bounds(shapes)[self._patch].T)
        # Only a point between a circle in the patch and one around it needs a test against its outline.
        centre, outline = shapely.centroid(shapes), shapely.boundary(shapes)
        centre = np.where(shapely.contains(shapes, centre), centre, shapely.point_on_surface(shapes))
        radii = shapely.distance(centre, outline), shapely.hausdorff_distance(centre, outline)
        self._circles = np.vstack([shapely.get_coordinates(centre).T, *radii])

    def find(self, x: Floats, y: Floats) -> tuple[Ints, Ints]:
        """For points as replicates by cells: the flat positions of those in a patch, in order, and their patches."""
        east, north, (left, bottom, right, top) = x.take(self._cell, axis=1), y.take(self._cell, axis=1), self._box
        near = np.flatnonzero((east >= left) & (east <= right) & (north >= bottom) & (north <= top))
        replicate, pair = np.divmod(near, max(len(self._cell), 1))
        east, north, patch = east.ravel()[near], north.ravel()[near], self._patch[pair]
        centre_x, centre_y, inner, outer = self._circles[:, patch]
        distance = np.sqrt((east - centre_x) ** 2 + (north - centre_y) ** 2)
        inside = distance < inner
        unsure = np.flatnonzero(~inside & (distance <= outer))
        inside[unsure] = self._polygons.contain(patch[unsure], east[unsure], north[unsure])
        position, first = np.unique((replicate * x.shape[1] + self._cell[pair])[inside], return_index=True)
        return position, patch[inside][first]

    def draw(self, seed: int, replicates: Ints) -> tuple[Selection, Ints]:
        """The points that `draw_stages` would give, and the patch that each hit, or -1."""
        keys = streams.branch(streams.roots(seed, replicates), "select")
        parents, listing = np.zeros(len(keys), dtype=np.int64), _Listing(self)
        starts = range(0, len(keys), step := max(_POINTS_AT_ONCE // max(len(self.cells[0]), 1), 1))
        parts = [self.frame.tessellation.draw(listing, parents[n : n + step], keys[n : n + step]) for n in starts]
        stratum = np.concatenate([part.stratum + start for part, start in zip(parts, starts, strict=True)])
        units = all_units([part.units for part in parts])
        return Selection(self.frame.strata(parents), stratum, units, len(keys)), np.concatenate(listing.patches)


class _Listing(Listing):
    """The frame as one batch's draw sees it."""

    def __init__(self, hits: Hits) -> None:
        self._hits = hits
        self._strata: dict[int, Strata] = {}
        self.patches: list[Ints] = []

    def strata(self, parents: Ints) -> Strata:
        if len(parents) not in self._strata:
            self._strata[len(parents)] = self._hits.frame.strata(parents)
        return self._strata[len(parents)]

    def cells(self) -> tuple[Ints, Ints]:
        return self._hits.cells

    def place(self, row: Ints, column: Ints, x: Floats, y: Floats) -> tuple[Ints, Units]:
        frame = self._hits.frame
        position, patch = self._hits.find(x, y)
        if not self._hits.only:
            every, units = frame.place(row, column, x, y)
            found = np.full(len(every), -1)
            found[position] = patch
            self.patches.append(np.where(units.area > 0, found, -1))
            return every, units
        cell = position % max(len(row), 1)
        units = Units(cell, row[cell], column[cell], np.ones(len(cell)), x.ravel()[position], y.ravel()[position])
        if not frame.equal_units:
            assert units.x is not None and units.y is not None
            inside = frame.covers(Points(units.x, units.y, frame.crs))
            position, patch, units = position[inside], patch[inside], units.take(inside)
        self.patches.append(patch)
        return position, units
