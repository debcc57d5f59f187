"""A user's VRT, read as XML so that what it names is known before GDAL opens any of it."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from xml.etree import ElementTree

from surveyspec import limits
from surveyspec.errors import refuse
from surveyspec.files.paths import is_remote, needs_network, network_refused, readable, reason

Rectangle = tuple[float, float, float, float]  # left, top, right, bottom, in pixels
_SOURCES = ("sourcefilename", "sourcedataset")
_ADDRESS = re.compile(r"/vsi\w+[/?]|(?:https?|ftp)://(?!www\.opengis\.net/def/crs/)", re.IGNORECASE)
# These open further files, by rules of their own.
_INDIRECT = re.compile(r"root_path|dempath|geoloctransformer|rpctransformer|vrtprocesseddataset|verticalshiftgrids")


def parse(path: Path, name: str) -> ElementTree.Element:
    fix = "Build it again with gdalbuildvrt, or list the tiles in the spec."
    with readable(name):
        if path.stat().st_size > limits.VRT_BYTES:
            raise refuse(f"'{path.name}' is larger than the limit of {limits.VRT_BYTES:,} bytes.", fix, name)
        data = path.read_bytes()
    try:
        root = from_xml(data)
    except (ElementTree.ParseError, ValueError, LookupError) as error:
        raise refuse(f"'{path.name}' is not a valid VRT: {reason(error)}.", fix, name) from None
    if any(tag == "pixelfunctionlanguage" and value.lower() == "python" for tag, value in _entries(root)):
        raise refuse(f"'{path.name}' holds Python code, which is never run.", "Save the raster as a GeoTIFF.", name)
    return root


def from_xml(data: bytes) -> ElementTree.Element:
    """The tree with names in lower case, since GDAL ignores their case."""
    if b"<!doctype" in data.lower():
        raise ValueError("it declares a document type")
    root = ElementTree.fromstring(data)
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2].lower()
        element.attrib = {key.lower(): value for key, value in reversed(element.attrib.items())}
    return root


def _entries(root: ElementTree.Element) -> Iterator[tuple[str, str]]:
    """Every name and value but free metadata. GDAL takes an attribute and a child element alike."""
    for element in root.iter():
        yield from element.attrib.items()
        if element.tag not in ("mdi", "description", "category"):
            yield element.tag, (element.text or "").strip()


def check_local(root: ElementTree.Element, name: str) -> None:
    for tag, value in _entries(root):
        if _ADDRESS.search(value) or (tag in _SOURCES and needs_network(value)):
            raise network_refused(value, name)
        if indirect := _INDIRECT.fullmatch(tag) or _INDIRECT.fullmatch(value.lower()):
            raise network_refused(indirect[0], name)


def sources(root: ElementTree.Element, path: Path) -> dict[Path, bool]:
    """The files that the VRT names, and whether each is a raster rather than raw bytes."""
    found: dict[Path, bool] = {}
    for parent in root.iter():
        named = [(parent.attrib[tag], "0") for tag in _SOURCES if tag in parent.attrib]
        raw = parent.tag == "vrtrasterband" and parent.get("subclass", "").lower() == "vrtrawrasterband"
        named += [(e.text or "", e.get("relativetovrt", "1" if raw else "0")) for e in parent if e.tag in _SOURCES]
        for written, relative in named:
            source = Path(written.lstrip())
            if not is_remote(source):
                source = path.resolve().parent / source if relative.strip() != "0" else source.absolute()
            found[source] = found.get(source, False) or not raw
    return found


def check_gaps(root: ElementTree.Element, path: Path, name: str) -> None:
    """Where a VRT has neither data nor a nodata value, GDAL reads 0, which would pass for a class."""
    for band in root.iterfind("vrtrasterband"):
        if band.find("nodatavalue") is not None and band.findtext("hidenodatavalue", "0").strip() == "0":
            continue
        try:
            gaps = root.get("subclass", "").lower() == "vrtwarpeddataset" or _has_gaps(root, band)
        except (KeyError, ValueError) as error:
            raise refuse(f"'{path.name}' is not a valid VRT: {reason(error)}.", "Build it again.", name) from None
        if gaps:
            cause = f"'{path.name}' has no nodata value, so the gaps that its sources leave would be read as 0."
            fix = "List the tiles in the spec, or build it with a nodata value (gdalbuildvrt -vrtnodata 255)."
            raise refuse(cause, fix, name)


def _has_gaps(root: ElementTree.Element, band: ElementTree.Element) -> bool:
    if band.get("subclass", "").lower() in ("vrtrawrasterband", "vrtpansharpenedrasterband"):
        return False
    if any(float(source.findtext("nodata") or 0) != 0 for source in _placed(band)):
        return True
    return not covered(_rectangles(root, band), *_size(root))


def footprint(root: ElementTree.Element) -> list[Rectangle] | None:
    """Where the sources lie, if they leave gaps."""
    try:
        places = {place for band in root.iterfind("vrtrasterband") for place in _rectangles(root, band)}
        return sorted(places) if places and not covered(list(places), *_size(root)) else None
    except (KeyError, ValueError) as error:
        raise refuse(f"The VRT does not say where its tiles lie: {reason(error)}.", "Build it again.") from None


def _size(root: ElementTree.Element) -> tuple[float, float]:
    return float(root.attrib["rasterxsize"]), float(root.attrib["rasterysize"])


def _placed(band: ElementTree.Element) -> list[ElementTree.Element]:
    return [element for element in band if element.tag.endswith("source")]


def _rectangles(root: ElementTree.Element, band: ElementTree.Element) -> list[Rectangle]:
    rectangles: list[Rectangle] = []
    for source in _placed(band):
        if (place := source.find("dstrect")) is None:
            rectangles.append((0, 0, *_size(root)))
        else:
            x, y, across, down = (float(place.attrib[key]) for key in ("xoff", "yoff", "xsize", "ysize"))
            rectangles.append((round(x, 0), round(y, 0), round(x + across, 0), round(y + down, 0)))
    return rectangles


def covered(rectangles: Sequence[Rectangle], width: float, height: float) -> bool:
    """Whether the rectangles leave no gap. A gap would start at the top, or under one of them."""
    ordered = sorted(rectangles)
    for row in {0, *(bottom for *_, bottom in ordered if 0 < bottom < height)}:
        reached = 0.0
        for left, top, right, bottom in ordered:
            if top <= row < bottom and left <= reached:
                reached = max(reached, right)
        if reached < width:
            return False
    return True
