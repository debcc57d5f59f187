"""One window of a raster frame: which pixels belong to it, their variables, and their units."""

from collections import Counter
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from surveyspec import limits, text
from surveyspec.errors import InputError
from surveyspec.frames import legends
from surveyspec.frames.bands import Band, Pixels, Reader
from surveyspec.frames.classes import Classes, Shares, Value
from surveyspec.frames.counting import count_rows, dilated
from surveyspec.frames.definitions import Definition, Kind
from surveyspec.frames.grid import Extent
from surveyspec.frames.layout import Layout
from surveyspec.frames.outlines import Runs
from surveyspec.frames.values import Values
from surveyspec.stats.arrays import Bools, Floats, Ints, divide
from surveyspec.stats.designs.base import Units


class Window:
    """Variables are worked out with a halo around the extent, for buffers; what is handed out is cut back to it."""

    def __init__(
        self, layout: Layout, reader: Reader, extent: Extent, region: Runs | None, layers: Mapping[str, Runs]
    ) -> None:
        """`region` and `layers` reach at least as far as the halo."""
        self.layout, self.extent, self._reader, self._layers = layout, extent, reader, layers
        self._padded = extent.grown(layout.halo).cut_to(layout.grid.extent)
        self._core = extent.within(self._padded)
        self._region = None if region is None else region.cut_to(self._padded)
        self._pixels: dict[Band, Pixels] = {}
        self._values = Values(layout.definitions, self._padded.shape, self._source)
        self.strays: Counter[tuple[str, int]] = Counter()  # pixels whose codes the legends lack

    def close(self) -> None:
        """Free the arrays now: the window and its values refer to each other, and would wait for the collector."""
        del self._values

    @property
    def off_region(self) -> bool:
        return self._region is not None and not len(self._region.row)

    @cached_property
    def in_region(self) -> Bools | None:
        height, width = self._padded.shape
        if self._region is None or self._region.pixels == height * width:
            return None
        return self._region.painted(self._padded, True, False)

    @cached_property
    def _inside(self) -> Bools | None:
        mask = self.layout.mask
        missing = None if mask is None else mask.missing(self._read(mask))
        if missing is None:
            return self.in_region
        return ~missing if self.in_region is None else self.in_region & ~missing

    @cached_property
    def inside(self) -> Bools | None:
        """Pixels in the region that the frame's raster has data for; None if all are."""
        return None if self._inside is None else self._inside[self._core]

    @cached_property
    def region_pixels(self) -> int:
        return self.count(None if self.in_region is None else self.in_region[self._core])

    @cached_property
    def valid(self) -> Bools | None:
        """Those of them that lie in a stratum at every stage, and so can be drawn."""
        valid = self.inside
        for step in self.layout.steps:
            if step.by and sum(int(rows.sum()) for rows in self.counts(step.by, valid).values()) < self.count(valid):
                known = ~self.get(step.by, "classes").missing
                valid = known if valid is None else valid & known
        return valid

    @cached_property
    def area(self) -> Floats:
        """Hectares in each pixel, in a shape that broadcasts."""
        return self.layout.grid.areas.over(self.extent)

    def count(self, mask: Bools | None) -> int:
        return self.extent.shape[0] * self.extent.shape[1] if mask is None else int(np.count_nonzero(mask))

    def weights(self, *, per_unit: bool = False) -> Floats:
        """Each pixel's area, or 1; zero outside the frame."""
        weight = np.broadcast_to(1.0 if per_unit else self.area, self.extent.shape)
        return weight if self.valid is None else weight * self.valid

    def get(self, name: str, kind: Kind) -> Any:
        value = self._values.get(name, kind)
        return value if self._padded == self.extent else value[self._core]

    def counts(self, name: str, valid: Bools | None) -> dict[int, Ints]:
        """A variable's valid pixels by code and row."""
        classes = self._values.classes(name)
        if classes.counts is not None and valid is self.inside:
            return classes.counts
        return count_rows(classes.codes[self._core], list(classes.names), valid)

    def units(self, depth: int) -> tuple[Units, Ints]:
        """The stage's units that hold a valid pixel, in reading order, and the first valid pixel of each."""
        layout, extent = self.layout, self.extent
        weight = self.weights()
        if layout.steps[depth].shape == (1, 1):
            pixel = np.arange(weight.size) if self.valid is None else np.flatnonzero(self.valid)
            return self.pixels_as_units(depth, pixel), pixel
        number = np.where(weight > 0, np.arange(weight.size).reshape(extent.shape), weight.size)
        first, area = self._reduced(np.minimum, number, depth).ravel(), self._reduced(np.add, weight, depth).ravel()
        return self.pixels_as_units(depth, first[area > 0], area[area > 0]), first[area > 0]

    def pixels_as_units(self, depth: int, pixel: Ints, area: Floats | None = None) -> Units:
        row, column = np.divmod(pixel, self.extent.shape[1])
        return self.layout.units(depth, row + self.extent.top, column + self.extent.left, area)

    def _edges(self, depth: int, axis: int) -> Ints:
        position = np.arange(self.extent[axis], self.extent[axis + 2])
        return np.flatnonzero(self.layout.start(depth, axis, position) == position)

    def _reduced(self, operation: np.ufunc, values: Any, depth: int) -> Any:
        return operation.reduceat(operation.reduceat(values, self._edges(depth, 1), axis=1), self._edges(depth, 0))

    def _read(self, band: Band) -> Pixels:
        if band not in self._pixels:
            grid, padded, offset = self.layout.grid, self._padded, self.layout.offsets[band]
            if offset is not None:
                self._pixels[band] = self._reader.window(band, offset, padded)
            else:
                row, column = np.mgrid[padded.top : padded.bottom, padded.left : padded.right]
                self._pixels[band] = self._reader.at(band, *grid.centre(row, column), grid.crs)
        return self._pixels[band]

    def _source(self, definition: Definition, kind: Kind) -> Value | None:
        if (kind == "classes" and definition.model.breaks) or definition.source in ("formula", "cross"):
            return None
        if definition.source == "raster":
            return self._raster(definition, kind)
        if definition.source == "vector":
            return self._vector(definition, kind)
        if definition.source == "buffer":
            return self._buffer(definition)
        return None if kind == "classes" and definition.kind != "classes" else self._summary(definition)

    def _raster(self, definition: Definition, kind: Kind) -> Value:
        band = self.layout.bands[definition.name]
        pixels = self._read(band)
        if kind == "numbers":
            values = band.numbers(pixels, definition.model)
            return values if self._inside is None else np.where(self._inside, values, np.nan)
        codes, absent = pixels
        if codes.dtype.kind == "f" or (absent is not None and absent.any() and band != self.layout.mask):
            codes = legends.as_codes(self._values.numbers(definition.name), definition, band.name)
        ignored = {legends.NO_CODE, band.nodata}
        seen = self.layout.codes_seen.setdefault(definition.name, set())
        counts = count_rows(codes[self._core], list(seen), self.inside)
        if sum(int(rows.sum()) for rows in counts.values()) < self.count(self.inside):
            seen.update(np.unique(codes if self._inside is None else codes[self._inside]).tolist())
            if len(seen) > limits.CLASSES * (10 if definition.labels else 1):
                raise legends.too_many_classes(definition, band.name)
            counts = count_rows(codes[self._core], list(seen), self.inside)
        counts = {code: rows for code, rows in counts.items() if code not in ignored}
        if definition.labels is None:
            return Classes(codes, {code: str(code) for code in counts}, counts)
        legend = legends.numbered(definition)
        for code in counts.keys() - legend.keys():
            self.strays[definition.name, code] += int(counts.pop(code).sum())
        return Classes(codes, legend, counts)

    def _vector(self, definition: Definition, kind: Kind) -> Value:
        if isinstance(values := self.layout.layers[definition.name].values[kind], InputError):
            raise values
        runs = self._layers[definition.name].cut_to(self._padded)
        if isinstance(values, np.ndarray):
            return runs.painted(self._padded, values[runs.polygon], np.nan)
        assert isinstance(values, Classes)
        return Classes.of(runs.painted(self._padded, values[runs.polygon].index(), np.int16(-1)), values.labels)

    def _buffer(self, definition: Definition) -> Classes:
        buffer = definition.model.buffer
        assert buffer is not None
        source, names = self._values.classes(buffer.of), legends.spellings(self.layout.definitions[buffer.of])
        around, into = (names.get(text.key(label or ""), label) for label in (buffer.around, buffer.into))
        if not names and self.layout.definitions[buffer.of].source == "raster" and str(around).lstrip("-").isdigit():
            seeds = source.codes == int(str(around))  # the code may lie only in the halo, where none were listed
        else:
            seeds = source.holds(str(around))
        near = dilated(seeds if self._inside is None else seeds & self._inside, self.layout.reaches[definition.name])
        near &= source.holds(into) if into else ~seeds & ~source.missing
        # Stay in the raster's own small type if it has a code to spare.
        spare = next(code for code in range(1, len(source.names) + 3) if code not in source.names)
        if spare > 127 or (source.codes == spare).any():
            source, spare = Classes.of(source.index(), source.labels), len(source.labels)
        codes = source.codes + near * (source.codes.dtype.type(spare) - source.codes)
        names_now = {**source.names, spare: buffer.name}
        return Classes(codes, names_now, count_rows(codes[self._core], list(names_now), self.inside))

    def _summary(self, definition: Definition) -> Value:
        """A summary over each unit's pixels in the frame, given to all of them. A missing pixel makes it missing."""
        depth, (name,) = definition.depth, definition.needs
        assert depth is not None
        inside = np.ones(self.extent.shape, dtype=bool) if self.inside is None else self.inside
        weight = inside * (1.0 if definition.source == "sum" or self.layout.grid.areas.even else self.area)
        size = self._reduced(np.add, weight, depth)

        def summed(values: Floats) -> Floats:
            total = self._reduced(np.add, np.where(inside, values * weight, 0.0), depth)
            return np.where(size > 0, total, np.nan) if definition.source == "sum" else divide(total, size, np.nan)

        def spread(by_unit: Any) -> Any:
            for axis in (0, 1):
                position = np.arange(self._padded[axis], self._padded[axis + 2]) - self.extent[axis]
                unit = np.searchsorted(self._edges(depth, axis), position, side="right") - 1
                by_unit = by_unit.take(np.maximum(unit, 0), axis=axis)
            return by_unit

        if definition.source != "majority" and not definition.shares:
            return spread(summed(self.get(name, "numbers")))
        source = self.get(name, "classes")
        labels = definition.labels or tuple(text.natural_order(source.labels)) or ("",)
        gap = np.where(source.missing, np.nan, 0.0)
        shares = np.stack([summed(source.share(label) + gap) for label in labels])
        if definition.shares:
            return Shares({label: spread(share) for label, share in zip(labels, shares, strict=True)})
        return Classes.of(spread(np.where(np.isnan(shares[0]), -1, shares.round(12).argmax(axis=0))), labels)
