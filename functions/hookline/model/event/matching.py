"""Which subscriptions want an event."""

import sys
from collections.abc import Callable, Iterable, Sequence
from decimal import Decimal
from functools import cached_property
from typing import Any

from hookline.model.event.events import Event, Match
from hookline.model.event.filters import TooCostly, filter_text, passes_filter, pattern_in
from hookline.model.subscriptions import Subscription

THRESHOLD_EVENT = "budget.threshold_crossed"
_REMEMBERED_TYPES = 64
# A selector's own object and numbers, and its places in a `SelectorSet`.
_SELECTOR_OVERHEAD = 300 + 8 * _REMEMBERED_TYPES


def fits(value: str, pattern: str) -> bool:
    """A pattern is exact, or a prefix that ends in `*`."""
    return value.startswith(pattern[:-1]) if pattern.endswith("*") else value == pattern


class Candidate:
    """An event being matched. Its payload is fetched and parsed only if a filter looks inside."""

    def __init__(self, event: Event, *, hidden: bool, whole: Callable[[], Event] | None = None) -> None:
        self.event = event
        self.hidden = hidden
        self.too_costly_for: list[str] = []  # the subscriptions whose filters gave up on it
        self._whole = whole
        self._filtered: dict[bytes, bool | None] = {}

    @cached_property
    def document(self) -> dict[str, Any]:
        return (self._whole() if self._whole else self.event).document()

    def passes(self, text: bytes) -> bool | None:
        """None if the filter gave up. Subscriptions that have the same filter share one test."""
        if text not in self._filtered:
            try:
                self._filtered[text] = passes_filter(pattern_in(text), self.document)
            except TooCostly:
                self._filtered[text] = None
        return self._filtered[text]


class Selector:
    """What one subscription asks for. Many are cached, so lists and the filter are held as plain text."""

    __slots__ = (
        "_categories",
        "_channels",
        "_filter",
        "_prefixes",
        "_scope",
        "_tenant_id",
        "_thresholds",
        "_types",
        "match",
        "updated_at",
    )

    def __init__(self, subscription: Subscription, default_thresholds: Sequence[float] | None = None) -> None:
        self.match = Match(subscription.subscription_id, subscription.system_wide, subscription.epoch)
        self.updated_at = subscription.updated_at
        self._tenant_id = sys.intern(subscription.tenant_id)
        self._types = _spaced(each for each in subscription.event_types if not each.endswith("*"))
        self._prefixes = " ".join(each for each in subscription.event_types if each.endswith("*"))
        self._categories = _spaced(subscription.event_categories)
        self._channels = _spaced(subscription.channels)
        self._scope = subscription.scope_filter
        # Copied, because the encoder leaves spare room behind its result.
        self._filter = bytes(memoryview(filter_text(subscription.filter))) if subscription.filter else None
        self._thresholds = " ".join(map(repr, subscription.thresholds or default_thresholds or ()))

    def size(self) -> int:
        """The bytes that it takes up in a cache."""
        texts = (self._types, self._prefixes, self._categories, self._scope, self._filter, self._thresholds)
        return _SELECTOR_OVERHEAD + sum(sys.getsizeof(text) for text in (*texts, self._channels) if text)

    def wants_type(self, event_type: str, category: str) -> bool:
        return (
            not (self._types or self._prefixes or self._categories)
            or f" {event_type} " in self._types
            or f" {category} " in self._categories
            or any(fits(event_type, pattern) for pattern in self._prefixes.split())
        )

    def reads_payload_of(self, event: Event) -> bool:
        return self._filter is not None or self._has_thresholds_for(event)

    def wants(self, candidate: Candidate, *, skip_filter: bool = False) -> bool:
        """`skip_filter` treats the filter as one that has given up."""
        event = candidate.event
        return (
            (self.match.system_wide or (self._tenant_id == event.tenant_id and not candidate.hidden))
            and self.wants_type(event.event_type, event.category)
            and (not self._scope or fits(event.scope or "", self._scope))
            and (not self._channels or any(f" {each} " in self._channels for each in event.channels))
            and self._passes_thresholds(candidate)
            and self._passes_filter(candidate, skip_filter)
        )

    def _passes_filter(self, candidate: Candidate, skip: bool) -> bool:
        if self._filter is None:
            return True
        passes = None if skip else candidate.passes(self._filter)
        if passes is None:  # like an event without a threshold, it is better sent than lost
            candidate.too_costly_for.append(self.match.subscription_id)
        return passes is not False

    def _has_thresholds_for(self, event: Event) -> bool:
        return bool(self._thresholds) and event.event_type == THRESHOLD_EVENT

    def _passes_thresholds(self, candidate: Candidate) -> bool:
        if not self._has_thresholds_for(candidate.event):
            return True
        data = candidate.document["data"]
        threshold = data.get("threshold") if isinstance(data, dict) else None
        # An event that names no threshold cannot be judged, and is better sent than lost.
        return not isinstance(threshold, Decimal) or threshold in map(Decimal, self._thresholds.split())


def _spaced(names: Iterable[str]) -> str:
    """No name holds a space, so one with a space on each side is found only as a whole."""
    text = " ".join(names)
    return text and f" {text} "


class SelectorSet:
    """The selectors of a tenant's active subscriptions, by subscription id."""

    def __init__(self) -> None:
        self.size = 0
        self._selectors: dict[str, Selector] = {}
        self._by_type: dict[tuple[str, str], list[Selector]] = {}

    def put(self, subscription_id: str, selector: Selector | None) -> None:
        """None takes the subscription out."""
        self._by_type.clear()
        if earlier := self._selectors.pop(subscription_id, None):
            self.size -= earlier.size()
        if selector:
            self._selectors[subscription_id] = selector
            self.size += selector.size()

    def asking_for(self, event: Event, check_time: Callable[[], None] = lambda: None) -> list[Selector]:
        """Those that want its type, newest first. The rest cost the next event of that type nothing."""
        kind = event.event_type, event.category
        if kind not in self._by_type:
            asking = []
            for place, (_, selector) in enumerate(sorted(self._selectors.items(), reverse=True), 1):
                if selector.wants_type(*kind):
                    asking.append(selector)
                if place % 100 == 0:
                    check_time()
            if len(self._by_type) == _REMEMBERED_TYPES:
                del self._by_type[next(iter(self._by_type))]
            self._by_type[kind] = asking
        return self._by_type[kind]
