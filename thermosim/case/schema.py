"""The case file as a JSON Schema, for editors. It checks keys and kinds of value, but not units."""

from typing import Any

from pydantic.json_schema import GenerateJsonSchema, JsonSchemaValue

from thermosim.case.case import Case


class _AsWritten(GenerateJsonSchema):
    """Describes what the file may hold, which is more than what a field holds once it is read."""

    def float_schema(self, schema: Any) -> JsonSchemaValue:
        return {"type": ["string", "number"]}

    def function_plain_schema(self, schema: Any) -> JsonSchemaValue:
        return {}

    def is_instance_schema(self, schema: Any) -> JsonSchemaValue:
        return {}

    def tuple_schema(self, schema: Any) -> JsonSchemaValue:
        listed = super().tuple_schema(schema)
        # One name may stand for a list of them.
        is_of_text = listed.get("items") == {"type": "string"}
        return {"anyOf": [{"type": "string"}, listed]} if is_of_text else listed

    def function_before_schema(self, schema: Any) -> JsonSchemaValue:
        inner = super().function_before_schema(schema)
        # Where a list of tables is prepared before it is read, one table may stand for it.
        return {"anyOf": [inner["items"], inner]} if "$ref" in inner.get("items", {}) else inner

    def nullable_schema(self, schema: Any) -> JsonSchemaValue:
        return self.generate_inner(schema["schema"])

    def default_schema(self, schema: Any) -> JsonSchemaValue:
        return self.generate_inner(schema["schema"])

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False

    def model_schema(self, schema: Any) -> JsonSchemaValue:
        table = super().model_schema(schema) | {"additionalProperties": False}
        table.pop("description", None)
        return table


def case_schema() -> dict[str, Any]:
    schema = Case.model_json_schema(schema_generator=_AsWritten)
    for named_by_number in ("Boundary", "Source"):
        schema["$defs"][named_by_number]["required"].remove("name")
    return {"$schema": _AsWritten.schema_dialect, **schema, "title": "thermosim case"}
