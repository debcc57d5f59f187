"""What a spec may state outright about a file."""

from dataclasses import dataclass, replace

from surveyspec.errors import refuse
from surveyspec.files.numerals import OTHER_MARK

_WORDS = {"tab": "\t", "\\t": "\t", "comma": ",", "semicolon": ";", "point": ".", "dot": ".", "space": " ", "none": ""}


@dataclass(frozen=True)
class Reading:
    """How to read a table. What is left as None is worked out from the file."""

    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    thousands: str | None = None
    sheet: str | None = None
    header_row: int | None = None  # counted from 1
    layer: str | None = None


def settled(reading: Reading, name: str) -> Reading:
    """The reading, checked, with words such as `tab` turned to their characters."""
    separator, decimal, thousands = (
        mark and _WORDS.get(mark.lower(), mark) for mark in (reading.separator, reading.decimal, reading.thousands)
    )
    if separator is not None and (len(separator) != 1 or separator in '"\r\n\x00' or separator.isalnum()):
        raise refuse(f"'{separator}' cannot be a separator.", "Give one character such as ';', or `tab`.", name)
    if decimal not in (None, ".", ","):
        raise refuse(f"'{decimal}' cannot be a decimal mark.", "Give '.' or ','.", name)
    if thousands not in (None, "", ".", ",", " ", "'", "’") or (thousands and thousands == decimal):
        fix = "Give ',', '.', an apostrophe, `space` or `none`, and not the decimal mark."
        raise refuse(f"'{thousands}' cannot separate thousands.", fix, name)
    if reading.header_row is not None and reading.header_row < 1:
        raise refuse(f"There is no row {reading.header_row}.", "`header_row:` counts from 1.", name)
    return replace(
        reading, separator=separator, decimal=decimal or OTHER_MARK.get(thousands or ""), thousands=thousands
    )
