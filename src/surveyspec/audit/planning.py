"""Planning against an earlier lock: a sample is kept or topped up, and replaced only on request."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

from surveyspec import text
from surveyspec.audit import drift
from surveyspec.audit.conduct import awaited
from surveyspec.audit.lock import Lock, LockedSample, Round
from surveyspec.engine import rounds, samples, stages
from surveyspec.engine.fieldwork import Field
from surveyspec.engine.first_phase import FirstPhase
from surveyspec.engine.results import StageSummary
from surveyspec.engine.roll import Roll
from surveyspec.engine.rounds import Draw, Sizes
from surveyspec.engine.second_phase import Offer, SecondPhase
from surveyspec.errors import InputError, Problem


@dataclass(frozen=True)
class Settled:
    """One phase's sample."""

    phase: int
    roll: Roll
    stages: list[StageSummary]
    draws: int  # so far, replaced ones too
    last_id: int
    first_id: int = 1
    rounds: list[Round] = field(default_factory=list)
    after_answers: bool = False
    event: str = ""  # what happened to it, for the lock's history; empty if it was kept
    replaced: bool = False


class Planning:
    def __init__(self, field: Field, lock: Lock | None, *, redraw: bool, taken_ids: int = 0) -> None:
        """Without a lock, an earlier sample may still be known to have `taken_ids`, which are then not used again."""
        self.field, self._lock, self._redraw, self._taken_ids = field, lock, redraw, taken_ids
        self._drift = drift.drift(field, lock) if lock else {}
        self.census = field.measure(drift.locked_census(field.compiled, lock) if lock and not self._drift else None)
        self.notes: list[str] = []
        self.phases = [self._first()]
        if field.plan.second and (second := self._second()):
            self.phases.append(second)

    def _locked(self, phase: int) -> LockedSample | None:
        return self._lock.phase(phase) if self._lock else None

    def _name(self, phase: int) -> str:
        return f"{'second' if phase == 2 else 'first'} phase" if self.field.plan.second else "sample"

    def _first_phase(self, roll: Roll | None) -> FirstPhase:
        table = samples.declared_table(self.field, 1) if roll is None else roll.table()
        return FirstPhase(self.field, samples.as_sample(self.field, table))

    def _first(self) -> Settled:
        field, locked = self.field, self._locked(1)
        if 1 in field.plan.samples:
            first = self._first_phase(None)
            return self._declared(1, Draw(first.selections, first.roll()))
        earlier = locked.sizes[-1] if locked and locked.rounds else None
        return self._drawn(
            1,
            lambda keep: rounds.wanted_sizes(field, earlier if keep else None),
            lambda sizes, first_id: rounds.draw_first(field, sizes, first_id),
        )

    def _second(self) -> Settled | None:
        field, (settled,) = self.field, self.phases
        listing = field.plan.samples[2][0].file if 2 in field.plan.samples else None
        if lacking := awaited(field, 1) + [name for name in awaited(field, 2) if name == listing]:
            return self._wait(f"{text.listed(lacking)} exists")
        asked = 1 in field.plan.responses and bool(settled.rounds)
        if asked and settled.event and self._lock:
            return self._wait("the new units are answered")
        first = self._first_phase(settled.roll if settled.rounds else None)
        lost = ~first.returns.kept[: len(settled.roll)]
        if asked and lost[settled.roll.round == len(settled.rounds) - 1].all():
            return self._wait("the new units are answered")
        if lost.any():
            self.notes.append(f"The second phase leaves out {text.counted(int(lost.sum()), 'unit')} without an answer.")
        offer = Offer(first)
        if 2 in field.plan.samples:
            selection = SecondPhase(offer, None).selection
            return self._declared(2, Draw([selection], rounds.visits_roll(offer, selection)))
        return self._drawn(2, lambda _: rounds.second_sizes(offer), lambda sizes, _: rounds.draw_visits(offer, sizes))

    def _wait(self, until: str) -> Settled | None:
        if self._locked(2) and not self._redraw:
            raise self._refusal(2)
        self.notes.append(f"Plan again for the second phase, once {until}.")
        return None

    def _unchanged(self, phase: int, draw: Draw) -> Settled:
        plan, locked = self.field.plan, self._locked(phase)
        steps = plan.steps[-1:] if phase == 2 else plan.stages
        summaries = [stages.summary(self.field, step, own) for step, own in zip(steps, draw.selections, strict=True)]
        draws, last_id = (locked.draws, locked.last_id) if locked else (0, self._taken_ids if phase == 1 else 0)
        return Settled(phase, draw.roll, summaries, draws, last_id)

    def _declared(self, phase: int, draw: Draw) -> Settled:
        locked, name, settled = self._locked(phase), self._name(phase), self._unchanged(phase, draw)
        units = text.counted(len(draw.roll), "unit")
        if locked is None:
            return replace(settled, event=f"The {name} was drawn elsewhere, and locked with {units}.")
        if draw.roll.digest() == locked.digest:
            return settled
        if not self._redraw:
            raise self._refusal(phase)
        event = f"On request, the {name} of {locked.units:,} gave way to the {units} that the spec lists, "
        return replace(settled, event=f"{event}which differ in their ids, strata or places.", replaced=True)

    def _drawn(self, phase: int, wanted: Callable[[bool], Sizes], draw: Callable[[list[Sizes], int], Draw]) -> Settled:
        """`wanted` gives the sizes, with or without regard for the earlier ones."""
        locked, name, sizes = self._locked(phase), self._name(phase), wanted(True)
        if locked and locked.rounds and len(locked.sizes[-1]) == len(sizes):
            found = draw([*locked.sizes, sizes], locked.first_id)
            earlier = found.roll.only(found.roll.round < len(locked.rounds))
            if earlier.digest() == locked.digest:
                kept = replace(
                    self._unchanged(phase, found),
                    first_id=locked.first_id,
                    rounds=locked.rounds,
                    after_answers=locked.after_answers,
                )
                more = len(found.roll) - len(earlier)
                event = f"The {name} was topped up by {text.counted(more, 'unit')}, to {len(found.roll):,}."
                return _with_round(kept, sizes, event) if more else kept
        if locked and not self._redraw:
            raise self._refusal(phase)
        sizes = wanted(False) if locked else sizes
        first_id = 1 if phase == 2 else 1 + (locked.last_id if locked else self._taken_ids)
        settled = replace(self._unchanged(phase, draw([sizes], first_id)), first_id=first_id)
        lead = f"On request, the {name} of {locked.units:,} was replaced by" if locked else f"The {name} began as"
        event = f"{lead} {text.counted(len(settled.roll), 'unit')} drawn with seed {self.field.compiled.spec.seed}."
        answered = not locked and phase in self.field.plan.responses and self._has_answers(phase)
        if answered:
            event += " Its file of answers existed already."
        return _with_round(replace(settled, after_answers=answered, replaced=locked is not None), sizes, event)

    def _has_answers(self, phase: int) -> bool:
        return bool(self.field.plan.responses[phase][0].file) and not awaited(self.field, phase)

    def _refusal(self, phase: int) -> InputError:
        locked = self._locked(phase)
        assert locked is not None
        cause = f"Planning again would replace the {self._name(phase)} of {locked.units:,} units that is locked."
        fix = "To keep it, undo what changed. To give it up, with any labels that it has, add --redraw."
        reasons = (replace(problem, fix="") for problem in self._drift.values())
        return InputError(*reasons, Problem(cause, fix, self.field.compiled.document.name))

    def lock(self, files: list[tuple[str, str]]) -> Lock:
        """`files` holds, for each phase, the path and hash of its sample as written."""
        compiled, earlier = self.field.compiled, self._lock
        events = [settled.event for settled in self.phases if settled.event]
        if earlier and len(earlier.samples) > len(self.phases):
            events.append("The second phase was given up.")
        if self._drift and not events:
            events.append("The sample stayed the same.")
        return Lock(
            history=[*(earlier.history if earlier else ()), *self._drift, *events],
            design=drift.design_of(compiled),
            inputs=drift.population_hashes(self.field),
            parts=drift.raster_parts(self.field),
            samples=[
                LockedSample(
                    stage=settled.stages[-1].name,
                    units=len(settled.roll),
                    digest=settled.roll.digest(),
                    file=path,
                    sha256=digest,
                    first_id=settled.first_id,
                    last_id=settled.last_id,
                    draws=settled.draws,
                    rounds=settled.rounds,
                    after_answers=settled.after_answers,
                )
                for settled, (path, digest) in zip(self.phases, files, strict=True)
            ],
            census=self.census,
            counted=drift.counted_variables(compiled),
        )


def _with_round(settled: Settled, sizes: Sizes, event: str) -> Settled:
    units, number = len(settled.roll), settled.draws + 1
    return replace(
        settled,
        draws=number,
        last_id=settled.first_id + units - 1 if settled.phase == 1 else 0,
        rounds=[*settled.rounds, Round(number=number, units=units, sizes=sizes)],
        event=event,
    )
