"""One endpoint's bad day is its own."""

import threading
from itertools import pairwise

import pytest

from hookline.aws.dynamodb.keys import SHARDS
from hookline.model.http import Response
from hookline.model.times import DAY, HOUR, MINUTE, SECOND
from hookline.pipeline import deliveries
from hookline.runtime import Threads
from tests.world.cloud import VISIBILITY
from tests.world.dynamodb import refusal
from tests.world.network import HANGS, SLOW
from tests.world.world import World


def test_a_dead_endpoints_backlog_waits_in_the_due_index_and_keeps_its_schedule(world, tenant):
    dead = world.network.endpoint(500)
    subscription = tenant.subscribe(dead.url, retry_schedule=[3600, 7200], disable_after_failures=0)
    tenant.publish_many(500)
    world.run(30 * MINUTE)

    assert subscription.read()["health"] == "DEGRADED"
    assert (len(world.messages("retries")), len(world.cloud.dynamodb.due)) == (0, 500)
    world.run()
    times = [request.at for request in dead.requests if request.json["data"] == 499]
    waits = [later - earlier for earlier, later in pairwise(times)]
    assert waits == pytest.approx([3600.6 * SECOND, 7200.6 * SECOND], abs=0.6 * SECOND)
    assert len(subscription.deliveries(status="FAILED")) == 500


def test_a_backlog_of_held_deliveries_spares_the_others_and_is_shared_out(world, tenant):
    tenant.subscribe(world.network.endpoint(500).url, retry_schedule=[600], disable_after_failures=0)
    tenant.publish_many(1500)
    other, endpoint = world.tenant("other"), world.network.endpoint()
    world.run(20 * SECOND)
    other.subscribe(endpoint.url, rate_limit_per_second=1 / 600)
    other.publish_many(2)
    world.run(SECOND)

    held = world.cloud.dynamodb.due.values()
    assert len({item["dpk"]["S"] for item in held if "#acme#" in item["pk"]["S"]}) >= SHARDS
    world.clock.sleep(10 * MINUTE)
    world.invoke("sweeper")
    assert len(held) > 1000
    assert not [item for item in held if "#other#" in item["pk"]["S"]]
    while world.messages("sweeps"):
        world.invoke("sweeps")
    assert (len(held), len(world.messages("retries"))) == (0, 1501)


def test_a_backlog_of_held_deliveries_is_woken_though_the_sweeps_queue_stays_behind(world, tenant):
    tenant.subscribe(world.network.endpoint(500).url, retry_schedule=[600], disable_after_failures=0)
    tenant.publish_many(1000)
    world.run(20 * SECOND)
    world.clock.sleep(10 * MINUTE)

    for _ in range(5):
        world.invoke("sweeper")
        world.clock.sleep(MINUTE)
    assert (len(world.cloud.dynamodb.due), len(world.messages("retries"))) == (0, 1000)


@pytest.mark.parametrize("reply", [HANGS, SLOW], ids=["hanging", "slow but succeeding"])
def test_a_slow_endpoint_leaves_the_fresh_queue_and_returns_when_it_recovers(world, tenant, reply):
    endpoint = world.network.endpoint(reply)
    subscription = tenant.subscribe(endpoint.url, timeout_seconds=3, retry_schedule=[86_400])
    tenant.publish_many(60)
    for _ in range(8):
        world.invoke("ingest")
    while world.messages("deliveries"):
        world.invoke("deliveries")
    assert (len(endpoint.requests), len(world.messages("slow_deliveries"))) == (10, 50)

    for edit in ({"status": "ACTIVE"}, {"name": "new"}, {"timeout_seconds": 2.5}):
        subscription.patch(**edit)
    for _ in range(2):
        tenant.publish()
        world.invoke("ingest")
    assert len(world.messages("slow_deliveries")) == 51  # ingest asks about health from the second on
    world.invoke("deliveries")
    assert (len(endpoint.requests), len(world.messages("slow_deliveries"))) == (10, 52)
    endpoint.answer(200)
    world.run()
    world.run(2 * MINUTE)
    tenant.publish()
    world.run()
    assert subscription.read()["health"] == "HEALTHY"
    tenant.publish()
    world.invoke("ingest")
    assert len(world.messages("deliveries")) == 1


def test_an_endpoint_that_keeps_failing_leaves_the_fresh_queue_too(world, tenant):
    endpoint = world.network.endpoint(500)
    tenant.subscribe(endpoint.url, retry_schedule=[86_400])
    tenant.publish_many(60)
    for _ in range(8):
        world.invoke("ingest")
    while world.messages("deliveries"):
        world.invoke("deliveries")
    assert (len(endpoint.requests), world.messages("slow_deliveries")) == (20, [])


def test_a_tenant_with_many_slow_endpoints_gains_nothing_by_making_new_ones(world, tenant):
    quick, hanging = world.network.endpoint(), world.network.endpoint(HANGS)
    tenant.subscribe(quick.url)
    slow = [tenant.subscribe(hanging.url, timeout_seconds=3, retry_schedule=[]) for _ in range(3)]
    tenant.publish()
    world.run()
    for each in slow:
        world.admin.ok("DELETE", each.path)
    tenant.subscribe(hanging.url, timeout_seconds=3)
    world.run()
    tenant.publish()
    world.invoke("ingest")
    world.invoke("deliveries")
    assert (len(quick.requests), len(hanging.requests), len(world.messages("slow_deliveries"))) == (2, 3, 1)


def test_a_blocked_sequence_drains_at_few_more_calls_than_a_flowing_one(world, tenant):
    tenant.configure(ordering="strict")
    endpoint = world.network.endpoint(500, 200)
    tenant.subscribe(endpoint.url, retry_schedule=[60])
    tenant.publish_many(200)
    world.run(30 * SECOND)
    world.calls.clear()
    world.run()
    assert endpoint.data == [0, *range(200)]
    assert world.calls.total() - world.calls["http.send"] < 200 * 1.6
    assert len([item for item in world.cloud.dynamodb.items() if item["pk"]["S"].startswith("LINE")]) == 1


def test_large_events_that_hang_hold_up_no_other_in_their_batch():
    world, arrived = World(workers=Threads()), threading.Event()
    world.batch_size = 100
    hanging = world.network.endpoint(lambda call: 200 if arrived.wait(60) else 500)
    healthy = world.network.endpoint(lambda call: arrived.set() or 200)
    for tenant, endpoint, count in ((world.tenant("a"), hanging, 30), (world.tenant("b"), healthy, 1)):
        tenant.subscribe(endpoint.url)
        tenant.publish_batch([tenant.event(data="x" * 70_000)] * count)
        world.invoke("ingest")
    world.invoke("deliveries")
    assert [request.ok for request in hanging.requests] == [True] * 30


def test_a_sequence_that_outlasts_the_function_is_handed_back_unbroken(world, tenant):
    tenant.configure(ordering="strict")
    endpoint = world.network.endpoint(Response(1900, 200))
    tenant.subscribe(endpoint.url, timeout_seconds=30)
    tenant.publish_many(10)
    world.invoke("ordered_ingest")
    world.invoke("ordered_deliveries", time_allowed=45 * SECOND)

    assert (endpoint.data, len(world.messages("ordered_deliveries"))) == ([0, 1, 2], 7)
    world.invoke("ordered_deliveries")
    assert (endpoint.data, world.metric("InternalErrors")) == (list(range(10)), 0)


def test_a_batch_that_takes_long_ends_before_its_messages_can_reappear(world, tenant):
    endpoint = world.network.endpoint(Response(25 * SECOND, 200))
    tenant.subscribe(endpoint.url, timeout_seconds=30)
    tenant.publish_many(10)
    world.invoke("ingest")
    started = world.clock.now()
    world.invoke("deliveries")

    assert world.clock.now() - started < MINUTE < VISIBILITY
    world.run()
    assert sorted(endpoint.data) == list(range(10))


def test_everyones_long_waits_are_held_once_the_retries_queue_is_crowded(world, monkeypatch):
    monkeypatch.setattr(deliveries, "CROWDED_FROM", 5)
    endpoints = [world.network.endpoint(500, 500, 200) for _ in range(12)]
    for number, endpoint in enumerate(endpoints):
        world.tenant(f"t{number}").subscribe(endpoint.url, retry_schedule=[1, 7200])
        world.tenant(f"t{number}").publish()
        world.run(MINUTE)

    assert (len(world.messages("retries")), len(world.cloud.dynamodb.due)) == (5, 7)
    world.run()
    assert {tuple(endpoint.gaps) for endpoint in endpoints} <= {(1, 7200), (1, 7201)}


def test_each_subscription_is_a_fair_queue_group_of_its_own(world, tenant, endpoint):
    for _ in range(3):
        tenant.subscribe(endpoint.url)
    tenant.publish_many(2)
    world.invoke("ingest")
    groups = [message.group for message in world.messages("deliveries")]
    assert (len(groups), len(set(groups))) == (6, 3)


def test_followers_of_a_failing_head_wait_in_the_table_for_longer_than_sqs_would_keep_them(world, tenant):
    tenant.configure(ordering="strict")
    stuck = world.network.endpoint(lambda call: 500 if call.json["data"] < 3 else 200)
    healthy = world.network.endpoint()
    subscription = tenant.subscribe(stuck.url, retry_schedule=[86_400] * 7)
    tenant.subscribe(healthy.url)
    tenant.publish_many(50)
    world.run(MINUTE)

    assert healthy.data == list(range(50))
    assert (world.messages("ordered_deliveries"), len(world.messages("retries"))) == ([], 1)
    world.run(20 * DAY)
    assert set(stuck.data) == {0, 1, 2}
    world.run()
    assert stuck.data == [0] * 8 + [1] * 8 + [2] * 8 + list(range(3, 50))
    assert {each["attempts"] for each in subscription.deliveries(status="SUCCESS")} == {1}


def test_an_ordering_key_is_a_sequence_of_its_own(world, tenant):
    tenant.configure(ordering="strict")
    endpoint = world.network.endpoint(500, 200)
    tenant.subscribe(endpoint.url, retry_schedule=[60])
    for data in ("a1", "a2", "b1", "b2"):
        tenant.publish(data=data, ordering_key=data[0])
        world.run(SECOND)
    world.run()
    assert endpoint.data == ["a1", "b1", "b2", "a1", "a2"]


def test_a_finished_group_is_released_before_the_rest_of_its_batch_ends(world, tenant, endpoint):
    tenant.configure(ordering="dispatch")
    still_queued = []
    last = world.network.endpoint(
        lambda call: still_queued.append(len(world.messages("ordered_deliveries"))) or 200
    )
    tenant.subscribe(endpoint.url, event_types=["first"])
    tenant.subscribe(last.url, event_types=["last"])
    for event_type in ("first", "last"):
        tenant.publish(event_type)
        world.invoke("ordered_ingest")
    world.run()
    assert still_queued == [1]


def test_a_sequence_that_has_fallen_behind_leaves_the_fifo_queue(world, tenant, endpoint):
    tenant.configure(ordering="dispatch")
    tenant.subscribe(endpoint.url)
    tenant.publish_many(40)
    while world.messages("ordered_ingest"):
        world.invoke("ordered_ingest")
    world.clock.sleep(2 * MINUTE)
    while world.messages("ordered_deliveries"):
        world.invoke("ordered_deliveries")

    assert endpoint.data == []
    world.run()
    assert endpoint.data == list(range(40))


def test_resending_a_strict_head_tries_it_now_and_a_follower_keeps_its_place(world, tenant):
    tenant.configure(ordering="strict")
    endpoint = world.network.endpoint(500, 200)
    subscription = tenant.subscribe(endpoint.url, retry_schedule=[86_400])
    tenant.publish_many(3)
    world.run(MINUTE)
    for delivery in subscription.deliveries():
        subscription.post(f"deliveries/{delivery['delivery_id']}/resend")
        world.run(MINUTE)
    assert endpoint.data == [0, 0, 1, 2]
    world.run()
    assert endpoint.data == [0, 0, 1, 2]


def test_after_a_pause_new_events_do_not_wait_behind_a_cancelled_head(world, tenant):
    tenant.configure(ordering="strict")
    endpoint = world.network.endpoint(500, 200)
    subscription = tenant.subscribe(endpoint.url, retry_schedule=[86_400])
    tenant.publish_many(3)
    world.run(MINUTE)
    subscription.patch(status="PAUSED")
    subscription.patch(status="ACTIVE")
    tenant.publish(data="new")
    world.run(MINUTE)
    subscription.post("replay", only_undelivered=True)
    world.run(HOUR)

    assert endpoint.data == [0, "new", 0, 1, 2]
    world.run()
    assert len(endpoint.data) == 5
    assert not [
        item
        for item in world.cloud.dynamodb.items()
        if item["pk"]["S"].startswith("LINE") and "exp" not in item
    ]


def test_a_head_that_joined_its_line_unwoken_is_woken_after_being_put_back(world, tenant):
    tenant.configure(ordering="strict")
    endpoint = world.network.endpoint(500, 200)
    tenant.subscribe(endpoint.url, retry_schedule=[5])

    def refuse_retries_until_the_redrive(name, call):
        if world.messages("ordered_dead_letters"):
            world.on_call = lambda name, call: call()
        elif name == "sqs.send_message" and call.keywords["QueueUrl"] == world.cloud.urls["retries"]:
            raise refusal("Throttling")
        return call()

    world.on_call = refuse_retries_until_the_redrive
    tenant.publish(data=0)
    world.run()
    tenant.publish(data=1)
    world.run()
    assert (endpoint.data, len(world.logged("put back"))) == ([0, 0, 1], 1)


def test_a_head_that_is_resent_before_it_could_join_its_backlog_is_not_overtaken(world, tenant):
    def failing_to_join(name, call):
        if name == "dynamodb.put_item" and call.keywords["Item"]["pk"]["S"].startswith("LINE"):
            raise RuntimeError("throttled")
        return call()

    tenant.configure(ordering="strict")
    endpoint = world.network.endpoint(503, 503, 200)
    subscription = tenant.subscribe(endpoint.url, retry_schedule=[60])
    tenant.publish_many(2)
    world.on_call = failing_to_join
    world.run(SECOND)
    world.on_call = lambda name, call: call()
    subscription.post(f"deliveries/{subscription.deliveries()[-1]['delivery_id']}/resend")
    world.run()
    assert endpoint.data == [0, 0, 0, 1]
