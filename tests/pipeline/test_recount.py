"""`waiting` comes right after the table's stream has lost changes."""

import pytest

from hookline.model.times import DAY, HOUR, MINUTE

LONG = [86_400, 86_400, 86_400]


def waiting(world, subscription):
    paths = (f"{subscription.path}/stats", "/v1/admin/stats?tenant_id=acme", "/v1/admin/stats")
    return {world.admin.get(path)["waiting"] for path in paths}


def stall(world, duration):
    """Nobody reads the stream, which keeps its records for a day."""
    stream, world.stream = world.stream, None
    world.run(duration)
    for shard in stream._shards:
        shard.records = [each for each in shard.records if each[0] > world.clock.now() - DAY]
    world.stream = stream
    world.invoke("sweeper")
    world.run(5 * MINUTE)


@pytest.fixture
def failing(world, tenant):
    world.follow_stream()
    endpoint = world.network.endpoint(503)
    subscription = tenant.subscribe(endpoint.url, retry_schedule=LONG, event_types=["order.*"])
    world.run(2 * MINUTE)
    return endpoint, subscription


def test_deliveries_whose_end_was_lost_wait_no_more(world, tenant, failing):
    endpoint, subscription = failing
    tenant.publish_many(20)
    world.run(2 * MINUTE)
    assert waiting(world, subscription) == {20}
    endpoint.answer(200)
    subscription.post("retry-now")
    stall(world, 25 * HOUR)
    assert waiting(world, subscription) == {0}


def test_deliveries_whose_first_wait_was_lost_are_counted_and_then_no_more(world, tenant, failing):
    endpoint, subscription = failing
    tenant.publish_many(520)
    stall(world, 25 * HOUR)
    assert waiting(world, subscription) == {520}
    endpoint.answer(200)
    world.run()
    assert waiting(world, subscription) == {0}
    assert len(endpoint.requests) == 3 * 520  # counting them woke none


def test_a_second_loss_is_mended_too(world, tenant, failing):
    _, subscription = failing
    for published in (3, 6):
        tenant.publish_many(3)
        stall(world, 25 * HOUR)
        assert waiting(world, subscription) == {published}


def test_one_shard_that_falls_a_day_behind_starts_one_recount(world, tenant, failing):
    _, subscription = failing
    tenant.publish_many(20)
    world.invoke("ingest")
    world.invoke("deliveries")
    stuck = [(shard, shard.records[:]) for shard in world.stream._shards]
    for shard, _ in stuck:
        shard.records.clear()
    for _ in range(24):
        world.invoke("sweeper")
        world.run(HOUR)
    assert not world.logged("recounting waiting deliveries")
    for shard, records in stuck:
        shard.records[:0] = records[2:]
    world.run(5 * MINUTE)
    assert (waiting(world, subscription), len(world.logged("recounting waiting deliveries"))) == ({20}, 1)


def test_a_quiet_week_starts_no_recount(world, tenant, failing):
    for _ in range(7 * 24):
        world.invoke("sweeper")
        world.run(HOUR)
    tenant.publish()
    world.run(2 * MINUTE)
    assert (waiting(world, failing[1]), world.logged("recounting waiting deliveries")) == ({1}, [])
