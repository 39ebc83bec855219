"""Finding the events that a subscription may not have received, without reading those that it has.

Such an event has a failed or waiting delivery, or arrived in one of the subscription's gaps. A gap is gone
through in the journal and the history side by side, which costs a fraction of a read for each event.
"""

import heapq
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, groupby, islice
from operator import itemgetter

from hookline.aws.dynamodb.ranges import Span
from hookline.aws.store import Store
from hookline.aws.traffic.journal import Entry
from hookline.model.delivery.gaps import is_settling
from hookline.model.delivery.replays import Planned, Replay
from hookline.model.event.matching import fits
from hookline.model.subscriptions import Subscription
from hookline.runtime import chunks

_MAX_PASSED_OVER = 5000  # for one page
_READ_AHEAD = 200

# A position, and its event if that is worth reading.
_Found = tuple[str, Planned | None]


def plan_page(
    store: Store, replay: Replay, subscription: Subscription, span: Span, size: int
) -> tuple[list[Planned], str | None]:
    """The next events to examine, and the last position looked at. That is None if nothing is left."""
    gaps = _gaps(store, replay, subscription, span)
    in_gaps = chain.from_iterable(_in_gap(store, subscription, gap) for gap in gaps)
    sources = [in_gaps] if gaps == [span] else [_on_lists(store, subscription, span, size), in_gaps]
    positions = groupby(heapq.merge(*sources, key=itemgetter(0)), itemgetter(0))
    planned, last = list[Planned](), None
    for last, found in islice(positions, _MAX_PASSED_OVER):  # noqa: B007
        planned += islice(filter(None, map(itemgetter(1), found)), 1)
        if len(planned) == size:
            break
    return planned, last


def _on_lists(store: Store, subscription: Subscription, span: Span, size: int) -> Iterator[_Found]:
    owned = subscription.tenant_id, subscription.subscription_id
    # The waiting list first: a delivery joins the failed before it leaves the waiting.
    places = store.delivery_lists.of_subscription(*owned, ["RETRYING", "FAILED"], span, size)
    for some in chunks(places, size):
        records = store.deliveries.find((*owned, place.position) for place in some)
        for place, record in zip(some, records, strict=True):
            if record and not (record.value.test or record.value.last_success):
                ref = record.value.ref
                yield ref.position, Planned(ref.position, ref.tenant_id, ref.event_id)
            else:
                yield place.position, None


def _gaps(store: Store, replay: Replay, subscription: Subscription, span: Span) -> list[Span]:
    """All of the span, while the lists may lack something."""
    if is_settling(subscription, replay.created_at) or not store.backfill.is_done():
        return [span]
    whole = (Span.of_time(*period) for period in store.subscriptions.gaps(subscription))
    within = (replace(span, low=max(span.low, gap.low), high=min(span.high, gap.high)) for gap in whole)
    return [gap for gap in within if gap.low < gap.high]


def _in_gap(store: Store, subscription: Subscription, gap: Span) -> Iterator[_Found]:
    tenant_id = None if subscription.system_wide else subscription.tenant_id
    history = store.deliveries.walk(subscription, gap, _READ_AHEAD)
    at, delivery = "", None
    for position, entry in store.journals.entries(tenant_id, gap, _READ_AHEAD):
        while at < position:
            at, delivery = next(history, ("~", None))
        is_delivered = at == position and delivery and delivery.last_success
        is_wanted = not is_delivered and _may_want(subscription, entry)
        yield position, Planned(position, entry.tenant_id, entry.event_id) if is_wanted else None


def _may_want(subscription: Subscription, entry: Entry) -> bool:
    if entry.admin_only and not subscription.system_wide:
        return False
    by_type_alone = entry.has_summary and subscription.event_types and not subscription.event_categories
    return not by_type_alone or any(fits(entry.event_type, pattern) for pattern in subscription.event_types)
