"""One window of a raster frame: which pixels belong to it, their variables, and their units."""

from collections import Counter
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from surveyspec import limits, text
from surveyspec.errors import InputError
from surveyspec.frames import legends
from surveyspec.frames.bands import Band, Pixels
from surveyspec.frames.classes import Classes, Shares, Value
from surveyspec.frames.counting import Counts, count_codes, dilated, narrowed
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
        self, layout: Layout, reader: Reader, extent: Extent, region: Runs | None, layers: Mapping[str, Runs]
    ) -> None:
        """`region` is cut to the extent with its halo, and `layers` reach at least as far."""
        self.layout, self.extent, self._reader, self._layers = layout, extent, reader, layers
        self._padded = layout.padded(extent)
        self._core = extent.within(self._padded)
        self._pixels: dict[Band, Pixels] = {}
        self._values = Values(layout.definitions, self._padded.shape, self._source)
        self._made: dict[str, Any] = {}
        self.strays: Counter[tuple[str, int]] = Counter()  # pixels whose codes the legends lack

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
                known = ~self.get(step.by, "classes").missing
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
        codes = classes.codes[self._core]
        counts = count_codes(codes if codes.itemsize <= 2 else narrowed(codes), valid, codes.size) or {}
        return {code: rows for code, rows in counts.items() if code in classes.names}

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
            elif parallel := band.grid.under(grid, padded):
                self._pixels[band] = self._reader.at_crossings(band, *parallel)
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
        no_code = band.nodata
        if codes.dtype.kind == "f" or (absent is not None and absent.any() and band != self.layout.mask):
            codes, no_code = self._whole_numbers(definition, pixels)
        counts = count_codes(codes[self._core], self.inside, limits.CLASSES * (10 if definition.labels else 1))
        if counts is None:
            raise legends.too_many_classes(definition, band.name)
        counts = {code: rows for code, rows in counts.items() if code != no_code}
        if definition.labels is None:
            present = sorted({*counts, *self._in_halo(codes)} - {no_code})
            return Classes(codes, {code: str(code) for code in present}, counts)
        legend = legends.numbered(definition)
        for code in counts.keys() - legend.keys():
            self.strays[definition.name, code] += int(counts.pop(code).sum())
        return Classes(codes, legend, counts)

    def _whole_numbers(self, definition: Definition, pixels: Pixels) -> tuple[NDArray[Any], int]:
        """A band's values as codes, and the one that stands for no data. Most fit 16 bits, which count faster."""
        band, no_code = self.layout.bands[definition.name], np.iinfo(np.int16).min
        with np.errstate(invalid="ignore"):
            codes = pixels.values.astype(np.int16)
        fits = (codes == pixels.values) & (codes != no_code)
        if (missing := band.missing(pixels)) is not None:
            codes[missing], fits = no_code, fits | missing
        if fits.all():
            return codes, no_code
        return legends.as_codes(self._values.numbers(definition.name), definition, band.name), legends.NO_CODE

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
        return Classes.of(runs.painted(self._padded, values[runs.polygon].index(), np.int16(-1)), values.labels)

    def _buffer(self, definition: Definition) -> Classes:
        buffer = definition.model.buffer
        assert buffer is not None
        source, names = self._values.classes(buffer.of), legends.spellings(self.layout.definitions[buffer.of])
        around, into = (names.get(text.key(label or ""), label) for label in (buffer.around, buffer.into))
        seeds = source.holds(str(around))
        near = dilated(seeds if self._inside is None else seeds & self._inside, self.layout.reaches[definition.name])
        near &= source.holds(into) if into else ~seeds & ~source.missing
        # Stay in the raster's own small type if it has a code to spare.
        spare = next(code for code in range(len(source.names) + 1) if code not in source.names)
        if spare > 127 or (source.codes == spare).any():
            source, spare = Classes.of(narrowed(source.index()), source.labels), len(source.labels)
        codes = source.codes.dtype.type(spare) - source.codes
        codes *= near.view(np.uint8) if codes.dtype == np.uint8 else near
        codes += source.codes
        return Classes(codes, {**source.names, spare: buffer.name})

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
