"""The fonts and colours of every chart, and the way from a Matplotlib figure to the page."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from surveyspec.report import numbers
from surveyspec.report.lettering import Chart, lettered

if TYPE_CHECKING:
    from matplotlib.figure import Figure

INK, MUTED, RULE = "#1d2622", "#5c6862", "#d5dbd7"
GREEN, LIGHT_GREEN, OCHRE = "#1f5c45", "#8dbba5", "#d19a3d"
PALETTE = ("#2f7d5b", "#d19a3d", "#3b75af", "#c8402f", "#8565a8", "#3aa6a6", "#8c5a3c", "#d372a8", "#8a9a2b", "#66707a")
WIDTH = 6.85  # inches between the page's margins
FONTS = "'Report Sans', 'DejaVu Sans', Verdana, sans-serif"

_FACES = (
    ("Report Sans", "normal", "DejaVuSans"),
    ("Report Sans", "bold", "DejaVuSans-Bold"),
    ("Report Serif", "normal", "DejaVuSerif"),
    ("Report Mono", "normal", "DejaVuSansMono"),
)
_STYLE = {
    "font.family": "DejaVu Sans",
    "font.size": 7.5,
    "text.color": INK,
    "text.parse_math": False,  # a class may be called $x$
    "axes.titlesize": 7.5,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "axes.labelcolor": MUTED,
    "axes.edgecolor": MUTED,
    "axes.linewidth": 0.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "grid.color": RULE,
    "grid.linewidth": 0.4,
    "xtick.color": MUTED,
    "ytick.color": MUTED,
    "xtick.labelsize": 6.5,
    "ytick.labelsize": 6.5,
    "xtick.major.width": 0.5,
    "ytick.major.width": 0.5,
    "legend.frameon": False,
    "legend.fontsize": 7,
    "svg.fonttype": "none",
    "svg.hashsalt": "surveyspec",
}


def font_faces() -> str:
    """CSS for the fonts that come with Matplotlib, so that a PDF does not depend on the system's."""
    import matplotlib

    folder = Path(matplotlib.get_data_path()) / "fonts" / "ttf"
    return "".join(
        f'@font-face {{ font-family: "{family}"; font-weight: {weight}; src: url("{(folder / file).as_uri()}.ttf") }}'
        for family, weight, file in _FACES
    )


@contextmanager
def canvas(height: float, width: float = WIDTH) -> Iterator["Figure"]:
    """A figure of this size in inches, in our style whatever the user's own. Call `finished` inside the block."""
    import matplotlib.style
    from matplotlib.figure import Figure

    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        # Matplotlib only measures the text. Pango or the browser draws it, and may have the glyph.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield Figure(figsize=(width, height), layout="constrained")


def finished(figure: "Figure", caption: str) -> Chart:
    buffer = io.StringIO()
    figure.savefig(buffer, format="svg", dpi=200, metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    svg = buffer.getvalue().replace("font-family: 'DejaVu Sans'", f"font-family: {FONTS}")
    return lettered(svg[svg.index("<svg") :], caption)


def shortened(label: str, most: int) -> str:
    """Cut in the middle, since long names often differ only at the end. XML cannot hold control characters."""
    label = "".join(character if character.isprintable() else " " for character in label)
    return label if len(label) <= most else f"{label[: most - most // 3 - 1]}…{label[-(most // 3) :]}"


def plain_ticks(axis: Any, most: int, suffix: str = "") -> None:
    """Ticks written out in full, with no offset or power of ten in a corner to be overlooked."""
    from matplotlib.ticker import MaxNLocator

    axis.set_major_locator(MaxNLocator(most, steps=[1, 2, 5, 10]))
    axis.set_major_formatter(lambda value, _: numbers.number(round(float(value), 12), 10) + suffix)
