"""Round plantations with a volume and a vegetation index, after Marcelli et al. (2020, section 2.4)."""

import math
from collections.abc import Callable

import numpy as np

from surveyspec.files.geopackages import geopackage
from surveyspec.spec.document import Document, Place
from surveyspec.spec.study import Plantations
from surveyspec.stats.arrays import Floats, Ints, Keys
from surveyspec.study.generators.common import CORNER, CRS, normals, uniforms

FILES = ("plantations.gpkg", "districts.gpkg")

_LOG_AREA = (1.29, 1.05)  # mean and SD of the logarithm of hectares
_SMALLEST = 0.5  # hectares
_CLUSTERS, _CLUSTER_SPREAD = 10, 25 / 300  # the SD is a share of the square's side
_DENSITY = (150.0, 59.4)  # mean and SD in m3/ha, which make volume correlate 0.9 with area
_INDEX = (4.2, 0.8)
_DISTRICTS = (0.26, 0.24, 0.19, 0.23, 0.08)  # strips from west to east
_CORNERS = 24
_ROUNDS = 200


def plantations(model: Plantations, key: Keys, document: Document, place: Place) -> dict[str, bytes]:
    import shapely

    side = math.sqrt(model.square.hectares * 10_000)
    circles = _placed(model, key, side)
    if circles is None:
        cause = f"{model.count:,} plantations do not fit in the square without overlapping."
        raise document.refuse((*place, "count"), cause, "Give a lower `count`, or a larger `square`.")
    x, y, radius = circles
    left, bottom = CORNER[0], CORNER[1] - side
    angle = np.arange(_CORNERS) * 2 * math.pi / _CORNERS
    east, north = (x[:, None] + radius[:, None] * np.cos(angle), y[:, None] + radius[:, None] * np.sin(angle))
    shapes = shapely.polygons(np.stack([left + east, bottom + north], axis=-1).round(2))
    area = shapely.area(shapes) / 10_000
    density = _positive(model.count, lambda tried: _DENSITY[0] + _DENSITY[1] * normals(key, "volume", tried))
    signal = model.correlation * (density - _DENSITY[0]) / _DENSITY[1]
    noise = math.sqrt(1 - model.correlation**2)
    index = _positive(
        model.count, lambda tried: _INDEX[0] + _INDEX[1] * (signal + noise * normals(key, "index", tried))
    )
    edges = np.append(0.0, np.cumsum(_DISTRICTS).round(9)) * side
    names = np.array(list("ABCDE"), dtype=object)
    columns = {
        "id": np.arange(1, model.count + 1),
        "district": names[np.searchsorted(edges, x) - 1],
        "area_ha": area,
        "volume": (density * area).round(2),
        "vegetation_index": index.round(4),
    }
    strips = shapely.box(left + edges[:-1], bottom, left + edges[1:], bottom + side)
    files = geopackage("plantations", shapes, columns, CRS), geopackage("districts", strips, {"district": names}, CRS)
    return dict(zip(FILES, files, strict=True))


def _positive(count: int, draw: Callable[[Ints], Floats]) -> Floats:
    """Values are drawn again until they are above zero."""
    values, tried = np.zeros(count), np.arange(count)
    while (values <= 0).any():
        values, tried = np.where(values > 0, values, draw(tried)), tried + count
    return values


def _placed(model: Plantations, key: Keys, side: float) -> Floats | None:
    """Centres and radii. One that is too small, crosses the border or overlaps an earlier one is drawn again."""
    import shapely

    circles, waiting = np.zeros((3, model.count)), np.arange(model.count)
    # A polygon of this radius has the area that was drawn.
    per_radius = _CORNERS / 2 * math.sin(2 * math.pi / _CORNERS)
    for attempt in range(_ROUNDS):
        tried = attempt * model.count + waiting
        hectares = np.exp(_LOG_AREA[0] + _LOG_AREA[1] * normals(key, "area", tried))
        centre = np.stack([_coordinate(model.pattern, key, axis, waiting, tried) * side for axis in "xy"])
        radius = np.sqrt(hectares * 10_000 / per_radius)
        circles[:, waiting] = *centre, radius
        bad = np.zeros(model.count, dtype=bool)
        bad[waiting] = (hectares < _SMALLEST) | ((centre < radius) | (centre > side - radius)).any(axis=0)
        x, y, r = circles
        boxes = np.where(bad, None, shapely.box(x - r, y - r, x + r, y + r))
        new, other = shapely.STRtree(boxes).query(boxes[waiting])
        new = waiting[new]
        earlier = (other < new) | ~np.isin(other, waiting)
        bad[new[earlier & (np.hypot(x[new] - x[other], y[new] - y[other]) < r[new] + r[other] + 0.1)]] = True
        waiting = np.flatnonzero(bad)
        if not len(waiting):
            return circles
        if attempt >= 10 and len(waiting) > model.count / 2:
            break
    return None


def _coordinate(pattern: str, key: Keys, axis: str, plantation: Ints, tried: Ints) -> Floats:
    """As a share of the square's side."""
    if pattern == "clustered":
        return uniforms(key, f"cluster {axis}", plantation % _CLUSTERS) + _CLUSTER_SPREAD * normals(key, axis, tried)
    return 1 - uniforms(key, axis, tried) ** 2 if pattern == "trended" else uniforms(key, axis, tried)
