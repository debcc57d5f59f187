"""The `study` section."""

from typing import Any

from surveyspec.spec.base import Model


class Study(Model):
    """A known population, and the designs to try on it."""

    truth: dict[str, Any]
    """For each response variable, where its true values are."""
