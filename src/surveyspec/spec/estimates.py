"""The `estimator` and `estimates` sections."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, Tag, model_validator

from surveyspec import limits
from surveyspec.spec.base import Fault, Model, by_form
from surveyspec.spec.formula import Formula
from surveyspec.spec.quantities import HECTARES, Confidence, Count, Unit, once_each
from surveyspec.spec.stages import spell_out_type
from surveyspec.spec.variables import MOST_CROSSED

Variance = Literal["linearised", "simple-random", "local", "external", "lohr", "card", "cochran"]
Interval = Literal["normal", "t", "score"]
_LIST = by_form(lambda value: isinstance(value, list))
Names = Annotated[list[str], Field(min_length=1, max_length=50), AfterValidator(once_each)]


class Estimator(Model):
    """An estimator. Its name alone will do where it needs no other key."""

    shorthand = "type"

    variance: Variance | None = None
    """The variance. By default `linearised`, or `simple-random` for designs that spread their units evenly."""
    interval: Interval = "normal"
    """The kind of confidence interval."""
    normalise: bool = True
    """Scale totals to the frame's known size, so that classes add up to it. `false` is exactly unbiased instead."""
    hits: Literal["all", "once"] = "all"
    """Whether a patch counts for every point that hit it, or `once`, which is biased low."""


class HorvitzThompson(Estimator):
    """The weighted sum of the sample."""

    type: Literal["horvitz-thompson"]
    """The estimator's name."""


class Assisted(Estimator):
    """An estimator that uses auxiliary variables."""

    means: Literal["known", "first-phase"] | None = None
    """Where the auxiliary means and sizes come from. By default they are known if the frame gives them."""


class PostStratified(Assisted):
    """Weights each class of an auxiliary variable up to its size."""

    type: Literal["post-stratified"]
    """The estimator's name."""
    by: str
    """The variable whose classes are the post-strata."""


class WithProxy(Assisted):
    """Corrects the total of a proxy by its errors (`difference`), or scales it (`ratio`)."""

    type: Literal["difference", "ratio"]
    """The estimator's name."""
    proxy: Annotated[dict[str, str], Field(min_length=1)]
    """For each observed variable, the auxiliary variable that resembles it. Classes are matched by name."""


class Regression(Assisted):
    """Fits the variable to predictors."""

    type: Literal["regression"]
    """The estimator's name."""
    predictors: Annotated[Annotated[Names, Tag("<yes>")] | Annotated[Literal["best"], Tag("<no>")], _LIST]
    """Numeric or categorical variables; or `best`, for the candidate that correlates most with the variable."""
    candidates: Names | None = None
    """Numeric variables that the report ranks by their Pearson correlation with the variable."""

    @model_validator(mode="after")
    def _has_a_choice(self) -> Self:
        if self.predictors == "best" and not self.candidates:
            raise Fault("There is nothing to choose the best from.", "Add a list of `candidates`.", "predictors")
        return self


AnyEstimator = Annotated[
    HorvitzThompson | PostStratified | WithProxy | Regression,
    Field(discriminator="type"),
    BeforeValidator(spell_out_type),
]

KINDS = ("area", "total", "mean", "ratio", "accuracy", "formula", "deduct")


class Estimate(Model):
    """One thing to report."""

    area: str | None = None
    """A variable with classes: gives each class's proportion and, if the frame's size is known, its area."""
    total: str | None = None
    """A numeric variable to total. A stage of patches stands for their extent."""
    mean: str | None = None
    """A numeric variable to average: per unit of area for a density or share, per unit for an amount."""
    ratio: str | None = None
    """A numeric variable whose total is divided by that of `to`."""
    to: str | None = None
    """The ratio's denominator."""
    accuracy: str | None = None
    """A map to judge: gives overall, user's and producer's accuracy, and the error matrix."""
    against: str | None = None
    """The reference variable that the map is judged against."""
    formula: Formula | None = None
    """Arithmetic on other estimates and factors, such as `cover["loss"] * carbon`."""
    deduct: str | None = None
    """An estimate of one row, to be reported after a programme's deduction for uncertainty."""
    rule: str | None = None
    """The deduction: fcpf, art-trees, verra, or one of the spec's own `deductions`."""
    direction: Literal["down", "up"] = "down"
    """Which way is conservative: `down` for reductions and baselines, `up` for a project's own emissions."""
    by: Annotated[Annotated[Names, Tag("<yes>")] | Annotated[str, Tag("<no>")], _LIST] | None = None
    """A variable, or a list of them, whose classes are domains. A proportion is then of its domain."""
    where: Formula | None = None
    """Keeps the estimate to the part of the frame where this holds, as in `cover == "forest"`."""
    unit: Unit | None = None
    """The unit of an area (ha by default), or the name of a formula's unit."""
    estimator: AnyEstimator | None = None
    """Its own estimator, in place of the survey's."""
    variance: Variance | None = None
    """Its own variance, in place of the estimator's."""
    interval: Interval | None = None
    """Its own kind of interval, in place of the estimator's."""
    confidence: Confidence | None = None
    """Its own confidence, in place of the survey's."""
    propagation: Literal["first-order", "monte-carlo"] = "first-order"
    """How uncertainty passes through a formula."""
    draws: Annotated[Count, Field(ge=10_000, le=limits.MONTE_CARLO_DRAWS)] = 100_000
    """The number of Monte Carlo draws."""
    title: str | None = None
    """Its heading in the report."""

    @property
    def kind(self) -> str:
        return str(self.one_of(*KINDS))

    @model_validator(mode="after")
    def _has_only_its_options(self) -> Self:
        kind = self.kind
        for owner, key in (("ratio", "to"), ("accuracy", "against"), ("deduct", "rule")):
            self.only_with((key,), kind == owner, f"`{owner}`")
            if kind == owner and getattr(self, key) is None:
                raise Fault(f"'{owner}' needs a second key.", f"Add `{key}:`.", owner)
        self.only_with(("by", "where", "estimator"), kind not in ("formula", "deduct"), "estimates of a variable")
        self.only_with(("variance", "interval", "confidence"), kind != "deduct", "the estimate that is deducted from")
        self.only_with(("unit",), kind in ("area", "formula"), "`area` or `formula`")
        self.only_with(("propagation",), kind == "formula", "`formula`")
        self.only_with(("interval",), self.propagation == "first-order", "first-order propagation")
        self.only_with(("draws",), kind == "deduct" or self.propagation == "monte-carlo", "Monte Carlo propagation")
        self.only_with(("direction",), kind == "deduct", "`deduct`")
        if isinstance(self.by, list) and len(self.by) > MOST_CROSSED:
            raise Fault(f"Domains cross {MOST_CROSSED} variables at most.", "Report them in several estimates.", "by")
        if kind == "accuracy" and self.accuracy == self.against:
            raise Fault(f"'{self.against}' is judged against itself.", "Name the reference variable.", "against")
        if kind == "area" and self.unit not in (None, *HECTARES):
            raise Fault(f"'{self.unit}' is not a unit of area.", f"Choose from {', '.join(HECTARES)}.", "unit")
        return self
