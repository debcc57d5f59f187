"""A real survey, taken in: its phases, and the observations that they give."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from surveyspec.engine.first_phase import FirstPhase, Returns
from surveyspec.engine.observations import Observations
from surveyspec.engine.sample_map import SampleMap
from surveyspec.engine.second_phase import SecondPhase
from surveyspec.frames.classes import Classes
from surveyspec.frames.frame import Points
from surveyspec.frames.values import Values
from surveyspec.stats.arrays import Ints


@dataclass(frozen=True)
class Intake:
    first: FirstPhase
    second: SecondPhase | None

    @property
    def returns(self) -> list[Returns]:
        return [phase.returns for phase in (self.first, self.second) if phase]

    @cached_property
    def kept(self) -> Ints:
        """The rows that were drawn and are in the observations."""
        return np.flatnonzero(self.first.returns.kept)

    @cached_property
    def ids(self) -> list[str]:
        """Of the observations' rows. A point outside the frame that was never listed has none."""
        ids = self.first.table.ids
        return [ids[row] if row < len(ids) else "" for row in self.kept.tolist()]

    @cached_property
    def observations(self) -> Observations:
        field, rows, kept = self.first.field, self.first.rows, self.kept
        sample = (self.second or self.first).responding
        values = rows.values
        if len(kept) < rows.count:
            values = Values(values.definitions, kept.shape, lambda known, kind: rows.values.get(known.name, kind)[kept])
        area = np.append(field.patches.area, np.nan)[rows.patch[kept]] if field.patches else None
        return Observations(sample, values, field.frame.census, area)

    @property
    def points(self) -> Points | None:
        """Of the observations' rows; NaN for those that were never listed."""
        if (points := self.first.table.points) is None:
            return None
        row = self.first.rows.listed[self.kept]
        return Points(np.append(points.x, np.nan)[row], np.append(points.y, np.nan)[row], points.crs)

    def sample_map(self) -> SampleMap | None:
        first, points = self.first, self.points
        if points is None:
            return None
        sketch = first.field.frame.sketch(first.selections) if first.located.placed else None
        stratified, phase = first.field.plan.stages[0].by, self.observations.sample.phase
        code, labels = first.stratum[self.kept], first.selections[0].labels
        stratum = Classes.of(code, labels) if stratified else Classes.of(0 * code, [""])
        visited = None if phase is None else phase.visit >= 0
        hit = None if phase is None or phase.patch is None else phase.patch >= 0
        return SampleMap(sketch, points.x, points.y, points.crs, stratum, visited, hit)
