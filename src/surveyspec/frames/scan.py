"""The tasks that read a raster frame: counting it, finding drawn units, listing units and looking up values.

Each takes the layout and one slab's work, and may run on any thread or machine.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from surveyspec.frames.bands import Reader
from surveyspec.frames.census import Tally
from surveyspec.frames.classes import Classes, is_missing
from surveyspec.frames.definitions import Kind
from surveyspec.frames.grid import Extent
from surveyspec.frames.layout import Layout
from surveyspec.frames.window import Window
from surveyspec.stats.arrays import Bools, Floats, Ints, sums
from surveyspec.stats.designs.base import Units

Stratum = str | int  # a class's name, a block's code, or "" for the whole frame


@dataclass
class Counted:
    """What a slab holds."""

    strata: list[tuple[int, Stratum, int, float]] = field(default_factory=list)  # tile, stratum, units, area
    totals: dict[Tally, dict[str, float]] = field(default_factory=lambda: defaultdict(lambda: defaultdict(float)))
    gaps: Counter[Tally] = field(default_factory=Counter)
    strays: Counter[tuple[str, int]] = field(default_factory=Counter)
    pixels: int = 0
    region_pixels: int = 0
    mapped_pixels: int = 0
    unstratified: float = 0.0

    def add(self, other: "Counted") -> None:
        self.strata += other.strata
        for tally, totals in other.totals.items():
            for label, total in totals.items():
                self.totals[tally][label] += total
        self.gaps.update(other.gaps)
        self.strays.update(other.strays)
        self.pixels += other.pixels
        self.region_pixels += other.region_pixels
        self.mapped_pixels += other.mapped_pixels
        self.unstratified += other.unstratified


def windows(layout: Layout, extents: Sequence[Extent], *, together: bool) -> Iterator[tuple[int, Window]]:
    """The windows that touch the region. `together` decodes them in one read."""
    around = Extent.around(list(extents)).grown(layout.halo).cut_to(layout.grid.extent)
    region = layout.region.outlines.runs(around) if layout.region else None
    layers = {name: layer.outlines.runs(around) for name, layer in layout.layers.items()}
    with Reader() as reader:
        waiting = [(n, Window(layout, reader, extent, region, layers)) for n, extent in enumerate(extents)]
        waiting = [(n, window) for n, window in reversed(waiting) if not window.off_region]
        if together and waiting:
            slab = Extent.around([window.extent for _, window in waiting])
            reader.hold(slab.grown(layout.halo).cut_to(layout.grid.extent))
        while waiting:
            number, window = waiting.pop()
            yield number, window
            window.close()


def count(shared: tuple[Layout, Sequence[Tally]], tiles: range) -> Counted:
    layout, tallies = shared
    found = Counted()
    for number, window in windows(layout, [layout.tile(tile) for tile in tiles], together=True):
        found.region_pixels += window.region_pixels
        found.mapped_pixels += window.count(window.inside)
        if window.inside is not None and not window.inside.any():
            continue
        found.pixels += window.count(window.valid)
        if window.inside is not window.valid:
            inside = True if window.inside is None else window.inside
            found.unstratified += float((window.area * (inside & ~np.asarray(window.valid))).sum())
        found.strata += [(tiles[number], *entry) for entry in _strata(window) if entry[1]]
        for tally in tallies:
            _add(found, window, tally)
        found.strays += window.strays
    found.totals = {tally: dict(totals) for tally, totals in found.totals.items()}
    return found


def _by_class(window: Window, name: str) -> list[tuple[str, int, float]]:
    """Pixels and hectares in each class."""
    classes, area = window.get(name, "classes"), window.area
    if area.shape[1] > 1:
        index, size = classes.index().ravel() + 1, len(classes.labels) + 1
        pixels, hectares = (sums(index, window.weights(per_unit=flag).ravel(), size)[1:] for flag in (True, False))
        return list(zip(classes.labels, map(int, pixels), hectares.tolist(), strict=True))
    counts = window.counts(name, window.valid)
    rows = np.array(list(counts.values())).reshape(len(counts), len(area))
    totals: dict[str, tuple[int, float]] = {}
    for code, number, size_ha in zip(counts, rows.sum(1).tolist(), (rows * area[:, 0]).sum(1).tolist(), strict=True):
        before = totals.get(classes.names[code], (0, 0.0))
        totals[classes.names[code]] = (before[0] + number, before[1] + size_ha)
    return [(label, *total) for label, total in sorted(totals.items())]


def _strata(window: Window) -> Sequence[tuple[Stratum, int, float]]:
    step = window.layout.steps[0]
    if step.shape == (1, 1) and step.by:
        return _by_class(window, step.by)
    if step.shape == (1, 1) and step.design.stratify(np.zeros(1, dtype=int), np.zeros(1, dtype=int)) is None:
        return [("", window.count(window.valid), float(window.weights().sum()))]
    units, code, names = listed(window, 0)
    codes, index = np.unique(code, return_inverse=True)
    strata = codes.tolist() if names is None else [names[n] for n in codes]
    sizes = sums(index, None, len(codes)).astype(int).tolist(), sums(index, units.area, len(codes)).tolist()
    return list(zip(strata, *sizes, strict=True))


def _add(found: Counted, window: Window, tally: Tally) -> None:
    totals = found.totals[tally]
    categories = window.get(tally.by, "classes") if tally.by else None
    if tally.by and not tally.of and isinstance(categories, Classes):
        sizes = _by_class(window, tally.by)
        for label, pixels, hectares in sizes:
            totals[label] += pixels if tally.per_unit else hectares
        if sum(pixels for _, pixels, _ in sizes) < window.count(window.valid):
            found.gaps[tally] += (window.weights() * categories.missing).sum()
        return
    weight = window.weights(per_unit=tally.per_unit)
    values = window.get(tally.of, "numbers") if tally.of else np.ones(weight.shape)
    missing = np.isnan(values) | (False if categories is None else is_missing(categories))
    found.gaps[tally] += (window.weights() * missing).sum()
    weighted = np.where(missing, 0.0, values * weight)
    for label in ("",) if categories is None else categories.labels:
        totals[label] += float((weighted if categories is None else weighted * categories.share(label)).sum())


def listed(window: Window, depth: int) -> tuple[Units, Ints, tuple[str, ...] | None]:
    """A stage's units in the window, their strata's codes, and the names of those if they have any."""
    step = window.layout.steps[depth]
    units, pixel = window.units(depth)
    if step.by:
        classes = window.get(step.by, "classes")
        return units, Classes(classes.codes.ravel()[pixel], classes.names).index(), classes.labels
    code = step.design.stratify(units.row, units.column)
    return (units, np.zeros(len(pixel), dtype=np.int64), ("",)) if code is None else (units, code, None)


def pick(
    shared: tuple[Layout, bool], wanted: Sequence[tuple[int, dict[Stratum, Floats]]]
) -> list[dict[Stratum, Units]]:
    """For each tile and stratum, the units at these ranks; or, `by_area`, at these hectares from its start."""
    layout, by_area = shared
    step, picked = layout.steps[0], []
    for number, window in windows(layout, [layout.tile(tile) for tile, _ in wanted], together=layout.striped):
        found = {}
        simple = step.shape == (1, 1) and all(isinstance(stratum, str) for stratum in wanted[number][1])
        units, code, names = (None, np.zeros(0), None) if simple else listed(window, 0)
        for stratum, position in wanted[number][1].items():
            if units is None:
                found[stratum] = window.pixels_as_units(0, _pixels_at(window, str(stratum), position, by_area))
            else:
                members = np.flatnonzero(code == (stratum if names is None else names.index(str(stratum))))
                found[stratum] = units.take(members[position.astype(np.int64)])
        picked.append(found)
    return picked


def _pixels_at(window: Window, stratum: str, position: Floats, by_area: bool) -> Ints:
    by = window.layout.steps[0].by
    # The tile is known to hold the stratum, whose pixels are valid unless they are outside the frame.
    member: Bools = window.get(by, "classes").holds(stratum) if by else np.ones(window.extent.shape, dtype=bool)
    pixel = np.flatnonzero(member if window.inside is None else member & window.inside)
    if not by_area:
        return pixel[position.astype(np.int64)]
    reach = np.cumsum(np.broadcast_to(window.area, member.shape)[np.divmod(pixel, member.shape[1])])
    return pixel[np.minimum(np.searchsorted(reach, position, side="right"), len(pixel) - 1)]


def list_units(
    shared: tuple[Layout, int, Ints | None], extents: Sequence[Extent]
) -> list[tuple[Units, Ints, tuple[str, ...] | None]]:
    """The units of a stage inside the given parents, or inside any."""
    layout, depth, parents = shared
    found = []
    for _, window in windows(layout, extents, together=parents is None):
        units, code, names = listed(window, depth)
        if parents is not None:
            wanted = np.isin(layout.unit_of(max(depth - 1, 0), *np.divmod(units.id, layout.grid.width)), parents)
            units, code = units.take(wanted), code[wanted]
        found.append((units, code, names))
    return found


def look_up(
    shared: tuple[Layout, str | None, Kind], pixels: Sequence[tuple[Ints, Ints]]
) -> list[tuple[int, Any, Counter[tuple[str, int]]]]:
    """A variable at groups of pixels; without one, whether they are in the frame. Groups off the region give nothing."""
    layout, name, kind = shared
    found = []
    for number, window in windows(layout, [layout.enclosing(*group) for group in pixels], together=False):
        index = (pixels[number][0] - window.extent.top, pixels[number][1] - window.extent.left)
        if name is not None:
            value = window.get(name, kind)[index]
        else:
            value = np.ones(len(index[0])) if window.valid is None else window.valid[index].astype(float)
        found.append((number, value, window.strays))
    return found
