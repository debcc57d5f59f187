"""Variables made from variables, and estimates from estimates: no circles, and no more depth than can be evaluated."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from surveyspec import limits, text
from surveyspec.compile.problems import Problems
from surveyspec.errors import InputError
from surveyspec.spec.document import Place
from surveyspec.spec.formula import Expression, Operation


class Chains:
    def __init__(self, problems: Problems, plural: str) -> None:
        self._problems, self._plural = problems, plural
        self._open: dict[str, Place] = {}
        self._failed: dict[str, InputError] = {}
        self._links: dict[str, int] = {}
        self._steps: dict[str, int] = {}

    @contextmanager
    def resolving(self, name: str, place: Place) -> Iterator[None]:
        """What needs a name that was refused gets that same refusal, so each fault is found and told once."""
        if name in self._failed:
            raise InputError(*self._failed[name].problems)
        if name in self._open:
            circle = list(self._open)[list(self._open).index(name) :]
            made = "is made from itself" if len(circle) == 1 else "are made from each other"
            raise self._problems.refuse(place, f"{text.quoted(circle)} {made}.", "Break the circle.")
        if len(self._open) > limits.DEPENDENCY_DEPTH:
            raise self._too_long(place)
        self._open[name] = place
        try:
            yield
        except InputError as error:
            self._failed[name] = error
            raise
        finally:
            del self._open[name]

    def add(self, name: str, needs: Sequence[str], expression: Expression | None) -> None:
        own = expression.depth if isinstance(expression, Operation) else 0
        self._links[name] = max((self._links.get(need, 0) + 1 for need in needs), default=0)
        self._steps[name] = max((self._steps.get(need, 0) for need in needs), default=0) + own
        if self._links[name] > limits.DEPENDENCY_DEPTH:
            raise self._too_long(self._open[name])
        if self._steps[name] > limits.FORMULA_DEPTH:
            cause = f"With the formulas that it uses, '{name}' is more than {limits.FORMULA_DEPTH} steps deep."
            raise self._problems.refuse(self._open[name], cause, "Group long sums in brackets.")

    def _too_long(self, place: Place) -> InputError:
        cause = f"These {self._plural} are made from each other more than {limits.DEPENDENCY_DEPTH} deep."
        return self._problems.refuse(place[:1], cause, "Shorten the chain.")
