"""From the text and codes in files to a variable's classes."""

from collections.abc import Mapping
from itertools import compress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from surveyspec import limits, text
from surveyspec.errors import InputError, refuse
from surveyspec.files.tables import Table
from surveyspec.frames.classes import Classes, Shares, ordered
from surveyspec.frames.definitions import Definition, Kind
from surveyspec.spec.quantities import plain_unit
from surveyspec.stats.arrays import Bools, Floats

NO_CODE = -(2**62)
_USUAL_CODES = (-999, -9999, -99999, -32768)  # for no value


def spellings(definition: Definition) -> dict[str, str]:
    """The class that each code or name stands for, by its key."""
    names = {text.key(label): label for label in definition.labels or ()}
    return names | {text.key(code): label for code, label in (definition.model.legend or {}).items()}


def class_named(definition: Definition, label: str) -> str:
    """The class that a code or name stands for; the label itself if the legend lacks it."""
    return spellings(definition).get(text.key(label), label)


def numbered(definition: Definition) -> Mapping[int, str]:
    """The legend of a variable whose values are whole numbers."""
    return {int(text.key(code)): label for code, label in (definition.model.legend or {}).items()}


def from_column(table: Table, definition: Definition, kind: Kind, column: str | None = None) -> Classes | Floats:
    column = column or definition.column
    if kind == "classes" and not definition.model.breaks:
        return read_classes(table, definition, column)
    numbers = _numbers(table, definition, column)
    return numbers if kind == "numbers" else from_breaks(numbers, definition, table.name)


def _missing_keys(definition: Definition) -> set[str]:
    return set(map(text.key, definition.model.missing or ()))


def _coded_missing(table: Table, definition: Definition, column: str) -> Bools:
    if not (keys := _missing_keys(definition)):
        return np.zeros(len(table), dtype=bool)
    found = table.labels(column)
    return np.array([*(key in keys for key in found.keys), False])[found.codes]


def _numbers(table: Table, definition: Definition, column: str) -> Floats:
    model = definition.model
    unit = plain_unit(model.unit or "")
    coded, values = _coded_missing(table, definition, column), np.full(len(table), np.nan)
    values[~coded] = (table.take(~coded) if coded.any() else table).numbers(column, percent=unit == "%")
    if (usual := np.isin(values, _USUAL_CODES)).any() and not (values[~usual] < 0).any():
        cause = (
            f"Column '{column}' holds {values[usual][0]:g}, which looks like a code for no value ({table.at(usual)})."
        )
        raise refuse(
            cause, f"Empty those cells, or give '{definition.name}' `missing: [{values[usual][0]:g}]`.", table.name
        )
    top = {"%": 100, "fraction": 1}.get(unit)
    if top and (beyond := (values < 0) | (values > top * (1 + 1e-9))).any():
        cause = f"Column '{column}' should run from 0 to {top}, but holds {values[beyond][0]:g} ({table.at(beyond)})."
        raise refuse(cause, f"Mend the cells, or the `unit` of '{definition.name}'.", table.name)
    return values if model.blank is None else np.where(np.isnan(values) & ~coded, float(model.blank), values)


def read_classes(table: Table, definition: Definition, column: str) -> Classes:
    found, blank = table.labels(column), definition.model.blank
    codes, texts = found.codes, list(found.texts)
    if blank is not None and (codes < 0).any():
        codes, texts = np.where(codes < 0, len(texts), codes), [*texts, blank]
    if keys := _missing_keys(definition):
        kept = np.array([text.key(word) not in keys for word in texts], dtype=bool)
        codes, texts = np.append(np.where(kept, np.cumsum(kept) - 1, -1), -1)[codes], list(compress(texts, kept))
    if definition.labels is None:
        if len(texts) > limits.CLASSES:
            raise too_many_classes(definition, table.name)
        labels = ordered(texts)
        return Classes.of(Classes.of(codes, texts).index(labels), labels)
    known = spellings(definition)
    if strays := [n for n, word in enumerate(texts) if text.key(word) not in known]:
        where = text.listed((f"'{texts[n][:60]}' ({table.at(codes == n)})" for n in strays[:9]), 8)
        cause = f"Column '{column}' holds values that are not among the classes of '{definition.name}': {where}."
        hint = text.suggestion(texts[strays[0]], definition.labels)
        raise refuse(
            cause,
            f"Mend the cells; or add the values to `classes`, or to `missing` if they mean no answer. {hint}",
            table.name,
        )
    named = Classes.of(codes, [known[text.key(word)] for word in texts])
    return Classes.of(named.index(definition.labels), definition.labels)


def from_shares(shares: Mapping[str, Floats], definition: Definition, table: Table) -> Shares:
    """Answers that each have a column, as a variable's classes. One that nobody gave need not be listed."""
    coded = [answer for answer in shares if text.key(answer) in _missing_keys(definition)]
    nothing = np.where(sum(shares[answer] for answer in coded) > 0, np.nan, 0 * next(iter(shares.values())))
    shares = {answer: share for answer, share in shares.items() if answer not in coded}
    labels = definition.labels or ordered(list(shares))
    known = {text.key(label): label for label in labels} | spellings(definition)
    found = dict.fromkeys(labels, nothing)
    if strays := [answer for answer, share in shares.items() if text.key(answer) not in known and (share > 0).any()]:
        where = text.listed((f"'{answer}' ({table.at(shares[answer] > 0)})" for answer in strays), 30)
        cause = f"There are answers that are not among the classes of '{definition.name}': {where}."
        raise refuse(cause, "Add them to `classes`, or to `missing` if they mean no answer.", table.name)
    for answer in (answer for answer in shares if text.key(answer) in known):
        found[known[text.key(answer)]] = found[known[text.key(answer)]] + shares[answer]
    return Shares(found)


def as_codes(values: NDArray[Any], definition: Definition, file: str) -> NDArray[Any]:
    """Numbers as whole codes. NaN becomes a code that no legend holds."""
    if values.dtype.kind != "f":
        return values
    known = np.isfinite(values) & (np.abs(values) < 2**53)
    if (fractional := known & (values != np.floor(values))).any():
        cause = (
            f"'{definition.name}' is used as classes, but holds continuous values such as {values[fractional][0]:.8g}."
        )
        raise refuse(cause, "Cut it into classes with `breaks`, as in `breaks: {low: 0, high: 50}`.", file)
    return np.where(known, values, NO_CODE).astype(np.int64)


def from_codes(values: NDArray[Any], definition: Definition, file: str) -> Classes:
    codes = as_codes(values, definition, file)
    present = [code for code in np.unique(codes).tolist() if code != NO_CODE]
    if definition.model.legend is None:
        if len(present) > limits.CLASSES:
            raise too_many_classes(definition, file)
        return Classes(codes, {code: str(code) for code in present})
    legend = numbered(definition)
    if strays := [code for code in present if code not in legend]:
        raise unlisted_codes(definition, {code: int((codes == code).sum()) for code in strays}, "unit", file)
    return Classes(codes, legend)


def from_breaks(values: Floats, definition: Definition, file: str = "") -> Classes:
    breaks = definition.model.breaks or {}
    rising = sorted(breaks, key=breaks.__getitem__)
    # A mean of 0.3 must not fall below a break of 0.3 for the rounding in its sum.
    lowest = np.array([breaks[label] - 1e-12 * abs(breaks[label]) for label in rising])
    if (values < lowest[0]).any():
        cause = f"'{definition.name}' has values down to {np.nanmin(values):g}, below its lowest break."
        raise refuse(
            cause, f"Lower the break of '{rising[0]}', or mark the value as missing (`nodata`, in a raster).", file
        )
    index = np.where(np.isnan(values), -1, np.searchsorted(lowest, values, side="right") - 1)
    return Classes(index, {rising.index(label): label for label in breaks})


def unlisted_codes(definition: Definition, counts: Mapping[int, int], noun: str, file: str) -> InputError:
    found = text.listed((f"{code} ({text.counted(counts[code], noun)})" for code in sorted(counts)), 12)
    fix = "Add them to `classes`, or declare a value as `nodata`. For continuous values, use `breaks`."
    return refuse(f"The legend of '{definition.name}' lacks these values: {found}.", fix, file)


def too_many_classes(definition: Definition, file: str) -> InputError:
    cause = f"'{definition.name}' is used as classes, but has more than {limits.CLASSES:,} distinct values."
    return refuse(cause, "If it is continuous, cut it into classes with `breaks`.", file)
