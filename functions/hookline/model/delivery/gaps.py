"""When a subscription may have missed events that it wants. At all other times, each has a delivery."""

from msgspec import Struct

from hookline.model.subscriptions import Subscription
from hookline.model.times import MINUTE, SECOND, Millis

Period = tuple[Millis, Millis]

# Until then, some of the deliveries that a stop cancelled may be on no list, because they have yet to wake.
STOP_SETTLES_WITHIN = 30 * MINUTE

_MAX_PERIODS = 20
_TIME_TO_MATCH = MINUTE  # an event's position is given before the subscriptions are read
_TIME_TO_WRITE = 2 * SECOND
_LONGEST_REQUEST = 30 * SECOND  # `updated_at` is when the request began


class Gaps(Struct, frozen=True):
    as_of: Millis  # the subscription's `updated_at`. Version 0.1.0 changes that and not this
    periods: tuple[Period, ...]


def periods_of(subscription: Subscription, stored: Gaps | None) -> tuple[Period, ...]:
    if stored and stored.as_of == subscription.updated_at:
        return stored.periods
    return ((0, subscription.updated_at + _LONGEST_REQUEST),)


def gaps_after(before: Subscription | None, after: Subscription, stored: Gaps | None, now: Millis) -> Gaps:
    if before is None or not after.selects_as(before):
        return Gaps(after.updated_at, ((0, now + _TIME_TO_WRITE),))
    periods = list(periods_of(before, stored))
    if after.active and not before.active:
        start = (before.inactive_since or 0) - _TIME_TO_MATCH
        while periods and start <= periods[-1][1]:
            start = min(start, periods.pop()[0])
        periods.append((start, now + _TIME_TO_WRITE))
    if len(periods) > _MAX_PERIODS:
        periods[:2] = [(periods[0][0], periods[1][1])]
    return Gaps(after.updated_at, tuple(periods))


def cancels_deliveries(before: Subscription, after: Subscription) -> bool:
    return (before.epoch, before.cancelled_replays) != (after.epoch, after.cancelled_replays)


def is_settling(subscription: Subscription, now: Millis) -> bool:
    stops = *subscription.past_stops.values(), *subscription.cancelled_replays.values()
    return now < max((subscription.inactive_since or 0, *stops)) + STOP_SETTLES_WITHIN
