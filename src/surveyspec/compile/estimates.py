"""Compiles a spec's estimates to the nodes of its graph."""

from collections.abc import Iterator
from dataclasses import replace

from surveyspec import text
from surveyspec.compile import formulas
from surveyspec.compile.chains import Chains
from surveyspec.compile.graph import POST_STRATA_VARIANCES, Graph, Method, Node
from surveyspec.compile.methods import Methods
from surveyspec.compile.plan import SamplingPlan
from surveyspec.compile.problems import Problems
from surveyspec.compile.units import Powers
from surveyspec.compile.variables import Variables
from surveyspec.frames.census import Tally
from surveyspec.frames.definitions import CROSSED, Kind
from surveyspec.spec import formula
from surveyspec.spec.document import Place
from surveyspec.spec.factors import built_in_deductions
from surveyspec.spec.formula import Reference
from surveyspec.spec.sources import each
from surveyspec.spec.survey import Spec
from surveyspec.spec.variables import Auxiliary


def compile_graph(spec: Spec, plan: SamplingPlan, variables: Variables, problems: Problems) -> Graph:
    compiler = _Compiler(spec, plan, variables, problems)
    nodes = {}
    for name in spec.estimates:
        with problems.noted():
            nodes[name] = compiler.node(name)
    if 2 in plan.samples and (where := plan.samples[2][0].where):
        with problems.noted():
            variables.condition(where, plan.samples[2][1])
    uses: dict[tuple[str, Kind], None] = {}
    tallies: dict[Tally, None] = {}
    for node in nodes.values():
        with problems.noted():
            uses |= dict.fromkeys(compiler.uses(node))
            tallies |= dict.fromkeys(compiler.tallies(node))
    shown = [Tally(node.compare) for node in nodes.values() if node.compare]
    known = [tally for tally in shown if (map_ := variables.get(str(tally.by))).mapped or map_.model.sizes]
    return Graph(nodes, tuple(uses), tuple(tallies), tuple(dict.fromkeys(known)))


def crossing(*names: str | None) -> str | None:
    """The name of the variable that crosses these."""
    return CROSSED.join(filter(None, names)) or None


class _Compiler:
    def __init__(self, spec: Spec, plan: SamplingPlan, variables: Variables, problems: Problems) -> None:
        self.spec, self.plan, self.variables, self.problems = spec, plan, variables, problems
        self.methods = Methods(variables, problems)
        self._nodes: dict[str, Node] = {}
        self._chains = Chains(problems, "estimates")

    def node(self, name: str) -> Node:
        if name not in self._nodes:
            model, place = self.spec.estimates[name], ("estimates", name)
            if name in self.spec.factors:
                raise self.problems.refuse(place, f"'{name}' is also a factor's name.", "Rename one of them.")
            estimator, confidence = model.estimator or self.spec.estimator, model.confidence or self.spec.confidence
            node = Node(name, model.kind, model, place, Method(estimator), "", "normal", confidence)
            with self._chains.resolving(name, place):
                node = self._derived(node) if model.kind in ("formula", "deduct") else self._direct(node)
                self._chains.add(name, node.needs, node.expression)
            self._nodes[name] = node
        return self._nodes[name]

    def _direct(self, node: Node) -> Node:
        model, place, variables = node.model, node.place, self.variables
        keys = [key for key in (node.kind, "to", "against") if getattr(model, key)]
        kind: Kind = "classes" if node.kind in ("area", "accuracy") else "numbers"
        named = [variables.use(getattr(model, key), kind, (*place, key)) for key in keys]
        if node.kind == "accuracy":
            if named[0].answered and named[1].mapped:
                fix = f"Write `accuracy: {model.against}` and `against: {model.accuracy}`."
                raise self.problems.refuse(place, "The map and its reference have changed places.", fix)
            self.methods.check_alike(named[0], named[1], (*place, "accuracy"))
        domains = [variables.use(name, "classes", (*place, "by")) for name in each(model.by)]
        if len(domains) > 1:
            domains = [variables.implied(str(crossing(*each(model.by))), Auxiliary(cross=each(model.by)), place)]
        where = [variables.condition(model.where, (*place, "where"))] if model.where else []
        on_patch = any(variable.on_patch for variable in (*named, *domains, *where))
        totalled = node.kind == "total"
        # Only a mean over units of one size is the same for an amount as for a density.
        unequal = on_patch or (self.plan.frame, self.plan.dimension) == ("table", "ha")
        for variable in named if node.kind == "ratio" or (node.kind == "mean" and unequal) else ():
            if variable.model.unit is None:
                raise self.methods.lacks_unit(variable.name, place)
        measured = [self.methods.measured(v, totalled=totalled, place=place) for v in named if kind == "numbers"]
        if on_patch:
            measured = [replace(variable, per_unit=False) for variable in measured]
        node = replace(
            node,
            variables=tuple(variable.name for variable in named),
            measured=tuple(measured),
            domain=domains[0].name if domains else None,
            where=where[0].name if where else None,
            phase=max(variable.phase for variable in (*named, *domains, *where)),
            on_patch=on_patch,
        )
        estimator_place = (*place, "estimator") if model.estimator else ("estimator",)
        node = replace(
            node, method=self.methods.method(node, node.method.model, estimator_place), unit=self._unit(node)
        )
        variance_place = (*(place if model.variance else estimator_place), "variance")
        return replace(
            node,
            variance=self.methods.variance(node.method, model.variance, variance_place),
            interval=self.methods.interval(node, model.interval, (*place, "interval")),
            compare=self._map_of(node),
        )

    def _unit(self, node: Node) -> str:
        if node.kind == "area":
            if node.model.unit and self.plan.dimension != "ha":
                raise self.problems.refuse((*node.place, "unit"), "The frame's area is not known.", "Give its `size`.")
            return node.model.unit or "ha" if self.plan.dimension == "ha" else ""
        if node.kind == "ratio":
            top, bottom = node.measured
            if (top.per_unit or top.spread) != (bottom.per_unit or bottom.spread):
                for name in node.variables:
                    self.methods.measured(self.variables.get(name), totalled=True, place=node.place)
            return str(Powers.parse(top.total_unit) / Powers.parse(bottom.total_unit))
        return "" if node.kind == "accuracy" else getattr(node.measured[0], f"{node.kind}_unit")

    def _map_of(self, node: Node) -> str | None:
        """The map that is judged against the variable, or else its proxy, post-strata or strata."""
        if node.kind != "area" or node.domain or node.where or node.on_patch:
            return None
        (name,) = node.variables
        judged = [other.accuracy for other in self.spec.estimates.values() if other.against == name]
        proxies = [proxy.name for proxy in node.method.proxies.values()]
        strata = self.plan.stages[0].by if len(self.plan.stages) == 1 else None
        buffer = self.variables.get(strata).model.buffer if strata else None
        own = {text.key(label) for label in self.variables.get(name).labels or ()}
        for candidate in filter(None, [*judged, *proxies, node.method.by, buffer.of if buffer else strata]):
            map_ = self.variables.get(candidate)
            alike = not own or map_.labels is None or own >= set(map(text.key, map_.labels))
            if map_.kind != "numbers" and map_.phase == 1 and not map_.on_patch and (alike or candidate in judged):
                return candidate
        return None

    def _derived(self, node: Node) -> Node:
        model, factors, dimension = node.model, self.spec.factors, self.plan.dimension
        expression = formula.parse(model.formula) if model.formula else Reference(str(model.deduct))
        needs = tuple(dict.fromkeys(reference.name for reference in formula.references(expression)))
        if not needs:
            fix = "Put a constant under `factors`, with `se: 0`."
            raise self.problems.refuse((*node.place, "formula"), "The formula uses no estimate or factor.", fix)
        node = replace(node, expression=expression, needs=needs)
        inputs = [self.node(name) for name in needs if name not in factors]

        def unit_of(reference: Reference) -> Powers:
            if reference.name not in factors:
                unit = formulas.picked_unit(reference, self.node(reference.name), dimension, node, self.problems)
                self._check_row(reference, (*node.place, "formula"))
                return unit
            if reference.labels or reference.measure:
                raise self.problems.refuse(node.place, f"The factor '{reference.name}' has no rows.", "Write it alone.")
            if factors[reference.name].unit == "%":
                fix = "Give it as a fraction, such as 0.47."
                raise self.problems.refuse(("factors", reference.name), "A formula does not convert per cent.", fix)
            return Powers.parse(factors[reference.name].unit)

        unit = formulas.formula_unit(node, unit_of, self.problems)
        if node.kind == "deduct":
            rule = (built_in_deductions() | self.spec.deductions)[str(model.rule)]
            (of,) = inputs
            return replace(
                node, unit=of.unit, method=of.method, variance=of.variance, interval=of.interval, deduction=rule
            )
        sampled = [other for other in inputs if other.variance]
        intervals = {other.interval for other in sampled}
        method, variance = self._shared_variance(node, sampled)
        asked = model.interval or ("t" if intervals == {"t"} else "normal")
        interval = self.methods.interval(node, asked, (*node.place, "interval"))
        return replace(node, unit=unit, method=method, variance=variance, interval=interval)

    def _check_row(self, reference: Reference, place: Place) -> None:
        node, labels, variables = self.node(reference.name), list(reference.labels), self.variables
        if node.domain:
            variables.check_label(variables.get(node.domain), labels.pop(), place)
        sources = [*reversed(node.variables), *(proxy.name for proxy in node.method.proxies.values())]
        if labels and not any(variables.may_have(variables.get(name), labels[0]) for name in sources):
            variables.check_label(variables.get(sources[0]), labels[0], place)

    def _shared_variance(self, node: Node, inputs: list[Node]) -> tuple[Method, str]:
        """A formula has one variance for all of its inputs; none if it holds only factors."""
        if not inputs:
            if node.model.variance:
                raise self.problems.refuse(
                    (*node.place, "variance"), "Factors have no sampling variance.", "Remove it."
                )
            return node.method, ""
        names, asked = list(dict.fromkeys(other.variance for other in inputs)), node.model.variance
        if not asked and len(names) > 1:
            cause = f"Its inputs have different variances: {text.quoted(names)}."
            raise self.problems.refuse(node.place, cause, "Name the one to use for the formula, with `variance:`.")
        strata = {other.method.by for other in inputs}
        if (asked or names[0]) in POST_STRATA_VARIANCES and len(strata) > 1:
            cause = "Its inputs do not share their post-strata."
            raise self.problems.refuse(node.place, cause, "Give the formula `variance: linearised`.")
        method = next((other.method for other in inputs if other.method.type == "regression"), inputs[0].method)
        method = method if len(strata) == 1 else replace(method, by=None)
        return method, self.methods.variance(method, asked, (*node.place, "variance")) if asked else names[0]

    def uses(self, node: Node) -> Iterator[tuple[str, Kind]]:
        if not node.variables:
            return
        method = node.method
        own: Kind = "numbers" if node.measured else "classes"
        compared = node.compare and not self.variables.get(node.compare).mapped
        found: list[tuple[str | None, Kind]] = [
            (node.domain, "classes"),
            (node.where, "numbers"),
            (method.by, "classes"),
        ]
        found += [(name, own) for name in (*node.variables, *(proxy.name for proxy in method.proxies.values()))]
        found += [*method.predictors.items(), (node.compare if compared else None, "classes")]
        found += [(name, "numbers") for name in method.candidates]
        last = self.plan.stages[-1]
        for name, kind in found:
            if name and last.stage.kind == "block" and (variable := self.variables.get(name)).mapped:
                self.variables.check_constant(variable, last, node.place)
            if name:
                yield name, kind

    def tallies(self, node: Node) -> Iterator[Tally]:
        method = node.method
        if method.estimated or not node.variables:
            return
        for per_unit in {variable.per_unit for variable in node.measured} or {False}:
            numeric = [name for name, kind in method.predictors.items() if kind == "numbers"]
            yield from (Tally(of=name, per_unit=per_unit) for name in (method.candidates if method.choose else numeric))
            yield from (
                Tally(name, None, per_unit) for name in [*method.predictors, method.by] if name and name not in numeric
            )
            for proxy in method.proxies.values():
                if node.domain:
                    yield Tally(node.domain, None, per_unit)
                if node.measured:
                    yield Tally(node.domain, proxy.name, per_unit)
                    continue
                if node.domain:
                    name = str(crossing(node.domain, proxy.name))
                    # Not validated, since the proxy may be the domain itself.
                    self.variables.implied(name, Auxiliary.model_construct(cross=[node.domain, proxy.name]), node.place)
                yield Tally(crossing(node.domain, proxy.name))
