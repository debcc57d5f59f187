"""Holds a sample against its declared design."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from surveyspec import text
from surveyspec.engine.draw import merged_names
from surveyspec.engine.fieldwork import Field
from surveyspec.engine.sizing import for_strata, has_size
from surveyspec.errors import InputError, refuse
from surveyspec.frames.definitions import Step
from surveyspec.stats.arrays import Bools, Ints, sums
from surveyspec.stats.designs.base import Design, Selection
from surveyspec.stats.designs.one_per_stratum import OnePerStratum
from surveyspec.stats.designs.point_grid import PointGrid
from surveyspec.stats.designs.stratified import Stratified
from surveyspec.stats.designs.systematic import Systematic
from surveyspec.stats.designs.tessellation import Tessellation
from surveyspec.stats.sample import Level

_LIST_ALL = "List every unit that was drawn, with or without an answer; or declare the design that was really used."


def _repeated(values: Ints) -> Bools:
    _, index, count = np.unique(values, return_inverse=True, return_counts=True)
    return count[index] > 1


@dataclass(frozen=True)
class Conformity:
    """One stage or phase of a sample."""

    field: Field
    step: Step
    design: Design
    selection: Selection
    file: str
    at: Callable[[Bools], str]  # the rows of the file that hold these of its units
    placed: bool

    def check(self) -> None:
        design = self.design
        if isinstance(design, OnePerStratum):
            self._one_per_block()
        elif isinstance(design, Systematic):
            self._one_lattice(design)
        elif isinstance(design, Tessellation):
            self._one_per_cell(design)
        else:
            self._random()

    def _refuse(self, cause: str, units: Bools, fix: str) -> InputError:
        return refuse(f"{cause} ({self.at(units)})." if units.any() else f"{cause}.", fix, self.file)

    @property
    def _count(self) -> Ints:
        return np.bincount(self.selection.stratum, minlength=len(self.selection.strata.code))

    @property
    def _top(self) -> bool:
        return self.step.index == 0 or self.step is self.field.plan.second

    def _inside(self, strata: Bools) -> Bools:
        """The units that share a parent with these strata; none at the top, where that would be all of them."""
        return np.isin(self.selection.parent, self.selection.strata.parent[strata]) & (not self._top)

    def _one_per_block(self) -> None:
        name, count = self.step.name, self._count
        if (count > 1).any():
            fix = f"The design has one {name} in each block. Check the rows, and the size of the `block`."
            raise self._refuse("Two units lie in one block", (count > 1)[self.selection.stratum], fix)
        if (count == 0).any():
            cause = f"{text.counted(int((count == 0).sum()), 'block has', 'blocks have')} no {name}"
            raise self._refuse(cause + ("" if self._top else ", beside these"), self._inside(count == 0), _LIST_ALL)

    def _one_lattice(self, design: Systematic) -> None:
        selection, units = self.selection, self.selection.units
        if (twice := _repeated(units.id)).any():
            raise self._refuse(f"A {self.step.name} is listed twice", twice, "Give each unit one row.")
        start = design.start_of(units.row, units.column)
        _, first, group, size = np.unique(
            np.stack([selection.parent, start]), axis=1, return_index=True, return_inverse=True, return_counts=True
        )
        usual = np.zeros(selection.parents, dtype=np.int64)
        usual[selection.parent[first[np.argsort(size)]]] = start[first[np.argsort(size)]]
        if (off := start != usual[selection.parent]).any():
            raise self._refuse("Units are off the lattice of the others", off, "Check the rows, and the `spacing`.")
        if design.open_grid:
            listing = self.field.frame.listing(0, np.zeros(1, dtype=np.int64))
            lacking = len(listing.lattice(*np.divmod(usual, design.spacing[1]), design.spacing)[0]) - len(group.ravel())
        else:
            lacking = int((selection.strata.count - self._count)[self._count > 0].sum())
        if lacking > 0:
            raise refuse(f"The lattice lacks {text.counted(lacking, 'unit')}.", _LIST_ALL, self.file)

    def _one_per_cell(self, design: Tessellation) -> None:
        units = self.selection.units
        if design.drawn and len(units.id) > design.drawn:
            cause = f"The sample lists {len(units.id):,} points, but the design has {design.drawn:,} cells."
            raise refuse(cause, "Mend the design's `cells`.", self.file)
        if not self.placed or units.x is None or units.y is None:
            return
        if isinstance(design, PointGrid):
            spacing, listed = design.cells.step[0], units.area > 0
            turns = np.stack([units.x - units.x[listed][0], units.y - units.y[listed][0]]) / spacing
            if (off := listed & (np.abs(turns - np.rint(turns)) > 0.05).any(axis=0)).any():
                fix = "Check the rows and the `spacing`. The grid must be square in the frame's own projection."
                raise self._refuse("Points are off the grid of the first one", off, fix)
        unknown_cells = design.drawn and getattr(self.step.stage.design, "origin", None) is None
        if not unknown_cells and (twice := _repeated(units.id)).any():
            raise self._refuse("Two points lie in one cell", twice, "Check the rows, and the cells' size and `origin`.")

    def _random(self) -> None:
        selection, count, name = self.selection, self._count, self.step.name
        if not selection.by_area:
            if self.placed and self.design.finite and (twice := _repeated(selection.units.id)).any():
                fix = "Give each unit one row. If they were drawn with replacement, set `finite_population: false`."
                raise self._refuse(f"Two rows are the same {name}", twice, fix)
            if (over := count > selection.strata.count).any():
                cause = f"More units are sampled than there are{self._in_strata(over)}"
                raise self._refuse(cause, over[selection.stratum], "Check the sizes, and their unit.")
        if not self._top and (count == 0).any():
            cause = f"No {name} is sampled{self._in_strata(count == 0)} beside these"
            raise self._refuse(cause, self._inside(count == 0), _LIST_ALL)

    def _in_strata(self, strata: Bools) -> str:
        labels = [self.selection.labels[code] for code in np.unique(self.selection.strata.code[strata])]
        return f" in {text.quoted(labels)}" if self.step.by else ""

    def size_mismatch(self) -> str:
        """In words, how the sample's size differs from one that the spec states; empty if it does not."""
        design, selection = self.design, self.selection
        if not isinstance(design, Stratified) or not has_size(design) or design.fraction:
            return ""
        strata, count = selection.strata, self._count
        if design.given is None and design.per_stratum is None:
            found = sums(strata.parent, count, selection.parents)
            wanted = np.minimum(design.n or 0, sums(strata.parent, strata.count, selection.parents))
        else:
            design = for_strata(self.field, self.step, design, strata, selection.labels)
            assert isinstance(design, Stratified)
            found = count.astype(float)
            wanted = design.sizes(strata, selection.labels, selection.parents, selection.by_area)
        if not (differs := found != wanted).any():
            return ""
        where = self._in_strata(differs) if len(found) == len(count) else ""
        if not self._top:
            where += f" in {text.counted(int(differs.sum()), 'place')}"
        have, want = (int(number[differs].sum()) for number in (found, wanted))
        return (
            f"At the stage '{self.step.name}', {self.file} lists {have:,} units{where}, where the design has {want:,}."
        )


def check_strata(field: Field, step: Step, selection: Selection, level: Level, after: str = "") -> None:
    """A first stage or phase needs two units in every stratum that is not taken whole. `level` may have lost some."""
    named = merged_names(field, step, selection.labels)
    wanted = {named[code] for code in np.unique(selection.strata.code)} if step.by else {level.labels[0]}
    short = {
        label: int(count)
        for label, count, fraction in zip(level.labels, level.count, level.fraction, strict=True)
        if label in wanted and count < 2 and fraction < 1
    }
    if not short:
        return
    place = (*step.place, "design")
    if not step.by:
        cause = f"The stage '{step.name}' has {text.counted(sum(short.values()), 'unit')}{after}; a variance needs two."
        raise field.compiled.document.refuse(place, cause, "Sample more units.")
    counts = text.listed(f"'{label}' has {'one unit' if count else 'no unit'}" for label, count in short.items())
    cause = f"Every stratum needs two units for its variance, but {counts}{after}."
    fix = f"Sample more units there; or analyse it with a similar stratum, by adding `{_merge(short, named)}` here."
    raise field.compiled.document.refuse(place, cause, fix)


def _merge(short: dict[str, int], names: Sequence[str]) -> str:
    first = next(iter(short))
    other = next((name for name in names if name != first), "another stratum")
    return f"merge: {{merged: [{first}, {other}]}}"
