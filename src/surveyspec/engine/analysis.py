"""Every figure that follows from the observations. `verify` recomputes all of it."""

import math
from typing import Any, Literal

from pydantic import Field

from surveyspec.frames.census import Record

Measure = Literal[
    "area",
    "proportion",
    "total",
    "mean",
    "ratio",
    "derived",
    "overall_accuracy",
    "users_accuracy",
    "producers_accuracy",
]


def is_share(measure: str, unit: str) -> bool:
    """Whether a figure is a fraction, which is shown in per cent."""
    return measure == "proportion" or measure.endswith("accuracy") or unit == "fraction"


def finite(value: float) -> float | None:
    """A figure as it is stored: None where it is undefined."""
    return float(value) + 0.0 if math.isfinite(value) else None


class Row(Record):
    """One reported number. A figure that is undefined, such as the accuracy of a class never seen, is null."""

    name: str
    """The estimate's name in the spec."""
    measure: Measure
    """What kind of number it is. Shares are fractions."""
    class_: str = Field("", alias="class")
    """The class, if any."""
    domain: str = ""
    """The domain, if any."""
    estimate: float | None
    """The estimate."""
    se: float | None
    """Its standard error."""
    lower: float | None
    """The interval's lower limit."""
    upper: float | None
    """The interval's upper limit."""
    unit: str = ""
    """The unit of the four figures above."""
    confidence: float
    """The interval's confidence."""
    margin: float | None = None
    """Half the interval's width."""
    relative_margin: float | None = None
    """The margin over the estimate's magnitude."""
    df: float | None = None
    """The degrees of freedom of a t interval."""
    mapped: float | None = None
    """What the map gives for the class, in the same unit."""
    plain_se: float | None = None
    """The standard error under Horvitz–Thompson, where auxiliary data were used instead."""
    efficiency: float | None = None
    """The variance under Horvitz–Thompson over this one: how many times the sample that it would have needed."""

    @property
    def is_share(self) -> bool:
        return is_share(self.measure, self.unit)

    @property
    def label(self) -> str:
        """The row in words, for messages."""
        parts = ", ".join(filter(None, (self.class_, self.domain)))
        measure = "" if self.measure in ("derived", "total", "mean", "ratio") else f" {self.measure.replace('_', ' ')}"
        return self.name + measure.replace("ers ", "er's ") + (f" ({parts})" if parts else "")


class ErrorMatrix(Record):
    """Map classes in rows, reference classes in columns. A last row and column hold the sums."""

    name: str
    """The accuracy estimate that it belongs to."""
    domain: str = ""
    """The domain, if any."""
    classes: list[str]
    """The classes, in the order of both rows and columns."""
    counts: list[list[float]]
    """Sample units. They are whole unless a unit is shared among classes."""
    proportions: list[list[float | None]]
    """Estimated shares of the area."""


class Term(Record):
    """One stratum's, stage's or phase's part in an estimate."""

    step: str
    """The stage's name, or `factor`."""
    label: str
    """The stratum or the factor; empty for a whole stage."""
    units: int | None = None
    """The number of its sample units."""
    size: float | None = None
    """The sum of their weights."""
    sum: float | None = None
    """The sum of the variable over them; for a ratio, of its numerator."""
    sum_of_squares: float | None = None
    """The sum of its squares."""
    total: float | None = None
    """The weighted sum of the variable."""
    base_total: float | None = None
    """For a ratio, the weighted sum of its denominator."""
    variance: float
    """Its part of the estimate's variance, in the estimate's unit squared."""
    share: float | None = None
    """That part, as a share of the whole variance."""


class Derivation(Record):
    """What a reviewer needs to redo one row by hand."""

    row: int
    """The row's position among the estimates, from 0."""
    variable: str
    """What is summed, in words."""
    base: str = ""
    """For a ratio, what it is divided by, in words."""
    steps: list[str]
    """How the sums give the estimate, and the terms its variance, in words."""
    terms: list[Term]
    """The sums, by stratum."""
    variance: float
    """The sum of the terms' variances."""


class Source(Record):
    """One source's share of a formula's variance, to first order."""

    name: str
    """`sample`, or a factor."""
    share: float
    """Its share of the variance."""


class Propagation(Record):
    """A formula's uncertainty."""

    row: int
    """The row's position among the estimates, from 0."""
    inputs: list[tuple[str, float | None, float | None, str]]
    """Each estimate and factor in the formula: its name, value, standard error and unit."""
    sources: list[Source]
    """Where the variance comes from."""
    first_order_se: float | None
    """The standard error to first order."""
    draws: int | None = None
    """The number of Monte Carlo draws, if they gave the row's standard error and interval."""
    median: float | None = None
    """The median of the draws."""


class AppliedDeduction(Record):
    """A deduction for uncertainty."""

    row: int
    """The position of the row after deduction, from 0."""
    of: str
    """The estimate that it was taken from."""
    title: str
    """The rule's name."""
    source: str = ""
    """Where the rule's constants come from."""
    rule: str
    """The rule and its constants, in words."""
    before: float
    """The estimate before deduction."""
    uncertainty: float
    """U: the interval's half-width over the estimate, or over the median of the draws."""
    share: float
    """The share that is set aside."""
    amount: float
    """What that comes to, in the estimate's unit."""


class Fit(Record):
    """A regression."""

    name: str
    """The estimate that it serves."""
    variable: str
    """What is fitted."""
    unit: str = ""
    """The unit of the fitted values."""
    coefficients: dict[str, float]
    """By predictor, after `intercept`."""
    totals: dict[str, float]
    """What each coefficient is applied to: its predictor's total, known or from the first phase."""
    r_squared: float | None
    """The weighted share of the variable's variance that the fit explains."""
    correlations: dict[str, float]
    """Pearson's r of each candidate or numeric predictor with the variable, strongest first."""
    chosen: str | None = None
    """The predictor that the data chose, if the spec left it to them."""
    axis: str
    """What the scatter's first coordinate is: the one numeric predictor, or `fitted value`."""
    scatter: list[tuple[float, float, float]]
    """For up to 2,000 observed units: that coordinate, the observed value and the fitted one."""


class PostStratum(Record):
    """One post-stratum."""

    name: str
    """The variable whose class it is."""
    label: str
    """The class."""
    share: float
    """Its share of all the post-strata's size."""
    units: int
    """The observed units that fell in it. Subsamples of one unit count once."""


class Analysis(Record):
    """The estimates, and what stands behind them."""

    estimates: list[Row]
    """The rows of estimates.csv."""
    matrices: list[ErrorMatrix]
    """The error matrices."""
    derivations: list[Derivation]
    """The sums behind the leading rows. `explain` gives them for any row."""
    propagations: list[Propagation]
    """For each formula."""
    deductions: list[AppliedDeduction]
    """For each estimate after deduction."""
    fits: list[Fit]
    """For each regression of a numeric variable."""
    post_strata: list[PostStratum] = Field(default_factory=list)
    """For each variable that post-stratifies, as the first estimate to use it has them."""

    def table(self) -> dict[str, list[Any]]:
        """The columns of estimates.csv."""
        names = ("name", "measure", "class_", "domain", "estimate", "se", "lower", "upper", "unit", "confidence")
        return {name.rstrip("_"): [getattr(row, name) for row in self.estimates] for name in names}
