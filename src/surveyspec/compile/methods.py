"""Decides how an estimator, a variance and an interval apply to an estimate, or why they cannot."""

from dataclasses import replace

from surveyspec import text
from surveyspec.compile.graph import POST_STRATA_VARIANCES, Measured, Method, Node
from surveyspec.compile.plan import SamplingPlan
from surveyspec.compile.problems import Problems
from surveyspec.compile.units import Powers
from surveyspec.compile.variables import Variables
from surveyspec.errors import InputError
from surveyspec.frames.definitions import Definition, Kind
from surveyspec.spec import estimates
from surveyspec.spec.document import Place
from surveyspec.spec.quantities import HECTARES
from surveyspec.stats.designs.tessellation import Tessellation


class Methods:
    def __init__(self, variables: Variables, problems: Problems) -> None:
        self._variables, self._plan, self._refuse = variables, variables.plan, problems.refuse

    def measured(self, definition: Definition, *, totalled: bool, place: Place) -> Measured:
        name, unit, plan = definition.name, definition.model.unit, self._plan
        if unit is None:
            if totalled:
                raise self.lacks_unit(name, place)
            return Measured(name)
        powers = Powers.parse(unit)
        if unit in ("fraction", "%") or powers.per_area:
            if totalled and plan.dimension != "ha" and (powers.per_area or plan.dimension == "share"):
                fix = "Give the frame's `size`, or its strata's sizes as areas; or estimate the `mean`."
                raise self._refuse(place, f"A total of '{name}' needs the frame's area, which is not known.", fix)
            if area := powers.per_area:
                total = str(powers * Powers.parse(area))
                return Measured(name, 1 / HECTARES[area], total_unit=total, mean_unit=unit, mean_scale=HECTARES[area])
            return Measured(name, 0.01 if unit == "%" else 1.0, total_unit=plan.dimension.replace("share", ""))
        if totalled and not powers.is_amount(step.name for step in plan.steps):
            fix = "Write a density like t/ha, t/ha/yr or kg/m2; a share as `fraction` or `%`; an amount like m3."
            cause = f"It is not clear whether '{unit}' is a density, a share or an amount."
            raise self._refuse((*definition.place, "unit"), cause, fix)
        last = plan.stages[-1].stage.kind
        if definition.on_patch or last == "block":
            return Measured(name, spread=True, total_unit=unit, mean_unit=unit)
        if not plan.countable and totalled:
            fix = "Divide it by the plot's area with a formula, and give that a unit such as m3/ha."
            raise self._refuse(place, f"'{name}' is an amount for each unit, but the units cannot be counted.", fix)
        return Measured(name, per_unit=plan.countable, total_unit=unit, mean_unit=unit)

    def lacks_unit(self, name: str, place: Place) -> InputError:
        fix = f"Give '{name}' a `unit`: a density such as t/ha, `fraction`, `%`, or an amount such as m3."
        return self._refuse(place, f"'{name}' has no unit, which decides how it is weighted.", fix)

    def method(self, node: Node, model: estimates.Estimator, place: Place) -> Method:
        plain = Method(model)
        if model.hits == "once" and not self._plan.has_patches:
            raise self._refuse((*place, "hits"), "`hits` is for points that hit patches.", "Remove it.")
        if not isinstance(model, estimates.Assisted):
            return plain
        if isinstance(model, estimates.WithProxy):
            method = self._with_proxies(node, model, place)
        elif isinstance(model, estimates.PostStratified):
            if self._variables.use(model.by, "classes", (*place, "by")).shares:
                raise self._refuse((*place, "by"), f"'{model.by}' gives shares, not one class.", "Use its `majority`.")
            method = Method(model, model.type, by=model.by)
        else:
            assert isinstance(model, estimates.Regression)
            method = self._regression(node, model, place)
        if method.note:
            return method
        names = [*filter(None, [method.by]), *method.predictors, *(proxy.name for proxy in method.proxies.values())]
        used = [self._variables.get(name) for name in (*names, *(method.candidates if method.choose else ()))]
        if late := [variable.name for variable in used if variable.phase > 1]:
            raise self._refuse(
                place, f"'{late[0]}' is observed only in the second phase.", "Use an auxiliary variable."
            )
        if not node.on_patch and any(variable.on_patch for variable in used):
            return replace(plain, note="its auxiliary data describe only the patches")
        unknown = [variable.name for variable in used if not self._known(variable, node)]
        if model.means == "first-phase" or (unknown and model.means is None and self._plan.second):
            if not self._plan.second:
                raise self._refuse((*place, "means"), "There is no second phase.", "Remove `means`.")
            if node.phase == 1:
                return replace(plain, note="it is known for the whole first phase")
            method = replace(method, estimated=True)
        elif unknown:
            fix = "Read it from a map, or give it `sizes` (for classes) or a `known_mean` (for a number)."
            raise self._refuse(place, f"'{unknown[0]}' is not known for the whole frame.", fix)
        return self._for_domain(node, method)

    def _known(self, variable: Definition, node: Node) -> bool:
        stated = variable.model.sizes or variable.model.known_mean is not None
        return (variable.mapped or bool(stated)) and not node.on_patch and not self._plan.hits_only

    def _for_domain(self, node: Node, method: Method) -> Method:
        if not method.proxies:
            return method
        proxies = [self._variables.get(proxy.name) for proxy in method.proxies.values()]
        domains = [self._variables.get(name) for name in (node.domain, node.where) if name]
        if method.estimated:
            known = all(domain.phase == 1 for domain in domains)
        else:
            known = not domains or (not node.where and all(variable.mapped for variable in (*domains, *proxies)))
        return method if known else Method(method.model, note="its proxy's total is not known for its domain")

    def _with_proxies(self, node: Node, model: estimates.WithProxy, place: Place) -> Method:
        proxies = {}
        for name, other in model.proxy.items():
            if self._variables.get(name).mapped and self._variables.get(other).answered:
                fix = f"Put the observed variable first: {{{other}: {name}}}."
                raise self._refuse((*place, "proxy", name), f"'{other}' is observed, so it cannot be a proxy.", fix)
        for name in () if node.kind == "accuracy" else node.variables:
            if name not in model.proxy or (node.kind == "area" and model.type == "ratio"):
                continue
            kind: Kind = "classes" if node.kind == "area" else "numbers"
            proxy = self._variables.use(model.proxy[name], kind, (*place, "proxy", name))
            if kind == "classes":
                self.check_alike(proxy, self._variables.get(name), (*place, "proxy", name))
            own = next((measured for measured in node.measured if measured.name == name), Measured(name))
            if proxy.model.unit:
                found = self.measured(proxy, totalled=False, place=place)
                proxies[name] = Measured(proxy.name, found.scale, spread=found.spread and proxy.on_patch)
            else:
                # A proxy without a unit is a fraction if its variable is a share, and otherwise in the same unit.
                proxies[name] = Measured(proxy.name, 1 / own.mean_scale, spread=own.spread and proxy.on_patch)
            if model.type == "difference" and (unit := self._variables.get(name).model.unit):
                self._check_scale(own, unit, proxy, (*place, "proxy", name))
        if not proxies:
            ratio = node.kind == "area" and model.type == "ratio"
            return Method(
                model, note="classes would not add up under a ratio estimator" if ratio else "it has no proxy"
            )
        return Method(model, model.type, proxies=proxies)

    def _check_scale(self, own: Measured, unit: str, proxy: Definition, place: Place) -> None:
        """A difference of unlike things is still unbiased, but can be far less precise than no proxy at all."""
        other = self.measured(proxy, totalled=False, place=place) if proxy.model.unit else own
        if other.spread and not proxy.on_patch:
            fix = f"Give '{proxy.name}' as a density, with a unit such as {unit}/ha."
            raise self._refuse(place, f"'{proxy.name}' is not known as an amount for each unit.", fix)
        if own.is_amount != other.is_amount or not Powers.parse(own.total_unit).same(Powers.parse(other.total_unit)):
            cause = f"'{proxy.name}' is in {proxy.model.unit}, and cannot be subtracted from '{own.name}', in {unit}."
            raise self._refuse(place, cause, "Bring them to one unit, or use a `ratio` or `regression` estimator.")

    def check_alike(self, map_: Definition, observed: Definition, place: Place) -> None:
        """Classes are matched by name, so two variables with no name in common would never agree."""
        if observed.labels is None:
            return
        names = set(map(text.key, observed.labels))
        if map_.labels is not None:
            alike = not names.isdisjoint(map(text.key, map_.labels))
        else:
            alike = map_.source != "raster" or any(name.lstrip("-").isdigit() for name in names)
        if not alike:
            fix = f"Give '{map_.name}' a legend in `classes` with the same names: {text.quoted(observed.labels)}."
            raise self._refuse(place, f"'{map_.name}' and '{observed.name}' have no class in common.", fix)

    def _regression(self, node: Node, model: estimates.Regression, place: Place) -> Method:
        candidates = tuple(dict.fromkeys(model.candidates or ()))
        for name in candidates:
            self._variables.use(name, "numbers", (*place, "candidates"))
        if isinstance(model.predictors, str):
            if not node.measured:
                return Method(model, note="a predictor can be chosen only for a number")
            return Method(model, model.type, candidates=candidates, choose=True)
        predictors: dict[str, Kind] = {}
        for name in model.predictors:
            predictor = self._variables.get(name, place)
            predictors[name] = predictor.kind or ("classes" if predictor.model.sizes else "numbers")
            self._variables.use(name, predictors[name], (*place, "predictors"))
        return Method(model, model.type, predictors=predictors, candidates=candidates if node.measured else ())

    def variance(self, method: Method, asked: str | None, place: Place) -> str:
        """`asked` is the estimate's own wish, which must be met. Its estimator's lapses where that does not apply."""
        plan = self._plan
        spread = [step for step in plan.steps if step.design.spreads]
        name = asked or method.model.variance
        if not asked and method.note and name in (*POST_STRATA_VARIANCES, "external"):
            name = None
        if name in (None, "linearised"):
            return "simple-random" if spread else "linearised"
        if name == "simple-random" and not spread and any(step.by for step in plan.steps):
            raise self._refuse(place, "The simple-random variance would ignore the strata.", "Use `linearised`.")
        if name == "local" and (not spread or plan.hits_only):
            fix = "It needs the place of every unit of a systematic, one-per-stratum or tessellation design."
            raise self._refuse(place, "The local variance does not apply to this design.", fix)
        if name == "external" and method.type not in ("regression", "post-stratified"):
            raise self._refuse(place, "The external variance is for a regression or post-strata.", "Remove it.")
        if name in POST_STRATA_VARIANCES:
            self._check_post_strata_variance(str(name), method, place)
        return str(name)

    def _check_post_strata_variance(self, name: str, method: Method, place: Place) -> None:
        plan = self._plan
        if method.by is None:
            raise self._refuse(place, f"The variance '{name}' is for the post-stratified estimator.", "Remove it.")
        most = 2 if name == "cochran" else 1
        equal = not any(step.by or isinstance(step.design, Tessellation) for step in plan.stages)
        if plan.second or len(plan.stages) > most or not equal:
            shape = "one or two stages" if most == 2 else "one stage"
            cause = f"The variance '{name}' is for a simple random sample of {shape}."
            raise self._refuse(place, cause, "Use `linearised`, which holds for every design.")
        if len(plan.stages) == 2:
            self._variables.check_constant(self._variables.get(method.by), plan.stages[0], place)

    def interval(self, node: Node, asked: str | None, place: Place) -> str:
        """The survey's `score` lapses to `normal` where it does not apply; an estimate's own is refused."""
        name = asked or node.method.model.interval
        if name != "score":
            return name
        if score_applies(self._plan, node):
            return name
        own = node.model.estimator
        if asked or (own and own.interval == "score") or (node.kind == "area" and not (node.domain or node.where)):
            cause = (
                "The score interval is for class areas of the whole frame, from one stratified or simple random stage."
            )
            raise self._refuse(place, cause, "Use `normal` or `t`.")
        return "normal"


def score_applies(plan: SamplingPlan, node: Node) -> bool:
    step = plan.stages[0]
    counts = len(plan.steps) == 1 and not step.design.spreads and step.stage.kind != "block"
    counts = counts and (plan.frame, plan.dimension) != ("table", "ha")
    weighted = node.method.type == "horvitz-thompson" or (node.method.by is not None and not step.by)
    return node.kind == "area" and not (node.domain or node.where) and counts and weighted
