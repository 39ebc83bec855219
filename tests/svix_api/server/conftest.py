"""What the end-to-end tests of Svix's open server expect, with a test in this folder for each behaviour.

A test with `differ` in its name holds Hookline to a difference that docs/svix.md lists.
"""

import pytest

from tests.svix_api.support import Added
from tests.world.world import World


@pytest.fixture
def world():
    return World(svix_api=True)


@pytest.fixture
def add_endpoint(world, admin, app):
    """Adds an endpoint to `app`. Gives the routes under it, with its `id` and its `receiver`."""

    def add(*replies, waits=None, **fields):
        receiver = world.network.endpoint(*replies)
        endpoint_id = app.post("endpoint", {"url": receiver.url, **fields})["id"]
        if waits is not None:  # Svix's server has one schedule, in its configuration
            admin.ok("PATCH", f"/v1/admin/webhooks/{endpoint_id}", {"retry_schedule": waits})
        return Added(admin, f"{app.prefix}/endpoint/{endpoint_id}", endpoint_id, receiver)

    return add
