"""The events that Hookline emits about subscriptions, tenants and keys, and those of no tenant."""

import subprocess
import sys
from collections import Counter
from contextlib import suppress

import pytest

from hookline.model.times import MINUTE, SECOND, iso
from tests.world.world import Crash, World

KEYS, ACME = "/v1/admin/api-keys", "/v1/admin/tenants/acme"
URL = "https://example.com/hooks"


@pytest.fixture
def world():
    return World(lifecycle_events=True)


def emitted(world, pattern="*"):
    """Oldest first."""
    world.run()
    return world.admin.all("/v1/admin/events", event_type=pattern, limit=100)[::-1]


def moves(events):
    return [
        (each["event_type"], *map(each["data"].get, ("previous_status", "new_status", "changed_fields")))
        for each in sorted(events, key=lambda each: each["timestamp"])
    ]


def sweep(world):
    world.clock.sleep(MINUTE)
    world.invoke("sweeper")


def test_a_subscriptions_events_say_what_changed(world, admin, tenant):
    subscription = tenant.subscribe(URL)
    answer = admin.request("PATCH", subscription.path, {"name": "New", "url": URL + "2"})
    subscription.patch(name="New")
    subscription.post("rotate-secret")
    for status in ("PAUSED", "DISABLED", "ACTIVE"):
        subscription.patch(status=status)
    admin.ok("DELETE", subscription.path)
    events = sorted(emitted(world, "webhook.*"), key=lambda each: each["timestamp"])
    assert moves(events) == [
        ("webhook.created", None, "ACTIVE", []),
        ("webhook.updated", "ACTIVE", "ACTIVE", ["url", "name"]),
        ("webhook.updated", "ACTIVE", "ACTIVE", ["signing_secret"]),
        ("webhook.paused", "ACTIVE", "PAUSED", ["status"]),
        ("webhook.disabled", "PAUSED", "DISABLED", ["status"]),
        ("webhook.resumed", "DISABLED", "ACTIVE", ["status"]),
        ("webhook.deleted", "ACTIVE", None, []),
    ]
    request_id = {name.lower(): value for name, value in answer.headers.items()}["x-request-id"]
    assert events[1]["correlation_id"] == events[1]["data"]["correlation_id"] == request_id
    assert events[4]["data"]["disable_reason"] == events[4]["data"]["disabled_reason"] == "manual"


def test_an_automatic_disabling_says_so_too(world, tenant, endpoint):
    endpoint.answer(410)
    tenant.subscribe(endpoint.url)
    tenant.publish()
    (event,) = emitted(world, "webhook.disabled")
    assert moves([event]) == [("webhook.disabled", "ACTIVE", "DISABLED", ["status"])]
    assert event["data"]["disable_reason"] == "endpoint_gone"
    assert event["correlation_id"] == event["data"]["correlation_id"]


def test_a_tenants_life(world, admin, tenant):
    tenant.configure()
    for change in ({"name": "Acme"}, {"name": "Acme"}, *({"status": s} for s in ("SUSPENDED", "ACTIVE"))):
        admin.ok("PATCH", ACME, change)
    for _ in range(2):
        admin.ok("PATCH", ACME, {"status": "CLOSED"})
    events = emitted(world)
    assert moves(events) == [
        ("tenant.created", None, "ACTIVE", []),
        ("tenant.updated", "ACTIVE", "ACTIVE", ["name"]),
        ("tenant.suspended", "ACTIVE", "SUSPENDED", ["status"]),
        ("tenant.reactivated", "SUSPENDED", "ACTIVE", ["status"]),
        ("tenant.closed", "ACTIVE", "CLOSED", ["status"]),
    ]
    assert all(each["actor"] == {"type": "admin"} for each in events)


@pytest.mark.parametrize("owner", ["acme", None])
def test_a_keys_life(world, admin, owner):
    key = admin.post(KEYS, {"tenant_id": owner})
    path = f"{KEYS}/{key['key_id']}"
    admin.ok("PATCH", path, {"name": "Renamed"})
    admin.ok("PATCH", path, {"permissions": ["events:write"]})
    admin.ok("DELETE", path)
    admin.ok("DELETE", path)
    admin.post(f"{ACME}/portal-link")
    events = emitted(world)
    changed = ["api_key.permissions_changed"] if owner else []
    assert [each[0] for each in moves(events)] == ["api_key.created", *changed, "api_key.revoked"]
    assert {each["tenant_id"] for each in events} == {owner or "__system__"}
    assert key["key_secret"][3:51] not in str(events)


def test_auth_failed_is_for_known_keys_at_most_once_a_minute_each(world, admin):
    expiry = iso(world.clock.now() + SECOND)
    expired, revoked, sound = (admin.post(KEYS, fields) for fields in ({"expires_at": expiry}, {}, {}))
    admin.ok("DELETE", f"{KEYS}/{revoked['key_id']}")
    world.clock.sleep(SECOND)
    wrong = "hl_" + "0" * 48 + sound["key_secret"][-24:]
    tokens = (expired["key_secret"], revoked["key_secret"], wrong, "hl_" + "0" * 72, "nonsense")
    for pause in (0, 59 * SECOND, SECOND):
        world.clock.sleep(pause)
        assert {admin.using(token).request("GET", "/v1/me").status for token in tokens} == {401}
    told = Counter(
        (each["data"]["key_id"], each["data"]["failure_reason"])
        for each in emitted(world, "api_key.auth_failed")
    )
    assert told == {
        (expired["key_id"], "KEY_EXPIRED"): 2,
        (revoked["key_id"], "KEY_REVOKED"): 2,
        (sound["key_id"], "KEY_INVALID"): 2,
    }


@pytest.mark.parametrize("profile", ["standard", "cycles"])
def test_they_are_admin_only_and_a_producers_own_stay_visible(world, admin, tenant, endpoint, profile):
    tenant.configure(profile=profile)
    key, watcher = tenant.key(), world.network.endpoint()
    subscription = tenant.subscribe(endpoint.url)
    world.tenant(None).subscribe(watcher.url, event_types=["tenant.updated"])
    admin.ok("PATCH", ACME, {"name": "Acme"})
    key.post("/v1/events", tenant.event("tenant.updated", "the producer's"))
    world.run()
    subscription.post("replay")
    world.run()
    assert endpoint.data == ["the producer's"] * 2
    assert [each["data"] for each in key.all("/v1/events")] == ["the producer's"]
    assert len(watcher.requests) == 2


@pytest.mark.parametrize("trouble", ["none", "slow", "queue down", "crash"])
def test_a_cascade_is_whole_whatever_befalls_the_request(world, admin, tenant, trouble):
    keys = [admin.post(KEYS, {"tenant_id": "acme"})["key_id"] for _ in range(121)]
    subscriptions = [tenant.subscribe(URL) for _ in range(101)]
    admin.ok("DELETE", f"{KEYS}/{keys.pop()}")
    subscriptions.pop().patch(status="DISABLED")
    subscriptions[0].patch(status="PAUSED")
    world.run()

    def troubled(name, call):
        if name.startswith("sqs.send") and trouble != "none":
            world.clock.sleep(400)
            if trouble != "slow":
                raise Crash if trouble == "crash" else ConnectionError
        return call()

    world.on_call, started = troubled, world.clock.now()
    with suppress(Crash):
        admin.ok("PATCH", ACME, {"status": "CLOSED"})
    assert world.clock.now() - started < 10 * SECOND
    world.on_call = lambda name, call: call()
    if trouble != "none":
        sweep(world)

    (closed,) = emitted(world, "tenant.closed")
    revoked = emitted(world, "api_key.revoked_via_tenant_cascade")
    disabled = emitted(world, "webhook.disabled_via_tenant_cascade")
    assert sorted(each["data"]["key_id"] for each in revoked) == keys
    assert sorted(each["data"]["subscription_id"] for each in disabled) == [each.id for each in subscriptions]
    assert Counter(each["data"]["previous_status"] for each in disabled) == {"ACTIVE": 99, "PAUSED": 1}
    assert {each["correlation_id"] for each in revoked + disabled} == {closed["correlation_id"]}
    sweep(world)
    assert not world.messages("ingest")


def test_without_the_option_nothing_is_emitted_written_or_imported():
    world = World()
    key = world.admin.post(KEYS, {"tenant_id": "acme"})
    world.admin.ok("PATCH", ACME, {"status": "CLOSED"})
    world.calls.clear()
    assert world.admin.using(key["key_secret"]).request("GET", "/v1/me").status == 401
    assert set(world.calls) == {"dynamodb.get_item", "dynamodb.batch_get_item"}
    assert not list(world.table.query("OUTBOX", "!", "~"))
    assert emitted(world) == []

    code = "import sys, hookline.api.app, hookline.handlers.api_wiring; print(*sys.modules)"
    modules = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert not [name for name in modules.split() if name.endswith((".lifecycle", ".outbox"))]


def test_an_event_of_no_tenant_reaches_only_system_wide_subscriptions(world, admin, tenant, endpoint):
    system, own = world.tenant("__system__"), world.network.endpoint()
    system.subscribe(endpoint.url, event_types=["system.*"])
    tenant.subscribe(own.url)
    lost = "system.store_connection_lost"
    system.publish(lost, 0)
    system.publish_batch([system.event(lost, 1)])
    admin.post("/v1/admin/events", {"event_type": lost, "data": 2}, tenant_id="__system__")
    admin.using(admin.post(KEYS, {})["key_secret"]).post("/v1/events", system.event(lost, 3))
    world.enqueue(system.event(lost, 4))
    assert tenant.key().request("POST", "/v1/events", system.event("order.paid")).status == 403
    assert admin.request("POST", "/v1/events", world.tenant("__other").event()).status == 400
    world.run()
    assert (sorted(endpoint.data), own.requests) == ([0, 1, 2, 3, 4], [])
    assert [each["tenant_id"] for each in admin.all("/v1/admin/tenants")] == ["acme"]
