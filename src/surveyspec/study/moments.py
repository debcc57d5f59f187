"""Sums over replicates, from which every simulated column follows. Their size does not grow with the replicates."""

from dataclasses import dataclass, fields

import numpy as np

from surveyspec.stats.arrays import Floats

_ROUNDING = 1e-11  # of the truth; a smaller error or standard error is none


@dataclass(frozen=True)
class Moments:
    """Each array has one entry for each figure. Only replicates that gave an estimate and an interval count."""

    count: Floats
    error: Floats  # the sums of its first four powers, as figures by powers
    variance: Floats  # and of this one's first two
    relative_se: Floats
    nonzero: Floats  # replicates in `relative_se`
    margin: Floats
    covered: Floats
    zero_variance: Floats

    @staticmethod
    def of(truth: Floats, estimate: Floats, se: Floats, lower: Floats, upper: Floats) -> "Moments":
        """All but the truth are figures by replicates."""
        truth = truth[:, None]
        usable = np.isfinite(estimate) & np.isfinite(se) & np.isfinite(lower) & np.isfinite(upper)
        estimate, se, lower, upper = (np.where(usable, values, 0.0) for values in (estimate, se, lower, upper))
        slack = _ROUNDING * np.abs(truth)
        error = np.where(usable & ~(np.abs(estimate - truth) <= slack), estimate - truth, 0.0)
        return Moments(
            count=usable.sum(axis=1, dtype=float),
            error=np.stack([(error**power).sum(axis=1) for power in (1, 2, 3, 4)], axis=1),
            variance=np.stack([(se**power).sum(axis=1) for power in (2, 4)], axis=1),
            relative_se=(se / np.where(estimate == 0, np.inf, np.abs(estimate))).sum(axis=1),
            nonzero=(estimate != 0).sum(axis=1, dtype=float),
            margin=(upper - lower).sum(axis=1) / 2,
            covered=(usable & (lower - slack <= truth) & (truth <= upper + slack)).sum(axis=1, dtype=float),
            zero_variance=(usable & (se <= np.nan_to_num(slack))).sum(axis=1, dtype=float),
        )

    def __add__(self, other: "Moments") -> "Moments":
        return Moments(*(getattr(self, part.name) + getattr(other, part.name) for part in fields(self)))

    def columns(self, truth: Floats) -> dict[str, Floats]:
        """NaN or infinite where a figure is undefined. A name ending in `_mce` is a Monte Carlo standard error."""
        n, size = self.count, np.abs(truth)
        with np.errstate(all="ignore"):
            bias, square, cube, fourth = self.error.T / n
            spread = square - bias**2
            spread[spread <= 1e-12 * square] = 0.0
            sd = np.sqrt(spread * n / (n - 1))
            central = fourth - 4 * bias * cube + 6 * bias**2 * square - 3 * bias**4
            variance, variance_squared = self.variance.T / n
            coverage = np.where(np.isnan(truth), np.nan, self.covered / n)

            def of_root(mean: Floats, mean_square: Floats) -> Floats:
                return np.where(mean == 0, 0.0, np.sqrt(np.maximum(mean_square - mean**2, 0) / (n - 1) / mean) / 2)

            return {
                "mean": truth + bias,
                "relative_bias": bias / size,
                "sd": sd,
                "mean_se": np.sqrt(variance),
                "coverage": coverage,
                "rmse": np.sqrt(square),
                "relative_rmse": np.sqrt(square) / size,
                "expected_relative_se": self.relative_se / self.nonzero,
                "margin": self.margin / n,
                "relative_margin": self.margin / n / size,
                "zero_variance": self.zero_variance / n,
                "relative_bias_mce": sd / np.sqrt(n) / size,
                "sd_mce": np.where(n > 1, of_root(spread, central), np.nan),
                "mean_se_mce": of_root(variance, variance_squared),
                "coverage_mce": np.sqrt(coverage * (1 - coverage) / n),
            }
