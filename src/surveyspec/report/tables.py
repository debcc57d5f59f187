"""Which rows go in which table, and how much of a long table is printed."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from surveyspec.report import numbers
from surveyspec.report.figures import Entry

_MATRIX_CELLS = 1_800  # in all: one matrix of 40 classes, or 70 of 4
_MOST_MATRICES = 12
_ANNEX_LINES = 200
_ANNEX_TABLES = 16
_FEW_TERMS, _MOST_TERMS = 14, 40
_MATRIX_WIDTH = 160  # mm, beside the class numbers and what the totals need more


@dataclass(frozen=True)
class Table:
    """The rows of one estimate. Each line holds those of one class and domain, by measure."""

    name: str
    lines: list[dict[str, Entry]]
    whole: int  # the lines that it would have, were it not capped

    def rows(self, measure: str) -> list[Entry]:
        return [line[measure] for line in self.lines if measure in line]

    @property
    def measure(self) -> str:
        """The measure that the table leads with."""
        return "area" if "area" in self.lines[0] else next(iter(self.lines[0]))


@dataclass(frozen=True)
class Matrix:
    """An error matrix, and how it is laid on the page."""

    entry: Entry
    numbered: bool  # its classes are too many or their names too long to head columns
    decimals: int
    columns: dict[str, list[range]]  # for counts and proportions, those of each part of the table


@dataclass(frozen=True)
class Sums:
    """A table of the annex."""

    entry: Entry
    terms: list[Entry]
    idle: int  # terms that are left out since they add nothing
    cut: int  # and for want of room
    columns: set[str]
    foot: dict[str, float]


def by_estimate(rows: Sequence[Entry], printed: Sequence[int]) -> list[Table]:
    lines: dict[str, dict[tuple[str, str], dict[str, Entry]]] = {}
    for row in (rows[position] for position in printed):
        lines.setdefault(row["name"], {}).setdefault((row["domain"], row["class"]), {})[row["measure"]] = row
    whole = Counter(name for name, _, _ in {(row["name"], row["domain"], row["class"]) for row in rows})
    return [Table(name, list(own.values()), whole[name]) for name, own in lines.items()]


def matrices(entries: Sequence[Entry]) -> list[Matrix]:
    laid: list[Matrix] = []
    room = _MATRIX_CELLS
    for entry in entries:
        size = len(entry["classes"]) + 1
        if size**2 > room or len(laid) == _MOST_MATRICES:
            continue
        room -= size**2
        longest = max((len(word) for name in entry["classes"] for word in name.split()), default=0)
        numbered = size > 9 or longest * size > 85 or any(len(name) > 40 for name in entry["classes"])
        smallest = min((share for line in entry["proportions"] for share in line if share), default=1)
        decimals = min(max(4, numbers.places(smallest, 1)), 6)
        letters = {
            "counts": max(2, *(len(numbers.number(n, 3)) for line in entry["counts"] for n in line[:-1])),
            "proportions": decimals + 2,
        }
        columns = {
            kind: _split(size, int(_MATRIX_WIDTH / (1.35 * n + 1.2)) if numbered else size)
            for kind, n in letters.items()
        }
        laid.append(Matrix(entry, numbered, decimals, columns))
    return laid


def _split(size: int, most: int) -> list[range]:
    parts = -(-size // most)
    each = -(-size // parts)
    return [range(start, min(start + each, size)) for start in range(0, size, each)]


def annex(derivations: Sequence[Entry]) -> list[Sums]:
    kept, room = [], _ANNEX_LINES
    for derivation in derivations[:_ANNEX_TABLES]:
        terms = every = derivation["terms"]
        if len(every) > _FEW_TERMS:
            terms = [term for term in every if term["variance"] or term["sum_of_squares"] or term["base_total"]]
        if (room := room - min(len(terms), _MOST_TERMS)) >= 0:
            idle, cut = len(every) - len(terms), len(terms[_MOST_TERMS:])
            kept.append(Sums(derivation, terms[:_MOST_TERMS], idle, cut, filled(every), _summed(every)))
    return kept


def regressions(fits: Sequence[Entry]) -> list[list[Entry]]:
    """Estimates that differ only in their variance share one fit, which is shown once."""
    alike: dict[str, list[Entry]] = {}
    for fit in fits:
        alike.setdefault(repr(fit | {"name": ""}), []).append(fit)
    return list(alike.values())


def _summed(terms: Sequence[Entry]) -> dict[str, float]:
    columns = {key: [term[key] or 0 for term in terms] for key in ("units", "size", "total", "base_total")}
    # Residuals cancel, and leave only rounding.
    return {key: sum(own) * (abs(sum(own)) > 1e-10 * sum(map(abs, own))) for key, own in columns.items()}


def filled(records: Sequence[dict[str, Any]]) -> set[str]:
    """The fields that are worth a column."""
    return {name for record in records for name, value in record.items() if value is not None}
