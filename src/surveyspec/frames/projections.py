"""Coordinate systems, and areas on the ellipsoid. Coordinates are always x then y."""

from functools import lru_cache
from typing import Any

import numpy as np

from surveyspec.errors import refuse
from surveyspec.stats.arrays import Floats

LONLAT = "EPSG:4326"
TOLERATED_DISTORTION = 0.01


@lru_cache(maxsize=64)
def system(crs: str) -> Any:
    import pyproj

    try:
        parsed = pyproj.CRS.from_user_input(crs)
    except pyproj.exceptions.CRSError:
        raise refuse(f"'{crs[:80]}' is not a known coordinate system.", "Write it like EPSG:32618.") from None
    parsed = parsed.sub_crs_list[0] if parsed.is_compound else parsed
    if not (parsed.is_geographic or parsed.is_projected):
        raise refuse(
            f"The coordinate system '{parsed.name}' is not tied to the Earth.", "State the true one as `crs:`."
        )
    return parsed


@lru_cache(maxsize=64)
def same(one: str, other: str) -> bool:
    return one == other or system(one).equals(system(other), ignore_axis_order=True)


@lru_cache(maxsize=64)
def _transformer(source: str, target: str) -> Any:
    import pyproj

    try:
        return pyproj.Transformer.from_crs(system(source), system(target), always_xy=True)
    except pyproj.exceptions.ProjError:
        cause = f"Coordinates cannot be converted from {system(source).name} to {system(target).name}."
        raise refuse(cause, "Check both coordinate systems, or reproject one file to match the other.") from None


def reproject(x: Floats, y: Floats, source: str, target: str) -> tuple[Floats, Floats]:
    """NaN where a point has no place in the target system."""
    if same(source, target):
        return x, y
    # pyproj reads an array of one element as a scalar, so there are always two more.
    moved = _transformer(source, target).transform(np.append(x, [0, 0]), np.append(y, [0, 0]))
    new_x, new_y = (np.where(np.isfinite(axis), axis, np.nan)[:-2].reshape(np.shape(x)) for axis in moved)
    return new_x, new_y


def to_lonlat(x: Floats, y: Floats, crs: str) -> tuple[Floats, Floats]:
    lon, lat = reproject(x, y, crs, LONLAT)
    return near(lon, 0.0), lat


def near(lon: Floats, centre: float) -> Floats:
    """The same longitudes, within half a turn of `centre`."""
    return np.where(np.abs(lon - centre) > 180, (lon - centre + 180) % 360 - 180 + centre, lon)


def metres(crs: str) -> float:
    """In one unit of a projected system."""
    return float(system(crs).axis_info[0].unit_conversion_factor)


def on_ellipsoid(x: Floats, y: Floats, crs: str) -> Floats:
    """Earth-centred positions in metres, along a last axis of three."""
    geodetic = system(crs).geodetic_crs
    angles = reproject(x, y, crs, geodetic.to_wkt())
    lon, lat = (angle * geodetic.axis_info[0].unit_conversion_factor for angle in angles)
    major, minor = geodetic.ellipsoid.semi_major_metre, geodetic.ellipsoid.semi_minor_metre
    normal = major**2 / np.hypot(major * np.cos(lat), minor * np.sin(lat))
    ring = normal * np.cos(lat)
    return np.stack([ring * np.cos(lon), ring * np.sin(lon), normal * (minor / major) ** 2 * np.sin(lat)], axis=-1)


def ground_scale(x: Floats, y: Floats, crs: str) -> Floats:
    """Square metres on the ground for each square unit of the coordinates."""
    step = 1e-3 if system(crs).is_geographic else 100 / metres(crs)
    east = on_ellipsoid(x + step / 2, y, crs) - on_ellipsoid(x - step / 2, y, crs)
    north = on_ellipsoid(x, y + step / 2, crs) - on_ellipsoid(x, y - step / 2, crs)
    return np.linalg.norm(np.cross(east, north), axis=-1) / step**2


def distortion(x: Floats, y: Floats, crs: str) -> float:
    """The largest relative error of a projection's areas at these points."""
    error = np.abs(metres(crs) ** 2 / ground_scale(x, y, crs) - 1)
    return round(float(np.max(error, where=np.isfinite(error), initial=0.0)), 6)


def area_to_equator(lat: Floats, crs: str) -> Floats:
    """Square metres between the equator and a latitude, for one unit of longitude."""
    ellipsoid, radians = system(crs).ellipsoid, system(crs).axis_info[0].unit_conversion_factor
    sine = np.sin(np.clip(lat * radians, -np.pi / 2, np.pi / 2))
    eccentricity = max(np.sqrt(1 - (ellipsoid.semi_minor_metre / ellipsoid.semi_major_metre) ** 2), 1e-9)
    authalic = sine / (1 - (eccentricity * sine) ** 2) + np.arctanh(eccentricity * sine) / eccentricity
    return radians * ellipsoid.semi_minor_metre**2 / 2 * authalic
