"""Token servers as they are: each of these bends RFC 6749 in a way that a real one does."""

import json
from base64 import b64decode
from urllib.parse import parse_qs, unquote_plus

import pytest

from hookline.model.http import Response
from hookline.model.times import MINUTE, SECOND, iso
from tests.support.receiver import Reply
from tests.world.world import World

ID, SECRET = "my@app", "s3cret+/=~%41!"
AUTH = {"type": "oauth2", "token_url": "https://login.test/token", "client_id": ID, "client_secret": SECRET}
TOKEN = Response(0, 200, body=b'{"access_token": "T0ken", "expires_in": 3600}')


def answer(body, status=200, **headers):
    return Response(
        0, status, body=body if isinstance(body, bytes) else json.dumps(body).encode(), headers=headers
    )


class Scene:
    def __init__(self, *token_answers, **auth):
        self.world = World()
        self.tokens = self.world.network.endpoint(*token_answers, url=AUTH["token_url"])
        self.endpoint = self.world.network.endpoint()
        self.subscription = self.world.tenant().subscribe(self.endpoint.url, auth=AUTH | auth)

    def error(self, after=0):
        self.world.clock.sleep(after)
        return self.subscription.post("test").get("error_message")


@pytest.mark.parametrize(
    "body",
    [
        *(
            {"access_token": "12345", "token_type": label}
            for label in (
                "Application Access Token",
                "jwt-bearer",
                "JWT",
                "access_token",
                "N_A",
                "bot",
                "",
                1,
                None,
            )
        ),
        {"access_token": "Bearer 12345"},
        {"access_token": 12345},
        {"accessToken": "12345", "tokenType": "Bearer"},
        {"AccessToken": "12345"},
        {"token": "12345"},
        {"token": {"access_token": "12345"}},
        {"code": 0, "token": "another", "data": {"access_token": "12345"}},
        [{"access_token": "12345"}],
        {"status": {"error": False}, "data": [{"access_token": "12345"}]},
        {"response": {"data": {"access_token": "12345"}}},
        '{"access_token": "12345"}'.encode("utf-16"),
        b"<r><access_token><![CDATA[12345]]></access_token></r>",
        b'<r><a:access_token type="string">1234&#53;</a:access_token></r>',
        {"access_token": "12345", "error": None, "scope": ["a"], "expires_in": {"seconds": 5}},
        b'{"access_token": "12345", "note": "caf\xe9\nau lait", "n": 1e999, "m": NaN}',
        b'<?xml version="1.0"?><OAuth><access_token>12345</access_token></OAuth>',
    ],
    ids=str,
)
def test_a_token_is_found_and_sent_as_bearer(body):
    scene = Scene(answer(body, 201))
    assert scene.error() is None
    assert scene.endpoint.requests[0].headers["Authorization"] == "Bearer 12345"


def test_a_token_is_found_in_a_long_answer(tenant, receiver):
    body = json.dumps({"id_token": "x" * 60_000, "access_token": "T0ken"}).encode()
    auth = AUTH | {"token_url": receiver.endpoint(Reply(200, body)).url}
    assert tenant.subscribe(receiver.endpoint().url, auth=auth).post("test")["success"]


@pytest.mark.parametrize("name", ["expiresIn", "expires", "expires_on", "expires_at"])
def test_a_lifetime_is_found_under_its_other_names(name):
    def issue(call):
        return answer({"access_token": "T0ken", name: str(600 + (call.at // SECOND if "_" in name else 0))})

    scene = Scene(issue)
    for wait, fetches in ((0, 1), (8 * MINUTE, 1), (2 * MINUTE, 2)):
        assert (scene.error(after=wait), len(scene.tokens.requests)) == (None, fetches)


@pytest.mark.parametrize("written", [int, str, iso])
def test_a_tokens_end_may_be_in_milliseconds_or_written_out(written):
    scene = Scene(
        lambda call: answer({"access_token": "T0ken", "expires_at": written(call.at + 10 * MINUTE)})
    )
    for wait, fetches in ((0, 1), (8 * MINUTE, 1), (2 * MINUTE, 2)):
        assert (scene.error(after=wait), len(scene.tokens.requests)) == (None, fetches)


def test_a_token_that_expires_at_0_is_kept():
    scene = Scene(answer({"access_token": "T0ken", "expires": 0}))
    assert (scene.error(), scene.error(after=MINUTE), len(scene.tokens.requests)) == (None, None, 1)


def test_an_error_about_a_token_is_no_token():
    scene = Scene(answer({"errors": {"token": "is not allowed"}}))
    assert scene.error().endswith("HTTP 200: is not allowed.") and not scene.endpoint.requests


def test_a_refusal_that_holds_a_token_is_not_quoted():
    assert Scene(answer(b"access_token=T0ken&state=1", 400)).error().endswith("answered HTTP 400.")


def test_a_token_that_a_2xx_gives_in_prose_is_not_quoted():
    scene = Scene(answer({"message": "Use 2YotnFZFEjr1zCsicMWpAA from now on"}))
    assert scene.error().endswith("HTTP 200: Use … from now on.")


def in_header(call):
    return tuple(b64decode(call.headers.get("Authorization", "")[6:]).decode().split(":"))


READERS = {
    "decodes the header": lambda call: tuple(map(unquote_plus, in_header(call))),
    "takes the header as curl sends it": in_header,
    "reads only the form": lambda call: tuple(
        parse_qs(call.body.decode()).get(name, [""])[0] for name in ("client_id", "client_secret")
    ),
}


@pytest.mark.parametrize(("server", "tries"), list(zip(READERS, (1, 2, 3), strict=True)))
@pytest.mark.parametrize(
    "refusal", [answer(b"", 401), answer(b"<html>", 400), answer({"error": "invalid_client"})]
)
def test_credentials_are_sent_as_the_server_takes_them_and_the_way_is_remembered(server, tries, refusal):
    scene = Scene(lambda call: TOKEN if READERS[server](call) == (ID, SECRET) else refusal)
    assert (scene.error(), len(scene.tokens.requests)) == (None, tries)
    assert (scene.error(after=60 * MINUTE), len(scene.tokens.requests)) == (None, tries + 1)


@pytest.mark.parametrize(
    ("refusal", "auth"),
    [
        (answer({"error": "invalid_scope"}, 400), {}),
        (answer(b"", 429), {}),
        (answer(b"", 503), {}),
        (answer(b"", 401), {"client_auth": "body"}),
    ],
)
def test_no_other_way_is_tried_where_it_cannot_help(refusal, auth):
    scene = Scene(refusal, **auth)
    assert scene.error() and len(scene.tokens.requests) == 1


@pytest.mark.parametrize(
    ("refusal", "said"),
    [
        (
            answer({"errorCode": "invalid_client", "errorSummary": "No such app."}, 400),
            "invalid_client: No such app",
        ),
        (answer({"ErrorCode": "invalid_client", "Error": "Bad id"}, 401), "Bad id: invalid_client"),
        (answer({"error": {"message": "Bad secret", "code": 1}}, 400), "Bad secret"),
        (answer({"errors": [{"title": "Denied", "detail": "Ask the owner"}]}, 403), "Denied: Ask the owner"),
        (answer({"fault": {"faultstring": "Bad key"}}, 500), "Bad key"),
        (answer(b"error=bad_client&error_description=Try+again"), "bad_client: Try again"),
        (answer(f"Wrong secret\n{SECRET}".encode(), 401), "Wrong secret [redacted]"),
        (answer(b"", 401, **{"www-authenticate": 'Basic error="invalid_client"'}), "invalid_client"),
    ],
)
def test_a_refusal_shows_the_servers_reason_in_any_form(refusal, said):
    assert Scene(refusal).error().endswith(f"HTTP {refusal.status}: {said}.")


@pytest.mark.parametrize(
    ("auth", "form"),
    [
        ({"resource": "https://api.test/a b"}, {"resource": ["https://api.test/a b"]}),
        ({"resource": ["https://api.test", "urn:other"]}, {"resource": ["https://api.test", "urn:other"]}),
        (
            {"parameters": {"grant_type": "account_credentials", "account_id": 7}},
            {"grant_type": ["account_credentials"], "account_id": ["7"]},
        ),
    ],
)
def test_further_parameters_are_sent_and_outlast_other_changes(auth, form):
    scene = Scene(TOKEN, **auth)
    shown = scene.subscription.patch(name="Renamed")["auth"]
    assert scene.subscription.patch(auth=shown)["auth"] == shown
    assert scene.error() is None
    assert parse_qs(scene.tokens.requests[0].body.decode()) == {"grant_type": ["client_credentials"]} | form
    stored = scene.world.services.store.subscriptions.get(scene.world.tenant().id, scene.subscription.id)
    assert stored.stored_format == 3


@pytest.mark.parametrize("name", ["client_secret", "password", "refresh_token", "scope"])
def test_a_parameter_holds_no_credential(name):
    body = {"url": "https://a.test/", "auth": AUTH | {"parameters": {name: "x"}}}
    assert World().tenant().key().request("POST", "/v1/webhooks", body).fields == [f"auth.parameters.{name}"]


@pytest.mark.parametrize(
    ("token", "refusal", "age"),
    [
        (answer({"access_token": "T0ken"}), 403, 0),
        (TOKEN, 403, MINUTE),
        (TOKEN, answer(b"", 400, **{"www-authenticate": 'Bearer error="invalid_token"'}), 0),
    ],
)
def test_a_token_that_the_receiver_stops_taking_is_replaced_within_the_attempt(token, refusal, age):
    scene = Scene(token, answer({"access_token": "Newer"}))
    assert scene.error() is None
    scene.endpoint.answer(lambda call: 200 if call.headers["Authorization"] == "Bearer Newer" else refusal)
    assert (scene.error(after=age), len(scene.tokens.requests)) == (None, 2)


def test_a_lasting_403_does_not_cost_a_token_for_each_attempt():
    scene = Scene(TOKEN)
    scene.endpoint.answer(403)
    assert all("403" in scene.error(after=10 * SECOND) for _ in range(12))
    assert len(scene.tokens.requests) == 2


def test_each_different_refusal_is_told():
    no_id, wrong = answer({"error": "no client_id"}, 400), answer({"error": "wrong secret"}, 401)
    said = Scene(no_id, no_id, wrong).error()
    assert said.endswith(
        "no client_id. With the credentials in the body, it answered HTTP 401: wrong secret."
    )
