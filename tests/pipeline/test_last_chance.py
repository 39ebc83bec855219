"""The circuit breaker never uses up a delivery's last chance, and time that we lose costs it nothing."""

import pytest

from hookline.model.http import Response
from hookline.model.times import HOUR, MINUTE, SECOND
from tests.world.network import HANGS
from tests.world.outages import table_down
from tests.world.world import World


def down_until(world, moment, reply=503):
    return world.network.endpoint(lambda call: reply if call.at < moment else 200)


def outage(seconds, *, events=12, reply=503, meanwhile=None, **fields):
    """The subscription at the end of a day on which its receiver is down for so long."""
    world = World()
    endpoint = down_until(world, world.clock.now() + seconds * SECOND, reply)
    subscription = world.tenant().subscribe(endpoint.url, event_types=["order.*"], **fields)
    world.tenant().publish_many(events)
    if meanwhile:
        meanwhile(world)
    world.run()
    return subscription


def delivered(subscription):
    return len(subscription.deliveries(status="SUCCESS"))


@pytest.mark.parametrize("ordering", ["none", "dispatch", "strict"])
def test_a_short_outage_under_a_short_schedule_loses_nothing(world, tenant, ordering):
    tenant.configure(ordering=ordering)
    endpoint = down_until(world, world.clock.now() + 20 * SECOND)
    subscription = tenant.subscribe(endpoint.url, profile="cycles", circuit_breaker=True)
    tenant.publish_many(12)
    world.run()
    assert (delivered(subscription), subscription.read()["status"]) == (12, "ACTIVE")


def our_table_is_down(world):
    world.run(2 * SECOND)
    with table_down(world):
        world.run(6 * MINUTE)


def our_sweeps_are_behind(world):
    sweeps = world.stages.pop("sweeps")
    world.run(7 * MINUTE)
    world.stages["sweeps"] = sweeps


@pytest.mark.parametrize("meanwhile", [our_table_is_down, our_sweeps_are_behind])
def test_a_fault_of_ours_does_not_end_what_is_parked(meanwhile):
    subscription = outage(3, meanwhile=meanwhile, circuit_breaker=True, retry_schedule=[60, 300])
    assert (delivered(subscription), subscription.read()["status"]) == (12, "ACTIVE")


@pytest.mark.parametrize(
    ("seconds", "day"),
    [
        (600, {"retry_schedule": [60, 300], "meanwhile": our_table_is_down}),
        (1000, {"retry_schedule": [1, 1, 1], "rate_limit_per_second": 0.1, "events": 40}),
        (1100, {"retry_schedule": [1, 1, 1], "reply": Response(0, 429, retry_after="400")}),
        (5, {"retry_schedule": [1, 1, 1], "reply": HANGS, "timeout_seconds": 2}),
        (75 * 3600, {}),
    ],
    ids=["our outage", "a rate limit", "Retry-After", "timeouts", "jitter"],
)
def test_what_lengthens_the_plain_schedule_lengthens_it_behind_the_breaker(seconds, day):
    plain, guarded = (
        outage(seconds, circuit_breaker=breaker, disable_after_failures=0, **day) for breaker in (False, True)
    )
    assert delivered(guarded) == delivered(plain) == day.get("events", 12)


def test_each_delivery_to_a_dead_endpoint_ends_with_a_request_at_its_schedules_end(world, tenant):
    endpoint, began = world.network.endpoint(503), world.clock.now()
    subscription = tenant.subscribe(
        endpoint.url, circuit_breaker=True, retry_schedule=[60, 3600], disable_after_failures=0
    )
    tenant.publish_many(100)
    world.run()
    last = {request.json["data"]: request.at - began for request in endpoint.requests}
    assert len(subscription.deliveries(status="FAILED")) == len(last) == 100
    assert 3660 * SECOND <= min(last.values()) <= max(last.values()) < 3660 * SECOND + 2 * MINUTE
    assert (
        len(endpoint.requests) < 100 + 50
    )  # beside the last attempts, those that open the circuit and probe it


def test_a_release_that_fails_leaves_the_last_attempt_for_its_time(world, tenant):
    endpoint = world.network.endpoint(503)
    subscription = tenant.subscribe(endpoint.url, circuit_breaker=True, retry_schedule=[3600])
    tenant.publish_many(12)
    world.run(10 * MINUTE)
    endpoint.answer(200, 503)  # one probe gets through
    world.run(40 * MINUTE)
    assert subscription.deliveries(status="FAILED") == []
    endpoint.answer(200)
    world.run()
    assert delivered(subscription) == 12


def test_a_released_delivery_makes_up_the_attempts_that_were_passed_over(world, tenant):
    endpoint = world.network.endpoint(503)
    tenant.subscribe(endpoint.url, circuit_breaker=True, retry_schedule=[5, 300, 36_000])
    tenant.publish_many(50)
    world.run(HOUR)
    attempted = set(endpoint.data)
    unlucky, refusals = next(n for n in range(40, 49) if n not in attempted), [503]
    endpoint.answer(lambda call: refusals.pop() if refusals and call.json["data"] == unlucky else 200)
    world.run(10 * MINUTE)
    assert (endpoint.accepted, refusals) == (50, [])


def test_an_endpoint_that_always_asks_for_more_time_holds_no_delivery_for_ever(world, tenant):
    endpoint = world.network.endpoint(Response(0, 429, retry_after="600"))
    subscription = tenant.subscribe(
        endpoint.url, circuit_breaker=True, retry_schedule=[], disable_after_failures=0
    )
    tenant.publish_many(200)
    world.run(11 * MINUTE)
    assert len(subscription.deliveries(status="FAILED")) == len(endpoint.requests) == 200


def test_events_that_are_always_refused_do_not_reopen_the_circuit_for_days(world, tenant):
    endpoint = world.network.endpoint(lambda call: 200 if call.json["data"] == "good" else 500)
    subscription = tenant.subscribe(endpoint.url, circuit_breaker=True, retry_schedule=[86_400] * 3)
    tenant.publish_many(14)
    for _ in range(60):
        world.run(MINUTE)
        tenant.publish(data="good")
    world.run(MINUTE)
    refused = len(endpoint.requests) - endpoint.accepted
    assert (endpoint.accepted, subscription.read()["circuit"]) == (60, "CLOSED")
    assert refused < 14 * 4 + 30 and subscription.deliveries(status="FAILED") == []


@pytest.mark.parametrize("ordering", ["none", "dispatch"])
def test_a_replay_starts_the_schedule_of_a_parked_delivery_again(world, tenant, ordering):
    tenant.configure(ordering=ordering)
    endpoint = down_until(world, world.clock.now() + 600 * SECOND)
    fields = {"circuit_breaker": True, "retry_schedule": [60, 300], "disable_after_failures": 0}
    subscription = tenant.subscribe(endpoint.url, **fields)
    for count, wait in ((12, 10), (8, 290)):
        tenant.publish_batch([tenant.event(ordering_key=f"{count}-{n}") for n in range(count)])
        world.run(wait * SECOND)
    subscription.post("replay", ordered=False)
    world.run()
    assert delivered(subscription) == 20


@pytest.mark.parametrize(("down_for", "ending"), [(5, ("ACTIVE", 20)), (HOUR, ("DISABLED", 0))])
def test_failures_just_before_the_receiver_returns_do_not_disable_it(world, tenant, down_for, ending):
    """Without the breaker, the later events might have shown that it is back."""
    endpoint = world.network.endpoint(503)
    subscription = tenant.subscribe(
        endpoint.url, circuit_breaker=True, retry_schedule=[60], timeout_seconds=10, disable_after_failures=3
    )
    tenant.publish_many(10)
    world.run(30 * SECOND)
    tenant.publish_many(20)
    world.run(29 * SECOND)
    sweeps = world.stages.pop("sweeps")  # so that no probe finds out
    back_at = world.clock.now() + down_for * SECOND
    endpoint.answer(lambda call: 503 if call.at < back_at else 200)
    world.run(12 * SECOND)
    world.stages["sweeps"] = sweeps
    world.run()
    late = subscription.deliveries()[:20]
    assert (subscription.read()["status"], sum(each["status"] == "SUCCESS" for each in late)) == ending
