"""Lifting a schema out of its document, with all that it refers to.

What is referred to once is written in its place. What is shared or recursive goes into `$defs`, so the
result is never larger than the document.
"""

import re
from collections import Counter
from collections.abc import Callable
from typing import Any

from hookline.model.api_documents.references import Document, Json, reference_in, segments_of
from hookline.model.errors import Invalid, LimitExceeded

_HOLD_SCHEMAS = {
    *("items", "prefixItems", "additionalItems", "unevaluatedItems", "contains", "contentSchema"),
    *("additionalProperties", "unevaluatedProperties", "propertyNames"),
    *("allOf", "anyOf", "oneOf", "not", "if", "then", "else"),
}
_HOLD_NAMED_SCHEMAS = {"properties", "patternProperties", "dependentSchemas", "dependencies"}
# These mean something only inside the document.
_LEFT_BEHIND = {
    *("$ref", "$dynamicRef", "$id", "$anchor", "$dynamicAnchor", "$schema"),
    *("$defs", "definitions", "discriminator"),
}
_ANNOTATIONS = {"title", "description", "default", "example", "examples", "deprecated", "readOnly"}
# What each annotation must be. One that is not would make the whole schema invalid.
_ANNOTATION_TYPES = {"title": str, "description": str, "format": str, "examples": list, "deprecated": bool}
# No more fit in a schema that can be stored, and aliases could otherwise ask for millions.
_MAX_SUBSCHEMAS = 22_000

Enclosing = tuple[Json, ...]


def standalone(document: Document, schema: Any, dialect: str | None, notes: list[str]) -> Any:
    """`notes` gets a sentence for each rule that had to be dropped."""
    if not isinstance(schema, dict | bool):
        raise Invalid("its schema must be an object")
    lifting = _Lifting(document, notes)
    lifting.count(schema, ())
    lifted = lifting.copy(schema, (), inline=True)
    if not isinstance(lifted, dict):
        return lifted
    declared = str(schema.get("$schema")) if isinstance(schema, dict) else ""
    dialect = declared if "json-schema.org" in declared else dialect
    definitions = {"$defs": lifting.definitions} if lifting.definitions else {}
    return ({"$schema": dialect} if dialect else {}) | lifted | definitions


class _Lifting:
    def __init__(self, document: Document, notes: list[str]) -> None:
        self._document = document
        self._notes = notes
        self._subschemas = 0
        # Both by the identity of the schema that is referred to.
        self._uses: Counter[int] = Counter()
        self._names: dict[int, str] = {}
        self.definitions: Json = {}

    def count(self, schema: Any, enclosing: Enclosing) -> None:
        self._subschemas += 1
        if self._subschemas > _MAX_SUBSCHEMAS:
            raise LimitExceeded("has too many parts")
        if not isinstance(schema, dict):
            return
        enclosing = _within(enclosing, schema)
        with_subschemas(schema, lambda inner: self.count(inner, enclosing))
        if (reference := _reference(schema)) is not None:
            target = self._document.target(reference, *enclosing)
            self._uses[id(target)] += 1
            if self._uses[id(target)] == 1:
                self.count(target, enclosing)

    def copy(self, schema: Any, enclosing: Enclosing, *, inline: bool = False) -> Any:
        if not isinstance(schema, dict):
            return schema
        enclosing = _within(enclosing, schema)
        own = _modernised(with_subschemas(schema, lambda inner: self.copy(inner, enclosing)))
        self._loosen(own, schema)
        if (reference := _reference(schema)) is not None:
            target = self._document.target(reference, *enclosing)
            if inline or self._uses[id(target)] == 1 or not isinstance(target, dict):
                own = _joined(self.copy(target, enclosing), own)
            else:
                own = _joined({"$ref": f"#/$defs/{self._define(reference, target, enclosing)}"}, own)
        return _or_null(own) if schema.get("nullable") is True or schema.get("x-nullable") is True else own

    def _loosen(self, own: Json, original: Json) -> None:
        """Drops what OpenAPI means otherwise than JSON Schema does, and would refuse real events."""
        if "discriminator" in original and "oneOf" in own and "anyOf" not in own:
            own["anyOf"] = own.pop("oneOf")  # the discriminator picks the branch, so several may fit
        if isinstance(own.get("required"), list) and isinstance(properties := own.get("properties"), dict):
            unsent = [
                name for name, each in properties.items() if isinstance(each, dict) and each.get("writeOnly")
            ]
            own["required"] = [name for name in own["required"] if name not in unsent]
        if isinstance(pattern := own.get("pattern"), str) and not _is_usable(pattern):
            del own["pattern"]
            self._notes.append(f"The pattern {pattern[:100]} is not enforced: it is in another dialect.")

    def _define(self, reference: str, target: Json, enclosing: Enclosing) -> str:
        if id(target) not in self._names:
            name = re.sub(r"[^A-Za-z0-9_.-]", "_", (segments_of(reference) or [reference])[-1])
            while name in self.definitions:
                name += "_"
            self._names[id(target)], self.definitions[name] = name, None
            self.definitions[name] = self.copy(target, enclosing)
        return self._names[id(target)]


def _reference(schema: Json) -> str | None:
    if "$ref" in schema and not isinstance(schema["$ref"], str):
        raise Invalid("a `$ref` is not text; in YAML, one that starts with # needs quotation marks")
    return reference_in(schema) or reference_in({"$ref": schema.get("$dynamicRef")})


def _within(enclosing: Enclosing, schema: Json) -> Enclosing:
    return (*enclosing, schema) if schema.keys() & {"$id", "$defs", "definitions"} else enclosing


def with_subschemas(schema: Json, change: Callable[[Any], Any]) -> Json:
    """Goes by keyword, since a `$ref` in an example or as a property's name is no reference."""

    def changed(keyword: str, value: Any) -> Any:
        if keyword in _HOLD_NAMED_SCHEMAS and isinstance(value, dict):
            return {name: change(inner) for name, inner in value.items()}
        if keyword in _HOLD_SCHEMAS:
            return list(map(change, value)) if isinstance(value, list) else change(value)
        return value

    return {name: changed(name, value) for name, value in schema.items() if name not in _LEFT_BEHIND}


def _joined(target: Any, beside: Json) -> Any:
    if not beside:
        return target
    if isinstance(target, dict) and beside.keys() <= _ANNOTATIONS:
        return target | beside
    return {"allOf": [target, beside]}


def _modernised(schema: Json) -> Json:
    """OpenAPI 3.0's own keywords live on in many later documents."""
    schema.pop("nullable", None)
    if isinstance(schema.get("required"), bool):  # as on a parameter; a schema takes only a list
        del schema["required"]
    for name, kind in _ANNOTATION_TYPES.items():
        if not isinstance(schema.get(name), kind):
            schema.pop(name, None)
    for flag, bound in (("exclusiveMinimum", "minimum"), ("exclusiveMaximum", "maximum")):
        if isinstance(schema.get(flag), bool) and schema.pop(flag) and bound in schema:
            schema[flag] = schema.pop(bound)
    return schema


def _is_usable(pattern: str) -> bool:
    if re.search(r"\[:[a-z]{4,6}:]", pattern):  # Python takes a POSIX class for its single characters
        return False
    try:
        re.compile(pattern)
    except (re.error, OverflowError):
        return False
    return not re.fullmatch(r"/\^.*/[a-z]*|/.*\$/[a-z]*", pattern)  # a JavaScript literal, slashes and all


def _or_null(schema: Any) -> Any:
    is_plain = isinstance(schema, dict) and not schema.keys() & {"enum", "const", "allOf", "anyOf", "oneOf"}
    if is_plain and isinstance(schema.get("type"), str) and schema["type"] != "null":
        return schema | {"type": [schema["type"], "null"]}
    return {"anyOf": [schema, {"type": "null"}]}
