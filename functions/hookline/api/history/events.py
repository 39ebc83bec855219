"""Reading events."""

import re

from msgspec import UNSET, Raw, UnsetType
from msgspec.structs import replace

from hookline.api.call import Call
from hookline.api.history.delivery_views import DeliveryView, delivery_view, shown
from hookline.api.history.event_search import EventQuery, may_see, search
from hookline.api.http.errors import not_found
from hookline.api.http.paging import Listing, Pager
from hookline.api.http.routing import Routes
from hookline.api.http.views import Timestamp, View
from hookline.aws.bucket import Gone
from hookline.model.errors import Invalid
from hookline.model.event.events import Once, StoredEvent
from hookline.model.ids import ID_PATTERN, SYSTEM_TENANT, time_of
from hookline.model.subscriptions import Subscription
from hookline.model.tenants import Permission
from hookline.model.times import iso

route = Routes("Events")


class EventView(View, kw_only=True):
    """`data`, `actor` and `metadata` are exactly as published. `cloudevent` has a CloudEvent's attributes."""

    event_id: str
    event_type: str
    category: str
    tenant_id: str
    timestamp: Timestamp
    received_at: Timestamp
    scope: str | None = None
    source: str | None = None
    request_id: str | None = None
    correlation_id: str | None = None
    trace_id: str | None = None
    ordering_key: str | None = None
    once: Once | None = None
    channels: tuple[str, ...] | None = None
    raw_content_type: str | None = None
    retention_hours: int | None = None
    actor: Raw | UnsetType = UNSET
    metadata: Raw | UnsetType = UNSET
    headers: Raw | UnsetType = UNSET
    cloudevent: Raw | UnsetType = UNSET
    data: Raw
    erased: bool = False  # its `data` is then empty
    deliveries: list[DeliveryView] | None = None


class EventList(Listing, kw_only=True):
    events: list[EventView]


@route("GET /v1/events", Permission.EVENTS_READ, admin_twin=True)
def list_events(call: Call, query: EventQuery) -> EventList:
    """List events, the last received first. A filtered page may be short and still have more."""
    pager = Pager(query, "events", call.tenant_id, call.caller.sees_all_tenants)

    found = search(call, query, pager.within(query.span()), pager.wanted)
    views = ((position, _view(call, stored) if stored else None) for position, stored in found)
    page = pager.page(
        views,
        size=lambda view: sum(
            len(raw or b"") for raw in (view.data, view.actor, view.metadata, view.headers, view.cloudevent)
        ),
    )
    return EventList(events=page.items, **page.more)


@route("GET /v1/events/{event_id}", Permission.EVENTS_READ, admin_twin=True)
def get_event(call: Call) -> EventView:
    """Read an event, with the caller's own deliveries of it."""
    tenant_id, event_id = call.tenant_id or call.services.rules.default_tenant, call.params["event_id"]
    if tenant_id is None:
        raise Invalid("is required, since event ids are unique only within a tenant", "tenant_id")
    stored = (
        call.store.events.get(tenant_id, event_id, call.now) if re.fullmatch(ID_PATTERN, event_id) else None
    )
    if stored and may_see(call, stored) and (view := _view(call, stored)):
        return replace(view, deliveries=_deliveries(call, stored))
    raise not_found("event", "EVENT_NOT_FOUND")


def _view(call: Call, stored: StoredEvent) -> EventView | None:
    try:
        return EventView(
            **call.store.events.whole(stored).fields(),
            received_at=iso(time_of(stored.position)),
            erased=stored.erased,
        )
    except Gone:  # a large payload expires sooner than its event if the retention was lowered
        return None


def _deliveries(call: Call, stored: StoredEvent) -> list[DeliveryView]:
    subscriptions = _recipients(call, stored)
    records = call.store.deliveries.find(
        (each.tenant_id, each.subscription_id, stored.position) for each in subscriptions
    )
    standing = (
        shown(record.value, each, call.now)
        for each, record in zip(subscriptions, records, strict=True)
        if record
    )
    return [delivery_view(call, delivery) for delivery in standing if delivery]


def _recipients(call: Call, stored: StoredEvent) -> list[Subscription]:
    """The caller's subscriptions that may have a delivery of it: the tenant's first, and newest first."""
    tenant_id = stored.event.tenant_id
    owners = dict.fromkeys([tenant_id, *([SYSTEM_TENANT] if call.caller.sees_all_tenants else [])])
    if not call.store.backfill.is_done():  # a replay by 0.1.0 may have sent it to any subscription
        return [subscription for owner in owners for subscription in call.context(owner).subscriptions]
    owned = {
        (SYSTEM_TENANT if each.system_wide else tenant_id, each.subscription_id) for each in stored.matches
    }
    owned |= {(ref.owner, ref.subscription_id) for ref in call.store.deliveries.added_to(stored)}
    in_order = (each for owner in owners for each in sorted(owned, reverse=True) if each[0] == owner)
    return list(filter(None, call.store.subscriptions.some(in_order).values()))
