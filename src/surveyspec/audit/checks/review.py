"""What the method checks look at, and how they word what they see."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import Literal

import numpy as np

from surveyspec.audit.lock import Lock
from surveyspec.compile import Compiled
from surveyspec.engine.analyse import leading_figures
from surveyspec.engine.analysis import Analysis, Row
from surveyspec.engine.evaluate import Evaluation, Figure
from surveyspec.engine.fieldwork import Field
from surveyspec.engine.first_phase import FirstPhase
from surveyspec.engine.intake import Intake
from surveyspec.engine.sizing import FirstStage
from surveyspec.spec.designs import RandomDesign

_MOST_FIGURES = 100


@dataclass(frozen=True)
class Found:
    severity: Literal["warning", "note"]
    evidence: str
    remedy: str


@dataclass(frozen=True)
class Review:
    """A survey as far as it has come: a frame, then a sample, then answers and estimates."""

    field: Field
    lock: Lock | None
    first: FirstPhase | None = None
    intake: Intake | None = None
    evaluation: Evaluation | None = None
    analysis: Analysis | None = None
    planned: dict[str, int] | None = None  # the units in each stratum, where `plan` has just drawn them

    @property
    def compiled(self) -> Compiled:
        return self.field.compiled

    @property
    def rows(self) -> list[Row]:
        """The estimates, without the proportions that only restate an area."""
        rows = self.analysis.estimates if self.analysis else []
        return [row for row in rows if not (row.measure == "proportion" and self.compiled.graph.nodes[row.name].unit)]

    @cached_property
    def figures(self) -> list[tuple[Figure, Row]]:
        """The leading rows, with their influences."""
        if self.evaluation is None:
            return []
        rows = {(row.name, str(row.measure), row.class_): row for row in self.rows if not row.domain}
        figures = islice(leading_figures(self.evaluation), _MOST_FIGURES)
        return [(own, rows[own.node.name, own.measure, own.label]) for own in figures if np.isfinite(own.se[0])]

    @cached_property
    def sizes(self) -> dict[str, int]:
        """The units that are drawn in each stratum of a random first stage."""
        if self.planned is not None:
            return self.planned
        if not isinstance(self.field.plan.stages[0].stage.design, RandomDesign):
            return {}
        if self.first is None:
            return FirstStage(self.field).sizes()
        selection = self.first.selections[0]
        counts = np.bincount(selection.stratum, minlength=len(selection.strata.code)).tolist()
        return {selection.labels[code]: count for code, count in zip(selection.strata.code, counts, strict=True)}


Check = Callable[[Review], Found | None]


def amount(value: float, row: Row | None = None) -> str:
    """To three digits, or to the whole number; in a row's unit, if there is one."""
    if row is not None and row.is_share:
        return amount(value * 100) + "%"
    return (f"{value:,.0f}" if abs(value) >= 99.95 else f"{value:.3g}") + (f" {row.unit}" if row and row.unit else "")


def sentences(parts: Sequence[str], most: int = 4) -> str:
    rest = len(parts) - most
    return " ".join([*parts[:most], *[f"The same holds for {rest:,} more."] * (rest > 0)])
