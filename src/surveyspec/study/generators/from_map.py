"""A truth made from a map, by changing pixels at random and sieving out the specks."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from surveyspec import limits, text
from surveyspec.frames.bands import Band
from surveyspec.frames.grid import Extent, Grid
from surveyspec.frames.inputs import Inputs
from surveyspec.frames.polygons import Polygons
from surveyspec.frames.reader import Reader
from surveyspec.spec.document import Document, Place
from surveyspec.spec.frame import Frame
from surveyspec.spec.study import FromMap
from surveyspec.stats.arrays import Keys
from surveyspec.study.errors import confused
from surveyspec.study.generators.common import geotiff, uniforms
from surveyspec.study.sheets import around

FILES = ("truth.tif",)


def from_map(model: FromMap, key: Keys, frame: Frame, inputs: Inputs, place: Place) -> dict[str, bytes]:
    document = inputs.document
    # What the frame says of its file holds here too.
    band = Band.open(inputs, frame if frame.raster == model.map else Frame(raster=model.map), (*place, "map"))
    extent = _needed(band.grid, frame, inputs)
    if np.prod(extent.shape) > limits.STUDY_PIXELS:
        cause = f"A study holds its map in memory, and this one has over {limits.STUDY_PIXELS:,} pixels."
        raise document.refuse((*place, "map"), cause, "Give the frame a `region` that is typical of the map.")
    with Reader() as reader:
        pixels = reader.window(band, (0, 0), extent)
    missing = band.missing(pixels)
    valid = np.ones(pixels.values.shape, dtype=bool) if missing is None else ~missing
    present = np.unique(pixels.values[valid])
    if (
        not 0 < len(present) <= limits.CLASSES
        or (present % 1).any()
        or np.abs(present.astype(float)).max() >= 2**31 - 1
    ):
        cause = f"'{model.map}' does not hold class codes."
        raise document.refuse((*place, "map"), cause, "Give a classified map, whose values are whole numbers.")
    chances = _chances(model, [int(code) for code in present], document, place)
    codes = [*present.tolist(), *(code for row in chances.values() for code in row)]
    truth, nodata = _blank(valid.shape, codes)
    truth[valid] = confused(pixels.values[valid].astype(truth.dtype), chances, uniforms(key, "", np.flatnonzero(valid)))
    if model.sieve:
        from rasterio.features import sieve

        # Joining pixels at their corners too gives the forest cover of Corona's three populations.
        truth = np.where(valid, sieve(truth, min(model.sieve + 1, truth.size - 1), mask=valid, connectivity=8), truth)
    (a, b, _, d, e, _), (x, y) = band.grid.transform, band.grid.at(extent.top, extent.left)
    return {FILES[0]: geotiff(truth, (a, b, float(x), d, e, float(y)), band.grid.crs, nodata)}


def _needed(grid: Grid, frame: Frame, inputs: Inputs) -> Extent:
    """The part of the map around the frame's region, as far as a registration error can reach."""
    if (region := frame.region) is None:
        return grid.extent
    outline = Polygons.of(inputs.layer(region.file, ("frame", "region"), region.layer, region.crs))
    extent = around(outline, grid).grown(limits.SHIFT_PIXELS).cut_to(grid.extent)
    if not all(extent.shape):
        raise inputs.document.refuse(("frame", "region"), "The region lies off the map.", "Check both files' `crs`.")
    return extent


def _blank(shape: tuple[int, ...], codes: list[int]) -> tuple[NDArray[Any], int]:
    dtype, nodata = ("uint8", 255) if min(codes) >= 0 and max(codes) < 255 else ("int32", -(2**31))
    return np.full(shape, nodata, dtype=dtype), nodata


def _chances(model: FromMap, present: list[int], document: Document, place: Place) -> dict[int, dict[int, float]]:
    known = f"The map's codes are {text.listed(present, 20)}."
    if model.confusion is None:
        assert model.alpha is not None
        assert model.beta is not None
        if len(present) != 2 or model.forest not in present:
            cause = f"`alpha` and `beta` need a map of two codes, of which {model.forest} is forest."
            raise document.refuse((*place, "alpha"), cause, f"{known} Set `forest`, or give a `confusion` instead.")
        other = sum(present) - model.forest
        return {model.forest: {other: 1 - model.alpha}, other: {model.forest: 1 - model.beta}}

    def code(label: str, row: str) -> int:
        digits = text.key(label).removeprefix("-")
        if not (digits.isascii() and digits.isdigit() and len(digits) < 10) or (
            label == row and int(text.key(label)) not in present
        ):
            raise document.refuse((*place, "confusion", row), f"'{label}' is not a code of the map.", known)
        return int(text.key(label))

    return {
        code(row, row): {code(label, row): chance for label, chance in chances.items()}
        for row, chances in model.confusion.items()
    }
