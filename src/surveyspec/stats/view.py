"""The part of a sample on which a variable is seen, with the weights that go with it."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from surveyspec.stats.arrays import Floats, Ints, divide, sums
from surveyspec.stats.description import Description
from surveyspec.stats.influence import Estimate
from surveyspec.stats.sample import Sample

NORMALISED = Description(
    "Scaling to the frame",
    "In this design the weights need not add up to the frame. Each weighted sum is therefore scaled by the "
    "frame's known size A over the sum of the weights, so that classes add up to the frame. "
    "The variance allows for it.",
    r"\hat{Y} = A\, \frac{\sum_i w_i\, y_i}{\sum_i w_i}",
)


@dataclass(frozen=True)
class View:
    sample: Sample
    weight: Floats  # zero where the variable is not seen
    first: "View | None" = None  # the first phase, for a variable that is seen in the second
    size: float | None = None  # the frame's known size, where totals are to be scaled to it
    frame: "View | None" = None  # what estimates the frame's size, where this view covers only patches
    rows: Ints | None = None

    def within(self, rows: Ints) -> "View":
        """A domain's rows alone. Only a speed-up: the others would have no influence."""
        return replace(self, weight=self.weight[rows], rows=rows)

    @cached_property
    def replicate(self) -> Ints:
        return self.sample.replicate if self.rows is None else self.sample.replicate[self.rows]

    def sums(self, values: Floats) -> Floats:
        return sums(self.replicate, values, self.sample.replicates)

    @cached_property
    def once(self) -> Floats:
        """Weights under which each unit seen counts once, however many points hit it."""
        seen = (self.weight > 0).astype(float)
        if self.first is None or self.sample.phase is None:
            return seen
        visit = self.sample.phase.visit + 1
        return divide(seen, np.bincount(visit, seen)[visit].astype(float))

    def estimate(
        self, value: Floats, influence: Floats, *, unseen: Floats | None = None, seen: Floats | None = None
    ) -> Estimate:
        """An estimate with this influence on the view's phase.

        That on a first phase has a part `seen` at all its units, by default none; and a part weighted up from the
        visits, by default the same as on the second.
        """
        if self.first is None:
            return Estimate(value, self.sample, influence[None], self.rows)
        parts = (np.zeros_like(influence) if seen is None else seen, influence if unseen is None else unseen, influence)
        return Estimate(value, self.sample, np.stack(parts), self.rows)

    def expanded(self, values: Floats | float) -> Estimate:
        """The weighted sum, which is exactly unbiased for the total."""
        weighted = self.weight * values
        return self.estimate(self.sums(weighted), weighted)

    @cached_property
    def _scale(self) -> Estimate:
        assert self.size is not None
        return Estimate.known(self.size) / (self.frame or self).expanded(1.0)

    def normalised(self, total: Estimate) -> Estimate:
        """A total scaled by the frame's known size over its estimated one."""
        return total if self.size is None else total * self._scale

    def total(self, values: Floats | float) -> Estimate:
        return self.normalised(self.expanded(values))
