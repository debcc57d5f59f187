"""The sums by stratum with which a reviewer can redo one row by hand."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from surveyspec.compile.graph import POST_STRATA_VARIANCES
from surveyspec.engine.analysis import Derivation, Term
from surveyspec.engine.cells import Cell, Total
from surveyspec.engine.evaluate import Evaluation, Figure
from surveyspec.stats.arrays import Floats, Ints, divide, sums
from surveyspec.stats.estimators.post_stratified import PostStratified
from surveyspec.stats.estimators.regression import Regression
from surveyspec.stats.influence import SECOND, SEEN
from surveyspec.stats.sample import Level


def unit_variances(figure: Figure) -> tuple[Floats, Ints, Level]:
    """Each unit's part in the variance of its step, each row's unit (or -1), and that step.

    The step is the second phase if it adds to the variance, and otherwise the first stage.
    """
    sample, influence, terms = figure.estimate.sample, figure.estimate.on_all_rows(), figure.terms
    assert sample is not None and terms is not None
    step, level, unit, part = 0, sample.stages[0], sample.ancestors[0], SEEN
    if sample.phase is not None and len(influence) > 1:
        step, level, unit, part = len(sample.stages), sample.phase.level, sample.phase.visit, SECOND
    totals = sums(unit + 1, influence[part], len(level) + 1)[1:]
    mean = divide(sums(level.group, totals, level.groups), level.count)
    squares = (totals - mean[level.group]) ** 2 * divide((1 - level.fraction) * level.count, level.count - 1)[
        level.group
    ]
    variance = terms.variance[0][[source[0] == step for source in terms.sources]].sum()
    return squares * divide(variance, squares.sum()), unit, level


def derive(evaluation: Evaluation, figure: Figure, row: int) -> Derivation:
    variance = 0.0 if figure.terms is None else float(figure.terms.total[0])
    variance += sum(float(part[0]) for part in figure.factor_variances.values())
    cell, base = figure.cell, ""
    if cell is None:
        variable = "the formula's influences"
        steps = ["Each part is that of one stratum or factor in the variance, to first order."]
    else:
        variable, steps = _summed(cell.top)[0], [*_estimate_steps(cell), _variance_step(evaluation, figure, cell)]
        base = cell.bottom.words if isinstance(cell.bottom, Total) else ""
    terms = [
        Term(**fields, share=fields["variance"] / variance if variance else None)
        for fields in _terms(evaluation, figure)
    ]
    return Derivation(row=row, variable=variable, base=base, steps=steps, terms=terms, variance=variance)


def _summed(total: Total) -> tuple[str, Floats]:
    """What the estimator sums, in words and at every row."""
    domain, words, values = total.domain, total.words, total.values
    estimator, method = domain.setting.estimator, domain.setting.node.method
    words += " in the domain" * bool(domain.setting.node.domain or domain.setting.node.where)
    if method.type == "difference" and total.proxy:
        words, values = f"{words}, less its proxy", values - total.proxy().values
    elif isinstance(estimator, Regression):
        words, values = f"{words}, less its fitted value", values - estimator.fitted(values)
    if domain.rows is None:
        return words, values
    everywhere = np.zeros(len(domain.setting.observations.sample))
    everywhere[domain.rows] = values
    return words, everywhere


def _estimate_steps(cell: Cell) -> Iterator[str]:
    top, setting = cell.top, cell.top.domain.setting
    method, view, estimator = setting.node.method, setting.view, setting.estimator
    if isinstance(estimator, PostStratified):
        yield "The weights are scaled to each post-stratum's size, and the total adds up the weighted sums."
    elif isinstance(estimator, Regression):
        yield "The total is the regression's coefficients times the predictors' totals; residuals give its variance."
    else:
        scaled = ""
        if view.size is not None:
            weights = (view.frame or view).expanded(1.0).value[0]
            scaled = f", times the frame's size over the sum of all weights ({view.size:,.8g} / {weights:,.8g})"
        if top.proxy and method.type == "ratio":
            proxy = top.proxy()
            seen = view.expanded(proxy.values).value[0]
            scaled = f", times the proxy's total over its weighted sum ({proxy.total.value[0]:,.8g} / {seen:,.8g})"
        elif top.proxy:
            scaled += f", plus the proxy's total of {top.proxy().total.value[0]:,.8g}"
        yield f"The total adds up the weighted sums{scaled}."
    if isinstance(estimator, PostStratified | Regression) and estimator.estimated and view.first and view.first.size:
        weights = (view.frame or view.first).expanded(1.0).value[0]
        yield f"It is scaled by the frame's size over the sum of all weights ({view.first.size:,.8g} / {weights:,.8g})."
    if len(view.sample.stages) > 1 or setting.node.on_patch:
        yield f"The sums run over {'the points that hit' if setting.node.on_patch else 'the units of the last stage'}."
    times = f", and multiplied by {cell.scale:,.8g}" * (cell.scale != 1)
    if isinstance(cell.bottom, Total):
        yield f"The total is divided by the divisor's total, found in the same way{times}."
    elif cell.bottom != 1 or times:
        yield f"The total is divided by {cell.bottom:,.10g}{times}."


def _variance_step(evaluation: Evaluation, figure: Figure, cell: Cell) -> str:
    setting, plan = cell.top.domain.setting, evaluation.compiled.plan
    sample, end = setting.observations.sample, " The standard error is the root of their sum."
    level = sample.stages[0]
    stratum = level.stratum[sample.ancestors[0]]
    even = level.drawn is None and np.allclose(
        sample.weight, divide(sums(stratum, sample.weight, level.groups), level.count)[stratum]
    )
    plain = figure.node.method.type in ("horvitz-thompson", "difference") and figure.node.variance != "local"
    if not (even and plain and len(plan.steps) == 1 and setting.view.size is None and not setting.per_unit):
        return "The parts of the variance follow from the variance formula of the methods." + end
    corrected = " × (1 − n / the stratum's units in all)" * bool(level.fraction.any())
    if isinstance(cell.bottom, Total):
        spread = "s² is the sample variance of the variable less the ratio times the divisor; the part is then "
        return f"A stratum's part of the variance is (sum of weights)² × s² / n{corrected}, where {spread}" + (
            f"divided by the square of the divisor's total.{end}"
        )
    scaled = ", and is then scaled by the square of what scales the total" * (cell.bottom != 1 or cell.scale != 1)
    spread = "s² = (sum of squares − sum² / n) / (n − 1)"
    return f"A stratum's part of the variance is (sum of weights)² × s² / n{corrected}, with {spread}{scaled}.{end}"


def _terms(evaluation: Evaluation, figure: Figure) -> Iterator[dict[str, Any]]:
    names = [step.name for step in evaluation.compiled.plan.steps]
    if figure.terms is not None:
        parts = dict(zip(figure.terms.sources, figure.terms.variance[0].tolist(), strict=True))
        step, by_label = _sums(figure, figure.cell) if figure.cell else (-1, {})
        if figure.cell and _post_strata(figure.cell) and figure.node.variance not in POST_STRATA_VARIANCES:
            parts = _by_post_stratum(figure, figure.cell, parts, step)
        for (index, label), variance in parts.items():
            own = by_label.get(label, {}) if index == step else {}
            if variance or own.get("units", index != step and len(parts) < 10):
                yield {"step": names[index], "label": label, "variance": variance, **own}
    for name, outside in figure.factor_variances.items():
        yield {"step": "factor", "label": name, "variance": float(outside[0])}


def _post_strata(cell: Cell) -> PostStratified | None:
    estimator = cell.top.domain.setting.estimator
    return estimator if isinstance(estimator, PostStratified) else None


def _by_post_stratum(
    figure: Figure, cell: Cell, parts: dict[tuple[int, str], float], step: int
) -> dict[tuple[int, str], float]:
    """The variance's parts, with those of one step regrouped. A unit in several post-strata is shared by its rows."""
    setting, estimator = cell.top.domain.setting, _post_strata(cell)
    assert estimator is not None
    variances, unit, level = unit_variances(figure)
    per_row = np.append(divide(variances, sums(unit + 1, None, len(level) + 1)[1:]), 0.0)[unit]
    labels = setting.labels(str(setting.node.method.by))
    regrouped = zip(labels, sums(estimator.stratum, per_row, len(labels)).tolist(), strict=True)
    return {(step, label): part for label, part in regrouped} | {key: v for key, v in parts.items() if key[0] != step}


def _sums(figure: Figure, cell: Cell) -> tuple[int, dict[str, dict[str, Any]]]:
    """The step whose strata group the observed rows, and the sums in each."""
    setting = cell.top.domain.setting
    sample, weight = setting.observations.sample, _weight(cell.top)
    step, level, unit = 0, sample.stages[0], sample.ancestors[0]
    if sample.phase is not None and figure.node.phase == 2:
        step, level, unit = len(sample.stages), sample.phase.level, sample.phase.visit
    labels, group = level.labels, level.stratum[unit]
    if estimator := _post_strata(cell):
        labels, group = setting.labels(str(setting.node.method.by)), estimator.stratum
    seen, values = (weight > 0).astype(float), _summed(cell.top)[1]
    columns = {"size": weight, "sum": seen * values, "sum_of_squares": seen * values**2, "total": weight * values}
    if isinstance(cell.bottom, Total):
        columns["base_total"] = _weight(cell.bottom) * _summed(cell.bottom)[1]
    table = {name: sums(group, column, len(labels)) for name, column in columns.items()}
    for name in ("sum", "total"):  # residuals cancel, and leave only rounding
        table[name][np.abs(table[name]) <= 1e-10 * sums(group, np.abs(columns[name]), len(labels))] = 0.0
    units = sums(group, seen, len(labels))
    return step, {
        label: {"units": int(units[n]), **{name: float(column[n]) for name, column in table.items()}}
        for n, label in enumerate(labels)
    }


def _weight(total: Total) -> Floats:
    estimator = total.domain.setting.estimator
    return estimator.view.weight * (estimator.adjustment if isinstance(estimator, PostStratified) else 1.0)
