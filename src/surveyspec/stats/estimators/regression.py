from dataclasses import dataclass
from functools import cached_property

import numpy as np

from surveyspec.stats.arrays import Floats, divide
from surveyspec.stats.description import Description
from surveyspec.stats.estimators.base import Calibrated
from surveyspec.stats.view import View

_COLLINEAR = 1e-10  # smallest eigenvalue of the predictors' correlation matrix


@dataclass(frozen=True)
class Regression(Calibrated):
    predictors: Floats  # predictors by rows; the intercept is implied
    totals: Floats  # replicates by predictors
    size: Floats  # the total of the intercept, for each replicate

    description = Description(
        "Regression estimator",
        "The variable is fitted to the predictors x by weighted least squares with an intercept, and the fit is "
        "applied to the predictors' totals X. The estimate stays nearly unbiased even if the model is wrong.",
        r"\hat{Y} = \mathbf{X}^{T} \hat{\beta}, \quad \hat{\beta} = \bigg(\sum_i w_i\, \mathbf{x}_i "
        r"\mathbf{x}_i^{T}\bigg)^{-1} \sum_i w_i\, \mathbf{x}_i\, y_i",
    )

    @cached_property
    def _weight(self) -> Floats:
        return self.view.sums(self.view.weight)

    def _mean(self, values: Floats) -> Floats:
        return divide(self.view.sums(self.view.weight * values), self._weight)

    @cached_property
    def _means(self) -> Floats:
        return np.stack([self._mean(x) for x in self.predictors], axis=1)

    @cached_property
    def _centred(self) -> Floats:
        centred = self.predictors - self._means.T[:, self.view.replicate]
        return np.where(np.abs(centred) <= 1e-12 * np.abs(self.predictors), 0.0, centred)

    @cached_property
    def _precision(self) -> Floats:
        """The inverse of the predictors' covariance matrix, for each replicate; NaN where they are collinear."""
        count = len(self.predictors)
        covariance = np.empty((len(self._weight), count, count))
        for i, j in zip(*np.triu_indices(count), strict=True):
            covariance[:, i, j] = covariance[:, j, i] = self._mean(self._centred[i] * self._centred[j])
        spread = np.sqrt(np.einsum("bii->bi", covariance))
        scale = np.einsum("bi,bj->bij", spread, spread)
        correlation = np.nan_to_num(divide(covariance, scale))
        # With no more units than coefficients the fit is perfect, and says nothing of its error.
        too_few = np.rint(self.view.sums(self.view.once)) <= count + 1
        singular = (np.linalg.eigvalsh(correlation)[:, 0] < _COLLINEAR) | too_few
        correlation[singular] = np.eye(count)
        precision = divide(np.linalg.inv(correlation).astype(float), scale)
        precision[singular] = np.nan
        return precision

    def _along(self, direction: Floats) -> Floats:
        return np.einsum("pn,np->n", self._centred, direction[self.view.replicate])

    @cached_property
    def adjustment(self) -> Floats:
        shortfall = divide(self.totals - self.size[:, None] * self._means, self._weight[:, None])
        direction = np.einsum("bij,bj->bi", self._precision, shortfall)
        return divide(self.size, self._weight, np.nan)[self.view.replicate] + self._along(direction)

    def coefficients(self, values: Floats) -> tuple[Floats, Floats]:
        """The intercept and the slopes, for each replicate."""
        covariances = np.stack([self._mean(x * values) for x in self._centred], axis=1)
        slopes = np.einsum("bij,bj->bi", self._precision, covariances)
        return self._mean(values) - (slopes * self._means).sum(axis=1), slopes

    def fitted(self, values: Floats) -> Floats:
        return self._mean(values)[self.view.replicate] + self._along(self.coefficients(values)[1])


def correlations(view: View, candidates: Floats, values: Floats) -> Floats:
    """Pearson's r of each candidate with the variable, as replicates by candidates. Each unit seen counts once."""
    seen = view.once

    def centred(x: Floats) -> Floats:
        return x - divide(view.sums(seen * x), view.sums(seen))[view.replicate]

    y = centred(values)
    columns = [
        divide(view.sums(seen * x * y), np.sqrt(view.sums(seen * x * x) * view.sums(seen * y * y)))
        for x in map(centred, candidates)
    ]
    return np.stack(columns, axis=1)
