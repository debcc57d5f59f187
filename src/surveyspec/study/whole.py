"""The whole population as one sample with nothing left out. The true values are its estimates."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from surveyspec.compile.graph import Method, Node
from surveyspec.engine.evaluate import Evaluation
from surveyspec.engine.observations import Observations
from surveyspec.frames import projections
from surveyspec.frames.classes import is_missing
from surveyspec.frames.definitions import closure
from surveyspec.frames.frame import Points
from surveyspec.frames.grid import Extent, Grid
from surveyspec.frames.ground import PointFrame
from surveyspec.frames.listed import Listed, all_units
from surveyspec.frames.polygons import Polygons
from surveyspec.frames.raster import RasterFrame
from surveyspec.frames.table import TableFrame
from surveyspec.spec.estimates import HorvitzThompson
from surveyspec.spec.formula import Reference
from surveyspec.stats.arrays import Bools, Floats, Ints, sums
from surveyspec.stats.designs.base import Units
from surveyspec.stats.sample import Level, Phase, Sample
from surveyspec.study.alike import alike
from surveyspec.study.population import Population, Rows

Key = tuple[str, str, str, str]  # a figure's estimate, measure, class and domain

_SLIVER = 1e-4  # of a region: gaps this small come from layers that were drawn apart


@dataclass(frozen=True)
class Whole:
    """Units that are alike share a row, whose weight is the sum of theirs."""

    rows: Rows
    observations: Observations
    exact: bool  # not so where a region's border cuts pixels
    stratum: Ints | None  # each row's place in the last stage's table of strata, unless the units are points

    @staticmethod
    def of(population: Population) -> "Whole":
        field = population.field
        units, weight, patch, stratum, exact = population.once(population.setup.uses, lambda: _rows(population))
        count, zeros = len(weight), np.zeros(len(weight), dtype=np.int64)
        level = Level(zeros, 1, weight, np.ones(count, dtype=bool), zeros)
        phase = None if patch is None else Phase(replace(level, weight=np.ones(count)), np.arange(count), patch)
        rows = Rows(units, patch)
        sample, values = Sample((level,), units.area, True, phase), population.values(rows)
        observations = Observations(sample, values, field.frame.census, patch_areas(population, patch))
        whole = Whole(rows, observations, exact, stratum)
        whole._check(population)
        return whole

    def _check(self, population: Population) -> None:
        """Reads every variable, which also leaves the population holding all that a sample will ask for."""
        compiled, weight = population.setup.compiled, self.observations.sample.weight
        allowed = _SLIVER * isinstance(population.frame, PointFrame)
        for name, kind in population.setup.uses:
            variable, value = compiled.definitions[name], self.observations.values.get(name, kind)
            applies = self.rows.having(variable) & self._needed(population, name)
            gap = abs(weight[is_missing(value) & applies].sum()) / (weight[applies].sum() or 1.0)
            if gap > allowed:
                cause = (
                    f"'{name}' has no value in {100 * gap:.3g}% of the {'patches' if variable.on_patch else 'frame'}."
                )
                fix = "Fill the gaps in its file or formula, or leave them out of the frame."
                raise compiled.document.refuse(variable.place, cause, fix)
            if not isinstance(value, np.ndarray):
                population.labels[name] = value.labels

    def _needed(self, population: Population, name: str) -> Bools:
        """A variable may lack values where no estimate looks at it."""
        plan, values = population.field.plan, self.observations.values
        hit = np.ones(len(self.rows.units.id), dtype=bool) if self.rows.patch is None else self.rows.patch >= 0
        needed = hit & (plan.second is not None and plan.second.by == name)
        for node in population.setup.compiled.graph.nodes.values():
            method, rows = node.method, hit | (not node.on_patch)
            helpers = (node.where, method.by, *method.predictors, *method.candidates)
            if node.variables and name in (*helpers, *(proxy.name for proxy in method.proxies.values())):
                needed |= rows
            elif name in (*node.variables, node.domain):
                needed |= rows & (np.nan_to_num(values.numbers(node.where)) != 0 if node.where else True)
        return needed

    def truths(self, population: Population) -> dict[Key, float]:
        compiled = population.setup.compiled
        plain = Method(HorvitzThompson(type="horvitz-thompson", normalise=False))
        nodes = {name: replace(node, method=plain, variance="") for name, node in compiled.graph.nodes.items()}
        evaluation = Evaluation(replace(compiled, graph=replace(compiled.graph, nodes=nodes)), self.observations)
        found: dict[Key, float] = {}
        with np.errstate(all="ignore"):
            for node in nodes.values():
                if node.kind == "formula":
                    found[node.name, "derived", "", ""] = float(evaluation.pick(Reference(node.name), node).value[0])
                elif node.variables:
                    found |= {key_of(node, cell): float(cell.estimate.value[0]) for cell in evaluation.cells(node)}
        return found


def _rows(population: Population) -> tuple[Units, Floats, Ints | None, Ints | None, bool]:
    """The rows of the whole, with their weights, patches and strata; and whether they are exact."""
    field, exact, pieces, stratum = population.field, True, None, None
    if not isinstance(population.frame, PointFrame):
        listing = listed(population, len(field.plan.stages) - 1)
        units, weight = listing.units, np.ones(len(listing.units.id))
        stratum = np.repeat(listing.table.handle, listing.table.count.astype(np.int64))
    elif population.grid is not None:
        points, weight = _centres(population.grid, population.extent, population.frame)
        units = _as_units(points)
    else:
        pieces = _pieces(population, population.frame)
        points, weight, exact = _in_pieces(population, population.frame, pieces)
        units = _as_units(points)
    if not isinstance(population.frame, TableFrame):
        kept, kind = alike(population, units, stratum)
        units, weight = units.take(kept), sums(kind, weight, len(kept))
        stratum = None if stratum is None else stratum[kept]
    if field.patches:
        return *_with_patches(population, units, weight, pieces), None, exact
    return units, weight, None, stratum, exact


def key_of(node: Node, cell: Any) -> Key:
    return node.name, cell.measure, cell.label, cell.top.domain.label


def listed(population: Population, depth: int) -> Listed:
    """Every unit of a stage, in a frame of pixels or rows."""
    frame = population.frame
    listing = frame.listed(depth) if isinstance(frame, RasterFrame) else frame.listing(depth, np.zeros(1, np.int64))
    assert isinstance(listing, Listed)
    return listing


def patch_areas(population: Population, patch: Ints | None) -> Floats | None:
    patches = population.field.patches
    return None if patches is None else np.append(patches.area, np.nan)[patch]


def _as_units(points: Points) -> Units:
    number = np.arange(len(points.x))
    return Units(number, 0 * number, number, np.ones(len(number)), points.x, points.y)


def _centres(grid: Grid, extent: Extent, frame: PointFrame) -> tuple[Points, Floats]:
    """The pixels whose centres lie in the frame, and their areas."""
    row, column = np.mgrid[extent.top : extent.bottom, extent.left : extent.right].reshape(2, -1)
    points = Points(*Points(*grid.centre(row, column), grid.crs).to(frame.crs), frame.crs)
    inside = frame.covers(points)
    row, column = np.clip(row[inside], 0, grid.height - 1), np.clip(column[inside], 0, grid.width - 1)
    return points[inside], grid.areas.at(row, column)


def _sources(population: Population, source: str) -> list[tuple[Any, Any]]:
    """The variables that are read from such files at a point itself, each with the maps that hold it."""
    setup = population.setup
    names = [name for name, _ in setup.uses] + list(filter(None, [setup.compiled.plan.stages[0].by]))
    found = []
    for variable in closure(setup.compiled.definitions, *names):
        truth = setup.truth.get(variable.name)
        if (truth or variable).source == source and not variable.on_patch:
            found.append((population.maps, truth) if truth else (population.field.maps, variable))
    return found


def _pieces(population: Population, frame: PointFrame) -> Polygons:
    """The region, cut along every border of the layers."""
    import shapely

    layers = [maps.layers[variable.name].moved(frame.crs).geometry for maps, variable in _sources(population, "vector")]
    borders = shapely.union_all(shapely.boundary(np.concatenate([frame.region.geometry, *layers])))
    shapes = shapely.get_parts(shapely.polygonize([borders]))
    pieces = Polygons(shapes[shapely.area(shapes) > 1e-12 * shapely.area(shapes).sum()], frame.crs, frame.region.name)
    return replace(pieces, geometry=pieces.geometry[frame.covers(Points(*pieces.inner_points(), frame.crs))])


def _hectares(shapes: Any, crs: str) -> Floats:
    import shapely

    return shapely.area(shapes) * projections.metres(crs) ** 2 / 10_000


def _in_pieces(population: Population, frame: PointFrame, pieces: Polygons) -> tuple[Points, Floats, bool]:
    """One point for each piece; or, where rasters are read too, the finest one's pixels share the piece's area."""
    area, inner = _hectares(pieces.geometry, frame.crs), Points(*pieces.inner_points(), frame.crs)
    # A raster that is only summarised over patches is never read at a point.
    summarised = {need for variable in frame.definitions.values() if variable.model.over for need in variable.needs}
    direct = {name for name, _ in population.setup.uses}
    summarised = {variable.name for variable in closure(frame.definitions, *summarised)} - direct
    grids = [population.grid_of(*found) for found in _sources(population, "raster") if found[1].name not in summarised]
    if not grids:
        return inner, area, True
    points, size = _centres(*max(grids, key=lambda found: found[1].shape[0] * found[1].shape[1]), frame)
    piece = pieces.holding(points.x, points.y, frame.crs) if len(area) > 1 else np.zeros(len(size), dtype=np.int64)
    points, size, piece = points[piece >= 0], size[piece >= 0], piece[piece >= 0]
    counted = sums(piece, size, len(area))
    empty = counted == 0
    points = Points(np.append(points.x, inner.x[empty]), np.append(points.y, inner.y[empty]), frame.crs)
    weight = np.append(size * area[piece] / counted[piece], area[empty])
    return points, weight, bool(np.allclose(counted, area, rtol=1e-9))


def _with_patches(
    population: Population, units: Units, weight: Floats, pieces: Polygons | None
) -> tuple[Units, Floats, Ints]:
    """Each patch adds a row of its own area, and one that takes the same area from the ground under it."""
    import shapely

    frame, patches = population.frame, population.field.patches
    assert patches is not None and patches.polygons is not None and frame.crs is not None
    if pieces is None:
        points = Points(*Points(*patches.polygons.inner_points(), patches.polygons.crs).to(frame.crs), frame.crs)
        patch = np.flatnonzero(frame.covers(points))
        points, area = points[patch], patches.polygons.hectares()[patch]
    else:
        shapes = patches.polygons.moved(frame.crs).geometry
        piece, patch = shapely.STRtree(shapes).query(pieces.geometry, predicate="intersects")
        parts, cut = shapes[patch], ~shapely.contains(pieces.geometry[piece], shapes[patch])
        parts[cut] = shapely.intersection(parts[cut], pieces.geometry[piece[cut]])
        area = _hectares(parts, frame.crs)
        patch, parts, area = patch[area > 0], parts[area > 0], area[area > 0]
        points = Points(*Polygons(parts, frame.crs, "").inner_points(), frame.crs)
    added = _as_units(points)
    if isinstance(frame, RasterFrame):
        added = frame.layout.units(len(frame.steps) - 1, *np.divmod(frame.pixel_of(points), frame.grid.width))
    weight = np.concatenate([weight, area / added.area, -area / added.area])
    return all_units([units, added, added]), weight, np.concatenate([np.full(len(units.id), -1), patch, 0 * patch - 1])
