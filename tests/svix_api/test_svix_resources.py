"""Applications, endpoints, event types and portal access, with Svix's meanings."""

import base64

import pytest
from msgspec.structs import replace

from hookline.aws.sqs.messages import pack
from hookline.model.delivery.errands import READ_BACK
from hookline.model.event.operational import Trigger
from hookline.model.read_back import ReadBack
from hookline.model.times import DAY, HOUR
from tests.world.world import World

KEY = base64.b64encode(bytes(range(24))).decode()


def test_a_uid_is_unique_can_change_and_is_free_after_a_delete(svix):
    first = svix.post("app", {"name": "One", "uid": "u" * 256})
    again = {"name": "Two", "uid": "u" * 256}
    assert svix.request("POST", "app", again).json["code"] == "conflict"
    existing = svix.request("POST", "app", again, get_if_exists="true")
    assert (existing.status, existing.json) == (200, first)
    assert svix.ok("PATCH", f"app/{first['id']}", {"uid": "new"})["name"] == "One"
    assert svix.request("GET", f"app/{'u' * 256}").json["code"] == "not_found"
    svix.ok("DELETE", "app/new")
    created = svix.request("PUT", "app/new", {"name": "Three", "uid": "new", "rateLimit": 3})
    assert (created.status, created.json["throttleRate"]) == (201, 3)
    replaced = svix.ok("PUT", "app/new", {"name": "Four"})
    assert (replaced["uid"], replaced["rateLimit"]) == (None, None)
    assert svix.listed("app") == [created.json["id"]]


def test_publishing_to_a_tenant_of_the_same_name_does_not_take_a_uid(world, app):
    before = app.get()
    world.tenant("shop").publish()
    assert app.get() == before


def test_it_is_the_same_data_as_the_native_api_shows(world, admin, app, endpoint):
    created = app.post(
        "endpoint", {"url": endpoint.url, "uid": "main", "channels": ["eu"], "throttleRate": 5}
    )
    native = admin.get(f"/v1/admin/webhooks/{created['id']}")
    expected = {"profile": "svix", "alias": "main", "channels": ["eu"], "rate_limit_per_second": 5}
    assert native | expected == native and native["tenant_id"] == app.get()["id"]
    world.tenant(native["tenant_id"]).publish(data=[1], event_id="native", channels=["eu"])
    world.run()
    assert (app.listed("msg"), app.get("msg/native")["payload"]) == (["native"], {"data": [1]})
    assert endpoint.requests[0].body == b"[1]"


@pytest.mark.parametrize("order", ["ascending", "descending"])
@pytest.mark.parametrize("kind", ["app", "endpoint", "event-type"])
def test_lists_are_paged_both_ways(svix, app, kind, order):
    api, field = app if kind == "endpoint" else svix, "name" if kind == "event-type" else "id"
    body = (
        {"url": "https://a.test/"} if kind == "endpoint" else {"description": ""} if field == "name" else {}
    )
    made = [app.get()["id"]] if kind == "app" else []
    while len(made) < 5:
        made.append(api.post(kind, body | ({} if kind == "endpoint" else {"name": f"n{len(made)}"}))[field])
    check_paging(api, kind, made if order == "ascending" else made[::-1], field, order=order)


def check_paging(api, path, expected, field="id", **query):
    """For a list of five."""

    def page(**more):
        found = api.get(path, limit=2, **query, **more)
        return found, ([each[field] for each in found["data"]], found["done"])

    first, seen = page()
    assert seen == (expected[:2], False)
    second, seen = page(iterator=first["iterator"])
    assert seen == (expected[2:4], False)
    last, seen = page(iterator=second["iterator"])
    assert seen == (expected[4:], True)
    assert page(iterator=last["prevIterator"])[1] == (expected[2:4], False)
    assert page(iterator=second["prevIterator"])[1] == (expected[:2], True)
    assert page(iterator=last["iterator"])[0] == {
        "data": [],
        "iterator": None,
        "prevIterator": None,
        "done": True,
    }


def test_messages_and_attempts_are_paged_both_ways(world, app):
    endpoint = world.network.endpoint(500, 500, 200)
    app.post("endpoint", {"url": endpoint.url, "uid": "main"})
    sent = []
    for _ in range(3):
        sent.append(app.send())
        world.run()
    attempts = app.listed("attempt/endpoint/main")
    assert app.listed("attempt/endpoint/main", "msgId") == [sent[2], sent[1], *[sent[0]] * 3]
    check_paging(app, "attempt/endpoint/main", attempts)
    sent += [app.send(), app.send()]
    assert app.listed(f"msg/{sent[-1]}/endpoint", "uid") == ["main"]
    check_paging(app, "msg", sent[::-1])
    world.run()
    check_paging(app, "endpoint/main/msg", sent[::-1])
    times = app.listed("msg", "timestamp")[::-1]
    assert app.listed("msg", after=times[0], limit=2) == [sent[2], sent[1]]
    assert app.listed("msg", after=times[0], before=times[3]) == [sent[2], sent[1]]


def test_a_messages_endpoints_are_listed_oldest_first(app):
    made = [app.post("endpoint", {"url": "https://a.test/"})["id"] for _ in range(5)]
    check_paging(app, f"msg/{app.send()}/endpoint", made)


def test_faults_are_located(svix, app):
    assert svix.refused("POST", "app", {"name": "", "uid": "a b"}) == ["body.uid", "body.name"]
    assert svix.refused("GET", "app", limit=251) == ["query.limit"]
    assert svix.refused("POST", "app", b"{") == ["body"]
    for fields, where in [
        ({"url": "ftp://a.test/"}, "url"),
        ({"filterTypes": ["unknown"]}, "eventTypes"),
        ({"channels": []}, "channels"),
        ({"secret": "whsec_c2hvcnQ="}, "secret"),
        ({"headers": {"svix-id": "1"}}, "headers.svix-id"),
        ({"rateLimit": 1, "throttleRate": 2}, "throttleRate"),
    ]:
        assert app.refused("POST", "endpoint", {"url": "https://a.test/"} | fields) == [f"body.{where}"]


def test_put_replaces_an_endpoints_fields_and_keeps_its_secret_and_headers(svix, app, endpoint):
    svix.post("event-type", {"name": "a", "description": ""})
    fields = {"url": endpoint.url, "uid": "main", "secret": KEY, "headers": {"X-A": "1"}, "disabled": True}
    created = app.request("PUT", "endpoint/main", fields | {"filterTypes": ["a"], "version": 2})
    assert (created.status, created.json["eventTypes"], created.json["version"]) == (201, ["a"], 2)
    assert app.request("POST", "endpoint", fields).status == 409
    replaced = app.ok("PUT", "endpoint/main", {"url": "https://other.test/", "uid": "main"})
    assert (replaced["id"], replaced["filterTypes"], replaced["disabled"]) == (
        created.json["id"],
        None,
        False,
    )
    assert app.get("endpoint/main/secret") == {"key": f"whsec_{KEY}"}
    assert app.get("endpoint/main/headers") == {"headers": {"X-A": "1"}, "sensitive": []}
    app.ok("PATCH", "endpoint/main/headers", {"headers": {"x-a": None, "Authorization": "t"}})
    assert app.get("endpoint/main/headers") == {"headers": {}, "sensitive": ["Authorization"]}
    assert app.refused("PATCH", "endpoint/main", {"url": endpoint.url}) == ["body.url"]


def test_only_this_apis_endpoints_give_secrets_back_and_each_read_is_logged(world, svix, app, endpoint):
    ours = app.post("endpoint", {"url": endpoint.url, "headers": {"X-A": "value"}})["id"]
    native = world.tenant(app.get()["id"]).subscribe(endpoint.url, headers={"X-A": "value"})
    assert world.admin.request("PATCH", native.path, {"secrets_readable": True}).status == 400
    assert app.request("GET", f"endpoint/{native.id}/secret").status == 403
    assert app.get(f"endpoint/{native.id}/headers") == {"headers": {}, "sensitive": ["X-A"]}
    viewer = app.using(svix.post("auth/app-portal-access/shop", {"readOnly": True})["token"])
    assert viewer.request("GET", f"endpoint/{ours}/secret").status == 403
    assert viewer.get(f"endpoint/{ours}/headers")["headers"] == {}
    assert world.calls["lambda.invoke"] == 0

    secret = app.get(f"endpoint/{ours}/secret")["key"]
    (line,) = world.logged("secret read")
    assert (line["subscription_id"], line["caller"], line["what"]) == (ours, "admin", "signing_secret")
    assert secret not in str(world.log)


@pytest.mark.parametrize("option", [True, False])
def test_the_sender_judges_a_read_by_itself(option):
    world = World(svix_api=option)
    subscription = world.tenant().subscribe("https://a.test/")
    world.services.store.subscriptions.change(
        "acme", subscription.id, lambda each: replace(each, secrets_readable=not option)
    )
    request = ReadBack("acme", subscription.id, "signing_secret", Trigger("r", 0))
    assert world.backend.ask_sender(pack(READ_BACK, request)) == b"null"


def test_event_types_are_archived_brought_back_and_not_enforced(svix, app):
    fields = {"name": "order.paid", "description": "d", "schemas": {"1": {"required": ["total"]}}}
    svix.post("event-type", fields)
    assert svix.request("POST", "event-type", fields).json["code"] == "event_type_exists"
    app.send({"no": "total"})
    svix.ok("DELETE", "event-type/order.paid")
    assert svix.listed("event-type", "name") == []
    assert svix.listed("event-type", "schemas", include_archived="true") == [None]
    assert not svix.post("event-type", fields)["archived"]
    assert svix.listed("event-type", "schemas", with_content="true") == [fields["schemas"]]
    svix.ok("DELETE", "event-type/order.paid", expunge="true")
    assert svix.request("GET", "event-type/order.paid").status == 404
    assert svix.refused("PUT", "event-type/a", {"description": "", "schemas": {"1": {"type": 1}}})


def test_a_portal_token_sees_the_types_of_its_feature_flags_until_it_expires(world, svix, app):
    for name, flags in (("a", {}), ("b", {"featureFlag": "beta"}), ("c", {"featureFlags": ["gamma"]})):
        svix.post("event-type", {"name": name, "description": "", **flags})
    customer = svix.using(svix.post("auth/app-portal-access/shop", {"featureFlags": ["beta"]})["token"])
    assert customer.listed("event-type", "featureFlags") == [None, ["beta"]]
    assert [each["name"] for each in customer.api.all("/v1/event-types")] == ["a", "b"]
    assert customer.request("GET", "event-type/c").status == 404
    world.clock.sleep(7 * DAY - HOUR)
    assert customer.get("app/shop")["name"] == "Shop"
    world.clock.sleep(HOUR)
    assert customer.request("GET", "app/shop").status == 401
    assert svix.request("POST", "auth/logout").status == 403
    assert svix.refused("POST", "auth/app-portal-access/shop", {"sessionId": "s"}) == ["body.sessionId"]


def test_event_types_are_imported_from_openapi(svix):
    spec = """
    webhooks:
      pet.new:
        post:
          description: A pet
          x-svix-group-name: Pets
          requestBody: {content: {application/json: {schema: {$ref: '#/components/schemas/Pet'}}}}
    components: {schemas: {Pet: {type: object, example: {id: 1}}}}
    """
    svix.post("event-type", {"name": "old", "description": ""})
    dry = svix.post("event-type/import/openapi", {"specRaw": spec, "dryRun": True, "replaceAll": True})
    assert ([each["name"] for each in dry["data"]["to_modify"]], svix.listed("event-type", "name")) == (
        ["pet.new"],
        ["old"],
    )
    svix.post("event-type/import/openapi", {"specRaw": spec, "replaceAll": True})
    assert svix.listed("event-type", "groupName") == ["Pets"]
    assert svix.api.get("/v1/admin/event-types/pet.new")["example"] == {"id": 1}


def test_an_import_goes_on_past_types_that_it_cannot_use(svix):
    def hook(schema):
        return {"post": {"requestBody": {"content": {"application/json": {"schema": schema}}}}}

    svix.post("event-type", {"name": "unread", "description": ""})
    webhooks = {"small": hook({"type": "object"}), "large": hook({"title": "x" * 100_000})}
    webhooks |= {"webhook.created": hook({}), "unread": {"$ref": "#/gone"}}
    result = svix.post("event-type/import/openapi", {"spec": {"webhooks": webhooks}, "replaceAll": True})[
        "data"
    ]
    assert (result["modified"], len(result["warnings"])) == (["small", "large"], 4)
    assert svix.listed("event-type", "schemas", with_content=True) == [None, {"1": {"type": "object"}}, None]


def test_an_import_refuses_aliases_that_stand_for_a_gigabyte(svix):
    levels = "".join(f"l{n + 1}: &l{n + 1} [{', '.join([f'*l{n}'] * 10)}]\n" for n in range(6))
    hook = "{a: {post: {requestBody: {content: {application/json: {example: *l6}}}}}}"
    spec = f"l0: &l0 {'x' * 1000}\n{levels}webhooks: {hook}"
    assert svix.refused("POST", "event-type/import/openapi", {"specRaw": spec}) == ["body.specRaw"]


@pytest.mark.parametrize(("count", "limit"), [(100, "4 MiB"), (301, "300 types")])
def test_an_import_refuses_references_that_stand_for_too_much(svix, count, limit):
    hook = {"post": {"requestBody": {"content": {"application/json": {"schema": {"title": "x" * 60_000}}}}}}
    spec = {"webhooks": {f"t{number}": {"$ref": "#/hook"} for number in range(count)}, "hook": hook}
    answer = svix.request("POST", "event-type/import/openapi", {"spec": spec})
    assert (answer.status, limit in answer.json["detail"][0]["msg"]) == (422, True)
