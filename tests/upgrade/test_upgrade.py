"""Each release is deployed and filled, and that same stack is updated to the working tree.

To check something more, add a function with `@across_the_upgrade`. Up to its `yield` it runs on the
release, and from there on the updated stack, as a test of its own. Give it a tenant of its own.
`@across_the_upgrade_from` is for what only some releases can do.
"""

import json
from collections import Counter
from urllib.parse import urlsplit

import pytest
import requests

from hookline.model.times import HOUR
from hookline_cli.local import LocalOptions, emulator
from hookline_cli.local.synthesis import synthesis
from tests.erasure.dump import holding, item_text
from tests.formats.recordings import read
from tests.support.verifiers import VERIFIERS
from tests.support.waiting import eventually
from tests.transformations.runaways import handler
from tests.upgrade.counts import counted, counts_in_history
from tests.upgrade.deployment import Deployment
from tests.upgrade.release import RELEASES
from tests.world.world import World

# Long enough to outlast the filling, and short enough not to be waited for afterwards.
KEEPS_TRYING = [8] * 10 + [30] * 10
RELEASED_PROFILES = ("standard", "cicosts", "cirrova", "cycles", "stackspend", "stripe", "github")
RELEASED_OPTIONS = {"4c36165": {}, "37447e2": {"transformations": True}}
STORIES = {commit: [] for commit in RELEASES}


def across_the_upgrade_from(*commits):
    def declare(story):
        @pytest.mark.parametrize("upgraded", commits, indirect=True)
        def second_half(upgraded):
            assert next(upgraded[story], "ended") == "ended", "a story has one `yield`"

        for commit in commits:
            STORIES[commit].append(story)
        return second_half

    return declare


across_the_upgrade = across_the_upgrade_from(*RELEASES)


@pytest.fixture(scope="module")
def upgraded(request, receiver):
    """Every story of one release, stopped at its `yield`, on a stack that has since been updated."""
    release = RELEASES[request.param]
    # The same for both releases, so that it is synthesised once. `max_subscriptions` has every function
    # updated, even while the code is still the release's.
    updated = options_with(transformations=True, max_subscriptions=999)
    with synthesis(updated) as new_assets, emulator() as aws:
        site = Deployment(aws, release.assets(options_with(**RELEASED_OPTIONS[release.commit])), receiver)
        stories = {story: story(site) for story in STORIES[release.commit]}
        for story in stories.values():
            next(story)
        site.update(new_assets())
        yield stories


def options_with(**more):
    # Each batch in progress is a process to start.
    caps = {"ingest": 2, "deliveries": 2, "ordered_deliveries": 2, "retries": 2}
    profiles = RELEASES["4c36165"].tree() / "examples" / "profiles"
    return LocalOptions(extra_profiles=[profiles], options={"concurrency": caps, **more})


def data_of(received):
    return [request.json["data"] for request in received]


def assert_kept(before, after):
    """An answer may have gained fields."""
    if isinstance(before, dict):
        for name, value in before.items():
            assert name in after, f"`{name}` has gone"
            assert_kept(value, after[name])
    elif isinstance(before, list):
        for old, new in zip(before, after, strict=True):
            assert_kept(old, new)
    else:
        assert after == before


@across_the_upgrade
def test_the_code_is_replaced_and_nothing_that_holds_data_or_has_an_address(site):
    kinds = (
        *("DynamoDB::Table", "S3::Bucket", "SQS::Queue", "SNS::Topic", "KMS::Key"),
        *("SecretsManager::Secret", "Logs::LogGroup", "ApiGatewayV2::Api"),
    )
    assert all(site.resources(kind) for kind in kinds)
    resources, stack = site.resources(*kinds), site.stack
    yield
    assert_kept(resources, site.resources(*kinds))
    assert_kept(stack.outputs, site.stack.outputs)
    assert site.stack.admin_key == stack.admin_key
    assert site.code_hashes() <= site.asset_hashes()
    assert site.admin.get("/openapi.json")["components"] == World().admin.get("/openapi.json")["components"]


@across_the_upgrade
def test_keys_and_portal_links_keep_their_rights(site):
    tenant = site.tenant("keys")
    tenant.configure(name="Keys & Co")
    full, reader, revoked = tenant.key(), tenant.key("events:read"), tenant.key(name="revoked")
    [key] = [each for each in site.admin.all("/v1/admin/api-keys") if each.get("name") == "revoked"]
    site.admin.ok("DELETE", f"/v1/admin/api-keys/{key['key_id']}")
    link = urlsplit(site.admin.post(f"/v1/admin/tenants/{tenant.id}/portal-link", {})["url"])
    portal = site.admin.using(link.fragment.removeprefix("token="))
    identities = [each.get("/v1/me") for each in (full, reader, portal)]
    yield
    assert_kept(identities, [each.get("/v1/me") for each in (full, reader, portal)])
    assert revoked.request("GET", "/v1/me").status == 401
    assert reader.request("GET", "/v1/webhooks").status == 403
    assert full.post("/v1/events", {"event_type": "order.paid"})["event_id"]
    assert portal.post("/v1/webhooks", {"url": site.receiver.endpoint().url})["signing_secret"]
    with requests.Session() as browser:
        browser.trust_env = False
        assert "<html" in browser.get(link.geturl(), timeout=60).text


@across_the_upgrade
def test_cursors_and_filters_find_the_same_history(site):
    tenant, endpoint = site.tenant("history"), site.receiver.endpoint()
    subscription = tenant.subscribe(endpoint.url)
    for _ in range(2):
        tenant.subscribe(endpoint.url, event_types=["never.sent"])
        tenant.key()
    ids = [{"correlation_id": f"order-{number % 2}"} for number in range(5)]
    tenant.publish_batch([tenant.event(data=number, **each) for number, each in enumerate(ids)])
    subscription.wait("SUCCESS", 5)

    lists = [
        ("/v1/admin/events", {"tenant_id": tenant.id, "event_type": "order.paid"}),
        ("/v1/admin/events", {"tenant_id": tenant.id, "correlation_id": "order-0"}),
        ("/v1/admin/webhooks", {"tenant_id": tenant.id}),
        ("/v1/admin/api-keys", {"tenant_id": tenant.id}),
        (f"{subscription.path}/deliveries", {}),
        (f"{subscription.path}/deliveries", {"status": "SUCCESS"}),
    ]
    cursors = [site.admin.get(path, limit=1, **query)["next_cursor"] for path, query in lists]
    rests = [
        site.admin.all(path, cursor=at, **query) for (path, query), at in zip(lists, cursors, strict=True)
    ]
    assert [len(rest) for rest in rests] == [4, 2, 2, 1, 4, 4]
    yield
    for (path, query), cursor, rest in zip(lists, cursors, rests, strict=True):
        assert_kept(rest, site.admin.all(path, cursor=cursor, **query))
    tenant.publish(data=5, correlation_id="order-1")
    subscription.wait("SUCCESS", 6)
    found = site.admin.all("/v1/admin/events", tenant_id=tenant.id, correlation_id="order-1")
    assert [event["data"] for event in found] == [5, 3, 1]


@across_the_upgrade
def test_the_catalogue_and_the_memory_of_repeats_still_apply(site):
    tenant, endpoint = site.tenant("repeats"), site.receiver.endpoint()
    site.admin.ok("PUT", "/v1/admin/event-types/invoice.sent", {"schema": {"type": "integer"}})
    subscription = tenant.subscribe(endpoint.url, filter={"data": [{"numeric": [">", 0]}]})
    tenant.publish("invoice.sent", 1, event_id="first", once={"key": "invoice-1"})
    subscription.wait("SUCCESS")
    yield
    assert site.admin.request("POST", "/v1/events", tenant.event("invoice.sent", "text")).status == 400
    tenant.publish("invoice.sent", 1, event_id="first")
    tenant.publish("invoice.sent", 2, once={"key": "invoice-1"})
    tenant.publish("invoice.sent", 0)
    tenant.publish("invoice.sent", 3)
    subscription.wait("SUCCESS", 2)
    assert data_of(endpoint.requests) == [1, 3]


@across_the_upgrade
def test_failed_deliveries_can_be_resent_and_a_held_retry_is_released(site):
    tenant, endpoint = site.tenant("degraded"), site.endpoint_down_until_update()
    subscription = tenant.subscribe(endpoint.url, retry_schedule=[], disable_after_failures=0)
    tenant.publish_many(20)  # which degrades it, so that the due index takes its next long wait
    failed = subscription.wait("FAILED", 20)
    subscription.patch(retry_schedule=[3600])
    tenant.publish(data="held")
    eventually(lambda: site.held(subscription))
    yield
    assert_kept(failed, subscription.deliveries(status="FAILED"))
    [held] = site.held(subscription)
    site.bring_forward(held, HOUR)
    site.sweep()
    [released] = subscription.wait("SUCCESS")
    assert released["attempts"] == 2
    subscription.post(f"deliveries/{failed[0]['delivery_id']}/resend")
    subscription.wait("SUCCESS", 2)
    assert len(subscription.deliveries(status="FAILED")) == 19


@across_the_upgrade_from("4c36165")
def test_old_failures_retries_and_events_are_found_and_counts_begin(site):
    tenant, endpoint = site.tenant("finding"), site.endpoint_down_until_update()
    dead, deleted, waiting = (
        tenant.subscribe(endpoint.url, retry_schedule=each) for each in ([], [], [3600])
    )
    event_id, key = tenant.publish(correlation_id="order-7", trace_id="trace-7"), tenant.key()
    failed = [*deleted.wait("FAILED"), *dead.wait("FAILED")]
    retrying = waiting.wait("RETRYING")
    site.admin.ok("DELETE", deleted.path)
    yield
    eventually(lambda: site.sweep() or "backfilling" not in key.get("/v1/deliveries", status="FAILED"))
    assert_kept(failed, key.all("/v1/deliveries", status="FAILED"))
    assert_kept(retrying, key.all("/v1/deliveries", status="RETRYING"))
    for query in ({"correlation_id": "order-7"}, {"trace_id": "trace-7"}):
        assert [each["event_id"] for each in key.all("/v1/events", **query)] == [event_id]
    assert dead.id in [
        each["subscription_id"] for each in site.admin.all("/v1/admin/webhooks", health="FAILING")
    ]
    eventually(lambda: key.get("/v1/stats")["waiting"] == 1)
    waiting.post("retry-now")
    dead.post("replay", only_undelivered=True)
    counted = {"succeeded": 2, "failed": 0, "attempts": 2, "failed_attempts": 0}
    eventually(lambda: key.get("/v1/stats")["totals"] == counted)


@across_the_upgrade
def test_a_waiting_retry_of_every_profile_is_signed_with_its_sealed_secret_and_headers(site):
    tenant = site.tenant("profiles")
    endpoints = {profile: site.endpoint_down_until_update() for profile in RELEASED_PROFILES}
    subscriptions = {
        profile: tenant.subscribe(
            endpoint.url, profile=profile, retry_schedule=KEEPS_TRYING, headers={"X-Token": f"of {profile}"}
        )
        for profile, endpoint in endpoints.items()
    }
    tenant.publish(data={"name": "é🙄", "total": 12.5}, source="shop")
    for subscription in subscriptions.values():
        subscription.wait("RETRYING")
    yield
    for profile, subscription in subscriptions.items():
        [delivery] = subscription.wait("SUCCESS")
        first, *_, last = endpoints[profile].requests
        assert delivery["attempts"] == len(endpoints[profile].requests)
        assert (last.body, last.headers["X-Token"]) == (first.body, f"of {profile}")
        assert set(first.headers) <= set(last.headers)
        assert VERIFIERS[profile](last, subscription.secret)


@across_the_upgrade
def test_both_secrets_of_a_rotation_sign_a_large_event(site):
    tenant, endpoint = site.tenant("rotated"), site.endpoint_down_until_update()
    subscription = tenant.subscribe(endpoint.url, retry_schedule=KEEPS_TRYING)
    new_secret = subscription.post("rotate-secret")["signing_secret"]
    large = "é" * 150_000
    event_id = tenant.publish(data=f'"{large}"'.encode())
    subscription.wait("RETRYING")
    yield
    subscription.wait("SUCCESS")
    last = endpoint.requests[-1]
    assert last.json["data"] == tenant.read_event(event_id).json["data"] == large
    assert VERIFIERS["standard"](last, subscription.secret) and VERIFIERS["standard"](last, new_secret)


@across_the_upgrade
def test_a_blocked_strict_sequence_goes_on_in_order(site):
    tenant, endpoint = site.tenant("strict"), site.endpoint_down_until_update(200)
    tenant.configure(ordering="strict")
    subscription = tenant.subscribe(endpoint.url, retry_schedule=KEEPS_TRYING)
    tenant.publish_many(4)
    subscription.wait("RETRYING")
    subscription.wait("PENDING", 2)
    site.just_before_update(lambda: tenant.publish(data=4))
    yield
    tenant.publish(data=5)
    subscription.wait("SUCCESS", 6)
    sent = data_of(endpoint.requests)
    assert sent == [0, *[1] * sent.count(1), 2, 3, 4, 5]


@across_the_upgrade
def test_a_replay_that_is_half_sent_and_one_that_is_yet_to_start_both_finish(site):
    tenant = site.tenant("replays")
    tenant.configure(ordering="strict")
    tenant.publish_many(4)
    eventually(lambda: len(site.admin.all("/v1/admin/events", tenant_id=tenant.id, category="order")) == 4)
    halting, healthy = site.endpoint_down_until_update(200, 200), site.receiver.endpoint()
    half_sent = tenant.subscribe(halting.url, retry_schedule=KEEPS_TRYING)
    not_started = tenant.subscribe(healthy.url)
    replays = [half_sent.post("replay")]
    half_sent.wait("RETRYING")
    site.just_before_update(lambda: replays.append(not_started.post("replay")))
    yield
    for subscription, replay in zip((half_sent, not_started), replays, strict=True):
        subscription.wait("SUCCESS", 4)
        path = f"/v1/admin/replays/{replay['replay_id']}"
        eventually(lambda path=path: site.admin.get(path)["status"] == "COMPLETED")
        assert site.admin.get(path)["events_queued"] == 4
    sent = data_of(halting.requests)
    assert sent == [0, 1, *[2] * sent.count(2), 3]
    assert data_of(healthy.requests) == [0, 1, 2, 3]


@across_the_upgrade
def test_events_that_wait_to_be_ingested_are_delivered(site):
    tenant, endpoint = site.tenant("queued"), site.receiver.endpoint()
    subscription = tenant.subscribe(endpoint.url)

    def publish():
        tenant.publish(data="http")
        sqs, sns, stack = site.aws.client("sqs"), site.aws.client("sns"), site.stack
        sqs.send_message(QueueUrl=stack.ingest_queue_url, MessageBody=tenant.event(data="sqs").decode())
        sns.publish(TopicArn=stack.topic_arn, Message=tenant.event(data="sns").decode())

    site.just_before_update(publish)
    yield
    subscription.wait("SUCCESS", 3)
    assert sorted(data_of(endpoint.requests)) == ["http", "sns", "sqs"]


@across_the_upgrade
def test_a_burst_that_was_queued_before_the_update_is_delivered_once(site):
    tenant, endpoint = site.tenant("burst"), site.receiver.endpoint()
    subscription = tenant.subscribe(endpoint.url)
    site.just_before_update(lambda: tenant.publish_many(60))
    yield
    subscription.wait("SUCCESS", 60)
    assert sorted(data_of(endpoint.requests)) == list(range(60))


@across_the_upgrade_from("37447e2")
def test_no_count_is_lost_or_doubled(site):
    tenant = site.tenant("counted")
    subscriptions = [
        tenant.subscribe(site.receiver.endpoint(status).url, retry_schedule=[], disable_after_failures=0)
        for status in (200, 500)
    ]

    def assert_counted(deliveries):
        subscriptions[0].wait("SUCCESS", deliveries)
        subscriptions[1].wait("FAILED", deliveries)
        expected = counts_in_history(site.admin, [each.id for each in subscriptions])
        assert expected["attempts"] == 2 * deliveries
        eventually(lambda: counted(site.admin, tenant.id) == expected)

    tenant.publish_many(4)
    assert_counted(4)
    assert any(
        item["pk"]["S"].startswith("COUNTLOG#") and tenant.id in item_text(item) for item in site.items()
    )
    # A test is sent at once, so its record is on the stream while no function reads that.
    site.just_before_update(lambda: [each.post("test") for each in subscriptions])
    yield
    tenant.publish_many(2)
    assert_counted(7)


@across_the_upgrade_from("37447e2")
def test_a_cancelled_replay_sends_no_more(site):
    tenant, endpoint = site.tenant("cancelled"), site.endpoint_down_until_update()
    tenant.publish_many(3)
    eventually(lambda: len(site.admin.all("/v1/admin/events", tenant_id=tenant.id, category="order")) == 3)
    subscription = tenant.subscribe(endpoint.url, retry_schedule=[3600])
    path = f"/v1/admin/replays/{subscription.post('replay')['replay_id']}"
    subscription.wait("RETRYING", 3)
    site.just_before_update(lambda: site.admin.ok("DELETE", path))
    yield
    eventually(lambda: counted(site.admin, tenant.id) == Counter(attempts=3, failed_attempts=3, failed=3))
    assert [each["failure_reason"] for each in subscription.deliveries()] == ["replay_cancelled"] * 3
    assert (site.admin.get(path)["status"], len(endpoint.requests)) == ("CANCELLED", 3)


@across_the_upgrade_from("37447e2")
def test_a_script_and_its_results_stay(site):
    tenant, endpoint = site.tenant("scripted"), site.endpoint_down_until_update()
    script = handler("webhook.cancel = webhook.payload.data === 0; webhook.payload.data *= 10")
    subscription = tenant.subscribe(endpoint.url, transformation=script, retry_schedule=[3600])
    tenant.publish_many(2)
    skipped, [waiting] = subscription.wait("SKIPPED"), subscription.wait("RETRYING")
    path = f"{subscription.path}/deliveries/{waiting['delivery_id']}"
    shown = site.admin.get(path)
    yield
    assert_kept(shown, site.admin.get(path))
    subscription.post("retry-now")
    subscription.wait("SUCCESS")
    assert_kept(skipped, subscription.deliveries(status="SKIPPED"))
    assert data_of(endpoint.requests) == [10, 10]


@across_the_upgrade_from("37447e2")
def test_every_kind_of_background_message_is_taken(site):
    """They are recorded ones, whose tenants are not here. `test_mixed_versions.py` shows their effects."""
    sqs, recordings = site.aws.client("sqs"), [read("format-2"), *read("format-2-more").values()]
    urls = {queue: site.stack.outputs[f"{queue.title()}QueueUrl"] for queue in ("sweeps", "replays")}

    def send():
        for queue, url in urls.items():
            bodies = (message["body"] for each in recordings for message in each["queues"][queue])
            by_kind = {tuple(json.loads(body)): body for body in bodies}
            for body in by_kind.values():
                sqs.send_message(QueueUrl=url, MessageBody=body)

    def waiting(url):
        name = "ApproximateNumberOfMessages"
        return int(sqs.get_queue_attributes(QueueUrl=url, AttributeNames=[name])["Attributes"][name])

    site.just_before_update(send)
    yield
    eventually(lambda: not any(map(waiting, urls.values())))  # one that is not understood logs a fault


@across_the_upgrade_from("37447e2")
def test_an_erasure_that_has_begun_ends(site):
    tenant, endpoint = site.tenant("erased"), site.receiver.endpoint(500)
    subscription = tenant.subscribe(endpoint.url, retry_schedule=[3600])
    tenant.publish(data="to be forgotten")
    subscription.wait("RETRYING")
    path = f"/v1/admin/tenants/{tenant.id}"
    site.just_before_update(lambda: site.admin.ok("DELETE", path))
    yield
    eventually(lambda: site.admin.request("GET", path).status == 404)
    assert holding(map(item_text, site.items()), "to be forgotten", subscription.id) == []


@across_the_upgrade_from("37447e2")
def test_a_probe_closes_an_open_circuit_and_what_was_parked_is_delivered(site):
    tenant, endpoint = site.tenant("breaker"), site.endpoint_down_until_update()
    subscription = tenant.subscribe(endpoint.url, circuit_breaker=True, retry_schedule=[1, 1, 86_400])
    tenant.publish_many(12)

    eventually(lambda: site.held(subscription))
    eventually(lambda: holding(map(item_text, site.items()), f'{subscription.id} - {{"phase":"probing"'))
    assert subscription.read()["circuit"] == "OPEN"
    yield
    subscription.wait("SUCCESS", 12)
    assert subscription.read()["circuit"] == "CLOSED"


@across_the_upgrade_from("37447e2")
def test_reservations_under_a_rate_limit_are_honoured(site):
    """This one comes late, so that the update begins before its reserved times."""
    tenant, endpoints = site.tenant("paced"), [site.receiver.endpoint() for _ in range(2)]
    soon, later = (
        tenant.subscribe(endpoint.url, rate_limit_per_second=rate)
        for endpoint, rate in zip(endpoints, (0.15, 0.001), strict=True)
    )
    tenant.publish_many(3)
    eventually(lambda: len(site.held(later)) == 2)
    held = site.held(later)
    eventually(lambda: any(soon.id in each and '"booked"' in each for each in map(item_text, site.items())))
    yield
    soon.wait("SUCCESS", 3)
    site.sweep()
    assert (site.held(later), [len(each.requests) for each in endpoints]) == (held, [3, 1])


@across_the_upgrade
def test_neither_version_logged_a_fault_or_rejected_a_message(site):
    """This one stays last."""
    yield
    log = site.log()
    assert any(line.get("message") == "attempt" for line in log)
    assert [line for line in log if line.get("level") == "ERROR" or line.get("message") == "rejected"] == []
