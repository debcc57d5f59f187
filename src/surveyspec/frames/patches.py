"""Patches that a first phase's points can hit: polygons, or a table of those that were hit."""

from functools import cached_property

import numpy as np

from surveyspec import limits
from surveyspec.errors import refuse
from surveyspec.files.tables import Table
from surveyspec.frames import legends
from surveyspec.frames.classes import Value
from surveyspec.frames.definitions import Definition, Kind, Step, closure
from surveyspec.frames.frame import Points
from surveyspec.frames.identity import Identity, read_areas, read_points
from surveyspec.frames.maps import Maps
from surveyspec.frames.polygons import Polygons
from surveyspec.frames.table import summarised
from surveyspec.frames.values import Values
from surveyspec.stats.arrays import Floats, Ints, unroll


class Patches:
    def __init__(self, step: Step, maps: Maps) -> None:
        model, place, self._maps = step.unit, (*step.place, "unit", "patch"), maps
        self.table: Table = maps.inputs.table(str(model.patch), place, model, [model.id or "id"])
        self.polygons: Polygons | None = None
        if self.table.geometry is not None and (model.area is None or _has_polygons(self.table)):
            self.polygons = Polygons.of(maps.inputs.layer(str(model.patch), place, model.layer, model.crs), apart=True)
        elif model.area is None:
            fix = "Add `area: {column: area_ha, unit: ha}`, with the name of your column."
            raise maps.inputs.document.refuse(place, "A table of patches must give their areas.", fix)
        self.id_column = model.id or (self.table.find("id") if self.polygons else "id")
        self.identity = Identity.of(self.table, self.id_column)
        self.area: Floats = read_areas(self.table, model.area) if model.area else self._shapes.hectares()

    @property
    def _shapes(self) -> Polygons:
        if self.polygons is None:
            fix = "Give the patches as a layer of polygons, or put the values in the table's columns."
            raise refuse("A variable is summarised over patches that have no outlines.", fix, self.table.name)
        return self.polygons

    @cached_property
    def points(self) -> Points | None:
        """A point in each patch."""
        if self.polygons is None:
            return read_points(self.table, None, None, None, None, needed=False)
        return Points(*self.polygons.inner_points(), self.polygons.crs)

    def values(self, patches: Ints) -> Values:
        """Auxiliary variables of these patches. One that is not a summary is read at a point in the patch."""

        def source(definition: Definition, kind: Kind) -> Value | None:
            if definition.source == "column":
                return legends.from_column(self.table.take(patches), definition, kind)
            if definition.source in ("raster", "vector"):
                if self.points is None:
                    cause = f"The patches have no coordinates, at which to read '{definition.name}'."
                    raise refuse(cause, "Add columns lon and lat, or give them as a layer.", self.table.name)
                return self._maps.at(definition, kind, self.points.x[patches], self.points.y[patches], self.points.crs)
            if definition.source in ("formula", "cross") or (kind == "classes" and definition.model.breaks):
                return None
            return None if kind == "classes" and definition.kind != "classes" else self._summary(definition, patches)

        return Values(self._maps.definitions, patches.shape, source)

    def _summary(self, definition: Definition, patches: Ints) -> Value:
        """Over the pixels whose centres lie in the patch; or at one point, in a patch too small to hold any."""
        import shapely

        maps, shapes = self._maps, self._shapes
        used = closure(maps.definitions, definition.name)
        grid = next(maps.bands[variable.name].grid for variable in used if variable.source == "raster")
        outlines = Polygons(grid.in_pixels(Polygons(shapes.geometry[patches], shapes.crs, "")), "", "")
        left, top, right, bottom = np.floor(shapely.bounds(outlines.geometry)).astype(np.int64).T
        width, height = right - left + 1, bottom - top + 1
        if (width * height.astype(float)).sum() > limits.STUDY_PIXELS:
            cause = f"The patches cover over {limits.STUDY_PIXELS:,} pixels of '{definition.name}'."
            raise refuse(cause, "Use a coarser raster, or put the summaries in the layer's attributes.", shapes.name)
        patch, step = unroll(width * height)
        row, column = top[patch] + step // width[patch] + 0.5, left[patch] + step % width[patch] + 0.5
        inside = outlines.contain(patch, column, row)
        small = np.setdiff1d(np.arange(len(patches)), patch[inside])
        inner_column, inner_row = outlines.inner_points()
        x, y = grid.at(np.append(row[inside], inner_row[small]), np.append(column[inside], inner_column[small]))
        pixels = Values(maps.definitions, x.shape, lambda variable, kind: maps.at(variable, kind, x, y, grid.crs))
        return summarised(definition, pixels, np.append(patch[inside], small), len(patches), np.ones(len(x)))


def _has_polygons(table: Table) -> bool:
    import shapely

    return bool((shapely.get_dimensions(table.geometry) == 2).any())
