"""Ingest's four steps, run in rounds until every message of the batch has its fate.

In each round every tenant has the same budget of CPU time, and what fits in it is stored and fanned out
before the next round starts. So costly work waits for cheap work, and never the other way round.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import cached_property, partial
from itertools import count

from hookline.aws.sqs.message_ids import likely_tenant
from hookline.aws.sqs.queues import Message
from hookline.budget import CpuBudget
from hookline.model.event.matching import SelectorSet
from hookline.model.ids import SYSTEM_TENANT
from hookline.model.times import Millis
from hookline.model.timing import TIME_TO_READ, TIME_TO_START_MATCHING
from hookline.pipeline.batch import Batch
from hookline.pipeline.ingest.bursts import BurstWatch
from hookline.pipeline.ingest.fan_out import FanOut
from hookline.pipeline.ingest.item import Fate, Item, items_of, still_going
from hookline.pipeline.ingest.match import Matcher, Turn
from hookline.pipeline.ingest.read import Reader, size_of
from hookline.pipeline.ingest.store import EventWriter
from hookline.pipeline.replay.late import report_late_events
from hookline.pipeline.services import Services
from hookline.pipeline.tenancy import TenantContext

# Of events that have been read and not yet stored.
_MAX_HELD_BYTES = 24 * 2**20
# A deferred message that has been received this often is put back as a new one, before SQS gives up on it.
_REQUEUE_FROM_RECEIVE = 100
# All in milliseconds of CPU time. The first rounds are strict: so much for all tenants, and at most for one.
_STRICT_ROUNDS = ((90, 30), (1000, 300))
_LEAST_FOR_A_TENANT = 5
# Later rounds interrupt nothing, so that every one of them makes progress.
_LENIENT_ROUND = 2000

Budgets = defaultdict[str, CpuBudget]


class Ingest:
    def __init__(self, services: Services) -> None:
        self._ingest = partial(ingest, services)
        self._bursts = BurstWatch(services.intake.ingest, services.jobs, services.clock, services.telemetry)

    def __call__(self, batch: Batch) -> None:
        self._bursts.notice(batch)
        self._ingest(batch)


def ingest(services: Services, batch: Batch, most_rounds: int | None = None) -> None:
    _Invocation(services, batch).run(range(most_rounds) if most_rounds else count())


class _Invocation:
    def __init__(self, services: Services, batch: Batch) -> None:
        self._store, self._intake, self._jobs = services.store, services.intake, services.jobs
        self._clock, self._workers, self._telemetry = services.clock, services.workers, services.telemetry
        self._tenancy = services.tenancy
        self._batch = batch
        self._items = items_of(batch)
        self._likely_tenants = {item: likely_tenant(item.message) for item in self._items}
        self._contexts: dict[str, TenantContext] = {}
        self._reader = Reader(services)
        self._matcher = Matcher(services, self._reader, batch.time_left)
        self._writer = EventWriter(services, self._contexts, fifo=batch.queue.fifo)
        self._fan_out = FanOut(services, self._contexts, batch.time_left)

    def run(self, rounds: Iterable[int]) -> None:
        try:
            self._run_rounds(rounds)
        except Exception as error:
            self._telemetry.fault("the batch failed", error)
            for item in still_going(self._items):
                item.end(Fate.FAULTED)
        for item in self._items:
            self._answer_for(item)

    def _run_rounds(self, rounds: Iterable[int]) -> None:
        now = self._clock.now
        for number in rounds:
            if not (pending := still_going(self._items)):
                return
            if number:
                self._release_groups()
            self._read(
                pending, budgets_for(number, len({self._likely_tenants[each] for each in pending}), now)
            )
            pending = still_going(pending)
            tenants = {_tenant_of(each) for each in pending}  # None stands for all that are unread
            self._load(tenants)
            pending = self._admit(pending)
            ready = self._match(pending, budgets_for(number, max(1, len(tenants)), now))
            self._writer.store(ready)
            stored = still_going(ready)
            report_late_events(
                self._store, self._jobs, self._workers, (each.stored for each in stored), now()
            )
            self._fan_out.run(stored)
        for item in still_going(self._items):
            item.end(Fate.DEFERRED)

    def _read(self, items: list[Item], budgets: Budgets) -> None:
        held = sum(size_of(item.message) for item in items if not _is_unread(item))
        for item in filter(_is_unread, items):
            if self._is_too_late(item, TIME_TO_READ):
                item.end(Fate.DEFERRED)
            elif held < _MAX_HELD_BYTES and all(_has_been_read(each) for each in item.earlier):
                with self._faulting(item, "could not read a message"):
                    self._reader.read(item, budgets[self._likely_tenants[item]])
                held += 0 if _is_unread(item) else size_of(item.message)

    def _load(self, tenant_ids: set[str | None]) -> None:
        if missing := {SYSTEM_TENANT, *filter(None, tenant_ids)} - self._contexts.keys():
            self._contexts |= self._tenancy.load(missing)

    def _admit(self, items: list[Item]) -> list[Item]:
        for item in items:
            if not item.is_admitted and (tenant_id := _tenant_of(item)):
                with self._faulting(item, "could not read a message"):
                    self._reader.admit(item, tenant_id, self._contexts[tenant_id].tenant)
        return still_going(items)

    def _match(self, items: list[Item], budgets: Budgets) -> list[Item]:
        """The items that are ready to be stored, in the batch's order."""
        ready: list[Item] = []
        if not self._batch.queue.fifo:  # so that large tenants do not push each other out of the cache
            items = sorted(items, key=lambda each: _tenant_of(each) or "")
        for item in items:
            tenant_id = _tenant_of(item)
            if tenant_id is None or not all(each.fate.is_final or each in ready for each in item.earlier):
                continue
            with self._faulting(item, "could not match an event"):
                if self._is_too_late(item, TIME_TO_START_MATCHING):
                    self._matcher.defer(item)
                    continue
                if self._matcher.match(
                    item, Turn(self._contexts[tenant_id], self._system_wide, budgets[tenant_id])
                ):
                    ready.append(item)
        return sorted(ready, key=lambda item: item.index)

    @cached_property
    def _system_wide(self) -> SelectorSet:
        """Every event needs them and only the admin makes them, so no tenant pays for reading them."""
        return self._contexts[SYSTEM_TENANT].selectors(lambda: None)

    def _is_too_late(self, item: Item, needed: int) -> bool:
        """Never for the first step of a batch's first message, so that each invocation gets somewhere."""
        return self._batch.time_left() < needed and bool(item.index or item.progress)

    def _release_groups(self) -> None:
        if self._batch.queue.fifo:
            self._batch.done(*(each.message for each in self._items if each.fate.is_final))
            self._batch.delete_done()

    def _answer_for(self, item: Item) -> None:
        batch, message = self._batch, item.message
        if item.fate.is_final:
            batch.done(message)
        elif item.fate is Fate.DEFERRED:
            if batch.queue.fifo or message.receive_count < _REQUEUE_FROM_RECEIVE:
                batch.hand_back(message)
            else:
                with self._faulting(item, "could not put a message back"):
                    self._intake.requeue(message)
                    batch.done(message)

    @contextmanager
    def _faulting(self, item: Item, what: str) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            self._telemetry.fault(what, error, message_id=item.message.id)
            item.end(Fate.FAULTED)


def budgets_for(round_number: int, tenants: int, now: Callable[[], Millis]) -> Budgets:
    """A budget for each tenant. One that has the batch to itself delays nobody, and is never interrupted."""
    if tenants == 1 or round_number >= len(_STRICT_ROUNDS):
        return defaultdict(partial(CpuBudget, _LENIENT_ROUND, strict=False, now=now))
    for_all, at_most = _STRICT_ROUNDS[round_number]
    return defaultdict(partial(CpuBudget, min(at_most, max(for_all / tenants, _LEAST_FOR_A_TENANT)), now=now))


def _is_unread(item: Item) -> bool:
    return isinstance(item.state, Message)


def _has_been_read(item: Item) -> bool:
    return item.fate.is_final or not _is_unread(item)


def _tenant_of(item: Item) -> str | None:
    return None if isinstance(item.state, Message) else item.state.event.tenant_id
