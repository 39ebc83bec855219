"""Counts of deliveries: exact however often the table's stream repeats itself, and cheap however mixed it is.

A batch of the stream becomes one entry in a log, for each of 8 shares of the tenants. Now and then a log is
folded into items for each subscription and hour. A reader adds what is still in the log to those items.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import partial

from hookline.aws.counts.hours import Hours, Scope
from hookline.aws.counts.log import Counted, CountLog, Increment
from hookline.aws.counts.watch import StreamWatch
from hookline.aws.dynamodb import keys
from hookline.aws.dynamodb.table import Table
from hookline.model.delivery.counts import Census, Counts
from hookline.model.times import Clock, Millis
from hookline.runtime import Workers, grouped

__all__ = ["Counted", "Increment", "Statistics"]


class Statistics:
    def __init__(self, table: Table, workers: Workers, clock: Clock) -> None:
        self._workers = workers
        self._log = CountLog(table, clock)
        self._hours = Hours(table, workers, clock)
        self.watch = StreamWatch(table)

    def record(self, stream_shard: str, counted: Sequence[Counted]) -> None:
        """Given in the stream's order. What has been recorded before is passed over."""
        shares = grouped(counted, lambda each: keys.shard_of(each.increment.owner))
        due = self._workers.each(lambda share: self._log.append(share, stream_shard, shares[share]), shares)
        for share, is_due in zip(shares, due, strict=True):
            if is_due:
                self._fold(share)

    def read(
        self, owner: str | None, subscription_id: str | None, first: int, last: int
    ) -> dict[int, Counts]:
        """By hour, and under `CURRENT`. With no owner, of all tenants."""
        shares = [keys.shard_of(owner)] if owner else range(keys.SHARDS)
        scopes = [Scope(share, owner, subscription_id) for share in shares]
        by_hour = defaultdict[int, Counts](Counts)
        census = found.value.census if (found := self.watch.get()) else Census()
        read: Callable[[Scope], dict[int, Counts]] = partial(self._read, first, last, census)
        for part in self._workers.each(read, scopes):
            for hour, counts in part.items():
                by_hour[hour].add(counts)
        return by_hour

    def last_recorded_at(self) -> Millis:
        return max(self._workers.each(self._log.last_appended_at, range(keys.SHARDS)))

    def forget(self, owner: str) -> int:
        """Removes some of its items, and says how many. The totals of all tenants keep what it added."""
        self._fold(keys.shard_of(owner))
        return self._hours.forget(owner)

    def _read(self, first: int, last: int, census: Census, scope: Scope) -> dict[int, Counts]:
        # The log first: an entry is removed from it only once it is in the hours.
        return self._hours.read(scope, first, last, census, self._log.entries(scope.share))

    def _fold(self, share: int) -> None:
        entries = self._log.entries(share)
        self._hours.add(share, entries)
        self._log.remove(share, entries)
