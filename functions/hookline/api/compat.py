"""For version 0.2.0, which kept an idempotency key's answer without the body's tenant: whose it is."""

import uuid
from dataclasses import replace
from itertools import islice
from typing import Any

import msgspec

from hookline.api.call import Call
from hookline.api.http.gateway import HttpResponse
from hookline.api.http.routing import Route
from hookline.api.publishing import events_in
from hookline.aws.dynamodb.ranges import Span
from hookline.model.event.events import Event
from hookline.model.ids import SYSTEM_TENANT
from hookline.model.times import SECOND, Millis

_NO_ID = uuid.UUID(int=0)
_ENTRIES_SEARCHED = 2000
_CLOCK_ALLOWANCE = 2 * SECOND


def is_answer_to(
    call: Call, route: Route, tenants: list[str], first: HttpResponse, answered_at: Millis
) -> bool | None:
    """Whether `first` was made for these tenants, or None if that cannot be told."""
    answer: dict[str, Any] = msgspec.json.decode(first.body)
    if route.raw_body:
        return _has_its_events(call, answer, answered_at)
    if "uid" in answer:  # Svix's application, whose id a request may leave to the server
        return set(tenants) - {answer["id"]} == {answer["uid"]} - {answer["id"], None}
    owner = answer.get("subscription", answer).get("tenant_id")
    return (tenants or [SYSTEM_TENANT]) == [owner or SYSTEM_TENANT]


def _has_its_events(call: Call, answer: dict[str, Any], answered_at: Millis) -> bool | None:
    """The answer names no tenant, so its events must tell. One that is still queued cannot."""
    results = answer.get("results", [answer])
    event_ids = answer.get("event_ids") or [each.get("event_id") for each in results]
    events = events_in(replace(call, new_uuid=lambda: _NO_ID))
    if len(events) != len(event_ids):
        return False
    are_stored, tenant_of = True, {}
    for event, event_id in zip(events, event_ids, strict=True):
        if not isinstance(event, Event):
            are_stored &= event_id is None
        elif event_id and event.event_id == str(_NO_ID):
            tenant_of[event_id] = event.tenant_id
            are_stored &= _is_stored(call, event.tenant_id, event_id)
        else:  # an id that its producer chose may be in use by any number of tenants
            are_stored &= event.event_id == event_id and _is_stored(call, event.tenant_id, event.event_id)
    if are_stored:
        return True
    span = Span.of_time(answered_at - _CLOCK_ALLOWANCE, None, descending=False)
    entries = islice(call.store.journals.entries(None, span, 100), _ENTRIES_SEARCHED)
    is_anothers = any(tenant_of.get(each.event_id, each.tenant_id) != each.tenant_id for _, each in entries)
    return False if is_anothers else None


def _is_stored(call: Call, tenant_id: str, event_id: str) -> bool:
    return call.store.events.get(tenant_id, event_id, call.now) is not None
