"""What a script can and cannot do, seen through `POST /v1/transformations/try` and on saving."""

import json
import os

import pytest

from tests.transformations.runaways import handler
from tests.world.world import World

TRY = "/v1/transformations/try"


@pytest.fixture
def attempt(tenant):
    key = tenant.key()

    def attempt(script, payload=b'{"a":1}', **fields):
        head = json.dumps({"transformation": script, "event_type": "order.paid", **fields}).encode()
        answer = key.request("POST", TRY, head[:-1] + b',"payload":' + payload + b"}")
        assert answer.status == 200, answer.content
        return answer

    return attempt


def test_a_trial_gives_the_result_and_the_console_output(attempt):
    script = handler(
        "console.log(webhook.eventType, webhook.payload, 2); webhook.payload.b = [];"
        "webhook.method = 'put'; webhook.headers['X-N'] = 5; webhook.url += '/é?q=1'"
    )
    answer = attempt(script).json
    assert answer["logs"] == ['order.paid {"a":1} 2']
    assert answer["result"] == {
        "cancel": False,
        "method": "PUT",
        "url": "https://example.com/webhooks/%C3%A9?q=1",
        "headers": {"X-N": "5"},
        "payload": {"a": 1, "b": []},
    }


@pytest.mark.parametrize(
    ("statements", "sent"),
    [
        ("webhook.headers.a = 'b'", b'{"id": 12345678901234567891, "n":1.50, "2":"\\u00e9"}'),
        ("webhook.payload = { ...webhook.payload }", b'{"id": 12345678901234567891, "n":1.50,'),
        ("webhook.payload.n = 2", '{"2":"é","id":12345678901234567891,"n":2}'.encode()),
        ("webhook.payload = [webhook.payload.id]", b"[12345678901234567891]"),
        ("webhook.payload = [`#${webhook.payload.id}`]", b'["#12345678901234567891"]'),
        ("webhook.payload = ['😀'.slice(0, 1), '\\\\ud83d']", '["\ufffd","\\\\ud83d"]'.encode()),
    ],
)
def test_an_untouched_payload_keeps_its_bytes_and_a_changed_one_its_digits(attempt, statements, sent):
    payload = b'{"id": 12345678901234567891, "n":1.50, "2":"\\u00e9"}'
    result = attempt(handler(statements), payload).content.partition(b',"logs"')[0]
    assert b'"payload":' + sent in result


@pytest.mark.parametrize(
    ("statements", "message", "line"),
    [
        ("\n\nwebhook.no.such", "TypeError: cannot read property 'such' of undefined", 4),
        ("JSON.parse('{')", "SyntaxError", 2),
        ("throw 'plain'", "plain", None),
        ("return", "must return the webhook, but returned undefined", None),
        ("return Promise.resolve(webhook)", "cannot be async", None),
        ("return webhook.payload", "payload must be a JSON value, not undefined", None),
        ("webhook.cancel = 'false'", "cancel must be a boolean, not a string", None),
        ("webhook.method = 'DELETE'", "method must be POST, PUT or PATCH", None),
        ("webhook.url = 'https://other.test/'", "url can change only in its path and query", None),
        ("webhook.url = 'https://example.com:8443/'", "url can change only in its path and query", None),
        ("webhook.url = 'http://example.com/'", "url can change only in its path and query", None),
        ("webhook.url = 'https://me:pw@example.com/'", "url can change only in its path and query", None),
        ("webhook.url += '\\r\\nX: y'", "url cannot hold a line break", None),
        ("webhook.url += 'x'.repeat(2048)", "url is longer than the limit", None),
        ("webhook.headers.a = 'b\\r\\nX: y'", "headers.a cannot hold a line break", None),
        ("webhook.headers['a b'] = 'c'", "a header's name holds only", None),
        ("webhook.headers = { a: 1, A: 2 }", "headers.A is given twice", None),
        ("webhook.headers.a = {}", "headers.a must be a string, not an object", None),
        ("webhook.headers.Host = 'other.test'", "headers.Host is set by the service", None),
        ("webhook.headers['Webhook-Signature'] = 'v1,x'", "is set by the service", None),
        ("for (let n = 0; n < 21; n++) webhook.headers[`h${n}`] = n", "limit of 20 headers", None),
    ],
)
def test_an_error_or_nonsense_is_named_with_its_line(attempt, statements, message, line):
    answer = attempt(handler(statements)).json
    assert (answer["success"], answer["error"].get("line")) == (False, line)
    assert message in answer["error"]["message"]


def test_a_script_has_nothing_of_the_host_and_nothing_of_an_earlier_run(attempt):
    attempt(handler("globalThis.left = Object.prototype.left = 1"))
    names = ["left", "({}).left", "std", "os", "require", "process", "fetch", "print", "setTimeout"]
    script = handler(f"webhook.payload = [{', '.join(f'typeof {name}' for name in names)}]")
    assert attempt(script).json["result"]["payload"] == ["undefined"] * len(names)


def test_console_output_is_bounded(attempt):
    logs = attempt(handler("for (let n = 0; n < 500; n++) console.log('x'.repeat(3000))")).json["logs"]
    assert logs == ["x" * 2000] * 100


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_scripts_process_can_open_nothing():
    from hookline.sandbox.child import _confine

    reader, writer = os.pipe()
    if (child := os.fork()) == 0:
        try:
            _confine(writer)
            os.open(os.devnull, os.O_RDONLY)
        except OSError as error:
            os.write(writer, error.strerror.encode())
        finally:
            os._exit(0)
    os.close(writer)
    os.waitpid(child, 0)
    with os.fdopen(reader) as said:
        assert said.read() == "Too many open files"


def test_a_trial_takes_an_example_or_a_stored_event_of_the_tenants_own(world, tenant, endpoint):
    world.admin.ok("PUT", "/v1/admin/event-types/order.paid", {"example": {"total": 5}})
    subscription, event_id = tenant.subscribe(endpoint.url), tenant.publish(data={"total": 7})
    world.run()
    key, other = tenant.key(), world.tenant("other").key()
    trial = {"transformation": handler(""), "subscription_id": subscription.id}

    example = key.post(TRY, trial | {"event_type": "order.paid"})["before"]
    assert (example["url"], example["payload"]["data"]) == (endpoint.url, {"total": 5})
    assert key.post(TRY, trial | {"event_id": event_id})["before"]["payload"] == endpoint.requests[0].json
    assert tenant.key("webhooks:write").request("POST", TRY, trial | {"event_id": event_id}).status == 403
    assert other.request("POST", TRY, trial).status == 404
    assert other.request("POST", TRY, {"transformation": handler(""), "event_id": event_id}).status == 404
    assert len(endpoint.requests) == 1


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"transformation": "\r\n\r\nfunction handler(w) { ) }"}, "at line 3: SyntaxError"),
        ({"transformation": "function handler(w) {\n  return w"}, "at line 2: SyntaxError"),
        ({"transformation": "function other(w) { return w }"}, "must define function handler(webhook)"),
        ({"transformation": "for (;;) {}"}, "more than 100 ms"),
        ({"transformation": handler("") + "//" + "é" * 33_000}, "limit of 64 KB"),
        ({"transformation": "f\0u\0n\0"}, "NUL"),
        (
            {"transformation": handler(""), "destination": {"type": "slack"}},
            "only for the destination webhook",
        ),
    ],
)
def test_what_could_never_run_is_refused_on_save(tenant, fields, message):
    answer = tenant.key().request("POST", "/v1/webhooks", {"url": "https://a.test/x", **fields})
    assert (answer.status, answer.fields) == (400, ["transformation"])
    assert message in answer.json["message"]


def test_a_script_is_kept_as_typed_apart_from_its_subscription_and_goes_with_it(world, tenant, endpoint):
    def items(prefix):
        return list(world.table.query(f"{prefix}#acme", "!", "~"))

    script = "\ufeff\r\nconst handler = (webhook) => webhook; // " + os.urandom(30_000).hex()
    subscription = tenant.subscribe(endpoint.url, transformation=script)
    assert (
        subscription.patch(name="kept")["transformation"] == subscription.read()["transformation"] == script
    )
    [listed] = tenant.key().all("/v1/webhooks")
    assert listed["has_transformation"] and "transformation" not in listed
    [row] = items("SUBS")
    assert len(row.text()) < 1000 and row._attributes["v"] == {"N": "2"}

    assert "transformation" not in subscription.patch(transformation=" ")
    assert items("SCRIPT") == [] and items("SUBS")[0]._attributes["v"] == {"N": "1"}
    subscription.patch(transformation=script)
    world.admin.ok("DELETE", subscription.path)
    assert items("SCRIPT") == []


def test_without_the_option_a_script_is_refused_with_that_cause():
    key = World().tenant().key()
    for path, fields in (("/v1/webhooks", {"url": "https://a.test/"}), (TRY, {})):
        answer = key.request("POST", path, {"transformation": handler(""), **fields})
        assert answer.status == 400 and "option `transformations`" in answer.json["message"]


@pytest.mark.parametrize("text", ["<a>1</a>", "", '1},"success":true,"x":{"y":1'])
def test_a_trial_on_a_raw_body_answers_in_sound_json(world, tenant, endpoint, text):
    subscription = tenant.subscribe(endpoint.url, profile="svix")
    event_id = tenant.publish(data=text, raw_content_type="text/plain")
    world.run()
    trial = {"transformation": handler(""), "event_id": event_id, "subscription_id": subscription.id}
    answer = tenant.key().post("/v1/transformations/try", trial)
    assert (answer["success"], answer["before"]["payload"]) == (False, text)


@pytest.mark.parametrize(
    ("payload", "statements", "sent"),
    [
        ('{"a":1.000000000000000001,"b":1}', "p.c = 1", '{"a":1.000000000000000001,"b":1,"c":1}'),
        ('{"a":1.000000000000000001}', "p = { ...p, c: 1 }", '{"a":1.000000000000000001,"c":1}'),
        ('{"a":0.1234567890123456789}', "p = { moved: p.a }", '{"moved":0.1234567890123456789}'),
        ('{"a":12345678901234567.5}', "p.c = 0", '{"a":12345678901234567.5,"c":0}'),
        ('{"a":99999999.99999999}', "p.c = 0", '{"a":99999999.99999999,"c":0}'),
        (
            '[{"a":1.00000000000000001},{"a":1.00000000000000002}]',
            "p.reverse().push(0)",
            '[{"a":1.00000000000000002},{"a":1.00000000000000001},0]',
        ),
        ('{"a":1.000000000000000001}', "p.a *= 2", '{"a":2}'),
    ],
)
def test_a_fraction_that_the_script_left_alone_keeps_its_digits(attempt, payload, statements, sent):
    script = handler(f"let p = webhook.payload; {statements}; webhook.payload = p")
    assert f'"payload":{sent}}},"logs"'.encode() in attempt(script, payload.encode()).content


def test_a_large_payload_of_long_fractions_fits_the_limits(world, tenant, endpoint):
    data = ",".join(f'{{"a":0.1234567890123{n:06}1}}' for n in range(30_000)).encode()
    tenant.subscribe(endpoint.url, transformation=handler("webhook.payload = webhook.payload.data"))
    tenant.publish(data=b"[" + data + b"]")
    world.run()
    assert [request.body for request in endpoint.requests] == [b"[" + data + b"]"]
