"""What every model of the language shares."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, ClassVar

from pydantic import BaseModel, ConfigDict, Discriminator, model_validator

from surveyspec import resources, text


class Fault(ValueError):
    """A validator's complaint, with its fix. `key` points it at one of the model's keys."""

    def __init__(self, cause: str, fix: str, key: str | None = None) -> None:
        super().__init__(cause)
        self.cause, self.fix, self.key = cause, fix, key


@dataclass(frozen=True)
class UnknownKey:
    """Stands in for an unknown key's value, to carry the known keys into the error."""

    known: tuple[str, ...]
    value: Any


class Model(BaseModel):
    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        str_min_length=1,
        use_attribute_docstrings=resources.describe_fields,
        defer_build=True,
    )

    shorthand: ClassVar[str | None] = None  # the key that a bare value stands for

    @model_validator(mode="before")
    @classmethod
    def _expand(cls, data: Any) -> Any:
        if cls.shorthand and isinstance(data, str):
            return {cls.shorthand: data}
        if not isinstance(data, dict):
            return data
        known = tuple(field.alias or name for name, field in cls.model_fields.items())
        return {
            key: value if key in known else UnknownKey(known, value)
            for key, value in data.items()
            if value is not None or key not in known
        }

    def written(self) -> dict[str, Any]:
        """The model as a spec would write it, with its defaults."""
        return self.model_dump(mode="json", by_alias=True, exclude_none=True)

    def keys_given(self, *keys: str) -> list[str]:
        return [key for key in keys if key in self.model_fields_set and getattr(self, key) != self._default(key)]

    def _default(self, key: str) -> Any:
        return type(self).model_fields[key].get_default(call_default_factory=True)

    def one_of(self, *keys: str, needed: bool = True) -> str | None:
        """The one of these keys that is given."""
        given = self.keys_given(*keys)
        if len(given) > 1:
            raise Fault(f"{text.quoted(given)} cannot stand together.", "Keep one of them.", given[1])
        if needed and not given:
            raise Fault(f"It needs {text.quoted(keys, 20, 'or')}.", "Add one of them.")
        return given[0] if given else None

    def only_with(self, keys: Iterable[str], allowed: bool, what: str) -> None:
        """Refuse keys that would be silently ignored."""
        if not allowed and (given := self.keys_given(*keys)):
            raise Fault(f"'{given[0]}' has no meaning here; it goes with {what}.", "Remove it.", given[0])


def by_form(choose: Callable[[Any], bool]) -> Discriminator:
    """Picks between the members of a union that are tagged `<yes>` and `<no>`, so that only one reports errors."""
    return Discriminator(lambda value: "<yes>" if choose(value) else "<no>")
