"""Setting up and looking after endpoints."""

import re

from playwright.sync_api import expect

from tests.portal.browser import Portal
from tests.portal.generated import Case, verified
from tests.support.api import TenantApi
from tests.support.receiver import Receiver, Reply
from tests.support.verifiers import VERIFIERS
from tests.support.waiting import eventually


def test_add_an_endpoint_test_it_watch_it_fail_mend_it_and_resend(
    portal: Portal, tenant: TenantApi, receiver: Receiver
) -> None:
    broken, mended = receiver.endpoint(200, Reply(503, b"database is down")), receiver.endpoint()
    portal.context.grant_permissions(["clipboard-read", "clipboard-write"])
    page = portal.open()
    portal.follow("Add your first endpoint")
    portal.field("URL").fill(broken.url)
    portal.field("Name").fill("Orders")
    portal.press("Add header")
    portal.field("Header name").fill("X-Team")
    portal.field("Header value").fill("blue-7")
    portal.press("Add endpoint")

    portal.dialog.get_by_role("button", name="Copy secret").click()
    portal.sees("Copied")
    secret = portal.take_secret()
    assert page.evaluate("navigator.clipboard.readText()") == secret
    portal.press("Send test")
    portal.sees("The test was delivered")
    assert VERIFIERS["standard"](broken.requests[0], secret)
    assert secret not in page.content()

    (created,) = tenant.key().all("/v1/webhooks")
    tenant.key().ok("PATCH", f"/v1/webhooks/{created['subscription_id']}", {"retry_schedule": [3600]})
    tenant.publish("order.paid")
    expect(portal.rows.first).to_contain_text("Retrying")
    expect(page.get_by_role("img", name="Last 2 deliveries: 1 delivered, 1 retrying")).to_be_visible()
    portal.follow("order.paid")
    portal.sees("The next attempt is due in ")
    assert portal.block("Response to attempt 1") == "database is down"

    portal.follow("Orders")
    portal.follow("Edit")
    portal.field("URL").fill(mended.url)
    assert "blue-7" not in page.content()
    portal.sees("Enter the saved values again")
    portal.press("Save changes")
    expect(portal.field("Header value")).to_have_accessible_error_message(
        "Headers must be given again when the URL changes."
    )
    portal.field("Header value").fill("blue-7")
    portal.press("Save changes")
    portal.follow("order.paid")
    portal.press("Resend")
    expect(page.get_by_role("listitem")).to_contain_text(["HTTP 200", "HTTP 503"])
    portal.sees("Delivered")
    assert mended.requests[0].headers["X-Team"] == "blue-7"


def test_events_are_picked_by_type_and_category_and_an_edit_keeps_what_it_does_not_show(
    portal: Portal, tenant: TenantApi, receiver: Receiver
) -> None:
    tenant.configure(profile="cirrova")
    kept = {"scope_filter": "eu/*", "retry_schedule": [7]}
    subscription = tenant.subscribe(
        receiver.endpoint().url, event_types=["order.*"], event_categories=["unlisted"], **kept
    )
    page = portal.open(f"/endpoints/{subscription.id}/edit")
    page.get_by_label("All anomaly events").check()
    expect(page.get_by_label("anomalyResolved")).to_be_checked()
    portal.field("Search event types").fill("breached")
    expect(page.get_by_label("snapshotFailed")).to_be_hidden()
    page.get_by_label("budgetBreached").check()
    portal.field("Channels").fill(" eu, us ")
    portal.press("Save changes")
    portal.sees("Your changes are saved")
    expect(portal.dialog).to_contain_text("unlisted is not a category in the catalogue")
    assert portal.axe() == []

    saved = subscription.read()
    assert saved["event_types"] == ["budgetBreached", "order.*"]
    assert saved["event_categories"] == ["unlisted", "anomaly"]
    assert saved["channels"] == ["eu", "us"]
    assert {name: saved[name] for name in kept} == kept


def test_refusals_show_beside_their_fields(portal: Portal, tenant: TenantApi, receiver: Receiver) -> None:
    page = portal.open("/endpoints/new")
    portal.press("Add endpoint")
    expect(portal.field("URL")).to_have_accessible_error_message("URL is required.")
    expect(portal.field("URL")).to_be_focused()

    portal.field("URL").fill(receiver.endpoint().url)
    page.get_by_label("Chosen events").check()
    portal.press("Add endpoint")
    portal.sees("Choose at least one event type.")

    page.get_by_label("All events").check()
    portal.press("Add header")
    portal.field("Header name").fill("Webhook-Id")
    portal.press("Add endpoint")
    expect(portal.field("Header name")).to_have_accessible_error_message(
        "Webhook-Id is set by the service and cannot be replaced."
    )

    portal.press("Remove header")
    portal.field("Signing secret").fill("whsec_b3VyLW93bg==")
    portal.button("Add endpoint").dblclick()
    assert portal.take_secret() == "whsec_b3VyLW93bg=="
    assert len(tenant.key().all("/v1/webhooks")) == 1


def test_pause_resume_rotate_and_delete(portal: Portal, tenant: TenantApi, receiver: Receiver) -> None:
    endpoint = receiver.endpoint()
    subscription = tenant.subscribe(endpoint.url)
    portal.open(f"/endpoints/{subscription.id}/settings")

    portal.press("Pause", "Pause")
    portal.sees("This endpoint is paused")
    assert subscription.read()["status"] == "PAUSED"
    expect(portal.dialog).to_be_hidden()
    portal.press("Resume")
    expect(portal.button("Pause")).to_be_visible()
    assert subscription.read()["status"] == "ACTIVE"

    portal.press("Rotate secret", "Rotate")
    secret = portal.take_secret()
    portal.sees(f"{secret[:10]}...")
    subscription.post("test")
    assert all(VERIFIERS["standard"](endpoint.requests[0], each) for each in (secret, subscription.secret))

    portal.press("Delete endpoint", "Delete")
    portal.sees("No endpoints yet")
    portal.go(f"/endpoints/{subscription.id}", "There is nothing here")


def test_a_disabled_endpoint_says_why_and_recovers_what_it_missed(
    portal: Portal, tenant: TenantApi, receiver: Receiver
) -> None:
    endpoint = receiver.endpoint(500, 200)
    subscription = tenant.subscribe(endpoint.url, name="Orders", retry_schedule=[], disable_after_failures=1)
    failed = tenant.publish()
    eventually(lambda: subscription.read()["status"] == "DISABLED")
    missed = tenant.publish()

    portal.open()
    expect(portal.rows).to_contain_text([re.compile("Disabled.*Failing.*Failed")])
    portal.follow("Orders")
    portal.sees("Its last delivery ran out of attempts.")
    portal.press("Re-enable and recover", "Re-enable and recover")
    expect(portal.page.get_by_role("progressbar")).to_have_attribute("value", "1")
    assert [request.json["id"] for request in endpoint.wait(3)] == [failed, failed, missed]


def test_verify_follows_the_endpoints_own_profile_and_its_code_works(
    portal: Portal, tenant: TenantApi, receiver: Receiver
) -> None:
    tenant.configure(profile="cirrova")
    endpoint = receiver.endpoint()
    policy = {"max_retries": 2, "initial_delay_ms": 30_000, "backoff_multiplier": 4, "max_delay_ms": 90_000}
    subscription = tenant.subscribe(
        endpoint.url, profile="standard", signature_algorithm="ed25519", retry_policy=policy
    )
    portal.page.route("**/v1/egress-ips", lambda route: route.fulfill(json={"egress_ips": ["192.0.2.1"]}))
    portal.open(f"/endpoints/{subscription.id}/verify")

    portal.sees("v1a,{signature}")
    expect(portal.rows).to_have_text(["1None0 s", "230 s30 s", "31 min 30 s2 min"])
    assert portal.block("Addresses to allow") == "192.0.2.1"
    code = {"python": portal.block("Verification code")}
    portal.press("Node")
    code["node"] = portal.block("Verification code")

    portal.press("Send test", "Send an example")
    portal.field("Event type").select_option("budgetBreached")
    portal.press("Send")
    request = endpoint.wait(2)[1]
    assert request.json["type"] == "budgetBreached"
    assert verified([Case(code, request.body, dict(request.headers), subscription.secret)]) == [True]


def test_long_numbers_in_a_filter_and_a_profiles_body_are_not_rounded(
    portal: Portal, tenant: TenantApi, receiver: Receiver
) -> None:
    number = 2**53 + 1
    subscription = tenant.subscribe(receiver.endpoint().url, filter={"data": {"id": [number]}})
    listed = tenant.admin.get("/v1/profiles", limit=100)
    listed["profiles"] = [each | {"body": {"account": number}} for each in listed["profiles"]]
    portal.page.route("**/v1/profiles?*", lambda route: route.fulfill(json=listed))

    portal.open(f"/endpoints/{subscription.id}/settings")
    portal.sees(f'{{"data":{{"id":[{number}]}}}}')
    portal.follow("Verify")
    assert portal.block("Body") == f'{{\n  "account": {number}\n}}'


def test_spaces_around_a_secret_are_dropped_with_a_warning_or_kept(
    portal: Portal, tenant: TenantApi, receiver: Receiver
) -> None:
    subscription = tenant.subscribe(receiver.endpoint().url, profile="cycles")
    page = portal.open(f"/endpoints/{subscription.id}/settings")
    for keep in (False, True):
        portal.press("Rotate secret")
        portal.field("Signing secret").fill("my old secret ")
        page.get_by_label("The spaces around it").set_checked(keep)
        portal.press("Rotate")
        assert portal.block("Your signing secret").endswith(" ") == keep
        expect(page.get_by_text("The white space around")).to_have_count(0 if keep else 1)
        portal.press("Done")
