"""The verb `simulate`: a study's scenarios, run and written out."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING

from surveyspec import text
from surveyspec.audit import stored
from surveyspec.engine.analysis import is_share
from surveyspec.engine.results import InputFile
from surveyspec.errors import refuse
from surveyspec.files.hashes import file_hash
from surveyspec.files.outputs import Outputs, csv_bytes
from surveyspec.report import numbers, study_report
from surveyspec.study import generated
from surveyspec.study.results import StudyResults, StudyRow, leading, table_of
from surveyspec.study.running import Simulator
from surveyspec.survey import terminal
from surveyspec.survey.source import Source
from surveyspec.survey.study_record import PDF, RECORD, TABLE, StudyRecord

if TYPE_CHECKING:
    import pandas as pd

HTML = "simulation.html"


@dataclass(frozen=True)
class Simulation:
    """What a study found."""

    files: list[Path]
    """The files that were written."""
    notes: list[str]
    """The verdict on the target, and what a reader must know to trust the figures."""
    cheapest: str | None
    """The cheapest scenario that meets the target, if the study has costs and any does."""
    _results: StudyResults = field(repr=False)

    @cached_property
    def table(self) -> "pd.DataFrame":
        """The rows of simulation.csv."""
        import pandas as pd

        return pd.DataFrame(table_of(self._results.rows)).astype({"meets_target": "boolean"})

    def __str__(self) -> str:
        return terminal.sections(_comparison(self._results), "\n".join(self.notes), terminal.written(self.files))


def _margin(row: StudyRow) -> str:
    if row.margin is None:
        return ""
    share = is_share(row.measure, row.unit)
    return (
        f"{numbers.number(row.margin * 100, 2)} pp" if share else f"{numbers.number(row.margin, 3)} {row.unit}".strip()
    )


def _comparison(results: StudyResults) -> str:
    """With a target, only the figures that it is about."""
    rows = leading(results.rows)
    rows = [row for row in rows if row.meets_target is not None] or rows
    lines = [
        [
            row.scenario * (len(results.scenarios) > 1),
            ", ".join(filter(None, (row.name, row.subject(with_measure=row.measure.endswith("accuracy"))))),
            *(numbers.percent(share, 1) for share in (row.relative_bias, row.relative_rmse, row.relative_margin)),
            _margin(row),
            numbers.percent(row.coverage, 1),
            f"{row.failed:,}" * bool(row.failed),
            "" if row.cost is None else numbers.number(row.cost),
            "" if row.meets_target is None else "met" if row.meets_target else "missed",
        ]
        for row in rows
    ]
    head = ["scenario", "", "bias", "RMSE", "margin", "that is", "coverage", "failed", "cost", "target"]
    return f"Bias, RMSE and margin are relative to the truth.\n{terminal.table(head, lines, left=2, most=60)}"


def simulate(source: Source, out: Path | None) -> Simulation:
    """Nothing is written until every scenario has run."""
    folder = source.out(out)
    spec_file = InputFile(name=source.path.name, roles=["spec"], sha256=file_hash(source.path))
    with _checked(source) as simulator:
        files = simulator.generators.files()
        inputs = [entry.source for entry in simulator.read.values() if isinstance(entry.source, Path)]
        outputs = Outputs(folder, [source.path, *inputs])
        _refuse_to_replace(outputs)
        results = simulator.run(spec_file)
    record = StudyRecord(spec=source.document.data, inputs=results.inputs)
    attached = {TABLE: csv_bytes(table_of(results.rows)), RECORD: stored.json_bytes(record.model_dump(mode="json"))}
    report = study_report.render(results, list(simulator.pictures.values()), attached)
    files = {**attached, HTML: report.html, **({PDF: report.pdf} if report.pdf else {}), **files}
    earlier = [path.relative_to(folder).as_posix() for path in folder.glob(f"{generated.FOLDER}/*/*")]
    written = outputs.write(files, remove=[PDF, *earlier])
    notes = [note for note in (results.verdict, *results.notes, report.notice) if note]
    return Simulation(written, notes, results.cheapest, results)


def check_study(source: Source) -> list[str]:
    """Reads every scenario's files and estimates one sample of each. Returns lines to print."""
    with _checked(source) as simulator:
        names = [scenario.name for scenario in simulator.scenarios]
        samples = sum(setup.study.replicates for setup in simulator.setups.values())
    return [f"The study has {text.counted(len(names), 'scenario')} ({text.listed(names)}), with {samples:,} samples."]


def _refuse_to_replace(outputs: Outputs) -> None:
    """Writing would refuse too, but only after minutes of work."""
    if taken := [name for name in (TABLE, RECORD, HTML, PDF) if outputs.is_users(name)]:
        cause = "This file was edited, or was not written by surveyspec, and an output would replace it."
        raise refuse(cause, "Move or rename it, or choose another folder with --out.", outputs.folder / taken[0])


@contextmanager
def _checked(source: Source) -> Iterator[Simulator]:
    with TemporaryDirectory(prefix="surveyspec-") as scratch:
        simulator = Simulator(source.spec, source.document, source.inputs, source.runner, Path(scratch))
        simulator.check()
        for name in source.tables.keys() - simulator.read.keys() if source.is_only_study else ():
            cause = f"`tables` has '{name}', which the study does not read."
            raise source.document.refuse((), cause, text.suggestion(name, list(simulator.read)))
        yield simulator
