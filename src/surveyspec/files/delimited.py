"""CSV, TSV and their kin."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from surveyspec import limits, text
from surveyspec.errors import refuse
from surveyspec.files.cells import Table, check_size
from surveyspec.files.decoding import decode
from surveyspec.files.headers import SEARCHED_ROWS, find_header, headed_table, matches
from surveyspec.files.reading import Reading

_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas"}
_DECLARED = re.compile(r'"?sep=([^\w"\n])"?[,;\t ]*\n', re.IGNORECASE)
_SAMPLE_CHARACTERS = 500_000
_LARGE_CHARACTERS = 1_000_000  # from here on, pandas repays its import
_Body = tuple[list[NDArray[Any]], NDArray[np.int64]]


class _Header(NamedTuple):
    score: tuple[int, ...]
    separator: str
    cells: list[str]
    first_line: int
    last_line: int
    titled: bool  # whether text stands above it


def read_delimited(data: bytes, reading: Reading, name: str, expect: Sequence[str]) -> Table:
    content, assumptions = decode(data, name, reading.encoding)
    # A polygon written as text passes the default limit.
    csv.field_size_limit(max(csv.field_size_limit(), limits.TABLE_BYTES))
    stated = reading.separator
    if declared := _DECLARED.match(content):
        stated, content = stated or declared[1], content[declared.end() - 1 :]
    if not content or content.isspace():
        raise refuse("The file is empty.", "It needs a header line and a line for each row.", name)
    if content.lstrip(" \n")[:5].lower() in ("<?xml", "<html", "<!doc", "%pdf-") or content.startswith("<OGRVRT"):
        raise refuse("The file is XML, a web page or a PDF, not a table.", "Save it as CSV, xlsx or GeoPackage.", name)
    sample = content[:_SAMPLE_CHARACTERS]
    found = (_header(sample, separator, reading.header_row, expect) for separator in stated or _SEPARATORS)
    header = max(filter(None, found), key=lambda header: header.score, default=None)
    if header is None:
        where = f"at line {reading.header_row}" if reading.header_row else f"in the first {SEARCHED_ROWS} lines"
        raise refuse(f"There is no header {where}.", "Give the header's line as `header_row:`.", name)
    body = "".join(content.split("\n", header.last_line)[header.last_line :])
    check_size(0, len(header.cells), name)
    cells, lines = _plain_body(body, header, name) or _any_body(body, header, name)
    table = headed_table(header.cells, cells, lines, reading, name, "line")
    if not stated and header.separator != ",":
        assumptions.append(f"separated by {_SEPARATORS[header.separator]}")
    if header.titled and not reading.header_row:
        assumptions.append(f"header at line {header.first_line}")
    table.assumptions[:0] = assumptions
    table.comma_separated = header.separator == ","
    return table


def _records(content: str, separator: str, strict: bool) -> Iterator[tuple[int, list[str]]]:
    """Each record, after the number of the line on which it ends."""
    reader = csv.reader(io.StringIO(content), delimiter=separator, skipinitialspace=True, strict=strict)
    return ((reader.line_num, row) for row in reader)


def _header(sample: str, separator: str, stated_line: int | None, expect: Sequence[str]) -> _Header | None:
    """The header that this separator gives, scored by how well the lines under it fit."""
    records = list(islice(_records(sample, separator, False), SEARCHED_ROWS + min(stated_line or 0, len(sample))))
    starts = [1, *(end + 1 for end, _ in records)][:-1]
    rows = [row[: limits.TABLE_COLUMNS + 1] for _, row in records]
    if stated_line is None:
        index = find_header(rows, expect)
    else:
        index = starts.index(stated_line) if stated_line in starts else None
    if index is None:
        return None
    cells = rows[index]
    fitting = sum(len(row) == len(cells) for row in rows[index:])
    score = (matches(cells, expect), len(cells) > 1, fitting, len(cells) == 1 and separator == ",")
    titled = any(cell.strip() for row in rows[:index] for cell in row)
    return _Header(score, separator, cells, starts[index], records[index][0], titled)


def _plain_body(body: str, header: _Header, name: str) -> _Body | None:
    """The fast way, for a large file with no quotes in which every line has the header's number of cells."""
    width = len(header.cells)
    if len(body) < _LARGE_CHARACTERS or '"' in body or header.separator not in _SEPARATORS:
        return None
    data = body.rstrip("\n").encode(errors="replace") + b"\n"
    check_size(rows := data.count(b"\n"), width, name)
    characters = np.frombuffer(data, np.uint8)
    ends = np.flatnonzero((characters == ord(header.separator)) | (characters == ord("\n")))
    if len(ends) != rows * width or (characters[ends[width - 1 :: width]] != ord("\n")).any():
        return None
    starts = np.concatenate([[0], ends[:-1] + 1])
    integers = [n for n in range(width) if _are_integers(characters, starts[n::width], ends[n::width])]

    import pandas as pd

    frame = pd.read_csv(
        io.BytesIO(data),
        sep=header.separator,
        names=range(width),
        dtype={n: np.int64 if n in integers else object for n in range(width)},
        na_filter=False,
        skip_blank_lines=False,
        index_col=False,
    )
    return [frame[n].to_numpy() for n in range(width)], np.arange(rows) + header.last_line + 1


def _are_integers(characters: NDArray[np.uint8], starts: NDArray[np.intp], ends: NDArray[np.intp]) -> bool:
    """Whether every cell is digits alone, with no leading zero, so that nothing of its spelling is lost."""
    if not characters[starts[0] : ends[0]].tobytes().isdigit():
        return False
    lengths = ends - starts
    if lengths.min() < 1 or lengths.max() > 18 or ((characters[starts] == ord("0")) & (lengths > 1)).any():
        return False
    last = ends - 1
    return all((characters[np.minimum(starts + n, last)] - ord("0") < 10).all() for n in range(lengths.max()))


def _any_body(body: str, header: _Header, name: str) -> _Body:
    separator, width = header.separator, len(header.cells)
    if '" ' in body and separator != " ":
        body = re.sub(rf'" +(?={re.escape(separator)}|\n|\Z)', '"', body)
    named = max((n + 1 for n, title in enumerate(header.cells) if title.strip()), default=0)
    flat: list[str] = []
    lines: list[int] = []
    by_length: dict[int, list[int]] = {}
    overflowing = False
    line = header.last_line + 1
    try:
        for end, row in _records(body, separator, True):
            start, line = line, header.last_line + end + 1
            if line - start > 1:
                _check_line_breaks(row, header, name, start)
            if len(row) != width:
                if not "".join(row).strip():
                    continue
                by_length.setdefault(len(row), []).append(start)
                if "".join(row[width:]).strip():
                    overflowing = True
                row = (row + [""] * (width - len(row)))[:width] if len(row) >= named else []
            flat += row
            lines.append(start)
            if len(lines) > limits.TABLE_ROWS:
                check_size(len(lines), width, name)
    except csv.Error:
        fix = 'Close the quote. A quote inside a quoted cell is written twice ("").'
        raise refuse("A quoted cell does not end properly.", fix, name, line) from None
    for length, where in by_length.items():
        # Spare empty cells are harmless on every line. On some lines only, they may be cells pushed to the right.
        if length < named or (length > width and (overflowing or len(where) < len(lines))):
            others = f" So do {text.counted(len(where) - 1, 'more line')}." if len(where) > 2 else ""
            raise refuse(
                f"The line has {text.counted(length, 'cell')}, but the header (line {header.first_line}) "
                f"has {width}.{others}",
                f"Put quotes around cells that hold {_SEPARATORS.get(separator, 'the separator')}, add the missing "
                "separators, or delete lines of notes. If the file was misjudged, state `separator:` or `header_row:`.",
                name,
                where[0],
            )
    return list(np.array(flat, object).reshape(-1, width).T) if width else [], np.array(lines, np.int64)


def _check_line_breaks(row: list[str], header: _Header, name: str, line: int) -> None:
    """Two stray quotes make one cell of all the rows between them."""
    pieces = header.separator.join(row).split("\n")
    if len(header.cells) > 1 and all(piece.count(header.separator) == len(header.cells) - 1 for piece in pieces):
        cause = f"A quote opens here and closes on line {line + len(pieces) - 1}, taking whole rows into one cell."
        raise refuse(cause, "Delete the stray quotes.", name, line)
