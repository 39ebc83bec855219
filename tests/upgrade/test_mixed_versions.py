"""During a deploy, old and new functions run together. Neither may lose what the other wrote."""

import random
from collections import Counter
from datetime import UTC, datetime
from types import SimpleNamespace

import pytest
from standardwebhooks import Webhook

from hookline.model.times import MINUTE, SECOND
from tests.formats.endings import SCENES, assert_ended, receivers, run_with_sweeps
from tests.formats.recordings import restore
from tests.simulation.counting import lists_and_counts_agree_with_the_history
from tests.transformations.runaways import handler
from tests.upgrade.mixed import MixedWorld, ScriptedMixedWorld, seeded_chance
from tests.upgrade.release import RELEASES
from tests.world.scripted import transform  # noqa: F401

EVENTS = 12
# Each tenant gets a subscription of each kind. A new setting that is stored belongs here: a release
# refuses it as unknown, so the working tree creates the subscription.
KINDS = [
    {"retry_schedule": [5] * 10},
    {"retry_schedule": [240] * 10, "rate_limit_per_second": 0.05},  # its long waits are held
    {"retry_schedule": [1] * 10, "filter": {"data": {"number": [{"numeric": [">=", 0]}]}}},
]
RELEASED_SETTINGS = {"retry_schedule", "rate_limit_per_second", "filter", "circuit_breaker", "transformation"}
# 4c36165 leaves these alone, since they take format 2.
KINDS_SINCE_37447E2 = [
    {"retry_schedule": [1] * 12 + [3600] * 3, "circuit_breaker": True},
    {"retry_schedule": [5] * 10, "transformation": handler("webhook.payload.scripted = true")},
]


class FlakyReceiver:
    """Refuses each event up to twice."""

    def __init__(self, world, chance):
        self.url = world.endpoint(self._reply)
        self.calls = []
        self.accepted = []
        self._refusals = Counter({number: chance.randrange(3) for number in range(EVENTS)})

    def _reply(self, call):
        self.calls.append(call)
        number = call.json["data"]["number"]
        self._refusals[number] -= 1
        if self._refusals[number] >= 0:
            return 500
        self.accepted.append(number)
        return 200


def subscribe(world, tenant, receiver, kind):
    world.deploying = set(kind) <= RELEASED_SETTINGS
    subscription = tenant.subscribe(receiver.url, headers={"X-Token": "sealed"}, **kind)
    world.deploying = True
    return subscription


def is_signed(call, secret):
    at = datetime.fromtimestamp(int(call.headers["webhook-timestamp"]), UTC)
    expected = Webhook(secret).sign(call.headers["webhook-id"], at, call.body.decode())
    return expected in call.headers["webhook-signature"].split()


@pytest.mark.parametrize(
    ("commit", "seed"), [("4c36165", seed) for seed in range(6)] + [("37447e2", seed) for seed in range(3)]
)
def test_old_and_new_functions_together_lose_nothing(commit, seed, monkeypatch, transform):  # noqa: F811
    chance, faulty = seeded_chance(seed, monkeypatch), seed % 3 != 0
    fault_rate = 0.02 if faulty else 0
    if commit == "4c36165":
        world, kinds = MixedWorld(chance, fault_rate), KINDS
    else:
        world = ScriptedMixedWorld(chance, fault_rate, RELEASES[commit], transform=transform)
        kinds = KINDS + KINDS_SINCE_37447E2
        world.follow_stream().stream.batch_size = lambda: chance.choice([3, 10, 1000])
    tenants = {ordering: world.tenant(ordering) for ordering in ("none", "dispatch", "strict")}
    routes = []
    for ordering, tenant in tenants.items():
        tenant.configure(ordering=ordering)
        for kind in kinds:
            receiver = FlakyReceiver(world, chance)
            routes.append((tenant, kind, receiver, subscribe(world, tenant, receiver, kind)))
    dead = tenants["none"].subscribe(
        world.endpoint(lambda call: 500), retry_schedule=[30], disable_after_failures=0
    )

    for number in range(EVENTS):
        for tenant in tenants.values():
            tenant.publish(data={"number": number, "padding": "x" * (70_000 if number == 3 else 0)})
        *_, subscription = chance.choice(routes)
        subscription.patch(name=f"renamed at {number}")
        world.run(chance.randrange(40) * SECOND, pick=chance.choice)
    world.run(7 * MINUTE, pick=chance.choice)
    while commit != "4c36165" and world.messages("ordered_ingest"):  # or they would overtake the replay
        world.run(MINUTE, pick=chance.choice)
    late = FlakyReceiver(world, chance)
    replayed = subscribe(world, tenants["strict"], late, KINDS[0])
    routes.append((tenants["strict"], KINDS[0], late, replayed))
    replay = replayed.post("replay")
    world.run(3 * MINUTE, pick=chance.choice)
    world.deploying = False
    world.run()

    assert world.logged("attempt") and world.released.logged("attempt")
    for tenant, kind, receiver, subscription in routes:
        assert [each["status"] for each in subscription.deliveries()] == ["SUCCESS"] * EVENTS
        assert set(receiver.accepted) == set(range(EVENTS))
        if not faulty:  # only a fault is reason to send an accepted event again
            assert len(receiver.accepted) == EVENTS
        # After a fault in its ingest, 4c36165 stores events out of order, and a replay follows that.
        if tenant.id == "strict" and not (commit == "4c36165" and faulty and receiver is late):
            assert list(dict.fromkeys(receiver.accepted)) == list(range(EVENTS))
        assert all(call.headers["X-Token"] == "sealed" for call in receiver.calls)
        assert all(is_signed(call, subscription.secret) for call in receiver.calls)
        assert all(("scripted" in call.json) == ("transformation" in kind) for call in receiver.calls)
        now = subscription.read()
        assert {name: now[name] for name in kind} == {name: subscription.created[name] for name in kind}
    assert [each["failure_reason"] for each in dead.deliveries()] == ["attempts_exhausted"] * EVENTS
    assert world.admin.get(f"/v1/admin/replays/{replay['replay_id']}")["status"] == "COMPLETED"
    for tenant in tenants.values():
        assert (
            len(world.admin.all("/v1/admin/events", tenant_id=tenant.id, event_type="order.paid")) == EVENTS
        )
    assert not [queue for queue in world.cloud.urls if world.messages(queue)]
    if world.stream:
        lists_and_counts_agree_with_the_history(SimpleNamespace(world=world))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("scene", SCENES)
def test_both_versions_together_finish_what_37447e2_left(scene, seed, monkeypatch, transform):  # noqa: F811
    chance, settings = seeded_chance(seed, monkeypatch), SCENES[scene]["settings"]
    mixed = ScriptedMixedWorld if "transform" in settings else MixedWorld
    settings = settings | ({"transform": transform} if "transform" in settings else {})
    world = restore(mixed(chance, 0.02 if seed else 0, RELEASES["37447e2"], **settings), SCENES[scene])
    calls = receivers(scene, world.endpoint)
    run_with_sweeps(world, minutes=12, pick=chance.choice)
    world.deploying = False
    run_with_sweeps(world, minutes=8)
    world.run()

    assert_ended(scene, world, calls, may_repeat=bool(seed))
    assert seed or world.metric("InternalErrors") == world.released.metric("InternalErrors") == 0


def test_the_released_sender_spends_no_attempt_on_a_secret_that_it_cannot_open():
    world = MixedWorld(random.Random(0), fault_rate=0)
    world.released_share = 0
    tenant = world.tenant()
    subscription = tenant.subscribe(world.endpoint(lambda call: 200))
    world.released_share = 1
    tenant.publish()
    world.run(10 * MINUTE)
    assert world.released.metric("InternalErrors")
    assert (subscription.delivery()["status"], subscription.delivery()["attempts"]) == ("PENDING", 0)

    world.released_share = 0
    world.run()
    assert (subscription.delivery()["status"], subscription.delivery()["attempts"]) == ("SUCCESS", 1)


def test_the_release_takes_the_consoles_tokens_for_no_key_at_all():
    world = MixedWorld(random.Random(0), fault_rate=0)
    world.deploying = False
    tenant = world.tenant("acme")
    tenant.configure()
    console = tenant.admin.post("/v1/admin/console-link")["url"].partition("#token=")[2]
    opened = (
        tenant.admin.using(console).post("/v1/admin/tenants/acme/portal-link")["url"].partition("#token=")[2]
    )
    world.deploying, world.released_share = True, 1
    for token in (console, opened):
        for spelling in (token, token.replace("hlc_", "hlp_"), token.replace("hlc_", "hl_")):
            assert tenant.admin.using(spelling).request("GET", "/v1/me").status == 401
