"""Backgrounds for the report's map of the sample."""

from typing import Any

import numpy as np

from surveyspec.frames import scan
from surveyspec.frames.classes import Classes, joined
from surveyspec.frames.frame import Sketch
from surveyspec.frames.grid import Extent
from surveyspec.stats.arrays import Floats, Ints
from surveyspec.stats.designs.base import Units
from surveyspec.stats.designs.one_per_stratum import OnePerStratum

_IMAGE_SIDE = 700
_MOST_PIXELS = 2**26  # a larger map gets its outline alone, since a picture would mean reading it all again
MOST_SHAPES = 2_000


def rings(shape: Any) -> list[Floats]:
    import shapely

    left, bottom, right, top = shape.bounds
    simple = shapely.simplify(shape, max(right - left, top - bottom) / 1500)
    return [shapely.get_coordinates(ring) for ring in shapely.get_rings(shapely.get_parts(simple))[:MOST_SHAPES]]


def of_raster(scanner: scan.Scanner, selected: Units | None) -> Sketch:
    layout = scanner.layout
    grid, step = layout.grid, layout.steps[0]

    def placed(points: Any) -> Floats:
        column, row = np.asarray(points, dtype=float).T
        return np.stack(grid.at(row, column), axis=1)

    def ring(extent: Extent) -> Floats:
        top, left, bottom, right = extent.cut_to(grid.extent)
        return placed([(left, top), (right, top), (right, bottom), (left, bottom), (left, top)])

    reach = layout.reach
    blocks, units = [], []
    if isinstance(step.design, OnePerStratum):
        down, across = (block * side for block, side in zip(step.design.block, step.shape, strict=True))
        blocks = [placed([(reach.left, row), (reach.right, row)]) for row in range(0, reach.bottom, down)]
        blocks += [placed([(column, reach.top), (column, reach.bottom)]) for column in range(0, reach.right, across)]
    if selected is not None and len(selected.id) <= MOST_SHAPES:
        corners = zip(*(axis.tolist() for axis in np.divmod(selected.id, grid.width)), strict=True)
        units = [ring(Extent(0, 0, *step.shape).shifted(*corner)) for corner in corners]
    return Sketch(
        grid.crs,
        _image(scanner),
        ring(reach)[[0, 1, 3]],
        [ring(reach)] if layout.region is None else [placed(points) for points in rings(layout.region.shape)],
        blocks if len(blocks) <= 200 else [],
        units,
    )


def _image(scanner: scan.Scanner) -> Classes | None:
    """The strata, or else the first mapped classes, or else the frame itself, at every so many pixels."""
    layout, reach = scanner.layout, scanner.layout.reach
    if reach.shape[0] * reach.shape[1] > _MOST_PIXELS:
        return None
    classed = [
        name for name, variable in layout.definitions.items() if variable.kind == "classes" and not variable.shares
    ]
    name = layout.steps[0].by or next(iter(classed), None)
    stride = -(-max(reach.shape) // _IMAGE_SIDE)
    shape = tuple(-(-side // stride) for side in reach.shape)
    slabs = scanner.run(_thinned, (name, stride), layout.slabs(narrow=True), "Sketching the map")
    places, parts = zip(*(part for slab in slabs for part in slab), strict=True)
    whole = joined(parts, layout.definitions[name].labels if name else None)
    image = np.full(shape, -1)
    image[tuple(np.concatenate(places, axis=1))] = whole.codes
    return Classes(image, {n: whole.names[n] for n in np.unique(image).tolist() if n >= 0})


def _thinned(shared: tuple[scan.Scan, tuple[str | None, int]], extents: list[Extent]) -> list[tuple[Ints, Classes]]:
    """The image's rows and columns in each window, and the classes there."""
    (source, (name, stride)), found = shared, []
    reach = source.layout.reach
    for _, window in source.windows(extents, dense=True):
        top, left, bottom, right = (
            -(-edge // stride) for edge in window.extent.cut_to(reach).shifted(-reach.top, -reach.left)
        )
        place = np.mgrid[top:bottom, left:right].reshape(2, -1)
        index = (place[0] * stride + reach.top - window.extent.top, place[1] * stride + reach.left - window.extent.left)
        classes = window.get(name, "classes")[index] if name else Classes.of(0 * place[0], ["frame"])
        inside = True if window.inside is None else window.inside[index]
        found.append((place, Classes.of(np.where(inside, classes.index(), -1), classes.labels)))
    return found
