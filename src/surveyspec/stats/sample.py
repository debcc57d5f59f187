"""A sample as the estimators see it: weights and groupings, with nothing of where the units came from."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from surveyspec.stats.arrays import Bools, Floats, Ints, divide, sums


@dataclass(frozen=True)
class Level:
    """The units selected at one stage or phase. Every array has one entry for each of them."""

    parent: Ints  # its unit at the stage above; its replicate at the top
    parents: int
    weight: Floats  # one over its chance of selection, given its parent
    finite: Bools  # drawn without replacement, so the finite-population correction applies
    stratum: Ints  # into `labels`
    labels: tuple[str, ...] = ("",)
    grid: tuple[Ints, Ints] | None = None  # row and column of its block, in designs that spread the sample
    drawn: int | None = None  # units in a replicate, where those that found nothing are not listed
    spreads: bool = False  # its design does; the grid may be left out where no variance needs it

    def __len__(self) -> int:
        return len(self.weight)

    @cached_property
    def group(self) -> Ints:
        """Units selected together: one stratum of one parent."""
        return self.parent * len(self.labels) + self.stratum

    @property
    def groups(self) -> int:
        return self.parents * len(self.labels)

    @cached_property
    def count(self) -> Floats:
        """Units selected in each group."""
        return sums(self.group, None, self.groups) if self.drawn is None else np.full(self.groups, float(self.drawn))

    @cached_property
    def chance(self) -> Floats:
        """The share of each group's units that was selected."""
        chance = divide(self.count, sums(self.group, self.weight, self.groups))
        return np.where(np.abs(chance - 1) < 1e-12, 1.0, chance)

    @cached_property
    def fraction(self) -> Floats:
        """Each group's sampling fraction; zero where no finite-population correction applies."""
        return np.where(sums(self.group, ~self.finite, self.groups) > 0, 0.0, self.chance)

    def only(self, kept: Bools, size: Floats) -> "Level":
        """The level without its other units, whose weight passes to the kept ones of their group.

        `size` is what a unit of weight 1 stands for. Units of size zero lie outside the frame, and take no weight.
        """
        stands_for = self.weight * size
        growth = divide(sums(self.group, stands_for, self.groups), sums(self.group, stands_for * kept, self.groups), 1)
        return replace(
            self,
            parent=self.parent[kept],
            weight=(self.weight * np.where(size > 0, growth[self.group], 1.0))[kept],
            finite=self.finite[kept],
            stratum=self.stratum[kept],
            grid=None if self.grid is None else (self.grid[0][kept], self.grid[1][kept]),
        )


@dataclass(frozen=True)
class Phase:
    """A subsample of what the first phase found: its own units, or the patches that they hit."""

    level: Level
    visit: Ints  # for each first-phase unit, the unit of `level` that it belongs to, or -1
    patch: Ints | None = None  # for each first-phase unit, the patch that it hit, or -1

    @cached_property
    def weight(self) -> Floats:
        """For each first-phase unit; zero where it was not visited."""
        return np.append(self.level.weight, 0.0)[self.visit]


@dataclass(frozen=True)
class Sample:
    """Nested stages and an optional second phase. A *row* is a unit of the last stage."""

    stages: tuple[Level, ...]
    area: Floats  # each row's own size: hectares for a pixel, 1 for a point, 0 outside the frame
    exact_size: bool  # the weights add up to the frame in every possible sample
    phase: Phase | None = None

    def __len__(self) -> int:
        return len(self.area)

    @property
    def replicates(self) -> int:
        return self.stages[0].parents

    @property
    def is_census(self) -> bool:
        levels = [*self.stages, *([self.phase.level] if self.phase else [])]
        return all((level.fraction[level.count > 0] == 1).all() for level in levels)

    @cached_property
    def ancestors(self) -> tuple[Ints, ...]:
        """For each stage, the unit that each row lies in."""
        chain = [np.arange(len(self))]
        for level in self.stages[:0:-1]:
            chain.append(level.parent[chain[-1]])
        return tuple(reversed(chain))

    @cached_property
    def replicate(self) -> Ints:
        return self.stages[0].parent[self.ancestors[0]]

    @cached_property
    def weight(self) -> Floats:
        """How much of the frame each row stands for, in the first phase."""
        weight = self.area
        for level, unit in zip(self.stages, self.ancestors, strict=True):
            weight = weight * level.weight[unit]
        return weight

    def responding(self, kept: Bools) -> "Sample":
        """The sample without its other rows. A unit left with no row is itself lost to the stage above."""
        stages = list(self.stages)
        area, size = self.area[kept], self.area
        for depth in reversed(range(len(stages))):
            level = stages[depth]
            stages[depth] = level.only(kept, size)
            if depth:
                kept = sums(level.parent, kept, level.parents) > 0
                size = np.ones(level.parents)
                renumbered = np.cumsum(kept) - 1
                stages[depth] = replace(stages[depth], parent=renumbered[stages[depth].parent], parents=int(kept.sum()))
        return Sample(tuple(stages), area, self.exact_size)
