"""Bytes to text."""

import codecs
import re

from surveyspec.errors import refuse

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WESTERN = {"cp1252": "Windows-1252", "mac_roman": "Mac Roman", "cp850": "DOS 850"}
_WINDOWS = [f"cp{page}" for page in (*range(1250, 1259), 874)]
_ASIAN = ["cp932", "cp949", "cp950", "gb18030"]
# What Western text does not hold: rare signs, signs inside words, and long runs of accents.
_GARBLED = re.compile(
    r"[^\x00-\x7fÀ-ÖØ-öø-ÿŒœŠš\xa0\xad¡¿«»°ºª²³µ±×÷·§©®£€½¼¾‰´‘’“”–—…•™]"
    r"|[a-z][¡¿«»±×÷§©®£€³½¼¾‰“”…•™—À-ÖØ-ÞŒŠ][a-z]|[ß-ÿ][À-ÖØ-Þ][a-zß-ÿ]|[^\x00-\x7f\xa0]{4}"
)
_UTF8_ACCENT = re.compile(rb"[A-Za-z]\xc3[\xa0-\xbf]|\xc3[\xa0-\xbf][a-z]")
_FIX = "Save it as 'CSV UTF-8', or state its encoding beside `file:`, as in `encoding: windows-1252`."


def decode(data: bytes, name: str, stated: str | None = None) -> tuple[str, list[str]]:
    """The text, with LF line ends, and what was assumed to get it. A byte-order mark outranks `stated`."""
    encoding = next((encoding for mark, encoding in _MARKS if data.startswith(mark)), stated)
    assumptions = []
    if encoding is None:
        encoding, label = _guess(data, name)
        assumptions = [f"{label} text"] if label else []
    try:
        content = data.decode(encoding)
    except UnicodeDecodeError as error:
        raise refuse(f"The text is not valid {encoding}.", _FIX, name, _line(data, error.start)) from None
    except (LookupError, ValueError):
        raise refuse(f"'{encoding}' is not a known encoding.", _FIX, name) from None
    if "\x00" in content:
        raise refuse("The file is not plain text, or it is damaged.", _FIX, name)
    if "\r" in content:
        content = content.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    # Files joined end to end keep their marks, and DOS programs end a file with Ctrl-Z.
    return content.replace("\ufeff", "").rstrip("\x1a"), assumptions


def _line(data: bytes, position: int) -> int:
    return data.count(b"\n", 0, position) + 1


def _guess(data: bytes, name: str) -> tuple[str, str]:
    """An encoding and its name for the provenance, which UTF-8 does not need."""
    even, odd = data[:2000:2].count(0), data[1:2000:2].count(0)
    if max(even, odd) > len(data[:2000]) / 8:
        return ("utf-16-le" if odd > even else "utf-16-be"), "UTF-16"
    try:
        data.decode("utf-8")
    except UnicodeDecodeError as error:
        if _UTF8_ACCENT.search(data) and b"\x00" not in data:
            raise refuse("The file mixes UTF-8 with another encoding.", _FIX, name, _line(data, error.start)) from None
    else:
        return "utf-8", ""
    sample = b"\n".join([line for line in data.splitlines() if not line.isascii()][:2000])
    plausible = [encoding for encoding in _WESTERN if not _GARBLED.search(sample.decode(encoding, "replace"))]
    if plausible == ["mac_roman", "cp850"]:
        raise refuse("The text could be Mac Roman (`mac-roman`) or DOS 850 (`cp850`).", _FIX, name)
    if plausible:
        return plausible[0], _WESTERN[plausible[0]]

    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=[*_WINDOWS, *_ASIAN]).best()
    western = best is not None and "cp1252" in best.could_be_from_charset
    # A few labels are too little to tell the Asian code pages apart, from each other or from Western text.
    if best is None or best.encoding not in _WINDOWS or (western and re.search(rb"[\x80-\xff]{4}", sample)):
        raise refuse("The file is not UTF-8 text, and its encoding cannot be told for certain.", _FIX, name)
    encoding = "cp1252" if western else best.encoding
    return encoding, encoding.replace("cp", "Windows-")
