"""Checks of where a variance comes from, and of whether it is small enough."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from surveyspec import limits, text
from surveyspec.audit.checks.review import Found, Review, amount, sentences
from surveyspec.compile.graph import POST_STRATA_VARIANCES
from surveyspec.engine.analysis import Row
from surveyspec.engine.derivations import unit_variances
from surveyspec.engine.evaluate import Figure
from surveyspec.engine.sizing import FirstStage
from surveyspec.frames import legends
from surveyspec.spec.designs import Target
from surveyspec.spec.quantities import HECTARES
from surveyspec.stats import allocation
from surveyspec.stats.arrays import divide, sums
from surveyspec.stats.intervals import normal_quantile

_HANDFUL = 5
_CAVEATS = {
    "simple-random": "This design has no unbiased variance. The simple-random one usually overstates it.",
    "local": "This design has no unbiased variance. The local one is usually close, but can fall short.",
    "external": "The external variance leaves out the error of fitting the model, and can fall short.",
    **dict.fromkeys(POST_STRATA_VARIANCES, "The published variances for post-strata are large-sample approximations."),
}


def dominant_units(review: Review) -> Found | None:
    parts: dict[tuple[int, ...], tuple[float, str]] = {}
    for figure, row in review.figures:
        if figure.terms is None or not (whole := figure.terms.total[0]) or figure.cell is None:
            continue
        assert review.intake is not None
        variances, unit, level = unit_variances(figure)
        ranked = np.argsort(-variances, kind="stable")
        enough = np.flatnonzero(np.cumsum(variances[ranked[:_HANDFUL]]) > whole / 2)
        # Units that carry as much as the last one named are named too.
        top = np.flatnonzero(variances >= variances[ranked[enough[0]]] * 0.999) if len(enough) else ranked[:0]
        if not 0 < len(top) <= min(_HANDFUL, len(level) / 20):
            continue
        by_stratum: dict[str, list[str]] = {}
        for n in ranked[: len(top)]:
            rows = np.flatnonzero(unit == n)
            name = "that of " * (len(rows) > 1) + f"'{review.intake.ids[rows[0]]}'"
            by_stratum.setdefault(level.labels[level.stratum[n]], []).append(name)
        names = [text.listed(own) + f" in '{stratum}'" * bool(stratum) for stratum, own in by_stratum.items()]
        share, carry = variances[top].sum() / whole, text.counted(len(top), "unit carries", "units carry")
        words = f"{carry} {share:.0%} of the variance of {row.label}: {'; '.join(names)}."
        # Of two classes that mirror each other, the smaller one suffers.
        parts[tuple(top)] = max(parts.get(tuple(top), (0.0, "")), (row.relative_margin or 0.0, words))
    felt = [words for margin, words in sorted(parts.values(), reverse=True) if margin > 0.1]
    if not felt:
        return None
    buffered = any(variable.model.buffer for variable in review.compiled.definitions.values())
    buffered |= any("buffer" in text.key(label) for label in review.field.frame.census.strata)
    remedy = "Check those answers again, but change none for its effect on the result. Sample more in their strata"
    remedy += "." if buffered else "; if they are omissions, give the next survey a buffer stratum."
    return Found("warning", sentences(felt), remedy)


def _target_figure(review: Review, target: Target) -> tuple[Figure, Row] | None:
    assert review.evaluation is not None
    for figure, row in review.figures if target.class_ else ():
        if figure.node.kind == "area" and not figure.node.where:
            variable = review.compiled.definitions[figure.node.variables[0]]
            if text.key(figure.label) == text.key(legends.class_named(variable, str(target.class_))):
                return figure, row
    for row in review.rows if target.accuracy else ():
        node = review.compiled.graph.nodes[row.name]
        if row.measure == "overall_accuracy" and not (node.domain or node.where):
            return next(review.evaluation.figures(node)), row
    return None


def _shortfalls(review: Review, stage: FirstStage) -> Iterator[tuple[str, allocation.Goals | None]]:
    """Each target that is missed, with what a larger sample would have to meet."""
    assert review.intake is not None
    intake, drawn = review.intake, np.array([review.sizes[label] for label in stage.labels])
    stratum = intake.first.selections[0].stratum[intake.kept]
    for target in stage.targets:
        if (found := _target_figure(review, target)) is None:
            yield f"No estimate tells whether the design reached {target.words()}.", None
            continue
        figure, row = found
        assert figure.cell is not None
        whole = review.field.frame.census.size / HECTARES[row.unit] if row.measure == "area" else 1.0
        # A margin is judged as it is printed, so a t or score interval counts at its own width.
        printed = (row.margin or 0.0) / normal_quantile(row.confidence)
        share, se = figure.value[0] / whole, (printed if target.margin else figure.se[0]) / whole
        if not share:
            yield f"The sample never saw {row.label}, so it cannot have reached {target.words()}.", None
            continue
        if se <= (wanted := stage.wanted_se(target, share)) * (1 + 1e-9):
            continue
        seen = divide(sums(stratum, figure.cell.top.values, len(drawn)), sums(stratum, None, len(drawn)))
        goals = stage.goals(seen[None], np.array([wanted]))
        # Scaled to the variance that was really found, which allows for non-response and auxiliary data.
        goals = replace(goals, spread=goals.spread * divide(np.array([se**2]), goals.variance(drawn)))
        yield (
            f"The design aimed at {target.words()}, and {row.label} is {amount(se / wanted)} times as wide.",
            goals,
        )


def target_missed(review: Review) -> Found | None:
    if not getattr(review.field.plan.stages[0].stage.design, "targets", None):
        return None
    stage = FirstStage(review.field)
    if review.evaluation is None:
        missed = [
            f"On the expected shares, the sample misses {own.target.words()} "
            f"by a factor of {amount(own.se / own.wanted_se)}."
            for own in stage.outlook(review.sizes)
            if own.se > own.wanted_se * (1 + 1e-9)
        ]
        return Found("warning", " ".join(missed), "Draw more, or let the targets set the size.") if missed else None
    if not (shortfalls := list(_shortfalls(review, stage))):
        return None
    evidence, goals = " ".join(words for words, _ in shortfalls), [own for _, own in shortfalls if own]
    if not goals:
        return Found("warning", evidence, "Check the target's class and its expected shares, and that it is estimated.")
    drawn = np.array([review.sizes[label] for label in stage.labels])
    together = replace(goals[0], spread=np.vstack([g.spread for g in goals]), limit=np.hstack([g.limit for g in goals]))
    sizes = allocation.smallest_sample(
        together, drawn * 1.0, np.maximum(stage.strata.count, drawn), limits.SAMPLE_UNITS
    )
    if sizes is None or not (more := sizes - drawn).any():
        return Found("warning", evidence, "No larger sample of this design would reach it. Allow a wider margin.")
    where = text.listed((f"{n:,} in '{label}'" for label, n in zip(stage.labels, more, strict=True) if n), 20)
    given = "allocation: {" + ", ".join(f"{label}: {n}" for label, n in zip(stage.labels, sizes, strict=True)) + "}"
    stratified = bool(review.field.plan.stages[0].by)
    remedy = f"Draw about {text.counted(int(more.sum()), 'more unit')}{f': {where}' * stratified}."
    if review.intake and (lost := int((~review.intake.first.returns.kept).sum())):
        remedy = f"First get the answers for {text.counted(lost, 'unit')}, which may be enough. Failing that: {remedy}"
    if 1 not in review.field.plan.samples:
        remedy += f" Set `{given if stratified else f'n: {sizes[0]}'}`, and run `surveyspec plan` to top up."
    return Found("warning", evidence, remedy)


def approximate_variance(review: Review) -> Found | None:
    plan, nodes = review.field.plan, review.compiled.graph.nodes.values()
    spreads = any(step.design.spreads for step in plan.steps)
    used = [node.variance for node in nodes if spreads or node.variance != "simple-random"]
    parts = list(dict.fromkeys(_CAVEATS[name] for name in used if name in _CAVEATS))
    if any(getattr(step.stage.design, "merge", None) for step in plan.steps):
        parts.append("Merged strata share one variance, which usually overstates it; an empty one biases the estimate.")
    if review.first and any((level.count[level.fraction < 1] == 1).any() for level in review.first.drawn.stages[1:]):
        parts.append("Some units hold a single subunit, whose part of the variance is overstated.")
    if any(node.method.choose for node in nodes):
        parts.append("The data chose a predictor, which the variance does not allow for.")
    remedy = "`surveyspec simulate` shows how well the intervals cover on a map like yours."
    return Found("note", " ".join(parts), remedy) if parts else None


def counted_once(review: Review) -> Found | None:
    nodes = review.compiled.graph.nodes.values()
    hits = {name for name, variable in review.compiled.definitions.items() if variable.source == "hit"}
    of_patches = [node for node in nodes if node.on_patch or hits.intersection(node.variables)]
    if not (names := [node.name for node in of_patches if node.method.model.hits == "once"]):
        return None
    evidence = f"In {text.quoted(names)} a patch counts once however often it was hit, which biases totals low."
    return Found("warning", evidence, "Remove `hits: once`, unless it is there for comparison.")
