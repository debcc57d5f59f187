"""What a design needs of a frame, and what it gives back."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, fields, replace
from typing import ClassVar, Self

import numpy as np

from surveyspec.stats.arrays import Bools, Floats, Ints, Keys
from surveyspec.stats.description import Description
from surveyspec.stats.sample import Level


@dataclass(frozen=True)
class _Columns:
    def take(self, index: Ints | Bools) -> Self:
        columns = {column.name: getattr(self, column.name) for column in fields(self)}
        return replace(self, **{name: values[index] for name, values in columns.items() if values is not None})


@dataclass(frozen=True)
class Units(_Columns):
    id: Ints  # the frame's own number for the unit
    row: Ints  # its place in its parent, counted in units; a list is a single row
    column: Ints
    area: Floats  # hectares; 1 for a point or a row of no known size; 0 outside the frame
    x: Floats | None = None  # of points
    y: Floats | None = None


@dataclass(frozen=True)
class Strata(_Columns):
    """Sets of units that are sampled apart, sorted by parent. None is empty."""

    parent: Ints
    code: Ints  # what `Design.stratify` gave their units
    count: Floats  # infinite for points
    area: Floats
    handle: Ints  # the listing's own reference


@dataclass(frozen=True)
class Selection:
    """Selected units, whether drawn here or elsewhere."""

    strata: Strata
    stratum: Ints  # each unit's, into `strata`
    units: Units
    parents: int
    labels: tuple[str, ...] = ("",)
    by_area: bool = False  # drawn evenly over the ground, with replacement

    @property
    def parent(self) -> Ints:
        return self.strata.parent[self.stratum]


class Listing:
    """The units on offer at one stage. A frame provides the methods that its designs call."""

    labels: tuple[str, ...] = ("",)  # of the strata, in a stratified design
    by_area: bool = False  # its units are points, or pixels of unequal area

    def strata(self, parents: Ints) -> Strata:
        """The strata inside these units of the stage above. At the top, each parent is the whole frame."""
        raise NotImplementedError

    def pick(self, handle: Ints, rank: Ints) -> Units:
        """The units of these ranks in their strata."""
        raise NotImplementedError

    def scatter(self, handle: Ints, keys: Keys) -> Units:
        """For each stream, a unit of the stratum with a chance in proportion to its area."""
        raise NotImplementedError

    def lattice(self, row: Ints, column: Ints, spacing: tuple[int, int]) -> tuple[Ints, Units]:
        """For each start, the units of the frame on the lattice through it: (which start, unit)."""
        raise NotImplementedError

    def cells(self) -> tuple[Ints, Ints]:
        """The rows and columns of the cells in which to place points."""
        raise NotImplementedError

    def place(self, row: Ints, column: Ints, x: Floats, y: Floats) -> tuple[Ints, Units]:
        """Points as units: (which of them need listing, unit)."""
        raise NotImplementedError


@dataclass(frozen=True, kw_only=True)
class Design(ABC):
    finite: bool = True  # apply the finite-population correction where it holds

    description: ClassVar[Description]
    spreads: ClassVar[bool] = False  # evenly over space, which leaves it without an unbiased variance

    def stratify(self, row: Ints, column: Ints) -> Ints | None:
        """A code for each unit's stratum, if the design makes strata from the units' places."""
        return None

    @abstractmethod
    def draw(self, listing: Listing, parents: Ints, keys: Keys) -> Selection:
        """Select in each parent, from that parent's stream."""

    @abstractmethod
    def weigh(self, selection: Selection) -> Level: ...

    def _spread_level(self, selection: Selection, weight: Floats, grid: tuple[Ints, Ints], *, finite: bool) -> Level:
        count = len(weight)
        stratum = np.zeros(count, dtype=np.int64)
        return Level(
            selection.parent, selection.parents, weight, np.full(count, finite), stratum, grid=grid, spreads=True
        )
