"""What a PDF carries: its attachments, and the text that is printed under its links."""

import ctypes
import io
import logging
import re
import zlib
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from surveyspec import limits
from surveyspec.errors import InputError, refuse
from surveyspec.files.paths import readable, reason

_AGAIN = "Ask for the report as surveyspec wrote it."
_SMALLEST = 3.0  # points: no one can read a lower line of text
_FAINTEST = 48  # of 255 greys, between ink and paper
_NUMERAL = frozenset("0123456789.,%-−")


@dataclass(frozen=True)
class LinkedText:
    """The text in the rectangle of a link to a place in the same file."""

    target: str
    page: int  # from 1
    box: tuple[float, float, float, float]  # left, bottom, right, top
    text: str
    numeral: str  # the text, with any digits and signs that touch it from outside the rectangle
    legible: bool  # large enough, on the page, unlike its background, and under no note or stamp


def attachments(path: Path) -> dict[str, bytes]:
    """The embedded files, by name."""
    import pypdf

    with readable(path.name):
        if path.stat().st_size > limits.ARCHIVE_BYTES:
            raise refuse(f"The file is larger than the limit of {limits.ARCHIVE_BYTES:,} bytes.", _AGAIN, path.name)
        content = path.read_bytes()
    files: dict[str, bytes] = {}
    room = limits.ARCHIVE_BYTES
    with _parsing(path.name):
        reader = pypdf.PdfReader(io.BytesIO(content))
        if reader.is_encrypted:
            raise refuse("The PDF is encrypted.", _AGAIN, path.name)
        for name, stream in _embedded(reader.root_object):
            if name in files:
                raise refuse(f"The PDF has two attachments called '{name[:200]}'.", _AGAIN, path.name)
            if len(files) == limits.ARCHIVE_MEMBERS:
                raise refuse(
                    f"The PDF holds more than the limit of {limits.ARCHIVE_MEMBERS:,} files.", _AGAIN, path.name
                )
            files[name] = _unpacked(stream, room + 1)
            room -= len(files[name])
            if room < 0:
                cause = f"The attachments unpack to more than the limit of {limits.ARCHIVE_BYTES:,} bytes."
                raise refuse(cause, _AGAIN, path.name)
    return files


@contextmanager
def _parsing(name: str) -> Iterator[None]:
    """A damaged PDF can raise nearly anything in its parser, which also logs what it mends."""
    logger = logging.getLogger("pypdf")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        raise refuse(f"The PDF is damaged, encrypted or not a PDF: {reason(error)}.", _AGAIN, name) from None
    finally:
        logger.setLevel(level)


def _embedded(catalogue: Any) -> Iterator[tuple[str, Any]]:
    if "/Names" not in catalogue or "/EmbeddedFiles" not in catalogue["/Names"]:
        return
    nodes = [catalogue["/Names"]["/EmbeddedFiles"]]
    for visited, node in enumerate(nodes):
        if visited > limits.ARCHIVE_MEMBERS:
            raise ValueError("its list of attachments has no end")
        nodes += [kid.get_object() for kid in (node["/Kids"] if "/Kids" in node else ())]  # noqa: SIM401
        for entry in node["/Names"][1::2] if "/Names" in node else ():
            file = entry.get_object()
            yield str(file["/UF" if "/UF" in file else "/F"]), file["/EF"]["/F"]


def _unpacked(stream: Any, most: int) -> bytes:
    """Inflated here, so that the limit is ours and holds before the memory is spent."""
    from pypdf.generic import StreamObject

    packed = StreamObject.get_data(stream)
    if "/Filter" not in stream:
        return packed
    if stream["/Filter"] not in ("/FlateDecode", ["/FlateDecode"]):
        raise ValueError("an attachment is packed in an unknown way")
    inflater = zlib.decompressobj()
    content = inflater.decompress(packed, most)
    if len(content) < most and not inflater.eof:
        raise ValueError("an attachment is cut short")
    return content


def linked_text(pdf: bytes, targets: re.Pattern[str]) -> list[LinkedText]:
    """What is printed under each link whose target matches."""
    import pypdfium2

    found: list[LinkedText] = []
    with _parsing(""), closing(pypdfium2.PdfDocument(pdf)) as document:
        for number in range(len(document)):
            with closing(document[number]) as page:
                links, notes = _annotations(page)
                if links := [(target, box) for target, box in links if targets.fullmatch(target)]:
                    sheet = _Sheet(page, notes)
                    found += [LinkedText(target, number + 1, box, *sheet.read(box)) for target, box in links]
    return found


def _annotations(page: Any) -> tuple[list[tuple[str, Any]], list[Any]]:
    """Links with their rectangles; and the rectangles of whatever else is drawn over the page."""
    from pypdfium2 import raw

    links, notes = [], []
    rectangle, name = raw.FS_RECTF(), (ctypes.c_ushort * 512)()
    for index in range(raw.FPDFPage_GetAnnotCount(page)):
        annotation = raw.FPDFPage_GetAnnot(page, index)
        if not annotation:
            continue
        raw.FPDFAnnot_GetRect(annotation, rectangle)
        (left, right), (bottom, top) = (
            sorted((rectangle.left, rectangle.right)),
            sorted((rectangle.bottom, rectangle.top)),
        )
        kind = raw.FPDFAnnot_GetSubtype(annotation)
        if kind == raw.FPDF_ANNOT_LINK and not raw.FPDFAnnot_HasKey(annotation, b"AP"):
            length = raw.FPDFAnnot_GetStringValue(annotation, b"Dest", name, ctypes.sizeof(name))
            if 2 < length <= ctypes.sizeof(name):
                links.append((bytes(name)[: length - 2].decode("utf-16-le", "replace"), (left, bottom, right, top)))
        elif kind not in (raw.FPDF_ANNOT_HIGHLIGHT, raw.FPDF_ANNOT_UNDERLINE, raw.FPDF_ANNOT_POPUP):
            notes.append((left, bottom, right, top))
        raw.FPDFPage_CloseAnnot(annotation)
    return links, notes


class _Sheet:
    """A page's characters with their boxes, and a picture of it."""

    def __init__(self, page: Any, notes: list[Any]) -> None:
        from pypdfium2 import raw

        self.notes = notes
        with closing(page.get_textpage()) as text:
            codes = [raw.FPDFText_GetUnicode(text, index) for index in range(text.count_chars())]
            real = [index for index, code in enumerate(codes) if code and not raw.FPDFText_IsGenerated(text, index)]
            self.characters = [chr(codes[index]) for index in real]
            self.boxes = np.array([text.get_charbox(index, loose=True) for index in real]).reshape(-1, 4)
        self.x, self.y = (self.boxes[:, :2] + self.boxes[:, 2:]).T / 2
        with closing(page.render(scale=min(2, 3000 / max(page.get_size())), grayscale=True)) as bitmap:
            self.picture = np.array(bitmap.to_numpy())
            self.place = bitmap.get_posconv(page).to_bitmap

    def read(self, box: tuple[float, float, float, float]) -> tuple[str, str, bool]:
        left, bottom, right, top = box
        level = (self.y >= bottom) & (self.y <= top)
        inside = np.flatnonzero(level & (self.x >= left) & (self.x <= right)).tolist()
        if not inside:
            return "", "", False
        line = sorted(np.flatnonzero(level).tolist(), key=self.x.__getitem__)
        first, last = min(map(line.index, inside)), max(map(line.index, inside))
        while first > 0 and self._joined(line[first - 1], line[first], line[first - 1]):
            first -= 1
        while last + 1 < len(line) and self._joined(line[last], line[last + 1], line[last + 1]):
            last += 1
        text, numeral = ("".join(self.characters[n] for n in part) for part in (inside, line[first : last + 1]))
        return text, numeral, self._legible(box, self.boxes[inside])

    def _joined(self, before: int, after: int, outer: int) -> bool:
        gap, height = self.boxes[after, 0] - self.boxes[before, 2], self.boxes[outer, 3] - self.boxes[outer, 1]
        return self.characters[outer] in _NUMERAL and bool(gap < 0.2 * height)

    def _legible(self, box: tuple[float, float, float, float], boxes: Any) -> bool:
        left, bottom, right, top = box
        if any(note[0] < right and note[2] > left and note[1] < top and note[3] > bottom for note in self.notes):
            return False
        corners = [self.place(*boxes[:, :2].min(axis=0)), self.place(*boxes[:, 2:].max(axis=0))]
        (x0, y0), (x1, y1) = np.sort(np.maximum(corners, 0), axis=0)
        patch = self.picture[y0:y1, x0:x1]
        return bool(patch.size and np.ptp(patch) >= _FAINTEST and (boxes[:, 3] - boxes[:, 1]).max() >= _SMALLEST)
