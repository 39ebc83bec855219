"""Counts by the hour. Each item names the last entry of the log that it holds, so none is added twice."""

from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from itertools import islice
from typing import NamedTuple

from msgspec import Struct
from msgspec.structs import replace

from hookline.aws.counts.log import Entries, Increment
from hookline.aws.dynamodb import keys
from hookline.aws.dynamodb.items import Key, Row, Write, as_read
from hookline.aws.dynamodb.table import Table
from hookline.model.delivery.counts import CURRENT, KEPT_FOR, Census, Counts
from hookline.model.times import HOUR, Clock
from hookline.runtime import Workers

_MAX_NAMED_TENANTS = 2000  # in one item, which must stay under 400 KB
_FORGOTTEN_AT_ONCE = 1000


class Scope(NamedTuple):
    """A share of all tenants, one tenant, or one subscription."""

    share: int
    owner: str | None = None
    subscription_id: str | None = None

    def key(self, hour: int) -> Key:
        return keys.counts(self.owner or f"*#{self.share}", self.subscription_id, hour)


class _Hour(Struct, array_like=True):
    through: int
    counts: Counts


# What the log has for one item, each with its entry's number.
_Additions = list[tuple[int, Counts]]


class Hours:
    def __init__(self, table: Table, workers: Workers, clock: Clock) -> None:
        self._table = table
        self._workers = workers
        self._clock = clock

    def add(self, share: int, entries: Entries) -> None:
        additions = defaultdict[Key, _Additions](list)
        for number, increments in entries.items():
            for increment in increments:
                for scope, counts in _in_each_scope(share, increment):
                    additions[scope.key(increment.hour)].append((number, counts))

        def write(key: Key) -> None:
            row = self._table.get(key)
            self._save(key, _with(row, additions[key]), row)

        self._workers.each(lambda key: self._table.until_settled(partial(write, key)), additions)

    def read(
        self, scope: Scope, first: int, last: int, census: Census, entries: Entries
    ) -> dict[int, Counts]:
        additions = defaultdict[int, _Additions](list)
        for number, increments in entries.items():
            for increment in increments:
                if increment.hour == census.number or first <= increment.hour <= last:
                    found = (
                        counts for each, counts in _in_each_scope(scope.share, increment) if each == scope
                    )
                    additions[increment.hour] += [(number, counts) for counts in found]
        stored = self._table.query(*scope.key(first), scope.key(last).sk)
        rows: dict[int, Row | None] = {_hour_in(row.key): row for row in stored}
        rows[census.number] = self._table.get(scope.key(census.number))
        by_hour = {hour: _with(rows.get(hour), additions[hour]).counts for hour in {*rows, *additions}}
        level = by_hour.pop(census.number)
        return by_hour | {CURRENT: level}

    def forget(self, owner: str) -> int:
        share = keys.shard_of(owner)
        own = Scope(share, owner)
        rows = list(islice(self._table.query(own.key(CURRENT).pk, "!", "~"), _FORGOTTEN_AT_ONCE))

        def take_out(key: Key) -> None:
            of_all = Scope(share).key(_hour_in(key))
            row, own_row = self._table.get(of_all), self._table.get(key)
            if row and own_row:
                hour = row.value(_Hour)
                hour.counts.failed_by_tenant.pop(owner, None)
                hour.counts.waiting -= own_row.value(_Hour).counts.waiting
                self._table.transact([self._write(of_all, hour, row)], [key])

        for row in rows:
            counts = row.value(_Hour).counts
            if row.key == own.key(_hour_in(row.key)) and (counts.failed or counts.waiting):
                self._table.until_settled(partial(take_out, row.key))
        self._table.delete_many(row.key for row in rows)
        return len(rows)

    def _save(self, key: Key, hour: _Hour, read: Row | None) -> None:
        if len(hour.counts.failed_by_tenant) > _MAX_NAMED_TENANTS:
            most = sorted(hour.counts.failed_by_tenant.items(), key=lambda each: -each[1])
            hour.counts.failed_by_tenant = dict(most[:_MAX_NAMED_TENANTS])
        self._table.put(self._write(key, hour, read))

    def _write(self, key: Key, hour: _Hour, read: Row | None) -> Write:
        # From now and not from its hour, so that it outlasts any entry that it holds.
        expires_at = None if hour.counts.waiting else self._clock.now() + KEPT_FOR + HOUR
        return Write(key, hour, as_read(read), expires_at)


def _in_each_scope(share: int, increment: Increment) -> Iterator[tuple[Scope, Counts]]:
    counts = increment.counts
    yield Scope(share, increment.owner, increment.subscription_id), counts
    yield Scope(share, increment.owner), counts
    yield Scope(share), replace(counts, failed_by_tenant={increment.owner: counts.failed})


def _with(row: Row | None, additions: _Additions) -> _Hour:
    hour = row.value(_Hour) if row else _Hour(0, Counts())
    for number, counts in additions:
        if number > hour.through:
            hour.counts.add(counts)
    return _Hour(max([hour.through, *(number for number, _ in additions)]), hour.counts)


def _hour_in(key: Key) -> int:
    return int(key.sk.rpartition("#")[2])
