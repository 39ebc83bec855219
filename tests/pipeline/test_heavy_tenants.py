"""One tenant's subscriptions, schemas and payloads must not cost another tenant anything."""

import json
import tracemalloc

import pytest
from msgspec.structs import replace

from hookline.aws.accounts import config
from hookline.aws.dynamodb import keys
from hookline.aws.dynamodb.items import Write
from hookline.model import schemas
from hookline.model.event.matching import Selector
from hookline.model.subscriptions import Subscription
from hookline.model.times import SECOND
from hookline.pipeline import selectors

EMAIL = r"^([a-z0-9]+[._-]?)+@[a-z.]+$"


def put_schema(world, schema, name="order.paid"):
    world.admin.ok("PUT", f"/v1/admin/event-types/{name}", {"schema": schema})


def stored_before_first_send(world, queue):
    """The tenants whose events were stored when ingest first queued a delivery."""
    seen = []

    def watch(name, call):
        if name == "sqs.send_message_batch":
            seen.append(
                {key.split("#")[1] for key, items in partitions.items() if key.startswith("E#") and items}
            )
        return call()

    partitions, world.on_call = world.cloud.dynamodb.partitions, watch
    world.invoke(queue)
    return seen[0]


def costly_filters(heavy, url):
    for n in range(10):
        fields = {f"f{n}_{each}": [{"exists": False}] for each in range(130)}
        heavy.subscribe(url, filter={"data": {"items": fields | {"last": [1]}}})
    return {"items": [{"last": 0}] * 100 + [{"last": 1}]}, 10


def wide_fan_out(heavy, url):
    for _ in range(40):
        heavy.subscribe(url)
    return {}, 40


def large_payload(heavy, url):
    heavy.subscribe(url, filter={"data": {"x": [{"exists": False}]}})
    return {"items": "x" * 400_000}, 1


@pytest.mark.parametrize("ordering", ["none", "strict"])
@pytest.mark.parametrize("burden", [costly_filters, wide_fan_out, large_payload])
def test_costly_work_waits_for_other_tenants_and_still_arrives(world, endpoint, ordering, burden):
    heavy, other, quick = world.tenant("heavy"), world.tenant("other"), world.network.endpoint()
    for tenant in (heavy, other):
        tenant.configure(ordering=ordering)
    data, matches = burden(heavy, endpoint.url)
    other.subscribe(quick.url)
    world.run()
    for key in [key for key in world.cloud.dynamodb.partitions if key.startswith("E#")]:
        del world.cloud.dynamodb.partitions[key]
    for place in range(2):
        heavy.publish(data=data | {"place": place})
    other.publish()

    assert stored_before_first_send(world, "ingest" if ordering == "none" else "ordered_ingest") == {"other"}
    world.run()
    assert (len(quick.requests), len(endpoint.requests)) == (1, 2 * matches)
    assert world.metric("InternalErrors") == 0


def test_a_pattern_that_backtracks_gets_a_prompt_and_exact_answer(world, tenant, endpoint):
    tenant.subscribe(endpoint.url)
    put_schema(world, {"pattern": EMAIL})
    for value in ("a" * 40, "a" * 40 + "é", "a" * 40 + "@example.com"):
        world.enqueue(tenant.event(data=json.dumps(value).encode()))
    world.run()

    assert endpoint.data == ["a" * 40 + "@example.com"]
    causes = [each.attributes["cause"]["StringValue"] for each in world.messages("rejected")]
    assert ["must satisfy pattern" in cause for cause in causes] == [True, True]


def test_a_check_that_would_never_end_is_refused_with_the_cause(world, tenant, endpoint, monkeypatch):
    monkeypatch.setattr(schemas, "CPU_FOR_A_CHECK", 100)
    schema, value = {"properties": {"v": {"pattern": "^(?=a)(a+)+$"}}}, {"v": "a" * 60 + "!"}
    put_schema(world, schema)
    world.tenant("other").subscribe(endpoint.url)
    world.enqueue(tenant.event(data=value))
    world.enqueue(world.tenant("other").event(data={"v": "a"}))
    world.run()

    assert endpoint.data == [{"v": "a"}]
    assert "takes too long" in world.messages("rejected")[0].attributes["cause"]["StringValue"]
    event = {"event_type": "order.paid", "tenant_id": "acme", "data": value}
    answers = [
        world.admin.request("POST", "/v1/events", event).json,
        world.admin.request("POST", "/v1/events/batch", {"events": [event]}).json["results"][0],
        world.admin.request("PUT", "/v1/admin/event-types/b", {"schema": schema, "example": value}).json,
    ]
    assert [answer["error"] for answer in answers] == ["LIMIT_EXCEEDED"] * 3
    assert world.metric("InternalErrors") == 0


@pytest.mark.parametrize(("depth", "leaf", "status"), [(14, "c", 202), (48, "c", 202), (14, "d", 400)])
def test_a_recursive_one_of_is_checked_promptly(world, depth, leaf, status):
    children = {"type": "array", "items": {"$ref": "#"}}
    put_schema(
        world, {"oneOf": [{"properties": {"of": children, "kind": {"const": each}}} for each in "abc"]}
    )
    tree = {"kind": leaf}
    for _ in range(depth):
        tree = {"of": [tree], "kind": "c"}
    answer = world.admin.request("POST", "/v1/events", {"type": "order.paid", "tenant_id": "a", "data": tree})
    assert (answer.status, "too long" in str(answer.json)) == (status, False)


@pytest.mark.parametrize(
    ("schema", "fields"),
    [
        ({"additionalProperties": {"type": "number"}}, {"data": {"ana@example.com": "x"}}),
        ({"required": ["ana@example.com"]}, {"data": {}}),
        (True, {"ana@example.com": 1}),
        (True, {"once": {"ana@example.com": 1}}),
    ],
)
def test_the_log_holds_nothing_from_a_rejected_payload(world, schema, fields):
    put_schema(world, schema)
    world.enqueue(json.dumps({"event_type": "order.paid", "tenant_id": "acme"} | fields))
    world.run()

    assert "ana@example.com" in world.messages("rejected")[0].attributes["cause"]["StringValue"]
    assert world.logged("rejected")[0]["cause"]
    assert "ana" not in world.logged("rejected")[0]["cause"] and "ana@" not in "".join(world.log)


def test_a_message_that_is_deferred_again_and_again_never_runs_out_of_receives(world, tenant, endpoint):
    tenant.subscribe(endpoint.url)
    world.run()
    world.enqueue(tenant.event(data=0))
    message_id, sent_at = world.enqueue(tenant.event(data=1)), world.clock.now()
    for _ in range(1010):
        world.invoke("ingest", time_allowed=20 * SECOND)
    world.run()

    assert (endpoint.data, world.messages("rejected")) == ([0, 1], [])
    assert world.services.store.events.get("acme", message_id, sent_at).event.timestamp == sent_at


def test_a_change_to_one_subscription_reads_only_that_one(world, tenant, endpoint):
    subscriptions = [tenant.subscribe(endpoint.url, event_types=["other"]) for _ in range(20)]
    tenant.publish()
    world.run()
    world.calls.clear()
    for n, subscription in enumerate(subscriptions[:5]):
        subscription.patch(event_types=["order.*"])
        tenant.publish(data=n)
        world.run(4 * SECOND)
    world.services.store.subscriptions.delete("acme", subscriptions[0].id)
    subscriptions[1].patch(status="PAUSED")
    tenant.publish(data=5)
    world.run()

    assert [endpoint.data.count(n) for n in range(6)] == [1, 2, 3, 4, 5, 3]
    assert world.calls["dynamodb.query"] == 0


@pytest.mark.parametrize("then_a_logged_change", [False, True])
def test_a_change_by_a_release_that_keeps_no_change_log_is_seen(
    world, tenant, endpoint, then_a_logged_change
):
    first, second = (tenant.subscribe(endpoint.url, event_types=["other"]) for _ in range(2))
    world.run(10 * SECOND)
    tenant.publish(data=0)
    world.run()
    store = world.services.store
    changed = replace(store.subscriptions.get("acme", first.id), event_types=())
    world.table.transact(
        [
            Write(keys.subscription("acme", first.id), changed),
            Write(keys.tenant("acme"), store.tenants.get("acme")),
        ]
    )
    if then_a_logged_change:
        second.patch(name="renamed")
    tenant.publish(data=1)
    world.run()
    assert endpoint.data == [1]


def test_the_cache_of_subscriptions_forgets_what_does_not_fit(monkeypatch, request):
    monkeypatch.setattr(selectors, "MAX_CACHE_BYTES", 10_000)
    world, endpoint = request.getfixturevalue("world"), request.getfixturevalue("endpoint")
    tenants = [world.tenant(name) for name in "abcdef"]
    for tenant in tenants:
        tenant.subscribe(endpoint.url)
    for _ in range(2):
        world.calls.clear()
        for tenant in tenants:
            tenant.publish()
            world.run(10 * SECOND)
    assert (len(endpoint.requests), world.calls["dynamodb.query"]) == (12, 6)


def test_a_selector_is_no_larger_than_it_says():
    subscription = Subscription(
        subscription_id="s", tenant_id="t", profile="p", created_at=0, updated_at=0, url="",
        filter={"data": {str(n): [n] for n in range(400)}}, event_types=tuple(f"t{n}.*" for n in range(200)),
    )  # fmt: skip
    tracemalloc.start()
    try:
        made = [Selector(subscription) for _ in range(50)]
        used, _ = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert used <= sum(each.size() for each in made)


def test_a_catalogue_larger_than_its_cache_is_still_enforced(world, tenant, monkeypatch):
    monkeypatch.setattr(config, "_MAX_TEXT_BYTES", 50)
    for name in "abcd":
        put_schema(world, {"const": name}, name)
    for name in "abcd":
        world.enqueue(json.dumps({"type": name, "tenant_id": "acme", "data": "d"}))
    world.run()
    assert (world.metric("EventsAccepted"), world.metric("EventsRejected")) == (1, 3)
