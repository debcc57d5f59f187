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
        fitted = self.fitted(values)
        residuals = values - fitted
        residuals[abs(residuals) <= 1e-12 * abs(values)] = 0.0
        influence = (view.weight if self.external else calibrated) * residuals
        value = view.sums(calibrated * values)
        if not self.estimated or view.first is None:
            return view.estimate(value, influence)
        if self._fit_helps:
            total = view.estimate(value, influence, unseen=view.weight * residuals, seen=view.first.weight * fitted)
            return view.first.normalised(total)
        total = view.estimate(value, influence, unseen=view.weight * values)
        if view.size is None or view.frame is not None:
            return view.normalised(total)
        return total * view.size / view.estimate(view.sums(calibrated), 0 * influence, unseen=view.weight)

    @property
    def _fit_helps(self) -> bool:
        """Whether the first phase's variance is taken from its fitted values and the visits' residuals.

        Among strata, stages or neighbours the number of visits is random, and the visited values alone would give a
        variance far noisier than the estimate. A simple random first phase and patches keep their published forms.
        """
        sample = self.view.sample
        first, patches = sample.stages[0], sample.phase is not None and sample.phase.patch is not None
        return not patches and (len(sample.stages) > 1 or len(first.labels) > 1 or first.spreads)
