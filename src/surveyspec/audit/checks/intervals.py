"""Checks of intervals that cannot be believed."""

from surveyspec import text
from surveyspec.audit.checks.review import Found, Review, amount, sentences
from surveyspec.compile.methods import score_applies
from surveyspec.engine.analysis import Row
from surveyspec.spec.quantities import HECTARES

_RARE = 0.1
_TOO_SHORT = 1.5  # the score interval's reach above the estimate, over the normal one's


def _whole(review: Review, row: Row) -> float | None:
    """The largest value that a row can have, if it is a part of something."""
    if row.measure == "area":
        return review.field.frame.census.size / HECTARES[row.unit]
    return (
        1.0
        if row.is_share and row.measure != "derived"
        else 100.0
        if row.unit == "%" and row.measure == "mean"
        else None
    )


def rare_class(review: Review) -> Found | None:
    parts = []
    for figure, row in review.figures:
        node, estimate = figure.node, figure.value[0]
        if node.interval == "score" or not score_applies(review.field.plan, node):
            continue
        assert review.evaluation is not None and figure.cell is not None
        if not 0 < estimate < _RARE * (_whole(review, row) or 1.0):
            continue
        lower, upper = (limit[0] for limit in review.evaluation.score_limits(figure.cell, node.confidence))
        if upper - estimate > _TOO_SHORT * (figure.upper[0] - estimate):
            parts.append(
                f"For {row.label} the {node.interval} interval is {amount(figure.lower[0], row)} to "
                f"{amount(figure.upper[0], row)}, and the score interval {amount(lower, row)} to {amount(upper, row)}."
            )
    if not parts:
        return None
    evidence = f"A rare class can hide in a large stratum, and the usual interval is then too short. {sentences(parts)}"
    return Found("warning", evidence, "Report `interval: score` as well, or sample more in the large strata.")


def _minor(row: Row) -> bool:
    return bool(row.domain) or row.measure in ("users_accuracy", "producers_accuracy")


def zero_variance(review: Review) -> Found | None:
    if review.intake is None:
        return None
    sample, nodes = review.intake.observations.sample, review.compiled.graph.nodes
    levels = [*sample.stages, *([sample.phase.level] if sample.phase else [])]
    if all((level.fraction[level.count > 0] == 1).all() for level in levels):
        return None  # a census
    # A class that the map never shows has a producer's accuracy of exactly zero.
    rows = [
        row
        for row in review.rows
        if row.se == 0
        and not row.margin
        and nodes[row.name].variance
        and (row.estimate or row.measure != "producers_accuracy")
    ]
    if not rows:
        return None
    evidence = f"The standard error of {text.listed(row.label for row in sorted(rows, key=_minor))} is zero. "
    evidence += "That means that the sample showed no variation, not that the figure is exact."
    remedy = "Sample more units there. For a class's area, `interval: score` gives limits that hold."
    return Found("note" if all(map(_minor, rows)) else "warning", evidence, remedy)


def impossible_interval(review: Review) -> Found | None:
    rows = [
        row
        for row in review.rows
        if (whole := _whole(review, row)) and row.lower is not None and row.upper is not None
        if row.lower < -1e-12 * whole or row.upper > whole * (1 + 1e-12)
    ]
    if not rows:
        return None
    names = text.listed(row.label for row in sorted(rows, key=_minor))
    evidence = f"The interval of {names} reaches below 0 or above 100%. The normal approximation is poor there."
    remedy = "Sample more units there. For a class's area, use `interval: score`."
    return Found("note" if all(map(_minor, rows)) else "warning", evidence, remedy)


def undefined_estimate(review: Review) -> Found | None:
    rows = [row for row in review.rows if row.estimate is None and not row.measure.endswith("s_accuracy")]
    if not rows:
        return None
    evidence = f"There is no figure for {text.listed(row.label for row in rows)}."
    remedy = "No unit was observed there, or a formula divides by zero. Merge the domain with another, or sample in it."
    return Found("note" if all(map(_minor, rows)) else "warning", evidence, remedy)
