"""Confidence intervals."""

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
        "The interval uses Student's t, with Satterthwaite's degrees of freedom ν over the terms v of the variance: "
        "one for each stratum, stage and phase.",
        r"\hat{\theta} \pm t_{\nu} \cdot \text{SE}, \quad \nu = \frac{(\sum_k v_k)^2}{\sum_k v_k^2 / \nu_k}",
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
    observed = divide(hits, count)
    pull = np.where(whole, 0.0, divide(share, count))
    target = normal_quantile(confidence) ** 2

    def shift(multiplier: Floats) -> Floats:
        a = multiplier[:, None] * pull
        root = np.sqrt(np.maximum((1 + a) ** 2 - 4 * a * observed, 0))
        # The two forms of the quadratic's root, each where it does not cancel.
        constrained = np.where(1 + a > 0, divide(2 * observed, 1 + a + root), divide(1 + a - root, 2 * a))
        return (share * (observed - np.clip(constrained, 0, 1))).sum(axis=1)

    def limit(sign: float) -> Floats:
        low, high = np.full(len(share), -12.0), np.full(len(share), 40.0)
        for _ in range(52):
            middle = (low + high) / 2
            multiplier = sign * np.exp(middle)
            # The score statistic equals the multiplier times the shift, which grows with the multiplier.
            inside = multiplier * shift(multiplier) < target
            low, high = np.where(inside, middle, low), np.where(inside, high, middle)
        return np.clip((share * observed).sum(axis=1) - shift(sign * np.exp(low)), 0, 1)

    return limit(1.0), limit(-1.0)
