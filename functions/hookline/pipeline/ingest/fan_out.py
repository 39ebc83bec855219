"""Fan-out: one delivery and one task for each match. It can stop anywhere and be resumed."""

from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

from hookline.aws.dynamodb.items import Conflict
from hookline.model.delivery.deliveries import Delivery, SequenceRef
from hookline.model.delivery.health import Health
from hookline.model.delivery.machine import Matched
from hookline.model.delivery.wakers import first_lane
from hookline.model.ids import SYSTEM_TENANT
from hookline.model.times import Millis
from hookline.model.timing import TIME_TO_FAN_OUT
from hookline.pipeline.deliveries import Saved
from hookline.pipeline.ingest.item import Fate, Item, still_going
from hookline.pipeline.services import Services
from hookline.pipeline.tenancy import TenantContext

_STEP_DELIVERIES = 200


class _Part(NamedTuple):
    """One delivery of an item's event."""

    item: Item
    delivery: Delivery
    sequence: SequenceRef | None


class FanOut:
    """For one batch."""

    def __init__(
        self, services: Services, contexts: Mapping[str, TenantContext], time_left: Callable[[], Millis]
    ) -> None:
        self._store, self._deliveries = services.store, services.deliveries
        self._workers, self._telemetry = services.workers, services.telemetry
        self._contexts = contexts
        self._time_left = time_left

    def run(self, items: list[Item]) -> None:
        """Gives each of these items, whose events are stored, its fate."""
        for step in _steps(items):
            if self._time_left() < TIME_TO_FAN_OUT:
                for item in step:
                    item.end(Fate.DEFERRED)
                continue
            saved = self._save([part for item in still_going(step) for part in self._parts_of(item)])
            going = set(still_going(step))
            to_wake = [(item, each) for item, each in saved if item in going]
            for index, error in self._deliveries.wake([each for _, each in to_wake]).items():
                self._fail(to_wake[index][0], error)
            for item in still_going(step):
                item.end(Fate.STORED)

    def _parts_of(self, item: Item) -> Iterator[_Part]:
        event, context = item.stored.event, self._contexts[item.stored.event.tenant_id]
        for match in item.stored.matches:
            owner = SYSTEM_TENANT if match.system_wide else event.tenant_id
            delivery = Delivery.of(item.stored, owner, match.subscription_id, match.epoch)
            yield _Part(item, delivery, context.sequence_for(event, match.subscription_id, match.epoch))

    def _save(self, parts: list[_Part]) -> list[tuple[Item, Saved]]:
        records = self._store.deliveries
        found = records.find(part.delivery.ref.place for part in parts if part.item.resumed)
        existing = {record.value.ref: record for record in found if record}
        # This only picks a queue. The sender reads health itself, and moves a task that is on the wrong one.
        health = self._store.endpoints.health_if_busy(
            [part.delivery.ref for part in parts if not part.sequence]
        )

        def save(part: _Part) -> tuple[Item, Saved] | None:
            ref = part.delivery.ref
            cause = Matched(part.sequence, first_lane(health.get(ref.subscription_id, Health())))
            try:
                try:
                    return part.item, self._deliveries.save(existing.get(ref, part.delivery), cause)
                except Conflict:  # a twin of this message got there first, and may crash before its task
                    [record] = records.find([ref.place])
                    return part.item, self._deliveries.save(record or part.delivery, cause)
            except Exception as error:
                self._fail(part.item, error)
                return None

        return list(filter(None, self._workers.each(save, parts)))

    def _fail(self, item: Item, error: Exception) -> None:
        if item.pending:
            item.end(Fate.FAULTED)
            self._telemetry.fault("could not fan an event out", error, message_id=item.message.id)


def _steps(items: list[Item]) -> list[list[Item]]:
    steps: list[list[Item]] = []
    deliveries = _STEP_DELIVERIES
    for item in items:
        if deliveries >= _STEP_DELIVERIES:
            steps.append([])
            deliveries = 0
        steps[-1].append(item)
        deliveries += len(item.stored.matches)
    return steps
