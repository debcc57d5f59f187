"""A frame that is a list of all its units."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from surveyspec import text
from surveyspec.errors import refuse
from surveyspec.files.tables import Table
from surveyspec.frames import legends
from surveyspec.frames.census import Census, Tally
from surveyspec.frames.classes import Classes, Shares, Value, taken
from surveyspec.frames.definitions import Definition, Kind, Step
from surveyspec.frames.frame import Frame, Located, Points, SampleTable, tallied
from surveyspec.frames.identity import Identity, read_areas, read_points
from surveyspec.frames.listed import Listed, as_units
from surveyspec.frames.maps import Maps
from surveyspec.frames.values import Values
from surveyspec.spec.frame import UnitTable
from surveyspec.stats.arrays import Ints, divide, sums, unroll
from surveyspec.stats.designs.base import Units


def summarised(definition: Definition, values: Values, unit: Ints, units: int, weight: np.ndarray) -> Value:
    """A variable's mean, sum or majority in each unit. One missing value makes it missing."""
    (name,) = definition.needs
    if definition.source == "sum":
        return sums(unit, values.numbers(name), units)
    size = sums(unit, weight, units)
    if definition.source == "mean" and not definition.shares:
        return divide(sums(unit, values.numbers(name) * weight, units), size, np.nan)
    source = values.categories(name)
    weight = np.where(source.missing, np.nan, weight)
    shares = {label: divide(sums(unit, source.share(label) * weight, units), size, np.nan) for label in source.labels}
    if definition.shares:
        return Shares(shares)
    table = np.array([*shares.values()]).reshape(-1, units).round(12)
    return Classes.of(np.where(np.isnan(table).any(axis=0), -1, table.argmax(axis=0)), source.labels)


@dataclass(frozen=True)
class _Nesting:
    unit: Ints  # of each row; units are numbered as they first appear
    first: Ints  # each unit's first row


class TableFrame(Frame):
    def __init__(self, steps: Sequence[Step], maps: Maps, model: UnitTable) -> None:
        super().__init__(steps, maps)
        self.table: Table = maps.inputs.table(model.file, ("frame", "table"), model, [model.id])
        self.identity = Identity.of(self.table, model.id)
        self._measured = model.area is not None
        self.area = read_areas(self.table, model.area) if model.area else np.ones(len(self.table))
        self._points = read_points(self.table, None, None, None, None, needed=False)
        self.crs = self._points.crs if self._points else None
        self.all_values = Values(self.definitions, self.area.shape, self._source)
        self._listed: dict[int, Listed] = {}

    @property
    def equal_units(self) -> bool:
        return not self._measured

    @cached_property
    def _nesting(self) -> list[_Nesting]:
        rows = np.arange(len(self.table))
        levels, above = [], 0 * rows
        for step in self.steps[:-1]:
            codes = self.table.labels(str(step.unit.group)).codes
            if (codes < 0).any():
                raise refuse(
                    f"'{step.unit.group}' is empty ({self.table.at(codes < 0)}).", "Fill it in.", self.table.name
                )
            _, first, unit = np.unique(above * len(rows) + codes, return_index=True, return_inverse=True)
            order = np.argsort(first)
            above = np.argsort(order)[unit]
            levels.append(_Nesting(above, first[order]))
        return [*levels, _Nesting(rows, rows)]

    def _source(self, definition: Definition, kind: Kind) -> Value | None:
        if definition.source == "column":
            return legends.from_column(self.table, definition, kind)
        if definition.source in ("raster", "vector"):
            if self._points is None:
                fix = "Add columns lon and lat, or give the frame as a layer."
                raise refuse(
                    f"The table has no coordinates, at which to read '{definition.name}'.", fix, self.table.name
                )
            return self.maps.at(definition, kind, self._points.x, self._points.y, self._points.crs)
        if definition.source in ("formula", "cross") or (kind == "classes" and definition.model.breaks):
            return None
        if kind == "classes" and definition.kind != "classes":
            return None
        level = self._nesting[definition.depth or 0]
        return taken(summarised(definition, self.all_values, level.unit, len(level.first), self.area), level.unit)

    def listing(self, depth: int, parents: Ints) -> Listed:
        if depth not in self._listed:
            step, level = self.steps[depth], self._nesting[depth]
            count = len(level.first)
            parent = self._nesting[depth - 1].unit[level.first] if depth else np.zeros(count, dtype=np.int64)
            place = np.empty(count, dtype=np.int64)
            place[np.argsort(parent, kind="stable")] = unroll(np.bincount(parent))[1]
            units = as_units(np.arange(count), place, sums(level.unit, self.area, count))
            code, labels = (
                self._strata(step, level) if step.by else (step.design.stratify(units.row, units.column), ("",))
            )
            self._listed[depth] = Listed(parent, 0 * place if code is None else code, units, labels)
        return self._listed[depth]

    def _strata(self, step: Step, level: _Nesting) -> tuple[Ints, tuple[str, ...]]:
        classes = self.all_values.classes(str(step.by))
        code = classes.index()
        if (code < 0).any():
            cause = f"Units of the frame have no '{step.by}' ({self.table.at(code < 0)})."
            raise refuse(cause, "Give every unit a stratum, or take the rows out of the frame.", self.table.name)
        if (split := code != code[level.first][level.unit]).any():
            cause = f"A {step.name} lies in two strata ({self.table.at(np.isin(level.unit, level.unit[split]))})."
            raise refuse(cause, f"Give each {step.name} one '{step.by}'.", self.table.name)
        return code[level.first], classes.labels

    def strata_labels(self) -> tuple[str, ...]:
        return self.listing(0, np.zeros(1, dtype=np.int64)).labels

    def measure(self, tallies: Sequence[Tally]) -> Census:
        listing = self.listing(0, np.zeros(1, dtype=np.int64))
        strata, spread = listing.table, self.steps[0].design.spreads
        names = [str(code) if spread else listing.labels[code] for code in strata.code.tolist()]
        return Census(
            dimension="ha" if self._measured else "units",
            size=float(self.area.sum()),
            units=len(self.area),
            strata={
                name: (int(n), float(area)) for name, n, area in zip(names, strata.count, strata.area, strict=True)
            },
            **tallied(self.all_values, self.area, tallies),
        )

    def value_at(self, definition: Definition, kind: Kind, units: Units) -> Value | None:
        return self.all_values.get(definition.name, kind)[units.id] if definition.mapped else None

    def points(self, units: Units) -> Points | None:
        return None if self._points is None else self._points[units.id]

    def locate(self, sample: SampleTable) -> Located:
        row = self.identity.positions(sample.keys)
        if (row < 0).any():
            names = text.quoted(sample.ids[n] for n in np.flatnonzero(row < 0).tolist())
            cause = f"Units of the sample are not in the frame's table: {names} ({sample.table.at(row < 0)})."
            raise refuse(
                cause, f"Use the ids of '{self.table.name}', and name their column with `id:`.", sample.table.name
            )
        selections, parents, parent = [], np.zeros(1, dtype=np.int64), 0 * row
        for depth, level in enumerate(self._nesting[:-1]):
            ids, first, unit = np.unique(level.unit[row], return_index=True, return_inverse=True)
            selections.append(self.listing(depth, parents).selection(parents, parent[first], ids))
            parents, parent = ids, unit
        return Located([*selections, self.listing(len(selections), parents).selection(parents, parent, row)])
