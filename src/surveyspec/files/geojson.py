"""GeoJSON. It is not left to GDAL, which follows a `crs` link and takes look-alike text for other formats."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from surveyspec import limits
from surveyspec.errors import refuse
from surveyspec.files.cells import Table, as_column, check_size, shown
from surveyspec.files.decoding import decode
from surveyspec.files.paths import readable, reason
from surveyspec.files.reading import Reading

DEGREES_ASSUMED = "longitude and latitude (WGS 84)"


def read_geojson(path: Path, reading: Reading, name: str) -> Table:
    import shapely
    from shapely.geometry import shape

    with readable(name):
        if path.stat().st_size > limits.TABLE_BYTES:
            cause = f"The file is larger than the limit of {limits.TABLE_BYTES:,} bytes."
            raise refuse(cause, "Save it as a GeoPackage.", name)
        content, assumptions = decode(path.read_bytes(), name, reading.encoding)
    fix = "Export it again as GeoJSON or GeoPackage."
    try:
        document = json.loads(content)
        features = _features(document)
        rows = [_properties(feature) for feature in features]
        with np.errstate(invalid="ignore"):
            geometry = np.fromiter((shape(f["geometry"]) if f.get("geometry") else None for f in features), object)
        crs = _crs(document.get("crs"))
    except json.JSONDecodeError as error:
        raise refuse(f"The file is not valid JSON: {error.msg}.", fix, name, error.lineno) from None
    except (
        LookupError,
        TypeError,
        ValueError,
        AttributeError,
        OverflowError,
        RecursionError,
        shapely.errors.ShapelyError,
    ) as error:
        raise refuse(f"The file is not valid GeoJSON ({reason(error)}).", fix, name) from None
    titles = list(dict.fromkeys(title for row in rows for title in row))
    check_size(len(rows), len(titles), name)
    cells = [as_column(row.get(title) for row in rows) for title in titles]
    if crs is None:
        crs = "EPSG:4326"
        assumptions.append(DEGREES_ASSUMED)
    lines = np.arange(len(rows)) + 1
    geometry = shapely.force_2d(geometry)
    return Table(name, tuple(map(shown, titles)), cells, lines, reading, assumptions, geometry, crs or None)


def _features(document: dict[str, Any]) -> list[dict[str, Any]]:
    if document["type"] == "FeatureCollection":
        return list(document["features"])
    return [document if document["type"] == "Feature" else {"geometry": document}]


def _properties(feature: dict[str, Any]) -> dict[str, Any]:
    properties = feature.get("properties") or {}
    if "id" in feature and not any(title.lower() == "id" for title in properties):
        return {"id": feature["id"], **properties}
    return {**properties}


def _crs(member: dict[str, Any] | None) -> str | None:
    """The `crs` member of the 2008 standard, which QGIS still writes. A link is not followed, and names none."""
    if not member:
        return None
    properties = member["properties"]
    if "href" in properties or "url" in properties:
        return ""
    crs = str(properties.get("name") or properties.get("urn") or f"EPSG:{properties['code']}")
    return "EPSG:4326" if crs.upper().endswith("CRS84") else crs
