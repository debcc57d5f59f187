from dataclasses import dataclass
from functools import cached_property

import numpy as np

from surveyspec.stats.arrays import Floats, Ints, divide, sums
from surveyspec.stats.description import Description
from surveyspec.stats.estimators.base import Calibrated


@dataclass(frozen=True)
class PostStratified(Calibrated):
    stratum: Ints  # each row's post-stratum
    sizes: Floats  # replicates by post-strata

    description = Description(
        "Post-stratified estimator",
        "The units are sorted into post-strata after selection. Each post-stratum's weighted sample mean is multiplied "
        "by its size A.",
        r"\hat{Y} = \sum_h A_h\,\bar{y}_h",
    )

    @cached_property
    def group(self) -> Ints:
        return self.view.replicate * self.sizes.shape[1] + self.stratum

    @cached_property
    def _estimated_sizes(self) -> Floats:
        return sums(self.group, self.view.weight, self.sizes.size)

    @cached_property
    def adjustment(self) -> Floats:
        estimated = self._estimated_sizes.reshape(self.sizes.shape)
        adjustment = divide(self.sizes, estimated)
        adjustment[((estimated == 0) & (self.sizes > 0)).any(axis=1)] = np.nan
        return adjustment.ravel()[self.group]

    def fitted(self, values: Floats) -> Floats:
        return divide(sums(self.group, self.view.weight * values, self.sizes.size), self._estimated_sizes)[self.group]
