"""Finding the header among a grid's rows, and making a table of the rows under it."""

import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from surveyspec import text
from surveyspec.errors import InputError, refuse
from surveyspec.files.cells import Cell, Table, as_cell, shown
from surveyspec.files.numerals import is_number
from surveyspec.files.reading import Reading

SEARCHED_ROWS = 200
_TOTAL = re.compile(
    r"(grand )?(total|totales|totals|totaux|totais|sum|suma|soma|somme)( g[eé]n?[eé]?ral| area)? ?:?", re.I
)


def matches(row: Sequence[Cell], expect: Sequence[str]) -> int:
    """How many of the expected names the row holds."""
    return len({text.key(shown(cell)) for cell in row} & set(map(text.key, expect)) - {""})


def find_header(rows: Sequence[Sequence[Cell]], expect: Sequence[str]) -> int | None:
    """The index of the header among the first rows, or None if they are all blank."""
    filled = {n: cells for n, row in enumerate(rows) if (cells := [cell for cell in map(shown, row) if cell])}
    if not filled:
        return None
    widths = Counter(map(len, filled.values()))
    usual = max(widths, key=lambda width: (widths[width] * width, width))
    wide = [n for n, cells in filled.items() if len(cells) > usual / 2]
    by_shape = next((n for n in wide if not filled[n][0].startswith("# ")), wide[0])
    scores = {n: matches(cells, expect) for n, cells in filled.items()}
    # `Plot: 12` in a block of notes, or a title, holds an expected name too, but is narrower than the table.
    by_name = max(scores, key=lambda n: (scores[n], n in wide))
    if not scores[by_name]:
        return by_shape
    # A cell of data may spell an expected name. Choosing its row would drop the rows above it.
    numeric = [n for n in wide if by_shape < n <= by_name and any(map(is_number, filled[n]))]
    return by_shape if numeric and scores[by_name] < 2 else by_name


def headed_table(
    header: Sequence[Cell],
    cells: Sequence[NDArray[Any]],
    lines: NDArray[np.int64],
    reading: Reading,
    name: str,
    word: str,
) -> Table:
    """The table without its blank rows, unnamed columns, repeats of the header and closing totals."""
    titles = [shown(cell) for cell in header]
    named = [n for n, title in enumerate(titles) if title]
    if not named:
        raise refuse(f"The header {word} is empty.", "Check `header_row:`, which counts from 1.", name)
    assumptions = []
    if unnamed := [n + 1 for n, title in enumerate(titles) if not title and any(map(shown, cells[n].tolist()))]:
        assumptions.append(f"no header over column {text.listed(unnamed)}, which is left out")
    columns = [cells[n] for n in named]
    dropped = _rows_spelling(columns, [""] * len(named))
    # In a single column, a cell that spells the header may as well be a label.
    if len(named) > 1 and len(repeats := _rows_spelling(columns, [titles[n].lower() for n in named])):
        assumptions.append(f"header repeated at {word} {text.listed(lines[repeats].tolist())}, and skipped")
        dropped = np.concatenate([dropped, repeats])
    if len(dropped):
        columns, lines = [np.delete(column, dropped) for column in columns], np.delete(lines, dropped)
    table = Table(name, tuple(titles[n] for n in named), columns, lines, reading, assumptions, row_word=word)
    return _without_totals(table)


def _rows_spelling(columns: Sequence[NDArray[Any]], words: Sequence[str]) -> NDArray[np.intp]:
    """The rows whose cells are these words, in any case. Each column narrows the search for the next."""
    rows = np.arange(len(columns[0]))
    for column, word in sorted(zip(columns, words, strict=True), key=lambda pair: pair[0].dtype == object):
        if column.dtype != object:
            rows = rows[column[rows].astype(str) == word] if word.isdigit() else rows[:0]
            continue
        cells = column[rows].tolist()
        alike = {cell for cell in set(cells) if shown(cell).lower() == word}
        rows = rows[np.fromiter(map(alike.__contains__, cells), bool, len(cells))]
    return rows


def _without_totals(table: Table) -> Table:
    """A closing row of totals would pass for one more stratum or unit, as large as all the others."""
    if len(table) < 2:
        return table
    first = next(column for column in table.cells if shown(as_cell(column[-1])))
    label = shown(as_cell(first[-1]))
    if not _TOTAL.fullmatch(label) or len(_rows_spelling([first], [label.lower()])) > 1:
        return table
    trial = replace(table, assumptions=[])
    for column in table.columns:
        with suppress(InputError):
            numbers = trial.numbers(column)
            if numbers[-1] and np.isclose(np.nansum(numbers[:-1]), numbers[-1], rtol=0.005):
                table.assumptions.append(f"totals at {table.at([-1])}, and skipped")
                return table.take(np.arange(len(table) - 1))
    cause = f"'{label}' at {table.at([-1])} looks like a row of totals, but no column was found to add up to it."
    raise refuse(cause, "Check the values above it and delete it or, if it is data, move it higher up.", table.name)
