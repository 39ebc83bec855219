"""The scenes of `format-2-more.json`. Each stops at a moment that `format-2.json` did not catch.

This script runs on the code of 37447e2, so it may reach into that. `python -m tests.formats.record_scenes`
runs it. In every scene, the subscription `name` has its receiver at `https://name.test/in`.
"""

import base64
import json
import re
from contextlib import closing, contextmanager
from dataclasses import asdict
from itertools import count
from unittest.mock import patch

from hookline.model.times import DAY, MINUTE, SECOND
from hookline.pipeline.ingest import match
from tests.erasure.dump import holding, of_world
from tests.formats import test_old_formats as old_formats
from tests.world.capped_transformer import CappedTransformer
from tests.world.dynamodb import refusal
from tests.world.network import SLOW
from tests.world.scripted import ScriptedWorld
from tests.world.world import Crash, World

SCENES = {}
LARGE = "x" * 66_000  # for the bucket, and not the table
HUGE = "x" * 300_000  # for the bucket, and not a queue
NOTICES = {"lifecycle_events": True, "email_sender": "hooks@example.com"}


def scene(**settings):
    def declare(play):
        SCENES[play.__name__] = play, settings
        return play

    return declare


def subscribe(tenant, world, name, *replies, **fields):
    url = world.network.endpoint(*replies, url=f"https://{name}.test/in").url
    return tenant.subscribe(url, name=name, **fields)


def run_without(world, duration, *stalled):
    stages = world.stages
    world.stages = {queue: stage for queue, stage in stages.items() if queue not in stalled}
    world.run(duration)
    world.stages = stages


def run_until(world, text):
    """Stops at the first invocation after which the table holds `text`."""
    while not holding(of_world(world), text):
        source, at = min(world.wakeups().items(), key=lambda each: each[1])
        world.clock.time = max(world.clock.time, at)
        world.invoke(source)


@contextmanager
def calls(world, on_call):
    usual, world.on_call = world.on_call, on_call
    yield
    world.on_call = usual


def crashing_once_stored(world, text):
    def on_call(name, call):
        if holding(of_world(world), text):
            raise Crash
        return call()

    return calls(world, on_call)


def redrive(world, source, target):
    """As SQS does with a message that has been received too often."""
    world.messages(target).append(world.messages(source).pop(0))


@scene(**NOTICES)
def open_circuit(world, tenant):
    """Parked deliveries, a probe on its way, a notice that has been given, and a check for the next."""
    tenant.configure(notify_emails=["ops@example.com"])
    subscribe(tenant, world, "down", 503, circuit_breaker=True, retry_schedule=[1] * 12 + [86_400])
    tenant.publish_many(4)
    run_until(world, "NOTICES#")
    run_until(world, '"probing":true')
    subscribe(tenant, world, "gone", 410)
    tenant.publish(data=4)
    run_without(world, SECOND, "sweeps", "retries")


@scene()
def retry_now(world, tenant):
    """A recovery between two waves, and one that has only been asked for."""
    begun, asked = (
        subscribe(tenant, world, name, 500, retry_schedule=[86_400] * 2) for name in ("begun", "asked")
    )
    tenant.publish_many(5)
    world.run(2 * MINUTE)
    begun.post("retry-now")
    run_until(world, '"releasing"')
    asked.post("retry-now")


@scene()
def circuit_just_opened(world, tenant):
    """Parked deliveries whose recovery has yet to begin."""
    subscribe(tenant, world, "down", 503, circuit_breaker=True, retry_schedule=[1] * 12 + [86_400])
    tenant.publish_many(3)
    run_without(world, 10 * SECOND, "sweeps")


@scene()
def rate_limit(world, tenant):
    """Reservations, of which the later are held, and a sweep that has been shared out."""
    subscribe(tenant, world, "paced", rate_limit_per_second=0.01)
    tenant.publish_many(5)
    world.run(2 * MINUTE + 30 * SECOND)
    world.clock.sleep(40 * SECOND)
    with patch("hookline.pipeline.sweep._FIRST_PAGE", 1):  # or it would take some 400 deliveries
        world.invoke("sweeper")


@scene()
def backlogs(world, tenant):
    """A backlog under each ordering, a slow endpoint, and first attempts on every queue."""
    dispatch, unordered = world.tenant("dispatch"), world.tenant("unordered")
    tenant.configure(ordering="strict")
    dispatch.configure(ordering="dispatch")
    subscribe(tenant, world, "strict", 500, retry_schedule=[600])
    subscribe(dispatch, world, "dispatch", rate_limit_per_second=0.01)
    subscribe(unordered, world, "slow", SLOW)
    for each in (tenant, dispatch, unordered):
        each.publish_many(3)
    world.run(30 * SECOND)
    unordered.publish(data=3)
    run_without(world, SECOND, "slow_deliveries")
    subscribe(world.tenant("quick"), world, "quick")
    for each in (tenant, dispatch, world.tenant("quick")):
        each.publish(data=3)
    run_without(world, SECOND, "deliveries", "ordered_deliveries", "slow_deliveries")


@scene()
def dead_letters(world, tenant):
    """Deliveries that are out of attempts, one of them a backlog's head, and tasks that SQS has redriven."""
    strict, redriven = world.tenant("strict"), world.tenant("redriven")
    strict.configure(ordering="strict")
    redriven.configure(ordering="strict")
    subscribe(world.tenant("back"), world, "back")
    world.tenant("back").publish(data=0)
    run_without(world, SECOND, "deliveries")
    redrive(world, "deliveries", "dead_letters")
    world.invoke("dead_letters")
    subscribe(tenant, world, "dead", 500, retry_schedule=[])
    subscribe(strict, world, "head", 500, retry_schedule=[])
    tenant.publish(data=0)
    strict.publish_many(3)
    run_without(world, SECOND, "dead_letters", "ordered_dead_letters", "retries")
    subscribe(redriven, world, "redriven")
    redriven.publish(data=0)
    run_without(world, SECOND, "dead_letters", "ordered_dead_letters", "retries", "ordered_deliveries")
    redrive(world, "ordered_deliveries", "ordered_dead_letters")


@scene()
def standby(world, tenant):
    """SQS handed one task to two senders, and the one that lost the write has left a standby."""

    def meanwhile_another_sender(call):
        world.messages("deliveries")[0].visible_at = 0
        world.invoke("deliveries")
        return 500

    subscribe(tenant, world, "twice", meanwhile_another_sender, 500, retry_schedule=[600])
    tenant.publish(data=0)
    run_without(world, SECOND, "retries")


@scene()
def replays(world, tenant):
    """One replay has ended, one crashed half way with the lease, one stands by, and one is cancelled."""
    tenant.publish_many(4)
    world.run(MINUTE)
    cancelled = subscribe(tenant, world, "cancelled").post("replay", **{"from": 0})
    run_without(world, 5 * SECOND, "deliveries", "ordered_deliveries", "retries")
    world.admin.ok("DELETE", f"/v1/replays/{cancelled['replay_id']}")
    for name in ("ended", "crashed", "waiting"):
        subscribe(tenant, world, name).post("replay", only_undelivered=name == "crashed", **{"from": 0})
    world.clock.sleep(5 * SECOND)
    world.invoke("replays")
    with patch("hookline.pipeline.replay.page.PAGE", 2), crashing_once_stored(world, '"queued":2'):
        world.invoke("replays")
    world.invoke("replays")


@scene()
def late_event(world, tenant):
    """An event is stored only after a replay has passed its place."""

    def meanwhile_a_replay(name, call):
        if name == "dynamodb.put_item":
            with calls(world, lambda name, call: call()):
                subscribe(tenant, world, "late").post("replay", **{"from": 0})
                run_without(world, 5 * SECOND, "ingest")
            world.on_call = lambda name, call: call()
        return call()

    subscribe(tenant, world, "prompt")
    world.run(MINUTE)
    tenant.publish(data=0)
    with calls(world, meanwhile_a_replay):
        world.invoke("ingest")


@scene(svix_api=True, transform=True)
def scripts(world, tenant):
    """Each result of a script, a draft, Svix's names, and an answer that is kept for its key."""
    script = """function handler(webhook) {
      const number = webhook.payload.data;
      if (number === 1) throw new Error("one");
      webhook.cancel = number === 0;
      webhook.payload = { data: number * 10, padding: "x".repeat(number === 3 ? 66000 : 0) };
      return webhook;
    }"""
    subscribe(tenant, world, "scripted", 500, transformation=script, retry_schedule=[600])
    tenant.publish_many(4)
    world.run(2 * MINUTE)
    app = json.dumps({"name": "Shop", "uid": "shop"}).encode()
    world.admin.request("POST", "/api/v1/app", app, {"Idempotency-Key": "once"})
    world.admin.post("/api/v1/app/shop/endpoint", {"url": "https://svix.test/in", "uid": "orders"})
    world.admin.ok("PATCH", "/api/v1/app/shop/endpoint/orders/transformation", {"code": script})
    world.admin.post("/api/v1/app/shop/msg", {"eventType": "order.paid", "payload": {"data": 7}})


@scene()
def erasure(world, tenant):
    """One tenant is gone, another is half erased, and a third's expired payloads are half removed."""
    gone, doomed = world.tenant("gone"), world.tenant("doomed")
    tenant.configure(retention_days=1)
    for _ in range(9):  # so that two share a shard
        tenant.publish(data=LARGE)
    gone.publish()
    world.run(MINUTE)
    world.admin.ok("DELETE", "/v1/admin/tenants/gone")
    world.run(DAY)
    doomed.configure(ordering="strict")
    subscribe(doomed, world, "doomed", 500, retry_schedule=[3600])
    subscribe(tenant, world, "neighbour", 500, retry_schedule=[3600])
    for data in ("secret", f"secret{LARGE}"):
        doomed.publish(data=data)
    tenant.publish(data=0)
    world.run(2 * MINUTE)
    doomed.publish(data=f"secret{HUGE}")
    world.admin.ok("DELETE", "/v1/admin/tenants/doomed")
    with crashing_once_stored(world, '"segment":2'):
        world.invoke("sweeps")
    with patch("hookline.aws.erasure.expiring._AT_ONCE", 1):  # or it would take a thousand payloads
        for _ in range(8):
            world.invoke("sweeper")
            world.clock.sleep(MINUTE)


@scene(default_tenant="acme")
def ingest(world, tenant):
    """Every way in, a burst that is being moved, matching that ran out of time, and rejected messages."""
    subscribe(tenant, world, "all")
    subscribe(tenant, world, "large", filter={"data": [{"prefix": "x"}]})
    world.enqueue(json.dumps({"event_type": "order.paid", "data": "default"}))
    world.enqueue("not an event")
    world.enqueue("x" * (2**20 - 10))
    world.enqueue("redriven", "ordered_ingest", MessageGroupId="a", MessageDeduplicationId="a")
    redrive(world, "ordered_ingest", "ordered_rejected")
    cloudevent = {"specversion": "1.0", "id": "c1", "source": "shop", "type": "order.paid"}
    world.enqueue(json.dumps(cloudevent | {"data": "cloudevent"}))
    world.run(MINUTE)

    tenant.publish_many(20)
    for queue in ("ingest", "sweeps"):
        world.invoke(queue)
    world.clock.sleep(2 * MINUTE)
    world.tenant("other").publish_many(10)
    world.invoke("ingest")
    world.enqueue(tenant.event(data="slow"))
    with patch.object(match.Matcher, "_check_time", side_effect=match._OutOfTime):
        world.invoke("ingest")

    tenant.publish(data=HUGE)
    detail = {"id": "b1", "detail-type": "order.paid", "source": "shop", "detail": {"org": "acme"}}
    world.enqueue(
        json.dumps({"hookline": 1, "eventbridge": {"tenant_path": "$.detail.org", "event": detail}})
    )
    wrapper = {
        "TopicArn": "arn:aws:sns:us-east-1:0:events",
        "MessageId": "n1",
        "Timestamp": "2026-05-28T20:30:00Z",
    }
    world.enqueue(json.dumps(wrapper | {"Message": tenant.event(data="sns").decode()}))


@scene(lifecycle_events=True)
def stops(world, tenant):
    """A pause whose waiting deliveries are yet to be woken, and lifecycle events in the outbox."""

    def without_sqs(name, call):
        if name.startswith("sqs"):
            raise refusal("ThrottlingException")
        return call()

    key = world.tenant("closing").key()
    world.tenant(None).subscribe(
        world.network.endpoint(url="https://watcher.test/in").url,
        name="watcher",
        event_types=["tenant.closed", "api_key.auth_failed", "api_key.revoked_via_tenant_cascade"],
    )
    paused = subscribe(tenant, world, "paused", 500, retry_schedule=[86_400])
    tenant.publish_many(2)
    world.run(2 * MINUTE)
    paused.patch(status="PAUSED")
    with calls(world, without_sqs):
        world.admin.ok("PATCH", "/v1/admin/tenants/closing", {"status": "CLOSED"})
        key.request("GET", "/v1/me")


@scene()
def counts(world, tenant):
    """Counts of which some are folded into hours, and some are still in the log."""
    flaky = subscribe(
        tenant, world, "flaky", lambda call: 500 if call.json["data"] else 200, retry_schedule=[]
    )
    for number in range(3):
        tenant.publish(data=number)
        world.run(16 * MINUTE if number == 0 else 2 * MINUTE)
    flaky.post(f"deliveries/{flaky.deliveries()[0]['delivery_id']}/resend")


@scene()
def after_the_first_release(world, tenant):
    """What 37447e2 adds to the items of 4c36165: a copy of a data key, and a second look at a journal."""
    recording = old_formats.read(old_formats.RECORDINGS[0])
    unwritten = next(item for item in recording["items"] if item["pk"]["S"].startswith("E#strict"))
    recording["items"].remove(unwritten)
    with patch.object(old_formats, "World", lambda: world):
        old_formats.restored(recording)
    drain_stream(world)
    world.cloud.dynamodb.put_item(Item=unwritten)
    world.network.endpoint(500, url=old_formats.URL)
    run_without(world, 10 * SECOND, "sweeps")


def drain_stream(world):
    while world.stream.next_batch_at() is not None:
        world.invoke("stream")


def record(play, settings, transform):
    given = settings | ({"transform": transform} if "transform" in settings else {})
    world = (ScriptedWorld if "transform" in settings else World)(**given)
    cloud, began_at = world.cloud, world.clock.now()
    world.follow_stream().stream._numbers = count(10**20)  # below those of the world that restores it
    play(world, world.tenant())
    drain_stream(world)
    return {
        "settings": settings,
        "stream_began_at": began_at,
        "time": world.clock.now(),
        "items": cloud.dynamodb.items(),
        "queues": {queue: list(map(asdict, world.messages(queue))) for queue in cloud.urls},
        "objects": {key: content.decode() for key, content in cloud.s3.objects.items()},
        "data_keys": list(cloud.kms.keys.items()),
    }


if __name__ == "__main__":
    with closing(CappedTransformer()) as transformer:
        recorded = {name: record(*each, transformer) for name, each in SCENES.items()}
    text = json.dumps(recorded, default=lambda content: {"base64": base64.b64encode(content).decode()})
    text = re.sub("x{1000,}", lambda run: f"<{len(run[0]):,} x>", text)
    print(re.sub(r' ?(\{"pk":|\{"id":|"\w+": \{"settings":|"queues":|"objects":)', r"\n\1", text))
