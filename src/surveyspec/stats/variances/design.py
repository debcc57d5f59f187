"""The design's own variance of an estimate's influences: stage by stage, then phase by phase."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from surveyspec.stats.arrays import Floats, Ints, divide, sums
from surveyspec.stats.description import Description
from surveyspec.stats.influence import SECOND, SEEN, UNSEEN, Estimate
from surveyspec.stats.sample import Level, Phase, Sample
from surveyspec.stats.variances.forms import Contrasts, Spread
from surveyspec.stats.variances.local import neighbour_contrasts
from surveyspec.stats.variances.terms import Terms

_BY_STRATUM = r"\hat{V} = \sum_h (1 - f_h)\, \frac{n_h}{n_h - 1} \sum_{i \in h} (z_i - \bar{z}_h)^2"

LINEARISED = Description(
    "Linearised variance",
    "Each unit's influence z on the estimate is found by the chain rule; for a plain total it is the weight times the "
    "value. The variance adds up the spread of the influences among the n units of each stratum h. The sampling "
    "fraction f is zero where no finite-population correction applies.",
    _BY_STRATUM,
)
SIMPLE_RANDOM = Description(
    "Simple-random variance",
    "This design has no unbiased variance estimator, so the units' influences z are treated as if they were a simple "
    "random sample with sampling fraction f. That usually overstates the variance.",
    r"\hat{V} = (1 - f)\, \frac{n}{n - 1} \sum_i (z_i - \bar{z})^2",
)
EXTERNAL = Description(
    "External variance",
    "The model is treated as if it had been fitted elsewhere: a unit's influence z is its weight times its plain "
    "residual, without the calibration weight.",
    _BY_STRATUM,
)
STAGES = Description(
    "Variance over stages",
    "At the first stage the influences are summed within each unit j. The same formula, applied inside each unit and "
    "multiplied by that unit's chance of selection π, adds the variance of the stage below.",
    r"\hat{V} = \hat{V}_1 + \sum_j \pi_j\, \hat{V}_{2j}",
)
PHASES = Description(
    "Variance over phases",
    "The first phase's variance is a sum of products of its units' influences. Each product is estimated from the "
    "visited units, divided by the chance p that both were visited. The second phase adds its own variance.",
    r"\hat{V} = \sum_{i,j} a_{ij}\, \frac{z_i\, z_j}{p_{ij}} + \hat{V}_2",
)


@dataclass(frozen=True)
class _Step:
    form: Spread | Contrasts
    unit: Ints  # each row's unit at this step, or -1
    units: int
    df: Floats
    sources: tuple[tuple[int, str], ...]

    def totals(self, influence: Floats) -> Floats:
        return np.bincount(self.unit + 1, influence, minlength=self.units + 1)[1:].astype(float)

    def terms(self, variance: Floats) -> Terms:
        return Terms(variance.reshape(self.df.shape), self.df, self.sources)


@dataclass(frozen=True)
class DesignVariance:
    sample: Sample
    local: bool = False

    def __call__(self, estimate: Estimate) -> Terms:
        assert estimate.influence is not None
        first = self._stages[0]
        if len(self._stages) == len(estimate.influence) == 1 and isinstance(first.form, Spread):
            return first.terms(first.form(estimate.influence[SEEN], estimate.rows))
        influence = estimate.on_all_rows()
        if len(influence) == 1:
            return Terms.join([step.terms(step.form(step.totals(influence[SEEN]))) for step in self._stages])
        weighted_up = influence[SEEN] + influence[UNSEEN]
        phase = Terms.join(
            [
                step.terms(step.form(step.totals(weighted_up)) - self._excess(step, influence[UNSEEN]))
                for step in self._stages
            ]
        )
        second = self._second.terms(self._second.form(self._second.totals(influence[SECOND])))
        return Terms.join([phase.at_least_zero(), second])

    @cached_property
    def _stages(self) -> list[_Step]:
        steps = []
        reach, replicate = np.ones(self.sample.replicates), np.arange(self.sample.replicates)
        for depth, (level, unit) in enumerate(zip(self.sample.stages, self.sample.ancestors, strict=True)):
            steps.append(self._step(depth, level, unit, reach, replicate, top=depth == 0))
            reach, replicate = reach[level.parent] * level.finite / level.weight, replicate[level.parent]
        return steps

    @property
    def _phase(self) -> Phase:
        assert self.sample.phase is not None
        return self.sample.phase

    @cached_property
    def _second(self) -> _Step:
        count = self.sample.replicates
        depth = len(self.sample.stages)
        return self._step(depth, self._phase.level, self._phase.visit, np.ones(count), np.arange(count), top=True)

    def _step(self, depth: int, level: Level, unit: Ints, reach: Floats, replicate: Ints, *, top: bool) -> _Step:
        """`reach` is each parent's chance of selection, and `replicate` the replicate that it belongs to."""
        labels = level.labels if top else ("",)
        terms = self.sample.replicates * len(labels)
        term = np.arange(terms) if top else np.repeat(replicate, len(level.labels))
        df = sums(term, np.maximum(level.count - 1, 0), terms).reshape(-1, len(labels))
        form: Spread | Contrasts
        if self.local and level.grid is not None:
            form = neighbour_contrasts(level, reach, replicate, terms, top=top)
        else:
            # A lone unit deeper down is compared with zero, which errs on the large side.
            form = Spread.of(level, reach, term, terms, lone=np.nan if top else 1.0)
        return _Step(form, unit, len(level), df, tuple((depth, label) for label in labels))

    def _excess(self, step: _Step, unseen: Floats) -> Floats:
        """What subsampling adds to a first-phase form that is fed weighted-up influences, estimated without bias.

        Two units are visited together less often than their weights imply if they share a stratum, and more often if
        they share a patch. The form, applied to one visit or one stratum at a time, collects just those products.
        """
        from scipy import sparse

        level, visit = self._phase.level, self._phase.visit
        rows = np.flatnonzero(visit >= 0)
        contrasts = step.form.contrasts()
        by_visit = contrasts.matrix @ sparse.csr_array(
            (np.nan_to_num(unseen[rows]), (step.unit[rows], visit[rows])), shape=(step.units, len(level))
        )
        visits = np.arange(len(level))
        by_stratum = by_visit @ sparse.csr_array(
            (np.ones(len(level)), (visits, level.group)), shape=(len(level), level.groups)
        )
        # The true chances, even where the spec drops the correction: without them the whole first phase would cancel.
        apart = divide(1 - level.chance, level.count - 1)
        squares = by_visit.power(2) @ (1 - 1 / level.weight + apart[level.group]) - by_stratum.power(2) @ apart
        return sums(contrasts.term, contrasts.coefficient * squares, contrasts.terms)
