"""Tenants' subscriptions as matching needs them: cached within a limit in bytes, and kept up to date."""

from collections.abc import Callable
from dataclasses import dataclass, field

from cachetools import LRUCache

from hookline.aws.accounts.subscriptions import Subscriptions
from hookline.aws.dynamodb.items import Versioned
from hookline.aws.dynamodb.ranges import Span
from hookline.aws.dynamodb.stamped import ENTRY_OVERHEAD, TRANSACTION_SHOWS_WITHIN
from hookline.model.event.matching import Candidate, Selector, SelectorSet
from hookline.model.subscriptions import Subscription
from hookline.model.tenants import Tenant
from hookline.model.times import Clock, Millis
from hookline.runtime import chunks
from hookline.telemetry import Telemetry

# Holds the largest tenant that the default limits allow, or some 70,000 plain subscriptions.
MAX_CACHE_BYTES = 56 * 2**20
_PAGE = 100
# The transactions that may still have been under way when a stamp was read.
_LATEST_CHANGES = 3


@dataclass
class _Entry:
    """One tenant's selectors, and what is left to read before they are right for `stamp`."""

    stamp: str
    selectors: SelectorSet = field(default_factory=SelectorSet)
    # The part of the tenant's subscriptions that has yet to be read.
    unread: Span | None = field(default_factory=Span)
    # Subscriptions that have changed. Each is read for every batch, until a read comes after its time.
    changed: dict[str, Millis] = field(default_factory=dict)
    # After a change that the log does not name, the same goes for all of them.
    all_changed_until: Millis | None = None
    # The batch that it was last read for, known by that batch's own reading of the tenant.
    read_for: Versioned[Tenant] | None = None
    to_read_again: list[str] = field(default_factory=list)


class SelectorCache:
    """For one thread at a time."""

    def __init__(
        self, subscriptions: Subscriptions, clock: Clock, selector: Callable[[Subscription], Selector]
    ) -> None:
        self._subscriptions = subscriptions
        self._clock = clock
        self._selector = selector
        self._entries: LRUCache[str, _Entry] = LRUCache(MAX_CACHE_BYTES, _size_of)

    def get(self, found: Versioned[Tenant] | None, check_time: Callable[[], None]) -> SelectorSet:
        """`check_time` may raise to stop the reading, and the next call then goes on from there."""
        if found is None or not found.value.subscriptions or found.value.closed_at is not None:
            return SelectorSet()
        tenant = found.value
        entry = self._entries.pop(tenant.tenant_id, None)  # the cache cannot weigh an entry that is changing
        try:
            if entry is None or entry.read_for is not found:
                entry = self._for_new_batch(entry, found)
            self._read(entry, tenant, check_time)
            return entry.selectors
        finally:
            if entry and _size_of(entry) <= MAX_CACHE_BYTES:
                self._entries[tenant.tenant_id] = entry

    def _for_new_batch(self, entry: _Entry | None, found: Versioned[Tenant]) -> _Entry:
        now = self._clock.now()
        if entry is None or entry.stamp != found.rev:
            entry = self._under_new_stamp(entry, found, now + TRANSACTION_SHOWS_WITHIN)
        if until := entry.all_changed_until:
            entry = _Entry(found.rev, changed=entry.changed, all_changed_until=until if now < until else None)
        # Those that an earlier batch had no time for are still to be read.
        entry.to_read_again = list({*entry.to_read_again, *entry.changed})
        entry.changed = {each: until for each, until in entry.changed.items() if now < until}
        entry.read_for = found
        return entry

    def _under_new_stamp(self, entry: _Entry | None, found: Versioned[Tenant], settled: Millis) -> _Entry:
        changes = self._subscriptions.changes_up_to(found.value.tenant_id, found.rev)
        ids, stamps = [each.subscription_id for each in changes], [each.before for each in changes]
        if entry and entry.stamp in stamps:
            missed, entry.stamp = ids[: stamps.index(entry.stamp) + 1], found.rev
            entry.changed |= dict.fromkeys(missed, 0) | dict.fromkeys(missed[:_LATEST_CHANGES], settled)
            return entry
        if changes:
            return _Entry(found.rev, changed=dict.fromkeys(ids[:_LATEST_CHANGES], settled))
        return _Entry(found.rev, all_changed_until=settled)

    def _read(self, entry: _Entry, tenant: Tenant, check_time: Callable[[], None]) -> None:
        def keep(subscription_id: str, subscription: Subscription | None) -> None:
            selector = self._selector(subscription) if subscription and subscription.active else None
            entry.selectors.put(subscription_id, selector)

        if span := entry.unread:
            for subscription_id, subscription in self._subscriptions.walk(tenant, span, _PAGE):
                keep(subscription_id, subscription)
                entry.unread = span.past(subscription_id)
                check_time()
            entry.unread = None
        for ids in chunks(entry.to_read_again, _PAGE // 5):
            check_time()
            for subscription_id, subscription in self._subscriptions.some_of(tenant, ids).items():
                keep(subscription_id, subscription)
            entry.to_read_again = entry.to_read_again[len(ids) :]


def _size_of(entry: _Entry) -> int:
    return 2 * ENTRY_OVERHEAD + entry.selectors.size


def log_costly_filters(telemetry: Telemetry, candidate: Candidate) -> None:
    """Names each subscription whose filter gave up on the event, and so let it through."""
    event = candidate.event
    for subscription_id in candidate.too_costly_for:
        ids = {"tenant_id": event.tenant_id, "subscription_id": subscription_id, "event_id": event.event_id}
        telemetry.log("filter too costly", level="WARNING", **ids)
