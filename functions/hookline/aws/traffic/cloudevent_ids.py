"""A CloudEvent's id is unique only within its source, and an event's id within its tenant.

The first source to use an id in a tenant keeps it, so an event can be looked up by the id that its producer
knows. An event of another source with that id gets one that is made from both.
"""

import msgspec
from msgspec.structs import replace

from hookline.aws.dynamodb import keys
from hookline.aws.dynamodb.items import Conflict, Expect, Write
from hookline.aws.dynamodb.table import Table
from hookline.aws.sqs.queues import MAX_RETENTION
from hookline.model.cloudevents.attributes import id_with_source
from hookline.model.event.events import Event, StoredEvent
from hookline.model.times import Millis

_NOT_A_CLOUDEVENT = "-"


class CloudEventIds:
    def __init__(self, table: Table) -> None:
        self._table = table

    def with_unique_id(self, event: Event, kept_until: Millis) -> Event:
        """Gives the same id each time, for as long as the event can be in a queue or in the table."""
        with_source = id_with_source(msgspec.json.decode(event.cloudevent))
        if event.event_id == with_source:
            return event
        # No producer's `once` key starts with a space.
        key = keys.once(event.tenant_id, f" id:{event.event_id}")
        event_key = keys.event(event.tenant_id, event.event_id)
        rows = self._table.get_many([key, event_key])
        if (owner := rows.value(key, str)) is None:
            # Events that are not CloudEvents claim no id, so the claim is made for them.
            stored = rows.value(event_key, StoredEvent)
            owner = _NOT_A_CLOUDEVENT if stored and stored.event.source != event.source else with_source
            try:
                self._table.put(Write(key, owner, Expect.NOTHING, kept_until + MAX_RETENTION))
            except Conflict:
                owner = self._table.get_many([key])[key].value(str)
        return event if owner == with_source else replace(event, event_id=with_source)
