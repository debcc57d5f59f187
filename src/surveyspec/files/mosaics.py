"""Tiles on one grid, joined as a VRT in memory."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np

from surveyspec.errors import refuse
from surveyspec.files.vrt import covered

# A type and a nodata value that no tile of the narrower type can hold.
_WIDER = {
    "uint8": ("uint16", 65535),
    "int8": ("int16", -32768),
    "uint16": ("int32", -(2**31)),
    "int16": ("int32", -(2**31)),
    "uint32": ("float64", math.nan),
    "int32": ("float64", math.nan),
    "float32": ("float32", math.nan),
    "float64": ("float64", math.nan),
}
_TOLERANCE = 0.01  # of a pixel
_STRIP_PIXELS = 4_000_000
_FIX = "Put the tiles on one grid first (gdalwarp, or Merge in QGIS)."
_Place = tuple[int, int, int, int]


@dataclass(frozen=True)
class _Tile:
    source: str
    width: int
    height: int
    transform: Any
    masked: bool
    dtypes: tuple[str, ...]
    nodata: tuple[float | None, ...]
    scaling: tuple[tuple[float, float], ...]
    crs: Any

    @property
    def label(self) -> str:
        return Path(self.source).name


def mosaic(sources: Sequence[str], opener: Callable[[str], Any], name: str) -> str:
    """The XML of a VRT in which no gap can be read as a value."""
    tiles = [_describe(source, opener) for source in sources]
    for tile in tiles[1:]:
        _check_alike(tiles[0], tile, name)
    places = [_place(tiles[0], tile, name) for tile in tiles]
    left, top = min(place[0] for place in places), min(place[1] for place in places)
    # The origin comes from the tile nearest to it, so that the order of the list cannot change a digit.
    corner = min(range(len(tiles)), key=lambda n: places[n])
    grid = tiles[corner].transform
    x, y = _apply(grid, left - places[corner][0], top - places[corner][1])
    places = [(a - left, b - top, c - left, d - top) for a, b, c, d in places]
    width, height = max(place[2] for place in places), max(place[3] for place in places)
    _check_overlaps(tiles, places, opener, name)
    gaps = any(tile.masked for tile in tiles) or not covered(places, width, height)

    root = Element("VRTDataset", rasterXSize=str(width), rasterYSize=str(height))
    if tiles[0].crs:
        SubElement(root, "SRS").text = tiles[0].crs.to_wkt()
    SubElement(root, "GeoTransform").text = ", ".join(map(repr, (x, grid.a, grid.b, y, grid.d, grid.e)))
    for index in range(len(tiles[0].dtypes)):
        root.append(_band(index, tiles, places, gaps, name))
    return tostring(root, encoding="unicode")


def _describe(source: str, opener: Callable[[str], Any]) -> _Tile:
    from rasterio.enums import MaskFlags

    with opener(source) as data:
        masked = MaskFlags.per_dataset in data.mask_flag_enums[0]
        scaling = tuple(zip(data.scales, data.offsets, strict=True))
        return _Tile(
            source, data.width, data.height, data.transform, masked, data.dtypes, data.nodatavals, scaling, data.crs
        )


def _check_alike(first: _Tile, tile: _Tile, name: str) -> None:
    for what, ours, theirs in (
        ("coordinate system", first.crs, tile.crs),
        ("number of bands", len(first.dtypes), len(tile.dtypes)),
        ("data type", _as_text(first.dtypes), _as_text(tile.dtypes)),
        ("nodata value", _as_text(first.nodata), _as_text(tile.nodata)),
        ("scale and offset", _as_text(first.scaling), _as_text(tile.scaling)),
    ):
        if ours != theirs:
            cause = f"Tiles '{first.label}' and '{tile.label}' differ in {what}: {ours!s:.60} and {theirs!s:.60}."
            raise refuse(cause, _FIX, name)


def _as_text(values: Sequence[object]) -> str:
    """Band properties as text, in which NaN equals NaN."""
    return ", ".join(map(str, values))


def _apply(transform: Any, column: float, row: float) -> tuple[float, float]:
    a, b, c, d, e, f = transform[:6]
    return a * column + b * row + c, d * column + e * row + f


def _place(first: _Tile, tile: _Tile, name: str) -> _Place:
    """The tile's left, top, right and bottom, in the first tile's pixels."""
    if tile.transform.is_identity or tile.transform.is_degenerate:
        raise refuse(f"Tile '{tile.label}' is not georeferenced.", "Export it again as a GeoTIFF.", name)
    corners = np.array([(0, 0), (tile.width, 0), (0, tile.height)])
    found = np.array([_apply(~first.transform, *_apply(tile.transform, *corner)) for corner in corners])
    if np.abs(found - found[0] - corners).max() > _TOLERANCE:
        raise refuse(f"Tiles '{first.label}' and '{tile.label}' differ in pixel size or rotation.", _FIX, name)
    if np.abs(found[0] - found[0].round()).max() > _TOLERANCE:
        raise refuse(f"The pixels of tiles '{first.label}' and '{tile.label}' are not aligned.", _FIX, name)
    left, top = map(int, found[0].round())
    return left, top, left + tile.width, top + tile.height


def _check_overlaps(tiles: list[_Tile], places: list[_Place], opener: Callable[[str], Any], name: str) -> None:
    """Where tiles disagree, their order in the list would decide the map."""
    from rasterio.errors import RasterioError

    boxes = np.array(places)
    for one in range(len(tiles)):
        shared = np.hstack([np.maximum(boxes[:one, :2], boxes[one, :2]), np.minimum(boxes[:one, 2:], boxes[one, 2:])])
        for other in np.flatnonzero((shared[:, :2] < shared[:, 2:]).all(axis=1)):
            pair = f"Tiles '{tiles[other].label}' and '{tiles[one].label}'"
            try:
                with opener(tiles[one].source) as first, opener(tiles[other].source) as second:
                    agree = _agree([(first, places[one]), (second, places[other])], *shared[other].tolist())
            except RasterioError:
                raise refuse(f"{pair} cannot be read where they overlap.", "Download them again.", name) from None
            if not agree:
                fix = "Check that they are tiles of one map, or merge them first in the order that you want."
                raise refuse(f"{pair} overlap, and hold different values there.", fix, name)


def _agree(placed: list[tuple[Any, _Place]], left: int, top: int, right: int, bottom: int) -> bool:
    step = max(1, _STRIP_PIXELS // (right - left))
    for row in range(top, bottom, step):
        first, second = (
            data.read(window=((row - y, min(row + step, bottom) - y), (left - x, right - x)), masked=True)
            for data, (x, y, *_) in placed
        )
        if ((first != second) & ~(np.isnan(first.data) & np.isnan(second.data))).filled(False).any():
            return False
    return True


def _band(index: int, tiles: list[_Tile], places: list[_Place], gaps: bool, name: str) -> Element:
    from rasterio.dtypes import dtype_rev, typename_fwd

    dtype, own = tiles[0].dtypes[index], tiles[0].nodata[index]
    nodata = own
    if own is None and gaps:
        if dtype not in _WIDER:
            cause = f"The tiles leave gaps, and have no nodata value to mark them in type {dtype}."
            raise refuse(cause, "Give the tiles a nodata value.", name)
        dtype, nodata = _WIDER[dtype]
    band = Element("VRTRasterBand", dataType=typename_fwd[dtype_rev[dtype]], band=str(index + 1))
    if nodata is not None:
        SubElement(band, "NoDataValue").text = f"{nodata:.17g}"
    for tag, value in zip(("Scale", "Offset"), tiles[0].scaling[index], strict=True):
        SubElement(band, tag).text = repr(value)
    for tile, (left, top, *_) in zip(tiles, places, strict=True):
        source = SubElement(band, "ComplexSource" if own is not None or tile.masked else "SimpleSource")
        # Each thread needs a handle of its own on the tile.
        SubElement(source, "SourceFilename", relativeToVRT="0", shared="0").text = tile.source
        SubElement(source, "SourceBand").text = str(index + 1)
        size = {"xSize": str(tile.width), "ySize": str(tile.height)}
        SubElement(source, "SrcRect", size, xOff="0", yOff="0")
        SubElement(source, "DstRect", size, xOff=str(left), yOff=str(top))
        if tile.masked:
            SubElement(source, "UseMaskBand").text = "true"
        elif own is not None:
            SubElement(source, "NODATA").text = f"{own:.17g}"
    return band
