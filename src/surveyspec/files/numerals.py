"""Numbers written as text, under either decimal mark."""

import math
import re
from collections.abc import Iterable
from functools import cache

NOT_AVAILABLE = frozenset({"#n/a", "#n/d", "#nv", "#n/b"})  # a spreadsheet's own, by language
MISSING = NOT_AVAILABLE | {"", "na", "n/a", "n.a.", "n/d", "nan", "<na>", "null", "none", "\\n"}
OTHER_MARK = {".": ",", ",": "."}
AMBIGUOUS = re.compile(r"[+\-−]?[1-9][0-9]{0,2}[.,][0-9]{3} ?%?")


@cache
def _pattern(decimal: str, thousands: str | None) -> re.Pattern[str]:
    marks = OTHER_MARK[decimal] + " '’" if thousands is None else thousands
    # Groups are of three digits, or of two before the last as in South Asia.
    groups = (f"|[1-9][0-9]{{0,2}}(?:{m}[0-9]{{3}})+" for m in map(re.escape, marks))
    lakhs = "|[1-9][0-9]?(?:,[0-9]{2})+,[0-9]{3}" if "," in marks else ""
    return re.compile(
        rf"([+\-−]?)([0-9]*{''.join(groups)}{lakhs})(?:{re.escape(decimal)}([0-9]*))?([eE][+-]?[0-9]{{1,4}})?( ?%)?"
    )


def parse(cell: str, decimal: str, thousands: str | None = None, percent: bool = False) -> float | None:
    """The finite number in a cleaned cell, or None. `44%` is 44 with `percent`, and otherwise 0.44."""
    if not (match := _pattern(decimal, thousands).fullmatch(cell)):
        return None
    sign, whole, fraction, exponent, percent_sign = match.groups("")
    if not whole and not fraction:
        return None
    power = int(exponent[1:] or 0) - (2 if percent_sign and not percent else 0)
    value = float(f"{sign.replace('−', '-')}{re.sub('[^0-9]', '', whole)}.{fraction}e{power}")
    return value if math.isfinite(value) else None


def is_number(cell: str) -> bool:
    return any(parse(cell, mark) is not None for mark in OTHER_MARK)


def evidence(cells: Iterable[str]) -> dict[str, str]:
    """For each decimal mark, the first cell that is a number under that mark alone."""
    found: dict[str, str] = {}
    for cell in cells:
        if "." in cell or "," in cell:
            marks = [mark for mark in OTHER_MARK if _pattern(mark, None).fullmatch(cell)]
            if len(marks) == 1 and cell not in OTHER_MARK:
                found.setdefault(marks[0], cell)
    return found
