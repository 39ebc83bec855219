"""Tenants."""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Annotated, Any, Literal

from msgspec.structs import replace
from pydantic import AfterValidator, Field

from hookline.api.auth import Access
from hookline.api.call import Call
from hookline.api.http.errors import closed, conflict, not_found
from hookline.api.http.inputs import (
    LOWER,
    NUMBER,
    UPPER,
    Alias,
    Input,
    Name,
    RateLimit,
    TenantId,
    at_most_bytes,
)
from hookline.api.http.paging import Listing, PageQuery, Pager
from hookline.api.http.routing import Routes
from hookline.api.http.views import Timestamp, View, plain
from hookline.aws.dynamodb.ranges import Span
from hookline.model.errors import Invalid
from hookline.model.ids import ID_PATTERN, SYSTEM_TENANT
from hookline.model.tenants import Ordering, Tenant, TenantStatus
from hookline.model.times import DAY, iso
from hookline.pipeline.reservations import report_tenant_change
from hookline.wire.profile import Profile

route = Routes("Tenants")


_ATOM = r"[\w!#$%&'*+/=?^`{|}~-]+"
_ADDRESS = re.compile(rf"{_ATOM}(\.{_ATOM})*@([\w-]+\.)+[\w-]+", re.ASCII)


def _address(text: str) -> str:
    """As SES takes it: bare, and with an international domain in Punycode."""
    named = re.fullmatch(r'("[^"]*"|[^<>@]*) *<(.*)>', text)
    user, _, domain = (named[2] if named else text).strip().removeprefix("mailto:").rpartition("@")
    with suppress(UnicodeError):
        if _ADDRESS.fullmatch(address := f"{user}@{domain.encode('idna').decode().lower()}"):
            return address
    raise Invalid("must be one email address, such as ops@example.com")


Address = Annotated[str, Field(max_length=254), AfterValidator(_address)]


class TenantChange(Input):
    name: Name | None = None
    profile: Annotated[str, Field(max_length=64)] | None = None
    ordering: Annotated[Ordering, LOWER] | None = None
    status: Annotated[Literal["ACTIVE", "SUSPENDED", "CLOSED"], UPPER] | None = Field(
        None, description="`CLOSED` cannot be undone."
    )
    metadata: Annotated[dict[str, Any], at_most_bytes(4096)] | None = None
    alias: Alias | None = Field(None, description="A second name, which can change and is unique.")
    rate_limit_per_second: RateLimit | None = Field(None, description="For subscriptions that have none.")
    notify_emails: Annotated[list[Address], Field(max_length=10)] | None = Field(
        None, description="Told when an endpoint is failing, is disabled or has recovered."
    )
    retention_days: Annotated[int, Field(ge=1), NUMBER] | None = Field(
        None, description="For new events, and at most the deployment's."
    )


class NewTenant(TenantChange):
    tenant_id: TenantId


class ErasureView(View, kw_only=True):
    """It ends with a pass over the table that finds nothing, so there are at least two."""

    requested_at: Timestamp
    items_removed: int
    passes_completed: int
    pass_progress: float  # from 0 to 1


class TenantView(View, kw_only=True):
    tenant_id: str
    name: str | None = None
    profile: str
    ordering: Ordering
    status: TenantStatus
    created_at: Timestamp
    updated_at: Timestamp
    metadata: dict[str, Any] | None = None
    alias: str | None = None
    rate_limit_per_second: float | None = None
    notify_emails: tuple[str, ...] = ()
    retention_days: int | None = None
    erasure: ErasureView | None = None  # while it is ERASING
    warnings: list[str] | None = None  # in the answer to a create or change


class TenantList(Listing, kw_only=True):
    tenants: list[TenantView]


@route("POST /v1/admin/tenants", Access.ADMIN, status=201)
def create_tenant(call: Call, body: NewTenant) -> TenantView:
    """Create a tenant, or fill in one that so far has only been named."""

    def create(tenant: Tenant) -> Tenant:
        if tenant.registered and tenant.status != "ERASING":
            raise conflict("the tenant exists already; update it instead")
        return replace(_changed(call, tenant, body), registered=True)

    return _save(call, body.tenant_id, create, sets_profile=True)


@route("GET /v1/admin/tenants", Access.ADMIN)
def list_tenants(call: Call, query: PageQuery) -> TenantList:
    """List tenants, newest first."""
    pager = Pager(query, "tenants")
    page = pager.page(call.store.tenants.walk(pager.within(Span()), pager.wanted))
    return TenantList(tenants=[tenant_view(call, tenant) for tenant in page.items], **page.more)


@route("GET /v1/admin/tenants/{tenant_id}", Access.ADMIN)
def get_tenant(call: Call) -> TenantView:
    """Read a tenant."""
    return tenant_view(call, named_tenant(call))


@route("PATCH /v1/admin/tenants/{tenant_id}", Access.ADMIN)
def update_tenant(call: Call, body: TenantChange) -> TenantView:
    """Change, suspend or close a tenant."""
    tenant_id = named_tenant(call).tenant_id
    return _save(call, tenant_id, lambda now: _changed(call, now, body), sets_profile=body.gives("profile"))


def named_tenant(call: Call) -> Tenant:
    tenant_id = call.params["tenant_id"]
    is_possible = tenant_id != SYSTEM_TENANT and re.fullmatch(ID_PATTERN, tenant_id)
    if is_possible and (tenant := call.store.tenants.get(tenant_id)):
        return tenant
    raise not_found("tenant")


def tenant_id_slips(tenant_id: str, profile: Profile) -> Iterator[str]:
    if not profile.expects_tenant_id(tenant_id):
        yield (
            f"Receivers of the {profile.name} profile expect the tenant's id to be a "
            f"{profile.tenant_id.upper()}, and may refuse {tenant_id}, which is sent as it is."
        )


def change_tenant(call: Call, tenant_id: str, change: Callable[[Tenant], Tenant]) -> Tenant:
    seen = list[Tenant]()  # one for each try; the last is the one that was changed

    def noting(before: Tenant) -> Tenant:
        seen.append(before)
        return change(before)

    with call.announcing() as announce:
        tenant = call.store.tenants.change(tenant_id, call.now, noting, announce)
    with call.services.telemetry.surviving("slots are left to the stream to give back"):
        report_tenant_change(call.services.jobs, seen[-1], tenant)
    return tenant


def _save(
    call: Call, tenant_id: str, change: Callable[[Tenant], Tenant], *, sets_profile: bool
) -> TenantView:
    tenant = change_tenant(call, tenant_id, change)
    if sets_profile:
        call.warn(tenant_id_slips(tenant_id, call.services.profiles.or_default(tenant.profile)))
    if tenant.notify_emails and not ((notifier := call.services.notifier) and notifier.sends_mail):
        call.warn(["Nothing is mailed to notify_emails until the deployment has the option email.sender."])
    return replace(tenant_view(call, tenant), warnings=call.warnings or None)


def _changed(call: Call, tenant: Tenant, change: TenantChange) -> Tenant:
    if tenant.status == "ERASING":
        raise closed(tenant.status)
    status = change.status or tenant.status
    if tenant.status == "CLOSED" and status != "CLOSED":
        raise conflict("a closed tenant cannot be opened again")
    if change.profile is not None:
        call.services.profiles.check_name(change.profile)
    closed_at = tenant.closed_at or (call.now if status == "CLOSED" else None)
    if (change.retention_days or 0) > (most := call.services.rules.retention // DAY):
        raise Invalid(f"must be at most the deployment's, which is {most}", "retention_days")
    given = change.given(
        "name", "profile", "ordering", "metadata", "alias", "rate_limit_per_second", "retention_days"
    )
    if change.gives("notify_emails"):
        given["notify_emails"] = tuple(dict.fromkeys(change.notify_emails or ()))
    return replace(tenant, **given, status=status, closed_at=closed_at, updated_at=call.now)


def tenant_view(call: Call, tenant: Tenant) -> TenantView:
    profile = call.services.profiles.or_default(tenant.profile)
    return TenantView(
        tenant_id=tenant.tenant_id,
        name=tenant.name or None,
        profile=profile.name,
        ordering=tenant.ordering or profile.ordering,
        status=tenant.status,
        created_at=iso(tenant.created_at),
        updated_at=iso(tenant.updated_at),
        metadata=tenant.metadata,
        alias=tenant.alias,
        rate_limit_per_second=tenant.rate_limit_per_second and plain(tenant.rate_limit_per_second),
        notify_emails=tenant.notify_emails,
        retention_days=tenant.retention_days,
        erasure=_erasure_view(call, tenant.tenant_id) if tenant.status == "ERASING" else None,
    )


def _erasure_view(call: Call, tenant_id: str) -> ErasureView | None:
    erasures = call.store.erasures
    erasure, found = erasures.get(tenant_id), erasures.current_pass()
    if erasure is None:
        return None
    current = found.value if found and tenant_id in found.value.found else None
    return ErasureView(
        requested_at=iso(erasure.requested_at),
        items_removed=erasure.removed + (current.found[tenant_id] if current else 0),
        passes_completed=erasure.passes,
        pass_progress=current.progress if current else 0,
    )
