"""The `report` and `checks` sections."""

from typing import Annotated, Literal

from pydantic import Field

from surveyspec.spec.base import Model
from surveyspec.spec.quantities import Label


class Report(Model):
    """The template, and the text that only the author knows."""

    template: str = "mrv"
    """`mrv`, or the path of a Jinja2 template of your own, which may extend `mrv.html`."""
    author: str | None = None
    """Who answers for the report."""
    period: str | None = None
    """The time that the estimates refer to."""
    summary: str | None = None
    """The survey's purpose, shown on the first page."""
    definitions: dict[Label, str] = Field(default_factory=dict)
    """What each class means."""
    reference_data: str | None = None
    """The imagery or field measurements that the observations rest on."""
    protocol: str | None = None
    """How units were labelled or measured, and how quality was assured."""
    notes: str | None = None
    """Anything else that a reviewer should know."""
    coordinates: Literal["include", "withhold"] = "include"
    """`withhold` keeps the units' places out of the report, its map and its attachments."""


class Checks(Model):
    """What the author says of the method checks."""

    accept: dict[str, Annotated[str, Field(min_length=1)]] = Field(default_factory=dict)
    """Checks by name, each with the reason why its finding is accepted. The report prints the reason."""
