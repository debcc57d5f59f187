"""A study's scenarios: the spec with each patch applied, and still knowing its lines."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, TypeVar

from surveyspec import text
from surveyspec.errors import InputError, Problem
from surveyspec.spec.document import Document, Place
from surveyspec.spec.names import stage_name
from surveyspec.spec.study import Study

Result = TypeVar("Result")

BASE = "base"
_SHARED = ("target", "baseline", "scenarios", "grid")  # keys of the study that are the same for every scenario


@dataclass(frozen=True)
class Scenario:
    parts: tuple[str, ...]  # its entry in each list of the grid
    document: Document
    lines: tuple[int, ...] = ()  # of its entries
    patched: frozenset[int] = frozenset()  # the lines that its patches are written on

    @property
    def name(self) -> str:
        return "-".join(self.parts)

    def blamed(self, problem: Problem) -> Problem:
        """The problem as this scenario's, at a line of its own."""
        if not self.lines:
            return problem
        if problem.file != self.document.name or problem.line in self.patched:
            return replace(problem, cause=f"In scenario '{self.name}': {problem.cause}")
        cause = f"In scenario '{self.name}'{f', for line {problem.line}' if problem.line else ''}: {problem.cause}"
        return replace(problem, cause=cause, line=self.lines[-1])

    @contextmanager
    def blaming(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise InputError(*map(self.blamed, error.problems)) from None


def scenarios_of(study: Study, document: Document) -> list[Scenario]:
    written = document.data["study"]
    if study.grid:
        lists = [[("study", "grid", n, name) for name in entries] for n, entries in enumerate(written["grid"])]
    elif study.scenarios:
        lists = [[("study", "scenarios", name) for name in written["scenarios"]]]  # type: ignore[misc]
    else:
        return [Scenario((BASE,), document)]
    scenarios: dict[str, Scenario] = {}
    for places in itertools.product(*lists):
        scenario = _patched(document, places)
        if scenarios.setdefault(scenario.name, scenario) is not scenario:
            raise document.refuse(places[-1], f"Two scenarios are named '{scenario.name}'.", "Rename an entry.")
    return list(scenarios.values())


def for_each(scenarios: Sequence[Scenario], work: Callable[[Scenario], Result]) -> list[Result]:
    """The work's results, or all its problems. Each is told once; one that all scenarios have is the spec's own."""
    results = []
    found: dict[Problem, list[Scenario]] = {}
    for scenario in scenarios:
        try:
            results.append(work(scenario))
        except InputError as error:
            for problem in dict.fromkeys(error.problems):
                found.setdefault(problem, []).append(scenario)
    if found:
        shared = len(scenarios) if len(scenarios) > 1 else 0
        raise InputError(*(problem if len(had) == shared else had[0].blamed(problem) for problem, had in found.items()))
    return results


def baselines(study: Study, scenarios: Sequence[Scenario], document: Document) -> dict[str, str]:
    """The scenario that each is compared with."""
    names = [scenario.name for scenario in scenarios]
    if study.baseline is None or study.baseline in names:
        return dict.fromkeys(names, study.baseline) if study.baseline else {}
    axes = [n for n, entries in enumerate(study.grid or ()) if study.baseline in entries]
    if len(axes) > 1:
        cause = f"Several lists of the grid have an entry '{study.baseline}'."
        raise document.refuse(("study", "baseline"), cause, "Rename all but one.")
    if not axes:
        fix = text.suggestion(study.baseline, [*(name for entries in study.grid or () for name in entries), *names])
        raise document.refuse(("study", "baseline"), f"There is no scenario named '{study.baseline}'.", fix)
    (axis,) = axes
    return {s.name: "-".join((*s.parts[:axis], study.baseline, *s.parts[axis + 1 :])) for s in scenarios}


def _patched(document: Document, places: Sequence[Place]) -> Scenario:
    data = document.data | {"study": {k: v for k, v in document.data["study"].items() if k not in _SHARED}}
    merger = _Merger(document)
    for place in places:
        patch = document.data
        for key in place:
            patch = patch[key]
        _refuse_shared(patch or {}, place, document)
        data = merger.merged(data, patch or {}, (), place)
    lines = tuple(document.problem(place, "").line or 1 for place in places)
    parts = tuple(text.clean(str(place[-1])) for place in places)
    return Scenario(parts, Document(document.name, data, merger.lines), lines, frozenset(merger.patched))


def _refuse_shared(patch: dict[str, Any], place: Place, document: Document) -> None:
    study = patch.get("study", {})
    if not isinstance(study, dict):
        raise document.refuse((*place, "study"), "A scenario cannot remove the study.", "Change its keys instead.")
    for key in study.keys() & _SHARED:
        cause = f"'{key}' is the same for all scenarios."
        raise document.refuse((*place, "study", key), cause, "Give it once, directly under `study`.")


class _Merger:
    """Applies patches without changing the data that they start from."""

    def __init__(self, document: Document) -> None:
        self.document = document
        self.lines = {
            place: line for place, line in document.lines.items() if place[1:2] not in (("grid",), ("scenarios",))
        }
        self.patched: set[int] = set()

    def merged(self, old: Any, patch: Any, place: Place, source: Place) -> Any:
        """`place` is where `old` stands in the spec, and `source` where the patch is written."""
        if place == ("stages",) and isinstance(patch, dict) and isinstance(old, list):
            return self._stages(old, patch, source)
        if not isinstance(patch, dict):
            return self._replaced(patch, place, source)
        if isinstance(old, str) and place[-1] in ("design", "estimator"):
            old = {"type": old}
        if not isinstance(old, dict) or patch.get("type", old.get("type")) != old.get("type"):
            return self._replaced(patch, place, source)
        self._point(place, source)
        result = dict(old)
        for key, value in patch.items():
            if value is not None:
                result[key] = self.merged(old.get(key), value, (*place, key), (*source, key))
            elif key in result:
                del result[key]
            else:
                fix = f"An empty value removes a key. {text.suggestion(key, list(old))}"
                raise self.document.refuse((*source, key), f"There is no '{key}' here to remove.", fix)
        return result

    def _stages(self, stages: list[Any], patch: dict[str, Any], source: Place) -> list[Any]:
        names, result = [stage_name(stage) for stage in stages], list(stages)
        for name, change in patch.items():
            if name not in names:
                fix = f"{text.suggestion(name, names)} To add a stage, give the whole list."
                raise self.document.refuse((*source, name), f"There is no stage named '{name}'.", fix)
            index = names.index(name)
            result[index] = self.merged(stages[index], change, ("stages", index), (*source, name))
        kept = {old: new for new, old in enumerate(n for n, stage in enumerate(result) if stage is not None)}
        moved = {place: self.lines.pop(place) for place in list(self.lines) if place[:1] == ("stages",) and place[1:]}
        self.lines |= {("stages", kept[at[1]], *at[2:]): line for at, line in moved.items() if at[1] in kept}
        return [result[index] for index in kept]

    def _replaced(self, value: Any, place: Place, source: Place) -> Any:
        self.lines = {at: line for at, line in self.lines.items() if at[: len(place)] != place}
        self._point(place, source)
        for at in self.document.lines:
            if at[: len(source)] == source:
                self._point((*place, *at[len(source) :]), at)
        return value

    def _point(self, place: Place, source: Place) -> None:
        if place:
            self.lines[place] = self.document.problem(source, "").line or 1
            self.patched.add(self.lines[place])
