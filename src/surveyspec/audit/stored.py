"""The JSON of locks and results: written to be read by people, and read with regard for its version."""

import json
from typing import Any, TypeVar

from pydantic import ValidationError

from surveyspec.errors import refuse
from surveyspec.frames.census import Record

Stored = TypeVar("Stored", bound=Record)
_WIDTH = 110
_MOST_LINES = 100  # of plain values; a longer run goes on one line


def json_bytes(data: Any) -> bytes:
    return (_layout(data, "") + "\n").encode(errors="replace")


def _layout(value: Any, indent: str) -> str:
    flat = json.dumps(value, ensure_ascii=False, allow_nan=False)
    if not isinstance(value, dict | list) or len(flat) + len(indent) <= _WIDTH:
        return flat
    members = list(value.values()) if isinstance(value, dict) else value
    if len(members) > _MOST_LINES and not isinstance(members[0], dict):
        return flat
    keys = [json.dumps(key, ensure_ascii=False) + ": " for key in value] if isinstance(value, dict) else None
    inner = indent + "  "
    lines = (inner + (keys[n] if keys else "") + _layout(member, inner) for n, member in enumerate(members))
    return flat[0] + "\n" + ",\n".join(lines) + "\n" + indent + flat[-1]


def parse(model: type[Stored], content: bytes, name: str, fix: str) -> Stored:
    """The model's first field is its format's version."""
    key, version = next(iter(model.model_fields.items()))
    what = key.removeprefix("surveyspec_")
    try:
        data = json.loads(content)
    except (ValueError, RecursionError) as error:
        cause = f"This is not a readable {what} file: {getattr(error, 'msg', 'it is not JSON')}."
        raise refuse(cause, fix, name, getattr(error, "lineno", None)) from None
    if not isinstance(data, dict) or not isinstance(data.get(key), int):
        raise refuse(f"This is not a {what} file of surveyspec.", fix, name)
    if data[key] > version.default:
        cause = f"It has version {data[key]} of the format, and this release reads up to {version.default}."
        raise refuse(cause, "Upgrade surveyspec.", name)
    try:
        return model.model_validate(data)
    except ValidationError as error:
        first = error.errors()[0]
        raise refuse(f"The file is damaged at {'.'.join(map(str, first['loc']))}: {first['msg']}.", fix, name) from None
