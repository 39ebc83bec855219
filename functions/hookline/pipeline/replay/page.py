"""One page of a replay: which of its events are wanted, and a new run of a delivery for each."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import islice

from msgspec.structs import replace

from hookline.aws.bucket import Gone
from hookline.aws.dynamodb import keys
from hookline.aws.dynamodb.items import Conflict
from hookline.aws.dynamodb.ranges import Span
from hookline.aws.traffic.delivery_items import Record
from hookline.model.delivery.deliveries import Delivery, SequenceRef
from hookline.model.delivery.machine import Replayed
from hookline.model.delivery.replays import Replay
from hookline.model.event.events import StoredEvent
from hookline.model.event.matching import Candidate, Selector, fits
from hookline.model.ids import digest, time_of
from hookline.model.subscriptions import Subscription
from hookline.model.timing import FUNCTION_TIMEOUT
from hookline.pipeline.deliveries import Saved
from hookline.pipeline.replay.undelivered import plan_page
from hookline.pipeline.selectors import log_costly_filters
from hookline.pipeline.services import Services
from hookline.pipeline.tenancy import TenantContext

PAGE = 100
# A filter on large events is slow, so a page is cut short after this long.
_TIME_TO_SELECT = FUNCTION_TIMEOUT // 12

_Entry = tuple[str, StoredEvent | None]  # a position, and its event if it has one


@dataclass(frozen=True)
class _Page:
    replay: Replay
    subscription: Subscription
    selector: Selector
    contexts: Mapping[str, TenantContext]  # of its events' tenants

    def is_to_be_sent(self, record: Record | None, *, only_missed: bool = False) -> bool:
        replay = self.replay
        if record is None:
            return replay.only != "failed"
        delivery = record.value.under(self.subscription)
        if delivery.replay_id == replay.replay_id:  # a page that is tried again must still count it
            return record.held or not only_missed
        if replay.only == "failed" and delivery.status != "FAILED":
            return False
        if replay.only == "unattempted" and delivery.attempts:
            return False
        if replay.only_undelivered and (delivery.last_success or delivery.status == "SKIPPED"):
            return False
        # What was cancelled before this replay began, and has had no run since, was missed by it.
        return not delivery.is_untouched and (not only_missed or delivery.was_cancelled_by(replay.created_at))

    def sequence_for(self, stored: StoredEvent) -> SequenceRef | None:
        """A replay has sequences of its own, so that new events do not wait behind old ones."""
        replay, event = self.replay, stored.event
        if not replay.ordered:
            return None
        live = self.contexts[event.tenant_id].sequence_for(event, replay.subscription_id, replay.epoch)
        prefix = digest(replay.owner, replay.replay_id, length=16)
        return SequenceRef(prefix + (live.id if live else ""), strict=bool(live and live.strict))


class ReplayPages:
    def __init__(self, services: Services) -> None:
        self._store, self._deliveries, self._tenancy = services.store, services.deliveries, services.tenancy
        self._clock, self._workers, self._telemetry = services.clock, services.workers, services.telemetry

    def next_page(self, replay: Replay) -> Replay:
        """The replay after one more page. A page that is tried again queues nothing twice."""
        subscription = self._store.subscriptions.get(replay.owner, replay.subscription_id)
        now = self._clock.now()
        replay = replay.under(subscription, now)
        if subscription is None or replay.status != "RUNNING":
            return replay
        span = Span.of_time(replay.start, replay.end, descending=False).past(replay.cursor)
        if replay.only_undelivered:
            return self._next_of_undelivered(replay, subscription, span)
        tenant_id = None if subscription.system_wide else replay.owner
        entries = list(islice(self._store.events.walk(tenant_id, span, PAGE, now), PAGE))
        if not entries:
            return replay.ended("COMPLETED", now)

        replay, examined = self._send_page(replay, subscription, entries)
        is_last = examined == len(entries) < PAGE or replay.room == 0
        return replay.ended("COMPLETED", self._clock.now()) if is_last else replay

    def add_missed(self, replay: Replay, events: list[StoredEvent]) -> None:
        """For a replay that has come to its end."""
        subscription = self._store.subscriptions.get(replay.owner, replay.subscription_id)
        if subscription is None or replay.is_stopped_by(subscription):
            return
        page = self._page(replay, subscription, events)
        in_range = (stored for stored in events if replay.start <= time_of(stored.position) <= replay.end)
        missed = [stored for stored in in_range if self._wants(page, stored)]
        if missed and (added := self._deliver(page, missed, only_missed=True)) != replay:
            self._store.replays.change(
                replay.owner, replay.replay_id, lambda now: added if now == replay else now
            )

    def _next_of_undelivered(self, replay: Replay, subscription: Subscription, span: Span) -> Replay:
        """By turns, plans a page and sends it."""
        now = self._clock.now()
        if not replay.planned:
            planned, last = plan_page(self._store, replay, subscription, span, PAGE)
            if planned:
                return replace(replay, planned=tuple(planned), planned_to=last)
            if last:
                return replace(replay, first=replay.first or last, cursor=last)
            return replay.ended("COMPLETED", now)
        places = ((each.position, keys.event(each.tenant_id, each.event_id)) for each in replay.planned)
        replay, examined = self._send_page(
            replay, subscription, list(self._store.events.at(places, PAGE, now))
        )
        rest = replay.planned[examined:]
        replay = replace(replay, planned=rest, cursor=replay.cursor if rest else replay.planned_to)
        return replay.ended("COMPLETED", self._clock.now()) if replay.room == 0 else replay

    def _send_page(
        self, replay: Replay, subscription: Subscription, entries: Sequence[_Entry]
    ) -> tuple[Replay, int]:
        """The replay after as many of the entries as there was time for, and how many that was."""
        page = self._page(replay, subscription, [stored for _, stored in entries if stored])
        examined, wanted, started = 0, list[StoredEvent](), self._clock.now()
        for _, stored in entries:
            if examined and self._clock.now() - started > _TIME_TO_SELECT:
                break
            examined += 1
            if stored and self._wants(page, stored):
                wanted.append(stored)
        first, last = replay.first or entries[0][0], entries[examined - 1][0]
        sent = self._deliver(page, wanted)
        return replace(sent, first=first, cursor=last, examined=replay.examined + examined), examined

    def _page(self, replay: Replay, subscription: Subscription, events: Sequence[StoredEvent]) -> _Page:
        contexts = self._tenancy.load(stored.event.tenant_id for stored in events)
        return _Page(replay, subscription, self._tenancy.selector(subscription), contexts)

    def _wants(self, page: _Page, stored: StoredEvent) -> bool:
        if stored.erased:
            return False
        event, types = stored.event, page.replay.event_types
        hidden = page.contexts[event.tenant_id].catalogue.hides_stored(stored)
        candidate = Candidate(event, hidden=hidden, whole=partial(self._store.events.whole, stored))
        asked_for = not types or any(fits(event.event_type, pattern) for pattern in types)
        try:
            return asked_for and page.selector.wants(candidate)
        except Gone:
            return False
        finally:
            log_costly_filters(self._telemetry, candidate)

    def _deliver(self, page: _Page, wanted: Sequence[StoredEvent], *, only_missed: bool = False) -> Replay:
        """The replay, having counted what this queued."""
        replay = page.replay
        records = self._store.deliveries.find(
            (replay.owner, replay.subscription_id, each.position) for each in wanted
        )
        pairs = zip(wanted, records, strict=True)
        to_send = [pair for pair in pairs if page.is_to_be_sent(pair[1], only_missed=only_missed)][
            : replay.room
        ]
        begun = list(filter(None, self._workers.each(lambda pair: self._begin(page, *pair), to_send)))
        if errors := self._deliveries.wake(begun):
            raise next(iter(errors.values()))
        positions = [replay.last_queued or "", *(each.delivery.ref.position for each in begun)]
        return replace(replay, queued=replay.queued + len(begun), last_queued=max(positions) or None)

    def _begin(self, page: _Page, stored: StoredEvent, record: Record | None) -> Saved | None:
        """None unless the delivery is now this replay's."""
        replay = page.replay
        new = Delivery.of(stored, replay.owner, replay.subscription_id, replay.epoch)
        cause = Replayed(page.subscription, replay.replay_id, page.sequence_for(stored))
        while record is None or page.is_to_be_sent(record):
            try:
                saved = self._deliveries.save(record or new, cause)
            except Conflict:  # a sender has just moved it on
                record = self._store.deliveries.get(page.subscription, stored.position)
            else:
                return saved if saved.delivery.replay_id == replay.replay_id else None
        return None
