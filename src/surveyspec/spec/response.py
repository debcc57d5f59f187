"""The `response` section."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from surveyspec.spec.base import Fault
from surveyspec.spec.quantities import Label, Name
from surveyspec.spec.sources import Files, Reading
from surveyspec.spec.variables import Variable


def empty_entries(entries: Any) -> Any:
    """`biomass:` with nothing after it is a variable with every default."""
    return (
        {name: {} if entry is None else entry for name, entry in entries.items()} if type(entries) is dict else entries
    )


class Response(Reading):
    """What was observed on the sample."""

    file: Files | None = None
    """A table, a layer of points or a Collect Earth Online export; or a list of them. By default, the sample's file."""
    id: Label | None = None
    """The column that names each unit. By default the sample's own, `id` or `plotid`."""
    variables: Annotated[dict[Name, Variable], BeforeValidator(empty_entries)] = Field(default_factory=dict)
    """The variables, by name."""
    nonresponse: Literal["stop", "drop"] = "stop"
    """What to do about units without an answer. `drop` passes their weight to the others in their stratum."""
    repeated: Literal["stop", "mean", "majority", "referee"] = "stop"
    """How several answers for one unit are combined. Under `mean`, each answer's class gets an equal share."""
    referee: str | None = None
    """A file of final answers, which overrule all others. It must settle what `majority` or `referee` leaves open."""

    @model_validator(mode="after")
    def _has_its_referee(self) -> Self:
        if self.repeated == "referee" and not self.referee:
            raise Fault("The referee's answers are not named.", "Add `referee:` with their file.", "repeated")
        return self
