"""Passes over a raster frame. Each task takes the windows of one slab, and may run on any thread or machine."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from surveyspec.frames.classes import Classes
from surveyspec.frames.grid import Extent
from surveyspec.frames.layout import Layout
from surveyspec.frames.reader import Readers
from surveyspec.frames.window import Window
from surveyspec.spec.document import Document
from surveyspec.stats.arrays import Ints
from surveyspec.stats.designs.base import Units
from surveyspec.tasks import Runner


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


@dataclass
class Scanner:
    layout: Layout
    runner: Runner
    document: Document
    codes: dict[str, set[int]] = field(default_factory=dict)

    def run(self, work: Callable[[Any, Any], Any], shared: Any, tasks: Sequence[Any], title: str) -> Iterator[Any]:
        """`work((scan, shared), task)` for each task, in order."""
        with closing(Readers()) as readers:
            yield from self.runner.map(work, (Scan(self.layout, readers, self.codes), shared), tasks, title)


def listed(window: Window, depth: int) -> tuple[Units, Ints, tuple[str, ...] | None]:
    """A stage's units in the window, their strata's codes, and the names of those if they have any."""
    step = window.layout.steps[depth]
    units, pixel = window.units(depth)
    if step.by:
        classes = window.get(step.by, "classes")
        return units, Classes(classes.codes.ravel()[pixel], classes.names).index(), classes.labels
    code = step.design.stratify(units.row, units.column)
    return (units, np.zeros(len(pixel), dtype=np.int64), ("",)) if code is None else (units, code, None)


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
