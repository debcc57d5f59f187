"""The files that take a sample to GIS and to its interpreters."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from surveyspec import text
from surveyspec.engine.fieldwork import Field
from surveyspec.engine.first_phase import as_points_of_plots
from surveyspec.engine.roll import Roll
from surveyspec.files import collect_earth
from surveyspec.files.geopackages import geopackage
from surveyspec.files.outputs import csv_bytes


@dataclass(frozen=True)
class Handouts:
    field: Field
    phase: int
    roll: Roll

    @property
    def _ending(self) -> str:
        return f"-{self.field.plan.steps[-1].name}" if self.phase == 2 else ""

    @property
    def table(self) -> str:
        return f"sample{self._ending}.csv"

    def sample(self) -> dict[str, bytes]:
        """The whole sample, with its strata and weights."""
        columns, points = self.roll.columns(), self.roll.points
        files = {self.table: csv_bytes(columns)}
        if points is not None:
            import shapely

            fields: dict[str, Any] = {key: columns[key] for key in ("id", "stratum", "weight", *self.roll.parents)}
            if all(name.isascii() and name.isdigit() and name[0] != "0" and len(name) < 19 for name in self.roll.ids):
                fields["id"] = columns["id"].astype(np.int64)
            files[f"sample{self._ending}.gpkg"] = geopackage(
                "sample", shapely.points(points.x, points.y), fields, points.crs
            )
        return files

    def sheets(self, numbers: Sequence[int]) -> dict[str, bytes]:
        """For each round, by its number: a blind sheet to fill in, and the uploads for Collect Earth Online."""
        roll, responses = self.roll, self.field.plan.responses
        if responses and self.phase not in responses:
            return {}  # nothing is asked of this phase
        files = {}
        parent = np.unique(list(roll.parents.values())[-1], return_inverse=True)[1] if roll.parents else None
        nested = parent is not None and as_points_of_plots(self.field, parent)
        definitions = self.field.compiled.definitions.values()
        questions = [known.column for known in definitions if (known.answered, known.source) == (self.phase, "column")]
        for turn, number in enumerate(numbers):
            part, ending = roll.only(roll.round == turn), self._ending + f"-{number}" * (number > 1)
            if not len(part):
                continue
            columns = part.columns()
            sheet = {key: columns[key] for key in ("id", *part.parents, *("lon", "lat") * (part.points is not None))}
            sheet |= {name: [""] * len(part) for name in questions if text.key(name) not in map(text.key, sheet)}
            files[f"labelling{ending}.csv"] = csv_bytes(sheet)
            plots, points = (list(part.parents.values())[-1], part.ids) if nested else (part.ids, None)
            uploads = collect_earth.uploads(plots, columns["lon"], columns["lat"], points)
            files |= {name.replace("/", f"{ending}/"): content for name, content in uploads.items()}
        return files
