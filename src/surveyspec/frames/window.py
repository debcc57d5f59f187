"""One window of a raster frame: which pixels belong to it, their variables, and their units."""

from collections import Counter
from collections.abc import Callable, Mapping
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from surveyspec import limits, text
from surveyspec.errors import InputError, refuse
from surveyspec.frames import legends, recoding
from surveyspec.frames.bands import Band, Pixels
from surveyspec.frames.classes import Classes, Shares, Value
from surveyspec.frames.counting import Counts, count_codes
from surveyspec.frames.definitions import Definition, Kind
from surveyspec.frames.grid import Extent
from surveyspec.frames.layout import Layout
from surveyspec.frames.outlines import Runs
from surveyspec.frames.reader import Reader
from surveyspec.frames.values import Values
from surveyspec.stats.arrays import Bools, Floats, Ints, divide
from surveyspec.stats.designs.base import Units


class Window:
    """Variables are worked out with a halo around the extent, for buffers; what is handed out is cut back to it."""

    def __init__(
        self,
        layout: Layout,
        reader: Reader,
        extent: Extent,
        region: Runs | None,
        layers: Mapping[str, Runs],
        counted: Mapping[str, set[int]],
    ) -> None:
        """`region` is cut to the extent with its halo, and `layers` reach at least as far.

        `counted` holds the codes of variables that a count of the whole frame has found in order.
        """
        self.layout, self.extent, self._reader, self._layers = layout, extent, reader, layers
        self._padded = layout.padded(extent)
        self._core = extent.within(self._padded)
        self._pixels: dict[Band, Pixels] = {}
        self._values = Values(layout.definitions, self._padded.shape, self._source)
        self._made: dict[str, Any] = {}
        self.strays: Counter[tuple[str, int]] = Counter()  # pixels whose codes the legends lack
        self.codes: set[tuple[str, int]] = set()  # that were found for each variable
        self._counted_codes = counted

        whole = region is None or region.pixels == self._padded.shape[0] * self._padded.shape[1]
        self._inside = None if region is None or whole else region.painted(self._padded, True, False)
        self.region_pixels = self.count(None) if region is None else region.cut_to(extent).pixels
        if layout.mask and (missing := layout.mask.missing(self._read(layout.mask))) is not None:
            self._inside = ~missing if self._inside is None else self._inside & ~missing
        # Pixels in the region that the frame's raster has data for; None if all are.
        self.inside: Bools | None = None if self._inside is None else self._inside[self._core]

    def close(self) -> None:
        """Free the arrays now: the window and its values refer to each other, and would wait for the collector."""
        del self._values

    def _once(self, key: str, make: Callable[[], Any]) -> Any:
        """Not `cached_property`, which in Python 3.11 lets only one thread work at a time."""
        if key not in self._made:
            self._made[key] = make()
        return self._made[key]

    @property
    def valid(self) -> Bools | None:
        """The pixels inside that lie in a stratum at every stage, and so can be drawn."""
        return self._once("valid", self._in_strata)

    def _in_strata(self) -> Bools | None:
        valid = self.inside
        for step in self.layout.steps:
            if step.by and sum(int(rows.sum()) for rows in self.counts(step.by, valid).values()) < self.count(valid):
                known = recoding.known(self.get(step.by, "classes"))
                valid = known if valid is None else valid & known
        return valid

    @property
    def area(self) -> Floats:
        """Hectares in each pixel, in a shape that broadcasts."""
        return self._once("area", lambda: self.layout.grid.areas.over(self.extent))

    def count(self, mask: Bools | None) -> int:
        return self.extent.shape[0] * self.extent.shape[1] if mask is None else int(np.count_nonzero(mask))

    def weights(self, *, per_unit: bool = False) -> Floats:
        """Each pixel's area, or 1; zero outside the frame."""
        weight = np.broadcast_to(1.0 if per_unit else self.area, self.extent.shape)
        return weight if self.valid is None else weight * self.valid

    def get(self, name: str, kind: Kind) -> Any:
        value = self._values.get(name, kind)
        return value if self._padded == self.extent else value[self._core]

    def counts(self, name: str, valid: Bools | None) -> Counts:
        """The valid pixels of each code that stands for a class."""
        classes = self._values.classes(name)
        if valid is not self.inside:
            return self._counted(classes, valid)
        if classes.counts is not None:
            return classes.counts
        return self._once(f"counts of {name}", lambda: self._counted(classes, valid))

    def _counted(self, classes: Classes, valid: Bools | None) -> Counts:
        classes = classes[self._core]
        counts = count_codes(classes.codes, valid, classes.codes.size) or {}
        return {code: rows for code, rows in counts.items() if code in classes.names}

    def units(self, depth: int) -> tuple[Units, Ints]:
        """The stage's units that hold a valid pixel, in reading order, and the top left pixel of each."""
        height, width = self.extent.shape
        if self.layout.steps[depth].shape == (1, 1):
            pixel = np.arange(height * width) if self.valid is None else np.flatnonzero(self.valid)
            return self.pixels_as_units(depth, pixel), pixel
        rows, columns = self._edges(depth, 0), self._edges(depth, 1)
        area, corner = self.sizes(rows, columns)[1].ravel(), (rows[:, None] * width + columns).ravel()
        return self.pixels_as_units(depth, corner[area > 0], area[area > 0]), corner[area > 0]

    def sizes(self, rows: Ints, columns: Ints) -> tuple[Ints, Floats]:
        """The valid pixels and their hectares in the rectangles that start at these rows and columns."""
        (height, width), even = self.extent.shape, self.layout.grid.areas.even
        if self.valid is None:
            by_row = np.diff(columns, append=width)[None].repeat(height, axis=0)
        else:
            by_row = np.add.reduceat(self.valid.view(np.uint8), columns, axis=1, dtype=np.uint16).astype(np.int64)
        pixels = np.add.reduceat(by_row, rows)
        if even is not None:
            return pixels, pixels * even
        hectares = by_row * self.area if self.area.shape[1] == 1 else np.add.reduceat(self.weights(), columns, axis=1)
        return pixels, np.add.reduceat(hectares, rows)

    def pixels_as_units(self, depth: int, pixel: Ints, area: Floats | None = None) -> Units:
        row, column = np.divmod(pixel, self.extent.shape[1])
        return self.layout.units(depth, row + self.extent.top, column + self.extent.left, area)

    def _edges(self, depth: int, axis: int) -> Ints:
        position = np.arange(self.extent[axis], self.extent[axis + 2])
        return np.flatnonzero(self.layout.start(depth, axis, position) == position)

    def _summed(self, values: Any, depth: int) -> Any:
        return np.add.reduceat(np.add.reduceat(values, self._edges(depth, 1), axis=1), self._edges(depth, 0))

    def _read(self, band: Band) -> Pixels:
        if band not in self._pixels:
            grid, padded, offset = self.layout.grid, self._padded, self.layout.offsets[band]
            if offset is not None:
                self._pixels[band] = self._reader.window(band, offset, padded)
            elif parallel := band.grid.under(grid, padded):
                self._pixels[band] = self._reader.at_crossings(band, *parallel)
            else:
                row, column = np.mgrid[padded.top : padded.bottom, padded.left : padded.right]
                self._pixels[band] = self._reader.at(band, *grid.centre(row, column), grid.crs)
        return self._pixels[band]

    def _source(self, definition: Definition, kind: Kind) -> Value | None:
        if kind == "classes" and definition.model.breaks:
            return self._cut(definition)
        if definition.source == "cross":
            return reduce(recoding.crossed, map(self._values.categories, definition.needs))
        if definition.source == "raster":
            return self._raster(definition, kind)
        if definition.source == "vector":
            return self._vector(definition, kind)
        if definition.source == "buffer":
            return self._buffer(definition)
        if kind == "classes" and (definition.source == "formula" or definition.kind != "classes"):
            numbers = self._values.numbers(definition.name)
            return self._coded(definition, *recoding.as_codes(numbers, np.isnan(numbers), definition, ""), "")
        return None if definition.source == "formula" else self._summary(definition)

    def _cut(self, definition: Definition) -> Classes:
        if cuts := self.layout.cuts.get(definition.name):
            values, absent = self._read(band := self.layout.bands[definition.name])
            if (absent is None or band == self.layout.mask) and (classes := cuts.classes(values)):
                return classes
        return recoding.compact(legends.from_breaks(self._values.numbers(definition.name), definition))

    def _raster(self, definition: Definition, kind: Kind) -> Value:
        band = self.layout.bands[definition.name]
        pixels = self._read(band)
        if kind == "numbers":
            values = band.numbers(pixels, definition.model)
            return values if self._inside is None else np.where(self._inside, values, np.nan)
        codes, absent = pixels
        if codes.dtype.kind != "f" and (absent is None or band == self.layout.mask or not absent.any()):
            return self._coded(definition, codes, band.nodata, band.name)
        missing = band.missing(pixels)
        if self._inside is not None:
            missing = ~self._inside if missing is None else missing | ~self._inside
        return self._coded(definition, *recoding.as_codes(codes, missing, definition, band.name), band.name)

    def _coded(self, definition: Definition, codes: NDArray[Any], no_code: float | None, file: str) -> Classes:
        if (known := self._counted_codes.get(definition.name)) is not None:
            names = legends.numbered(definition) if definition.labels else {code: str(code) for code in sorted(known)}
            return Classes(codes, names)
        counts = count_codes(codes[self._core], self.inside, limits.CLASSES * (10 if definition.labels else 1))
        if counts is None:
            raise legends.too_many_classes(definition, file)
        counts = {code: rows for code, rows in counts.items() if code != no_code}
        self.codes |= {(definition.name, code) for code in counts}
        if definition.labels is None:
            present = sorted({*counts, *(code for code in self._in_halo(codes) if code != no_code)})
            return Classes(codes, {code: str(code) for code in present}, counts)
        legend = legends.numbered(definition)
        for code in counts.keys() - legend.keys():
            self.strays[definition.name, code] += int(counts.pop(code).sum())
        return Classes(codes, legend, counts)

    def _in_halo(self, codes: NDArray[Any]) -> list[int]:
        """A buffer may grow from a class that lies only outside the extent."""
        if self._padded == self.extent:
            return []
        rows, columns = self._core
        sides = [codes[: rows.start], codes[rows.stop :], codes[rows, : columns.start], codes[rows, columns.stop :]]
        return np.unique(np.concatenate([side.ravel() for side in sides])).tolist()

    def _vector(self, definition: Definition, kind: Kind) -> Value:
        if isinstance(values := self.layout.layers[definition.name].values[kind], InputError):
            raise values
        runs = self._layers[definition.name].cut_to(self._padded)
        if isinstance(values, np.ndarray):
            return runs.painted(self._padded, values[runs.polygon], np.nan)
        assert isinstance(values, Classes)
        inner = recoding.compact(values[runs.polygon])
        return Classes(runs.painted(self._padded, inner.codes, inner.codes.dtype.type(0)), inner.names)

    def _buffer(self, definition: Definition) -> Classes:
        buffer = definition.model.buffer
        assert buffer is not None
        source, names = self._values.classes(buffer.of), legends.spellings(self.layout.definitions[buffer.of])
        around, into = (names.get(text.key(label or ""), label) for label in (buffer.around, buffer.into))
        if text.key(buffer.name) in map(text.key, source.labels):
            raise refuse(f"'{buffer.of}' already has a class '{buffer.name}'.", "Give the buffer another `name:`.")
        seeds = source.holds(str(around))
        grown = seeds if self._inside is None else seeds & self._inside
        near = recoding.dilated(grown, self.layout.reaches[definition.name])
        near &= source.holds(into) if into else ~seeds & recoding.known(source)
        return recoding.with_class(source, near, buffer.name)

    def _summary(self, definition: Definition) -> Value:
        """A summary over each unit's pixels in the frame, given to all of them. A missing pixel makes it missing."""
        depth, (name,) = definition.depth, definition.needs
        assert depth is not None
        inside = np.ones(self.extent.shape, dtype=bool) if self.inside is None else self.inside
        weight = inside * (1.0 if definition.source == "sum" or self.layout.grid.areas.even else self.area)
        size = self._summed(weight, depth)

        def summed(values: Floats) -> Floats:
            total = self._summed(np.where(inside, values * weight, 0.0), depth)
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
