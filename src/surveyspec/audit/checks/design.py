"""Checks of the frame, and of the sample's place in it."""

from collections.abc import Iterator, Sequence

import numpy as np

from surveyspec import text
from surveyspec.audit.checks.review import Found, Review, amount, sentences
from surveyspec.engine.cells import domains
from surveyspec.engine.estimable import post_strata_counts
from surveyspec.engine.evaluate import Evaluation
from surveyspec.frames.projections import TOLERATED_DISTORTION
from surveyspec.stats.sample import Level
from surveyspec.stats.variances.design import DesignVariance
from surveyspec.stats.view import View

_ENOUGH, _TOO_FEW = 20, 10
_MOST_CLASSES = 50
_IMPLAUSIBLE = 4.5  # standard errors


def _counts(level: Level) -> dict[str, int]:
    sampled = zip(level.labels, level.count, level.fraction, strict=True)
    return {label: int(count) for label, count, fraction in sampled if count and fraction < 1}


def few_units(review: Review) -> Found | None:
    plan, groups = review.field.plan, {}
    sample = review.intake.observations.sample if review.intake else review.first.drawn if review.first else None
    whole = {label: count for label, (count, _) in review.field.frame.census.strata.items()}
    planned = {label: count for label, count in review.sizes.items() if count != whole.get(label)}
    groups[f"the stage '{plan.stages[0].name}'"] = planned if sample is None else _counts(sample.stages[0])
    if plan.second and sample and sample.phase:
        groups[f"the stage '{plan.second.name}'"] = _counts(sample.phase.level)
    post_strata = {
        f"the post-strata of '{node.method.by}'": post_strata_counts(review.evaluation.setting(node))
        for node in review.compiled.graph.nodes.values()
        if review.evaluation and node.variables and node.method.by
    }
    parts, serious = [], False
    for where, counts in (groups | post_strata | dict(_domain_counts(review))).items():
        if few := {label: count for label, count in counts.items() if count < _ENOUGH}:
            serious |= where in post_strata or min(few.values()) < _TOO_FEW
            each = (f"'{label}' has {count}" if label else f"there are {count}" for label, count in few.items())
            parts.append(f"In {where}, {text.listed(each)} units.")
    if not parts:
        return None
    evidence = f"{sentences(parts)} A variance from fewer than {_ENOUGH} is itself uncertain."
    remedy = "Sample more there, merge similar strata or domains, or use `interval: t`."
    return Found("warning" if serious else "note", evidence, remedy)


def _domain_counts(review: Review) -> Iterator[tuple[str, dict[str, int]]]:
    """Domains are not planned for, so only the very small ones are named."""
    nodes = review.compiled.graph.nodes.values()
    for node in {(node.domain, node.where, node.phase): node for node in nodes if node.domain or node.where}.values():
        if review.evaluation:
            counts = {own.label: own.observed for own in domains(review.evaluation.setting(node))}
            where = [
                f"the domains of '{node.domain}'" if node.domain else "the part",
                *[f"where {node.model.where}"] * bool(node.where),
            ]
            yield " ".join(where), {label: count for label, count in counts.items() if count < _TOO_FEW}


def _named(review: Review, rows: Sequence[int]) -> str:
    assert review.first is not None
    return review.first.name_rows(np.isin(np.arange(len(review.first.table.ids)), rows))


def outside_frame(review: Review) -> Found | None:
    if not review.first or not len(rows := review.first.located.outside):
        return None
    return Found(
        "warning",
        f"The frame does not hold {_named(review, rows.tolist())}. Their file's strata are used.",
        "Check their coordinates, and that the frame's map is the one that the sample was drawn from.",
    )


def outside_stratum(review: Review) -> Found | None:
    if not review.first or not (rows := review.first.misplaced):
        return None
    trusted = "file" if review.first.table.stratum else "map"
    return Found(
        "warning",
        f"The map and the sample's file give different strata for {_named(review, rows)}. The {trusted}'s are used.",
        "A unit belongs to the stratum that it was drawn in. Check that the map is the one that it was drawn from.",
    )


def frame_gaps(review: Review) -> Found | None:
    census, parts = review.field.frame.census, []
    left_out = census.unstratified / (census.size + census.unstratified)
    if left_out > 1e-4:
        parts.append(
            f"{amount(census.unstratified)} {census.dimension} ({left_out:.2%}) of the frame are in no stratum."
        )
    if census.unmapped > 0.005:
        parts.append(f"The map has no data for {census.unmapped:.1%} of the region.")
    if not parts:
        return None
    evidence = f"{' '.join(parts)} No unit can be drawn there, and the estimates leave that part out."
    return Found("warning", evidence, "Give that part a stratum of its own, or say in the report that it is left out.")


def sizes_rescaled(review: Review) -> Found | None:
    if review.field.plan.frame != "stated" or not (notes := review.field.frame.census.notes):
        return None
    return Found("note", " ".join(notes), "Give the sizes with more digits, or as pixel counts.")


def distorting_projection(review: Review) -> Found | None:
    if (distortion := review.field.frame.census.distortion) <= TOLERATED_DISTORTION / 2:
        return None
    done = (
        "Ground areas are used instead, so sizes differ from those that GIS counts from the pixels."
        if distortion > TOLERATED_DISTORTION
        else f"That is within {TOLERATED_DISTORTION:.0%}, and is not corrected."
    )
    evidence = f"The map's projection misstates areas by up to {distortion:.1%}. {done}"
    return Found("note", evidence, "Make the map in an equal-area projection, or in the local UTM zone.")


def _known_means(review: Review, evaluation: Evaluation) -> Iterator[tuple[str, float, float, float]]:
    """Those that an estimator trusts, and the shares of any map that was both counted and read at the units."""
    graph, observations = review.compiled.graph, evaluation.observations
    for node in graph.nodes.values():
        yield from evaluation.auxiliary_means(node) if node.variables else ()
    sample, census = observations.sample, observations.census
    view, variance = View(sample, sample.weight), DesignVariance(sample)
    for tally in graph.shown:
        name = str(tally.by)
        if (name, "classes") not in graph.uses or name == review.field.plan.stages[0].by or sample.stages[0].drawn:
            continue
        for label, size in list(census.totals[str(tally)].items())[:_MOST_CLASSES]:
            share = view.expanded(observations.values.categories(name).share(label)) / view.expanded(1.0)
            known, se = size / census.size, float(variance(share).total[0]) ** 0.5
            # A class that the sample hardly saw has too small an error of its own.
            se = max(se, (known * (1 - known) / len(sample.stages[0])) ** 0.5)
            yield f"the share of '{label}' in '{name}'", known, float(share.value[0]), se


def auxiliary_mismatch(review: Review) -> Found | None:
    """A wrong unit, another map or a misdeclared design pulls an estimate far off without widening its interval."""
    parts = {
        name: f"For {name} the frame gives {amount(known)}, but the sample {amount(sampled)} (SE {amount(se)})."
        for name, known, sampled, se in (_known_means(review, review.evaluation) if review.evaluation else ())
        if se and abs(sampled - known) > max(_IMPLAUSIBLE * se, 0.02 * abs(known))
    }
    if not parts:
        return None
    remedy = "Check that the design is the one that was used, that both come from the same map, and the units."
    return Found("warning", f"{sentences(list(parts.values()))} Chance hardly explains that.", remedy)
