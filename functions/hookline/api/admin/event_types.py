"""The catalogue of event types."""

from typing import Annotated, Any

import msgspec
from msgspec import UNSET, Raw, UnsetType
from pydantic import Field

from hookline.api.auth import Access
from hookline.api.call import Call
from hookline.api.http.errors import not_found
from hookline.api.http.inputs import LOWER, Description, Input, Name, TypeName, at_most_bytes
from hookline.api.http.paging import Listing, PageQuery, Pager
from hookline.api.http.routing import Routes
from hookline.api.http.views import View
from hookline.aws.dynamodb.ranges import Span
from hookline.model.errors import Invalid, LimitExceeded
from hookline.model.event import json_text
from hookline.model.event.catalogue import LIFECYCLE_TYPES, Catalogue, EventType, Resolves, Severity
from hookline.model.ids import SYSTEM_TENANT, check_type_name
from hookline.model.schemas import check_data, check_schema
from hookline.pipeline.tenancy import TenantContext

route = Routes("Catalogue")

MAX_EXAMPLE_BYTES = 32 * 1024


class ResolvesInput(Input):
    event_type: TypeName
    field: Annotated[
        str, Field(min_length=1, max_length=256, description="Such as `data.alert.id` or `scope`.")
    ]


class EventTypeInput(Input):
    description: Description | None = None
    category: TypeName | None = None
    admin_only: bool = False
    severity: Annotated[Severity, LOWER] = "info"
    priorities: dict[Name, Name] = Field({}, max_length=20, description="By destination type.")
    resolves: ResolvesInput | None = None
    json_schema: Annotated[Any, at_most_bytes(64 * 1024)] = Field(
        None, alias="schema", description="For `data`."
    )
    example: Any = Field(None, description="An example of `data`.")


class EventTypeView(View, kw_only=True):
    name: str
    description: str | None = None
    category: str
    admin_only: bool
    severity: Severity
    priorities: dict[str, str] | None = None
    resolves: Resolves | None = None
    schema: dict[str, Any] | bool | None = None
    example: Raw | UnsetType = UNSET
    archived: bool = False
    deprecated: bool = False
    warnings: list[str] | None = None  # in the answer to a change


class EventTypeList(Listing, kw_only=True):
    event_types: list[EventTypeView]


@route("GET /v1/event-types", Access.ANY_KEY, takes_tenant=True, admin_twin=True)
def list_event_types(call: Call, query: PageQuery) -> EventTypeList:
    """List by name the types that a tenant may subscribe to. The admin, naming no tenant, gets them all."""
    catalogue, pager = _catalogue(call), Pager(query, "event-types", call.tenant_id)
    span = pager.within(Span(descending=False))
    sees_all = call.caller.sees_all_tenants and call.tenant_id in (None, SYSTEM_TENANT)
    key = call.caller.key

    def is_shown(name: str) -> bool:
        return sees_all or (
            catalogue.offers(name, key.feature_flags) if key else not catalogue.hides_type(name)
        )

    names = (name for name in sorted(catalogue.types) if name in span and is_shown(name))
    views = ((name, _view(name, catalogue)) for name in names)
    page = pager.page(views, size=lambda view: len(msgspec.json.encode(view)))
    return EventTypeList(event_types=page.items, **page.more)


@route("GET /v1/admin/event-types/{name}", Access.ADMIN, takes_tenant=True)
def get_event_type(call: Call) -> EventTypeView:
    """Read an event type."""
    catalogue, name = _catalogue(call), call.params["name"]
    if name not in catalogue.types:
        raise not_found("event type")
    return _view(name, catalogue)


@route("PUT /v1/admin/event-types/{name}", Access.ADMIN)
def put_event_type(call: Call, body: EventTypeInput) -> EventTypeView:
    """Register an event type, or replace it. Its schema is enforced from now on."""
    name, schema = check_type_name(call.params["name"], "name"), body.json_schema
    example = None if body.example is None else bytes(json_text.members(call.request.text)["example"])
    if example and len(example) > MAX_EXAMPLE_BYTES:
        raise LimitExceeded("is larger than the limit of 32 KB", "example")
    if schema is not None:
        if not isinstance(schema, dict | bool):
            raise Invalid("must be a JSON Schema object", "schema")
        check_schema(schema, "schema")
        if example:
            check_data(example, schema, "example")
    entry = EventType(
        description=body.description or "",
        category=body.category,
        admin_only=body.admin_only,
        severity=body.severity,
        priorities=body.priorities,
        resolves=Resolves(body.resolves.event_type, body.resolves.field) if body.resolves else None,
        schema=schema,
        example=example.decode() if example else None,
    )
    _, entry = call.store.config.change_event_type(
        name, lambda old: msgspec.structs.replace(entry, presentation=old.presentation if old else None)
    )
    view = _view(name, Catalogue({name: entry}, _catalogue(call).reserved_categories))
    return msgspec.structs.replace(view, warnings=call.warnings or None)


@route("DELETE /v1/admin/event-types/{name}", Access.ADMIN, status=204)
def delete_event_type(call: Call) -> None:
    """Remove a registered event type. A profile's type of the same name shows again."""
    if call.params["name"] not in call.context(SYSTEM_TENANT).registered_types:
        raise not_found("registered event type")
    call.store.config.delete_event_type(call.params["name"])


def catalogue_for(call: Call, owner: TenantContext) -> Catalogue:
    """What the owner can subscribe to. Lifecycle events reach only system-wide subscriptions."""
    catalogue = owner.catalogue
    if owner.tenant_id != SYSTEM_TENANT or call.backend.lifecycle is None:
        return catalogue
    return Catalogue({**LIFECYCLE_TYPES, **catalogue.types}, catalogue.reserved_categories)


def _catalogue(call: Call) -> Catalogue:
    return catalogue_for(call, call.context(call.tenant_id or SYSTEM_TENANT))


def _view(name: str, catalogue: Catalogue) -> EventTypeView:
    entry = catalogue.types[name]
    return EventTypeView(
        name=name,
        description=entry.description or None,
        category=catalogue.category_of(name),
        admin_only=catalogue.hides_type(name),
        severity=entry.severity,
        priorities=entry.priorities or None,
        resolves=entry.resolves,
        schema=entry.schema,
        example=Raw(entry.example.encode()) if entry.example else UNSET,
        archived=bool(entry.presentation and entry.presentation.archived),
        deprecated=bool(entry.presentation and entry.presentation.deprecated),
    )
