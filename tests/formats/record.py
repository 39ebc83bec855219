"""Records what this version stores: `python -m tests.formats.record`. A recording is never made again."""

import base64
import json
from dataclasses import asdict
from pathlib import Path

from hookline.model.formats import NEWEST_FORMAT
from hookline.model.times import MINUTE
from tests.world.world import World

URL = "https://hooks.test/in"
DOWN_URL = "https://down.test/in"
EXACT_URL = "https://exact.test/in"
TOKEN_URL = "https://login.test/token"


def use_format_2(world):
    """Parked deliveries and their recovery, a cancelled replay, an erased event, and newer fields."""
    down = world.tenant("down")
    down.configure(metadata={"plan": "pro"}, retention_days=30)
    world.network.endpoint(503, url=DOWN_URL)
    subscription = down.subscribe(DOWN_URL, circuit_breaker=True, retry_schedule=[1] * 12 + [86_400])
    for number in range(3):
        down.publish(data=number, event_id=f"e{number}", headers={"X-Number": str(number)})
    world.run(MINUTE)
    replay = subscription.post("replay", max_events=1)
    world.admin.ok("DELETE", f"/v1/replays/{replay['replay_id']}")
    world.admin.ok("DELETE", "/v1/admin/events/e0/data", tenant_id="down")
    assert subscription.read()["circuit"] == "OPEN"
    return replay["replay_id"]


def use_format_3(world):
    """A filter with a number that no float holds, and a token request's further parameters."""
    exact = world.tenant("exact")
    auth = {"type": "oauth2", "token_url": TOKEN_URL, "client_id": "me", "client_secret": "sealed"}
    auth |= {"resource": "urn:hooks", "parameters": {"account": "7"}}
    subscription = exact.subscribe(EXACT_URL, auth=auth, retry_schedule=[600])
    world.admin.ok("PATCH", subscription.path, b'{"filter": {"data": [1.000000000000000001]}}')
    exact.publish(data=b"1.000000000000000001")


def record():
    """Stops with something of every kind in the table, the bucket and the queues."""
    world = World()
    admin, strict, paced = world.admin, world.tenant("strict"), world.tenant("paced")
    world.network.endpoint(500, url=URL)
    admin.ok("PUT", "/v1/admin/event-types/order.paid", {"schema": {"type": ["number", "string"]}})
    admin.ok("PUT", "/v1/admin/config/webhook-security", {"allow_http": True})
    cancelled_replay_id = use_format_2(world)
    use_format_3(world)
    strict.configure(ordering="strict")
    subscription = strict.subscribe(URL, headers={"X-Token": "sealed"}, retry_schedule=[600])
    paced.subscribe(URL, rate_limit_per_second=0.001, retry_schedule=[5], signature_algorithm="ed25519")
    for data in (b"2.50", b'"' + b"x" * 66_000 + b'"'):
        strict.publish(data=data, once={"key": str(len(data))})
        paced.publish(data=1)
    world.run(MINUTE)
    replay = paced.subscribe(URL, event_types=["order.*"]).post(
        "replay", only_undelivered=True, **{"from": 0}
    )
    strict.publish(data=3)

    cloud = world.cloud
    return {
        "time": world.clock.now(),
        "api_key": strict.key().key,
        "signing_secret": subscription.secret,
        "replay_id": replay["replay_id"],
        "cancelled_replay_id": cancelled_replay_id,
        "items": cloud.dynamodb.items(),
        "queues": {queue: [asdict(message) for message in world.messages(queue)] for queue in cloud.urls},
        "objects": {
            key: content.decode().replace("x" * 66_000, "<66,000 x>")
            for key, content in cloud.s3.objects.items()
        },
        "data_keys": list(cloud.kms.keys.items()),
    }


if __name__ == "__main__":
    with Path(__file__).with_name(f"format-{NEWEST_FORMAT}.json").open("x") as file:
        json.dump(
            record(), file, indent=1, default=lambda content: {"base64": base64.b64encode(content).decode()}
        )
