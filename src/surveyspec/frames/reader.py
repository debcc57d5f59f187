"""Reading bands, in windows or at points, from rasters that stay open."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, ClassVar, Self

import numpy as np

from surveyspec.errors import refuse
from surveyspec.files.paths import reason
from surveyspec.files.rasters import open_raster
from surveyspec.frames.bands import Band, Pixels
from surveyspec.frames.grid import Extent
from surveyspec.stats.arrays import Floats, Ints, grouped

_LOOKUP_PIXELS = 2**22  # read at once, to look up points in them
_LOOKUP_SIDE = 512
_CACHE_BYTES = 2**23  # GDAL would keep decoded blocks up to 5% of the machine's memory, though few are read twice


class Reader:
    """The rasters that one thread has open."""

    _lock = threading.Lock()
    _usual_cache: ClassVar[list[int]] = []  # an entry for each reader; the first is the size to go back to

    def __init__(self) -> None:
        from rasterio.env import get_gdal_config, set_gdal_config

        self._datasets: dict[str, Any] = {}
        self.hold(None)
        with self._lock:
            self._usual_cache.append(get_gdal_config("GDAL_CACHEMAX"))
            set_gdal_config("GDAL_CACHEMAX", _CACHE_BYTES)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def close(self) -> None:
        from rasterio.env import set_gdal_config

        for dataset in self._datasets.values():
            dataset.close()
        with self._lock:
            set_gdal_config("GDAL_CACHEMAX", self._usual_cache.pop())

    def hold(self, slab: Extent | None) -> None:
        """Decode this part of the frame's grid once, for all the windows in it."""
        self._slab = slab
        self._slabs: dict[Band, Pixels] = {}

    def window(self, band: Band, offset: tuple[int, int], extent: Extent) -> Pixels:
        """An extent of the frame's grid, from a band whose pixels coincide with it."""
        if self._slab is None:
            return self._read(band, extent.shifted(*offset))
        if band not in self._slabs:
            self._slabs[band] = self._read(band, self._slab.shifted(*offset))
        values, absent = self._slabs[band]
        part = extent.within(self._slab)
        return Pixels(np.ascontiguousarray(values[part]), None if absent is None else absent[part])

    def at(self, band: Band, x: Floats, y: Floats, crs: str) -> Pixels:
        row, column = band.grid.pixel(x.ravel(), y.ravel(), crs)
        values, absent = np.zeros(len(row), dtype=band.dtype), row < 0
        on = np.flatnonzero(~absent)
        if len(on) and np.prod(Extent.of(row[on], column[on]).shape) <= _LOOKUP_PIXELS:
            groups = [on]
        else:
            # Strips are decoded whole, so they are taken a few at a time.
            rows = max(_LOOKUP_PIXELS // band.grid.width, 1)
            square = row // rows if band.strip else row // _LOOKUP_SIDE * 2**31 + column // _LOOKUP_SIDE
            groups = [on[members] for members in grouped(square[on])]
        for here in groups:
            extent = Extent.of(rows_here := row[here], columns_here := column[here])
            pixels, index = self._read(band, extent), (rows_here - extent.top, columns_here - extent.left)
            values[here] = pixels.values[index]
            absent[here] = False if pixels.absent is None else pixels.absent[index]
        return Pixels(values.reshape(x.shape), absent.reshape(x.shape))

    def at_crossings(self, band: Band, row: Ints, column: Ints) -> Pixels:
        """Every pair of these rows and columns of the band, which may lie off it."""
        extent = Extent.of(row, column)
        if np.prod(extent.shape) > 4 * _LOOKUP_PIXELS and len(row) > 1:
            halves = [self.at_crossings(band, half, column) for half in np.array_split(row, 2)]
            gaps = [np.zeros(values.shape, dtype=bool) if absent is None else absent for values, absent in halves]
            return Pixels(np.vstack([half.values for half in halves]), np.vstack(gaps))

        def picked(array: Any) -> Any:
            return None if array is None else array.take(row - extent.top, 0).take(column - extent.left, 1)

        return Pixels(*map(picked, self._read(band, extent)))

    def _read(self, band: Band, extent: Extent) -> Pixels:
        import rasterio
        from rasterio.errors import RasterioError

        on = extent.cut_to(band.grid.extent)
        if on != extent:
            values, absent = np.zeros(extent.shape, dtype=band.dtype), np.ones(extent.shape, dtype=bool)
            if all(on.shape):
                part = self._read(band, on)
                values[on.within(extent)] = part.values
                absent[on.within(extent)] = False if part.absent is None else part.absent
            return Pixels(values, absent)
        if band.source not in self._datasets:
            self._datasets[band.source] = open_raster(band.source, name=band.name)
        dataset, window = self._datasets[band.source], ((on.top, on.bottom), (on.left, on.right))
        try:
            with rasterio.env.env_ctx_if_needed():  # or GDAL prints its remarks
                mask = dataset.read_masks(band.number, window=window) == 0 if band.masked else band.gaps(on)
                return Pixels(dataset.read(band.number, window=window), mask)
        except RasterioError as error:
            cause = f"The raster cannot be read near row {on.top:,}: {reason(error.__cause__ or error)}."
            raise refuse(cause, "The file may be cut short. Copy or export it again.", band.name) from None


class Readers:
    """Readers that tasks take turns with, since opening a mosaic can cost more than reading a slab of it."""

    def __init__(self) -> None:
        self._idle: list[Reader] = []

    def __reduce__(self) -> tuple[type, tuple[()]]:
        """Each worker of a cluster opens its own."""
        return Readers, ()

    @contextmanager
    def lent(self) -> Iterator[Reader]:
        import rasterio

        try:
            reader = self._idle.pop()
        except IndexError:
            reader = Reader()
        try:
            with rasterio.Env():
                yield reader
        finally:
            reader.hold(None)
            self._idle.append(reader)

    def close(self) -> None:
        while self._idle:
            self._idle.pop().close()
