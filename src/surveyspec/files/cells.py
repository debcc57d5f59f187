"""A table in memory, whatever its format, and its columns as labels or numbers."""

import copy
import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from surveyspec import limits, text
from surveyspec.errors import InputError, refuse
from surveyspec.files import numerals
from surveyspec.files.guard import unguarded
from surveyspec.files.reading import Reading

UNSAVED_FORMULA = "#UNCALCULATED!"
_SPREADSHEET_ERROR = re.compile(r"#[¡¿]?[A-ZÚ][A-ZÚ/0]+[!?]|#{3,}|Err:[0-9]{3}")
_WHOLE = re.compile(r"-?[0-9]+")
_PLAIN_LABEL = re.compile(r"[A-Za-z1-9][A-Za-z0-9_-]*")
_EVIDENCE_ROWS = 10_000


class Percent(NamedTuple):
    """A workbook cell that holds 0.44 and shows 44%."""

    fraction: float


Cell = str | int | float | Percent


@dataclass(frozen=True, eq=False)
class Labels:
    """A column as categories or ids. The distinct values are in order of first appearance."""

    codes: NDArray[np.int64]  # -1 for a blank cell
    texts: Sequence[str]
    keys: Sequence[str]


def as_cell(value: object) -> Cell:
    """A library's value as text or a number. A missing one is empty text."""
    if isinstance(value, str | Percent):
        return value
    if isinstance(value, bool | np.bool_):
        return "true" if value else "false"
    if isinstance(value, int | np.integer):
        return int(value) if abs(int(value)) < 10**30 else str(value)
    if isinstance(value, float | np.floating | Decimal):
        return "" if math.isnan(value) else float(value)
    return "" if value is None else str(value)


def as_column(values: Iterable[object]) -> NDArray[Any]:
    """An array of numbers or booleans as it is, and anything else as an array of cells."""
    if isinstance(values, np.ndarray) and values.dtype.kind in "biuf":
        return values
    if isinstance(values, np.ndarray) and values.dtype.kind in "mM":
        values = np.where(np.isnat(values), "", values.astype(str)).tolist()
    return np.fromiter(map(as_cell, values), object)


def shown(cell: Cell) -> str:
    if isinstance(cell, str):
        # Nearly every cell is clean already, and a table has millions.
        tidy = cell.isascii() and cell.isprintable() and " " not in cell and "'" not in cell
        return cell if tidy else text.clean(unguarded(cell))
    if isinstance(cell, Percent):
        return f"{cell.fraction * 100:.15g}%"
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell)


def check_size(rows: int, columns: int, name: str) -> None:
    for count, most, noun in ((rows, limits.TABLE_ROWS, "rows"), (columns, limits.TABLE_COLUMNS, "columns")):
        if count > most:
            raise refuse(f"The table has more than the limit of {most:,} {noun}.", "Keep only what is needed.", name)


def _distinct(column: NDArray[Any]) -> tuple[NDArray[np.int64], list[Any]]:
    """Each cell's index among the distinct values, and those values in order of first appearance."""
    if column.dtype == object:
        cells = column.tolist()
        index = {cell: number for number, cell in enumerate(dict.fromkeys(cells))}
        return np.fromiter(map(index.__getitem__, cells), np.int64, len(cells)), list(index)
    ordered = np.sort(column)
    if (ordered[1:] > ordered[:-1]).all():  # ids, which need no index
        return np.arange(len(column)), column.tolist()
    _, first, codes = np.unique(column, return_index=True, return_inverse=True)
    order = np.argsort(first)
    rank = np.empty(len(order), np.int64)
    rank[order] = np.arange(len(order))
    return rank[codes], column[first[order]].tolist()


def _plain_keys(values: list[Any]) -> list[str] | None:
    """The fast way for ids such as `P-12` and `34`, which need no cleaning and whose keys all differ."""
    if not all(isinstance(value, str) and _PLAIN_LABEL.fullmatch(value) for value in values):
        return None
    keys = list(map(str.lower, values))
    return keys if len(set(keys)) == len(keys) else None


def _plain_numbers(cells: list[Cell]) -> NDArray[np.float64] | None:
    """The fast way for text that Python reads as we do, once the decimal mark is known to be a point."""
    try:
        if re.search(r"[^0-9.eE+\-]", "".join(cells)):  # type: ignore[arg-type]
            return None
        values = np.array([cell or "nan" for cell in cells], np.float64)
    except (TypeError, ValueError):
        return None
    return None if np.isinf(values).any() else values


@dataclass(eq=False, repr=False)
class Table:
    """Named columns of cells, which remember where in the file they stood."""

    name: str
    columns: tuple[str, ...]
    cells: Sequence[NDArray[Any]]
    lines: NDArray[np.int64]
    reading: Reading = field(default_factory=Reading)
    assumptions: list[str] = field(default_factory=list)
    geometry: NDArray[np.object_] | None = None
    crs: str | None = None
    row_word: str = "row"
    comma_separated: bool = False
    formats_hidden: bool = False  # a workbook that does not tell which cells show as percentages

    def __post_init__(self) -> None:
        check_size(len(self.lines), len(self.columns), self.name)
        self._keys = [text.key(column) for column in self.columns]
        # The decimal mark is a fact about the file, so a selection of rows still consults all of them.
        self._all_cells = self.cells

    def __len__(self) -> int:
        return len(self.lines)

    def find(self, *names: str) -> str | None:
        """The header that matches the first of `names` that is present, spelled as in `columns`."""
        return next((self.columns[self._keys.index(key)] for key in map(text.key, names) if key in self._keys), None)

    def take(self, rows: ArrayLike) -> "Table":
        """The rows picked by indices or a mask. The two tables share one list of assumptions."""
        index = self._rows(rows)
        taken = copy.copy(self)
        taken.cells = [column[index] for column in self.cells]
        taken.lines = self.lines[index]
        taken.geometry = None if self.geometry is None else self.geometry[index]
        return taken

    def at(self, rows: ArrayLike) -> str:
        """`line 7`, or `rows 3, 7 and 9`."""
        lines = np.unique(self.lines[self._rows(rows)]).tolist()
        return f"{self.row_word}{'' if len(lines) == 1 else 's'} {text.listed(lines)}"

    def labels(self, column: str) -> Labels:
        cells = self.cells[self._position(column)]
        codes, values = _distinct(cells)
        if cells.dtype.kind in "iu":
            digits = list(map(str, values))
            return Labels(codes, digits, digits)
        if keys := _plain_keys(values):
            return Labels(codes, values, keys)
        spellings = [shown(as_cell(value)) for value in values]
        if broken := [n for n, spelling in enumerate(spellings) if _SPREADSHEET_ERROR.fullmatch(spelling)]:
            fix = "Mend or recalculate the formulas in the spreadsheet, and save it again."
            raise self._bad_cells(column, "holds spreadsheet errors", fix, codes, spellings, broken)
        index: dict[str, int] = {}
        texts: list[str] = []
        merged = []
        for spelling in spellings:
            key = text.key(spelling)
            if not key or key in numerals.NOT_AVAILABLE:
                merged.append(-1)
                continue
            if key not in index:
                index[key] = len(texts)
                texts.append(key if ("." in spelling or "," in spelling) and _WHOLE.fullmatch(key) else spelling)
            merged.append(index[key])
        return Labels(np.array(merged, np.int64)[codes], texts, list(index))

    def numbers(self, column: str, percent: bool = False) -> NDArray[np.float64]:
        """The column's numbers, with NaN where one is missing. `44%` is 44 with `percent`, and otherwise 0.44."""
        position = self._position(column)
        cells = self.cells[position]
        if cells.dtype != object and not np.isinf(cells).any():
            return cells.astype(np.float64)
        if self.reading.decimal != "," and (plain := _plain_numbers(listed := cells.tolist())) is not None:
            doubtful = next(filter(numerals.AMBIGUOUS.fullmatch, listed), None)
            certain = any("." in cell and not numerals.AMBIGUOUS.fullmatch(cell) for cell in listed)
            if not doubtful or certain:
                return plain
        codes, values = _distinct(cells)
        spellings = [shown(value) for value in values]
        written = [spelling for value, spelling in zip(values, spellings, strict=True) if isinstance(value, str)]
        decimal = self.reading.decimal or self._decimal_mark(position, written, codes, spellings)
        numbers = [self._number(*pair, decimal, percent) for pair in zip(values, spellings, strict=True)]
        if bad := [n for n, number in enumerate(numbers) if number is None]:
            fix = "Write a plain number without its unit, or leave the cell empty. A variable can list `missing` codes."
            if any(numerals.is_number(spellings[n]) for n in bad):
                fix = f"The decimal mark is taken to be '{decimal}'. Mend the cells, or `decimal:` and `thousands:`."
            raise self._bad_cells(column, "holds values that are not numbers", fix, codes, spellings, bad)
        result = np.array(numbers, np.float64)
        if (
            percent
            and self.formats_hidden
            and not any("%" in cell for cell in written)
            and 0 < np.nanmax(result, initial=0) <= 1
        ):
            cause = f"Column '{column}' may hold fractions shown as percentages, which this format does not tell."
            raise refuse(cause, "Save the workbook as .xlsx.", self.name)
        self._note_marks(written, decimal)
        return result[codes]

    def _number(self, cell: Cell, spelling: str, decimal: str, percent: bool) -> float | None:
        if isinstance(cell, Percent):
            if percent:
                self._assume("cells formatted as percentages, read as shown")
            return float(f"{cell.fraction * 100:.15g}") if percent else cell.fraction
        if not isinstance(cell, str):
            return None if math.isinf(cell) else cell
        if spelling.casefold() in numerals.MISSING:
            return math.nan
        return numerals.parse(spelling, decimal, self.reading.thousands, percent)

    def _decimal_mark(self, position: int, written: list[str], codes: NDArray[np.int64], spellings: list[str]) -> str:
        """The mark that the column shows, else the one that the rest of the file shows."""
        column = self.columns[position]
        marks = numerals.evidence(written)
        if len(marks) == 2:
            examples = [spellings.index(cell) for cell in marks.values()]
            fix = "Use one decimal mark in the whole column."
            raise self._bad_cells(column, "mixes decimal points and decimal commas", fix, codes, spellings, examples)
        doubtful = set(filter(numerals.AMBIGUOUS.fullmatch, written))
        if marks or not doubtful:
            return next(iter(marks), ".")
        if len(own := numerals.evidence(_spellings(self._all_cells[position]))) == 1:
            return next(iter(own))
        found = self._marks_in_file()
        if self.comma_separated and not any("," in cell for cell in doubtful):
            # Points are the convention here. A "1,2" elsewhere may be a list: it raises doubt, but settles nothing.
            if found != {","}:
                return "."
        elif len(found) == 1:
            return found.pop()
        fix = 'State the decimal mark beside `file:`, as `decimal: "."` or `decimal: ","`.'
        cause = "is ambiguous, since the mark may be for decimals or for thousands"
        raise self._bad_cells(
            column, cause, fix, codes, spellings, [n for n, s in enumerate(spellings) if s in doubtful]
        )

    def _marks_in_file(self) -> set[str]:
        marks: set[str] = set()
        for column in self._all_cells:
            cells = _spellings(column[:_EVIDENCE_ROWS])
            # A stray `1,5` among notes says nothing about the numbers.
            if all(cell.casefold() in numerals.MISSING or numerals.is_number(cell) for cell in cells):
                marks.update(numerals.evidence(cells))
        return marks

    def _note_marks(self, written: list[str], decimal: str) -> None:
        marked = "".join(cell for cell in written if cell.casefold() not in numerals.MISSING)
        if self.reading.decimal is None:
            if decimal == "," and "," in marked:
                self._assume("decimal comma")
            elif not self.comma_separated and "." in marked and not numerals.evidence(written):
                self._assume("decimal point" if decimal == "." else "decimal comma")
        if self.reading.thousands is None and numerals.OTHER_MARK[decimal] in marked:
            self._assume(f"{'commas' if decimal == '.' else 'points'} between thousands")

    def _assume(self, phrase: str) -> None:
        if phrase not in self.assumptions:
            self.assumptions.append(phrase)

    def _rows(self, rows: ArrayLike) -> NDArray[np.intp]:
        index = np.atleast_1d(rows)
        return np.flatnonzero(index) if index.dtype == bool else index.astype(np.intp)

    def _position(self, column: str) -> int:
        key = text.key(column)
        matches = [n for n, other in enumerate(self._keys) if other == key]
        if not matches:
            fix = text.suggestion(column, self.columns) if self.columns else "The table has no columns."
            raise refuse(f"There is no column '{column}'.", fix, self.name)
        if any(self.cells[n].tolist() != self.cells[matches[0]].tolist() for n in matches[1:]):
            cause = f"{len(matches)} columns are called '{column}', and they differ."
            raise refuse(cause, "Rename or delete all but one of them.", self.name)
        return matches[0]

    def _bad_cells(
        self, column: str, fault: str, fix: str, codes: NDArray[np.int64], spellings: list[str], bad: list[int]
    ) -> InputError:
        values = text.quoted((spellings[n][:40] for n in bad), 5)
        return refuse(f"Column '{column}' {fault}: {values} ({self.at(np.isin(codes, bad))}).", fix, self.name)


def _spellings(column: NDArray[Any]) -> list[str]:
    """The distinct cells that are text."""
    return [shown(cell) for cell in dict.fromkeys(column.tolist()) if isinstance(cell, str)]
