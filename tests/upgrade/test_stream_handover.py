"""A new event source reads the table's stream from its oldest record, for a while beside that of 37447e2."""

from types import SimpleNamespace

import pytest

from hookline.model.times import HOUR, MINUTE, SECOND
from tests.erasure.dump import holding, of_world
from tests.simulation.counting import lists_and_counts_agree_with_the_history
from tests.upgrade.mixed import MixedWorld, seeded_chance
from tests.upgrade.release import RELEASES

FAILS = {"retry_schedule": [], "disable_after_failures": 0}


def on_the_release(chance, fault_rate=0):
    world = MixedWorld(chance, fault_rate, RELEASES["37447e2"])
    world.released_share = 1
    world.follow_stream_twice(shards=chance.randint(1, 3))
    return world


def hand_over(world):
    world.start_own_source()
    world.released_share = 0.5


def end_the_deploy(world):
    world.released_source, world.deploying = None, False


def read_again(world):
    """In small batches, so that each old record is taken for the latest for a while."""
    hand_over(world)
    end_the_deploy(world)
    world.stream.batch_size = lambda: 1
    world.run(HOUR)


@pytest.mark.parametrize("seed", range(6))
def test_no_count_is_lost_or_doubled(seed, monkeypatch):
    chance = seeded_chance(seed, monkeypatch)
    world = on_the_release(chance, fault_rate=0.02 if seed % 3 else 0)
    url = world.endpoint(lambda call: chance.choice([200, 500]))
    tenants = [world.tenant(name) for name in ("acme", "globex")]
    subscriptions = [
        tenant.subscribe(url, retry_schedule=waits, disable_after_failures=0)
        for tenant in tenants
        for waits in ([], [30, 600])
    ]

    def traffic(rounds):
        for _ in range(rounds):
            chance.choice(tenants).publish_many(2)
            subscription = chance.choice(subscriptions)
            for failed in subscription.deliveries(status="FAILED")[:1]:
                subscription.post(f"deliveries/{failed['delivery_id']}/resend")
            world.run(chance.randrange(300) * SECOND, pick=chance.choice)

    def unsteady(source):
        source.batch_size = lambda: chance.choice([1, 3, 10, 1000])
        source.loses_checkpoint = lambda: world.deploying and chance.random() < 0.2

    unsteady(world.released_source)
    traffic(10)
    kinds = {item["pk"]["S"].partition("#")[0] for item in world.cloud.dynamodb.items()}
    assert kinds >= {"COUNTS", "COUNTLOG"}
    hand_over(world)
    unsteady(world.stream)
    traffic(5)
    while world.released_source.next_batch_at() is None:  # so that it stops with records unread
        tenants[0].publish()
        world.run(10 * SECOND)
    end_the_deploy(world)
    traffic(2)
    world.run()

    assert world.stream.next_batch_at() is None
    lists_and_counts_agree_with_the_history(SimpleNamespace(world=world))


def test_reading_again_changes_no_list_and_sends_nothing(monkeypatch):
    world, calls, answer = on_the_release(seeded_chance(0, monkeypatch)), [], [500]
    tenant, url = world.tenant(), world.endpoint(lambda call: calls.append(call) or answer[0])
    mended, paused = tenant.subscribe(url, **FAILS), tenant.subscribe(url, retry_schedule=[86_400])
    tenant.publish_many(3)
    world.run(5 * MINUTE)
    paused.patch(status="PAUSED")
    world.run(5 * MINUTE)
    paused.patch(status="ACTIVE")
    tenant.publish(data="waits")
    world.run(40 * MINUTE)
    answer[0] = 200
    mended.post("replay", only_undelivered=True)
    world.run(HOUR)

    def seen():
        lists = [world.admin.all("/v1/admin/deliveries", status=each) for each in ("FAILED", "RETRYING")]
        failing = world.admin.all("/v1/admin/webhooks", health="FAILING")
        stats = world.admin.get("/v1/admin/stats", interval="day", **{"from": 0})
        return len(calls), lists, failing, stats["totals"], stats["waiting"]

    before = seen()
    read_again(world)
    assert seen() == before
    assert [len(each) for each in before[1]] == [3, 1]


def test_reading_again_brings_back_nothing_of_an_erased_tenant(monkeypatch):
    world = on_the_release(seeded_chance(0, monkeypatch))
    tenant = world.tenant("doomed")
    for reply in (200, 500):
        tenant.subscribe(world.endpoint(reply), **FAILS)
    tenant.publish_many(3)
    world.run(5 * MINUTE)
    world.admin.ok("DELETE", "/v1/admin/tenants/doomed")
    world.run(HOUR)
    assert holding(of_world(world), "doomed") == []

    read_again(world)
    assert holding(of_world(world), "doomed") == []
