"""Event types. As in Svix, their `schemas` describe payloads and are not enforced."""

from collections.abc import Callable, Mapping
from typing import Annotated, Any, ClassVar

import msgspec
from msgspec.structs import replace

from hookline.api.admin.event_types import MAX_EXAMPLE_BYTES
from hookline.api.auth import Access
from hookline.api.call import Call
from hookline.api.dialects.svix.paging import ListResponse, OrderedQuery, Pager, keys_like
from hookline.api.dialects.svix.protocol import (
    STAMPS,
    Body,
    FeatureFlag,
    FeatureFlags,
    Out,
    Query,
    SvixRoutes,
)
from hookline.api.http.errors import ApiError, not_found
from hookline.api.http.gateway import HttpResponse
from hookline.api.http.inputs import Description, Name, TypeName, at_most_bytes
from hookline.api.http.views import Timestamp
from hookline.aws.dynamodb.ranges import Span
from hookline.model.errors import Invalid
from hookline.model.event.catalogue import OWN_TYPES, EventType, Presentation
from hookline.model.ids import SYSTEM_TENANT, TYPE_PATTERN, check_type_name
from hookline.model.schemas import check_schema
from hookline.model.times import iso
from hookline.pipeline.tenancy import TenantContext

route = SvixRoutes()
_ONE = "/api/v1/event-type/{event_type_name}"


class EventTypePatch(Body):
    IGNORED: ClassVar[tuple[str, ...]] = ("name", *STAMPS)  # the path names the type

    description: Description | None = None
    archived: bool | None = None
    deprecated: bool | None = None
    group_name: Name | None = None
    feature_flags: FeatureFlags | None = None
    feature_flag: FeatureFlag | None = None
    schemas: Annotated[dict[str, dict[str, Any]], at_most_bytes(64 * 1024)] | None = None


class EventTypeUpdate(EventTypePatch):
    description: Description


class EventTypeIn(EventTypeUpdate):
    IGNORED = STAMPS

    name: TypeName


class EventTypeQuery(OrderedQuery):
    include_archived: bool = False
    with_content: bool = False


class DeletionQuery(Query):
    expunge: bool = False


class EventTypeOut(Out, kw_only=True):
    name: str
    description: str
    archived: bool
    deprecated: bool
    group_name: str | None
    feature_flags: tuple[str, ...] | None
    feature_flag: str | None
    schemas: dict[str, Any] | None
    created_at: Timestamp
    updated_at: Timestamp


@route("GET /api/v1/event-type", Access.ANY_KEY)
def list_event_types(call: Call, query: EventTypeQuery) -> ListResponse[EventTypeOut]:
    """List the registered event types by name."""
    context = _context(call)
    pager = Pager(query, Span(descending=query.order == "descending"), keys_like(TYPE_PATTERN))
    names = sorted(
        (name for name in context.registered_types if name in pager.span), reverse=pager.span.descending
    )
    found = ((name, _visible(call, context, name)) for name in names)
    outs = (_out(name, entry, with_content=query.with_content) for name, entry in found if entry)
    return pager.page((each.name, each) for each in outs if query.include_archived or not each.archived)


@route("POST /api/v1/event-type", Access.ADMIN, status=201)
def create_event_type(call: Call, body: EventTypeIn) -> EventTypeOut:
    """Create an event type, or bring back an archived one."""

    def check(old: EventType | None) -> None:
        if old and not (old.presentation and old.presentation.archived):
            raise ApiError(409, "EVENT_TYPE_EXISTS", "an event type of this name exists already")

    return _out(body.name, save(call, body.name, body, whole=True, check=check)[1])


@route(f"GET {_ONE}", Access.ANY_KEY)
def get_event_type(call: Call) -> EventTypeOut:
    """Read an event type."""
    return _out(*_named(call))


@route(f"PUT {_ONE}", Access.ADMIN, other_status=201)
def upsert_event_type(call: Call, body: EventTypeUpdate) -> EventTypeOut | HttpResponse:
    """Replace an event type's fields, or create it."""
    name = check_type_name(call.params["event_type_name"], "name")
    before, after = save(call, name, body, whole=True)
    return _out(name, after) if before else HttpResponse.json(201, _out(name, after))


@route(f"PATCH {_ONE}", Access.ADMIN)
def patch_event_type(call: Call, body: EventTypePatch) -> EventTypeOut:
    """Change some of an event type's fields."""
    name, _ = _named(call)
    return _out(name, save(call, name, body, whole=False)[1])


@route(f"DELETE {_ONE}", Access.ADMIN, status=204)
def delete_event_type(call: Call, query: DeletionQuery) -> None:
    """Archive an event type, or with `expunge` remove it. Endpoints that listen to it go on doing so."""
    name, _ = _named(call)
    if query.expunge:
        call.store.config.delete_event_type(name)
    else:
        archive(call, name)


def archive(call: Call, name: str) -> None:
    save(call, name, EventTypePatch(archived=True), whole=False)


def check_name(name: str) -> None:
    if name in OWN_TYPES:
        raise Invalid("is the name of one of Hookline's own events", "name")


def _check_fields(name: str, body: EventTypePatch) -> None:
    check_name(name)
    for version, schema in (body.schemas or {}).items():
        check_schema(schema, f"schemas.{version[:32]}")
    if body.feature_flag and body.feature_flags and body.feature_flag not in body.feature_flags:
        raise Invalid("disagrees with featureFlag, its older name", "featureFlags")


def save(
    call: Call,
    name: str,
    body: EventTypePatch,
    *,
    whole: bool,
    check: Callable[[EventType | None], None] = lambda old: None,
) -> tuple[EventType | None, EventType]:
    """The type before and after. What only Hookline's own API can set, such as its severity, stays."""
    _check_fields(name, body)
    flags = body.feature_flags or ([body.feature_flag] if body.feature_flag else [])
    values: dict[tuple[str, ...], dict[str, Any]] = {
        ("archived",): {"archived": bool(body.archived)},
        ("deprecated",): {"deprecated": bool(body.deprecated)},
        ("group_name",): {"group": body.group_name},
        ("schemas",): {"schemas": body.schemas},
        ("feature_flags", "feature_flag"): {"feature_flags": tuple(dict.fromkeys(flags))},
    }
    fields = {
        k: v for theirs, ours in values.items() if whole or body.given(*theirs) for k, v in ours.items()
    }

    def change(old: EventType | None) -> EventType:
        check(old)
        entry = old or EventType()
        earlier = entry.presentation or Presentation(created_at=call.now)
        new = replace(entry, presentation=replace(earlier, **fields))
        if body.description is not None:
            new = replace(new, description=body.description)
        if fields.get("schemas", earlier.schemas) != earlier.schemas:
            # An example that Hookline's own API set stays, unless these schemas bring one.
            own = None if entry.example == _first_example(earlier.schemas) else entry.example
            new = replace(new, example=_first_example(body.schemas) or own)
        if new == old:
            return new
        return replace(new, presentation=replace(earlier, **fields, updated_at=call.now))

    return call.store.config.change_event_type(name, change)


def examples_in(schemas: Mapping[str, Any] | None) -> list[Any]:
    """Those of the latest version."""
    if not schemas:
        return []
    latest = schemas[max(schemas, key=lambda version: (len(version), version))]
    examples = latest.get("examples")
    if isinstance(examples, list) and examples:
        return examples
    return [latest["example"]] if "example" in latest else []


def _first_example(schemas: Mapping[str, Any] | None) -> str | None:
    """For the portal's catalogue, and Send test."""
    texts = map(msgspec.json.encode, examples_in(schemas)[:1])
    return next((text.decode() for text in texts if len(text) <= MAX_EXAMPLE_BYTES), None)


def _context(call: Call) -> TenantContext:
    return call.context(call.tenant_id or SYSTEM_TENANT)


def _visible(call: Call, context: TenantContext, name: str) -> EventType | None:
    entry, key = context.registered_types.get(name), call.caller.key
    if entry is None or key is None:
        return entry
    is_withheld = entry.presentation and entry.presentation.is_behind_flags(key.feature_flags)
    return None if is_withheld or context.catalogue.hides_type(name) else entry


def _named(call: Call) -> tuple[str, EventType]:
    name = call.params["event_type_name"]
    if entry := _visible(call, _context(call), name):
        return name, entry
    raise not_found("event type")


def _out(name: str, entry: EventType, *, with_content: bool = True) -> EventTypeOut:
    shown = entry.presentation or Presentation()
    schemas = shown.schemas or ({"1": entry.schema} if isinstance(entry.schema, dict) else shown.schemas)
    return EventTypeOut(
        name=name,
        description=entry.description,
        archived=shown.archived,
        deprecated=shown.deprecated,
        group_name=shown.group,
        feature_flags=shown.feature_flags or None,
        feature_flag=next(iter(shown.feature_flags), None),
        schemas=schemas if with_content else None,
        created_at=iso(shown.created_at),
        updated_at=iso(shown.updated_at),
    )
