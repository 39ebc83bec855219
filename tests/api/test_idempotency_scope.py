"""No answer that is kept for an `Idempotency-Key` reaches another tenant."""

import pytest

from hookline.model.times import MINUTE
from tests.world.world import World

HOOK = {"url": "https://a.test/"}
EVENT = {"event_type": "order.paid"}
CLOUDEVENT = {"specversion": "1.0", "id": "1", "source": "/shop", "type": "order.paid"}
BATCHED = {"Content-Type": "application/cloudevents-batch+json"}
MESSAGE = {"eventType": "order.paid", "payload": {}}

# Each gives, for a tenant, a request's path, body and headers.
PUBLISHING = {
    "query": lambda t: (f"/v1/events?tenant_id={t}", EVENT, {}),
    "body": lambda t: ("/v1/events", EVENT | {"tenant_id": t}, {}),
    "admin twin": lambda t: ("/v1/admin/events", EVENT | {"tenant_id": t}, {}),
    "own id": lambda t: ("/v1/events", EVENT | {"tenant_id": t, "event_id": "welcome"}, {}),
    "other spelling": lambda t: ("/v1/events", EVENT | {"tenancyId": t}, {}),
    "batch": lambda t: ("/v1/events/batch", {"events": [EVENT | {"tenant_id": t}, {}]}, {}),
    "mixed batch": lambda t: (
        "/v1/events/batch",
        {"events": [EVENT | {"tenant_id": x} for x in ("z", t)]},
        {},
    ),
    "eventbridge": lambda t: ("/v1/events", {"detail-type": "x", "detail": EVENT | {"tenant_id": t}}, {}),
    "cloudevent": lambda t: ("/v1/events", CLOUDEVENT | {"tenantid": t}, {}),
    "cloudevents": lambda t: ("/v1/events", [CLOUDEVENT | {"tenantid": t}], BATCHED),
    "binary": lambda t: ("/v1/events", {}, {f"ce-{k}": v for k, v in (CLOUDEVENT | {"tenantid": t}).items()}),
}
CREATING = {
    "subscription": lambda t: ("/v1/admin/webhooks", HOOK | {"tenant_id": t}, {}),
    "key": lambda t: ("/v1/admin/api-keys", {"tenant_id": t}, {}),
    "tenant": lambda t: ("/v1/admin/tenants", {"tenant_id": t}, {}),
    "link": lambda t: (f"/v1/admin/tenants/{t}/portal-link", None, {}),
    "application": lambda t: ("/api/v1/app", {"name": "Shop", "uid": t}, {}),
    "imported application": lambda t: ("/api/v1/app", {"name": "Shop", "importedId": t}, {}),
    "message": lambda t: (f"/api/v1/app/{t}/msg", MESSAGE | {"application": {"name": "A", "uid": t}}, {}),
}


@pytest.fixture
def world():
    return World(svix_api=True)


def post(api, path, body=None, headers=None):
    return api.request("POST", path, body, {"Idempotency-Key": "k", **(headers or {})})


def is_replay(answer):
    assert answer.status < 300, answer.content
    return "Idempotent-Replayed" in answer.headers


def receivers(world):
    endpoints = {name: world.network.endpoint() for name in ("a", "b")}
    for name, endpoint in endpoints.items():
        world.tenant(name).subscribe(endpoint.url)
    return endpoints.values()


@pytest.mark.parametrize("way", PUBLISHING)
def test_one_key_for_two_tenants_loses_neither_event(world, admin, way):
    endpoints = receivers(world)
    replays = [is_replay(post(admin, *PUBLISHING[way](tenant))) for tenant in "abab"]
    world.run()
    assert replays == [False, False, True, True]
    assert [len(each.requests) for each in endpoints] == [1, 1]


@pytest.mark.parametrize("what", CREATING)
def test_each_tenant_gets_its_own_answer(world, admin, what):
    a, b = (post(admin, *CREATING[what](tenant)) for tenant in "ab")
    world.clock.sleep(MINUTE)
    again = [post(admin, *CREATING[what](tenant)) for tenant in "ab"]
    assert not is_replay(b) and a.content != b.content
    assert [each.content for each in again] == [a.content, b.content]


def test_a_producers_key_and_the_default_tenant():
    world = World(default_tenant="a")
    producer = world.admin.using(world.admin.post("/v1/admin/api-keys", {})["key_secret"])
    bodies = (EVENT, EVENT | {"tenant_id": "b"}, EVENT | {"tenant_id": "a"})
    assert [is_replay(post(producer, "/v1/events", each)) for each in bodies] == [False, False, True]


def test_a_tenant_is_the_same_in_the_query_and_in_the_body(admin):
    first = post(admin, *PUBLISHING["query"]("a"))
    assert post(admin, *PUBLISHING["body"]("a")).content == first.content


def test_a_body_that_contradicts_the_key_or_the_query_is_still_refused(admin, tenant):
    for api, path, status in ((tenant.key(), "/v1/events", 403), (admin, "/v1/events?tenant_id=acme", 400)):
        assert post(api, path, EVENT).status == 202
        assert post(api, path, EVENT | {"tenant_id": "other"}).status == status


def test_no_tenant_is_not_any_tenant(admin):
    for path, body in (("/v1/admin/webhooks", HOOK), ("/v1/admin/api-keys", {})):
        bodies = (body | {"tenant_id": "a"}, body, body | {"tenant_id": "b"}, body)
        assert [is_replay(post(admin, path, each)) for each in bodies] == [False, False, False, True]


@pytest.mark.parametrize("is_made_again", [False, True])
@pytest.mark.parametrize(
    "way", [PUBLISHING["query"], PUBLISHING["body"], CREATING["subscription"], CREATING["link"]]
)
def test_an_erased_tenants_answer_is_not_given_to_the_next_of_its_id(world, admin, way, is_made_again):
    post(admin, *way("a"))
    admin.ok("DELETE", "/v1/admin/tenants/a")
    world.run()
    if is_made_again:
        world.tenant("a").configure()
    assert [is_replay(post(admin, *way("a"))) for _ in range(2)] == [False, True]


def test_a_uid_that_has_passed_to_another_application(admin):
    one, other = (admin.post("/api/v1/app", {"name": "A", "uid": uid})["id"] for uid in ("shop", "other"))
    first = post(admin, "/api/v1/app/shop/msg", MESSAGE)
    admin.ok("PATCH", f"/api/v1/app/{one}", {"uid": None})
    admin.ok("PATCH", f"/api/v1/app/{other}", {"uid": "shop"})
    second = post(admin, "/api/v1/app/shop/msg", MESSAGE)
    assert not is_replay(second) and second.json["id"] != first.json["id"]
    assert admin.get(f"/api/v1/app/{other}/msg/{second.json['id']}")


@pytest.mark.parametrize("what", ["application", "message"])
def test_a_deleted_applications_answer_is_not_given_to_the_next_of_its_uid(admin, what):
    first = post(admin, *CREATING[what]("shop"))
    admin.ok("DELETE", "/api/v1/app/shop")
    second = post(admin, *CREATING[what]("shop"))
    assert second.json["id"] != first.json["id"] and admin.get("/api/v1/app/shop")
    assert post(admin, *CREATING[what]("shop")).content == second.content
