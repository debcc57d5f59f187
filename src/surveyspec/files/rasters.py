"""Rasters: checked once by `raster_source`, then opened cheaply and often."""

import re
import threading
import warnings
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from surveyspec import limits
from surveyspec.errors import InputError, refuse
from surveyspec.files import vrt
from surveyspec.files.mosaics import mosaic
from surveyspec.files.paths import first_bytes, gdal_name, is_remote, network_refused, readable, reason, sidecars

if TYPE_CHECKING:
    from rasterio.io import DatasetReader

# Formats that hold their own pixels. Others can describe a web service or an index of further files.
_DRIVERS = [
    "GTiff",
    "VRT",
    "HFA",
    "JP2OpenJPEG",
    "ENVI",
    "EHdr",
    "AAIGrid",
    "GPKG",
    "netCDF",
    "PNG",
    "JPEG",
    "GIF",
    "BMP",
    "RST",
    "SAGA",
    "GSBG",
    "GS7BG",
]
_SERVICE = re.compile(rb"\A[\s\xef\xbb\xbf]*[<{]|<(GDAL|WM[ST]|WCS|TileMap|Capabilities|MRF_)", re.IGNORECASE)
_DECISIVE = re.compile(rb"<(SRS|GeoTransform|GCPList|NoDataValue|Scale|Offset|GeodataXform)\b|NODATA_VALUES", re.I)
_WARNINGS_LOCK = threading.Lock()


def raster_source(paths: Sequence[Path], *, name: str, allow_network: bool = False) -> str:
    """What to hand to `open_raster`: the file's path or, for several tiles, the XML of a VRT."""
    if not paths:
        raise refuse("No raster file is given.", "Name a file, or a list of tiles.", name)
    check = _Check(name, allow_network)
    for path in paths:
        check.raster(path, 0)
    sources = list(dict.fromkeys(map(gdal_name, paths)))
    return sources[0] if len(sources) == 1 else mosaic(sources, lambda tile: open_raster(tile, name=name), name)


def open_raster(source: str, *, name: str) -> "DatasetReader":
    """Open what `raster_source` gave. The dataset belongs to one thread, which closes it."""
    import rasterio
    from rasterio.errors import CRSError, NotGeoreferencedWarning, RasterioError
    from rasterio.io import DatasetReader

    try:
        # The caller has better words for missing georeferencing. Warning filters are shared between threads.
        with rasterio.Env(GDAL_VRT_ENABLE_PYTHON="NO"), _WARNINGS_LOCK, warnings.catch_warnings():
            warnings.simplefilter("ignore", NotGeoreferencedWarning)
            dataset = DatasetReader(source, driver=_DRIVERS, sharing=False)
    except (RasterioError, CRSError, ValueError) as error:
        fix = "Check that the file is whole, or save it as a GeoTIFF."
        raise refuse(f"The raster cannot be opened: {reason(error)}.", fix, name) from None
    if not dataset.count:
        dataset.close()
        raise refuse("The file holds several rasters, or none.", "Save the one that is meant as a GeoTIFF.", name)
    return dataset


def strip_width(dataset: "DatasetReader", name: str) -> int:
    """The width of the strips that the raster is stored in, or 0 for tiles. A mosaic goes by its last file."""
    if dataset.driver != "VRT":
        return dataset.width if dataset.block_shapes[0][1] == dataset.width else 0
    parts = [part for part in dataset.files if part != dataset.name and not part.lower().endswith((".ovr", ".msk"))]
    with suppress(InputError, IndexError), open_raster(parts[-1], name=name) as part:  # it may be raw bytes
        return strip_width(part, name)
    return 0


def footprint(source: str, *, name: str) -> list[vrt.Rectangle] | None:
    """Where a mosaic's tiles lie, if they leave gaps."""
    if source.startswith("<VRTDataset"):
        return vrt.footprint(vrt.from_xml(source.encode()))
    path = Path(source)
    if is_remote(path) or not _is_vrt(first_bytes(path, name)):
        return None
    return vrt.footprint(vrt.parse(path, name))


def raster_files(paths: Sequence[Path]) -> list[Path]:
    """Every file whose content decides the raster, starting with `paths`."""
    found: dict[Path, Path] = {}
    waiting = list(paths)
    for path in waiting:
        identity = path if is_remote(path) else path.resolve()
        if identity in found:
            continue
        found[identity] = path
        if is_remote(path) or not path.is_file():
            continue
        if _is_vrt(first_bytes(path, path.name)):
            waiting += vrt.sources(vrt.parse(path, path.name), path)
        end = path.suffix.lower()
        world = (f"{end}w", f"{end[:2]}{end[-1:]}w") if end else ()
        waiting += sidecars(path, (f"{path.suffix}.msk",))
        beside = sidecars(path, (*world, ".wld", ".prj", ".hdr", f"{path.suffix}.hdr", ".rdc", ".sgrd"))
        with readable(path.name):
            # QGIS writes statistics here whenever it shows the raster.
            beside += [aux for aux in sidecars(path, (f"{path.suffix}.aux.xml",)) if _DECISIVE.search(aux.read_bytes())]
        found |= {part.resolve(): part for part in beside}
    return list(found.values())


def _is_vrt(head: bytes) -> bool:
    return b"<VRTDataset" in head.partition(b"\x00")[0]


class _Check:
    """GDAL opens a VRT's sources, masks and overviews with any driver, so each is tried with the safe ones first."""

    def __init__(self, name: str, allow_network: bool) -> None:
        self._name, self._allow_network = name, allow_network
        self._checked: set[Path] = set()
        self._beside: dict[Path, dict[str, list[Path]]] = {}  # a folder may hold thousands of tiles, so is listed once

    def raster(self, path: Path, depth: int) -> None:
        name, allow_network = self._name, self._allow_network
        if is_remote(path):
            if not allow_network:
                raise network_refused(gdal_name(path), name)
            return
        if path.resolve() in self._checked:
            return
        if depth > limits.VRT_DEPTH:
            cause = f"VRT files name each other in a circle, or more than {limits.VRT_DEPTH} deep."
            raise refuse(cause, "Build one VRT from the tiles themselves.", name)
        _require(path, name)
        head = first_bytes(path, name)
        if _is_vrt(head):
            root = vrt.parse(path, name)
            if not allow_network:
                vrt.check_local(root, name)
            for source, is_raster in vrt.sources(root, path).items():
                if is_raster or is_remote(source):
                    self.raster(source, depth + 1)
                else:
                    _require(source, name)
            vrt.check_gaps(root, path, name)
        elif _SERVICE.search(head.partition(b"\x00")[0]):
            cause = f"'{path.name}' holds no pixels: it is text that describes other data, such as a web service."
            raise refuse(cause, "Save the raster as a GeoTIFF.", name)
        for companion in self._companions(path):
            self.raster(companion, depth + 1)
        with open_raster(gdal_name(path), name=name) as dataset:
            elsewhere = {key.upper(): value for key, value in dataset.tags(ns="OVERVIEWS").items()}.get("OVERVIEW_FILE")
        if elsewhere and not allow_network:
            raise network_refused(elsewhere, name)
        self._checked.add(path.resolve())

    def _companions(self, path: Path) -> list[Path]:
        """The mask and overview files, which GDAL finds whatever the case of their names."""
        if path.parent not in self._beside:
            found = self._beside[path.parent] = {}
            with readable(path.name):
                for entry in path.parent.glob("*.[mMoO][sSvV][kKrR]"):
                    if entry.suffix.lower() in (".msk", ".ovr"):
                        found.setdefault(entry.stem.lower(), []).append(entry)
        return self._beside[path.parent].get(path.name.lower(), [])


def _require(path: Path, name: str) -> None:
    with readable(name):
        if not path.is_file():
            raise refuse(f"The raster needs '{path}', which is not there.", "Restore it, or rebuild the VRT.", name)
