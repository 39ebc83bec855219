"""The storage side of `pipeline/compat/`: what only version 0.1.0's items need."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from typing import Literal

from msgspec import Struct
from msgspec.structs import replace

from hookline.aws.dynamodb import keys
from hookline.aws.dynamodb.items import Conflict, Key, Row, Versioned, Write, as_read
from hookline.aws.dynamodb.ranges import Span, read_shards
from hookline.aws.dynamodb.table import Table
from hookline.aws.traffic.delivery_items import item_of, record_in
from hookline.aws.traffic.delivery_lists import as_listed, entry_writes, list_entries
from hookline.aws.traffic.events import Events
from hookline.aws.traffic.journal import Entry, tenants_writes
from hookline.model.delivery.deliveries import Delivery, DeliveryRef, State
from hookline.model.event.events import StoredEvent
from hookline.model.ids import position_in, time_of
from hookline.model.times import Clock
from hookline.runtime import Workers


class Progress(Struct, frozen=True, omit_defaults=True):
    phase: Literal["deliveries", "events", "done"] = "deliveries"
    subscription_id: str | None = None  # the last whose deliveries are all listed
    cursor: str | None = None


def lacks_listing(delivery: Delivery, *, held: bool) -> bool:
    return not delivery.is_listed_as_waiting and _listed(delivery, held=held).is_listed_as_waiting


def _listed(delivery: Delivery, *, held: bool) -> Delivery:
    has_far_reservation = held and delivery.state is State.RATE_LIMITED and not delivery.is_listed_as_waiting
    return replace(delivery, list_version=delivery.fence) if has_far_reservation else as_listed(delivery)


class BackfillItems:
    """How far the backfill has come, and the lists and journals that it fills."""

    def __init__(self, table: Table, events: Events, workers: Workers, clock: Clock) -> None:
        self._table = table
        self._events = events
        self._workers = workers
        self._clock = clock
        self._done = False

    def is_done(self) -> bool:
        """Until it is, searches do not rely on the lists that it fills. Once it is, this costs no read."""
        if not self._done and (found := self.get()):
            self._done = found.value.phase == "done"
        return self._done

    def get(self) -> Versioned[Progress] | None:
        row = self._table.get(keys.BACKFILL)
        return row.versioned(Progress) if row else None

    def save(self, progress: Progress, read: Versioned[Progress] | None) -> Versioned[Progress]:
        write = Write(keys.BACKFILL, progress, as_read(read))
        self._table.put(write)
        return Versioned(progress, write.rev)

    def list_as_waiting(self, refs: Iterable[DeliveryRef]) -> None:
        """It changes neither a delivery's state, nor its waker, nor its record's revision."""
        rows = self._table.get_many(sorted(set(map(keys.delivery, refs))))
        self._workers.each(self._list_as_waiting, rows.values())

    def journals(self, span: Span, wanted: int) -> Iterator[Row]:
        """The items of all tenants' journal."""
        shards = [keys.journal(None, shard) for shard in range(keys.SHARDS)]
        return read_shards(self._table, self._workers, shards, span, wanted)

    def journals_at(self, places: Iterable[tuple[str, str]]) -> list[Row]:
        return list(self._table.get_many(Key(*each) for each in places).values())

    def unsummarised(self, journal: Row) -> dict[int, StoredEvent]:
        """By index, the events that an item of all tenants' journal names, unless it sums them all up."""
        batch, entries = journal.key.sk, journal.value(list[Entry])
        if all(entry.has_summary for entry in entries):
            return {}
        places = [(position_in(batch, entry.index), entry.event_key) for entry in entries]
        found = zip(entries, self._events.at(places, len(places), time_of(batch)), strict=True)
        return {entry.index: stored for entry, (_, stored) in found if stored}

    def summarise(self, journal: Row, events: Mapping[int, StoredEvent]) -> None:
        """Given what `unsummarised` found."""
        if not events:
            return
        batch = journal.key.sk
        listed = [
            (Entry.of(entry.index, stored.event, admin_only=stored.admin_only), stored.event.correlation_id)
            if (stored := events.get(entry.index))
            else (entry, None)
            for entry in journal.value(list[Entry])
        ]
        tenants = {stored.event.tenant_id for stored in events.values()}
        of_tenants = [each for each in listed if each[0].tenant_id in tenants]
        self._table.put_many(tenants_writes(batch, of_tenants, journal.expires_at))
        with suppress(Conflict):  # it has just been summarised, or erased
            self._table.put(
                Write(journal.key, [entry for entry, _ in listed], journal.rev, journal.expires_at)
            )

    def _list_as_waiting(self, row: Row) -> None:
        record = record_in(row)
        if lacks_listing(record.value, held=record.held):
            listed = replace(_listed(record.value, held=record.held), saved_at=self._clock.now())
            self._table.put_many(entry_writes(listed, list_entries(listed)))
            with suppress(Conflict):  # the winner's write comes by the stream too
                self._table.put(row.amended(item_of(listed)))
