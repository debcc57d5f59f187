"""The one reader that every table goes through."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from surveyspec import limits, text
from surveyspec.errors import refuse
from surveyspec.files.archives import ZIP_MARK, unpacked
from surveyspec.files.cells import Labels, Table, as_cell, as_column, shown
from surveyspec.files.delimited import read_delimited
from surveyspec.files.paths import first_bytes, is_remote, readable
from surveyspec.files.reading import Reading, settled
from surveyspec.files.vectors import LAYER_SUFFIXES, layer_format, read_features
from surveyspec.files.workbooks import is_workbook, read_workbook

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["Labels", "Reading", "Table", "read_table"]

_TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx", ".xls", ".ods")
_UNSTATED = Reading()


def read_table(
    source: "Path | pd.DataFrame",
    reading: Reading = _UNSTATED,
    *,
    name: str,
    expect: Sequence[str] = (),
    allow_network: bool = False,
) -> Table:
    """Read a text table, a sheet, a layer or a DataFrame. A file's content decides its format.

    `expect` holds column names that help to find the header and the sheet; not all need be present.
    """
    reading = settled(reading, name)
    if not isinstance(source, Path):
        return _from_frame(source, reading, name)
    if is_remote(source) or layer_format(source, name):
        return read_features(source, reading, name, allow_network)
    if is_workbook(source, name) or not first_bytes(source, name).startswith(ZIP_MARK):
        return _read_file(source, reading, name, expect)
    with unpacked(source, name) as files:
        if not any(file.suffix.lower() in LAYER_SUFFIXES for file in files):
            tables = [file for file in files if file.suffix.lower() in _TABLE_SUFFIXES]
            if len(tables) != 1:
                held = text.quoted(file.name for file in tables) or "no table or layer"
                raise refuse(f"The archive holds {held}.", "Unpack it, and name the one file to read.", name)
            return _read_file(tables[0], reading, name, expect)
    return read_features(source, reading, name, allow_network)


def _read_file(path: Path, reading: Reading, name: str, expect: Sequence[str]) -> Table:
    with readable(name):
        if path.stat().st_size > limits.TABLE_BYTES:
            cause = f"The file is larger than the limit of {limits.TABLE_BYTES:,} bytes."
            raise refuse(cause, "Keep only the rows and columns that are needed.", name)
        if is_workbook(path, name):
            return read_workbook(path, reading, name, expect)
        return read_delimited(path.read_bytes(), reading, name, expect)


def _from_frame(frame: "pd.DataFrame", reading: Reading, name: str) -> Table:
    series = [frame.iloc[:, n] for n in range(frame.shape[1])]
    # Ids are often the index.
    series += [frame.index.get_level_values(level) for level in frame.index.names if level and level not in frame]
    cells = []
    for column in series:
        if isinstance(column.dtype, np.dtype) and column.dtype.kind in "biuf":
            cells.append(column.to_numpy(copy=True))
        else:
            cells.append(as_column(np.where(column.isna(), None, column.astype(object).to_numpy())))
    headers = tuple(shown(as_cell(column.name)) for column in series)
    return Table(name, headers, cells, np.arange(len(frame)) + 1, reading)
