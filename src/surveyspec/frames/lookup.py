"""A raster frame's variables at its pixels. Without a variable's name, the value is 1 in the frame."""

from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from surveyspec.frames import measuring
from surveyspec.frames.census import Tally
from surveyspec.frames.classes import Classes, Value, joined, taken
from surveyspec.frames.definitions import Kind
from surveyspec.frames.grid import Extent
from surveyspec.frames.scan import Scan, Scanner
from surveyspec.stats.arrays import Ints


def at_pixels(scanner: Scanner, name: str | None, kind: Kind, pixel: Ints) -> Any:
    """By pixel number; missing at -1."""
    layout = scanner.layout
    row, column = np.divmod(pixel, layout.grid.width)
    slabs = layout.by_slab(row, column)

    def window(group: Ints) -> tuple[Extent, Any]:
        extent = layout.enclosing(row[group], column[group])
        return extent, (row[group] - extent.top, column[group] - extent.left)

    tasks = [[window(group) for group in slab] for slab in slabs]
    return _read(scanner, name, kind, tasks, len(pixel), lambda task, number: slabs[task][number])


def everywhere(scanner: Scanner, name: str | None, kind: Kind) -> Any:
    """By place in the layout's reach; then a slot for what windows read beyond that, and a missing value."""
    slabs, reach = scanner.layout.slabs(narrow=True), scanner.layout.reach

    def places(task: int, number: int) -> Ints:
        top, left, bottom, right = slabs[task][number]
        place = reach.place(np.arange(top, bottom)[:, None], np.arange(left, right)).ravel()
        return np.where(place < 0, -2, place)

    tasks = [[(extent, None) for extent in slab] for slab in slabs]
    return _read(scanner, name, kind, tasks, int(np.prod(reach.shape)) + 2, places)


def _read(
    scanner: Scanner, name: str | None, kind: Kind, tasks: list[Any], size: int, places: Callable[[int, int], Ints]
) -> Any:
    """`places` says where the values of each task's windows belong."""
    index, done = np.full(size, -1), 0
    parts: list[Value] = [np.zeros(0) if kind == "numbers" else Classes.of(np.zeros(0, dtype=np.int64), ())]
    for task, result in enumerate(scanner.run(_look_up, (name, kind), tasks, "Reading the map at the units")):
        for number, value, strays in result:
            if +strays:
                # A count of the whole map refuses them with their true numbers.
                measuring.measure(scanner, [Tally(by=variable) for variable, _ in +strays][:1])
                measuring.refuse_strays(scanner.layout, strays)
            place = places(task, number)
            index[place] = np.arange(done, done := done + len(place))
            parts.append(value)
    labels = scanner.layout.definitions[name].labels if name else None
    value = taken(joined(parts, labels), index)
    if isinstance(value, Classes) and labels is None:
        # A window knows the codes of other pixels too.
        present = [value.labels[n] for n in np.flatnonzero(np.bincount(value.codes + 1)[1:])]
        value = value if len(present) == len(value.labels) else Classes.of(value.index(present), present)
    return value


def _look_up(
    shared: tuple[Scan, tuple[str | None, Kind]], groups: Sequence[tuple[Extent, Any]]
) -> list[tuple[int, Any, Counter[tuple[str, int]]]]:
    """A variable in windows, at some rows and columns of each or at all. Windows off the region give nothing."""
    scan, (name, kind) = shared
    found = []
    for number, window in scan.windows([extent for extent, _ in groups], dense=groups[0][1] is None):
        whole = np.ones(window.extent.shape, dtype=bool)
        index = whole if groups[number][1] is None else groups[number][1]
        if name is not None:
            value = window.get(name, kind)[index]
        else:
            value = (whole if window.valid is None else window.valid)[index].astype(float)
        found.append((number, value, window.strays))
    return found
