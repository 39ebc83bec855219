"""An event as a message, and the filters that lists of messages and of attempts share."""

from functools import partial
from typing import Annotated, Any

import msgspec
from msgspec import Raw
from pydantic import BeforeValidator, Field

from hookline.api.call import Call
from hookline.api.dialects.svix.lookup import message_id_for, position_of
from hookline.api.dialects.svix.paging import Pager, TimedQuery
from hookline.api.dialects.svix.protocol import Out, unsupported
from hookline.api.http.inputs import Channel, TypeName
from hookline.api.http.views import Timestamp
from hookline.aws.bucket import Gone
from hookline.model.event.events import EMPTY_OBJECT, Event, StoredEvent
from hookline.model.ids import time_of
from hookline.model.tenants import Tenant
from hookline.model.times import Millis, iso

_EXPIRED = Raw(b'{"expired":true}')


class MessageOut(Out, kw_only=True):
    id: str
    event_id: str | None
    event_type: str
    channels: tuple[str, ...] | None
    timestamp: Timestamp
    payload: Raw


def _split(value: Any) -> Any:
    return [each for each in value.split(",") if each.strip()] if isinstance(value, str) else value


class MessageQuery(TimedQuery):
    LISTS = ("event_types",)

    event_types: Annotated[list[TypeName], Field(max_length=200), BeforeValidator(_split)] | None = None
    channel: Channel | None = None
    with_content: bool = True
    # Named, since to ignore a filter would give a wrong list.
    tag: Annotated[str, unsupported("messages have no tags; use channels")] | None = None

    def pager(self, call: Call, app: Tenant) -> Pager:
        from_far_end = self.after is not None and self.before is None
        return Pager(self, self.span(), partial(position_of, call, app), from_far_end=from_far_end)

    def passes_type(self, event_type: str) -> bool:
        return not self.event_types or event_type in self.event_types

    def passes(self, event: Event) -> bool:
        return self.passes_type(event.event_type) and (not self.channel or self.channel in event.channels)


def stored_message_out(call: Call, stored: StoredEvent, *, with_content: bool) -> MessageOut:
    out = message_out(stored.event, time_of(stored.position), with_content=False)
    if with_content:
        try:
            out.payload = _EXPIRED if stored.erased else _payload_of(call.store.events.whole(stored))
        except Gone:
            out.payload = _EXPIRED
    return out


def message_out(event: Event, at: Millis, *, with_content: bool) -> MessageOut:
    # An `eventId` is kept as the correlation id. Hookline's own API can set that too, but not make it unique.
    is_event_id = event.correlation_id and event.event_id == message_id_for(
        event.tenant_id, event.correlation_id
    )
    return MessageOut(
        id=event.event_id,
        event_id=event.correlation_id if is_event_id else None,
        event_type=event.event_type,
        channels=event.channels or None,
        timestamp=iso(at),
        payload=_payload_of(event) if with_content else EMPTY_OBJECT,
    )


def _payload_of(event: Event) -> Raw:
    """The SDKs take only an object."""
    if bytes(event.data).startswith(b"{"):
        return event.data
    return Raw(msgspec.json.encode({"raw" if event.raw_content_type else "data": event.data}))
