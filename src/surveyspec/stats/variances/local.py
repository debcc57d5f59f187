"""The local variance, for designs that spread their units over a grid."""

from collections.abc import Iterator

import numpy as np

from surveyspec.stats.arrays import Floats, Ints, divide, find, sums
from surveyspec.stats.description import Description
from surveyspec.stats.sample import Level
from surveyspec.stats.variances.forms import Contrasts

DESCRIPTION = Description(
    "Local variance",
    "The design spreads its units evenly, so their variance is taken from neighbours: Matérn's contrast in every "
    "2 × 2 group of adjacent blocks at the first stage, and differences of adjacent blocks at later stages and along "
    "ragged edges. It is approximate, and as a rule a little too large.",
    r"s^2_{\text{local}} = \text{mean of } \frac{(u_{11} - u_{12} - u_{21} + u_{22})^2}{4}",
)


def neighbour_contrasts(level: Level, reach: Floats, term: Ints, terms: int, *, top: bool) -> Contrasts:
    """Each unit joins the best kind of contrast open to it: a 2 x 2 square, an adjacent pair, the next unit, none.

    Contrasts are of totals per unit of weight, so that a cut block does not differ from a whole one for its size
    alone. Within a parent, each kind's coefficients add up to those of the units that it serves.
    """
    from scipy import sparse

    scale = level.weight**2 * reach[level.parent]
    need = (1 - level.finite / level.weight) * scale
    waiting = np.ones(len(level), dtype=bool)
    blocks, coefficients, parents = [], [], []
    for members, signs in _neighbours(level, squares=top):
        members = members.compress((members >= 0).all(axis=0) & waiting[members].any(axis=0), axis=1)
        share, parent = (need * waiting)[members].sum(axis=0), level.parent[members[0]]
        served = np.zeros_like(waiting)
        served[members] = True
        owed = sums(level.parent, need * (waiting & served), level.parents)
        coefficient = share * divide(owed, sums(parent, share, level.parents) * len(signs))[parent]
        if len(signs) == 1:
            # A lone unit is compared with zero, which errs on the large side; but a sample of one has no variance.
            coefficient = np.where(share > 0, np.nan if top else scale[members[0]], 0.0)
        entries = (np.array(signs)[:, None] / level.weight[members]).T.ravel()
        starts = np.arange(len(parent) + 1) * len(signs)
        blocks.append(sparse.csr_array((entries, members.T.ravel(), starts), shape=(len(parent), len(level))))
        coefficients.append(coefficient)
        parents.append(parent)
        if not (waiting := waiting & ~served).any():
            break
    return Contrasts(sparse.vstack(blocks), np.concatenate(coefficients), term[np.concatenate(parents)], terms)


def _neighbours(level: Level, *, squares: bool) -> Iterator[tuple[Ints, tuple[int, ...]]]:
    """Each kind of contrast, best first: its units as members by contrasts (-1 for none), and their signs."""
    assert level.grid is not None
    row, column = (axis - axis.min(initial=0) for axis in level.grid)
    width, height = column.max(initial=0) + 2, row.max(initial=0) + 2
    cell = (level.parent * height + row) * width + column
    order = np.argsort(cell, kind="stable")
    ordered = cell[order]

    def beside(offset: int) -> Ints:
        return np.append(order, -1)[find(ordered, ordered + offset)]

    right, below = beside(1), beside(width)
    if squares:
        yield np.stack([order, right, below, beside(width + 1)]), (1, -1, -1, 1)
    yield np.stack([np.tile(order, 2), np.append(right, below)]), (1, -1)
    yield np.stack([order[:-1], order[1:]])[:, np.diff(level.parent[order]) == 0], (1, -1)
    yield order[None], (1,)
