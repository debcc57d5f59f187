"""From a scenario's sums to its rows, and its description in words."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from surveyspec import text
from surveyspec.compile import words
from surveyspec.frames.definitions import Definition, Step
from surveyspec.stats.exact import Exact
from surveyspec.study.generated import Generated
from surveyspec.study.results import ScenarioSummary, StudyRow
from surveyspec.study.scenarios import Scenario
from surveyspec.study.setup import Setup
from surveyspec.study.trial import Outcome, Trial
from surveyspec.study.whole import Key

_FIRST_ORDER = {"propagation": "first-order"}


def _finite(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def summary(
    scenario: Scenario, setup: Setup, outcome: Outcome, made: Sequence[Generated], baseline: str | None
) -> ScenarioSummary:
    compiled, study = setup.compiled, setup.study
    plan = compiled.plan
    units = {step.name: count / study.replicates for step, count in zip(plan.steps, outcome.units, strict=True)}
    return ScenarioSummary(
        name=scenario.name,
        parts=scenario.parts,
        seed=setup.seed,
        replicates=study.replicates,
        frame=words.frame_words(compiled.spec.frame, plan),
        design=[words.stage_words(step, plan) + _size_words(step, units[step.name]) for step in plan.steps],
        estimates={
            node.name: words.estimate_words(replace(node, model=node.model.model_copy(update=_FIRST_ORDER)))
            for node in compiled.graph.nodes.values()
            if not node.deduction
        },
        truth=[_truth_words(setup, variable) for variable in setup.truth.values()],
        generated=[generated.words for generated in made],
        errors=_error_words(setup),
        units=units,
        cost=sum(study.costs[stage] * count for stage, count in units.items()) if study.costs else None,
        baseline=baseline,
    )


def _size_words(step: Step, units: float) -> str:
    """Where the stage's own sentence would be the same for different sizes."""
    allocation = getattr(step.stage.design, "allocation", None)
    if isinstance(allocation, dict):
        return f" It takes {text.listed((f'{n:,} from {label!r}' for label, n in allocation.items()), 12)}."
    return f" That takes {units:,.0f} units." if getattr(step.stage.design, "targets", None) else ""


def _truth_words(setup: Setup, variable: Definition) -> str:
    if variable.source == "column":
        source = f"Column '{variable.column}' of the {'patches' if variable.on_patch else 'frame'}."
    else:
        source = words.variable_words(variable)
    outside = setup.study.truth[variable.name].outside
    return f"{variable.name}: {source}" + ("" if outside is None else f" Where that has no value, it is {outside}.")


def _error_words(setup: Setup) -> list[str]:
    errors, found = setup.study.errors, []
    if shifts := [f"{words.percent(chance)} are read {far} away" for far, chance in errors.registration.items()]:
        found.append(f"Of the {words.unit_words(setup.compiled.plan.stages[0])}, {text.listed(shifts, 10)}.")
    for name, matrix in errors.interpreter.items():
        mistakes = [
            f"'{true}' as '{other}' in {words.percent(chance)}"
            for true, row in matrix.items()
            for other, chance in row.items()
            if other != true
        ]
        found += [f"For '{name}', the interpreter records {text.listed(mistakes, 12)} of cases."] * bool(mistakes)
    return found


def rows_of(scenario: ScenarioSummary, trial: Trial, outcome: Outcome, exact: Mapping[Key, Exact]) -> list[StudyRow]:
    columns = outcome.moments.columns(trial.truth) | {"truth": trial.truth}
    known = [exact.get(key, Exact(np.nan, np.nan)) for key in trial.keys]
    variance, expected = np.array([(found.variance, found.expected_estimate) for found in known]).T
    with np.errstate(all="ignore"):
        bias = expected / variance - 1
        columns |= {
            "exact_sd": np.sqrt(variance),
            "exact_relative_sd": np.sqrt(variance) / np.abs(trial.truth),
            "exact_mean_se": np.sqrt(expected),
            "exact_variance_bias": np.where(np.abs(bias) < 1e-10, 0.0, bias),
            "exact_relative_se": np.sqrt(expected) / np.abs(trial.truth),
        }
    return [
        StudyRow.model_validate(
            dict(zip(("name", "measure", "class", "domain"), key, strict=True))
            | {column: _finite(values[n]) for column, values in columns.items()}
            | {
                "scenario": scenario.name,
                "unit": trial.units[n],
                "confidence": trial.setup.compiled.graph.nodes[key[0]].confidence,
                "replicates": scenario.replicates,
                "failed": scenario.replicates - int(outcome.moments.count[n]),
                "units": list(scenario.units.values())[-1],
                "cost": scenario.cost,
            }
        )
        for n, key in enumerate(trial.keys)
    ]


def compared(rows: Sequence[StudyRow], baselines: Mapping[str, str]) -> list[StudyRow]:
    """The rows, each with its ratios to the same figure in its scenario's baseline."""
    by_key = {(row.scenario, row.figure): row for row in rows}

    def with_ratios(row: StudyRow) -> StudyRow:
        base = by_key.get((baselines.get(row.scenario, ""), row.figure))
        if base is None or base.unit != row.unit:
            return row
        ratios = {}
        if row.mean_se is not None and base.mean_se:
            ratios["variance_ratio"] = ratio = (row.mean_se / base.mean_se) ** 2
            if row.mean_se and row.mean_se_mce is not None and base.mean_se_mce is not None:
                error = 2 * ratio * math.hypot(row.mean_se_mce / row.mean_se, base.mean_se_mce / base.mean_se)
                ratios["variance_ratio_mce"] = 0.0 if base is row else error
        if row.rmse is not None and base.rmse:
            ratios["mse_ratio"] = (row.rmse / base.rmse) ** 2
        return row.model_copy(update=ratios)

    return list(map(with_ratios, rows))


def failure_note(rows: Sequence[StudyRow]) -> list[str]:
    if not (failing := [row for row in rows if row.failed]):
        return []
    worst = max(failing, key=lambda row: row.failed / row.replicates)
    parts = ", ".join(filter(None, (worst.class_, worst.domain)))
    what = f"'{worst.name}'" + (f" ({parts})" if parts else "")
    return [
        f"Some samples gave no estimate or no interval, for {text.counted(len(failing), 'figure')}: at worst "
        f"{worst.failed:,} of {worst.replicates:,}, for {what} in '{worst.scenario}'. A post-stratum or a domain may "
        "have too few units. They are counted as failed, and the other columns describe the remaining samples."
    ]


def method_notes(setup: Setup, *, exact_truth: bool) -> list[str]:
    nodes, notes = setup.compiled.graph.nodes.values(), []
    if deducted := [node.name for node in nodes if node.deduction]:
        notes.append(f"Deductions have no truth and are not simulated: {text.quoted(deducted)}.")
    if drawn := [node.name for node in nodes if node.model.propagation == "monte-carlo"]:
        notes.append(f"Uncertainty is propagated to first order here, not by Monte Carlo, for {text.quoted(drawn)}.")
    if any(name in setup.compiled.spec.factors for node in nodes for name in node.needs):
        notes.append("A factor's stated value is its truth, and each replicate draws one from its distribution.")
    if not exact_truth:
        notes.append(
            "Borders cut the pixels of a raster, so the truth is approximate: it counts them by their centres."
        )
    return notes
