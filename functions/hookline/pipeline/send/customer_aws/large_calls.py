"""How many large calls are made at once.

A call holds up to eight copies of its body while it is written and sent, and a batch can have 100 calls.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from threading import Condition

from hookline.aws.dynamodb.items import Conflict

LARGE_FROM_BYTES = 64 * 1024
_AT_ONCE = 8
_OF_ONE_TENANT = 4


class NoRoom(Conflict):
    """The limit is ours, so the delivery comes back without having spent an attempt."""


class LargeCalls:
    def __init__(self, seconds_to_wait: float = 2) -> None:
        self._seconds_to_wait = seconds_to_wait
        self._tenants: list[str] = []  # one entry for each call under way
        self._changed = Condition()

    @contextmanager
    def room_for(self, tenant_id: str) -> Iterator[None]:
        def has_room() -> bool:
            return len(self._tenants) < _AT_ONCE and self._tenants.count(tenant_id) < _OF_ONE_TENANT

        with self._changed:
            if not self._changed.wait_for(has_room, self._seconds_to_wait):
                raise NoRoom
            self._tenants.append(tenant_id)
        try:
            yield
        finally:
            with self._changed:
                self._tenants.remove(tenant_id)
                self._changed.notify_all()
