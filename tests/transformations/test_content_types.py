"""A script may send something other than JSON, by setting `Content-Type`."""

import json
from datetime import UTC, datetime

import pytest
from standardwebhooks import Webhook

from tests.transformations.runaways import handler

FORM = "application/x-www-form-urlencoded"


def script(content_type, payload):
    return handler(
        f"webhook.headers['content-type'] = {json.dumps(content_type)}; webhook.payload = {payload}"
    )


@pytest.mark.parametrize(
    ("content_type", "payload", "body"),
    [
        (FORM, "'To=%2B1555&Body=hi+there'", "To=%2B1555&Body=hi+there"),
        (f"{FORM}; charset=UTF-8", "{a: 'é &', b: [1.5, true], c: null}", "a=%C3%A9+%26&b=1.5&b=true&c="),
        ("text/plain", "'é\\n\"quoted\"'", 'é\n"quoted"'),
        ("text/plain; charset=us-ascii", "'12'", "12"),
        ("text/plain", "''", ""),
        ("application/xml", "'<a/>'", "<a/>"),
        ("application/x-ndjson", "'{}\\n{}\\n'", "{}\n{}\n"),
        ("multipart/form-data; boundary=b", "'--b--\\r\\n'", "--b--\r\n"),
        ("application/vnd.api+json", "{a: 1}", '{"a":1}'),
        ("application/json", "JSON.stringify({a: 1})", '{"a":1}'),
        ("application/json", "'words'", '"words"'),
    ],
)
def test_the_body_is_sent_signed_and_shown_under_the_scripts_type(
    world, tenant, endpoint, content_type, payload, body
):
    subscription = tenant.subscribe(endpoint.url, transformation=script(content_type, payload))
    tenant.publish()
    world.run()

    (request,) = endpoint.requests
    assert request.body == body.encode()
    assert [value for name, value in request.headers.items() if name.lower() == "content-type"] == [
        content_type
    ]
    signed = request.headers["webhook-id"], datetime.fromtimestamp(request.at // 1000, UTC), body
    assert request.headers["webhook-signature"] == Webhook(subscription.secret).sign(*signed)
    assert subscription.delivery()["request"]["body"] == body
    trial = tenant.key().post("/v1/transformations/try", {"transformation": script(content_type, payload)})
    assert trial["result"]["payload"] == (
        json.loads(body) if content_type.endswith(("/json", "+json")) else body
    )


@pytest.mark.parametrize(
    ("content_type", "payload", "message"),
    [
        ("text/plain", "{a: 1}", "payload must be a string under that Content-Type"),
        (FORM, "{a: {b: 1}}", "payload.a cannot be nested in a form"),
        (FORM, "{['n'.repeat(2000)]: Array(2000).fill(0)}", "limit of 1 MiB"),
        (FORM, "{a: '&'.repeat(400000)}", "limit of 1 MiB"),
        ("text/plain; charset=iso-8859-1", "'é'", "names another charset"),
        ("", "'a'", "must be a media type"),
    ],
)
def test_a_payload_that_has_no_form_under_the_type_is_an_error(tenant, content_type, payload, message):
    trial = tenant.key().post("/v1/transformations/try", {"transformation": script(content_type, payload)})
    assert message in trial["error"]["message"]
