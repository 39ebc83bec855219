"""One endpoint's bad day is its own."""

from itertools import pairwise

import pytest

from hookline.aws.keys import SHARDS
from hookline.model.times import DAY, HOUR, MINUTE, SECOND
from hookline.pipeline import waiting
from hookline.pipeline.sweep import sweep
from tests.world.dynamodb import refusal
from tests.world.network import HANGS, SLOW


def publish_many(tenant, count, **fields):
    for start in range(0, count, 100):
        tenant.publish_batch([tenant.event(data=n, **fields) for n in range(start, min(count, start + 100))])


def test_a_dead_endpoints_backlog_waits_in_the_due_index_and_keeps_its_schedule(world, tenant):
    dead = world.network.endpoint(500)
    subscription = tenant.subscribe(dead.url, retry_schedule=[3600, 7200], disable_after_failures=0)
    publish_many(tenant, 500)
    world.run(30 * MINUTE)

    assert subscription.read()["health"] == "DEGRADED"
    assert (len(world.messages("retries")), len(world.cloud.dynamodb.due)) == (0, 500)
    world.run()
    times = [request.at for request in dead.requests if request.json["data"] == 499]
    waits = [later - earlier for earlier, later in pairwise(times)]
    assert waits == pytest.approx([3600.6 * SECOND, 7200.6 * SECOND], abs=0.6 * SECOND)
    assert len(subscription.deliveries(status="FAILED")) == 500


def test_a_backlog_that_the_sweeper_cannot_clear_spares_other_held_deliveries(world, tenant):
    tenant.subscribe(world.network.endpoint(500).url, retry_schedule=[600], disable_after_failures=0)
    publish_many(tenant, 1500)
    other, endpoint = world.tenant("other"), world.network.endpoint()
    world.run(20 * SECOND)
    other.subscribe(endpoint.url, rate_limit_per_second=1 / 600)
    publish_many(other, 2)
    world.run(SECOND)

    held = world.cloud.dynamodb.due.values()
    assert len({item["dpk"]["S"] for item in held if "#acme#" in item["pk"]["S"]}) >= SHARDS
    world.clock.sleep(10 * MINUTE)
    one_round = iter([MINUTE, 0])
    sweep(world.services, lambda: next(one_round))
    assert len(held) > 1000
    assert not [item for item in held if "#other#" in item["pk"]["S"]]


@pytest.mark.parametrize("reply", [HANGS, SLOW], ids=["hanging", "slow but succeeding"])
def test_a_degraded_endpoint_leaves_the_fresh_queue_and_returns_when_it_recovers(world, tenant, reply):
    endpoint = world.network.endpoint(reply)
    subscription = tenant.subscribe(endpoint.url, timeout_seconds=3, retry_schedule=[86_400])
    publish_many(tenant, 60)
    for _ in range(8):
        world.invoke("ingest")
    while world.messages("deliveries"):
        world.invoke("deliveries")
    assert len(endpoint.requests) == 20

    tenant.publish()
    world.invoke("ingest")
    assert world.messages("deliveries") == []
    endpoint.answer(200)
    world.run()
    assert subscription.read()["health"] == "HEALTHY"
    tenant.publish()
    world.invoke("ingest")
    assert len(world.messages("deliveries")) == 1


def test_everyones_long_waits_are_held_once_the_retries_queue_is_crowded(world, monkeypatch):
    monkeypatch.setattr(waiting, "CROWDED_FROM", 5)
    endpoints = [world.network.endpoint(500, 500, 200) for _ in range(12)]
    for number, endpoint in enumerate(endpoints):
        world.tenant(f"t{number}").subscribe(endpoint.url, retry_schedule=[1, 7200])
        world.tenant(f"t{number}").publish()
        world.run(MINUTE)

    # The fifth in flight is the one being looked at.
    assert (len(world.messages("retries")), len(world.cloud.dynamodb.due)) == (4, 8)
    world.run()
    assert {tuple(endpoint.gaps) for endpoint in endpoints} <= {(1, 7200), (1, 7201)}


def test_each_subscription_is_a_fair_queue_group_of_its_own(world, tenant, endpoint):
    for _ in range(3):
        tenant.subscribe(endpoint.url)
    publish_many(tenant, 2)
    world.invoke("ingest")
    groups = [message.group for message in world.messages("deliveries")]
    assert (len(groups), len(set(groups))) == (6, 3)


@pytest.mark.parametrize(("rate", "count"), [(5, 400), (0.1, 60), (100, 600)])
@pytest.mark.parametrize("ordering", ["none", "strict"])
def test_a_rate_limit_holds_spends_no_attempt_and_drains_without_spinning(
    world, tenant, endpoint, rate, count, ordering
):
    tenant.configure(ordering=ordering)
    subscription = tenant.subscribe(endpoint.url, rate_limit_per_second=rate, retry_schedule=[])
    publish_many(tenant, count)
    world.run()

    times = [request.at for request in endpoint.requests]
    window = max(1, round(rate))
    assert (
        min(later - earlier for earlier, later in zip(times, times[window:], strict=False))
        >= 0.95 * window / rate * SECOND
    )
    assert times[-1] - times[0] <= (count / rate * 1.1 + 4) * SECOND
    assert [each["attempts"] for each in subscription.deliveries(status="SUCCESS")] == [1] * count
    assert world.calls["sqs.send_message"] <= 2 * count


@pytest.mark.parametrize(
    "changes", [[{"rate_limit_per_second": 100}], [{"status": "PAUSED"}, {"status": "ACTIVE"}]]
)
def test_new_deliveries_do_not_wait_behind_bookings_that_no_longer_count(world, tenant, endpoint, changes):
    subscription = tenant.subscribe(endpoint.url, rate_limit_per_second=0.001)
    publish_many(tenant, 20)
    world.run(MINUTE)
    for change in changes:
        subscription.patch(**change)
    tenant.publish(data="new")
    world.run(10 * SECOND)
    assert endpoint.data == [0, "new"]


def test_followers_of_a_failing_head_wait_in_the_table_for_longer_than_sqs_would_keep_them(world, tenant):
    tenant.configure(ordering="strict")
    stuck = world.network.endpoint(lambda call: 500 if call.json["data"] < 3 else 200)
    healthy = world.network.endpoint()
    subscription = tenant.subscribe(stuck.url, retry_schedule=[86_400] * 7)
    tenant.subscribe(healthy.url)
    publish_many(tenant, 50)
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
    publish_many(tenant, 40)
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
    publish_many(tenant, 3)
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
    publish_many(tenant, 3)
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
