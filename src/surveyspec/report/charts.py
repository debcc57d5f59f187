"""Charts of estimates and of regressions."""

import textwrap
from collections.abc import Callable, Sequence
from typing import Any

from surveyspec.report import numbers
from surveyspec.report.figures import Entry, is_share
from surveyspec.report.lettering import Chart
from surveyspec.report.style import GREEN, INK, LIGHT_GREEN, MUTED, OCHRE, canvas, finished, plain_ticks, shortened

_MOST_BARS = 8
_MOST_LINES = 36
_MOST_PANELS = 4
Panel = tuple[str, list[tuple[str, Entry]]]


def of_classes(rows: Sequence[Entry]) -> Chart | None:
    """The rows of one estimate of areas or shares."""
    rows = [row for row in rows if row["estimate"] is not None]
    if not rows:
        return None
    subject = "share" if is_share(rows[0]) else "area"
    mapped = any(row["mapped"] is not None for row in rows)
    caption = f"{'Mapped and estimated' if mapped else 'Estimated'} {subject} of each class"
    if not rows[0]["domain"]:
        if mapped and len(rows) <= _MOST_BARS:
            return _bars(rows, caption)
        return _lines([("", [(row["class"], row) for row in rows])], caption)
    return _lines(_grouped(rows, lambda row: row["class"], lambda row: row["domain"]), f"{caption}, by domain")


def of_others(rows: Sequence[Entry], titles: dict[str, str]) -> Chart | None:
    """Any rows. Those of one measure and unit share an axis."""
    rows = [row for row in rows if row["estimate"] is not None and row["lower"] is not None]

    def label(row: Entry) -> str:
        return ", ".join(filter(None, (titles[row["name"]], row["class"], row["domain"])))

    # Formulas without a unit may be anything, so each has an axis of its own.
    panels = _grouped(
        rows, lambda row: f"{row['measure']} {row['unit'] or row['measure'] != 'derived' or row['name']}", label
    )
    return _lines([("", lines) for _, lines in panels], "The estimates") if rows else None


def _grouped(rows: Sequence[Entry], key: Callable[[Entry], str], label: Callable[[Entry], str]) -> list[Panel]:
    panels: dict[str, list[tuple[str, Entry]]] = {}
    for row in rows:
        panels.setdefault(key(row), []).append((label(row), row))
    return list(panels.items())


def _scaled(row: Entry, *fields: str) -> list[float]:
    return [float("nan") if row[field] is None else row[field] * (100 if is_share(row) else 1) for field in fields]


def _intervals(rows: Sequence[Entry]) -> str:
    levels = {row["confidence"] for row in rows}
    return f"{numbers.level(levels.pop())} confidence interval" if len(levels) == 1 else "confidence interval"


def _bars(rows: Sequence[Entry], caption: str) -> Chart:
    """A scale for each class, since the one that matters is often a hundredth of the largest."""
    across = len(rows) if len(rows) <= 5 else -(-len(rows) // 2)
    down = -(-len(rows) // across)
    with canvas(1.9 if down == 1 else 3.1, min(6.85, 2.3 * across)) as figure:
        for position, row in enumerate(rows):
            axes = figure.add_subplot(down, across, position + 1)
            estimate, lower, upper, mapped = _scaled(row, "estimate", "lower", "upper", "mapped")
            axes.bar(0, mapped, 0.62, color=OCHRE)
            axes.bar(1, estimate, 0.62, color=LIGHT_GREEN)
            axes.plot([1, 1], [lower, upper], color=INK, linewidth=0.9, marker="_", markersize=7)
            axes.set(xticks=[0, 1], xticklabels=["Map", "Estimate"], xlim=(-0.6, 1.6))
            if not any(row[field] for field in ("estimate", "upper", "mapped")):
                axes.set_ylim(0, 1)
            letters = 14 if across == 5 else 17 if across == 4 else 24
            axes.set_title(textwrap.fill(shortened(row["class"], 2 * letters), letters))
            axes.tick_params(axis="x", length=0, labelsize=6 if across == 5 else 6.5)
            axes.grid(axis="y")
            plain_ticks(axes.yaxis, 5, "%" if is_share(row) else "")
            if position % across == 0 and not is_share(row):
                axes.set_ylabel(shortened(row["unit"], 30))
        return finished(figure, f"{caption}, with the estimate's {_intervals(rows)}. Each class has its own scale.")


def _lines(panels: list[Panel], caption: str) -> Chart:
    from matplotlib.lines import Line2D

    shown: list[Panel] = []
    room = _MOST_LINES
    for title, lines in panels[:_MOST_PANELS]:
        if len(lines) <= room or not shown:
            shown.append((title, lines[:room]))
            room -= len(shown[-1][1])
    rows = [row for _, lines in shown for _, row in lines]
    mapped = any(row["mapped"] is not None for row in rows)
    trim = sum(0.62 if title else 0.48 for title, _ in shown)
    with canvas(0.15 * len(rows) + trim + (0.3 if mapped else 0.1)) as figure:
        grid = figure.subplots(len(shown), squeeze=False, height_ratios=[len(lines) + 0.2 for _, lines in shown])
        for axes, (title, lines) in zip(grid[:, 0], shown, strict=True):
            _panel(axes, title, lines)
        if mapped:
            keys = [Line2D([], [], color=GREEN, marker="o", markersize=4), Line2D([], [], **_MAPPED)]
            figure.legend(keys, ["Estimate", "Map"], loc="outside upper right", ncols=2)
        whole = sum(len(lines) for _, lines in panels)
        caption += f", with {_intervals(rows)}s."
        caption += " Each panel has its own scale." if len(shown) > 1 else ""
        return finished(
            figure, caption + (f" {len(rows)} of the {whole:,} rows are drawn." if len(rows) < whole else "")
        )


_MAPPED: dict[str, Any] = {"color": OCHRE, "marker": "D", "markersize": 4, "linestyle": "none"}


def _panel(axes: Any, title: str, lines: list[tuple[str, Entry]]) -> None:
    first, y = lines[0][1], range(len(lines))
    estimate, lower, upper, mapped = zip(
        *(_scaled(row, "estimate", "lower", "upper", "mapped") for _, row in lines), strict=True
    )
    axes.plot(mapped, y, **_MAPPED)
    axes.hlines(y, lower, upper, color=GREEN, linewidth=1.2)
    axes.plot(estimate, y, "o", color=GREEN, markersize=3.5)
    # Without zero on its axis, a lone interval would fill the panel however narrow it is.
    if len(lines) == 1 or first["class"]:
        axes.axvline(0, color=MUTED, linewidth=0.5)
    axes.set_yticks(y, [shortened(label, 44) for label, _ in lines], color=INK, fontsize=7)
    axes.set_ylim(len(lines) - 0.4, -0.6)
    axes.tick_params(axis="y", length=0)
    axes.spines["left"].set_visible(False)
    axes.grid(axis="x")
    axes.set_title(shortened(title, 60))
    plain_ticks(axes.xaxis, 5, "%" if is_share(first) else "")
    if not is_share(first):
        axes.set_xlabel(shortened(first["unit"], 40), labelpad=1, fontsize=6.5)


def of_fit(fit: Entry) -> Chart | None:
    if not fit["scatter"]:
        return None
    x, observed, fitted = zip(*sorted(fit["scatter"]), strict=True)
    with canvas(2.3, 3.5) as figure:
        axes = figure.add_subplot()
        axes.plot(x, observed, "o", color=GREEN, alpha=0.6, markersize=3, markeredgewidth=0, rasterized=len(x) > 300)
        # With a categorical predictor beside the numeric one, the fitted values lie on several lines.
        slope = (fitted[-1] - fitted[0]) / (x[-1] - x[0] or 1)
        gap = max(abs(fitted[0] + slope * (at - x[0]) - value) for at, value in zip(x, fitted, strict=True))
        straight = gap <= 1e-4 * (max(observed) - min(observed))
        if straight:
            axes.plot([x[0], x[-1]], [fitted[0], fitted[-1]], color=OCHRE, linewidth=1.3)
        else:
            axes.plot(x, fitted, "_", color=OCHRE, markersize=4, rasterized=len(x) > 300)
        axes.set_xlabel(shortened(fit["axis"], 50))
        axes.set_ylabel(shortened(fit["variable"] + (f" ({fit['unit']})" if fit["unit"] else ""), 40))
        axes.grid()
        plain_ticks(axes.xaxis, 4)
        plain_ticks(axes.yaxis, 5)
        return finished(
            figure, f"Observed values of {len(x):,} units (dots) and the fit ({'line' if straight else 'dashes'})."
        )
