"""No answer that is kept for an `Idempotency-Key` reaches another tenant."""

from contextlib import contextmanager

import pytest

from hookline.model.times import MINUTE
from tests.world.world import Crash, World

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


@contextmanager
def as_earlier_releases():
    """They leave a body's tenants out of the key's scope."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("hookline.api.idempotency._tenants_in", lambda *_: None)
        yield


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


@pytest.mark.parametrize("is_ingested", [False, True])
@pytest.mark.parametrize("way", PUBLISHING)
def test_an_event_that_an_earlier_release_accepted(world, admin, way, is_ingested):
    endpoints = receivers(world)
    with as_earlier_releases():
        first = post(admin, *PUBLISHING[way]("a"))
    if is_ingested:
        world.run()
    other, again = (post(admin, *PUBLISHING[way](tenant)) for tenant in "ba")
    world.run()
    assert again.content == first.content and not is_replay(other)
    assert [len(each.requests) for each in endpoints] == [1, 1]
    if is_ingested:
        assert is_replay(again)
        brings_its_id = way in ("own id", "cloudevent", "cloudevents", "binary")
        assert (other.content == first.content) == brings_its_id


@pytest.mark.parametrize("what", CREATING)
def test_what_an_earlier_release_created(admin, what):
    with as_earlier_releases():
        first = post(admin, *CREATING[what]("a"))
    other, again = (post(admin, *CREATING[what](tenant)) for tenant in "ba")
    assert (is_replay(other), is_replay(again), again.content) == (False, True, first.content)


def test_an_earlier_releases_answer_for_a_tenant_is_not_given_for_none(admin):
    with as_earlier_releases():
        post(admin, *CREATING["subscription"]("a"))
    assert not is_replay(post(admin, "/v1/admin/webhooks", HOOK))


def test_a_create_that_an_earlier_release_left_half_done_is_not_done_again(world, admin):
    def crash_after_writing(name, call):
        result = call()
        if name == "dynamodb.transact_write_items":
            raise Crash
        return result

    usual, world.on_call = world.on_call, crash_after_writing
    with as_earlier_releases(), pytest.raises(Crash):
        post(admin, *CREATING["subscription"]("a"))
    world.on_call = usual
    assert post(admin, *CREATING["subscription"]("a")).json["error"] == "IDEMPOTENCY_KEY_IN_USE"
    world.clock.sleep(MINUTE)
    assert post(admin, *CREATING["subscription"]("a")).json["error"] == "IDEMPOTENCY_OUTCOME_UNKNOWN"
