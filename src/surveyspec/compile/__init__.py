"""From a spec to its sampling plan and its estimation graph. Nothing here opens a file."""

from dataclasses import dataclass
from typing import Any

from surveyspec.compile.estimates import compile_graph
from surveyspec.compile.graph import Graph
from surveyspec.compile.plan import SamplingPlan, compile_plan
from surveyspec.compile.problems import Problems
from surveyspec.compile.variables import Variables
from surveyspec.frames.definitions import Definitions
from surveyspec.spec.document import Document
from surveyspec.spec.survey import Spec


@dataclass(frozen=True)
class Compiled:
    spec: Spec
    document: Document
    plan: SamplingPlan
    definitions: Definitions
    graph: Graph

    def resolved(self) -> dict[str, Any]:
        """The spec with its defaults and the built-in rules that it uses, so that it means the same in any release."""
        rules = {node.model.rule: node.deduction.written() for node in self.graph.nodes.values() if node.deduction}
        written = self.spec.written()
        return written | {"deductions": written["deductions"] | rules}


def compile_spec(spec: Spec, document: Document) -> Compiled:
    """Refuses, all at once, the combinations that are not valid."""
    problems = Problems(document)
    plan = compile_plan(spec, problems)
    problems.raise_any()
    variables = Variables(spec, plan, problems)
    graph = compile_graph(spec, plan, variables, problems)
    problems.raise_any()
    return Compiled(spec, document, plan, variables.definitions, graph)
