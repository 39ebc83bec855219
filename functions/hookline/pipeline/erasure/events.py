"""Erasing one event's data.

The request does all that it can see. A function that was running meanwhile may yet write, so a message does
it all again when those have ended. That message is sent first, so it also finishes a request that crashed.
"""

from collections.abc import Sequence
from itertools import islice

from msgspec.structs import replace

from hookline.aws.dynamodb.ranges import Span
from hookline.aws.traffic.events import payload_key_at
from hookline.model.delivery.deliveries import Delivery
from hookline.model.delivery.machine import Erased
from hookline.model.erasure import is_quoted_in_failure_events
from hookline.model.event.events import StoredEvent
from hookline.model.event.operational import delivery_failed_ids
from hookline.model.ids import SYSTEM_TENANT, time_of
from hookline.model.jobs import ERASE_EVENT, EventErasure
from hookline.model.times import HOUR, SECOND, Millis
from hookline.pipeline.batch import Job
from hookline.pipeline.compat import unlisted
from hookline.pipeline.services import Services

_JOURNAL_PAGE = 2000
_TIME_FOR_MANY = 15 * SECOND
# A crash between storing a large payload and storing its event leaves a copy, at a position shortly before.
_COPIES_WITHIN = HOUR


def erase_event(services: Services, tenant_id: str, event_id: str) -> bool:
    """False if there is no such event. Repeating it is safe."""
    return _EventEraser(services).one(tenant_id, event_id)


def erase_events(services: Services, events: Sequence[StoredEvent]) -> None:
    """Every payload is withheld at once. What the request has no time to remove is left to the messages."""
    _EventEraser(services).many(events)


def erase_again(services: Services, job: Job[EventErasure]) -> None:
    _EventEraser(services).again(job.content)


class _EventEraser:
    def __init__(self, services: Services) -> None:
        self._store, self._deliveries, self._jobs = services.store, services.deliveries, services.jobs
        self._tenancy, self._clock, self._workers = services.tenancy, services.clock, services.workers
        self._pause = services.rules.erasure_pause

    def one(self, tenant_id: str, event_id: str) -> bool:
        if stored := self._stored(tenant_id, event_id):
            self._erase(self._announced(stored))
        elif stashed := self._store.inbox.of_event(tenant_id, event_id):  # it has expired, or is still queued
            self._send(EventErasure(tenant_id, event_id, "", asked_at=self._clock.now()), self._pause)
            self._store.inbox.remove(stashed, self._clock.now())
        else:
            return False
        return True

    def many(self, events: Sequence[StoredEvent]) -> None:
        end = self._clock.now() + _TIME_FOR_MANY

        def begin(stored: StoredEvent) -> EventErasure:
            erasure = self._announced(stored)
            self._store.events.erase(erasure.tenant_id, erasure.event_id, erasure.position)
            return erasure

        for erasure in self._workers.each(begin, events):
            if self._clock.now() < end:
                self._erase(erasure)

    def again(self, erasure: EventErasure) -> None:
        stored = self._stored(erasure.tenant_id, erasure.event_id)
        if erasure.asked_at:
            if stored and stored.published_at <= erasure.asked_at:
                self._erase(self._announced(stored))
            return
        # If it has expired, or gone with its tenant, its id may be another event's.
        if stored is None or stored.position != erasure.position:
            return
        if not erasure.rewritten:
            self._erase(erasure)
        erasure = replace(
            erasure,
            rewritten=True,
            in_inbox=unlisted.erase_unnamed_bodies(self._store.inbox, erasure, self._clock.now()),
            in_journal=self._search_journal(erasure, stored),
        )
        if erasure.in_inbox or erasure.in_journal:
            self._send(erasure)

    def _announced(self, stored: StoredEvent) -> EventErasure:
        event, in_journal = stored.event, "" if stored.payload_key else None
        erasure = EventErasure(event.tenant_id, event.event_id, stored.position, in_journal=in_journal)
        self._send(erasure, self._pause)
        return erasure

    def _erase(self, erasure: EventErasure) -> None:
        """The event goes first: from then on no sender attempts it, and no replay takes it."""
        store, named = self._store, (erasure.tenant_id, erasure.event_id)
        if (stored := store.events.erase(*named, erasure.position)) is None:
            return
        deliveries = self._deliveries_of(stored)
        for delivery in filter(is_quoted_in_failure_events, deliveries):
            for told in store.events.among(delivery.ref.tenant_id, delivery_failed_ids(delivery)):
                self._erase(self._announced(told))
        self._workers.each(self._erase_delivery, deliveries)
        store.events.remove_copies(stored)
        store.inbox.remove(store.inbox.of_event(*named), self._clock.now())

    def _stored(self, tenant_id: str, event_id: str) -> StoredEvent | None:
        """Even if it has expired, since DynamoDB may keep it for days."""
        return self._store.events.get(tenant_id, event_id, now=0)

    def _deliveries_of(self, stored: StoredEvent) -> list[Delivery]:
        tenant_id = stored.event.tenant_id
        owned = {
            (SYSTEM_TENANT if each.system_wide else tenant_id, each.subscription_id)
            for each in stored.matches
        }
        owned |= {ref.place[:2] for ref in self._store.deliveries.added_to(stored)}
        owned |= unlisted.subscriptions_that_may_have_replayed(self._tenancy, tenant_id)
        records = self._store.deliveries.find((*each, stored.position) for each in sorted(owned))
        return [record.value for record in records if record]

    def _erase_delivery(self, delivery: Delivery) -> None:
        subscription = self._store.subscriptions.get(delivery.ref.owner, delivery.ref.subscription_id)
        self._deliveries.apply_to_latest(delivery.ref.place, Erased(subscription))

    def _search_journal(self, erasure: EventErasure, stored: StoredEvent) -> str | None:
        if erasure.in_journal is None:
            return None
        at = time_of(stored.position)
        span = Span.of_time(min(stored.published_at, at) - _COPIES_WITHIN, at + _COPIES_WITHIN)
        entries = self._store.journals.entries(
            erasure.tenant_id, span.past(erasure.in_journal or None), _JOURNAL_PAGE
        )
        page = list(islice(entries, _JOURNAL_PAGE))
        self._store.bucket.delete(
            [payload_key_at(at) for at, each in page if each.event_id == erasure.event_id]
        )
        return page[-1][0] if len(page) == _JOURNAL_PAGE else None

    def _send(self, erasure: EventErasure, delay: Millis = 0) -> None:
        self._jobs.send(ERASE_EVENT, erasure, owner=erasure.tenant_id, delay=delay)
