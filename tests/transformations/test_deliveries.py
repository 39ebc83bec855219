"""Scripts in the sender."""

import json
import re
import threading
from datetime import UTC, datetime
from ipaddress import ip_address

import pytest
from standardwebhooks import Webhook

from hookline.egress.urls import parse_url
from hookline.model.times import MINUTE, SECOND
from hookline.model.transformations import INVOCATION_CPU
from hookline.runtime import Threads
from tests.erasure.dump import holding, of_world
from tests.transformations.runaways import RUNAWAYS, handler
from tests.world.scripted import ScriptedWorld
from tests.world.world import World

ONLY_ODD = handler("webhook.cancel = webhook.payload.data % 2 === 0")
THROWS_ON_EVEN = handler("if (webhook.payload.data % 2 === 0) throw new Error('even')")


def scripted(world, tenant, script, *replies, **fields):
    endpoint = world.network.endpoint(*replies)
    subscription = tenant.subscribe(endpoint.url, transformation=script, event_types=["order.*"], **fields)
    world.run()
    world.invocations.clear()
    return subscription, endpoint


def test_the_result_is_what_is_signed_sent_and_shown_even_after_the_script_changes(world, tenant):
    script = handler(
        "webhook.payload = { n: webhook.payload.data }; webhook.method = 'PATCH'; webhook.url += '/7?a=b';"
        "webhook.headers = { 'X-Kind': webhook.eventType, 'X-Api-Key': 'from-the-script' }"
    )
    subscription, endpoint = scripted(world, tenant, script)
    moved = world.network.endpoint(url=f"{endpoint.url}/7?a=b")
    tenant.publish(data=b"12345678901234567891")
    world.run()

    [(request, _)] = world.sent
    assert (request.method, moved.requests[0].body) == ("PATCH", b'{"n":12345678901234567891}')
    headers = request.headers
    signed_at = datetime.fromtimestamp(int(headers["webhook-timestamp"]), UTC)
    signature = Webhook(subscription.secret).sign(headers["webhook-id"], signed_at, request.body.decode())
    assert headers["webhook-signature"] == signature
    subscription.patch(transformation=None)
    shown = subscription.delivery()["request"]
    assert (shown["method"], shown["url"], shown["body"].encode()) == ("PATCH", moved.url, request.body)
    assert shown["headers"] == headers | dict.fromkeys(["X-Api-Key", "webhook-signature"], "********")
    assert not shown["rebuilt"]


def test_a_batch_takes_one_invocation_for_each_script_and_none_for_a_subscription_without(world, tenant):
    plain = world.network.endpoint()
    world.tenant("plain").subscribe(plain.url, event_types=["order.*"])
    counting = "let runs = 0;" + handler("webhook.payload.data = ++runs")
    endpoints = [scripted(world, world.tenant(name), counting)[1] for name in ("a|b", "c")]
    world.batch_size = 100
    for name in ("a|b", "c", "plain"):
        world.tenant(name).publish_many(20)
    world.run()
    assert [len(event["inputs"]) for _, event in world.invocations] == [20, 20]
    assert len({re.fullmatch("[0-9a-f]+", lambda_tenant)[0] for lambda_tenant, _ in world.invocations}) == 2
    assert [endpoint.data for endpoint in endpoints] == [[1] * 20] * 2  # no run sees another's state
    assert len(plain.requests) == 20


def test_a_subscription_without_a_script_makes_the_same_calls_as_without_the_option(world):
    def calls(world):
        world.tenant().subscribe(world.network.endpoint().url)
        world.tenant().publish_many(10)
        world.run()
        return world.calls

    assert calls(world) == calls(World()) and world.invocations == []


@pytest.mark.parametrize("ordering", ["none", "strict"])
def test_a_cancelled_delivery_is_skipped_which_is_no_failure_and_blocks_nothing(world, tenant, ordering):
    tenant.configure(ordering=ordering)
    subscription, endpoint = scripted(world, tenant, ONLY_ODD, 500, 200, disable_after_failures=1)
    tenant.publish_many(6)
    world.run()
    assert endpoint.data == ([1, 1, 3, 5] if ordering == "strict" else [1, 3, 5, 1])
    skipped = subscription.deliveries(status="SKIPPED")
    assert [(each["attempts"], "completed_at" in each) for each in skipped] == [(0, True)] * 3
    assert (subscription.read()["status"], subscription.read()["health"]) == ("ACTIVE", "HEALTHY")

    subscription.patch(transformation=None)
    subscription.post("replay", only_undelivered=True)
    world.run()
    assert len(endpoint.requests) == 4
    subscription.post(f"deliveries/{skipped[0]['delivery_id']}/resend")
    world.run()
    assert endpoint.data[4:] == [4]


def test_a_success_stays_a_success_when_a_resend_is_cancelled(world, tenant):
    subscription, endpoint = scripted(world, tenant, handler(""))
    tenant.publish(data=2)
    world.run()
    subscription.patch(transformation=ONLY_ODD)
    subscription.post(f"deliveries/{subscription.delivery()['delivery_id']}/resend")
    world.run()
    assert (subscription.delivery()["status"], len(endpoint.requests)) == ("SUCCESS", 1)


def test_a_failure_follows_the_schedule_so_that_mending_the_script_rescues_what_waits(world, tenant):
    broken = handler("throw new Error(webhook.payload.data)")
    subscription, endpoint = scripted(world, tenant, broken, retry_schedule=[60, 60])
    tenant.publish(data="ana@example.com")
    world.run(90 * SECOND)
    waiting = subscription.delivery()
    assert (waiting["status"], waiting["attempts"], "request" in waiting) == ("RETRYING", 2, False)
    assert waiting["error_message"] == "The transformation failed at line 2: Error: ana@example.com"
    assert "ana@example.com" not in "".join(world.log) and world.metric("InternalErrors") == 0

    subscription.patch(transformation=handler(""))
    world.run()
    assert (subscription.delivery()["status"], endpoint.data) == ("SUCCESS", ["ana@example.com"])


@pytest.mark.parametrize("name", RUNAWAYS)
def test_a_runaway_script_is_stopped_while_a_neighbours_delivery_goes_out(world, tenant, name):
    script, message = RUNAWAYS[name]
    neighbour = world.tenant("neighbour")
    subscription, endpoint = scripted(world, tenant, script, retry_schedule=[])
    _, next_door = scripted(world, neighbour, handler("webhook.payload = { ok: webhook.payload.data }"))
    runs, transform = [], world.transform
    world.transform = lambda event: runs.extend(answer := transform(event)) or answer
    tenant.publish(data=1)
    neighbour.publish(data=2)
    world.run()

    failed = subscription.delivery()
    assert (failed["status"], failed["attempts"], endpoint.requests) == ("FAILED", 1, [])
    assert re.search(message, failed["error_message"]) and len(failed["error_message"]) < 600
    assert [request.json for request in next_door.requests] == [{"ok": 2}]
    assert len(runs) == 2 and world.metric("InternalErrors") == 0


def test_others_in_the_batch_are_sent_while_a_script_is_still_running(transform):
    world = ScriptedWorld(transform, workers=Threads())
    tenant, others_sent = world.tenant(), threading.Semaphore(0)
    _, held = scripted(world, tenant, handler("'held'"))
    scripted(world, tenant, handler(""), lambda call: others_sent.release() or 200)
    plain = world.network.endpoint(lambda call: others_sent.release() or 200)
    tenant.subscribe(plain.url, event_types=["order.*"])

    def holding(event):
        if "held" in event["script"]:
            assert others_sent.acquire(timeout=30) and others_sent.acquire(timeout=30)
        return transform(event)

    world.transform = holding
    tenant.publish()
    world.run()
    assert len(held.requests) == 1 and world.metric("InternalErrors") == 0


def test_a_slow_script_has_its_share_of_a_batch_and_then_moves_to_the_slow_lane(world, tenant):
    subscription, _ = scripted(world, tenant, RUNAWAYS["loop"][0], retry_schedule=[])
    tenant.publish_many(8)
    world.invoke("ingest")
    world.invoke("deliveries")
    assert 1 <= sum(each["attempts"] for each in subscription.deliveries()) <= 5
    world.invoke("retries")
    assert len(world.invocations) == 1 and len(world.messages("slow_deliveries")) >= 3
    world.run()
    assert [each["attempts"] for each in subscription.deliveries(status="FAILED")] == [1] * 8


def test_an_unavailable_transformer_is_our_fault_and_spends_no_attempt(world, tenant):
    subscription, endpoint = scripted(world, tenant, handler(""), retry_schedule=[])
    transform, world.transform = world.transform, lambda event: []
    tenant.publish_many(3)
    world.run(MINUTE)
    assert {(each["status"], each["attempts"]) for each in subscription.deliveries()} == {("PENDING", 0)}
    assert world.metric("InternalErrors") > 0
    world.transform = transform
    world.run()
    assert sorted(endpoint.data) == [0, 1, 2]


@pytest.mark.parametrize(("size", "count"), [(60_000, 70), (1_000_000, 2)])
def test_large_payloads_and_results_fit_lambdas_limit(world, tenant, size, count):
    growing = handler("webhook.payload = webhook.payload.data.padEnd(9e4, 'é') + '!'")
    subscription, endpoint = scripted(world, tenant, growing)
    world.batch_size = 100
    for _ in range(count):
        tenant.publish(data="x" * size)
    world.run()
    assert len(endpoint.requests) == count and world.metric("InternalErrors") == 0
    assert subscription.delivery()["request"]["body"].encode() == endpoint.requests[0].body


def test_with_sealed_credentials_the_url_cannot_change_and_the_script_sees_no_secret(world, tenant):
    moving = handler("webhook.url += '/elsewhere'")
    subscription, _ = scripted(world, tenant, moving, headers={"X-Token": "sealed-value"}, retry_schedule=[])
    tenant.publish()
    world.run()
    assert "url cannot change" in subscription.delivery()["error_message"] and world.sent == []
    given = json.dumps(world.invocations)
    assert "sealed-value" not in given and subscription.secret not in given


@pytest.mark.parametrize("name", ["X-Original-URL", " x-http-method-override"])
def test_with_sealed_credentials_a_header_cannot_reroute_the_request_either(world, tenant, name):
    script = handler(f"webhook.headers['{name}'] = 'other'")
    subscription, _ = scripted(world, tenant, script, headers={"X-Token": "sealed-value"})
    assert "could change the method or path" in subscription.post("test")["error_message"]
    assert world.sent == []
    subscription.patch(headers=None)
    assert subscription.post("test")["success"]


def test_a_path_that_a_script_chose_may_not_use_the_admins_allowed_patterns(world, tenant):
    rules = {"allowed_url_patterns": ["https://*.test/*"]}
    world.admin.ok("PUT", "/v1/admin/config/webhook-security", rules)
    scripted(world, tenant, handler("if (webhook.payload.data) webhook.url += '/x'"), retry_schedule=[])
    tenant.publish_many(2)
    world.run()
    private = [ip_address("10.0.0.1")]
    assert [bool(guard.refusal(parse_url(sent.url), private)) for sent, guard in world.sent] == [False, True]


def test_send_test_runs_the_script(world, tenant):
    subscription, endpoint = scripted(world, tenant, handler("webhook.payload = [1]"))
    assert subscription.post("test")["success"] and endpoint.requests[0].json == [1]
    assert subscription.delivery()["request"]["body"] == "[1]"
    subscription.patch(transformation=handler("null.x"))
    assert "failed at line 2: TypeError" in subscription.post("test")["error_message"]
    subscription.patch(transformation=handler("webhook.cancel = true"))
    assert subscription.post("test")["skipped"] and subscription.delivery()["status"] == "SKIPPED"
    assert len(endpoint.requests) == 1


def test_once_the_option_is_off_nothing_is_sent_unchanged_until_the_script_is_removed(world, tenant):
    subscription, endpoint = scripted(world, tenant, handler("delete webhook.payload.data"))
    later = World(world.clock, world.cloud)
    endpoint, subscription.admin = later.network.endpoint(url=endpoint.url), later.admin
    later.tenant().publish(data="private")
    later.run(SECOND)
    assert "turned off" in subscription.delivery()["error_message"] and endpoint.requests == []
    subscription.patch(name="can still be changed", transformation=subscription.read()["transformation"])
    subscription.patch(transformation=None)
    later.run()
    assert endpoint.data == ["private"] and later.metric("InternalErrors") == 0


def test_numbers_that_javascript_cannot_hold_survive_a_change_beside_them(world, tenant):
    numbers = b"[9007199254740993,-9007199254740993,1e999," + b"7" * 5000
    _, endpoint = scripted(world, tenant, handler("webhook.payload = [...webhook.payload.data, 0]"))
    tenant.publish(data=numbers + b"]")
    world.run()
    assert endpoint.requests[0].body == numbers + b",0]"


@pytest.mark.parametrize("what", ["events/e1/data?tenant_id=acme", "tenants/acme"])
def test_erasing_reaches_what_scripts_made_and_said(world, tenant, what):
    for statements in ("", "webhook.payload.more = 'x'.repeat(1e5)", "throw webhook.payload.data"):
        scripted(world, tenant, handler(f"{statements} // acme's own"), retry_schedule=[])
    tenant.publish(data="ana@example.com", event_id="e1")
    world.run()
    assert len(holding(of_world(world), "ana@example.com")) >= 4
    world.admin.ok("DELETE", f"/v1/admin/{what}")
    world.run()
    assert holding(of_world(world), "ana@example.com") == []
    assert bool(holding(of_world(world), "acme's own")) == (what != "tenants/acme")


def test_a_key_that_may_not_read_events_is_shown_nothing_that_a_script_took_from_one(world, tenant):
    script = handler("webhook.headers.Who = webhook.payload.data; webhook.url += `?${webhook.payload.data}`")
    subscription, _ = scripted(world, tenant, script, retry_schedule=[])
    tenant.publish(data="ana@example.com")
    world.run()
    delivery = subscription.delivery()
    path = f"/v1/webhooks/{subscription.id}/deliveries/{delivery['delivery_id']}"
    assert delivery["request"]["headers"]["Who"] == "ana@example.com"
    assert "ana@" not in json.dumps(tenant.key("webhooks:read").get(path))


def test_a_skip_is_counted_neither_way_and_a_retry_that_is_skipped_waits_no_more(world, tenant):
    world.follow_stream()
    subscription, _ = scripted(world, tenant, handler(""), 500, retry_schedule=[600])
    tenant.publish(data=2)
    world.run(MINUTE)
    subscription.patch(transformation=ONLY_ODD)
    world.run()
    stats, key = world.admin.get(f"{subscription.path}/stats"), tenant.key()
    assert stats["totals"] == {"succeeded": 0, "failed": 0, "attempts": 1, "failed_attempts": 1}
    assert (stats["waiting"], subscription.delivery()["status"]) == (0, "SKIPPED")
    assert key.all("/v1/deliveries", status="FAILED") == key.all("/v1/deliveries", status="RETRYING") == []


@pytest.mark.parametrize("script", [ONLY_ODD, THROWS_ON_EVEN], ids=["skips", "throws"])
def test_deliveries_that_make_no_request_do_not_use_up_an_open_circuits_probes(world, tenant, script):
    subscription, endpoint = scripted(world, tenant, script, 503, circuit_breaker=True)
    tenant.publish_batch([tenant.event(data=2 * n + 1) for n in range(10)])
    world.run(MINUTE)
    tenant.publish_batch([tenant.event(data=2 * n) for n in range(100)])
    world.run(180 * MINUTE)
    assert subscription.read()["circuit"] == "OPEN"
    assert max(endpoint.gaps) < 300
    assert len(set(endpoint.data[10:])) == 10

    endpoint.answer(200)
    world.run(6 * MINUTE)
    assert endpoint.accepted == 10


def test_a_circuit_that_a_broken_script_opened_probes_slowly_and_closes_once_it_is_mended(world, tenant):
    subscription, endpoint = scripted(world, tenant, THROWS_ON_EVEN, circuit_breaker=True)
    tenant.publish_batch([tenant.event(data=2 * n) for n in range(12)])
    world.run(60 * MINUTE)
    assert subscription.read()["circuit"] == "OPEN"
    assert sum(each["attempts"] for each in subscription.deliveries()) < 12 + 25

    subscription.patch(transformation=None)
    world.run(6 * MINUTE)
    assert endpoint.accepted == 12


def test_the_operators_failure_event_does_not_repeat_what_the_script_quoted(world, tenant):
    operators = world.network.endpoint()
    world.tenant(None).subscribe(operators.url, event_types=["system.webhook_delivery_failed"])
    scripted(world, tenant, handler("throw new Error(webhook.payload.data)"), retry_schedule=[])
    event_id = tenant.publish(data="ana@example.com")
    world.run()
    assert [each["error_message"] for each in operators.data] == ["The transformation failed."]

    world.admin.ok("DELETE", f"/v1/admin/events/{event_id}/data?tenant_id=acme")
    listed = world.admin.all("/v1/admin/events")
    assert [each["event_id"] for each in listed if each.get("erased")] == [event_id]


@pytest.mark.parametrize("obstacle", ["an overrun share", "a removed script"])
def test_a_retry_that_its_script_puts_off_is_still_on_time(world, tenant, obstacle):
    subscription, endpoint = scripted(world, tenant, handler(""), 503, retry_schedule=[5])
    tenant.publish_many(4)
    world.run(SECOND)
    endpoint.answer(200)
    transform = world.transform
    if obstacle == "an overrun share":
        world.transform = lambda event: [transform(event)[0] | {"cpu": INVOCATION_CPU}]
    else:
        subscription.patch(transformation=handler("webhook.method = 'PUT'"))

        def removing(name, call):
            if name == "dynamodb.get_item" and call.keywords["Key"]["pk"]["S"].startswith("SCRIPT"):
                world.on_call = lambda name, call: call()
                subscription.patch(transformation=None)
            return call()

        world.on_call = removing
    world.run(6 * SECOND)
    assert endpoint.accepted == 4
