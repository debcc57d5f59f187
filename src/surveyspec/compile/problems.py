"""Collects a spec's faults, so that they can all be reported at once."""

from collections.abc import Iterator
from contextlib import contextmanager

from surveyspec import limits
from surveyspec.errors import InputError, Problem
from surveyspec.spec.document import Document, Place


class Problems:
    def __init__(self, document: Document) -> None:
        self.document = document
        self.found: dict[Problem, None] = {}

    def refuse(self, place: Place, cause: str, fix: str) -> InputError:
        return self.document.refuse(place, cause, fix)

    @contextmanager
    def noted(self) -> Iterator[None]:
        """A refusal ends the block, and is kept for later."""
        try:
            yield
        except InputError as error:
            self.found |= dict.fromkeys(error.problems)
            if len(self.found) > limits.PROBLEMS:
                self.raise_any()

    def raise_any(self) -> None:
        if self.found:
            raise self.document.refuse_all(self.found) from None
