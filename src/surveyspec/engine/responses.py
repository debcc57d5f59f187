"""One phase's response files, matched to the units that were asked."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import compress

import numpy as np

from surveyspec import text
from surveyspec.engine.answers import Answers
from surveyspec.engine.fieldwork import Field
from surveyspec.engine.results import Agreement, ResponseSummary
from surveyspec.errors import InputError, refuse
from surveyspec.files import collect_earth
from surveyspec.files.tables import Table
from surveyspec.frames import legends
from surveyspec.frames.classes import Value, is_missing, joined
from surveyspec.frames.definitions import Definition, Kind
from surveyspec.frames.identity import ID_COLUMNS, Identity
from surveyspec.spec.sources import each
from surveyspec.stats.arrays import Bools, Ints

_RULES = {
    "mean": "the answers are averaged",
    "majority": "the commonest class, or the median number, is taken",
    "referee": "the answers must agree, or the referee decides",
    "stop": "the referee decides",
}


@dataclass(frozen=True)
class Roster:
    """The units that a response may name: a sample's rows, or the patches."""

    identity: Identity
    asked: Bools
    table: Table | None  # the sample's file, which is the response unless the spec names another
    id_column: str | None  # in that file; None if its rows go by their numbers
    in_order: bool = True  # that file's rows are the units
    nested: bool = False  # Collect Earth Online was given the units as points of plots


@dataclass(frozen=True)
class Sheet:
    """One file's answers: its rows, without those that hold none."""

    table: Table
    unit: Ints
    point: Sequence[str] | None
    referee: bool


class Responses:
    def __init__(self, field: Field, phase: int, roster: Roster, hit: str | None = None) -> None:
        """`hit` is a column that names the patch hit, in which an empty cell is an answer too."""
        self._field, self.roster, self._hit = field, roster, hit
        self.model, self.place = field.plan.responses[phase]
        self.stage = (field.plan.steps[-1] if phase == 2 else field.plan.stages[-1]).name
        definitions = field.compiled.definitions.values()
        self._columns = [
            variable for variable in definitions if (variable.answered, variable.source) == (phase, "column")
        ]
        self._has_codes = any(variable.model.missing for variable in self._columns)
        self._reason = np.full(len(roster.asked), "not returned", dtype=object)
        self._declined: set[tuple[int, str]] = set()  # units and points that an interpreter saw and did not answer
        self.sheets = self._without_spare_rows([self._sheet(table, referee=False) for table in self._tables()])
        if self.model.referee:
            self.sheets.append(self._sheet(self._read(self.model.referee, "referee"), referee=True))
            self._check_referee(self.sheets[-1])
        self.answers = self._answers()

    def _read(self, name: str, key: str) -> Table:
        expected = [self.model.id or self.roster.id_column or "id", *(variable.column for variable in self._columns)]
        return self._field.inputs.table(name, (*self.place, key), self.model, expected)

    def _tables(self) -> list[Table]:
        document, names = self._field.compiled.document, each(self.model.file)
        if len(set(names)) < len(names):
            raise document.refuse((*self.place, "file"), "A file is listed twice.", "List each once.")
        if names:
            return [self._read(name, "file") for name in names]
        if self.roster.table is None:
            fix = "Fill in a copy of the labelling sheet that `plan` wrote, and name it here with `file:`."
            raise document.refuse(self.place, "The response names no file.", fix)
        return [self.roster.table]

    def _id_column(self, table: Table, export: collect_earth.Export | None) -> str | None:
        roster = self.roster
        if table is roster.table and not self.model.id:
            return roster.id_column
        if roster.id_column is None:
            fix = "Give the sample a column `id`, or name its column of ids with `id:` under `sample`."
            raise refuse("The sample has no ids to match these answers to.", fix, table.name)
        if self.model.id:
            return self.model.id
        if export and roster.nested and not export.point:
            fix = "Download the sample data, which has a row for each point, in place of the plot data."
            raise refuse("This export has a row for each plot, but the units are the plots' points.", fix, table.name)
        if export:
            return export.point if roster.nested else export.plot
        frame = self._field.compiled.spec.frame.table
        return table.find(roster.id_column, *([frame.id] if frame else []), *ID_COLUMNS) or roster.id_column

    def _sheet(self, table: Table, *, referee: bool) -> Sheet:
        export = collect_earth.recognise(table)
        column = self._id_column(table, export)
        unit = np.arange(len(table)) if column is None else self._units(table, column)
        given = np.ones(len(table), dtype=bool)
        if export:
            self._reason[unit[export.unanalysed]] = "not analysed"
            self._reason[unit[export.flagged]] = "flagged"
            given = ~export.flagged & ~export.unanalysed
        filled = self._filled(table.take(given))
        # Where every variable has a `blank`, an empty row is an answer, unless the unit turns out to have a better one.
        if referee or any(variable.model.blank is None for variable in self._columns):
            self._reason[unit[given][~filled]] = "no value" if self._has_codes else "left empty"
            given[given] = filled
        stray = given & ~self.roster.asked[unit]
        # A file that also lists the first phase, or points outside the frame, holds units that were never asked.
        if stray.any() and table is not self.roster.table:
            raise self._never_drawn(table, [self.roster.identity.ids[n] for n in np.unique(unit[stray])], stray)
        given &= ~stray
        point = None
        if export and export.point and text.key(export.point) != text.key(column or ""):
            points = table.labels(export.point)
            point = [points.keys[code] if code >= 0 else "" for code in points.codes.tolist()]
        if export and not referee:
            spots = zip(unit.tolist(), point or [""] * len(unit), strict=True)
            self._declined.update(compress(spots, ~given & ~export.unanalysed))
        return Sheet(table.take(given), unit[given], None if point is None else list(compress(point, given)), referee)

    def _has(self, table: Table, variable: Definition) -> Bools:
        if variable.model.blank is not None:
            return table.labels(variable.column).codes >= 0
        return ~is_missing(self._values(table, variable))

    def _filled(self, table: Table) -> Bools:
        if self._hit or not self._columns:
            return np.ones(len(table), dtype=bool)
        return np.any([self._has(table, variable) for variable in self._columns], axis=0)

    def _without_spare_rows(self, sheets: list[Sheet]) -> list[Sheet]:
        """Two teams may each fill half of one sheet, and the other half is then no answer of theirs."""
        if any(variable.model.blank is None for variable in self._columns) or any(sheet.point for sheet in sheets):
            return sheets
        filled = [self._filled(sheet.table) for sheet in sheets]
        answered = np.concatenate([sheet.unit[own] for sheet, own in zip(sheets, filled, strict=True)])
        kept = [own | ~np.isin(sheet.unit, answered) for sheet, own in zip(sheets, filled, strict=True)]
        return [
            Sheet(own.table.take(rows), own.unit[rows], None, own.referee)
            for own, rows in zip(sheets, kept, strict=True)
        ]

    def _check_referee(self, referee: Sheet) -> None:
        """A referee's row replaces the whole answer, so its empty cell would turn another's value into the `blank`."""
        for variable in (variable for variable in self._columns if variable.model.blank is not None):
            valued = np.concatenate([sheet.unit[self._has(sheet.table, variable)] for sheet in self.sheets])
            if (erased := ~self._has(referee.table, variable) & np.isin(referee.unit, valued)).any():
                cause = f"'{variable.column}' is empty, where an interpreter gave a value ({referee.table.at(erased)})."
                fix = f"The referee's row replaces the whole answer. Copy the value, or write {variable.model.blank}."
                raise refuse(cause, fix, referee.table.name)

    def _units(self, table: Table, column: str) -> Ints:
        roster = self.roster
        if table is roster.table and column == roster.id_column and roster.in_order:
            return np.arange(len(table))
        found = table.labels(column)
        if (found.codes < 0).any():
            raise refuse(f"'{column}' is empty ({table.at(found.codes < 0)}).", "Give every row an id.", table.name)
        position = roster.identity.positions(found.keys)
        if (position < 0).any():
            names = list(compress(found.texts, position < 0))
            raise self._never_drawn(table, names, position[found.codes] < 0)
        return position[found.codes]

    def _never_drawn(self, table: Table, names: list[str], rows: Bools) -> InputError:
        cause = f"There are answers for units that were never drawn: {text.quoted(names)} ({table.at(rows)})."
        fix = "Check that the file belongs to this sample, and that `id:` names the right column. Take out extra rows."
        return refuse(cause, fix, table.name)

    def _values(self, table: Table, definition: Definition, kind: Kind | None = None) -> Value:
        as_classes = (kind or definition.kind) != "numbers" and not definition.model.breaks
        if (
            as_classes
            and definition.model.blank is None
            and (shares := collect_earth.answer_shares(table, definition.column))
        ):
            return legends.from_shares(shares, definition, table)
        if kind is None and definition.kind is None:
            codes = table.labels(definition.column).codes
            return np.where(codes < 0, np.nan, codes)  # enough to tell answers apart, whatever they are
        kind = kind or ("numbers" if definition.model.breaks else definition.kind) or "classes"
        return legends.from_column(table, definition, kind)

    def column(self, definition: Definition, kind: Kind) -> Value:
        """A variable at every answer."""
        return joined([self._values(sheet.table, definition, kind) for sheet in self.sheets], definition.labels)

    def _answers(self) -> Answers:
        sheets = self.sheets
        unit = np.concatenate([sheet.unit for sheet in sheets])
        point = np.zeros(len(unit), dtype=np.int64)
        if len({sheet.point is None for sheet in sheets if not sheet.referee}) > 1:
            cause = "Some files have a row for each point, and others a row for each plot."
            raise self._field.compiled.document.refuse((*self.place, "file"), cause, "Export them all alike.")
        if any(sheet.point for sheet in sheets):
            names = [name for sheet in sheets for name in sheet.point or [""] * len(sheet.unit)]
            point = np.unique(names, return_inverse=True)[1]
        referee = np.concatenate([np.full(len(sheet.unit), sheet.referee) for sheet in sheets])
        answers = Answers(len(self.roster.asked), unit, point, referee, self.model.repeated, self._unsettled)
        if (twice := answers.repeats(referee)).any():
            raise self._about(twice, unit, "The referee gives several answers for", "Keep one row for each.")
        if self.model.repeated == "stop" and (twice := answers.repeats(answers.counted)).any():
            fix = "Remove the extra rows; or, if several people answered, set `repeated:` to mean, majority or referee."
            raise self._about(twice, unit, "Ids are repeated: there are several answers for", fix)
        return answers

    def _about(self, answers: Bools, unit: Ints, lead: str, fix: str) -> InputError:
        ends = np.cumsum([len(sheet.unit) for sheet in self.sheets])
        parts = zip(self.sheets, np.split(answers, ends[:-1]), strict=True)
        places = [(sheet.table.name, sheet.table.at(part)) for sheet, part in parts if part.any()]
        where = places[0][1] if len(places) == 1 else "; ".join(f"{name}, {rows}" for name, rows in places)
        names = text.quoted(self.roster.identity.ids[n] for n in np.unique(unit[answers]))
        return refuse(f"{lead} {names} ({where}).", fix, places[0][0])

    def _unsettled(self, name: str, answers: Bools) -> InputError:
        lead = f"The answers on '{name}' {'are tied' if self.model.repeated == 'majority' else 'differ'} for"
        fix = "Give their final answers in a file that `referee:` names, or set `repeated: mean`."
        return self._about(answers, self.answers.unit, lead, fix)

    @cached_property
    def answered(self) -> Bools:
        return np.bincount(self.answers.unit, minlength=len(self.roster.asked)) > 0

    @property
    def partly_answered(self) -> dict[str, list[str]]:
        """By column, the plots whose percentage counts points without an answer as zeros."""
        found = {}
        for variable in self._columns:
            parts = [own.unit[collect_earth.partly_answered(own.table, variable.column)] for own in self.sheets]
            if len(units := np.unique(np.concatenate(parts))):
                found[variable.column] = [self.roster.identity.ids[n] for n in units.tolist()]
        return found

    def summary(self, empty: dict[str, Bools]) -> ResponseSummary:
        """`empty` holds, by variable, the units whose answer lacks it. Stops unless the spec treats non-response."""
        ids, reason = self.roster.identity.ids, self._reason.copy()
        lost = self.roster.asked & ~self.answered
        for name, units in empty.items():
            reason[units & ~lost] = f"'{name}' has no value" if self._has_codes else f"'{name}' is empty"
            lost |= units
        missing: dict[str, list[str]] = {}
        for n in np.flatnonzero(lost).tolist():
            missing.setdefault(reason[n], []).append(ids[n])
        asked, count = int(self.roster.asked.sum()), int(lost.sum())
        if count and (self.model.nonresponse == "stop" or count == asked):
            reasons = "; ".join(f"{why}: {text.listed(names)}" for why, names in missing.items())
            fix = "Get their answers, or write `nonresponse: drop` to pass their weight to the rest of their stratum."
            fix = "Check that the file holds the answers." if count == asked else fix
            fix += " If an empty cell stands for a value, give the variable a `blank:`." * ("empty" in reasons)
            cause = f"{count:,} of {asked:,} units have no answer ({reasons})."
            raise self._field.compiled.document.refuse(self.place, cause, fix)
        return ResponseSummary(
            stage=self.stage,
            expected=asked,
            answered=asked - count,
            missing=missing,
            refereed=int(self.answers.refereed.sum()),
            sentence=self._sentence(count),
            agreement=self._agreement(),
        )

    def _agreement(self) -> list[Agreement]:
        if not (variables := self._repeated()):
            return []
        spots = (zip(own.unit.tolist(), own.point or [""] * len(own.unit), strict=True) for own in self.sheets)
        declined = np.array([spot in self._declined for sheet in spots for spot in sheet])
        found = (self.answers.agreement(known.name, self._to_compare(known), declined) for known in variables)
        return [own for own in found if own]

    def _repeated(self) -> list[Definition]:
        return self._columns if self.answers.repeats(~self.answers.referee).any() else []

    def _to_compare(self, definition: Definition) -> Value:
        used = [kind for name, kind in self._field.compiled.graph.uses if name == definition.name]
        return self.column(definition, definition.kind or next(iter(used), "classes"))

    def _sentence(self, lost: int) -> str:
        parts = []
        if self._repeated():
            parts.append(f"Where several interpreters answered, {_RULES[self.model.repeated]}; the unit counts once.")
        if self.answers.has_points:
            parts.append("A plot's value is the mean over its points.")
        if lost:
            parts.append("Units without an answer are dropped, and their weight passes to the rest of their stratum.")
        return " ".join(parts)
