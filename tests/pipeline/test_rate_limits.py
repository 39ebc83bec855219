"""`rate_limit_per_second`, under backlogs, stalls and rival senders."""

import pytest

from hookline.model.times import MINUTE, SECOND
from tests.world.dynamodb import refusal


def shortest_gap(endpoint, apart=1):
    times = sorted(request.at for request in endpoint.requests)
    return min(later - earlier for earlier, later in zip(times, times[apart:], strict=False))


def writes_pace(name, call):
    return name == "dynamodb.put_item" and call.keywords["Item"]["pk"]["S"].startswith("PACE")


@pytest.mark.parametrize(("rate", "count"), [(5, 400), (0.1, 60), (100, 600)])
@pytest.mark.parametrize("ordering", ["none", "strict"])
def test_a_rate_limit_holds_spends_no_attempt_and_drains_without_spinning(
    world, tenant, endpoint, rate, count, ordering
):
    tenant.configure(ordering=ordering)
    subscription = tenant.subscribe(endpoint.url, rate_limit_per_second=rate, retry_schedule=[])
    tenant.publish_many(count)
    world.run()

    times = [request.at for request in endpoint.requests]
    window = max(1, round(rate))
    assert shortest_gap(endpoint, window) >= 0.95 * window / rate * SECOND
    assert times[-1] - times[0] <= (count / rate * 1.1 + 4) * SECOND
    assert [each["attempts"] for each in subscription.deliveries(status="SUCCESS")] == [1] * count
    assert world.calls["sqs.send_message"] <= 2 * count


def test_new_deliveries_do_not_wait_behind_reservations_that_a_pause_cancelled(world, tenant, endpoint):
    subscription = tenant.subscribe(endpoint.url, rate_limit_per_second=0.001)
    tenant.publish_many(20)
    world.run(MINUTE)
    for status in ("PAUSED", "ACTIVE"):
        subscription.patch(status=status)
    tenant.publish(data="new")
    world.run(10 * SECOND)
    assert endpoint.data == [0, "new"]


@pytest.mark.parametrize("slow", ["kms.decrypt", "s3.get_object"])
def test_slots_that_a_stall_has_let_pass_are_not_used_all_at_once(world, tenant, endpoint, slow):
    subscription = tenant.subscribe(endpoint.url, rate_limit_per_second=4)
    tenant.publish_batch([tenant.event(data="x" * 70_000) for _ in range(10)])
    world.invoke("ingest")
    world.calls.clear()

    def stall_once(name, call):
        if (name, world.calls[name]) == (slow, 1):
            world.clock.sleep(2 * SECOND)
        return call()

    world.on_call = stall_once
    world.run()
    assert shortest_gap(endpoint, 5) >= SECOND
    assert [each["attempts"] for each in subscription.deliveries(status="SUCCESS")] == [1] * 10


def test_a_stall_while_waiting_for_a_slot_is_not_followed_by_a_burst(world, tenant, endpoint, monkeypatch):
    tenant.subscribe(endpoint.url, rate_limit_per_second=4)
    tenant.publish_many(10)
    world.invoke("ingest")
    sleep, stalls = world.clock.sleep, [2 * SECOND]
    monkeypatch.setattr(
        world.clock, "sleep", lambda wait: sleep(stalls.pop() if wait > 100 and stalls else wait)
    )
    world.run()

    assert (len(endpoint.requests), stalls) == (10, [])
    assert shortest_gap(endpoint, 2) >= 250


def test_requests_still_go_out_when_granting_a_slot_takes_longer_than_it_lasts(world, tenant, endpoint):
    tenant.subscribe(endpoint.url, rate_limit_per_second=100)
    world.on_call = lambda name, call: world.clock.sleep(300 * writes_pace(name, call)) or call()
    tenant.publish()
    world.run(10 * SECOND)
    assert len(endpoint.requests) == 1


def test_a_sender_that_loses_the_pace_to_a_rival_takes_the_slots_after_it(world, tenant, endpoint):
    tenant.subscribe(endpoint.url, rate_limit_per_second=20)
    world.run()
    tenant.publish_many(20)
    for _ in range(2):
        world.invoke("ingest")

    def let_a_rival_in_first(name, call):
        if writes_pace(name, call):
            world.on_call, started = lambda name, call: call(), world.clock.now()
            world.invoke("deliveries")
            world.clock.time = started  # it ran beside this one, not before it
        return call()

    world.on_call = let_a_rival_in_first
    world.invoke("deliveries")
    assert (len(endpoint.requests), shortest_gap(endpoint)) == (20, 50)


def test_a_sender_that_keeps_losing_the_pace_backs_off_without_an_alarm(world, tenant, endpoint):
    subscription = tenant.subscribe(endpoint.url, rate_limit_per_second=1000)
    tenant.publish_many(10)
    world.invoke("ingest")
    lost = []

    def lose(name, call):
        if writes_pace(name, call):
            lost.append(name)
            raise refusal("ConditionalCheckFailedException")
        return call()

    world.on_call = lose
    world.invoke("deliveries")
    assert (len(lost), endpoint.requests) == (13, [])  # one series of tries for the whole batch
    world.on_call = lambda name, call: call()
    world.run()
    assert [each["attempts"] for each in subscription.deliveries(status="SUCCESS")] == [1] * 10
    assert world.metric("InternalErrors") == 0
