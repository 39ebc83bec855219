"""The logs of counts. A log's head says how far into each shard of the stream it has come."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from msgspec import Struct

from hookline.aws.dynamodb import keys
from hookline.aws.dynamodb.items import Write, as_read
from hookline.aws.dynamodb.table import Table
from hookline.model.delivery.counts import Counts
from hookline.model.ids import digest
from hookline.model.times import DAY, MINUTE, Clock, Millis

# Folding costs a write for each subscription and tenant, and each read goes through the whole log.
_FOLD_AFTER = 15 * MINUTE
_FOLD_AT_ENTRIES = 48
_REMEMBER_SHARDS_FOR = DAY + DAY // 8  # the stream keeps a record for a day


class Increment(Struct, array_like=True):
    owner: str
    subscription_id: str
    hour: int
    counts: Counts


class Counted(NamedTuple):
    sequence_number: int  # of the stream's record
    increment: Increment


# By number.
Entries = dict[int, list[Increment]]


class _Reached(Struct, array_like=True):
    sequence_number: str  # too large for a JSON number
    at: Millis


class _Head(Struct):
    last: int = 0
    folded: int = 0
    folded_at: Millis = 0
    reached: dict[str, _Reached] = {}


class CountLog:
    def __init__(self, table: Table, clock: Clock) -> None:
        self._table = table
        self._clock = clock

    def append(self, share: int, stream_shard: str, counted: Sequence[Counted]) -> bool:
        """Whether the caller should fold the log."""
        key, shard = keys.count_log_head(share), digest(stream_shard, length=10)

        def write() -> bool:
            row, now = self._table.get(key), self._clock.now()
            head = row.value(_Head) if row else _Head(folded_at=now)
            reached = int(head.reached[shard].sequence_number) if shard in head.reached else -1
            new = [each for each in counted if each.sequence_number > reached]
            if not new:
                return False
            head.last += 1
            head.reached = {
                name: to for name, to in head.reached.items() if now - to.at < _REMEMBER_SHARDS_FOR
            }
            head.reached[shard] = _Reached(str(new[-1].sequence_number), now)
            is_due = head.last - head.folded >= _FOLD_AT_ENTRIES or now - head.folded_at >= _FOLD_AFTER
            if is_due:
                head.folded, head.folded_at = head.last, now
            entry = Write(keys.count_log_entry(share, head.last), _summed(each.increment for each in new))
            self._table.transact([Write(key, head, as_read(row)), entry])
            return is_due

        return self._table.until_settled(write)

    def entries(self, share: int) -> Entries:
        """Up to the head, since a query could see a later entry and miss the one before it."""
        row = self._table.get(keys.count_log_head(share))
        if row is None:
            return {}
        first, last = keys.count_log_entry(share, 0), keys.count_log_entry(share, row.value(_Head).last)
        return {int(each.key.sk): each.value(list[Increment]) for each in self._table.query(*first, last.sk)}

    def last_appended_at(self, share: int) -> Millis:
        row = self._table.get(keys.count_log_head(share))
        return max((each.at for each in row.value(_Head).reached.values()), default=0) if row else 0

    def remove(self, share: int, numbers: Iterable[int]) -> None:
        self._table.delete_many(keys.count_log_entry(share, number) for number in numbers)


def _summed(increments: Iterable[Increment]) -> list[Increment]:
    sums = defaultdict[tuple[str, str, int], Counts](Counts)
    for increment in increments:
        sums[increment.owner, increment.subscription_id, increment.hour].add(increment.counts)
    return [Increment(*place, sums[place]) for place in sorted(sums)]
