"""Moving a burst off the ingest queue."""

import itertools
import json
from types import SimpleNamespace

import pytest

from hookline.model.times import MINUTE, SECOND, iso
from hookline.pipeline.batch import Batch, Job
from hookline.pipeline.ingest.mover import move_bursts
from tests.world.world import Crash


def run_a_mover(world, time_allowed):
    services, asked = world.services, SimpleNamespace(sent_at=world.clock.now())
    batch = Batch(services.queues["sweeps"], [], lambda: time_allowed, services.workers, services.telemetry)
    move_bursts(services, Job(0, asked, batch))


def test_one_failed_receive_leaves_no_message_hidden_by_the_others(world, tenant, endpoint):
    tenant.subscribe(endpoint.url)
    for number in range(5):
        tenant.publish(data=number)
    receives = itertools.count()

    def failing(name, call):
        if name == "sqs.receive_message" and next(receives) == 1:
            raise RuntimeError("throttled")
        return call()

    world.on_call = failing
    with world.services.telemetry.surviving("the batch failed"):
        run_a_mover(world, MINUTE)
    world.run(MINUTE)
    assert sorted(endpoint.data) == list(range(5))


def event_of(tenant_id, number):
    return json.dumps({"event_type": "order.paid", "tenant_id": tenant_id, "data": number})


def test_a_mover_sets_a_burst_aside_and_ingests_the_rest_itself(world, tenant, endpoint):
    tenant.subscribe(endpoint.url, event_types=["order.*"])
    world.run()
    for number in range(600):
        world.enqueue(event_of("noisy", number))
    world.enqueue(event_of("acme", "behind it"))
    run_a_mover(world, MINUTE)
    assert [len(world.messages(queue)) for queue in ("ingest", "bursts", "deliveries")] == [0, 600, 1]
    world.calls.clear()
    world.run()
    assert (endpoint.data, world.metric("EventsRepeated")) == (["behind it"], 0)
    assert world.calls["dynamodb.get_item"] < 60  # nothing is looked up for a message that was only moved


@pytest.mark.parametrize(
    "call", ["sqs.receive_message", "sqs.send_message_batch", "sqs.delete_message_batch"]
)
def test_a_mover_that_crashes_loses_and_doubles_nothing(world, tenant, endpoint, call):
    tenant.subscribe(endpoint.url, event_types=["order.*"])
    world.run()
    for number in range(250):
        world.enqueue(event_of("acme", number))
    calls = itertools.count()

    def crashing(name, make):
        answer = make()
        if name == call and next(calls) == 3:
            raise Crash
        return answer

    world.on_call = crashing
    with pytest.raises(Crash):
        run_a_mover(world, MINUTE)
    world.run()
    assert sorted(endpoint.data) == list(range(250))


def test_a_mover_that_runs_out_of_time_asks_for_another(world):
    for number in range(600):
        world.enqueue(event_of("noisy", number))
    run_a_mover(world, MINUTE // 2)
    assert [len(world.messages(queue)) for queue in ("ingest", "bursts", "sweeps")] == [360, 240, 1]


def test_a_mover_is_asked_for_at_the_first_full_batch_but_not_by_a_steady_stream_of_them(world):
    for _ in range(100):
        for number in range(10):
            world.enqueue(event_of("busy", number))
        world.invoke("ingest")
        world.clock.sleep(SECOND)
    assert len(world.messages("sweeps")) == 1


@pytest.mark.parametrize("noisy_tenants", [1, 10])
def test_a_burst_is_moved_off_the_ingest_queue_and_loses_nothing(world, endpoint, noisy_tenants):
    noisy, quiet = [world.tenant(f"noisy-{n}") for n in range(noisy_tenants)], world.tenant("quiet")
    for tenant in (*noisy, quiet):
        tenant.subscribe(endpoint.url)
    world.run()
    published_at = iso(world.clock.now())
    for number in range(250):
        world.enqueue((quiet if number == 200 else noisy[number % noisy_tenants]).event(data=number))
    world.clock.sleep(SECOND)
    world.invoke("ingest")
    world.invoke("sweeps")

    assert (len(world.messages("bursts")), len(world.messages("ingest"))) == (239, 0)
    world.run()
    assert sorted(endpoint.data) == list(range(250))
    assert {request.json["timestamp"] for request in endpoint.requests} == {published_at}


def test_a_queue_that_is_behind_with_many_tenants_events_is_helped_and_nothing_is_moved(world):
    for number in range(60):
        world.enqueue(world.tenant(f"t{number}").event())
    world.clock.sleep(SECOND)
    world.invoke("ingest")
    world.invoke("sweeps")
    assert (world.metric("EventsAccepted"), world.messages("ingest"), world.messages("bursts")) == (
        60,
        [],
        [],
    )


def test_a_request_for_a_mover_that_has_waited_long_is_dropped(world):
    for number in range(60):
        world.enqueue(event_of("noisy", number))
    world.invoke("ingest")
    world.clock.sleep(MINUTE)
    world.invoke("sweeps")
    assert [len(world.messages(queue)) for queue in ("ingest", "bursts", "sweeps")] == [50, 0, 0]


def test_a_mover_hands_back_what_is_costly(world, tenant, endpoint):
    for _ in range(400):
        tenant.subscribe(endpoint.url, event_types=["order.*"])
    world.run()
    for each in ["acme"] * 7 + ["other"]:
        world.enqueue(event_of(each, 0))
    run_a_mover(world, MINUTE)
    assert 3 <= len(world.messages("ingest")) <= 7
    world.run()
    assert len(endpoint.requests) == 2800


def test_a_mover_that_cannot_move_says_so_and_stops(world):
    for number in range(30):
        world.enqueue(event_of("noisy", number))
    world.cloud.sqs.fails_entry = lambda: True
    run_a_mover(world, MINUTE)
    assert len(world.logged("could not move a burst")) == 3
    assert [message.receives for message in world.messages("ingest")] == [1] * 30
