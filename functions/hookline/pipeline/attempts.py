"""What is due for a delivery now: a cancellation, a wait for the rate limit, or an attempt."""

from collections.abc import Sequence
from contextlib import nullcontext
from threading import Semaphore

from hookline.aws.bucket import Gone
from hookline.model.deliveries import Delivery
from hookline.model.events import StoredEvent
from hookline.model.metrics import Metric
from hookline.model.subscriptions import Subscription
from hookline.model.times import SECOND
from hookline.pipeline.batch import Batch
from hookline.pipeline.courier import Courier, Errand
from hookline.pipeline.jobs import Job
from hookline.pipeline.services import Services
from hookline.runtime import grouped
from hookline.wire.terms import Terms

# What bounds the sender's memory: each of these holds a few copies of up to 1 MiB.
_LARGE_EVENTS_AT_ONCE = 16
_TIME_TO_RECORD = 10 * SECOND


class OutOfTime(Exception):
    """The function would end before the attempt could."""


class Attempts:
    def __init__(self, services: Services, courier: Courier) -> None:
        self._services = services
        self._courier = courier
        self._large = Semaphore(_LARGE_EVENTS_AT_ONCE)

    def take_turns(self, jobs: Sequence[Job]) -> None:
        """Asks once for each rate-limited subscription, rather than once for each delivery."""
        due = [job for job in jobs if self._is_due(job)]
        for sharing in grouped(due, lambda job: job.ticket.ref.subscription_id).values():
            with self._services.telemetry.surviving("could not take turns", **sharing[0].log_fields):
                self._take_turns(sharing)

    def advance(self, batch: Batch, job: Job) -> Delivery | None:
        """The delivery's next state, not yet saved; None if nothing is due."""
        delivery, subscription, clock = job.delivery, job.subscription, self._services.clock
        if delivery and delivery.cancelled_by(subscription):
            return delivery.failed("subscription_inactive", clock.now())
        if delivery is None or subscription is None or not self._is_due(job):
            return None
        if job.turn is None:
            self._take_turns([job])
        if job.turn and not job.turn.is_slot:
            return delivery.due_at(job.turn.at, booked=True)
        stored = job.snapshot.event(delivery.ref)
        try:
            if stored:
                with self._large if stored.payload_key else nullcontext():
                    return self._attempt(batch, job, delivery, subscription, stored)
        except Gone:
            pass
        return delivery.condemned("event_expired")

    def record_health(self, jobs: Sequence[Job]) -> None:
        tried = [job for job in jobs if job.attempt and job.record and not job.record.value.test]

        def record(sharing: list[Job]) -> None:
            first, attempts = sharing[0], [job.attempt for job in sharing if job.attempt]
            if first.subscription and first.health.after(attempts) != first.health:
                with self._services.telemetry.surviving("could not record health", **first.log_fields):
                    self._services.store.endpoints.change_health(
                        first.subscription, lambda now: now.after(attempts)
                    )

        self._services.workers.each(
            record, grouped(tried, lambda job: job.ticket.ref.subscription_id).values()
        )

    def _is_due(self, job: Job) -> bool:
        delivery = job.delivery
        if delivery is None or delivery.failure_reason or delivery.cancelled_by(job.subscription):
            return False
        return delivery.due <= self._services.clock.now()

    def _terms(self, subscription: Subscription) -> Terms:
        return Terms.of(subscription, self._services.profiles.get(subscription.profile))

    def _take_turns(self, jobs: list[Job]) -> None:
        subscription = jobs[0].subscription
        if subscription and (rate := self._terms(subscription).rate_limit_per_second):
            booked = [bool(job.delivery and job.delivery.booked) for job in jobs]
            turns = self._services.store.endpoints.take_turns(subscription, rate, booked)
            for job, turn in zip(jobs, turns, strict=True):
                job.turn = turn

    def _attempt(
        self, batch: Batch, job: Job, delivery: Delivery, subscription: Subscription, stored: StoredEvent
    ) -> Delivery:
        clock, terms = self._services.clock, self._terms(subscription)
        event = self._services.store.events.whole(stored)
        wait = max(0, job.turn.at - clock.now()) if job.turn else 0
        if batch.time_left() < wait + terms.timeout_seconds * SECOND + _TIME_TO_RECORD:
            raise OutOfTime
        if wait:
            clock.sleep(wait)
        # A crash leaves no attempt on record, so only a first message's first receive is surely no repeat.
        may_be_repeat = bool(
            delivery.attempts or job.ticket.put_backs or job.message.receive_count > 1 or not job.fresh
        )
        outcome = self._courier.attempt(
            Errand(event, subscription, job.snapshot.url_policy, terms.timeout_seconds, may_be_repeat)
        )
        job.attempt = attempt = outcome.attempt

        telemetry = self._services.telemetry
        telemetry.count(Metric.ATTEMPTS_SUCCEEDED if attempt.ok else Metric.ATTEMPTS_FAILED)
        telemetry.time(Metric.RECEIVER_LATENCY, attempt.duration)
        # A wait that the receiver caused, or asked for, says nothing of how late we are.
        if job.fresh and job.turn is None and delivery.attempts == 0 and delivery.replay_id is None:
            telemetry.time(Metric.FIRST_ATTEMPT_LATENCY, attempt.at - stored.published_at)
        telemetry.log(
            "attempt",
            **job.log_fields,
            attempt=delivery.attempts + 1,
            outcome="success" if attempt.ok else "failure",
            status=attempt.status,
            ms=attempt.duration,
            error=attempt.error,
        )
        return terms.judge(delivery.attempted(attempt, outcome.wire_event_id), outcome.response, clock.now())
