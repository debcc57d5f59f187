"""A scenario as a survey: the engine draws its sample, and the truth gives its response."""

import re
from dataclasses import dataclass, replace
from typing import Any

from surveyspec import text
from surveyspec.compile import Compiled, compile_spec
from surveyspec.compile.problems import Problems
from surveyspec.frames.definitions import Definition, Kind, closure
from surveyspec.spec.designs import SIZE_KEYS
from surveyspec.spec.document import Document, Place
from surveyspec.spec.response import Response
from surveyspec.spec.study import Study, Truth
from surveyspec.spec.survey import Spec
from surveyspec.spec.validate import validate
from surveyspec.spec.variables import Auxiliary, Variable
from surveyspec.study.errors import Shifts

_MEANING = ("classes", "breaks", "unit")


@dataclass(frozen=True)
class Setup:
    compiled: Compiled
    study: Study
    truth: dict[str, Definition]  # the variables that the truth's files give, each defined by where it is read
    uses: tuple[tuple[str, Kind], ...]  # all that is read at a sample

    @property
    def seed(self) -> int:
        return self.compiled.spec.seed or 0

    @property
    def population_key(self) -> str:
        """Scenarios with the same key and the same made-up files have the same units, strata and values."""
        data, study = self.compiled.document.data, self.study
        stages = [stage.model_dump_json(exclude={"design": set(SIZE_KEYS)}) for stage in self.compiled.spec.stages]
        sections = [data.get(section) for section in ("frame", "auxiliary", "response")]
        return repr((sections, stages, data["study"].get("truth"), Shifts.of(study.errors.registration).reach))

    @property
    def has_errors(self) -> bool:
        return any(self.study.errors.registration.values()) or bool(self.study.errors.interpreter)


def set_up(document: Document) -> Setup:
    """Opens no file."""
    spec = validate(document)
    study = spec.study
    assert study is not None
    if not (spec.frame.raster or spec.frame.region or spec.frame.table):
        fix = "Give the frame a `raster`, a `region` or a `table`. Sizes alone cannot be sampled."
        raise document.refuse(("frame",), "A study needs the whole population.", fix)
    compiled = compile_spec(*_answered(spec, study, document))
    if not any(node.variables for node in compiled.graph.nodes.values()):
        raise document.refuse(("estimates",), "There is nothing to estimate.", "Add an entry under `estimates`.")
    second = compiled.plan.second
    strata: list[tuple[str, Kind]] = [(second.by, "classes")] if second and second.by else []
    uses = (*compiled.graph.uses, *strata)
    problems, truth = Problems(compiled.document), {}
    for definition in closure(compiled.definitions, *(name for name, _ in uses)):
        known = definition.mapped or (definition.on_patch and not definition.answered)
        if definition.source == "column" and not known:
            with problems.noted():
                truth[definition.name] = _read_from(compiled, study, definition)
    problems.raise_any()
    _check_errors(compiled, study, truth)
    return Setup(compiled, study, truth, uses)


def _answered(spec: Spec, study: Study, document: Document) -> tuple[Spec, Document]:
    """The spec with no sample of its own, and with the truth's variables among the response's."""
    last, lines = spec.stages[-1].title, dict(document.lines)
    by_stage = isinstance(spec.response, dict) or (spec.response is None and spec.stages[-1].phase == 2)
    written = spec.response if isinstance(spec.response, dict) else {last: spec.response or Response()}
    variables: dict[str, dict[str, Variable]] = {last: {}}
    variables |= {stage: dict(response.variables) for stage, response in written.items()}
    auxiliary = dict(spec.auxiliary)
    for name, truth in study.truth.items():
        place: Place = ("study", "truth", name)
        if name in auxiliary:
            # A column of the sample's file has no other source in a study.
            if auxiliary[name].source != "column" or spec.frame.table or spec.stages[-1].kind == "patch":
                raise document.refuse(place, f"'{name}' is already an auxiliary variable.", "Rename one of them.")
            auxiliary[name] = Auxiliary(
                **_keys(truth, auxiliary[name]), **_given(auxiliary[name], "sizes", "known_mean")
            )
            continue
        stage = next((stage for stage, declared in variables.items() if name in declared), last)
        variables[stage][name] = Variable.model_construct(**_keys(truth, variables[stage].get(name)))
        at: Place = ("response", *([stage] if by_stage else []), "variables", name)
        lines = {key: line for key, line in lines.items() if key[: len(at)] != at}
        lines[at] = document.problem(place, "").line or 1
    responses = {stage: Response.model_construct(variables=found) for stage, found in variables.items()}
    changes = {"sample": None, "auxiliary": auxiliary, "response": responses if by_stage else responses[last]}
    return spec.model_copy(update=changes), replace(document, lines=lines)


def _given(model: Variable, *keys: str) -> dict[str, Any]:
    return {key: getattr(model, key) for key in model.keys_given(*keys)}


def _keys(truth: Truth, declared: Variable | None) -> dict[str, Any]:
    inherited = _given(declared, *_MEANING) if declared and not truth.cross else {}
    return _given(truth, "formula", "cross", "description") | (_given(truth, *_MEANING) or inherited)


def _read_from(compiled: Compiled, study: Study, definition: Definition) -> Definition:
    name, refuse = definition.name, compiled.document.refuse
    place: Place = ("study", "truth", name)
    if name not in study.truth:
        fix = f"Say where its true values are, as in `truth: {{{name}: {{raster: truth.tif}}}}` under `study`."
        raise refuse(place, f"The study has no truth for '{name}'.", fix)
    truth = study.truth[name]
    if truth.source == "column" and compiled.plan.frame != "table" and not definition.on_patch:
        fix = "Give it a `raster`, or a `vector` with its `field`."
        raise refuse(place, f"The frame has no table that could hold the truth of '{name}'.", fix)
    codes = definition.model.legend or ()
    if truth.source == "raster" and not all(re.fullmatch(r"-?[0-9]{1,18}", text.key(code)) for code in codes):
        fix = "Give it a legend from codes to names, like `classes: {1: forest, 2: non-forest}`."
        raise refuse(place, f"The raster's codes for the classes of '{name}' are not known.", fix)
    # A default that is written out counts: `band: 1` or `scale: 1` settles a doubt about the file.
    keys = {key: getattr(truth, key) for key in truth.model_fields_set - {"outside"}}
    keys |= _given(definition.model, *_MEANING)
    return replace(definition, source=truth.source, model=Auxiliary.model_construct(**keys), place=place)


def _check_errors(compiled: Compiled, study: Study, truth: dict[str, Definition]) -> None:
    refuse, plan = compiled.document.refuse, compiled.plan
    for name in study.errors.interpreter:
        if name not in truth:
            cause = f"'{name}' is not a variable that the estimates read from the truth's files."
            raise refuse(("study", "errors", "interpreter", name), cause, text.suggestion(name, list(truth)))
    if any(study.errors.registration.values()):
        placed = [variable for variable in truth.values() if not variable.on_patch]
        gridded = plan.on_raster or (plan.frame == "points" and all(v.source == "raster" for v in placed))
        if not placed or not gridded:
            fix = "It needs a truth that is read at pixels or points, with a raster as the frame or as the truth."
            raise refuse(("study", "errors", "registration"), "Registration error has no pixels to shift by.", fix)
