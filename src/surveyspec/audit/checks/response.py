"""Checks of the answers against the sample."""

from collections.abc import Iterator

import numpy as np

from surveyspec import text
from surveyspec.audit.checks.review import Found, Review, amount, sentences
from surveyspec.engine.intake import Intake
from surveyspec.engine.stages import carried_out
from surveyspec.frames.classes import Shares
from surveyspec.frames.definitions import Kind, closure
from surveyspec.stats.arrays import Floats


def sample_differs(review: Review) -> Found | None:
    parts = list(review.first.mismatches) if review.first else []
    if review.intake:
        parts += review.intake.second.mismatches if review.intake.second else []
        for returns in review.intake.returns:
            if returns.displaced:
                parts.append(f"The answers for {text.quoted(returns.displaced)} were given at other places.")
            if absent := returns.summary and returns.summary.missing.get("not returned"):
                parts.append(f"The answers have no row for {text.counted(len(absent), 'unit')}: {text.quoted(absent)}.")
    remedy = (
        "Return every unit that was drawn, where it was drawn. A unit that is moved or swapped biases the estimates."
    )
    return Found("warning", " ".join(parts), remedy) if parts else None


def not_locked(review: Review) -> Found | None:
    if review.intake is None:
        return None
    plan, lock, first = review.field.plan, review.lock, review.intake.first.returns
    # A table's rows have their own ids; the numbers that a draw gives out could belong to any draw.
    blind = 1 not in plan.samples and plan.frame != "table" and first.summary is not None and first.displaced is None
    doubt = " The answers carry no coordinates, so nothing shows that they belong to this sample."
    phases = range(1, len(review.intake.returns) + 1)
    if any(phase not in plan.samples and not (lock and lock.phase(phase)) for phase in phases):
        evidence = "No lock holds the sample, so it was drawn anew from the spec and its maps."
        remedy = "Restore the lock if there was one. Otherwise run `surveyspec plan`, and keep the lock with the spec."
        return Found("warning", evidence + doubt, remedy) if blind and not lock else Found("note", evidence, remedy)
    if blind and lock and lock.samples[0].after_answers:
        remedy = "Put the labelling sheet's `lon` and `lat` back beside the answers, or restore the earlier lock."
        return Found("warning", f"The sample was locked when its file of answers existed already.{doubt}", remedy)
    return None


def _weights(intake: Intake, phase: int) -> tuple[Floats, float]:
    """Each answered row's weight as it was drawn, and the weight of the units that were lost in this phase."""
    if phase == 1:
        weight, kept = intake.first.drawn.weight, intake.first.returns.kept
        return weight[kept], float(weight[~kept].sum())
    assert intake.second and intake.second.drawn.phase and intake.observations.sample.phase
    weight = intake.second.drawn.weight * intake.second.drawn.phase.weight
    kept = intake.observations.sample.phase.visit >= 0
    return weight * kept, float(weight[~kept].sum())


def _bounds(review: Review, intake: Intake, phase: int) -> Iterator[tuple[float, str]]:
    """Each row if the lost units all had the lowest value, or all the highest; and that range over the margin."""
    weight, lost = _weights(intake, phase)
    told = set()
    for figure, row in sorted(review.figures, key=lambda pair: pair[0].node.method.type != "horvitz-thompson"):
        cell, node = figure.cell, figure.node
        if cell is None or node.phase != phase or node.where or not isinstance(cell.bottom, float):
            continue
        if (subject := (node.variables, row.measure, row.class_)) in told:
            continue
        told.add(subject)
        values, setting = cell.top.values, cell.top.domain.setting
        share = not node.measured or review.compiled.definitions[node.variables[0]].model.unit in ("fraction", "%")
        extremes = (0.0, 1.0) if share else (values[weight > 0].min(), values[weight > 0].max())
        size = weight.sum() + lost if node.on_patch or review.field.plan.hits_only else setting.size
        low, high = (
            (weight @ values + lost * extreme) / (weight.sum() + lost) * size * cell.scale / cell.bottom
            for extreme in extremes
        )
        assuming = "" if share else ", if they lie within the range of the others"
        plain = "" if node.method.type == "horvitz-thompson" else "without auxiliary data "
        words = f"Whatever they hold, {plain}{row.label} would be {amount(low, row)} to {amount(high, row)}"
        yield (high - low) / 2 / (row.margin or np.inf), f"{words}{assuming}."


def non_response(review: Review) -> Found | None:
    if (intake := review.intake) is None or all(returns.kept.all() for returns in intake.returns):
        return None
    parts, widest = [], 0.0
    for stage in carried_out(intake):
        if lacking := [own for own in stage.strata if own.responded < own.drawn]:
            each = (
                f"{own.drawn - own.responded} of {own.drawn}" + f" in '{own.label}'" * bool(own.label)
                for own in lacking
            )
            parts.append(f"At the stage '{stage.name}' there is no answer for {text.listed(each)}.")
    for phase, returns in enumerate(intake.returns, 1):
        bounds = [] if returns.kept.all() else sorted(_bounds(review, intake, phase), key=lambda bound: -bound[0])
        parts += [sentences([words for _, words in bounds])] * bool(bounds)
        widest = max(widest, bounds[0][0] if bounds else 0.0 if returns.kept.all() else np.inf)
    remedy = "Get the answers, from other imagery if need be. Dropping units assumes that they are like the rest."
    return Found("warning" if widest > 0.25 else "note", " ".join(parts), remedy)


def partial_answers(review: Review) -> Found | None:
    parts = [
        f"The answers to the question of '{column}' add up to under 100% at {text.quoted(ids)}."
        for returns in (review.intake.returns if review.intake else ())
        for column, ids in (returns.responses.partly_answered if returns.responses else {}).items()
    ]
    if not parts:
        return None
    remedy = "That is right for a question that only some points get. Otherwise have the plots finished, or flag them."
    return Found("warning", f"{sentences(parts)} The points without an answer count as zeros.", remedy)


def _varies_within(intake: Intake, name: str, kind: Kind, *, condition: bool = False) -> bool:
    values = intake.observations.values
    if kind == "classes":
        return isinstance(values.categories(name), Shares)
    if condition:
        return bool((np.nan_to_num(values.numbers(name)) % 1).any())
    answered = any(part.answered for part in closure(values.definitions, name))
    return answered and any(own.responses and own.responses.answers.has_points for own in intake.returns)


def mixed_units(review: Review) -> Found | None:
    """Two shares of one unit do not say whether they are the same part of it."""
    if (intake := review.intake) is None:
        return None
    names = []
    for node in review.compiled.graph.nodes.values():
        own = [_varies_within(intake, name, "numbers" if node.measured else "classes") for name in node.variables]
        mixed = any(own) if node.kind == "ratio" else sum(own)
        mixed += bool(node.domain and _varies_within(intake, node.domain, "classes"))
        mixed += bool(node.where and _varies_within(intake, node.where, "numbers", condition=True))
        names += [node.name] * (mixed > 1)
    if not names:
        return None
    return Found(
        "warning",
        f"In {text.quoted(names)}, two variables each vary within a unit. They are taken to be independent there.",
        "Combine them at each answer, with a `cross` or a `formula` among the response's variables.",
    )


def unmatched_classes(review: Review) -> Found | None:
    """Classes are matched by name, so a map's class that the observations call otherwise is always wrong."""
    parts = {}
    for node in review.compiled.graph.nodes.values():
        if review.evaluation is None or node.kind not in ("area", "accuracy"):
            continue
        setting, observed = review.evaluation.setting(node), node.variables[-1]
        known = set(map(text.key, setting.labels(observed)))
        for mapped in (*node.variables[:-1], *(proxy.name for proxy in node.method.proxies.values())):
            seen = setting.observations.values.categories(mapped)
            if lone := [label for label in seen.labels if text.key(label) not in known and seen.share(label).any()]:
                parts[mapped, observed] = (
                    f"'{mapped}' has {text.quoted(lone)}, "
                    f"but '{observed}' has only {text.quoted(setting.labels(observed))}."
                )
    if not parts:
        return None
    evidence = f"{sentences(list(parts.values()))} Every unit mapped so counts as an error of the map."
    return Found("warning", evidence, "Give the same class the same name in both, or list it in the `classes` of both.")
