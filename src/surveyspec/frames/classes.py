"""The values of a categorical variable."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from surveyspec import text
from surveyspec.frames.definitions import CROSSED
from surveyspec.stats.arrays import Bools, Floats, Ints, find


@dataclass(frozen=True)
class Classes:
    """A class for each unit. A raster's own codes are kept, since recoding would cost more than counting."""

    codes: NDArray[Any]
    names: Mapping[int, str]  # a code that is not here is missing
    counts: dict[int, Ints] | None = field(default=None, compare=False)  # a window's pixels by code and row, if known

    @staticmethod
    def of(index: Ints, labels: Sequence[str]) -> "Classes":
        return Classes(index, dict(enumerate(labels)))

    @property
    def labels(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(self.names.values()))

    def index(self, labels: Sequence[str] | None = None) -> Ints:
        """Each unit's position among `labels` (by default its own), or -1."""
        position = {text.key(label): n for n, label in enumerate(self.labels if labels is None else labels)}
        codes = sorted(self.names)
        target = np.array([*(position.get(text.key(self.names[code]), -1) for code in codes), -1])
        if codes == list(range(len(codes))):
            return target[np.where((self.codes >= 0) & (self.codes < len(codes)), self.codes.astype(np.int64), -1)]
        return target[find(np.array(codes), self.codes.ravel())].reshape(self.codes.shape)

    def holds(self, label: str) -> Bools:
        wanted = text.key(label)
        masks = [self.codes == code for code, name in self.names.items() if text.key(name) == wanted]
        return masks[0] if len(masks) == 1 else np.any([np.zeros(self.codes.shape, dtype=bool), *masks], axis=0)

    def share(self, label: str) -> Floats:
        return self.holds(label).astype(float)

    @property
    def missing(self) -> Bools:
        return self.index() < 0

    def __getitem__(self, index: Any) -> "Classes":
        return Classes(self.codes[index], self.names)


@dataclass(frozen=True)
class Shares:
    """Each class's share of each unit: of a segment's pixels, a plot's points, or its interpreters."""

    by_label: Mapping[str, Floats]  # NaN where missing

    @property
    def labels(self) -> tuple[str, ...]:
        return tuple(self.by_label)

    def share(self, label: str) -> Floats:
        wanted = text.key(label)
        found = (values for name, values in self.by_label.items() if text.key(name) == wanted)
        return np.nan_to_num(next(found, np.zeros(self.missing.shape)))

    @property
    def missing(self) -> Bools:
        return np.isnan(next(iter(self.by_label.values())))

    def __getitem__(self, index: Any) -> "Shares":
        return Shares({label: values[index] for label, values in self.by_label.items()})


Categories = Classes | Shares
Value = Categories | Floats


def is_missing(value: Value) -> Bools:
    return np.isnan(value) if isinstance(value, np.ndarray) else value.missing


def taken(value: Value, index: Ints) -> Any:
    """The values of these units; missing where the index is -1."""
    if isinstance(value, Classes):
        return Classes.of(np.append(value.index(), -1)[index], value.labels)
    if isinstance(value, Shares):
        return Shares({label: taken(values, index) for label, values in value.by_label.items()})
    return np.append(value, np.nan)[index]


def joined(parts: Sequence[Value], labels: Sequence[str] | None) -> Any:
    """Values laid end to end. Classes that the spec does not list are put in their natural order."""
    if numbers := [part for part in parts if isinstance(part, np.ndarray)]:
        return np.concatenate(numbers)
    categories = [part for part in parts if not isinstance(part, np.ndarray)]
    labels = ordered([label for part in categories for label in part.labels]) if labels is None else labels
    if any(isinstance(part, Shares) for part in categories):
        missing = np.concatenate([part.missing for part in categories])
        shares = {label: np.concatenate([part.share(label) for part in categories]) for label in labels}
        return Shares({label: np.where(missing, np.nan, share) for label, share in shares.items()})
    return Classes.of(np.concatenate([part.index(labels) for part in categories if isinstance(part, Classes)]), labels)


def ordered(labels: Sequence[str]) -> tuple[str, ...]:
    """The distinct labels, each in its first spelling, in their natural order."""
    return tuple(text.natural_order({text.key(label): label for label in reversed(labels)}.values()))


def crossed(one: Categories, other: Categories) -> Categories:
    pairs = [(left, right) for left in one.labels for right in other.labels]
    if isinstance(one, Classes) and isinstance(other, Classes):
        left, right = one.index(), other.index()
        index = np.where((left < 0) | (right < 0), -1, left * len(other.labels) + right)
        return Classes.of(index, [CROSSED.join(pair) for pair in pairs])
    gap = np.where(one.missing | other.missing, np.nan, 0.0)
    return Shares({CROSSED.join((left, right)): one.share(left) * other.share(right) + gap for left, right in pairs})
