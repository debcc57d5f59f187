"""How a raster frame is cut into units, and into the tiles in which it is read and numbered."""

import math
from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np

from surveyspec import limits
from surveyspec.errors import InputError, refuse
from surveyspec.frames.bands import Band
from surveyspec.frames.classes import Value
from surveyspec.frames.counting import SPAN
from surveyspec.frames.definitions import Definition, Definitions, Kind, Step
from surveyspec.frames.grid import Extent, Grid
from surveyspec.frames.maps import Maps
from surveyspec.frames.outlines import Outlines
from surveyspec.frames.polygons import Polygons
from surveyspec.frames.recoding import Cuts
from surveyspec.stats.arrays import Floats, Ints, grouped
from surveyspec.stats.designs.base import Units

TILE = SPAN  # Units are numbered tile by tile, so stored samples depend on this.
_WINDOW_TILES = 8  # side by side, and worked on at once
_SLAB_TILES = 64  # in one task


@dataclass(frozen=True)
class Layer:
    """A vector variable on the frame's grid."""

    outlines: Outlines
    values: dict[Kind, Value | InputError]  # the error where the attribute cannot be read as that kind


@dataclass(frozen=True)
class Region:
    shape: Any  # with column and row for coordinates
    outlines: Outlines
    off_grid: float  # its pixels beyond the raster's edge

    def extent(self, grid: Grid) -> Extent:
        left, top, right, bottom = (int(edge) for edge in self.shape.bounds)
        return Extent(top, left, bottom + 1, right + 1).cut_to(grid.extent)


@dataclass(frozen=True)
class Layout:
    """All that a task needs to read its part of the frame. It is sent to a cluster's workers as it is."""

    grid: Grid
    mask: Band | None  # the frame's own raster
    region: Region | None
    steps: tuple[Step, ...]
    definitions: Definitions
    bands: dict[str, Band]
    offsets: dict[Band, tuple[int, int] | None]  # None for a band on another grid
    layers: dict[str, Layer]
    cuts: dict[str, Cuts | None]
    reaches: dict[str, list[int]]  # of each buffer
    halo: int  # pixels beyond a window that its buffers can see

    @property
    def tile_shape(self) -> tuple[int, int]:
        """As near to the standard as whole first-stage units allow."""
        rows, columns = self.steps[0].shape
        return max(TILE // rows, 1) * rows, max(TILE // columns, 1) * columns

    @property
    def tiles_across(self) -> int:
        return -(-self.grid.width // self.tile_shape[1])

    def tile(self, number: int) -> Extent:
        (row, column), (height, width) = divmod(number, self.tiles_across), self.tile_shape
        return Extent(row * height, column * width, (row + 1) * height, (column + 1) * width).cut_to(self.grid.extent)

    def padded(self, extent: Extent) -> Extent:
        return extent.grown(self.halo).cut_to(self.grid.extent)

    def tile_of(self, row: Any, column: Any) -> Any:
        return row // self.tile_shape[0] * self.tiles_across + column // self.tile_shape[1]

    @property
    def counts_pixels(self) -> bool:
        """Whether the first stage's strata can be counted without listing its units."""
        first, place = self.steps[0], np.zeros(1, dtype=np.int64)
        return first.shape == (1, 1) and first.design.stratify(place, place) is None

    @property
    def strip(self) -> int:
        return max((band.strip for band, offset in self.offsets.items() if offset is not None), default=0)

    @property
    def slab_shape(self) -> tuple[int, int]:
        """Tiles in one task. It should cut few strips; and a squarer slab has less of a halo to decode again."""
        if self.strip:
            return 1, max(-(-2 * self.strip // (self.tile_shape[1] * _WINDOW_TILES)) * _WINDOW_TILES, _SLAB_TILES)
        return (4, _SLAB_TILES // 4) if self.halo else (1, _SLAB_TILES)

    def slab_of(self, tile: Ints) -> Ints:
        (row, column), (down, across) = np.divmod(tile, self.tiles_across), self.slab_shape
        return row // down * self.tiles_across + column // across

    def by_slab(self, row: Ints, column: Ints) -> list[list[Ints]]:
        """Pixels on the grid, grouped by tile and then by slab."""
        on = np.flatnonzero(row >= 0)
        tile = self.tile_of(row[on], column[on])
        tiles = grouped(tile)
        slab = self.slab_of(np.array([tile[group[0]] for group in tiles], dtype=np.int64))
        return [[on[tiles[n]] for n in members] for members in grouped(slab)]

    @property
    def reach(self) -> Extent:
        """The part of the grid that the region can touch."""
        return self.region.extent(self.grid) if self.region else self.grid.extent

    def slabs(self, *, narrow: bool = False) -> list[list[Extent]]:
        """The windows in which to read the whole frame, by task. Narrow ones suit work that takes more memory."""
        (height, width), reach = self.tile_shape, self.reach
        width *= 1 if narrow else _WINDOW_TILES
        slabs: dict[int, list[Extent]] = defaultdict(list)
        lefts = np.arange(reach.left // width * width, reach.right, width)
        for top in range(reach.top // height * height, reach.bottom, height):
            numbers = self.slab_of(self.tile_of(top + 0 * lefts, lefts))
            for left, slab in zip(lefts.tolist(), numbers.tolist(), strict=True):
                slabs[slab].append(Extent(top, left, top + height, left + width).cut_to(self.grid.extent))
        return list(slabs.values())

    def start(self, depth: int, axis: int, position: Ints) -> Ints:
        """The first row (axis 0) or column (1) of the unit around a pixel. Units count from their parent's corner."""
        start = np.zeros_like(position)
        for step in self.steps[: depth + 1]:
            start = position - (position - start) % step.shape[axis]
        return start

    def unit_of(self, depth: int, row: Ints, column: Ints) -> Ints:
        """A unit's id is the number of its top left pixel. The frame itself, at depth -1, is 0."""
        return self.start(depth, 0, row) * self.grid.width + self.start(depth, 1, column)

    def place_in_parent(self, depth: int, axis: int, position: Ints) -> Ints:
        return (position - self.start(depth - 1, axis, position)) // self.steps[depth].shape[axis]

    def enclosing(self, row: Ints, column: Ints) -> Extent:
        """The whole first-stage units around these pixels."""
        height, width = self.steps[0].shape
        top, left = int(row.min()) // height * height, int(column.min()) // width * width
        bottom, right = (int(row.max()) // height + 1) * height, (int(column.max()) // width + 1) * width
        return Extent(top, left, bottom, right).cut_to(self.grid.extent)

    def units(self, depth: int, row: Ints, column: Ints, area: Floats | None = None) -> Units:
        """The stage's units that hold these pixels. Without `area`, they are the pixels themselves."""
        down, across = self.place_in_parent(depth, 0, row), self.place_in_parent(depth, 1, column)
        area = self.grid.areas.at(row, column) if area is None else area
        return Units(self.unit_of(depth, row, column), down, across, area)


def lay_out(steps: tuple[Step, ...], maps: Maps, grid: Grid, mask: Band | None, region: Polygons | None) -> Layout:
    mapped = {name: definition for name, definition in maps.definitions.items() if definition.mapped}
    bands = {name: band for name, band in maps.bands.items() if name in mapped}
    offsets = {band: grid.offset_from(band.grid) for band in [*bands.values(), *([mask] if mask else [])]}
    layers = {name: _layer(maps, mapped[name], grid) for name in maps.layers if name in mapped}
    on_grid = _region(region, grid) if region else None
    top, left, bottom, right = on_grid.extent(grid) if on_grid else grid.extent
    middle = (top + bottom) / 2, (left + right) / 2
    reaches = {name: _reach(variable, grid, middle, maps) for name, variable in mapped.items() if variable.model.buffer}
    halo = sum(max(len(reach) - 1, reach[0]) for reach in reaches.values())
    cuts = {name: Cuts.of(band, mapped[name]) for name, band in bands.items()}
    return Layout(grid, mask, on_grid, steps, mapped, bands, offsets, layers, cuts, reaches, halo)


def _region(region: Polygons, grid: Grid) -> Region:
    import shapely

    shape = grid.in_pixels(region.united())[0]
    on_grid = shapely.clip_by_rect(shape, 0, 0, grid.width, grid.height).area
    if not on_grid:
        fix = "Check the coordinate systems of both, and that longitude comes before latitude."
        raise refuse("The region does not overlap the raster.", fix, region.name)
    return Region(shape, Outlines.of(shape, grid.height), shape.area - on_grid)


def _layer(maps: Maps, definition: Definition, grid: Grid) -> Layer:
    values: dict[Kind, Value | InputError] = {}
    for kind in ("classes", "numbers"):
        try:
            values[kind] = maps.attribute(definition, kind)
        except InputError as error:
            values[kind] = error
    return Layer(Outlines.of(grid.in_pixels(maps.layers[definition.name]), grid.height), values)


def _reach(definition: Definition, grid: Grid, middle: tuple[float, float], maps: Maps) -> list[int]:
    """For each number of rows from a pixel, how many columns its buffer reaches. Metres are true at the `middle`."""
    assert definition.model.buffer is not None
    width = definition.model.buffer.width
    down, across = (1.0, 1.0) if width.unit == "px" else grid.sides_at(*middle)
    radius = (width.value if width.unit == "px" else width.metres) * (1 + 1e-6)
    if not 1 <= radius / min(down, across) <= limits.BUFFER_PIXELS + 0.01:
        cause = f"A buffer of {width} is {radius / min(down, across):.3g} pixels wide."
        fix = f"Make it from 1 to {limits.BUFFER_PIXELS} pixels."
        raise maps.inputs.document.refuse((*definition.place, "buffer", "width"), cause, fix)
    return [int(math.sqrt(radius**2 - (rows * down) ** 2) / across) for rows in range(int(radius / down) + 1)]
