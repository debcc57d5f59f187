"""What all estimators share."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

from surveyspec.stats.arrays import Floats
from surveyspec.stats.description import Description
from surveyspec.stats.influence import Estimate
from surveyspec.stats.view import View


@dataclass(frozen=True)
class Proxy:
    """An auxiliary stand-in for a variable, and its total: known, or estimated from the first phase."""

    values: Floats
    total: Estimate


@dataclass(frozen=True)
class Estimator(ABC):
    view: View
    description: ClassVar[Description]

    @abstractmethod
    def total(self, values: Floats, proxy: Proxy | None = None) -> Estimate: ...


@dataclass(frozen=True)
class Calibrated(Estimator):
    """An estimator that adjusts the weights to reproduce auxiliary totals."""

    estimated: bool  # the auxiliary totals come from the first phase
    external: bool  # leave the adjustment out of the variance

    @property
    @abstractmethod
    def adjustment(self) -> Floats:
        """The calibration weight g of each row; NaN in a replicate that cannot be calibrated."""

    @abstractmethod
    def fitted(self, values: Floats) -> Floats: ...

    def total(self, values: Floats, proxy: Proxy | None = None) -> Estimate:
        view = self.view
        calibrated = view.weight * self.adjustment
        residuals = values - self.fitted(values)
        residuals[abs(residuals) <= 1e-12 * abs(values)] = 0.0
        influence = (view.weight if self.external else calibrated) * residuals
        if not self.estimated:
            return view.estimate(view.sums(calibrated * values), influence)
        total = view.estimate(view.sums(calibrated * values), influence, on_first=view.weight * values)
        if view.size is None or view.frame is not None:
            return view.normalised(total)
        return total * view.size / view.estimate(view.sums(calibrated), 0 * influence, on_first=view.weight)
