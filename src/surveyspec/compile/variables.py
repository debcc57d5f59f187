"""Resolves every variable: what it is made of, what kind it is, and where and when it is known."""

import math
import re
from dataclasses import replace
from itertools import product

from surveyspec import limits, text
from surveyspec.compile.chains import Chains
from surveyspec.compile.plan import SamplingPlan
from surveyspec.compile.problems import Problems
from surveyspec.frames import legends
from surveyspec.frames.definitions import CROSSED, Definition, Kind, Step, closure
from surveyspec.frames.stated import size_measure
from surveyspec.spec import designs, formula
from surveyspec.spec.document import Place
from surveyspec.spec.formula import Operation, Reference, Text
from surveyspec.spec.survey import Spec
from surveyspec.spec.variables import INDICES, SUMMARIES, Auxiliary, Variable

_POINTWISE = {"raster", "vector", "formula", "cross"}
_CONDITIONS = {"and": 2, "or": 2, "not": 1, "if": 1}  # how many of an operator's first operands are conditions
_TRUTH_UNITS = (None, "fraction")


def _as_auxiliary(variable: Variable) -> Auxiliary:
    return Auxiliary.model_construct(variable.model_fields_set, **dict(variable))


def _test(definition: Definition) -> str:
    return f'{definition.name} == "{(definition.labels or ("forest",))[0]}"'


class Variables:
    def __init__(self, spec: Spec, plan: SamplingPlan, problems: Problems) -> None:
        self.plan, self._problems = plan, problems
        self.definitions: dict[str, Definition] = {}
        self._declared: dict[str, tuple[Auxiliary, Place, int]] = {
            name: (model, ("auxiliary", name), 0) for name, model in spec.auxiliary.items()
        }
        self._chains = Chains(problems, "variables")
        self._spellings: dict[str, dict[str, str]] = {}
        for phase, (response, place) in plan.responses.items():
            for name, variable in response.variables.items():
                with problems.noted():
                    self._declare(name, _as_auxiliary(variable), (*place, "variables", name), phase)
        if plan.second and plan.has_patches:
            with problems.noted():
                self._declare(plan.second.name, Auxiliary(unit="fraction"), plan.second.place, 0)
                self.definitions[plan.second.name] = Definition(
                    plan.second.name, "hit", Auxiliary(unit="fraction"), plan.second.place, kind="numbers"
                )
        for name in list(self._declared):
            with problems.noted():
                self.get(name)
        for step in plan.steps:
            with problems.noted():
                self._check_strata(step)
                self._check_named_classes(step)

    def _declare(self, name: str, model: Auxiliary, place: Place, answered: int) -> None:
        if name in self._declared:
            raise self._problems.refuse(place, f"Two variables are called '{name}'.", "Rename one of them.")
        self._declared[name] = (model, place, answered)

    def get(self, name: str, place: Place = ()) -> Definition:
        if name not in self._declared:
            fix = "Declare it under `auxiliary`, or under the `variables` of `response`."
            raise self._problems.refuse(place, f"There is no variable named '{name}'.", fix)
        if name not in self.definitions:
            model, place, answered = self._declared[name]
            with self._chains.resolving(name, place):
                definition = self._define(name, model, place, answered)
                self._chains.add(name, definition.needs, definition.expression)
            self.definitions[name] = definition
        return self.definitions[name]

    def use(self, name: str, kind: Kind, place: Place) -> Definition:
        """A variable that must be of this kind."""
        definition = self.get(name, place)
        if definition.kind == "classes" and kind == "numbers":
            fix = f"Estimate its `area`, or make a number of it with a formula such as `{_test(definition)}`."
            raise self._problems.refuse(place, f"'{name}' has classes, but a number is needed here.", fix)
        if definition.kind == "numbers" and kind == "classes":
            fix = "Cut it into classes with `breaks`, in a variable of its own."
            raise self._problems.refuse(place, f"'{name}' is a number, but classes are needed here.", fix)
        if kind == "numbers":
            self._check_numeric_blank(definition)
        return definition

    def implied(self, name: str, model: Auxiliary, place: Place) -> Definition:
        """A variable that the spec writes in passing, such as an estimate's `where`."""
        self._declared.setdefault(name, (model, place, 0))
        return self.get(name)

    def condition(self, written: str, place: Place) -> Definition:
        """The variable that a `where` stands for."""
        definition = self.implied(f"({written})", Auxiliary(formula=written), place)
        self._check_condition(formula.parse(written), place)
        return definition

    def _define(self, name: str, model: Auxiliary, place: Place, answered: int) -> Definition:
        plan, source = self.plan, model.source
        legend = tuple(dict.fromkeys(model.legend.values())) if model.legend else None
        definition = Definition(
            name,
            source,
            model,
            place,
            labels=tuple(model.breaks) if model.breaks else legend,
            kind="classes" if model.breaks or legend else "numbers" if model.unit or model.index else None,
            answered=answered,
            phase=max(answered, 1),
            on_patch=answered == 2 and plan.has_patches,
        )
        self._check_options(definition)
        if source == "column":
            on_patch = plan.has_patches and not answered and not self._makes_first_strata(name)
            mapped = plan.frame == "table" and not answered
            return replace(definition, mapped=mapped, on_patch=definition.on_patch or on_patch)
        if source in ("raster", "vector") and not model.over:
            kind = "numbers" if model.keys_given("scale", "offset") and not model.breaks else definition.kind
            return replace(definition, mapped=plan.frame != "stated", kind=kind)
        if source in ("formula", "index"):
            definition = self._formula(replace(definition, source="formula"))
        elif source == "cross":
            definition = self._cross(definition)
        elif source == "buffer":
            definition = self._buffer(definition)
        else:
            definition = self._summary(definition)
        return self._inherit(definition)

    def _makes_first_strata(self, name: str) -> bool:
        by = self.plan.stages[0].by
        return by == name or (by in self._declared and name in (self._declared[by][0].cross or ()))

    def _inherit(self, definition: Definition) -> Definition:
        needs = [self.definitions[name] for name in definition.needs]
        if definition.answered and any(need.phase > definition.answered for need in needs):
            fix = "Move it to the second phase's response."
            raise self._problems.refuse(definition.place, f"'{definition.name}' needs what is not yet observed.", fix)
        depths = [need.depth for need in needs]
        deepest = None if None in depths else max((depth or 0 for depth in depths), default=0)
        on_patch = definition.on_patch or any(need.on_patch for need in needs)
        return replace(
            definition,
            mapped=all(need.mapped for need in needs) and not definition.answered and not on_patch,
            phase=max([definition.phase, *(need.phase for need in needs)]),
            on_patch=on_patch,
            depth=definition.depth if definition.source in SUMMARIES else deepest,
        )

    def _check_options(self, definition: Definition) -> None:
        model, place, refuse = definition.model, definition.place, self._problems.refuse
        if definition.source not in ("column", "vector"):
            for code in model.legend or ():
                if not re.fullmatch(r"-?[0-9]{1,18}", text.key(code)):
                    fix = "Write the legend from codes to names, like {1: forest, 2: non-forest}."
                    raise refuse(
                        (*place, "classes", code), f"'{definition.name}' holds numbers, and '{code}' is not one.", fix
                    )
        if model.breaks:
            self._check_numeric_blank(definition)
        if model.blank is not None and model.legend and text.key(model.blank) not in legends.spellings(definition):
            fix = text.suggestion(model.blank, definition.labels or ())
            raise refuse((*place, "blank"), f"'{model.blank}' is not one of its classes.", fix)
        if model.sizes and size_measure(model) == "mixed":
            raise refuse((*place, "sizes"), "The sizes mix shares, counts and areas.", "Give them all in one way.")
        stated = model.keys_given("sizes", "known_mean")
        if stated and self.plan.frame != "stated" and (definition.source != "column" or self.plan.frame == "table"):
            raise refuse((*place, stated[0]), f"The frame already gives this variable's {stated[0]}.", "Remove it.")

    def _check_numeric_blank(self, definition: Definition) -> None:
        try:
            if math.isfinite(float(definition.model.blank or 0)):
                return
        except ValueError:
            pass
        raise self._problems.refuse((*definition.place, "blank"), "`blank` should be a number.", "Write it like 0.")

    def _formula(self, definition: Definition) -> Definition:
        model = definition.model
        expression = formula.parse(model.formula or INDICES[str(model.index)])
        needs = tuple(reference.name for reference in formula.references(expression))
        for name in needs:  # first, or deep formulas of deep formulas would use up Python's stack
            self.get(name, definition.place)
        self._check_expression(expression, (*definition.place, "formula"))
        return replace(definition, expression=expression, needs=needs)

    def _check_expression(self, expression: formula.Expression, place: Place) -> None:
        refuse = self._problems.refuse
        if isinstance(expression, Text):
            fix = 'Compare it with a variable, as in `cover == "forest"`.'
            raise refuse(place, f'The class "{expression.value}" stands alone in the formula.', fix)
        if isinstance(expression, Reference):
            if expression.labels or expression.measure:
                raise refuse(
                    place, f"{expression} picks a row of an estimate.", 'For a class, write `cover == "forest"`.'
                )
            self.use(expression.name, "numbers", place)
        elif isinstance(expression, Operation):
            first, *others = sorted(expression.operands, key=lambda operand: isinstance(operand, Text))
            if expression.operator in ("==", "!=") and isinstance(first, Reference) and isinstance(others[0], Text):
                self.check_label(self.use(first.name, "classes", place), others[0].value, place)
                return
            for operand in expression.operands:
                self._check_expression(operand, place)
            for operand in expression.operands[: _CONDITIONS.get(expression.operator, 0)]:
                self._check_condition(operand, place)

    def _check_condition(self, expression: formula.Expression, place: Place) -> None:
        """A value between 0 and 1 is partly true, so any other number would pass for a share of the unit."""
        if isinstance(expression, Reference) and (unit := self.get(expression.name).model.unit) not in _TRUTH_UNITS:
            cause = f"'{expression.name}' is in {unit}, so it is not true or false."
            raise self._problems.refuse(place, cause, f"Compare it with a number, as in `{expression.name} > 0`.")
        if isinstance(expression, Operation) and expression.operator not in (*_CONDITIONS, *formula.COMPARISONS):
            fix = "Compare it with a number, as in `a - b > 0`, and join conditions with `and` and `or`."
            raise self._problems.refuse(place, "Arithmetic stands where a condition should be.", fix)

    def may_have(self, definition: Definition, label: str) -> bool:
        """Whether this may be one of its classes. Without a list of them, only the data can tell."""
        if definition.name not in self._spellings:
            self._spellings[definition.name] = legends.spellings(definition)
        return definition.labels is None or text.key(label) in self._spellings[definition.name]

    def check_label(self, definition: Definition, label: str, place: Place) -> None:
        if not self.may_have(definition, label):
            cause = f"'{label}' is not a class of '{definition.name}'."
            raise self._problems.refuse(place, cause, text.suggestion(label, definition.labels or ()))

    def _cross(self, definition: Definition) -> Definition:
        place = (*definition.place, "cross")
        parts = [self.use(name, "classes", place) for name in definition.model.cross or ()]
        if math.prod(len(part.labels or "1") for part in parts) > limits.CLASSES:
            raise self._problems.refuse(place, f"The crossing has over {limits.CLASSES:,} classes.", "Merge some.")
        known = [part.labels for part in parts if part.labels is not None]
        labels = tuple(CROSSED.join(pair) for pair in product(*known)) if len(known) == len(parts) else None
        needs, shares = tuple(part.name for part in parts), any(part.shares for part in parts)
        return replace(definition, needs=needs, kind="classes", labels=labels, shares=shares)

    def _buffer(self, definition: Definition) -> Definition:
        buffer, place = definition.model.buffer, (*definition.place, "buffer")
        assert buffer is not None
        source = self.use(buffer.of, "classes", (*place, "of"))
        summarised = any(part.source in SUMMARIES for part in closure(self.definitions, source.name))
        if not self.plan.on_raster or not source.mapped or summarised:
            fix = "Give the frame a `raster`, and make the buffer from a map's own classes."
            raise self._problems.refuse(place, "A buffer is made from the pixels of a map.", fix)
        for key in ("around", "into"):
            if label := getattr(buffer, key):
                self.check_label(source, label, (*place, key))
        if text.key(buffer.name) in map(text.key, source.labels or ()):
            raise self._problems.refuse(place, f"'{source.name}' already has a class '{buffer.name}'.", "Set `name:`.")
        labels = None if source.labels is None else (*source.labels, buffer.name)
        return replace(definition, needs=(source.name,), kind="classes", labels=labels)

    def _summary(self, definition: Definition) -> Definition:
        model, place, source, refuse = definition.model, definition.place, definition.source, self._problems.refuse
        if source == "raster":
            keys = model.model_fields_set & {"raster", "band", "nodata", "scale", "offset", "crs"}
            options = {key: getattr(model, key) for key in keys}
            inner, source = self.implied(f"{definition.name} (pixels)", Auxiliary(**options), place), "mean"
        elif source == "mean":
            inner = self.get(str(model.mean), place)
        else:
            inner = self.use(getattr(model, source), "numbers" if source == "sum" else "classes", (*place, source))
        step = next(step for step in self.plan.steps if step.name == model.over)
        parts = list(closure(self.definitions, inner.name))
        on_patch = step.stage.kind == "patch"
        if on_patch and not ("raster" in (sources := {part.source for part in parts}) and sources <= _POINTWISE):
            raise refuse(place, "Only rasters, and formulas of them, are summarised over patches.", "Use a raster.")
        if not on_patch and (step.stage.kind not in ("block", "group") or not inner.mapped or step is self.plan.second):
            fix = "Summarise a map over a stage of blocks, or a column of the frame's table over a stage of groups."
            raise refuse((*place, "over"), f"'{inner.name}' cannot be summarised over '{step.name}'.", fix)
        categorical = source == "majority" or inner.kind == "classes"
        if categorical and (model.breaks or model.unit):
            fix = f"Summarise a formula such as `{_test(inner)}`, or a variable without a legend."
            raise refuse(place, f"'{inner.name}' has classes, so its summary is not a number.", fix)
        if source == "mean" and inner.model.unit and not model.breaks:
            if model.unit not in (None, inner.model.unit):
                cause = f"The mean of '{inner.name}' is in {inner.model.unit}, not {model.unit}."
                raise refuse((*place, "unit"), cause, "Leave `unit` out, or convert the variable with a formula.")
            model = model.model_copy(update={"unit": inner.model.unit})
        return replace(
            definition,
            source=source,
            model=model,
            needs=(inner.name,),
            kind="classes" if categorical or model.breaks else "numbers",
            labels=inner.labels if categorical else definition.labels,
            shares=categorical and source == "mean",
            on_patch=on_patch,
            depth=step.index,
        )

    def _check_strata(self, step: Step) -> None:
        if not step.by:
            return
        plan, place, refuse = self.plan, (*step.place, "design", "by"), self._problems.refuse
        by = self.use(step.by, "classes", place)
        if by.shares:
            raise refuse(place, f"'{by.name}' gives shares of classes, not one class.", "Use `majority` for strata.")
        if step is plan.second:
            if by.phase > 1:
                raise refuse(place, f"'{by.name}' is not known before this phase.", "Use the first phase's variables.")
            return
        if any(part.answered for part in closure(self.definitions, by.name)) or not (
            by.mapped or plan.frame == "stated"
        ):
            fix = "Make it from a `raster` or a `vector`. To read each unit's stratum from the sample's file as well, "
            raise refuse(
                place, f"'{by.name}' is not known for the whole frame.", fix + "set `stratum:` under `sample`."
            )
        if plan.frame == "points" and any(part.source == "raster" for part in closure(self.definitions, by.name)):
            raise refuse(place, "Strata from a raster need it as the frame.", "Add the map to `frame` as `raster`.")
        if step.stage.kind == "block":
            self.check_constant(by, step, place)

    def _check_named_classes(self, step: Step) -> None:
        model, place = step.stage.design, (*step.place, "design")
        targets = model.targets or [] if isinstance(model, designs.RandomDesign) else []
        observed = [found for found in self.definitions.values() if found.answered and found.kind != "numbers"]
        for index, target in enumerate(targets):
            if target.class_ and observed and not any(self.may_have(found, target.class_) for found in observed):
                with self._problems.noted():
                    self.check_label(observed[0], target.class_, (*place, "targets", index, "class"))
        if not isinstance(model, designs.Stratified):
            return
        named: dict[Place, object] = {("allocation",): model.allocation, ("sd",): model.sd}
        named |= {("targets", index, "expected"): target.expected for index, target in enumerate(targets)}
        named |= {("merge", name): members for name, members in (model.merge or {}).items()}
        for at, labels in named.items():
            for label in labels if isinstance(labels, dict | list) else ():
                with self._problems.noted():
                    self.check_label(self.get(model.by), label, (*place, *at, label))
        by = self.get(model.by)
        names = legends.spellings(by)
        for name, members in (model.merge or {}).items():
            if name in (by.labels or ()) and name not in [names.get(text.key(member)) for member in members]:
                fix = f"Choose a new name, or list '{name}' among the strata that are merged."
                raise self._problems.refuse((*place, "merge", name), f"'{name}' is already a stratum.", fix)

    def check_constant(self, definition: Definition, step: Step, place: Place) -> None:
        if definition.depth is None or definition.depth > step.index:
            fix = (
                f"Use a summary such as {{majority: {definition.name}, over: {step.name}}}, or a `mean` with `breaks`."
            )
            raise self._problems.refuse(place, f"'{definition.name}' varies inside a {step.name}.", fix)
