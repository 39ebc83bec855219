"""`hookline event-types import`, against the API in a world."""

import json
from pathlib import Path
from types import SimpleNamespace

import pytest
import requests

from hookline.model.api_documents import Reading, read_types
from hookline.model.api_documents.parsing import parse_document
from hookline.model.errors import Invalid
from hookline.model.event.catalogue import EventType, Presentation
from hookline.model.schemas import check_data, check_schema
from hookline_cli.remote.api import Api
from tests.cli.command import Command

SAMPLE = Path(__file__).parents[2] / "examples" / "catalogue" / "openapi.yaml"
TYPES = "/v1/admin/event-types"


@pytest.fixture
def hookline(world, monkeypatch):
    def send(_, request, **options):
        answer = world.request(request.method, request.path_url, dict(request.headers), request.body)
        response = requests.Response()
        response.status_code, response._content = answer.status, answer.content
        return response

    monkeypatch.setattr(requests.Session, "send", send)
    deployment = SimpleNamespace(api=Api("https://api.test", world.admin.key))
    monkeypatch.setattr("hookline_cli.commands.invocation.find", lambda *_: deployment)
    return Command()


def read(text):
    return {each.name: each for each in read_types(parse_document(text.encode())).types}


def with_schema(schema, **schemas):
    body = {"content": {"application/json": {"schema": schema}}}
    return json.dumps({"openapi": "3.1.0", "webhooks": {"a": {"post": {"requestBody": body}}}, "s": schemas})


def test_it_says_what_it_would_change_then_writes_once(hookline, admin, tenant):
    assert "add     order.paid  (description, schema, example)" in hookline.text(
        "event-types", "import", SAMPLE, "--dry-run"
    )
    unconfirmed = hookline.run("event-types", "import", SAMPLE)
    assert (unconfirmed.status, "order.paid" in unconfirmed.stdout) == (1, True)
    assert admin.request("GET", f"{TYPES}/order.paid").status == 404

    assert "Wrote 2 event types." in hookline.text("event-types", "import", SAMPLE, "--yes")
    assert "Nothing to change." in hookline.text("event-types", "import", SAMPLE)
    example = b'{"id":7615917337495251231,"total":12.50,"country":"NO","paid_on":"2026-04-29"}'
    assert example in admin.request("GET", f"{TYPES}/order.paid").content
    tenant.publish("category.moved", {"name": "a", "children": [{"name": "b"}]})
    refused = admin.request(
        "POST", "/v1/events", tenant.event("category.moved", {"name": "a", "children": [{}]})
    )
    assert refused.fields == ["data.children.0"]


def test_it_keeps_what_the_file_does_not_say(hookline, admin):
    own = {"admin_only": True, "category": "money", "severity": "error", "priorities": {"opsgenie": "P1"}}
    own |= {"resolves": {"event_type": "a", "field": "scope"}, "example": {"name": "kept"}}
    admin.ok("PUT", f"{TYPES}/category.moved", own)
    admin.ok("PUT", f"{TYPES}/other", {})
    plan = hookline.json("event-types", "import", SAMPLE, "--yes")["event_types"]
    assert (plan[1]["action"], plan[1]["fields"]) == ("change", ["description", "schema"])
    assert admin.get(f"{TYPES}/category.moved").items() >= own.items()
    assert admin.get(f"{TYPES}/other")


def test_it_changes_a_type_that_is_archived_and_deprecated(hookline, admin, world):
    retired = EventType(presentation=Presentation(archived=True, deprecated=True))
    world.services.store.config.change_event_type("order.paid", lambda _: retired)
    assert "Wrote 2 event types." in hookline.text("event-types", "import", SAMPLE, "--yes")
    shown = admin.get(f"{TYPES}/order.paid")
    assert (shown["archived"], shown["deprecated"], "schema" in shown) == (True, True, True)


def test_an_example_that_does_not_fit_is_left_out_with_a_note(hookline):
    text = SAMPLE.read_bytes().replace(b"country: NO,", b"country: DK,")
    assert "example is left out: data.country" in hookline.text(
        "event-types", "import", "-", "-y", stdin=text
    )
    assert "Nothing to change." in hookline.text("event-types", "import", "-", stdin=text)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-32"])
def test_a_file_as_windows_saves_it(encoding):
    text = SAMPLE.read_text("utf-8")
    assert parse_document(text.replace("\n", "\r\n").encode(encoding)) == parse_document(text.encode())


def test_json_with_a_trailing_comma_and_yaml_in_flow_style():
    assert parse_document(b'{"a": [",]",],}') == parse_document(b"{a: [',]']}") == {"a": [",]"]}


def test_references_are_followed_by_keyword_and_shared_ones_are_kept_once():
    pair = {"properties": {"$ref": {"$ref": "#/s/a~1b%20c"}, "b": {"$ref": "#/s/a~1b c", "nullable": True}}}
    schemas = {"a/b c": {"type": "integer", "default": {"$ref": "elsewhere"}}}
    schema = read(with_schema(pair, **schemas))["a"].schema
    check_schema(schema, "schema")
    check_data(b'{"$ref": 1, "b": null}', schema, "data")
    with pytest.raises(Invalid, match=r"data\.\$ref"):
        check_data(b'{"$ref": "1"}', schema, "data")
    assert list(schema["$defs"].values()) == list(schemas.values())


def test_references_that_double_at_each_level_stay_small():
    levels = {str(n): {"prefixItems": [{"$ref": f"#/s/{n + 1}"}] * 2} for n in range(40)} | {"40": {}}
    assert len(json.dumps(read(with_schema({"$ref": "#/s/0"}, **levels))["a"].schema)) < 4000


ASYNCAPI_2 = """
asyncapi: 2.6.0
channels:
  orders:
    subscribe:
      message:
        oneOf: [{$ref: '#/components/messages/paid'}, {$ref: '#/components/messages/avro'}]
    publish:
      message: {name: order.pay}
"""
ASYNCAPI_3 = """
asyncapi: 3.0.0
channels:
  orders:
    messages: {paid: {$ref: '#/components/messages/paid'}, avro: {$ref: '#/components/messages/avro'}}
  commands:
    messages: {order.pay: {}}
operations:
  tell: {action: send, channel: {$ref: '#/channels/orders'}}
  hear:
    action: receive
    channel: {$ref: '#/channels/commands'}
    messages: [{$ref: '#/channels/commands/messages/order.pay'}]
"""
COMPONENTS = """
components:
  messageTraits:
    paid: &paid {name: order.paid}
  messages:
    paid:
      traits: [{$ref: '#/components/messageTraits/paid'}]
      summary: Paid.
      payload: {$ref: '#/components/schemas/Line'}
      examples: [{payload: {total: 1.10}}]
    avro:
      payload: {schemaFormat: application/vnd.apache.avro, schema: {type: record}}
  schemas:
    Line: {properties: {total: {type: number}, next: {$ref: '#/components/schemas/Line'}}}
"""


@pytest.mark.parametrize("head", [ASYNCAPI_2, ASYNCAPI_3])
def test_asyncapi_gives_the_messages_that_are_sent(head):
    described = read_types(parse_document((head + COMPONENTS).encode()))
    paid, avro = described.types
    assert (paid.name, paid.description, paid.example) == ("order.paid", "Paid.", '{"total":1.10}')
    assert (avro.name, avro.schema) == ("avro", None)
    assert described.notes == ["order.pay is left out: the application does not send it."]
    check_schema(paid.schema, "schema")
    with pytest.raises(Invalid, match=r"data\.next\.next\.total"):
        check_data(b'{"next": {"next": {"total": "1"}}}', paid.schema, "data")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (with_schema({"$ref": "https://example.test/a.json"}), "nothing is fetched"),
        (with_schema({"$ref": "./a.yaml#/A"}), "nothing is fetched"),
        (with_schema({"$ref": "#/s/gone"}), "leads nowhere"),
        (with_schema({"$ref": None}), "quotation marks"),
        ("openapi: 3.1.0\nwebhooks: {a: {$ref: '#/webhooks/a'}}", "only to itself"),
        ("openapi: 3.1.0\nwebhooks: [a]", "webhooks: must be an object"),
        ("openapi: 3.1.0\npaths: {}", "no operations under `webhooks`"),
        ("swagger: '2.0'", "neither OpenAPI 3 nor AsyncAPI"),
        ("a: 1\n\tb: 2", "line 2"),
        ("a: 1\na: 2", "twice"),
        ("a: &a [*a]", "alias"),
        ('{"openapi": "3.1.0"', "not valid JSON"),
        ('{"openapi": NaN}', "NaN"),
        ("", "is empty"),
    ],
)
def test_an_unusable_document_is_refused_with_the_cause(text, cause):
    with pytest.raises(Invalid, match=cause):
        read(text)


def hook(schema, **media):
    return {"post": {"requestBody": {"content": {"application/json": {"schema": schema, **media}}}}}


def closed(**properties):
    return {
        "type": "object",
        "properties": properties,
        "required": [*properties],
        "additionalProperties": False,
    }


TEXT = {"type": "string"}
ORDER = closed(total={"type": "integer"})


@pytest.fixture
def imported(hookline):
    """Imports these webhooks, and gives each type's notes as one text. The document's are under None."""

    def run(webhooks, *options, **more):
        text = json.dumps({"openapi": "3.1.0", "webhooks": webhooks, **more}).encode()
        result = hookline.json("event-types", "import", "-", "-y", *options, stdin=text)
        notes = {each["name"]: each["notes"] for each in result["event_types"]} | {None: result["notes"]}
        return {name: " ".join(each) for name, each in notes.items()}

    return run


@pytest.fixture
def accepts(admin, tenant):
    return lambda name, data: admin.request("POST", "/v1/events", tenant.event(name, data)).status == 202


def nested(depth):
    return {str(n): {"properties": {"a": {"$ref": f"#/s/{n + 1}"}}} for n in range(depth)} | {str(depth): {}}


@pytest.mark.parametrize(
    ("schema", "cause"),
    [
        ({"type": "integer", "description": "x" * 100_000}, "larger than the limit of 64 KB"),
        ({"required": "name"}, "not a valid JSON Schema"),
        ({"type": "file"}, "not a valid JSON Schema"),
        ({"$ref": "#/s/gone"}, "leads nowhere"),
        ({"$ref": "other.yaml#/A"}, "nothing is fetched"),
        ({"$ref": "#/s/550"}, "nested deeper"),
        ({"$ref": "#/s/0"}, "nested"),
        ("text", "must be an object"),
    ],
)
def test_a_schema_that_cannot_be_used_costs_only_itself(imported, accepts, schema, cause):
    notes = imported({"bad": hook(schema), "good": hook(ORDER)}, s=nested(600))
    assert "without its schema" in notes["bad"] and cause in notes["bad"]
    assert (accepts("bad", {}), accepts("good", {}), accepts("good", {"total": 1})) == (True, False, True)


@pytest.mark.parametrize("bad", [{"$ref": "#/gone"}, [], {"post": {"requestBody": {"$ref": "a.yaml"}}}])
def test_a_webhook_that_cannot_be_read_is_left_out(imported, bad):
    notes = imported({"bad": bad, " ": hook(ORDER), "good": hook(ORDER)})
    assert notes.keys() == {"good", None} and "bad is left out" in notes[None]


def test_an_example_that_cannot_be_read_costs_no_schema(imported, accepts):
    examples = {"a": {"$ref": "#/gone"}, "b": {"externalValue": "b.json"}}
    notes = imported({"a": hook(ORDER, examples=examples)})
    assert "leads nowhere" in notes["a"] and "nothing is fetched" in notes["a"] and not accepts("a", {})


def test_two_descriptions_of_one_name_give_it_no_schema(imported, accepts):
    assert "described twice" in imported({"a b": hook(ORDER), "a_b": hook(TEXT)})["a_b"]
    assert accepts("a_b", "text") and accepts("a_b", {"total": 1})


@pytest.mark.parametrize("head", [ASYNCAPI_2, ASYNCAPI_3])
def test_one_faulty_message_does_not_stop_the_others(head):
    types = read(head + COMPONENTS.replace("schemas/Line'}\n", "schemas/Gone'}\n"))
    assert (types["order.paid"].lost_schema, types["avro"].lost_schema) == (True, False)
    assert list(read(head + COMPONENTS.replace("messageTraits/paid", "gone"))) == ["avro"]


@pytest.mark.parametrize(
    "fields",
    [
        ("type", "createdAt", "environment"),
        ("type", "created_at"),
        ("event", "webhook_id", "account"),
        ("object", "type", "livemode", "api_version"),
        ("eventName", "sentAt"),
        ("EventType", "Timestamp"),
        ("topic", "occurred_at"),
        ("event_type", "notification_id", "attempt"),
    ],
)
def test_an_envelope_in_any_spelling(imported, accepts, fields):
    body = closed(data=ORDER, **dict.fromkeys(fields, TEXT))
    assert "is an envelope" in imported({"a": hook(body)})["a"]
    assert (accepts("a", {"total": 1}), accepts("a", {})) == (True, False)


def test_a_choice_of_envelopes(imported, accepts):
    body = {"properties": {"type": TEXT}, "oneOf": [closed(data=ORDER), closed(data=TEXT)]}
    imported({"a": hook(body)})
    assert [accepts("a", each) for each in ({"total": 1}, "text", {})] == [True, True, False]


def test_a_file_with_a_type_and_data_is_no_envelope(imported, accepts):
    assert imported({"a": hook(closed(type=TEXT, data=TEXT, size=TEXT))})["a"] == ""
    assert accepts("a", {"type": "png", "data": "AA==", "size": "1"})


@pytest.mark.parametrize(
    ("body", "field"),
    [
        (closed(event=TEXT, payload=ORDER, event_ts=TEXT), "payload"),
        (closed(eventType=TEXT, content=ORDER), "content"),
        (closed(meta={}, data=ORDER), "data"),
        (closed(event=TEXT, timestamp=TEXT, order=ORDER), "order"),
        (closed(kind=TEXT, id=TEXT, details=ORDER), "details"),
        (closed(**{"detail-type": TEXT}, time=TEXT, detail=ORDER), "detail"),
    ],
)
def test_a_body_that_may_be_an_envelope_is_named_with_the_way_to_unwrap_it(imported, accepts, body, field):
    assert f"--data-field {field}" in imported({"a": hook(body)})["a"]
    imported({"a": hook(body)}, "--data-field", field)
    assert (accepts("a", {"total": 1}), accepts("a", {})) == (True, False)


@pytest.mark.parametrize(
    ("branches", "is_named"),
    [
        ([{"type": "integer"}, {"type": "number", "format": "double"}], True),
        ([{"properties": {"card": TEXT}}, {"properties": {"iban": TEXT}}], True),
        ([{"type": "integer"}, TEXT], False),
        ([{"properties": {name: TEXT}, "required": [name]} for name in ("card", "iban")], False),
        ([{"properties": {"by": {"const": name}}} for name in ("card", "iban")], False),
    ],
)
def test_a_choice_that_nothing_tells_apart_is_named(imported, branches, is_named):
    notes = imported({"a": hook(closed(paid={"oneOf": branches}))})["a"]
    assert ("will refuse real events" in notes) == is_named


def test_a_pattern_with_a_posix_class_is_not_enforced(imported, accepts):
    notes = imported({"a": hook(closed(name=TEXT | {"pattern": "^[[:alpha:]]+$"}))})["a"]
    assert "not enforced" in notes and accepts("a", {"name": "Jo"})


def test_a_property_that_calls_itself_required_keeps_its_schema(imported, accepts):
    imported({"a": hook(closed(name=TEXT | {"required": True}))})
    assert (accepts("a", {"name": "Jo"}), accepts("a", {"name": 1})) == (True, False)


def test_a_body_that_gives_its_type_another_name(imported):
    paid, sent = (hook(closed(type={"enum": [each]}, data=ORDER)) for each in ("order.paid", "order.sent"))
    webhooks = {"OrderPaid": paid, "sent_v1": sent, "sent_v2": sent}
    assert "Its body calls it order.paid" in imported(webhooks)["OrderPaid"]
    assert list(imported(webhooks, "--names-from-body")) == ["order.paid", "sent_v1", "sent_v2", None]


@pytest.mark.parametrize(
    ("schema", "note"),
    [
        ({"allOf": [ORDER, {"required": ["more"]}]}, "requires `more`, which its `additionalProperties`"),
        (
            closed(code={"type": "string", "enum": [1, 2]}),
            "`code` lists only values that are not of its type",
        ),
        (closed(fork={"type": "null", "allOf": [ORDER]}), "`fork` must be of two types"),
        ({"oneOf": [ORDER, ORDER]}, "two branches that are the same"),
        (closed(type={"const": "a"}, total=TEXT), "must then hold `type` too"),
        ({"type": "array", "items": closed(type=TEXT, data=ORDER)}, "must be that whole list"),
    ],
)
def test_a_schema_that_real_events_cannot_fit_is_not_imported_in_silence(imported, schema, note):
    assert note in imported({"a": hook(schema)})["a"]


@pytest.mark.parametrize(
    ("schema", "fitting"),
    [
        ({"oneOf": [{"type": "object"}, ORDER], "discriminator": {"propertyName": "kind"}}, {"total": 1}),
        (closed(password=TEXT | {"writeOnly": True}), {}),
        (closed(name=TEXT | {"x-nullable": True}), {"name": None}),
        (closed(name=TEXT | {"pattern": r"^\p{L}+$"}), {"name": "Zoë"}),
        (closed(name=TEXT | {"pattern": "/^[a-z]+$/i"}), {"name": "Zoe"}),
        (closed(name=TEXT | {"examples": {"a": "b"}, "description": None}), {"name": "a"}),
    ],
)
def test_a_schema_is_read_as_its_authors_mean_it(imported, accepts, schema, fitting):
    imported({"a": hook(schema)})
    assert (accepts("a", fitting), accepts("a", 1)) == (True, False)


def test_every_example_is_checked_and_one_that_is_text_is_read(imported, admin):
    examples = {"old": {"value": {"total": "1"}}, "new": {"value": '{"total": 2}'}}
    assert (
        "1 of the document's 2 examples will be refused"
        in imported({"a": hook(ORDER, examples=examples)})["a"]
    )
    assert admin.get(f"{TYPES}/a")["example"] == {"total": 2}


def test_callbacks_stand_in_for_webhooks(imported, accepts):
    callbacks = {"order.paid": {"{$request.body#/url}": hook(ORDER)}}
    imported(None, paths={"/subscribe": {"post": {"callbacks": callbacks}}})
    assert (accepts("order.paid", {"total": 1}), accepts("order.paid", {})) == (True, False)


def aliases(first, levels, shape="[{}]"):
    lines = [f"l{n}: &l{n} " + shape.format(", ".join([f"*l{n - 1}"] * 10)) for n in range(1, levels + 1)]
    return "\n".join([f"l0: &l0 {first}", *lines, "openapi: 3.1.0", ""])


def using(schema):
    return "webhooks: {a: {post: {requestBody: {content: {application/json: {schema: " + schema + "}}}}}}"


@pytest.mark.parametrize(
    ("text", "limit"),
    [
        (aliases("x" * 1000, 6), "32,000,000 characters"),
        (aliases("{" + "k" * 1000 + ": 1}", 5), "32,000,000 characters"),
        (aliases("1", 30), "2,000,000 values"),
        (aliases("{a: 1}", 30, "{{<<: [{}]}}"), "2,000,000 values"),
    ],
    ids=["texts", "keys", "values", "merges"],
)
def test_aliases_are_measured_before_they_are_written_out(text, limit):
    with pytest.raises(Invalid, match=limit):
        parse_document(text.encode())


@pytest.mark.parametrize(
    "text",
    [aliases("x" * 10, 5) + using("{enum: *l5}"), aliases("{}", 5, "{{allOf: [{}]}}") + using("*l5")],
    ids=["values", "schemas"],
)
def test_aliases_within_the_limit_cannot_make_a_vast_schema(text):
    assert "larger than the limit of 64 KB" in read(text)["a"].notes[-1]


def places(node):
    for key in node if isinstance(node, dict) else range(len(node)) if isinstance(node, list) else ():
        yield node, key
        yield from places(node[key])


@pytest.mark.parametrize("dialect", [{}, {"$schema": "http://json-schema.org/draft-03/schema#"}])
def test_no_damage_to_one_webhook_stops_another(dialect):
    data = {"allOf": [closed(a={"enum": ["x"], "pattern": "x"})], "oneOf": [TEXT], "$defs": {"a": {}}}
    body = closed(type={"const": "x"}, data=data) | dialect
    bad = json.loads(json.dumps(hook(body, examples={"a": {"value": {"data": {}}}})))
    for node, key in list(places(bad)):
        original = node[key]
        for node[key] in (None, True, 1, "", [[]], {"$ref": "#"}):
            for unwrap in (True, False):
                root = {"openapi": "3.1.0", "webhooks": {"bad": bad, "good": hook(True)}}
                assert read_types(root, Reading(unwrap)).types[-1].name == "good"
        node[key] = original
