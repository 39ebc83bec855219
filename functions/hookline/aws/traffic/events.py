"""Events in the table. `journal.py` lists them."""

from collections.abc import Collection, Iterable, Iterator, Mapping

import msgspec
from msgspec.structs import replace

from hookline.aws.bucket import Bucket
from hookline.aws.dynamodb import keys
from hookline.aws.dynamodb.items import Conflict, Expect, Key, Write
from hookline.aws.dynamodb.ranges import Span, read_span
from hookline.aws.dynamodb.table import Table
from hookline.aws.erasure.expiring import expiry_write, remove_expired
from hookline.aws.sqs.message_ids import EventRef
from hookline.aws.sqs.queues import MAX_RETENTION
from hookline.aws.traffic.journal import Entry, Journals, tenants_writes
from hookline.model.erasure import erased_event
from hookline.model.event.events import Event, Once, StoredEvent
from hookline.model.ids import time_of
from hookline.model.times import DAY, Millis
from hookline.runtime import Workers, chunks

MAX_INLINE_BYTES = 64 * 1024


def payload_key_at(position: str) -> str:
    return f"events/{position[::-1]}"  # reversed, to spread over S3's partitions


class Events:
    def __init__(self, table: Table, bucket: Bucket, workers: Workers) -> None:
        self._table = table
        self._bucket = bucket
        self._journals = Journals(table, workers)

    def journal(
        self,
        batch: str,
        events: Mapping[int, Event],
        expires_at: Millis,
        *,
        admin_only: Collection[int] = (),
        groups: Collection[str] = (),
        refs: Mapping[str, EventRef] = {},
    ) -> None:
        """Also notes what `last_time_of` and `ref_of` answer, for these FIFO groups and messages."""
        listed = [
            (Entry.of(index, event, admin_only=index in admin_only), event.correlation_id)
            for index, event in events.items()
        ]
        of_all = Key(keys.journal(None, keys.shard_of(batch)), batch)
        writes = [Write(of_all, [entry for entry, _ in listed], expires_at=expires_at)] if listed else []
        writes += tenants_writes(batch, listed, expires_at)
        now = time_of(batch)
        writes += [Write(keys.group_time(group), now, expires_at=now + DAY) for group in sorted(groups)]
        writes += [Write(keys.event_ref(each), refs[each], expires_at=now + MAX_RETENTION) for each in refs]
        self._table.put_many(writes)

    def last_time_of(self, groups: Collection[str]) -> Millis:
        """The time of the latest position that any of these FIFO groups was given."""
        rows = self._table.get_many(map(keys.group_time, sorted(groups)))
        return max((row.value(int) for row in rows.values()), default=0)

    def ref_of(self, message_origin: str) -> EventRef | None:
        """The event that a message was read as, if that cannot be told from the message alone."""
        row = self._table.get(keys.event_ref(message_origin))
        return row.value(EventRef) if row else None

    def add(self, stored: StoredEvent, *, expires_early: bool = False) -> StoredEvent | None:
        """The event that now stands under this id, which may be an earlier one. None if `once` stops it.

        `expires_early` says that it is kept for less than the deployment's retention.
        """
        event, now = stored.event, time_of(stored.position)
        is_large = event.payload_size() > MAX_INLINE_BYTES
        # A repeat must not use up the `once` key, nor leave a copy of the payload that nothing points at.
        if (event.once or is_large) and (earlier := self.get(event.tenant_id, event.event_id, now)):
            return earlier
        if event.once and not self._claim(event.tenant_id, event.once, stored.origin, now):
            return None
        if is_large:
            payload_key = payload_key_at(stored.position)
            if expires_early:
                self._table.put(expiry_write(payload_key, stored.expires_at))
            self._bucket.put(payload_key, msgspec.json.encode(event))
            stored = replace(stored, event=event.without_payload(), payload_key=payload_key)
        key = keys.event(event.tenant_id, event.event_id)
        try:
            self._table.put(Write(key, stored, Expect.NOTHING, stored.expires_at))
        except Conflict:
            return self._table.get_many([key])[key].value(StoredEvent)
        return stored

    def erase(self, tenant_id: str, event_id: str, position: str) -> StoredEvent | None:
        """Rewrites its record without its data. Returns it as it was, or None if it is no longer there."""

        def write() -> StoredEvent | None:
            row = self._table.get(keys.event(tenant_id, event_id))
            if row is None or (stored := row.value(StoredEvent)).position != position:
                return None
            if not stored.erased:
                self._table.put(Write(row.key, erased_event(stored), row.rev, stored.expires_at))
            return stored

        return self._table.until_settled(write)

    def remove_copies(self, stored: StoredEvent) -> None:
        """Its payload in the bucket, and what scripts made of it."""
        event = stored.event
        sent = read_span(self._table, keys.sent_of(event.tenant_id, event.event_id), Span(), page_size=100)
        self._table.delete_many([row.key for row in sent])
        while objects := self._bucket.keys(payload_key_at(stored.position)):
            self._bucket.delete(objects)

    def remove_expired_payloads(self, shard: int, now: Millis) -> bool:
        """Whether the shard has more."""
        return remove_expired(self._table, self._bucket, shard, now)

    def among(self, tenant_id: str, event_ids: Iterable[str]) -> list[StoredEvent]:
        """Those that are stored, even if they have expired."""
        rows = self._table.get_many(keys.event(tenant_id, each) for each in event_ids)
        return [row.value(StoredEvent) for row in rows.values()]

    def get(self, tenant_id: str, event_id: str, now: Millis) -> StoredEvent | None:
        row = self._table.get(keys.event(tenant_id, event_id))
        stored = row.value(StoredEvent) if row else None
        return stored if stored and now < stored.expires_at else None

    def whole(self, stored: StoredEvent) -> Event:
        if stored.payload_key is None:
            return stored.event
        return msgspec.json.decode(self._bucket.get(stored.payload_key), type=Event)

    def walk(
        self, tenant_id: str | None, span: Span, wanted: int, now: Millis
    ) -> Iterator[tuple[str, StoredEvent | None]]:
        """Every position examined, with its event unless that is a repeat or has expired."""
        entries = self._journals.entries(tenant_id, span, wanted)
        return self.at(((position, entry.event_key) for position, entry in entries), wanted, now)

    def at(
        self, places: Iterable[tuple[str, Key | None]], at_once: int, now: Millis
    ) -> Iterator[tuple[str, StoredEvent | None]]:
        """Each position, with the event under its key if that still stands there."""
        for some in chunks(places, at_once):
            rows = self._table.get_many(key for _, key in some if key)
            for position, key in some:
                stored = rows.value(key, StoredEvent) if key else None
                stands = stored and stored.position == position and now < stored.expires_at
                yield position, stored if stands else None

    def _claim(self, tenant_id: str, once: Once, origin: str, now: Millis) -> bool:
        """Whether the message `origin` is the first with this key."""
        key = keys.once(tenant_id, once.key)
        try:
            self._table.put(Write(key, origin, Expect.NOTHING, now + once.ttl_days * DAY))
        except Conflict:
            return self._table.get_many([key])[key].value(str) == origin
        return True
