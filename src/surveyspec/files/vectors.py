"""Vector layers, in and out. Coordinates are always x then y, so longitude comes first."""

import re
import shutil
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from surveyspec import limits, text
from surveyspec.errors import InputError, Problem, refuse
from surveyspec.files.archives import ZIP_MARK, unpacked
from surveyspec.files.cells import Table, as_column, shown
from surveyspec.files.geojson import DEGREES_ASSUMED, read_geojson
from surveyspec.files.hashes import SHAPEFILE_PARTS
from surveyspec.files.paths import first_bytes, gdal_name, is_remote, network_refused, readable, reason, sidecars
from surveyspec.files.reading import Reading

LAYER_SUFFIXES = (".gpkg", ".shp", ".geojson", ".json", ".fgb")
# Each mark holds a zero byte, which stops GDAL from finding the signature of a text format further on.
_MARKS = {".gpkg": rb"SQLite format 3\x00", ".shp": rb"\x00\x00\x27\x0a", ".fgb": rb"fgb\x03fgb[\x00\x01].{0,3}\x00"}
_JSON = re.compile(rb'[\xef\xbb\xbf\xff\xfe\s\x00]*\{[\s\x00]*"')
_QGIS_STYLES = "layer_styles"


def layer_format(path: Path, name: str) -> str | None:
    """The usual suffix of the vector format that the file's content shows, if any."""
    head = first_bytes(path, name)
    if _JSON.match(head):
        return ".geojson"
    return next((suffix for suffix, mark in _MARKS.items() if re.match(mark, head, re.DOTALL)), None)


def read_layer(
    path: Path, *, name: str, layer: str | None = None, crs: str | None = None, allow_network: bool = False
) -> Table:
    """A layer that has geometry and a coordinate system. `crs` outranks the file's own."""
    table = read_features(path, Reading(layer=layer), name, allow_network, spatial=True)
    if table.geometry is None:
        raise refuse("The layer has no geometry.", "Give a layer of polygons or points.", name)
    if crs and DEGREES_ASSUMED in table.assumptions:
        table.assumptions.remove(DEGREES_ASSUMED)
    table.crs = crs or table.crs
    if table.crs is None:
        fix = "State it beside the file, as in `crs: EPSG:32618`."
        raise refuse("The layer does not say what its coordinate system is.", fix, name)
    if not _fits(table.geometry, table.crs, name):
        cause = "The layer should be in longitude and latitude, but its coordinates cannot be degrees in that order."
        raise refuse(cause, "State their true system, as in `crs: EPSG:32618`, or check for swapped axes.", name)
    return table


def read_features(path: Path, reading: Reading, name: str, allow_network: bool, spatial: bool = False) -> Table:
    """A layer as a table, with or without geometry. `crs` is None where it is unknown or cannot be right."""
    if is_remote(path):
        if not allow_network:
            raise network_refused(gdal_name(path), name)
        return _read_with_gdal(gdal_name(path), reading, name, spatial)
    if not first_bytes(path, name).startswith(ZIP_MARK):
        return _read_local(path, reading, name, allow_network, spatial)
    with unpacked(path, name) as files:
        layers = [file for file in files if file.suffix.lower() in LAYER_SUFFIXES]
        layers = [file for file in layers if file.suffix.lower() != ".json"] or layers
        if len(layers) != 1:
            layers = [layers[_choose([file.stem for file in layers], reading.layer, name)]]
            reading = replace(reading, layer=None)
        return _read_local(layers[0], reading, name, allow_network, spatial)


def _read_local(path: Path, reading: Reading, name: str, allow_network: bool, spatial: bool) -> Table:
    suffix = layer_format(path, name)
    if suffix == ".geojson":
        table = read_geojson(path, reading, name)
    elif suffix:
        with readable(name), _under_plain_name(path, suffix) as plain:
            encoding = reading.encoding or (_dbf_encoding(path) if suffix == ".shp" else None)
            table = _read_with_gdal(gdal_name(plain), replace(reading, encoding=encoding), name, spatial)
        if encoding == "cp1252" and not reading.encoding:
            table.assumptions.append("Windows-1252 text")
    elif allow_network:
        table = _read_with_gdal(gdal_name(path), reading, name, spatial)
    else:
        fix = "Save it as one of those. Other formats can name remote data, so they are read only with --allow-network."
        raise refuse("The file is not a GeoPackage, GeoJSON, shapefile or FlatGeobuf.", fix, name)
    if not spatial and table.geometry is not None and table.crs and not _fits(table.geometry, table.crs, name):
        table.crs = None
        table.assumptions[:] = [phrase for phrase in table.assumptions if phrase != DEGREES_ASSUMED]
    return table


@contextmanager
def _under_plain_name(path: Path, suffix: str) -> Iterator[Path]:
    """The file, or a copy where its name would mislead: GDAL goes by extensions, and `!` means an archive."""
    if path.suffix.lower() == suffix and "!" not in str(path.absolute()):
        yield path
        return
    with tempfile.TemporaryDirectory() as folder:
        for part in sidecars(path, SHAPEFILE_PARTS):
            shutil.copyfile(part, Path(folder, path.stem.replace("!", "") + part.suffix))
        yield Path(shutil.copyfile(path, Path(folder, path.stem.replace("!", "") + suffix)))


def _dbf_encoding(path: Path) -> str | None:
    """The encoding of a shapefile that declares none, which GDAL would take for Latin-1."""
    if sidecars(path, (".cpg",)) or not (tables := sidecars(path, (".dbf",))):
        return None
    data = tables[0].read_bytes()
    try:
        data[int.from_bytes(data[8:10], "little") :].decode("utf-8")
    except UnicodeDecodeError:
        return "cp1252" if data[29:30] in b"\x00\x57" else None  # other values name a code page
    return "utf-8"


def _choose(layers: list[str], wanted: str | None, name: str) -> int:
    if not layers:
        raise refuse("The file holds no layer that can be used.", "Give a GeoPackage, GeoJSON or shapefile.", name)
    if wanted is None:
        if len(layers) > 1:
            fix = f"Name one beside the file, as in `layer: {layers[0]}`."
            raise refuse(f"The file holds several layers: {text.quoted(layers)}.", fix, name)
        return 0
    found = [n for n, layer in enumerate(layers) if text.key(layer) == text.key(wanted)]
    if len(found) > 1:
        raise refuse(f"Several layers are called '{wanted}'.", "Save the one that is meant in a file of its own.", name)
    if not found:
        raise refuse(f"There is no layer '{wanted}'.", text.suggestion(wanted, layers), name)
    return found[0]


def _read_with_gdal(source: str, reading: Reading, name: str, spatial: bool) -> Table:
    import pyogrio
    import shapely
    from pyogrio.errors import DataLayerError, DataSourceError

    try:
        with warnings.catch_warnings():
            # GDAL remarks on measured geometries, ring order and the like. Faults that matter are checked after.
            warnings.simplefilter("ignore")
            entries = [(layer, kind) for layer, kind in pyogrio.list_layers(source) if layer != _QGIS_STYLES]
            layers = [layer for layer, kind in entries if kind or not spatial or reading.layer]
            layer = layers[_choose(layers, reading.layer, name)]
            id_column = pyogrio.read_info(source, layer=layer, encoding=reading.encoding)["fid_column"]
            meta, ids, shapes, fields = pyogrio.raw.read(
                source,
                layer=layer,
                encoding=reading.encoding,
                force_2d=True,
                return_fids=True,
                datetime_as_string=True,
                max_features=limits.TABLE_ROWS + 1,
            )
            geometry = None if shapes is None else shapely.from_wkb(shapes, on_invalid="fix")
    except (
        DataSourceError,
        DataLayerError,
        shapely.errors.ShapelyError,
        ValueError,
        LookupError,
        RuntimeError,
    ) as error:
        fix = "Export it again as a GeoPackage. A shapefile needs its .shx and .dbf files beside it."
        raise refuse(f"The layer cannot be read: {reason(error)}.", fix, name) from None
    titles, cells = [shown(title) for title in meta["fields"]], [as_column(field) for field in fields]
    # A GeoPackage keeps its key apart from its fields, yet QGIS shows it as one, and it may be the unit's id.
    if id_column and id_column not in titles:
        titles, cells = [*titles, id_column], [*cells, ids]
    crs = meta["crs"]
    if crs and re.match(r'\w+\["(Undefined|unknown engineering)', crs, re.IGNORECASE):
        crs = None
    assumptions = [f"layer '{layer}'"] if len(entries) > 1 and not reading.layer else []
    return Table(name, tuple(titles), cells, np.arange(len(ids)) + 1, reading, assumptions, geometry, crs)


def _fits(geometry: NDArray[np.object_], crs: str, name: str) -> bool:
    """False for coordinates that are said to be degrees and cannot be."""
    import pyproj
    import shapely

    try:
        geographic = pyproj.CRS.from_user_input(crs).is_geographic
    except pyproj.exceptions.CRSError:
        fix = "Give an EPSG code, as in `crs: EPSG:32618`."
        raise refuse(f"'{crs[:100]}' is not a known coordinate system.", fix, name) from None
    return not geographic or not (np.abs(shapely.bounds(geometry)) > [360.001, 90.001, 360.001, 90.001]).any()


def polygons(table: Table) -> NDArray[np.object_]:
    """The layer's geometry, once every row is known to be a valid polygon or multipolygon."""
    import shapely

    geometry = table.geometry
    if geometry is None or not len(geometry):
        raise refuse("The layer holds no polygons.", "Give a layer of polygons.", table.name)
    empty = shapely.is_missing(geometry) | shapely.is_empty(geometry)
    kinds = (shapely.GeometryType.POLYGON, shapely.GeometryType.MULTIPOLYGON)
    other = ~empty & ~np.isin(shapely.get_type_id(geometry), kinds)
    problems = []
    if empty.any():
        fix = 'Delete such rows (in QGIS, "Remove null geometries").'
        problems.append(Problem(f"There is no geometry in {table.at(empty)}.", fix, table.name))
    if other.any():
        found = text.listed(sorted({shape.geom_type for shape in geometry[other]}))
        cause = f"Polygons are needed, but the layer has {found} geometry in {table.at(other)}."
        problems.append(Problem(cause, "Give a layer that holds polygons alone.", table.name))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # GEOS also warns of what it is asked about
        invalid = np.flatnonzero(~empty & ~other & ~shapely.is_valid(geometry))
        faults = shapely.is_valid_reason(geometry[invalid[:3]])
    if len(invalid):
        places = (re.sub(r"\[(\S+) (\S+)]", r" at \1, \2", fault).lower() for fault in faults)
        cause = f"The polygon is not valid in {table.at(invalid)}: {'; '.join(places)}."
        problems.append(Problem(cause, 'Repair the layer (in QGIS, "Fix geometries").', table.name))
    if problems:
        raise InputError(*problems)
    return geometry
