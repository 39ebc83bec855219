"""How a subscription's endpoint has been doing, and what follows from that: slowness and an open circuit."""

from collections.abc import Iterable, Mapping
from typing import Literal

from msgspec import Struct
from msgspec.structs import replace

from hookline.model.delivery.attempts import Attempt
from hookline.model.delivery.schedules import Schedule
from hookline.model.times import MINUTE, SECOND, Millis

HealthState = Literal["HEALTHY", "DEGRADED", "FAILING"]

DEGRADED_AFTER = 20
DOWN_AFTER = 10
SLOW = 2 * SECOND
# A slow attempt adds 20 to `slowness` and a quick one takes 1 off, so it rises once over one in 21 is slow.
_SLOW_ATTEMPT = 20
_SLOW_FROM = 40
_MAX_SLOWNESS = 100
_SLOWNESS_LAPSES_AFTER = MINUTE
_REMEMBERED_FAILURES = 40
# With so many slow subscriptions, a tenant's others must have answered quickly of late to count as quick.
SLOW_SUBSCRIPTIONS = 3
_OF_LATE = 5 * MINUTE
# A circuit that has had nothing to probe with for this long closes, since its news is stale.
_CIRCUIT_LAPSES_AFTER = 15 * MINUTE


class Health(Struct, frozen=True, kw_only=True, omit_defaults=True):
    """Each count stops at its limit, and so do the writes."""

    bad_attempts: int = 0  # failed or slow in a row
    failed_attempts: int = 0  # in a row
    slowness: int = 0
    consecutive_failures: int = 0  # deliveries, not attempts
    counted: tuple[str, ...] = ()  # the latest failed runs, so that a repeated message counts once
    failure_times: tuple[Millis, ...] = ()  # when the latest of `consecutive_failures` were last attempted
    first_failure_time: Millis = 0  # and the earliest, which `failure_times` may have dropped
    not_before: Millis = 0  # the latest `Retry-After` since the last success
    last_triggered_at: Millis | None = None
    last_success_at: Millis | None = None
    last_failure_at: Millis | None = None
    last_good_at: Millis = 0  # the end of the latest quick success, from which `bad_attempts` counts
    last_slow_at: Millis = 0
    failing_since: Millis = 0  # the end of the first failed attempt since the last success
    tripped: bool = False  # its circuit opened, after which it gets too few attempts to become `degraded`

    @property
    def degraded(self) -> bool:
        return self.bad_attempts >= DEGRADED_AFTER

    @property
    def down(self) -> bool:
        return self.failed_attempts >= DOWN_AFTER

    @property
    def slow(self) -> bool:
        return self.slowness >= _SLOW_FROM

    @property
    def state(self) -> HealthState:
        if self.consecutive_failures:
            return "FAILING"
        return "DEGRADED" if self.degraded or (self.down and self.tripped) else "HEALTHY"

    @property
    def last_succeeded(self) -> bool:
        return (self.last_success_at or 0) > (self.last_failure_at or 0)

    def is_proven_quick(self, now: Millis) -> bool:
        return not self.slowness and now - self.last_good_at < _OF_LATE

    def is_down_at(self, now: Millis) -> bool:
        """Whether a breaker would hold the circuit open."""
        return self.down and now - max(self.last_failure_at or 0, self.not_before) < _CIRCUIT_LAPSES_AFTER

    def after(self, attempts: Iterable[Attempt], *, exact: bool = False) -> "Health":
        """The health to store: unless `exact`, unchanged until the state moves or it is a minute old."""
        new = self
        for attempt in sorted(attempts, key=lambda attempt: attempt.ended_at):
            new = new._with_times(attempt)._with_speed(attempt)._with_outcome(attempt)
        times = (new.last_triggered_at, self.last_triggered_at), (new.last_failure_at, self.last_failure_at)
        stale = any((latest or 0) >= (stored or 0) + MINUTE for latest, stored in times)
        return new if exact or stale or new._standing() != self._standing() else self

    def after_overdue(self, requests: int, now: Millis) -> "Health":
        """Given how many have been in flight for so long that they are sure to be slow."""
        if self.slowness == _MAX_SLOWNESS and now - self.last_slow_at < _SLOWNESS_LAPSES_AFTER // 2:
            return self
        return self._slowed(requests, now)

    @property
    def failed_for(self) -> Millis:
        """The time from the first to the last of the deliveries that have failed in a row."""
        return (
            self.failure_times[-1] - self.first_failure_time
            if self.first_failure_time and self.failure_times
            else 0
        )

    def after_failed_runs(self, runs: Mapping[str, Millis], longest_gap: Millis = 0) -> "Health":
        """Given when each was last attempted. Only those since the latest success are in a row.

        `longest_gap` turns on `failed_for`, which starts afresh after so long without a failure.
        """
        since = self.last_success_at or 0
        new = {run: at for run, at in runs.items() if run not in self.counted and at > since}
        first = self.first_failure_time
        if longest_gap and new:
            earliest = min(new.values())
            goes_on = first and self.failure_times and earliest - self.failure_times[-1] <= longest_gap
            first = first if goes_on else earliest
        return replace(
            self,
            first_failure_time=first,
            consecutive_failures=self.consecutive_failures + len(new),
            counted=(*self.counted, *new)[-_REMEMBERED_FAILURES:],
            failure_times=tuple(sorted((*self.failure_times, *new.values()))[-_REMEMBERED_FAILURES:]),
        )

    def forgiven(self) -> "Health":
        """Slowness costs other tenants, so only quick answers clear it."""
        return Health(
            slowness=self.slowness,
            counted=self.counted,
            last_triggered_at=self.last_triggered_at,
            last_success_at=self.last_success_at,
            last_failure_at=self.last_failure_at,
            last_good_at=self.last_good_at,
            last_slow_at=self.last_slow_at,
            failing_since=self.failing_since,
        )

    def _standing(self) -> tuple[int, ...]:
        counts = self.bad_attempts, self.failed_attempts, self.slowness, self.consecutive_failures
        return *counts, self.failing_since, self.last_succeeded, self.not_before if self.down else 0

    def _with_times(self, attempt: Attempt) -> "Health":
        new = replace(self, last_triggered_at=max(attempt.at, self.last_triggered_at or 0))
        if attempt.ok:
            return replace(new, last_success_at=max(attempt.ended_at, self.last_success_at or 0))
        return replace(new, last_failure_at=max(attempt.ended_at, self.last_failure_at or 0))

    def _with_speed(self, attempt: Attempt) -> "Health":
        if attempt.duration >= SLOW:
            return self._slowed(1, attempt.ended_at)
        lapsed = attempt.at - self.last_slow_at > _SLOWNESS_LAPSES_AFTER
        return replace(self, slowness=0 if lapsed else max(0, self.slowness - 1))

    def _slowed(self, requests: int, at: Millis) -> "Health":
        slowness = min(self.slowness + requests * _SLOW_ATTEMPT, _MAX_SLOWNESS)
        return replace(self, slowness=slowness, last_slow_at=max(at, self.last_slow_at))

    def _with_outcome(self, attempt: Attempt) -> "Health":
        ended, new = attempt.ended_at, self
        # Senders report out of order. Old news changes nothing, so a busy flaky endpoint is not fought over.
        if ended < self.last_good_at:
            return self
        if attempt.ok:
            since = self.failing_since if ended < self.failing_since else 0
            new = replace(self._counting_from(ended), failed_attempts=0, not_before=0, failing_since=since)
        elif ended >= (self.last_success_at or 0):
            asked = ended + attempt.asked_wait if attempt.asked_wait else 0
            failed = min(self.failed_attempts + 1, DOWN_AFTER)
            new = replace(self, failed_attempts=failed, not_before=max(self.not_before, asked))
            new = replace(new, failing_since=self.failing_since or ended)
        if attempt.ok and attempt.duration < SLOW:
            return replace(new, bad_attempts=0, last_good_at=ended)
        return replace(new, bad_attempts=min(self.bad_attempts + 1, DEGRADED_AFTER))

    def _counting_from(self, success_at: Millis) -> "Health":
        later = tuple(at for at in self.failure_times if at > success_at)
        if later and later == self.failure_times:
            return self
        first = later[0] if later and self.first_failure_time else 0
        return replace(self, consecutive_failures=len(later), failure_times=later, first_failure_time=first)


class OpenCircuit(Struct, frozen=True):
    """It is never stored: it follows from the endpoint's health and the subscription's terms."""

    schedule: Schedule
    timeout: Millis
    not_before: Millis  # by the endpoint's own `Retry-After`
    asked_wait: Millis  # the length of that `Retry-After`


class TenantSlowness(Struct, frozen=True, omit_defaults=True):
    """It outlives the subscriptions that it names, so deleting them and making new ones clears nothing."""

    last_slow_at: dict[str, Millis] = {}  # by subscription, for the latest few

    def after_slow(self, subscription_id: str, now: Millis) -> "TenantSlowness":
        """Unchanged if it is known already, or if the tenant is contained for a while yet without it."""
        recent = [each for each, at in self.last_slow_at.items() if now - at < MINUTE]
        if subscription_id in recent or len(recent) >= SLOW_SUBSCRIPTIONS:
            return self
        known = sorted((self.last_slow_at | {subscription_id: now}).items(), key=lambda each: each[1])
        return TenantSlowness(dict(known[-SLOW_SUBSCRIPTIONS:]))

    def contains(self, now: Millis) -> bool:
        return sum(now - at < _OF_LATE for at in self.last_slow_at.values()) >= SLOW_SUBSCRIPTIONS
