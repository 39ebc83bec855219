"""A slot under the rate limit that nobody needs is given back."""

from itertools import pairwise

import pytest

from hookline.model.times import HOUR, MINUTE, SECOND
from tests.world.dynamodb import refusal

TEN_AN_HOUR = 10 / 3600


def wait_for_a_new_event(world, tenant, endpoint):
    published_at = world.clock.now()
    tenant.publish(data="new")
    world.run()
    return next(each.at for each in endpoint.requests if each.json["data"] == "new") - published_at


def keeps_to(endpoint, rate):
    return all(later.at - earlier.at >= SECOND / rate - 1 for earlier, later in pairwise(endpoint.requests))


def test_a_cancelled_replay_holds_up_no_new_event(world, tenant, endpoint):
    tenant.publish_many(1000)
    world.run()
    subscription = tenant.subscribe(endpoint.url, rate_limit_per_second=0.1)
    replay = subscription.post("replay", ordered=False)
    world.run(30 * SECOND)
    world.admin.ok("DELETE", f"/v1/replays/{replay['replay_id']}")
    assert wait_for_a_new_event(world, tenant, endpoint) <= 11 * SECOND
    assert len(endpoint.requests) <= 5 and keeps_to(endpoint, 0.1)


def test_those_that_were_waiting_behind_a_cancelled_replay_move_up(world, tenant, endpoint):
    tenant.publish_many(100)
    world.run()
    subscription = tenant.subscribe(endpoint.url, rate_limit_per_second=0.1)
    replay = subscription.post("replay", ordered=False)
    world.run(15 * SECOND)
    tenant.publish_batch([tenant.event(data="live")] * 3)
    world.run(15 * SECOND)
    world.admin.ok("DELETE", f"/v1/replays/{replay['replay_id']}")
    world.run(45 * SECOND)
    assert endpoint.data.count("live") == 3 and keeps_to(endpoint, 0.1)


@pytest.mark.parametrize("rate", [TEN_AN_HOUR, 1 / 30])
@pytest.mark.parametrize("new_rate", [None, 100])
@pytest.mark.parametrize("whose", ["subscription", "tenant"])
def test_they_go_at_once_when_the_limit_is_lifted(world, tenant, endpoint, rate, new_rate, whose):
    tenant.configure(rate_limit_per_second=rate if whose == "tenant" else None)
    subscription = tenant.subscribe(endpoint.url, rate_limit_per_second=None if whose == "tenant" else rate)
    tenant.publish_many(4)
    world.run(5 * SECOND)
    path = "/v1/admin/tenants/acme" if whose == "tenant" else subscription.path
    world.admin.ok("PATCH", path, {"rate_limit_per_second": new_rate})
    world.run(5 * SECOND)
    assert sorted(endpoint.data) == [0, 1, 2, 3]
    world.run()
    assert len(endpoint.requests) == 4


@pytest.mark.parametrize("ordering", ["dispatch", "strict"])
def test_a_sequence_goes_on_in_order_when_the_limit_is_lifted(world, tenant, endpoint, ordering):
    tenant.configure(ordering=ordering)
    subscription = tenant.subscribe(endpoint.url, rate_limit_per_second=TEN_AN_HOUR)
    tenant.publish_many(4)
    world.run(5 * SECOND)
    subscription.patch(rate_limit_per_second=None)
    world.run(5 * SECOND)
    assert endpoint.data == [0, 1, 2, 3]


def test_the_stream_gives_them_back_if_the_api_could_not(world, tenant, endpoint):
    def refusing(name, call):
        if name == "sqs.send_message":
            raise refusal("Throttling")
        return call()

    world.follow_stream()
    subscription = tenant.subscribe(endpoint.url, rate_limit_per_second=TEN_AN_HOUR)
    tenant.publish_many(4)
    world.run(5 * SECOND)
    world.on_call = refusing
    subscription.patch(rate_limit_per_second=None)
    world.on_call = lambda name, call: call()
    world.run(2 * MINUTE)
    assert len(endpoint.requests) == 4


def test_erased_events_hold_up_no_new_one(world, tenant, endpoint):
    tenant.subscribe(endpoint.url, rate_limit_per_second=0.1)
    ids = [tenant.publish(data=n) for n in range(50)]
    world.run(SECOND)
    for event_id in ids:
        world.admin.ok("DELETE", f"/v1/admin/events/{event_id}/data", tenant_id="acme")
    assert wait_for_a_new_event(world, tenant, endpoint) <= 11 * SECOND


def test_withheld_events_hold_up_a_new_one_for_a_tenth_of_their_time(world, tenant, endpoint):
    tenant.subscribe(endpoint.url, rate_limit_per_second=0.1)
    tenant.publish_batch([tenant.event("order.secret")] * 100)
    world.run(SECOND)
    world.admin.ok("PUT", "/v1/admin/event-types/order.secret", {"admin_only": True})
    assert wait_for_a_new_event(world, tenant, endpoint) <= 120 * SECOND


def test_replayed_retries_do_not_wait_behind_their_own_reservations(world, tenant, endpoint):
    endpoint.answer(503)
    subscription = tenant.subscribe(endpoint.url, retry_schedule=[60])
    tenant.publish_many(50)
    world.run(10 * SECOND)
    subscription.patch(rate_limit_per_second=0.1)
    endpoint.answer(200)
    world.run(MINUTE)
    subscription.post("replay", only_undelivered=True, ordered=False)
    world.run(MINUTE)
    assert endpoint.accepted >= 6


def test_the_turns_that_parked_deliveries_took_are_given_back_when_the_circuit_closes(world, tenant):
    endpoint = world.network.endpoint(503)
    fields = {"circuit_breaker": True, "rate_limit_per_second": 0.1, "retry_schedule": [1] * 10}
    tenant.subscribe(endpoint.url, **fields)
    tenant.publish_many(100)
    world.run(HOUR)
    endpoint.answer(200)
    world.run(5 * MINUTE + 100 * 11 * SECOND + MINUTE)
    assert endpoint.accepted == 100 and keeps_to(endpoint, 0.1)


def test_the_turns_of_parked_deliveries_that_are_erased_hold_up_no_new_one(world, tenant):
    endpoint = world.network.endpoint(503)
    fields = {"circuit_breaker": True, "rate_limit_per_second": 0.01, "retry_schedule": [1] * 20}
    subscription = tenant.subscribe(endpoint.url, **fields)
    tenant.publish_many(12)
    world.run(30 * MINUTE)
    tenant.publish_many(88)
    world.run(MINUTE)
    for each in subscription.deliveries():
        world.admin.ok("DELETE", f"/v1/admin/events/{each['event_id']}/data", tenant_id="acme")
    endpoint.answer(200)
    world.run(30 * MINUTE)
    assert wait_for_a_new_event(world, tenant, endpoint) <= 101 * SECOND


def cancel_an_empty_replay(world, subscription, number):
    replay = subscription.post("replay", event_types=["no.such"])
    world.admin.ok("DELETE", f"/v1/replays/{replay['replay_id']}")


def raise_the_limit_by_a_hair(world, subscription, number):
    subscription.patch(rate_limit_per_second=0.0101 + number / 10**6)


@pytest.mark.parametrize("change", [cancel_an_empty_replay, raise_the_limit_by_a_hair])
def test_a_change_that_frees_next_to_nothing_moves_nobody(world, tenant, endpoint, change):
    subscription = tenant.subscribe(endpoint.url, rate_limit_per_second=0.01)
    tenant.publish_many(100)
    world.run(SECOND)
    world.calls.clear()
    for number in range(5):
        change(world, subscription, number)
        world.run(SECOND)
    assert world.calls["dynamodb.put_item"] < 50 and len(endpoint.requests) == 1


def test_a_raised_limit_holds_from_the_last_request(world, tenant, endpoint):
    subscription = tenant.subscribe(endpoint.url, rate_limit_per_second=0.01)
    tenant.publish_many(4)
    world.run(5 * SECOND)
    subscription.patch(rate_limit_per_second=0.02)
    world.run()
    assert keeps_to(endpoint, 0.02) and endpoint.gaps == [50, 50, 50]


def test_a_reservation_that_is_made_during_a_clearing_is_kept(world, tenant, endpoint):
    subscription = tenant.subscribe(endpoint.url, rate_limit_per_second=0.001)
    tenant.publish()
    world.run(SECOND)
    subscription.patch(rate_limit_per_second=0.01)

    def publishing_before_the_list_is_read(name, call):
        if name == "dynamodb.query":
            world.on_call = lambda name, call: call()
            tenant.publish()
            world.invoke("ingest")
            world.invoke("deliveries")
        return call()

    world.on_call = publishing_before_the_list_is_read
    world.run()
    assert endpoint.gaps == [100]
