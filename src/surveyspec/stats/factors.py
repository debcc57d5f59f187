"""Outside figures with an uncertainty, and the Monte Carlo draws that combine them with estimates."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from surveyspec.stats import streams
from surveyspec.stats.arrays import Floats, Keys
from surveyspec.stats.description import Description
from surveyspec.stats.influence import Estimate
from surveyspec.stats.intervals import normal_quantile
from surveyspec.stats.variances.terms import Rule

FIRST_ORDER = Description(
    "First-order propagation",
    "Errors pass through a formula by its derivatives (IPCC Approach 1). Estimates from the sample keep their "
    "covariances. Factors F are independent of the sample and of each other, and a factor used twice is one quantity.",
    r"\hat{V} = \hat{V}_{\text{sample}} + \sum_k \left(\frac{\partial f}{\partial F_k}\right)^2 \text{SE}_k^2",
)
MONTE_CARLO = Description(
    "Monte Carlo propagation",
    "The formula is evaluated on random draws (IPCC Approach 2). Estimates from the sample are drawn jointly from a "
    "normal distribution with their covariances, and each factor from its own distribution, once for all its uses. "
    "The interval is read from the percentiles of the results.",
)


@dataclass(frozen=True)
class Distribution:
    """A factor's distribution, whose mean is `value` and whose standard deviation is `se`."""

    value: float
    se: float
    shape: str = "normal"

    def at(self, chance: Floats) -> Floats:
        """Quantiles."""
        from scipy.special import ndtri

        if self.shape == "lognormal":
            sigma = math.sqrt(math.log1p((self.se / self.value) ** 2))
            return self.value * np.exp(sigma * ndtri(chance) - sigma**2 / 2)
        if self.shape == "uniform":
            return self.value + self.se * math.sqrt(3) * (2 * chance - 1)
        if self.shape == "triangular":
            tail = 1 - np.sqrt(2 * np.minimum(chance, 1 - chance))
            return self.value + self.se * math.sqrt(6) * np.sign(chance - 0.5) * tail
        return self.value + self.se * ndtri(chance)

    def draws(self, key: Keys, count: int) -> Floats:
        return self.at(streams.uniform(streams.bits(key, np.arange(count))))


def se_from_interval(value: float, lower: float, upper: float, confidence: float, shape: str) -> float:
    """The standard deviation at which the distribution's central interval is as wide as the one given."""
    half = (upper - lower) / 2
    if shape == "lognormal":
        sigma = math.log(upper / lower) / 2 / normal_quantile(confidence)
        return value * math.sqrt(math.expm1(sigma**2))
    if shape == "uniform":
        return half / confidence / math.sqrt(3)
    if shape == "triangular":
        return half / (1 - math.sqrt(1 - confidence)) / math.sqrt(6)
    return half / normal_quantile(confidence)


def joint_draws(estimates: Sequence[Estimate], rule: Rule, key: Keys, count: int) -> Floats:
    """Normal draws of one survey's estimates with their covariances, as estimates by draws."""

    def variance(estimate: Estimate) -> float:
        return 0.0 if estimate.influence is None else float(rule(estimate).total[0])

    se = np.sqrt([variance(estimate) for estimate in estimates])
    scaled = [estimate / (error or 1.0) for estimate, error in zip(estimates, se, strict=True)]
    correlation = np.eye(len(estimates))
    for i, j in zip(*np.triu_indices(len(estimates), 1), strict=True):
        correlation[i, j] = correlation[j, i] = (variance(scaled[i] + scaled[j]) - variance(scaled[i] - scaled[j])) / 4
    # Classes that add up to the frame make the matrix singular. Its symmetric root still exists, and is unique.
    values, vectors = np.linalg.eigh(correlation)
    root = vectors * np.sqrt(np.where(values > 1e-10, values, 0.0)) @ vectors.T
    normal = np.stack([Distribution(0, 1).draws(streams.bits(key, i), count) for i in range(len(estimates))])
    return np.array([estimate.value[0] for estimate in estimates])[:, None] + se[:, None] * (root @ normal)
