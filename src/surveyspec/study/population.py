"""The known population: what would be observed at any units. Once a value has been asked for, no file is needed."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from surveyspec import limits, text
from surveyspec.engine.fieldwork import Field
from surveyspec.frames import legends
from surveyspec.frames.bands import Band
from surveyspec.frames.classes import Classes, Value, is_missing, taken
from surveyspec.frames.definitions import Definition, Definitions, Kind, closure
from surveyspec.frames.grid import Extent, Grid
from surveyspec.frames.ground import PointFrame
from surveyspec.frames.maps import Maps
from surveyspec.frames.patches import Patches
from surveyspec.frames.raster import RasterFrame
from surveyspec.frames.table import TableFrame, summarised
from surveyspec.frames.values import Source, Values
from surveyspec.stats import streams
from surveyspec.stats.arrays import Bools, Ints, unroll
from surveyspec.stats.designs.base import Units
from surveyspec.study.errors import Noise, Shifts, misread
from surveyspec.study.setup import Setup
from surveyspec.study.sheets import Sheet, around


@dataclass(frozen=True)
class Rows:
    """Last-stage units to observe."""

    units: Units
    patch: Ints | None = None  # that each one hit, or -1
    visited: Bools | None = None  # in the second phase
    noise: Noise | None = None

    def having(self, variable: Definition) -> Bools:
        """The rows that the variable applies to."""
        rows = self.units.area > 0
        if variable.on_patch and self.patch is not None:
            rows &= self.patch >= 0
        return rows & self.visited if variable.phase == 2 and self.visited is not None else rows


class Population:
    def __init__(self, setup: Setup, field: Field, held: dict[Any, Any]) -> None:
        """`held` keeps what has been read, and may come from an earlier scenario on the same population."""
        self.setup, self.field, self.frame = setup, field, field.frame
        spec, errors = setup.compiled.spec, setup.study.errors
        self.maps = Maps.open(setup.truth, spec.frame, field.inputs)
        self.grid = Band.open(field.inputs, spec.frame, ("frame",)).grid if spec.frame.raster else None
        self.labels: dict[str, tuple[str, ...]] = {}  # the population's classes, which a sample may lack
        self._reach = Shifts.of(errors.registration).reach
        self._held = held
        if field.patches and field.patches.polygons is None:
            assert field.plan.second is not None
            fix = "Give all of them, as a layer of polygons."
            place = (*field.plan.second.place, "unit")
            raise setup.compiled.document.refuse(place, "A study needs the patches' outlines.", fix)

    def values(self, rows: Rows) -> Values:
        if self.field.plan.stages[-1].stage.kind != "block":
            return self.at_pixels(rows)
        return _Labelled(self.setup.compiled.definitions, rows.units.id.shape, self._of_blocks(rows), self.labels)

    def at_pixels(self, rows: Rows) -> Values:
        """At pixels, points or rows of a table, even where the units are blocks."""
        return _Labelled(self.setup.compiled.definitions, rows.units.id.shape, partial(self._source, rows), self.labels)

    def _source(self, rows: Rows, variable: Definition, kind: Kind) -> Value | None:
        if variable.source == "hit":
            assert rows.patch is not None
            return (rows.patch >= 0).astype(float) if kind == "numbers" else None
        if variable.name in self.setup.truth:
            return self._observed(rows, self.setup.truth[variable.name], kind)
        if variable.source in ("formula", "cross") and not variable.mapped:
            return None
        if variable.on_patch:
            assert rows.patch is not None
            return self.of_patches(variable, kind)[rows.patch]
        if variable.source == "raster" and isinstance(self.frame, PointFrame) and self.grid is None:
            if kind == "classes" and variable.model.breaks:
                return None
            return self._on_sheet(self.field.maps, variable, kind, *self._pixels(rows, self.field.maps, variable))
        return self.frame.value_at(variable, kind, rows.units)

    def of_patches(self, variable: Definition, kind: Kind) -> Any:
        """An auxiliary variable for every patch, and then a missing value."""
        patches = self.field.patches
        assert patches is not None
        every = np.arange(len(patches.area))

        def read() -> Value:
            return taken(patches.values(every).get(variable.name, kind), np.append(every, -1))

        return self.once((variable.name, kind, "patches"), read)

    def once(self, key: Hashable, read: Callable[[], Any]) -> Any:
        if key not in self._held:
            self._held[key] = read()
        return self._held[key]

    def _observed(self, rows: Rows, variable: Definition, kind: Kind) -> Value:
        applies = rows.having(variable)
        value = self._true(rows, variable, "numbers" if variable.model.breaks else kind)
        if (gap := is_missing(value) & applies).any():
            raise self._gap(variable, rows, int(gap.argmax()))
        if not applies.all():
            value = taken(value, np.where(applies, np.arange(len(applies)), -1))
        return value if variable.model.breaks and kind == "numbers" else self._recorded(rows, variable, value)

    def _recorded(self, rows: Rows, variable: Definition, value: Value) -> Value:
        if variable.model.breaks:
            assert isinstance(value, np.ndarray)
            value = legends.from_breaks(value, variable)
        errors = self.setup.study.errors
        if rows.noise is None or variable.name not in errors.interpreter:
            return value
        keys = rows.noise.patch_keys if variable.on_patch else rows.noise.keys
        return misread(value, variable, errors, keys, self.setup.compiled.document)

    def _true(self, rows: Rows, variable: Definition, kind: Kind) -> Value:
        if variable.on_patch:
            return self.once((variable.name, kind), partial(self._over_patches, variable, kind))[rows.patch]
        if isinstance(self.frame, TableFrame):
            return self.once((variable.name, kind), partial(self._in_table, self.frame, variable, kind))[rows.units.id]
        if self.grid is None and variable.source == "vector":
            return self._at_points(variable, kind, self.frame.points(rows.units))
        shift = rows.noise.shift if rows.noise else None
        return self._on_sheet(self.maps, variable, kind, *self._pixels(rows, self.maps, variable), shift)

    def _at_points(self, variable: Definition, kind: Kind, points: Any) -> Value:
        value = self.maps.at(variable, kind, points.x, points.y, points.crs)
        assert value is not None
        return self._filled(value, variable)

    def _in_table(self, frame: TableFrame, variable: Definition, kind: Kind) -> Value:
        if variable.source == "column":
            return legends.from_column(frame.table, variable, kind)
        every = np.arange(len(frame.table))
        if (points := frame.points(Units(every, every, every, frame.area))) is None:
            cause = f"The frame's table has no coordinates, at which to read '{variable.name}'."
            raise self.setup.compiled.document.refuse(variable.place, cause, "Add columns lon and lat to it.")
        return self._at_points(variable, kind, points)

    def _over_patches(self, variable: Definition, kind: Kind) -> Value:
        patches, second = self.field.patches, self.field.plan.second
        assert patches is not None and second is not None
        every = np.arange(len(patches.area))
        if variable.source == "column":
            value: Value = legends.from_column(patches.table, variable, kind)
        elif variable.source == "vector":
            value = self._at_points(variable, kind, patches.points)
        else:
            summary = _summary(variable, kind, "mean" if kind == "numbers" else "majority")
            maps = replace(self.maps, definitions={**self.maps.definitions, summary.name: summary})
            value = self._filled(Patches(second, maps).values(every).get(summary.name, kind), variable)
        return taken(value, np.append(every, -1))

    def _of_blocks(self, rows: Rows) -> Source:
        """Blocks that are observed whole: each pixel is an answer, and a block has their mean or their shares."""
        frame, definitions, ids = self.frame, self.setup.compiled.definitions, rows.units.id
        assert isinstance(frame, RasterFrame)
        grid, (height, width) = frame.grid, frame.steps[-1].shape
        unit, place = unroll(np.full(len(ids), height * width))
        row, column = ids[unit] // grid.width + place // width, ids[unit] % grid.width + place % width
        own = (row < grid.height) & (column < grid.width)
        own &= frame.layout.unit_of(len(frame.steps) - 1, row, column) == ids[unit]
        own &= frame.at_pixels(None, "numbers", np.where(own, row * grid.width + column, -1)) == 1
        unit, place, row, column, noise = unit[own], place[own], row[own], column[own], rows.noise
        if noise is not None:
            keys = streams.bits(noise.keys[unit], place)
            noise = Noise(None if noise.shift is None else noise.shift[unit], keys, keys)
        units = Units(row * grid.width + column, row, column, grid.areas.at(row, column))
        inside = Rows(units, visited=None if rows.visited is None else rows.visited[unit], noise=noise)
        pixels = self.at_pixels(inside)

        def source(variable: Definition, kind: Kind) -> Value | None:
            _, *parts = closure(definitions, variable.name)
            if variable.mapped:
                return frame.value_at(variable, kind, rows.units)
            if any(part.model.breaks for part in parts):
                return None
            if kind == "classes" and variable.model.breaks:
                return self._recorded(rows, variable, source(variable, "numbers"))  # type: ignore[arg-type]
            return summarised(_summary(variable, kind, "mean"), pixels, unit, len(ids), units.area)

        return source

    def grid_of(self, maps: Maps, variable: Definition) -> tuple[Grid, Extent]:
        """The frame's pixels; or, in a region, those of the variable's own raster."""
        if self.grid is not None:
            return self.grid, self.extent
        assert isinstance(self.frame, PointFrame)
        grid = maps.bands[variable.name].grid
        if np.prod((extent := around(self.frame.region, grid)).shape) > limits.STUDY_PIXELS:
            cause = f"A study holds '{variable.name}' in memory, and it has over {limits.STUDY_PIXELS:,} pixels."
            raise self.setup.compiled.document.refuse(variable.place, cause, "Study a typical part of the region.")
        return grid, extent

    @property
    def extent(self) -> Extent:
        """The part of the frame's raster that its region can touch."""
        if isinstance(self.frame, RasterFrame):
            return self.frame.layout.reach
        assert isinstance(self.frame, PointFrame) and self.grid is not None
        return around(self.frame.region, self.grid).cut_to(self.grid.extent)

    def _pixels(self, rows: Rows, maps: Maps, variable: Definition) -> tuple[Ints, Ints]:
        if isinstance(self.frame, RasterFrame):
            return np.divmod(rows.units.id, self.frame.grid.width)
        points = self.frame.points(rows.units)
        assert points is not None
        return (self.grid or maps.bands[variable.name].grid).pixel(points.x, points.y, points.crs)

    def _on_sheet(
        self, maps: Maps, variable: Definition, kind: Kind, row: Ints, column: Ints, shift: Ints | None = None
    ) -> Value:
        def read() -> Sheet:
            grid, extent = self.grid_of(maps, variable)
            sheet = Sheet.read(maps, variable, kind, grid, extent.grown(self._reach))
            return replace(sheet, value=self._filled(sheet.value, variable))

        sheet: Sheet = self.once((variable.name, kind), read)
        place = sheet.extent.place(row, column)
        if shift is not None:
            # Where the truth ends, the unit is read in its own place.
            moved = sheet.extent.place(row + shift[:, 0], column + shift[:, 1])
            place = np.where(is_missing(sheet.value[moved]), place, moved)
        return sheet.value[place]

    def _filled(self, value: Value, variable: Definition) -> Value:
        truth = self.setup.study.truth.get(variable.name)
        if truth is None or (outside := truth.outside) is None:
            return value
        refuse = partial(self.setup.compiled.document.refuse, (*variable.place, "outside"))
        if isinstance(value, np.ndarray):
            try:
                return np.where(np.isnan(value), float(outside), value)
            except ValueError:
                raise refuse("`outside` should be a number.", "Write it like 0.") from None
        assert isinstance(value, Classes)
        label, labels = legends.class_named(variable, outside), list(value.labels)
        if text.key(label) not in map(text.key, labels):
            if variable.labels is not None:
                raise refuse(f"'{outside}' is not one of its classes.", text.suggestion(outside, labels))
            labels.append(label)
        index = value.index()
        return Classes.of(np.where(index < 0, list(map(text.key, labels)).index(text.key(label)), index), labels)

    def _gap(self, variable: Definition, rows: Rows, row: int) -> Exception:
        """The refusal of a truth that lacks a value at this row."""
        fix = "Fill the gap, give the value there as `outside`, or leave it out of the frame."
        if variable.source == "column":
            holder: Any = self.field.patches if variable.on_patch else self.frame
            number = rows.patch[row] if variable.on_patch and rows.patch is not None else rows.units.id[row]
            where, fix = f"'{holder.table.name}', {holder.table.at([number])}", "Fill it in, or give `blank`."
        else:
            points = self.frame.points(rows.units.take(np.array([row])))
            assert points is not None
            where = f"x {points.x[0]:.10g}, y {points.y[0]:.10g}"
        cause = f"The truth of '{variable.name}' has no value in part of the frame ({where})."
        return self.setup.compiled.document.refuse(variable.place, cause, fix)


def _summary(variable: Definition, kind: Kind, source: str) -> Definition:
    shares = kind == "classes" and source == "mean"
    name, needs = f"{variable.name} ({source})", (variable.name,)
    return replace(variable, name=name, source=source, needs=needs, kind=kind, shares=shares)


class _Labelled(Values):
    """Values whose classes are the population's, so that every sample gives the same rows of estimates."""

    def __init__(
        self, definitions: Definitions, shape: tuple[int, ...], source: Source, labels: dict[str, tuple[str, ...]]
    ) -> None:
        super().__init__(definitions, shape, source)
        self._labels = labels

    def get(self, name: str, kind: Kind) -> Any:
        value = super().get(name, kind)
        if isinstance(value, Classes) and not set(value.labels) >= set(self._labels.get(name, ())):
            labels = list(dict.fromkeys([*self._labels[name], *value.labels]))
            return Classes.of(value.index(labels), labels)
        return value
