"""A survey's sample and answers, taken in as its lock demands."""

from functools import cached_property
from pathlib import Path

from surveyspec import text
from surveyspec.audit import drift
from surveyspec.audit.checks.review import Review
from surveyspec.audit.lock import Lock, LockedSample
from surveyspec.engine import rounds, samples
from surveyspec.engine.analyse import analyse
from surveyspec.engine.evaluate import Evaluation
from surveyspec.engine.fieldwork import Field
from surveyspec.engine.first_phase import FirstPhase
from surveyspec.engine.intake import Intake
from surveyspec.engine.roll import Roll
from surveyspec.engine.second_phase import Offer, SecondPhase
from surveyspec.errors import InputError, refuse
from surveyspec.files.hashes import file_hash
from surveyspec.files.outputs import Outputs
from surveyspec.files.paths import is_remote
from surveyspec.files.tables import Table, read_table
from surveyspec.spec.sources import Reading, each


def awaited(field: Field, phase: int) -> list[str]:
    """The files of a phase's answers, and of a second phase's units, that do not exist yet."""
    plan, names = field.plan, []
    if phase in plan.responses:
        names += [*each(plan.responses[phase][0].file), *each(plan.responses[phase][0].referee)]
    if phase == 2 and 2 in plan.samples:
        names += each(plan.samples[2][0].file)
    return [name for name in names if not field.inputs.exists(name)]


def written_sample(path: Path) -> Table | None:
    """A sample file as `plan` left it; None if there is none, or it is not ours."""
    if not path.is_file() or Outputs(path.parent).is_users(path.name):
        return None
    return samples.written_table(path.read_bytes(), str(path))


class Conduct:
    """Without a lock, a sample is drawn as `plan` would draw it, and nothing is written."""

    def __init__(self, field: Field, lock: Lock | None, *, afresh: bool = False, out: Path | None = None) -> None:
        """`afresh` counts the frame and draws the sample again, where the lock's word would otherwise do.

        `out` is where a sample may have been written whose lock is lost.
        """
        self.field, self.lock, self._afresh, self._out = field, lock, afresh, out
        if lock and (changed := drift.drift(field, lock)):
            raise InputError(*changed.values())
        field.measure(drift.locked_census(field.compiled, lock) if lock and not afresh else None)

    def locked(self, phase: int) -> LockedSample | None:
        return self.lock.phase(phase) if self.lock else None

    def _written(self, locked: LockedSample) -> Path | None:
        path = self.field.inputs.folder / locked.file
        return path.absolute() if not (self._afresh or is_remote(locked.file)) and path.is_file() else None

    @cached_property
    def first(self) -> FirstPhase:
        field, locked = self.field, self.locked(1)
        if 1 not in field.plan.samples:
            return FirstPhase(field, samples.as_sample(field, self._drawn(locked)))
        first = FirstPhase(field, samples.as_sample(field, samples.declared_table(field, 1)))
        if locked:
            self._hold_declared(first.roll(), locked, first.table.table.name)
        return first

    def _drawn(self, locked: LockedSample | None) -> Table:
        if locked is None:
            roll = rounds.draw_first(self.field, [rounds.wanted_sizes(self.field)]).roll
            if (
                self._out
                and (earlier := written_sample(self._out / "sample.csv"))
                and drift.is_other_sample(roll, earlier)
            ):
                cause = "The spec has no lock, and draws other units than this file holds under the same ids."
                raise refuse(
                    cause,
                    "Restore the lock, from git or from lock.json; or name this file under `sample`.",
                    earlier.name,
                )
            return roll.table()
        path = self._written(locked)
        if path and file_hash(path) == locked.sha256:
            return samples.written_table(path.read_bytes(), locked.file)
        roll = rounds.draw_first(self.field, locked.sizes, locked.first_id).roll
        if roll.digest() != locked.digest:
            fix = f"Restore {locked.file} as `plan` wrote it, and report this to surveyspec's maintainers."
            raise self.field.compiled.document.refuse((), "The locked sample cannot be drawn again.", fix)
        if path is None:
            return roll.table()
        table = self.field.inputs.table(locked.file, ("sample",), Reading(), ["id", "stratum"])
        _hold_file(roll, table)
        return table

    def _hold_declared(self, roll: Roll, locked: LockedSample, name: str) -> None:
        if roll.digest() == locked.digest:
            return
        what = f"it had {locked.units:,} units, and has {len(roll):,}"
        what = what if len(roll) != locked.units else "an id, a stratum, a place or a group differs"
        if (path := self._written(locked)) and file_hash(path) == locked.sha256:
            found = drift.differences(roll, samples.written_table(path.read_bytes(), locked.file), weights=False)
            # That file is the earlier one, so what it lacks has been added.
            what = _in_words([({"lacks": "adds", "adds": "lacks"}.get(how, how), ids) for how, ids in found]) or what
        fix = "Restore the file. If the change is meant, run `surveyspec plan --redraw`, and the lock will record it."
        raise refuse(f"The sample has changed since it was locked: {what}.", fix, name)

    @cached_property
    def intake(self) -> Intake:
        for phase, (_, place) in self.field.plan.responses.items():
            if (
                phase not in self.field.plan.samples
                and not self.locked(phase)
                and (lacking := awaited(self.field, phase))
            ):
                what = "second phase" if phase == 2 else "sample"
                cause = f"There is no file '{lacking[0]}', and the {what} has not been planned yet."
                fix = "Run `surveyspec plan`, and save the answers to its labelling sheet under that name."
                raise self.field.compiled.document.refuse(place, cause, fix)
        return Intake(self.first, self._second(Offer(self.first)) if self.field.plan.second else None)

    def review(self) -> Review:
        """The estimates, with all that the method checks look at."""
        compiled, intake = self.field.compiled, self.intake
        if not compiled.graph.nodes:
            fix = "Add some under `estimates`, such as `cover: {area: reference}`."
            raise compiled.document.refuse(("estimates",), "The spec has no estimates.", fix)
        evaluation = Evaluation(compiled, intake.observations)
        return Review(self.field, self.lock, self.first, intake, evaluation, analyse(evaluation, intake.ids))

    def _second(self, offer: Offer) -> SecondPhase:
        locked = self.locked(2)
        if 2 in self.field.plan.samples:
            second = SecondPhase(offer, None)
            if locked:
                name = self.field.plan.samples[2][0].file or self.first.table.table.name
                self._hold_declared(rounds.visits_roll(offer, second.selection), locked, name)
            return second
        draw = rounds.draw_visits(offer, locked.sizes if locked else [rounds.second_sizes(offer)])
        if locked and draw.roll.digest() != locked.digest:
            cause = "The first phase's answers have changed since the second phase was drawn from them."
            fix = (
                f"Restore them. If they were corrected, keep the units by naming {locked.file} under `sample`, "
                "and run `surveyspec plan --redraw` to record it."
            )
            raise self.field.compiled.document.refuse(offer.step.place, cause, fix)
        if locked and (path := self._written(locked)) and file_hash(path) != locked.sha256:
            _hold_file(draw.roll, read_table(path, name=locked.file, expect=["id", "stratum"]), weights=False)
        return SecondPhase(offer, draw.selections[0])


def _hold_file(roll: Roll, table: Table, *, weights: bool = True) -> None:
    """The file that `plan` wrote may be saved again, or gain columns, but its units must stay."""
    if what := _in_words(list(drift.differences(roll, table, weights=weights))):
        fix = (
            "Restore it, or delete it and `surveyspec plan` will write it again. A unit that cannot be labelled "
            "stays in the sample, as non-response."
        )
        raise refuse(f"The sample has changed since it was drawn: {what}.", fix, table.name)


def _in_words(differences: list[tuple[str, list[str]]]) -> str:
    return "; ".join(
        f"it {how} {text.quoted(ids)}" if how in ("lacks", "adds") else f"'{how}' differs for {text.quoted(ids)}"
        for how, ids in differences
    )
