"""Checks of intervals that cannot be believed."""

from surveyspec import text
from surveyspec.audit.checks.review import Found, Review, amount, sentences
from surveyspec.compile.methods import score_applies
from surveyspec.engine.analysis import Row
from surveyspec.engine.evaluate import Figure
from surveyspec.frames import legends
from surveyspec.spec.formula import references
from surveyspec.spec.quantities import HECTARES
from surveyspec.stats.intervals import normal_quantile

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


def _users(review: Review, row: Row) -> list[str]:
    """The formulas that take a row in, which know only its standard error."""
    variable = review.compiled.definitions[review.compiled.graph.nodes[row.name].variables[0]]
    return [
        node.name
        for node in review.compiled.graph.nodes.values()
        for used in (references(node.expression) if node.expression else ())
        if used.name == row.name and text.key(legends.class_named(variable, used.labels[0])) == text.key(row.class_)
    ]


def _against_score(review: Review, figure: Figure, row: Row) -> str:
    assert review.evaluation is not None and figure.cell is not None
    node, estimate = figure.node, figure.value[0]
    lower, upper = (limit[0] for limit in review.evaluation.score_limits(figure.cell, node.confidence))
    reach = figure.upper[0] - estimate if node.interval == "t" else normal_quantile(node.confidence) * figure.se[0]
    if upper - estimate <= _TOO_SHORT * reach or (node.interval == "score" and not _users(review, row)):
        return ""
    return (
        f"For {row.label} the {node.interval.replace('score', 'normal')} interval is "
        f"{amount(estimate - reach, row)} to {amount(estimate + reach, row)}, "
        f"and the score interval {amount(lower, row)} to {amount(upper, row)}."
    )


def _against_one_unit(review: Review, figure: Figure, row: Row) -> str:
    """For designs that have no score interval."""
    assert figure.cell is not None
    setting = figure.cell.top.domain.setting
    heaviest = (setting.view.weight * (figure.cell.top.values == 0)).max() / setting.size * (_whole(review, row) or 1.0)
    if heaviest <= (row.margin or 0.0) or setting.observations.sample.is_census:
        return ""
    added, margin = amount(heaviest, row), amount(row.margin or 0, row)
    return f"One more unit of {row.label} could add {added}, and its margin is {margin}."


def rare_class(review: Review) -> Found | None:
    parts, users, scored = [], [], False
    for figure, row in review.figures:
        node = figure.node
        if (
            node.kind != "area"
            or node.where
            or node.on_patch
            or not 0 < figure.value[0] < _RARE * (_whole(review, row) or 1.0)
        ):
            continue
        applies = score_applies(review.field.plan, node)
        if words := (_against_score if applies else _against_one_unit)(review, figure, row):
            parts.append(words)
            users += _users(review, row)
            scored |= applies
    if not parts:
        return None
    evidence = f"A rare class can hide in a large stratum, and the usual interval is then too short. {sentences(parts)}"
    if users:
        evidence += f" The uncertainty of {text.quoted(dict.fromkeys(users))} rests on the shorter kind."
    remedy = "Sample more where the map does not show it." + " Or report `interval: score`." * (scored and not users)
    return Found("warning", evidence, remedy)


def _minor(row: Row) -> bool:
    return bool(row.domain) or row.measure in ("users_accuracy", "producers_accuracy")


def _unsound(review: Review, rows: list[Row], evidence: str) -> Found:
    score = any(score_applies(review.field.plan, review.compiled.graph.nodes[row.name]) for row in rows)
    remedy = "Sample more units there." + " For a class's area, `interval: score` gives limits that hold." * score
    return Found("note" if all(map(_minor, rows)) else "warning", evidence, remedy)


def zero_variance(review: Review) -> Found | None:
    if review.intake is None or review.intake.observations.sample.is_census:
        return None
    nodes = review.compiled.graph.nodes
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
    return _unsound(review, rows, evidence)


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
    return _unsound(review, rows, evidence)


def undefined_estimate(review: Review) -> Found | None:
    rows = [row for row in review.rows if row.estimate is None and not row.measure.endswith("s_accuracy")]
    if not rows:
        return None
    evidence = f"There is no figure for {text.listed(row.label for row in rows)}."
    remedy = "No unit was observed there, or a formula divides by zero. Merge the domain with another, or sample in it."
    return Found("note" if all(map(_minor, rows)) else "warning", evidence, remedy)
