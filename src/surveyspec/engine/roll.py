"""The list of a phase's selected units, as it is handed out and as the lock knows it."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from surveyspec import text
from surveyspec.engine.fieldwork import Field
from surveyspec.engine.samples import written_table
from surveyspec.files.outputs import csv_bytes
from surveyspec.files.tables import Table
from surveyspec.frames import projections
from surveyspec.frames.classes import Classes
from surveyspec.frames.frame import Points
from surveyspec.frames.table import TableFrame
from surveyspec.stats import streams
from surveyspec.stats.arrays import Bools, Floats, Ints, Keys
from surveyspec.stats.designs.base import Selection
from surveyspec.stats.sample import Sample

_COLUMNS = ("id", "stratum", "x", "y", "lon", "lat", "weight")
REAL = np.zeros(1, dtype=np.int64)  # the real survey is replicate 0


def shuffle_keys(seed: int, purpose: str, names: Sequence[str]) -> Keys:
    """An order for named units that says nothing of their strata."""
    return streams.bits(streams.branch(streams.roots(seed, REAL), purpose), streams.named(names))


@dataclass(frozen=True)
class Roll:
    ids: Sequence[str]
    stratum: Classes
    weight: Floats
    points: Points | None
    round: Ints  # from 0
    parents: dict[str, np.ndarray]  # by stage, each unit's ancestor: its name in a table, or else a number from 1

    @staticmethod
    def of(
        field: Field, selections: Sequence[Selection], sample: Sample, rows: Ints, ids: Sequence[str], at: Points | None
    ) -> "Roll":
        """These rows of a first phase, with their ids and places."""
        first, parents = selections[0], {}
        code = first.strata.code[first.stratum][sample.ancestors[0][rows]] * bool(field.plan.stages[0].by)
        for step, unit in zip(field.plan.stages[:-1], sample.ancestors, strict=False):
            _, seen, index = np.unique(unit[rows], return_index=True, return_inverse=True)
            name = f"{step.name}_number" if step.name.lower() in _COLUMNS else step.name
            parents[name] = np.argsort(np.argsort(seen))[index] + 1
            if isinstance(field.frame, TableFrame):
                groups = field.frame.table.labels(str(step.unit.group))
                parents[name] = np.array(groups.texts, dtype=object)[groups.codes[selections[-1].units.id[rows]]]
        return Roll(ids, Classes.of(code, first.labels), sample.weight[rows], at, 0 * rows, parents)

    def __len__(self) -> int:
        return len(self.ids)

    def only(self, kept: Bools | Ints) -> "Roll":
        rows = np.arange(len(self))[kept]
        return Roll(
            [self.ids[n] for n in rows.tolist()],
            self.stratum[rows],
            self.weight[rows],
            None if self.points is None else self.points[rows],
            self.round[rows],
            {name: parent[rows] for name, parent in self.parents.items()},
        )

    def columns(self) -> dict[str, Any]:
        """Those of sample.csv."""
        places = np.full((4, len(self)), np.nan)
        if self.points is not None:
            # Rounded, since projections differ in their last digits from machine to machine.
            x, y = self.points.x, self.points.y
            places = np.array([x, y, *np.round(projections.to_lonlat(x, y, self.points.crs), 8)])
        stratum = np.array(self.stratum.labels, dtype=object)[self.stratum.codes]
        own = (np.array(self.ids, dtype=object), stratum, *places, self.weight)
        return dict(zip(_COLUMNS, own, strict=True)) | self.parents

    def table(self) -> Table:
        """As if it had been written and read again, so that a sample is taken in the same way either way."""
        return written_table(csv_bytes(self.columns()), "sample.csv")

    def digest(self) -> str:
        """Of the units' ids, strata, places to a centimetre and groups, in whatever order and spelling."""
        keys = np.array([text.key(name) for name in self.ids], dtype=str)
        order = np.argsort(keys)
        strata = np.array([text.key(label) for label in self.stratum.labels], dtype=str)[self.stratum.codes[order]]
        digest = hashlib.sha256("\n".join([*keys[order].tolist(), *strata.tolist()]).encode(errors="replace"))
        if self.points is not None:
            scale = 1e7 if projections.system(self.points.crs).is_geographic else 1e2
            digest.update(np.rint(np.array([self.points.x, self.points.y])[:, order] * scale).astype("<i8").tobytes())
        for parent in self.parents.values():
            _, first, group = np.unique(parent[order], return_index=True, return_inverse=True)
            digest.update(first[group].astype("<i8").tobytes())
        return digest.hexdigest()
