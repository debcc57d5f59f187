"""The public functions, and the survey that has the command line's verbs."""

from collections.abc import Callable, Mapping
from os import PathLike, fspath
from pathlib import Path
from typing import TYPE_CHECKING

from surveyspec import text
from surveyspec.audit.checks import check_accepted
from surveyspec.audit.package import attached_files, is_package, open_package
from surveyspec.audit.recount import recount
from surveyspec.audit.verdict import Verification
from surveyspec.audit.verify import recompute
from surveyspec.engine.describe import survey_files
from surveyspec.errors import refuse
from surveyspec.spec.document import read_document
from surveyspec.spec.validate import validate
from surveyspec.survey import checking, comparing, examples, explaining, planning, running, study_record
from surveyspec.survey.source import Source
from surveyspec.tasks import Progress, Runner

if TYPE_CHECKING:
    import pandas as pd

    from surveyspec.survey.simulating import Simulation

AnyPath = str | PathLike[str]


def _path(path: AnyPath | None) -> Path | None:
    return None if path is None else Path(path)


class Survey:
    """A valid spec, from `load`. Each verb reads the spec's files afresh, and raises `InputError` for bad input.

    `out` is a folder: by default out/NAME beside the spec NAME.yaml.
    """

    def __init__(self, source: Source) -> None:
        self._source = source

    def __repr__(self) -> str:
        return f"<Survey {self._source.spec.title!r} from {self._source.path}>"

    def check(self) -> checking.Checked:
        """Read the files, and run the method checks that can be run so far. Nothing is written."""
        return checking.check(self._source)

    def plan(self, out: AnyPath | None = None, *, redraw: bool = False) -> planning.Plan:
        """Draw the sample, and write its files and the lock. Only `redraw` lets a locked sample be replaced."""
        return planning.plan(self._source, _path(out), redraw=redraw)

    def estimate(self) -> "pd.DataFrame":
        """The rows of estimates.csv. Nothing is written."""
        analysis = self._source.conduct().review().analysis
        assert analysis is not None
        return running.data_frame(analysis)

    def run(self, out: AnyPath | None = None) -> running.Run:
        """Write the estimates, the results and the report."""
        return running.run(self._source, _path(out))

    def explain(self, estimate: str | None = None) -> str:
        """The plan and the graph; or the sums behind an estimate, or one row of it such as `cover["forest"]`."""
        return explaining.explain(self._source, estimate)

    def simulate(self, out: AnyPath | None = None) -> "Simulation":
        """Run the spec's study, and write its table and report."""
        from surveyspec.survey.simulating import simulate

        return simulate(self._source, _path(out))


def load(
    path: AnyPath,
    *,
    tables: "Mapping[str, pd.DataFrame] | None" = None,
    allow_network: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Survey:
    """Read a spec, and raise `InputError` with all its faults if it has any.

    `tables` holds DataFrames that stand in for files, by the name that the spec writes. `allow_network` lets the spec
    name files on other machines. Long work runs on `workers` threads, or on the Dask `scheduler` at that address, and
    calls `progress(title, done, total)`.
    """
    document = read_document(Path(path))
    spec, runner = validate(document), Runner(workers, scheduler, progress)
    source = Source(Path(path).absolute(), document, spec, runner, dict(tables or {}), allow_network)
    check_accepted(spec, document)
    if not source.is_only_study:
        names = [name for name, _ in survey_files(source.compiled)]
        for name in source.tables.keys() - names if spec.study is None else ():
            raise document.refuse(
                (), f"`tables` has '{name}', which the spec does not name.", text.suggestion(name, names)
            )
    return Survey(source)


def explain_path(path: Path, estimate: str | None, open_spec: Callable[[Path], Survey]) -> str:
    """For the command line, where a reviewer may have only the report."""
    if is_package(path):
        return explaining.explain_stored(open_package(path), estimate)
    return open_spec(path).explain(estimate)


def verify(path: AnyPath, *, inputs: AnyPath | None = None, progress: Progress | None = None) -> Verification:
    """Recompute a report or a folder of results. With the survey's files in the folder `inputs`, check those too."""
    if inputs is not None and not Path(inputs).is_dir():
        raise refuse("There is no such folder.", "Name the folder that holds the survey's maps and tables.", inputs)
    attached = attached_files(Path(path))
    if study := study_record.study_files(Path(path), attached):
        return study_record.verify_study(Path(path), study, _path(inputs), Runner(progress=progress))
    package, verdict = open_package(Path(path), attached), Verification()
    if recompute(package, verdict):
        recount(package, _path(inputs), Runner(progress=progress), verdict)
    if (Path(path) / study_record.RECORD).is_file():
        verdict.unchecked.append(f"The study in this folder was not run again. Verify {study_record.PDF} for that.")
    verdict.unchecked.append("No computation can tell whether the labels and measurements are true.")
    return verdict


def diff(
    before: AnyPath, after: AnyPath, *, allow_network: bool = False, progress: Progress | None = None
) -> comparing.Difference:
    """Compare two specs or results. Each is a path, `REVISION:PATH`, or a git revision of the other one's path."""
    return comparing.diff(fspath(before), fspath(after), Runner(progress=progress), allow_network=allow_network)


def init(example: str = examples.DEFAULT, folder: AnyPath | None = None) -> Path:
    """Copy an example with its data to a folder, by default one of its own name. Returns the spec's path."""
    return examples.init(example, _path(folder))
