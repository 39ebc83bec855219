"""Filling the metered table quickly, with what ingest and the sender write for a first-time success."""

import random
import uuid
from collections.abc import Sequence
from typing import Any

from hookline.model.delivery.attempts import Attempt
from hookline.model.delivery.deliveries import Delivery, Outcome
from hookline.model.delivery.machine import Attempted, Matched
from hookline.model.delivery.schedules import Schedule
from hookline.model.delivery.wakers import Lane
from hookline.model.event.events import Event, Match, StoredEvent
from hookline.model.ids import new_batch_position, position_in
from hookline.model.times import DAY, Millis
from hookline.pipeline.services import Services
from tests.aws_model.usage import MeteredDynamoDb, Usage
from tests.world.cloud import Cloud
from tests.world.world import START, VirtualClock, World


def metered_world(usage: Usage) -> Any:
    clock = VirtualClock()
    cloud = Cloud(clock)
    cloud.dynamodb = MeteredDynamoDb(lambda: usage)
    return World(clock, cloud)


def an_event(rng: random.Random, tenant_id: str, **fields: Any) -> Event:
    event_id = str(uuid.UUID(bytes=rng.randbytes(16), version=4))
    return Event(
        event_id=event_id,
        event_type="order.paid",
        category="order",
        tenant_id=tenant_id,
        timestamp=START,
        **fields,
    )


def store_delivered(
    services: Services, rng: random.Random, batch: Sequence[tuple[str, Event]], now: Millis
) -> None:
    """Given one ingest batch's events, each with the subscription that it matched."""
    store = services.store
    prefix, expires_at = new_batch_position(now), now + 30 * DAY
    store.events.journal(prefix, {index: event for index, (_, event) in enumerate(batch)}, expires_at)
    for index, (subscription_id, event) in enumerate(batch):
        position, matches = position_in(prefix, index), (Match(subscription_id, False, 0),)
        store.events.add(
            stored := StoredEvent(
                event=event,
                position=position,
                origin=prefix,
                published_at=now,
                expires_at=expires_at,
                matches=matches,
            )
        )
        new = Delivery.of(stored, event.tenant_id, subscription_id)
        pending = services.deliveries.save(new, Matched(None, Lane.DELIVERIES)).record
        attempt = Attempt(at=now, duration=int(200 * rng.lognormvariate(0, 0.5)), status=200)
        services.deliveries.save(pending, Attempted(Outcome(attempt, event.event_id), Schedule([])))
