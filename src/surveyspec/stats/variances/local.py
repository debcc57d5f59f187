"""The local variance, for designs that spread their units over a grid."""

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


def neighbour_contrasts(level: Level, reach: Floats, term: Ints, terms: int, *, squares: bool) -> Contrasts:
    """Each unit joins the best kind of contrast open to it: a 2 x 2 square, an adjacent pair, the next unit, none.

    Contrasts are of totals per unit of weight, so that a cut block does not differ from a whole one for its size
    alone. Within a parent, each kind's coefficients add up to those of the units that it serves.
    """
    from scipy import sparse

    assert level.grid is not None
    row, column = (axis - axis.min(initial=0) for axis in level.grid)
    width, height = column.max(initial=0) + 2, row.max(initial=0) + 2
    cell = (level.parent * height + row) * width + column
    order = np.argsort(cell, kind="stable")
    ordered = cell[order]

    def beside(offset: int) -> Ints:
        place = find(ordered, ordered + offset)
        return np.where(place >= 0, order[place], -1)

    right, below = beside(1), beside(width)
    pairs = np.concatenate([np.stack([order, right], axis=1), np.stack([order, below], axis=1)])
    successive = np.stack([order[:-1], order[1:]], axis=1)
    kinds = [
        (pairs, (1, -1)),
        (successive[level.parent[order[:-1]] == level.parent[order[1:]]], (1, -1)),
        (order[:, None], (1,)),
    ]
    if squares:
        kinds.insert(0, (np.stack([order, right, below, beside(width + 1)], axis=1), (1, -1, -1, 1)))

    need = (1 - level.finite / level.weight) * level.weight**2 * reach[level.parent]
    waiting = np.ones(len(level), dtype=bool)
    blocks, coefficients, parents = [], [], []
    for members, signs in kinds:
        members = members[(members >= 0).all(axis=1)]
        members = members[waiting[members].any(axis=1)]
        share = (need * waiting)[members].sum(axis=1)
        served = np.zeros_like(waiting)
        served[members] = True
        parent = level.parent[members[:, 0]]
        scale = divide(sums(level.parent, need * (waiting & served), level.parents), sums(parent, share, level.parents))
        waiting &= ~served
        entries = (np.array(signs) / level.weight[members]).ravel()
        starts = np.arange(len(members) + 1) * len(signs)
        blocks.append(sparse.csr_array((entries, members.ravel(), starts), shape=(len(members), len(level))))
        coefficients.append(share * scale[parent] / len(signs))
        parents.append(parent)
        if not waiting.any():
            break
    return Contrasts(sparse.vstack(blocks), np.concatenate(coefficients), term[np.concatenate(parents)], terms)
