"""Endpoints, with their secrets, filters and headers."""

from base64 import b64decode, b64encode
from datetime import UTC, datetime

import pytest
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from svix import Webhook

from hookline.model.times import DAY, iso
from tests.erasure.dump import holding, of_world

URL = {"url": "https://a.test/"}
PRIVATE = Ed25519PrivateKey.from_private_bytes(bytes(range(32)))
PUBLIC = PRIVATE.public_key()


def key(prefix, content):
    return f"{prefix}_{b64encode(content).decode()}"


SHORT, LONG = key("whsec", b"s" * 24), key("whsec", b"l" * 64)
ED25519 = key("whsk", PRIVATE.private_bytes_raw() + PUBLIC.public_bytes_raw())


def signatures(call):
    return call.headers["svix-signature"].split()


def is_signed_by(call, secret):
    at = datetime.fromtimestamp(int(call.headers["svix-timestamp"]), UTC)
    return Webhook(secret).sign(call.headers["svix-id"], at, call.body.decode()) in signatures(call)


def test_a_new_endpoints_defaults(app):
    created = app.post("endpoint", {"url": "https://A.test", "version": None})
    defaults = dict.fromkeys(("rateLimit", "uid", "filterTypes", "channels"))
    assert created.items() >= (defaults | URL | {"version": 1, "disabled": False}).items()


def test_a_patch_changes_only_what_it_names(svix, add_endpoint):
    svix.post("event-type", {"name": "a", "description": ""})
    endpoint = add_endpoint()
    endpoint.check_patches({"description": "B"}, URL, {"version": 2}, {"disabled": True})
    for name, value in {"rateLimit": 1, "uid": "main", "filterTypes": ["a"], "channels": ["eu"]}.items():
        endpoint.check_patches({name: value}, {name: None})
    assert endpoint.ok("PATCH", "", {"url": "HTTPS://B.test?Q"})["url"] == "https://b.test/?Q"


def test_an_endpoint_is_created_read_replaced_and_deleted_in_its_own_application(svix, app, add_endpoint):
    endpoint, other = add_endpoint(metadata={"a": "b"}), svix.post("app", {"name": "Other"})["id"]
    assert endpoint.get()["metadata"] == {"a": "b"}
    assert svix.status("GET", f"app/{other}/endpoint/{endpoint.id}") == 404
    endpoint.check_patches({"metadata": {}})
    replaced, upserted = endpoint.request("PUT", "", URL), app.request("PUT", "endpoint/not-there", URL)
    assert (replaced.status, replaced.json["url"], upserted.status) == (200, URL["url"], 201)
    assert app.get("endpoint")["data"] == [upserted.json, replaced.json]
    assert [endpoint.status("DELETE"), endpoint.status("GET")] == [204, 404]


def test_the_list_of_endpoints_in_both_orders(app):
    app.check_list("endpoint", lambda number: {"url": f"https://a.test/{number}"}, newest_first=True)


def test_one_endpoint_of_an_application_has_a_uid(svix, app, add_endpoint):
    first, second, taken = add_endpoint(uid="main"), add_endpoint(), URL | {"uid": "main"}
    assert app.status("POST", "endpoint", taken) == 409
    assert [each.status("PUT", "", taken) for each in (second, first)] == [409, 200]
    assert svix.status("POST", f"app/{svix.post('app', {'name': 'B'})['id']}/endpoint", taken) == 201
    first.ok("DELETE")
    assert app.status("POST", "endpoint", taken) == 201


def test_a_secret_is_read_and_rotated_to_a_new_or_a_given_one(add_endpoint):
    endpoint = add_endpoint()
    first = endpoint.get("secret")
    endpoint.post("secret/rotate", {"key": None})
    assert endpoint.get("secret") != first
    endpoint.post("secret/rotate", first)
    assert endpoint.get("secret") == first


def test_a_rotation_differs_in_answering_with_the_new_secret(add_endpoint):
    endpoint = add_endpoint()
    answer = endpoint.request("POST", "secret/rotate", {"key": None})
    assert (answer.status, answer.json) == (200, endpoint.get("secret"))


def test_rotating_differs_in_having_no_limit(world, app, add_endpoint):
    endpoint = add_endpoint()
    secrets = [endpoint.post("secret/rotate", {})["key"] for _ in range(12)]
    app.send()
    world.run()
    assert [is_signed_by(endpoint.receiver.requests[0], each) for each in secrets] == [False] * 7 + [True] * 5


def test_old_secrets_of_both_kinds_go_on_signing(world, app, add_endpoint):
    endpoint = add_endpoint(secret=SHORT)
    generated, *_ = (endpoint.post("secret/rotate", {"key": each})["key"] for each in (None, ED25519, LONG))
    app.send({"a": 1})
    world.run()
    (call,) = endpoint.receiver.requests
    assert all(is_signed_by(call, each) for each in (SHORT, generated, LONG))
    (asymmetric,) = (each.removeprefix("v1a,") for each in signatures(call) if each.startswith("v1a,"))
    signed = f"{call.headers['svix-id']}.{call.headers['svix-timestamp']}.".encode() + call.body
    PUBLIC.verify(b64decode(asymmetric), signed)


def test_a_given_secret_reads_back_and_a_private_key_as_its_public_one(add_endpoint):
    read = [add_endpoint(secret=each).get("secret")["key"] for each in (SHORT, LONG, ED25519)]
    assert read == [SHORT, LONG, key("whpk", PUBLIC.public_bytes_raw())]


def test_a_secret_is_not_stored_in_clear(world, add_endpoint):
    add_endpoint(secret=LONG)
    assert holding(of_world(world), LONG.removeprefix("whsec_")) == []


@pytest.mark.parametrize(
    "secret", [key("whsec", b"s" * 23), key("whsec", b"l" * 76), key("other", b"s" * 27)]
)
def test_an_unusable_secret_is_refused(app, secret):
    assert app.refused("POST", "endpoint", URL | {"secret": secret}) == ["body.secret"]


def test_recovering_reaches_back_two_weeks(world, add_endpoint):
    assert add_endpoint().refused("POST", "recover", {"since": iso(world.clock.now() - 21 * DAY)}) == [
        "body.since"
    ]


def test_recovering_differs_in_starting_the_schedule_again(world, app, add_endpoint):
    endpoint, before = add_endpoint(500, waits=[1, 1]), world.clock.now()
    message = app.send()
    world.run()
    counts = []
    for since in (world.clock.now(), before):
        assert endpoint.status("POST", "recover", {"since": iso(since)}) == 202
        world.run()
        counts.append(len(app.listed(f"attempt/msg/{message}")))
    assert counts == [3, 6]


def test_stats_count_the_messages_of_at_most_28_days(world, app, add_endpoint):
    endpoint = add_endpoint(500)
    nothing = dict.fromkeys(("success", "pending", "sending", "fail", "canceled"), 0)
    assert endpoint.get("stats") == nothing
    app.send()
    world.run(1000)
    since = iso(world.clock.now())
    app.send()
    world.invoke("ingest")
    assert endpoint.get("stats") == nothing | {"sending": 1, "pending": 1}
    assert endpoint.get("stats", since=since) == nothing | {"pending": 1}
    assert endpoint.status("GET", "stats", since=iso(world.clock.now() - 29 * DAY)) == 400


@pytest.mark.parametrize(
    ("field", "value"), [("filterTypes", ["a"]), ("channels", ["eu"]), ("rateLimit", 100)]
)
def test_a_put_sets_a_field_and_one_without_it_clears_it(svix, add_endpoint, field, value):
    svix.post("event-type", {"name": "a", "description": ""})
    endpoint = add_endpoint(**{field: value})
    assert endpoint.get()[field] == value
    for given in ({}, {field: value}):
        assert endpoint.ok("PUT", "", URL | given)[field] == endpoint.get()[field] == given.get(field)


@pytest.mark.parametrize("fields", [{"filterTypes": []}, {"filterTypes": ["unknown"]}, {"channels": []}])
def test_a_filter_that_nothing_could_pass_is_refused(app, fields):
    assert app.status("POST", "endpoint", URL | fields) == 422


def test_a_message_goes_to_the_endpoints_that_listen_to_its_type(world, svix, app, add_endpoint):
    for name in "ab":
        svix.post("event-type", {"name": name, "description": ""})
        add_endpoint(filterTypes=list({"a", name}))
    add_endpoint()
    messages = [app.send(eventType=name, payloadRetentionPeriod=5) for name in "ab"]
    world.run()
    assert [len(app.listed(f"attempt/msg/{each}")) for each in messages] == [3, 2]


def test_an_endpoint_with_channels_gets_only_their_messages(world, app, add_endpoint):
    add_endpoint(channels=["eu"])
    add_endpoint()
    messages = [app.send(channels=["eu"]), app.send()]
    world.run()
    assert [len(app.listed(f"attempt/msg/{each}")) for each in messages] == [2, 1]
    assert [app.get(f"msg/{each}")["channels"] for each in messages] == [["eu"], None]


def test_headers_are_replaced_patched_and_read_without_credentials(add_endpoint):
    endpoint = add_endpoint()
    for method, given, expected in [
        ("PATCH", {"x-c": "3", "x-b": None}, {"x-c": "3"}),
        ("PUT", {"x-a": "1", "x-b": "2"}, {"x-a": "1", "x-b": "2"}),
        ("PATCH", {"x-c": "3", "x-b": None}, {"x-a": "1", "x-c": "3"}),
        ("PUT", {"x-a": "1", "authorization": "secret"}, {"x-a": "1"}),
    ]:
        assert endpoint.status(method, "headers", {"headers": given}) == 204
        assert endpoint.get("headers")["headers"] == expected
    assert endpoint.get("headers")["sensitive"] == ["authorization"]
    for name in ("content-length", "a:b", "a\0b", "svix-id"):
        assert endpoint.status("PUT", "headers", {"headers": {name: "1"}}) == 422


@pytest.mark.parametrize("name", ["svix-a", "x-svix-a", "x-amzn-a", "cache-control"])
def test_a_header_that_svix_reserves_differs_in_being_accepted(add_endpoint, name):
    assert add_endpoint(headers={name: "1"}).get("headers")["headers"] == {name: "1"}


def test_headers_are_sent_and_keep_their_letter_case(world, app, add_endpoint):
    endpoint, headers = add_endpoint(), {"X-Api-Team": "blue", "x-b": "2"}
    endpoint.ok("PUT", "headers", {"headers": headers})
    app.send()
    world.run()
    assert endpoint.get("headers")["headers"] == headers
    assert endpoint.receiver.requests[0].headers.items() >= headers.items()


def test_plain_http_differs_in_being_refused_until_it_is_allowed(admin, app):
    assert app.refused("POST", "endpoint", {"url": "http://a.test/"}) == ["body.url"]
    admin.ok("PUT", "/v1/admin/config/webhook-security", {"allow_http": True})
    assert [app.status("POST", "endpoint", {"url": f"{each}://a.test/"}) for each in ("http", "https")] == [
        201,
        201,
    ]


def test_the_ping_example(add_endpoint):
    endpoint = add_endpoint()
    assert endpoint.status("POST", "send-example", {"eventType": "svix.ping"}) == 200
    assert [each.json for each in endpoint.receiver.requests] == [{"success": True}]


def test_operational_webhooks_differ_in_being_hooklines_own_events(world, svix, app, add_endpoint):
    listener = world.network.endpoint()
    world.tenant(None).subscribe(listener.url, event_types=["webhook.*", "system.*"])
    endpoint = add_endpoint(500, waits=[1])
    app.send()
    world.run()
    endpoint.ok("DELETE")
    world.run()
    told = {
        each.json["type"] for each in listener.requests if each.json["data"]["subscription_id"] == endpoint.id
    }
    assert told == {"webhook.created", "webhook.updated", "system.webhook_delivery_failed", "webhook.deleted"}
    assert svix.status("GET", "event-type/endpoint.created") == 404
