"""A YAML file as plain text values that remember their lines.

Every scalar stays text until a model says what it is, so `no`, `010` and `1e6` mean what the author meant.
"""

import codecs
import re
import unicodedata
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from surveyspec import limits, text
from surveyspec.errors import InputError, Problem, refuse

Place = tuple[str | int, ...]

_NULLS = ("", "~", "null")
_MARKS = ("separator", "decimal", "thousands")
_QUOTE_COMMA = 'Put quotes around a lone comma, as in `decimal: ","`.'
_TOO_DEEP = f"The spec is nested more than {limits.SPEC_DEPTH} deep.", "Flatten it."


@dataclass(frozen=True)
class Document:
    name: str
    data: Any
    lines: dict[Place, int] = field(default_factory=dict)
    problems: tuple[Problem, ...] = ()  # those that did not stop the reading

    def problem(self, place: Place, cause: str, fix: str = "") -> Problem:
        """A problem at the line of `place`, or of the nearest key above it that was written."""
        known = (place[:end] for end in range(len(place), -1, -1))
        return Problem(cause, fix, self.name, next((self.lines[part] for part in known if part in self.lines), None))

    def refuse(self, place: Place, cause: str, fix: str = "") -> InputError:
        return InputError(self.problem(place, cause, fix))

    def refuse_all(self, problems: Iterable[Problem]) -> InputError:
        """Each problem once, in the order of the lines. They are not even worked out past the limit."""
        found: dict[Problem, None] = {}
        rest = []
        for problem in problems:
            if len(found) == limits.PROBLEMS and problem not in found:
                rest = [Problem(f"There are more faults than these {len(found)}.", "Mend these first.", self.name)]
                break
            found[problem] = None
        return InputError(*sorted(found, key=lambda problem: (problem.file, problem.line or 0)), *rest)

    def at(self, place: Place) -> Any:
        """What is written at a place, or None."""
        data = self.data
        for part in place:
            if isinstance(data, list):
                data = dict(enumerate(data))
            data = data.get(part) if isinstance(data, dict) else None
        return data


def read_document(path: Path) -> Document:
    if not path.is_file():
        cause = "This is a folder, not a spec." if path.is_dir() else "There is no such file."
        raise refuse(cause, "Give the path of a survey's YAML file, or start one with `surveyspec init`.", path)
    try:
        with path.open("rb") as file:
            return parse_document(file.read(limits.SPEC_BYTES + 1), str(path))
    except OSError as error:
        raise refuse(f"The spec cannot be read: {error.strerror}.", "Check its permissions.", path) from None


def parse_document(content: bytes, name: str) -> Document:
    if len(content) > limits.SPEC_BYTES:
        cause = f"The spec is larger than {limits.SPEC_BYTES:,} bytes."
        raise refuse(cause, "Keep long lists, such as stratum sizes, in a table beside it.", name)
    source = _decoded(content, name)
    builder = _Builder(name, source)
    try:
        data = builder.document()
    except yaml.MarkedYAMLError as error:
        raise _syntax_error(error, source, name) from None
    except yaml.YAMLError:
        rows = source.replace("\t", "").split("\n")
        line = next((number for number, row in enumerate(rows, 1) if not row.isprintable()), None)
        raise refuse("The spec holds a control character.", "Save it as plain text in UTF-8.", name, line) from None
    return Document(name, data, builder.lines, tuple(builder.problems))


def _decoded(content: bytes, name: str) -> str:
    """Notepad saves UTF-8 with a mark, UTF-16, or "ANSI"."""
    marked = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    for encoding in ("utf-16",) if marked else ("utf-8-sig", "cp1252"):
        try:
            source = content.decode(encoding)
        except UnicodeError:
            continue
        source = source.replace("\r\n", "\n").replace("\r", "\n").replace("\xa0", " ").removesuffix("\x1a")
        return unicodedata.normalize("NFC", source)
    raise refuse("The spec is not text in a known encoding.", "Save it as UTF-8.", name)


def _syntax_error(error: yaml.MarkedYAMLError, source: str, name: str) -> InputError:
    # An unclosed bracket or quote is noticed far below the line that opened it.
    unclosed = error.context_mark is not None and any(word in (error.context or "") for word in ("flow", "quoted"))
    mark = error.context_mark if unclosed else error.problem_mark
    number = mark.line + 1 if mark else 1
    line = [*source.split("\n"), ""][min(number - 1, source.count("\n") + 1)]
    if "nesting" in (error.problem or ""):  # libyaml reads ahead, and can meet its own limit before ours
        return refuse(*_TOO_DEEP, name, number)
    if "\t" in line:
        fix = "Indent with spaces, not tabs."
    elif "\\" in line and "quoted" in (error.context or ""):
        fix = "Inside double quotes a backslash is special. Write a path with / or without the quotes."
    elif re.search(r": +%", line):
        fix = 'Put quotes around a lone per cent sign, as in `unit: "%"`.'
    elif re.search(r": +, *$", line):
        fix = _QUOTE_COMMA
    elif unclosed:
        fix = "Close each bracket and quote. Inside { }, put quotes around text that holds a comma or [ ]."
    else:
        fix = "Line up the keys of one section, and put quotes around text that holds ': ' or starts with a symbol."
    return refuse(f"This is not valid YAML: {error.problem}.", fix, name, number)


def _line(event: Any) -> int:
    return event.start_mark.line + 1


class _Builder:
    def __init__(self, name: str, source: str) -> None:
        self.name, self.rows = name, re.split("[\n\x85\u2028\u2029]", source)  # as YAML counts lines
        self.events: Iterator[Any] = yaml.parse(source, getattr(yaml, "CBaseLoader", yaml.BaseLoader))
        self.lines: dict[Place, int] = {(): 1}
        self.problems: list[Problem] = []
        self.anchors: dict[str, tuple[Any, int, int]] = {}  # value, its count of values, its depth
        self.values = self.deepest = 0

    def document(self) -> Any:
        next(self.events)
        if isinstance(next(self.events), yaml.StreamEndEvent):
            return None
        data = self.value(next(self.events), ())
        next(self.events)
        if not isinstance(event := next(self.events), yaml.StreamEndEvent):
            raise self.refuse(event, "A second YAML document starts here.", "Remove the `---` line.")
        return data

    def refuse(self, event: Any, cause: str, fix: str) -> InputError:
        return refuse(cause, fix, self.name, _line(event))

    def count(self, event: Any, values: int, depth: int) -> None:
        self.values += values
        self.deepest = max(self.deepest, depth)
        if depth > limits.SPEC_DEPTH:
            raise self.refuse(event, *_TOO_DEEP)
        if self.values > limits.SPEC_VALUES:
            cause = f"The spec holds more than {limits.SPEC_VALUES:,} values, counting those that aliases repeat."
            raise self.refuse(event, cause, "Use fewer aliases, and keep long lists in tables.")

    def value(self, event: Any, place: Place) -> Any:
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self.anchors:
                raise self.refuse(event, f"The alias *{event.anchor} has no anchor above it.", "Define or quote it.")
            value, size, depth = self.anchors[str(event.anchor)]
            self.count(event, size, len(place) + depth)
            return value
        if event.tag not in (None, "!", "tag:yaml.org,2002:str"):
            raise self.refuse(event, f"A spec takes no YAML tags such as {event.tag}.", "Remove the tag.")
        before, deepest, self.deepest = self.values, self.deepest, 0
        self.count(event, 1, len(place))
        if isinstance(event, yaml.ScalarEvent):
            self.count(event, len(event.value) // 100, 0)  # or aliases could multiply one long text
            value = None if not event.style and event.value in _NULLS else event.value
            self.check_whole(event, place)
        elif isinstance(event, yaml.SequenceStartEvent):
            value = self.sequence(place)
        else:
            value = self.mapping(place)
        if event.anchor:
            self.anchors[event.anchor] = (value, self.values - before, self.deepest - len(place))
        self.deepest = max(self.deepest, deepest)
        return value

    def check_whole(self, event: Any, place: Place) -> None:
        """Finds two ways in which YAML ends a value early without a word."""
        if event.style or (end := event.end_mark).line >= len(self.rows):
            return
        rest = self.rows[end.line][end.column : end.column + 3]
        if event.value[-1:].isalpha() and re.match(r" #\d", rest):
            fix = "Put quotes around the text; or, if this is a comment, put a space after the #."
            self.problems.append(Problem("A # ends the text here.", fix, self.name, end.line + 1))
        elif not event.value and place and place[-1] in _MARKS and rest.lstrip().startswith(","):
            self.problems.append(Problem(f"'{place[-1]}' has no value.", _QUOTE_COMMA, self.name, end.line + 1))

    def sequence(self, place: Place) -> list[Any]:
        items: list[Any] = []
        while not isinstance(event := next(self.events), yaml.SequenceEndEvent):
            self.lines[(*place, len(items))] = _line(event)
            items.append(self.value(event, (*place, len(items))))
        return items

    def mapping(self, place: Place) -> dict[str, Any]:
        entries: dict[str, Any] = {}
        inherited: dict[str, Any] = {}
        seen: dict[str, int] = {}
        while not isinstance(event := next(self.events), yaml.MappingEndEvent):
            if not isinstance(event, yaml.ScalarEvent):
                raise self.refuse(event, "A key must be a word or a number.", "Put quotes around it.")
            key, line = event.value, _line(event)
            if len(key) > limits.LABEL_CHARACTERS:
                raise self.refuse(event, f"A key is over {limits.LABEL_CHARACTERS:,} characters long.", "Shorten it.")
            # Labels lose their stray spaces, so one of two keys that differ only in those would be dropped.
            if first := seen.get(text.clean(key)):
                cause = f"'{key}' is given twice" + (f"; it is also on line {first}." if first != line else ".")
                self.problems.append(Problem(cause, "Keep one of the two.", self.name, line))
            seen[text.clean(key)] = line
            self.lines[(*place, key)] = line
            value = self.value(next(self.events), (*place, key))
            merged = value if isinstance(value, list) else [value]
            if key == "<<" and all(isinstance(source, dict) for source in merged):
                for source in merged:
                    inherited = source | inherited
            else:
                entries[key] = value
        return inherited | entries
