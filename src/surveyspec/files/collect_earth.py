"""Collect Earth Online: the files that it takes, and the ones that it gives back."""

import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from surveyspec import text
from surveyspec.errors import refuse
from surveyspec.files.cells import Table

PROJECT_PLOTS = 5_000
PROJECT_POINTS = 50_000
PLOT_POINTS = 200
_ROUNDING = 2  # percentage points by which a plot's answers may miss 100

# A spreadsheet saves true and false in its own language.
_TRUE = {"true", "t", "1", "yes", "verdadero", "vrai", "verdadeiro", "wahr", "vero", "waar", "истина"}
_FALSE = {"false", "f", "0", "no", "falso", "faux", "falsch", "onwaar", "ложь"}


@dataclass(frozen=True, eq=False)
class Export:
    """An export's column names, and its rows of non-response. Each interpreter of a plot has rows of their own."""

    plot: str
    point: str | None
    interpreter: str
    flagged: NDArray[np.bool_]
    unanalysed: NDArray[np.bool_]
    lon: str | None
    lat: str | None


def recognise(table: Table) -> Export | None:
    """The table as a plot or sample export, or None if it is neither."""
    plot, interpreter, flag = table.find("plotid", "plot_id"), table.find("email", "user_id"), table.find("flagged")
    if not (plot and interpreter and flag):
        return None
    people, flags = table.labels(interpreter), table.labels(flag)
    unanalysed = people.codes < 0
    # The last entry is the one that a blank cell's code of -1 picks.
    flagged = np.array([*(key in _TRUE for key in flags.keys), False])[flags.codes]
    cleared = np.array([*(key in _FALSE for key in flags.keys), False])[flags.codes]
    unreadable = ~flagged & ~cleared & ~(unanalysed & (flags.codes < 0))
    if unreadable.any():
        values = text.listed(f"'{flags.texts[n]}'" if n >= 0 else "nothing" for n in np.unique(flags.codes[unreadable]))
        cause = f"Column '{flag}' should say true or false, but holds {values} ({table.at(unreadable)})."
        raise refuse(cause, "Mend the cells, or export the data from Collect Earth Online again.", table.name)
    point = table.find("sampleid", "sample_id")
    lon, lat = table.find("lon", "center_lon"), table.find("lat", "center_lat")
    return Export(plot, point, interpreter, flagged, unanalysed, lon, lat)


def _answers(table: Table, question: str) -> tuple[list[str], NDArray[np.float64]]:
    """A question's columns in plot data, and their percentages."""
    columns = [name for name in table.columns if text.key(name).startswith(text.key(question) + ":")]
    return columns, np.nan_to_num([table.numbers(name, percent=True) for name in columns])


def partly_answered(table: Table, column: str) -> NDArray[np.bool_]:
    """The plots at which the question of a `question:answer` column was not answered for every point."""
    question = column.rpartition(":")[0]
    columns, per_cent = _answers(table, question) if question and recognise(table) else ([], np.zeros(0))
    return per_cent.sum(axis=0) < 100 - _ROUNDING if len(columns) > 1 else np.zeros(len(table), dtype=bool)


def answer_shares(table: Table, question: str) -> dict[str, NDArray[np.float64]]:
    """From plot data, each answer's share of each plot: NaN for a plot without any. Empty without that question."""
    columns, per_cent = ([], np.zeros(0)) if table.find(question) else _answers(table, question)
    if not columns:
        return {}
    whole = per_cent.sum(axis=0)
    if (partly := (per_cent < 0).any(axis=0) | ((whole != 0) & (np.abs(whole - 100) > _ROUNDING))).any():
        cause = f"The answers to '{question}' add up to {whole[partly][0]:g}%, not 100% ({table.at(partly)})."
        fix = f'If only some points were asked, read each answer as a number: {{column: "{columns[0]}", unit: "%"}}.'
        raise refuse(cause, fix, table.name)
    shares = per_cent / np.where(whole == 0, np.nan, whole)
    return {
        name.split(":", question.count(":") + 1)[-1].strip(): share for name, share in zip(columns, shares, strict=True)
    }


def uploads(
    plot_ids: ArrayLike, lon: ArrayLike, lat: ArrayLike, point_ids: ArrayLike | None = None
) -> dict[str, bytes]:
    """The files to upload, by name, or none if Collect Earth Online cannot take this sample.

    With `point_ids`, each row is a point, and a plot's centre is the mean of its points.
    """
    plots = _integers(plot_ids)
    points = None if point_ids is None else _integers(point_ids)
    x, y = np.asarray(lon, np.float64), np.asarray(lat, np.float64)
    if plots is None or (point_ids is not None and points is None) or not np.isfinite([x, y]).all():
        return {}
    ids, first, plot_of, counts = np.unique(plots, return_index=True, return_inverse=True, return_counts=True)
    if counts.max() > (1 if points is None else PLOT_POINTS):
        return {}
    # Offsets from a plot's first point stay small across the antimeridian.
    centre_x = x[first] + np.bincount(plot_of, _wrapped(x - x[first][plot_of])) / counts
    centre_y = np.bincount(plot_of, y) / counts
    projects = _projects(np.argsort(first), counts)
    files = {}
    for number, members in enumerate(projects, 1):
        ending = f"-{number}.csv" if len(projects) > 1 else ".csv"
        files[f"collect-earth/plots{ending}"] = _csv(centre_x[members], centre_y[members], PLOTID=ids[members])
        if points is not None:
            rows = np.isin(plot_of, members)
            files[f"collect-earth/points{ending}"] = _csv(x[rows], y[rows], PLOTID=plots[rows], SAMPLEID=points[rows])
    return files


def _integers(ids: ArrayLike) -> NDArray[np.int64] | None:
    values = np.asarray(ids)
    if values.dtype.kind not in "iu":
        keys = [text.key(str(value)) for value in values.tolist()]
        if not all(re.fullmatch(r"-?[0-9]{1,10}", key) for key in keys):
            return None
        values = np.array(keys, np.int64)
    return values.astype(np.int64) if len(values) and values.min() >= -(2**31) and values.max() < 2**31 else None


def _wrapped(lon: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.where(np.abs(lon) > 180, (lon + 180) % 360 - 180, lon)


def _projects(order: NDArray[np.intp], counts: NDArray[np.intp]) -> list[NDArray[np.intp]]:
    """The plots in order, cut into runs that each fit one project."""
    projects = []
    while len(order):
        size = np.searchsorted(np.cumsum(counts[order[:PROJECT_PLOTS]]), PROJECT_POINTS, side="right")
        projects.append(order[:size])
        order = order[size:]
    return projects


def _csv(lon: NDArray[np.float64], lat: NDArray[np.float64], **ids: NDArray[np.int64]) -> bytes:
    # Old versions read the columns by position. Eight decimals are a millimetre, and never an exponent.
    row = "%.8f,%.8f" + ",%d" * len(ids)
    values = zip(_wrapped(lon).tolist(), lat.tolist(), *(column.tolist() for column in ids.values()), strict=True)
    return "\n".join([",".join(["LON", "LAT", *ids]), *(row % cells for cells in values), ""]).encode()
