"""The map of the sample."""

import math
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from surveyspec.engine.sample_map import SampleMap
from surveyspec.frames import projections
from surveyspec.frames.frame import Sketch
from surveyspec.report import numbers
from surveyspec.report.lettering import Chart
from surveyspec.report.style import GREEN, INK, MUTED, PALETTE, canvas, finished, plain_ticks, shortened
from surveyspec.stats.arrays import Floats

_MOST_POINTS = 20_000
_MOST_KEYS = 40
# A reader takes green for forest, whatever the legend says.
_EXPECTED = (
    (r"buffer", 4),
    (r"defor|loss|disturb|p[eé]rdida|perte|desmat", 3),
    (r"\b(non?|não)[- _]?(forest|bosque|for[eê]t|floresta)", 1),
    (r"gain|regrowth|ganancia", 5),
    (r"water|agua|água|\beau", 2),
    (r"forest|bosque|forêt", 0),
)


def of_sample(sample: SampleMap) -> Chart | None:
    sketch = sample.sketch or Sketch(sample.crs)
    system = projections.system(sketch.crs)
    x, y = (
        (sample.x, sample.y)
        if sketch.crs == sample.crs
        else projections.reproject(sample.x, sample.y, sample.crs, sketch.crs)
    )
    placed = np.flatnonzero(np.isfinite(x) & np.isfinite(y))
    if not len(placed):
        return None
    frame = np.concatenate([np.zeros((0, 2)), *sketch.outlines])
    if system.is_geographic:
        x = _unwrapped(x, frame[:, 0] if len(frame) else x[placed][:1])
    corners = np.concatenate([frame, np.stack([x[placed], y[placed]], axis=1)])
    low, high = corners.min(axis=0), corners.max(axis=0)
    pad = 0.02 * (high - low).max() or (0.01 if system.is_geographic else 1000)
    low, high = low - pad, high + pad
    aspect = 1 / max(math.cos(math.radians((low[1] + high[1]) / 2)), 0.1) if system.is_geographic else 1
    height = float(np.clip(5.6 * aspect * (high - low)[1] / (high - low)[0], 1.5, 3.7))

    mapped = sketch.classes.labels if sketch.classes and sketch.classes.labels != ("frame",) else ()
    strata = sample.stratum.labels if len(sample.stratum.labels) <= _MOST_KEYS else ("",)
    colours = class_colours(list(dict.fromkeys(filter(None, (*mapped, *strata)))))
    keys = len(colours) + 3 if len(colours) <= _MOST_KEYS else 3
    with canvas(height + 0.5 + 0.15 * math.ceil(keys / 3)) as figure:
        axes = figure.add_subplot()
        legend = _background(axes, sketch, colours)
        shown = _thinned(placed)
        legend |= _units(axes, sample, x, y, shown, strata, colours, mapped)
        axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect=aspect)
        _axis_labels(axes, system, (high - low)[0] / (high - low)[1] / aspect * height)
        labels = list(legend)[-_MOST_KEYS - 4 :] if len(colours) <= _MOST_KEYS else []
        if labels:
            box = figure.legend(
                [legend[label] for label in labels],
                ["key"] * len(labels),
                loc="outside lower center",
                ncols=min(len(labels), 3 if max(map(len, labels)) > 20 else 4),
            )
            # Set afterwards, since Matplotlib drops a label that starts with an underscore.
            for text, label in zip(box.get_texts(), labels, strict=True):
                text.set_text(shortened(label, 32))
        caption = f"The {len(placed):,} sample units"
        caption += f", of which {len(shown):,} are drawn" if len(shown) < len(placed) else ""
        caption += ", coloured by stratum" if len(strata) > 1 else ""
        caption += ", over a coarse picture of the map" if mapped else ""
        name = "the frame's own system" if system.name in ("unknown", "unnamed") else system.name
        return finished(figure, f"{caption}. Coordinates are in {name}.")


def _unwrapped(longitude: Floats, frame: Floats) -> Floats:
    """On the frame's side of the antimeridian."""
    middle = (frame.min() + frame.max()) / 2
    return (longitude - middle + 180) % 360 + middle - 180


def _thinned(positions: Any) -> Any:
    """Steps of the golden ratio, which no grid of units falls in step with."""
    if len(positions) <= _MOST_POINTS:
        return positions
    return positions[np.arange(len(positions)) * 0.6180339887498949 % 1 < _MOST_POINTS / len(positions)]


def class_colours(labels: Sequence[str]) -> dict[str, Any]:
    from matplotlib import colormaps
    from matplotlib.colors import to_rgb

    if len(labels) > len(PALETTE):
        many = [colormaps[name](shade)[:3] for name in ("tab20", "tab20b") for shade in range(20)]
        return {label: many[position % len(many)] for position, label in enumerate(labels)}
    chosen: dict[str, int] = {}
    for label in labels:
        wanted = next((colour for pattern, colour in _EXPECTED if re.search(pattern, label.lower())), None)
        if wanted is not None and wanted not in chosen.values():
            chosen[label] = wanted
    free = (colour for colour in (1, 2, 4, 5, 6, 7, 8, 9, 0, 3) if colour not in chosen.values())
    return {label: to_rgb(PALETTE[chosen[label] if label in chosen else next(free)]) for label in labels}


def _tint(colour: Any) -> Any:
    return 0.58 + 0.42 * np.array(colour)


def _background(axes: Any, sketch: Sketch, colours: dict[str, Any]) -> dict[str, Any]:
    from matplotlib.collections import LineCollection
    from matplotlib.lines import Line2D
    from matplotlib.patches import Patch
    from matplotlib.transforms import Affine2D

    legend: dict[str, Any] = {}
    if sketch.classes is not None and sketch.corners is not None:
        tints = [_tint(colours.get(label, (0.7, 0.75, 0.72))) for label in sketch.classes.labels]
        origin, right, below = sketch.corners
        place = Affine2D.from_values(*(right - origin), *(below - origin), *origin)
        picture = (np.array([*tints, (1, 1, 1)]) * 255).astype(np.uint8)[sketch.classes.index()]
        axes.imshow(picture, extent=(0, 1, 1, 0), transform=place + axes.transData, interpolation="nearest")
        legend = {label: Patch(color=_tint(colours[label])) for label in sketch.classes.labels if label in colours}
    layers = (
        (sketch.blocks, MUTED, 0.35, "Blocks or cells"),
        (sketch.outlines, INK, 0.9 if len(sketch.blocks) else 0.5, ""),
        (sketch.units, INK, 0.6, "Selected first-stage units"),
    )
    for lines, colour, width, label in layers:
        if len(lines):
            heavy = sum(map(len, lines)) > 2000
            axes.add_collection(LineCollection(lines, colors=colour, linewidths=width, rasterized=heavy, zorder=1.5))
            if label:
                legend[label] = Line2D([], [], color=colour, linewidth=width)
    return legend


def _units(
    axes: Any,
    sample: SampleMap,
    x: Floats,
    y: Floats,
    shown: Any,
    strata: Sequence[str],
    colours: dict[str, Any],
    mapped: Sequence[str],
) -> dict[str, Any]:
    from matplotlib.lines import Line2D
    from matplotlib.patches import Patch

    legend: dict[str, Any] = {}
    clustered = sample.sketch is not None and len(sample.sketch.units)
    size = float(np.clip(75 / math.sqrt(len(shown)), 0.8, 1.8 if clustered else 3.6))
    index = sample.stratum.index()[shown] if len(strata) > 1 else np.zeros(len(shown), dtype=int)
    for position, label in enumerate(strata):
        if len(here := shown[index == position]):
            dot: dict[str, Any] = {
                "marker": "o",
                "linestyle": "none",
                "color": colours.get(label, INK if mapped else GREEN),
                "markeredgecolor": INK,
            }
            if size <= 2 and label in mapped:  # too small for an outline, and lost on its own tint
                dot["color"] = 0.6 * np.array(dot["color"])
            axes.plot(
                x[here], y[here], markersize=size, markeredgewidth=0.25 if size > 2 else 0, rasterized=True, **dot
            )
            key = Line2D([], [], markersize=3.6, markeredgewidth=0.25, **dot)
            legend[label or "Sample units"] = (Patch(color=_tint(colours[label])), key) if label in mapped else key
    if sample.hit is not None and len(hits := _thinned(np.flatnonzero(sample.hit))):
        square: dict[str, Any] = {"marker": "s", "linestyle": "none", "color": PALETTE[3], "markeredgewidth": 0}
        axes.plot(x[hits], y[hits], markersize=size + 0.6, rasterized=True, **square)
        legend["Hits on a patch"] = Line2D([], [], markersize=3.6, **square)
    if sample.visited is not None and len(visited := _thinned(np.flatnonzero(sample.visited))):
        ring: dict[str, Any] = {
            "marker": "o",
            "linestyle": "none",
            "fillstyle": "none",
            "color": INK,
            "markeredgewidth": 0.6,
        }
        axes.plot(x[visited], y[visited], markersize=size + 2.5, rasterized=True, **ring)
        legend["Visited in the second phase"] = Line2D([], [], markersize=6, **ring)
    return legend


def _axis_labels(axes: Any, system: Any, inches: float) -> None:
    ticks = int(np.clip(inches * 1.1, 2, 6))
    if system.is_geographic:
        plain_ticks(axes.xaxis, ticks, "°")
        plain_ticks(axes.yaxis, 5, "°")
        axes.xaxis.set_major_formatter(lambda value, _: numbers.number(round((value + 180) % 360 - 180, 8), 10) + "°")
        axes.set(xlabel="Longitude", ylabel="Latitude")
        return
    unit = system.axis_info[0].unit_name if system.axis_info else "metre"
    plain_ticks(axes.xaxis, ticks)
    plain_ticks(axes.yaxis, 5)
    if unit == "metre":
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_formatter(lambda value, _: numbers.number(round(value / 1000, 8), 10))
    unit = "km" if unit == "metre" else shortened(unit, 30)
    axes.set(xlabel=f"Easting ({unit})", ylabel=f"Northing ({unit})")
