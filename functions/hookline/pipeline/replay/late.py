"""What shows up so late that a replay may have passed it by. The replay is told, and catches up."""

from collections.abc import Iterable

from hookline.aws.sqs.jobs import JobQueues
from hookline.aws.store import Store
from hookline.model.delivery.deliveries import Delivery
from hookline.model.delivery.gaps import STOP_SETTLES_WITHIN
from hookline.model.event.events import StoredEvent
from hookline.model.ids import SYSTEM_TENANT, time_of
from hookline.model.jobs import LATE_EVENTS, LateEvents
from hookline.model.times import SECOND, Millis
from hookline.runtime import Workers, chunks, grouped

# A replay reads nothing for this long, so it finds every event that ingest stores in its usual time.
REPLAY_BEGINS_AFTER = 2 * SECOND
_LATE_FROM = REPLAY_BEGINS_AFTER // 2  # the other half allows for clocks that differ
_IN_ONE_MESSAGE = 100


def report_late_events(
    store: Store, jobs: JobQueues, workers: Workers, events: Iterable[StoredEvent], now: Millis
) -> None:
    """Ingest calls this once it has stored them, and before it acknowledges their messages."""
    late = [stored for stored in events if now - time_of(stored.position) > _LATE_FROM]
    owners = grouped(late, lambda stored: stored.event.tenant_id) | ({SYSTEM_TENANT: late} if late else {})

    def report(owner: str) -> None:
        earliest = min(time_of(stored.position) for stored in owners[owner])
        if any(store.replays.started_since(owner, earliest)):
            ids = [(stored.event.tenant_id, stored.event.event_id) for stored in owners[owner]]
            jobs.send(LATE_EVENTS, LateEvents(owner, ids), owner=owner)

    workers.each(report, owners)


def report_late_cancellations(
    store: Store, jobs: JobQueues, changes: Iterable[tuple[Delivery | None, Delivery]], now: Millis
) -> None:
    """Given deliveries before and after a write. Those that were still queued were on no list until now."""
    late = [
        new
        for old, new in changes
        if old and not (old.finished or old.is_listed_as_waiting)
        if new.was_cancelled_by(now - STOP_SETTLES_WITHIN)
    ]
    for (owner, subscription_id), deliveries in grouped(late, lambda each: each.ref.place[:2]).items():
        earliest_stop = min(delivery.completed_at or 0 for delivery in deliveries)
        if any(store.replays.started_since(owner, earliest_stop + STOP_SETTLES_WITHIN)):
            ids = dict.fromkeys((each.ref.tenant_id, each.ref.event_id) for each in deliveries)
            for some in chunks(ids, _IN_ONE_MESSAGE):
                jobs.send(LATE_EVENTS, LateEvents(owner, some, cancelled_for=subscription_id), owner=owner)
