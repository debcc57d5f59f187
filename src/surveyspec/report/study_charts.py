"""Charts of a study's precision, coverage and costs."""

import math
from collections.abc import Sequence
from typing import Any

from surveyspec import text
from surveyspec.report.lettering import Chart
from surveyspec.report.style import GREEN, INK, MUTED, OCHRE, PALETTE, canvas, finished, plain_ticks, shortened
from surveyspec.study.results import ScenarioSummary, StudyRow

_MOST_SERIES = 8
_MOST_CHARTS = 3
_TALLEST = 7.9  # inches of lines in a chart that fills a page
_MOST_NAMED = 16
_MARKERS = "osD^vPX*"

Line = tuple[str, list[StudyRow]]


def comparison(rows: Sequence[StudyRow]) -> list[Chart]:
    """A line for each class, domain and scenario, with a mark for each estimate."""
    names = list(dict.fromkeys(row.name for row in rows if row.coverage is not None))[:_MOST_SERIES]
    several = len({row.scenario for row in rows}) > 1
    mixed = {name: len({row.measure for row in rows if row.name == name}) > 1 for name in names}
    grouped: dict[str, list[StudyRow]] = {}
    for row in rows:
        if row.name in names and row.coverage is not None:
            label = ": ".join(filter(None, (row.subject(with_measure=mixed[row.name]), row.scenario * several)))
            grouped.setdefault(label or row.name, []).append(row)
    lines = list(grouped.items())
    if not lines:
        return []
    pitch = 0.07 + 0.035 * max(2, *(len(own) for _, own in lines))
    pages = math.ceil(len(lines) * pitch / _TALLEST)
    step = math.ceil(len(lines) / pages)
    parts = [lines[start : start + step] for start in range(0, len(lines), step)][:_MOST_CHARTS]
    drawn = sum(len(own) for part in parts for _, own in part)
    rest = f" {text.counted(len(rows) - drawn, 'figure is', 'figures are')} not drawn." * (drawn < len(rows))
    return [_compared(part, names, pitch, rest if part is parts[-1] else "") for part in parts]


def _percent(values: Sequence[float | None]) -> list[float]:
    return [math.nan if value is None else 100 * value for value in values]


def _compared(lines: list[Line], names: list[str], pitch: float, rest: str) -> Chart:
    from matplotlib.lines import Line2D

    rows = [row for _, own in lines for row in own]
    with canvas(pitch * len(lines) + 1.0 + 0.15 * math.ceil(len(names) / 4)) as figure:
        precision, coverage = figure.subplots(1, 2, sharey=True, width_ratios=[3, 2])
        keys = {}
        for name, colour, marker in zip(names, PALETTE, _MARKERS, strict=False):
            placed = [
                (y + 0.8 * ((n + 0.5) / len(own) - 0.5), row)
                for y, (_, own) in enumerate(lines)
                for n, row in enumerate(own)
                if row.name == name
            ]
            if placed:
                style: dict[str, Any] = {"color": colour, "marker": marker, "markersize": 3, "linestyle": "none"}
                _series(precision, coverage, placed, style)
                keys[name] = Line2D([], [], **style)
        for level in {row.confidence for row in rows}:
            coverage.axvline(100 * level, color=INK, linewidth=0.6, linestyle=(0, (3, 2)), zorder=1)
        for axes, title in ((precision, "Error, relative to the truth"), (coverage, "Intervals that cover")):
            for y in range(0, len(lines), 2):
                axes.axhspan(y - 0.5, y + 0.5, color="#f3f5f4", linewidth=0, zorder=0)
            axes.tick_params(axis="y", length=0)
            axes.spines["left"].set_visible(False)
            axes.grid(axis="x")
            axes.set_title(title)
            plain_ticks(axes.xaxis, 5, "%")
        precision.set_yticks(range(len(lines)), [shortened(label, 50) for label, _ in lines], color=INK, fontsize=7)
        precision.set_ylim(len(lines) - 0.5, -0.5)
        logarithmic = _error_scale(precision, rows)
        low, high = coverage.get_xlim()
        coverage.set_xlim(max(min(low, high - 6), -2), min(high + 1, 100 + 0.04 * (100 - low)))
        box = figure.legend(keys.values(), ["key"] * len(keys), loc="outside upper right", ncols=min(len(keys), 4))
        # Set afterwards, since Matplotlib drops a label that starts with an underscore.
        for label, name in zip(box.get_texts(), keys, strict=True):
            label.set_text(shortened(name, 24))
        caption = "Left: the root mean squared error (mark), and the standard error that a survey would expect to "
        caption += f"report (tick){', on a logarithmic scale' * logarithmic}. Right: the share of intervals that hold "
        caption += "the truth, with two Monte Carlo errors to each side. The dashed line is their stated confidence."
        caption += " Samples that failed are left out." * any(row.failed for row in rows)
        return finished(figure, caption + rest)


def _series(precision: Any, coverage: Any, placed: list[tuple[float, StudyRow]], style: dict[str, Any]) -> None:
    y, rows = zip(*placed, strict=True)
    true, reported = _percent([row.relative_rmse for row in rows]), _percent([row.expected_relative_se for row in rows])
    precision.hlines(y, true, reported, color=style["color"], linewidth=0.5)
    precision.plot(reported, y, **style | {"marker": "|", "markersize": 5, "markeredgewidth": 0.8})
    precision.plot(true, y, **style)
    error = [2 * value for value in _percent([row.coverage_mce for row in rows])]
    coverage.errorbar(_percent([row.coverage for row in rows]), y, xerr=error, elinewidth=0.6, **style)


def _error_scale(axes: Any, rows: Sequence[StudyRow]) -> bool:
    """Logarithmic where a rare class would crush the others. An error of zero has no place on such a scale."""
    from matplotlib.ticker import LogLocator, NullLocator

    errors = [row.relative_rmse for row in rows if row.relative_rmse is not None]
    if not errors or min(errors) == 0 or max(errors) < 20 * min(errors):
        axes.set_xlim(left=0)
        return False
    formatter = axes.xaxis.get_major_formatter()
    axes.set_xscale("log", nonpositive="mask")
    axes.xaxis.set(major_formatter=formatter, minor_locator=NullLocator())
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 3) if max(errors) < 1000 * min(errors) else (1,)))
    return True


def of_costs(scenarios: Sequence[ScenarioSummary], cheapest: str | None) -> Chart | None:
    points = [
        (scenario.name, scenario.cost, scenario.standing.margin, scenario.standing.covers)
        for scenario in scenarios
        if scenario.cost is not None and scenario.standing and scenario.standing.margin is not None
    ]
    if len(points) < 2:
        return None
    with canvas(2.7, 5.6) as figure:
        axes = figure.add_subplot()
        for covers, label, colour, marker in (
            (True, "Intervals cover", GREEN, "o"),
            (False, "Intervals cover too seldom", OCHRE, "X"),
        ):
            if own := [point[1:3] for point in points if point[3] == covers]:
                axes.plot(*zip(*own, strict=True), marker, color=colour, markersize=4.5, label=label)
        axes.axhline(1, color=INK, linewidth=0.6, linestyle=(0, (3, 2)), label="The target's margin")
        axes.margins(x=0.15, y=0.12)
        axes.set(xlabel="Cost", ylabel="Margin over the target's", ylim=(0, None))
        axes.grid()
        plain_ticks(axes.xaxis, 6)
        plain_ticks(axes.yaxis, 5)
        _name_points(axes, [point[:3] for point in points], cheapest)
        figure.legend(loc="outside upper right", ncols=3)
        return finished(
            figure, "Cost and mean margin. Below the line, a scenario whose intervals cover meets the target."
        )


def _name_points(axes: Any, points: list[tuple[str, float, float]], cheapest: str | None) -> None:
    """The cheapest first, and then each name that has room."""
    (left, right), (bottom, top) = axes.get_xlim(), axes.get_ylim()
    named: list[tuple[float, float]] = []
    for name, x, y in sorted(points, key=lambda point: point[0] != cheapest)[:_MOST_NAMED]:
        if all(abs(x - east) > 0.2 * (right - left) or abs(y - north) > 0.05 * (top - bottom) for east, north in named):
            style = {"color": INK, "fontweight": "bold"} if name == cheapest else {"color": MUTED}
            axes.annotate(shortened(name, 20), (x, y), (4, 2), textcoords="offset points", fontsize=6.5, **style)
            named.append((x, y))
