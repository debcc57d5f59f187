"""The verb `plan`: the sample, its files and its lock."""

import os
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from surveyspec.audit.checks import findings
from surveyspec.audit.checks.review import Review
from surveyspec.audit.conduct import written_sample
from surveyspec.audit.drift import is_other_sample
from surveyspec.audit.lock import lock_path
from surveyspec.audit.planning import Planning, Settled
from surveyspec.compile.words import frame_words
from surveyspec.engine import stages
from surveyspec.engine.fieldwork import Field
from surveyspec.engine.handouts import Handouts
from surveyspec.engine.results import StageSummary
from surveyspec.engine.sizing import FirstStage
from surveyspec.errors import refuse
from surveyspec.files.hashes import bytes_hash, file_hash
from surveyspec.files.outputs import Outputs, write_atomic
from surveyspec.frames.listed import as_units
from surveyspec.report import numbers
from surveyspec.spec.designs import RandomDesign
from surveyspec.stats.designs.base import Selection
from surveyspec.stats.intervals import normal_quantile
from surveyspec.survey import terminal
from surveyspec.survey.source import Source
from surveyspec.text import percent

if TYPE_CHECKING:
    import pandas as pd

_HANDOUTS = ("sample-*", "labelling*.csv", "collect-earth*/*.csv")


@dataclass(frozen=True)
class Plan:
    """A planned sample. Printed, it gives the strata and the precision to expect."""

    files: list[Path]
    """The files that were written."""
    _phases: list[Settled] = field(repr=False)
    _stages: list[StageSummary] = field(repr=False)
    _text: str = field(repr=False)

    @property
    def sample(self) -> "pd.DataFrame":
        """The rows of sample.csv: of the first phase, if there are two. Sizes alone give none."""
        import pandas as pd

        return pd.DataFrame(self._phases[0].roll.columns() if self._phases else {})

    @property
    def strata(self) -> "pd.DataFrame":
        """One row for each stage and stratum: its `size`, `share` and `units`, and the number `drawn`."""
        import pandas as pd

        rows: list[dict[str, Any]] = [
            {"stage": stage.name, "stratum": own.label, **own.model_dump(include={"size", "share", "units", "drawn"})}
            for stage in self._stages
            for own in stage.strata
        ]
        return pd.DataFrame(rows)

    def __str__(self) -> str:
        return self._text


def plan(source: Source, out: Path | None, *, redraw: bool) -> Plan:
    field, earlier = source.field(), source.lock()
    if field.plan.frame == "stated" and 1 not in field.plan.samples:
        return _allocation(field)
    lost = written_sample(source.out(out) / "sample.csv") if redraw and not earlier else None
    taken = max((int(key) for key in lost.labels("id").keys if key.isdigit()), default=0) if lost else 0
    planning = Planning(field, earlier, redraw=redraw, taken_ids=taken if field.plan.frame != "table" else 0)
    outputs = Outputs(source.out(out), [source.path, *field.inputs.paths])
    files: dict[str, bytes] = {}
    places, notes = [], planning.notes
    for settled in planning.phases:
        handouts = Handouts(field, settled.phase, settled.roll)
        sample, sheets = handouts.sample(), handouts.sheets([turn.number for turn in settled.rounds] or [1])
        table, digest = outputs.folder / handouts.table, bytes_hash(sample[handouts.table], handouts.table)
        if not redraw:
            _spare_other_sample(table, digest, settled)
        # A sheet that was filled in is the user's. So is a changed sample file, unless the sample has outgrown it.
        spare = sheets if settled.event and settled.rounds else sheets | sample
        theirs = [name for name in spare if outputs.is_users(name)]
        notes += [f"{outputs.folder / name} is an input or has your changes, and was left as it is." for name in theirs]
        files |= {name: content for name, content in (sample | sheets).items() if name not in theirs}
        places.append((_relative(table, source.path), digest))
    lock = planning.lock(places)
    shorter = earlier is not None and len(earlier.samples) > len(lock.samples)
    replaced = shorter or lost is not None or any(settled.replaced for settled in planning.phases)
    stale = [path for pattern in _HANDOUTS for path in outputs.folder.glob(pattern) if replaced]
    written = outputs.write(files, [path.relative_to(outputs.folder).as_posix() for path in stale])
    write_atomic(lock_path(source.path), lock.content())
    written.append(lock_path(source.path))
    summaries = [stage for settled in planning.phases for stage in settled.stages]
    events = lock.history[len(earlier.history) if earlier else 0 :] or ["The sample is the one that was locked."]
    news = "\n".join([*events, *notes, terminal.written(written)])
    return Plan(written, planning.phases, summaries, terminal.sections(*_design(field, summaries), news))


def _spare_other_sample(path: Path, digest: str, settled: Settled) -> None:
    """One whose lock is lost, or that another spec wrote to the same folder."""
    table = written_sample(path) if path.is_file() and file_hash(path.absolute()) != digest else None
    if table and is_other_sample(settled.roll, table):
        fix = "Restore its lock; or choose another folder with --out; or, to give that sample up, add --redraw."
        raise refuse("Another sample is here already.", fix, path)


def _relative(path: Path, spec: Path) -> str:
    try:
        return Path(os.path.relpath(path, spec.parent)).as_posix()
    except ValueError:  # on another drive
        return path.absolute().as_posix()


def _allocation(field: Field) -> Plan:
    """Sizes alone tell how many units to draw, though not which."""
    field.measure()
    step, listing = field.plan.stages[0], field.frame.counted_strata()
    if len(field.plan.stages) > 1 or not isinstance(step.stage.design, RandomDesign):
        field.frame.listing(0, np.zeros(1, dtype=np.int64))  # which refuses, with the reason
    stratum = np.repeat(np.arange(len(listing.table.code)), list(FirstStage(field).sizes().values()))
    summary = stages.summary(field, step, Selection(listing.table, stratum, as_units(stratum), 1, listing.labels))
    news = (
        "Sizes alone give no units to draw, so nothing was written. Draw these elsewhere, and name them under `sample`."
    )
    return Plan([], [], [summary], terminal.sections(*_design(field, [summary]), news))


def _design(field: Field, summaries: list[StageSummary]) -> Iterator[str]:
    census = field.frame.census
    size = [f"Its size is {numbers.number(census.size)} {census.dimension}."] * (census.dimension != "share")
    yield " ".join(["Frame:", frame_words(field.compiled.spec.frame, field.plan), *size, *census.notes])
    yield from (terminal.stage(summary, census.dimension) for summary in summaries)
    yield "\n".join(_precision(field, summaries[0]))
    # These cost nothing to find, and are cheapest to mend before anyone labels.
    review = Review(field, None, planned={own.label: own.drawn for own in summaries[0].strata if own.size})
    yield terminal.findings(findings(review, ("few-units", "frame-gaps", "sizes-rescaled", "distorting-projection")))


def _precision(field: Field, first: StageSummary) -> Iterator[str]:
    census, confidence = field.frame.census, field.compiled.spec.confidence
    drawn = {own.label: own.drawn for own in first.strata}

    def part(share: float) -> str:
        return f"{numbers.number(share * census.size, 3)} ha" if census.dimension == "ha" else numbers.percent(share)

    worst = 0.5 / max(sum(drawn.values()), 1) ** 0.5
    if len(field.plan.stages) == 1 and isinstance(field.plan.stages[0].stage.design, RandomDesign):
        stage = FirstStage(field)
        if not all(drawn[label] for label in stage.labels):
            return
        worst = stage.worst_se(drawn)
        for own in stage.outlook(drawn):
            margin, met = own.se * normal_quantile(own.confidence), own.se <= own.wanted_se * (1 + 1e-9)
            expect = f"{numbers.percent(own.expected)} ± {numbers.percent(margin)}"
            if own.target.class_:
                expect = f"{part(own.expected)} ± {part(margin)} (±{numbers.percent(margin / own.expected)})"
            verdict = "meets" if met else "MISSES"
            yield f"Expect {expect} at {percent(own.confidence)}, which {verdict} {own.target.words()}."
    margin = worst * normal_quantile(confidence)
    area = f" ({part(margin)})" * (census.dimension == "ha")
    what, points = "from the first phase " * bool(field.plan.second), f"±{margin * 100:.2g} points"
    yield f"At worst, a class's share {what}will have a margin of about {points}{area} at {percent(confidence)}."
