"""Whether answers were given where their units lie. Labels of another sample would match by id, and look right."""

import numpy as np

from surveyspec import text
from surveyspec.engine.responses import Responses
from surveyspec.errors import refuse
from surveyspec.frames import projections
from surveyspec.frames.frame import Points
from surveyspec.frames.identity import read_points
from surveyspec.stats.arrays import sums

_METRES_PER_DEGREE = 111_200
_LEAST_METRES = 100


def displaced(responses: Responses, places: Points | None, unit_hectares: float) -> list[str] | None:
    """The ids of units that were answered somewhere else, or None if the answers carry no places."""
    if places is None:
        return None
    reach = max(_LEAST_METRES, 150 * unit_hectares**0.5)
    found: set[int] | None = None
    for sheet in responses.sheets:
        if sheet.table.name == getattr(responses.roster.table, "name", None) or not len(sheet.unit):
            continue
        if (points := read_points(sheet.table, None, None, None, None, needed=False)) is None:
            continue
        lon, lat = points.to(projections.LONLAT)
        own_lon, own_lat = places[sheet.unit].to(projections.LONLAT)
        units, unit, count = np.unique(sheet.unit, return_inverse=True, return_counts=True)
        east = sums(unit, ((lon - own_lon + 180) % 360 - 180) * np.cos(np.radians(own_lat)), len(units))
        far = ~(np.hypot(east, sums(unit, lat - own_lat, len(units))) / count * _METRES_PER_DEGREE <= reach)
        if far.mean() > 0.5:
            cause = (
                f"{text.counted(int(far.sum()), 'unit was', 'units were')} answered over {reach:,.0f} m from where "
                f"the sample has them ({sheet.table.at(far[unit])})."
            )
            fix = (
                "The answers seem to belong to another sample. Check that the spec's lock is in place, and that "
                "longitude and latitude are not swapped. Take out only coordinates that were blurred on purpose."
            )
            raise refuse(cause, fix, sheet.table.name)
        found = (found or set()) | set(units[far].tolist())
    return None if found is None else [responses.roster.identity.ids[n] for n in sorted(found)]
