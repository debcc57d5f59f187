"""Published variances for a post-stratified simple random sample."""

from dataclasses import dataclass

import numpy as np

from surveyspec.stats.arrays import Floats, divide, sums
from surveyspec.stats.description import Description
from surveyspec.stats.estimators.post_stratified import PostStratified
from surveyspec.stats.influence import SEEN, Estimate
from surveyspec.stats.variances.forms import Spread
from surveyspec.stats.variances.terms import Terms

DESCRIPTIONS = {
    "lohr": Description(
        "Lohr's variance",
        "The variance of the mean is that of a proportionally allocated stratified sample of n units, where W is a "
        "post-stratum's share of the frame and s² the sample variance in it.",
        r"\hat{V}(\bar{y}) = \sum_h W_h\, s_h^2 \,/\, n",
    ),
    "card": Description(
        "Card's variance",
        "The variance of a proportion follows from each post-stratum's share W of the frame and its sample "
        "proportion p, with n units in all. For other variables p(1 − p) is the mean squared deviation.",
        r"\hat{V}(\hat{p}) = \sum_h W_h\, p_h (1 - p_h) \,/\, n",
    ),
    "cochran": Description(
        "Cochran's variance",
        "For n of N plots, with m of M subplots in each, the variance of the mean has terms for the variance between "
        "plots (s₁²) and within them (s₂²), and for the chance sizes of the post-strata, whose shares are W.",
        r"\hat{V}(\bar{y}) = \sum_h \left[\frac{W_h}{n} + \frac{1 - W_h}{n^2}\right] s_{1h}^2 - \sum_h \frac{W_h}{N}"
        r" \left[s_{1h}^2 - \left(1 - \frac{m}{M}\right) \frac{s_{2h}^2}{m}\right]",
    ),
}


@dataclass(frozen=True)
class PostStrataVariance:
    name: str
    estimator: PostStratified
    labels: tuple[str, ...]

    def __call__(self, estimate: Estimate) -> Terms:
        sample, sizes = self.estimator.view.sample, self.estimator.sizes
        plots, plot = sample.stages[0], sample.ancestors[0]
        group = np.zeros(len(plots), dtype=np.int64)
        group[plot] = self.estimator.group
        influence = estimate.on_all_rows()[SEEN]

        def by_stratum(values: Floats | None) -> Floats:
            return sums(group, values, sizes.size).reshape(sizes.shape)

        count = by_stratum(None)
        n, frame = count.sum(axis=1, keepdims=True), sizes.sum(axis=1, keepdims=True)
        share = sizes / frame
        # A plot's influence is its residual times the area that it stands for, which is A W / n_h.
        to_residual = divide(count, share)
        totals = sums(plot, influence, len(plots))
        squares = by_stratum((totals - divide(by_stratum(totals), count).ravel()[group]) ** 2) * to_residual**2
        between = divide(squares, count if self.name == "card" else count - 1)
        variance = share * between / n
        if self.name == "cochran":
            within = divide(by_stratum(self._within(influence)) * to_residual**2, count)
            fraction = plots.fraction[:, None]
            variance += (1 - share) * between / n**2 * (share > 0) - share * fraction / n * (between - within)
        variance[(count < 2) & (share > 0)] = np.nan
        return Terms(variance, np.maximum(count - 1, 0), tuple((0, label) for label in self.labels))

    def _within(self, influence: Floats) -> Floats:
        """The variance that subsampling gives each plot's influence."""
        plots, *below = self.estimator.view.sample.stages
        if not below:
            return np.zeros(len(plots))
        subplots = below[0]
        return Spread.of(subplots, np.ones(len(plots)), np.arange(len(plots)), len(plots), lone=1.0)(influence)
