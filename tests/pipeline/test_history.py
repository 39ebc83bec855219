"""What the history shows is what happened, and does not change afterwards."""

import math
import os

import pytest

from hookline.model.http import Response
from hookline.model.times import DAY, HOUR, MINUTE, SECOND
from tests.world.world import World


def resend(subscription):
    return subscription.post(f"deliveries/{subscription.delivery()['delivery_id']}/resend")


@pytest.mark.parametrize("ending", ["paused", "exhausted"])
def test_a_success_stays_one_whatever_becomes_of_a_resend(world, tenant, ending):
    told, endpoint = world.network.endpoint(), world.network.endpoint(200, 500)
    world.tenant(None).subscribe(told.url, event_types=["system.*"])
    subscription = tenant.subscribe(endpoint.url, retry_schedule=[600])
    tenant.publish()
    world.run()
    before = subscription.delivery()
    resend(subscription)
    world.run(MINUTE)
    if ending == "paused":
        subscription.patch(status="PAUSED")
        subscription.patch(status="ACTIVE")
    world.run()

    after, kept = subscription.delivery(), ("status", "completed_at", "response_status", "attempted_at")
    assert [after[field] for field in kept] == [before[field] for field in kept]
    assert after["resend_failure_reason"] == {"paused": "subscription_inactive"}.get(
        ending, "attempts_exhausted"
    )
    assert "failure_reason" not in after
    assert (subscription.deliveries(status="FAILED"), told.requests) == ([], [])
    sent = len(endpoint.requests)
    subscription.post("replay", only_undelivered=True)
    world.run()
    assert len(endpoint.requests) == sent


@pytest.mark.parametrize(("answer", "status"), [(200, "SUCCESS"), (500, "FAILED")])
def test_a_retry_that_is_under_way_at_a_pause_is_in_the_history(world, tenant, answer, status):
    def pauses(call):
        subscription.patch(status="PAUSED")
        while world.stream.next_batch_at():
            world.invoke("stream")
        for queue in ("sweeps", "retries"):
            while world.wakeups().get(queue, math.inf) <= world.clock.now():
                world.invoke(queue)
        return answer

    world.follow_stream()
    subscription = tenant.subscribe(world.network.endpoint(500, pauses).url, retry_schedule=[600, 600])
    tenant.publish()
    world.run()
    assert (subscription.delivery()["status"], subscription.delivery()["attempts"]) == (status, 2)


def test_a_cancelled_deliverys_end_is_the_moment_of_the_pause_for_good(world, tenant):
    subscription = tenant.subscribe(world.network.endpoint(500).url, retry_schedule=[86_400])
    tenant.publish()
    world.run(MINUTE)
    paused_at = subscription.patch(status="PAUSED")["inactive_since"]
    seen = [subscription.delivery()]
    for change in ("DISABLED", "ACTIVE", None, "PAUSED", "ACTIVE"):
        world.run(HOUR)
        subscription.patch(**{"status": change} if change else {"name": "renamed"})
        seen.append(subscription.delivery())
    world.run()

    assert seen[0]["completed_at"] == paused_at
    assert [*seen, subscription.delivery()] == [seen[0]] * 7


@pytest.mark.parametrize("waits_for", ["retry", "rate limit", "sequence"])
def test_no_payload_is_sent_once_its_event_has_expired_though_dynamodb_still_has_it(waits_for):
    world = World(retention_days=1)
    tenant, endpoint = world.tenant(), world.network.endpoint(200 if waits_for == "rate limit" else 500)
    tenant.configure(ordering="strict" if waits_for == "sequence" else "none")
    rate = 0.001 if waits_for == "rate limit" else None
    subscription = tenant.subscribe(endpoint.url, retry_schedule=[86_400] * 2, rate_limit_per_second=rate)
    expiry = world.clock.now() + DAY + SECOND
    tenant.publish_many(100 if rate else 2)
    world.run()

    assert max(request.at for request in endpoint.requests) < expiry
    assert {each["failure_reason"] for each in subscription.deliveries(status="FAILED")} == {"event_expired"}


@pytest.mark.parametrize("change", ["admin_only", "reserved category"])
def test_waiting_retries_stop_once_their_type_is_hidden_from_the_tenant(world, tenant, change):
    own, system_wide = world.network.endpoint(500, 200), world.network.endpoint(500, 200)
    subscription = tenant.subscribe(own.url, retry_schedule=[600])
    world.tenant(None).subscribe(system_wide.url, retry_schedule=[600], event_types=["policy.*"])
    tenant.publish("policy.changed")
    world.run(MINUTE)
    if change == "admin_only":
        world.admin.ok("PUT", "/v1/admin/event-types/policy.changed", {"admin_only": True})
    else:
        world.admin.ok("PATCH", "/v1/admin/tenants/acme", {"profile": "cycles"})
    world.run()

    assert (len(own.requests), len(system_wide.requests)) == (1, 2)
    assert subscription.delivery()["failure_reason"] == "event_withheld"
    assert subscription.read()["consecutive_failures"] == 0


def test_a_record_never_outgrows_its_item_and_never_forgets_its_success(world, tenant):
    def noise(call):
        return Response(0, error=os.urandom(1500).hex())

    endpoint = world.network.endpoint(200, noise)
    subscription = tenant.subscribe(endpoint.url, retry_schedule=[0] * 20, disable_after_failures=0)
    tenant.publish()
    world.run()
    for _ in range(14):
        resend(subscription)
        world.run()

    delivery = subscription.delivery()
    assert (delivery["status"], delivery["attempts"]) == ("SUCCESS", len(endpoint.requests))
    assert delivery["attempt_history"][0]["success"]
    assert world.metric("InternalErrors") == 0
