"""Which subscriptions want an event."""

from collections.abc import Callable, Sequence
from decimal import Decimal
from functools import cached_property, lru_cache
from typing import Any

from hookline.model.events import Event
from hookline.model.filters import TooCostly, compile_filter
from hookline.model.subscriptions import Subscription

THRESHOLD_EVENT = "budget.threshold_crossed"


def fits(value: str, pattern: str) -> bool:
    """A pattern is exact, or a prefix that ends in `*`."""
    return value.startswith(pattern[:-1]) if pattern.endswith("*") else value == pattern


class Candidate:
    """An event being matched. Its payload is fetched and parsed only if a filter looks inside."""

    def __init__(self, event: Event, *, hidden: bool, whole: Callable[[], Event] | None = None) -> None:
        self.event = event
        self.hidden = hidden
        self.unjudged: list[str] = []  # the subscriptions whose filters gave up on it
        self._whole = whole

    @cached_property
    def document(self) -> dict[str, Any]:
        return (self._whole() if self._whole else self.event).document()


class Selector:
    """One subscription's wishes, ready to be tested."""

    def __init__(self, subscription: Subscription, default_thresholds: Sequence[float] | None = None) -> None:
        self.subscription = subscription
        self._filter = compile_filter(subscription.filter) if subscription.filter else None
        thresholds = subscription.thresholds or default_thresholds or ()
        self._thresholds = {Decimal(repr(threshold)) for threshold in thresholds}

    def wants_type(self, event_type: str, category: str) -> bool:
        types, categories = self.subscription.event_types, self.subscription.event_categories
        if not types and not categories:
            return True
        return category in categories or any(fits(event_type, pattern) for pattern in types)

    def wants(self, candidate: Candidate) -> bool:
        event, subscription = candidate.event, self.subscription
        return (
            (subscription.system_wide or (subscription.tenant_id == event.tenant_id and not candidate.hidden))
            and self.wants_type(event.event_type, event.category)
            and (not subscription.scope_filter or fits(event.scope or "", subscription.scope_filter))
            and self._passes_thresholds(candidate)
            and self._passes_filter(candidate)
        )

    def _passes_filter(self, candidate: Candidate) -> bool:
        try:
            return self._filter is None or self._filter(candidate.document)
        except TooCostly:  # like an event without a threshold, it is better sent than lost
            candidate.unjudged.append(self.subscription.subscription_id)
            return True

    def _passes_thresholds(self, candidate: Candidate) -> bool:
        if not self._thresholds or candidate.event.event_type != THRESHOLD_EVENT:
            return True
        data = candidate.document["data"]
        threshold = data.get("threshold") if isinstance(data, dict) else None
        # An event that names no threshold cannot be judged, and is better sent than lost.
        return not isinstance(threshold, Decimal) or threshold in self._thresholds


class Audience:
    """A tenant's subscriptions. Those that want other types cost an event nothing."""

    def __init__(self, selectors: Sequence[Selector]) -> None:
        self.subscriptions = [selector.subscription for selector in selectors]
        active = [selector for selector in selectors if selector.subscription.active]

        @lru_cache(maxsize=256)
        def by_type(event_type: str, category: str) -> list[Selector]:
            return [selector for selector in active if selector.wants_type(event_type, category)]

        self._by_type = by_type

    def asking_for(self, event: Event) -> list[Selector]:
        """The active ones that want its type, and have yet to look at the rest of it."""
        return self._by_type(event.event_type, event.category)
