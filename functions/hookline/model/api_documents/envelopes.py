"""A document describes a webhook's whole body, and the catalogue only its `data`."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from hookline.model.api_documents.references import Document, Json, parts_of
from hookline.model.event.reader import SPELLINGS

# Names are compared in lower case and without separators, so `created_at` is `createdAt`.
_TYPE = re.compile(r"(event|webhook|notification|message)?type|event(name|code|key)?|topic|triggerevent")
# These name the event in some bodies and are plain data in others, so they only raise a doubt.
_LOOSE_TYPE = re.compile(r"action|kind|detailtype|trigger")
_TIME = re.compile(r"(event)?(time|timestamp|date|ts)|(created|occurred|sent|triggered|fired|published)\w*")
_OTHER_SIGNS = re.compile(
    r"(event|webhook|notification|message|delivery|tenant|tenancy)?id"
    r"|(spec|api)?version|environment|live(mode)?"
)
_WRAPPERS = ("data", "payload", "eventdata", "content", "resource", "object", "body", "detail", "event")
_MAX_VARIANTS = 100


@dataclass(frozen=True)
class _Variant:
    """One shape that a body can have, with each property's schemas."""

    properties: dict[str, list[Any]]
    required: set[str]


class Body:
    def __init__(self, document: Document, schema: Any) -> None:
        self._document = document
        parts = list(parts_of(document, schema))
        choices = (each.get(keyword) for each in parts for keyword in ("oneOf", "anyOf"))
        branches = next((each for each in choices if isinstance(each, list) and each), [None])
        self._variants = [_variant([*parts, *parts_of(document, each)]) for each in branches[:_MAX_VARIANTS]]
        self._is_whole = len(branches) <= _MAX_VARIANTS
        self._is_list = any(each.get("type") == "array" for each in parts)

    def has(self, field: str) -> bool:
        return self._is_whole and all(field in each.properties for each in self._variants)

    def schema_of(self, field: str) -> Any:
        schemas = [_combined("allOf", each.properties[field]) for each in self._variants]
        return _combined("anyOf", list({id(each): each for each in schemas}.values()))

    def is_envelope(self) -> bool:
        """Whether it has `data`, a type, and a further sign: a file's `type` and `data` are no envelope."""
        return self.has("data") and all(map(self._looks_wrapped, self._variants))

    def type_name(self) -> str | None:
        """The event type that the body gives itself, if it allows only one."""
        names = {next(self._fixed_types(each), (None, None))[1] for each in self._variants}
        return names.pop() if len(names) == 1 else None

    def doubt(self) -> str | None:
        """Why a body that is taken whole may not be what its producer publishes as `data`."""
        if self._is_list:
            return "Its body is a list, so an event's data must be that whole list."
        for variant in self._variants:
            if field := next(self._possible_wrappers(variant), None):
                return (
                    "Its whole body is taken as the data, but may be an envelope. "
                    f"If you publish only what is in `{field}`, add --data-field {field}."
                )
            for field, _ in self._fixed_types(variant):
                if field in variant.required:
                    return f"Its whole body is taken as the data, which must then hold `{field}` too."
        return None

    def _possible_wrappers(self, variant: _Variant) -> Iterator[str]:
        """By its name, or as the only object in a body that says what happened and when or under what id."""
        fields = {_plain(each): each for each in variant.properties}
        types = {each for plain, each in fields.items() if _TYPE.fullmatch(plain)}
        for plain in (each for each in _WRAPPERS if each in fields):
            field = fields[plain]
            if (types - {field} or plain in _WRAPPERS[:2]) and self._may_be_object(variant, field):
                yield field
        has_sign = any(_TIME.fullmatch(each) or _OTHER_SIGNS.fullmatch(each) for each in fields)
        if has_sign and (types or any(map(_LOOSE_TYPE.fullmatch, fields))):
            objects = [each for each in variant.properties if self._is_object(variant, each)]
            yield from objects if len(objects) == 1 else ()

    def _is_object(self, variant: _Variant, field: str) -> bool:
        return any(
            "properties" in each or each.get("type") == "object" for each in self._parts(variant, field)
        )

    def _looks_wrapped(self, variant: _Variant) -> bool:
        others = [_plain(each) for each in variant.properties if each != "data"]
        types = [each for each in others if _TYPE.fullmatch(each)]
        has_sign = any(_TIME.fullmatch(each) or _OTHER_SIGNS.fullmatch(each) for each in others)
        return bool(types) and (
            has_sign or len(types) > 1 or others == types or any(self._fixed_types(variant))
        )

    def _fixed_types(self, variant: _Variant) -> Iterator[tuple[str, str]]:
        """Each field for a type that allows one value, with that value. Our own spellings come first."""
        fields = [each for each in variant.properties if _TYPE.fullmatch(_plain(each))]
        for field in sorted(fields, key=lambda each: each not in SPELLINGS["event_type"]):
            for part in self._parts(variant, field):
                values = [part["const"]] if "const" in part else part.get("enum")
                if isinstance(values, list) and len(values) == 1 and isinstance(values[0], str):
                    yield field, values[0]

    def _may_be_object(self, variant: _Variant, field: str) -> bool:
        kinds = [each["type"] for each in self._parts(variant, field) if "type" in each]
        return all("object" in str(each) or "array" in str(each) for each in kinds)

    def _parts(self, variant: _Variant, field: str) -> Iterator[Json]:
        return parts_of(self._document, {"allOf": variant.properties[field]})


def _variant(parts: list[Json]) -> _Variant:
    variant = _Variant({}, set())
    for part in parts:
        if isinstance(part.get("properties"), dict):
            for name, inner in part["properties"].items():
                variant.properties.setdefault(name, []).append(inner)
        if isinstance(part.get("required"), list):
            variant.required.update(each for each in part["required"] if isinstance(each, str))
    return variant


def _combined(keyword: str, schemas: list[Any]) -> Any:
    return schemas[0] if len(schemas) == 1 else {keyword: schemas}


def _plain(name: str) -> str:
    return re.sub(r"[-_ ]", "", name).lower()
