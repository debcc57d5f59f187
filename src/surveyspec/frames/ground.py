"""A frame of points: every place in a region, or on a map's pixels."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from surveyspec import limits
from surveyspec.errors import refuse
from surveyspec.frames import projections, sketches
from surveyspec.frames.census import Census, Tally
from surveyspec.frames.classes import Value
from surveyspec.frames.definitions import Definition, Kind, Step, closure
from surveyspec.frames.frame import Frame, Located, Points, SampleTable, Sketch, tallied
from surveyspec.frames.listed import all_units
from surveyspec.frames.maps import Maps
from surveyspec.frames.polygons import Polygons
from surveyspec.frames.raster import RasterFrame
from surveyspec.spec.designs import SimpleRandom as SimpleRandomModel
from surveyspec.spec.designs import Tessellation as TessellationModel
from surveyspec.spec.stages import Stage
from surveyspec.stats import streams
from surveyspec.stats.arrays import Bools, Floats, Ints, Keys, find
from surveyspec.stats.designs.base import Design, Listing, Selection, Strata, Units
from surveyspec.stats.designs.simple_random import SimpleRandom
from surveyspec.stats.designs.tessellation import Tessellation
from surveyspec.tasks import Runner

_MOST_TRIES = 2**22  # for one point to land in its stratum


def _as_points(x: Floats, y: Floats, inside: Bools, row: Ints | None = None, column: Ints | None = None) -> Units:
    if row is None or column is None:
        return Units(np.arange(len(x)), np.zeros(len(x), dtype=np.int64), np.arange(len(x)), inside.astype(float), x, y)
    return Units(_cell_id(row, column), row, column, inside.astype(float), x, y)


def _cell_id(row: Ints, column: Ints) -> Ints:
    return (row + 2**20) * 2**31 + column + 2**20


class PointFrame(Frame, Listing):
    """It works in the region's own projection if that is true to area, and otherwise in an equal-area one."""

    by_area = True
    crs: str

    def __init__(
        self, steps: Sequence[Step], maps: Maps, region: Polygons, pixels: RasterFrame | None, runner: Runner
    ) -> None:
        """`pixels` narrows the frame to a map's pixels with data; `region` then only has to hold them."""
        super().__init__(steps, maps)
        self.crs, self._pixels, self._runner = region.measuring_crs, pixels, runner
        self.region = region.moved(self.crs).united()
        self._design = self.steps[0].design
        if isinstance(self._design, Tessellation):
            left, _, _, top = self.region.geometry[0].bounds
            model = self.steps[0].stage.design
            origin = (model.origin if isinstance(model, TessellationModel) else None) or (left, top)
            cells = replace(self._design.cells, origin=origin, metres=projections.metres(self.crs))
            self._design = replace(self._design, cells=cells)

    @property
    def designs(self) -> list[Design]:
        return [self._design]

    @property
    def tessellation(self) -> Tessellation:
        assert isinstance(self._design, Tessellation)
        return self._design

    @property
    def equal_units(self) -> bool:
        """Cells add up to the frame only if it cuts none of them."""
        if not isinstance(self._design, Tessellation):
            return True
        cells = self._design.drawn or len(self._cells[0])
        return bool(self._design.drawn) or abs(cells * self._design.cells.hectares / self.census.size - 1) < 1e-9

    def hold(self, held: dict[Any, Any] | None = None) -> None:
        if self._pixels:
            self._pixels.hold(held)

    def measure(self, tallies: Sequence[Tally]) -> Census:
        if self._pixels:
            counted = self._pixels.measure(tallies)
            return counted.model_copy(update={"units": None, "strata": {"": (None, counted.size)}})
        size, by = float(self.region.hectares().sum()), self.steps[0].by
        totals: dict[str, Any] = {"totals": {}, "gaps": {}}
        for tally in dict.fromkeys([*tallies, *([Tally(by)] if by else [])]):
            for part, found in self._tally(tally, size).items():
                totals[part] |= found
        strata = totals["totals"][str(Tally(by))] if by else {"": size}
        left_out = totals["gaps"].get(str(Tally(by)), 0.0) if by else 0.0
        if left_out > 1e-4 * size:
            cause = f"{left_out:,.1f} ha of the region lie in no class of '{by}'."
            raise refuse(
                cause, "Make the strata cover the region, or use their own layer as the region.", self.region.name
            )
        size = sum(strata.values())
        # Slivers between layers that were drawn apart are no gap.
        totals["gaps"] = {name: gap for name, gap in totals["gaps"].items() if gap > 1e-4 * size}
        projected = projections.system(self.crs).name != "unknown"
        where = projections.system(self.crs).name if projected else f"an equal-area projection ({self.crs})"
        return Census(
            dimension="ha",
            size=size,
            strata={label: (None, area) for label, area in strata.items() if area > 0},
            notes=[f"The region is measured, and its points are placed, in {where}."],
            **totals,
        )

    def _tally(self, tally: Tally, size: float) -> dict[str, Any]:
        """Layers are overlaid exactly. A raster is counted by its pixels in the region, and scaled to its area."""
        used = list(closure(self.definitions, *filter(None, (tally.by, tally.of))))
        band = next((self.maps.bands[variable.name] for variable in used if variable.source == "raster"), None)
        if band is None:
            pieces = self._pieces(tuple(variable.name for variable in used if variable.source == "vector"))
            area = np.array([piece.area for piece in pieces.geometry]) * projections.metres(self.crs) ** 2 / 10_000
            return tallied(self.values(_as_points(*pieces.inner_points(), area > 0)), area, [tally])
        # The pixels are counted as one stratum, whatever the design of the points.
        stage = Stage(unit="pixel", design=SimpleRandomModel(type="simple-random"))
        step = Step(0, stage, SimpleRandom())
        counted = RasterFrame([step], self.maps, band.grid, None, self.region, self._runner).measure([tally])
        scale = size * (1 - counted.unmapped) / counted.size
        gap = counted.gaps.get(str(tally), 0.0) * scale + counted.unmapped * size
        totals = {label: total * scale for label, total in counted.totals[str(tally)].items()}
        return {"totals": {str(tally): totals}, "gaps": {str(tally): gap}}

    def _pieces(self, layers: tuple[str, ...]) -> Polygons:
        """The region, cut along every border of these layers."""
        import shapely

        shapes = [self.region.geometry, *(self.maps.layers[name].moved(self.crs).geometry for name in layers)]
        borders = shapely.union_all(shapely.boundary(np.concatenate(shapes)))
        pieces = Polygons(shapely.get_parts(shapely.polygonize([borders])), self.crs, self.region.name)
        return replace(pieces, geometry=pieces.geometry[self.covers(Points(*pieces.inner_points(), self.crs))])

    def covers(self, points: Points) -> Bools:
        if self._pixels:
            return self._pixels.covers(points)
        x, y = points.to(self.crs)
        return self.region.contain(np.zeros(len(x), dtype=np.int64), x, y)

    def value_at(self, definition: Definition, kind: Kind, units: Units) -> Value | None:
        points = self.points(units)
        if self._pixels and definition.mapped:
            return self._pixels.at_pixels(definition.name, kind, self._pixels.pixel_of(points))
        return self.maps.at(definition, kind, points.x, points.y, self.crs)

    def points(self, units: Units) -> Points:
        assert units.x is not None and units.y is not None
        return Points(units.x, units.y, self.crs)

    def listing(self, depth: int, parents: Ints) -> Listing:
        self.labels = self.strata_labels()
        return self

    def strata(self, parents: Ints) -> Strata:
        return self.counted_strata().strata(parents)

    @cached_property
    def _boxes(self) -> Floats:
        """The bounds of each stratum, to whole units so that they are the same on every machine."""
        import shapely

        by = self.steps[0].by
        layers = tuple(v.name for v in closure(self.definitions, *filter(None, [by])) if v.source == "vector")
        pieces = self._pieces(layers) if by else self.region
        x, y = pieces.inner_points()
        code = self.values(_as_points(x, y, x == x)).classes(by).index(self.labels) if by else np.zeros(1)
        boxes = np.array([shapely.total_bounds(pieces.geometry[code == n]) for n in self.counted_strata().table.code])
        return np.hstack([np.floor(boxes[:, :2].round(3)), np.ceil(boxes[:, 2:].round(3))])

    def scatter(self, handle: Ints, keys: Keys) -> Units:
        """Each stream tries points in its stratum's bounds, and keeps the first that lands in the stratum."""
        by, code = self.steps[0].by, self.counted_strata().table.code[handle]
        x, y = np.zeros(len(keys)), np.zeros(len(keys))
        waiting, tried = np.arange(len(keys)), 0
        while len(waiting):
            if tried > _MOST_TRIES:
                raise refuse("A stratum is too scattered to place points in.", "Give the strata as a raster frame.")
            tries = max(1, min(tried, 2**20 // len(waiting)))
            who, attempt = np.repeat(waiting, tries), np.tile(np.arange(tried, tried + tries), len(waiting))
            left, bottom, right, top = self._boxes[handle[who]].T
            east = left + streams.uniform(streams.bits(keys[who], 2 * attempt)) * (right - left)
            north = bottom + streams.uniform(streams.bits(keys[who], 2 * attempt + 1)) * (top - bottom)
            landed = self.covers(Points(east, north, self.crs))
            if by:
                landed &= self.values(_as_points(east, north, landed)).classes(by).index(self.labels) == code[who]
            done, first = np.unique(who[landed], return_index=True)
            x[done], y[done] = east[landed][first], north[landed][first]
            waiting, tried = np.setdiff1d(waiting, done), tried + tries
        return _as_points(x, y, np.ones(len(x), dtype=bool))

    @cached_property
    def _cells(self) -> tuple[Ints, Ints, Bools]:
        """The cells that overlap the region, and which of them lie wholly in it."""
        import shapely

        cells, shape = self.tessellation.cells, self.region.geometry[0]
        left, bottom, right, top = shape.bounds
        rows, columns = cells.holding(np.array([left, right]), np.array([top, bottom]))
        if (np.ptp(rows) + 3.0) * (np.ptp(columns) + 3.0) > 2 * limits.SAMPLE_UNITS:
            cause = f"The sample would have over {limits.SAMPLE_UNITS:,} points."
            raise self.maps.inputs.document.refuse((*self.steps[0].place, "design"), cause, "Use larger cells.")
        row, column = np.mgrid[rows[0] - 1 : rows[1] + 2, columns[0] - 1 : columns[1] + 2].reshape(2, -1)
        # A little smaller, so that a cell which only shares an edge with the region is not counted.
        corners = cells.outline(row, column)
        outlines = shapely.polygons(corners + (corners.mean(axis=1, keepdims=True) - corners) * 1e-7)
        shapely.prepare(shape)
        touched = shapely.intersects(shape, outlines)
        return row[touched], column[touched], shapely.contains(shape, outlines[touched]) & (self._pixels is None)

    def cells(self) -> tuple[Ints, Ints]:
        return self._cells[:2]

    def place(self, row: Ints, column: Ints, x: Floats, y: Floats) -> tuple[Ints, Units]:
        inside = np.tile(self._cells[2], len(x))
        inside[~inside] = self.covers(Points(x.ravel()[~inside], y.ravel()[~inside], self.crs))
        return np.arange(x.size), _as_points(
            x.ravel(), y.ravel(), inside, np.tile(row, len(x)), np.tile(column, len(x))
        )

    def locate(self, sample: SampleTable) -> Located:
        design = self._design
        if sample.points is None:
            if isinstance(design, Tessellation) and design.drawn:
                nowhere = np.zeros(len(sample.ids))
                units = _as_points(nowhere, nowhere, nowhere == 0)
                return Located([self._first_stage(sample, None, units)], placed=False)
            return self._unplaced(sample, 1.0)
        (x, y), inside = sample.points.to(self.crs), self.covers(sample.points)
        if not isinstance(design, Tessellation):
            return self._at_places(sample, _as_points(x, y, np.ones(len(x), dtype=bool)), ~inside)
        if np.isnan(x + y).any() or inside.mean() < 0.2:
            raise self._outside(sample, ~inside)
        row, column = design.cells.holding(x, y)
        units = _as_points(x, y, inside, row, column)
        if not design.drawn:
            units = all_units([units, self._empty_cells(sample, units)])
        return Located([self._first_stage(sample, None, units)])

    def _empty_cells(self, sample: SampleTable, listed: Units) -> Units:
        """The points that fell outside the frame need not be listed, but still count as zeros."""
        row, column, whole = self._cells
        if self.steps[0].stage.design.type == "systematic" and listed.x is not None and listed.y is not None:
            # A grid's other points are known, and so is whether they are in the frame.
            centre = self.tessellation.cells.centre(listed.row[:1], listed.column[:1])
            x, y = self.tessellation.cells.centre(row, column)
            whole = self.covers(Points(x + listed.x[0] - centre[0], y + listed.y[0] - centre[1], self.crs))
        if (beyond := find(_cell_id(row, column), listed.id) < 0).any():
            raise self._outside(sample, beyond)
        empty = ~np.isin(_cell_id(row, column), listed.id)
        x, y = self.tessellation.cells.centre(row[empty], column[empty])
        if (lacking := whole[empty]).any() and len(np.unique(listed.id)) == len(listed.id):
            example = f"x {x[lacking][0]:.0f}, y {y[lacking][0]:.0f}"
            cause = f"{lacking.sum():,} cells of the frame have no point, as at {example}."
            fix = "List every point, or give the number of `cells` if only hits are listed. Check the cells' `origin`."
            raise refuse(cause, fix, sample.table.name)
        return _as_points(x, y, np.zeros(len(x), dtype=bool), row[empty], column[empty])

    def sketch(self, selections: Sequence[Selection]) -> Sketch:
        blocks: Any = ()
        if (
            isinstance(self._design, Tessellation)
            and not self._design.drawn
            and len(self._cells[0]) <= sketches.MOST_SHAPES
        ):
            corners = self._design.cells.outline(*self.cells())
            blocks = list(np.concatenate([corners, corners[:, :1]], axis=1))
        if self._pixels and projections.same(self.crs, self._pixels.grid.crs):
            return replace(self._pixels.sketch(selections), blocks=blocks)
        return Sketch(self.crs, outlines=sketches.rings(self.region.geometry[0]), blocks=blocks)
