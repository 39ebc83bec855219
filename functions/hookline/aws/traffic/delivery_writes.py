"""Writing deliveries. Only `pipeline/deliveries.py` may, since whoever writes one must see to its waking."""

from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

from msgspec.structs import replace

from hookline.aws.dynamodb import keys
from hookline.aws.dynamodb.items import Conflict, Due, Versioned, Write, as_read
from hookline.aws.dynamodb.table import Table
from hookline.aws.traffic.delivery_items import Record, item_of, record_in
from hookline.aws.traffic.delivery_lists import added_write, as_listed, entry_writes, list_entries
from hookline.model.delivery.deliveries import Delivery
from hookline.model.times import Clock

T = TypeVar("T")


class DeliveryWrites:
    def __init__(self, table: Table, clock: Clock) -> None:
        self._table = table
        self._clock = clock

    def save(self, delivery: Delivery, read: Record | None, due: Due | None = None) -> Record:
        """The record with its lists. Raises `Conflict` unless the record is still as `read`."""
        delivery = self._stamped(as_listed(delivery))
        entries = list_entries(delivery)
        old_entries = list_entries(read.value) if read else []
        # Only a waiting delivery is sure to have its entries.
        written = old_entries if read and read.value.is_listed_as_waiting else []
        before = entry_writes(delivery, (entry for entry in entries if entry not in written))
        if read is None and (delivery.replay_id or delivery.test):
            before.append(added_write(delivery))
        self._table.put_many(before)
        # An unfinished delivery never expires: it must end where someone can see it.
        expires_at = delivery.expires_at if delivery.finished else None
        write = Write(keys.delivery(delivery.ref), item_of(delivery), as_read(read), expires_at, due)
        self._table.put(write)
        self._table.delete_many(entry for entry in old_entries if entry not in entries)
        return Versioned(delivery, write.rev, due)

    def with_latest(self, place: tuple[str, str, str], write: Callable[[Record], T]) -> T | None:
        """Runs `write` on a fresh reading each time it loses to another. None if there is no record."""

        def read_then_write() -> T | None:
            row = self._table.get(keys.delivery_at(*place))
            return write(record_in(row)) if row else None

        return self._table.until_settled(read_then_write)

    def save_unchanged(self, record: Record) -> None:
        """The revision stays, so a sender that has already read the record can still write it."""
        delivery = self._stamped(record.value)
        key = keys.delivery(delivery.ref)
        self._table.put(Write(key, item_of(delivery), record.rev, due=record.due, rev=record.rev))

    def take_off_due_index(self, record: Record) -> None:
        """For a delivery that now has a task."""
        with suppress(Conflict):  # its sender has written it already
            self._table.take_off_due_index(keys.delivery(record.value.ref), record.rev)

    def _stamped(self, delivery: Delivery) -> Delivery:
        saved_at = self._clock.now() if delivery.is_listed_as_waiting else 0
        return delivery if saved_at == delivery.saved_at else replace(delivery, saved_at=saved_at)
