"""Sending to one endpoint on request: what failed, what it never got, or an example."""

from typing import Annotated, Any, Literal

import msgspec
from msgspec import Raw
from pydantic import Field

from hookline.api.auth import Access
from hookline.api.call import Call
from hookline.api.dialects.svix.event_types import examples_in
from hookline.api.dialects.svix.lookup import endpoint, message_id_for
from hookline.api.dialects.svix.messages.views import MessageOut, message_out
from hookline.api.dialects.svix.protocol import Body, Out, SvixRoutes
from hookline.api.history.replays import ReplayRequest, begin_replay
from hookline.api.http.errors import ApiError, not_found
from hookline.api.http.inputs import NUMBER, Time, TypeName
from hookline.api.http.views import Timestamp
from hookline.api.subscriptions import actions
from hookline.model.delivery.replays import Replay, ReplayScope
from hookline.model.errors import Invalid
from hookline.model.event import json_text
from hookline.model.event.events import Event
from hookline.model.tenants import Permission
from hookline.model.times import DAY, MINUTE, iso
from hookline.pipeline.replay.control import reviewed
from hookline.pipeline.tenancy import TenantContext

route = SvixRoutes()
WRITE = Permission.WEBHOOKS_WRITE
_ONE = "/api/v1/app/{app_id}/endpoint/{endpoint_id}"

# With a few minutes for a caller that works out "14 days ago" on its own clock.
_RECOVERABLE_FOR = 14 * DAY + 5 * MINUTE
_PING = "svix.ping"


class RecoverIn(Body):
    since: Time
    until: Time | None = None


class EventExampleIn(Body):
    event_type: TypeName
    example_index: Annotated[int, Field(ge=0, le=1000), NUMBER] | None = None
    payload: dict[str, Any] | None = Field(None, description="Sent in place of the type's example.")


class BackgroundTaskOut(Out, kw_only=True):
    id: str
    status: Literal["running", "finished", "failed"]
    task: Literal["endpoint.recover", "endpoint.replay"]
    updated_at: Timestamp
    data: dict[str, int]


@route(f"POST {_ONE}/recover", WRITE, status=202)
def recover_failed(call: Call, body: RecoverIn) -> BackgroundTaskOut:
    """Send again the messages that failed, from at most 14 days ago."""
    if body.since < call.now - _RECOVERABLE_FOR:
        raise Invalid("is more than 14 days ago; Hookline's own replay reaches further", "since")
    return _replay(call, body, "failed")


@route(f"POST {_ONE}/replay-missing", WRITE, status=202)
def replay_missing(call: Call, body: RecoverIn) -> BackgroundTaskOut:
    """Send the messages that the endpoint wants and that were never attempted to it."""
    return _replay(call, body, "unattempted")


@route("GET /api/v1/background-task/{task_id}", Access.ADMIN)
def get_background_task(call: Call) -> BackgroundTaskOut:
    """Read the progress of a recovery or a replay."""
    replay_id = call.own_id("task_id", "replay")
    found = call.store.replays.get(None, replay_id) if replay_id else None
    if found is None or found.value.expires_at <= call.now:
        raise not_found("background task")
    subscription = call.store.subscriptions.get(found.value.owner, found.value.subscription_id)
    return _task_out(reviewed(call.store, found.value, subscription, call.now))


@route(f"POST {_ONE}/send-example", WRITE)
def send_example(call: Call, body: EventExampleIn) -> MessageOut:
    """Send an event type's example to this endpoint alone, once."""
    found = endpoint(call)
    context = call.context(found.tenant_id)
    if body.payload is not None and not call.caller.is_admin:  # it would carry the company's signature
        raise Invalid("needs the admin key", "payload")
    data = (
        _example(context, body) if body.payload is None else json_text.members(call.request.text)["payload"]
    )
    event = Event(
        event_id=message_id_for(found.tenant_id, call.new_uuid()),
        event_type=body.event_type,
        tenant_id=found.tenant_id,
        timestamp=call.now,
        data=data,
    )
    actions.send_once(call, found, context.categorised(event))
    return message_out(event, call.now, with_content=True)


def _example(context: TenantContext, body: EventExampleIn) -> Raw:
    if body.event_type == _PING:
        return Raw(b'{"success":true}')
    entry = context.catalogue.types.get(body.event_type)
    if entry is None or context.catalogue.hides_type(body.event_type):
        raise not_found("event type")
    if entry.example and not body.example_index:
        return Raw(entry.example.encode())
    examples = examples_in(entry.presentation.schemas if entry.presentation else None)
    if (index := body.example_index or 0) >= len(examples):
        raise ApiError(400, "INVALID_SCHEME", "the event type's schema has no such example")
    return Raw(msgspec.json.encode(examples[index]))


def _replay(call: Call, body: RecoverIn, only: ReplayScope) -> BackgroundTaskOut:
    if body.until is not None and body.until < body.since:
        raise Invalid("is later than `until`", "since")
    request = ReplayRequest.model_construct(start=body.since, end=body.until, only_undelivered=True)
    return _task_out(begin_replay(call, endpoint(call), request, only))


def _task_out(replay: Replay) -> BackgroundTaskOut:
    ended: Literal["finished", "failed"] = "finished" if replay.status == "COMPLETED" else "failed"
    return BackgroundTaskOut(
        id=replay.replay_id,
        status="running" if replay.status == "RUNNING" else ended,
        task="endpoint.recover" if replay.only == "failed" else "endpoint.replay",
        updated_at=iso(replay.completed_at or replay.created_at),
        data={"messagesSent": replay.queued},
    )
