"""A real first phase: its units found in the frame, weighed, and joined to their answers."""

from dataclasses import dataclass
from functools import cached_property
from itertools import compress

import numpy as np

from surveyspec import text
from surveyspec.engine import gaps, samples
from surveyspec.engine.conformity import Conformity, check_strata
from surveyspec.engine.displacement import displaced
from surveyspec.engine.draw import weigh
from surveyspec.engine.fieldwork import Field
from surveyspec.engine.responses import Responses, Roster
from surveyspec.engine.results import ResponseSummary
from surveyspec.engine.roll import Roll, shuffle_keys
from surveyspec.engine.rows import Rows
from surveyspec.errors import refuse
from surveyspec.files import collect_earth
from surveyspec.files.tables import Table
from surveyspec.frames.frame import SampleTable
from surveyspec.frames.identity import Identity
from surveyspec.stats.arrays import Bools, Ints, sums
from surveyspec.stats.sample import Sample


def as_points_of_plots(field: Field, parent: Ints) -> bool:
    """Whether Collect Earth Online gets a later stage's pixels as points of the plots above them."""
    drawn_here = field.plan.frame == "raster" and len(field.plan.stages) > 1 and 1 not in field.plan.samples
    return drawn_here and bool(np.bincount(parent).max() <= collect_earth.PLOT_POINTS)


@dataclass(frozen=True)
class Returns:
    """How a phase's answers came in."""

    summary: ResponseSummary | None
    kept: Bools  # of the units that were selected
    displaced: list[str] | None = None  # ids answered somewhere else; None if that cannot be told
    responses: Responses | None = None


class FirstPhase:
    def __init__(self, field: Field, table: SampleTable) -> None:
        self.field, self.table, plan = field, table, field.plan
        self.located = field.frame.locate(table)
        self.selections = self.located.selections
        self.drawn: Sample = weigh(field, self.selections)  # before non-response
        self.rows = Rows(field, table, self.located)
        self.inside: Bools = self.drawn.area > 0
        stages = [self._conformity(depth) for depth in range(len(plan.stages))]
        for stage in stages:
            stage.check()
        self.mismatches = list(filter(None, (stage.size_mismatch() for stage in stages))) if 1 in plan.samples else []
        check_strata(field, plan.stages[0], self.selections[0], self.drawn.stages[0])

    def _conformity(self, depth: int) -> Conformity:
        def at(units: Bools) -> str:
            return self.table.table.at(units[self.drawn.ancestors[depth]][: len(self.table.ids)])

        step, design = self.field.plan.stages[depth], self.field.frame.designs[depth]
        return Conformity(
            self.field, step, design, self.selections[depth], self.table.table.name, at, self.located.placed
        )

    @property
    def stratum(self) -> Ints:
        """Each row's first-stage stratum, before any merge."""
        first = self.selections[0]
        return first.strata.code[first.stratum][self.drawn.ancestors[0]]

    @property
    def misplaced(self) -> list[int]:
        """Rows whose file gives another stratum than the map does."""
        unused = samples.other_stratum(self.field, self.table, self.stratum, self.selections[0].labels)
        return self.located.misplaced.tolist() + unused

    def roll(self) -> Roll:
        """Of a sample drawn elsewhere, shuffled."""
        ids, points = self.table.ids, self.table.points
        rows = np.argsort(shuffle_keys(0, "declared", self.table.keys))
        named, places = [ids[n] for n in rows.tolist()], None if points is None else points[rows]
        return Roll.of(self.field, self.selections, self.drawn, rows, named, places)

    def name_rows(self, rows: Bools) -> str:
        rows = rows[: len(self.table.ids)]
        names = text.quoted(compress(self.table.ids, rows))
        return (
            f"{'unit' if rows.sum() == 1 else 'units'} {names} ({self.table.table.name}, {self.table.table.at(rows)})"
        )

    def roster(self, asked: Bools) -> Roster:
        table, declared = self.table, 1 in self.field.plan.samples
        nested = as_points_of_plots(self.field, self.selections[-1].parent)
        column = samples.id_column(self.field, 1, table.table)
        identity = Identity(table.ids, table.keys)
        return Roster(identity, asked[: len(table.ids)], table.table if declared else None, column, nested=nested)

    def displaced(self, responses: Responses) -> list[str] | None:
        return displaced(responses, self.table.points, float(self.drawn.area.max()) if self.located.placed else 0.0)

    @cached_property
    def returns(self) -> Returns:
        field, rows = self.field, self.rows
        responses, asked = None, self.inside
        hit_column = self._hit_column()
        in_response = hit_column is not None and self.table.table.find(hit_column) is None and 1 in field.plan.responses
        if 1 in field.plan.responses:
            responses = Responses(field, 1, self.roster(self.inside), hit_column if in_response else None)
            rows.add_responses(1, responses, rows.listed)
            asked = self.inside & np.append(responses.answered, False)[rows.listed]
        if field.patches:
            rows.add_hits(np.where(self.inside, self._hits(hit_column, responses if in_response else None), -1))
        moved = self.displaced(responses) if responses else None
        empty = gaps.empty_answers(field.compiled, 1, rows.values, asked, rows.patch >= 0, self.name_rows)
        if responses is None:
            return Returns(None, np.ones(rows.count, dtype=bool))
        summary = responses.summary({name: lacking[: len(self.table.ids)] for name, lacking in empty.items()})
        kept = ~self.inside | (asked & ~np.any([np.zeros_like(asked), *empty.values()], axis=0))
        return Returns(summary, kept, moved, responses)

    @cached_property
    def responding(self) -> Sample:
        kept, plan = self.returns.kept, self.field.plan
        if kept.all():
            return self.drawn
        sample = self.drawn.responding(kept)
        check_strata(self.field, plan.stages[0], self.selections[0], sample.stages[0], " with an answer")
        for step, level, unit in list(zip(plan.stages, self.drawn.stages, self.drawn.ancestors, strict=True))[1:]:
            answered = sums(level.group[unit], kept, level.groups) > 0
            stranded = (
                ~answered[level.group[unit]] & (sums(level.parent[unit], kept, level.parents) > 0)[level.parent[unit]]
            )
            if stranded.any():
                cause = f"No {step.name} of one stratum has an answer, so its weight cannot pass on: "
                raise refuse(f"{cause}{self.name_rows(stranded)}.", "Get an answer for one of them.")
        return sample

    def _hit_column(self) -> str | None:
        """The column that names the patch hit; None where the points are looked up among polygons."""
        patches, second = self.field.patches, self.field.plan.second
        if patches is None or second is None or second.unit.hit:
            return second.unit.hit if second else None
        column = patches.id_column
        own = text.key(column or "") == text.key(samples.id_column(self.field, 1, self.table.table) or "")
        if column and not own and (self.table.table.find(column) or not (patches.polygons and self.table.points)):
            return column
        if not (patches.polygons and self.table.points):
            fix = "Name the column of the first phase that gives the patch, with `hit:`."
            raise self.field.compiled.document.refuse(second.place, "Nothing tells which patch a point hit.", fix)
        return None

    def _hits(self, column: str | None, responses: Responses | None) -> Ints:
        patches, points, patch = self.field.patches, self.table.points, np.full(self.rows.count, -1)
        assert patches is not None
        if column is None:
            assert patches.polygons is not None and points is not None
            patch[: len(points.x)] = patches.polygons.holding(points.x, points.y, points.crs)
        elif responses is None:
            patch[: len(self.table.ids)] = self._named_patches(self.table.table, column)
        else:
            named = np.concatenate([self._named_patches(sheet.table, column) for sheet in responses.sheets])
            unit, named = responses.answers.unit[responses.answers.counted], named[responses.answers.counted]
            patch[unit] = named
            if (differs := patch[unit] != named).any():
                where = self.name_rows(np.isin(np.arange(len(patch)), unit[differs]))
                raise refuse(f"The answers name different patches for {where}.", "Settle them in a `referee` file.")
        return patch

    def _named_patches(self, table: Table, column: str) -> Ints:
        assert self.field.patches is not None
        found = table.labels(column)
        position = self.field.patches.identity.positions(found.keys)
        if (position < 0).any():
            names, rows = (
                text.quoted(compress(found.texts, position < 0)),
                np.append(position < 0, False),
            )
            cause = f"'{column}' names patches that '{self.field.patches.table.name}' lacks: {names}"
            fix = "Add the patches there, or leave the cell empty where a point hit none."
            raise refuse(f"{cause} ({table.at(rows[found.codes])}).", fix, table.name)
        return np.append(position, -1)[found.codes]
