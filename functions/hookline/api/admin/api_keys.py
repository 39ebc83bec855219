"""API keys, and the links to the portal and the console, which are short-lived keys."""

from collections.abc import Callable
from typing import Annotated, Any

from msgspec.structs import replace
from pydantic import Field

from hookline.api.admin.tenants import named_tenant
from hookline.api.auth import Access, issue_key, permissions_of
from hookline.api.call import Call
from hookline.api.console_access import role_of
from hookline.api.http.errors import closed, conflict, not_found
from hookline.api.http.inputs import LOWER, NUMBER, Input, Name, TenantId, Time, at_most_bytes
from hookline.api.http.paging import Listing, PageQuery, Pager
from hookline.api.http.routing import Routes
from hookline.api.http.views import Timestamp, View, when
from hookline.aws.dynamodb.ranges import Span
from hookline.model.errors import Invalid
from hookline.model.ids import check_tenant_id
from hookline.model.tenants import ApiKey, ConsoleRole, KeyStatus, Permission
from hookline.model.times import SECOND, Millis, iso

route = Routes("Keys")

# Publishing is the company's business, so a tenant's key gets it only when asked.
_SELF_SERVICE = (Permission.WEBHOOKS_READ, Permission.WEBHOOKS_WRITE, Permission.EVENTS_READ)
_READING = tuple(each for each in _SELF_SERVICE if not each.writes)


class KeyChange(Input):
    """A field that is left out stays as it is; null returns it to its default."""

    name: Name | None = None
    permissions: Annotated[list[Annotated[Permission, LOWER]], Field(min_length=1, max_length=20)] | None = (
        None
    )
    expires_at: Time | None = None
    metadata: Annotated[dict[str, Any], at_most_bytes(4096)] | None = None


class NewKey(KeyChange):
    tenant_id: TenantId | None = Field(None, description="With none, it is a producer's key for all tenants.")


class PortalLinkRequest(Input):
    read_only: bool = False
    expires_in_seconds: Annotated[int, Field(ge=1, le=7 * 86_400), NUMBER] = 3600

    def expiry(self, now: Millis) -> Millis:
        return now + self.expires_in_seconds * SECOND


class KeyView(View, kw_only=True):
    key_id: str
    key_secret: str | None = None
    key_prefix: str
    tenant_id: str | None = None
    name: str | None = None
    permissions: tuple[Permission, ...]
    status: KeyStatus
    created_at: Timestamp
    expires_at: Timestamp | None = None
    revoked_at: Timestamp | None = None
    metadata: dict[str, Any] | None = None
    warnings: list[str] | None = None  # in the answer to a change


class KeyList(Listing, kw_only=True):
    api_keys: list[KeyView]


class PortalLink(View):
    url: str
    expires_at: Timestamp
    key_id: str


class Identity(View, kw_only=True):
    admin: bool
    tenant_id: str | None = None
    tenant_name: str | None = None
    profile: str
    permissions: list[Permission]
    transformations: bool = False  # whether the deployment has that option
    expires_at: Timestamp | None = None
    console: ConsoleRole | None = None  # of the operator's console, or of a portal link that it opened


@route("POST /v1/admin/api-keys", Access.ADMIN, status=201)
def create_api_key(call: Call, body: NewKey) -> KeyView:
    """Issue a key. Its secret is shown this once."""
    permissions = _permissions(body, body.tenant_id)
    _check_expiry(body, call.now)
    if body.tenant_id:
        _admit(call, body.tenant_id)
    key, secret = issue_key(
        call.now,
        tenant_id=body.tenant_id,
        name=body.name or None,
        permissions=permissions,
        expires_at=body.expires_at,
        metadata=body.metadata,
    )
    with call.announcing() as announce:
        call.store.api_keys.save(key, announce)
    return replace(_view(key, call.now), key_secret=secret, warnings=call.warnings or None)


@route("GET /v1/admin/api-keys", Access.ADMIN, takes_tenant=True)
def list_api_keys(call: Call, query: PageQuery) -> KeyList:
    """List keys, newest first."""
    pager = Pager(query, "keys", call.tenant_id)
    page = pager.page(call.store.api_keys.walk(call.tenant_id, pager.within(Span()), pager.wanted))
    contexts = call.services.tenancy.load(key.tenant_id for key in page.items if key.tenant_id)
    tenants = {tenant_id: context.tenant for tenant_id, context in contexts.items()}
    keys = (key.under(tenants.get(key.tenant_id or "")) for key in page.items)
    return KeyList(api_keys=[_view(key, call.now) for key in keys], **page.more)


@route("GET /v1/admin/api-keys/{key_id}", Access.ADMIN, takes_tenant=True)
def get_api_key(call: Call) -> KeyView:
    """Read a key."""
    return _view(_named_key(call), call.now)


@route("PATCH /v1/admin/api-keys/{key_id}", Access.ADMIN, takes_tenant=True)
def update_api_key(call: Call, body: KeyChange) -> KeyView:
    """Change a key's name, permissions, expiry or metadata. Its secret stays."""
    found = _named_key(call)
    if found.portal:
        raise conflict("a portal link cannot be changed; make a new one")
    _check_expiry(body, call.now)
    fields = body.given("expires_at", "metadata")
    if body.gives("name"):
        fields["name"] = body.name or None
    if body.gives("permissions"):
        if body.permissions is None:  # going back to the default could give a read-only key more
            raise Invalid("cannot be null; list the permissions that the key is to have", "permissions")
        fields["permissions"] = _permissions(body, found.tenant_id)

    def update(key: ApiKey) -> ApiKey:
        if found.revoked_at or key.revoked_at:
            raise conflict("a revoked key cannot be changed")
        return replace(key, **fields)

    changed = _change(call, found, update)
    if (found.status_at(call.now), changed.status_at(call.now)) == ("EXPIRED", "ACTIVE"):
        call.warn(["This key had expired, and works again for whoever still has it."])
    return replace(_view(changed, call.now), warnings=call.warnings or None)


@route("DELETE /v1/admin/api-keys/{key_id}", Access.ADMIN, status=204, takes_tenant=True)
def revoke_api_key(call: Call) -> None:
    """Revoke a key or a portal link, at once."""
    found = _named_key(call)
    if found.revoked_at is None:
        _change(call, found, lambda key: replace(key, revoked_at=key.revoked_at or call.now))


@route("POST /v1/admin/tenants/{tenant_id}/portal-link", Access.ADMIN, status=201)
def create_portal_link(call: Call, body: PortalLinkRequest) -> PortalLink:
    """Make a short-lived link to a tenant's portal. The console's own can do no more, and ends with it."""
    if opener := call.caller.key:
        return _opened_from_console(call, opener, body)
    return issue_portal_link(call, check_tenant_id(call.params["tenant_id"]), body)


def issue_portal_link(
    call: Call, tenant_id: str, body: PortalLinkRequest, feature_flags: tuple[str, ...] = ()
) -> PortalLink:
    _admit(call, tenant_id)
    permissions = _READING if body.read_only else _SELF_SERVICE
    return _link(
        call, body.expiry(call.now), tenant_id=tenant_id, permissions=permissions, feature_flags=feature_flags
    )


@route("POST /v1/admin/console-link", Access.ADMIN, status=201)
def create_console_link(call: Call, body: PortalLinkRequest) -> PortalLink:
    """Make a short-lived link to the operator's console, which reads across tenants, resends and retries."""
    role = "read" if body.read_only else "retry"
    return _link(call, body.expiry(call.now), permissions=_READING, console=role)


@route("GET /v1/me", Access.ANY_KEY)
def get_identity(call: Call) -> Identity:
    """Say whose key this is, and what it may do now."""
    caller, context = call.caller, call.caller.tenant
    return Identity(
        admin=caller.is_admin,
        tenant_id=call.tenant_id,
        tenant_name=context.tenant.name if context and context.tenant else None,
        profile=context.profile.name if context else call.services.profiles.default,
        permissions=permissions_of(caller),
        transformations=call.services.transformer is not None,
        expires_at=when(caller.key.expires_at) if caller.key else None,
        console=role_of(caller),
    )


def _opened_from_console(call: Call, opener: ApiKey, body: PortalLinkRequest) -> PortalLink:
    tenant_id = named_tenant(call).tenant_id  # the console makes no tenant by naming one
    _admit(call, tenant_id)
    return _link(
        call,
        min(body.expiry(call.now), opener.expires_at or call.now),
        tenant_id=tenant_id,
        permissions=_READING,
        console="read" if body.read_only else opener.console,
        opened_by=opener.key_id,
    )


def _link(call: Call, expires_at: Millis, **fields: Any) -> PortalLink:
    key, token = issue_key(call.now, portal=True, expires_at=expires_at, **fields)
    call.store.api_keys.save(key)
    # A fragment is never sent to a server, so the token reaches no access log and no Referer.
    return PortalLink(f"{call.base_url}/portal/#token={token}", iso(expires_at), key.key_id)


def _named_key(call: Call) -> ApiKey:
    key_id = call.own_id("key_id", "key")
    key = call.store.api_keys.get(key_id) if key_id else None
    if key is None or call.tenant_id not in (None, key.tenant_id):
        raise not_found("key")
    return key.under(call.store.tenants.get(key.tenant_id) if key.tenant_id else None)


def _change(call: Call, found: ApiKey, change: Callable[[ApiKey], ApiKey]) -> ApiKey:
    with call.announcing() as announce:
        changed = call.store.api_keys.change(found.key_id, change, announce)
        if changed is None:
            raise not_found("key")
    return changed


def _permissions(body: KeyChange, tenant_id: str | None) -> tuple[Permission, ...]:
    default = _SELF_SERVICE if tenant_id else (Permission.EVENTS_WRITE,)
    permissions = tuple(dict.fromkeys(body.permissions or default))
    if tenant_id is None and permissions != (Permission.EVENTS_WRITE,):
        raise Invalid("a key without a tenant may hold only events:write", "permissions")
    return permissions


def _check_expiry(body: KeyChange, now: Millis) -> None:
    if body.expires_at is not None and body.expires_at <= now:
        raise Invalid("must be in the future", "expires_at")


def _admit(call: Call, tenant_id: str) -> None:
    tenant = call.store.tenants.get(tenant_id)
    if tenant is None:
        call.store.tenants.name(tenant_id, call.now)
    elif tenant.status in ("CLOSED", "ERASING"):
        raise closed(tenant.status)


def _view(key: ApiKey, now: Millis) -> KeyView:
    return KeyView(
        key_id=key.key_id,
        key_prefix=key.prefix,
        tenant_id=key.tenant_id,
        name=key.name,
        permissions=key.permissions,
        status=key.status_at(now),
        created_at=iso(key.created_at),
        expires_at=when(key.expires_at),
        revoked_at=when(key.revoked_at),
        metadata=key.metadata,
    )
