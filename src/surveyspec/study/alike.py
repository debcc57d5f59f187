"""Units that no estimate can tell apart. A map of millions of pixels often has only a few kinds of them."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from surveyspec.frames.classes import Classes, Shares
from surveyspec.stats.arrays import Ints
from surveyspec.stats.designs.base import Units
from surveyspec.study.population import Population, Rows


def alike(population: Population, units: Units, stratum: Ints | None) -> tuple[Ints, Ints]:
    """One unit of each kind, and the kind of every unit."""
    every = np.arange(len(units.id))
    kind = np.zeros_like(every)
    for column in _columns(population, units, stratum):
        if 2 * len(distinct := np.unique(column)) > len(every):
            return every, every
        if len(distinct) > 1:
            kind = kind * len(distinct) + np.searchsorted(distinct, column)
            kind = np.searchsorted(np.unique(kind), kind)
    kept = np.empty(kind.max() + 1, dtype=np.int64)
    kept[kind] = every
    return kept, kind


def _columns(population: Population, units: Units, stratum: Ints | None) -> Iterator[NDArray[Any]]:
    field = population.field
    values = population.values(Rows(units, np.full(len(units.id), -1) if field.patches else None))
    yield units.area
    if stratum is not None:
        yield stratum
    elif by := field.plan.stages[0].by:
        yield values.classes(by).codes
    for name, kind in population.setup.uses:
        value = values.get(name, kind)
        if isinstance(value, Shares):
            yield from value.by_label.values()
        else:
            yield value.codes if isinstance(value, Classes) else value
