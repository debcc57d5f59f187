"""Results as plain text."""

import os
from collections.abc import Sequence
from pathlib import Path

from surveyspec import text
from surveyspec.engine.analysis import Row
from surveyspec.engine.results import Finding, StageSummary
from surveyspec.report import numbers


def table(head: Sequence[str], lines: Sequence[Sequence[str]], left: int = 1, most: int = 40) -> str:
    """The first `left` columns are text, and the others numbers. Empty columns are left out."""
    shown = [head, *lines[:most]]
    widths = [max(len(line[n]) for line in shown) * any(line[n] for line in shown[1:]) for n in range(len(head))]
    laid = [
        "  ".join(
            cell.ljust(w) if n < left else cell.rjust(w)
            for n, (cell, w) in enumerate(zip(line, widths, strict=True))
            if w
        )
        for line in shown
    ]
    rest = [f"… and {text.counted(len(lines) - most, 'more row')}"] * (len(lines) > most)
    return "\n".join(f"  {line}".rstrip() for line in laid + rest)


def sections(*parts: str | None) -> str:
    return "\n\n".join(filter(None, parts))


def figure(row: Row, value: float | None) -> str:
    """Rounded as in the report."""
    if value is None:
        return numbers.DASH
    printed = numbers.beside_error(value, row.estimate or 0, row.se or row.margin, 100 if row.is_share else 1)
    return printed + "%" * row.is_share


def estimates(rows: Sequence[Row]) -> str:
    areas = {row.name for row in rows if row.measure == "area"}
    lines = [
        [
            row.label,
            "" if row.is_share else row.unit,
            figure(row, row.estimate),
            figure(row, row.se),
            "" if row.lower is None else f"{figure(row, row.lower)} to {figure(row, row.upper)}",
            "" if row.lower is None else numbers.level(row.confidence),
        ]
        for row in rows
        if not (row.measure == "proportion" and row.name in areas)
    ]
    return table(["", "unit", "estimate", "SE", "interval", "at"], lines, left=2)


def stage(summary: StageSummary, dimension: str) -> str:
    def cell(value: float | None) -> str:
        return "" if value is None else numbers.number(value)

    def size(value: float | None) -> str:
        return numbers.fixed(value, 1) if value and value >= 1 and dimension == "ha" else cell(value)

    lines = [
        [
            own.label,
            "" if dimension == "share" else size(own.size),
            "" if own.share is None else numbers.percent(own.share),
            cell(own.units),
            cell(own.drawn),
        ]
        for own in summary.strata
    ]
    total = text.counted(sum(own.drawn for own in summary.strata), "unit")
    if len(lines) == 1:
        return f"{summary.sentence} In all, {total}."
    head = ["stratum", f"size ({dimension})", "share", "units", "sample"]
    return f"{summary.sentence} In all, {total}.\n{table(head, lines)}"


def findings(found: Sequence[Finding]) -> str:
    return "\n".join(
        f"{own.severity.capitalize()} [{own.check}]: {own.evidence}\n  "
        + (f"Accepted: {own.accepted}" if own.accepted else own.remedy)
        for own in found
    )


def written(files: Sequence[Path]) -> str:
    by_folder: dict[Path, list[str]] = {}
    for file in files:
        by_folder.setdefault(file.parent, []).append(file.name)
    return "\n".join(f"Wrote {text.listed(names)} in {_near(folder)}{os.sep}" for folder, names in by_folder.items())


def _near(folder: Path) -> Path:
    return folder.relative_to(Path.cwd()) if folder.is_relative_to(Path.cwd()) else folder
