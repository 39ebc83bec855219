"""What chat servers answer, why vendors refuse, and settings that cannot work."""

import json

import pytest

from hookline.model.http import Response
from tests.destinations.stand_in import Fault
from tests.destinations.test_bad_days import UNCLEAR, Scene, once
from tests.world.world import World

POSTED = {
    "Rocket.Chat": Fault(200, text='{"success":true}'),
    "Zulip": Fault(200, text='{"result":"success","msg":""}'),
    "Discord": Fault(204, text=""),
    "Google Chat": Fault(200, text='{"name":"spaces/a/messages/b","text":"payment.failed: error"}'),
    "an error code of 0": Fault(200, text='{"errcode":0,"errmsg":"ok"}'),
    "no error": Fault(200, text='{"error":null,"errors":[]}'),
    "no error, in a word": Fault(200, text='{"error":"none","id":1}'),
    "an error code of 200": Fault(200, text='{"errcode":200,"errmsg":"ok"}'),
    "a code of the server's own": Fault(200, text='{"code":1000,"msg":"queued"}'),
    "no error, in a form": Fault(200, text="error=0&id=1"),
    "no error, in XML": Fault(200, text="<response><error>false</error></response>"),
    "an error whose code is 0": Fault(200, text='{"error":{"code":0,"message":""}}'),
    "the message's id": Fault(200, text='{"result":412}'),
    "the event's type": Fault(200, text="Posted: payment.failed"),
    "a warning": Fault(200, text='{"ok":true,"warning":"missing_charset"}'),
    "XML": Fault(200, text="<result>posted</result>"),
    "upper case": Fault(200, text="OK\n"),
    "words": Fault(202, text="Accepted"),
    "a long echo": Response(0, 200, body=b'{"id":1,"text":"payment.failed', truncated=True),
    **UNCLEAR,
}
NOT_POSTED = [
    '{"ok":false,"error":"channel_not_found"}',
    '{"success":false}',
    '{"status":403}',
    '{"statusCode":500}',
    '{"error":{"code":7}}',
    '{"error":{"code":null,"message":"No such room"}}',
    '{"code":19001,"msg":"param invalid: access token invalid"}',
    "Error: 0 channels match",
    '{"result":"error","msg":"No such stream"}',
    '{"error":{"message":"No such room"}}',
    '{"errcode":310000,"errmsg":"sign not match"}',
    '{"ok":false,"error":"cut sh',
    "invalid_payload",
    "no_service",
    "channel_is_archived",
    "Summary or Text is required.",
    "Webhook message delivery failed with error: timeout",
]


@pytest.mark.parametrize("type", ["slack", "teams"])
@pytest.mark.parametrize("name", POSTED)
def test_in_chat_a_2xx_without_a_sign_of_failure_is_not_posted_again(type, name):
    delivery = Scene(type, once(POSTED[name])).deliver()
    assert (delivery["status"], delivery["attempts"]) == ("SUCCESS", 1)


@pytest.mark.parametrize("type", ["slack", "teams"])
@pytest.mark.parametrize("text", NOT_POSTED)
def test_in_chat_a_2xx_with_a_sign_of_failure_is_retried(type, text):
    delivery = Scene(type, once(Fault(200, text=text))).deliver()
    assert (delivery["status"], delivery["attempts"]) == ("SUCCESS", 2)


@pytest.mark.parametrize(
    ("type", "status", "body", "reason"),
    [
        ("slack", 403, "invalid_token", "invalid_token"),
        ("slack", 410, "channel_is_archived", "channel_is_archived"),
        ("slack", 400, {"ok": False, "description": "No such chat"}, "No such chat"),
        ("teams", 400, {"error": {"code": "Off", "message": "The flow is off."}}, "The flow is off"),
        ("pagerduty", 400, {"message": "Bad event", "errors": ["Key too short"]}, "Bad event: Key too short"),
        (
            "opsgenie",
            422,
            {"message": "Not processable.", "errors": {"alias": "Too long."}},
            "Not processable: Too long",
        ),
        ("datadog", 403, {"status": "error", "errors": ["Forbidden"]}, "Forbidden"),
        ("servicenow", 401, {"error": {"message": "Who?", "detail": "Sign in"}}, "Who?: Sign in"),
    ],
)
def test_a_refusal_shows_the_vendors_reason_and_that_it_was_final(type, status, body, reason):
    scene = Scene(type, lambda now: Fault(status, text=body if isinstance(body, str) else json.dumps(body)))
    delivered = scene.deliver()
    scene.world.clock.sleep(1000)
    tested = scene.subscription.post("test")
    for error in (delivered["error_message"], tested["error_message"]):
        assert f"HTTP {status}" in error and "is final" in error and error.endswith(f"It said: {reason}")
    assert [each["failure_reason"] for each in scene.subscription.deliveries()] == ["rejected"] * 2


@pytest.mark.parametrize(
    "fault", [Fault(500, text="rollup_error"), Fault(200, text='{"ok":false,"error":"rollup_error"}')]
)
def test_a_failure_that_is_retried_shows_the_reason_too(fault):
    error = Scene("slack", once(fault)).deliver()["attempt_history"][0]["error_message"]
    assert error.endswith("It said: rollup_error") and "final" not in error


def test_a_reason_holds_no_secret_and_its_quote_of_the_payload_reaches_no_log_and_is_erased():
    scene = Scene("pagerduty")
    said = f"Bad key {scene.vendor.secret} for jo@example.com"
    scene.trouble = once(Fault(400, text=json.dumps({"message": said})))
    delivery = scene.deliver()
    assert delivery["error_message"].endswith("Bad key [redacted] for jo@example.com")
    logged = str(scene.world.log)
    assert "is final" in logged and "jo@example.com" not in logged

    scene.world.admin.ok("DELETE", f"/v1/admin/events/{delivery['event_id']}/data", tenant_id=scene.tenant.id)
    scene.world.run()
    assert "jo@example.com" not in json.dumps(scene.subscription.delivery())


@pytest.mark.parametrize(
    ("url", "destination", "advice"),
    [
        ("https://acme.webhook.office.com/webhookb2/a", {"type": "teams"}, "retired"),
        ("https://OUTLOOK.office365.com./webhook/a", {"type": "teams"}, "retired"),
        ("https://a.api.powerplatform.com/webhook.office.com", {"type": "teams"}, None),
        (None, {"type": "pagerduty", "routing_key": "u+" + "a" * 18}, "has 20 characters"),
        (None, {"type": "pagerduty", "routing_key": "a" * 33}, "has 33 characters"),
        (None, {"type": "pagerduty", "routing_key": "R" * 32}, None),
        (
            "https://pd.test/generic/2010-04-15/create_event.json",
            {"type": "pagerduty", "routing_key": "a" * 32},
            "v1",
        ),
        (None, {"type": "datadog", "api_key": "a" * 40}, "application key"),
        (None, {"type": "datadog", "api_key": "a" * 32}, None),
    ],
)
def test_a_setting_that_the_vendor_will_not_take_is_saved_with_a_warning(url, destination, advice):
    tenant, fields = World().tenant(), {"url": url, "destination": destination}
    warnings = tenant.key().post("/v1/webhooks", fields).get("warnings", [])
    assert [advice in each for each in warnings] == ([True] if advice else [])
    other = tenant.subscribe("https://a.test/")
    shown = other.patch(**fields)
    assert shown.get("warnings", []) == warnings
    assert "warnings" not in other.patch(name="Renamed", destination=shown["destination"])
