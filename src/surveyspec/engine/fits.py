"""What a regression or a post-stratification found."""

import numpy as np

from surveyspec.engine.analysis import Fit, PostStratum
from surveyspec.engine.estimable import post_strata_counts
from surveyspec.engine.estimators import Setting
from surveyspec.stats.estimators.post_stratified import PostStratified
from surveyspec.stats.estimators.regression import Regression

_MOST_POINTS = 2_000


def post_strata(setting: Setting) -> list[PostStratum]:
    estimator, by = setting.estimator, str(setting.node.method.by)
    assert isinstance(estimator, PostStratified)
    shares = dict(zip(setting.labels(by), (estimator.sizes[0] / estimator.sizes[0].sum()).tolist(), strict=True))
    counts = post_strata_counts(setting)
    return [PostStratum(name=by, label=label, share=shares[label], units=units) for label, units in counts.items()]


def fit(setting: Setting) -> Fit | None:
    """None unless one number is regressed over the whole frame: each class or domain has a fit of its own."""
    node, estimator = setting.node, setting.estimator
    if not isinstance(estimator, Regression) or len(node.measured) != 1 or node.domain or node.where:
        return None
    (measured,), method, names = node.measured, node.method, list(setting.columns)
    weight, values = setting.view.weight, setting.numbers(measured) * measured.mean_scale
    (intercept,), (slopes,) = estimator.coefficients(values)
    fitted = estimator.fitted(values)
    spread = weight @ (values - np.average(values, weights=weight)) ** 2
    ranked = method.candidates or tuple(name for name, kind in method.predictors.items() if kind == "numbers")
    correlations = dict(zip(ranked, setting.correlations(ranked)[0].tolist(), strict=True)) if ranked else {}
    rows, phase = np.flatnonzero(weight > 0), setting.observations.sample.phase
    if phase is not None and node.phase == 2:
        rows = rows[np.unique(phase.visit[rows], return_index=True)[1]]
    rows = rows[:: -(-len(rows) // _MOST_POINTS)]
    alone = len(names) == 1 and names[0] in ranked
    points = np.stack([estimator.predictors[0] if alone else fitted, values, fitted], axis=1)[rows]
    return Fit(
        name=node.name,
        variable=measured.name + " per hectare" * measured.spread,
        unit=f"{measured.total_unit}/ha" if measured.spread else measured.mean_unit,
        coefficients={"intercept": float(intercept), **dict(zip(names, slopes.tolist(), strict=True))},
        totals={"intercept": float(estimator.size[0]), **dict(zip(names, estimator.totals[0].tolist(), strict=True))},
        r_squared=float(1 - weight @ (values - fitted) ** 2 / spread) if np.ptp(values[weight > 0]) else None,
        correlations=dict(sorted(correlations.items(), key=lambda entry: -round(abs(entry[1]), 9))),
        chosen=names[0] if method.choose else None,
        axis=names[0] if alone else "fitted value",
        scatter=list(map(tuple, points.tolist())),
    )
