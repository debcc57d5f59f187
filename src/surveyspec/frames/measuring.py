"""The census of a raster frame: its strata by tile, and its totals."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from surveyspec import limits, text
from surveyspec.errors import refuse
from surveyspec.frames import legends, projections, recoding
from surveyspec.frames.census import Census, Tally
from surveyspec.frames.classes import Classes, is_missing, ordered
from surveyspec.frames.counting import SPAN, count_flags
from surveyspec.frames.definitions import Definition, closure
from surveyspec.frames.grid import Extent
from surveyspec.frames.layout import Layout
from surveyspec.frames.scan import Scan, Scanner, listed
from surveyspec.frames.window import Window
from surveyspec.stats.arrays import Floats, Ints, sums
from surveyspec.stats.designs.one_per_stratum import OnePerStratum

Stratum = str | int  # a class's name, a block's code, or "" for the whole frame


# The units of one stratum in one tile. The stratum is a place in a list of them.
_ENTRY = np.dtype([("stratum", np.int32), ("tile", np.int32), ("count", np.int32), ("area", np.float64)])
Tiles = Mapping[Stratum, NDArray[Any]]  # each stratum's entries, in the order of the tiles
_USUAL_CODES = 60  # more than land-cover legends have, and fewer than a map of percentages


@dataclass
class _Counted:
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

    def add(self, other: "_Counted") -> None:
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


def measure(scanner: Scanner, tallies: Sequence[Tally]) -> tuple[Census, Tiles]:
    layout, whole, entries, scanner.codes = scanner.layout, _Counted(), 0, {}
    narrow = not layout.counts_pixels or not _holds_codes_alone(layout, tallies)
    for slab in scanner.run(_count, tallies, layout.slabs(narrow=narrow), "Counting the map"):
        whole.add(slab)
        if (entries := entries + sum(map(len, slab.entries))) > limits.TILE_ENTRIES:
            raise refuse("The design has too many blocks for this map.", "Use larger blocks, or fewer strata.")
    refuse_strays(layout, whole.strays)
    if whole.mapped_pixels and not whole.pixels:
        variable = layout.definitions[next(step.by for step in layout.steps if step.by)]
        cause = f"No pixel of the frame lies in a class of '{variable.name}'."
        raise scanner.document.refuse(variable.place, cause, "Check that its file covers the frame.")
    if not whole.pixels:
        name = layout.mask.name if layout.mask else ""
        raise refuse("No pixel of the frame has data.", "Check its nodata value and the region.", name)
    tiles = _by_stratum(whole)
    for name, code in whole.codes:
        scanner.codes.setdefault(name, set()).add(code)
    strata = {
        str(name): (int(part["count"].sum(dtype=np.int64)), _rounded(math.fsum(part["area"])))
        for name, part in tiles.items()
    }
    region_pixels = whole.region_pixels + (layout.region.off_grid if layout.region else 0)
    census = Census(
        dimension="ha",
        size=_rounded(math.fsum(area for _, area in strata.values())),
        units=whole.pixels if layout.steps[-1].shape == (1, 1) else None,
        strata={name: strata[name] for name in _in_order(layout, layout.steps[0].by, list(strata))},
        totals={str(tally): _totals(layout, tally, whole.totals) for tally in tallies},
        gaps={str(tally): gap for tally, gap in whole.gaps.items() if gap > 0},
        unstratified=whole.unstratified,
        unmapped=round(1 - whole.mapped_pixels / region_pixels, 6) if layout.region else 0.0,
        distortion=layout.grid.areas.distortion,
        notes=[_area_note(layout), *_checked_strata(scanner, list(strata))],
    )
    return census, tiles


def _holds_codes_alone(layout: Layout, tallies: Sequence[Tally]) -> bool:
    """Whether a count needs no numbers or coordinates, which take eight bytes a pixel."""
    names = [*(step.by for step in layout.steps), *(tally.by for tally in tallies)]

    def is_coded(variable: Definition) -> bool:
        if band := layout.bands.get(variable.name):
            return layout.offsets[band] is not None and bool(layout.cuts[variable.name] or not variable.model.breaks)
        return variable.source in ("vector", "buffer", "cross") and not variable.model.breaks

    coded = all(map(is_coded, closure(layout.definitions, *filter(None, names))))
    return coded and layout.grid.areas.knots is None and not any(tally.of for tally in tallies)


def _in_order(layout: Layout, name: str | None, labels: list[str]) -> list[str]:
    known = layout.definitions[name].labels if name else None
    return list(ordered(labels)) if known is None else [label for label in known if label in labels]


def _totals(layout: Layout, tally: Tally, found: Mapping[tuple[Tally, str], float]) -> dict[str, float]:
    totals = {label: total for (counted, label), total in found.items() if counted == tally}
    labels = _in_order(layout, tally.by, [label for label, total in totals.items() if total or not tally.by])
    return {label: _rounded(totals[label]) for label in labels}


def _area_note(layout: Layout) -> str:
    areas, name = layout.grid.areas, projections.system(layout.grid.crs).name
    if areas.even is not None:
        return f"Each pixel covers {areas.even:.6g} ha in {name}."
    if layout.grid.in_degrees:
        return f"The map is in degrees ({name}), so each pixel's area is measured on the ellipsoid."
    return f"{name} distorts areas by up to {areas.distortion:.1%}, so pixels are measured on the ellipsoid."


def _checked_strata(scanner: Scanner, labels: list[str]) -> list[str]:
    """Without a legend, only the count can show that the strata are not what was meant."""
    layout = scanner.layout
    if not (by := layout.steps[0].by) or (definition := layout.definitions[by]).labels is not None:
        return []
    if len(labels) > limits.CLASSES:
        raise legends.too_many_classes(definition, layout.mask.name if layout.mask else "")
    if (buffer := definition.model.buffer) and buffer.name not in labels:
        fix = f"Check `around` and `into`. The classes of '{buffer.of}' are {text.quoted(ordered(labels), 20)}."
        raise scanner.document.refuse((*definition.place, "buffer"), "The buffer holds no pixel.", fix)
    if definition.source == "raster" and len(labels) > _USUAL_CODES:
        return [f"Each of the {len(labels)} values of '{by}' is a stratum. If they are amounts, give it `breaks`."]
    return []


def refuse_strays(layout: Layout, strays: Counter[tuple[str, int]]) -> None:
    for name, _ in +strays:
        counts = {code: count for (variable, code), count in (+strays).items() if variable == name}
        band = layout.bands.get(name)
        raise legends.unlisted_codes(layout.definitions[name], counts, "pixel", band.name if band else "")


def _by_stratum(counted: _Counted) -> Tiles:
    entries, names = np.concatenate(counted.entries), list(counted.strata)
    counted.entries.clear()
    entries = entries[np.lexsort((entries["tile"], entries["stratum"]))]
    parts = np.split(entries, np.flatnonzero(np.diff(entries["stratum"])) + 1)
    return {names[part["stratum"][0]]: part for part in parts}


def _rounded(total: float) -> float:
    """Without the noise of summation, which would only clutter a lock."""
    return float(f"{total:.13g}")


def _count(shared: tuple[Scan, Sequence[Tally]], extents: Sequence[Extent]) -> _Counted:
    scan, tallies = shared
    found = _Counted()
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
        entries = np.empty(len(stratum), dtype=_ENTRY)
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


def _add(found: _Counted, window: Window, tally: Tally) -> None:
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
