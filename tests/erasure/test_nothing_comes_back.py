"""Work that was on its way when a tenant was erased writes nothing for it, and leaves its id free."""

import json

import pytest

from hookline.model.http import Response
from hookline.model.times import DAY, HOUR, MINUTE, SECOND
from tests.erasure.dump import holding, of_world

PATH = "/v1/admin/tenants/doomed"


def erase(world):
    world.admin.ok("DELETE", PATH)
    while world.admin.request("GET", PATH).status != 404:
        world.run(SECOND)


def busy(world):
    tenant = world.tenant("doomed")
    tenant.subscribe(world.network.endpoint(500).url, retry_schedule=[], disable_after_failures=0)
    tenant.subscribe(world.network.endpoint(500).url, retry_schedule=[36_000])
    tenant.publish_many(25)
    return tenant


@pytest.mark.parametrize("made_again", [False, True])
def test_a_stream_that_is_behind_brings_nothing_back(world, made_again):
    stream = world.follow_stream().stream
    watcher = world.tenant(None).subscribe(world.network.endpoint(500).url, event_types=["order.*"])
    world.stream = None
    tenant = busy(world)
    world.run(MINUTE)
    old_ids = [each["subscription_id"] for each in world.admin.all("/v1/admin/webhooks", tenant_id="doomed")]
    erase(world)
    if made_again:
        tenant.subscribe(world.network.endpoint().url, event_types=["user.*"])
        tenant.publish("user.joined")
    world.stream = stream
    world.run()

    assert holding(of_world(world), *old_ids, *([] if made_again else ["doomed"])) == []
    assert world.admin.get(f"{watcher.path}/stats")["waiting"] == 0
    stats = world.admin.get("/v1/admin/stats", tenant_id="doomed", **{"from": 0})
    assert (*stats["totals"].values(), stats["waiting"]) == (made_again, 0, made_again, 0, 0)


def test_an_open_circuits_next_probe_writes_nothing(world):
    tenant = world.tenant("doomed")
    tenant.subscribe(world.network.endpoint(503).url, circuit_breaker=True, rate_limit_per_second=5)
    tenant.publish_many(12)
    world.run(HOUR + 2 * MINUTE)
    late = list(world.messages("sweeps"))
    for message in late:
        message.visible_at += 10 * MINUTE
    erase(world)
    assert late and set(late) <= set(world.messages("sweeps"))
    world.run()
    assert holding(of_world(world), "doomed") == []


def ordered_tasks(world, tenant):
    tenant.configure(ordering="strict")
    tenant.subscribe(world.network.endpoint().url)
    tenant.publish_many(3)
    return "ordered_deliveries"


def a_replay(world, tenant):
    tenant.subscribe(world.network.endpoint().url).post("replay")
    return "replays"


def a_cloudevent(world, tenant):
    tenant.configure()
    fields = {"specversion": "1.0", "id": "1", "source": "/shop", "type": "order.paid", "tenantid": tenant.id}
    world.enqueue(json.dumps(fields))
    return "ingest"


@pytest.mark.parametrize("queued", [ordered_tasks, a_replay, a_cloudevent])
def test_messages_that_outlast_the_erasure_write_nothing_for_it(world, queued):
    queue = queued(world, world.tenant("doomed"))
    stage, written = world.stages.pop(queue), []
    world.run(SECOND)
    erase(world)
    assert world.messages(queue)
    world.stages[queue] = stage
    world.cloud.dynamodb.on_change = lambda old, new: written.append(new)
    world.run()
    assert "doomed" not in str(written)


def test_a_tenant_that_is_made_again_can_use_its_event_ids_at_once(world, endpoint):
    tenant = world.tenant("doomed")
    for number in range(2):
        tenant.configure(ordering="strict")
        tenant.subscribe(endpoint.url)
        tenant.publish(event_id="welcome", data=number)
        world.run(SECOND)
        erase(world)
    assert endpoint.data == [0, 1]
    assert endpoint.gaps[0] < 300  # which is how long a FIFO queue remembers


def test_erasing_an_event_that_was_probed_for_days_takes_few_calls(world, tenant):
    endpoint = world.network.endpoint(
        Response(0, 301, body=b"private", headers={"location": "https://private.test/"})
    )
    fields = {"circuit_breaker": True, "retry_schedule": [0] * 10 + [86_400] * 6}
    subscription = tenant.subscribe(endpoint.url, **fields)
    event_id = tenant.publish()
    world.run(7 * DAY)
    assert subscription.deliveries()[0]["attempts"] > 1700 and holding(of_world(world), "private")

    world.calls.clear()
    world.admin.ok("DELETE", f"/v1/admin/events/{event_id}/data", tenant_id="acme")
    assert world.calls.total() < 50
    assert holding(of_world(world), "private") == []


def test_a_system_wide_replay_that_is_cancelled_midway_names_no_erased_tenant(world):
    dead = world.network.endpoint(500)
    watcher = world.tenant(None).subscribe(dead.url, retry_schedule=[], disable_after_failures=0)
    busy(world)
    world.run(MINUTE)
    replay_id = watcher.post("replay", only_undelivered=True)["replay_id"]

    def cancel_once_planned(name, call):
        answer = call()
        if name == "dynamodb.put_item" and call.keywords["Item"]["pk"]["S"] == f"REPLAY#{replay_id}":
            world.on_call = lambda name, call: call()
            world.admin.ok("DELETE", f"/v1/replays/{replay_id}")
        return answer

    world.on_call = cancel_once_planned
    world.run(MINUTE)
    replay = world.services.store.replays.get("__system__", replay_id).value
    assert (replay.status, replay.planned) == ("CANCELLED", ())
