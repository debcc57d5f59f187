"""A real second phase: what the first one found, which of that was visited, and the answers."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from itertools import compress

import numpy as np

from surveyspec import text
from surveyspec.engine import gaps, samples
from surveyspec.engine.conformity import Conformity, check_strata
from surveyspec.engine.draw import Found, with_second
from surveyspec.engine.first_phase import FirstPhase, Returns
from surveyspec.engine.responses import Responses, Roster
from surveyspec.errors import refuse
from surveyspec.files.tables import Table
from surveyspec.frames.classes import Classes
from surveyspec.frames.definitions import closure
from surveyspec.frames.frame import Points
from surveyspec.frames.identity import Identity
from surveyspec.frames.listed import Listed
from surveyspec.stats.arrays import Bools, Ints
from surveyspec.stats.designs.base import Selection
from surveyspec.stats.sample import Phase, Sample


class Offer:
    """The units that a first phase found, ready to be subsampled."""

    def __init__(self, first: FirstPhase) -> None:
        self.first, self.field = first, first.field
        assert self.field.plan.second is not None
        self.step, self.patches = self.field.plan.second, self.field.patches
        kept = np.flatnonzero(first.returns.kept)
        key = first.rows.patch if self.patches else np.where(first.inside, self._frame_order(), -1)
        self.found = Found.of(first.responding, key[kept], patches=self.patches is not None)
        if not len(self.found.row):
            cause = f"The first phase found no {self.step.name}."
            raise self.field.compiled.document.refuse(self.step.place, cause, "Check the files, or use more points.")
        self.row: Ints = kept[self.found.row]  # each found unit's first row, among all that were drawn
        self.identity = self.patches.identity if self.patches else Identity(first.table.ids, first.table.keys)
        self.member: Ints = self.found.key if self.patches else self.row  # each found unit's place in `identity`

    def _frame_order(self) -> Ints:
        """So that the order of a file's rows does not change the draw. Points that share a pixel go by their ids."""
        first = self.first
        if first.located.placed and not first.selections[-1].by_area:
            return first.selections[-1].units.id
        names = first.table.keys
        order = np.lexsort((np.array(names), np.array(list(map(len, names)))))
        return np.append(np.argsort(order), -1)[first.rows.listed]

    @property
    def ids(self) -> Sequence[str]:
        return [self.identity.ids[n] for n in self.member.tolist()]

    @property
    def points(self) -> Points | None:
        if self.patches and self.patches.points is not None:
            return self.patches.points[self.member]
        return None if self.first.table.points is None else self.first.table.points[self.row]

    def _strata(self, by: str) -> Classes:
        definitions, patches = self.field.compiled.definitions, self.patches
        parts = list(closure(definitions, by))
        # A patch across a border is in the stratum of its own inner point, whichever point hit it.
        if patches and patches.points is not None and not any(part.answered or part.source == "hit" for part in parts):
            strata = patches.values(self.member).classes(by)
        else:
            strata = self.first.rows.values.classes(by)[self.row]
        if strata.missing.any():
            names = text.quoted(compress(self.ids, strata.missing))
            fix = "Give every unit that the first phase found a stratum."
            raise self.field.compiled.document.refuse(definitions[by].place, f"'{by}' has no value at {names}.", fix)
        return strata

    @cached_property
    def listing(self) -> Listed:
        return self.found.listing(self.step.design, self._strata(self.step.by) if self.step.by else None)


class SecondPhase:
    def __init__(self, offer: Offer, drawn: Selection | None) -> None:
        """Without a selection that was `drawn` here, the spec declares one."""
        self.offer, self._field = offer, offer.field
        self._table: Table | None = None
        self.mismatches: list[str] = []
        self.selection = self._declared() if drawn is None else drawn
        self.drawn = with_second(self._field, offer.first.responding, offer.found, self.selection)
        check_strata(self._field, offer.step, self.selection, self._phase.level)

    @property
    def _phase(self) -> Phase:
        assert self.drawn.phase is not None
        return self.drawn.phase

    def _declared(self) -> Selection:
        offer, first = self.offer, self.offer.first
        if where := self._field.plan.samples[2][0].where:
            holds = first.rows.values.numbers(f"({where})")[offer.row]
            if np.isnan(holds).any():
                units = first.name_rows(np.isin(np.arange(first.rows.count), offer.row[np.isnan(holds)]))
                fix = "Fill in the cells, or give the variable a `blank:` value."
                raise self._field.compiled.document.refuse(
                    self._field.plan.samples[2][1], f"`where` has no value at {units}.", fix
                )
            chosen = np.flatnonzero(holds)
            table = first.table.table.take(offer.row[chosen])
        else:
            table = self._table = samples.declared_table(self._field, 2)
            chosen = self._listed(table)
        selection = offer.listing.selection(np.zeros(1, dtype=np.int64), 0 * chosen, chosen)
        conformity = Conformity(self._field, offer.step, offer.step.design, selection, table.name, table.at, True)
        conformity.check()
        self.mismatches = list(filter(None, [conformity.size_mismatch()]))
        return selection

    def _listed(self, table: Table) -> Ints:
        offer, listed = self.offer, Identity.of(table, samples.id_column(self._field, 2, table))
        found = np.full(len(offer.identity.ids) + 1, -1)
        found[offer.member] = np.arange(len(offer.member))
        chosen = found[offer.identity.positions(listed.keys)]
        if (chosen < 0).any():
            names = text.quoted(compress(listed.ids, chosen < 0))
            cause = f"The second phase has units that the first never found: {names} ({table.at(chosen < 0)})."
            raise refuse(cause, "Check the ids. Units visited for other reasons are no part of the sample.", table.name)
        return chosen

    def _roster(self, asked: Bools) -> Roster:
        offer, table = self.offer, self._table
        if table is not None:
            return Roster(offer.identity, asked, table, samples.id_column(self._field, 2, table), in_order=False)
        if offer.patches:
            return Roster(offer.identity, asked, None, offer.patches.id_column or "id")
        return replace(offer.first.roster(offer.first.inside), asked=asked, nested=False)

    @cached_property
    def returns(self) -> Returns:
        offer, first = self.offer, self.offer.first
        member = offer.member[self.selection.units.id]
        if 2 not in self._field.plan.responses:
            return Returns(None, np.ones(len(member), dtype=bool))
        units = np.arange(len(offer.identity.ids))
        responses = Responses(self._field, 2, self._roster(np.isin(units, member)))
        unit = first.rows.patch if offer.patches else first.rows.listed
        first.rows.add_responses(2, responses, unit)
        moved = None if offer.patches else first.displaced(responses)
        asked = first.returns.kept & np.append(responses.answered, False)[unit]
        empty = gaps.empty_answers(
            self._field.compiled, 2, first.rows.values, asked, first.rows.patch >= 0, first.name_rows
        )
        lacking = {name: np.isin(units, unit[rows]) for name, rows in empty.items()}
        answered = responses.answered & ~np.any([np.zeros(len(units), dtype=bool), *lacking.values()], axis=0)
        return Returns(responses.summary(lacking), answered[member], moved, responses)

    @cached_property
    def responding(self) -> Sample:
        kept, phase = self.returns.kept, self._phase
        if kept.all():
            return self.drawn
        level = phase.level.only(kept, np.ones(len(kept)))
        check_strata(self._field, self.offer.step, self.selection, level, " with an answer")
        visit = np.append(np.where(kept, np.cumsum(kept) - 1, -1), -1)[phase.visit]
        return replace(self.drawn, phase=Phase(level, visit, phase.patch))
