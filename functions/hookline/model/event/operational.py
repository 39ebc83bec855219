"""The events that Hookline emits about itself."""

from collections.abc import Sequence
from typing import Any

import msgspec
from msgspec import Raw, Struct
from msgspec.structs import replace

from hookline.model.delivery.deliveries import Delivery, FailureReason
from hookline.model.event.catalogue import LIFECYCLE_TYPES, OWN_ID_PREFIX, OWN_SOURCE, OWN_TYPES
from hookline.model.event.events import Event
from hookline.model.ids import digest
from hookline.model.subscriptions import Status, Subscription
from hookline.model.times import Millis

STATUS_EVENTS: dict[Status, str] = {
    "ACTIVE": "webhook.resumed",
    "PAUSED": "webhook.paused",
    "DISABLED": "webhook.disabled",
}

_DELIVERY_FAILED = "system.webhook_delivery_failed"


class Trigger(Struct, frozen=True):
    """The API request that an event comes of. Its id is the `correlation_id` of all that request's events."""

    request_id: str
    at: Millis
    actor: dict[str, str] | None = None  # None when the caller was refused


def subscription_event(
    event_type: str,
    subscription: Subscription,
    occasion: object,
    *,
    cause: Trigger | None = None,
    previous_status: Status | None = "ACTIVE",
    changed_fields: Sequence[str] = ("status",),
    **more: Any,
) -> Event:
    """`occasion` makes the event id, so that telling of the same thing twice is one event.

    The defaults are those of Hookline itself stopping an active subscription.
    """
    subscription_id = subscription.subscription_id
    correlation_id = cause.request_id if cause else f"{subscription_id}:{occasion}"
    data = {
        "subscription_id": subscription_id,
        "tenant_id": subscription.tenant_id,
        "name": subscription.name,
        "status": subscription.status,
        "disabled_reason": subscription.disabled_reason,
        "previous_status": previous_status,
        "new_status": None if event_type == "webhook.deleted" else subscription.status,
        "changed_fields": changed_fields,
        "disable_reason": subscription.disabled_reason,  # Cycles' name for it
        "correlation_id": correlation_id,  # here too, since most profiles send only `data`
        **more,
    }
    identity = (subscription_id, occasion)
    event = own_event(event_type, subscription.tenant_id, identity, subscription.updated_at, data, cause)
    return replace(event, correlation_id=correlation_id)


def delivery_failed_event(delivery: Delivery, reason: FailureReason, now: Millis) -> Event | None:
    """None when the failed event was one of ours, so that failures cannot feed on themselves."""
    is_lifecycle = delivery.event_type in LIFECYCLE_TYPES and delivery.ref.event_id.startswith(OWN_ID_PREFIX)
    if delivery.event_type in OWN_TYPES or is_lifecycle:
        return None
    ref, last = delivery.ref, delivery.history[-1] if delivery.history else None
    data = {
        "subscription_id": ref.subscription_id,
        "tenant_id": ref.owner,
        "delivery_id": ref.delivery_id,
        "event_id": ref.event_id,
        "event_type": delivery.event_type,
        "attempts": delivery.attempts,
        "failure_reason": reason,
        "response_status": last and last.status,
        "error_message": last and last.error_without_payload,
    }
    return own_event(_DELIVERY_FAILED, ref.tenant_id, (ref, delivery.run_id), now, data)


def delivery_failed_ids(delivery: Delivery) -> list[str]:
    """All that the events about its failures can have."""
    return [_own_id(_DELIVERY_FAILED, (delivery.ref, run_id)) for run_id in delivery.possible_run_ids]


def _own_id(event_type: str, identity: object) -> str:
    return f"{OWN_ID_PREFIX}{digest(event_type, identity, length=24)}"


def own_event(
    event_type: str,
    tenant_id: str,
    identity: object,
    now: Millis,
    data: dict[str, Any],
    cause: Trigger | None = None,
) -> Event:
    present = {name: value for name, value in data.items() if value is not None}
    event = Event(
        event_id=_own_id(event_type, identity),
        event_type=event_type,
        tenant_id=tenant_id,
        timestamp=now,
        source=OWN_SOURCE,
        data=Raw(msgspec.json.encode(present)),
    )
    if cause is None:
        return event
    actor = Raw(msgspec.json.encode(cause.actor)) if cause.actor else event.actor
    return replace(event, request_id=cause.request_id, correlation_id=cause.request_id, actor=actor)
