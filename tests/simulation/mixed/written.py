"""Plans written by hand, each for one way in which features met badly in 37447e2. No seed decides them."""

from dataclasses import dataclass

from hookline.model.times import DAY, HOUR, MINUTE, SECOND
from tests.simulation.mixed.plan import SIX_DAYS, Step

_PLAIN = {"system_wide": False, "timeout_seconds": 3, "disable_after_failures": 10}
_BREAKER = {"circuit_breaker": True}


@dataclass
class Written:
    promise: str  # which 37447e2 breaks
    fields: dict
    steps: list
    ordering: str = "none"
    tenant_limit = None
    has_neighbour = False

    @property
    def subscriptions(self):
        return [_PLAIN | self.fields]


def _do(action, gap=0, **given):
    return Step(action, given, gap)


def _ail(ailment, lasts):
    return _do("ail", party=0, ailment=ailment, lasts=lasts)


def _publish(count, gap=0, first=0):
    return _do("publish", gap, keys=dict.fromkeys(range(first, first + count)))


_ERASE = [_do("erase_tenant"), _do("await_erasure")]

PLANS = {
    "a short schedule behind the breaker": Written(
        "the_breaker_loses_nothing",
        _BREAKER | {"profile": "cycles"},
        [_ail("down", 20 * SECOND), _publish(12)],
    ),
    "our outage behind the breaker": Written(
        "the_breaker_loses_nothing",
        _BREAKER | {"retry_schedule": [60, 300]},
        [_ail("down", 3 * SECOND), _publish(12, 2 * SECOND), _do("outage", of="table", lasts=6 * MINUTE)],
    ),
    "a late sweeps queue behind the breaker": Written(
        "no_safeguard_uses_up_a_last_chance",
        _BREAKER | {"profile": "cycles"},
        [_do("hold_up", source="sweeps", lasts=42 * SECOND), _ail("down", 3 * SECOND), _publish(12)],
    ),
    "the slots of a cancelled replay": Written(
        "an_idle_endpoint_waits_for_no_slot",
        {"retry_schedule": [], "rate_limit_per_second": 0.1},
        [
            _publish(12, 3 * MINUTE),
            _do("replay", 5 * SECOND, party=0, only_undelivered=False, ordered=False),
            _do("cancel_replay", party=0),
            _publish(1, first=12),
        ],
    ),
    "a limit that is removed": Written(
        "an_idle_endpoint_waits_for_no_slot",
        {"retry_schedule": [], "rate_limit_per_second": 10 / 3600},
        [_publish(4, MINUTE), _do("change", party=0, rate_limit_per_second=None)],
    ),
    "erasing an event that has long been a probe": Written(
        "erasing_an_event_takes_bounded_work",
        _BREAKER | {"retry_schedule": SIX_DAYS},
        [_ail("redirects", 5 * HOUR), _publish(10, 5 * HOUR), _do("erase_event", number=9)],
    ),
    "erasing a tenant while the stream is behind": Written(
        "nothing_of_an_erased_tenant_is_left_or_comes_back",
        {"retry_schedule": []},
        [_do("hold_up", source="stream", lasts=10 * MINUTE), _publish(3, SECOND), *_ERASE],
    ),
    "erasing a tenant whose circuit is open": Written(
        "nothing_of_an_erased_tenant_is_left_or_comes_back",
        _BREAKER | {"retry_schedule": SIX_DAYS},
        [_ail("down", HOUR), _publish(10, 11 * MINUTE), *_ERASE],
    ),
    "a stream that loses its records": Written(
        "nothing_is_counted_as_waiting",
        {"retry_schedule": [1200]},
        [_ail("down", MINUTE), _publish(3, 3 * MINUTE), _do("hold_up", source="stream", lasts=DAY + HOUR)],
    ),
    "the same id in a tenant that is made again": Written(
        "no_event_or_delivery_is_lost",
        {"retry_schedule": []},
        [
            _do("publish_over_http", SECOND, number=0),
            *_ERASE,
            _do("make_tenant"),
            _do("publish_over_http", number=0),
        ],
        ordering="strict",
    ),
    "retries while our writes fail": Written(
        "repeats_back_off_while_our_writes_fail",
        {"retry_schedule": [5]},
        [_ail("down", 3 * SECOND), _publish(2, SECOND), _do("outage", of="writes", lasts=HOUR)],
    ),
    "a recovery while our writes fail": Written(
        "messages_do_not_multiply",
        _BREAKER | {"retry_schedule": SIX_DAYS},
        [
            _ail("down", HOUR),
            _publish(10, 2 * SECOND),
            _do("change", party=0, circuit_breaker=False),
            _do("outage", of="writes", lasts=10 * MINUTE),
        ],
    ),
    "scripts that overrun while retries are due": Written(
        "a_retry_is_on_time",
        {"retry_schedule": [20]},
        [_ail("down", 3 * SECOND), _publish(8, SECOND), _do("change", party=0, transformation="overruns")],
    ),
}
