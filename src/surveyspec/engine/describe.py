"""The graph and the methods of a compiled survey, as they are stored, explained and reported."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from surveyspec.compile import Compiled, words
from surveyspec.compile.graph import POST_STRATA_VARIANCES, Node
from surveyspec.engine.evaluate import Evaluation
from surveyspec.engine.fieldwork import frame_files
from surveyspec.engine.results import GraphNode, Method
from surveyspec.frames.definitions import Definition, Step
from surveyspec.spec.document import Place
from surveyspec.spec.sources import each
from surveyspec.stats.description import Description
from surveyspec.stats.variances.design import PHASES, STAGES
from surveyspec.stats.view import NORMALISED

_ROLES = {"frame": "the frame", "auxiliary": "an auxiliary variable", "stages": "the patches"}


def survey_files(compiled: Compiled) -> list[tuple[str, Place]]:
    """Every file that the estimates depend on, with where the spec names it."""
    files = frame_files(compiled)
    files += [(model.file, place) for model, place in compiled.plan.samples.values() if model.file]
    for response, place in compiled.plan.responses.values():
        files += [(name, place) for name in (*each(response.file), *each(response.referee))]
    return files


def graph_nodes(compiled: Compiled) -> list[GraphNode]:
    """The plan, the estimates, and what they are made from."""
    graph = _Graph(compiled)
    for step in compiled.plan.steps:
        graph.stage(step)
    for name in compiled.graph.nodes:
        graph.estimate(name)
    return list(graph.nodes.values())


class _Graph:
    def __init__(self, compiled: Compiled) -> None:
        self._compiled, self._plan, self._files = compiled, compiled.plan, survey_files(compiled)
        self.nodes: dict[str, GraphNode] = {}

    def _add(self, kind: Any, name: str, title: str, sentence: str, inputs: list[str]) -> str:
        key, inputs = f"{kind}:{name}", list(dict.fromkeys(inputs))
        self.nodes.setdefault(
            key, GraphNode(id=key, kind=kind, name=name, title=title, sentence=sentence, inputs=inputs)
        )
        return key

    def _under(self, *place: str | int) -> list[str]:
        """The files that the spec names below a place."""
        return [
            self._add("file", name, name, f"A file of {_ROLES.get(str(at[0]), f'the {at[0]}')}.", [])
            for name, at in self._files
            if at[: len(place)] == place
        ]

    def _sample(self, phase: int) -> list[str]:
        return self._under(*self._plan.samples[phase][1]) if phase in self._plan.samples else []

    def stage(self, step: Step) -> str:
        plan = self._plan
        if step.index:
            inputs = [f"stage:{plan.steps[step.index - 1].name}"]
        else:
            sizes = [self.variable(plan.sized)] if plan.sized else []
            sentence = words.frame_words(self._compiled.spec.frame, plan)
            inputs = [self._add("frame", "frame", "Frame", sentence, self._under("frame") + sizes)]
        inputs += [self.variable(step.by)] if step.by else []
        inputs += self._under(*step.place)
        inputs += self._sample(2) if step is plan.second else self._sample(1) if step is plan.stages[-1] else []
        return self._add("stage", step.name, step.name, words.stage_words(step, plan), inputs)

    def variable(self, name: str) -> str:
        if f"variable:{name}" in self.nodes:
            return f"variable:{name}"
        definition = self._compiled.definitions[name]
        inputs = [*map(self.variable, definition.needs), *self._under("auxiliary", name), *self._table(definition)]
        return self._add("variable", name, name, words.variable_words(definition), inputs)

    def _table(self, definition: Definition) -> list[str]:
        if definition.source not in ("column", "hit"):
            return []
        if phase := definition.answered:
            return self._under(*self._plan.responses[phase][1]) or self._sample(phase) or self._sample(1)
        if definition.on_patch or definition.source == "hit":
            return self._under("stages")
        return self._under("frame") if definition.mapped else self._sample(1)

    def estimate(self, name: str) -> str:
        if name in (factors := self._compiled.spec.factors):
            return self._add("factor", name, name, words.factor_words(factors[name]), [])
        if f"estimate:{name}" in self.nodes:
            return f"estimate:{name}"
        node, plan = self._compiled.graph.nodes[name], self._plan
        inputs = list(map(self.estimate, node.needs))
        if node.variables:
            method = node.method
            used = [*node.variables, node.domain, node.where, method.by, *method.predictors, *method.candidates]
            inputs += map(self.variable, filter(None, [*used, *(proxy.name for proxy in method.proxies.values())]))
            inputs.append(f"stage:{(plan.steps if node.phase == 2 else plan.stages)[-1].name}")
        return self._add("estimate", name, node.model.title or name, words.estimate_words(node), inputs)


def methods(compiled: Compiled, evaluation: Evaluation | None = None) -> list[Method]:
    """Only an `evaluation` tells whether the frame is ragged, so that totals are scaled to it."""
    users: dict[tuple[Any, Description], list[str]] = defaultdict(list)
    for step in compiled.plan.steps:
        users["design", step.design.description] = []
    for node in compiled.graph.nodes.values():
        for used in _used(compiled, node):
            users[used].append(node.name)
        scalable = node.variables and node.method.type in ("horvitz-thompson", "difference")
        if evaluation and scalable and evaluation.setting(node).view.size is not None:
            users["estimator", NORMALISED].append(node.name)
    order = ("design", "estimator", "variance", "interval", "propagation")
    return [
        Method(kind=kind, name=method.name, sentence=method.sentence, formula=method.formula, estimates=names)
        for (kind, method), names in sorted(users.items(), key=lambda entry: order.index(entry[0][0]))
    ]


def _used(compiled: Compiled, node: Node) -> Iterator[tuple[str, Description]]:
    if node.deduction:
        if node.deduction.propagation:
            yield "propagation", words.PROPAGATIONS[node.deduction.propagation]
        return
    if node.variables:
        yield "estimator", words.ESTIMATORS[node.method.type]
    else:
        yield "propagation", words.PROPAGATIONS[node.model.propagation]
    if node.variance:
        yield "variance", words.VARIANCES[node.variance]
        if len(compiled.plan.stages) > 1 and node.variance not in POST_STRATA_VARIANCES:
            yield "variance", STAGES
        if node.phase == 2:
            yield "variance", PHASES
    if node.model.propagation != "monte-carlo":
        yield "interval", words.INTERVALS[node.interval]
