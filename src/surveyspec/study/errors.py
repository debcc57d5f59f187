"""Errors of observation: a unit read in the wrong place, or given the wrong class."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from surveyspec import text
from surveyspec.frames import legends
from surveyspec.frames.classes import Classes, Value
from surveyspec.frames.definitions import Definition
from surveyspec.spec.document import Document
from surveyspec.spec.study import Errors
from surveyspec.stats import streams
from surveyspec.stats.arrays import Floats, Ints, Keys, unroll
from surveyspec.stats.sample import Sample


@dataclass(frozen=True)
class Shifts:
    """The shifts that a registration error can make. The last is none."""

    offsets: Ints  # rows and columns
    cumulative: Floats

    @staticmethod
    def of(chances: Mapping[str, float]) -> "Shifts":
        """Each distance's chance is shared equally among the ring of pixels at it: 8 for 1 px, 16 for 2 px."""
        offsets, shares = [], []
        for distance, chance in sorted((int(written.split()[0]), chance) for written, chance in chances.items()):
            steps = range(-distance, distance + 1)
            ring = [(row, column) for row in steps for column in steps if distance in (abs(row), abs(column))]
            offsets += ring
            shares += [chance / len(ring)] * len(ring)
        return Shifts(np.array([*offsets, (0, 0)]), np.cumsum(shares))

    @property
    def reach(self) -> int:
        return int(self.offsets.max())

    def draw(self, uniform: Floats) -> Ints:
        return self.offsets[np.searchsorted(self.cumulative, uniform)]


def confused(codes: NDArray[Any], chances: Mapping[Any, Mapping[Any, float]], uniform: Floats) -> NDArray[Any]:
    """Each code becomes another with the chance in its row, and otherwise stays."""
    result = codes.copy()
    for code, row in chances.items():
        others = {other: chance for other, chance in sorted(row.items()) if other != code}
        here = codes == code
        result[here] = np.array([*others, code])[np.searchsorted(np.cumsum([*others.values()]), uniform[here])]
    return result


def misread(value: Value, variable: Definition, errors: Errors, keys: Keys, document: Document) -> Value:
    """What an interpreter records. `keys` holds a stream for each unit."""
    labels = value.labels if isinstance(value, Classes) else None
    known = [text.key(label) for label in labels or ()]

    def code(label: str, row: str) -> float:
        name = text.key(legends.class_named(variable, label))
        try:
            return float(name) if labels is None else known.index(name)
        except ValueError:
            fix = text.suggestion(label, labels) if labels else "It is a number: write it like {1: {0: 10%}}."
            place = ("study", "errors", "interpreter", variable.name, row)
            raise document.refuse(place, f"'{label}' is not a value of '{variable.name}'.", fix) from None

    chances = {
        code(row, row): {code(label, row): chance for label, chance in others.items()}
        for row, others in errors.interpreter[variable.name].items()
    }
    uniform = streams.uniform(streams.branch(keys, variable.name))
    if isinstance(value, Classes):
        return Classes.of(confused(value.index(), chances, uniform), value.labels)
    assert isinstance(value, np.ndarray)
    return confused(value, chances, uniform)


def unit_streams(roots: Keys, purpose: str, replicate: Ints) -> Keys:
    """A stream for each unit, which follows from its replicate and its place in that replicate's sample."""
    order = np.argsort(replicate, kind="stable")
    place = np.empty_like(order)
    place[order] = unroll(np.bincount(replicate))[1]
    return streams.bits(streams.branch(roots, purpose)[replicate], place)


@dataclass(frozen=True)
class Noise:
    """The chance events of observing one batch of samples."""

    shift: Ints | None  # rows and columns, for each row of the sample
    keys: Keys  # each row's stream for its interpreter
    patch_keys: Keys  # and that of the patch that it hit

    @staticmethod
    def of(errors: Errors, roots: Keys, sample: Sample, patch: Ints | None) -> "Noise":
        shift = None
        if any(errors.registration.values()):
            # All that lies in a first-stage unit moves with it.
            uniform = streams.uniform(unit_streams(roots, "registration", sample.stages[0].parent))
            shift = Shifts.of(errors.registration).draw(uniform)[sample.ancestors[0]]
        keys = unit_streams(roots, "interpreter", sample.replicate)
        of_patch = keys if patch is None else streams.bits(streams.branch(roots, "visit")[sample.replicate], patch)
        return Noise(shift, keys, of_patch)
