"""Counting a window's pixels by code. This is the inner loop of a scan."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from surveyspec.stats.arrays import Bools, Ints, find

_FEW = 24  # up to here, comparing with each code in turn beats a histogram


def count_rows(values: NDArray[Any], codes: Sequence[int], valid: Bools | None) -> dict[int, Ints]:
    """For each code, its valid pixels in each row. Rows stay apart because their pixels may differ in area."""
    bounds = np.iinfo(values.dtype)
    codes = sorted(code for code in codes if bounds.min <= code <= bounds.max)
    wanted = np.array(codes, dtype=values.dtype)
    if len(codes) > _FEW:
        if values.dtype.itemsize <= 2:
            table = np.full(2**16, -1, dtype=np.int32)
            table[wanted] = np.arange(len(codes))
            index = table[values]
        else:
            index = find(wanted, values.ravel()).reshape(values.shape).astype(np.int32)
        cell = (index + 1 if valid is None else (index + 1) * valid) * len(values) + np.arange(len(values))[:, None]
        counts = np.bincount(cell.ravel(), minlength=(len(codes) + 1) * len(values)).reshape(-1, len(values))[1:]
        return dict(zip(codes, counts, strict=True))
    planes = np.packbits(values == wanted[:, None, None], axis=-1)
    if valid is not None:
        planes &= np.packbits(valid, axis=-1)
    ones = np.bitwise_count(planes.view(np.uint64) if planes.shape[-1] % 8 == 0 else planes)
    if ones.shape[-1] == 8:
        # A full row is eight bytes of at most 64: add them in pairs, then let a product add the pairs.
        packed, low = ones.view(np.uint64)[..., 0], np.uint64(0x00FF00FF00FF00FF)
        total = ((packed & low) + (packed >> np.uint64(8) & low)) * np.uint64(0x0001000100010001) >> np.uint64(48)
        return dict(zip(codes, total.view(np.int64), strict=True))
    return dict(zip(codes, ones.sum(axis=-1, dtype=np.int64), strict=True))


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
