"""Sizes and means that a spec states in place of a map, and the frame that is known by them alone."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from surveyspec import text
from surveyspec.errors import refuse
from surveyspec.frames import legends
from surveyspec.frames.census import Census, Dimension, Tally
from surveyspec.frames.classes import ordered
from surveyspec.frames.definitions import Definition, Step
from surveyspec.frames.frame import Frame, Located, SampleTable
from surveyspec.frames.inputs import Inputs
from surveyspec.frames.listed import as_units
from surveyspec.frames.maps import Maps
from surveyspec.frames.values import Values
from surveyspec.spec import frame as frame_spec
from surveyspec.spec.quantities import HECTARES
from surveyspec.spec.sources import SizesTable
from surveyspec.spec.variables import Auxiliary
from surveyspec.stats.arrays import Ints
from surveyspec.stats.designs.base import Listing, Selection, Strata
from surveyspec.stats.designs.tessellation import Tessellation

_ROUNDING = 0.02  # how far stated shares or areas may be from their whole


@dataclass(frozen=True)
class Sizes:
    by_label: dict[str, float]  # shares, counts or hectares
    measure: str  # share, count or ha

    @property
    def total(self) -> float:
        return math.fsum(self.by_label.values())


def size_measure(variable: Auxiliary) -> str:
    """Whether a variable's `sizes` are a share, a count or an area; `mixed` if they differ."""
    sizes = variable.sizes
    units = [sizes.unit] if isinstance(sizes, SizesTable) else [size.unit for size in (sizes or {}).values()]
    measures = {"ha" if unit in HECTARES else "count" if unit in ("px", "units") else "share" for unit in units}
    return measures.pop() if len(measures) == 1 else "mixed"


def read_sizes(definition: Definition, inputs: Inputs) -> Sizes:
    model, place = definition.model.sizes, (*definition.place, "sizes")
    scales = HECTARES | {"%": 0.01}
    if isinstance(model, SizesTable):
        table = inputs.table(model.file, (*place, "file"), model, [model.class_, model.size])
        size = table.numbers(model.size, percent=model.unit == "%") * scales.get(model.unit, 1.0)
        rows = table.labels(model.class_)
        if (bad := ~(size >= 0) | (rows.codes < 0)).any():
            raise refuse(f"A class or its size is missing or negative ({table.at(bad)}).", "Mend the row.", table.name)
        if (repeated := np.bincount(rows.codes)[rows.codes] > 1).any():
            raise refuse(f"A class is listed twice ({table.at(repeated)}).", "Give each class one row.", table.name)
        legends.read_classes(table, definition, model.class_)  # for its words on classes not in the legend
        entries = [(rows.texts[code], value) for code, value in zip(rows.codes, size.tolist(), strict=True)]
    else:
        entries = [(code, size.value * scales.get(size.unit, 1.0)) for code, size in (model or {}).items()]
    labels = definition.labels or ordered([code for code, _ in entries])
    names = {text.key(label): label for label in labels} | legends.spellings(definition)
    totals = dict.fromkeys(labels, 0.0)
    for code, value in entries:
        if text.key(code) not in names:
            cause = f"'{code}' is not a class of '{definition.name}'."
            raise inputs.document.refuse((*place, code), cause, text.suggestion(code, labels))
        totals[names[text.key(code)]] += value
    codes = set(map(text.key, definition.model.legend or ()))
    by_code = {names[text.key(code)] for code, _ in entries if text.key(code) in codes}
    if twice := [code for code, _ in entries if text.key(code) not in codes and names[text.key(code)] in by_code]:
        cause = f"'{twice[0]}' has a size under its name, and another under its code."
        raise inputs.document.refuse((*place, twice[0]), cause, "Keep one of the two.")
    sizes = Sizes({label: size for label, size in totals.items() if size}, size_measure(definition.model))
    if not sizes.total or (sizes.measure == "share" and abs(sizes.total - 1) > _ROUNDING):
        cause = f"The sizes of '{definition.name}' add up to {sizes.total:.6g}" + ", not 1." * (
            sizes.measure == "share"
        )
        raise inputs.document.refuse(place, cause, "List every class, and give the sizes' unit: %, px or ha, say.")
    if sizes.measure == "count" and not all(size.is_integer() for size in sizes.by_label.values()):
        cause = f"The sizes of '{definition.name}' are counts, but not whole numbers."
        raise inputs.document.refuse(place, cause, "Check their unit, and the decimal mark.")
    return sizes


def with_stated_totals(census: Census, tallies: Sequence[Tally], maps: Maps) -> Census:
    """The census with totals from `sizes` and `known_mean`, scaled to the frame's size."""
    totals = dict(census.totals)
    for tally in tallies:
        size = census.units if tally.per_unit and census.units else census.size
        if tally.by:
            definition = maps.definitions[tally.by]
            sizes = read_sizes(definition, maps.inputs)
            if sizes.measure == census.dimension and abs(sizes.total / census.size - 1) > _ROUNDING:
                cause = f"The sizes of '{tally.by}' add up to {sizes.total:,.0f}, but the frame is {census.size:,.0f}."
                raise maps.inputs.document.refuse((*definition.place, "sizes"), cause, "List every class of the frame.")
            totals[str(tally)] = {label: part * (size / sizes.total) for label, part in sizes.by_label.items()}
        else:
            totals[str(tally)] = {"": (maps.definitions[str(tally.of)].model.known_mean or 0.0) * size}
    return census.model_copy(update={"totals": totals})


class StatedFrame(Frame):
    """A frame that cannot be drawn from: its sample comes with its strata, and with its clusters if it has any."""

    def __init__(
        self, steps: Sequence[Step], maps: Maps, model: frame_spec.Frame, sized: str | None, dimension: Dimension
    ) -> None:
        super().__init__(steps, maps)
        self._model, self._dimension = model, dimension
        self._sizes = read_sizes(self.definitions[sized], maps.inputs) if sized else None
        self.by_area = not (model.pixel and dimension == "ha") and not (self._sizes and self._sizes.measure == "count")

    def measure(self, tallies: Sequence[Tally]) -> Census:
        model, design, sizes = self._model, self.steps[0].design, self._sizes or Sizes({"": 1.0}, "share")
        notes, stated = [], model.size.hectares if model.size else None
        if isinstance(design, Tessellation):
            size = design.cells.hectares * (design.drawn or 0)
        elif sizes.measure == "share":
            size = stated or 1.0
            if abs(sizes.total - 1) > 1e-9:
                notes.append(f"The stated shares add up to {sizes.total:.6g}, and were scaled to add up to 1.")
        else:
            per_unit = model.pixel.hectares if model.pixel else (stated or sizes.total) / sizes.total
            size = sizes.total * (per_unit if sizes.measure == "count" else 1.0)
        if stated and size > stated * (1 + _ROUNDING):
            cause = f"The frame's size is {stated:,.0f} ha, but its strata or cells add up to {size:,.0f} ha."
            raise self.maps.inputs.document.refuse(("frame", "size"), cause, "Mend one, or leave out `size`.")
        units = sizes.total if sizes.measure == "count" else size / model.pixel.hectares if model.pixel else None
        parts = sizes.by_label if self.steps[0].by else {"": sizes.total}
        return Census(
            dimension=self._dimension,
            size=size,
            units=None if units is None or self.by_area else round(units),
            strata={
                label: (None if self.by_area else round(part / sizes.total * (units or 0)), part * (size / sizes.total))
                for label, part in parts.items()
            },
            unstratified=max(stated - size, 0.0) if stated else 0.0,
            notes=notes,
        )

    def listing(self, depth: int, parents: Ints) -> Listing:
        fix = "Give the frame a `raster`, `region` or `table`; or name a sample drawn elsewhere under `sample`."
        raise self.maps.inputs.document.refuse(("frame",), "Sizes alone give no units to draw from.", fix)

    def locate(self, sample: SampleTable) -> Located:
        table, step, rows = sample.table, self.steps[0], np.arange(len(sample.ids))
        classes = self._stated_strata(sample)
        if step.by and classes is None:
            classes = Values(self.definitions, rows.shape, partial(sample.value_of, self.maps)).classes(step.by)
        area = 1.0 if self.by_area else self.census.size / (self.census.units or 1)
        if len(self.steps) == 1:
            return Located([self._first_stage(sample, classes, as_units(rows, area=np.full(len(rows), area)))], False)
        groups = table.labels(str(step.unit.group))
        if (groups.codes < 0).any():
            raise refuse(f"'{step.unit.group}' is empty ({table.at(groups.codes < 0)}).", "Fill it in.", table.name)
        ids, first, group = np.unique(groups.codes, return_index=True, return_inverse=True)
        if classes is not None and (split := classes.index() != classes.index()[first][group]).any():
            cause = f"A {step.name} lies in two strata ({table.at(np.isin(group, group[split]))})."
            raise refuse(cause, f"Give each {step.name} one stratum, and a name of its own.", table.name)
        top = self._first_stage(sample, None if classes is None else classes[first], as_units(ids))
        inside = Strata(ids, 0 * ids, np.full(len(ids), np.inf), np.full(len(ids), area), ids)
        return Located([top, Selection(inside, group, as_units(rows), len(ids), by_area=True)], placed=False)
