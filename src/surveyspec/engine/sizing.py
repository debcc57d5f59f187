"""From what a spec asks of a design to the number of units in each stratum, and the precision to expect."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from surveyspec import limits, text
from surveyspec.engine.fieldwork import Field
from surveyspec.frames import legends
from surveyspec.frames.definitions import Step
from surveyspec.spec.designs import RandomDesign, Target
from surveyspec.spec.document import Place
from surveyspec.stats import allocation
from surveyspec.stats.arrays import Floats, Ints
from surveyspec.stats.designs.base import Design, Strata
from surveyspec.stats.designs.stratified import Stratified
from surveyspec.stats.intervals import normal_quantile

Entry = TypeVar("Entry")
Sized = TypeVar("Sized", bound=Design)


@dataclass(frozen=True)
class Outlook:
    """What a target's own expectations imply, as shares of the frame."""

    target: Target
    confidence: float
    expected: float
    wanted_se: float
    se: float


def by_stratum(
    field: Field, step: Step, entries: Mapping[str, Entry], labels: Sequence[str], place: Place
) -> dict[str, Entry]:
    """Entries that name strata by class or code, under the strata's own names."""
    names = {text.key(label): label for label in labels}
    names |= legends.spellings(field.compiled.definitions[step.by]) if step.by else {}
    found: dict[str, Entry] = {}
    for name, entry in entries.items():
        if text.key(name) not in names:
            raise field.compiled.document.refuse(
                (*place, name), f"'{name}' is not a stratum.", text.suggestion(name, labels)
            )
        if names[text.key(name)] in found:
            raise field.compiled.document.refuse((*place, name), f"'{name}' is named twice.", "Keep one of the two.")
        found[names[text.key(name)]] = entry
    return found


def for_every_stratum(
    field: Field, step: Step, entries: Mapping[str, Entry], strata: Strata, labels: Sequence[str], place: Place
) -> dict[str, Entry]:
    found = by_stratum(field, step, entries, labels, place)
    if lacking := [labels[code] for code in np.unique(strata.code) if labels[code] not in found]:
        raise field.compiled.document.refuse(
            place, f"Nothing is given for {text.quoted(lacking)}.", "List every stratum."
        )
    return found


def for_strata(field: Field, step: Step, design: Sized, strata: Strata, labels: Sequence[str]) -> Sized:
    """A design whose sizes and deviations go by the strata's own names. It must have a size by now."""
    if not isinstance(design, Stratified):
        return design
    place = (*step.place, "design")
    if not has_size(design):
        fix = "Give `n`, a `fraction` or `targets`; or, for strata, an `allocation` or `per_stratum`."
        raise field.compiled.document.refuse(place, "The design has no size, so nothing can be drawn.", fix)
    if design.given is not None:
        return replace(
            design, given=for_every_stratum(field, step, design.given, strata, labels, (*place, "allocation"))
        )
    return (
        replace(design, sd=for_every_stratum(field, step, design.sd, strata, labels, (*place, "sd")))
        if design.sd
        else design
    )


def has_size(design: Stratified) -> bool:
    return any(size is not None for size in (design.given, design.per_stratum, design.n, design.fraction))


class FirstStage:
    """Sizes a random first stage on the frame's census."""

    def __init__(self, field: Field) -> None:
        self._field, self._step = field, field.plan.stages[0]
        model, design = self._step.stage.design, self._step.design
        assert isinstance(model, RandomDesign) and isinstance(design, Stratified)
        self._model, self._design, self._place = model, design, (*self._step.place, "design")
        self._listing = field.frame.counted_strata()
        self.strata = self._listing.table
        self.labels = [self._listing.labels[code] for code in self.strata.code]
        self.targets = model.targets or []

    def _expected(self, index: int) -> Floats:
        expected, place = self.targets[index].expected, (*self._place, "targets", index, "expected")
        if isinstance(expected, float):
            return np.full(len(self.labels), expected)
        found = for_every_stratum(self._field, self._step, expected, self.strata, self._listing.labels, place)
        return np.array([found[label] for label in self.labels])

    def wanted_se(self, target: Target, share: float) -> float:
        """The standard error that a target allows, as a share of the frame, if its class covers `share`."""
        census, wanted = self._field.frame.census, target.margin or target.se
        assert wanted is not None
        if wanted.unit not in ("%", "pp") and census.dimension != "ha":
            cause = "A margin in hectares needs the frame's area, which is not known."
            raise self._field.compiled.document.refuse((*self._place, "targets"), cause, "Give it in % or pp.")
        width = {"%": share * wanted.value / 100, "pp": wanted.value / 100}.get(wanted.unit)
        width = wanted.hectares / census.size if width is None else width
        return width / normal_quantile(self.confidence(target)) if target.margin else width

    def confidence(self, target: Target) -> float:
        return target.confidence or self._field.compiled.spec.confidence

    def goals(self, expected: Floats, wanted_se: Floats) -> allocation.Goals:
        """`expected` holds shares, as goals by strata."""
        share = self.strata.area / self.strata.area.sum()
        finite = self._design.finite and not self._listing.by_area
        population = self.strata.count if finite else np.full(len(share), np.inf)
        # Among N units the variance of a share p is p (1 - p) N / (N - 1).
        spread = expected * (1 - expected) / (1 - 1 / np.maximum(population, 2))
        return allocation.Goals(share**2 * spread, population, wanted_se**2)

    def _targets(self) -> tuple[allocation.Goals, Floats, Floats]:
        expected = np.array([self._expected(index) for index in range(len(self.targets))])
        totals = expected @ self.strata.area / self.strata.area.sum()
        for index in np.flatnonzero((expected * (1 - expected)).sum(axis=1) == 0).tolist():
            fix = "Expect some errors: give at least one stratum a share between 0 and 100%."
            place = (*self._place, "targets", index, "expected")
            raise self._field.compiled.document.refuse(place, "These shares leave nothing to estimate.", fix)
        wanted = np.array([self.wanted_se(target, total) for target, total in zip(self.targets, totals, strict=True)])
        return self.goals(expected, wanted), expected, totals

    def sizes(self) -> dict[str, int]:
        design, strata, refuse = self._design, self.strata, self._field.compiled.document.refuse
        if design.allocation == "neyman" and not design.sd:
            expected = self._expected(0)
            design = replace(
                design, sd=dict(zip(self.labels, np.sqrt(expected * (1 - expected)).tolist(), strict=True))
            )
        if design.fraction and np.isinf(strata.count).any():
            raise refuse((*self._place, "fraction"), "The frame's units cannot be counted.", "Give `n`.")
        if self.targets and not has_size(design):
            size = self._for_targets(
                for_strata(self._field, self._step, replace(design, n=1), strata, self._listing.labels)
            )
        else:
            design = for_strata(self._field, self._step, design, strata, self._listing.labels)
            size = design.sizes(strata, self._listing.labels, 1, self._listing.by_area)
            if design.n and design.given is None and size.sum() > design.n:
                cause = f"{design.n:,} units are too few for {len(size)} strata with a minimum of {design.minimum}."
                raise refuse((*self._place, "n"), cause, f"Raise `n` to {size.sum():,}, or lower `minimum`.")
        if size.sum() > limits.SAMPLE_UNITS:
            raise refuse(self._place, f"The sample would have over {limits.SAMPLE_UNITS:,} units.", "Draw fewer.")
        return dict(zip(self.labels, size.tolist(), strict=True))

    def _for_targets(self, design: Stratified) -> Ints:
        goals, count = self._targets()[0], self.strata.count
        lowest, most = np.minimum(max(design.minimum, 2), count), int(min(count.sum(), limits.SAMPLE_UNITS))
        if getattr(self._model, "allocation", None) or len(count) == 1:
            share = design.shares(self.strata, self._listing.labels, self._listing.by_area)
            size = allocation.smallest_total(goals, share, lowest, count, most)
        else:
            size = allocation.smallest_sample(goals, lowest, count, most)
        if size is None:
            cause = f"No sample of up to {most:,} units reaches these targets."
            raise self._field.compiled.document.refuse((*self._place, "targets"), cause, "Allow a wider margin.")
        return size

    def outlook(self, sizes: Mapping[str, int]) -> list[Outlook]:
        if not self.targets:
            return []
        goals, _, totals = self._targets()
        variances = goals.variance(np.array([sizes[label] for label in self.labels]))
        return [
            Outlook(target, self.confidence(target), float(total), math.sqrt(limit), math.sqrt(variance))
            for target, total, limit, variance in zip(self.targets, totals, goals.limit, variances, strict=True)
        ]

    def worst_se(self, sizes: Mapping[str, int]) -> float:
        """The largest standard error that any share of the frame can have."""
        goals = self.goals(np.full((1, len(self.labels)), 0.5), np.ones(1))
        return math.sqrt(goals.variance(np.array([sizes[label] for label in self.labels]))[0])


def sized_designs(field: Field) -> list[Design]:
    """The stages' designs, ready to draw. A random first stage is `given` its number of units in each stratum."""
    first, *later = field.frame.designs
    return [replace(first, given=FirstStage(field).sizes()) if isinstance(first, Stratified) else first, *later]
