"""Removing a message's payload, or what an endpoint answered."""

from functools import partial
from typing import Annotated, Literal

from pydantic import Field

from hookline.api.auth import Access
from hookline.api.call import Call
from hookline.api.dialects.svix.lookup import application, find_message, message
from hookline.api.dialects.svix.messages.attempts import named_attempt
from hookline.api.dialects.svix.protocol import Body, Out, SvixRoutes
from hookline.api.http.inputs import Alias
from hookline.model.delivery.machine import Expunged
from hookline.pipeline.erasure.events import erase_event, erase_events

route = SvixRoutes()
_ALL = "/api/v1/app/{app_id}/msg"

Result = Literal["expunged", "not-found"]


class BulkExpungeContentsIn(Body):
    ids: Annotated[list[Alias], Field(max_length=250, default_factory=list)]


class BulkExpungeContentsOut(Out):
    results: dict[str, Result]


@route(f"DELETE {_ALL}/{{msg_id}}/content", Access.ADMIN, status=204)
def expunge_message(call: Call) -> None:
    """Erase a message's payload and its attempts' responses. It is not sent again."""
    event = message(call, application(call)).event
    erase_event(call.services, event.tenant_id, event.event_id)


@route(f"POST {_ALL}/bulk-expunge", Access.ADMIN, repeatable=True)
def expunge_messages(call: Call, body: BulkExpungeContentsIn) -> BulkExpungeContentsOut:
    """The same for several messages. One whose payload is already gone is `not-found`."""
    app = application(call)
    found = zip(body.ids, call.services.workers.each(partial(find_message, call, app), body.ids), strict=True)
    having = {name: stored for name, stored in found if stored and not stored.erased}
    erase_events(call.services, list({each.position: each for each in having.values()}.values()))
    return BulkExpungeContentsOut({name: "expunged" if name in having else "not-found" for name in body.ids})


@route(f"DELETE {_ALL}/{{msg_id}}/attempt/{{attempt_id}}/content", Access.ADMIN, status=204)
def expunge_attempt(call: Call) -> None:
    """Erase one attempt's response."""
    _, delivery, attempt = named_attempt(call)
    call.services.deliveries.apply_to_latest(delivery.ref.place, Expunged(attempt))
