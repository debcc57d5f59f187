"""Whether stored results agree with their own design, census and lock."""

import math
from collections.abc import Iterator

import numpy as np

from surveyspec import text
from surveyspec.audit import drift
from surveyspec.audit.changes import changes
from surveyspec.audit.compare import mismatches, shown
from surveyspec.audit.evidence import TABLE
from surveyspec.audit.lock import Lock
from surveyspec.audit.package import RESULTS, Package
from surveyspec.engine.observations import Observations
from surveyspec.frames import legends
from surveyspec.stats.arrays import Bools, Floats, divide, sums
from surveyspec.stats.designs.stratified import Stratified
from surveyspec.stats.sample import Level


def _even(level: Level, weight: Floats) -> Bools:
    """For each stratum, whether its units weigh the same."""
    usual = divide(sums(level.stratum, weight, level.groups), level.count)[level.stratum]
    return sums(level.stratum, ~np.isclose(weight, usual, rtol=1e-9), level.groups) == 0


def weight_faults(package: Package, observations: Observations) -> Iterator[str]:
    sample, census, (evidence, _) = observations.sample, observations.census, package.evidence
    if (off := ~np.isclose(evidence.columns["weight"], sample.weight, rtol=1e-9, atol=0)).any():
        names = text.quoted(evidence.ids[n] for n in np.flatnonzero(off).tolist())
        yield f"The weight of {names} is not the product of its own size and its stages' weights."
    if not math.isclose(census.size, sum(size for _, size in census.strata.values()), rel_tol=1e-6):
        yield f"The frame's size of {shown(census.size)} is not the sum of its strata."
    step, level = package.compiled.plan.stages[0], sample.stages[0]
    if not isinstance(step.design, Stratified):
        return
    spellings = legends.spellings(package.compiled.definitions[step.by]) if step.by else {}
    merges = getattr(step.stage.design, "merge", None) or {}
    merged = {text.key(spellings.get(text.key(own), own)) for members in merges.values() for own in members}
    counts = sums(level.stratum, level.weight, level.groups)
    areas = sums(level.stratum[sample.ancestors[0]], sample.weight, level.groups)
    even = _even(level, level.weight) | (len(sample.stages) == 1 and _even(level, sample.weight))
    # Units of unequal size that take up the weight of lost ones add up to neither the count nor the area.
    lost = any(own.missing for own in package.results.responses) and not sample.exact_size
    for label, (count, area) in census.strata.items():
        where = f" in '{label}'" if step.by else ""
        if text.key(label) in merged or not area:
            continue
        if label not in level.labels:
            yield f"There are no units{where}."
            continue
        n = level.labels.index(label)
        if not (
            lost or math.isclose(counts[n], count or 0, rel_tol=1e-9) or math.isclose(areas[n], area, rel_tol=1e-6)
        ):
            yield f"The weights of the units{where} do not add up to its size of {shown(area)}."
        elif not even[n]:
            yield f"The units{where} differ in weight, against the design."


def spec_faults(package: Package) -> Iterator[str]:
    results, compiled = package.results, package.compiled
    for finding in results.findings:
        if finding.accepted != compiled.spec.checks.accept.get(finding.check):
            yield f"The reason for accepting {finding.check} is not the spec's."
    allowed = any(model.nonresponse == "drop" for model, _ in compiled.plan.responses.values())
    if not allowed and any(own.missing for own in results.responses):
        yield "Units were dropped for want of an answer, which the spec does not allow."


def lock_faults(package: Package, lock: Lock, observations: Observations) -> Iterator[str]:
    results, compiled, (evidence, _) = package.results, package.compiled, package.evidence
    yield from (f"Since the lock: {change}" for change in changes(lock.design, drift.design_of(compiled)))
    for file in results.provenance.inputs:
        if lock.inputs.get(file.name, file.sha256) != file.sha256:
            yield f"{file.name} has another hash in the lock."
    if results.provenance.history != lock.history:
        yield f"The sample's history is not that of the lock, which says: {' '.join(lock.history)}"
    locked = drift.locked_census(compiled, lock)
    for part in ("dimension", "size", "units", "strata", "totals"):
        for place, was, used in mismatches(getattr(locked, part), getattr(results.census, part)):
            # Stated totals are read afresh in every run, and an estimate that was added since may need more.
            if part != "totals" or (was is not None and compiled.plan.frame not in ("stated", "table")):
                what = f"size of '{place[0]}'" if part == "strata" else ", ".join(map(str, place)) or part
                yield f"The frame's {what} is {shown(used)} in {RESULTS}, but {shown(was)} in the lock."
    phase = observations.sample.phase
    observed = [sum(map(bool, evidence.ids)), 0 if phase is None else len(phase.level)]
    for sample, count in zip(lock.samples, observed, strict=False):
        lost = sum(len(ids) for own in results.responses if own.stage == sample.stage for ids in own.missing.values())
        if count + lost != sample.units:
            yield f"The lock has {sample.units:,} units, but {TABLE} has {count:,}, and {lost:,} lack an answer."
