"""The observations as a table of units, from which `verify` recomputes every estimate.

units.csv has a row for each unit that the estimates rest on, and units.json says what its columns are. Each row ends
in a checksum, and each column has one in units.json, so that an altered cell can be named by its unit and its column.
"""

import csv
import hashlib
import io
import re
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from pydantic import Field

from surveyspec import text
from surveyspec.audit import stored
from surveyspec.compile import Compiled
from surveyspec.engine.intake import Intake
from surveyspec.engine.observations import Observations
from surveyspec.errors import refuse
from surveyspec.files.guard import unguarded
from surveyspec.files.outputs import csv_bytes
from surveyspec.frames.census import Census, Record
from surveyspec.frames.classes import Classes, Shares, Value
from surveyspec.frames.definitions import Definition, Kind, Step
from surveyspec.frames.frame import Points
from surveyspec.frames.values import Values
from surveyspec.stats.arrays import Floats, Ints
from surveyspec.stats.sample import Level, Phase, Sample

TABLE, LAYOUT = "units.csv", "units.json"
AGAIN = "Ask the author for the report as `surveyspec run` wrote it."
_ADDRESS = re.compile(r"[^@\s]@[^@\s]+\.[A-Za-z]{2}")

Column = Classes | np.ndarray | Sequence[str]


class Heading(Record):
    """One column of units.csv."""

    name: str
    """Its header."""
    labels: list[str] | None = None
    """Its classes, if it holds classes and not numbers or ids."""
    checksum: str
    """A hash of its values."""


class Layout(Record):
    """How units.csv is laid out."""

    surveyspec_units: Literal[1] = 1
    """The version of this format."""
    crs: str | None = None
    """The system of the columns x and y, if there are any."""
    exact_size: bool
    """Whether the weights add up to the frame in every possible sample."""
    cells: int | None = None
    """The number of points, where only the hits are listed."""
    shares: dict[str, list[str]] = Field(default_factory=dict)
    """Variables that share a unit among these classes, with a column for each."""
    columns: list[Heading]
    """The columns, in order, before that of the rows' checksums."""


def _header(name: str, kind: Kind, label: str | None = None) -> str:
    """No name in a spec has a colon, and the design's own columns have none that looks like these."""
    return f"{name}: share of {label}" if label is not None else f"{name}: {'class' if kind == 'classes' else 'value'}"


def cells(column: Column) -> np.ndarray:
    """As numbers or as text."""
    if isinstance(column, Classes):
        return np.array([*column.labels, ""], dtype=object)[column.index()]
    return column if isinstance(column, np.ndarray) else np.array(column, dtype=object)


def variable_columns(name: str, kind: Kind, value: Value) -> dict[str, Column]:
    if isinstance(value, Shares):
        return {_header(name, kind, label): share for label, share in value.by_label.items()}
    return {_header(name, kind): value}


def _checksum(column: Column) -> str:
    if isinstance(column, Classes):
        content = column.index().astype("<i8").tobytes()
    elif isinstance(column, np.ndarray):
        content = np.nan_to_num(column + 0.0, nan=-1e308).astype("<f8").tobytes()
    else:
        content = "\n".join(column).encode(errors="replace")
    return hashlib.sha256(content).hexdigest()[:16]


@dataclass(frozen=True)
class Evidence:
    layout: Layout
    columns: dict[str, Any]

    @property
    def ids(self) -> Sequence[str]:
        return self.columns["id"]

    @property
    def points(self) -> Points | None:
        return Points(self.columns["x"], self.columns["y"], self.layout.crs) if self.layout.crs else None

    def files(self) -> dict[str, bytes]:
        head, *rows, _ = csv_bytes({name: cells(column) for name, column in self.columns.items()}).split(b"\n")
        table = b"\n".join([head + b",checksum", *(b"%s,c%08x" % (row, zlib.crc32(row)) for row in rows), b""])
        return {TABLE: table, LAYOUT: stored.json_bytes(self.layout.model_dump(mode="json", exclude_none=True))}

    def value(self, name: str, kind: Kind) -> Value:
        if kind == "classes" and name in self.layout.shares:
            return Shares({label: self.columns[_header(name, kind, label)] for label in self.layout.shares[name]})
        return self.columns[_header(name, kind)]

    def observations(self, compiled: Compiled, census: Census) -> Observations:
        levels, above, parents = [], np.zeros(len(self.ids), dtype=np.int64), 1
        for step in compiled.plan.stages:
            last = step is compiled.plan.stages[-1]
            unit = np.arange(len(self.ids)) if last else self._numbers(f"{step.name}: unit")
            levels.append(self._level(step, unit, above, parents, None if step.index else self.layout.cells))
            above, parents = unit, len(levels[-1])
        phase = None
        if second := compiled.plan.second:
            visit = self._numbers(f"{second.name}: unit")
            patch = self._numbers(f"{second.name}: hit") if compiled.plan.has_patches else None
            phase = Phase(self._level(second, visit, 0 * visit, 1, None), visit, patch)

        def source(definition: Definition, kind: Kind) -> Value:
            return self.value(definition.name, kind)

        sample = Sample(tuple(levels), self.columns["own size"], self.layout.exact_size, phase)
        values = Values(compiled.definitions, (len(self.ids),), source)
        return Observations(sample, values, census, self.columns.get("patch area"))

    def _numbers(self, name: str) -> Ints:
        """Units numbered from 1 in the table, with an empty cell for none."""
        return np.clip(np.nan_to_num(self.columns[name]), 0, len(self.ids)).astype(np.int64) - 1

    def _level(self, step: Step, unit: Ints, above: Ints, parents: int, drawn: int | None) -> Level:
        name = step.name
        found, row = np.unique(unit, return_index=True)
        row, stratum = row[found >= 0], self.columns[f"{name}: stratum"]
        grid = None
        if f"{name}: row" in self.columns:
            grid = (self.columns[f"{name}: row"][row].astype(int), self.columns[f"{name}: column"][row].astype(int))
        weight, finite = self.columns[f"{name}: weight"][row], self.columns[f"{name}: finite"][row] == 1
        code = np.maximum(stratum.index()[row], 0)
        return Level(above[row], parents, weight, finite, code, stratum.labels, grid, drawn, step.design.spreads)


def gather(intake: Intake) -> Evidence:
    compiled, observations = intake.first.field.compiled, intake.observations
    points = None if compiled.spec.report.coordinates == "withhold" else intake.points
    columns: dict[str, Column] = {"id": intake.ids} | ({} if points is None else {"x": points.x, "y": points.y})
    columns |= dict(_design_columns(compiled, observations))
    shares = {}
    for name, kind in compiled.graph.uses:
        if isinstance(value := observations.values.get(name, kind), Shares):
            shares[name] = list(value.labels)
        columns |= variable_columns(name, kind, value)
    headings = []
    for name, column in columns.items():
        labels = list(column.labels) if isinstance(column, Classes) else None
        headings.append(Heading(name=name, labels=labels, checksum=_checksum(column)))
        _refuse_addresses(
            compiled, f"'{name.partition(':')[0]}'", [*(intake.ids if name == "id" else labels or ()), name]
        )
    for section in ("auxiliary", "sample", "response", "estimates"):
        _refuse_addresses(compiled, f"The spec's `{section}`", [str(compiled.document.at((section,)))])
    sample, crs = observations.sample, None if points is None else points.crs
    layout = Layout(
        crs=crs, exact_size=sample.exact_size, cells=sample.stages[0].drawn, shares=shares, columns=headings
    )
    return Evidence(layout, columns)


def _refuse_addresses(compiled: Compiled, subject: str, texts: Sequence[str]) -> None:
    if _ADDRESS.search(" ".join(texts)):
        fix = "A report never carries them. Put codes in their place, in the files themselves."
        raise refuse(f"{subject} holds e-mail addresses.", fix, compiled.document.name)


def _design_columns(compiled: Compiled, observations: Observations) -> Iterator[tuple[str, Column]]:
    sample, plan = observations.sample, compiled.plan
    yield from (("weight", sample.weight), ("own size", sample.area))
    steps = list(zip(plan.stages, sample.stages, sample.ancestors, strict=True))
    if plan.second and sample.phase:
        steps.append((plan.second, sample.phase.level, sample.phase.visit))
        if sample.phase.patch is not None and observations.patch_area is not None:
            yield f"{plan.second.name}: hit", _from_one(sample.phase.patch)
            yield "patch area", observations.patch_area
    local = any(node.variance == "local" for node in compiled.graph.nodes.values())
    for step, level, unit in steps:
        if step is not plan.stages[-1]:
            yield f"{step.name}: unit", _from_one(unit)
        # Without strata the cell is empty whether or not the unit was visited, and must read back as it was written.
        unvisited = 0 if level.labels == ("",) else -1
        yield f"{step.name}: stratum", Classes.of(np.append(level.stratum, unvisited)[unit], level.labels)
        numbers: dict[str, np.ndarray] = {"weight": level.weight, "finite": level.finite}
        if local and level.grid is not None:
            numbers |= {"row": level.grid[0], "column": level.grid[1]}
        for name, values in numbers.items():
            whole = values.dtype.kind != "f" and unit.min() >= 0
            yield f"{step.name}: {name}", values[unit].astype(int) if whole else np.append(values, np.nan)[unit]


def _from_one(unit: Ints) -> Ints | Floats:
    return unit + 1 if unit.min() >= 0 else np.where(unit < 0, np.nan, unit + 1)


def read_evidence(table: bytes, layout_file: bytes) -> tuple[Evidence, list[str]]:
    """The evidence as it now stands, and what was altered in it."""
    layout = stored.parse(Layout, layout_file, LAYOUT, AGAIN)
    lines = table.replace(b"\r\n", b"\n").rstrip(b"\n").split(b"\n")[1:]
    try:
        rows = list(csv.reader(io.StringIO(b"\n".join(lines).decode()), strict=True))
    except (ValueError, csv.Error):
        rows = []
    if not rows or len(rows) != len(lines) or {len(row) for row in rows} != {len(layout.columns) + 1}:
        raise refuse("The table is damaged: its rows do not have the columns that it declares.", AGAIN, TABLE)
    columns = {
        own.name: _parsed(own, texts) for own, texts in zip(layout.columns, zip(*rows, strict=True), strict=False)
    }
    units = [row[0] for row, line in zip(rows, lines, strict=True) if b",c%08x" % zlib.crc32(line[:-10]) != line[-10:]]
    names = [own.name for own in layout.columns if _checksum(columns[own.name]) != own.checksum]
    faults = []
    if units or names:
        where = [f"at {'units' if len(units) > 1 else 'unit'} {text.quoted(units)}"] * bool(units)
        where += [f"in {'columns' if len(names) > 1 else 'column'} {text.quoted(names)}"] * bool(names)
        faults.append(f"{TABLE} was altered {', '.join(where)}.")
    return Evidence(layout, columns), faults


def _parsed(heading: Heading, texts: Sequence[str]) -> Column:
    if heading.name == "id":
        return list(map(unguarded, texts))
    if heading.labels is not None:
        labels = heading.labels + sorted({unguarded(cell) for cell in set(texts) if cell} - set(heading.labels))
        position = {cell: labels.index(name) if (name := unguarded(cell)) in labels else -1 for cell in set(texts)}
        return Classes.of(np.array([position[cell] for cell in texts]), labels)
    try:
        return np.array([float(cell) if cell else np.nan for cell in texts])
    except ValueError:
        raise refuse(f"The column '{heading.name}' holds something that is not a number.", AGAIN, TABLE) from None
