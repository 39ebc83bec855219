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
_IDEMPOTENCY_KEY = {
    "name": "Idempotency-Key",
    "in": "header",
    "description": "For 12 hours, the same key from the same caller gets this route's first answer again.",
    "schema": {"type": "string", "maxLength": 256},
}


def document(routes: Sequence[Route], base_url: str) -> Json:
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

    paths: dict[str, Json] = {}
    for route in routes:
        operation = _operation(route, dict(zip(shapes, schemas, strict=True)))
        paths.setdefault(route.path, {})[route.method.lower()] = operation
    return {
        "openapi": "3.1.0",
        "info": {"title": "Hookline", "version": __version__},
        "servers": [{"url": base_url}],
        "paths": paths,
        "security": [{"bearer": []}, {"apiKey": []}],
        "components": {
            "schemas": inputs["$defs"] | outputs,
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
    reference = {"$ref": _REFERENCE + _model_in(body).__name__}
    return {"type": "array", "items": reference} if get_args(body) else reference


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
    fields = query.model_json_schema()["properties"] if query else {}
    if route.takes_tenant:
        fields["tenant_id"] = {"type": "string", "description": "For the admin: whose."}
    return [
        *in_path,
        *({"name": name, "in": "query", "schema": _not_null(each)} for name, each in fields.items()),
        *([_IDEMPOTENCY_KEY] if route.takes_idempotency_key else []),
    ]


def _not_null(schema: Json) -> Json:
    """A query has no null: an optional parameter is simply left out."""
    only: Json = schema.get("anyOf", [schema])[0]
    return only | {"type": "string"} if isinstance(only.get("type"), list) else only


def _response(status: int, schema: Json | None) -> Json:
    return {"description": HTTPStatus(status).phrase, **(_content(schema) if schema else {})}


def _content(schema: Json) -> Json:
    return {"content": {"application/json": {"schema": schema}}}
