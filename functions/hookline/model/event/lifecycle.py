"""The events about tenants and keys that the option `lifecycle_events` adds."""

from collections.abc import Iterator
from typing import Any

from msgspec import Struct

from hookline.model.event.events import Event
from hookline.model.event.operational import Trigger, own_event, subscription_event
from hookline.model.ids import SYSTEM_TENANT
from hookline.model.subscriptions import Subscription
from hookline.model.tenants import ApiKey, AuthFailure, Tenant, TenantStatus

_STATUS_EVENTS: dict[TenantStatus, str] = {
    "ACTIVE": "tenant.reactivated",
    "SUSPENDED": "tenant.suspended",
    "CLOSED": "tenant.closed",
}
_NOT_SETTINGS = ("status", "closed_at", "updated_at", "registered", "subscriptions")


class Cascade(Struct, frozen=True, kw_only=True, omit_defaults=True):
    """How far the events for a closed tenant's keys, and then its subscriptions, have got."""

    tenant_id: str
    cause: Trigger
    keys_done: bool = False
    after: str | None = None  # the last id that has had its event


class Announcement(Struct, frozen=True, kw_only=True, omit_defaults=True):
    """The events that a change has yet to emit."""

    events: tuple[Event, ...] = ()
    cascade: Cascade | None = None


def tenant_announcement(before: Tenant, after: Tenant, cause: Trigger) -> Announcement:
    closes = after.status == "CLOSED" and before.status != "CLOSED"
    return Announcement(
        events=tuple(_tenant_events(before, after, cause)),
        cascade=Cascade(tenant_id=after.tenant_id, cause=cause) if closes else None,
    )


def key_announcement(before: ApiKey | None, after: ApiKey, cause: Trigger) -> Announcement:
    if before is None:
        event = _key_event("api_key.created", after, cause, new_status="ACTIVE")
    elif after.revoked_at and not before.revoked_at:
        previous = before.status_at(cause.at)
        event = _key_event("api_key.revoked", after, cause, previous_status=previous, new_status="REVOKED")
    elif set(after.permissions) != set(before.permissions):
        event = _key_event(
            "api_key.permissions_changed", after, cause, previous_permissions=before.permissions
        )
    else:
        return Announcement()
    return Announcement(events=(event,))


def auth_failed_event(key: ApiKey, failure: AuthFailure, source_ip: str | None, cause: Trigger) -> Event:
    return _key_event("api_key.auth_failed", key, cause, failure_reason=failure, source_ip=source_ip)


def key_cascade_event(key: ApiKey, cause: Trigger) -> Event | None:
    """None for a key that had stopped working before its tenant closed."""
    if key.status_at(cause.at) != "ACTIVE":
        return None
    statuses = {"previous_status": "ACTIVE", "new_status": "REVOKED"}
    return _key_event("api_key.revoked_via_tenant_cascade", key, cause, **statuses)


def subscription_cascade_event(subscription: Subscription, cause: Trigger) -> Event | None:
    """None for a subscription that was disabled before its tenant closed."""
    if subscription.status == "DISABLED":
        return None
    return subscription_event(
        "webhook.disabled_via_tenant_cascade",
        subscription.with_status("DISABLED", cause.at, "tenant_closed"),
        cause.request_id,
        cause=cause,
        previous_status=subscription.status,
    )


def _tenant_events(before: Tenant, after: Tenant, cause: Trigger) -> Iterator[Event]:
    def event(event_type: str, previous: TenantStatus | None, changed: list[str]) -> Event:
        data = {
            "tenant_id": after.tenant_id,
            "name": after.name,
            "previous_status": previous,
            "new_status": after.status,
            "changed_fields": changed,
        }
        return own_event(
            event_type, after.tenant_id, (after.tenant_id, cause.request_id), cause.at, data, cause
        )

    settings = (name for name in Tenant.__struct_fields__ if name not in _NOT_SETTINGS)
    changed = [name for name in settings if getattr(before, name) != getattr(after, name)]
    if after.registered and not before.registered:
        yield event("tenant.created", None, changed)
    elif changed:
        yield event("tenant.updated", before.status, changed)
    if after.status != before.status:
        yield event(_STATUS_EVENTS[after.status], before.status, ["status"])


def _key_event(event_type: str, key: ApiKey, cause: Trigger, **more: Any) -> Event:
    data = {
        "key_id": key.key_id,
        "key_name": key.name,
        "tenant_id": key.tenant_id,
        "permissions": key.permissions,
        **more,
    }
    tenant_id = key.tenant_id or SYSTEM_TENANT
    return own_event(event_type, tenant_id, (key.key_id, cause.request_id), cause.at, data, cause)
