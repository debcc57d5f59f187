"""What every kind of frame provides."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from surveyspec import text
from surveyspec.errors import InputError, refuse
from surveyspec.files.tables import Table
from surveyspec.frames import legends, projections
from surveyspec.frames.census import Census, Tally
from surveyspec.frames.classes import Classes, Value, ordered
from surveyspec.frames.definitions import Definition, Kind, Step
from surveyspec.frames.listed import as_units, repeated, selection_of
from surveyspec.frames.maps import Maps
from surveyspec.frames.values import Values
from surveyspec.stats.arrays import Bools, Floats, Ints
from surveyspec.stats.designs.base import Design, Listing, Selection, Strata, Units


@dataclass(frozen=True)
class Points:
    x: Floats
    y: Floats
    crs: str

    def to(self, crs: str) -> tuple[Floats, Floats]:
        return projections.reproject(self.x, self.y, self.crs, crs)

    def __getitem__(self, index: Any) -> "Points":
        return Points(self.x[index], self.y[index], self.crs)


@dataclass(frozen=True)
class SampleTable:
    """A sample's file: one row for each unit of the last stage."""

    table: Table
    ids: Sequence[str]
    keys: Sequence[str]
    points: Points | None
    stratum: str | None  # the column that says which stratum each unit was drawn in

    def value_of(self, maps: Maps, definition: Definition, kind: Kind) -> Value | None:
        """A variable that is in the file, or that a map gives at its coordinates."""
        if definition.source == "column":
            return legends.from_column(self.table, definition, kind)
        if definition.source not in ("raster", "vector"):
            return None
        if self.points is None:
            raise self.needs_coordinates(definition.name)
        return maps.at(definition, kind, self.points.x, self.points.y, self.points.crs)

    def needs_coordinates(self, variable: str) -> InputError:
        fix = "Add columns lon and lat; or x and y, with their `crs` under `sample` if the frame has none."
        return refuse(f"The sample has no coordinates, at which to read '{variable}'.", fix, self.table.name)


@dataclass(frozen=True)
class Located:
    """A sample file's units, found in the frame. The last selection starts with the file's rows, in order."""

    selections: list[Selection]
    placed: bool = True  # the units' places are known, so that maps can be read at them
    outside: Ints = field(default_factory=lambda: np.zeros(0, dtype=np.int64))  # rows kept on their file's word
    misplaced: Ints = field(default_factory=lambda: np.zeros(0, dtype=np.int64))  # rows in another stratum on the map


@dataclass(frozen=True)
class Sketch:
    """What a map of the sample shows behind the units, in the frame's coordinates."""

    crs: str
    classes: Classes | None = None  # a coarse image
    corners: Floats | None = None  # the image's top left, top right and bottom left, as (x, y)
    outlines: Sequence[Floats] = ()  # rings of the region
    blocks: Sequence[Floats] = ()  # lines between the blocks or cells of the design
    units: Sequence[Floats] = ()  # rings of the selected first-stage units


class CountedStrata(Listing):
    """The first stage's strata, as the census has them. That is enough to weigh a sample, though not to draw one."""

    def __init__(self, census: Census, step: Step, labels: tuple[str, ...], by_area: bool) -> None:
        self.labels, self.by_area = labels, by_area
        named = step.by or list(census.strata) == [""]
        entries = sorted(
            (labels.index(name) if named else int(name), np.inf if count is None else count, area)
            for name, (count, area) in census.strata.items()
            if area > 0
        )
        code = np.array([entry[0] for entry in entries], dtype=np.int64)
        count, area = np.array([entry[1:] for entry in entries], dtype=float).reshape(-1, 2).T
        self.table = Strata(0 * code, code, count, area, np.arange(len(code)))

    def strata(self, parents: Ints) -> Strata:
        return repeated(self.table, parents)


class Frame(ABC):
    crs: str | None = None
    by_area = False  # the first stage draws evenly over the ground
    census: Census  # set by `measure`, or from a lock

    def __init__(self, steps: Sequence[Step], maps: Maps) -> None:
        self.steps, self.maps, self.definitions = tuple(steps), maps, maps.definitions

    @property
    def designs(self) -> list[Design]:
        return [step.design for step in self.steps]

    @property
    def equal_units(self) -> bool:
        """Whether a random design's weights add up to the frame in every sample."""
        return True

    @abstractmethod
    def measure(self, tallies: Sequence[Tally]) -> Census:
        """Count the frame, its first stage's strata, and totals of mapped variables."""

    @abstractmethod
    def listing(self, depth: int, parents: Ints) -> Listing:
        """The units of a stage inside these units of the stage above."""

    @abstractmethod
    def locate(self, sample: SampleTable) -> Located: ...

    def value_at(self, definition: Definition, kind: Kind, units: Units) -> Value | None:
        """A mapped variable at last-stage units; None to have it worked out from what it is made of."""
        return None

    def points(self, units: Units) -> Points | None:
        return None

    def sketch(self, selections: Sequence[Selection]) -> Sketch | None:
        return None

    def hold(self, held: dict[Any, Any] | None = None) -> None:
        """Keep the whole population in memory, to draw from it many times. Frames that are alike may share `held`."""
        return

    def strata_labels(self) -> tuple[str, ...]:
        by = self.steps[0].by
        return (self.definitions[by].labels or ordered(list(self.census.strata))) if by else ("",)

    def counted_strata(self) -> CountedStrata:
        return CountedStrata(self.census, self.steps[0], self.strata_labels(), self.by_area)

    def _first_stage(self, sample: SampleTable, classes: Classes | None, units: Units) -> Selection:
        """The selection of first-stage units whose strata are `classes`; or, without, whose places give them."""
        listing = self.counted_strata()
        code = self.steps[0].design.stratify(units.row, units.column) if classes is None else None
        if classes is not None:
            code = classes.index(listing.labels)
        top = np.zeros(len(units.id), dtype=np.int64)
        selection = selection_of(listing, top[:1], top, top if code is None else code, units)
        if (unknown := selection.stratum < 0).any():
            assert classes is not None
            names = [classes.names.get(code, "") for code in np.unique(classes.codes[unknown]).tolist()]
            at = f" ({sample.table.at(unknown)})" if len(unknown) == len(sample.table) else ""
            what = f"is in a stratum with no size: {text.quoted(names)}" if all(names) else "has no stratum"
            fix = f"Mend the rows, or the strata's sizes. The strata are {text.quoted(self.census.strata, 20)}."
            raise refuse(f"Part of the sample {what}{at}.", fix, sample.table.name)
        return selection

    def _stated_strata(self, sample: SampleTable) -> Classes | None:
        by = self.steps[0].by
        if not by or not sample.stratum:
            return None
        return legends.read_classes(sample.table, self.definitions[by], sample.stratum)

    def _unplaced(self, sample: SampleTable, area: float) -> Located:
        """A one-stage random sample whose file has no coordinates."""
        step, stated = self.steps[0], self._stated_strata(sample)
        if len(self.steps) > 1 or step.design.spreads or (step.by and stated is None):
            fix = "Add columns x and y, or lon and lat, or name yours with `x:` and `y:` under `sample`."
            if step.by and len(self.steps) == 1:
                fix += " Or name the column of strata with `stratum:`."
            raise refuse("The sample has no coordinates, which this design needs.", fix, sample.table.name)
        units = as_units(np.arange(len(sample.ids)), area=np.full(len(sample.ids), area))
        return Located([self._first_stage(sample, stated, units)], placed=False)

    def _at_places(self, sample: SampleTable, units: Units, outside: Bools) -> Located:
        """A one-stage sample. A stratum that the file states outranks the map, which is only checked against it."""
        by, stated = self.steps[0].by, self._stated_strata(sample)
        mapped = self.values(units).classes(by) if by else None
        if mapped is not None:
            outside = outside | mapped.missing
        if outside.any() and (stated is None or outside.mean() > 0.5):
            raise self._outside(sample, outside)
        selection = self._first_stage(sample, mapped if stated is None else stated, units)
        if stated is None or mapped is None:
            return Located([selection])
        differs = (stated.index(selection.labels) != mapped.index(selection.labels)) & ~outside
        return Located([selection], outside=np.flatnonzero(outside), misplaced=np.flatnonzero(differs))

    def values(self, units: Units) -> Values:
        """Mapped variables at last-stage units."""
        return Values(self.definitions, units.id.shape, lambda variable, kind: self.value_at(variable, kind, units))

    def covers(self, points: Points) -> Bools:
        return np.ones(len(points.x), dtype=bool)

    def _outside(self, sample: SampleTable, outside: Bools) -> InputError:
        assert sample.points is not None
        points, fix = sample.points, "Mend their coordinates, or take them out if they were never part of the sample."
        if outside.mean() > 0.5:
            swapped = self.covers(Points(points.y, points.x, points.crs)).mean() > 0.5
            fix = (
                f"They were read as {projections.system(points.crs).name}. State their system as `crs:` under `sample`."
            )
            if swapped:
                fix = "Longitude and latitude (x and y) seem to be swapped. Rename the columns, or set `x:` and `y:`."
        count = text.counted(int(outside.sum()), "unit lies", "units lie")
        return refuse(f"{count} outside the frame ({sample.table.at(outside)}).", fix, sample.table.name)


def tallied(values: Values, area: Floats, tallies: Sequence[Tally]) -> dict[str, Any]:
    """The `totals` and `gaps` of a census, for a frame that is listed whole."""
    totals, gaps = {}, {}
    for tally in tallies:
        numbers = values.numbers(tally.of) if tally.of else np.ones(len(area))
        categories = values.categories(tally.by) if tally.by else Classes.of(np.zeros(len(area), dtype=int), [""])
        missing = np.isnan(numbers) | categories.missing
        weighted = np.where(missing, 0.0, numbers if tally.per_unit else numbers * area)
        totals[str(tally)] = {label: float((weighted * categories.share(label)).sum()) for label in categories.labels}
        if missing.any():
            gaps[str(tally)] = float(area[missing].sum())
    return {"totals": totals, "gaps": gaps}
