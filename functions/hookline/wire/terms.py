"""The terms of delivery: a subscription's own settings over its destination's and its profile's."""

from msgspec import Struct

from hookline.model.delivery.health import Health, OpenCircuit
from hookline.model.delivery.schedules import Schedule
from hookline.model.subscriptions import Subscription
from hookline.model.times import SECOND, Millis
from hookline.wire.destinations import destination
from hookline.wire.destinations.base import JITTER
from hookline.wire.profile import Profile
from hookline.wire.profiles import Profiles


class Terms(Struct, frozen=True):
    schedule: Schedule
    timeout_seconds: float
    rate_limit_per_second: float | None
    disable_after_failures: int  # 0 is never
    disable_after_seconds: int  # 0 is never
    circuit_breaker: bool

    @classmethod
    def of(cls, subscription: Subscription, profile: Profile) -> "Terms":
        retries, kind = profile.retries, subscription.destination.type
        vendor = destination(kind) if subscription.destination.is_vendor else None
        own = subscription.retry_policy.waits() if subscription.retry_policy else subscription.retry_schedule
        breaker = (
            retries.circuit_breaker if subscription.circuit_breaker is None else subscription.circuit_breaker
        )
        honours_retry_after = retries.honour_retry_after or breaker or vendor is not None
        if own is not None:
            waits, jitter = own, 0.0
        elif vendor:
            waits, jitter = retries.at_speed(vendor.waits), JITTER
        else:
            waits, jitter = retries.waits, retries.jitter
        # A tenant's rate was not chosen with this vendor in mind, so it cannot raise the vendor's.
        vendors_rate = vendor.rate_limit_per_second if vendor else None
        default_rates = filter(None, (subscription.tenant_rate_limit, vendors_rate))
        threshold, seconds = subscription.disable_after_failures, subscription.disable_after_seconds
        return cls(
            schedule=Schedule(waits, jitter, honours_retry_after),
            timeout_seconds=subscription.timeout_seconds or retries.timeout_seconds,
            rate_limit_per_second=subscription.rate_limit_per_second or min(default_rates, default=None),
            disable_after_failures=retries.disable_after_failures if threshold is None else threshold,
            disable_after_seconds=retries.disable_after_seconds if seconds is None else seconds,
            circuit_breaker=breaker,
        )

    def open_circuit(self, health: Health, now: Millis) -> OpenCircuit | None:
        if not (self.circuit_breaker and health.is_down_at(now)):
            return None
        asked_wait = max(0, health.not_before - (health.last_failure_at or 0))
        return OpenCircuit(self.schedule, int(self.timeout_seconds * SECOND), health.not_before, asked_wait)


def terms_of(subscription: Subscription, profiles: Profiles) -> Terms:
    """Under the default profile if the subscription's own has been removed."""
    return Terms.of(subscription, profiles.or_default(subscription.profile))
