"""Evaluates the graph: every row's estimate, standard error and interval, for all replicates at once."""

import math
import operator
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from surveyspec import text
from surveyspec.compile import Compiled
from surveyspec.compile.formulas import measures
from surveyspec.compile.graph import POST_STRATA_VARIANCES, Node
from surveyspec.engine.cells import Cell, Domain, Total, cells, domains
from surveyspec.engine.estimators import Setting
from surveyspec.engine.observations import Observations
from surveyspec.frames import legends
from surveyspec.spec.factors import Factor
from surveyspec.spec.formula import Expression, Number, Operation, Reference
from surveyspec.stats import intervals
from surveyspec.stats.arrays import Floats, divide, sums
from surveyspec.stats.estimators.post_stratified import PostStratified
from surveyspec.stats.factors import Distribution, se_from_interval
from surveyspec.stats.influence import Estimate
from surveyspec.stats.variances.design import DesignVariance
from surveyspec.stats.variances.post_strata import PostStrataVariance
from surveyspec.stats.variances.terms import Rule, Terms

_OPERATIONS: dict[str, Callable[..., Estimate]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "^": operator.pow,
    "negative": operator.neg,
    "abs": lambda x: x.chain(np.abs(x.value), np.where(x.value < 0, -1.0, 1.0)),
    "exp": lambda x: x.chain(np.exp(x.value), np.exp(x.value)),
    "log": lambda x: x.chain(np.log(x.value), 1 / x.value),
    "log10": lambda x: x.chain(np.log10(x.value), 1 / (x.value * math.log(10))),
    "sqrt": lambda x: x**0.5,
}


def calculate(expression: Expression, leaf: Callable[[Reference], Estimate]) -> Estimate:
    if isinstance(expression, Number):
        return Estimate.known(expression.value)
    if isinstance(expression, Reference):
        return leaf(expression)
    assert isinstance(expression, Operation)
    with np.errstate(all="ignore"):
        return _OPERATIONS[expression.operator](*(calculate(operand, leaf) for operand in expression.operands))


def distribution(factor: Factor) -> Distribution:
    se = factor.se
    if factor.interval is not None:
        se = se_from_interval(factor.value, *factor.interval, factor.confidence, factor.distribution)
    return Distribution(factor.value, se or 0.0, factor.distribution)


@dataclass(frozen=True)
class Figure:
    """One row, for every replicate. NaN marks a replicate in which it cannot be estimated."""

    node: Node
    measure: str
    label: str
    domain: str
    unit: str
    estimate: Estimate
    cell: Cell | None  # None for a formula
    terms: Terms | None  # None where the sample plays no part
    factor_variances: dict[str, Floats]
    value: Floats
    se: Floats
    lower: Floats
    upper: Floats
    df: Floats | None = None


class Evaluation:
    def __init__(self, compiled: Compiled, observations: Observations) -> None:
        self.compiled, self.observations = compiled, observations
        self._settings: dict[tuple[str, bool, bool], Setting] = {}
        self._picked: dict[tuple[Reference, bool], Estimate] = {}
        self._design = {local: DesignVariance(observations.sample, local) for local in (False, True)}

    def setting(self, node: Node, per_unit: bool | None = None, *, external: bool | None = None) -> Setting:
        per_unit = bool(node.measured and node.measured[0].per_unit) if per_unit is None else per_unit
        key = (node.name, per_unit, node.variance == "external" if external is None else external)
        if key not in self._settings or self._settings[key].node is not node:
            self._settings[key] = Setting(node, self.observations, *key[1:])
        return self._settings[key]

    def cells(self, node: Node, *, external: bool | None = None) -> Iterator[Cell]:
        for domain in domains(self.setting(node, external=external)):
            yield from cells(partial(self.setting, node, external=external), domain)

    def figures(self, node: Node) -> Iterator[Figure]:
        """A formula is propagated to first order. A deduction has no figure of its own."""
        if node.kind == "formula":
            yield self.figure(node, self.pick(Reference(node.name), node))
        elif node.variables:
            yield from (self.figure(node, cell.estimate, cell) for cell in self.cells(node))

    def pick(self, reference: Reference, at: Node) -> Estimate:
        """The estimate or factor that a formula names, worked out for the variance of the estimate `at`."""
        key = (reference, at.variance == "external")
        if key not in self._picked:
            node = self.compiled.graph.nodes.get(reference.name)
            if node is None:
                value = np.array([self.compiled.spec.factors[reference.name].value])
                self._picked[key] = Estimate(value, factors={reference.name: np.ones(1)})
            elif node.expression is not None:
                self._picked[key] = calculate(node.expression, partial(self.pick, at=at))
            else:
                self._picked[key] = self.cell(reference, at).estimate
        return self._picked[key]

    def cell(self, reference: Reference, at: Node) -> Cell:
        node, definitions = self.compiled.graph.nodes[reference.name], self.compiled.definitions
        external = at.variance == "external"
        setting, labels = self.setting(node, external=external), list(reference.labels)

        def match(label: str, variable: str, choices: list[str]) -> int:
            label = legends.class_named(definitions[variable], label)
            if text.key(label) not in (keys := list(map(text.key, choices))):
                cause = f"'{node.name}' has no row '{label}'."
                raise self.compiled.document.refuse((*at.place, "formula"), cause, text.suggestion(label, choices))
            return keys.index(text.key(label))

        names = list(setting.labels(node.domain)) if node.domain else [""]
        domain = Domain(setting, names[match(labels.pop(), node.domain, names) if node.domain else 0])
        measure = reference.measure or measures(node, self.compiled.plan.dimension)[0]
        found = [
            cell for cell in cells(partial(self.setting, node, external=external), domain) if cell.measure == measure
        ]
        return found[match(labels[0], node.variables[-1], [cell.label for cell in found]) if labels else 0]

    def rule(self, node: Node) -> Rule:
        if node.variance not in POST_STRATA_VARIANCES:
            return self._design[node.variance == "local"]
        setting = self.setting(node)
        if not node.variables:
            nodes = self.compiled.graph.nodes.values()
            setting = self.setting(next(other for other in nodes if other.variables and other.method is node.method))
        assert isinstance(setting.estimator, PostStratified)
        return PostStrataVariance(node.variance, setting.estimator, setting.labels(str(node.method.by)))

    def auxiliary_means(self, node: Node) -> Iterator[tuple[str, float, float, float]]:
        """Each mean that an estimator takes as known: in words, its value, and the plain estimate with its SE."""
        setting = self.setting(node)
        for words, (values, total) in setting.known_totals().items():
            mean = setting.view.expanded(values) / setting.view.expanded(1.0)
            se = math.sqrt(self._design[False](mean).total[0])
            yield words, float(total[0]) / setting.size, float(mean.value[0]), se

    def figure(self, node: Node, estimate: Estimate, cell: Cell | None = None) -> Figure:
        sample, factors = self.observations.sample, self.compiled.spec.factors
        with np.errstate(all="ignore"):
            terms = None if estimate.influence is None else self.rule(node)(estimate)
            outside = {name: (slope * distribution(factors[name]).se) ** 2 for name, slope in estimate.factors.items()}
            certain = sum(outside.values(), np.zeros(sample.replicates))
            # A replicate that drew no unit has nothing to go on.
            known = np.isfinite(estimate.value) & (
                sample.stages[0].count.reshape(sample.replicates, -1).sum(axis=1) > 0
            )
            value = np.where(known, estimate.value, np.nan)
            se = np.sqrt(certain + (0 if terms is None else terms.total))
            se = np.where(known & np.isfinite(se), se, np.nan)
            df = terms.satterthwaite(certain) if node.interval == "t" and terms is not None else None
            z = intervals.normal_quantile(node.confidence) if df is None else intervals.t_quantile(node.confidence, df)
            lower, upper = value - z * se, value + z * se
        place = (cell.measure, cell.label, cell.top.domain.label, cell.unit) if cell else ("derived", "", "", node.unit)
        figure = Figure(node, *place, estimate, cell, terms, outside, value, se, lower, upper, df)
        if node.interval == "score" and cell is not None:
            lower, upper = (np.where(np.isnan(se), np.nan, limit) for limit in self.score_limits(cell, node.confidence))
            return replace(figure, lower=lower, upper=upper)
        return figure

    def score_limits(self, cell: Cell, confidence: float) -> tuple[Floats, Floats]:
        """For a class's area or proportion, from the counts in its strata or post-strata."""
        setting, level = cell.top.domain.setting, self.observations.sample.stages[0]
        estimator, weight = setting.estimator, setting.view.weight
        group, groups, whole = level.group, level.groups, level.fraction == 1
        if isinstance(estimator, PostStratified):
            group, groups = estimator.group, estimator.sizes.size
            weight = weight * np.nan_to_num(estimator.adjustment)
        elif getattr(self.compiled.plan.stages[0].stage.design, "merge", None):
            # Counts need no second unit, so merged strata are parted again by their weights.
            weights, part = np.unique(np.log(weight).round(9), return_inverse=True)
            group, groups = group * len(weights) + part, groups * len(weights)
        size, count, hit = (
            sums(group, x, groups).reshape(level.parents, -1) for x in (weight, None, weight * cell.top.values)
        )
        whole = np.repeat(whole, groups // level.groups).reshape(size.shape)
        share = divide(size, size.sum(axis=1, keepdims=True))
        limits = intervals.score_limits(share, count, divide(hit, size) * count, whole, confidence)
        assert not isinstance(cell.bottom, Total)
        return limits[0] * setting.size / cell.bottom, limits[1] * setting.size / cell.bottom
