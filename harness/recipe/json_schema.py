"""The recipe format as a JSON Schema, with which an editor completes and checks the keys."""

from typing import Any

from pydantic.json_schema import GenerateJsonSchema, JsonSchemaValue
from pydantic_core import core_schema

from harness.recipe.schema import Analysis, Settings


class _ForToml(GenerateJsonSchema):
    """TOML has no null: a key that is not set is left out."""

    def nullable_schema(self, schema: core_schema.NullableSchema) -> JsonSchemaValue:
        return self.generate_inner(schema["schema"])

    def default_schema(self, schema: core_schema.WithDefaultSchema) -> JsonSchemaValue:
        described = super().default_schema(schema)
        default = described.get("default")
        if default is None or isinstance(default, dict):
            described.pop("default", None)
        return described

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False


def recipe_schema() -> JsonSchemaValue:
    """It holds each key's type and range. Only reading the recipe checks R text, and whether the
    keys suit each other.
    """
    schema = Settings.model_json_schema(schema_generator=_ForToml)
    variant = _variant(schema["$defs"])
    variants = schema["properties"]["variants"]
    variants["patternProperties"] = dict.fromkeys(variants["patternProperties"], variant)
    variants["additionalProperties"] = False
    return {"$schema": _ForToml.schema_dialect, **schema, "title": "A cpue-harness recipe"}


def _variant(definitions: JsonSchemaValue) -> JsonSchemaValue:
    """A variant changes any keys of the main tables, or removes a table with `false`."""
    references = Analysis.model_json_schema(schema_generator=_ForToml)["properties"]
    tables = {}
    for name, reference in references.items():
        # Older releases of pydantic wrap a reference that has a default.
        target = reference.get("allOf", [reference])[0]["$ref"]
        table = definitions[target.rpartition("/")[2]]
        tables[name] = {"anyOf": [{**table, "required": []}, {"const": False}]}
    return {"type": "object", "properties": tables, "additionalProperties": False}
