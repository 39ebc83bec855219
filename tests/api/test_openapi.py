"""Schemathesis against the API, in a world, so that no generated URL can be dialled."""

import json
import re
from http import HTTPStatus
from itertools import combinations

import pytest
import schemathesis
from hypothesis import given, settings
from hypothesis import strategies as st
from schemathesis import GenerationMode
from schemathesis.checks import not_a_server_error
from schemathesis.specs.openapi.checks import (
    content_type_conformance,
    response_schema_conformance,
    status_code_conformance,
)

from tests.world.world import World

CHECKS = (not_a_server_error, status_code_conformance, content_type_conformance, response_schema_conformance)
DOCUMENT = World().admin.using(None).get("/openapi.json")
OPERATIONS = [(method.upper(), path) for path, item in DOCUMENT["paths"].items() for method in item]


@pytest.fixture
def world(scripted_world):
    return scripted_world


def as_wsgi(world):
    def app(environ, start_response):
        if environ["PATH_INFO"] == "/schema":
            start_response("200 OK", [("Content-Type", "application/json")])
            return [json.dumps(DOCUMENT | {"servers": []}).encode()]
        headers = {"authorization": environ.get("HTTP_AUTHORIZATION", "")}
        body = environ["wsgi.input"].read(int(environ.get("CONTENT_LENGTH") or 0))
        answer = world.request(environ["REQUEST_METHOD"], environ["REQUEST_URI"], headers, body)
        start_response(f"{answer.status} {HTTPStatus(answer.status).phrase}", list(answer.headers.items()))
        return [answer.content]

    return app


@pytest.mark.parametrize(("method", "path"), OPERATIONS)
def test_no_5xx_and_no_answer_off_the_schema(world, tenant, method, path):
    endpoint = world.network.endpoint(500, 200)
    subscription = tenant.subscribe(endpoint.url, headers={"A": "b"}, retry_policy={})
    real = {
        "subscription_id": subscription.id,
        "event_id": tenant.publish(once={"key": "k"}),
        "tenant_id": "acme",
    }
    world.run()
    real |= {"delivery_id": subscription.delivery()["delivery_id"], "profile": "standard"}
    real |= {"replay_id": subscription.post("replay")["replay_id"]}
    key = world.admin.key if "/admin/" in path else tenant.key().key
    operation = schemathesis.openapi.from_wsgi("/schema", as_wsgi(world))[path][method]
    cases = st.one_of(operation.as_strategy(generation_mode=mode) for mode in GenerationMode)

    @settings(max_examples=25 if method in ("POST", "PUT", "PATCH") else 8)
    @given(cases, st.booleans())
    def fuzz(case, wild):
        if not wild:  # real ids and a usable URL get past the first refusal
            case.path_parameters.update({name: real[name] for name in case.path_parameters if name in real})
            if isinstance(case.body, dict) and (
                "url" in case.body or path.endswith(("webhooks", "endpoints"))
            ):
                case.body["url"] = endpoint.url
            if isinstance(case.body, dict) and case.body.get("transformation"):
                case.body["transformation"] = "const handler = (webhook) => webhook"
        case.call_and_validate(headers={"Authorization": f"Bearer {key}"}, checks=CHECKS)

    fuzz()
    world.run()
    assert world.metric("InternalErrors") == 0


def test_the_document_is_valid_and_names_each_operation_once():
    schemathesis.openapi.from_dict(DOCUMENT).validate()
    names = [DOCUMENT["paths"][path][method.lower()]["operationId"] for method, path in OPERATIONS]
    assert len(names) == len(set(names)) > 50


def test_the_document_is_whole_under_every_combination_of_options():
    options = {"svix_api": True, "lifecycle_events": True, "strict_event_types": True, "local": True}
    options |= {"transformer_function": "t", "sender_role_arn": "arn:aws:iam::111122223333:role/sender"}
    texts = {
        World(**dict(chosen)).admin.request("GET", "/openapi.json").content
        for size in range(len(options) + 1)
        for chosen in combinations(options.items(), size)
    }
    assert len(texts) == 2  # only Svix's API changes it
    for text in texts:
        schemas = json.loads(text)["components"]["schemas"]
        references = set(re.findall(r'"\$ref":"(.*?)"', text.decode()))
        assert references == {f"#/components/schemas/{name}" for name in schemas}
        assert '"default":null' not in text.decode()
        assert not [
            f for each in schemas.values() for f in each.get("properties", {}).values() if "default" in f
        ]
        schemathesis.openapi.from_dict(json.loads(text)).validate()


def test_the_document_is_made_once_and_names_each_deployments_own_url(monkeypatch):
    monkeypatch.setattr("hookline.api.routes.document", lambda routes: pytest.fail("made again"))
    document = World(public_url="https://hooks.example.com").admin.get("/openapi.json")
    assert document == DOCUMENT | {"servers": [{"url": "https://hooks.example.com"}]}
