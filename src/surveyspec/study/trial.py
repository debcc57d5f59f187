"""One scenario, ready to be repeated. It is all that a batch of replicates needs, on a thread or on a cluster."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from surveyspec.compile import Compiled
from surveyspec.compile.graph import Node
from surveyspec.engine import draw
from surveyspec.engine.evaluate import Evaluation, Figure, distribution
from surveyspec.engine.observations import Observations
from surveyspec.engine.sizing import sized_designs
from surveyspec.frames.classes import Classes
from surveyspec.frames.definitions import closure
from surveyspec.spec.formula import Reference
from surveyspec.stats import streams
from surveyspec.stats.arrays import Floats, Ints, Keys
from surveyspec.stats.designs.base import Units
from surveyspec.stats.designs.tessellation import Tessellation
from surveyspec.stats.influence import Estimate
from surveyspec.stats.sample import Sample
from surveyspec.study.errors import Noise, unit_streams
from surveyspec.study.hits import Hits, misses_matter
from surveyspec.study.moments import Moments
from surveyspec.study.population import Population, Rows
from surveyspec.study.whole import Key, Whole, patch_areas

_BATCH_ROWS = 60_000  # sample units in a batch: enough to hide Python's overhead, and few enough for the cache
_BATCH_FIGURES = 2_000_000


@dataclass(frozen=True)
class Outcome:
    """Sums over some replicates."""

    moments: Moments
    units: Floats  # selected in the frame, at each stage and phase

    def __add__(self, other: "Outcome") -> "Outcome":
        return Outcome(self.moments + other.moments, self.units + other.units)


class Trial:
    def __init__(self, population: Population) -> None:
        """Its field has been measured."""
        field = population.field
        self.population, self.setup, self.field = population, population.setup, field
        self.designs = sized_designs(field)
        self._hits = None
        if field.patches and isinstance(self.designs[0], Tessellation):
            self._hits = Hits(field, only=not misses_matter(field))
        self.keys: list[Key] = []
        self.units: list[str] = []
        self.truth, self.batch = np.zeros(0), 1

    def rehearse(self, whole: Whole) -> None:
        """One replicate shows the rows of estimates and a sample's size, and brings out what would be refused."""
        truths = whole.truths(self.population)
        observations = self.observe(np.zeros(1, dtype=np.int64))[0]
        figures = list(self.figures(observations, np.zeros(1, dtype=np.int64)))
        self.keys, self.units = [_key(figure) for figure in figures], [figure.unit for figure in figures]
        # A class that only a proxy has is nowhere in the truth.
        self.truth = np.array(
            [truths.get(key, 0.0 if key[1] in ("area", "proportion") else np.nan) for key in self.keys]
        )
        rows, columns = self.field.plan.stages[-1].shape
        work = max(len(observations.sample) * rows * columns, 10)
        self.batch = max(min(_BATCH_ROWS // work, _BATCH_FIGURES // len(figures)), 1)

    def batches(self) -> list[range]:
        """They follow from the scenario alone, so that sums are rounded alike wherever they run."""
        count = self.setup.study.replicates
        return [range(start, min(start + self.batch, count)) for start in range(0, count, self.batch)]

    def observe(self, replicates: Ints) -> tuple[Observations, Floats]:
        """The samples with what was observed on them, and the number of their units at each step."""
        field, setup, patch = self.field, self.setup, None
        if self._hits:
            selection, patch = self._hits.draw(setup.seed, replicates)
            selections = [selection]
        else:
            selections = draw.draw_stages(field, self.designs, setup.seed, replicates)
        sample, units = draw.weigh(field, selections), selections[-1].units
        counts = [float((selection.units.area > 0).sum()) for selection in selections]
        if self._hits and self._hits.only:
            sample = replace(sample, stages=(replace(sample.stages[0], drawn=self._hits.points),))
            # Where the frame cuts cells, this is the expected number of points in it.
            counts = [len(replicates) * field.frame.census.size / self._hits.frame.tessellation.cells.hectares]
        elif field.patches and patch is None:
            patch = self._patches_at(units)
        roots = streams.roots(setup.seed, replicates)
        rows = Rows(
            units, patch, noise=Noise.of(setup.study.errors, roots, sample, patch) if setup.has_errors else None
        )
        if field.plan.second:
            sample = self._subsampled(sample, rows, replicates, shuffled=selections[-1].by_area)
            assert sample.phase is not None
            rows, counts = replace(rows, visited=sample.phase.visit >= 0), [*counts, len(sample.phase.level)]
        areas = patch_areas(self.population, patch)
        return Observations(sample, self.population.values(rows), field.frame.census, areas), np.array(counts)

    def _patches_at(self, units: Units) -> Ints:
        points, patches = self.field.frame.points(units), self.field.patches
        assert points is not None and patches is not None and patches.polygons is not None
        return np.where(units.area > 0, patches.polygons.holding(points.x, points.y, points.crs), -1)

    def _subsampled(self, sample: Sample, rows: Rows, replicates: Ints, *, shuffled: bool) -> Sample:
        """Units that were drawn evenly over the ground are `shuffled`, as their ids are in a real survey."""
        field, step, seed = self.field, self.field.plan.second, self.setup.seed
        assert step is not None
        key = np.where(rows.units.area > 0, rows.units.id, -1) if rows.patch is None else rows.patch
        if shuffled and rows.patch is None:
            key = streams.below(unit_streams(streams.roots(seed, replicates), "order", sample.replicate), 2**62)
        found = draw.Found.of(sample, key, patches=rows.patch is not None)
        listing = found.listing(step.design, self._strata(step.by, rows, found) if step.by else None)
        return draw.with_second(field, sample, found, draw.draw_second(field, step.design, listing, seed, replicates))

    def _strata(self, by: str, rows: Rows, found: draw.Found) -> Classes:
        compiled = self.setup.compiled
        parts = list(closure(compiled.definitions, by))
        if found.patches and not any(part.answered or part.source == "hit" for part in parts):
            strata = self.population.of_patches(parts[0], "classes")[found.key]
        else:
            strata = self.population.values(rows).classes(by)[found.row]
        if strata.missing.any():
            cause = f"'{by}' has no value at some of the units that the first phase finds."
            raise compiled.document.refuse(parts[0].place, cause, "Give every one of them a stratum.")
        return strata

    def figures(self, observations: Observations, replicates: Ints) -> Iterator[Figure]:
        compiled = self.setup.compiled
        evaluation = _WithDrawnFactors(compiled, observations, streams.roots(self.setup.seed, replicates))
        for node in compiled.graph.nodes.values():
            yield from evaluation.figures(node)


def run_batch(trial: Trial, batch: range) -> Outcome:
    replicates = np.arange(batch.start, batch.stop)
    observations, units = trial.observe(replicates)
    position = {key: n for n, key in enumerate(trial.keys)}
    table = np.full((4, len(position), len(batch)), np.nan)
    for figure in trial.figures(observations, replicates):
        if (n := position.get(_key(figure))) is not None:
            table[:, n] = figure.value, figure.se, figure.lower, figure.upper
    return Outcome(Moments.of(trial.truth, *table), units)


def _key(figure: Figure) -> Key:
    return figure.node.name, figure.measure, figure.label, figure.domain


class _WithDrawnFactors(Evaluation):
    """A factor's stated value is its truth, and each replicate gets one that is as wrong as its uncertainty says."""

    def __init__(self, compiled: Compiled, observations: Observations, roots: Keys) -> None:
        super().__init__(compiled, observations)
        self._roots = roots

    def pick(self, reference: Reference, at: Node) -> Estimate:
        if (factor := self.compiled.spec.factors.get(reference.name)) is None:
            return super().pick(reference, at)
        chance = streams.uniform(streams.branch(self._roots, f"factor {reference.name}"))
        return Estimate(distribution(factor).at(chance), factors={reference.name: np.ones(len(chance))})
