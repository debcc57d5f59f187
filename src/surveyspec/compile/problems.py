"""Collects a spec's faults, so that they can all be reported at once."""

from collections.abc import Iterator
from contextlib import contextmanager

from surveyspec.errors import InputError, Problem
from surveyspec.spec.document import Document, Place


class Problems:
    def __init__(self, document: Document) -> None:
        self.document = document
        self.found: list[Problem] = []

    def refuse(self, place: Place, cause: str, fix: str) -> InputError:
        return self.document.refuse(place, cause, fix)

    @contextmanager
    def noted(self) -> Iterator[None]:
        """A refusal ends the block, and is kept for later."""
        try:
            yield
        except InputError as error:
            self.found += error.problems

    def raise_any(self) -> None:
        if self.found:
            raise InputError(*sorted(dict.fromkeys(self.found), key=lambda problem: (problem.file, problem.line or 0)))
