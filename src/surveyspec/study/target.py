"""Costs, and which scenario meets the target at the lowest."""

import math
from collections.abc import Sequence

from surveyspec import text
from surveyspec.frames import legends
from surveyspec.spec.document import Document
from surveyspec.spec.quantities import HECTARES
from surveyspec.spec.study import Goal
from surveyspec.study.results import ScenarioSummary, Standing, StudyRow
from surveyspec.study.setup import Setup
from surveyspec.study.trial import Trial
from surveyspec.study.whole import Key
from surveyspec.text import percent

SHORTFALL = 0.02  # of coverage, which approximate intervals are allowed by default


def check_costs(setups: Sequence[Setup], document: Document) -> None:
    """A cost may be for a stage that only some scenarios have."""
    stages = list(dict.fromkeys(step.name for setup in setups for step in setup.compiled.plan.steps))
    for setup in setups:
        for name in setup.study.costs.keys() - set(stages):
            cause = f"There is no stage named '{name}'."
            raise setup.compiled.document.refuse(("study", "costs", name), cause, text.suggestion(name, stages))
    if any(setup.study.costs for setup in setups):
        for setup in setups:
            if lacking := [step.name for step in setup.compiled.plan.steps if step.name not in setup.study.costs]:
                cause, fix = f"No cost is given for {text.quoted(lacking)}.", "Give each stage one, or 0 if it is free."
                raise document.refuse(("study", "costs"), cause, fix)


def allowed_margins(goal: Goal, trial: Trial, document: Document) -> dict[Key, float]:
    """The figures that the target is about, each with the margin that it allows in the figure's own unit."""
    place, compiled = ("study", "target"), trial.setup.compiled
    found = [n for n, key in enumerate(trial.keys) if key[0] == goal.estimate]
    if not found:
        fix = text.suggestion(goal.estimate, list(dict.fromkeys(key[0] for key in trial.keys)))
        raise document.refuse((*place, "estimate"), f"The study has no estimate named '{goal.estimate}'.", fix)
    node = compiled.graph.nodes[goal.estimate]
    classed = node.variables[-1] if node.variables else None
    for key, part, label, variable in (("class", 2, goal.class_, classed), ("domain", 3, goal.domain, node.domain)):
        if label is None:
            continue
        label = legends.class_named(compiled.definitions[variable], label) if variable else label
        choices = list(dict.fromkeys(filter(None, (str(trial.keys[n][part]) for n in found))))
        if not (found := [n for n in found if text.key(trial.keys[n][part]) == text.key(label)]):
            fix = text.suggestion(label, choices) if choices else "Remove it."
            raise document.refuse((*place, key), f"'{goal.estimate}' has no {key} '{label}'.", fix)
    margins, wanted = {}, goal.margin
    for n in found:
        measure, unit = trial.keys[n][1], trial.units[n]
        if wanted.unit == "%" and not (measure == "proportion" and node.unit):
            margins[trial.keys[n]] = wanted.value / 100 * abs(float(trial.truth[n]))
        elif wanted.unit == "pp" and unit in ("", "fraction", "%") and measure != "total":
            margins[trial.keys[n]] = wanted.value / (1 if unit == "%" else 100)
        elif wanted.unit in HECTARES and unit in HECTARES:
            margins[trial.keys[n]] = wanted.hectares / HECTARES[unit]
    if not margins:
        cause = f"'{goal.estimate}' has no figure that is measured in {wanted.unit}."
        raise document.refuse((*place, "margin"), cause, "Give the margin in %, relative to the truth.")
    if empty := [key for key, margin in margins.items() if not margin > 0]:
        what = ", ".join(filter(None, (goal.estimate, *empty[0][2:])))
        cause = f"The truth of '{what}' is zero or undefined, so no margin is relative to it."
        raise document.refuse((*place, "margin"), cause, "Name a `class` or `domain`, or give the margin in pp or ha.")
    return margins


def standing(goal: Goal, margins: dict[Key, float], rows: Sequence[StudyRow]) -> Standing:
    rows = [row for row in rows if row.figure in margins]
    multiples = [row.margin / margins[row.figure] for row in rows if row.margin is not None]
    margin = max(multiples) if len(multiples) == len(rows) else None
    coverage = min((row.coverage or 0.0) * (row.replicates - row.failed) / row.replicates for row in rows)
    least = round(rows[0].confidence - SHORTFALL, 12) if goal.coverage is None else goal.coverage
    precise, covers = margin is not None and margin <= 1, coverage >= least - 1e-12
    borderline = abs(coverage - least) < 2 * math.sqrt(coverage * (1 - coverage) / rows[0].replicates)
    return Standing(
        margin=margin, coverage=coverage, least_coverage=least, precise=precise, covers=covers, borderline=borderline
    )


def goal_words(goal: Goal, scenarios: Sequence[ScenarioSummary]) -> str:
    parts = ", ".join(filter(None, (goal.class_, goal.domain)))
    least = sorted({scenario.standing.least_coverage for scenario in scenarios if scenario.standing})
    words = f"a margin of {goal.margin} on '{goal.estimate}'" + (f" ({parts})" if parts else "")
    return f"{words}, with intervals that cover in {text.listed(map(percent, least), joiner='or')} of the samples"


def borderline_note(scenarios: Sequence[ScenarioSummary]) -> list[str]:
    close = [s.name for s in scenarios if s.standing and s.standing.precise and s.standing.borderline]
    cause = f"In {text.quoted(close)} the coverage is so near the target's that another seed could change the verdict."
    return [f"{cause} More replicates would settle it."] if close else []


def verdict(target: str, scenarios: Sequence[ScenarioSummary]) -> tuple[str | None, str]:
    """The cheapest scenario that meets the target, and a sentence. Of equally cheap ones, the most precise wins."""
    judged = [(scenario, scenario.standing) for scenario in scenarios if scenario.standing]
    meeting = [(scenario, found) for scenario, found in judged if found.meets]
    if not meeting:
        short = [scenario.name for scenario, found in judged if found.precise]
        why = f" The margin is reached in {text.quoted(short)}, but the intervals cover too seldom." if short else ""
        return None, f"The target is {target}. No scenario meets it.{why}"
    if meeting[0][0].cost is None:
        names = text.quoted(scenario.name for scenario, _ in meeting)
        return None, f"The target is {target}. It is met in {names}. Give the study costs to find the cheapest."
    best = min(meeting, key=lambda pair: (round(pair[0].cost or 0.0, 9), pair[1].margin))[0]
    cost = f"{best.cost:,.0f}" if (best.cost or 0) >= 1000 else f"{best.cost:.4g}"
    return best.name, f"The target is {target}. The cheapest scenario to meet it is '{best.name}', at a cost of {cost}."
