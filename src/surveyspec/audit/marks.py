"""How a report marks its figures. Reports already sent rely on this, so it must not change.

A figure is printed inside a link to itself. The link's name is `figure.`, the figure's path in the analysis, and a
serial number, as in `figure.estimates.3.se-17`. A passing mention starts with `mention.` instead: it is checked too,
but does not stand in for the figure.
"""

import re
from collections import Counter

from surveyspec.engine.analysis import Analysis

ANCHOR = re.compile(r"(figure|mention)\.(.+)-[0-9]+")
MOST_ROWS = 120  # of each estimate and measure; a report may leave the others to estimates.csv
IN_ROW_UNITS = ("estimate", "se", "lower", "upper", "margin", "mapped", "plain_se")


def anchor(path: tuple[str | int, ...], serial: int, mention: bool) -> str:
    return f"{'mention' if mention else 'figure'}.{'.'.join(map(str, path))}-{serial}"


def rows_to_print(analysis: Analysis) -> list[int]:
    """The positions of the rows that every report must print."""
    seen: Counter[tuple[str, str]] = Counter()
    positions = []
    for position, row in enumerate(analysis.estimates):
        seen[row.name, row.measure] += 1
        if seen[row.name, row.measure] <= MOST_ROWS:
            positions.append(position)
    return positions
