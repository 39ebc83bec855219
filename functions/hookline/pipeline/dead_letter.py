"""The dead-letter queue's consumer: it ends failed deliveries, and puts back what came by our own fault.

It also counts each failure against its subscription, and disables that after too many or too long. Each step
can be repeated, and the record is written after the steps that must not be lost.
"""

from collections.abc import Sequence
from itertools import chain, islice

from hookline.aws.dynamodb.items import Conflict
from hookline.aws.dynamodb.ranges import Span
from hookline.aws.traffic.delivery_items import Record
from hookline.model.delivery.attempts import Attempt
from hookline.model.delivery.deliveries import Delivery, FailureReason, State
from hookline.model.delivery.health import Health
from hookline.model.delivery.machine import Cancelled, GivenUp, PutBack
from hookline.model.delivery.wakers import Lane
from hookline.model.event.operational import delivery_failed_event, subscription_event
from hookline.model.ids import digest
from hookline.model.metrics import Metric
from hookline.model.subscriptions import DisabledReason, Subscription
from hookline.model.times import SECOND
from hookline.pipeline.batch import Batch
from hookline.pipeline.services import Services
from hookline.pipeline.work import Loader, Work
from hookline.runtime import grouped
from hookline.wire.terms import terms_of

MAX_PUT_BACKS = 3
_RECEIVERS_DOING: tuple[FailureReason, ...] = ("attempts_exhausted", "endpoint_gone", "rejected")
_SEARCHED = 150


class DeadLetter:
    def __init__(self, services: Services) -> None:
        self._store, self._deliveries, self._intake = services.store, services.deliveries, services.intake
        self._profiles, self._notifier = services.profiles, services.notifier
        self._clock, self._workers, self._telemetry = services.clock, services.workers, services.telemetry
        self._loader = Loader(self._store, services.tenancy, self._profiles, self._clock, self._telemetry)

    def __call__(self, batch: Batch) -> None:
        # While writes fail, each return of a message would tell of its failure again.
        if any(message.receive_count > 1 for message in batch.messages):
            self._store.pulse()
        loaded = self._loader.of_batch(batch, events=False)
        by_subscription = grouped(loaded, lambda work: work.task.ref.subscription_id)
        self._workers.each(lambda sharing: self._settle_all(batch, sharing), by_subscription.values())

    def _settle_all(self, batch: Batch, sharing: list[Work]) -> None:
        first = sharing[0]
        with self._telemetry.surviving("could not fail a delivery", **first.log_fields):
            if first.subscription:
                self._blame(first.subscription, [work.current.value for work in sharing if work.current])
            for work in sharing:
                try:
                    delivery = self._settle(batch, work, work.current) if work.current else work.delivery
                    if sequence := work.sequence_freed_by(delivery):
                        self._deliveries.move_on(sequence, work.task)
                    batch.done(work.message)
                except Conflict:
                    batch.hand_back(work.message)

    def _settle(self, batch: Batch, work: Work, record: Record) -> Delivery:
        """Returns the delivery as it then stands."""
        if record.value.cancellation(work.subscription):
            return self._deliveries.apply(record, Cancelled(work.subscription)).delivery
        if record.value.failure_reason or work.task.put_backs >= MAX_PUT_BACKS:
            return self._give_up(work, record)
        lane = Lane.ORDERED_DELIVERIES if batch.queue.fifo else Lane.RETRIES
        saved = self._deliveries.apply(record, PutBack(work.task, lane))
        self._telemetry.log("put back", level="WARNING", **work.log_fields)
        return saved.delivery

    def _give_up(self, work: Work, record: Record) -> Delivery:
        delivery = record.value
        reason = delivery.failure_reason or "internal"
        # A resend that fails leaves an earlier success standing.
        if not delivery.last_success and (
            event := delivery_failed_event(delivery, reason, self._clock.now())
        ):
            self._intake.tell(event)
        failed, is_ours = self._deliveries.apply(record, GivenUp()).delivery, reason == "internal"
        self._telemetry.count(Metric.DELIVERIES_ABANDONED if is_ours else Metric.DELIVERIES_FAILED)
        self._telemetry.log("failed", level="ERROR" if is_ours else "INFO", reason=reason, **work.log_fields)
        return failed

    def _blame(self, subscription: Subscription, deliveries: Sequence[Delivery]) -> None:
        blamed = [delivery for delivery in deliveries if delivery.failure_reason in _RECEIVERS_DOING]
        current = [each for each in blamed if subscription.active and each.epoch == subscription.epoch]
        if current and (reason := self._reason_to_disable(subscription, current)):
            subscription = self._disable(subscription, reason)
        # A message that crashed after disabling tells of it again, and the event's id makes that one event.
        if blamed and subscription.disabled_reason in ("endpoint_gone", "consecutive_failures"):
            self._intake.tell(subscription_event("webhook.disabled", subscription, subscription.epoch))
            if self._notifier:
                self._notifier.disabled(subscription)

    def _reason_to_disable(
        self, subscription: Subscription, failed: Sequence[Delivery]
    ) -> DisabledReason | None:
        endpoints, terms = self._store.endpoints, terms_of(subscription, self._profiles)
        runs = {
            digest(each.ref.position, each.run_id, length=10): each.history[-1].under_way_at
            for each in failed
        }
        longest = terms.disable_after_seconds * SECOND

        def is_enough(health: Health, but_the_last: float = 0) -> bool:
            recent = sum(at > health.failure_times[-1] - but_the_last for at in health.failure_times)
            too_many = 0 < terms.disable_after_failures <= health.consecutive_failures - recent
            return too_many or 0 < longest <= health.failed_for - but_the_last

        # Two failures that lie far apart do not show that the endpoint was down in between.
        health = endpoints.change_health(subscription, lambda now: now.after_failed_runs(runs, 2 * longest))
        if any(delivery.failure_reason == "endpoint_gone" for delivery in failed):
            return "endpoint_gone"
        if not is_enough(health):
            return None
        # Health can be a minute behind a success, so the records have the last word.
        if success := self._latest_success(subscription, min(each.ref.position for each in failed)):
            health = endpoints.change_health(subscription, lambda now: now.after([success], exact=True))
        # A parked delivery might have succeeded while these timed out, so a later failure must confirm them.
        unconfirmed = terms.timeout_seconds * SECOND if self._has_parked(subscription, health) else 0
        return "consecutive_failures" if is_enough(health, but_the_last=unconfirmed) else None

    def _has_parked(self, subscription: Subscription, health: Health) -> bool:
        if not (subscription.circuit_breaker and health.down):
            return False
        waiting = islice(self._store.deliveries.waiting(subscription, Span(), _SEARCHED), _SEARCHED)
        return any(each and each.value.state in (State.PARKED, State.PROBING) for _, each in waiting)

    def _latest_success(self, subscription: Subscription, near: str) -> Attempt | None:
        """Among the newest deliveries, and those on either side of the position `near`."""
        spans = (Span(), Span(low=near, descending=False), Span(high=near))
        walks = (self._store.deliveries.walk(subscription, span, _SEARCHED) for span in spans)
        found = chain.from_iterable(islice(walk, _SEARCHED) for walk in walks)
        successes = (success for _, each in found if not each.test and (success := each.last_success))
        return max(successes, key=lambda attempt: attempt.ended_at, default=None)

    def _disable(self, seen: Subscription, reason: DisabledReason) -> Subscription:
        def disable(current: Subscription) -> Subscription:
            unchanged = current.active and current.epoch == seen.epoch
            return current.with_status("DISABLED", self._clock.now(), reason) if unchanged else current

        changed = self._store.subscriptions.change(seen.tenant_id, seen.subscription_id, disable)
        return changed[1] if changed else seen
