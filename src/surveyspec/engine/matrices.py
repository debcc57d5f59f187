"""The error matrices of an accuracy estimate."""

from collections.abc import Iterator

import numpy as np

from surveyspec.engine.analysis import ErrorMatrix, finite
from surveyspec.engine.cells import class_labels, domains
from surveyspec.engine.estimators import Setting
from surveyspec.frames.classes import Categories, Classes
from surveyspec.stats.arrays import Floats, divide, sums
from surveyspec.stats.estimators.base import Calibrated


def error_matrices(setting: Setting) -> Iterator[ErrorMatrix]:
    labels, estimator = class_labels(setting), setting.estimator
    weight = setting.view.weight * (estimator.adjustment if isinstance(estimator, Calibrated) else 1.0)
    for domain in domains(setting):
        mapped, observed = map(domain.categories, setting.node.variables)
        counts = _crossed(mapped, observed, labels, domain.cut(np.sign(setting.view.weight)) * domain.share)
        areas = _crossed(mapped, observed, labels, domain.cut(weight) * domain.share)
        yield ErrorMatrix(
            name=setting.node.name,
            domain=domain.label,
            classes=list(labels),
            counts=counts.round(9).tolist(),
            proportions=[list(map(finite, line)) for line in divide(areas, areas[-1, -1], np.nan)],
        )


def _crossed(mapped: Categories, observed: Categories, labels: tuple[str, ...], weight: Floats) -> Floats:
    """The weights by both classes, with a last row and column of sums."""
    size = len(labels)
    if isinstance(mapped, Classes) and isinstance(observed, Classes):
        row, column = mapped.index(labels), observed.index(labels)
        known = (row >= 0) & (column >= 0)
        table = sums((row * size + column)[known], weight[known], size * size).reshape(size, size)
    else:
        rows, columns = (np.array([side.share(label) for label in labels]) for side in (mapped, observed))
        table = rows * weight @ columns.T
    table = np.vstack([table, table.sum(axis=0)])
    return np.hstack([table, table.sum(axis=1, keepdims=True)])
