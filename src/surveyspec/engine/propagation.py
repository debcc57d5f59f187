"""A formula's uncertainty, to first order and by Monte Carlo, and the deductions that follow from it."""

from dataclasses import replace

import numpy as np

from surveyspec.compile.graph import Node
from surveyspec.compile.words import deduction_words
from surveyspec.engine.analysis import AppliedDeduction, Propagation, Source, finite
from surveyspec.engine.evaluate import Evaluation, Figure, calculate, distribution
from surveyspec.engine.roll import REAL
from surveyspec.spec.formula import Operation, Reference, references, walk
from surveyspec.stats import streams
from surveyspec.stats.arrays import Floats
from surveyspec.stats.factors import joint_draws
from surveyspec.stats.influence import Estimate
from surveyspec.text import percent


def monte_carlo(evaluation: Evaluation, node: Node, count: int, *, for_se: bool = False) -> Floats:
    """Draws of an estimate of one row. A factor has one stream, so that it is the same draw in all its uses."""
    compiled = evaluation.compiled
    nodes, factors = compiled.graph.nodes, compiled.spec.factors
    reached = [Reference(node.name)]
    for reference in reached:
        if (inner := nodes.get(reference.name)) and inner.expression is not None:
            reached += [used for used in references(inner.expression) if used not in reached]
    root = streams.branch(streams.roots(compiled.spec.seed or 0, REAL), "monte carlo")
    drawn = {
        used: Estimate(distribution(factors[used.name]).draws(streams.branch(root, f"factor {used.name}"), count))
        for used in reached
        if used.name in factors
    }
    if sampled := [used for used in reached if used.name in nodes and nodes[used.name].variables]:
        estimates = [evaluation.pick(used, node) for used in sampled]
        joint = joint_draws(estimates, evaluation.rule(node), streams.branch(root, "sample"), count)
        drawn |= dict(zip(sampled, map(Estimate, joint), strict=True))

    def value(reference: Reference) -> Estimate:
        if reference not in drawn:
            expression = nodes[reference.name].expression
            assert expression is not None
            drawn[reference] = calculate(expression, value)
            divisors = (
                part.operands[1] for part in walk(expression) if isinstance(part, Operation) and part.operator == "/"
            )
            if for_se and any(np.ptp(np.sign(calculate(divisor, value).value)) for divisor in divisors):
                cause = f"A divisor in '{reference.name}' passes zero in the draws, so they have no standard error."
                fix = "Make its factors `lognormal`, or use `propagation: first-order`."
                raise compiled.document.refuse(node.place, cause, fix)
        return drawn[reference]

    draws = value(Reference(node.name)).value
    if (undefined := ~np.isfinite(draws)).any():
        cause = f"'{node.name}' is undefined in {undefined.sum():,} of {count:,} Monte Carlo draws."
        fix = "An input may fall below zero there. Make factors `lognormal`, or use `propagation: first-order`."
        raise compiled.document.refuse(node.place, cause, fix)
    return draws


def _limits(draws: Floats, confidence: float) -> Floats:
    return np.quantile(draws, [0.5 - confidence / 2, 0.5 + confidence / 2])


def propagate(evaluation: Evaluation, figure: Figure, row: int) -> tuple[Figure, Propagation]:
    """A formula's first-order figure as it is to be reported, and where its uncertainty comes from."""
    node, compiled = figure.node, evaluation.compiled
    assert node.expression is not None
    inputs = []
    for reference in references(node.expression):
        own = evaluation.figure(node, evaluation.pick(reference, node))
        source = compiled.graph.nodes.get(reference.name) or compiled.spec.factors[reference.name]
        unit = "" if reference.measure == "proportion" else source.unit or ""
        inputs.append((str(reference), finite(own.value[0]), finite(own.se[0]), unit))
    variances = {} if figure.terms is None else {"sample": float(figure.terms.total[0])}
    variances |= {name: float(variance[0]) for name, variance in figure.factor_variances.items()}
    total = sum(variances.values())
    sources = [Source(name=name, share=part / total) for name, part in variances.items() if 0 < total < np.inf]
    propagation = Propagation(row=row, inputs=inputs, sources=sources, first_order_se=finite(figure.se[0]))
    if node.model.propagation != "monte-carlo" or np.isnan(figure.value[0]):
        return figure, propagation
    draws = monte_carlo(evaluation, node, node.model.draws, for_se=True)
    lower, upper = _limits(draws, node.confidence)[:, None]
    return (
        replace(figure, se=np.array([draws.std(ddof=1)]), lower=lower, upper=upper, df=None),
        propagation.model_copy(update={"draws": len(draws), "median": float(np.median(draws))}),
    )


def deduct(evaluation: Evaluation, node: Node, row: int) -> tuple[float, AppliedDeduction]:
    """The estimate after deduction, and how it came about."""
    rule, of = node.deduction, evaluation.compiled.graph.nodes[node.needs[0]]
    assert rule is not None
    refuse = evaluation.compiled.document.refuse
    figure = next(evaluation.figures(replace(of, confidence=rule.confidence)))
    before = centre = float(figure.value[0])
    if not np.isfinite(before) or before == 0:
        cause = f"'{of.name}' is {'zero' if before == 0 else 'undefined'}, so it has no relative uncertainty."
        raise refuse(node.place, cause, "Leave out the deduction.")
    lower, upper = figure.lower[0], figure.upper[0]
    if lower == upper and figure.terms is not None and not evaluation.observations.sample.is_census:
        cause = f"The sample showed no variation in '{of.name}', so its uncertainty is unknown, not zero."
        raise refuse(node.place, cause, "Sample more units, or leave out the deduction.")
    if (rule.propagation or of.model.propagation) == "monte-carlo":
        draws = monte_carlo(evaluation, of, (node if node.model.keys_given("draws") else of).model.draws)
        lower, upper = _limits(draws, rule.confidence)
        centre = float(np.median(draws)) if rule.relative_to == "median" else before
    uncertainty = float(upper - lower) / 2 / abs(centre)
    share, upwards = rule.share(uncertainty), node.model.direction == "up"
    if upwards and rule.nothing_above is not None and uncertainty > rule.nothing_above:
        cause = f"U is {percent(uncertainty)}, at which the rule credits nothing, so '{of.name}' has no upper figure."
        raise refuse(node.place, cause, "Make the estimate more precise, or leave out the deduction.")
    amount = share * abs(before)
    return before + (amount if upwards else -amount), AppliedDeduction(
        row=row,
        of=of.name,
        title=rule.title,
        source=rule.source or "",
        rule=deduction_words(rule) + " The amount is added, which is the conservative direction here." * upwards,
        before=before,
        uncertainty=uncertainty,
        share=share,
        amount=amount,
    )
