"""What is counted of deliveries, and how a change to one delivery moves the counts."""

import math
from collections.abc import Iterable, Iterator

from msgspec import Struct

from hookline.model.delivery.deliveries import Delivery
from hookline.model.times import DAY, HOUR, Millis

KEPT_FOR = 92 * DAY
# In place of an hour, for `waiting`, which is a level and belongs to no time.
CURRENT = 0
# Response times are counted in bins, each this much wider than the last.
_BIN_RATIO = 1.05


class Census(Struct, frozen=True, omit_defaults=True):
    """One counting of the waiting deliveries. If the stream may have lost changes, a new one starts at zero.

    It counts a delivery whose record was saved since it began. That depends on the record alone, so the count
    is exact however late each shard of the stream is read.
    """

    number: int = CURRENT  # its level is stored under this, in place of an hour
    since: Millis = 0

    def counts(self, delivery: Delivery | None) -> bool:
        return delivery is not None and delivery.is_listed_as_waiting and delivery.saved_at >= self.since


class Counts(Struct, array_like=True, omit_defaults=True):
    succeeded: int = 0
    attempts: int = 0
    response_times: dict[int, int] = {}  # attempts, by bin
    failed_attempts: int = 0
    failed: int = 0
    waiting: int = 0
    failed_by_tenant: dict[str, int] = {}  # only in the counts of all tenants

    def add(self, other: "Counts") -> None:
        self.succeeded += other.succeeded
        self.attempts += other.attempts
        self.failed_attempts += other.failed_attempts
        self.failed += other.failed
        self.waiting += other.waiting
        for number, count in other.response_times.items():
            self.response_times[number] = self.response_times.get(number, 0) + count
        for tenant_id, count in other.failed_by_tenant.items():
            if total := self.failed_by_tenant.pop(tenant_id, 0) + count:
                self.failed_by_tenant[tenant_id] = total

    def response_time(self, percentile: int) -> Millis | None:
        """The top of its bin, so at most 5% too high."""
        rank = math.ceil(self.attempts * percentile / 100)
        for number, count in sorted(self.response_times.items()):
            if (rank := rank - count) <= 0:
                return math.floor(_BIN_RATIO**number) - 1
        return None


def total(parts: Iterable[Counts]) -> Counts:
    counts = Counts()
    for part in parts:
        counts.add(part)
    return counts


def hour_of(time: Millis) -> int:
    return time // HOUR


def counts_of_change(
    old: Delivery | None, new: Delivery | None, counting_since: Millis, census: Census
) -> Iterator[tuple[int, Counts]]:
    """By hour. As in the history, a success stands for good, and a failure until it is sent again."""
    if change := census.counts(new) - census.counts(old):
        yield census.number, Counts(waiting=change)
    if new is None:
        return
    made = new.attempts - (old.attempts if old else 0)
    for attempt in new.history[-made:] if made > 0 else ():
        times = {math.ceil(math.log(attempt.duration + 1, _BIN_RATIO)): 1}
        yield (
            hour_of(attempt.at),
            Counts(attempts=1, failed_attempts=int(not attempt.ok), response_times=times),
        )
    if (success := new.last_success) and not (old and old.last_success):
        yield hour_of(success.ended_at), Counts(succeeded=1)
    was_failed_at, failed_at = _failed_at(old), _failed_at(new)
    if failed_at != was_failed_at:
        if was_failed_at and was_failed_at >= counting_since:
            yield hour_of(was_failed_at), Counts(failed=-1)
        if failed_at:
            yield hour_of(failed_at), Counts(failed=1)


def _failed_at(delivery: Delivery | None) -> Millis | None:
    return delivery.completed_at if delivery and delivery.status == "FAILED" else None
