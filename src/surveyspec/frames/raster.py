"""A frame of pixels, or of blocks of them."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from surveyspec import limits
from surveyspec.errors import refuse
from surveyspec.frames import lookup, measuring, scan, sketches
from surveyspec.frames.bands import Band
from surveyspec.frames.census import Census, Tally
from surveyspec.frames.classes import Classes, Value, joined
from surveyspec.frames.definitions import Definition, Kind, Step
from surveyspec.frames.frame import Frame, Located, Points, SampleTable, Sketch
from surveyspec.frames.grid import Extent, Grid
from surveyspec.frames.layout import Layout, lay_out
from surveyspec.frames.listed import Listed, all_units
from surveyspec.frames.maps import Maps
from surveyspec.frames.polygons import Polygons
from surveyspec.frames.tiles import TileIndex
from surveyspec.stats.arrays import Bools, Ints, unroll
from surveyspec.stats.designs.base import Listing, Selection, Strata, Units
from surveyspec.stats.designs.systematic import Systematic
from surveyspec.tasks import Runner


class RasterFrame(Frame):
    def __init__(
        self, steps: Sequence[Step], maps: Maps, grid: Grid, mask: Band | None, region: Polygons | None, runner: Runner
    ) -> None:
        super().__init__(steps, maps)
        self.crs, self.grid, self.region = grid.crs, grid, region
        self.layout: Layout = lay_out(self.steps, maps, grid, mask, region)
        self._scanner = scan.Scanner(self.layout, runner, maps.inputs.document)
        first = self.steps[0]
        uneven = grid.areas.even is None or first.stage.kind == "point"
        self._whole_blocks = self.steps[-1].shape != (1, 1)
        self.by_area = uneven and len(self.steps) == 1 and not first.design.spreads and not self._whole_blocks
        self._tiles: measuring.Tiles | None = None
        self._held: dict[Any, Any] | None = None

    @property
    def equal_units(self) -> bool:
        return self.by_area or (self.grid.areas.even is not None and not self._whole_blocks)

    def measure(self, tallies: Sequence[Tally]) -> Census:
        census, self._tiles = measuring.measure(self._scanner, tallies)
        return census

    def hold(self, held: dict[Any, Any] | None = None) -> None:
        if np.prod(self._reach.shape) > limits.STUDY_PIXELS:
            cause = f"A study holds its map in memory, and this one has over {limits.STUDY_PIXELS:,} pixels."
            raise refuse(
                cause, "Give the frame a `region` that is typical of the map, or resample it to larger pixels."
            )
        self._held = {} if held is None else held

    @cached_property
    def _reach(self) -> Extent:
        return self.layout.reach

    def _held_place(self, pixel: Ints) -> Ints:
        """Only the rectangle around the region is held."""
        return pixel if self._reach == self.grid.extent else self._reach.place(*np.divmod(pixel, self.grid.width))

    def _once(self, key: Any, make: Callable[[], Any]) -> Any:
        assert self._held is not None
        if key not in self._held:
            self._held[key] = make()
        return self._held[key]

    def listing(self, depth: int, parents: Ints) -> Listing:
        design = self.steps[depth].design
        if isinstance(design, Systematic) and design.open_grid:
            return _OpenGrid(self)
        if self._held is not None or depth:
            return self.listed(depth, parents)
        if self._tiles is None:
            self.measure([])
        return TileIndex(self._scanner, self.counted_strata(), self._tiles or {})

    def listed(self, depth: int, parents: Ints | None = None) -> Listed:
        """A stage's units inside these parents (at the first stage, these very units); all, once the frame is held."""
        if self._held is not None:
            return self._once(depth, lambda: self._list(depth, None))
        return self._list(depth, parents)

    def _list(self, depth: int, parents: Ints | None) -> Listed:
        layout, by = self.layout, self.steps[depth].by
        if parents is None:
            tasks = layout.slabs(narrow=True)
        else:
            groups = layout.by_slab(*np.divmod(parents, self.grid.width))
            tasks = [
                [layout.enclosing(*np.divmod(parents[group], self.grid.width)) for group in slab] for slab in groups
            ]
        results = self._scanner.run(scan.list_units, (depth, parents), tasks, "Listing the units")
        nothing = np.zeros(0, dtype=np.int64)
        parts = [
            (layout.units(depth, nothing, nothing), nothing, None),
            *(part for result in results for part in result),
        ]
        units = all_units([units for units, _, _ in parts])
        labels: tuple[str, ...] = ("",)
        if by:
            known = self.strata_labels() if depth == 0 else self.definitions[by].labels
            classes = joined([Classes.of(code, names or ()) for _, code, names in parts], known)
            code, labels = classes.codes, classes.labels
        else:
            code = np.concatenate([code for _, code, _ in parts])
        parent = layout.unit_of(depth - 1, *np.divmod(units.id, self.grid.width))
        return Listed(parent, code, units, labels, self.by_area)

    def at_pixels(self, name: str | None, kind: Kind, pixel: Ints) -> Any:
        """A variable at pixels by number, missing at -1. Without a name, it is 1 in the frame."""
        if self._held is None:
            return lookup.at_pixels(self._scanner, name, kind, pixel)
        return self._once((name, kind), lambda: lookup.everywhere(self._scanner, name, kind))[self._held_place(pixel)]

    def value_at(self, definition: Definition, kind: Kind, units: Units) -> Value | None:
        return self.at_pixels(definition.name, kind, units.id) if definition.mapped else None

    def pixel_of(self, points: Points) -> Ints:
        row, column = self.grid.pixel(points.x, points.y, points.crs)
        return np.where(row < 0, -1, row * self.grid.width + column)

    def covers(self, points: Points) -> Bools:
        return self.at_pixels(None, "numbers", self.pixel_of(points)) == 1

    def points(self, units: Units) -> Points:
        """The centres of pixels, or of blocks as far as their parents and the map reach."""
        centre = []
        for axis, start in enumerate(np.divmod(units.id, self.grid.width)):
            end = np.full(len(start), self.grid.extent.shape[axis])
            for depth, step in enumerate(self.steps):
                end = np.minimum(end, self.layout.start(depth, axis, start) + step.shape[axis])
            centre.append((start + end) / 2)
        return Points(*self.grid.at(*centre), self.grid.crs)

    def locate(self, sample: SampleTable) -> Located:
        if sample.points is None:
            if self._whole_blocks:
                raise sample.needs_coordinates(self.steps[-1].name)
            return self._unplaced(sample, self.census.size / (self.census.units or 1))
        pixel = self.pixel_of(sample.points)
        row, column = np.divmod(np.maximum(pixel, 0), self.grid.width)
        if len(self.steps) == 1 and not self._whole_blocks:
            units = replace(self.layout.units(0, row, column), id=pixel)
            return self._at_places(sample, units, ~self.covers(sample.points))
        if (pixel < 0).any():
            raise self._outside(sample, pixel < 0)
        selections, parents, parent = [], np.zeros(1, dtype=np.int64), 0 * row
        for depth in range(len(self.steps)):
            ids = self.layout.unit_of(depth, row, column)
            listed = self.listed(depth, parents if depth else np.unique(ids))
            if (outside := listed.position(ids) < 0).any():
                raise self._outside(sample, outside)
            first = unit = np.arange(len(ids))
            if depth < len(self.steps) - 1:
                ids, first, unit = np.unique(ids, return_index=True, return_inverse=True)
            selection = listed.selection(parents, parent[first], ids)
            if depth == 0:
                classes = Classes.of(selection.strata.code[selection.stratum], selection.labels)
                selection = self._first_stage(sample, classes if self.steps[0].by else None, selection.units)
            selections.append(selection)
            parents, parent = ids, unit
        return Located(selections)

    def sketch(self, selections: Sequence[Selection]) -> Sketch:
        return sketches.of_raster(self._scanner, selections[0].units if self.steps[0].shape != (1, 1) else None)


class _OpenGrid(Listing):
    """The first stage of a systematic design, whose units are found by their places."""

    def __init__(self, frame: RasterFrame) -> None:
        self._frame = frame

    def strata(self, parents: Ints) -> Strata:
        return self._frame.counted_strata().strata(parents)

    def lattice(self, row: Ints, column: Ints, spacing: tuple[int, int]) -> tuple[Ints, Units]:
        frame = self._frame
        grid, (height, width) = frame.grid, frame.steps[0].shape
        down, across = -(-grid.height // (height * spacing[0])), -(-grid.width // (width * spacing[1]))
        if down * across > 4 * limits.SAMPLE_UNITS:
            raise refuse(f"The sample would have over {limits.SAMPLE_UNITS:,} units.", "Use a wider `spacing`.")
        start, node = unroll(np.full(len(row), down * across))
        top = (row[start] + node // across * spacing[0]) * height
        left = (column[start] + node % across * spacing[1]) * width
        on = (top < grid.height) & (left < grid.width)
        start, top, left = start[on], top[on], left[on]
        ids = top * grid.width + left
        if (height, width) == (1, 1):
            present = frame.at_pixels(None, "numbers", ids) == 1
            return start[present], frame.layout.units(0, top[present], left[present])
        listed = frame.listed(0, ids)
        position = listed.position(ids)
        return start[position >= 0], listed.units.take(position[position >= 0])
