"""Importing event types from the webhooks of an OpenAPI document."""

from contextlib import suppress
from typing import Any

import msgspec
from msgspec import Struct

from hookline.api.auth import Access
from hookline.api.call import Call
from hookline.api.dialects.svix.event_types import EventTypeIn, archive, check_name, save
from hookline.api.dialects.svix.protocol import Body, Out, SvixRoutes, Untrimmed
from hookline.api.http.errors import ApiError
from hookline.api.http.inputs import validated
from hookline.model.api_documents import MAX_SCHEMA_BYTES, Described, DescribedType, Reading, read_types
from hookline.model.api_documents.parsing import parse_document
from hookline.model.errors import Invalid, LimitExceeded
from hookline.model.ids import SYSTEM_TENANT

route = SvixRoutes()
Json = dict[str, Any]

# Each is one transaction, and all must be made within the API's 29 s.
_MAX_CHANGES = 300
_READING = Reading(unwrap=False, max_types=_MAX_CHANGES, max_bytes=4 * 2**20)


class EventTypeImportOpenApiIn(Body):
    spec: Json | None = None
    spec_raw: Untrimmed | None = None
    dry_run: bool | None = None
    replace_all: bool | None = None


class EventTypeFromOpenApi(Out, kw_only=True):
    name: str
    description: str
    deprecated: bool
    group_name: str | None
    feature_flags: list[str] | None
    schemas: Json | None


class ImportedEventTypes(Struct):
    """`warnings` is Hookline's own: what was left out, and why."""

    modified: list[str]
    to_modify: list[EventTypeFromOpenApi] | None
    warnings: list[str]


class EventTypeImportOpenApiOut(Out):
    data: ImportedEventTypes


@route("POST /api/v1/event-type/import/openapi", Access.ADMIN, repeatable=True)
def import_event_types(call: Call, body: EventTypeImportOpenApiIn) -> EventTypeImportOpenApiOut:
    """Create or replace a type for each of `webhooks` or `x-webhooks`. `replaceAll` archives all others."""
    document, registered = _described(body), call.context(SYSTEM_TENANT).registered_types
    described, warnings = document.types, list(document.notes)
    others = registered.keys() - {each.name for each in described} if body.replace_all else set()
    if len(described) + len(others) > _MAX_CHANGES:
        raise LimitExceeded(f"would change more than the limit of {_MAX_CHANGES} types at once", "spec")
    if others and document.has_unread_types:
        others = set()
        warnings.append("Nothing is archived, since some of the document's types could not be read.")
    types = {}
    for each in described:
        warnings += (f"{each.name}: {note}" for note in each.notes if each.lost_schema)
        try:
            types[each.name] = _event_type(each)
        except (ApiError, Invalid) as fault:
            warnings.append(f"{each.name} is left out: {fault}.")
    if not types:
        raise Invalid(warnings[-1], "spec")
    if body.dry_run:
        shown = [
            EventTypeFromOpenApi(**each.model_dump(include=set(EventTypeFromOpenApi.__struct_fields__)))
            for each in types.values()
        ]
        return EventTypeImportOpenApiOut(ImportedEventTypes([], shown, warnings))
    for name, event_type in types.items():
        save(call, name, event_type, whole=True)
    for name in others:
        archive(call, name)
    return EventTypeImportOpenApiOut(ImportedEventTypes(list(types), None, warnings))


def _described(body: EventTypeImportOpenApiIn) -> Described:
    if (body.spec is None) == (body.spec_raw is None):
        raise Invalid("give either this or specRaw", "spec")
    try:
        spec = body.spec if body.spec_raw is None else parse_document(body.spec_raw.encode())
        return read_types(spec, _READING)
    except Invalid as fault:
        raise Invalid(str(fault), "spec" if body.spec_raw is None else "specRaw") from None


def _event_type(described: DescribedType) -> EventTypeIn:
    operation, schema = described.operation, described.schema if isinstance(described.schema, dict) else {}
    flag = operation.get("x-svix-feature-flag")
    if described.example is not None and "examples" not in schema:
        with suppress(msgspec.DecodeError):  # a number that no float holds
            with_example = schema | {"examples": [msgspec.json.decode(described.example)]}
            if len(msgspec.json.encode({"1": with_example})) <= MAX_SCHEMA_BYTES:
                schema = with_example
    fields = {
        "name": described.name,
        "description": described.description or "",
        "deprecated": described.deprecated,
        "groupName": operation.get("x-svix-group-name"),
        "featureFlags": operation.get("x-svix-feature-flags") or ([flag] if flag else None),
        "schemas": {"1": schema} if schema else None,
    }
    event_type = validated(EventTypeIn, fields)
    check_name(event_type.name)
    return event_type
