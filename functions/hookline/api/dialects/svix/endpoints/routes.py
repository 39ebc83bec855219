"""Endpoints, which are subscriptions."""

from typing import Annotated, Any

from pydantic import Field

from hookline.api.call import Call
from hookline.api.dialects.svix.applications import PROFILE
from hookline.api.dialects.svix.endpoints.secrets import headers_to_move, secret_fields, with_urls_password
from hookline.api.dialects.svix.lookup import ENDPOINT_ID, application, endpoint, find_endpoint, naming
from hookline.api.dialects.svix.paging import ListResponse, OrderedQuery, Pager, keys_like
from hookline.api.dialects.svix.protocol import (
    STAMPS,
    Metadata,
    Out,
    SvixRoutes,
    Throttled,
    as_strings,
    whole_rate,
)
from hookline.api.http.gateway import HttpResponse
from hookline.api.http.inputs import NUMBER, Alias, Channels, Description, TypePatterns, validated
from hookline.api.http.views import Timestamp
from hookline.api.subscriptions import actions
from hookline.api.subscriptions.inputs import SubscriptionChange
from hookline.aws.dynamodb.ranges import Span
from hookline.model.errors import Invalid
from hookline.model.subscriptions import Subscription
from hookline.model.tenants import Permission, Tenant
from hookline.model.times import iso

route = SvixRoutes()
READ, WRITE = Permission.WEBHOOKS_READ, Permission.WEBHOOKS_WRITE
_ONE = "/api/v1/app/{app_id}/endpoint/{endpoint_id}"

_Types = Annotated[TypePatterns, Field(min_length=1)]
_REPLACED_BY_PUT = (
    *("description", "metadata", "channels", "alias", "receiver_version"),
    *("event_types", "event_categories", "rate_limit_per_second"),
)


class _Fields(Throttled):
    IGNORED = ("id", *STAMPS)

    description: Description | None = None
    uid: Alias | None = None
    disabled: bool | None = None
    event_types: _Types | None = None
    filter_types: _Types | None = None
    channels: Annotated[Channels, Field(min_length=1)] | None = None
    metadata: Metadata | None = None
    version: Annotated[int, Field(ge=1, le=65_535), NUMBER] | None = None
    secret: str | None = None


class EndpointPatch(_Fields):
    url: str | None = None


class EndpointIn(_Fields):
    url: str
    headers: dict[str, str] | None = None
    imported_id: Alias | None = Field(
        None, description="Hookline's own: an earlier id, which paths take too."
    )


class EndpointChange(SubscriptionChange):
    """With the fields that only this API sets."""

    receiver_version: int | None = None
    imported_id: str | None = None
    secrets_readable: bool = False
    has_draft: bool = False


class EndpointOut(Out, kw_only=True):
    id: str
    uid: str | None
    url: str
    description: str
    disabled: bool
    event_types: list[str] | None
    filter_types: list[str] | None
    channels: tuple[str, ...] | None
    throttle_rate: int | None
    rate_limit: int | None
    version: int
    metadata: dict[str, str]
    created_at: Timestamp
    updated_at: Timestamp


@route("GET /api/v1/app/{app_id}/endpoint", READ)
def list_endpoints(call: Call, query: OrderedQuery) -> ListResponse[EndpointOut]:
    """List an application's endpoints, newest first."""
    pager = Pager(query, Span(descending=query.order != "ascending"), keys_like(ENDPOINT_ID))
    walk = call.store.subscriptions.walk(application(call), pager.span, pager.wanted)
    return pager.page((key, endpoint_out(each) if each else None) for key, each in walk)


@route("POST /api/v1/app/{app_id}/endpoint", WRITE, status=201)
def create_endpoint(call: Call, body: EndpointIn) -> EndpointOut:
    """Create an endpoint, with the `svix` profile. Its secret can be read back."""
    return endpoint_out(_create(call, application(call), body))


@route(f"GET {_ONE}", READ)
def get_endpoint(call: Call) -> EndpointOut:
    """Read an endpoint."""
    return endpoint_out(endpoint(call))


@route(f"PUT {_ONE}", WRITE, other_status=201)
def upsert_endpoint(call: Call, body: EndpointIn) -> EndpointOut | HttpResponse:
    """Replace an endpoint's fields, or create it. Its secret and headers stay unless they are given."""
    app = application(call)
    found = find_endpoint(call, app, call.params["endpoint_id"])
    if found is None:
        return HttpResponse.json(201, endpoint_out(_create(call, app, body)))
    fields = dict.fromkeys(_REPLACED_BY_PUT) | _our_fields(body) | _status(bool(body.disabled), found)
    if body.headers is not None:
        fields["headers"] = with_urls_password(found, body.headers) if body.url == found.url else body.headers
    return endpoint_out(_update(call, found, fields))


@route(f"PATCH {_ONE}", WRITE)
def patch_endpoint(call: Call, body: EndpointPatch) -> EndpointOut:
    """Change some of an endpoint's fields."""
    found = endpoint(call)
    return endpoint_out(_update(call, found, _our_fields(body) | _status(body.disabled, found)))


@route(f"DELETE {_ONE}", WRITE, status=204)
def delete_endpoint(call: Call) -> None:
    """Delete an endpoint."""
    actions.delete(naming(call, endpoint(call)))


def _create(call: Call, app: Tenant, body: EndpointIn) -> Subscription:
    fields = _our_fields(body) | body.given("headers", "imported_id")
    if not body.imported_id:  # which may go on listening to a type that has since been archived
        _check_types(call, app.tenant_id, fields.get("event_types") or [])
    fields |= {"profile": PROFILE, "secrets_readable": True, "status": "DISABLED" if body.disabled else None}
    return actions.create(call, app.tenant_id, validated(EndpointChange, fields))[0]


def _update(call: Call, found: Subscription, fields: dict[str, Any]) -> Subscription:
    added = [each for each in fields.get("event_types") or () if each not in _types_of(found)]
    _check_types(call, found.tenant_id, added)
    if types := fields.get("event_types"):  # a category that was read as `name.*` goes back as a category
        shown = {f"{each}.*": each for each in found.event_categories}
        fields["event_types"] = [each for each in types if each not in shown or each in found.event_types]
        fields["event_categories"] = [shown[each] for each in types if each in shown]
    if fields.get("url") and "headers" not in fields:
        fields |= headers_to_move(call, found, fields["url"])
    return actions.update(naming(call, found), validated(EndpointChange, fields))


def _our_fields(body: _Fields) -> dict[str, Any]:
    fields = body.given("url", "description", "metadata", "channels") | body.rate()
    if body.gives("uid"):
        fields["alias"] = body.uid
    if body.gives("version"):
        fields["receiver_version"] = body.version
    if body.given("event_types", "filter_types"):
        # This list is all that these callers can see of the selection, so it replaces all of it.
        fields |= {"event_types": body.either("event_types", "filter_types"), "event_categories": None}
    return fields | secret_fields(body.secret, "secret")


def _status(disabled: bool | None, found: Subscription) -> dict[str, Any]:
    """Only a change is passed on: asking for ACTIVE also clears the count of failures."""
    if disabled is None or disabled != found.active:
        return {}
    return {"status": "DISABLED" if disabled else "ACTIVE"}


def _check_types(call: Call, tenant_id: str, names: list[str]) -> None:
    if not names:
        return
    types = call.context(tenant_id).catalogue.types
    for name in names:
        if name not in types or ((shown := types[name].presentation) and shown.archived):
            raise Invalid(f"{name} is not an event type, or is archived", "event_types")


def _types_of(subscription: Subscription) -> list[str]:
    return [*subscription.event_types, *(f"{each}.*" for each in subscription.event_categories)]


def endpoint_out(subscription: Subscription) -> EndpointOut:
    types, rate = _types_of(subscription) or None, whole_rate(subscription.rate_limit_per_second)
    return EndpointOut(
        id=subscription.subscription_id,
        uid=subscription.alias,
        url=subscription.url,
        description=subscription.description or "",
        disabled=not subscription.active,
        event_types=types,
        filter_types=types,
        channels=subscription.channels or None,
        throttle_rate=rate,
        rate_limit=rate,
        version=subscription.receiver_version or 1,
        metadata=as_strings(subscription.metadata),
        created_at=iso(subscription.created_at),
        updated_at=iso(subscription.updated_at),
    )
