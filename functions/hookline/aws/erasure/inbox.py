"""Finding a tenant's or an event's stashed bodies in the bucket's inbox."""

import re
from collections.abc import Callable, Collection
from typing import NamedTuple

from hookline.aws.bucket import Bucket, Gone
from hookline.aws.erasure.marks import ErasureMarks
from hookline.aws.sqs.inbox_keys import INBOX, NAMED, prefix_for
from hookline.model.ids import ID_PATTERN
from hookline.model.times import Millis
from hookline.runtime import Workers

_PAGE = 200
_HEAD_BYTES = 1024
_HEAD = re.compile(
    rf'\{{"hookline":\d+,"event":\{{"event_id":"({ID_PATTERN})","event_type":"[^"]*","tenant_id":"({ID_PATTERN})"'
)


class Stashed(NamedTuple):
    key: str
    tenant_id: str
    event_id: str


class InboxPage(NamedTuple):
    found: list[Stashed]
    last: str | None  # None at the end


class Inbox:
    """A key only narrows the search. The start of the body says whose it is."""

    def __init__(self, bucket: Bucket, marks: ErasureMarks, workers: Workers) -> None:
        self._bucket = bucket
        self._marks = marks
        self._workers = workers

    def of_event(self, tenant_id: str, event_id: str) -> list[str]:
        page = self._page(prefix_for(tenant_id, event_id), "", lambda key: True)
        return [each.key for each in page.found if each[1:] == (tenant_id, event_id)]

    def remove(self, object_keys: list[str], now: Millis) -> None:
        """Marked first, so that a message that points at one is dropped, and not rejected."""
        self._marks.add_objects(object_keys, now)
        self._bucket.delete(object_keys)

    def unnamed(self, after: str) -> InboxPage:
        """Those whose keys say nothing of them."""
        return self._page(INBOX, after or f"{NAMED}~", lambda key: True)

    def of_tenants(self, tenant_ids: Collection[str], after: str) -> InboxPage:
        prefixes = tuple(map(prefix_for, tenant_ids))
        page = self._page(INBOX, after, lambda key: key.startswith(prefixes) or not key.startswith(NAMED))
        return InboxPage([each for each in page.found if each.tenant_id in tenant_ids], page.last)

    def _page(self, prefix: str, after: str, is_worth_reading: Callable[[str], bool]) -> InboxPage:
        listed = self._bucket.keys(prefix, after, _PAGE)
        found = self._workers.each(self._read, filter(is_worth_reading, listed))
        return InboxPage(list(filter(None, found)), listed[-1] if len(listed) == _PAGE else None)

    def _read(self, key: str) -> Stashed | None:
        try:
            head = _HEAD.match(self._bucket.get(key, first=_HEAD_BYTES).decode(errors="replace"))
        except Gone:
            return None
        return Stashed(key, head[2], head[1]) if head else None
