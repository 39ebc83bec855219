import base64
from datetime import UTC, datetime

import pytest
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PublicKey
from standardwebhooks import Webhook

from hookline.model.times import DAY

URL = "https://a.test/"
SECRET = "do-not-echo-me"
MASK = "********"


def deliver(world, endpoint):
    world.tenant().publish()
    world.run()
    return endpoint.requests[-1]


def signers(request, *secrets):
    """Which of the secrets signed it, by the official library's signature."""
    headers = request.headers
    time = datetime.fromtimestamp(int(headers["webhook-timestamp"]), UTC)
    signatures = headers["webhook-signature"].split(" ")
    return [
        each
        for each in secrets
        if Webhook(each).sign(headers["webhook-id"], time, request.body.decode()) in signatures
    ]


@pytest.mark.parametrize(
    ("fields", "code", "field"),
    [
        ({"url": None}, "INVALID_REQUEST", "url"),
        ({"url": f"http://u:{SECRET}@a.test"}, "WEBHOOK_URL_INVALID", "url"),
        ({"url": f"https://u:{SECRET}@10.0.0.1"}, "WEBHOOK_URL_INVALID", "url"),
        ({"url": URL + "x" * 2034}, "LIMIT_EXCEEDED", "url"),
        ({"secret": SECRET}, "INVALID_REQUEST", "secret"),
        ({"signing_secret": [SECRET]}, "INVALID_REQUEST", "signing_secret"),
        ({"signing_secret": f"whsec_{SECRET}"}, "INVALID_REQUEST", "signing_secret"),
        ({"signing_secret": None}, "INVALID_REQUEST", "signing_secret"),
        ({"signature_algorithm": "ed25519", "profile": "cycles"}, "INVALID_REQUEST", "signature_algorithm"),
        ({"headers": {"A": f"{SECRET}\r\nB: c"}}, "INVALID_REQUEST", "headers.A"),
        ({"headers": {f"Authorization: {SECRET}": ""}}, "INVALID_REQUEST", "headers"),
        ({"headers": {"content-LENGTH": "1"}}, "INVALID_REQUEST", "headers.content-LENGTH"),
        ({"headers": {"Webhook-Signature": SECRET}}, "INVALID_REQUEST", "headers.Webhook-Signature"),
        ({"headers": {"A": "1", "a": "2"}}, "INVALID_REQUEST", "headers.a"),
        ({"headers": {f"H{n}": "v" for n in range(21)}}, "LIMIT_EXCEEDED", "headers"),
        ({"headers": {"H": "v" * 8192}}, "LIMIT_EXCEEDED", "headers"),
        ({"event_types": ["a*b"]}, "INVALID_REQUEST", "event_types.0"),
        ({"scope_filter": "a*b"}, "INVALID_REQUEST", "scope_filter"),
        ({"filter": {"data": {"ip": [{"cidr": "10.0.0.0/8"}]}}}, "INVALID_REQUEST", "filter.data.ip.cidr"),
        ({"filter": {"total": [1]}}, "INVALID_REQUEST", "filter.total"),
        ({"profile": "nope"}, "INVALID_REQUEST", "profile"),
        ({"retry_schedule": [1] * 21}, "LIMIT_EXCEEDED", "retry_schedule"),
        ({"retry_schedule": [86_401]}, "LIMIT_EXCEEDED", "retry_schedule"),
        ({"retry_schedule": [86_400] * 7 + [1]}, "LIMIT_EXCEEDED", "retry_schedule"),
        ({"retry_schedule": [-1]}, "INVALID_REQUEST", "retry_schedule"),
        ({"retry_policy": {"max_retries": 8, "initial_delay_ms": DAY}}, "LIMIT_EXCEEDED", "retry_policy"),
        ({"retry_policy": {}, "retry_schedule": []}, "INVALID_REQUEST", "retry_schedule"),
        ({"timeout_seconds": 31}, "LIMIT_EXCEEDED", "timeout_seconds"),
        ({"timeout_seconds": True}, "INVALID_REQUEST", "timeout_seconds"),
        ({"rate_limit_per_second": 0}, "INVALID_REQUEST", "rate_limit_per_second"),
        ({"tenant_id": ""}, "INVALID_REQUEST", "tenant_id"),
        ({"tenant_id": None}, "INVALID_REQUEST", "tenant_id"),
        ({"destination": {"type": "pagerduty"}}, "INVALID_REQUEST", "destination.routing_key"),
        ({"destination": {"type": "slack", "token": SECRET}}, "INVALID_REQUEST", "destination.token"),
    ],
    ids=lambda value: str(value)[:40],
)
def test_bad_input_names_the_field_and_echoes_no_secret(admin, fields, code, field):
    answer = admin.request("POST", "/v1/admin/webhooks", {"url": URL} | fields)
    assert (answer.status, answer.json["error"], answer.fields) == (400, code, [field])
    assert SECRET.encode() not in answer.content
    assert admin.all("/v1/admin/webhooks") == []


def test_every_bad_field_is_named_at_once(admin):
    assert admin.request("POST", "/v1/admin/webhooks", {"url": 1, "name": [], "x": 1}).fields == [
        "url",
        "name",
        "x",
    ]


@pytest.mark.parametrize("query", [{"tenant_id": ""}, {"tenantId": "acme"}])
def test_a_slip_in_the_query_makes_nothing_system_wide(admin, query):
    assert admin.request("POST", "/v1/admin/webhooks", {"url": URL}, **query).fields == list(query)


def test_the_limits_themselves_are_allowed(tenant):
    headers = {f"H{n:02d}": "v" * 406 for n in range(20)}
    subscription = tenant.subscribe(
        URL + "x" * 2033, headers=headers, retry_schedule=[86_400] * 7, timeout_seconds=30
    )
    assert subscription.read()["headers"] == dict.fromkeys(headers, MASK)
    assert (
        subscription.patch(headers={"H": "v" * 8191}, retry_schedule=[1] * 20)["retry_schedule"] == [1] * 20
    )


def test_a_change_touches_only_what_it_names_and_null_restores_the_default(tenant):
    subscription = tenant.subscribe(URL, name=" Shop ", timeout_seconds="5", retry_policy={"max_retries": 1})
    changed = subscription.patch(timeout_seconds=None, retry_schedule=[3], status=" paused")
    assert [changed.get(f) for f in ("name", "timeout_seconds", "retry_policy", "status")] == [
        "Shop",
        15,
        None,
        "PAUSED",
    ]
    assert changed == subscription.read()
    assert subscription.secret not in str(changed)


def test_a_subscription_keeps_its_profile_until_its_own_is_set(admin, tenant):
    subscription = tenant.subscribe(URL)
    admin.ok("PATCH", "/v1/admin/tenants/acme", {"profile": "cirrova"})
    assert (subscription.read()["profile"], tenant.subscribe(URL).created["profile"]) == (
        "standard",
        "cirrova",
    )
    assert subscription.patch(profile="stripe")["profile"] == "stripe"


def test_sealed_values_do_not_follow_a_url_to_another_host(world, admin, tenant):
    moved = world.network.endpoint(url="https://a.test/moved")
    subscription = tenant.subscribe(" https://me:p%40ss@A.test ", headers={"X-Token": SECRET})
    assert subscription.created["url"] == URL
    for url in ("https://b.test/", "https://a.test:8443/"):
        for change in ({}, {"headers": subscription.created["headers"]}):
            assert admin.request("PATCH", subscription.path, {"url": url} | change).fields == ["headers"]

    subscription.patch(url=moved.url, headers=subscription.created["headers"] | {"X-New": "é"})
    sent = deliver(world, moved).headers
    assert [sent[name] for name in ("Authorization", "X-Token", "X-New")] == [
        "Basic bWU6cEBzcw==",
        SECRET,
        "é",
    ]
    assert "headers" not in subscription.patch(url="https://b.test/", headers={})


def test_an_allowed_pattern_serves_the_admins_urls_only(admin, tenant):
    internal, key = "https://10.1.2.3/hooks/a", tenant.key()
    admin.ok(
        "PUT", "/v1/admin/config/webhook-security", {"allowed_url_patterns": ["https://10.1.2.3/hooks/*"]}
    )
    path = f"/v1/webhooks/{tenant.subscribe(internal).id}"

    assert key.request("POST", "/v1/webhooks", {"url": internal}).json["error"] == "WEBHOOK_URL_INVALID"
    assert key.request("PATCH", path, {"url": internal + "2"}).json["error"] == "WEBHOOK_URL_INVALID"
    assert key.request("PATCH", path, {"url": internal, "name": "as it was"}).status == 200


def test_a_security_setting_that_is_left_out_returns_to_its_default(admin):
    path = "/v1/admin/config/webhook-security"
    default = admin.get(path)
    admin.ok("PUT", path, {"allow_http": True, "blocked_cidr_ranges": [" 10.1.2.3/8"]})
    assert admin.get(path) == {
        "allow_http": True,
        "blocked_cidr_ranges": ["10.0.0.0/8"],
        "allowed_url_patterns": [],
    }
    assert admin.request("PUT", path, {"blocked_cidr_ranges": ["ten"]}).fields == ["blocked_cidr_ranges.0"]
    assert admin.ok("PUT", path, {}) == default


def test_the_old_secret_signs_too_until_the_overlap_ends(world, tenant, endpoint):
    subscription = tenant.subscribe(endpoint.url)
    secrets = [subscription.secret, subscription.post("rotate-secret")["signing_secret"]]
    assert signers(deliver(world, endpoint), *secrets) == secrets
    world.run(DAY)
    assert signers(deliver(world, endpoint), *secrets) == secrets[1:]
    secrets.append(subscription.post("rotate-secret", overlap_seconds=0)["signing_secret"])
    assert signers(deliver(world, endpoint), *secrets) == secrets[2:]


@pytest.mark.parametrize(
    ("profile", "header", "count"), [("stripe", "Stripe-Signature", 2), ("cycles", "X-Cycles-Signature", 1)]
)
def test_rotation_overlaps_only_where_the_scheme_carries_several(
    world, tenant, endpoint, profile, header, count
):
    rotated = tenant.subscribe(endpoint.url, profile=profile).post("rotate-secret")
    assert ("old_secret_signs_until" in rotated) == (count == 2)
    signature = deliver(world, endpoint).headers[header]
    assert signature.count("v1=") + signature.count("sha256=") == count


def test_ed25519_hands_out_only_the_public_key(world, tenant, endpoint):
    subscription = tenant.subscribe(endpoint.url, signature_algorithm="ed25519")
    request = deliver(world, endpoint)
    version, signature = request.headers["webhook-signature"].split(",")
    signed = (
        f"{request.headers['webhook-id']}.{request.headers['webhook-timestamp']}.".encode() + request.body
    )

    assert (version, subscription.secret) == ("v1a", subscription.read()["public_key"])
    key = Ed25519PublicKey.from_public_bytes(base64.b64decode(subscription.secret.removeprefix("whpk_")))
    key.verify(base64.b64decode(signature), signed)


def test_cirrova_alone_can_go_unsigned(world, admin, tenant, endpoint):
    subscription = tenant.subscribe(endpoint.url, profile="cirrova", signing_secret=None)
    assert "X-Cirrova-Signature" not in deliver(world, endpoint).headers
    assert admin.request("PATCH", subscription.path, {"profile": "cycles"}).fields == ["signing_secret"]


def test_send_test_is_one_attempt_that_counts_against_nothing(world, admin, tenant):
    tenant.configure(name="Acme Ltd", profile="cirrova")
    endpoint = world.network.endpoint(500)
    subscription = tenant.subscribe(endpoint.url, disable_after_failures=1)
    result = subscription.post("test")
    subscription.post(f"deliveries/{result['delivery_id']}/resend")
    world.run()

    assert (result["success"], result["response_status"]) == (False, 500)
    assert list(endpoint.requests[0].json)[3:] == ["tenancyId", "tenancyName", "data"]
    assert [subscription.delivery()[field] for field in ("status", "attempts", "test")] == ["FAILED", 2, True]
    assert [subscription.read()[field] for field in ("status", "health")] == ["ACTIVE", "HEALTHY"]

    subscription.post("test", event_type="budgetBreached")
    assert b'"budgetAmount":5000.00' in endpoint.requests[2].body
