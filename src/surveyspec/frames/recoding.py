"""New classes for a window's pixels. Codes stay in one or two bytes, in which they are counted many times faster."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from surveyspec import limits
from surveyspec.frames import classes, legends
from surveyspec.frames.bands import Band, Pixels
from surveyspec.frames.classes import Categories, Classes
from surveyspec.frames.definitions import CROSSED, Definition
from surveyspec.stats.arrays import Bools

_FEW = 32  # codes or breaks, up to which comparing with each in turn is fastest


def as_codes(values: NDArray[Any], missing: Bools | None, definition: Definition, file: str) -> tuple[Any, int]:
    """Numbers as whole codes, and the code that stands for a missing one."""
    no_code = np.iinfo(np.int16).min
    with np.errstate(invalid="ignore"):
        codes = values.astype(np.int16)
    fits = (codes == values) & (codes != no_code)
    if missing is not None:
        codes[missing], fits = no_code, fits | missing
    if fits.all():
        return codes, no_code
    numbers = values.astype(float) if missing is None else np.where(missing, np.nan, values.astype(float))
    return legends.as_codes(numbers, definition, file), legends.NO_CODE


def known(source: Classes) -> Bools:
    """The pixels that are in a class."""
    if len(source.names) > _FEW:
        return ~source.missing
    found = np.zeros(source.codes.shape, dtype=bool)
    for code in source.names:
        found |= source.codes == code
    return found


def compact(source: Classes) -> Classes:
    """The same classes, with codes from 1 and one to spare after them."""
    codes = (source.index() + 1).astype(np.min_scalar_type(len(source.labels) + 1))
    return Classes(codes, dict(enumerate(source.labels, 1)))


@dataclass(frozen=True)
class Cuts:
    """Where breaks part the values that a band of 8 or 16 bits can store."""

    starts: list[int]  # of each stretch of values but the first
    names: dict[int, str]  # of the stretches that are in a class
    too_low: list[int]  # those below the lowest break

    @staticmethod
    def of(band: Band, definition: Definition) -> "Cuts | None":
        breaks, dtype = definition.model.breaks, np.dtype(band.dtype)
        if not breaks or len(breaks) > _FEW or dtype.kind == "f" or dtype.itemsize > 2:
            return None
        stored = np.arange(np.iinfo(dtype).min, np.iinfo(dtype).max + 1).astype(dtype)
        numbers = band.numbers(Pixels(stored, None), definition.model)
        low = numbers < min(breaks.values())
        cut = legends.from_breaks(np.where(low, np.nan, numbers), definition)
        index = np.where(low, -2, cut.index())
        first = np.append(0, np.flatnonzero(np.diff(index)) + 1)
        names = {stretch: cut.labels[n] for stretch, n in enumerate(index[first].tolist()) if n >= 0}
        return Cuts(stored[first[1:]].tolist(), names, np.flatnonzero(low[first]).tolist())

    def classes(self, values: NDArray[Any]) -> Classes | None:
        """None if a value is too low."""
        codes = np.zeros(values.shape, dtype=np.uint8)
        for start in self.starts:
            codes += (values >= start).view(np.uint8)
        return None if any((codes == stretch).any() for stretch in self.too_low) else Classes(codes, self.names)


def crossed(one: Categories, other: Categories) -> Categories:
    if not (isinstance(one, Classes) and isinstance(other, Classes)):
        return classes.crossed(one, other)
    (low, high), (least, most) = ((int(part.codes.min()), int(part.codes.max())) for part in (one, other))
    step, pairs = most - least + 1, len(one.names) * len(other.names)
    if (high - low + 1) * step >= 2**16 or pairs > 10 * limits.CLASSES:
        return classes.crossed(one, other)
    dtype = np.min_scalar_type((high - low + 1) * step)
    codes = _from_zero(one.codes, low, dtype) * step + _from_zero(other.codes, least, dtype)
    names = {
        (left - low) * step + right - least: CROSSED.join((one.names[left], other.names[right]))
        for left in one.names
        for right in other.names
        if low <= left <= high and least <= right <= most
    }
    return Classes(codes, names)


def _from_zero(codes: NDArray[Any], lowest: int, dtype: np.dtype[Any]) -> NDArray[Any]:
    return (codes - lowest).view(f"u{codes.itemsize}").astype(dtype, copy=False)


def with_class(source: Classes, where: Bools, name: str) -> Classes:
    # The first free code may be the nodata value.
    free = (code for code in range(128) if code not in source.names)
    spare = next((code for code in islice(free, 2) if not (source.codes == code).any()), None)
    if spare is None:
        source, spare = compact(source), len(source.labels) + 1
    codes = source.codes.dtype.type(spare) - source.codes
    codes *= where.view(np.uint8) if codes.dtype == np.uint8 else where
    codes += source.codes
    return Classes(codes, {**source.names, spare: name})


def dilated(seeds: Bools, reach: Sequence[int]) -> Bools:
    """Pixels near a seed. `reach[k]` is how many columns away a pixel may be, k rows away."""
    result = np.zeros_like(seeds)
    run, width = seeds.copy(), 0
    for rows in reversed(range(min(len(reach), len(seeds)))):
        while width < min(reach[rows], seeds.shape[1] - 1):
            width += 1
            run[:, width:] |= seeds[:, :-width]
            run[:, :-width] |= seeds[:, width:]
        result[rows:] |= run[: len(seeds) - rows]
        if rows:
            result[:-rows] |= run[rows:]
    return result
