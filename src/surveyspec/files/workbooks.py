"""Excel and OpenDocument workbooks."""

import zipfile
from collections.abc import Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from surveyspec import text
from surveyspec.errors import InputError, refuse
from surveyspec.files.archives import ZIP_MARK, open_archive
from surveyspec.files.cells import Cell, Percent, Table, as_cell, as_column, check_size
from surveyspec.files.headers import SEARCHED_ROWS, find_header, headed_table, matches
from surveyspec.files.paths import first_bytes, reason
from surveyspec.files.reading import Reading
from surveyspec.files.sheet_marks import Marks, ods_marks, xlsx_marks

XLS_MARK = b"\xd0\xcf\x11\xe0"
_MAIN_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}


class _Sheet(NamedTuple):
    title: str
    rows: list[list[Cell]]
    visible: bool
    marked: bool


def is_workbook(path: Path, name: str) -> bool:
    head = first_bytes(path, name)
    if not head.startswith(ZIP_MARK):
        return head.startswith(XLS_MARK)
    with open_archive(path, name) as archive:
        return not _MAIN_PARTS.isdisjoint(archive.namelist())


def read_workbook(path: Path, reading: Reading, name: str, expect: Sequence[str]) -> Table:
    with open_archive(path, name) if first_bytes(path, name).startswith(ZIP_MARK) else nullcontext() as archive:
        try:
            sheets = _sheets(path, archive, reading.sheet, name)
        except (InputError, KeyboardInterrupt, SystemExit):
            raise
        except BaseException as error:  # a panic in calamine is not an Exception
            fix = "Open it in a spreadsheet, and save it again as .xlsx with no password."
            raise refuse(f"The workbook cannot be read: {reason(error)}.", fix, name) from None
    sheet, index = _choose(sheets, reading, name, expect)
    header, body = sheet.rows[index], sheet.rows[index + 1 :]
    check_size(len(body), len(header), name)
    cells = [as_column(row[n] for row in body) for n in range(len(header))]
    table = headed_table(header, cells, np.arange(len(body)) + index + 2, reading, name, "row")
    if not reading.header_row and any(cell != "" for row in sheet.rows[:index] for cell in row):
        table.assumptions.insert(0, f"header at row {index + 1}")
    if len(sheets) > 1:
        table.assumptions.insert(0, f"sheet '{sheet.title}'")
    table.formats_hidden = not sheet.marked
    return table


def _sheets(path: Path, archive: zipfile.ZipFile | None, wanted: str | None, name: str) -> list[_Sheet]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    parts = archive.namelist() if archive else []
    marks = ods_marks(archive, name) if archive and "content.xml" in parts else {}
    # From a stream, calamine goes by the content and not by the extension.
    with path.open("rb") as file, CalamineWorkbook.from_filelike(file) as book:
        entries = [entry for entry in book.sheets_metadata if entry.typ == SheetTypeEnum.WorkSheet]
        if wanted is not None:
            titles = [entry.name for entry in entries]
            entries = [entry for entry in entries if entry.name == wanted] or [
                entry for entry in entries if text.key(entry.name) == text.key(wanted)
            ]
            if not entries:
                raise refuse(f"There is no sheet '{wanted}'.", text.suggestion(wanted, titles), name)
        sheets = []
        for entry in entries:
            if archive and "xl/workbook.xml" in parts:
                marks[entry.name] = xlsx_marks(archive, entry.name, name)
            values = book.get_sheet_by_name(entry.name).to_python(skip_empty_area=False)
            rows = _rows(values, marks.get(entry.name, Marks(name)))
            sheets.append(_Sheet(entry.name, rows, entry.visible == SheetVisibleEnum.Visible, entry.name in marks))
    return sheets


def _rows(values: list[list[Any]], marks: Marks) -> list[list[Cell]]:
    width = max(marks.width, len(values[0]) if values else 0)
    values += [[]] * (marks.height - len(values))
    rows = [[*map(as_cell, row), *[""] * (width - len(row))] for row in values]
    for row, column in marks.percents:
        if isinstance(cell := rows[row][column], int | float):
            rows[row][column] = Percent(cell)
    for (row, column), error in marks.errors.items():
        rows[row][column] = error
    return rows


def _choose(sheets: list[_Sheet], reading: Reading, name: str, expect: Sequence[str]) -> tuple[_Sheet, int]:
    """The one sheet that can be meant, and the index of its header."""
    found = []
    for sheet in sheets:
        index = reading.header_row - 1 if reading.header_row else find_header(sheet.rows[:SEARCHED_ROWS], expect)
        if index is not None and index < len(sheet.rows):
            found.append((sheet, index))
    if not found:
        where = f"at row {reading.header_row}" if reading.header_row else f"in the first {SEARCHED_ROWS} rows"
        raise refuse(f"There is no table {where}.", "Check the file, `sheet:` and `header_row:`.", name)
    found = [(sheet, index) for sheet, index in found if sheet.visible] or found
    scores = [matches(sheet.rows[index], expect) for sheet, index in found]
    # Not every expected name is needed, so a sheet with fewer of them may still be the one meant.
    found = [pair for pair, score in zip(found, scores, strict=True) if score >= min(max(scores), 2)]
    if len(found) > 1:
        cause = f"The table could be on any of the sheets {text.quoted((sheet.title for sheet, _ in found), 8, 'or')}."
        raise refuse(cause, f"Name one beside `file:`, as in `sheet: {found[0][0].title}`.", name)
    return found[0]
