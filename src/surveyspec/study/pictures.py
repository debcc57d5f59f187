"""What the report's maps of the population show."""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from surveyspec.frames.classes import Classes, Value, taken
from surveyspec.frames.definitions import Definition, Kind, closure
from surveyspec.frames.frame import Points
from surveyspec.frames.ground import PointFrame
from surveyspec.frames.raster import RasterFrame
from surveyspec.stats.arrays import Bools
from surveyspec.stats.designs.base import Units
from surveyspec.study.population import Population, Rows
from surveyspec.study.whole import Whole

_SIDE = 400  # pixels of a picture
_MOST_DOTS = 30_000
_MOST_TRUTHS = 2


@dataclass
class Picture:
    """An image, or dots."""

    title: str
    value: Classes | np.ndarray
    unit: str
    aspect: float  # of an image: a pixel's height over its width
    dots: Points | None = None
    scenarios: list[str] = field(default_factory=list)

    @property
    def digest(self) -> str:
        parts = [self.value.codes if isinstance(self.value, Classes) else self.value]
        parts += [self.dots.x] if self.dots else []
        return hashlib.sha256(b"".join(part.tobytes() for part in parts) + self.title[:5].encode()).hexdigest()


def pictures(population: Population, whole: Whole) -> Iterator[Picture]:
    """The first map that the design or an estimator uses, and the truth."""
    setup = population.setup
    definitions, plan = setup.compiled.definitions, setup.compiled.plan
    kinds: dict[str, Kind] = {step.by: "classes" for step in plan.stages if step.by}
    kinds |= setup.uses
    maps = [v for v in closure(definitions, *kinds) if v.source in ("raster", "vector") and v.mapped]
    truths = [definitions[name] for name in list(setup.truth)[:_MOST_TRUTHS]]
    for variable in [*(maps[:1] if plan.frame == "raster" or plan.stages[0].by else ()), *truths]:
        title = f"{'Truth' if variable in truths else 'Map'}: {variable.name}"
        # Any raster can be drawn as numbers, but a layer's attribute may be text.
        kind = variable.kind or kinds.get(variable.name) or ("numbers" if _is_raster(population, variable) else None)
        if kind and (picture := _picture(population, whole, variable, kind, title)):
            yield picture


def _is_raster(population: Population, variable: Definition) -> bool:
    return population.setup.truth.get(variable.name, variable).source == "raster"


def _picture(population: Population, whole: Whole, variable: Definition, kind: Kind, title: str) -> Picture | None:
    frame, patches, unit = population.frame, population.field.patches, variable.model.unit or ""
    if variable.on_patch or not isinstance(frame, RasterFrame | PointFrame):
        rows = np.flatnonzero(whole.rows.having(variable))
        rows = rows[:: -(-len(rows) // _MOST_DOTS) or 1]
        if patches and patches.points and whole.rows.patch is not None:
            dots: Points | None = patches.points[whole.rows.patch[rows]]
        else:
            dots = frame.points(whole.rows.units.take(rows))
        value = taken(whole.observations.values.get(variable.name, kind), rows)
        return Picture(title, value, unit, 1.0, dots) if dots and len(rows) else None
    units, inside, aspect = _pixels(frame) if isinstance(frame, RasterFrame) else _lattice(frame)
    rows_seen = Rows(units, np.full(len(units.id), -1))
    found: Value = population.at_pixels(rows_seen).get(variable.name, kind)
    index = np.full(inside.shape, -1)
    index[inside] = np.arange(len(units.id))
    return Picture(title, taken(found, index), unit, aspect)


def _pixels(frame: RasterFrame) -> tuple[Units, Bools, float]:
    grid, reach = frame.grid, frame.layout.reach
    stride = -(-max(reach.shape) // _SIDE)
    row, column = np.mgrid[reach.top : reach.bottom : stride, reach.left : reach.right : stride]
    row = row[::-1] if grid.transform[4] > 0 else row
    inside = frame.at_pixels(None, "numbers", row * grid.width + column) == 1
    row, column, (height, width) = row[inside], column[inside], grid.pixel_sides
    return Units(row * grid.width + column, row, column, np.ones(len(row))), inside, height / width


def _lattice(frame: PointFrame) -> tuple[Units, Bools, float]:
    left, bottom, right, top = frame.region.geometry[0].bounds
    step = max(right - left, top - bottom) / _SIDE
    x, y = np.meshgrid(np.arange(left + step / 2, right + step, step), np.arange(top - step / 2, bottom - step, -step))
    inside = frame.covers(Points(x.ravel(), y.ravel(), frame.crs)).reshape(x.shape)
    number = np.arange(inside.sum())
    return Units(number, 0 * number, number, np.ones(len(number)), x[inside], y[inside]), inside, 1.0
