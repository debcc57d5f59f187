"""Sets up an estimate's estimator on the observations."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from surveyspec import text
from surveyspec.compile.graph import Measured, Node
from surveyspec.engine.observations import Observations
from surveyspec.frames.census import Tally
from surveyspec.frames.classes import ordered
from surveyspec.frames.definitions import closure
from surveyspec.stats.arrays import Floats, Ints, divide
from surveyspec.stats.estimators.base import Estimator
from surveyspec.stats.estimators.difference import Difference
from surveyspec.stats.estimators.horvitz_thompson import HorvitzThompson
from surveyspec.stats.estimators.post_stratified import PostStratified
from surveyspec.stats.estimators.ratio import Ratio
from surveyspec.stats.estimators.regression import Regression, correlations
from surveyspec.stats.view import View

_PLAIN = {"horvitz-thompson": HorvitzThompson, "difference": Difference, "ratio": Ratio}


@dataclass(frozen=True)
class Setting:
    """One estimate's estimator, over area or over units."""

    node: Node
    observations: Observations
    per_unit: bool
    external: bool

    @property
    def size(self) -> float:
        census = self.observations.census
        return float(census.units or 0) if self.per_unit else census.size

    @cached_property
    def view(self) -> View:
        sample, model, node = self.observations.sample, self.node.method.model, self.node
        weight = divide(sample.weight, sample.area) if self.per_unit else sample.weight
        scalable = model.normalise and sample.stages[0].drawn is None
        size = self.size if scalable and (self.per_unit or not sample.exact_size) else None
        first = View(sample, weight, size=size)
        if sample.phase is not None and (patch := sample.phase.patch) is not None:
            counted = patch >= 0 if node.on_patch else np.ones(len(patch), dtype=bool)
            if once := model.hits == "once" and (node.on_patch or self._of_extent):
                counted &= (patch < 0) | np.isin(np.arange(len(patch)), np.unique(patch, return_index=True)[1])
            if node.on_patch or once:
                first = View(sample, weight * counted, size=size, frame=View(sample, weight))
        if node.phase == 1 or sample.phase is None:
            return first
        size = size if node.on_patch else self.size if scalable else None
        return View(sample, first.weight * sample.phase.weight, first, size, first.frame)

    @property
    def _of_extent(self) -> bool:
        """Whether the estimate counts hits. One about anything else at the points needs them all."""
        parts = closure(self.observations.values.definitions, *self.node.variables)
        return any(part.source == "hit" for part in parts)

    @property
    def extent(self) -> Floats:
        """The area that an amount belongs to."""
        patch_area = self.observations.patch_area if self.node.on_patch else None
        return self.observations.sample.area if patch_area is None else np.nan_to_num(patch_area)

    def numbers(self, measured: Measured) -> Floats:
        """A variable on the scale on which it is totalled, and zero wherever it does not apply."""
        values = np.nan_to_num(self.observations.values.numbers(measured.name)) * measured.scale
        return divide(values, self.extent) if measured.spread else values

    def known(self, by: str | None, of: str | None = None) -> dict[str, float]:
        """A total of the census, by the keys of its classes."""
        totals = self.observations.census.totals[str(Tally(by, of, self.per_unit))]
        return {text.key(label): total for label, total in totals.items()}

    def labels(self, name: str) -> tuple[str, ...]:
        """A variable's classes: those that the spec lists, or else those in the sample or on the map."""
        values, totals = self.observations.values, self.observations.census.totals
        if (listed := values.definitions[name].labels) is not None:
            return listed
        return ordered([*values.categories(name).labels, *totals.get(str(Tally(name, None, self.per_unit)), ())])

    def _total(self, values: Floats, by: str | None, of: str | None, label: str = "") -> Floats:
        """An auxiliary total, for each replicate."""
        if self.node.method.estimated and self.view.first is not None:
            return self.view.first.expanded(values).value
        return np.full(self.view.sample.replicates, self.known(by, of).get(text.key(label), 0.0))

    def class_totals(self, name: str) -> dict[str, tuple[Floats, Floats]]:
        categories = self.observations.values.categories(name)
        shares = {label: categories.share(label) for label in self.labels(name)}
        return {label: (share, self._total(share, name, None, label)) for label, share in shares.items()}

    @cached_property
    def estimator(self) -> Estimator:
        method = self.node.method
        if method.by:
            stratum = self.observations.values.classes(method.by).index(self.labels(method.by))
            sizes = np.stack([total for _, total in self.class_totals(method.by).values()], axis=1)
            return PostStratified(self.view, method.estimated, self.external, np.maximum(stratum, 0), sizes)
        if method.type != "regression":
            return _PLAIN[method.type](self.view)  # type: ignore[abstract]
        values, totals = zip(*self.columns.values(), strict=True)
        size = np.full(self.view.sample.replicates, self.size)
        if method.estimated and self.view.first is not None:
            size = self.view.first.expanded(1.0).value
        return Regression(self.view, method.estimated, self.external, np.stack(values), np.stack(totals, axis=1), size)

    def known_totals(self) -> dict[str, tuple[Floats, Floats]]:
        """What the estimator takes as known for the whole frame, in words: its values at the rows, and its total."""
        method, found = self.node.method, {}
        if method.estimated:
            return {}
        numbers = (
            method.candidates if method.choose else [n for n, kind in method.predictors.items() if kind == "numbers"]
        )
        proxies = [] if self.node.domain else [proxy.name for proxy in method.proxies.values()]
        for name in filter(None, (method.by, *method.predictors, *numbers, *proxies)):
            if name in numbers or (name in proxies and self.node.measured):
                found[f"the mean of '{name}'"] = self._numeric(name)
            else:
                found |= {f"the share of '{label}' in '{name}'": own for label, own in self.class_totals(name).items()}
        return found

    def _numeric(self, name: str) -> tuple[Floats, Floats]:
        values = self.numbers(Measured(name))
        return values, self._total(values, None, name)

    def correlations(self, names: tuple[str, ...]) -> Floats:
        candidates = np.stack([self.numbers(Measured(name)) for name in names])
        return correlations(self.view, candidates, self.numbers(self.node.measured[0]))

    @cached_property
    def choice(self) -> Ints:
        """The candidate that each replicate's own data choose."""
        return np.abs(self.correlations(self.node.method.candidates)).argmax(axis=1)

    @cached_property
    def columns(self) -> dict[str, tuple[Floats, Floats]]:
        """A regression's predictors and their totals. The first class of each categorical one is the baseline."""
        method, sample = self.node.method, self.observations.sample
        if method.choose:
            values, totals = (np.stack(part) for part in zip(*map(self._numeric, method.candidates), strict=True))
            chosen = values[self.choice[sample.replicate], np.arange(len(sample))]
            return {method.candidates[self.choice[0]]: (chosen, totals[self.choice, np.arange(sample.replicates)])}
        columns = {}
        for name, kind in method.predictors.items():
            if kind == "numbers":
                columns[name] = self._numeric(name)
                continue
            present = [(label, column) for label, column in self.class_totals(name).items() if column[1].any()]
            columns |= {f"{name}: {label}": column for label, column in present[len(present) > 1 :]}
        return columns
