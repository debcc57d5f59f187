"""Maps of a study's population."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from surveyspec import text
from surveyspec.frames import projections
from surveyspec.frames.classes import Classes
from surveyspec.report.lettering import Chart
from surveyspec.report.maps import class_colours
from surveyspec.report.style import (
    GREEN,
    INK,
    MUTED,
    OCHRE,
    RULE,
    WIDTH,
    canvas,
    finished,
    plain_ticks,
    shortened,
)
from surveyspec.study.pictures import Picture

_MOST_MAPS = 9
_MOST_KEYS = 24
_TITLE, _SCALE = 0.32, 0.36  # inches above and below a map
_SHADES = ("#efe6cf", "#6fa58a", GREEN)
_DOT_SHADES = (OCHRE, GREEN, INK)  # pale dots would vanish


def of_population(pictures: Sequence[Picture], scenarios: Sequence[str]) -> Chart | None:
    """`scenarios` says which ones each picture is of."""
    from matplotlib.patches import Patch

    if not (shown := pictures[:_MOST_MAPS]):
        return None
    labels = dict.fromkeys(label for one in shown if isinstance(one.value, Classes) for label in one.value.labels)
    colours = class_colours(list(labels))
    keys = list(labels) if len(labels) <= _MOST_KEYS else []
    across = len(shown) if len(shown) <= 4 else 3
    side = min(WIDTH / across, 2.7)
    pitch = side + _TITLE + _SCALE * any(isinstance(one.value, np.ndarray) for one in shown)
    height = math.ceil(len(shown) / across) * pitch + (0.1 + 0.15 * math.ceil(len(keys) / 4)) * bool(keys)
    with canvas(height) as figure:
        # Placed by hand, since automatic layout cuts off the titles of axes that keep their shape.
        figure.set_layout_engine("none")
        for n, (picture, among) in enumerate(zip(shown, scenarios, strict=False)):
            left, bottom = (WIDTH - across * side) / 2 + n % across * side, height - n // across * pitch - _TITLE - side
            box = (left + 0.06) / WIDTH, (bottom + 0.1) / height, (side - 0.12) / WIDTH, (side - 0.12) / height
            axes = figure.add_axes(box, anchor="N")
            _draw(axes, picture, colours)
            letters = int(side * 15)
            title = [shortened(picture.title, letters), shortened(among, letters)]
            axes.set_title("\n".join(filter(None, title)), fontsize=7, fontweight="normal")
        if keys:
            patches = [Patch(color=colours[label]) for label in keys]
            legend = figure.legend(patches, ["key"] * len(keys), loc="lower center", ncols=min(len(keys), 4))
            # Set afterwards, since Matplotlib drops a label that starts with an underscore.
            for key, label in zip(legend.get_texts(), keys, strict=True):
                key.set_text(shortened(label, 20))
        rest = len(pictures) - len(shown)
        caption = "The population. Large rasters and layers are thinned for the picture."
        return finished(
            figure, caption + f" {text.counted(rest, 'more map is', 'more maps are')} not drawn." * bool(rest)
        )


def _draw(axes: Any, picture: Picture, colours: dict[str, Any]) -> None:
    from matplotlib.colors import LinearSegmentedColormap

    value, scale = picture.value, {}
    if isinstance(value, Classes):
        shade = np.array([*(colours[label] for label in value.labels), (1, 1, 1)])[value.index()]
    else:
        finite = value[np.isfinite(value)]
        low, high = (finite.min(), finite.max()) if len(finite) else (0, 1)
        # A few very large values would leave all the others pale.
        top = np.quantile(finite, 0.98) if len(np.unique(finite)) > 50 else high
        top = top if top > low else high
        ramp = LinearSegmentedColormap.from_list("", _SHADES if picture.dots is None else _DOT_SHADES)
        shade, scale = value, {"cmap": ramp, "vmin": low, "vmax": top}
    if picture.dots is None:
        drawn = axes.imshow(shade, aspect=picture.aspect, interpolation="nearest", **scale)
    else:
        x, y = picture.dots.x, picture.dots.y
        size = float(np.clip(6000 / len(x), 0.6, 12))
        drawn = axes.scatter(x, y, size, shade, linewidths=0, rasterized=True, **scale)
        degrees = projections.system(picture.dots.crs).is_geographic
        axes.set_aspect(1 / max(math.cos(math.radians(np.nanmean(y))), 0.1) if degrees else 1)
    axes.set(xticks=[], yticks=[])
    axes.spines[:].set(visible=True, color=RULE)
    if scale:
        inset = axes.inset_axes((0.1, -0.08, 0.8, 0.04))
        bar = axes.figure.colorbar(drawn, inset, orientation="horizontal", extend="max" if top < high else "neither")
        bar.outline.set_visible(False)
        bar.set_label(shortened(picture.unit, 24), color=MUTED, fontsize=6.5, labelpad=1)
        plain_ticks(inset.xaxis, 3)
