"""Array types, and the few grouped operations that everything else is built on."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Keys = NDArray[np.uint64]


def sums(group: Ints, values: Floats | Bools | Ints | None, groups: int) -> Floats:
    """The sum of `values` in each group; with None, the group's size."""
    if groups == 1:
        return np.array([len(group) if values is None else values.sum()], dtype=float)
    return np.bincount(group, values, minlength=groups).astype(float, copy=False)


def divide(top: Floats, bottom: Floats, otherwise: float = 0.0) -> Floats:
    """`top / bottom`, and `otherwise` where `bottom` is zero."""
    shape = np.broadcast(top, bottom).shape
    return np.divide(top, bottom, out=np.full(shape, otherwise, dtype=float), where=bottom != 0)


def unroll(counts: Ints) -> tuple[Ints, Ints]:
    """For groups of these sizes laid end to end: each member's group, and its place in the group."""
    group = np.repeat(np.arange(len(counts)), counts)
    return group, np.arange(len(group)) - (np.cumsum(counts) - counts)[group]


def find(known: Ints, wanted: Ints) -> Ints:
    """Where each wanted value stands in the sorted array `known`, or -1."""
    if not len(known):
        return np.full(len(wanted), -1)
    place = np.minimum(np.searchsorted(known, wanted), len(known) - 1)
    return np.where(known[place] == wanted, place, -1)


def grouped(values: Ints) -> list[Ints]:
    """The positions of each distinct value, in rising order of the values."""
    order = np.argsort(values, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(values[order])) + 1) if len(values) else []
