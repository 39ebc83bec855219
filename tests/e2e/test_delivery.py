"""From publishing to a receiver, through the deployed stack."""

import json
import os
import threading
from base64 import b64encode
from datetime import datetime

import pytest

from hookline import Publisher
from tests.support.api import TenantApi
from tests.support.receiver import Reply
from tests.support.verifiers import VERIFIERS
from tests.support.waiting import eventually

DATA = '{"z":1, "cost":12.50,"budget":1000.00,"name":"é🙄"}'.encode()


@pytest.mark.parametrize("profile", VERIFIERS)
def test_each_profile_is_accepted_by_its_verifier_first_time_and_on_a_retry(tenant, https_receiver, profile):
    endpoint = https_receiver.endpoint(500, 200)
    subscription = tenant.subscribe(
        endpoint.url, profile=profile, retry_schedule=[0], headers={"X-Team": "blue"}
    )
    tenant.publish(data=DATA)

    first, second = endpoint.wait(2)
    assert first.body == second.body
    expected = '{"z":1,"cost":12.5,"budget":1000,"name":"é🙄"}'.encode() if profile == "cicosts" else DATA
    assert expected in first.body
    assert first.headers["X-Team"] == "blue"
    assert VERIFIERS[profile](first, subscription.secret)
    assert VERIFIERS[profile](second, subscription.secret)
    subscription.wait("SUCCESS")
    assert [attempt["response_status"] for attempt in subscription.delivery()["attempt_history"]] == [
        500,
        200,
    ]


def test_the_last_failure_fails_the_delivery_disables_and_tells_the_admin(admin, tenant, receiver):
    operations, dead = receiver.endpoint(), receiver.endpoint(Reply(503, b"down for now"))
    types = ["webhook.disabled", "system.webhook_delivery_failed"]
    watcher = TenantApi(admin, None).subscribe(
        operations.url, event_types=types, filter={"tenant_id": [tenant.id]}
    )
    subscription = tenant.subscribe(dead.url, retry_schedule=[1, 1], disable_after_failures=1)
    tenant.publish()

    (failed,) = subscription.wait("FAILED")
    assert (failed["attempts"], failed["failure_reason"]) == (3, "attempts_exhausted")
    assert subscription.delivery()["attempt_history"][2]["response_body"] == "down for now"
    assert [subscription.read()[field] for field in ("status", "health")] == ["DISABLED", "FAILING"]
    assert {request.json["type"] for request in operations.wait(2)} == set(types)
    admin.ok("DELETE", watcher.path)


def test_a_hanging_endpoint_does_not_delay_a_healthy_one(tenant, receiver):
    release = threading.Event()
    hanging, healthy = receiver.endpoint(Reply(wait_for=release)), receiver.endpoint()
    stuck, fine = tenant.subscribe(hanging.url, timeout_seconds=30), tenant.subscribe(healthy.url)
    tenant.publish()

    hanging.wait()
    fine.wait("SUCCESS")
    assert stuck.delivery()["status"] == "PENDING"
    release.set()
    stuck.wait("SUCCESS")
    assert (len(hanging.requests), len(healthy.requests)) == (1, 1)


@pytest.mark.parametrize("way", ["http", "sns", "sqs"])
@pytest.mark.parametrize("ordering", ["dispatch", "strict"])
def test_order_holds_past_a_failure(stack, tenant, receiver, ordering, way):
    endpoint = receiver.endpoint(200, 500, 200)
    tenant.configure(ordering=ordering)
    tenant.subscribe(endpoint.url, retry_schedule=[3])
    sns, sqs = stack.client("sns"), stack.client("sqs")
    events = [tenant.event(data={"n": n}) for n in range(6)]
    {
        "http": lambda: tenant.publish_batch(events),
        "sns": lambda: Publisher.sns(stack.ordered_topic_arn, client=sns).publish_many(events),
        "sqs": lambda: Publisher.sqs(stack.ordered_ingest_queue_url, client=sqs).publish_many(events),
    }[way]()

    arrived = [request.json["data"]["n"] for request in endpoint.wait(7)]
    assert list(dict.fromkeys(arrived)) == [0, 1, 2, 3, 4, 5]
    assert (arrived[2] == 1) == (ordering == "strict")


def test_a_rate_limit_holds_across_concurrent_senders(tenant, receiver):
    endpoint = receiver.endpoint()
    subscription = tenant.subscribe(endpoint.url, rate_limit_per_second=10)
    tenant.publish_many(60)

    deliveries = subscription.wait("SUCCESS", 60)
    times = [datetime.fromisoformat(each["attempted_at"]) for each in deliveries]
    published = min(datetime.fromisoformat(each["created_at"]) for each in deliveries)
    # A floor, which a slow machine can only clear by more.
    assert all((at - published).total_seconds() >= n / 10 - 0.01 for n, at in enumerate(sorted(times)))
    assert ({each["attempts"] for each in deliveries}, len(endpoint.requests)) == ({1}, 60)


def test_a_url_pasted_with_spaces_and_no_path_is_delivered_to(tenant, receiver):
    endpoint = receiver.endpoint(path="/")
    tenant.subscribe(f"  {endpoint.url.removesuffix('/')} \n")
    tenant.publish(data="pasted")
    assert endpoint.wait()[0].json["data"] == "pasted"


def test_an_event_of_1_mib_arrives_and_reads_back(tenant, receiver):
    endpoint = receiver.endpoint()
    subscription = tenant.subscribe(endpoint.url)
    room = 1024 * 1024 - len(tenant.event(data=b'"\xef\xbf\xbf"'))
    data = b'"\xef\xbf\xbf' + b64encode(os.urandom(room))[:room] + b'"'
    event_id = tenant.publish(data=data)

    assert data in endpoint.wait()[0].body
    subscription.wait("SUCCESS")
    assert data in tenant.read_event(event_id).content


def test_send_test_resend_and_replay(admin, tenant, receiver):
    endpoint = receiver.endpoint()
    subscription = tenant.subscribe(endpoint.url)
    result = subscription.post("test")
    assert (result["success"], result["response_status"]) == (True, 200)
    subscription.post(f"deliveries/{result['delivery_id']}/resend")
    endpoint.wait(2)

    subscription.patch(status="PAUSED")
    missed = [result["event_id"] for result in tenant.publish_batch([tenant.event(data=n) for n in range(5)])]
    eventually(lambda: len(admin.all("/v1/admin/events", tenant_id=tenant.id, event_type="order.*")) == 5)
    subscription.patch(status="ACTIVE")
    replay = subscription.post("replay", only_undelivered=True)

    assert sorted(json.loads(request.body)["id"] for request in endpoint.wait(7)[2:]) == sorted(missed)
    eventually(lambda: admin.get(f"/v1/replays/{replay['replay_id']}")["status"] == "COMPLETED")
