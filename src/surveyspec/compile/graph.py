"""The estimation graph: for each estimate, what is totalled, by which estimator, and with which variance."""

from dataclasses import dataclass, field

from surveyspec.frames.census import Tally
from surveyspec.frames.definitions import Kind
from surveyspec.spec import estimates
from surveyspec.spec.document import Place
from surveyspec.spec.factors import Deduction
from surveyspec.spec.formula import Expression

POST_STRATA_VARIANCES = ("lohr", "card", "cochran")


@dataclass(frozen=True)
class Measured:
    """A numeric variable, and how it becomes a total."""

    name: str
    scale: float = 1.0  # to a fraction, or to a density per hectare
    per_unit: bool = False  # an amount that is summed over units
    spread: bool = False  # an amount that is divided by its unit's area, and then totalled like a density
    total_unit: str = ""
    mean_unit: str = ""
    mean_scale: float = 1.0  # back from hectares to the variable's own unit

    @property
    def is_amount(self) -> bool:
        """Whether it stays a value of the whole unit, and is not brought to a hectare."""
        return bool(self.total_unit) and self.total_unit == self.mean_unit and not self.spread


@dataclass(frozen=True)
class Method:
    """An estimator as it applies to one estimate."""

    model: estimates.Estimator
    type: str = "horvitz-thompson"
    estimated: bool = False  # the auxiliary totals come from the first phase
    by: str | None = None  # the post-strata
    proxies: dict[str, Measured] = field(default_factory=dict)  # by the variable that each resembles
    predictors: dict[str, Kind] = field(default_factory=dict)
    candidates: tuple[str, ...] = ()
    choose: bool = False  # the best candidate is the predictor
    note: str = ""  # why the estimator that was asked for does not apply


@dataclass(frozen=True)
class Node:
    name: str
    kind: str
    model: estimates.Estimate
    place: Place
    method: Method
    variance: str
    interval: str
    confidence: float
    variables: tuple[str, ...] = ()  # as the estimate names them
    measured: tuple[Measured, ...] = ()  # those of them that are numbers
    domain: str | None = None
    where: str | None = None
    phase: int = 1
    on_patch: bool = False  # its population is the patches, not the whole frame
    compare: str | None = None  # the map whose areas are shown beside the estimated ones
    unit: str = ""  # of its main rows
    expression: Expression | None = None
    needs: tuple[str, ...] = ()  # the estimates and factors in its formula
    deduction: Deduction | None = None


@dataclass(frozen=True)
class Graph:
    nodes: dict[str, Node]  # in the spec's order
    uses: tuple[tuple[str, Kind], ...]  # the variables that are read at the sample
    tallies: tuple[Tally, ...]  # the frame's totals that the estimators need
    shown: tuple[Tally, ...]  # and those that are only reported
