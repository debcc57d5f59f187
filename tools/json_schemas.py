"""The JSON Schemas of the spec, and of the formats that surveyspec stores."""

from typing import Any

from pydantic import BaseModel
from pydantic.json_schema import GenerateJsonSchema

from surveyspec.audit.evidence import Layout
from surveyspec.audit.lock import Lock
from surveyspec.engine.results import Results
from surveyspec.spec.response import empty_entries
from surveyspec.spec.survey import VERSION, Spec
from surveyspec.survey.study_record import StudyRecord

Schema = dict[str, Any]

_BOUNDS = {"ge": "minimum", "gt": "exclusiveMinimum", "le": "maximum"}


class _Stored(GenerateJsonSchema):
    """Draft 7, which is the newest that every YAML editor reads. Keys keep the models' order."""

    schema_dialect = "http://json-schema.org/draft-07/schema#"

    def generate(self, schema: Any, mode: Any = "validation") -> Schema:
        found = super().generate(schema, mode)
        definitions = found.pop("$defs")
        return {"$schema": self.schema_dialect, **found, "definitions": dict(sorted(definitions.items()))}

    def sort(self, value: Schema, parent_key: str | None = None) -> Schema:
        return value

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False

    def tuple_schema(self, schema: Any) -> Schema:
        return {("items" if key == "prefixItems" else key): part for key, part in super().tuple_schema(schema).items()}


class _Written(_Stored):
    """A spec as it is written, with its shorthands, and as an editor reads its YAML."""

    def generate_inner(self, schema: Any) -> Schema:
        found = super().generate_inner(schema)
        # Pydantic leaves a bound that follows a validator under its own name.
        return {_BOUNDS.get(key, key): part for key, part in found.items()}

    def str_schema(self, schema: Any) -> Schema:
        return super().str_schema(schema) | {"type": ["string", "number"]}  # to an editor, 2020 is a number

    def dict_schema(self, schema: Any) -> Schema:
        found = {key: part for key, part in super().dict_schema(schema).items() if key != "propertyNames"}
        return found | {"additionalProperties": self.generate_inner(schema["values_schema"])}  # with their title

    def nullable_schema(self, schema: Any) -> Schema:
        return self.generate_inner(schema["schema"])

    def default_schema(self, schema: Any) -> Schema:
        found = super().default_schema(schema)
        default = found.pop("default", None)
        if isinstance(default, list):
            default = f"{default[1]} x {default[0]}"
        elif default is not None and found.get("title") == "share":
            default = f"{100 * default:g}%"
        return found if default is None else found | {"default": default}

    def function_before_schema(self, schema: Any) -> Schema:
        found = super().function_before_schema(schema)
        if schema["function"]["function"] is empty_entries:
            found["additionalProperties"] = {"anyOf": [found["additionalProperties"], {"type": "null"}]}
        return found

    def model_schema(self, schema: Any) -> Schema:
        found = super().model_schema(schema)
        key = schema["cls"].shorthand
        if key is None or set(found.get("required", ())) - {key}:
            return found
        bare = {word: part for word, part in found["properties"][key].items() if word != "description"}
        return {"title": found.pop("title"), "description": found.pop("description"), "anyOf": [bare, found]}

    def tagged_union_schema(self, schema: Any) -> Schema:
        return {"anyOf": super().tagged_union_schema(schema)["oneOf"]}


def _schema(model: type[BaseModel], generator: type[_Stored], title: str) -> Schema:
    return model.model_json_schema(ref_template="#/definitions/{model}", schema_generator=generator) | {"title": title}


def survey_schema() -> Schema:
    schema = _schema(Spec, _Written, "surveyspec survey")
    schema["properties"]["surveyspec"]["const"] = VERSION
    return schema


def schemas() -> dict[str, Schema]:
    return {
        "survey": survey_schema(),
        "results": _schema(Results, _Stored, "surveyspec results"),
        "lock": _schema(Lock, _Stored, "surveyspec lock"),
        "simulation": _schema(StudyRecord, _Stored, "surveyspec record of a study"),
        "units": _schema(Layout, _Stored, "surveyspec layout of units.csv"),
    }
