"""The design as it was carried out: each stage's strata, with their sizes and their units."""

import numpy as np

from surveyspec.compile.words import stage_words
from surveyspec.engine.fieldwork import Field
from surveyspec.engine.intake import Intake
from surveyspec.engine.results import StageSummary, StratumSummary
from surveyspec.frames.definitions import Step
from surveyspec.stats.arrays import Bools, Floats, sums
from surveyspec.stats.designs.base import Selection
from surveyspec.stats.designs.tessellation import Tessellation


def carried_out(intake: Intake) -> list[StageSummary]:
    first, kept = intake.first, intake.first.returns.kept
    field, weight = first.field, np.zeros(len(kept))
    weight[kept] = first.responding.weight
    stages = [
        summary(field, step, selection, sums(unit, kept, len(selection.stratum)) > 0, weight)
        for step, selection, unit in zip(field.plan.stages, first.selections, first.drawn.ancestors, strict=True)
    ]
    if second := intake.second:
        stages.append(summary(field, second.offer.step, second.selection, second.returns.kept))
        if (phase := intake.observations.sample.phase) and phase.patch is not None:
            stages[-1] = stages[-1].model_copy(update={"hits": int((phase.patch >= 0).sum())})
    return stages


def summary(
    field: Field, step: Step, selection: Selection, answered: Bools | None = None, weight: Floats | None = None
) -> StageSummary:
    """`answered` is for the stage's units, and `weight` for the rows of the first phase."""
    plan, strata, labels = field.plan, selection.strata, selection.labels if step.by else ("",)
    code = strata.code if step.by else 0 * strata.code
    own, inside = code[selection.stratum], selection.units.area > 0
    answered = inside if answered is None else inside & answered
    sizes, units = sums(code, strata.area, len(labels)), sums(code, strata.count, len(labels))
    drawn, responded = (sums(own, among, len(labels)) for among in (inside, answered))
    if isinstance(step.design, Tessellation) and step.design.drawn:
        responded, drawn = responded + step.design.drawn - drawn, np.full(1, step.design.drawn)
    lowest, highest = np.full(len(labels), np.inf), np.zeros(len(labels))
    if weight is not None and len(plan.steps) == 1:
        np.minimum.at(lowest, own[answered], weight[answered])
        np.maximum.at(highest, own[answered], weight[answered])
    phase, top = 2 if step is plan.second else 1, step.index == 0
    return StageSummary(
        name=step.name,
        phase=phase,
        design=step.design.description.name,
        sentence=stage_words(step, plan),
        drawn_here=phase not in plan.samples,
        strata=[
            StratumSummary(
                label=label,
                size=sizes[n] if top else None,
                share=sizes[n] / sizes.sum() if top else None,
                units=round(units[n]) if np.isfinite(units).all() else None,
                drawn=int(drawn[n]),
                responded=int(responded[n]),
                weight=highest[n] if np.isclose(lowest[n], highest[n], rtol=1e-9, atol=0) else None,
            )
            for n, label in enumerate(labels)
            # A class of the legend stays with zero, but not every empty crossing of two legends.
            if units[n] or field.compiled.definitions[str(step.by)].source != "cross"
        ],
    )
