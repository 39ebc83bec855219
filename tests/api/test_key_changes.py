"""Changing a key, and `metadata` on keys and tenants."""

import pytest
from msgspec.structs import replace

from hookline.aws.dynamodb import keys
from hookline.aws.dynamodb.items import Write
from hookline.model.times import DAY, iso

KEYS = "/v1/admin/api-keys"


@pytest.fixture
def key(admin):
    return admin.post(KEYS, {"tenant_id": "acme", "name": "CI"})


def test_a_change_holds_for_the_next_request_and_keeps_the_secret(world, admin, key):
    path, holder = f"{KEYS}/{key['key_id']}", admin.using(key["key_secret"])
    expiry = iso(world.clock.now() + DAY)
    changed = admin.ok("PATCH", path, {"permissions": ["events:read"], "expires_at": expiry})
    assert (changed["name"], changed["expires_at"]) == ("CI", expiry)
    assert "key_secret" not in changed
    assert admin.get(path) == changed
    assert [holder.request("GET", each).status for each in ("/v1/events", "/v1/webhooks")] == [200, 403]

    world.clock.sleep(DAY)
    assert holder.request("GET", "/v1/events").status == 401
    assert "works again" in admin.ok("PATCH", path, {"expires_at": None})["warnings"][0]
    assert holder.request("GET", "/v1/events").status == 200


def test_what_cannot_be_changed(admin, key):
    path = f"{KEYS}/{key['key_id']}"
    producer = f"{KEYS}/{admin.post(KEYS, {})['key_id']}"
    link = f"{KEYS}/{admin.post('/v1/admin/tenants/acme/portal-link')['key_id']}"
    assert admin.request("PATCH", path, {"expires_at": "2020-01-01"}).fields == ["expires_at"]
    assert admin.request("PATCH", path, {"tenant_id": "rival"}).fields == ["tenant_id"]
    assert admin.request("PATCH", path, {"permissions": None}).fields == ["permissions"]
    assert admin.request("PATCH", producer, {"permissions": ["events:read"]}).fields == ["permissions"]
    assert admin.request("PATCH", link, {"expires_at": None}).status == 409
    assert admin.request("PATCH", path, {}, tenant_id="rival").status == 404
    assert admin.using(key["key_secret"]).request("PATCH", path, {}).status == 403
    admin.ok("PATCH", "/v1/admin/tenants/acme", {"status": "CLOSED"})
    assert admin.request("PATCH", path, {"name": "Late"}).status == 409


def test_a_change_cannot_undo_a_revocation_that_lands_before_its_write(world, admin, key):
    store = world.services.store

    def revoke_first(name, call):
        if name == "dynamodb.transact_write_items":
            world.on_call = lambda name, call: call()
            # Without a condition, as the first release revokes.
            revoked = replace(store.api_keys.get(key["key_id"]), revoked_at=world.clock.now())
            world.table.put(Write(keys.api_key(key["key_id"]), revoked))
        return call()

    world.on_call = revoke_first
    assert admin.request("PATCH", f"{KEYS}/{key['key_id']}", {"name": "Renamed"}).status == 409
    assert admin.using(key["key_secret"]).request("GET", "/v1/me").status == 401


def test_metadata_is_kept_replaced_and_cleared(admin, tenant):
    metadata = {"plan": "gold", "seats": 12}
    key_id = admin.post(KEYS, {"tenant_id": "acme", "metadata": metadata})["key_id"]
    tenant.configure(metadata=metadata)
    tenant.subscribe("https://example.com/hooks")  # rewrites the tenant
    for path in (f"{KEYS}/{key_id}", "/v1/admin/tenants/acme"):
        assert admin.ok("PATCH", path, {"name": "Acme"})["metadata"] == metadata
        assert admin.ok("PATCH", path, {"metadata": {"a": 1}})["metadata"] == {"a": 1}
        assert admin.request("PATCH", path, {"metadata": {"a": "x" * 5000}}).json["error"] == "LIMIT_EXCEEDED"
        assert "metadata" not in admin.ok("PATCH", path, {"metadata": None})


def test_only_metadata_takes_the_format_that_older_functions_leave_alone(world, tenant, key):
    store = world.services.store
    for value in (store.tenants.get("acme"), store.api_keys.get(key["key_id"])):
        assert (value.stored_format, replace(value, metadata={"a": 1}).stored_format) == (1, 2)
