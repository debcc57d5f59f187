"""Each row of an estimate as one total, or one total over another. There is no other formula for any measure."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from surveyspec import text
from surveyspec.compile.estimates import crossing
from surveyspec.compile.graph import Measured
from surveyspec.engine.estimators import Setting
from surveyspec.frames.classes import Categories, Classes, ordered
from surveyspec.spec.quantities import HECTARES
from surveyspec.stats.arrays import Floats, Ints, divide
from surveyspec.stats.estimators.base import Estimator, Proxy
from surveyspec.stats.influence import Estimate


@dataclass(frozen=True)
class Domain:
    """The part of the frame that a row is about."""

    setting: Setting
    label: str

    @property
    def whole(self) -> bool:
        return not (self.setting.node.domain or self.setting.node.where or self.setting.node.on_patch)

    @cached_property
    def _share(self) -> Floats | None:
        node, values = self.setting.node, self.setting.observations.values
        share = values.categories(node.domain).share(self.label) if node.domain else None
        if node.where:
            holds = np.minimum(np.abs(np.nan_to_num(values.numbers(node.where))), 1)
            share = holds if share is None else share * holds
        return share

    @cached_property
    def rows(self) -> Ints | None:
        """The domain's rows, where the others can have no influence."""
        plain = self.setting.node.method.type == "horvitz-thompson" and self.setting.view.size is None
        return np.flatnonzero(self._share) if plain and self._share is not None else None

    @cached_property
    def share(self) -> Floats | float:
        """How much of each of `rows` lies in the domain."""
        return 1.0 if self._share is None else self.cut(self._share)

    @cached_property
    def observed(self) -> int:
        """The number of rows in the domain at which the estimate's variables were seen."""
        return int(np.count_nonzero(self.cut(self.setting.view.weight) * self.share))

    def cut(self, values: Floats) -> Floats:
        return values if self.rows is None else values[self.rows]

    def categories(self, name: str) -> Categories:
        categories = self.setting.observations.values.categories(name)
        return categories if self.rows is None else categories[self.rows]

    @cached_property
    def estimator(self) -> Estimator:
        estimator = self.setting.estimator
        return estimator if self.rows is None else replace(estimator, view=estimator.view.within(self.rows))

    def proxy(self, values: Floats, known: Callable[[], float]) -> Proxy:
        first = self.setting.view.first
        if self.setting.node.method.estimated and first is not None:
            return Proxy(values * self.share, first.total(values * self.share))
        return Proxy(values * self.share, Estimate.known(known()))


@dataclass(frozen=True)
class Total:
    """The total of a variable over a domain, estimated when it is first asked for."""

    domain: Domain
    words: str
    read: Callable[[], Floats]
    proxy: Callable[[], Proxy] | None = None

    @property
    def values(self) -> Floats:
        return self.read() * self.domain.share

    @cached_property
    def estimate(self) -> Estimate:
        return self.domain.estimator.total(self.values, self.proxy() if self.proxy else None)


@dataclass(frozen=True)
class Cell:
    measure: str
    label: str
    unit: str
    top: Total
    bottom: Total | float = 1.0  # a number is the frame's known size, or a change of unit
    scale: float = 1.0

    @property
    def estimate(self) -> Estimate:
        if isinstance(self.bottom, Total):
            ratio = self.top.estimate / self.bottom.estimate
            return ratio if self.scale == 1 else ratio * self.scale
        top = self.top.estimate
        return top.chain(top.value * self.scale / self.bottom, self.scale / self.bottom)


def domains(setting: Setting) -> Iterator[Domain]:
    name = setting.node.domain
    return (Domain(setting, label) for label in (setting.labels(name) if name else ("",)))


def cells(settings: Callable[[bool], Setting], domain: Domain) -> Iterator[Cell]:
    """An estimate's rows for one domain. `settings` gives its estimator over units (True) or over area."""
    node = domain.setting.node
    if node.kind == "area":
        yield from _areas(domain)
    elif node.kind == "accuracy":
        yield from _accuracies(domain)
    elif node.kind == "ratio":
        top, bottom = (_numeric(Domain(settings(part.per_unit), domain.label), part) for part in node.measured)
        yield Cell("ratio", "", node.unit, top, bottom)
    elif node.kind == "total":
        yield Cell("total", "", node.unit, _numeric(domain, node.measured[0]))
    else:
        (measured,) = node.measured
        yield Cell("mean", "", node.unit, _numeric(domain, measured), _size(domain, measured), measured.mean_scale)


def _numeric(domain: Domain, measured: Measured) -> Total:
    setting, proxy = domain.setting, domain.setting.node.method.proxies.get(measured.name)
    words = f"'{measured.name}'" + " per hectare" * measured.spread
    words += " as a fraction" if measured.scale == 0.01 and measured.mean_scale == 1 else ""

    def with_total(proxy: Measured) -> Proxy:
        return domain.proxy(
            setting.numbers(proxy),
            lambda: setting.known(setting.node.domain, proxy.name).get(text.key(domain.label), 0.0) * proxy.scale,
        )

    return Total(
        domain, words, lambda: domain.cut(setting.numbers(measured)), partial(with_total, proxy) if proxy else None
    )


def _size(domain: Domain, measured: Measured | None = None) -> Total | float:
    """What a mean or proportion is of: the domain's area, or its number of units."""
    setting, counted = domain.setting, bool(measured and measured.spread)
    if domain.whole and not counted:
        return setting.size
    ones = np.ones(len(setting.observations.sample))
    values = divide(ones, setting.extent) if counted else ones
    method = setting.node.method

    def itself() -> Proxy:
        return domain.proxy(values, lambda: setting.known(setting.node.domain).get(text.key(domain.label), 0.0))

    known = method.proxies and (method.estimated or not counted)
    words = "1 over the unit's area" if counted else "1 for each unit of the domain"
    return Total(domain, words, lambda: domain.cut(values), itself if known else None)


def class_labels(setting: Setting) -> tuple[str, ...]:
    """The classes of an area or an accuracy: the observed variable's, and any more that its map has."""
    node = setting.node
    names = [*reversed(node.variables), *(proxy.name for proxy in node.method.proxies.values())]
    labels = [label for name in names for label in setting.labels(name)]
    if setting.observations.values.definitions[names[0]].labels is not None:
        return tuple(
            {text.key(label): label for label in reversed(labels)}[key] for key in dict.fromkeys(map(text.key, labels))
        )
    mapped = setting.observations.values.definitions[node.compare].labels if node.compare else None
    if mapped and set(map(text.key, mapped)) >= set(map(text.key, labels)):
        return mapped
    return ordered(labels)


def _areas(domain: Domain) -> Iterator[Cell]:
    setting, node = domain.setting, domain.setting.node
    (name,) = node.variables
    categories, size, proxy = domain.categories(name), _size(domain), node.method.proxies.get(name)

    def mapped(proxy: str, label: str) -> Proxy:
        by, key = crossing(node.domain, proxy), text.key(str(crossing(domain.label, label)))
        return domain.proxy(domain.categories(proxy).share(label), lambda: setting.known(by).get(key, 0.0))

    for label in class_labels(setting):
        words = f"1 where '{name}' is '{label}'"
        stand_in = partial(mapped, proxy.name, label) if proxy else None
        total = Total(domain, words, partial(categories.share, label), stand_in)
        if node.unit:
            yield Cell("area", label, node.unit, total, HECTARES[node.unit])
        yield Cell("proportion", label, "", total, size)


def _accuracies(domain: Domain) -> Iterator[Cell]:
    names, labels = domain.setting.node.variables, class_labels(domain.setting)
    mapped, observed = map(domain.categories, names)

    def both(label: str) -> Floats:
        return mapped.share(label) * observed.share(label)

    def agree() -> Floats:
        if isinstance(mapped, Classes) and isinstance(observed, Classes):
            return ((index := mapped.index(labels)) == observed.index(labels)) * (index >= 0).astype(float)
        return np.sum([both(label) for label in labels], axis=0)

    size, sample = _size(domain), domain.setting.observations.sample
    if domain.whole and sample.stages[0].drawn is not None:  # points that were not listed are neither right nor wrong
        size = Total(domain, "1 for each listed point", partial(np.ones, len(sample)))
    yield Cell("overall_accuracy", "", "", Total(domain, f"1 where '{names[0]}' equals '{names[1]}'", agree), size)
    for label in labels:
        correct = Total(domain, f"1 where both '{names[0]}' and '{names[1]}' are '{label}'", partial(both, label))
        for measure, name, source in (("users_accuracy", names[0], mapped), ("producers_accuracy", names[1], observed)):
            base = Total(domain, f"1 where '{name}' is '{label}'", partial(source.share, label))
            yield Cell(measure, label, "", correct, base)
