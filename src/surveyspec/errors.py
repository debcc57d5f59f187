"""The errors that surveyspec raises."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Problem:
    """One fault in the input: where it is, its cause and its fix."""

    cause: str
    fix: str = ""
    file: str = ""
    line: int | None = None

    def __str__(self) -> str:
        place = f"{self.file}, line {self.line}" if self.file and self.line else self.file
        return (f"{place}: " if place else "") + self.cause + (f"\n  {self.fix}" if self.fix else "")


class SurveyError(Exception):
    """The base of every error that surveyspec raises on purpose."""


class InputError(SurveyError):
    """Input was refused. `problems` holds every fault that was found."""

    def __init__(self, *problems: Problem) -> None:
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        return "\n".join(map(str, self.problems))


def refuse(cause: str, fix: str = "", file: object = "", line: int | None = None) -> InputError:
    """An error of one problem, to raise."""
    return InputError(Problem(cause, fix, str(file), line))
