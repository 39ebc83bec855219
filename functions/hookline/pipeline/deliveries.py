"""The one writer of deliveries: it saves the record with its lists, and then sets the waker.

Everyone else names a cause, and `model/delivery/machine.py` says what follows from it. Whoever was woken by
a message acknowledges it only afterwards, so a crash at any line brings that message back.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from threading import Lock

from cachetools import TTLCache, cachedmethod
from msgspec import Struct
from msgspec.structs import replace

from hookline.aws.dynamodb import keys
from hookline.aws.dynamodb.items import Conflict, Due
from hookline.aws.sqs.jobs import JobQueues
from hookline.aws.sqs.queues import Queue
from hookline.aws.sqs.tasks import TaskQueues
from hookline.aws.store import Store
from hookline.aws.traffic.backlogs import Backlogs, Lease, Leased
from hookline.aws.traffic.delivery_items import Record
from hookline.aws.traffic.delivery_writes import DeliveryWrites
from hookline.model.delivery import machine
from hookline.model.delivery.deliveries import Delivery, Task
from hookline.model.delivery.machine import Cause, Postponed, Situation, Step
from hookline.model.delivery.wakers import By, Hand, Lane, Waker
from hookline.model.jobs import FREED_SLOTS, FreedSlots
from hookline.model.times import SECOND, Clock, Millis
from hookline.runtime import Workers, chunks, grouped
from hookline.telemetry import Telemetry

# SQS allows about 120,000 messages in flight on a queue.
CROWDED_FROM = 80_000
_CROWDING_FRESH_FOR = 15 * SECOND


class Saved(Struct, frozen=True):
    record: Record
    step: Step

    @property
    def delivery(self) -> Delivery:
        return self.record.value

    @property
    def waker(self) -> Waker | None:
        return self.step.waker


class Deliveries:
    def __init__(
        self,
        store: Store,
        queues: Mapping[str, Queue],
        jobs: JobQueues,
        clock: Clock,
        workers: Workers,
        telemetry: Telemetry,
    ) -> None:
        self._tasks = TaskQueues({lane: queues[lane.name.lower()] for lane in Lane}, queues["dead_letters"])
        self._records = store.open(DeliveryWrites)
        self._backlogs = store.open(partial(Backlogs, wake=self._tasks.of(Lane.RETRIES).send))
        self._jobs = jobs
        self._clock = clock
        self._workers = workers
        self._telemetry = telemetry
        self._crowding = TTLCache[None, bool, Millis](1, _CROWDING_FRESH_FOR, clock.now)
        self._crowding_lock = Lock()

    def apply(self, read: Record | Delivery, cause: Cause) -> Saved:
        """Given a record as it was read, or a new delivery. Raises `Conflict` if another wrote first."""
        saved = self.save(read, cause)
        self._set_waker(saved)
        return saved

    def apply_to_latest(self, place: tuple[str, str, str], cause: Cause) -> Saved | None:
        """Reads the record again each time it loses to another writer. None if there is no such delivery."""
        saved = self._records.with_latest(place, lambda record: self.save(record, cause))
        if saved:
            self._set_waker(saved)
        return saved

    def apply_in_hand(
        self, record: Record, cause: Cause, hand: Hand, hide: Callable[[Millis], None]
    ) -> Saved:
        """For a sender, whose message `hide` can make the waker. It must see to `By.SEQUENCE` itself."""
        saved = self.save(record, cause, hand)
        if not (saved.waker and saved.waker.by is By.VISIBILITY):
            self._set_waker(saved)
            return saved
        try:
            hide(saved.waker.at - self._clock.now())
        except Exception as error:
            self._telemetry.log("SQS refused a wait", level="WARNING", error=str(error))
            return self.apply_in_hand(saved.record, Postponed(), replace(hand, crowded=True), hide)
        return saved

    def apply_to_each(self, causes: Iterable[tuple[Record, Cause]]) -> tuple[list[Saved], Exception | None]:
        """Passes over those that another has moved on meanwhile. It also gives why some were not woken."""

        def save(pair: tuple[Record, Cause]) -> Saved | None:
            with suppress(Conflict):
                return self.save(*pair)
            return None

        saved = list(filter(None, self._workers.each(save, causes)))
        return saved, next(iter(self.wake(saved).values()), None)

    def save(self, read: Record | Delivery, cause: Cause, hand: Hand | None = None) -> Saved:
        """The first half of `apply`, for a caller that has `wake` set many wakers in few calls."""
        record, before = (None, read) if isinstance(read, Delivery) else (read, read.value)
        step = self._step(before, cause, Situation(self._clock.now(), bool(record and record.held), hand))
        after, waker = step.delivery, step.waker
        if record is None or after != before or (waker and waker.by is By.SWEEPER):
            due = record.due if record and waker is None and not after.finished else None
            if waker and waker.hold_until is not None:
                due = Due(keys.due(after.ref, degraded=bool(hand and hand.degraded)), waker.hold_until)
            record = self._records.save(after, record, due)
        if step.farewell:  # at once, since the record does not show that it is still to be sent
            self._tasks.of(Lane.RETRIES).send(step.farewell)
        return Saved(record, step)

    def wake(self, saved: Sequence[Saved]) -> dict[int, Exception]:
        """The second half. It returns why each waker that was not set was not, by index."""
        wakers = {i: each.waker for i, each in enumerate(saved) if each.waker}
        errors = dict[int, Exception]()
        for unsent in self._workers.each(lambda call: self._send(wakers, call), self._calls(wakers)):
            errors |= unsent

        def let_go(index: int) -> None:
            try:
                self._take_off_index(saved[index])
            except Exception as error:
                errors[index] = error

        # A crash before this leaves a second message, never a delivery without one.
        self._workers.each(let_go, [i for i in wakers if i not in errors and saved[i].record.held])
        self._give_back_slots(saved)
        return errors

    def save_unchanged(self, record: Record) -> None:
        """It proves that the record can be written, and enters it in the latest count of waiting ones."""
        self._records.save_unchanged(record)

    def lane_of(self, queue: Queue) -> Lane | None:
        return self._tasks.lane_of(queue)

    # A task may outlive its delivery's run, so these take no record.

    def stand_by(self, task: Task) -> None:
        """After losing a write. The winner may have this very message, which acknowledging would delete."""
        self._tasks.of(Lane.RETRIES).send(replace(task, standby=True))

    def step_aside(self, tasks: Sequence[Task], delays: Sequence[Millis]) -> dict[int, Exception]:
        """Puts tasks at the back of the slow lane. Returns why each that was not sent was not, by index."""
        return self._tasks.of(Lane.SLOW_DELIVERIES).send_many(tasks, delays)

    def join_backlog(self, sequence: str, tasks: Sequence[Task]) -> None:
        self._backlogs.append(sequence, tasks)

    def move_on(self, sequence: str, task: Task) -> None:
        """Wakes the next delivery of the sequence, if the task's was the head of its backlog."""
        self._backlogs.advance(sequence, task)

    def lease_followers(self, sequence: str, head: Task, until: Millis) -> Lease | None:
        """Those behind a head that has stopped blocking, for the caller to send and then `end_lease`."""
        try:
            return self._backlogs.lease(sequence, head, until)
        except Leased as leased:  # by a duplicate of this task, which may or may not have crashed
            self._tasks.of(Lane.RETRIES).send(head, leased.until - self._clock.now())
            return None

    def end_lease(self, lease: Lease, passed: int) -> None:
        self._backlogs.end_lease(lease, passed)

    def wake_erased_heads(self, heads: Sequence[Task]) -> None:
        """The sender finds no record for them, and moves their backlogs on."""
        if unsent := self._tasks.of(Lane.RETRIES).send_many(heads):
            raise next(iter(unsent.values()))

    def _step(self, delivery: Delivery, cause: Cause, situation: Situation) -> Step:
        step, hand = machine.step(delivery, cause, situation), situation.hand
        takes_a_message = step.waker and step.waker.by in (By.VISIBILITY, By.NEW_MESSAGE)
        # Asking can cost a call, so it is only done for a delivery that has to wait.
        if hand and takes_a_message and step.delivery.due > situation.now and self._is_crowded():
            return machine.step(delivery, cause, replace(situation, hand=replace(hand, crowded=True)))
        return step

    def _set_waker(self, saved: Saved) -> None:
        waker = saved.waker
        if waker and waker.by is By.DEAD_LETTER_QUEUE:
            self._tasks.dead_letters.send(waker.task)
        elif waker and waker.by is By.NEW_MESSAGE and waker.rescue_at is None:
            self._tasks.of(waker.lane).send(waker.task, waker.at - self._clock.now())
        elif waker and waker.by is By.NEW_MESSAGE:
            with self._telemetry.surviving("a delivery is left to the sweeper"):
                self._tasks.of(waker.lane).send(waker.task, waker.at - self._clock.now())
                self._take_off_index(saved)
        self._give_back_slots([saved])

    def _calls(self, wakers: Mapping[int, Waker]) -> list[list[int]]:
        """Indexes, in parts that can be sent side by side. One sequence's tasks must go one after another."""
        calls = list[list[int]]()
        for lane, indexes in grouped(wakers, lambda index: wakers[index].lane).items():
            if lane is Lane.ORDERED_DELIVERIES:
                calls += grouped(indexes, lambda index: (wakers[index].task.sequence or "")[-1:]).values()
            else:
                calls += chunks(indexes, 10)
        return calls

    def _send(self, wakers: Mapping[int, Waker], call: list[int]) -> dict[int, Exception]:
        now, some = self._clock.now(), [wakers[index] for index in call]
        queue = self._tasks.of(some[0].lane)
        unsent = queue.send_many([each.task for each in some], [each.at - now for each in some])
        return {call[index]: error for index, error in unsent.items()}

    def _take_off_index(self, saved: Saved) -> None:
        if saved.waker and saved.waker.rescue_at is not None:
            self._records.take_off_due_index(saved.record)

    def _give_back_slots(self, saved: Sequence[Saved]) -> None:
        freeing = (each.delivery.ref for each in saved if each.step.frees_slot)
        for (owner, subscription_id), refs in grouped(freeing, lambda ref: ref.place[:2]).items():
            # Without this, others only wait as long as they were told to.
            with self._telemetry.surviving("could not give slots back", subscription_id=subscription_id):
                freed = FreedSlots(owner, subscription_id, self._clock.now(), len(refs))
                self._jobs.send(FREED_SLOTS, freed, owner=owner)

    @cachedmethod(lambda self: self._crowding, key=lambda self: None, lock=lambda self: self._crowding_lock)
    def _is_crowded(self) -> bool:
        # This stands between an attempt and its record, so it must not raise.
        with self._telemetry.surviving("could not count the retries in flight"):
            return self._tasks.of(Lane.RETRIES).queue.in_flight() >= CROWDED_FROM
        return False
