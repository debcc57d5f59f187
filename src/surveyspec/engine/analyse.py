"""From the evaluated graph of the one real sample to the analysis that is stored and reported."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from surveyspec import limits, text
from surveyspec.compile.graph import Method, Node
from surveyspec.engine.analysis import Analysis, Row, finite
from surveyspec.engine.cells import class_labels
from surveyspec.engine.derivations import derive
from surveyspec.engine.estimable import Estimable
from surveyspec.engine.evaluate import Evaluation, Figure
from surveyspec.engine.fits import fit, post_strata
from surveyspec.engine.matrices import error_matrices
from surveyspec.engine.propagation import deduct, propagate
from surveyspec.frames.census import Tally
from surveyspec.spec.quantities import HECTARES

_MOST_DERIVATIONS = 40


def analyse(evaluation: Evaluation, ids: Sequence[str]) -> Analysis:
    """Figures are turned into rows one by one, since each holds an influence for every unit."""
    nodes = evaluation.compiled.graph.nodes.values()
    _check_size(evaluation)
    for node in nodes:
        if node.variables:
            Estimable(evaluation, node, ids).check()
    found = Analysis(estimates=[], matrices=[], derivations=[], propagations=[], deductions=[], fits=[])
    for node in nodes:
        if node.deduction:
            after, deduction = deduct(evaluation, node, len(found.estimates))
            found.deductions.append(deduction)
            figures: dict[str, Any] = {"estimate": after, "se": None, "lower": None, "upper": None}
            found.estimates.append(
                Row(name=node.name, measure="derived", unit=node.unit, confidence=node.deduction.confidence, **figures)
            )
            continue
        plain = _plain_errors(evaluation, node)
        for figure in evaluation.figures(node):
            _check_defined(evaluation, figure)
            position = len(found.estimates)
            if is_leading(figure) and finite(figure.se[0]) is not None and len(found.derivations) < _MOST_DERIVATIONS:
                found.derivations.append(derive(evaluation, figure, position))
            if node.kind == "formula":
                figure, propagation = propagate(evaluation, figure, position)
                found.propagations.append(propagation)
            found.estimates.append(_row(evaluation, figure, plain.get((figure.measure, figure.label, figure.domain))))
        if node.variables and node.method.by and all(own.name != node.method.by for own in found.post_strata):
            found.post_strata.extend(post_strata(evaluation.setting(node)))
        if node.kind == "accuracy":
            found.matrices.extend(error_matrices(evaluation.setting(node)))
        elif node.variables and (regression := fit(evaluation.setting(node))):
            found.fits.append(regression)
    return found


def is_leading(figure: Figure) -> bool:
    """Whether a row is of the whole frame, and neither one class's accuracy nor an area restated as a proportion."""
    restated = figure.measure == "proportion" and bool(figure.node.unit)
    return not (figure.domain or restated or figure.measure in ("users_accuracy", "producers_accuracy"))


def leading_figures(evaluation: Evaluation) -> Iterator[Figure]:
    for node in evaluation.compiled.graph.nodes.values():
        if node.variance and not (node.domain or node.deduction or node.kind == "accuracy"):
            yield from (figure for figure in evaluation.figures(node) if is_leading(figure))


def _check_size(evaluation: Evaluation) -> None:
    rows = 0
    for node in evaluation.compiled.graph.nodes.values():
        if node.variables:
            setting = evaluation.setting(node)
            classes = 0 if node.measured else len(class_labels(setting))
            rows += (2 * classes + 1) * (len(setting.labels(node.domain)) if node.domain else 1)
        if rows > limits.ESTIMATE_ROWS:
            cause = f"The estimates would have over {limits.ESTIMATE_ROWS:,} rows."
            raise evaluation.compiled.document.refuse(node.place, cause, "Use fewer classes or domains.")


def _check_defined(evaluation: Evaluation, figure: Figure) -> None:
    """A domain may hold no unit, and a class may never be mapped, but the whole frame must have an answer."""
    node = figure.node
    if node.variables and is_leading(figure) and not node.where and finite(figure.value[0] + figure.se[0]) is None:
        cause = f"'{node.name}' is undefined: " + (
            "what it is divided by is zero at every observed unit."
            if finite(figure.value[0]) is None
            else "the sample is too small to give its variance."
        )
        raise evaluation.compiled.document.refuse(node.place, cause, "Check its variables and its estimator.")


def _plain_errors(evaluation: Evaluation, node: Node) -> dict[tuple[str, str, str], float | None]:
    """The standard errors that Horvitz–Thompson would have given, where auxiliary data were used."""
    if not node.variables or node.method.type == "horvitz-thompson":
        return {}
    variance = "local" if node.variance == "local" else "linearised"
    plain = replace(node, name=f"{node.name} ", method=Method(node.method.model), variance=variance, interval="normal")
    return {(own.measure, own.label, own.domain): finite(own.se[0]) for own in evaluation.figures(plain)}


def _mapped(evaluation: Evaluation, figure: Figure) -> float | None:
    node, census = figure.node, evaluation.observations.census
    if not node.compare or not (totals := census.totals.get(str(Tally(node.compare)))):
        return None
    sizes = {text.key(label): size for label, size in totals.items()}
    if sizes.keys().isdisjoint(map(text.key, class_labels(evaluation.setting(node)))):
        return None
    return sizes.get(text.key(figure.label), 0.0) / (HECTARES[node.unit] if figure.measure == "area" else census.size)


def _row(evaluation: Evaluation, figure: Figure, plain_se: float | None) -> Row:
    value, se, margin = finite(figure.value[0]), finite(figure.se[0]), finite((figure.upper[0] - figure.lower[0]) / 2)
    fields = {
        "name": figure.node.name,
        "measure": figure.measure,
        "class": figure.label,
        "domain": figure.domain,
        "estimate": value,
        "se": se,
        "lower": finite(figure.lower[0]),
        "upper": finite(figure.upper[0]),
        "unit": figure.unit,
        "confidence": figure.node.confidence,
        "margin": margin,
        "relative_margin": margin / abs(value) if value and margin is not None else None,
        "df": None if figure.df is None else finite(figure.df[0]),
        "mapped": _mapped(evaluation, figure),
        "plain_se": plain_se,
        "efficiency": (plain_se / se) ** 2 if plain_se is not None and se else None,
    }
    return Row.model_validate(fields)
