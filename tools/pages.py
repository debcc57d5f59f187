"""The generated pages of docs/. Their prose is in tools/prose/, and their tables come from the code."""

import re
from pathlib import Path
from typing import Any

import jinja2
from json_schemas import Schema

from surveyspec import limits, text
from surveyspec.compile import words
from surveyspec.spec.factors import built_in_deductions
from surveyspec.spec.formula import FUNCTIONS
from surveyspec.spec.quantities import HECTARES, METRES
from surveyspec.spec.variables import INDICES
from surveyspec.stats.description import Description
from surveyspec.stats.designs.one_per_stratum import OnePerStratum
from surveyspec.stats.designs.point_grid import PointGrid
from surveyspec.stats.designs.simple_random import SimpleRandom
from surveyspec.stats.designs.stratified import Stratified
from surveyspec.stats.designs.systematic import Systematic
from surveyspec.stats.designs.tessellation import Tessellation

_PROSE = Path(__file__).with_name("prose")
_DESIGNS = {
    design.__name__: design.description
    for design in (SimpleRandom, Stratified, Systematic, PointGrid, OnePerStratum, Tessellation)
}
_PLAIN = {"string": "text", "integer": "whole number", "number": "number", "boolean": "`true` or `false`"}


class _Keys:
    """Tables of the models' keys. Each key is shown once, and a model is linked to the heading above its table."""

    def __init__(self, schema: Schema) -> None:
        self.models = {name: _as_object(model) for name, model in {"Spec": schema, **schema["definitions"]}.items()}
        self.waiting = {name: dict(model["properties"]) for name, model in self.models.items()}

    def shared(self, *names: str) -> str:
        """The keys that these models have in common, and that no earlier table holds."""
        first, *others = (self.waiting[name] for name in names)
        keys = {key: entry for key, entry in first.items() if all(other.get(key) == entry for other in others)}
        for name in names:
            self.waiting[name] = {key: entry for key, entry in self.waiting[name].items() if key not in keys}
        keys.pop("type", None)
        required = self.models[names[0]].get("required", ())
        rows = [
            (f"`{key}`", _value(entry), "required" if key in required else _default(entry), entry["description"])
            for key, entry in keys.items()
        ]
        head = [("key", "value", "default", "meaning"), ("---",) * 4] if rows else []
        return "\n".join("| " + " | ".join(cell.replace("|", r"\|") for cell in row) + " |" for row in head + rows)

    def own(self, name: str) -> str:
        return f"<{name} is here>{self.shared(name)}"

    def linked(self, page: str) -> str:
        if missing := [name for name, keys in self.waiting.items() if keys]:
            raise SystemExit(f"tools/prose/reference.md has no table for {', '.join(missing)}.")
        links, heading = {}, ""
        for line in page.splitlines():
            heading = line.lstrip("# ") if re.match("#+ ", line) else heading
            for name in re.findall(r"<(\w+) is here>", line):
                links[name] = f"[{heading}](#{re.sub(r'[^a-z0-9_ -]', '', heading.lower()).replace(' ', '-')})"
        page = re.sub(r"<link to (\w+)>", lambda match: links[match[1]], re.sub(r"<\w+ is here>", "", page))
        return re.sub(r"\n{3,}", "\n\n", page)


def _as_object(model: Schema) -> Schema:
    return model["anyOf"][-1] if "anyOf" in model else model


def _value(entry: Schema) -> str:
    if "$ref" in entry:
        return f"<link to {entry['$ref'].rpartition('/')[2]}>"
    if "anyOf" in entry:
        return text.listed((_value(choice) for choice in entry["anyOf"] if choice.get("type") != "null"), joiner="or")
    if "enum" in entry or "const" in entry:
        return ", ".join(f"`{choice}`" for choice in entry.get("enum") or [entry["const"]])
    if "title" in entry:
        return entry["title"]
    if entry["type"] == "array":
        items = entry["items"]
        return f"[{', '.join(map(_value, items))}]" if isinstance(items, list) else f"[{_value(items)}, …]"
    if entry["type"] == "object":
        values = entry["additionalProperties"]
        return f"{{name: {_value(values)}}}" if values else "keys"
    return _PLAIN[entry["type"][0] if isinstance(entry["type"], list) else entry["type"]]


def _default(entry: Schema) -> str:
    if (default := entry.get("default")) is None:
        return ""
    return f"`{str(default).lower() if isinstance(default, bool) else str(default).removesuffix('.0')}`"


def _described(description: Description) -> str:
    return description.sentence + (f"\n\n```math\n{description.formula}\n```" if description.formula else "")


def _rendered(name: str, **context: Any) -> str:
    environment = jinja2.Environment(undefined=jinja2.StrictUndefined, trim_blocks=True, keep_trailing_newline=True)
    environment.filters |= {"described": _described, "code": lambda items: ", ".join(f"`{item}`" for item in items)}
    page = environment.from_string((_PROSE / name).read_text(encoding="utf-8")).render(context)
    return f"<!-- Generated by tools/generate.py, from the code and tools/prose/{name}. -->\n\n{page}"


def reference(schema: Schema) -> str:
    keys = _Keys(schema)
    tables = {"hectares": HECTARES, "metres": METRES, "functions": FUNCTIONS, "indices": INDICES}
    context = {"keys": keys.own, "shared": keys.shared, "designs": _DESIGNS, "deductions": built_in_deductions()}
    context["about"] = lambda name: schema["definitions"][name]["description"]
    return keys.linked(_rendered("reference.md", words=words, **context, **tables))


def limits_page() -> str:
    values = {name: f"{value:,}" for name, value in vars(limits).items() if name.isupper()}
    named = re.findall(r"{{ (\w+) }}", (_PROSE / "limits.md").read_text(encoding="utf-8"))
    if missing := [name for name in values if name not in named]:
        raise SystemExit(f"tools/prose/limits.md does not state {', '.join(missing)}.")
    return _rendered("limits.md", **values)
