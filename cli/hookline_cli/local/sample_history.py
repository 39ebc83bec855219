"""A made-up month of history for the demo, written straight into the emulator's table.

Nothing here was ever sent, and the tenants' names say so. The endpoints are real, so what is retried or
resent from here on does reach the demo's receiver.
"""

import json
import random
import uuid
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache

from msgspec import Raw
from msgspec.structs import replace

from hookline.aws.bucket import Bucket
from hookline.aws.dynamodb import keys
from hookline.aws.dynamodb.items import Due
from hookline.aws.dynamodb.table import Table
from hookline.aws.store import Store
from hookline.aws.traffic.delivery_writes import DeliveryWrites
from hookline.model.delivery.attempts import Attempt
from hookline.model.delivery.deliveries import Delivery, Outcome, State
from hookline.model.delivery.health import Health
from hookline.model.delivery.machine import Attempted, Cause, GivenUp, Matched, Situation, step
from hookline.model.delivery.schedules import Schedule
from hookline.model.delivery.wakers import Hand, Lane
from hookline.model.event.events import Event, Match, StoredEvent
from hookline.model.ids import batch_of, new_batch_position, position_in
from hookline.model.subscriptions import Subscription
from hookline.model.times import DAY, HOUR, MINUTE, Millis
from hookline.runtime import SystemClock, Threads
from hookline_cli.local.stack import LocalStack
from hookline_cli.remote.api import Api

DAYS = 30
WAITS = (60, 600, 7200)
_GROWTH = 16  # today's traffic, against the first day's
_KEPT_FOR = 90 * DAY
_ERROR = "The endpoint answered HTTP 503 Service Unavailable."
_BROKEN = "<html><body><h1>503 Service Unavailable</h1></body></html>"


@dataclass(frozen=True)
class SampleEndpoint:
    name: str
    event_types: tuple[str, ...] = ()
    usual_ms: int = 120
    outages: tuple[tuple[float, float], ...] = ()  # from and until, in hours ago

    def is_down(self, hours_ago: float) -> bool:
        return any(start >= hours_ago >= end for start, end in self.outages)


@dataclass(frozen=True)
class SampleTenant:
    tenant_id: str
    name: str
    events: int
    endpoints: tuple[SampleEndpoint, ...]


TENANTS = (
    SampleTenant(
        "sample-acme",
        "Acme Corp (sample data)",
        events=420,
        endpoints=(
            SampleEndpoint("Production", outages=((225, 205), (19, 15))),
            SampleEndpoint("Warehouse", ("shipment.dispatched",), usual_ms=340, outages=((8, 0),)),
        ),
    ),
    SampleTenant(
        "sample-globex",
        "Globex (sample data)",
        events=60,
        endpoints=(SampleEndpoint("Billing", outages=((90, 70), (22, 17))),),
    ),
    SampleTenant(
        "sample-initech",
        "Initech (sample data)",
        events=60,
        endpoints=(SampleEndpoint("ERP", usual_ms=900, outages=((14, 0),)),),
    ),
)


def seed(stack: LocalStack, api: Api, receiver_url: str) -> int:
    """Gives the number of deliveries written. It takes a `LocalStack`, so it can reach no real table."""
    clock, clients, workers = SystemClock(), cache(stack.client), Threads()
    [table] = clients("dynamodb").list_tables()["TableNames"]
    # No sample payload is large enough for the bucket.
    store = Store(Table(clients, table, clock), Bucket(clients, ""), workers, clock)
    return sum(_History(store, tenant, clock.now()).write(api, receiver_url) for tenant in TENANTS)


class _History:
    def __init__(self, store: Store, tenant: SampleTenant, now: Millis) -> None:
        self._store = store
        self._tenant = tenant
        self._now = now
        self._chance = random.Random(tenant.tenant_id)

    def write(self, api: Api, receiver_url: str) -> int:
        tenant = self._tenant
        api.post("/v1/admin/tenants", {"tenant_id": tenant.tenant_id, "name": tenant.name})
        subscriptions = {each: self._subscribe(api, each, receiver_url) for each in tenant.endpoints}
        deliveries: dict[SampleEndpoint, list[Delivery]] = defaultdict(list)
        for number, at in enumerate(sorted(self._times()), 1000):
            event = self._event(number, at)
            matched = {
                endpoint: subscription
                for endpoint, subscription in subscriptions.items()
                if not endpoint.event_types or event.event_type in endpoint.event_types
            }
            stored = self._store_event(event, list(matched.values()))
            for endpoint, subscription in matched.items():
                delivery = self._delivery(stored, endpoint, subscription)
                self._save(delivery)
                deliveries[endpoint].append(delivery)
        for endpoint, made in deliveries.items():
            self._note_health(subscriptions[endpoint], made)
        return sum(map(len, deliveries.values()))

    def _subscribe(self, api: Api, endpoint: SampleEndpoint, receiver_url: str) -> Subscription:
        tenant_id, state = self._tenant.tenant_id, "down" if endpoint.is_down(0) else "up"
        request = {
            "name": endpoint.name,
            "url": f"{receiver_url}/sample/{state}/{endpoint.name.lower()}",
            "event_types": endpoint.event_types,
            "retry_schedule": WAITS,
            "disable_after_failures": 0,
        }
        created = api.post("/v1/admin/webhooks", request, tenant_id=tenant_id)["subscription"]
        began = self._now - DAYS * DAY
        changed = self._store.subscriptions.change(
            tenant_id,
            created["subscription_id"],
            lambda each: replace(each, created_at=began, updated_at=began),
        )
        assert changed
        return changed[1]

    def _times(self) -> Iterator[Millis]:
        """Traffic grows over the month, so that few events fill the last day's chart too."""
        events = self._tenant.events
        for index in range(events):
            # Spread loosely rather than at random, so that no outage is left without an event.
            share = min(1.0, abs(index + self._chance.uniform(-2, 2)) / events)
            age = (_GROWTH**share - 1) / (_GROWTH - 1)
            yield self._now - MINUTE - int(age * (DAYS * DAY - MINUTE))

    def _event(self, number: int, at: Millis) -> Event:
        chance = self._chance
        money = {"amount": chance.randrange(900, 90_000) / 100, "currency": "EUR"}
        examples = {
            "invoice.paid": {"invoice_id": f"inv_{number}", **money},
            "shipment.dispatched": {"shipment_id": f"shp_{number}", "parcels": chance.randint(1, 4)},
            "refund.issued": {"refund_id": f"ref_{number}", **money},
        }
        [event_type] = chance.choices(list(examples), (5, 4, 1))
        return Event(
            event_id=str(uuid.UUID(int=chance.getrandbits(128), version=4)),
            event_type=event_type,
            category=event_type.partition(".")[0],
            tenant_id=self._tenant.tenant_id,
            timestamp=at,
            source="sample-history",
            correlation_id=f"order-{number // 2}",
            data=Raw(json.dumps(examples[event_type], separators=(",", ":")).encode()),
        )

    def _store_event(self, event: Event, subscriptions: Sequence[Subscription]) -> StoredEvent:
        stored = StoredEvent(
            event=event,
            position=position_in(new_batch_position(event.timestamp), 0),
            origin=event.event_id,
            published_at=event.timestamp,
            expires_at=event.timestamp + _KEPT_FOR,
            matches=tuple(Match(each.subscription_id, False, each.epoch) for each in subscriptions),
        )
        self._store.events.journal(batch_of(stored.position), {0: event}, stored.expires_at)
        self._store.events.add(stored)
        return stored

    def _delivery(
        self, stored: StoredEvent, endpoint: SampleEndpoint, subscription: Subscription
    ) -> Delivery:
        at, event_id = stored.published_at, stored.event.event_id
        new = Delivery.of(stored, subscription.tenant_id, subscription.subscription_id, subscription.epoch)
        delivery = step(new, Matched(None, Lane.DELIVERIES), Situation(at)).delivery
        hand = Hand(task=delivery.task(), lane=Lane.RETRIES)
        while at <= self._now and not delivery.finished:
            cause: Cause = GivenUp()
            if delivery.state is not State.DEAD_LETTERED:
                attempt = self._attempt(endpoint, at)
                cause, at = Attempted(Outcome(attempt, event_id), Schedule(WAITS)), attempt.ended_at
            delivery = step(delivery, cause, Situation(at, hand=hand)).delivery
            at = delivery.due or min(at, self._now)
        return delivery

    def _save(self, delivery: Delivery) -> None:
        records = self._store.open(DeliveryWrites)
        if delivery.finished:
            records.save(delivery, None)
            return
        # Counting passes over an unfinished delivery's first write, which is a pending one in real life.
        pending = Delivery(ref=delivery.ref, event_type=delivery.event_type, expires_at=delivery.expires_at)
        # It goes on the due index, from which the sweeper really sends it.
        due = Due(keys.due(delivery.ref, degraded=False), delivery.due)
        records.save(delivery, records.save(pending, None), due)

    def _attempt(self, endpoint: SampleEndpoint, at: Millis) -> Attempt:
        duration = int(endpoint.usual_ms * self._chance.lognormvariate(0, 0.3))
        if endpoint.is_down((self._now - at) / HOUR) or self._chance.random() < 0.03:
            return Attempt(at=at, duration=duration, status=503, error=_ERROR, excerpt=_BROKEN)
        return Attempt(at=at, duration=duration, status=200)

    def _note_health(self, subscription: Subscription, deliveries: Sequence[Delivery]) -> None:
        failed = {each.ref.position: each.history[-1].at for each in deliveries if each.status == "FAILED"}
        attempts = [attempt for each in deliveries for attempt in each.history]
        health = Health().after(attempts, exact=True).after_failed_runs(failed)
        self._store.endpoints.change_health(subscription, lambda _: health)
