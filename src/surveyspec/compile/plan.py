"""The sampling plan: what kind of frame there is, and each stage's design."""

import math
from dataclasses import dataclass
from typing import Any, Literal

from surveyspec import text
from surveyspec.compile.problems import Problems
from surveyspec.frames.census import Dimension
from surveyspec.frames.definitions import Step
from surveyspec.frames.stated import size_measure
from surveyspec.spec import designs
from surveyspec.spec.document import Place
from surveyspec.spec.quantities import is_one_number
from surveyspec.spec.response import Response
from surveyspec.spec.stages import SampleFile
from surveyspec.spec.survey import Spec
from surveyspec.stats.designs.one_per_stratum import OnePerStratum
from surveyspec.stats.designs.systematic import Systematic
from surveyspec.stats.designs.tessellation import Tessellation

FrameKind = Literal["raster", "points", "table", "stated"]

# The units that each kind of frame offers: those that can hold others, and those that can come last.
_UNITS: dict[FrameKind, tuple[tuple[str, ...], tuple[str, ...], str]] = {
    "raster": (("block",), ("pixel", "block", "point"), "A raster is sampled in blocks of `pixels`, then by `pixel`."),
    "points": ((), ("point",), "A region is sampled in one stage, with `unit: point`."),
    "table": (("group",), ("row",), "A table is sampled by `group`, then by `row`."),
    "stated": (("group",), ("pixel", "point", "row"), "Without a map, a sample has points, alone or in a `group`."),
}


@dataclass(frozen=True)
class SamplingPlan:
    frame: FrameKind
    on_raster: bool  # a frame of points may be
    dimension: Dimension
    countable: bool  # the frame has a known number of last-stage units
    stages: tuple[Step, ...]
    second: Step | None  # the second phase
    sized: str | None  # the variable whose stated sizes give the frame's
    samples: dict[int, tuple[SampleFile, Place]]  # by phase, those that were drawn elsewhere
    responses: dict[int, tuple[Response, Place]]  # by phase

    @property
    def steps(self) -> tuple[Step, ...]:
        return (*self.stages, self.second) if self.second else self.stages

    @property
    def has_patches(self) -> bool:
        return self.second is not None and self.second.stage.kind == "patch"

    @property
    def hits_only(self) -> bool:
        design = self.stages[0].stage.design
        return isinstance(design, designs.Tessellation) and design.cells is not None


def compile_plan(spec: Spec, problems: Problems) -> SamplingPlan:
    frame, first = spec.frame, spec.stages[0]
    kind: FrameKind = "raster" if frame.raster else "points" if frame.region else "table" if frame.table else "stated"
    if kind == "raster" and first.kind == "point" and not isinstance(first.design, designs.RandomDesign):
        kind = "points"
    steps = [
        Step(index, stage, stage.design.build(on_map=kind == "raster" and not index))
        for index, stage in enumerate(spec.stages)
    ]
    second = steps.pop() if len(steps) > 1 and steps[-1].stage.phase == 2 else None
    for step in steps:
        if step.stage.phase == 2:
            fix = "Make it the last step, below the stages that select the first phase."
            raise problems.refuse((*step.place, "phase"), "A second phase cannot stand here.", fix)
    sized = steps[0].by or next((name for name, variable in spec.auxiliary.items() if variable.sizes), None)
    sized = sized if kind == "stated" and sized in spec.auxiliary and spec.auxiliary[sized].sizes else None
    plan = SamplingPlan(
        kind,
        frame.raster is not None,
        _dimension(spec, kind, sized),
        _countable(spec, kind, sized, steps),
        tuple(steps),
        second,
        sized,
        _by_phase(spec.sample, "sample", steps, second, problems),
        _by_phase(spec.response, "response", steps, second, problems),
    )
    for step in plan.steps:
        with problems.noted():
            _check_unit(plan, step, problems)
            _check_design(plan, step, problems)
    with problems.noted():
        _check_samples(plan, spec, problems)
    return plan


def _dimension(spec: Spec, kind: FrameKind, sized: str | None) -> Dimension:
    frame = spec.frame
    if kind == "table":
        return "ha" if frame.table and frame.table.area else "units"
    measure = size_measure(spec.auxiliary[sized]) if sized else "share"
    if kind != "stated" or frame.size or measure == "ha" or isinstance(spec.stages[0].design, designs.Tessellation):
        return "ha"
    return "share" if measure != "count" else "ha" if frame.pixel else "units"


def _countable(spec: Spec, kind: FrameKind, sized: str | None, stages: list[Step]) -> bool:
    if kind == "stated":
        counted = spec.frame.pixel is not None or (sized is not None and size_measure(spec.auxiliary[sized]) == "count")
        return counted and len(stages) == 1
    return kind == "table" or stages[-1].stage.kind == "pixel"


def _by_phase(section: Any, key: str, stages: list[Step], second: Step | None, problems: Problems) -> dict[int, Any]:
    phases = {stages[-1].name: 1} | ({second.name: 2} if second else {})
    found: dict[int, Any] = {}
    with problems.noted():
        if section is not None and not isinstance(section, dict):
            if second:
                fix = f"Put it under the name of its stage: {text.quoted(phases, joiner='or')}."
                raise problems.refuse((key,), f"With two phases, each has a `{key}` of its own.", fix)
            return {1: (section, (key,))}
        for name, entry in (section or {}).items():
            if name not in phases:
                fix = f"Give it for {text.quoted(phases, joiner='or')}, with one row for each of those units."
                raise problems.refuse((key, name), f"'{name}' is not the last stage of a phase.", fix)
            found[phases[name]] = (entry, (key, name))
    return found


def _check_unit(plan: SamplingPlan, step: Step, problems: Problems) -> None:
    place, kind = (*step.place, "unit"), step.stage.kind
    if any(other.name == step.name for other in plan.steps[: step.index]):
        raise problems.refuse(step.place, f"Two stages are called '{step.name}'.", "Give each a `name` of its own.")
    if step is plan.second:
        found = plan.stages[-1].stage
        if step.stage.unit != found.unit and not (kind == "patch" and found.kind in ("point", "pixel")):
            fix = "Give it the same `unit` as the stage above; or, below points, the `patch` that they hit."
            raise problems.refuse(place, "A second phase subsamples what the first one found.", fix)
        return
    outer, last, fix = _UNITS[plan.frame]
    nested = step.index > 0
    if kind not in (last if step is plan.stages[-1] else outer) or (
        nested and (plan.frame, kind) == ("raster", "point")
    ):
        fix += " A stage that subsamples the same units needs `phase: 2`." * (len(plan.stages) > 1 and not plan.second)
        if (plan.frame, kind) == ("table", "group"):
            fix += " To observe whole groups, add `- {unit: row, design: {type: simple-random, fraction: 100%}}`."
        raise problems.refuse(place, f"This frame has no unit '{kind}' at this stage.", fix)
    if plan.frame == "stated" and step.index > 1:
        raise problems.refuse(place, "Without a map or table of the frame, a sample has two stages at most.", fix)
    above = plan.stages[step.index - 1].shape
    if nested and kind == "block" and (step.shape[0] > above[0] or step.shape[1] > above[1]):
        raise problems.refuse(place, "These blocks are larger than those that hold them.", "List the largest first.")
    if step.unit.pixels == (1, 1):
        raise problems.refuse(place, "A block of one pixel is a pixel.", "Write `unit: pixel`.")


def _check_design(plan: SamplingPlan, step: Step, problems: Problems) -> None:
    place, model, design = (*step.place, "design"), step.stage.design, step.design
    points = step.index == 0 and step.stage.kind == "point"
    if isinstance(design, Tessellation):
        if not points or len(plan.stages) > 1:
            fix = "For pixels, blocks or rows, use `one-per-stratum`, or a `spacing` in units such as 10 x 10."
            raise problems.refuse(place, "Cells and distances are for a single stage of points.", fix)
        if plan.frame == "stated" and not design.drawn:
            fix = "Give the frame a `region`; or, for a tessellation that lists only its hits, give `cells`."
            raise problems.refuse(place, "The points' cells are not known.", fix)
        if design.drawn and 1 not in plan.samples:
            raise problems.refuse((*place, "cells"), "`cells` is for a sample drawn elsewhere.", "Remove it.")
    elif isinstance(design, Systematic | OnePerStratum):
        if points or (plan.frame == "stated" and step is not plan.second):
            fix = "For points in a region, use `tessellation`, or a `spacing` such as 500 m. Without a map or table, "
            raise problems.refuse(place, "These units have no order.", fix + "analyse the sample as `simple-random`.")
        rows = design.spacing[0] if isinstance(design, Systematic) else design.block[0]
        place = (*place, "spacing" if isinstance(design, Systematic) else "block")
        if plan.frame == "table" or step is plan.second:
            if rows > 1:
                raise problems.refuse(place, "These units form a list, not a grid.", "Give one number, such as 10.")
        elif is_one_number(side := problems.document.at(place)):
            fix = f"Write it as columns by rows, like {side} x {side}."
            raise problems.refuse(place, "These units form a grid, not a list.", fix)
    elif isinstance(model, designs.RandomDesign):
        if model.targets and (step.index or len(plan.stages) > 1):
            fix = "Give `n`, and compare sizes with `surveyspec simulate`."
            raise problems.refuse((*place, "targets"), "Targets can size only a design of one stage.", fix)
        if model.n and plan.frame == "raster" and 0 < step.index < len(plan.stages):
            above = plan.stages[step.index - 1]
            held = math.prod(math.ceil(outer / inner) for outer, inner in zip(above.shape, step.shape, strict=True))
            if model.n > held:
                fix = f"At a later stage, `n` is the number in each {above.name}."
                raise problems.refuse(
                    (*place, "n"), f"A {above.name} holds {held:,} of these units, not {model.n:,}.", fix
                )
        if model.fraction and plan.frame == "points" and not step.index:
            raise problems.refuse((*place, "fraction"), "A region holds no countable units.", "Give `n`.")
        if step.by and plan.frame == "stated" and step.index == 0 and not plan.sized:
            fix = f"Give '{step.by}' its `sizes`, or give the frame a `raster`, `region` or `table`."
            raise problems.refuse((*place, "by"), "The strata's sizes are not known.", fix)
        if step.by and plan.frame == "stated" and step.index and step is not plan.second:
            fix = "List the frame in a `table`."
            raise problems.refuse((*place, "by"), "The sizes of strata inside a group are not known.", fix)
        if isinstance(model, designs.Stratified) and model.merge and 0 < step.index < len(plan.stages):
            raise problems.refuse((*place, "merge"), "Strata merge only at a first stage or phase.", "Remove it.")


def _check_samples(plan: SamplingPlan, spec: Spec, problems: Problems) -> None:
    if spec.frame.pixel and plan.dimension != "ha":
        raise problems.refuse(("frame", "pixel"), "There are no pixel counts.", "Give the frame's `size` instead.")
    for phase, (sample, place) in plan.samples.items():
        if sample.where and (phase == 1 or plan.has_patches):
            fix = "Name the `file` that lists the units."
            raise problems.refuse((*place, "where"), "`where` picks a second phase from the first one's units.", fix)
        if sample.stratum and (phase == 2 or not plan.stages[0].by or plan.frame == "table"):
            raise problems.refuse((*place, "stratum"), "`stratum` is for a stratified sample of a map.", "Remove it.")
