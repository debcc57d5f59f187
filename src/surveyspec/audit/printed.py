"""Whether the figures on a report's pages are those of an analysis."""

import re
import unicodedata
from collections import defaultdict
from dataclasses import dataclass
from typing import Any

from surveyspec import text
from surveyspec.audit import marks
from surveyspec.engine.analysis import Analysis, Row
from surveyspec.files.pdf import LinkedText, linked_text

_NUMBER = re.compile(r"(-?(?:[0-9]{1,3}(?:,[0-9]{3})+|[0-9]+)(?:\.([0-9]{1,30}))?)(?:e([+-]?[0-9]{1,2}))?(%?)")
_SHARES = {"share", "proportions", "relative_margin", "uncertainty", "correlations", "r_squared"}
FIELD_WORDS = {
    "se": "standard error",
    "plain_se": "plain standard error",
    "lower": "lower limit",
    "upper": "upper limit",
}
_NOT_COVERED = (
    "Only marked figures were read from the pages. Charts, the map, prose, headings, the design's tables and any "
    "number that a template prints unmarked were not. A picture laid over a figure, or a doctored font, would "
    "not be noticed."
)


@dataclass(frozen=True)
class PrintedCheck:
    checked: int
    faults: list[str]
    unchecked: list[str]


@dataclass(frozen=True)
class _Figure:
    """A mark on a page, and what the analysis has for it."""

    link: LinkedText
    path: list[str]
    value: Any
    row: Row | None  # where it is a field of one
    subject: str

    @property
    def field(self) -> str:
        return self.path[2] if self.row else ""


def check_printed(pdf: bytes, analysis: Analysis) -> PrintedCheck:
    """Reads every marked figure from the pages, and compares it with `analysis` to the printed precision."""
    data = analysis.model_dump(by_alias=True)
    figures, faults, unread = [], [], []
    for link in linked_text(pdf, marks.ANCHOR):
        path = link.target.partition(".")[2].rpartition("-")[0].split(".")
        try:
            figures.append(_resolve(link, path, data, analysis))
        except (LookupError, ValueError, TypeError):
            faults.append(f"Page {link.page} prints '{link.text}' as {'.'.join(path)}, which the results do not have.")
    for figure in figures:
        if fault := _fault(figure):
            # Scripts that are shaped, or that no font had, do not come back from a PDF letter for letter.
            if isinstance(figure.value, str) and any(c.isalpha() and ord(c) > 0x52F for c in _letters(figure.value)):
                unread.append(figure.value)
            else:
                faults.append(f"{figure.subject}: page {figure.link.page} {fault}.")
    faults += _beside_other_labels(figures)

    printed = {(int(f.path[1]), f.field) for f in figures if f.row and f.link.target.startswith("figure.")}
    due = marks.rows_to_print(analysis)
    rows = analysis.estimates
    absent = [n for n in due if (n, "estimate") not in printed]
    faults += [
        f"{rows[n].label}: no page has a marked figure for the estimate, {_shown(rows[n].estimate)}." for n in absent
    ]

    unchecked = []
    capped = set(range(len(rows))) - set(due)
    if left_out := [rows[n].name for n in sorted(capped) if (n, "estimate") not in printed]:
        names = text.quoted(dict.fromkeys(left_out))
        unchecked.append(
            f"{text.counted(len(left_out), 'row')} of {names} are in estimates.csv only: the tables are capped."
        )
    spread = {n for n, field in printed if field in ("se", "lower", "upper", "margin")}
    twins = {(rows[n].name, rows[n].class_, rows[n].domain) for n in spread if rows[n].measure == "area"}
    bare = [rows[n] for n in due if n not in spread and n not in absent and rows[n].se]
    if labels := [row.label for row in bare if (row.name, row.class_, row.domain) not in twins]:
        unchecked.append(f"No marked standard error or interval is printed for {text.listed(labels)}.")
    if unread:
        unchecked.append(f"These labels could not be read back from the pages: {text.quoted(dict.fromkeys(unread))}.")
    return PrintedCheck(len(figures) - len(unread), list(dict.fromkeys(faults)), [*unchecked, _NOT_COVERED])


def _resolve(link: LinkedText, path: list[str], data: dict[str, Any], analysis: Analysis) -> _Figure:
    value: Any = data
    for step in path:
        # A number picks by position from a mapping too, since its keys are the user's words.
        value = (
            (list(value.values()) if isinstance(value, dict) else value)[int(step)] if step.isdigit() else value[step]
        )
    if not isinstance(value, str | int | float | None) or path[0] not in data or path[2].isdigit():
        raise TypeError(path)
    record = data[path[0]][int(path[1])]
    if path[0] == "estimates":
        row = analysis.estimates[int(path[1])]
        return _Figure(link, path, value, row, f"{row.label}, {FIELD_WORDS.get(path[2], path[2].replace('_', ' '))}")
    owner = analysis.estimates[record["row"]].label if "row" in record else record["name"]
    if path[0] == "matrices" and len(path) == 5:
        mapped, found = ([*record["classes"], "total"][int(step)] for step in path[3:])
        owner += f" ({record['domain']})" if record["domain"] else ""
        return _Figure(link, path, value, None, f"{owner}, error matrix of {path[2]} (map {mapped}, reference {found})")
    return _Figure(link, path, value, None, f"{owner}, {'.'.join(path)}")


def _fault(figure: _Figure) -> str:
    link, value = figure.link, figure.value
    if isinstance(value, str):
        printed, right = link.text, _letters(link.text) == _letters(value)
    elif value is None:
        printed, right = link.numeral, link.numeral.strip(" .,") in ("–", "—", "-")
    else:
        printed = link.numeral.strip().rstrip(".,")
        number = _parse(
            printed, in_per_cent=figure.field in marks.IN_ROW_UNITS and getattr(figure.row, "unit", "") == "%"
        )
        # Sums taken in another order, on another machine, differ in their last digits.
        noise = 1e-12 + 1e-9 * max(
            abs(value), abs(figure.row.estimate or 0) if figure.field in marks.IN_ROW_UNITS and figure.row else 0
        )
        right = number is not None and abs(number[0] - value) <= number[1] / 2 + noise
        if number and right and abs(number[0] - value) > noise and number[1] > _coarsest(figure) * 1.001:
            return f"prints {printed}, which is too coarse for {_shown(value)}"
    if not right:
        return f"prints {repr(printed) if printed else 'nothing'} where it should be {_shown(value, printed)}"
    return "" if link.legible else f"has {printed!r} hidden, covered or too small to read"


def _parse(printed: str, in_per_cent: bool) -> tuple[float, float] | None:
    """The number, and the size of its last digit."""
    if not (match := _NUMBER.fullmatch(printed.replace("−", "-"))):
        return None
    digits, decimals, exponent, per_cent = match.groups()
    scale = 10.0 ** (int(exponent or 0) - (2 if per_cent and not in_per_cent else 0))
    return float(digits.replace(",", "")) * scale, 10.0 ** -len(decimals or "") * scale


def _coarsest(figure: _Figure) -> float:
    """The largest last digit that still tells a reader the figure."""
    size = abs(figure.value)
    if figure.row and figure.field in marks.IN_ROW_UNITS and (spread := figure.row.se or figure.row.margin):
        return max(spread / 2, size / 100)
    return max(size / 10, 0.001 if _SHARES.intersection(figure.path) else 0)


def _letters(label: str) -> str:
    """Without what a line break adds or takes: spaces, and hyphens after a letter or digit."""
    plain = re.sub(r"(?<=\w)[-‐\x02\ufffe]", "", "".join(unicodedata.normalize("NFKC", label).split()))
    return "".join(character for character in plain if character.isprintable())


def _shown(value: Any, like: str = "") -> str:
    if value is None:
        return "undefined"
    if isinstance(value, str):
        return repr(value)
    return f"{value:,.10g}" + (f" ({value * 100:.6g}%)" if like.endswith("%") else "")


def _beside_other_labels(figures: list[_Figure]) -> list[str]:
    """A right number is still wrong on another class's line."""
    labels = defaultdict(list)
    for figure in figures:
        if figure.field in ("class", "domain"):
            labels[figure.link.page, figure.field].append(figure)
    faults = []
    for figure in figures:
        if figure.row is None or figure.field not in marks.IN_ROW_UNITS:
            continue
        middle = (figure.link.box[1] + figure.link.box[3]) / 2
        for field, own in (("class", figure.row.class_), ("domain", figure.row.domain)):
            beside = [f.value for f in labels[figure.link.page, field] if f.link.box[1] <= middle <= f.link.box[3]]
            if own and beside and own not in beside:
                faults.append(f"{figure.subject}: page {figure.link.page} prints it on the line of {beside[0]!r}.")
    return faults
