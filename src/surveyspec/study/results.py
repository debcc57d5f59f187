"""All that a study found: the rows of simulation.csv, and what the report says about them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from pydantic import Field

from surveyspec.engine.analysis import Measure
from surveyspec.engine.results import InputFile
from surveyspec.frames.census import Record


class StudyRow(Record):
    """One figure in one scenario: a row of simulation.csv. What is undefined is null."""

    scenario: str
    """The scenario's name."""
    name: str
    """The estimate's name."""
    measure: Measure
    """What kind of number it is. Shares are fractions."""
    class_: str = Field(alias="class")
    """The class, if any."""
    domain: str
    """The domain, if any."""
    truth: float | None
    """Its value in the whole population, without errors of observation."""
    mean: float | None
    """The mean of the estimates."""
    relative_bias: float | None
    """The mean less the truth, over the truth's magnitude."""
    sd: float | None
    """The standard deviation of the estimates."""
    exact_sd: float | None
    """The same over all possible samples, where a formula gives it."""
    mean_se: float | None
    """The root of the mean estimated variance."""
    coverage: float | None
    """The share of the intervals that hold the truth."""
    unit: str
    """The unit of the truth, and of every figure that is not relative."""
    confidence: float
    """The intervals' confidence."""
    replicates: int
    """The samples drawn."""
    failed: int
    """Those that gave no estimate or no interval. They are in no other figure of the row."""
    zero_variance: float | None
    """The share of the samples whose estimated variance is zero."""
    rmse: float | None
    """The root of the mean squared error."""
    relative_rmse: float | None
    """That, over the truth's magnitude."""
    expected_relative_se: float | None
    """The mean of the standard error over the estimate's magnitude, where the estimate is not zero."""
    margin: float | None
    """The mean half-width of the intervals."""
    relative_margin: float | None
    """That, over the truth's magnitude."""
    variance_ratio: float | None = None
    """The mean estimated variance over that of the baseline scenario."""
    mse_ratio: float | None = None
    """The mean squared error over that of the baseline scenario."""
    exact_relative_sd: float | None
    """The exact standard deviation over the truth's magnitude."""
    exact_mean_se: float | None
    """The root of the variance estimate's exact expectation."""
    exact_variance_bias: float | None
    """That expectation less the exact variance, over the exact variance."""
    exact_relative_se: float | None
    """`exact_mean_se` over the truth's magnitude: the expected relative standard error, to first order."""
    relative_bias_mce: float | None
    """The Monte Carlo standard error of `relative_bias`."""
    sd_mce: float | None
    """That of `sd`."""
    mean_se_mce: float | None
    """That of `mean_se`."""
    coverage_mce: float | None
    """That of `coverage`."""
    variance_ratio_mce: float | None = None
    """That of `variance_ratio`, were the two scenarios independent. They share their seed, so it is usually less."""
    units: float
    """The mean number of units that are observed at the last stage or phase."""
    cost: float | None
    """The scenario's mean cost."""
    meets_target: bool | None = None
    """Whether the scenario reaches the target's margin and coverage. Given in the rows that the target is about."""

    @property
    def figure(self) -> tuple[str, str, str, str]:
        return self.name, self.measure, self.class_, self.domain

    def subject(self, *, with_measure: bool) -> str:
        measure = self.measure.replace("s_", "'s ").replace("_", " ") if with_measure else ""
        return ", ".join(filter(None, (self.class_, self.domain, measure)))


def leading(rows: Sequence[StudyRow]) -> list[StudyRow]:
    """The target's estimate first. A proportion that only repeats an area is left to simulation.csv."""
    areas = {(row.scenario, row.name) for row in rows if row.measure == "area" and not row.domain}
    aimed = {row.name for row in rows if row.meets_target is not None}
    kept = [
        row
        for row in rows
        if row.measure != "proportion" or (row.scenario, row.name) not in areas or row.meets_target is not None
    ]
    order = {figure: n for n, figure in enumerate(dict.fromkeys(row.figure for row in kept))}
    return sorted(kept, key=lambda row: (row.name not in aimed, order[row.figure]))


def table_of(rows: Sequence[StudyRow]) -> dict[str, Any]:
    """The columns of simulation.csv. An undefined number is NaN."""
    columns: dict[str, Any] = {}
    for name, field in StudyRow.model_fields.items():
        values = [getattr(row, name) for row in rows]
        numeric = field.annotation in (float, float | None)
        columns[field.alias or name] = np.array(values, dtype=float) if numeric else values
    return columns


class Standing(Record):
    """A scenario against the target. Where the target has several figures, each entry is that of the worst."""

    margin: float | None
    """The mean margin as a multiple of the target's."""
    coverage: float
    """The share of all samples whose interval holds the truth. A sample that failed does not."""
    least_coverage: float
    """The share that is needed."""
    precise: bool
    """Whether the margin is met."""
    covers: bool
    """Whether the coverage is."""
    borderline: bool
    """Whether the coverage is within two Monte Carlo errors of what is needed."""

    @property
    def meets(self) -> bool:
        return self.precise and self.covers


class ScenarioSummary(Record):
    """One scenario."""

    name: str
    """Its name."""
    parts: tuple[str, ...]
    """Its entry in each list of the grid."""
    seed: int
    """Its seed."""
    replicates: int
    """The samples drawn."""
    frame: str
    """Its frame, in words."""
    design: list[str]
    """Its stages, in words."""
    estimates: dict[str, str]
    """How each estimate is made, in words."""
    truth: list[str]
    """Where the true values come from, in words."""
    generated: list[str]
    """How its made-up files were made, in words."""
    errors: list[str]
    """The errors that are injected, in words."""
    units: dict[str, float]
    """The mean number of units at each stage."""
    cost: float | None
    """Its mean cost."""
    baseline: str | None
    """The scenario that it is compared with."""
    standing: Standing | None = None
    """How it does against the target."""


class StudyResults(Record):
    """The results of one study."""

    title: str
    """The spec's title."""
    version: str
    """The version of surveyspec."""
    inputs: list[InputFile]
    """The spec and the files that were read."""
    scenarios: list[ScenarioSummary]
    """The scenarios, in the spec's order."""
    rows: list[StudyRow]
    """The rows of simulation.csv."""
    target: str | None
    """The target, in words."""
    cheapest: str | None
    """The cheapest scenario that meets it."""
    verdict: str | None
    """Which scenarios meet it, in words."""
    notes: list[str]
    """What a reader must know to trust the figures."""
