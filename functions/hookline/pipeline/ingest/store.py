"""Storing: each event gets its position, and is written once.

Events are listed and replayed by position, and those of a FIFO group are delivered in the group's order. For
the two orders to be one, a group's events are written one after another, none after one that failed, and
each position comes after the group's last, whatever the clock says.
"""

from collections.abc import Iterator, Mapping
from functools import partial

from hookline.aws.sqs.intake import origin_of
from hookline.aws.sqs.message_ids import is_stashed
from hookline.model.event.events import StoredEvent
from hookline.model.ids import new_batch_position, position_in, time_of
from hookline.model.metrics import Metric
from hookline.model.times import HOUR
from hookline.pipeline.ingest.item import Fate, Item, MatchedEvent
from hookline.pipeline.ingest.read import ref_to
from hookline.pipeline.services import Services
from hookline.pipeline.tenancy import TenantContext
from hookline.runtime import grouped


class EventWriter:
    """For one batch."""

    def __init__(self, services: Services, contexts: Mapping[str, TenantContext], *, fifo: bool) -> None:
        self._events, self._rules = services.store.events, services.rules
        self._workers, self._telemetry = services.workers, services.telemetry
        self._contexts = contexts
        self._fifo = fifo
        # Positions date from before the subscriptions are read. A replay that follows a later change to
        # one of them then covers these events, however long they take to store.
        self._last_time = services.clock.now() - 1

    def store(self, items: list[Item]) -> None:
        new = {item: item.state for item in items if isinstance(item.state, MatchedEvent)}
        if not new:
            return
        position = self._journal(new)
        after = _predecessors(new, fifo=self._fifo)
        for wave in _waves(after):
            for item in wave:
                if any(each.fate in (Fate.FAULTED, Fate.DEFERRED) for each in after[item]):
                    item.end(Fate.DEFERRED)
            write = partial(self._write, new, position)
            self._workers.each(write, (item for item in wave if item.pending))

    def _journal(self, new: dict[Item, MatchedEvent]) -> str:
        """Gives the events a position, and writes all that must be there before they are."""
        events = self._events
        groups = {item.message.group for item in new if self._fifo and item.message.group}
        self._last_time = max(self._last_time, events.last_time_of(groups)) + 1
        position = new_batch_position(self._last_time)
        events.journal(
            position,
            {item.index: matched.event for item, matched in new.items()},
            self._last_time + self._rules.retention,
            admin_only={item.index for item, matched in new.items() if matched.admin_only},
            groups=groups,
            refs={
                origin_of(item.message): ref_to(matched.published)
                for item, matched in new.items()
                if not self._names_its_event(item, matched)
            },
        )
        return position

    def _names_its_event(self, item: Item, matched: MatchedEvent) -> bool:
        """A stashed body can expire, and the default tenant can change, before the message comes again."""
        by_default = matched.event.tenant_id == self._rules.default_tenant
        return not is_stashed(item.message) and (matched.published.checked or not by_default)

    def _write(self, new: dict[Item, MatchedEvent], position: str, item: Item) -> None:
        matched = new[item]
        retention = self._rules.retention_of(self._contexts[matched.event.tenant_id].tenant)
        if hours := matched.event.retention_hours:
            retention = min(retention, hours * HOUR)
        stored = StoredEvent(
            event=matched.event,
            position=position_in(position, item.index),
            origin=matched.published.origin,
            published_at=matched.published.at,
            expires_at=time_of(position) + retention,
            matches=matched.matches,
            admin_only=matched.admin_only,
        )
        try:
            standing = self._events.add(stored, expires_early=retention < self._rules.retention)
        except Exception as error:
            self._telemetry.fault("could not store an event", error, message_id=item.message.id)
            item.end(Fate.FAULTED)
            return
        if standing is None or standing.origin != stored.origin:
            self._telemetry.count(Metric.EVENTS_REPEATED)
            item.end(Fate.REPEATED)
        elif standing.position != stored.position:
            item.resume(standing)
        else:
            self._telemetry.count(Metric.EVENTS_ACCEPTED)
            item.state = standing


def _predecessors(new: dict[Item, MatchedEvent], *, fifo: bool) -> dict[Item, list[Item]]:
    """For each item, those to be written before it: its FIFO group's, and rivals for its id or `once` key."""
    latest: dict[object, Item] = {}
    after = {}
    for item, matched in new.items():
        event = matched.event
        shared: list[object] = [("id", event.tenant_id, event.event_id)]
        if event.once:
            shared.append(("once", event.tenant_id, event.once.key))
        if fifo:
            shared.append(("group", item.message.group))
        after[item] = [latest[each] for each in shared if each in latest]
        latest |= dict.fromkeys(shared, item)
    return after


def _waves(after: dict[Item, list[Item]]) -> Iterator[list[Item]]:
    """The items of one wave can be written at once."""
    depth: dict[Item, int] = {}
    for item, earlier in after.items():
        depth[item] = 1 + max((depth[each] for each in earlier), default=0)
    yield from grouped(depth, depth.__getitem__).values()
