"""A frame of pixels, or of blocks of them."""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from surveyspec import limits, text
from surveyspec.errors import refuse
from surveyspec.frames import legends, projections, scan, sketches
from surveyspec.frames.bands import Band
from surveyspec.frames.census import Census, Tally
from surveyspec.frames.classes import Classes, Value, joined, ordered, taken
from surveyspec.frames.definitions import Definition, Kind, Step, closure
from surveyspec.frames.frame import Frame, Located, Points, SampleTable, Sketch
from surveyspec.frames.grid import Extent, Grid
from surveyspec.frames.layout import Layout, lay_out
from surveyspec.frames.listed import Listed, all_units
from surveyspec.frames.maps import Maps
from surveyspec.frames.polygons import Polygons
from surveyspec.frames.reader import Readers
from surveyspec.frames.tiles import TileIndex, Tiles, by_stratum
from surveyspec.stats.arrays import Bools, Ints, grouped, unroll
from surveyspec.stats.designs.base import Listing, Selection, Strata, Units
from surveyspec.stats.designs.systematic import Systematic
from surveyspec.tasks import Runner

_USUAL_CODES = 60  # more than land-cover legends have, and fewer than a map of percentages


class RasterFrame(Frame):
    def __init__(
        self, steps: Sequence[Step], maps: Maps, grid: Grid, mask: Band | None, region: Polygons | None, runner: Runner
    ) -> None:
        super().__init__(steps, maps)
        self.crs, self.grid, self.region, self._runner = grid.crs, grid, region, runner
        self.layout: Layout = lay_out(self.steps, maps, grid, mask, region)
        first = self.steps[0]
        uneven = grid.areas.even is None or first.stage.kind == "point"
        self._whole_blocks = self.steps[-1].shape != (1, 1)
        self.by_area = uneven and len(self.steps) == 1 and not first.design.spreads and not self._whole_blocks
        self._tiles: Tiles | None = None
        self._codes: dict[str, set[int]] = {}
        self._held: dict[Any, Any] | None = None

    @property
    def equal_units(self) -> bool:
        return self.by_area or (self.grid.areas.even is not None and not self._whole_blocks)

    def measure(self, tallies: Sequence[Tally]) -> Census:
        whole, entries, self._codes = scan.Counted(), 0, {}
        narrow = not self.layout.counts_pixels or not self._holds_codes_alone(tallies)
        for slab in self._scan(scan.count, tallies, self.layout.slabs(narrow=narrow), "Counting the map"):
            whole.add(slab)
            if (entries := entries + sum(map(len, slab.entries))) > limits.TILE_ENTRIES:
                raise refuse("The design has too many blocks for this map.", "Use larger blocks, or fewer strata.")
        self._refuse_strays(whole.strays)
        if whole.mapped_pixels and not whole.pixels:
            variable = self.definitions[next(step.by for step in self.steps if step.by)]
            cause = f"No pixel of the frame lies in a class of '{variable.name}'."
            raise self.maps.inputs.document.refuse(variable.place, cause, "Check that its file covers the frame.")
        if not whole.pixels:
            name = self.layout.mask.name if self.layout.mask else ""
            raise refuse("No pixel of the frame has data.", "Check its nodata value and the region.", name)
        self._tiles = by_stratum(whole)
        for name, code in whole.codes:
            self._codes.setdefault(name, set()).add(code)
        strata = {
            str(name): (int(part["count"].sum(dtype=np.int64)), _rounded(math.fsum(part["area"])))
            for name, part in self._tiles.items()
        }
        region_pixels = whole.region_pixels + (self.layout.region.off_grid if self.layout.region else 0)
        return Census(
            dimension="ha",
            size=_rounded(math.fsum(area for _, area in strata.values())),
            units=None if self._whole_blocks else whole.pixels,
            strata={name: strata[name] for name in self._in_order(self.steps[0].by, list(strata))},
            totals={str(tally): self._totals(tally, whole.totals) for tally in tallies},
            gaps={str(tally): gap for tally, gap in whole.gaps.items() if gap > 0},
            unstratified=whole.unstratified,
            unmapped=round(1 - whole.mapped_pixels / region_pixels, 6) if self.region else 0.0,
            distortion=self.grid.areas.distortion,
            notes=[self._area_note(), *self._checked_strata(list(strata))],
        )

    def _scan(self, work: Callable[[Any, Any], Any], shared: Any, tasks: Sequence[Any], title: str) -> Iterator[Any]:
        with closing(Readers()) as readers:
            yield from self._runner.map(work, (scan.Scan(self.layout, readers, self._codes), shared), tasks, title)

    def _holds_codes_alone(self, tallies: Sequence[Tally]) -> bool:
        """Whether a count needs no numbers, which take eight bytes a pixel."""
        names = [*(step.by for step in self.steps), *(tally.by for tally in tallies)]
        used = closure(self.definitions, *filter(None, names))
        codes = all(
            self.layout.cuts.get(part.name)
            if part.model.breaks
            else part.source in ("raster", "vector", "buffer", "cross")
            for part in used
        )
        return codes and self.grid.areas.knots is None and not any(tally.of for tally in tallies)

    def _in_order(self, name: str | None, labels: list[str]) -> list[str]:
        known = self.definitions[name].labels if name else None
        return list(ordered(labels)) if known is None else [label for label in known if label in labels]

    def _totals(self, tally: Tally, found: Mapping[tuple[Tally, str], float]) -> dict[str, float]:
        totals = {label: total for (counted, label), total in found.items() if counted == tally}
        labels = self._in_order(tally.by, [label for label, total in totals.items() if total or not tally.by])
        return {label: _rounded(totals[label]) for label in labels}

    def _area_note(self) -> str:
        areas, name = self.grid.areas, projections.system(self.grid.crs).name
        if areas.even is not None:
            return f"Each pixel covers {areas.even:.6g} ha in {name}."
        if self.grid.in_degrees:
            return f"The map is in degrees ({name}), so each pixel's area is measured on the ellipsoid."
        return f"{name} distorts areas by up to {areas.distortion:.1%}, so pixels are measured on the ellipsoid."

    def _checked_strata(self, labels: list[str]) -> list[str]:
        """Without a legend, only the count can show that the strata are not what was meant."""
        if not (by := self.steps[0].by) or (definition := self.definitions[by]).labels is not None:
            return []
        if len(labels) > limits.CLASSES:
            raise legends.too_many_classes(definition, self.layout.mask.name if self.layout.mask else "")
        if (buffer := definition.model.buffer) and buffer.name not in labels:
            fix = f"Check `around` and `into`. The classes of '{buffer.of}' are {text.quoted(ordered(labels), 20)}."
            raise self.maps.inputs.document.refuse((*definition.place, "buffer"), "The buffer holds no pixel.", fix)
        if definition.source == "raster" and len(labels) > _USUAL_CODES:
            return [f"Each of the {len(labels)} values of '{by}' is a stratum. If they are amounts, give it `breaks`."]
        return []

    def _refuse_strays(self, strays: Counter[tuple[str, int]]) -> None:
        for name, _ in +strays:
            counts = {code: count for (variable, code), count in (+strays).items() if variable == name}
            band = self.layout.bands.get(name)
            raise legends.unlisted_codes(self.definitions[name], counts, "pixel", band.name if band else "")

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
        return TileIndex(self.layout, self._scan, self.counted_strata(), self._tiles or {})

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
            groups = self._by_slab(*np.divmod(parents, self.grid.width))
            tasks = [
                [layout.enclosing(*np.divmod(parents[group], self.grid.width)) for group in slab] for slab in groups
            ]
        results = self._scan(scan.list_units, (depth, parents), tasks, "Listing the units")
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

    def _by_slab(self, row: Ints, column: Ints) -> list[list[Ints]]:
        """Pixels on the grid, grouped by tile and then by slab."""
        on = np.flatnonzero(row >= 0)
        tile = self.layout.tile_of(row[on], column[on])
        tiles = grouped(tile)
        slab = self.layout.slab_of(np.array([tile[group[0]] for group in tiles], dtype=np.int64))
        return [[on[tiles[n]] for n in members] for members in grouped(slab)]

    def _read_at(self, name: str | None, kind: Kind, pixel: Ints) -> Any:
        row, column = np.divmod(pixel, self.grid.width)
        slabs = self._by_slab(row, column)

        def window(group: Ints) -> tuple[Extent, Any]:
            extent = self.layout.enclosing(row[group], column[group])
            return extent, (row[group] - extent.top, column[group] - extent.left)

        tasks = [[window(group) for group in slab] for slab in slabs]
        return self._read(name, kind, tasks, len(pixel), lambda task, number: slabs[task][number])

    def _read_all(self, name: str | None, kind: Kind) -> Any:
        """By `_held_place`; then a slot for what windows read beyond that, and a missing value."""
        slabs, width = self.layout.slabs(narrow=True), self.grid.width

        def pixels(task: int, number: int) -> Ints:
            top, left, bottom, right = slabs[task][number]
            place = self._held_place((np.arange(top, bottom)[:, None] * width + np.arange(left, right)).ravel())
            return np.where(place < 0, -2, place)

        tasks = [[(extent, None) for extent in slab] for slab in slabs]
        return self._read(name, kind, tasks, int(np.prod(self._reach.shape)) + 2, pixels)

    def _read(
        self, name: str | None, kind: Kind, tasks: list[Any], size: int, places: Callable[[int, int], Ints]
    ) -> Any:
        """`places` says where the values of each task's windows belong."""
        index, done = np.full(size, -1), 0
        parts: list[Value] = [np.zeros(0) if kind == "numbers" else Classes.of(np.zeros(0, dtype=np.int64), ())]
        for task, result in enumerate(self._scan(scan.look_up, (name, kind), tasks, "Reading the map at the units")):
            for number, value, strays in result:
                if +strays:
                    self.measure([Tally(by=variable) for variable, _ in +strays][:1])  # refuses, with the whole count
                    self._refuse_strays(strays)
                place = places(task, number)
                index[place] = np.arange(done, done := done + len(place))
                parts.append(value)
        labels = self.definitions[name].labels if name else None
        value = taken(joined(parts, labels), index)
        if isinstance(value, Classes) and labels is None:
            # A window knows the codes of other pixels too.
            present = [value.labels[n] for n in np.flatnonzero(np.bincount(value.codes + 1)[1:])]
            value = value if len(present) == len(value.labels) else Classes.of(value.index(present), present)
        return value

    def at_pixels(self, name: str | None, kind: Kind, pixel: Ints) -> Any:
        """A variable at pixels by number, missing at -1. Without a name, it is 1 in the frame."""
        if self._held is None:
            return self._read_at(name, kind, pixel)
        return self._once((name, kind), lambda: self._read_all(name, kind))[self._held_place(pixel)]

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
        return sketches.of_raster(
            self.layout, self._scan, selections[0].units if self.steps[0].shape != (1, 1) else None
        )


def _rounded(total: float) -> float:
    """Without the noise of summation, which would only clutter a lock."""
    return float(f"{total:.13g}")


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
