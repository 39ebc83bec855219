"""The option `lifecycle_events`, on a deployed stack of its own."""

import time

import pytest

from hookline.aws.accounts.outbox import entry_key
from hookline.aws.dynamodb.items import Write
from hookline.model.event.lifecycle import Announcement, Cascade
from hookline.model.event.operational import Trigger
from hookline_cli.local import LocalOptions, local_stack
from tests.support.api import Api, TenantApi, over_http
from tests.support.verifiers import VERIFIERS
from tests.support.waiting import eventually


@pytest.fixture(scope="module")
def own_stack():
    with local_stack(LocalOptions(profile="cycles", options={"lifecycle_events": True})) as stack:
        yield stack


@pytest.fixture
def admin(own_stack):
    return Api(over_http(own_stack.api_url), own_stack.admin_key)


def test_a_system_wide_receiver_follows_a_tenant_from_creation_to_closing(admin, receiver):
    watcher, own, tenant = receiver.endpoint(), receiver.endpoint(), TenantApi(admin, "acme")
    secret = (
        TenantApi(admin, None)
        .subscribe(
            watcher.url,
            event_categories=["tenant", "api_key", "system"],
            event_types=["webhook.disabled_via_tenant_cascade"],
        )
        .secret
    )
    tenant.configure()
    tenant.subscribe(own.url)
    tenant.key()
    key = admin.post("/v1/admin/api-keys", {"tenant_id": "acme"})
    admin.ok("PATCH", f"/v1/admin/api-keys/{key['key_id']}", {"permissions": ["events:read"]})
    admin.ok("DELETE", f"/v1/admin/api-keys/{key['key_id']}")
    for _ in range(3):
        assert admin.using(key["key_secret"]).request("GET", "/v1/me").status == 401
    for change in ({"name": "Acme"}, {"status": "SUSPENDED"}, {"status": "ACTIVE"}):
        admin.ok("PATCH", "/v1/admin/tenants/acme", change)
    tenant.publish("tenant.suspended", {"by": "the producer"})
    own.wait()
    admin.ok("PATCH", "/v1/admin/tenants/acme", {"status": "CLOSED"})
    TenantApi(admin, "__system__").publish("system.store_connection_lost")

    in_order = [
        *("tenant.created", "api_key.created", "api_key.created", "api_key.permissions_changed"),
        *("api_key.revoked", "api_key.auth_failed", "tenant.updated", "tenant.suspended"),
        *("tenant.reactivated", "tenant.suspended", "tenant.closed"),
    ]
    others = {
        *("api_key.revoked_via_tenant_cascade", "webhook.disabled_via_tenant_cascade"),
        "system.store_connection_lost",
    }
    eventually(lambda: len(watcher.requests) == len(in_order) + len(others))
    types = [request.json["event_type"] for request in watcher.requests]
    assert [each for each in types if each not in others] == in_order
    assert others <= set(types)
    assert watcher.requests[types.index("api_key.auth_failed")].json["data"]["source_ip"] == "127.0.0.1"
    assert all(VERIFIERS["cycles"](request, secret) for request in watcher.requests)
    assert [request.json["data"] for request in own.requests] == [{"by": "the producer"}]


def test_the_sweeper_finishes_a_cascade_that_a_request_left(own_stack, admin):
    key = admin.post("/v1/admin/api-keys", {"tenant_id": "left"})
    cause = Trigger("crashed", int(time.time() - 60) * 1000)
    entry = Write(entry_key(cause), Announcement(cascade=Cascade(tenant_id="left", cause=cause)))
    table, functions = own_stack.emulator.client("dynamodb"), own_stack.emulator.client("lambda")
    table_name = own_stack.outputs["TableName"]
    table.put_item(TableName=table_name, Item=entry.attributes())
    names = (each["FunctionName"] for each in functions.list_functions()["Functions"])
    functions.invoke(FunctionName=next(name for name in names if "Sweeper" in name))

    (event,) = eventually(lambda: admin.all("/v1/admin/events", correlation_id="crashed"))
    assert event["data"]["key_id"] == key["key_id"]
    assert "Item" not in table.get_item(TableName=table_name, Key=entry.key.attributes())
