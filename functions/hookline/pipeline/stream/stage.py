"""The consumer of the table's stream. Every step can be repeated, and an error brings the batch back."""

from collections.abc import Collection, Iterator, Mapping
from typing import Any, TypeVar

from cachetools import LRUCache

from hookline.aws.counts import Counted, Increment
from hookline.aws.dynamodb.items import Row
from hookline.aws.dynamodb.stream import Change, StreamBatch, batch_in
from hookline.aws.store import Store
from hookline.aws.traffic.delivery_items import record_in
from hookline.model.delivery.counts import Census, counts_of_change
from hookline.model.delivery.deliveries import Delivery
from hookline.model.delivery.gaps import cancels_deliveries
from hookline.model.delivery.health import Health
from hookline.model.ids import SYSTEM_TENANT, made_at, time_of
from hookline.model.subscriptions import Subscription
from hookline.model.tenants import Tenant
from hookline.model.times import SECOND, Millis
from hookline.pipeline import reservations
from hookline.pipeline.compat.backfill import Backfill
from hookline.pipeline.replay.late import report_late_cancellations
from hookline.pipeline.services import Services
from hookline.pipeline.stopped import report_stops
from hookline.pipeline.stream.recount import watching_for_loss
from hookline.runtime import grouped

T = TypeVar("T")

# Enough for a new deployment, which need not then wait for its first sweep.
_TIME_TO_BACKFILL = SECOND
_REMEMBERED_TENANTS = 100_000


class StreamFollower:
    def __init__(self, services: Services, *, emulated: bool = False) -> None:
        self._store, self._jobs, self._profiles = services.store, services.jobs, services.profiles
        self._clock, self._telemetry = services.clock, services.telemetry
        self._erased = _ErasedTenants(services.store)
        self._backfill = Backfill(services)
        self._emulated = emulated

    def __call__(self, event: Mapping[str, Any]) -> dict[str, Any]:
        if batch := batch_in(event, emulated=self._emulated):
            by_kind = grouped(batch.changes, lambda change: change.kind)
            self._erased.refresh()
            with watching_for_loss(
                self._store.statistics, self._jobs, self._clock, self._telemetry, batch
            ) as census:
                self._follow_deliveries(batch, census, by_kind.get("D", []))
                self._follow_health(by_kind.get("HEALTH", []))
                self._backfill.summarise_new([change.new for change in by_kind.get("J", []) if change.new])
                self._follow_settings(by_kind.get("SUBS", []), by_kind.get("TENANT", []))
            self._backfill.advance(_TIME_TO_BACKFILL)
        return {"state": {}}  # a tumbling window insists on one

    def _follow_deliveries(self, batch: StreamBatch, census: Census, changes: list[Change]) -> None:
        images = [(each, _delivery_in(each.old), _delivery_in(each.new)) for each in changes]
        refs = [delivery.ref for _, old, new in images if (delivery := new or old)]
        erased_until = self._erased.until({ref.tenant_id for ref in refs})
        counted, pairs = list[Counted](), list[tuple[Delivery | None, Delivery]]()
        for (change, old, new), ref in zip(images, refs, strict=True):
            is_erased = time_of(ref.position) <= erased_until[ref.tenant_id]
            if new and not is_erased:
                pairs.append((old, new))
            elif ref.owner != SYSTEM_TENANT:  # a system-wide subscription's counts outlive the tenant
                continue
            counted += [
                Counted(change.sequence_number, Increment(ref.owner, ref.subscription_id, hour, counts))
                for hour, counts in counts_of_change(old, new, batch.began_at, census)
            ]
        self._store.statistics.record(batch.shard, counted)
        self._store.delivery_lists.mend(pairs)
        self._backfill.list_as_waiting(pairs)
        report_late_cancellations(self._store, self._jobs, pairs, self._clock.now())

    def _follow_health(self, changes: list[Change]) -> None:
        # A key without a subscription is a tenant's slowness.
        named = ((each, each.key.pk.split("#")) for each in changes)
        of_endpoints = [(each, parts[1], parts[2]) for each, parts in named if len(parts) == 3]
        erased_until = self._erased.until({owner for _, owner, _ in of_endpoints})
        for change, owner, subscription_id in of_endpoints:
            if change.new is None or made_at(subscription_id) > erased_until[owner]:
                old, new = (row.value(Health) if row else Health() for row in (change.old, change.new))
                self._store.endpoints.relist(owner, subscription_id, old, new)

    def _follow_settings(self, subscriptions: list[Change], tenants: list[Change]) -> None:
        stopped = list[Subscription]()
        for before, after in _values(subscriptions, Subscription):
            if after is None or cancels_deliveries(before, after):
                stopped.append(before)
            if after:
                reservations.report_subscription_change(self._jobs, self._profiles, before, after)
        for old, new in _values(tenants, Tenant):
            if new and new.closed_at and not old.closed_at:
                stopped += self._store.subscriptions.of(new)
            if new:
                reservations.report_tenant_change(self._jobs, old, new)
        report_stops(self._jobs, ((each.tenant_id, each.subscription_id) for each in stopped))


class _ErasedTenants:
    """The stream can be a day behind an erasure, and must bring nothing back.

    What it has learnt holds until an erasure takes a step. A batch that began before an erasure's first step
    is over before its second pass, which removes whatever that batch wrote.
    """

    def __init__(self, store: Store) -> None:
        self._store = store
        self._step: str | None = None
        self._known = LRUCache[str, Millis](_REMEMBERED_TENANTS)

    def refresh(self) -> None:
        found = self._store.erasures.current_pass()
        if found and found.rev != self._step:
            self._known.clear()
            self._step = found.rev

    def until(self, tenant_ids: Collection[str]) -> dict[str, Millis]:
        if self._step is None:
            return dict.fromkeys(tenant_ids, 0)
        known = {each: self._known[each] for each in tenant_ids if each in self._known}
        read = self._store.erasure_marks.erased_until(sorted(set(tenant_ids) - known.keys()))
        self._known.update(read)
        return known | read


def _values(changes: list[Change], kind: type[T]) -> Iterator[tuple[T, T | None]]:
    """Before and after, of those that existed before."""
    return (
        (each.old.value(kind), each.new.value(kind) if each.new else None) for each in changes if each.old
    )


def _delivery_in(row: Row | None) -> Delivery | None:
    return record_in(row).value if row else None
