"""Counting a window's pixels by code. This is the inner loop of a scan."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from surveyspec.stats.arrays import Bools, Ints

SPAN = 512  # columns that are counted together
Counts = dict[int, Ints]  # for each code that occurs, its pixels in each row and span
_FEW = 40  # codes, up to which sorting pixels by their bits beats a histogram


def count_codes(values: NDArray[Any], valid: Bools | None, most: int) -> Counts | None:
    """The valid pixels by code; None if there are over `most` codes. Rows stay apart, since their areas may differ."""
    unsigned = np.ascontiguousarray(values).view(f"u{values.itemsize}")
    fixed = int(np.bitwise_and.reduce(unsigned, axis=None))
    varying = int(np.bitwise_or.reduce(unsigned, axis=None)) ^ fixed
    bits = [1 << n for n in range(varying.bit_length()) if varying >> n & 1]
    first = _packed(np.ones((1, values.shape[1]), dtype=bool) if valid is None else valid)
    masks = np.empty((min(2 ** len(bits), 2 * _FEW), len(values), first.shape[1]), dtype=np.uint64)
    masks[0], codes, plane = first, [fixed], np.empty_like(unsigned)
    # Each bit that varies splits the masks in two. They hold 64 pixels to a word, so that costs little.
    for bit in bits:
        np.bitwise_and(unsigned, bit, out=plane)
        without, having = masks[: len(codes)], masks[len(codes) : 2 * len(codes)]
        without ^= np.bitwise_and(without, _packed(plane if values.itemsize == 1 else plane != 0), out=having)
        codes += [code | bit for code in codes]
        if len(codes) > 8:
            occurs = np.flatnonzero(masks[: len(codes)].max(axis=(1, 2)))
            if len(occurs) > _FEW:
                return _histogram(values, valid, most)
            masks[: len(occurs)], codes = masks[occurs], [codes[n] for n in occurs]
    counts, signed = _ones(masks[: len(codes)]), np.array(codes, dtype=unsigned.dtype).view(values.dtype).tolist()
    return {signed[n]: counts[n] for n in np.flatnonzero(counts.max(axis=(1, 2)))}


def count_flags(flags: Bools) -> Ints:
    """In each row and span."""
    return _ones(_packed(flags))


def _ones(words: NDArray[np.uint64]) -> Ints:
    # A span is eight bytes of at most 64: add them in pairs, then let a product add the pairs.
    ones, low = np.bitwise_count(words).view(np.uint64), 0x00FF00FF00FF00FF
    return (((ones & low) + (ones >> 8 & low)) * 0x0001000100010001 >> 48).view(np.int64)


def _packed(flags: NDArray[Any]) -> NDArray[np.uint64]:
    packed = np.packbits(flags, axis=1)
    if short := -packed.shape[1] % (SPAN // 8):
        packed = np.hstack([packed, np.zeros((len(packed), short), dtype=np.uint8)])
    return np.ascontiguousarray(packed).view(np.uint64)


def _histogram(values: NDArray[Any], valid: Bools | None, most: int) -> Counts | None:
    if values.itemsize <= 2:
        lowest = int(values.min())
        index = np.subtract(values, lowest, dtype=np.int64)
        codes = np.arange(lowest, int(values.max()) + 1)
    else:
        codes, index = np.unique(values, return_inverse=True)
    if valid is not None:
        index[~valid] = len(codes)
    if len(codes) > 256:
        occurs = np.bincount(index.ravel(), minlength=len(codes) + 1)[:-1] > 0
        codes, index = codes[occurs], np.append(np.cumsum(occurs) - 1, occurs.sum())[index]
    if len(codes) > max(most, 256):
        return None
    counts = np.empty((len(codes), len(values), -(-values.shape[1] // SPAN)), dtype=np.int64)
    row = np.arange(len(values))[:, None] * (len(codes) + 1)
    for span in range(counts.shape[2]):
        cells = (index[:, span * SPAN : (span + 1) * SPAN] + row).ravel()
        counts[..., span] = np.bincount(cells, minlength=row.size * (len(codes) + 1)).reshape(row.size, -1).T[:-1]
    return {code: rows for code, rows in zip(codes.tolist(), counts, strict=True) if rows.any()}
