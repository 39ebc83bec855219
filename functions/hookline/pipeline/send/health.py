"""Reporting a batch's attempts to its subscriptions' health."""

from collections.abc import Callable, Sequence
from contextlib import suppress

from msgspec.structs import replace

from hookline.aws.dynamodb.items import Conflict
from hookline.model.delivery.deliveries import State
from hookline.model.delivery.health import SLOW, Health
from hookline.pipeline.recovery import prompt_recovery
from hookline.pipeline.send.delivery import Result
from hookline.pipeline.services import Services
from hookline.pipeline.work import Work
from hookline.runtime import grouped
from hookline.wire.terms import terms_of


class HealthReporter:
    def __init__(self, services: Services) -> None:
        self._endpoints, self._jobs, self._notifier = (
            services.store.endpoints,
            services.jobs,
            services.notifier,
        )
        self._clock, self._workers, self._telemetry = services.clock, services.workers, services.telemetry
        self._profiles = services.profiles

    def of_attempts(self, results: Sequence[Result]) -> None:
        def record(sharing: list[Result]) -> None:
            work, attempts = sharing[0].work, [result.attempt for result in sharing if result.attempt]
            # The dead-letter function is about to count a failure, and must know of the successes around it.
            exact = any(each.delivery and each.delivery.state is State.DEAD_LETTERED for each in sharing)

            def change(health: Health) -> Health:
                after = health.after(attempts, exact=exact)
                return replace(after, tripped=self._is_open(work, after))

            self._change(work, change, slow=any(attempt.duration >= SLOW for attempt in attempts))

        attempted = (each for each in results if each.attempt and each.delivery and not each.delivery.test)
        self._workers.each(
            record, grouped(attempted, lambda each: each.work.task.ref.subscription_id).values()
        )

    def of_overdue(self, overdue: Sequence[Work]) -> None:
        def record(sharing: list[Work]) -> None:
            now = self._clock.now()
            self._change(sharing[0], lambda health: health.after_overdue(len(sharing), now), slow=True)

        self._workers.each(record, grouped(overdue, lambda work: work.task.ref.subscription_id).values())

    def _change(self, work: Work, change: Callable[[Health], Health], *, slow: bool) -> None:
        subscription = work.subscription
        if subscription is None or change(work.health) == work.health:
            return
        # Senders that keep losing the item to each other have much the same news, so losing is no fault.
        with self._telemetry.surviving("could not record health", **work.log_fields), suppress(Conflict):
            health = self._endpoints.change_health(subscription, change)
            if slow:
                self._endpoints.note_slow(subscription)
            if self._is_open(work, health) != (work.circuit is not None):
                prompt_recovery(self._jobs, subscription, "circuit", self._clock.now())
            if self._notifier:
                self._notifier.health_changed(subscription, work.health, health)

    def _is_open(self, work: Work, health: Health) -> bool:
        if work.subscription is None or not health.is_down_at(self._clock.now()):
            return False
        return terms_of(work.subscription, self._profiles).circuit_breaker
