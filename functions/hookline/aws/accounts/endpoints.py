"""What senders share about a subscription's endpoint: its health and its pace. Each is a small item."""

from collections import Counter
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence

from cachetools import TTLCache

from hookline.aws.dynamodb import keys
from hookline.aws.dynamodb.items import Key, Row, Write, as_read
from hookline.aws.dynamodb.ranges import Span, read_span
from hookline.aws.dynamodb.table import Table
from hookline.model.delivery.deliveries import DeliveryRef
from hookline.model.delivery.health import Health, HealthState, TenantSlowness
from hookline.model.delivery.pacing import Claim, Pace, Reservation, Slot
from hookline.model.subscriptions import Subscription
from hookline.model.times import DAY, SECOND, Clock, Millis

_BUSY_WITHIN = SECOND // 2
_REMEMBERED_TENANTS = 1000


class Endpoints:
    def __init__(self, table: Table, clock: Clock) -> None:
        self._table = table
        self._clock = clock
        self._asked_about = TTLCache[str, None, Millis](_REMEMBERED_TENANTS, _BUSY_WITHIN, clock.now)

    def health_of(self, owners: Mapping[str, str], *, consistent: bool = True) -> dict[str, Health]:
        """By subscription id, given each one's tenant."""
        wanted = {
            subscription_id: keys.health(owner, subscription_id) for subscription_id, owner in owners.items()
        }
        rows = self._table.get_many(wanted.values(), consistent=consistent)
        return {
            subscription_id: rows.value(key, Health) or Health() for subscription_id, key in wanted.items()
        }

    def health_if_busy(self, refs: Sequence[DeliveryRef]) -> dict[str, Health]:
        """At half price, and not for a tenant's only delivery of late. For one thread at a time."""
        counts = Counter(ref.owner for ref in refs)
        busy = {owner for owner, count in counts.items() if count > 1 or owner in self._asked_about}
        self._asked_about.update(dict.fromkeys(counts))
        return self.health_of(
            {ref.subscription_id: ref.owner for ref in refs if ref.owner in busy}, consistent=False
        )

    def health(self, subscription: Subscription) -> Health:
        return self.health_of({subscription.subscription_id: subscription.tenant_id})[
            subscription.subscription_id
        ]

    def slow_tenants(self, among: Collection[str]) -> set[str]:
        rows, now = self._table.get_many(map(keys.tenant_slowness, among)), self._clock.now()
        found = ((each, rows.value(keys.tenant_slowness(each), TenantSlowness)) for each in among)
        return {tenant_id for tenant_id, slowness in found if slowness and slowness.contains(now)}

    def note_slow(self, subscription: Subscription) -> None:
        key = keys.tenant_slowness(subscription.tenant_id)

        def write() -> None:
            row, now = self._table.get(key), self._clock.now()
            before = row.value(TenantSlowness) if row else TenantSlowness()
            if (after := before.after_slow(subscription.subscription_id, now)) != before:
                self._table.put(Write(key, after, as_read(row), now + DAY))

        self._table.until_settled(write)

    def change_health(self, subscription: Subscription, change: Callable[[Health], Health]) -> Health:
        key = keys.health(subscription.tenant_id, subscription.subscription_id)

        def write() -> Health:
            row = self._table.get(key)
            before = row.value(Health) if row else Health()
            if (after := change(before)) != before:
                self._list(subscription.tenant_id, subscription.subscription_id, before, after)
                self._table.put(Write(key, after, as_read(row)))
            return after

        return self._table.until_settled(write)

    def listed_as(self, state: HealthState, span: Span, wanted: int) -> Iterator[tuple[str, str]]:
        """The owner and id of each subscription in that state, and of some that have lately left it."""
        rows = read_span(self._table, keys.unhealthy(state), span, wanted)
        return ((row.value(str), row.key.sk) for row in rows)

    def relist(self, owner: str, subscription_id: str, old: Health, new: Health) -> None:
        """For the table's stream. Only it takes entries off, since only it sees changes in order."""
        self._list(owner, subscription_id, old, new)
        if old.state not in (new.state, "HEALTHY"):
            self._table.delete(Key(keys.unhealthy(old.state), subscription_id))

    def _list(self, owner: str, subscription_id: str, old: Health, new: Health) -> None:
        if new.state not in (old.state, "HEALTHY"):
            self._table.put(Write(Key(keys.unhealthy(new.state), subscription_id), owner))

    def take_slots(
        self, subscription: Subscription, rate: float, claims: Sequence[Claim]
    ) -> list[Slot | Reservation]:
        def write() -> list[Slot | Reservation]:
            row, now = self._table.get(_pace_key(subscription)), self._clock.now()
            pace = row.value(Pace) if row else Pace(rate)
            pace, grants = pace.at_rate(rate).grant(claims, now)
            self._save_pace(subscription, pace, row)
            return grants

        return self._table.until_settled(write)

    def change_pace(self, subscription: Subscription, change: Callable[[Pace], Pace]) -> Pace | None:
        """None if no rate limit has applied to it of late."""

        def write() -> Pace | None:
            if (row := self._table.get(_pace_key(subscription))) is None:
                return None
            if (pace := change(row.value(Pace))) != row.value(Pace):
                self._save_pace(subscription, pace, row)
            return pace

        return self._table.until_settled(write)

    def _save_pace(self, subscription: Subscription, pace: Pace, read: Row | None) -> None:
        # It outlasts every reservation, even those that were made before it was last cleared.
        needed_until = int(max(pace.next_slot, pace.next_reservation)) + DAY
        expires_at = max(needed_until, (read.expires_at or 0) if read else 0)
        self._table.put(Write(_pace_key(subscription), pace, as_read(read), expires_at))


def _pace_key(subscription: Subscription) -> Key:
    return keys.pace(subscription.tenant_id, subscription.subscription_id, subscription.epoch)
