"""Writing a GeoPackage 1.2. GDAL's writer would bring pandas and a second GDAL into every `plan`, half a second."""

import sqlite3
import struct
from collections.abc import Mapping
from contextlib import closing
from typing import Any

import numpy as np
from numpy.typing import NDArray

_OWN_SYSTEM = 100_000  # the id of a system that has no EPSG code
_TYPES = {"b": "BOOLEAN", "i": "INTEGER", "u": "INTEGER", "f": "REAL"}
_TABLES = """
PRAGMA application_id = 0x47504B47;
PRAGMA user_version = 10200;
CREATE TABLE gpkg_spatial_ref_sys (
    srs_name TEXT NOT NULL, srs_id INTEGER NOT NULL PRIMARY KEY, organization TEXT NOT NULL,
    organization_coordsys_id INTEGER NOT NULL, definition TEXT NOT NULL, description TEXT);
CREATE TABLE gpkg_contents (
    table_name TEXT NOT NULL PRIMARY KEY, data_type TEXT NOT NULL, identifier TEXT UNIQUE, description TEXT DEFAULT '',
    last_change DATETIME NOT NULL DEFAULT (strftime('%Y-%m-%dT%H:%M:%fZ','now')),
    min_x DOUBLE, min_y DOUBLE, max_x DOUBLE, max_y DOUBLE, srs_id INTEGER REFERENCES gpkg_spatial_ref_sys (srs_id));
CREATE TABLE gpkg_geometry_columns (
    table_name TEXT NOT NULL UNIQUE REFERENCES gpkg_contents (table_name), column_name TEXT NOT NULL,
    geometry_type_name TEXT NOT NULL, srs_id INTEGER NOT NULL REFERENCES gpkg_spatial_ref_sys (srs_id),
    z TINYINT NOT NULL, m TINYINT NOT NULL, PRIMARY KEY (table_name, column_name));
INSERT INTO gpkg_spatial_ref_sys VALUES
    ('Undefined Cartesian SRS', -1, 'NONE', -1, 'undefined', NULL),
    ('Undefined geographic SRS', 0, 'NONE', 0, 'undefined', NULL);
"""


def geopackage(layer: str, geometry: NDArray[np.object_], columns: Mapping[str, NDArray[Any]], crs: str) -> bytes:
    """A GeoPackage of one layer. The same input gives the same bytes."""
    import shapely

    kinds = np.unique(shapely.get_type_id(geometry), return_index=True)[1]
    kind = geometry[kinds[0]].geom_type.upper() if len(kinds) == 1 else "GEOMETRY"
    taken = {title.lower() for title in columns}
    key, shape = (
        next(spare for n in range(len(taken) + 1) if (spare := usual + "_" * n) not in taken)
        for usual in ("fid", "geom")
    )
    fields = [np.asarray(values) for values in columns.values()]
    declared = [f"{key} INTEGER PRIMARY KEY AUTOINCREMENT NOT NULL", f"{shape} {kind}"]
    declared += [f"{_quoted(title)} {_TYPES.get(np.asarray(columns[title]).dtype.kind, 'TEXT')}" for title in columns]
    with closing(sqlite3.connect(":memory:")) as database:
        database.executescript(_TABLES)
        _, system = _add_system(database, "EPSG:4326"), _add_system(database, crs)
        contents = (layer, layer, *shapely.total_bounds(geometry).tolist(), system)
        database.execute(
            "INSERT INTO gpkg_contents VALUES (?, 'features', ?, '', '2000-01-01T00:00:00.000Z', ?, ?, ?, ?, ?)",
            contents,
        )
        database.execute("INSERT INTO gpkg_geometry_columns VALUES (?, ?, ?, ?, 0, 0)", (layer, shape, kind, system))
        database.execute(f"CREATE TABLE {_quoted(layer)} ({', '.join(declared)})")
        header = b"GP\x00\x01" + struct.pack("<i", system)
        shapes = (wkb and header + wkb for wkb in shapely.to_wkb(geometry, output_dimension=2, byte_order=1))
        database.executemany(
            f"INSERT INTO {_quoted(layer)} VALUES (NULL, ?{', ?' * len(fields)})",
            zip(shapes, *(field.tolist() for field in fields), strict=True),
        )
        database.commit()
        return database.serialize()


def _add_system(database: sqlite3.Connection, crs: str) -> int:
    import pyproj

    system = pyproj.CRS.from_user_input(crs)
    identity = system.to_json_dict().get("id", {})
    authority, code = ("EPSG", int(identity["code"])) if identity.get("authority") == "EPSG" else ("NONE", _OWN_SYSTEM)
    try:
        definition = system.to_wkt("WKT1_GDAL")
    except pyproj.exceptions.CRSError:  # a projection that is newer than that form
        definition = system.to_wkt()
    row = (system.name, code, authority, code, definition)
    database.execute("INSERT OR IGNORE INTO gpkg_spatial_ref_sys VALUES (?, ?, ?, ?, ?, NULL)", row)
    return code


def _quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'
