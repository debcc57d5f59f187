"""Several answers for one unit, from its interpreters and its points, combined into one."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from surveyspec.engine.results import Agreement
from surveyspec.errors import InputError
from surveyspec.frames.classes import Classes, Shares, Value, is_missing, taken
from surveyspec.stats.arrays import Bools, Floats, Ints, divide, sums


def _as_table(value: Value) -> Floats:
    """Numbers as one row, and classes as a row of shares for each."""
    if isinstance(value, np.ndarray):
        return value[None]
    return np.array([value.share(label) for label in value.labels]).reshape(len(value.labels), len(value.missing))


def _extremes(group: Ints, values: Floats, groups: int) -> tuple[Floats, Floats]:
    low, high = np.full(groups, np.inf), np.full(groups, -np.inf)
    np.minimum.at(low, group, values)
    np.maximum.at(high, group, values)
    return low, high


def _medians(group: Ints, values: Floats, groups: int) -> Floats:
    ordered = np.append(values[np.lexsort((values, group))], np.nan)
    count = np.bincount(group, minlength=groups)
    start = np.cumsum(count) - count
    return np.where(count > 0, (ordered[start + (count - 1) // 2] + ordered[start + count // 2]) / 2, np.nan)


@dataclass(frozen=True)
class Answers:
    """Every array has one entry for each answer. A *spot* is a unit, or one of its points."""

    units: int
    unit: Ints
    point: Ints  # 0 where units have no points
    referee: Bools
    rule: str
    unsettled: Callable[[str, Bools], InputError]  # for a variable, and the answers that conflict

    @cached_property
    def _spots(self) -> tuple[Ints, Ints]:
        """Each spot's unit, and each answer's spot."""
        points = int(self.point.max(initial=0)) + 1
        spots, spot = np.unique(self.unit * points + self.point, return_inverse=True)
        return spots // points, spot

    @cached_property
    def refereed(self) -> Bools:
        """For each unit."""
        return sums(self.unit, self.referee, self.units) > 0

    @property
    def has_points(self) -> bool:
        return bool((np.diff(self._spots[0]) == 0).any())

    def repeats(self, among: Bools) -> Bools:
        """The answers that share their spot with another of these."""
        unit, spot = self._spots
        return among & (sums(spot, among, len(unit)) > 1)[spot]

    @cached_property
    def counted(self) -> Bools:
        return self.referee | ~self.refereed[self.unit]

    @cached_property
    def _single(self) -> Ints | None:
        """Each unit's answer, if none has more than one."""
        answers = np.flatnonzero(self.counted)
        single = np.full(self.units, -1)
        single[self.unit[answers]] = answers
        return single if (single >= 0).sum() == len(answers) else None

    def combined(self, name: str, value: Value) -> Value:
        """Interpreters are combined by the rule at each spot, and a unit's spots are then averaged."""
        if self._single is not None:
            return taken(value, self._single)
        unit, spot = self._spots
        at_spots = self._at_spots(name, value)
        live = sums(spot, self.counted, len(unit)) > 0
        count = sums(unit[live], None, self.units)
        table = np.array([divide(sums(unit[live], row[live], self.units), count, np.nan) for row in at_spots])
        if isinstance(value, np.ndarray):
            return table[0]
        missing = np.isnan(table).any(axis=0) if len(table) else np.ones(self.units, dtype=bool)
        if missing.all() or np.isin(table[:, ~missing], (0, 1)).all():
            return Classes.of(np.where(missing, -1, table.argmax(axis=0) if len(table) else -1), value.labels)
        return Shares(dict(zip(value.labels, table, strict=True)))

    def _at_spots(self, name: str, value: Value) -> Floats:
        spots, given = len(self._spots[0]), self.counted & ~is_missing(value)
        spot, table = self._spots[1][given], _as_table(value)[:, given]
        count = sums(spot, None, spots)
        mean = np.array([divide(sums(spot, row, spots), count, np.nan) for row in table]).reshape(-1, spots)
        if self.rule == "majority" and isinstance(value, np.ndarray):
            return _medians(spot, table[0], spots)[None]
        if self.rule == "majority" and len(mean):
            leading = mean >= mean.max(axis=0) - 1e-12
            conflict = (leading.sum(axis=0) > 1) & (count > 1)
            mean = np.where(count > 1, leading, mean)
        elif self.rule == "referee":
            conflict = self._ranges(spot, table, spots) > 0
        else:
            return mean
        if conflict.any():
            raise self.unsettled(name, conflict[self._spots[1]])
        return mean

    @staticmethod
    def _ranges(spot: Ints, table: Floats, spots: int) -> Floats:
        ranges = [high - low for low, high in (_extremes(spot, row, spots) for row in table)]
        return np.max([np.zeros(spots), *ranges], axis=0)

    def agreement(self, name: str, value: Value, declined: Bools) -> Agreement | None:
        """Among the interpreters, before any referee. Another interpreter has `declined` the spots of some answers."""
        answered = ~self.referee & ~is_missing(value)
        given = self.repeats(answered)
        if not given.any():
            return None
        spots, spot = np.unique(self._spots[1][given], return_inverse=True)
        ranges = self._ranges(spot, _as_table(value)[:, given], len(spots))
        agreeing, alone = (
            int((ranges == 0).sum()),
            int((answered & ~given & (declined | self.repeats(~self.referee))).sum()),
        )
        units, gap = len(spots) + alone, float(ranges.mean()) if isinstance(value, np.ndarray) else None
        return Agreement(
            variable=name, units=units, incomplete=alone, agreeing=agreeing, share=agreeing / units, mean_range=gap
        )
