"""Who is calling, and whether they may."""

import hashlib
import hmac
import re
import secrets
from dataclasses import dataclass, field
from enum import Enum
from itertools import chain
from typing import Any

from hookline.api.backend import Backend
from hookline.api.http.errors import ApiError, forbidden, unauthorized
from hookline.api.http.gateway import HttpRequest
from hookline.model.event.operational import Trigger
from hookline.model.ids import new_id
from hookline.model.tenants import ApiKey, AuthFailure, Permission
from hookline.model.times import Millis
from hookline.pipeline.tenancy import TenantContext

# The secret part, then the key's id. A release without the console takes `hlc_` for no key at all.
_TOKEN = re.compile(r"hl[pc]?_[0-9a-f]{48}([0-9a-f]{24})")
_KEY_HEADERS = ("x-api-key", "x-admin-api-key")


class Access(Enum):
    PUBLIC = "No key is needed."
    ANY_KEY = "Any key will do."
    ADMIN = "Needs the admin key."


@dataclass(frozen=True)
class Caller:
    is_admin: bool = False
    key: ApiKey | None = None
    tenant: TenantContext | None = None  # a tenant key's
    credential: str = field(default="", repr=False)  # as presented

    @property
    def is_portal_link(self) -> bool:
        return self.key is not None and self.key.portal

    @property
    def sees_all_tenants(self) -> bool:
        """The admin, or the operator's console, which is not the admin in any other way."""
        return self.is_admin or bool(self.key and self.key.console and self.key.tenant_id is None)

    @property
    def actor(self) -> dict[str, str]:
        """As an event names it."""
        return {"type": "api_key", "key_id": self.key.key_id} if self.key else {"type": "admin"}


def issue_key(now: Millis, *, portal: bool = False, **fields: Any) -> tuple[ApiKey, str]:
    """A key, and its secret, of which the key keeps only a hash."""
    key_id = new_id("key", now)
    kind = "hlc" if fields.get("console") else "hlp" if portal else "hl"
    token = f"{kind}_{secrets.token_hex(24)}{key_id.removeprefix('key_')}"
    key = ApiKey(
        key_id=key_id, secret_hash=_hash(token), prefix=token[:9], created_at=now, portal=portal, **fields
    )
    return key, token


def authenticate(backend: Backend, request: HttpRequest) -> Caller:
    services, token = backend.services, _presented(backend, request)
    if not token:
        raise unauthorized("send a key in `Authorization: Bearer` or `X-API-Key`")
    shaped = _TOKEN.fullmatch(token)
    if not shaped and hmac.compare_digest(_hash(token), _hash(backend.admin_key())):
        return Caller(is_admin=True, credential=token)
    key = services.store.api_keys.get(f"key_{shaped[1]}") if shaped else None
    if key is None:
        raise unauthorized("the key is not valid")

    def refusal(failure: AuthFailure, message: str) -> ApiError:
        if backend.lifecycle and not key.portal:
            backend.lifecycle.auth_failed(
                key, failure, request.source_ip, Trigger(request.id, services.clock.now())
            )
        return unauthorized(message)

    if not hmac.compare_digest(_hash(token), key.secret_hash):
        raise refusal("KEY_INVALID", "the key is not valid")
    context = services.tenancy.of(key.tenant_id) if key.tenant_id else None
    match key.under(context.tenant if context else None).status_at(services.clock.now()):
        case "REVOKED":
            raise refusal("KEY_REVOKED", "the key has been revoked")
        case "EXPIRED":
            raise refusal("KEY_EXPIRED", "the link has expired" if key.portal else "the key has expired")
    if key.opened_by and (
        (opener := services.store.api_keys.get(key.opened_by)) is None or opener.revoked_at
    ):
        raise refusal("KEY_REVOKED", "the key has been revoked")
    return Caller(key=key, tenant=context, credential=token)


def permissions_of(caller: Caller) -> list[Permission]:
    """What the caller may do now: a suspended tenant's keys only read."""
    held = caller.key.permissions if caller.key else tuple(Permission)
    suspended = caller.tenant is not None and caller.tenant.status == "SUSPENDED"
    return [permission for permission in held if not (suspended and permission.writes)]


def authorise(caller: Caller, needs: Permission | Access) -> None:
    if needs is Access.ADMIN and not caller.is_admin:
        raise forbidden("this route needs the admin key")
    if isinstance(needs, Permission) and needs not in permissions_of(caller):
        holds = caller.key is not None and needs in caller.key.permissions
        raise forbidden(
            "the tenant is suspended, so its keys only read" if holds else f"the key lacks {needs}"
        )


def _presented(backend: Backend, request: HttpRequest) -> str | None:
    scheme, _, token = request.headers.get("authorization", "").strip().partition(" ")
    if scheme.lower() == "bearer" and token.strip():
        return token.strip()
    profiles_own = (profile.api_key_header or "" for profile in backend.services.profiles)
    values = (request.headers.get(name.lower(), "").strip() for name in chain(_KEY_HEADERS, profiles_own))
    return next(filter(None, values), None)


def _hash(token: str) -> str:
    """Keys are random and long, so a slow hash would add nothing."""
    return hashlib.sha256(token.encode(errors="replace")).hexdigest()
