"""The cause of each fault that a seed once found. A seed means something else after the next change."""

import random
from collections import Counter
from functools import partial
from itertools import count

import pytest
from greenlet import greenlet

from hookline.aws.traffic.backlogs import Backlogs
from hookline.model.delivery.deliveries import DeliveryRef, Task
from hookline.model.times import HOUR, MINUTE, SECOND
from tests.simulation.faults import Weather
from tests.simulation.mixed.written import PLANS
from tests.simulation.schedules import play
from tests.world.dynamodb import refusal
from tests.world.world import Crash, World


def before_call(world, number, interruption, named="", given=lambda: True):
    """Runs `interruption` once, before that one of the calls with `named` in their name. Says if it has."""
    calls, happened = count(), []

    def on_call(name, call):
        if named in name and given() and not happened and next(calls) == number:
            happened.append(True)
            interruption()
        return call()

    world.on_call = on_call
    return happened


def crash():
    raise Crash


@pytest.mark.parametrize("name", PLANS)
def test_every_promise_holds_on(name):
    assert not play("mixed", 0, Weather(), plan=PLANS[name])[1]


def test_duplicates_of_a_heads_message_do_not_multiply_down_its_sequence():
    world, rng, tries = World(), random.Random(1), Counter()
    tenant = world.tenant()
    tenant.configure(ordering="strict")

    def refuses_each_once(call):
        tries[call.json["data"]] += 1
        return 200 if tries[call.json["data"]] > 1 else 503

    subscription = tenant.subscribe(world.network.endpoint(refuses_each_once).url, retry_schedule=[5])
    world.batch_size, world.cloud.sqs.duplicates = 1, lambda: rng.random() < 0.5
    tenant.publish_many(12)
    world.run()
    assert len(subscription.deliveries(status="SUCCESS")) == 12
    assert world.calls["sqs.send_message"] + world.calls["sqs.send_message_batch"] < 12 * 8


def test_a_delivery_that_a_replay_queues_twice_does_not_wait_behind_itself():
    """A page is repeated after another replay's turn, while its first task is still the head of a backlog."""
    for number in count():
        world = World()
        tenant, endpoint = world.tenant(), world.network.endpoint()
        subscription = tenant.subscribe(endpoint.url, rate_limit_per_second=0.05)
        tenant.publish_many(2)
        world.run(HOUR)
        subscription.post("replay")
        before_call(world, 0, crash, named="put", given=partial(world.messages, "ordered_deliveries"))
        world.run(5 * SECOND)
        crashed = before_call(world, number, crash, given=lambda sent=endpoint.requests: len(sent) == 4)
        world.run(MINUTE)
        if not crashed:
            break
        second = f"/v1/replays/{subscription.post('replay', ordered=False)['replay_id']}"
        while world.admin.get(second)["status"] == "RUNNING":
            world.invoke("replays")
        for message in world.messages("replays"):
            message.visible_at += 2 * MINUTE
        world.run()
        assert [each["status"] for each in subscription.deliveries()] == ["SUCCESS"] * 2, number
    assert number > 2


def test_a_backlog_moves_on_though_the_duplicate_that_took_it_over_crashes():
    """A task is in the backlog twice, and SQS hands its one message to two senders."""
    world, woken = World(), []
    backlogs = world.services.store.open(partial(Backlogs, wake=woken.append))
    first, second = (Task(DeliveryRef("acme", "whsub_1", each, "acme", each), 1, "s") for each in "12")
    backlogs.append("s", [first, first, second])
    woken.clear()

    lease, _ = (backlogs.lease("s", first, until=world.clock.now() + MINUTE) for _ in range(2))
    backlogs.end_lease(lease, passed=1)
    assert woken == [first]
    world.clock.sleep(MINUTE)
    backlogs.lease("s", woken.pop(), until=world.clock.now() + MINUTE)
    assert woken == [second]


def test_a_delivery_that_is_parked_as_the_circuit_closes_is_released():
    """Its sender has seen the circuit open, and parks it at each point after the probe's success in turn."""
    for number in count():
        world = World()
        tenant, endpoint = world.tenant(), world.network.endpoint(*[503] * 10, 200)
        subscription = tenant.subscribe(endpoint.url, retry_schedule=[0] * 9 + [20_000], circuit_breaker=True)
        tenant.publish()
        world.run(2 * SECOND)
        tenant.publish(data="late")
        world.invoke("ingest")
        sender = greenlet(world.invoke)
        before_call(world, 0, sender.parent.switch, named="put")
        sender.switch("deliveries")
        assert not sender.dead and subscription.read()["circuit"] == "OPEN"

        parked = before_call(world, number, sender.switch, given=partial(getattr, endpoint, "accepted"))
        world.run(MINUTE)
        if not parked:
            break
        world.run(10 * MINUTE)
        assert "late" in endpoint.data, number
    assert number > 5


def test_late_events_wait_for_a_long_replay_without_polling_it_constantly():
    world = World()
    tenant = world.tenant()
    subscription = tenant.subscribe(world.network.endpoint().url)
    tenant.publish()
    world.run()

    def start_a_replay():
        world.clock.sleep(5 * SECOND)
        replays.append(subscription.post("replay"))

    def refuse_its_tasks(name, call):
        if name.startswith("sqs.send") and "ordered_deliveries" in call.keywords["QueueUrl"]:
            raise refusal("Throttling")
        return call()

    replays = []
    tenant.publish()
    before_call(world, 0, start_a_replay, named="put")
    world.invoke("ingest")
    world.on_call = refuse_its_tasks
    world.run(HOUR)
    assert world.admin.get(f"/v1/replays/{replays[0]['replay_id']}")["status"] == "RUNNING"
    assert world.calls["sqs.change_message_visibility"] < 2 * HOUR // MINUTE
    assert world.calls["dynamodb.put_item"] < 90, "the 60 polls must add none to those of the replay"


def test_a_message_that_outlasts_its_event_in_ingest_is_still_delivered():
    world = World(retention_days=1)
    tenant, endpoint = world.tenant(), world.network.endpoint()
    tenant.subscribe(endpoint.url)
    tenant.publish()

    def refuse_its_task(name, call):
        if name.startswith("sqs.send") and world.clock.now() < back_at:
            raise refusal("Throttling")
        return call()

    world.on_call, back_at = refuse_its_task, world.clock.now() + 25 * HOUR
    world.run()
    assert len(endpoint.requests) == 1


def test_resuming_an_active_subscription_starts_its_count_of_failures_again():
    world = World()
    tenant = world.tenant()
    subscription = tenant.subscribe(
        world.network.endpoint(500).url, retry_schedule=[], disable_after_failures=2
    )
    for _ in range(2):
        subscription.patch(status="ACTIVE")
        tenant.publish()
        world.run()
        assert subscription.read()["status"] == "ACTIVE"
    tenant.publish()
    world.run()
    assert subscription.read()["status"] == "DISABLED"
