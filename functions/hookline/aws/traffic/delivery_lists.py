"""Sparse lists of deliveries. A delivery that succeeds at its first attempt is on none.

An entry is written before its record and removed after, so a list may hold too much but never too little.
Its key ends in a version, so that removing the entry of a run that has ended cannot remove a later run's.
The version is the delivery's fence when it joined the list.
"""

import heapq
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby
from typing import Literal, NamedTuple

from msgspec.structs import replace

from hookline.aws.dynamodb import keys
from hookline.aws.dynamodb.items import Key, Write
from hookline.aws.dynamodb.ranges import Span, read_shards, read_span
from hookline.aws.dynamodb.table import Table
from hookline.model.delivery.deliveries import AFTERLIFE, Delivery, State
from hookline.model.delivery.gaps import STOP_SETTLES_WITHIN
from hookline.model.ids import SYSTEM_TENANT
from hookline.model.times import Millis
from hookline.runtime import Workers

ListedStatus = Literal["FAILED", "RETRYING"]

_POSITION_LENGTH = 24
_LATEST_STOPS = 5


class Place(NamedTuple):
    position: str
    owner: str
    subscription_id: str

    @property
    def cursor(self) -> str:
        return "#".join(self)


def as_listed(delivery: Delivery) -> Delivery:
    """With `list_version` as it should be. It stays on the waiting list from its first wait to its end."""
    # One that has been attempted waits for something, if only for the dead-letter function.
    waits = delivery.state in (State.RETRYING, State.PARKED) or (
        delivery.state in (State.RATE_LIMITED, State.DEAD_LETTERED) and delivery.run_attempts > 0
    )
    version = 0 if delivery.finished else delivery.list_version or (delivery.fence if waits else 0)
    return delivery if version == delivery.list_version else replace(delivery, list_version=version)


def waiting_entry_of(delivery: Delivery) -> Key:
    return keys.waiting_entry(delivery.ref, delivery.list_version)


def list_entries(delivery: Delivery) -> list[Key]:
    ref, shard = delivery.ref, keys.shard_of(delivery.ref.position)

    def across_subscriptions(status: ListedStatus, version: int) -> list[Key]:
        name = f"{Place(ref.position, ref.owner, ref.subscription_id).cursor}#{version}"
        return [Key(keys.status_list(status, owner, shard), name) for owner in (ref.owner, None)]

    def as_failed(version: int) -> Key:
        return Key(keys.failed_list(ref.owner, ref.subscription_id, shard), f"{ref.position}#{version}")

    if version := as_listed(delivery).list_version:
        return [
            keys.waiting_entry(ref, version),
            *(across_subscriptions("RETRYING", version) if delivery.attempts else ()),
        ]
    if delivery.finished and delivery.status == "FAILED":
        return [as_failed(delivery.fence), *across_subscriptions("FAILED", delivery.fence)]
    if not (delivery.finished or delivery.has_first_task or delivery.last_success):
        # It is queued again, and keeps the entry that it had. A stop may cancel it in the queue, and the next
        # replay must still find it.
        return [as_failed(delivery.fence - 1)]
    return []


def entries_of(delivery: Delivery) -> list[Key]:
    """All that may point at a delivery."""
    return [*list_entries(delivery), keys.added_delivery(delivery.ref)]


def entry_writes(delivery: Delivery, entries: Iterable[Key]) -> list[Write]:
    expires_at = delivery.expires_at + (0 if delivery.finished else AFTERLIFE)
    return [Write(key, None, expires_at=expires_at) for key in entries]


def added_write(delivery: Delivery) -> Write:
    """Beside its event, for a delivery that the event's matches may not name."""
    ref = delivery.ref
    return Write(keys.added_delivery(ref), ref.owner == SYSTEM_TENANT, expires_at=delivery.expires_at)


class DeliveryLists:
    def __init__(self, table: Table, workers: Workers) -> None:
        self._table = table
        self._workers = workers

    def of_subscription(
        self, owner: str, subscription_id: str, statuses: Sequence[ListedStatus], span: Span, wanted: int
    ) -> Iterator[Place]:
        """`span` is of positions."""
        lists = (self._own(owner, subscription_id, status, span, wanted) for status in statuses)
        return (place for place in _merged(lists, span) if place.position in span)

    def of_tenant(
        self, owner: str | None, status: ListedStatus, span: Span, wanted: int, now: Millis
    ) -> Iterator[Place]:
        """With no owner, of all tenants. `span` is of cursors."""
        shards = [keys.status_list(status, owner, shard) for shard in range(keys.SHARDS)]
        rows = read_shards(self._table, self._workers, shards, span, wanted)
        lists: list[Iterator[Place]] = [(Place(*row.key.sk.split("#")[:3]) for row in rows)]
        if owner and status == "FAILED":  # what a stop has cancelled has failed before its record says so
            lists += [self._own(owner, each, "RETRYING", span, wanted) for each in self._stopped(owner, now)]
        return (place for place in _merged(lists, span) if place.cursor in span)

    def mend(self, changes: Iterable[tuple[Delivery | None, Delivery]]) -> None:
        """Given deliveries before and after a write, adds and removes the entries that its writer did not."""
        needed, stale = dict[Key, Write](), set[Key]()
        for old, new in changes:
            entries = list_entries(new)
            stale.update(entry for entry in (list_entries(old) if old else ()) if entry not in entries)
            writes = entry_writes(new, entries) if new.finished else []
            is_added = (new.replay_id or new.test) if new.has_first_task else old is None
            if is_added and (new.finished or old is None):
                writes.append(added_write(new))
            needed |= {write.key: write for write in writes}
        found = self._table.get_many([*needed, *sorted(stale)])
        self._table.put_many(
            [write for key, write in needed.items() if key not in found and key not in stale]
        )
        self._table.delete_many(key for key in sorted(stale) if key in found)

    def _own(
        self, owner: str, subscription_id: str, status: ListedStatus, span: Span, wanted: int
    ) -> Iterator[Place]:
        partition = keys.failed_list if status == "FAILED" else keys.waiting_list
        shards = [partition(owner, subscription_id, shard) for shard in range(keys.SHARDS)]
        high = span.high if len(span.high) <= _POSITION_LENGTH else span.high[:_POSITION_LENGTH] + "~"
        whole_positions = Span(span.low[:_POSITION_LENGTH], high, span.descending)
        for row in read_shards(self._table, self._workers, shards, whole_positions, wanted):
            yield Place(row.key.sk[:_POSITION_LENGTH], owner, subscription_id)

    def _stopped(self, owner: str, now: Millis) -> list[str]:
        stops = [
            (row.value(int), row.key.sk) for row in read_span(self._table, keys.stops(owner), Span(), 1000)
        ]
        return [each for at, each in heapq.nlargest(_LATEST_STOPS, stops) if now < at + STOP_SETTLES_WITHIN]


def _merged(lists: Iterable[Iterator[Place]], span: Span) -> Iterator[Place]:
    return (place for place, _ in groupby(heapq.merge(*lists, reverse=span.descending)))
