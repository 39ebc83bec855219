"""What an earlier release stored must open whole, and its unfinished work must finish."""

from datetime import UTC, datetime

import pytest
from standardwebhooks import Webhook

from hookline.model.http import Response
from tests.formats.record import DOWN_URL, EXACT_URL, TOKEN_URL, URL
from tests.formats.recordings import FOLDER, read, restore
from tests.world.world import World

RECORDINGS = sorted(path.stem for path in FOLDER.glob("format-?.json"))


@pytest.mark.parametrize("name", RECORDINGS)
def test_a_recording_opens_and_runs_to_its_end(name):
    recording = read(name)
    world = restore(World(), recording)
    endpoint, key = world.network.endpoint(url=URL), world.admin.using(recording["api_key"])
    key.post("/v1/events", {"event_type": "order.paid", "data": 9, "once": {"key": "4"}})
    world.run()

    strict = [request for request in endpoint.requests if request.json["tenant_id"] == "strict"]
    assert [request.json["data"] for request in strict] == [2.5, "x" * 66_000, 3]
    headers, signed_at = strict[0].headers, datetime.fromtimestamp(strict[0].at // 1000, UTC)
    signature = Webhook(recording["signing_secret"]).sign(
        headers["webhook-id"], signed_at, strict[0].body.decode()
    )
    assert (headers["webhook-signature"], headers["X-Token"]) == (signature, "sealed")
    assert len(endpoint.requests) - len(strict) == 4  # two held by the rate limit, and the same two replayed

    assert len(key.all("/v1/events")) == 3
    assert key.request("POST", "/v1/events", {"event_type": "order.paid"}).fields == ["data"]
    assert world.admin.get(f"/v1/replays/{recording['replay_id']}")["status"] == "COMPLETED"
    assert world.admin.get("/v1/admin/config/webhook-security")["allow_http"]
    assert world.metric("InternalErrors") == 0


@pytest.mark.parametrize("name", RECORDINGS[1:])
def test_what_needs_format_2_opens_and_runs_to_its_end(name):
    recording = read(name)
    world = restore(World(), recording)
    endpoint = world.network.endpoint(url=DOWN_URL)
    world.run()

    assert {item["v"]["N"] for item in recording["items"]} >= {"1", "2"}
    assert sorted((each.json["data"], each.headers["X-Number"]) for each in endpoint.requests) == [
        (1, "1"),
        (2, "2"),
    ]
    assert world.tenant("down").read_event("e0").json["erased"]
    assert world.admin.get("/v1/admin/tenants/down")["metadata"] == {"plan": "pro"}
    assert world.admin.get(f"/v1/replays/{recording['cancelled_replay_id']}")["status"] == "CANCELLED"
    assert world.metric("InternalErrors") == 0


@pytest.mark.parametrize("name", RECORDINGS[2:])
def test_what_needs_format_3_opens_and_runs_to_its_end(name):
    recording = read(name)
    world = restore(World(), recording)
    tokens = world.network.endpoint(Response(0, 200, body=b'{"access_token": "T0ken"}'), url=TOKEN_URL)
    endpoint = world.network.endpoint(url=EXACT_URL)
    for number in (b"1", b"1.0000000000000000010"):
        world.tenant("exact").publish(data=number)
    world.run()

    assert "3" in {item["v"]["N"] for item in recording["items"]}
    assert [b"1.000000000000000001" in request.body for request in endpoint.requests] == [True, True]
    assert tokens.requests[0].body.endswith(b"&account=7&resource=urn%3Ahooks")
    assert world.metric("InternalErrors") == 0
