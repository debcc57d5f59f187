"""How labels, ids and headers are compared, and how lists of them are worded."""

import difflib
import re
import unicodedata
from collections.abc import Iterable, Sequence

_WHOLE_NUMBER = re.compile(r"([+-]?)0*([0-9]+)(?:[.,]0{1,2}|\.0{4,})?")
_SCIENTIFIC = re.compile(r"-?[1-9](?:[.,][0-9]{1,20}e\+?|e\+)[0-9]{1,2}")  # not `1e3`, which may be a plot's name
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\ufeff\u00ad"))


def clean(text: str) -> str:
    """The text as it should be shown: one Unicode form, and no stray spaces."""
    return " ".join(unicodedata.normalize("NFC", text).translate(_INVISIBLE).split())


def key(text: str) -> str:
    """What two spellings of one label share: `Forest ` is `forest`, and `1.0`, `01` and `1E+00` are `1`.

    `1.000` and `1,000` are left alone, since they may be a thousand.
    """
    if text.isascii() and text.isdigit():
        return text.lstrip("0") or "0"
    folded = unicodedata.normalize("NFKC", clean(text)).casefold().replace("\u2212", "-")
    if whole := _WHOLE_NUMBER.fullmatch(folded):
        sign, digits = whole.groups()
        return f"-{digits}" if sign == "-" and digits != "0" else digits
    if (
        _SCIENTIFIC.fullmatch(folded)
        and (number := float(folded.replace(",", "."))).is_integer()
        and abs(number) < 1e15
    ):
        return str(int(number))
    return folded


def natural_order(labels: Iterable[str]) -> list[str]:
    """Labels sorted with whole numbers first, by value; and `P 2` before `P 10`."""

    def rank(label: str) -> tuple[int, int, str]:
        if re.fullmatch(r"-?[0-9]{1,18}", label):
            return 0, int(label), label
        return 1, 0, re.sub(r"(?<![0-9.,])[0-9]+", lambda digits: digits[0].zfill(18), key(label))

    return sorted(labels, key=rank)


def listed(items: Iterable[object], most: int = 8, joiner: str = "and") -> str:
    """`a, b and c`, cut short after `most` items."""
    words = [str(item) for item in items]
    if len(words) > most:
        return f"{', '.join(words[:most])} and {len(words) - most:,} more"
    return f"{', '.join(words[:-1])} {joiner} {words[-1]}" if len(words) > 1 else "".join(words)


def quoted(items: Iterable[object], most: int = 8, joiner: str = "and") -> str:
    return listed((f"'{item}'" for item in items), most, joiner)


def counted(number: int, noun: str, plural: str = "") -> str:
    """`1 unit`, `1,200 units`."""
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"


def percent(share: float) -> str:
    return f"{share * 100:.6g}%"


def suggestion(word: str, choices: Sequence[str]) -> str:
    """A fix for a name that is not among `choices`."""
    by_key = {key(choice): choice for choice in choices}
    if close := difflib.get_close_matches(key(word)[:200], by_key, n=1):
        return f"Did you mean '{by_key[close[0]]}'?"
    return f"Choose from {quoted(choices, 20, 'or')}." if choices else "None is defined yet."
