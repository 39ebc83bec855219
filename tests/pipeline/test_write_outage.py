"""While the table takes reads and no writes, neither requests nor messages pile up."""

import pytest

from hookline.model.times import DAY, HOUR, MINUTE, SECOND
from tests.world.outages import WRITES, table_down


def first_attempts(world, tenant, endpoint):
    tenant.subscribe(endpoint.url)
    tenant.publish_many(6)
    world.invoke("ingest")


def ordered(world, tenant, endpoint):
    tenant.configure(ordering="strict")
    tenant.subscribe(endpoint.url)
    tenant.publish_batch([tenant.event(data=n, ordering_key=str(n)) for n in range(6)])
    world.invoke("ordered_ingest")


def sleeping_retries(world, tenant, endpoint):
    endpoint.answer(503)
    tenant.subscribe(endpoint.url, retry_schedule=[600, 1])
    tenant.publish_many(6)
    world.run(MINUTE)


def held_retries(world, tenant, endpoint):
    endpoint.answer(503)
    tenant.subscribe(endpoint.url, retry_schedule=[0, 0, 0, 0, 600, 1])
    tenant.publish_many(6)
    world.run(MINUTE)
    assert world.cloud.dynamodb.due


@pytest.mark.parametrize("waiting", [first_attempts, ordered, sleeping_retries, held_retries])
def test_a_day_without_writes_repeats_a_request_three_times_at_most(world, tenant, endpoint, waiting):
    waiting(world, tenant, endpoint)
    endpoint.answer(200)
    endpoint.requests.clear()
    with table_down(world, WRITES):
        world.run(DAY)
    assert len(endpoint.requests) <= 6 * 3
    assert sum(len(world.messages(queue)) for queue in world.stages) <= 6 + 2

    world.run(10 * MINUTE)
    (subscription,) = world.admin.all("/v1/admin/webhooks")
    history = world.admin.all(f"/v1/admin/webhooks/{subscription['subscription_id']}/deliveries")
    assert [each["status"] for each in history] == ["SUCCESS"] * 6


def test_a_backlog_whose_writes_stop_midway_does_not_send_its_head_again_and_again(world, tenant, endpoint):
    tenant.configure(ordering="strict")
    outage = table_down(world, WRITES)
    endpoint.answer(503, 200, lambda call: outage.__enter__() or 200, 200)
    subscription = tenant.subscribe(endpoint.url, retry_schedule=[5])
    tenant.publish_many(6)
    world.run(6 * HOUR)
    assert (endpoint.data, len(world.messages("retries"))) == ([0, 0, 1], 1)
    outage.__exit__(None, None, None)
    world.run()
    assert len(subscription.deliveries(status="SUCCESS")) == 6


@pytest.mark.parametrize("breaker", [True, False], ids=["probing", "releasing"])
def test_a_recoverys_messages_do_not_multiply(world, tenant, breaker):
    endpoint = world.network.endpoint(503)
    subscription = tenant.subscribe(endpoint.url, circuit_breaker=True, retry_schedule=[3600])
    tenant.publish_many(12)
    world.run(7 * SECOND)
    subscription.patch(circuit_breaker=breaker)
    with table_down(world, WRITES):
        world.run(HOUR)
    assert len(world.messages("sweeps")) < 5
    endpoint.answer(200)
    world.run(15 * MINUTE)
    assert len(subscription.deliveries(status="SUCCESS")) == 12


def test_a_failure_is_not_told_of_again_and_again(world, tenant, endpoint):
    tenant.subscribe(endpoint.url)
    tenant.publish_many(6)
    world.invoke("ingest")
    world.admin.ok("PUT", "/v1/admin/event-types/order.paid", {"admin_only": True})
    world.invoke("deliveries")
    assert len(world.messages("dead_letters")) == 6
    with table_down(world, WRITES):
        world.run(3 * HOUR)
    assert len(world.messages("ingest")) <= 6


def test_an_unfinished_backfill_sends_nothing_while_writes_fail(world, tenant, endpoint):
    tenant.subscribe(endpoint.url).patch(status="PAUSED")
    world.run()
    with table_down(world, WRITES):
        for _ in range(10):
            world.invoke("sweeper")
    assert not world.messages("sweeps")


def test_the_stream_reports_a_stop_once_while_writes_fail(world, tenant, endpoint):
    world.follow_stream()
    endpoint.answer(503)
    subscription = tenant.subscribe(endpoint.url, retry_schedule=[36_000])
    tenant.publish()
    world.run(2 * HOUR)
    subscription.patch(status="PAUSED")
    with table_down(world, WRITES):
        world.run(10 * MINUTE)
    assert world.stream.next_batch_at() is None and len(world.messages("retries")) <= 3
