"""The simulation trusts in-memory models of DynamoDB and SQS, so they are held to moto here."""

import pytest

from hookline.aws.dynamodb.items import Conflict, Due, Expect, Key, Write
from hookline.aws.dynamodb.table import Table
from tests.world.cloud import TABLE, Cloud
from tests.world.moto_cloud import moto_cloud
from tests.world.world import VirtualClock, World

KEY = Key("a")


@pytest.fixture(params=["model", "moto"])
def world(request):
    clock = VirtualClock()
    with moto_cloud(clock) as cloud:
        yield World(clock, cloud if request.param == "moto" else Cloud(clock))


@pytest.fixture
def table(world):
    return Table(lambda service: world.cloud.dynamodb, TABLE, world.clock)


def test_conditional_writes(world, table):
    first = Write(KEY, "first", Expect.NOTHING, expires_at=world.clock.now() + 5000)
    table.put(first)
    table.put(first)  # as the SDK does when an answer is lost
    for loser in (Expect.NOTHING, "stale"):
        with pytest.raises(Conflict):
            table.put(Write(KEY, "loser", loser))
    with pytest.raises(Conflict):
        table.transact([Write(Key("b"), 1), Write(KEY, "loser", "stale")])
    assert (table.get(KEY).value(str), table.get(Key("b"))) == ("first", None)

    world.clock.sleep(5000)
    table.put(Write(KEY, "x" * 5000, Expect.NOTHING))
    assert table.get(KEY).value(str) == "x" * 5000


def test_queries_and_the_due_index(table):
    writes = [Write(Key("p", f"{n:02d}"), n, due=Due("d", 100 - n) if n % 2 else None) for n in range(30)]
    table.put_many(writes)

    rows = table.query("p", "03", "09", descending=True, page_size=2)
    assert [row.value(int) for row in rows] == [9, 8, 7, 6, 5, 4, 3]
    table.take_off_due_index(writes[27].key, writes[27].rev)
    assert [key.sk for key in table.due("d", until=77, page_size=2)] == ["29", "25", "23"]
    assert table.get(writes[27].key).rev == writes[27].rev


def test_a_strict_sequence_runs_the_same(world):
    tenant, endpoint = world.tenant(), world.network.endpoint(200, 500, 500, 200)
    tenant.configure(ordering="strict")
    tenant.subscribe(endpoint.url, retry_schedule=[2, 13 * 3600])
    tenant.publish_batch([tenant.event(data=n) for n in range(4)])
    world.run()
    assert (endpoint.data, endpoint.gaps) == ([0, 1, 1, 1, 2, 3], [0, 2, 13 * 3600, 0, 0])
