"""The whole spec."""

from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field, Tag

from surveyspec.spec.base import Fault, Model, by_form
from surveyspec.spec.estimates import AnyEstimator, Estimate, HorvitzThompson
from surveyspec.spec.factors import Deduction, Factor
from surveyspec.spec.frame import Frame
from surveyspec.spec.quantities import Confidence, Name, Whole
from surveyspec.spec.report import Checks, Report
from surveyspec.spec.response import Response, empty_entries
from surveyspec.spec.stages import SampleFile, Stage
from surveyspec.spec.study import Study
from surveyspec.spec.variables import Auxiliary

VERSION = 1


def _readable(version: int) -> int:
    if version != VERSION:
        fix = "Upgrade surveyspec." if version > VERSION else f"Write `surveyspec: {VERSION}`."
        raise Fault(f"This release reads version {VERSION} of the language, not {version}.", fix)
    return version


def is_by_stage(section: Any) -> bool:
    """Whether `sample` or `response` is given for each stage by name, and not once."""
    if not isinstance(section, dict) or section.keys() & {"file", "where", "variables"}:
        return False
    named = section.keys() - SampleFile.model_fields.keys() - Response.model_fields.keys()
    files = all(isinstance(entry, str) and "." in entry for entry in section.values())
    return bool(named) and len(named) == len(section) and (files or not all(type(v) is str for v in section.values()))


_BY_STAGE = by_form(is_by_stage)


class Spec(Model):
    """A sample survey: its frame, design, observations, estimators and report."""

    surveyspec: Annotated[Whole, AfterValidator(_readable)]
    """The version of the language: 1."""
    title: str = "Sample survey"
    """The report's title."""
    seed: Annotated[Whole, Field(ge=0, le=10**18)] | None = None
    """Fixes the draw, the Monte Carlo draws and a study. It is needed to draw a sample; otherwise it is 0."""
    confidence: Confidence = 0.95
    """The confidence of intervals and target margins."""
    frame: Frame = Field(default_factory=Frame)
    """The population."""
    auxiliary: Annotated[dict[Name, Auxiliary], BeforeValidator(empty_entries)] = Field(default_factory=dict)
    """Variables that are known without a visit, by name."""
    stages: Annotated[list[Stage], Field(min_length=1, max_length=20)]
    """The steps of selection, from the largest unit down."""
    sample: (
        Annotated[Annotated[dict[str, SampleFile], Tag("<yes>")] | Annotated[SampleFile, Tag("<no>")], _BY_STAGE] | None
    ) = None
    """A sample drawn elsewhere; with two phases, one for each by its stage's name. Without it, `plan` draws."""
    response: (
        Annotated[Annotated[dict[str, Response], Tag("<yes>")] | Annotated[Response, Tag("<no>")], _BY_STAGE] | None
    ) = None
    """The observations; with two phases, those of each by its stage's name."""
    estimator: AnyEstimator = Field(default_factory=lambda: HorvitzThompson(type="horvitz-thompson"))
    """The estimator of every estimate that names none. By default, Horvitz–Thompson."""
    estimates: dict[Name, Estimate] = Field(default_factory=dict)
    """What to report, by name."""
    factors: dict[Name, Factor] = Field(default_factory=dict)
    """Outside figures with their uncertainty, by name."""
    deductions: dict[Name, Deduction] = Field(default_factory=dict)
    """Deduction rules of your own. One named fcpf, art-trees or verra replaces the built-in rule."""
    checks: Checks = Field(default_factory=Checks)
    """Method checks whose findings are accepted."""
    report: Report = Field(default_factory=Report)
    """The report's template and text."""
    study: Study | None = None
    """For `simulate`: a known population, and the designs to try on it."""
