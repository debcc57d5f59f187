"""What calamine does not tell about a sheet: its error cells, its percentages, and its size before it is loaded."""

import posixpath
import re
import zipfile
from dataclasses import dataclass, field
from xml.etree import ElementTree

from surveyspec import limits
from surveyspec.errors import refuse
from surveyspec.files.cells import UNSAVED_FORMULA

_REFERENCE = re.compile(r"([A-Z]{1,3})([0-9]+)")
_FORMAT_LITERALS = re.compile(r'"[^"]*"|[\\_*].|\[[^]]*]')
_BUILT_IN_PERCENT = ("9", "10")


@dataclass
class Marks:
    """Cells are keyed by row and column, counted from 0."""

    name: str
    errors: dict[tuple[int, int], str] = field(default_factory=dict)
    percents: set[tuple[int, int]] = field(default_factory=set)
    height: int = 0
    width: int = 0

    def reach(self, height: int, width: int) -> None:
        """One stray cell far away would have the whole rectangle up to it allocated."""
        self.height, self.width = max(self.height, height), max(self.width, width)
        if self.height * self.width > limits.SHEET_CELLS:
            cause = f"A sheet spans {self.height:,} rows by {self.width:,} columns, "
            cause += f"more than the limit of {limits.SHEET_CELLS:,} cells."
            raise refuse(cause, "Delete stray cells far from the table, or save it as CSV.", self.name)


def _local(tag: str) -> str:
    return tag.rpartition("}")[2]


def _attributes(element: ElementTree.Element) -> dict[str, str]:
    return {_local(key): value for key, value in element.attrib.items()}


def xlsx_marks(archive: zipfile.ZipFile, sheet: str, name: str) -> Marks:
    book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
    link = {entry.get("name"): _attributes(entry)["id"] for entry in book.iterfind("{*}sheets/*")}[sheet]
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    target = {entry.get("Id"): entry.attrib["Target"] for entry in links}[link]
    percent_styles = _percent_styles(archive)
    marks = Marks(name)
    row = 0
    with archive.open(posixpath.normpath(posixpath.join("/xl", target)).lstrip("/")) as file:
        for _, element in ElementTree.iterparse(file):
            if not element.tag.endswith("}row"):
                continue
            row, column, width = int(element.get("r", row + 1)), 0, 0
            for cell in element:
                column += 1
                if reference := _REFERENCE.fullmatch(cell.get("r", "")):
                    column = sum(26**n * (ord(letter) - 64) for n, letter in enumerate(reversed(reference[1])))
                    row = int(reference[2])
                parts = {_local(part.tag): part.text for part in cell}
                width = max(width, column) if parts else width
                if cell.get("t") == "e":
                    marks.errors[row - 1, column - 1] = parts.get("v") or UNSAVED_FORMULA
                elif "f" in parts and not parts.get("v") and cell.get("t") not in ("str", "inlineStr"):
                    marks.errors[row - 1, column - 1] = UNSAVED_FORMULA
                elif parts and cell.get("s", "0") in percent_styles:
                    marks.percents.add((row - 1, column - 1))
            if width:
                marks.reach(row, width)
            element.clear()
    return marks


def _percent_styles(archive: zipfile.ZipFile) -> set[str]:
    if "xl/styles.xml" not in archive.namelist():
        return set()
    styles = ElementTree.fromstring(archive.read("xl/styles.xml"))
    codes = dict.fromkeys(_BUILT_IN_PERCENT, "%")
    codes |= {entry.get("numFmtId", ""): entry.get("formatCode", "") for entry in styles.iterfind("{*}numFmts/*")}
    return {
        str(number)
        for number, style in enumerate(styles.iterfind("{*}cellXfs/*"))
        if "%" in _FORMAT_LITERALS.sub("", codes.get(style.get("numFmtId", ""), ""))
    }


def ods_marks(archive: zipfile.ZipFile, name: str) -> dict[str, Marks]:
    """The marks of every sheet, since calamine loads them all at once."""
    sheets = {}
    marks, row = Marks(name), 0
    with archive.open("content.xml") as file:
        for _, element in ElementTree.iterparse(file):
            if _local(element.tag) == "table":
                sheets[_attributes(element).get("name", "")] = marks
                marks, row = Marks(name), 0
            elif _local(element.tag) == "table-row":
                rows = range(row, row + int(_attributes(element).get("number-rows-repeated", 1)))
                _mark_ods_row(element, rows, marks)
                row = rows.stop
                element.clear()
    return sheets


def _mark_ods_row(element: ElementTree.Element, rows: range, marks: Marks) -> None:
    columns = range(0)
    for cell in element:
        attributes = _attributes(cell)
        columns = range(columns.stop, columns.stop + int(attributes.get("number-columns-repeated", 1)))
        kinds = {value for key, value in cell.attrib.items() if _local(key) == "value-type"}
        if not kinds and "formula" not in attributes and not any("value" in key for key in attributes):
            continue
        marks.reach(rows.stop, columns.stop)
        places = ((row, column) for row in rows for column in columns)
        if "error" in kinds or ("formula" in attributes and not kinds and not len(cell)):
            marks.errors.update(dict.fromkeys(places, "".join(cell.itertext()).strip() or UNSAVED_FORMULA))
        elif "percentage" in kinds:
            marks.percents.update(places)
