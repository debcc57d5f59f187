"""Planning against an earlier lock: a sample is kept or topped up, and replaced only on request."""

from collections.abc import Callable
from dataclasses import dataclass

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
    rounds: list[Round]
    first_id: int
    event: str  # what happened to it, for the lock's history; empty if it was kept
    replaced: bool = False


class Planning:
    def __init__(self, field: Field, lock: Lock | None, *, redraw: bool) -> None:
        self.field, self._lock, self._redraw = field, lock, redraw
        self._drift = drift.drift(field, lock) if lock else []
        self.census = field.measure(drift.locked_census(field, lock) if lock and not self._drift else None)
        self.waiting = ""  # why the second phase cannot be planned yet
        self.phases = [self._first()]
        if field.plan.second:
            self.phases += self._second()

    def _locked(self, phase: int) -> LockedSample | None:
        return self._lock.samples[phase - 1] if self._lock and len(self._lock.samples) >= phase else None

    def _name(self, phase: int) -> str:
        plan = self.field.plan
        return f"{'second' if phase == 2 else 'first'} phase" if plan.second else "sample"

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
            lambda *a: rounds.draw_first(field, *a),
        )

    def _second(self) -> list[Settled]:
        field, (first,) = self.field, self.phases
        lacking = awaited(field, 1) + [name for name in awaited(field, 2) if self._lists_visits(name)]
        unanswered = 1 in field.plan.responses and first.rounds and first.event and self._lock
        if lacking or unanswered:
            if self._locked(2) and not self._redraw:
                raise self._refusal(2)
            self.waiting = f"{text.listed(lacking)} exists" if lacking else "the new units are answered"
            return []
        offer = Offer(self._first_phase(first.roll if first.rounds else None))
        if 2 in field.plan.samples:
            selection = SecondPhase(offer, None).selection
            return [self._declared(2, Draw([selection], rounds.visits_roll(offer, selection)))]
        return [self._drawn(2, lambda _: rounds.second_sizes(offer), lambda sizes, _: rounds.draw_visits(offer, sizes))]

    def _lists_visits(self, name: str) -> bool:
        return 2 in self.field.plan.samples and name == self.field.plan.samples[2][0].file

    def _settled(
        self, phase: int, draw: Draw, turns: list[Round], first_id: int, event: str, replaced: bool = False
    ) -> Settled:
        plan = self.field.plan
        steps = plan.steps[-1:] if phase == 2 else plan.stages
        summaries = [stages.summary(self.field, step, own) for step, own in zip(steps, draw.selections, strict=True)]
        return Settled(phase, draw.roll, summaries, turns, first_id, event, replaced)

    def _declared(self, phase: int, draw: Draw) -> Settled:
        locked, units = self._locked(phase), text.counted(len(draw.roll), "unit")
        if locked is None:
            return self._settled(
                phase, draw, [], 1, f"The {self._name(phase)} was drawn elsewhere, and locked with {units}."
            )
        if draw.roll.digest() == locked.digest:
            return self._settled(phase, draw, [], 1, "")
        if not self._redraw:
            raise self._refusal(phase)
        event = (
            f"On request, the {self._name(phase)} of {locked.units:,} was replaced by one of {units} drawn elsewhere."
        )
        return self._settled(phase, draw, [], 1, event, replaced=True)

    def _drawn(self, phase: int, wanted: Callable[[bool], Sizes], draw: Callable[[list[Sizes], int], Draw]) -> Settled:
        """`wanted` gives the sizes, with or without regard for the earlier ones."""
        locked, name = self._locked(phase), self._name(phase)
        number, first_id = locked.rounds[-1].number + 1 if locked and locked.rounds else 1, 1
        sizes = wanted(True)
        if locked and locked.rounds and len(locked.sizes[-1]) == len(sizes):
            found = draw([*locked.sizes, sizes], locked.first_id)
            earlier = found.roll.only(found.roll.round < len(locked.rounds))
            if earlier.digest() == locked.digest:
                more = len(found.roll) - len(earlier)
                turns = [*locked.rounds, *[Round(number=number, units=len(found.roll), sizes=sizes)] * bool(more)]
                event = f"The {name} was topped up by {text.counted(more, 'unit')}, to {len(found.roll):,}." * bool(
                    more
                )
                return self._settled(phase, found, turns, locked.first_id, event)
        if locked:
            if not self._redraw:
                raise self._refusal(phase)
            sizes, first_id = wanted(False), locked.first_id + locked.units if phase == 1 else 1
        found = draw([sizes], first_id)
        event = f"{text.counted(len(found.roll), 'unit')} drawn with seed {self.field.compiled.spec.seed}."
        lead = f"On request, the {name} of {locked.units:,} was replaced by" if locked else f"The {name} began as"
        turns = [Round(number=number, units=len(found.roll), sizes=sizes)]
        return self._settled(phase, found, turns, first_id, f"{lead} {event}", replaced=locked is not None)

    def _refusal(self, phase: int) -> InputError:
        locked = self._locked(phase)
        assert locked is not None
        cause = f"Planning again would replace the {self._name(phase)} of {locked.units:,} units that is locked."
        fix = "To keep it, undo what changed. To give it up, with any labels that it has, add --redraw."
        reasons = (Problem(problem.cause, "", problem.file, problem.line) for problem in self._drift)
        return InputError(*reasons, Problem(cause, fix, self.field.compiled.document.name))

    def lock(self, files: list[tuple[str, str]]) -> Lock:
        """`files` holds, for each phase, the path and hash of its sample as written."""
        compiled, earlier = self.field.compiled, self._lock
        history = list(earlier.history) if earlier else []
        history += [
            problem.cause.removeprefix("Since the sample was locked: ").replace("The file", problem.file, 1)
            for problem in self._drift
        ]
        events = [settled.event for settled in self.phases if settled.event]
        if earlier and len(earlier.samples) > len(self.phases):
            events.append("The second phase was given up.")
        return Lock(
            history=history + (events or ["The sample stayed the same."] * bool(self._drift)),
            design=drift.design_of(compiled),
            inputs=drift.population_hashes(self.field),
            samples=[
                LockedSample(
                    stage=settled.stages[-1].name,
                    units=len(settled.roll),
                    digest=settled.roll.digest(),
                    file=path,
                    sha256=digest,
                    first_id=settled.first_id,
                    rounds=settled.rounds,
                )
                for settled, (path, digest) in zip(self.phases, files, strict=True)
            ],
            census=self.census,
            counted=drift.counted_variables(compiled),
        )
