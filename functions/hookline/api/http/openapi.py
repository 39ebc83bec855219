"""The OpenAPI document, generated from the route table."""

import re
from collections.abc import Sequence
from http import HTTPStatus
from typing import Any, get_args

import msgspec
from pydantic.json_schema import models_json_schema

from hookline.api.auth import Access
from hookline.api.console_access import allows
from hookline.api.http.gateway import HttpResponse
from hookline.api.http.routing import Route
from hookline.version import __version__

Json = dict[str, Any]

_REFERENCE = "#/components/schemas/"
_REFUSALS = (400, 401, 403, 404, 409, 413, 500, 503)
_TENANT_ID = {
    "name": "tenant_id",
    "in": "query",
    "schema": {"type": "string", "description": "For the admin: whose."},
}
_IDEMPOTENCY_KEY = {
    "name": "Idempotency-Key",
    "in": "header",
    "description": "For 12 hours, the same key, caller and tenant get this route's first answer again.",
    "schema": {"type": "string", "maxLength": 256},
}


def document(routes: Sequence[Route]) -> Json:
    """All but `servers`, which depends on the request."""
    routes = [route for route in routes if _answer(route) is not HttpResponse]  # pages and files
    bodies = dict.fromkeys(_model_in(body) for route in routes for body in _bodies(route).values())
    _, inputs = models_json_schema(
        [(body, "validation") for body in bodies], ref_template=_REFERENCE + "{model}"
    )
    shapes = list(
        dict.fromkeys(shape for route in routes for shape in (_answer(route), route.errors.shape) if shape)
    )
    schemas, outputs = msgspec.json.schema_components(shapes, ref_template=_REFERENCE + "{name}")
    if clashes := [name for name in inputs["$defs"] if name in outputs and "enum" not in outputs[name]]:
        raise ValueError(f"an input and an answer share a name: {clashes}")

    lists = (body for route in routes for body in _bodies(route).values() if get_args(body))
    components = inputs["$defs"] | outputs | dict(map(_list_component, lists))

    paths: dict[str, Json] = {}
    for route in routes:
        operation = _operation(route, dict(zip(shapes, schemas, strict=True)))
        paths.setdefault(route.path, {})[route.method.lower()] = operation
    return {
        "openapi": "3.1.0",
        "info": {"title": "Hookline", "version": __version__},
        "paths": paths,
        "security": [{"bearer": []}, {"apiKey": []}],
        "components": {
            "schemas": {name: _without_defaults(each) for name, each in components.items()},
            "securitySchemes": {
                "bearer": {"type": "http", "scheme": "bearer"},
                "apiKey": {"type": "apiKey", "in": "header", "name": "X-API-Key"},
            },
        },
    }


def _answer(route: Route) -> Any:
    """A handler that may choose its status is declared as `View | HttpResponse`."""
    declared = route.handler.__annotations__["return"]
    return get_args(declared)[0] if route.other_status else declared


def _bodies(route: Route) -> dict[str, Any]:
    """By media type: a model, or a list of one."""
    body = route.takes("body") or route.raw_body
    return {"application/json": body, **dict(route.other_bodies)} if body else {}


def _model_in(body: Any) -> Any:
    return get_args(body)[0] if get_args(body) else body


def _body_schema(body: Any) -> Json:
    if get_args(body):
        return {"type": "array", "allOf": [{"$ref": _REFERENCE + _list_component(body)[0]}]}
    return {"$ref": _REFERENCE + body.__name__}


def _list_component(body: Any) -> tuple[str, Json]:
    """In `allOf`, because a plain list among several bodies makes `openapi-python-client` fail on all."""
    name = _model_in(body).__name__
    return f"{name}List", {"allOf": [{"type": "array", "items": {"$ref": _REFERENCE + name}}]}


def _without_defaults(component: Json) -> Json:
    """Tells each default in words. Generators make a field that has one required, or always send it."""
    for field in component.get("properties", {}).values():
        if (default := field.pop("default", None)) not in (None, "", [], {}, ()):
            sentence = f"By default `{msgspec.json.encode(default).decode()}`."
            field["description"] = f"{field.get('description', '')} {sentence}".lstrip()
    return component


def _operation(route: Route, schemas: dict[Any, Json]) -> Json:
    needs, is_admin = route.needs, route.path.startswith("/v1/admin/")
    successes = filter(None, (route.status, route.other_status))
    responses = {str(status): _response(status, schemas.get(_answer(route))) for status in successes}
    operation: Json = {
        "operationId": ("admin_" if is_admin else "svix_" if route.tag == "Svix" else "")
        + route.handler.__name__,
        "tags": [route.tag],
        "summary": route.handler.__doc__,
        "description": needs.value if isinstance(needs, Access) else f"Needs `{needs}`.",
        "parameters": _parameters(route),
        "responses": responses,
    }
    if needs is Access.ADMIN and allows("retry", route):
        operation["description"] += " A console link's token will do too."
    if needs is Access.PUBLIC:
        operation["security"] = []
    else:
        refusals = (*_REFUSALS, *route.errors.more_statuses)
        responses |= {str(status): _response(status, schemas[route.errors.shape]) for status in refusals}
    if body := route.takes("body") or route.raw_body:
        required = any(field.is_required() for field in body.model_fields.values())
        content = {media_type: {"schema": _body_schema(each)} for media_type, each in _bodies(route).items()}
        operation["requestBody"] = {"required": required, "content": content}
    return operation


def _parameters(route: Route) -> list[Json]:
    names = re.findall(r"\{(\w+)\}", route.path)
    in_path = [{"name": name, "in": "path", "required": True, "schema": {"type": "string"}} for name in names]
    query = route.takes("query")
    model = query.model_json_schema(ref_template="{model}") if query else {}
    in_query = [
        {"name": name, "in": "query", "schema": _query_schema(each, model.get("$defs", {}))}
        | ({"required": True} if name in model.get("required", ()) else {})
        for name, each in model.get("properties", {}).items()
    ]
    return [
        *in_path,
        *in_query,
        *([_TENANT_ID] if route.takes_tenant else []),
        *([_IDEMPOTENCY_KEY] if route.takes_idempotency_key else []),
    ]


def _query_schema(schema: Json, definitions: Json) -> Json:
    """A query has no null: an optional parameter is simply left out. An enum is written in its place."""
    only: Json = schema.get("anyOf", [schema])[0]
    if "$ref" in only:
        return {name: value for name, value in definitions[only["$ref"]].items() if name != "title"}
    if "items" in only:
        return only | {"items": _query_schema(only["items"], definitions)}
    return only | {"type": "string"} if isinstance(only.get("type"), list) else only


def _response(status: int, schema: Json | None) -> Json:
    return {"description": HTTPStatus(status).phrase, **(_content(schema) if schema else {})}


def _content(schema: Json) -> Json:
    return {"content": {"application/json": {"schema": schema}}}
