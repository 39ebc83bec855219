"""What must be true when a scenario has run to its end."""

from collections import Counter
from datetime import datetime
from itertools import pairwise

from hookline.runtime import grouped


def check(scenario):
    world, failed = scenario.world, []
    for party in scenario.parties:
        expected = [event for event in scenario.events if party.wants(event)]
        listed = party.subscription.deliveries()
        deliveries = [
            world.admin.get(f"{party.subscription.path}/deliveries/{each['delivery_id']}") for each in listed
        ]
        _one_finished_delivery_each(party, expected, deliveries)
        _nothing_lost(party, expected, deliveries)
        _no_attempt_early(party, deliveries)
        _rate_held(party, deliveries)
        _order_held(scenario, party, expected)
        if scenario.weather.fair:
            made = sum(delivery["attempts"] for delivery in deliveries)
            assert len(party.endpoint.requests) == made, "a duplicate request without any fault"
        failed += [delivery["delivery_id"] for delivery in deliveries if delivery["status"] == "FAILED"]

    told = {request.json["id"]: request.json["data"]["delivery_id"] for request in scenario.failures.requests}
    assert sorted(told.values()) == sorted(failed), "each failure is told of once"
    _nothing_left_waiting(world)


def _one_finished_delivery_each(party, expected, deliveries):
    assert sorted(each["event_id"] for each in deliveries) == sorted(event.event_id for event in expected), (
        f"lost or doubled a delivery to a {party.kind} receiver"
    )
    unfinished = [each for each in deliveries if each["status"] not in ("SUCCESS", "FAILED")]
    assert not unfinished, f"never finished: {unfinished}"


def _nothing_lost(party, expected, deliveries):
    if party.kind in ("dead", "hanging"):
        spent = {(each["failure_reason"], each["attempts"]) for each in deliveries}
        assert spent <= {("attempts_exhausted", len(party.waits) + 1)}, "a fault cost an attempt"
        assert party.subscription.read()["consecutive_failures"] == len(expected), "a failure counts once"
    else:
        accepted = {request.json["data"]["n"] for request in party.endpoint.requests if request.ok}
        assert accepted == {event.number for event in expected}, f"lost by a {party.kind} receiver's own log"


def _no_attempt_early(party, deliveries):
    for delivery in deliveries:
        for wait, (earlier, later) in zip(party.waits, pairwise(delivery["attempt_history"]), strict=False):
            gap = datetime.fromisoformat(later["attempted_at"]) - datetime.fromisoformat(
                earlier["attempted_at"]
            )
            waited = round(gap.total_seconds() * 1000) - earlier["response_time_ms"]
            assert waited >= wait * 1000, "an attempt came early"


def _rate_held(party, deliveries):
    """One request may use its slot late, and one more may have stalled while it took a second."""
    if rate := party.subscription.created.get("rate_limit_per_second"):
        attempts = (attempt for delivery in deliveries for attempt in delivery["attempt_history"])
        times = sorted(datetime.fromisoformat(attempt["attempted_at"]) for attempt in attempts)
        for first, fourth in zip(times, times[3:], strict=False):
            assert (fourth - first).total_seconds() >= 1 / rate, "faster than the rate limit"


def _order_held(scenario, party, expected):
    requests = [(request.json["data"]["n"], request.ok) for request in party.endpoint.requests]
    for (tenant_id, _), events in grouped(
        expected, lambda event: (event.tenant_id, event.ordering_key)
    ).items():
        ordering, numbers = scenario.orderings[tenant_id], [event.number for event in events]
        # A replay goes by when events were stored, which a fault can shift.
        if ordering == "none" or (party.kind.startswith("replayed") and not scenario.weather.fair):
            continue
        ours = [(number, ok) for number, ok in requests if number in numbers]
        assert list(dict.fromkeys(number for number, _ in ours)) == numbers, "out of order"
        if ordering == "strict":
            tries, settled = Counter(), set()
            for number, ok in ours:
                assert settled >= set(numbers[: numbers.index(number)]), "overtook an unfinished delivery"
                tries[number] += 1
                if ok or tries[number] > len(party.waits):
                    settled.add(number)


def _nothing_left_waiting(world):
    assert not world.wakeups(), "work is left"
    held = [item for item in world.cloud.dynamodb.items() if '"holder"' in item.get("d", {}).get("S", "")]
    assert not held, f"a line is stuck: {held}"
    assert all("NaN" in message.body for message in world.messages("rejected")), "a good event was rejected"
