"""No number is rounded, and no secret trimmed, in silence."""

import hmac
import json
from base64 import b64decode
from decimal import Decimal

import pytest

from hookline.client import verify
from hookline.model.http import Response
from hookline_cli.commands.receiver_options import ReceiverOptions

URL = "https://example.com/hooks"
AUTH = {"type": "oauth2", "token_url": "https://login.test/", "client_id": "me"}
SERVICENOW = {"type": "servicenow", "username": "me"}


def create(api, url, members):
    return api.request("POST", "/v1/webhooks", f'{{"url": "{url}", {members}}}'.encode())


def stored_format(world, tenant, created):
    subscription_id = created["subscription"]["subscription_id"]
    return world.services.store.subscriptions.get(tenant.id, subscription_id).stored_format


@pytest.mark.parametrize(
    ("rule", "passing", "failing"),
    [
        ("[1.000000000000000001]", "1.0000000000000000010", "1"),
        ("[9007199254740993.0]", "9007199254740993", "9007199254740992"),
        ("[12345678901234567890123e-2]", "123456789012345678901.23", "123456789012345680000"),
        ("[0.1000000000000000055511151231257827021181583404541015625]", None, "0.1"),
        ("[3e-324]", "3e-324", "5e-324"),
        ('[{"anything-but": [1.000000000000000001]}]', "1", "1.000000000000000001"),
        (
            '[{"numeric": [">", 0.99999999999999999999, "<", 1.00000000000000000001]}]',
            "1",
            "1.00000000000000000001",
        ),
    ],
)
def test_a_filter_keeps_every_digit(world, tenant, endpoint, rule, passing, failing):
    key, passing = tenant.key(), passing or rule.strip("[]")
    created = create(key, endpoint.url, f'"filter": {{"data": {{"a": {rule}}}}}').json
    path = f"/v1/webhooks/{created['subscription']['subscription_id']}"
    key.ok("PATCH", path, {"name": "Rewritten"})
    for number in (failing, passing):
        tenant.publish(data=f'{{"a":{number}}}'.encode())
    world.run()

    (request,) = endpoint.requests
    assert f'{{"a":{passing}}}'.encode() in request.body
    shown = json.loads(key.request("GET", path).content, parse_float=Decimal)["filter"]
    assert shown == {"data": {"a": json.loads(rule, parse_float=Decimal)}}
    assert "warnings" not in created and stored_format(world, tenant, created) == 3


@pytest.mark.parametrize(
    "number", ["0.10", "1e22", "0e99999999999999999999", "123456789012345678901234567891"]
)
def test_a_filter_that_floats_can_hold_stays_in_the_first_format(world, tenant, endpoint, number):
    created = create(tenant.key(), endpoint.url, f'"filter": {{"data": [{number}]}}').json
    for data in (number, "123456789012345678901234567890"):
        tenant.publish(data=data.encode())
    world.run()
    assert len(endpoint.requests) == 1 and stored_format(world, tenant, created) == 1


def test_a_filters_digits_count_toward_its_size(tenant):
    numbers = ",".join(["1." + "0" * 200 + "1"] * 30)
    assert create(tenant.key(), URL, f'"filter": {{"data": [{numbers}]}}').json["error"] == "LIMIT_EXCEEDED"


@pytest.mark.parametrize(
    ("method", "path", "members", "field"),
    [
        ("POST", "webhooks", f'"url": "{URL}", "metadata": {{"a": [N]}}', "metadata.a.0"),
        ("POST", "webhooks", f'"url": "{URL}", "timeout_seconds": N', "timeout_seconds"),
        ("POST", "webhooks", f'"url": "{URL}", "retry_schedule": [N]', "retry_schedule.0"),
        ("POST", "webhooks", f'"url": "{URL}", "thresholds": {{"budget_utilization": [N]}}', "thresholds"),
        ("POST", "tenants", '"tenant_id": "tN", "metadata": {"a": N}', "metadata.a"),
        ("POST", "api-keys", '"tenant_id": "acme", "metadata": {"a": N}', "metadata.a"),
        ("PUT", "event-types/order.paid", '"schema": {"const": N}', "schema.const"),
    ],
)
def test_a_number_that_is_rounded_elsewhere_is_named(admin, method, path, members, field):
    def warnings(number):
        body = f"{{{members.replace('N', number)}}}".encode()
        return admin.ok(method, f"/v1/admin/{path}", body).get("warnings", [])

    (warning,) = warnings("1.000000000000000001")
    assert warning.startswith(field) and "rounded to 1.0" in warning
    assert warnings("1.0") == []


def test_a_number_that_is_taken_as_text_is_not_rounded(world, tenant, endpoint):
    assert (
        "warnings" not in create(tenant.key(), endpoint.url, '"headers": {"X-N": 1.000000000000000001}').json
    )
    tenant.publish()
    world.run()
    assert endpoint.requests[0].headers["X-N"] == "1.000000000000000001"


@pytest.mark.parametrize(
    ("fields", "field"),
    [
        ({"signing_secret": "my old secret "}, "signing_secret"),
        ({"signing_secret": "\u00a0my old secret\n"}, "signing_secret"),
        ({"signing_secret": "whsec_abcd ", "profile": "cycles"}, "signing_secret"),
        ({"auth": AUTH | {"client_secret": " my old secret"}}, "auth.client_secret"),
        ({"destination": SERVICENOW | {"password": "my old secret "}}, "destination.password"),
        ({"destination": {"type": "pagerduty", "routing_key": "a" * 32 + " "}}, "destination.routing_key"),
        ({"auth": AUTH | {"client_secret": "s", "client_id": "me "}}, "auth.client_id"),
        ({"auth": AUTH | {"client_secret": "s", "parameters": {"a": " b"}}}, "auth.parameters.a"),
        ({"destination": SERVICENOW | {"password": "p", "username": " me"}}, "destination.username"),
        ({"headers": {"X-Token": "my old secret "}}, "headers.X-Token"),
        ({"metadata": {" a": 1}}, "metadata"),
        ({"filter": {"data.a ": [1]}}, "filter"),
    ],
)
def test_white_space_that_is_dropped_is_named(tenant, fields, field):
    (warning,) = tenant.key().post("/v1/webhooks", {"url": URL, **fields})["warnings"]
    assert field in warning and "my old" not in warning
    assert tenant.subscribe(URL).patch(url=URL, **fields)["warnings"] == [warning]


@pytest.mark.parametrize("secret", ["my old secret ", "\tmy old secret\n"])
@pytest.mark.parametrize("exact", [False, True])
@pytest.mark.parametrize("way", ["create", "change", "rotate", "dialect"])
def test_a_signing_secret_can_be_given_exactly(world, tenant, endpoint, secret, exact, way):
    key, flag = tenant.key(), {"exact_secrets": exact}
    if way == "create":
        answer = key.post(
            "/v1/webhooks", {"url": endpoint.url, "profile": "cicosts", "signing_secret": secret, **flag}
        )
    elif way == "dialect":
        answer = key.post(
            "/cicosts/v1/webhooks", {"url": endpoint.url, "events": ["*"], "secret": secret, **flag}
        )
    else:
        subscription, given = (
            tenant.subscribe(endpoint.url, profile="cicosts"),
            {"signing_secret": secret, **flag},
        )
        answer = (
            subscription.patch(**given) if way == "change" else subscription.post("rotate-secret", **given)
        )
    tenant.publish()
    world.run()

    (request,), used = endpoint.requests, secret if exact else secret.strip()
    assert hmac.new(used.encode(), request.body, "sha256").hexdigest() in str(request.headers)
    assert verify(request.body, request.headers, used, profile="cicosts")
    assert ["exact_secrets" in each for each in answer.get("warnings", [])] == ([] if exact else [True])


def test_a_client_secret_and_a_password_can_be_given_exactly(world, tenant, endpoint):
    tokens = world.network.endpoint(
        Response(0, 200, body=b'{"access_token": "T0ken"}'), url=AUTH["token_url"]
    )
    table = world.network.endpoint(url="https://now.test/api/now/table/incident")
    auth = AUTH | {"client_secret": " a secret ", "client_auth": "body"}
    tenant.subscribe(endpoint.url, auth=auth, exact_secrets=True).post("test")
    incidents = tenant.subscribe(
        table.url, destination=SERVICENOW | {"password": " a word "}, exact_secrets=True
    )
    incidents.patch(destination=SERVICENOW | {"password": " ******** "}, exact_secrets=True)
    incidents.post("test")

    assert tokens.requests[0].body.endswith(b"client_secret=+a+secret+")
    assert b64decode(table.requests[0].headers["Authorization"].split()[1]) == b"me: a word "


def test_the_command_leaves_a_secrets_spaces_to_the_api(tmp_path):
    (tmp_path / "secret").write_bytes(b"a secret \r\n")
    options = ReceiverOptions(
        destination="servicenow",
        setting=["password=a word "],
        client_secret_file=str(tmp_path / "secret"),
        resource="urn:api",
        token_parameter=["account_id=7"],
        exact_secrets=True,
    )
    assert options.fields({}) == {
        "destination": {"type": "servicenow", "password": "a word "},
        "exact_secrets": True,
        "auth": {
            "type": "oauth2",
            "resource": "urn:api",
            "parameters": {"account_id": "7"},
            "client_secret": "a secret ",
        },
    }
