"""For version 0.1.0, which kept no lists of deliveries and no summaries of events.

The backfill lists each subscription's deliveries, and then the events, newest first. It starts by itself,
saves its place after each page, and runs once. The stream is enabled before it starts, and brings whatever
0.1.0's functions write from then on.
"""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from itertools import islice

from msgspec.structs import replace

from hookline.aws.compat import Progress, lacks_listing
from hookline.aws.dynamodb.items import Conflict, Row
from hookline.aws.dynamodb.ranges import Span
from hookline.aws.traffic.journal import Entry
from hookline.model.delivery.deliveries import Delivery
from hookline.model.delivery.health import Health
from hookline.model.event.events import StoredEvent
from hookline.model.ids import SYSTEM_TENANT
from hookline.model.jobs import SUMMARISE
from hookline.model.times import SECOND, Millis
from hookline.model.timing import FUNCTION_TIMEOUT
from hookline.pipeline.batch import Job
from hookline.pipeline.services import Services
from hookline.pipeline.stopped import report_stops
from hookline.runtime import chunks

_DELIVERIES_A_PAGE = 1000
_JOURNALS_A_PAGE = 20
_JOURNALS_A_MESSAGE = 50


class Backfill:
    def __init__(self, services: Services) -> None:
        self._store, self._items, self._jobs = services.store, services.store.backfill, services.jobs
        self._clock, self._workers, self._telemetry = services.clock, services.workers, services.telemetry

    def advance(self, time_allowed: Millis) -> None:
        end = self._clock.now() + time_allowed
        # A conflict means that another invocation is further on.
        with self._telemetry.surviving("the backfill was interrupted"), suppress(Conflict):
            if self._items.is_done():
                return
            self._store.pulse()  # while writes fail, each try would send its page's messages again
            found = self._items.get()
            progress = found.value if found else Progress()
            while progress.phase != "done" and self._clock.now() < end:
                page = self._page_of_deliveries if progress.phase == "deliveries" else self._page_of_events
                found = self._items.save(progress := page(progress), found)
            self._telemetry.log("backfill", phase=progress.phase, cursor=progress.cursor)

    def list_as_waiting(self, changes: Iterable[tuple[Delivery | None, Delivery]]) -> None:
        """Given deliveries before and after a write. One without a before may be on the due index."""
        self._items.list_as_waiting(new.ref for old, new in changes if lacks_listing(new, held=old is None))

    def summarise_new(self, journals: Sequence[Row]) -> None:
        """A journal is written before its events, so one whose events are missing gets a second look."""
        bare = [row for row in journals if not any(entry.has_summary for entry in row.value(list[Entry]))]
        found = self.summarise(bare)
        again = [(row.key.pk, row.key.sk) for row in bare if len(found[row]) < len(row.value(list[Entry]))]
        self._jobs.send_each(SUMMARISE, chunks(again, _JOURNALS_A_MESSAGE), delay=FUNCTION_TIMEOUT + SECOND)

    def summarise(self, journals: Sequence[Row]) -> dict[Row, dict[int, StoredEvent]]:
        found = dict(zip(journals, self._workers.each(self._items.unsummarised, journals), strict=True))
        # First, because a page that is tried again passes over the journals that have their summaries.
        self._list_those_of_deleted_subscriptions([each for some in found.values() for each in some.values()])
        self._workers.each(lambda journal: self._items.summarise(journal, found[journal]), journals)
        return found

    def _page_of_deliveries(self, progress: Progress) -> Progress:
        store = self._store
        following = next(store.subscriptions.walk_all(Span().past(progress.subscription_id), 1), None)
        if following is None:
            return Progress("events")
        subscription_id, subscription = following
        if subscription:
            walk = store.deliveries.walk(subscription, Span().past(progress.cursor), _DELIVERIES_A_PAGE)
            page = dict(islice(walk, _DELIVERIES_A_PAGE))
            self._list(page.values())
            if len(page) == _DELIVERIES_A_PAGE:
                return replace(progress, cursor=min(page))
            owned = subscription.tenant_id, subscription_id
            store.endpoints.relist(*owned, Health(), store.endpoints.health(subscription))
            if subscription.epoch:
                report_stops(self._jobs, [owned])
        return Progress("deliveries", subscription_id)

    def _page_of_events(self, progress: Progress) -> Progress:
        rows = self._items.journals(Span().past(progress.cursor), _JOURNALS_A_PAGE)
        page = list(islice(rows, _JOURNALS_A_PAGE))
        self.summarise(page)
        return (
            Progress("events", cursor=page[-1].key.sk) if len(page) == _JOURNALS_A_PAGE else Progress("done")
        )

    def _list_those_of_deleted_subscriptions(self, events: list[StoredEvent]) -> None:
        """Only their events' matches still lead to them."""
        places = [
            (
                SYSTEM_TENANT if match.system_wide else each.event.tenant_id,
                match.subscription_id,
                each.position,
            )
            for each in events
            for match in each.matches
        ]
        subscriptions = self._store.subscriptions.some(place[:2] for place in places)
        records = self._store.deliveries.find(place for place in places if subscriptions[place[:2]] is None)
        deliveries = [record.value for record in records if record]
        self._list(deliveries)
        report_stops(self._jobs, (each.ref.place[:2] for each in deliveries if not each.finished))

    def _list(self, deliveries: Iterable[Delivery]) -> None:
        as_new = [(None, delivery) for delivery in deliveries]
        self._store.delivery_lists.mend(as_new)
        self.list_as_waiting(as_new)


def summarise_again(services: Services, job: Job[list[tuple[str, str]]]) -> None:
    Backfill(services).summarise(services.store.backfill.journals_at(job.content))
