"""The analysis as plain data for templates, and the filter that prints its figures so that they can be checked."""

import math
from itertools import count
from typing import Any

from markupsafe import Markup

from surveyspec.audit import marks
from surveyspec.engine import analysis
from surveyspec.report import numbers

Place = tuple[str | int, ...]
_LINK = Markup('<a class="{0}" id="{1}" href="#{1}">{2}</a>')


class Entry(dict[str, Any]):
    """A record that knows its path. Templates never get a model, whose methods can read files and unpickle."""

    def __init__(self, fields: dict[str, Any], path: Place) -> None:
        super().__init__({name: entries(value, (*path, name)) for name, value in fields.items()})
        self._path = path


def entries(value: Any, path: Place = ()) -> Any:
    if isinstance(value, dict):
        return Entry(value, path)
    if isinstance(value, list) and value and isinstance(value[0], dict):
        return [Entry(item, (*path, position)) for position, item in enumerate(value)]
    return value


def is_share(row: Entry) -> bool:
    return analysis.is_share(row["measure"], row["unit"])


def is_symmetric(row: Entry) -> bool:
    """Whether the estimate plus or minus its margin is the interval. A score or Monte Carlo interval is not."""
    if row["margin"] is None or row["estimate"] is None:
        return True
    return math.isclose(row["estimate"] + row["margin"], row["upper"], rel_tol=1e-9, abs_tol=1e-6 * row["margin"])


def formatted(entry: Entry, field: str, value: float, decimals: int | None = None) -> str:
    in_row_units = entry._path[0] == "estimates" and field in marks.IN_ROW_UNITS
    if field == "relative_margin" and decimals is None and value >= 0.01:
        decimals = 1
    if field in ("share", "relative_margin", "uncertainty") or (in_row_units and is_share(entry)):
        if decimals is not None or not in_row_units:
            return numbers.percent(value, decimals)
        return numbers.beside_error(value, entry["estimate"] or 0, entry["se"] or entry["margin"], 100) + "%"
    if decimals is not None:
        return numbers.fixed(value, decimals)
    if in_row_units:
        return numbers.beside_error(value, entry["estimate"] or 0, entry["se"] or entry["margin"])
    if field == "confidence":
        return numbers.level(value)
    if field in ("correlations", "r_squared"):
        return numbers.fixed(value, 3)
    # What a reviewer redoes by hand needs more digits than what is only read.
    redone = entry._path[0] in ("derivations", "fits")
    return numbers.number(value, 3 if field in ("efficiency", "df", "counts") else 6 if redone else 4)


class Marker:
    """The filters of one report, which share its serial numbers."""

    def __init__(self) -> None:
        self._serials = count(1)

    def filters(self) -> dict[str, Any]:
        return {"figure": self._figure, "mention": self._mention, "is_share": is_share, "is_symmetric": is_symmetric}

    def _figure(self, entry: Entry, field: str = "estimate", *index: int, decimals: int | None = None) -> Markup:
        return self._marked(entry, field, index, decimals, mention=False)

    def _mention(self, entry: Entry, field: str = "estimate") -> Markup:
        return self._marked(entry, field, (), None, mention=True)

    def _marked(self, entry: Entry, field: str, index: tuple[int, ...], decimals: int | None, mention: bool) -> Markup:
        if not isinstance(entry, Entry) or not entry._path:
            raise ValueError("`figure` prints a field of a record of the analysis, as in row|figure('se')")
        if field not in entry:
            raise ValueError(f"there is no figure '{field}' here, only {', '.join(entry)}")
        value = entry[field]
        for position in index:
            value = (list(value.values()) if isinstance(value, dict) else value)[position]
        if isinstance(value, str) and not value.strip():
            return Markup()
        if isinstance(value, str):
            kind, printed = "label", value
        else:
            kind, printed = "figure", numbers.DASH if value is None else formatted(entry, field, value, decimals)
        return _LINK.format(kind, marks.anchor((*entry._path, field, *index), next(self._serials), mention), printed)
