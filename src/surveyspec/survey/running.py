"""The verb `run`: the estimates, the method checks and the report."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from surveyspec.audit import checks, package, stored
from surveyspec.audit.evidence import gather
from surveyspec.audit.provenance import provenance
from surveyspec.engine import describe, stages
from surveyspec.engine.analysis import Analysis
from surveyspec.engine.results import Finding, Results
from surveyspec.files.hashes import bytes_hash
from surveyspec.files.outputs import Outputs, csv_bytes
from surveyspec.survey import terminal
from surveyspec.survey.source import Source

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Run:
    """What a run found. Printed, it gives the estimates and the findings."""

    findings: list[Finding]
    """What the method checks found."""
    files: list[Path]
    """The files that were written."""
    _analysis: Analysis = field(repr=False)
    _notice: str | None = field(repr=False)

    @property
    def estimates(self) -> "pd.DataFrame":
        """The rows of estimates.csv."""
        return data_frame(self._analysis)

    def __str__(self) -> str:
        table, found = terminal.estimates(self._analysis.estimates), terminal.findings(self.findings)
        return terminal.sections(table, found, terminal.written(self.files), self._notice)


def data_frame(analysis: Analysis) -> "pd.DataFrame":
    import pandas as pd

    return pd.DataFrame(analysis.table()).astype(dict.fromkeys(("estimate", "se", "lower", "upper"), float))


def run(source: Source, out: Path | None) -> Run:
    from surveyspec.report.survey_report import render

    conduct, spec = source.conduct(out), source.spec
    inputs, lock, template = conduct.field.inputs, conduct.lock, None
    if spec.report.template != "mrv":
        template = inputs.find(spec.report.template, ("report", "template")).source
    review = conduct.review()
    assert review.analysis is not None
    intake = conduct.intake
    files = {package.ESTIMATES: csv_bytes(review.analysis.table()), **gather(intake).files()}
    files |= {package.LOCK: lock.content()} if lock else {}
    results = Results(
        spec=source.compiled.resolved(),
        census=intake.observations.census,
        stages=stages.carried_out(intake),
        responses=[returns.summary for returns in intake.returns if returns.summary],
        graph=describe.graph_nodes(source.compiled),
        methods=describe.methods(source.compiled, review.evaluation),
        analysis=review.analysis,
        findings=checks.findings(review),
        provenance=provenance(source.path, inputs, lock),
        evidence={name: bytes_hash(content, name) for name, content in files.items()},
    )
    files[package.RESULTS] = stored.json_bytes(results.model_dump(mode="json", by_alias=True))
    sample_map = None if spec.report.coordinates == "withhold" else intake.sample_map()
    report = render(results, sample_map=sample_map, template=template, attachments=files)
    files = ({package.PDF: report.pdf} if report.pdf else {}) | {package.HTML: report.html} | files
    written = Outputs(source.out(out), [source.path, *inputs.paths]).write(files, remove=[package.PDF, package.LOCK])
    return Run(results.findings, written, review.analysis, report.notice)
