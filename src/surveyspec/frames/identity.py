"""What identifies a table's rows: their ids, their places and their areas."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from surveyspec import text
from surveyspec.errors import refuse
from surveyspec.files.tables import Table
from surveyspec.frames import projections
from surveyspec.frames.frame import Points
from surveyspec.spec.quantities import HECTARES
from surveyspec.spec.sources import AreaColumn
from surveyspec.stats.arrays import Floats, Ints

ID_COLUMNS = ("id", "plotid", "plot_id")
_LONGITUDES = ("lon", "longitude", "long", "lng", "center_lon", "longitud")
_LATITUDES = ("lat", "latitude", "center_lat", "latitud")


@dataclass(frozen=True)
class Identity:
    """Units by name. Two spellings of one id share a key."""

    ids: Sequence[str]
    keys: Sequence[str]

    @staticmethod
    def of(table: Table, column: str | None) -> "Identity":
        """From a column, or by row number."""
        if not len(table):
            raise refuse("The table has no rows.", "Check that it is the right file and sheet.", table.name)
        if column is None:
            numbers = list(map(str, range(1, len(table) + 1)))
            return Identity(numbers, numbers)
        found = table.labels(column)
        if (found.codes < 0).any():
            raise refuse(f"'{column}' is empty ({table.at(found.codes < 0)}).", "Give every row an id.", table.name)
        if len(found.keys) < len(table):
            twice = np.flatnonzero(np.bincount(found.codes) > 1)
            where = text.listed(f"'{found.texts[n]}' ({table.at(found.codes == n)})" for n in twice[:9])
            raise refuse(
                f"Ids are repeated in '{column}': {where}.", "Give each unit one row, and its own id.", table.name
            )
        return Identity(found.texts, found.keys)

    @cached_property
    def _position(self) -> dict[str, int]:
        return {key: n for n, key in enumerate(self.keys)}

    def positions(self, keys: Sequence[str]) -> Ints:
        """Where each key stands, or -1."""
        return np.array([self._position.get(key, -1) for key in keys], dtype=np.int64)


def read_areas(table: Table, model: AreaColumn) -> Floats:
    area = table.numbers(model.column) * HECTARES[model.unit]
    if not (area > 0).all():
        cause = f"'{model.column}' is empty, zero or negative ({table.at(~(area > 0))})."
        raise refuse(cause, "Give every unit its area.", table.name)
    return area


def coordinate_columns(table: Table) -> tuple[str, str] | None:
    """The columns of longitude and latitude, if there are any."""
    lon, lat = table.find(*_LONGITUDES), table.find(*_LATITUDES)
    return (lon, lat) if lon and lat else None


def read_points(
    table: Table, x: str | None, y: str | None, crs: str | None, frame_crs: str | None, *, needed: bool = True
) -> Points | None:
    """The rows' places, from the named columns, a layer's geometry, x and y, or lon and lat, in that order.

    Where they are not `needed`, coordinates with gaps or of an unknown system are as good as none.
    """
    if x is None and table.geometry is not None and (system := crs or table.crs or frame_crs):
        import shapely

        inner = shapely.point_on_surface(table.geometry)
        points = Points(shapely.get_x(inner), shapely.get_y(inner), system)
    else:
        in_degrees = coordinate_columns(table)
        plain = (table.find("x"), table.find("y"))
        if x is None or y is None:
            x, y = plain if all(plain) and (crs or frame_crs or not in_degrees) else in_degrees or (None, None)
        system = crs or (projections.LONLAT if x and text.key(x) in _LONGITUDES else frame_crs)
        if x is None or y is None or system is None:
            return None
        points = Points(table.numbers(x), table.numbers(y), system)
    if (gaps := np.isnan(points.x) | np.isnan(points.y)).any():
        if not needed:
            return None
        raise refuse(f"Coordinates are missing ({table.at(gaps)}).", "Give every unit its place.", table.name)
    return points
