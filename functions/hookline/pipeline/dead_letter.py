"""The dead-letter queue's consumer: it carries out verdicts, and puts back what came by our own fault.

Each step can be repeated, and the record is written after the steps that must not be lost.
"""

from msgspec.structs import replace

from hookline.aws.table import Conflict
from hookline.model.deliveries import Delivery, FailureReason
from hookline.model.ids import digest
from hookline.model.metrics import Metric
from hookline.model.operational import delivery_failed_event, subscription_event
from hookline.model.subscriptions import DisabledReason, Subscription
from hookline.model.times import MINUTE
from hookline.pipeline.batch import Batch
from hookline.pipeline.jobs import Job, leave_line, load_jobs, save
from hookline.pipeline.services import Services
from hookline.runtime import grouped
from hookline.wire.terms import Terms

MAX_PUT_BACKS = 3
_RECEIVERS_DOING: tuple[FailureReason, ...] = ("attempts_exhausted", "endpoint_gone", "rejected")


class DeadLetter:
    def __init__(self, services: Services) -> None:
        self._services = services

    def __call__(self, batch: Batch) -> None:
        jobs = load_jobs(self._services, batch, events=False)
        by_subscription = grouped(jobs, lambda job: job.ticket.ref.subscription_id)
        self._services.workers.each(
            lambda sharing: self._settle_all(batch, sharing), by_subscription.values()
        )

    def _settle_all(self, batch: Batch, jobs: list[Job]) -> None:
        with self._services.telemetry.surviving("could not fail a delivery", **jobs[0].log_fields):
            blamed = [
                each for job in jobs if (each := job.delivery) and each.failure_reason in _RECEIVERS_DOING
            ]
            if blamed and jobs[0].subscription:
                self._count_against(jobs[0].subscription, blamed)
            for job in jobs:
                try:
                    self._settle(batch, job)
                except Conflict:
                    batch.hand_back(job.message)

    def _settle(self, batch: Batch, job: Job) -> None:
        services, delivery, ticket = self._services, job.delivery, job.ticket
        if delivery and delivery.cancelled_by(job.subscription):
            cancelled = delivery.failed("subscription_inactive", services.clock.now())
            save(services, job, cancelled)
        elif delivery and (delivery.failure_reason or ticket.put_backs >= MAX_PUT_BACKS):
            self._fail(job, delivery.failed(delivery.failure_reason or "internal", services.clock.now()))
        elif delivery:
            queue = services.queues.ordered_deliveries if batch.queue.fifo else services.queues.retries
            queue.send(replace(ticket, put_backs=ticket.put_backs + 1), delay=ticket.put_backs * MINUTE)
            services.telemetry.log("put back", level="WARNING", **job.log_fields)
        leave_line(services, job)
        batch.done(job.message)

    def _fail(self, job: Job, failed: Delivery) -> None:
        services = self._services
        if event := delivery_failed_event(failed, services.clock.now()):
            services.queues.intake.tell(event)
        save(services, job, failed)
        ours = failed.failure_reason == "internal"
        services.telemetry.count(Metric.DELIVERIES_ABANDONED if ours else Metric.DELIVERIES_FAILED)
        level = "ERROR" if ours else "INFO"
        services.telemetry.log("failed", level=level, reason=failed.failure_reason, **job.log_fields)

    def _count_against(self, subscription: Subscription, deliveries: list[Delivery]) -> None:
        services, epoch = self._services, subscription.epoch
        current = [delivery for delivery in deliveries if subscription.active and delivery.epoch == epoch]
        if current:
            runs = [digest(delivery.ref.position, delivery.run, length=10) for delivery in current]
            health = services.store.endpoints.change_health(
                subscription, lambda now: now.after_failed_runs(runs)
            )
            limit = Terms.of(
                subscription, services.profiles.or_default(subscription.profile)
            ).disable_after_failures
            if any(delivery.failure_reason == "endpoint_gone" for delivery in current):
                subscription = self._disable(subscription, "endpoint_gone")
            elif 0 < limit <= health.consecutive_failures:
                subscription = self._disable(subscription, "consecutive_failures")
        # Told again by a message that crashed after disabling; the event's id makes that one event.
        if subscription.disabled_reason in ("endpoint_gone", "consecutive_failures"):
            services.queues.intake.tell(
                subscription_event("webhook.disabled", subscription, subscription.epoch)
            )

    def _disable(self, seen: Subscription, reason: DisabledReason) -> Subscription:
        def disable(current: Subscription) -> Subscription:
            unchanged = current.active and current.epoch == seen.epoch
            return (
                current.with_status("DISABLED", self._services.clock.now(), reason) if unchanged else current
            )

        changed = self._services.store.subscriptions.change(seen.tenant_id, seen.subscription_id, disable)
        return changed[1] if changed else seen
