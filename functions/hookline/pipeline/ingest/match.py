"""Matching: the event is held against the catalogue, and against each subscription that wants its type.

It can be stopped at any point. What it has found is kept in the item, and the next round or invocation goes
on from there.
"""

from collections.abc import Callable, Iterable
from functools import partial
from typing import NamedTuple

from hookline.aws.sqs.intake import Published, has_been_tried
from hookline.budget import CpuBudget, OverBudget, cpu_to_parse
from hookline.model.errors import Invalid
from hookline.model.event.events import Match, StoredEvent
from hookline.model.event.matching import Candidate, Selector, SelectorSet
from hookline.model.ids import SYSTEM_TENANT
from hookline.model.schemas import check_against_catalogue
from hookline.model.times import SECOND, Millis
from hookline.model.timing import TIME_TO_GO_ON_MATCHING
from hookline.pipeline.ingest.item import Fate, Item, MatchedEvent
from hookline.pipeline.ingest.read import Reader, ref_to
from hookline.pipeline.selectors import log_costly_filters
from hookline.pipeline.services import Services
from hookline.pipeline.tenancy import TenantContext

# Milliseconds of CPU time, paid in advance: the calls are made later, by other threads.
_CPU_TO_STORE = 2
_CPU_FOR_A_DELIVERY = 1.5
# An event that has taken less than this is finished, however late it is.
_SLOW_EVENT_FROM = SECOND
# SQS gives up on a message at 1,000 receives, and one on a FIFO queue cannot be put back as new.
_LAST_RECEIVE_WITH_FILTERS = 900
_FITS_CATALOGUE = "catalogue"


class _NoTimeToMatch(Exception):
    """The rest of the invocation is needed for storing and fanning out."""


class Turn(NamedTuple):
    """One tenant's share of a round."""

    context: TenantContext
    system_wide: SelectorSet
    budget: CpuBudget


class Matcher:
    """For one batch."""

    def __init__(self, services: Services, reader: Reader, time_left: Callable[[], Millis]) -> None:
        self._progress, self._strict_types = services.store.match_progress, services.rules.strict_types
        self._clock, self._telemetry = services.clock, services.telemetry
        self._reader = reader
        self._time_left = time_left

    def match(self, item: Item, turn: Turn) -> bool:
        """Whether the item is ready to be stored and fanned out in this round."""
        budget = turn.budget
        try:
            with budget.metering():
                budget.require()
                state = (
                    self._matched(item, item.state, turn) if isinstance(item.state, Published) else item.state
                )
            item.state = state
            if isinstance(state, MatchedEvent | StoredEvent):
                budget.charge(_CPU_TO_STORE + _CPU_FOR_A_DELIVERY * len(state.matches))
        except OverBudget:
            return False
        except _NoTimeToMatch:
            self.defer(item)
        except Invalid as cause:
            with budget.metering():
                self._reader.reject_unless_stored(item, cause)
        return item.pending

    def defer(self, item: Item) -> None:
        """Keeps what has been found, for the invocation that goes on with it."""
        published = item.state.published if isinstance(item.state, MatchedEvent) else item.state
        if item.progress and isinstance(published, Published):
            self._progress.save(published.event.tenant_id, published.origin, item.progress)
        item.end(Fate.DEFERRED)

    def _matched(self, item: Item, published: Published, turn: Turn) -> MatchedEvent | StoredEvent:
        context, system_wide, budget = turn
        catalogue, event = context.catalogue, published.event
        check_time = partial(self._check_time, budget, self._clock.now())
        if has_been_tried(item.message) and not item.progress:
            if self._reader.resume(item, ref_to(published)) and isinstance(item.state, StoredEvent):
                return item.state
            item.progress = self._progress.get(event.tenant_id, published.origin)
        if not published.checked and _FITS_CATALOGUE not in item.progress:
            check_against_catalogue(event, catalogue, strict=self._strict_types, budget=budget)
        item.progress[_FITS_CATALOGUE] = True

        event = context.categorised(event)
        candidate = Candidate(event, hidden=catalogue.hides(event))
        own = SelectorSet() if event.tenant_id == SYSTEM_TENANT else context.selectors(check_time)
        selectors = own.asking_for(event, check_time) + system_wide.asking_for(event, check_time)
        try:
            matches = tuple(_matches(item, candidate, selectors, budget, check_time))
        finally:
            log_costly_filters(self._telemetry, candidate)
        return MatchedEvent(event, published, matches, admin_only=candidate.hidden)

    def _check_time(self, budget: CpuBudget, started: Millis) -> None:
        if self._clock.now() - started > _SLOW_EVENT_FROM and self._time_left() < TIME_TO_GO_ON_MATCHING:
            raise _NoTimeToMatch
        # A lenient round reads all the subscriptions: the cache may not keep a part until the next.
        if budget.strict:
            budget.require()


def _matches(
    item: Item,
    candidate: Candidate,
    selectors: list[Selector],
    budget: CpuBudget,
    check_time: Callable[[], None],
) -> Iterable[Match]:
    skip_filter = item.message.receive_count > _LAST_RECEIVE_WITH_FILTERS
    cpu_to_start = cpu_to_parse(candidate.event.payload_size())
    for selector in selectors:
        if not selector.reads_payload_of(candidate.event):
            wanted = selector.wants(candidate)
        elif (version := _version(selector, candidate)) in item.progress:
            wanted = item.progress[version]
        else:
            check_time()
            budget.require(cpu_to_start)
            wanted = budget.run(partial(selector.wants, candidate, skip_filter=skip_filter))
            item.progress[version], cpu_to_start = wanted, 0
        if wanted:
            yield selector.match


def _version(selector: Selector, candidate: Candidate) -> str:
    """All that a result rests on and that can change between invocations."""
    return f"{selector.match.subscription_id} {selector.updated_at} {candidate.hidden:d}"
