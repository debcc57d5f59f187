"""The plan and the graph in words, for `explain`, `diff` and the report."""

from surveyspec import text
from surveyspec.compile.graph import Node
from surveyspec.compile.plan import SamplingPlan
from surveyspec.frames.definitions import Definition, Step
from surveyspec.spec.designs.base import ListDesign, Wording
from surveyspec.spec.factors import Deduction, Factor
from surveyspec.spec.frame import Frame
from surveyspec.spec.sources import each
from surveyspec.spec.variables import INDICES
from surveyspec.stats import factors, intervals
from surveyspec.stats.description import Description
from surveyspec.stats.estimators.difference import Difference
from surveyspec.stats.estimators.horvitz_thompson import HorvitzThompson
from surveyspec.stats.estimators.post_stratified import PostStratified
from surveyspec.stats.estimators.ratio import Ratio
from surveyspec.stats.estimators.regression import Regression
from surveyspec.stats.variances import design, local, post_strata
from surveyspec.text import percent

ESTIMATORS: dict[str, Description] = {
    "horvitz-thompson": HorvitzThompson.description,
    "post-stratified": PostStratified.description,
    "difference": Difference.description,
    "ratio": Ratio.description,
    "regression": Regression.description,
}
VARIANCES: dict[str, Description] = {
    "linearised": design.LINEARISED,
    "simple-random": design.SIMPLE_RANDOM,
    "local": local.DESCRIPTION,
    "external": design.EXTERNAL,
    **post_strata.DESCRIPTIONS,
}
INTERVALS = intervals.DESCRIPTIONS
PROPAGATIONS = {"first-order": factors.FIRST_ORDER, "monte-carlo": factors.MONTE_CARLO}


def frame_words(frame: Frame, plan: SamplingPlan) -> str:
    region = f" inside {frame.region.file}" if frame.region else ""
    if frame.raster:
        tiles = each(frame.raster)
        source = tiles[0] if len(tiles) == 1 else f"a mosaic of {len(tiles)} tiles"
        return f"The pixels of {source} that have data{' and whose centres lie' if region else ''}{region}."
    if frame.region:
        return f"Every point{region}."
    if frame.table:
        return f"The units listed in {frame.table.file}."
    if plan.sized:
        return f"A population known by the stated sizes of '{plan.sized}'."
    if plan.hits_only:
        return "The area that the cells cover."
    return f"An area of {frame.size}." if frame.size else "A population of unknown size."


def unit_words(step: Step) -> str:
    """The units' name in the plural, with what they are."""
    plural = step.name + ("es" if step.name.endswith(("ch", "s", "x")) else "s")
    if step.unit.pixels:
        return f"{plural} of {step.shape[1]} × {step.shape[0]} pixels"
    return f"{plural} (rows that share '{step.unit.group}')" if step.unit.group else plural


def stage_words(step: Step, plan: SamplingPlan) -> str:
    model, units = step.stage.design, unit_words(step)
    where = f" in each selected {plan.steps[step.index - 1].name}" if step.index else ""
    if step is plan.second:
        where = f", among those {'hit' if plan.has_patches else 'selected'} in the first phase"
    uncorrected = isinstance(model, ListDesign) and not model.finite_population
    return (
        model.sentence(Wording(step.name, units, where))
        + " The finite-population correction is switched off." * uncorrected
    )


def variable_words(definition: Definition) -> str:
    model, source = definition.model, definition.source
    if source == "hit":
        return "1 where a point lies in a patch, and 0 elsewhere."
    if source == "column":
        table = "response" if definition.answered else "patches" if definition.on_patch else "sample"
        words = f"Column '{definition.column}' of the {'frame' if definition.mapped else table}"
        words += f", where an empty cell is {model.blank}" if model.blank is not None else ""
        words += f", with {text.quoted(model.missing)} as missing" if model.missing else ""
    elif source == "raster":
        words = f"Band {model.band} of {text.listed(each(model.raster), 2)}"
        words += f", times {model.scale:g} plus {model.offset:g}" if model.keys_given("scale", "offset") else ""
    elif source == "vector":
        words = f"Attribute '{model.field}' of {model.vector}"
    elif source == "formula":
        words = (
            f"The index {model.index.upper()}, {INDICES[model.index]}"
            if model.index
            else f"The formula {model.formula}"
        )
    elif source == "cross":
        words = f"The crossing of {text.quoted(definition.needs)}"
    elif model.buffer:
        into = f" of '{model.buffer.into}'" if model.buffer.into else ""
        words = f"'{model.buffer.of}', where pixels{into} within {model.buffer.width} of '{model.buffer.around}' "
        words += f"become '{model.buffer.name}'"
    else:
        words = f"The {'class shares' if definition.shares else source} of '{definition.needs[0]}' in each {model.over}"
    if model.breaks:
        words += f", cut into {text.listed((f'{label} (from {low:g})' for label, low in model.breaks.items()), 12)}"
    elif model.legend:
        entries = (label if code == label else f"{code} = {label}" for code, label in model.legend.items())
        words += f", with the classes {text.listed(entries, 12)}"
    words += f", in {model.unit}" if model.unit not in (None, "fraction") else ", as a fraction" if model.unit else ""
    words += f". Its mean over the frame is stated as {model.known_mean:g}" if model.known_mean is not None else ""
    words += ". Its classes' sizes are stated" if model.sizes else ""
    return f"{model.description.rstrip('.')}. {words}." if model.description else f"{words}."


def factor_words(factor: Factor) -> str:
    spread = f"a standard error of {factor.se:g}" if factor.se is not None else ""
    if factor.interval:
        spread = f"a {percent(factor.confidence)} interval from {factor.interval[0]:g} to {factor.interval[1]:g}"
    source = f" Source: {factor.source.rstrip('.')}." if factor.source else ""
    return f"{factor.value:.10g} {factor.unit or ''}".strip() + f", with {spread}; {factor.distribution}.{source}"


def deduction_words(rule: Deduction) -> str:
    how = " by Monte Carlo" if rule.propagation == "monte-carlo" else ""
    words = f"U is the half-width of the {percent(rule.confidence)} interval{how}, over the {rule.relative_to}. "
    words += f"Nothing is deducted up to U = {percent(rule.free_up_to)}. " if rule.free_up_to else ""
    if rule.bands:
        steps = (
            f"{percent(b.deduct)} " + (f"up to U = {percent(b.up_to)}" if b.up_to else "above") for b in rule.bands
        )
        words += f"The share set aside is {text.listed(steps, 20)}."
    else:
        words += f"The share set aside is U × {rule.multiplier:.10g} / {rule.divisor:.10g}."
    return words + (f" Nothing is creditable above U = {percent(rule.nothing_above)}." if rule.nothing_above else "")


def what_words(node: Node) -> str:
    """What is estimated, as a phrase."""
    model = node.model
    what = {
        "area": f"{'Area' if node.unit else 'Proportion'} of each class of '{model.area}'",
        "total": f"Total of '{model.total}'",
        "mean": f"Mean of '{model.mean}'",
        "ratio": f"Ratio of the totals of '{model.ratio}' and '{model.to}'",
        "accuracy": f"Accuracy of '{model.accuracy}' against '{model.against}'",
        "formula": f"The formula {model.formula}",
        "deduct": f"'{model.deduct}' after the {node.deduction.title if node.deduction else ''}",
    }[node.kind]
    return (
        what
        + (f" where {model.where}" if model.where else "")
        + (f", by {text.quoted(each(model.by))}" if model.by else "")
    )


def estimate_words(node: Node) -> str:
    if node.deduction:
        return f"{what_words(node)}. {deduction_words(node.deduction)}"
    method = node.method
    if node.kind == "formula":
        how = [PROPAGATIONS[node.model.propagation].name]
    else:
        how = [ESTIMATORS[method.type].name + _auxiliary_words(node)]
    how += [_within_sentence(VARIANCES[node.variance].name)] if node.variance else []
    kind = "percentile interval" if node.model.propagation == "monte-carlo" else INTERVALS[node.interval].name.lower()
    sentence = f"{what_words(node)}. {'; '.join(how)}; {percent(node.confidence)} {kind}."
    if node.variables and method.note:
        asked = getattr(method.model, "type", "")
        sentence += f" The {asked} estimator is not used, because {method.note}."
    if node.variables and not method.model.normalise:
        sentence += " Totals are not scaled to the frame's known size."
    if node.variables and method.model.hits == "once":
        sentence += " A patch counts once however often it was hit, which understates totals."
    return sentence


def _within_sentence(name: str) -> str:
    return name if "'" in name else name.lower()


def _auxiliary_words(node: Node) -> str:
    method = node.method
    if method.by:
        words = f" by '{method.by}'"
    elif method.proxies:
        words = f" with {text.quoted(proxy.name for proxy in method.proxies.values())} as the proxy"
    elif method.choose:
        words = f" on whichever of {text.quoted(method.candidates, 20)} correlates best in the sample"
    elif method.predictors:
        words = f" on {text.quoted(method.predictors, 20)}"
    else:
        return ""
    return words + (", with totals from the first phase" if method.estimated else "")
