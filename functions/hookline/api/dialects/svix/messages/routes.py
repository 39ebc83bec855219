"""Messages, which are events."""

from collections.abc import Iterator

import msgspec
from msgspec import Raw

from hookline.api.call import Call
from hookline.api.dialects.svix.applications import application_or_new
from hookline.api.dialects.svix.lookup import application, find_application, find_message, message
from hookline.api.dialects.svix.messages.inputs import MessageIn, event_of, read_message
from hookline.api.dialects.svix.messages.views import (
    MessageOut,
    MessageQuery,
    message_out,
    stored_message_out,
)
from hookline.api.dialects.svix.paging import ListResponse
from hookline.api.dialects.svix.protocol import Body, Out, Query, SvixRoutes
from hookline.api.http.errors import conflict
from hookline.api.http.inputs import Channels, TypeName, validated
from hookline.api.http.routing import KeptAnswer
from hookline.aws.sqs.intake import stored_origin
from hookline.model.errors import Invalid
from hookline.model.event.events import EMPTY_OBJECT, Event
from hookline.model.event.matching import Candidate
from hookline.model.ids import time_of
from hookline.model.schemas import check_against_catalogue
from hookline.model.tenants import Permission
from hookline.pipeline.ingest.at_once import queue_and_store

route = SvixRoutes()
_ALL = "/api/v1/app/{app_id}/msg"


class ContentQuery(Query):
    with_content: bool = True


class MessagePrecheckIn(Body):
    event_type: TypeName
    channels: Channels | None = None


class MessagePrecheckOut(Out):
    active: bool


def _with_payload(answer: bytes, payload: Raw) -> bytes:
    return msgspec.json.encode(msgspec.json.decode(answer, type=dict[str, Raw]) | {"payload": payload})


def _restore_payload(call: Call, answer: bytes) -> bytes:
    app, message_id = find_application(call, call.params["app_id"]), msgspec.json.decode(answer)["id"]
    stored = app and find_message(call, app, message_id)
    asked = call.request.query_with((), ["with_content"]).get("with_content")
    with_content = validated(ContentQuery, {"with_content": asked or True})
    if not (stored and with_content.with_content):
        return answer
    return _with_payload(answer, stored_message_out(call, stored, with_content=True).payload)


@route(
    f"POST {_ALL}",
    Permission.EVENTS_WRITE,
    status=202,
    raw_body=MessageIn,
    repeatable=True,
    kept_answer=KeptAnswer(lambda answer: _with_payload(answer, EMPTY_OBJECT), _restore_payload),
)
def create_message(call: Call, query: ContentQuery) -> MessageOut:
    """Create a message, which can be read at once. A repeated `eventId` is a 409."""
    body, payload = read_message(call.request.text)
    context = call.context(application_or_new(call, body.application).tenant_id)
    event, origin = event_of(call, context, body, payload), call.new_uuid().hex
    if context.catalogue.hides(context.categorised(event)):
        raise Invalid("is admin-only, so no endpoint of an application would get it", "event_type")

    stored = call.store.events.get(event.tenant_id, event.event_id, call.now) if body.event_id else None
    if stored is None:
        check_against_catalogue(event, context.catalogue, strict=call.services.rules.strict_types)
        stored = queue_and_store(call.services, context, event, origin)
    if stored and stored.origin != stored_origin(origin):
        raise conflict("the application has a message with this eventId already")
    return message_out(
        event, time_of(stored.position) if stored else call.now, with_content=query.with_content
    )


@route(f"GET {_ALL}", Permission.EVENTS_READ)
def list_messages(call: Call, query: MessageQuery) -> ListResponse[MessageOut]:
    """List messages, newest first. With `after` alone, the page holds those that follow it most closely."""
    app = application(call)
    context, pager = call.context(app.tenant_id), query.pager(call, app)

    def walk() -> Iterator[tuple[str, MessageOut | None]]:
        for key, stored in call.store.events.walk(context.tenant_id, pager.span, pager.wanted, call.now):
            if stored and query.passes(stored.event) and not context.catalogue.hides_stored(stored):
                yield key, stored_message_out(call, stored, with_content=query.with_content)
            else:
                yield key, None

    return pager.page(walk())


@route(f"GET {_ALL}/{{msg_id}}", Permission.EVENTS_READ)
def get_message(call: Call, query: ContentQuery) -> MessageOut:
    """Read a message, by its id or its `eventId`."""
    return stored_message_out(call, message(call, application(call)), with_content=query.with_content)


@route(f"POST {_ALL}/precheck/active", Permission.EVENTS_WRITE)
def precheck_message(call: Call, body: MessagePrecheckIn) -> MessagePrecheckOut:
    """Say whether any endpoint listens to this type and these channels. Payload filters count as passed."""
    context = call.context(application(call).tenant_id)
    event = context.categorised(
        Event(
            event_id="",
            event_type=body.event_type,
            tenant_id=context.tenant_id,
            timestamp=call.now,
            channels=tuple(body.channels or ()),
        )
    )
    candidate = Candidate(event, hidden=context.catalogue.hides(event))
    selectors = context.selectors(lambda: None).asking_for(event)
    return MessagePrecheckOut(any(each.wants(candidate, skip_filter=True) for each in selectors))
