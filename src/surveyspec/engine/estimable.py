"""Whether the one real sample can give an estimate. A simulation counts such failures; a survey must stop on them."""

from collections.abc import Sequence
from itertools import compress

import numpy as np

from surveyspec import text
from surveyspec.compile.graph import Node
from surveyspec.engine.estimators import Setting
from surveyspec.engine.evaluate import Evaluation
from surveyspec.errors import InputError
from surveyspec.stats.arrays import Bools, Ints
from surveyspec.stats.estimators.post_stratified import PostStratified
from surveyspec.stats.estimators.regression import Regression


def observed_unit(setting: Setting) -> Ints:
    """For each row, the unit that counts as one observation of the estimate's variable, or -1."""
    sample = setting.observations.sample
    unit = sample.phase.visit if sample.phase is not None and setting.node.phase == 2 else sample.ancestors[0]
    return np.where(setting.view.weight > 0, unit, -1)


def post_strata_counts(setting: Setting) -> dict[str, int]:
    """The observed units in each post-stratum that has a size."""
    estimator, unit = setting.estimator, observed_unit(setting)
    assert isinstance(estimator, PostStratified)
    labels = setting.labels(str(setting.node.method.by))
    pairs = np.unique((unit * len(labels) + estimator.stratum)[unit >= 0])
    counts = np.bincount(pairs % len(labels), minlength=len(labels)).tolist()
    return {label: n for label, n, size in zip(labels, counts, estimator.sizes[0], strict=True) if size > 0}


class Estimable:
    def __init__(self, evaluation: Evaluation, node: Node, ids: Sequence[str]) -> None:
        self._document, self._node, self._ids = evaluation.compiled.document, node, ids
        self._setting = evaluation.setting(node)

    def check(self) -> None:
        node, estimator = self._node, self._setting.estimator
        if isinstance(estimator, PostStratified):
            self._post_strata(estimator)
        elif isinstance(estimator, Regression):
            for name in (name for name, kind in node.method.predictors.items() if kind == "classes"):
                self._class_predictor(name)
            if np.isnan(estimator.adjustment).any():
                raise self._unfitted(estimator)
        if node.kind == "accuracy":
            self._alike(*node.variables)
        elif node.kind == "area" and (proxy := node.method.proxies.get(node.variables[0])):
            self._alike(proxy.name, node.variables[0])

    def _refuse(self, cause: str, fix: str) -> InputError:
        place = (*self._node.place, "estimator") if self._node.model.estimator else ("estimator",)
        return self._document.refuse(place, f"'{self._node.name}' cannot be estimated: {cause}.", fix)

    def _units(self, rows: Bools) -> str:
        return text.quoted(compress(self._ids, rows))

    def _post_strata(self, estimator: PostStratified) -> None:
        setting, by = self._setting, str(self._node.method.by)
        labels, seen = setting.labels(by), setting.view.weight > 0
        if (sizeless := seen & (estimator.sizes[0] == 0)[estimator.stratum]).any():
            names = text.quoted(labels[n] for n in np.unique(estimator.stratum[sizeless]))
            cause = f"units {self._units(sizeless)} lie in a post-stratum that has no size, {names}"
            raise self._refuse(cause, f"Mend the rows, or the sizes of '{by}'.")
        short = [
            f"'{label}' has only {self._units(seen & (estimator.stratum == labels.index(label)))}"
            if count
            else f"'{label}' is empty"
            for label, count in post_strata_counts(setting).items()
            if count < 2
        ]
        if short:
            fix = f"Merge it with a similar one, by giving both one name in the `classes` or `breaks` of '{by}'."
            raise self._refuse(f"every post-stratum needs two units, but {text.listed(short)}", fix)

    def _class_predictor(self, name: str) -> None:
        """A class has a coefficient of its own, so it needs what a post-stratum needs."""
        unit = observed_unit(self._setting)
        for label, (share, total) in self._setting.class_totals(name).items():
            rows = (unit >= 0) & (share > 0)
            if rows.any() and not total[0]:
                cause = f"units {self._units(rows)} lie in a class of '{name}' that has no size, '{label}'"
                raise self._refuse(cause, f"Mend the rows, or the sizes of '{name}'.")
            if total[0] and len(np.unique(unit[rows])) < 2:
                has = f"only {self._units(rows)}" if rows.any() else "no observed unit"
                fix = f"Merge it with a similar one, by giving both one name in the `classes` or `breaks` of '{name}'."
                raise self._refuse(f"every class of a predictor needs two units, but '{label}' has {has}", fix)

    def _unfitted(self, estimator: Regression) -> InputError:
        names, seen = np.array(list(self._setting.columns)), estimator.view.weight > 0
        if (count := round(estimator.view.once.sum())) <= len(names) + 1:
            cause = f"{text.counted(count, 'unit')} cannot fit {len(names) + 1} coefficients and their error"
            return self._refuse(cause, "Use fewer predictors.")
        values = estimator.predictors[:, seen]
        if (constant := np.ptp(values, axis=1) <= 1e-12 * np.abs(values).max(axis=1)).any():
            cause = f"{text.quoted(names[constant])} is the same at every observed unit"
            return self._refuse(cause, "Leave the predictor out; or, if it is a class, merge it with another.")
        weakest = np.abs(np.linalg.eigh(np.atleast_2d(np.corrcoef(values)))[1][:, 0])
        cause = f"the predictors {text.quoted(names[weakest > 1e-3 * weakest.max()])} are collinear in the sample"
        return self._refuse(cause, "One follows from the others. Leave it out.")

    def _alike(self, mapped: str, observed: str) -> None:
        own, other = (self._setting.labels(name) for name in (mapped, observed))
        if set(map(text.key, own)).isdisjoint(map(text.key, other)):
            cause = f"'{mapped}' ({text.quoted(own)}) and '{observed}' ({text.quoted(other)}) have no class in common."
            raise self._document.refuse(self._node.place, cause, "Give them the same names, with `classes`.")
