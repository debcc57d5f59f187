"""A drawing as it goes on the page.

WeasyPrint sets an SVG's text letter by letter, which reverses Arabic and pulls Thai or Hindi apart. Such text is taken
out of the drawing, and laid over it as HTML.
"""

import re
import unicodedata
from dataclasses import dataclass
from xml.etree import ElementTree

from surveyspec.report.templating import data_url

_TEXT = re.compile(r"<text\b[^>]*>([^<]*)</text>")
_SHIFTS = {"start": 0, "middle": -50, "end": -100}


@dataclass(frozen=True)
class Chart:
    url: str
    caption: str
    width: str
    labels: list[tuple[str, str]]  # each with the CSS that places it


def lettered(svg: str, caption: str) -> Chart:
    width, height, unit = _size(svg)
    labels = []

    def lift(match: re.Match[str]) -> str:
        if not any(map(_is_shaped, match[1])):
            return match[0]
        element = ElementTree.fromstring(match[0])
        labels.append((element.text or "", _placed(element.attrib, width, height, unit)))
        return ""

    return Chart(data_url(_TEXT.sub(lift, svg).encode()), caption, f"{width:g}{unit}", labels)


def _size(svg: str) -> tuple[float, float, str]:
    size = re.search(r'width="([\d.]+)(\w*)" height="([\d.]+)', svg)
    assert size is not None
    return float(size[1]), float(size[3]), size[2] or "px"


def _is_shaped(character: str) -> bool:
    return unicodedata.bidirectional(character) in ("R", "AL") or unicodedata.category(character).startswith("M")


def _placed(attributes: dict[str, str], width: float, height: float, unit: str) -> str:
    own = attributes | dict(re.findall(r"([\w-]+): ([^;]+)", attributes.get("style", "")))
    moves = {name: values.split() for name, values in re.findall(r"(\w+)\(([^)]*)\)", own.get("transform", ""))}
    x, y = map(float, moves.get("translate") or (own["x"], own["y"]))
    angle, shift = moves.get("rotate", ["0"])[0], _SHIFTS[own.get("text-anchor", "start")]
    return (
        f"left: {x / width:.2%}; top: {y / height:.2%}; transform: rotate({angle}deg) translate({shift}%, -85%); "
        f"font-size: {own['font-size'].removesuffix('px')}{unit}; font-weight: {own.get('font-weight', 400)}"
    )
