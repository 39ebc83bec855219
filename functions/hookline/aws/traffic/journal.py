"""Journals, which list events in ingest order.

A journal item names one ingest batch's events and is written before them. An entry counts only if the
stored event has that entry's position, which leaves out repeats and writes that never happened.

An entry also sums its event up, so that a search reads few events that it does not want. Events with a
correlation id are listed once more, under that id.
"""

from collections.abc import Iterator, Sequence
from zlib import crc32

from msgspec import Struct

from hookline.aws.dynamodb import keys
from hookline.aws.dynamodb.items import Key, Write
from hookline.aws.dynamodb.ranges import Span, read_shards
from hookline.aws.dynamodb.table import Table
from hookline.model.event.events import Event
from hookline.model.ids import batch_of, digest, position_in
from hookline.model.times import Millis
from hookline.runtime import Workers, grouped

HASHED_FIELDS = ("category", "scope", "correlation_id", "trace_id", "request_id")


class Entry(Struct, array_like=True, omit_defaults=True):
    """Version 0.1.0 writes the first three fields, and reads past the others."""

    index: int
    tenant_id: str
    event_id: str
    event_type: str = ""
    hashes: str = ""
    admin_only: bool = False

    @classmethod
    def of(cls, index: int, event: Event, *, admin_only: bool) -> "Entry":
        hashes = "".join(hash_of(name, value) for name in HASHED_FIELDS if (value := getattr(event, name)))
        return cls(index, event.tenant_id, event.event_id, event.event_type, hashes, admin_only)

    @property
    def has_summary(self) -> bool:
        return bool(self.event_type)

    @property
    def event_key(self) -> Key:
        return keys.event(self.tenant_id, self.event_id)


def hash_of(field: str, value: str) -> str:
    """Short, since a false match costs only one read."""
    return f"{crc32(f'{field}={value}'.encode(errors='replace')) & 0xFFFF:04x}"


def tenants_writes(
    batch: str, events: Sequence[tuple[Entry, str | None]], expires_at: Millis | None
) -> list[Write]:
    """Given each entry with its correlation id: all but the item in the journal of all tenants."""
    shard, listed = keys.shard_of(batch), list[tuple[Key, Entry]]()
    for entry, correlation_id in events:
        listed.append((Key(keys.journal(entry.tenant_id, shard), batch), entry))
        if correlation_id:
            listed.append(
                (Key(keys.correlations(entry.tenant_id, shard), _under(correlation_id) + batch), entry)
            )
    return [
        Write(key, [entry for _, entry in sharing], expires_at=expires_at)
        for key, sharing in grouped(listed, lambda each: each[0]).items()
    ]


class Journals:
    def __init__(self, table: Table, workers: Workers) -> None:
        self._table = table
        self._workers = workers

    def entries(
        self, tenant_id: str | None, span: Span, wanted: int, *, skim: bool = False
    ) -> Iterator[tuple[str, Entry]]:
        """With their positions."""
        shards = [keys.journal(tenant_id, shard) for shard in range(keys.SHARDS)]
        return self._read(shards, "", span, wanted, skim=skim)

    def correlated(
        self, tenant_id: str, correlation_id: str, span: Span, wanted: int
    ) -> Iterator[tuple[str, Entry]]:
        shards = [keys.correlations(tenant_id, shard) for shard in range(keys.SHARDS)]
        return self._read(shards, _under(correlation_id), span, wanted, skim=False)

    def _read(
        self, shards: list[str], prefix: str, span: Span, wanted: int, *, skim: bool
    ) -> Iterator[tuple[str, Entry]]:
        # A batch's key sorts before its positions, so the low end must reach back to it.
        of_batches = Span(prefix + batch_of(span.low)[:-1], prefix + span.high, span.descending)
        for row in read_shards(self._table, self._workers, shards, of_batches, wanted, skim=skim):
            entries = row.value(list[Entry])
            for entry in reversed(entries) if span.descending else entries:
                if (position := position_in(row.key.sk.removeprefix(prefix), entry.index)) in span:
                    yield position, entry


def _under(correlation_id: str) -> str:
    return digest(correlation_id.encode(errors="replace"), length=16) + "#"
