"""Attempts, and how a message stands at an endpoint. Both are read from deliveries."""

import re
from collections.abc import Iterator
from dataclasses import replace
from enum import IntEnum
from typing import Any, Literal

from msgspec.structs import asdict

from hookline.api.call import Call
from hookline.api.dialects.svix.endpoints.routes import EndpointOut, endpoint_out
from hookline.api.dialects.svix.lookup import ENDPOINT_ID, application, endpoint, message
from hookline.api.dialects.svix.messages.views import MessageOut, MessageQuery, stored_message_out
from hookline.api.dialects.svix.paging import KeyOf, ListResponse, PageQuery, Pager, keys_like
from hookline.api.dialects.svix.protocol import Out, Query, SvixRoutes
from hookline.api.history.deliveries import require_active
from hookline.api.history.delivery_views import shown
from hookline.api.http.errors import ApiError, not_found
from hookline.api.http.inputs import Alias
from hookline.api.http.views import Timestamp, when
from hookline.aws.dynamodb import keys
from hookline.aws.dynamodb.ranges import Span
from hookline.model.delivery.attempts import Attempt
from hookline.model.delivery.deliveries import Delivery, State
from hookline.model.delivery.machine import Resent
from hookline.model.event.events import StoredEvent
from hookline.model.ids import time_prefix
from hookline.model.subscriptions import Subscription
from hookline.model.tenants import Permission, Tenant
from hookline.model.times import SECOND, iso
from hookline.runtime import chunks
from hookline.wire.terms import Terms

route = SvixRoutes()
_APP = "/api/v1/app/{app_id}"
_MESSAGE = f"{_APP}/msg/{{msg_id}}"
READ = Permission.EVENTS_READ
_ATTEMPT_ID = re.compile("atmpt_(?P<time>[0-9a-f]{12})(?P<position>[0-9a-f]{24})(?P<endpoint>[0-9a-f]{24})")


class MessageStatus(IntEnum):
    SUCCESS = 0
    PENDING = 1
    FAIL = 2
    SENDING = 3
    CANCELED = 4


class StatusCodeClass(IntEnum):
    NONE = 0
    INFORMATIONAL = 100
    SUCCESS = 200
    REDIRECT = 300
    CLIENT_ERROR = 400
    SERVER_ERROR = 500


_STATUSES = {
    "SUCCESS": MessageStatus.SUCCESS,
    "PENDING": MessageStatus.PENDING,
    "FAILED": MessageStatus.FAIL,
    "RETRYING": MessageStatus.SENDING,
    "SKIPPED": MessageStatus.CANCELED,
}


class StatusQuery(Query):
    expanded_statuses: bool = False  # without it, what a transformation cancelled is shown as a success


class DeliveryQuery(MessageQuery, StatusQuery):
    status: MessageStatus | None = None


class AttemptQuery(DeliveryQuery):
    status_code_class: StatusCodeClass | None = None
    with_msg: bool = False

    def passes_attempt(self, attempt: Attempt) -> bool:
        return (
            self.status in (None, _status_of_attempt(attempt))
            and self.status_code_class in (None, (attempt.status or 0) // 100 * 100)
            and (self.after is None or attempt.at > self.after)
            and (self.before is None or attempt.at < self.before)
        )


class MessageAttemptQuery(AttemptQuery):
    endpoint_id: Alias | None = None


class MessageAttemptOut(Out, kw_only=True):
    id: str
    msg_id: str
    endpoint_id: str
    url: str
    status: MessageStatus
    status_text: str
    trigger_type: Literal[0, 1]  # scheduled, or manual
    response: str
    response_status_code: int
    response_duration_ms: int
    timestamp: Timestamp
    msg: MessageOut | None = None


class EndpointMessageOut(MessageOut, kw_only=True):
    status: MessageStatus
    status_text: str
    next_attempt: Timestamp | None


class MessageEndpointOut(EndpointOut, kw_only=True):
    status: MessageStatus
    status_text: str
    next_attempt: Timestamp | None


class EmptyResponse(Out):
    pass


@route(f"GET {_APP}/attempt/endpoint/{{endpoint_id}}", READ)
def list_attempts_by_endpoint(call: Call, query: AttemptQuery) -> ListResponse[MessageAttemptOut]:
    """List an endpoint's attempts: the newest message first, and within it the newest attempt."""
    found = endpoint(call)
    # An attempt after a time may belong to a message from a whole retry schedule earlier.
    schedule = Terms.of(found, call.services.profiles.or_default(found.profile)).schedule
    earliest = query.after and query.after - round(schedule.span * (1 + schedule.jitter)) - 60 * SECOND
    pager = Pager(query, Span.of_time(earliest, query.before), _keys(r"\g<position>\g<time>"))
    # An attempt's key is its delivery's position and its own time, so a page can end within a delivery.
    deliveries = replace(pager.span, low=pager.span.low[:23], high=pager.span.high[:24] + "~")
    needs_events = bool(query.channel or query.with_msg)

    def walk() -> Iterator[tuple[str, MessageAttemptOut | None]]:
        for delivery, stored in _history(call, found, deliveries, pager.wanted, with_events=needs_events):
            passes = query.passes(stored.event) if stored else query.passes_type(delivery.event_type)
            attempts = delivery.history if passes and (stored or not query.channel) else ()
            entries = {delivery.ref.position + time_prefix(each.at): each for each in attempts}
            for key in sorted(entries or [delivery.ref.position], reverse=pager.span.descending):
                attempt = entries.get(key)
                if attempt and query.passes_attempt(attempt):
                    yield key, _listed_attempt(call, query, found, delivery, attempt, stored)
                else:
                    yield key, None

    return pager.page(each for each in walk() if each[0] in pager.span)


@route(f"GET {_APP}/attempt/msg/{{msg_id}}", READ)
def list_attempts_by_message(call: Call, query: MessageAttemptQuery) -> ListResponse[MessageAttemptOut]:
    """List a message's attempts, newest first."""
    app = application(call)
    stored = message(call, app)
    only = endpoint(call, app, query.endpoint_id) if query.endpoint_id else None
    return Pager(query, Span(), _keys(r"\g<time>\g<endpoint>")).page_of(
        (
            _key_of(subscription, attempt),
            _listed_attempt(call, query, subscription, delivery, attempt, stored),
        )
        for subscription, delivery in _deliveries_of(call, app, stored, only)
        if delivery and query.passes(stored.event)
        for attempt in delivery.history
        if query.passes_attempt(attempt)
    )


@route(f"GET {_MESSAGE}/attempt", READ)
def list_attempts_of_message(call: Call, query: MessageAttemptQuery) -> ListResponse[MessageAttemptOut]:
    """The same, at the path that older SDKs use."""
    return list_attempts_by_message(call, query)


@route(f"GET {_MESSAGE}/endpoint/{{endpoint_id}}/attempt", READ)
def list_attempts_of_message_to_endpoint(
    call: Call, query: MessageAttemptQuery
) -> ListResponse[MessageAttemptOut]:
    """The same for one endpoint, at the path that older SDKs use."""
    return list_attempts_by_message(
        call, query.model_copy(update={"endpoint_id": call.params["endpoint_id"]})
    )


@route(f"GET {_APP}/endpoint/{{endpoint_id}}/msg", READ)
def list_attempted_messages(call: Call, query: DeliveryQuery) -> ListResponse[EndpointMessageOut]:
    """List the messages that were meant for an endpoint, newest first, with how each stands."""
    found = endpoint(call)
    pager = query.pager(call, application(call))

    def walk() -> Iterator[tuple[str, EndpointMessageOut | None]]:
        for delivery, stored in _history(call, found, pager.span, pager.wanted, with_events=True):
            standing = _standing(delivery, expanded=query.expanded_statuses)
            if stored and query.passes(stored.event) and query.status in (None, standing["status"]):
                out = stored_message_out(call, stored, with_content=query.with_content)
                yield delivery.ref.position, EndpointMessageOut(**asdict(out), **standing)
            else:
                yield delivery.ref.position, None

    return pager.page(walk())


@route(f"GET {_MESSAGE}/endpoint", READ)
def list_attempted_destinations(call: Call, query: PageQuery) -> ListResponse[MessageEndpointOut]:
    """List the endpoints that a message was meant for, with how it stands at each."""
    app = application(call)
    return Pager(query, Span(descending=False), keys_like(ENDPOINT_ID)).page_of(
        (each.subscription_id, MessageEndpointOut(**asdict(endpoint_out(each)), **_standing(delivery)))
        for each, delivery in _deliveries_of(call, app, message(call, app))
    )


@route(f"GET {_MESSAGE}/attempt/{{attempt_id}}", READ)
def get_attempt(call: Call, query: StatusQuery) -> MessageAttemptOut:
    """Read an attempt."""
    return _attempt_out(*named_attempt(call))


@route(f"POST {_MESSAGE}/endpoint/{{endpoint_id}}/resend", Permission.WEBHOOKS_WRITE, status=202)
def resend_message(call: Call) -> EmptyResponse:
    """Send a message to an endpoint again."""
    app = application(call)
    stored, found = message(call, app), endpoint(call, app)
    if stored.erased:
        raise ApiError(
            400, "MISSING_PAYLOAD", "the message cannot be sent again: its payload has been expunged"
        )
    require_active(found)
    is_on_its_way = found.subscription_id in {each.subscription_id for each in stored.matches}
    place = found.tenant_id, found.subscription_id, stored.position
    if call.services.deliveries.apply_to_latest(place, Resent(found)) is None and not is_on_its_way:
        raise not_found("delivery of this message to this endpoint")
    return EmptyResponse()


def named_attempt(call: Call) -> tuple[Subscription, Delivery, Attempt]:
    app, attempt_id = application(call), call.params["attempt_id"]
    stored, found = message(call, app), endpoint(call, app, f"whsub_{attempt_id[-24:]}")
    for _, delivery in _deliveries_of(call, app, stored, found):
        for attempt in delivery.history if delivery else ():
            # Earlier releases gave ids without the position.
            if delivery and attempt_id in (
                _id_of(found, delivery, attempt),
                f"atmpt_{_key_of(found, attempt)}",
            ):
                return found, delivery, attempt
    raise not_found("attempt")


def status_of(delivery: Delivery) -> MessageStatus:
    return _STATUSES[delivery.status]


def _history(
    call: Call, subscription: Subscription, span: Span, wanted: int, *, with_events: bool
) -> Iterator[tuple[Delivery, StoredEvent | None]]:
    """Each delivery, with its event if that is asked for and may still be shown."""
    catalogue = call.context(subscription.tenant_id).catalogue
    for page in chunks(call.store.deliveries.walk(subscription, span, wanted), wanted):
        deliveries = list(filter(None, (shown(each, subscription, call.now) for _, each in page)))
        places = (
            (ref.position, keys.event(ref.tenant_id, ref.event_id)) for ref in (d.ref for d in deliveries)
        )
        events = dict(call.store.events.at(places, wanted, call.now)) if with_events else {}
        for delivery in deliveries:
            stored = events.get(delivery.ref.position)
            yield delivery, stored if stored and not catalogue.hides_stored(stored) else None


def _deliveries_of(
    call: Call, app: Tenant, stored: StoredEvent, only: Subscription | None = None
) -> Iterator[tuple[Subscription, Delivery | None]]:
    """None for a delivery that ingest has yet to write."""
    matched = {each.subscription_id for each in stored.matches}
    if only:
        subscriptions = [only]
    else:
        ids = matched | {ref.subscription_id for ref in call.store.deliveries.added_to(stored)}
        subscriptions = list(filter(None, call.store.subscriptions.some_of(app, ids).values()))
    places = ((app.tenant_id, each.subscription_id, stored.position) for each in subscriptions)
    for subscription, record in zip(subscriptions, call.store.deliveries.find(places), strict=True):
        if record or subscription.subscription_id in matched:
            yield subscription, record.value.under(subscription) if record else None


def _standing(delivery: Delivery | None, *, expanded: bool = True) -> dict[str, Any]:
    status = status_of(delivery) if delivery else MessageStatus.PENDING
    if status is MessageStatus.CANCELED and not expanded:
        status = MessageStatus.SUCCESS
    due = when(delivery.due) if delivery and delivery.state is not State.PARKED else None
    return {"status": status, "status_text": status.name.lower(), "next_attempt": due}


def _key_of(subscription: Subscription, attempt: Attempt) -> str:
    return time_prefix(attempt.at) + subscription.subscription_id.removeprefix("whsub_")


def _id_of(subscription: Subscription, delivery: Delivery, attempt: Attempt) -> str:
    """With the message's position, since one batch makes several attempts in the same millisecond."""
    key = _key_of(subscription, attempt)
    return f"atmpt_{key[:12]}{delivery.ref.position}{key[12:]}"


def _keys(template: str) -> KeyOf:
    """`template` makes a list's key from the parts of an attempt's id."""

    def key_of_id(name: str) -> str | None:
        parts = _ATTEMPT_ID.fullmatch(name)
        return parts.expand(template) if parts else None

    return keys_like("[0-9a-f]{24,36}", key_of_id)


def _status_of_attempt(attempt: Attempt) -> MessageStatus:
    return MessageStatus.SUCCESS if attempt.ok else MessageStatus.FAIL


def _listed_attempt(
    call: Call,
    query: AttemptQuery,
    subscription: Subscription,
    delivery: Delivery,
    attempt: Attempt,
    stored: StoredEvent | None,
) -> MessageAttemptOut:
    out = _attempt_out(subscription, delivery, attempt)
    if not query.with_content:
        out.response = "{}"
    if query.with_msg and stored:
        out.msg = stored_message_out(call, stored, with_content=query.with_content)
    return out


def _attempt_out(subscription: Subscription, delivery: Delivery, attempt: Attempt) -> MessageAttemptOut:
    status = _status_of_attempt(attempt)
    return MessageAttemptOut(
        id=_id_of(subscription, delivery, attempt),
        msg_id=delivery.ref.event_id,
        endpoint_id=subscription.subscription_id,
        url=subscription.url,
        status=status,
        status_text=status.name.lower(),
        trigger_type=1 if attempt.resent else 0,
        response=attempt.excerpt or (attempt.error if attempt.status is None else None) or "",
        response_status_code=attempt.status or 0,
        response_duration_ms=attempt.duration,
        timestamp=iso(attempt.at),
    )
