"""Applications, which are tenants."""

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace as replace_span
from typing import Annotated, Any

from msgspec.structs import replace
from pydantic import Field

from hookline.api.admin.tenants import change_tenant
from hookline.api.auth import Access
from hookline.api.call import Call
from hookline.api.dialects.svix.lookup import application, find_application, is_application
from hookline.api.dialects.svix.paging import ListResponse, OrderedQuery, Pager, keys_like
from hookline.api.dialects.svix.protocol import (
    STAMPS,
    Metadata,
    Out,
    Query,
    SvixRoutes,
    Throttled,
    as_strings,
    whole_rate,
)
from hookline.api.http.errors import not_found
from hookline.api.http.gateway import HttpResponse
from hookline.api.http.inputs import Alias, TenantId, read_body
from hookline.api.http.views import Timestamp
from hookline.aws.dynamodb.ranges import Span
from hookline.model.errors import Invalid, Taken
from hookline.model.ids import ID_PATTERN, new_id, time_prefix
from hookline.model.tenants import Permission, Tenant
from hookline.model.times import iso
from hookline.pipeline.erasure.tenants import start_erasing

route = SvixRoutes()

PROFILE = "svix"
_Name = Annotated[str, Field(min_length=1, max_length=2048)]


class _Fields(Throttled):
    IGNORED = ("id", *STAMPS)

    uid: Alias | None = None
    metadata: Metadata | None = None


class ApplicationPatch(_Fields):
    name: _Name | None = None


class ApplicationUpdate(_Fields):
    name: _Name


class ApplicationIn(ApplicationUpdate):
    imported_id: TenantId | None = Field(None, description="Hookline's own: the id that it is to keep.")


class CreationQuery(Query):
    get_if_exists: bool = False


class ApplicationQuery(OrderedQuery):
    exclude_apps_with_no_endpoints: bool = False
    exclude_apps_with_disabled_endpoints: bool = False
    exclude_apps_with_svix_play_endpoints: bool = False


class ApplicationOut(Out, kw_only=True):
    id: str
    uid: str | None
    name: str
    throttle_rate: int | None
    rate_limit: int | None
    metadata: dict[str, str]
    created_at: Timestamp
    updated_at: Timestamp


@route("GET /api/v1/app", Access.ADMIN)
def list_applications(call: Call, query: ApplicationQuery) -> ListResponse[ApplicationOut]:
    """List applications, oldest first."""
    if query.exclude_apps_with_svix_play_endpoints:
        raise Invalid("is not supported", "?exclude_apps_with_svix_play_endpoints")

    def key_of_id(name: str) -> str | None:
        tenant = call.store.tenants.get(name) if re.fullmatch(ID_PATTERN, name) else None
        return f"{time_prefix(tenant.created_at)}_{name}" if tenant else None

    key_of = keys_like(f"[0-9a-f]{{12}}_{ID_PATTERN}", key_of_id)
    pager = Pager(query, Span(descending=query.order == "descending"), key_of)

    def is_listed(tenant: Tenant) -> bool:
        if not tenant.subscriptions:
            return not query.exclude_apps_with_no_endpoints
        return not query.exclude_apps_with_disabled_endpoints or any(
            each.active for each in call.context(tenant.tenant_id).subscriptions
        )

    def walk() -> Iterator[tuple[str, ApplicationOut | None]]:
        # A tenant's key in the list holds a `#`, which some SDKs would not escape in a URL.
        low, high = (each.replace("_", "#", 1) for each in (pager.span.low, pager.span.high))
        for key, tenant in call.store.tenants.walk(
            replace_span(pager.span, low=low, high=high), pager.wanted
        ):
            listed = tenant and is_application(tenant) and is_listed(tenant)
            yield key.replace("#", "_"), _out(tenant) if tenant and listed else None

    return pager.page(walk())


def _names_in(call: Call, body: ApplicationIn) -> Iterable[str]:
    return filter(None, (body.uid, body.imported_id))


def _named_in_body(call: Call) -> Tenant | None:
    body = read_body(ApplicationIn, call.request.text)
    return find_application(call, body.uid or body.imported_id or "")


@route(
    "POST /api/v1/app",
    Access.ADMIN,
    status=201,
    other_status=200,
    tenants_in=_names_in,
    tenant_by_alias=_named_in_body,
)
def create_application(
    call: Call, body: ApplicationIn, query: CreationQuery
) -> ApplicationOut | HttpResponse:
    """Create an application. With `get_if_exists`, one that has the `uid` already is the answer."""
    tenant, is_new = _get_or_create(call, body) if query.get_if_exists else (_create(call, body), True)
    return _out(tenant) if is_new else HttpResponse.json(200, _out(tenant))


@route("GET /api/v1/app/{app_id}", Permission.WEBHOOKS_READ)
def get_application(call: Call) -> ApplicationOut:
    """Read an application."""
    return _out(application(call))


@route("PUT /api/v1/app/{app_id}", Access.ADMIN, other_status=201)
def upsert_application(call: Call, body: ApplicationIn) -> ApplicationOut | HttpResponse:
    """Replace an application's fields, or create it."""
    if found := find_application(call, call.params["app_id"]):
        return _out(_change(call, found, _all_fields(body)))
    return HttpResponse.json(201, _out(_create(call, body)))


@route("PATCH /api/v1/app/{app_id}", Access.ADMIN)
def patch_application(call: Call, body: ApplicationPatch) -> ApplicationOut:
    """Change some of an application's fields."""
    if body.gives("name") and body.name is None:
        raise Invalid("cannot be null", "name")
    fields = body.given("name", "metadata") | body.rate() | ({"alias": body.uid} if body.gives("uid") else {})
    return _out(_change(call, application(call), fields))


@route("DELETE /api/v1/app/{app_id}", Access.ADMIN, status=204)
def delete_application(call: Call) -> None:
    """Delete an application, and erase all that it has. Its `uid` is free at once."""
    start_erasing(call.services, application(call).tenant_id)


def application_or_new(call: Call, new: ApplicationIn | None) -> Tenant:
    """The one that the path names. A request that describes it creates it if need be."""
    name = call.params["app_id"]
    if found := find_application(call, name):
        return found
    if new is None or not call.caller.is_admin:
        raise not_found("application")
    if new.uid != name:
        raise Invalid("must be the name that the path gives the application", "application.uid")
    return _get_or_create(call, new)[0]


def _get_or_create(call: Call, body: ApplicationIn) -> tuple[Tenant, bool]:
    """Also whether it is new."""
    with suppress(Taken):
        return _create(call, body), True
    if found := find_application(call, body.uid or body.imported_id or ""):
        return found, False
    raise Taken("belongs to a tenant that is closed", "uid")


def _create(call: Call, body: ApplicationIn) -> Tenant:
    def create(tenant: Tenant) -> Tenant:
        if tenant.registered or not is_application(tenant):
            raise Taken("is the id of an existing tenant", "importedId")
        return replace(tenant, **_all_fields(body), profile=PROFILE, registered=True, updated_at=call.now)

    return change_tenant(call, body.imported_id or new_id("app", call.now), create)


def _change(call: Call, found: Tenant, fields: dict[str, Any]) -> Tenant:
    def change(tenant: Tenant) -> Tenant:
        if not is_application(tenant):
            raise not_found("application")
        return replace(tenant, **fields, updated_at=call.now)

    return change_tenant(call, found.tenant_id, change)


def _all_fields(body: ApplicationUpdate) -> dict[str, Any]:
    fields = {"name": body.name, "alias": body.uid, "metadata": body.metadata or None}
    return {**fields, "rate_limit_per_second": None, **body.rate()}


def _out(tenant: Tenant) -> ApplicationOut:
    rate = whole_rate(tenant.rate_limit_per_second)
    return ApplicationOut(
        id=tenant.tenant_id,
        uid=tenant.alias,
        name=tenant.name or tenant.tenant_id,
        throttle_rate=rate,
        rate_limit=rate,
        metadata=as_strings(tenant.metadata),
        created_at=iso(tenant.created_at),
        updated_at=iso(tenant.updated_at),
    )
