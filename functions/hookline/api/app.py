"""The API: find the route, check the key, read the input, answer."""

from collections.abc import Iterator, Mapping
from typing import Any

from hookline.api.auth import Access, Caller, authenticate, authorise
from hookline.api.backend import Backend
from hookline.api.call import Call
from hookline.api.console_access import authorise_console, role_of
from hookline.api.http.errors import ApiError, forbidden, not_found, unavailable
from hookline.api.http.gateway import HttpRequest, HttpResponse
from hookline.api.http.inputs import Input, read_body, validated
from hookline.api.http.routing import OUR_ERRORS, Route
from hookline.api.routes import ROUTES, svix_routes
from hookline.aws.clients import is_passing_fault
from hookline.model.errors import Invalid
from hookline.model.ids import SYSTEM_TENANT, check_tenant_id
from hookline.model.tenants import Permission


def respond(backend: Backend, event: Mapping[str, Any]) -> dict[str, Any]:
    request, errors, telemetry = HttpRequest(event), OUR_ERRORS, backend.services.telemetry
    try:
        route, params = _find(backend, request)
        errors = route.errors
        response = _serve(backend, route, params, request)
    except Exception as error:
        if isinstance(error, ApiError | Invalid):
            refusal = ApiError.of(error) if isinstance(error, Invalid) else error
        else:
            telemetry.fault("a request failed", error, request_id=request.id)
            internal = ApiError(500, "INTERNAL_ERROR", "something went wrong on our side")
            refusal = unavailable() if is_passing_fault(error) else internal
        response = HttpResponse.json(
            errors.status_of(refusal), errors.of(refusal, request.id), refusal.headers
        )
    telemetry.flush()
    return response.for_gateway(request.id)


def _find(backend: Backend, request: HttpRequest) -> tuple[Route, dict[str, str]]:
    allowed = []
    for route in _routes_for(backend, request.path):
        if (params := route.match(request.path)) is not None:
            if route.method == request.method or (route.method, request.method) == ("GET", "HEAD"):
                return route, params
            allowed.append(route.method)
    if not allowed:
        raise not_found("route")
    methods = ", ".join(dict.fromkeys(allowed))
    raise ApiError(405, "METHOD_NOT_ALLOWED", f"this path takes {methods}", headers={"Allow": methods})


def _routes_for(backend: Backend, path: str) -> Iterator[Route]:
    """Svix's come last: other dialects are under /api/ too, and a request to them should not import it."""
    yield from ROUTES
    if path.startswith(("/api/", "/ingest/")):
        yield from svix_routes(backend.services.svix_api)


def _serve(backend: Backend, route: Route, params: dict[str, str], request: HttpRequest) -> HttpResponse:
    caller, query, query_model = Caller(), {}, route.takes("query")
    if route.needs is not Access.PUBLIC:
        caller = authenticate(backend, request)
        model = query_model or Input
        only = {"tenant_id", *model.model_fields} if route.ignores_unknown_parameters else None
        query = request.query_with(model.LISTS, only)
        if role := role_of(caller):
            authorise_console(caller, role, route)
        else:
            authorise(caller, route.needs)
    tenant_id = _tenant_of(route, caller, query)

    inputs = {}
    if query_model:
        inputs["query"] = validated(query_model, {name: value for name, value in query.items() if value})
    elif route.errors is OUR_ERRORS:
        validated(Input, query)  # a misspelt `tenant_id` must not make a subscription system-wide
    if body_model := route.takes("body"):
        inputs["body"] = read_body(body_model, request.text)

    call = Call(backend, request, caller, params, tenant_id, backend.services.clock.now())
    if body_model:
        call.warn(inputs["body"].warnings)
    if route.takes_idempotency_key and (key := request.headers.get("idempotency-key", "").strip()):
        from hookline.api.idempotency import answer_once

        return answer_once(
            call, route, key, inputs.get("body"), lambda claimed: _answer(route, claimed, inputs)
        )
    return _answer(route, call, inputs)


def _answer(route: Route, call: Call, inputs: Mapping[str, Input]) -> HttpResponse:
    answer = route.handler(call, **inputs)
    if isinstance(answer, HttpResponse):
        return answer
    return HttpResponse(route.status) if answer is None else HttpResponse.json(route.status, answer)


def _tenant_of(route: Route, caller: Caller, query: dict[str, str]) -> str | None:
    """Takes `tenant_id` out of the query where it has a meaning."""
    if caller.tenant:
        if _named(query) not in (None, caller.tenant.tenant_id):
            raise forbidden("the key belongs to another tenant")
        return caller.tenant.tenant_id
    if route.takes_tenant:
        return _named(query) if caller.sees_all_tenants else None
    if isinstance(route.needs, Permission):
        raise forbidden("this route needs a tenant's key; the admin key uses the routes under /v1/admin")
    return None


def _named(query: dict[str, str]) -> str | None:
    if "tenant_id" not in query:
        return None
    # An id holds no space, so one inside it was an unescaped +.
    named = query.pop("tenant_id").strip().replace(" ", "+")
    return named if named == SYSTEM_TENANT else check_tenant_id(named)
