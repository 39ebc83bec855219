"""Every route of the API."""

from functools import cache
from typing import Any

import msgspec
from msgspec import Raw

from hookline.api import about, portal, publishing, verification
from hookline.api.admin import api_keys, erasing, event_types, tenants, url_security
from hookline.api.auth import Access
from hookline.api.call import Call
from hookline.api.dialects import cicosts, stackspend
from hookline.api.history import deliveries, events, failures, replays, stats
from hookline.api.http.openapi import document
from hookline.api.http.routing import Route, Routes
from hookline.api.subscriptions import routes as subscriptions
from hookline.api.subscriptions import trying

route = Routes("Deployment")


@route("GET /openapi.json", Access.PUBLIC)
def get_openapi(call: Call) -> dict[str, Any]:
    """Describe this API."""
    return {**_description(call.services.svix_api), "servers": [{"url": call.base_url}]}


@cache
def _description(svix_api: bool) -> dict[str, Raw]:
    """Made and encoded once, since that takes a tenth of a second and the route needs no key."""
    members = document([*ROUTES, *svix_routes(svix_api)])
    return {name: Raw(msgspec.json.encode(value)) for name, value in members.items()}


def svix_routes(svix_api: bool) -> list[Route]:
    """Imported by the first request that needs them, so that no other pays for them."""
    if not svix_api:
        return []
    from hookline.api.dialects.svix import routes

    return routes.ROUTES


# The first match wins, and publishing is the most frequent.
_RESOURCES = (
    publishing.route,
    events.route,
    subscriptions.route,
    trying.route,
    deliveries.route,
    failures.route,
    stats.route,
    replays.route,
    event_types.route,
    tenants.route,
    erasing.route,
    api_keys.route,
    url_security.route,
    about.route,
    verification.route,
    portal.route,
    stackspend.route,
    cicosts.route,
    route,
)
ROUTES = [each for resource in _RESOURCES for each in resource.table]
