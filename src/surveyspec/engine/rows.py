"""Every variable at the rows of a real sample: from the maps, its file, the patches hit and the responses."""

from dataclasses import dataclass

import numpy as np

from surveyspec.engine.fieldwork import Field
from surveyspec.engine.responses import Responses
from surveyspec.frames.classes import Classes, Value, taken
from surveyspec.frames.definitions import Definition, Kind, closure
from surveyspec.frames.frame import Located, SampleTable
from surveyspec.frames.values import Values
from surveyspec.stats.arrays import Ints


@dataclass(frozen=True)
class _Answered:
    responses: Responses
    unit: Ints  # each row's unit in the roster, or -1
    values: Values  # at the answers


class Rows:
    """The file's rows come first. After them come points that fell outside the frame and were not listed."""

    def __init__(self, field: Field, sample: SampleTable, located: Located) -> None:
        self._field, self._sample, self._located = field, sample, located
        self._definitions, self._units = field.compiled.definitions, located.selections[-1].units
        self.count = len(self._units.id)
        self.listed: Ints = np.where(np.arange(self.count) < len(sample.ids), np.arange(self.count), -1)
        self.patch: Ints = np.full(self.count, -1)
        self.values = Values(self._definitions, (self.count,), self._value)
        self._answered: dict[int, _Answered] = {}
        self._patches: tuple[Values, Ints] | None = None

    def add_hits(self, patch: Ints) -> None:
        assert self._field.patches is not None
        hit = np.unique(patch[patch >= 0])
        self.patch = patch
        self._patches = self._field.patches.values(hit), np.where(patch < 0, -1, np.searchsorted(hit, patch))

    def add_responses(self, phase: int, responses: Responses, unit: Ints) -> None:
        row = np.full(len(responses.roster.asked), -1)
        row[unit[unit >= 0]] = np.flatnonzero(unit >= 0)
        at_answer = row[responses.answers.unit]

        def value(definition: Definition, kind: Kind) -> Value | None:
            if self._answers_of(definition) != phase:
                return taken(self.values.get(definition.name, kind), at_answer)
            return responses.column(definition, kind) if definition.source == "column" else None

        self._answered[phase] = _Answered(responses, unit, Values(self._definitions, at_answer.shape, value))

    def _answers_of(self, definition: Definition) -> int:
        """The phase at whose single answers a variable is worked out, or 0 for the unit as a whole.

        A plot that is half forest at both dates has not changed on a quarter of it: a crossing or a formula must see
        each point's own answers. Breaks classify the whole unit, so whatever uses them waits for that.
        """
        parts = list(closure(self._definitions, definition.name))
        answered = [part.answered for part in parts if part.answered and part.source == "column"]
        return 0 if any(part.model.breaks for part in parts[1:]) else max(answered, default=0)

    def _value(self, definition: Definition, kind: Kind) -> Value | None:
        if phase := self._answers_of(definition):
            if kind == "classes" and definition.model.breaks:
                return None
            answered = self._answered[phase]
            value = answered.values.get(definition.name, kind)
            return taken(answered.responses.answers.combined(definition.name, value), answered.unit)
        if definition.source == "hit":
            return (self.patch >= 0).astype(float)
        if definition.on_patch and definition.source not in ("formula", "cross"):
            assert self._patches is not None
            return taken(self._patches[0].get(definition.name, kind), self._patches[1])
        if self._is_stated_stratum(definition, kind):
            first = self._located.selections[0]
            return Classes.of(first.strata.code[first.stratum], first.labels)
        if definition.mapped and self._located.placed:
            return self._field.frame.value_at(definition, kind, self._units)
        if definition.mapped and definition.source not in ("formula", "cross"):
            raise self._sample.needs_coordinates(definition.name)
        value = self._sample.value_of(self._field.maps, definition, kind)
        return value if value is None or self.count == len(self._sample.ids) else taken(value, self.listed)

    def _is_stated_stratum(self, definition: Definition, kind: Kind) -> bool:
        """Without places, the map's class at a unit is known only as its stratum."""
        stages = self._field.plan.stages
        stated = self._sample.stratum is not None and not self._located.placed
        return stated and len(stages) == 1 and (definition.name, kind) == (stages[0].by, "classes")
