"""Drawing a sample, for one replicate or many, and giving any sample its weights."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from surveyspec import limits
from surveyspec.engine.fieldwork import Field
from surveyspec.engine.sizing import by_stratum, for_strata
from surveyspec.frames.classes import Classes
from surveyspec.frames.definitions import Step
from surveyspec.frames.listed import Listed, as_units
from surveyspec.stats import streams
from surveyspec.stats.arrays import Ints, divide, sums, unroll
from surveyspec.stats.designs.base import Design, Selection
from surveyspec.stats.designs.stratified import Stratified
from surveyspec.stats.sample import Level, Phase, Sample


def draw_stages(field: Field, designs: Sequence[Design], seed: int, replicates: Ints) -> list[Selection]:
    """Each unit's stream follows from its parent's and its own id, so no draw depends on any other."""
    keys, parents = streams.roots(seed, replicates), np.zeros(len(replicates), dtype=np.int64)
    selections: list[Selection] = []
    for step, design in zip(field.plan.stages, designs, strict=True):
        if selections:
            above = selections[-1]
            keys, parents = streams.bits(streams.branch(keys, "units")[above.parent], above.units.id), above.units.id
        listing = field.frame.listing(step.index, parents)
        if selections and isinstance(listing, Listed):
            design = for_strata(field, step, design, listing.table, listing.labels)
        selections.append(design.draw(listing, parents, streams.branch(keys, "select")))
        if len(selections[-1].stratum) > limits.SAMPLE_UNITS * len(replicates):
            cause = f"The sample would have over {limits.SAMPLE_UNITS:,} units."
            raise field.compiled.document.refuse((*step.place, "design"), cause, "Draw fewer.")
    return selections


def weigh(field: Field, selections: Sequence[Selection]) -> Sample:
    """The first phase as a sample, whether it was drawn here or elsewhere."""
    levels = [design.weigh(selection) for design, selection in zip(field.frame.designs, selections, strict=True)]
    first = field.plan.stages[0]
    levels[0] = _merged(field, first, selections[0], levels[0])
    fixed = isinstance(first.design, Stratified) or field.plan.stages[0].stage.kind == "point"
    exact = len(levels) == 1 and fixed and field.frame.equal_units and not getattr(first.stage.design, "merge", None)
    return Sample(tuple(levels), selections[-1].units.area, exact)


def merged_names(field: Field, step: Step, labels: Sequence[str]) -> list[str]:
    """The name that each stratum is analysed under."""
    names = {}
    for name, members in (getattr(step.stage.design, "merge", None) or {}).items():
        place = (*step.place, "design", "merge", name)
        for label in by_stratum(field, step, dict.fromkeys(members), labels, place):
            if label in names:
                raise field.compiled.document.refuse(place, f"'{label}' is merged twice.", "Keep it in one merge.")
            names[label] = name
    return [names.get(label, label) for label in labels]


def _merged(field: Field, step: Step, selection: Selection, level: Level) -> Level:
    """Merged strata keep their own weights, and share one variance. An empty one's size passes to the others."""
    if not getattr(step.stage.design, "merge", None):
        return level
    names = merged_names(field, step, selection.labels)
    labels = tuple(dict.fromkeys(names))
    target, strata = np.array([labels.index(name) for name in names]), selection.strata
    group, groups = strata.parent * len(labels) + target[strata.code], level.parents * len(labels)
    sampled = sums(selection.stratum, None, len(group)) > 0
    growth = divide(sums(group, strata.area, groups), sums(group, strata.area * sampled, groups))
    weight = level.weight * growth[group[selection.stratum]]
    return replace(level, weight=weight, stratum=target[level.stratum], labels=labels)


@dataclass(frozen=True)
class Found:
    """What a first phase offers to the second: its own units, or the patches that they hit."""

    unit: Ints  # for each row of the sample, the found unit that it belongs to, or -1
    row: Ints  # each found unit's first row
    key: Ints  # its number in the frame, or among the patches
    replicate: Ints
    replicates: int
    patches: bool

    @staticmethod
    def of(sample: Sample, key: Ints, *, patches: bool) -> "Found":
        """`key` is each row's unit or patch, or -1 for none. Found units are put in the order of their keys."""
        rows = np.flatnonzero(key >= 0)
        rows = rows[np.lexsort((key[rows], sample.replicate[rows]))]
        new = np.ones(len(rows), dtype=bool)
        if patches:
            new[1:] = (np.diff(key[rows]) != 0) | (np.diff(sample.replicate[rows]) != 0)
        unit = np.full(len(key), -1)
        unit[rows] = np.cumsum(new) - 1
        return Found(unit, rows[new], key[rows[new]], sample.replicate[rows[new]], sample.replicates, patches)

    def listing(self, design: Design, strata: Classes | None) -> Listed:
        """`strata` holds each found unit's class, in a stratified design."""
        place = unroll(np.bincount(self.replicate, minlength=self.replicates))[1]
        units = as_units(np.arange(len(self.row)), place)
        if strata is not None:
            return Listed(self.replicate, strata.index(), units, strata.labels)
        code = design.stratify(units.row, units.column)
        return Listed(self.replicate, 0 * place if code is None else code, units)


def draw_second(field: Field, design: Design, listing: Listed, seed: int, replicates: Ints) -> Selection:
    assert field.plan.second is not None
    design = for_strata(field, field.plan.second, design, listing.table, listing.labels)
    return design.draw(listing, np.arange(len(replicates)), streams.branch(streams.roots(seed, replicates), "phase 2"))


def with_second(field: Field, sample: Sample, found: Found, selection: Selection) -> Sample:
    step = field.plan.second
    assert step is not None
    visit = np.full(len(found.row) + 1, -1)
    visit[selection.units.id] = np.arange(len(selection.stratum))
    level = _merged(field, step, selection, step.design.weigh(selection))
    return replace(sample, phase=Phase(level, visit[found.unit], found.unit if found.patches else None))
