"""Lifecycle events that have yet to be queued. Each entry is written in one transaction with its change."""

from collections.abc import Iterator

from hookline.aws.dynamodb import keys
from hookline.aws.dynamodb.items import Conflict, Key, Write, as_read
from hookline.aws.dynamodb.ranges import Span, read_span
from hookline.aws.dynamodb.table import Table
from hookline.model.event.lifecycle import Announcement
from hookline.model.event.operational import Trigger
from hookline.model.ids import time_prefix
from hookline.model.times import MINUTE, Millis

_PAGE = 25


def entry_key(cause: Trigger) -> Key:
    return Key(keys.OUTBOX, f"{time_prefix(cause.at)}#{cause.request_id}")


class Outbox:
    def __init__(self, table: Table) -> None:
        self._table = table

    def made_until(self, time: Millis) -> Iterator[tuple[Key, Announcement]]:
        """Oldest first."""
        for row in read_span(self._table, keys.OUTBOX, Span.of_time(None, time, descending=False), _PAGE):
            yield row.key, row.value(Announcement)

    def save(self, key: Key, rest: Announcement) -> None:
        self._table.put(Write(key, rest))

    def remove(self, key: Key) -> None:
        self._table.delete(key)

    def add_auth_failure(self, key_id: str, cause: Trigger, announcement: Announcement) -> bool:
        """False if the key has had one within a minute. Reading first makes a flood cost no writes."""
        key = keys.auth_failure(key_id)
        last = self._table.get(key)
        if last and cause.at < last.value(int) + MINUTE:
            return False
        mark = Write(key, cause.at, as_read(last), expires_at=cause.at + 10 * MINUTE)
        try:
            self._table.transact([mark, Write(entry_key(cause), announcement)])
        except Conflict:
            return False
        return True
