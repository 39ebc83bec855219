"""The route table. A route cannot be declared without saying who may call it."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeVar
from urllib.parse import unquote

from hookline.api.auth import Access
from hookline.api.call import Call
from hookline.api.http.errors import ApiError, Error
from hookline.api.http.inputs import Input
from hookline.model.tenants import Permission, Tenant

Handler = TypeVar("Handler", bound=Callable[..., Any])


@dataclass(frozen=True)
class ErrorStyle:
    """How a family of routes shapes its errors."""

    shape: type
    of: Callable[[ApiError, str], object]
    status_of: Callable[[ApiError], int] = lambda error: error.status
    more_statuses: tuple[int, ...] = ()  # for OpenAPI


OUR_ERRORS = ErrorStyle(Error, ApiError.shaped)


@dataclass(frozen=True)
class KeptAnswer:
    """For an answer that holds a payload, which is not copied to keep it for an idempotency key."""

    reduce: Callable[[bytes], bytes]
    restore: Callable[[Call, bytes], bytes]


@dataclass(frozen=True)
class Route:
    """A handler takes a `Call`, then optionally `body` and `query`. Its annotations are its schema."""

    method: str
    path: str
    needs: Permission | Access
    handler: Callable[..., Any]
    tag: str
    errors: ErrorStyle = OUR_ERRORS
    status: int = 200
    # For OpenAPI, where the handler may answer with a status of its own.
    other_status: int | None = None
    # The admin may call it, and may name a tenant with `?tenant_id=`.
    takes_tenant: bool = False
    # For OpenAPI, where the handler reads the body's bytes itself.
    raw_body: type[Input] | None = None
    # For OpenAPI: what else such a handler reads, by media type.
    other_bodies: tuple[tuple[str, Any], ...] = ()
    # Running it again does nothing twice, given the same ids from `Call.new_uuid`.
    repeatable: bool = False
    kept_answer: KeptAnswer | None = None
    # A POST that changes nothing, so that there is nothing for an idempotency key to keep.
    only_reads: bool = False
    ignores_unknown_parameters: bool = False
    # For the scope of an idempotency key, where a body names tenants otherwise than by a field `tenant_id`.
    tenants_in: Callable[[Call, Any], Iterable[str]] | None = None
    # For the same, where the request names its tenant by a name that can pass to another.
    tenant_by_alias: Callable[[Call], Tenant | None] | None = None

    @property
    def takes_idempotency_key(self) -> bool:
        return self.method == "POST" and self.needs is not Access.PUBLIC and not self.only_reads

    def takes(self, part: str) -> type[Input] | None:
        model: type[Input] | None = self.handler.__annotations__.get(part)
        return model

    @cached_property
    def _pattern(self) -> re.Pattern[str]:
        # An event type's name may hold a slash.
        part = re.sub(
            r"\{(\w+)\}", r"(?P<\1>[^/]+)", self.path.replace(".", r"\.").replace("{name}", "(?P<name>.+)")
        )
        return re.compile(part.rstrip("/") + "/?")

    def match(self, path: str) -> dict[str, str] | None:
        found = self._pattern.fullmatch(path)
        return {name: unquote(value) for name, value in found.groupdict().items()} if found else None


class Routes:
    def __init__(self, tag: str, errors: ErrorStyle = OUR_ERRORS) -> None:
        self._tag = tag
        self._errors = errors
        self.table: list[Route] = []

    def __call__(
        self, line: str, needs: Permission | Access, *, admin_twin: bool = False, **options: Any
    ) -> Callable[[Handler], Handler]:
        """Declares `"METHOD /path"`. `admin_twin` offers the same to the admin under `/v1/admin`."""
        method, path = line.split()

        def declare(handler: Handler) -> Handler:
            route = Route(method, path, needs, handler, self._tag, self._errors, **options)
            self.table.append(route)
            if admin_twin:
                twin = path.replace("/v1/", "/v1/admin/", 1)
                self.table.append(replace(route, path=twin, needs=Access.ADMIN, takes_tenant=True))
            return handler

        return declare
