"""Reading deliveries, and the due index that holds those that have no message."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from hookline.aws.dynamodb import keys
from hookline.aws.dynamodb.ranges import Span, read_shards, read_span
from hookline.aws.dynamodb.table import Table
from hookline.aws.traffic.delivery_items import Record, record_in
from hookline.aws.traffic.delivery_lists import waiting_entry_of
from hookline.model.delivery.deliveries import Delivery, DeliveryRef
from hookline.model.event.events import StoredEvent
from hookline.model.ids import SYSTEM_TENANT, digest
from hookline.model.subscriptions import Subscription
from hookline.model.times import Millis
from hookline.runtime import Workers, chunks


class HeldPage(NamedTuple):
    records: list[Record]
    is_full: bool


class DeliveryRecords:
    def __init__(self, table: Table, workers: Workers) -> None:
        self._table = table
        self._workers = workers

    def added_to(self, stored: StoredEvent) -> list[DeliveryRef]:
        """The deliveries of an event that its matches may not name."""
        event = stored.event
        rows = read_span(self._table, keys.event(event.tenant_id, event.event_id).pk, Span(low="."), 1000)
        owned = ((SYSTEM_TENANT if row.value(bool) else event.tenant_id, row.key.sk) for row in rows)
        return [DeliveryRef(*each, stored.position, event.tenant_id, event.event_id) for each in owned]

    def get(self, subscription: Subscription, position: str) -> Record | None:
        return self.find([(subscription.tenant_id, subscription.subscription_id, position)])[0]

    def find(self, places: Iterable[tuple[str, str, str]]) -> list[Record | None]:
        """By owner, subscription and position."""
        wanted = [keys.delivery_at(*place) for place in places]
        rows = self._table.get_many(wanted)
        return [record_in(rows[key]) if key in rows else None for key in wanted]

    def walk(self, subscription: Subscription, span: Span, wanted: int) -> Iterator[tuple[str, Delivery]]:
        owner, subscription_id = subscription.tenant_id, subscription.subscription_id
        shards = [keys.deliveries_of(owner, subscription_id, shard) for shard in range(keys.SHARDS)]
        for row in read_shards(self._table, self._workers, shards, span, wanted):
            yield row.key.sk, record_in(row).value

    def waiting(
        self, subscription: Subscription, span: Span, wanted: int
    ) -> Iterator[tuple[str, Record | None]]:
        """The list of waiting deliveries: each entry's key, and its record unless that has ended."""
        owned = subscription.tenant_id, subscription.subscription_id
        shards = [keys.waiting_list(*owned, shard) for shard in range(keys.SHARDS)]
        size = max(wanted, 10)
        for entries in chunks(read_shards(self._table, self._workers, shards, span, size), size):
            records = self.find((*owned, entry.key.sk.partition("#")[0]) for entry in entries)
            for entry, record in zip(entries, records, strict=True):
                is_its_own = record and waiting_entry_of(record.value) == entry.key
                yield entry.key.sk, record if is_its_own else None

    def held(
        self, partition: str, until: Millis, page_size: int, half: int | None = None
    ) -> Iterator[HeldPage]:
        """With `half`, 0 or 1, only those that a reader of the other half is not given."""
        due = self._table.due(partition, until, page_size)
        mine = (key for key in due if half is None or int(digest(*key, length=1), 16) % 2 == half)
        for page in chunks(mine, page_size):
            rows = self._table.get_many(page)
            records = (record_in(rows[key]) for key in page if key in rows)
            yield HeldPage(
                [each for each in records if each.held and each.value.due <= until], len(page) == page_size
            )
