"""The tasks that read a raster frame: counting it, finding drawn units, listing units and looking up values.

Each takes the layout and one slab's work, and may run on any thread or machine.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from surveyspec.errors import refuse
from surveyspec.frames import recoding
from surveyspec.frames.census import Tally
from surveyspec.frames.classes import Classes, is_missing
from surveyspec.frames.counting import SPAN, count_flags
from surveyspec.frames.definitions import Kind
from surveyspec.frames.grid import Extent
from surveyspec.frames.layout import Layout
from surveyspec.frames.listed import all_units
from surveyspec.frames.reader import Readers
from surveyspec.frames.window import Window
from surveyspec.stats.arrays import Floats, Ints, sums
from surveyspec.stats.designs.base import Units
from surveyspec.stats.designs.one_per_stratum import OnePerStratum

Stratum = str | int  # a class's name, a block's code, or "" for the whole frame


Run = Callable[[Callable[[Any, Any], Any], Any, Sequence[Any], str], Iterator[Any]]  # as `Runner.map`, with a scan
# The units of one stratum in one tile. The stratum is a place in a list of them.
ENTRY = np.dtype([("stratum", np.int32), ("tile", np.int32), ("count", np.int32), ("area", np.float64)])


@dataclass
class Counted:
    """What a slab holds."""

    strata: dict[Stratum, int] = field(default_factory=dict)
    entries: list[NDArray[Any]] = field(default_factory=list)
    totals: Counter[tuple[Tally, str]] = field(default_factory=Counter)
    gaps: Counter[Tally] = field(default_factory=Counter)
    strays: Counter[tuple[str, int]] = field(default_factory=Counter)
    codes: set[tuple[str, int]] = field(default_factory=set)
    pixels: int = 0
    region_pixels: int = 0
    mapped_pixels: int = 0
    unstratified: float = 0.0

    def enter(self, strata: Iterable[Stratum], entries: NDArray[Any]) -> None:
        numbers = [self.strata.setdefault(stratum, len(self.strata)) for stratum in strata]
        entries["stratum"] = np.array(numbers, dtype=np.int32)[entries["stratum"]]
        self.entries.append(entries)

    def add(self, other: "Counted") -> None:
        if other.entries:
            self.enter(other.strata, np.concatenate(other.entries))
        self.totals.update(other.totals)
        self.gaps.update(other.gaps)
        self.strays.update(other.strays)
        self.codes |= other.codes
        self.pixels += other.pixels
        self.region_pixels += other.region_pixels
        self.mapped_pixels += other.mapped_pixels
        self.unstratified += other.unstratified


@dataclass(frozen=True)
class Scan:
    """One pass over a frame, or over parts of it."""

    layout: Layout
    readers: Readers
    codes: Mapping[str, set[int]]  # of each variable that has been counted, which saves finding them again

    def windows(self, extents: Sequence[Extent], *, dense: bool) -> Iterator[tuple[int, Window]]:
        """Those that touch the region. `dense` ones fill their slab."""
        layout = self.layout
        around = layout.padded(Extent.around(list(extents)))
        region = layout.region.outlines.runs(around) if layout.region else None
        layers = {name: layer.outlines.runs(around) for name, layer in layout.layers.items()}
        parts = [region and region.cut_to(layout.padded(extent)) for extent in extents]
        wanted = [number for number, part in enumerate(parts) if part is None or len(part.row)]
        with self.readers.lent() as reader:
            if len(wanted) > 1 and (layout.strip or (dense and layout.halo)):
                reader.hold(layout.padded(Extent.around([extents[number] for number in wanted])))
            for number in wanted:
                window = Window(layout, reader, extents[number], parts[number], layers, self.codes)
                yield number, window
                window.close()


def count(shared: tuple[Scan, Sequence[Tally]], extents: Sequence[Extent]) -> Counted:
    scan, tallies = shared
    found = Counted()
    for _, window in scan.windows(extents, dense=True):
        found.region_pixels += window.region_pixels
        found.mapped_pixels += (mapped := window.count(window.inside))
        if not mapped:
            continue
        found.pixels += mapped if window.valid is window.inside else window.count(window.valid)
        if window.inside is not window.valid:
            inside = True if window.inside is None else window.inside
            found.unstratified += float((window.area * (inside & ~np.asarray(window.valid))).sum())
        strata, units, area = _strata(window)
        stratum, across = np.nonzero(units)
        entries = np.empty(len(stratum), dtype=ENTRY)
        entries["stratum"], entries["tile"] = stratum, scan.layout.tile_of(*window.extent[:2]) + across
        entries["count"], entries["area"] = units[stratum, across], area[stratum, across]
        found.enter(strata, entries)
        for tally in tallies:
            _add(found, window, tally)
        found.strays += window.strays
        found.codes |= window.codes
    return found


def _by_class(window: Window, name: str | None) -> tuple[Sequence[str], Ints, Floats]:
    """The classes that occur, and their pixels and hectares in each span. Without a name, all is one class."""
    if name:
        classes, counts = window.get(name, "classes"), window.counts(name, window.valid)
    else:
        classes = Classes(np.zeros(window.extent.shape, dtype=np.uint8), {0: ""})
        counts = {0: count_flags(np.ones(window.extent.shape, dtype=bool) if window.valid is None else window.valid)}
    labels = sorted({classes.names[code] for code in counts})
    spans, even = -(-window.extent.shape[1] // SPAN), window.layout.grid.areas.even
    rows = np.zeros((len(labels), window.extent.shape[0], spans), dtype=np.int64)
    for code, found in counts.items():
        rows[labels.index(classes.names[code])] += found
    pixels = np.einsum("crs->cs", rows)
    if even is not None:
        return labels, pixels, pixels * even
    if window.area.shape[1] == 1:
        return labels, pixels, (np.ascontiguousarray(rows.transpose(0, 2, 1)) * window.area[:, 0]).sum(axis=2)
    classes, weight = classes if classes.codes.dtype == np.uint8 else recoding.compact(classes), window.weights()
    hectares, size = np.zeros(pixels.shape), int(classes.codes.max()) + 1
    for span in range(spans):
        part = np.s_[:, span * SPAN : (span + 1) * SPAN]
        by_code = sums(classes.codes[part].ravel(), weight[part].ravel(), size)
        for code in by_code.nonzero()[0].tolist():
            if code in classes.names:
                hectares[labels.index(classes.names[code]), span] += by_code[code]
    return labels, pixels, hectares


def _strata(window: Window) -> tuple[Sequence[Stratum], Ints, Floats]:
    """The first stage's strata, and their units and hectares in each of the window's tiles."""
    layout = window.layout
    if layout.counts_pixels:
        return _by_class(window, layout.steps[0].by)
    step, (top, left, bottom, right) = layout.steps[0], window.extent
    if step.shape == (1, 1) and isinstance(step.design, OnePerStratum):
        rows, columns = (
            np.union1d(0, np.arange(-first % side, last - first, side))
            for first, last, side in zip((top, left), (bottom, right), step.design.block, strict=True)
        )
        pixels, hectares = window.sizes(rows, columns)
        blocks = step.design.stratify(np.repeat(rows + top, len(columns)), np.tile(columns + left, len(rows)))
        return blocks.tolist(), pixels.reshape(-1, 1), hectares.reshape(-1, 1)
    units, code, names = listed(window, 0)
    codes, index = np.unique(code, return_inverse=True)
    strata = codes.tolist() if names is None else [names[n] for n in codes]
    return strata, sums(index, None, len(codes)).astype(np.int64)[:, None], sums(index, units.area, len(codes))[:, None]


def _add(found: Counted, window: Window, tally: Tally) -> None:
    categories = window.get(tally.by, "classes") if tally.by else None
    if tally.by and not tally.of and isinstance(categories, Classes):
        labels, pixels, hectares = _by_class(window, tally.by)
        for label, size in zip(labels, (pixels if tally.per_unit else hectares).sum(axis=1).tolist(), strict=True):
            found.totals[tally, label] += size
        if pixels.sum() < window.count(window.valid):
            found.gaps[tally] += (window.weights() * categories.missing).sum()
        return
    weight = window.weights(per_unit=tally.per_unit)
    values = window.get(tally.of, "numbers") if tally.of else np.ones(weight.shape)
    missing = np.isnan(values) | (False if categories is None else is_missing(categories))
    weighted = values * weight
    if missing.any():
        found.gaps[tally] += (window.weights() * missing).sum()
        weighted[missing] = 0.0
    for label in ("",) if categories is None else categories.labels:
        found.totals[tally, label] += (weighted if categories is None else weighted * categories.share(label)).sum()


def listed(window: Window, depth: int) -> tuple[Units, Ints, tuple[str, ...] | None]:
    """A stage's units in the window, their strata's codes, and the names of those if they have any."""
    step = window.layout.steps[depth]
    units, pixel = window.units(depth)
    if step.by:
        classes = window.get(step.by, "classes")
        return units, Classes(classes.codes.ravel()[pixel], classes.names).index(), classes.labels
    code = step.design.stratify(units.row, units.column)
    return (units, np.zeros(len(pixel), dtype=np.int64), ("",)) if code is None else (units, code, None)


class Wanted(NamedTuple):
    """Units of one stratum in one tile."""

    among: int  # as they were counted
    position: Floats  # their ranks; or, by area, hectares from the first


def pick(shared: tuple[Scan, bool], wanted: Sequence[tuple[int, dict[Stratum, Wanted]]]) -> Units:
    """The drawn units, in the order of the tiles and their strata."""
    scan, by_area = shared
    layout, found, rows, columns = scan.layout, [], [], []
    for number, window in scan.windows([layout.tile(tile) for tile, _ in wanted], dense=False):
        if layout.counts_pixels:
            for stratum, draw in wanted[number][1].items():
                row, column = _pixels_at(window, str(stratum), draw, by_area)
                rows.append(row + window.extent.top)
                columns.append(column + window.extent.left)
            continue
        units, code, names = listed(window, 0)
        for stratum, draw in wanted[number][1].items():
            members = np.flatnonzero(code == stratum if names is None else Classes.of(code, names).holds(str(stratum)))
            _check_count(window, len(members), draw)
            found.append(units.take(members[draw.position.astype(np.int64)]))
    return all_units(found) if found else layout.units(0, np.concatenate(rows), np.concatenate(columns))


def _check_count(window: Window, count: int, draw: Wanted) -> None:
    if count != draw.among:
        cause = f"The map gave other values near row {window.extent.top:,} when it was read again."
        fix = "See that no other program is writing to it. If it is a VRT that resamples, save it as a GeoTIFF."
        raise refuse(cause, fix, window.layout.mask.name if window.layout.mask else "")


def _pixels_at(window: Window, stratum: str, draw: Wanted, by_area: bool) -> tuple[Ints, Ints]:
    by = window.layout.steps[0].by
    member = window.get(by, "classes").holds(stratum) if by else np.ones(window.extent.shape, dtype=bool)
    member = member if window.inside is None else member & window.inside
    count = count_flags(member)[:, 0]
    _check_count(window, int(count.sum()), draw)
    area = window.area if by_area else np.ones((len(member), 1))
    size = count * area[:, 0] if area.shape[1] == 1 else (member * area).sum(axis=1)
    occupied = count.nonzero()[0]
    start = size.cumsum() - size
    row = occupied[start[occupied].searchsorted(draw.position, side="right") - 1]
    column = np.empty_like(row)
    for one in set(row.tolist()):
        here, members = row == one, member[one].nonzero()[0]
        reach = (member[one] * area[one])[members[:-1]].cumsum()
        column[here] = members[reach.searchsorted(draw.position[here] - start[one], side="right")]
    return row, column


def list_units(
    shared: tuple[Scan, tuple[int, Ints | None]], extents: Sequence[Extent]
) -> list[tuple[Units, Ints, tuple[str, ...] | None]]:
    """The units of a stage inside the given parents, or inside any."""
    scan, (depth, parents) = shared
    layout, found = scan.layout, []
    for _, window in scan.windows(extents, dense=parents is None):
        units, code, names = listed(window, depth)
        if parents is not None:
            wanted = np.isin(layout.unit_of(max(depth - 1, 0), *np.divmod(units.id, layout.grid.width)), parents)
            units, code = units.take(wanted), code[wanted]
        found.append((units, code, names))
    return found


def look_up(
    shared: tuple[Scan, tuple[str | None, Kind]], groups: Sequence[tuple[Extent, Any]]
) -> list[tuple[int, Any, Counter[tuple[str, int]]]]:
    """A variable in windows, at some rows and columns of each or at all. Windows off the region give nothing.

    Without a name, it is 1 in the frame.
    """
    scan, (name, kind) = shared
    found = []
    for number, window in scan.windows([extent for extent, _ in groups], dense=groups[0][1] is None):
        everywhere = np.ones(window.extent.shape, dtype=bool)
        index = everywhere if groups[number][1] is None else groups[number][1]
        if name is not None:
            value = window.get(name, kind)[index]
        else:
            value = (everywhere if window.valid is None else window.valid)[index].astype(float)
        found.append((number, value, window.strays))
    return found
