"""The `factors` and `deductions` sections."""

from functools import cache
from pathlib import Path
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from surveyspec.spec.base import Fault, Model
from surveyspec.spec.document import read_document
from surveyspec.spec.quantities import Confidence, Number, Share, Uncertainty, Unit
from surveyspec.stats.factors import Distribution, se_from_interval


class Factor(Model):
    """An outside figure, such as an emission factor."""

    value: Number
    """The figure: the mean of its distribution."""
    unit: Unit | None = None
    """Its unit, such as tCO2e/ha."""
    se: Annotated[Number, Field(ge=0)] | None = None
    """Its standard error; 0 for an exact constant."""
    interval: tuple[Number, Number] | None = None
    """Its lower and upper limits, in place of `se`."""
    confidence: Confidence = 0.95
    """The interval's confidence."""
    distribution: Literal["normal", "lognormal", "uniform", "triangular"] = "normal"
    """Its distribution in Monte Carlo draws. All but lognormal are symmetric."""
    source: str | None = None
    """Where it comes from, for the report."""

    @model_validator(mode="after")
    def _has_one_uncertainty(self) -> Self:
        self.only_with(("confidence",), self.one_of("se", "interval") == "interval", "`interval`")
        lower, upper = self.interval or (self.value, self.value)
        if not lower <= self.value <= upper:
            raise Fault("The value is not inside its interval.", "Give the limits as [lower, upper].", "interval")
        if self.distribution == "lognormal" and lower <= 0:
            raise Fault("A lognormal factor is always above zero.", "Choose another distribution.", "distribution")
        if self.distribution != "lognormal" and abs(upper + lower - 2 * self.value) > 0.2 * (upper - lower):
            fix = (
                "Use `distribution: lognormal`, or give `se`."
                if upper + lower > 2 * self.value
                else "Give `se` instead."
            )
            raise Fault(f"The interval is lopsided, but a {self.distribution} distribution is not.", fix, "interval")
        if self.distribution == "lognormal" and self.interval:
            se = se_from_interval(self.value, lower, upper, self.confidence, "lognormal")
            low, high = Distribution(self.value, se, "lognormal").at(0.5 + np.array([-0.5, 0.5]) * self.confidence)
            if max(abs(low - lower), abs(high - upper)) > 0.2 * (upper - lower) + 1e-9 * upper:
                cause = (
                    f"A lognormal of this mean and spread runs from {low:.3g} to {high:.3g}, not over this interval."
                )
                raise Fault(cause, "Check that the value is the mean, or give `se` instead.", "interval")
        return self


class Band(Model):
    """One step of a table of deductions."""

    up_to: Annotated[Uncertainty, Field(gt=0)] | None = None
    """The highest uncertainty in the band, inclusive. The last band has none."""
    deduct: Share
    """The share that is set aside."""


class Deduction(Model):
    """A rule that sets aside part of an estimate for its uncertainty U: an interval's half-width over the estimate."""

    title: str
    """The rule's name in the report."""
    source: str | None = None
    """Where its constants come from."""
    confidence: Confidence = 0.9
    """The confidence of the interval that gives U."""
    propagation: Literal["first-order", "monte-carlo"] | None = None
    """How the interval is found. By default, as the estimate itself says."""
    relative_to: Literal["estimate", "median"] = "estimate"
    """What the half-width is divided by. The median is that of the Monte Carlo draws."""
    bands: Annotated[list[Band], Field(min_length=1)] | None = None
    """A table of deductions, by rising U."""
    multiplier: Annotated[Number, Field(ge=0)] | None = None
    """In place of bands: the deduction is U times this, over `divisor`."""
    divisor: Annotated[Number, Field(gt=0)] = 1.0
    """What U times `multiplier` is divided by."""
    free_up_to: Uncertainty = 0.0
    """Nothing is deducted up to this U."""
    nothing_above: Annotated[Uncertainty, Field(gt=0)] | None = None
    """Nothing is creditable above this U."""

    @model_validator(mode="after")
    def _is_one_rule(self) -> Self:
        self.only_with(("divisor",), self.one_of("bands", "multiplier") == "multiplier", "`multiplier`")
        self.only_with(("relative_to",), self.propagation == "monte-carlo", "`propagation: monte-carlo`")
        if self.bands:
            *limited, last = (band.up_to for band in self.bands)
            if last is not None or None in limited or limited != sorted(set(filter(None, limited))):
                raise Fault("The bands must rise.", "Give each but the last a larger `up_to` than before.", "bands")
        return self

    def share(self, uncertainty: float) -> float:
        """The share that is set aside at this U."""
        if self.nothing_above is not None and uncertainty > self.nothing_above:
            return 1.0
        if uncertainty <= self.free_up_to:
            return 0.0
        if self.bands:
            return next(band.deduct for band in self.bands if band.up_to is None or uncertainty <= band.up_to)
        return min(uncertainty * (self.multiplier or 0.0) / self.divisor, 1.0)


@cache
def built_in_deductions() -> dict[str, Deduction]:
    document = read_document(Path(__file__).with_name("deductions.yaml"))
    return {name: Deduction.model_validate(rule) for name, rule in document.data.items()}
