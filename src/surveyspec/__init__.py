"""Forest sample surveys as one YAML file. Only the names in `__all__` are public."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from surveyspec.errors import InputError, Problem, SurveyError

if TYPE_CHECKING:
    from surveyspec.survey.public import Survey, diff, init, load, verify

__all__ = ["InputError", "Problem", "Survey", "SurveyError", "diff", "init", "load", "verify"]


def __getattr__(name: str) -> Any:
    # Imported on first use, so that `--help` need not wait for NumPy.
    if name in __all__:
        return getattr(import_module("surveyspec.survey.public"), name)
    raise AttributeError(f"module 'surveyspec' has no attribute '{name}'")


def __dir__() -> list[str]:
    return list(__all__)
