"""Applications, access to them, event types and health."""

import pytest

A = {"name": "A"}
TYPE = {"name": "order.paid", "description": "Paid"}


def test_a_patch_changes_only_what_it_names(svix, app):
    assert svix.status("PUT", "app/not-there", A) == 201
    app.check_patches(
        {"name": "B"}, {"rateLimit": 1}, {"rateLimit": None}, {"metadata": {"a": "b"}}, {"metadata": {}}
    )
    svix.under(f"app/{app.get()['id']}").check_patches({"uid": "other"}, {"uid": None})


def test_an_application_is_created_read_replaced_and_deleted(svix):
    created = svix.request("POST", "app/", A | {"metadata": {"a": "b"}})
    one, other = svix.under(f"app/{created.json['id']}"), svix.post("app", A)
    assert (created.status, one.get(), other["metadata"]) == (201, created.json, {})
    replaced = one.request("PUT", "", {"name": "B", "metadata": {"c": "d"}})
    assert (replaced.status, replaced.json["name"], replaced.json["metadata"]) == (200, "B", {"c": "d"})
    assert one.get() == replaced.json
    assert [one.status("DELETE"), one.status("GET")] == [204, 404]
    assert svix.get(f"app/{other['id']}") == other


def test_the_list_of_applications(svix):
    svix.check_list("app", lambda number: {"name": f"App {number}"})


def test_one_application_at_a_time_has_a_uid(svix, app):
    taken = A | {"uid": "shop"}
    assert svix.status("POST", "app", taken) == 409
    others = [svix.under(f"app/{svix.post('app', body)['id']}") for body in (A, A | {"uid": "b"})]
    assert [each.status("PUT", "", taken) for each in (*others, app)] == [409, 409, 200]
    app.ok("DELETE")
    assert others[1].ok("PUT", "", taken)["id"] == app.get()["id"]
    assert (others[1].ok("PUT", "", A)["uid"], app.status("GET")) == (None, 404)


def test_get_if_exists_gives_the_first_unchanged(svix, app):
    again = svix.request("POST", "app", {"name": "Other", "uid": "shop"}, get_if_exists="true")
    assert (again.status, again.json) == (200, app.get())


def test_an_idempotency_key_gives_the_first_application_whatever_the_name(svix):
    first, second = (svix.request("POST", "app", {"name": each}, {"Idempotency-Key": "1"}) for each in "AB")
    assert (second.status, second.json) == (201, first.json)


def test_a_portal_token_only_reads_its_own_application(svix, app):
    other = svix.post("app", A)["id"]
    portal = svix.using(svix.post("auth/app-portal-access/shop", {"featureFlags": []})["token"])
    refused = [("POST", "app", A), ("PUT", "app/shop", A), ("DELETE", "app/shop"), ("GET", "app")]
    assert {portal.status(*each) for each in refused} == {403}
    assert (portal.status("GET", f"app/{other}"), portal.get("app/shop")) == (404, app.get())


@pytest.mark.parametrize("body", [None, b"null"])
def test_dashboard_access_needs_no_body(svix, app, body):
    assert svix.status("POST", "auth/dashboard-access/shop/", body) == 200


def test_the_wording_of_a_401_differs(svix):
    answer = svix.using("nonsense").request("POST", "app", A)
    assert answer.status == 401
    assert answer.json == {"code": "authentication_failed", "detail": "the key is not valid"}


@pytest.mark.parametrize(
    ("path", "body", "status"),
    [("auth/app-portal-access/{}", {}, 200), ("app/{}/msg", {"eventType": "a", "payload": {}}, 202)],
)
def test_a_request_that_describes_its_application_creates_it_once(svix, path, body, status):
    def send(name, application):
        return svix.status("POST", path.format(name), body | {"application": application})

    assert send("new", None) == 404
    assert [send("new", {"name": each, "uid": "new"}) for each in ("First", "Second")] == [status, status]
    assert svix.get("app/new")["name"] == "First"
    assert [send("other", each) for each in (A | {"uid": "new"}, A)] == [422, 422]


def test_a_patch_of_an_event_type_changes_only_what_it_names(svix):
    svix.post("event-type", TYPE | {"schemas": {"1": {"type": "object", "required": ["id"]}}})
    upserted = svix.request("PUT", "event-type/another", TYPE)
    assert (upserted.status, upserted.json["name"]) == (201, "another")
    svix.under("event-type/order.paid").check_patches(
        {"description": "B"}, {"schemas": {}}, {"schemas": None}, {"archived": True}
    )


def test_an_event_type_is_listed_with_its_schemas_only_on_request(svix):
    created = svix.post("event-type", TYPE | {"schemas": {"1": {"type": "object"}}})
    assert (
        [svix.get("event-type/order.paid")] == svix.get("event-type", with_content=True)["data"] == [created]
    )
    assert svix.get("event-type")["data"] == [created | {"schemas": None}]


@pytest.mark.parametrize("flags", [[], ["other"], ["beta"], ["beta", "other"]])
def test_a_flagged_event_type_is_shown_to_tokens_with_its_flag(svix, app, flags):
    svix.post("event-type", TYPE | {"featureFlag": "beta"})
    svix.post("event-type", TYPE | {"name": "plain", "featureFlag": None})
    portal = svix.using(svix.post("auth/app-portal-access/shop", {"featureFlags": flags})["token"])
    seen = portal.listed("event-type", "name"), portal.status("GET", "event-type/order.paid")
    assert seen == ((["order.paid", "plain"], 200) if "beta" in flags else (["plain"], 404))


def test_the_list_of_event_types(svix):
    svix.check_list("event-type", lambda number: TYPE | {"name": f"type-{number}"})


def test_an_invalid_schema_is_refused(svix):
    assert svix.refused("POST", "event-type", TYPE | {"schemas": {"1": {"readOnly": 1}}}) == [
        "body.schemas.1"
    ]


@pytest.mark.parametrize("path", ["health/ping", "health/ping/"])
def test_ping(svix, path):
    assert svix.using(None).status("GET", path) == 204


def test_a_long_name_is_kept(svix):
    assert svix.post("app", {"name": "n" * 257})["name"] == "n" * 257


def test_an_answer_can_be_changed_and_sent_back(svix, app, add_endpoint):
    svix.post("event-type", TYPE)
    changes = ((app, {"name": "B"}), (add_endpoint(), {"description": "B"}))
    for each, change in (*changes, (svix.under("event-type/order.paid"), {"description": "B"})):
        assert each.ok("PUT", "", each.get() | change).items() >= change.items()


def test_an_unknown_field_differs_in_being_refused(app):
    assert app.refused("POST", "endpoint", {"url": "https://a.test/", "filterTyps": ["a"]}) == [
        "body.filterTyps"
    ]


def test_every_list_ignores_an_unknown_parameter_and_refuses_a_foreign_iterator(
    world, svix, app, add_endpoint
):
    endpoint, message = add_endpoint().id, app.send()
    world.run()
    lists = ["endpoint", "msg", f"endpoint/{endpoint}/msg", f"attempt/endpoint/{endpoint}"]
    lists += [f"attempt/msg/{message}", f"msg/{message}/endpoint", f"msg/{message}/attempt"]
    for path in ("app", "event-type", *(f"app/shop/{each}" for each in lists)):
        assert svix.get(f"{path}?colour=red&colour=blue") == svix.get(path)
        for iterator in ("no$such", "-", "-no$such", *(["ep_1"] if path != "event-type" else [])):
            assert svix.refused("GET", path, iterator=iterator) == ["query.iterator"]
    assert app.get(colour="blue") == app.get()
    assert app.refused("GET", "msg", tag="a") == ["query.tag"]
