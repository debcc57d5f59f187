"""Confidence intervals."""

import math
from statistics import NormalDist

import numpy as np

from surveyspec.stats.arrays import Bools, Floats, divide
from surveyspec.stats.description import Description

DESCRIPTIONS = {
    "normal": Description(
        "Normal interval",
        "The interval reaches a quantile z of the normal distribution times the standard error to each side.",
        r"\hat{\theta} \pm z \cdot \text{SE}",
    ),
    "t": Description(
        "t interval",
        "The interval uses Student's t, with Satterthwaite's degrees of freedom ν over the terms V of the variance: "
        "one for each stratum, stage and phase.",
        r"\hat{\theta} \pm t_{\nu} \cdot \text{SE}, \quad \nu = \frac{\hat{V}^2}{\sum_k V_k^2 / \nu_k}",
    ),
    "score": Description(
        "Score interval",
        "The interval holds every share θ that the score test would not reject, where p̃ is the most likely share in "
        "each stratum given θ. It allows for a rare class that the sample missed in a large stratum, and so is not "
        "symmetric. With one stratum it is Wilson's interval.",
        r"(\hat{\theta} - \theta)^2 \le z^2 \sum_h W_h^2\, \tilde{p}_h (1 - \tilde{p}_h) \,/\, n_h",
    ),
}


def normal_quantile(confidence: float) -> float:
    return NormalDist().inv_cdf(0.5 + confidence / 2)


def t_quantile(confidence: float, df: Floats) -> Floats:
    from scipy.special import stdtrit

    return stdtrit(np.minimum(df, 1e12), 0.5 + confidence / 2)


def score_limits(share: Floats, count: Floats, hits: Floats, whole: Bools, confidence: float) -> tuple[Floats, Floats]:
    """Limits for the sum of `share` times each stratum's proportion. All arrays are replicates by strata.

    Strata taken `whole` have no sampling error, and keep their proportion.
    """
    # An upper limit is the lower limit of the other classes together, so both are solved as one array.
    observed = np.clip(divide(hits, count), 0, 1).T
    estimate, pull = (share.T * observed).sum(axis=0), np.where(whole, 0.0, divide(share, count)).T
    observed, pull, weight = np.hstack([observed, 1 - observed]), np.hstack([pull, pull]), np.hstack([share.T, share.T])
    rest, hit, target = 4 * (1 - observed), weight * observed, normal_quantile(confidence) ** 2

    def shift(multiplier: Floats) -> Floats:
        """How far the constrained estimate lies below the observed one."""
        a = multiplier * pull
        return (hit - 2 * hit / (1 + a + np.sqrt((1 - a) ** 2 + a * rest))).sum(axis=0)

    # The score statistic equals the multiplier times the shift, which grows with it and is at most 1.
    multiplier, step = np.full(2 * len(share), target), 32.0
    for _ in range(48):
        step /= 2
        further = multiplier * math.exp(step)
        multiplier = np.where(further * shift(further) < target, further, multiplier)
    below, above = np.split(shift(multiplier), 2)
    return np.clip(estimate - below, 0, 1), np.clip(estimate + above, 0, 1)
