"""Exact variances for a scenario's figures, wherever the estimator is a weighted sum and the design has a formula."""

from dataclasses import replace

import numpy as np

from surveyspec.engine.cells import Cell, Total
from surveyspec.engine.evaluate import Evaluation
from surveyspec.engine.sizing import for_strata
from surveyspec.frames.ground import PointFrame
from surveyspec.stats.arrays import Floats, unroll
from surveyspec.stats.designs.base import Design
from surveyspec.stats.designs.one_per_stratum import OnePerStratum
from surveyspec.stats.designs.stratified import Stratified
from surveyspec.stats.exact import Exact, Tier, exact_variance
from surveyspec.stats.influence import Estimate
from surveyspec.study.population import Population
from surveyspec.study.whole import Key, Whole, key_of, listed

_NONE = 1e-20  # of a total's square: a smaller variance is rounding


def exact_figures(population: Population, whole: Whole, designs: list[Design]) -> dict[Key, Exact]:
    """On the whole population, the production estimator's influences are the very values that a sample sums."""
    setup, plan = population.setup, population.field.plan
    fitting = all(isinstance(design, Stratified | OnePerStratum) for design in designs)
    if plan.second or setup.has_errors or not fitting or not whole.exact:
        return {}
    tiers = (
        _of_points(population, whole, designs[0]) if plan.frame == "points" else _of_units(population, whole, designs)
    )
    if not all(tier.size.all() for tier in tiers):
        return {}
    merged = bool(getattr(plan.stages[0].stage.design, "merge", None))
    evaluation, found = Evaluation(setup.compiled, whole.observations), {}
    sizes: dict[bool, Exact] = {}

    def of_sum(weighted: Floats) -> Exact:
        return exact_variance(tiers, weighted if tiers[-1].copies is None else weighted / tiers[-1].copies)

    def relative(values: Floats, total: float) -> Exact:
        return of_sum(values / total) if total else Exact(np.nan, np.nan)

    def denominators(cell: Cell) -> list[Exact]:
        """A figure is a weighted sum only if all that it is divided by is the same in every sample."""
        setting, parts = cell.top.domain.setting, []
        if setting.node.method.model.normalise:
            if setting.per_unit not in sizes:
                sizes[setting.per_unit] = relative(setting.view.weight, setting.view.weight.sum())
            parts.append(sizes[setting.per_unit])
        if isinstance(cell.bottom, Total):
            parts.append(relative(_influence(cell.bottom.estimate), float(cell.bottom.estimate.value[0])))
        return parts

    for node in setup.compiled.graph.nodes.values():
        if not node.variables or node.method.type not in ("horvitz-thompson", "difference"):
            continue
        for cell in evaluation.cells(node):
            parts = denominators(cell)
            if all(part.variance <= _NONE for part in parts):
                exact = of_sum(_influence(cell.estimate))
                # Residuals about an estimated mean give another variance estimate, unless the units weigh the same.
                usual = node.variance in ("linearised", "simple-random") and not merged
                usual = usual and all(part.expected_estimate <= _NONE for part in parts)
                found[key_of(node, cell)] = exact if usual else replace(exact, expected_estimate=np.nan)
    return found


def _influence(estimate: Estimate) -> Floats:
    return estimate.on_all_rows()[0]


def _of_units(population: Population, whole: Whole, designs: list[Design]) -> list[Tier]:
    field, tiers, parents = population.field, [], np.zeros(1, dtype=np.int64)
    for step, design in zip(field.plan.stages, designs, strict=True):
        listing = listed(population, step.index)
        strata = listing.strata(parents)
        size = np.ones(len(strata.code))
        design = for_strata(field, step, design, listing.table, listing.labels)
        if isinstance(design, Stratified):
            size = design.sizes(strata, listing.labels, len(parents), listing.by_area).astype(float)
        if step is field.plan.stages[-1]:
            handle, units, copies = whole.stratum, whole.rows.units, whole.observations.sample.stages[0].weight
        else:
            handle, units, copies = unroll(listing.table.count.astype(np.int64))[0], listing.units, None
        stratum, area = np.argsort(strata.handle)[handle], units.area if listing.by_area else None
        tiers.append(Tier(stratum, strata.parent, size, design.spreads, design.finite, area, copies=copies))
        parents = listing.units.id
    return tiers


def _of_points(population: Population, whole: Whole, design: Design) -> list[Tier]:
    frame, by = population.frame, population.field.plan.stages[0].by
    assert isinstance(frame, PointFrame) and isinstance(design, Stratified)
    listing, weight = frame.counted_strata(), whole.observations.sample.weight
    labels = [listing.labels[code] for code in listing.table.code]
    stratum = whole.observations.values.classes(by).index(labels) if by else np.zeros(len(weight), dtype=np.int64)
    size = design.sizes(listing.table, listing.labels, 1, by_area=True).astype(float)
    if (stratum < 0).any():
        size = 0 * size  # slivers in no stratum leave the formula inexact
    return [Tier(stratum, listing.table.parent, size, area=weight, points=True)]
