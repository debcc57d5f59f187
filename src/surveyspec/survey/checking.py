"""The verb `check`: everything that `run` would do so far, without writing anything."""

from dataclasses import dataclass, field

from surveyspec import text
from surveyspec.audit import checks
from surveyspec.audit.checks.review import Review
from surveyspec.audit.conduct import Conduct, awaited
from surveyspec.engine.results import Finding
from surveyspec.survey import terminal
from surveyspec.survey.source import Source


@dataclass(frozen=True)
class Checked:
    """A spec that is valid. Printed, it says how far the survey has come, and gives the findings."""

    findings: list[Finding]
    """What the method checks found."""
    _notes: list[str] = field(repr=False)

    def __str__(self) -> str:
        return terminal.sections(terminal.findings(self.findings), "\n".join(self._notes))


def check(source: Source) -> Checked:
    found, notes = [], [f"{source.document.name} is valid."]
    if not source.is_only_study:
        review, note = _so_far(source.conduct())
        found, notes = checks.findings(review), [*notes, note]
    if source.spec.study:
        from surveyspec.survey.simulating import check_study

        notes += check_study(source)
    return Checked(found, notes)


def _so_far(conduct: Conduct) -> tuple[Review, str]:
    field = conduct.field
    if field.plan.frame == "stated" and 1 not in field.plan.samples:
        return Review(field, None), "It has no sample yet. `surveyspec plan` says how many units to draw."
    if lacking := awaited(field, 1) + awaited(field, 2):
        note = f"The checks of the answers wait for {text.listed(lacking)}, which cannot be found."
    elif not field.compiled.graph.nodes:
        note = "It has no estimates yet."
    else:
        return conduct.review(), "Its files are in order, and every estimate can be made."
    return Review(field, conduct.lock, conduct.first), note
