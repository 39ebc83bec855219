"""Finding what a path names, by its id or by its `uid`."""

import re
from dataclasses import replace

from hookline.api.call import Call
from hookline.api.http.errors import not_found
from hookline.model.event.events import StoredEvent
from hookline.model.ids import ALIAS_PATTERN, ID_PATTERN, POSITION_PATTERN, SYSTEM_TENANT, digest
from hookline.model.subscriptions import Subscription
from hookline.model.tenants import Tenant

ENDPOINT_ID = "whsub_[0-9a-f]{24}"


def is_application(tenant: Tenant) -> bool:
    return tenant.status in ("ACTIVE", "SUSPENDED") and tenant.tenant_id != SYSTEM_TENANT


def find_application(call: Call, name: str) -> Tenant | None:
    """A `uid` comes first, since any producer can make a tenant of that name by publishing to it."""
    if own := call.caller.tenant:
        return own.tenant if own.tenant and name in (own.tenant_id, own.tenant.alias) else None
    if name in call.applications:
        return call.applications[name]
    tenants = call.store.tenants
    found = tenants.with_alias(name) if re.fullmatch(ALIAS_PATTERN, name) else None
    if found is None and re.fullmatch(ID_PATTERN, name):
        found = tenants.get(name)
    if found and is_application(found) and call.tenant_id in (None, found.tenant_id):
        return call.applications.setdefault(name, found)
    return None


def application_in_path(call: Call) -> Tenant | None:
    return find_application(call, call.params["app_id"])


def application(call: Call) -> Tenant:
    if found := application_in_path(call):
        return found
    raise not_found("application")


def find_endpoint(call: Call, app: Tenant, name: str) -> Subscription | None:
    subscriptions = call.store.subscriptions
    if re.fullmatch(ENDPOINT_ID, name) and (found := subscriptions.get(app.tenant_id, name)):
        return found
    return subscriptions.with_alias(app, name) if re.fullmatch(ALIAS_PATTERN, name) else None


def endpoint(call: Call, app: Tenant | None = None, name: str | None = None) -> Subscription:
    if found := find_endpoint(call, app or application(call), name or call.params["endpoint_id"]):
        return found
    raise not_found("endpoint")


def naming(call: Call, subscription: Subscription) -> Call:
    """The call as Hookline's own routes for this subscription would get it."""
    params = {"subscription_id": subscription.subscription_id}
    return replace(call, tenant_id=subscription.tenant_id, params=params)


def message_id_for(tenant_id: str, unique: object) -> str:
    """An `eventId` decides its message's id, so it needs no index, and a repeat of it meets the first."""
    return f"msg_{digest(tenant_id, unique, length=27)}"


def find_message(call: Call, app: Tenant, name: str) -> StoredEvent | None:
    if not re.fullmatch(ALIAS_PATTERN, name):
        return None
    for event_id in (name, message_id_for(app.tenant_id, name)):
        if stored := call.store.events.get(app.tenant_id, event_id, call.now):
            return None if call.context(app.tenant_id).catalogue.hides_stored(stored) else stored
    return None


def message(call: Call, app: Tenant) -> StoredEvent:
    if found := find_message(call, app, call.params["msg_id"]):
        return found
    raise not_found("message")


def position_of(call: Call, app: Tenant, name: str) -> str | None:
    """For an iterator of messages, which is a position or a message's id."""
    if re.fullmatch(POSITION_PATTERN, name):
        return name
    found = find_message(call, app, name)
    return found.position if found else None
