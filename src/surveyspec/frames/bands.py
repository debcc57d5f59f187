"""A raster band: its grid, and which of its values are data."""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from surveyspec import limits
from surveyspec.errors import InputError, refuse
from surveyspec.files.rasters import footprint, open_raster, strip_width
from surveyspec.frames import projections
from surveyspec.frames.grid import Extent, Grid
from surveyspec.frames.inputs import Inputs
from surveyspec.spec.document import Place
from surveyspec.spec.frame import Frame
from surveyspec.spec.sources import each
from surveyspec.spec.variables import Auxiliary
from surveyspec.stats.arrays import Bools, Floats


class Pixels(NamedTuple):
    values: NDArray[Any]
    absent: Bools | None  # masked, or off the raster; a nodata value is left for `Band.missing`


@dataclass(frozen=True)
class Band:
    source: str
    number: int
    nodata: float | None
    name: str = field(compare=False)
    grid: Grid = field(compare=False)
    dtype: str = field(compare=False)
    masked: bool = field(compare=False)
    strip: int = field(compare=False)  # the width of its strips, which are decoded whole; 0 if it is tiled
    tiles: tuple[Extent, ...] | None = field(compare=False)  # of a mosaic whose gaps `nodata` does not mark

    @staticmethod
    def open(inputs: Inputs, model: Frame | Auxiliary, place: Place) -> "Band":
        from rasterio.enums import MaskFlags

        assert model.raster is not None
        name, source = each(model.raster)[0], inputs.raster(model.raster, (*place, "raster"))
        with open_raster(source, name=name) as dataset:
            if model.band > dataset.count:
                cause = f"'{name}' has no band {model.band}."
                raise inputs.document.refuse((*place, "band"), cause, f"Choose from 1 to {dataset.count}.")
            index = model.band - 1
            nodata = dataset.nodatavals[index] if model.nodata is None else model.nodata
            overridden = model.nodata is not None and model.nodata != dataset.nodatavals[index]
            masked = MaskFlags.per_dataset in dataset.mask_flag_enums[index]
            strip = strip_width(dataset, name)
            if isinstance(model, Auxiliary) and (doubt := _doubt(dataset, model, name)):
                raise inputs.document.refuse((*place, "raster"), *doubt)
            grid, dtype = _grid(dataset, model.crs, name), dataset.dtypes[index]
        if "complex" in dtype:
            raise refuse("The raster holds complex numbers.", "Save their amplitude as a raster of its own.", name)
        places = footprint(source, name=name) if overridden else None
        tiles = tuple(Extent(int(t), int(le), int(b), int(r)) for le, t, r, b in places) if places else None
        return Band(source, model.band, _as_stored(nodata, dtype), name, grid, dtype, masked, strip, tiles)

    def gaps(self, extent: Extent) -> Bools | None:
        if self.tiles is None:
            return None
        gaps = np.ones(extent.shape, dtype=bool)
        for tile in self.tiles:
            gaps[tile.cut_to(extent).within(extent)] = False
        return gaps

    def missing(self, pixels: Pixels) -> Bools | None:
        """Where there is no data; None if there is data everywhere."""
        values, missing = pixels
        if self.nodata is None or (
            values.dtype.kind != "f" and values.size and not values.min() <= self.nodata <= values.max()
        ):
            tests = []
        else:
            tests = [values == self.nodata]
        for test in [*tests, ~np.isfinite(values)] if values.dtype.kind == "f" else tests:
            missing = test if missing is None else missing | test
        return missing if missing is not None and missing.any() else None

    def numbers(self, pixels: Pixels, model: Auxiliary) -> Floats:
        values = pixels.values.astype(float)
        if pixels.values.dtype == np.float32 and model.breaks:
            # A stored 0.7 is 0.699999988, and must still reach a break of 0.7.
            for lowest in ((value - model.offset) / model.scale for value in model.breaks.values()):
                values[pixels.values == np.float32(lowest)] = lowest
        if (missing := self.missing(pixels)) is not None:
            values[missing] = np.nan
        return values if (model.scale, model.offset) == (1, 0) else values * model.scale + model.offset


def _doubt(dataset: Any, model: Auxiliary, name: str) -> tuple[str, str] | None:
    """A cause and a fix, where a band's stored values are not what a GIS shows."""
    if dataset.colorinterp[0].name == "red" and dataset.count > 2 and "band" not in model.model_fields_set:
        cause = f"'{name}' is a picture in red, green and blue, so its first band need not tell its classes apart."
        return cause, "Export the map's own values (in QGIS, as raw data). To use one band as it is, state `band:`."
    scale, offset = dataset.scales[model.band - 1], dataset.offsets[model.band - 1]
    if (scale, offset) != (1, 0) and not (model.classes or {"scale", "offset"} & model.model_fields_set):
        cause = f"'{name}' stores its values packed, so a GIS shows other numbers than the file holds."
        stated = f"`scale: {scale:.12g}` and `offset: {offset:.12g}`"
        return (
            cause,
            f"Write {stated} beside `raster:` for the numbers that a GIS shows, or `scale: 1` for those stored.",
        )
    return None


def _as_stored(nodata: float | str | None, dtype: str) -> float | None:
    """The nodata value in the band's own type, or None if no pixel can equal it."""
    if nodata is None or isinstance(nodata, str) or not math.isfinite(nodata):
        return None
    if np.dtype(dtype).kind == "f":
        return float(np.dtype(dtype).type(np.clip(nodata, np.finfo(dtype).min.item(), np.finfo(dtype).max.item())))
    return int(nodata) if nodata == int(nodata) and np.iinfo(dtype).min <= nodata <= np.iinfo(dtype).max else None


def _grid(dataset: Any, crs: str | None, name: str) -> Grid:
    if not crs and not dataset.crs:
        fix = "State it beside `raster:`, as in `crs: EPSG:32618`."
        raise refuse("The raster does not say what its coordinate system is.", fix, name)
    if dataset.transform.is_identity or dataset.transform.is_degenerate:
        raise refuse("The raster is not georeferenced.", "Export it again from your GIS as a GeoTIFF.", name)
    if dataset.height * dataset.width > limits.RASTER_PIXELS or max(dataset.shape) > limits.RASTER_SIDE:
        cause = f"The raster is past the limit of {limits.RASTER_PIXELS:.0e} pixels, or {limits.RASTER_SIDE:,} a side."
        raise refuse(cause, "Clip it to the survey's area.", name)
    grid = Grid(dataset.height, dataset.width, tuple(dataset.transform)[:6], crs or dataset.crs.to_wkt())
    x, y = grid.centre(np.array([0, grid.height - 1]), np.array([0, grid.width - 1]))
    try:
        system = projections.system(grid.crs)
    except InputError as error:
        raise refuse(error.problems[0].cause, error.problems[0].fix, name) from None
    like_degrees = np.abs(y).max() <= 90.001 and np.abs(x).max() <= 360
    if system.is_geographic and not like_degrees:
        cause = "The raster claims to be in longitude and latitude, but its coordinates cannot be degrees."
        raise refuse(cause, "State its true system, as in `crs: EPSG:32618`.", name)
    if system.is_projected and like_degrees and abs(dataset.transform.determinant) < 0.1:
        cause = f"The raster claims to be in {system.name}, but its coordinates look like degrees."
        raise refuse(cause, "State its true system, as in `crs: EPSG:4326`.", name)
    return grid
