"""What the release stored is found: by the backfill, and by the stream while a deploy is under way."""

import random

import pytest

from hookline.model.times import HOUR, MINUTE
from hookline.pipeline.compat import backfill
from tests.upgrade.mixed import MixedWorld
from tests.world.dynamodb import refusal

EVENTS = 24


def fill(world, name):
    tenant = world.tenant(name)
    url = world.endpoint(lambda call: 500 if call.json["data"] % 3 == 0 else 200)
    dead, deleted, waiting, paused = (
        tenant.subscribe(url, retry_schedule=waits, disable_after_failures=0)
        for waits in ([], [], [86_400], [86_400])
    )
    for number in range(EVENTS):
        tenant.publish(data=number, correlation_id=f"order-{number % 2}")
        world.run(MINUTE // 4)
    late = tenant.subscribe(url, retry_schedule=[], disable_after_failures=0)
    late.post("replay", **{"from": 0})
    world.run(MINUTE)
    paused.patch(status="PAUSED")
    world.admin.ok("DELETE", deleted.path)
    return tenant, dead, waiting


@pytest.mark.parametrize("written", ["before the upgrade", "during the deploy"])
def test_what_the_release_wrote_is_found(written, monkeypatch):
    monkeypatch.setattr(backfill, "_DELIVERIES_A_PAGE", 10)
    world = MixedWorld(chance := random.Random(0), fault_rate=0)
    if written == "during the deploy":
        world.follow_stream()
        backfill.Backfill(world.services).advance(MINUTE)
        assert world.services.store.backfill.is_done()
    world.released_share = 1
    tenant, dead, waiting = fill(world, "acme")
    world.deploying = False
    key = tenant.key()

    def found():
        events = key.all("/v1/events", correlation_id="order-0")
        deliveries = key.get(f"/v1/events/{events[0]['event_id']}")["deliveries"]
        return len(events), len(deliveries), len(dead.deliveries(status="FAILED"))

    if written == "before the upgrade":
        assert found() == (EVENTS // 2, 4, EVENTS // 3), "the long way"
        assert key.get("/v1/deliveries", status="FAILED")["backfilling"]
        world.follow_stream()

        def flaky(name, call):
            if chance.random() < 0.03:
                raise refusal("Throttling")
            return call()

        world.on_call = flaky
        while not world.services.store.backfill._done:
            backfill.Backfill(world.services).advance(MINUTE)
        world.on_call = lambda name, call: call()
        assert world.logged("the backfill was interrupted")
    world.run(HOUR)

    assert found() == (EVENTS // 2, 4, EVENTS // 3)
    assert len(key.all("/v1/deliveries", status="FAILED")) == 4 * EVENTS // 3
    assert len(key.all("/v1/deliveries", status="RETRYING")) == key.get("/v1/stats")["waiting"] == EVENTS // 3
    waiting.post("retry-now")
    world.run(HOUR)
    assert {each["attempts"] for each in waiting.deliveries(status="FAILED")} == {2}
    assert key.get("/v1/stats")["waiting"] == 0

    world.calls.clear()
    backfill.Backfill(world.services).advance(MINUTE)
    assert not world.calls
