"""What a sender does while it waits for overdue requests.

Lambda gives a queue only so many invocations, five at first, and a request that hangs holds its own until
the timeout. So a waiting sender does two things. It reports the request while that is still in flight,
which sends the subscription's other deliveries to the slow lane. And it takes more messages off its queue
by itself, so that nothing waits because senders are held. It takes more, too, while it is held by rate-limit
slots or by a long sequence of requests, none of which is overdue.
"""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import AbstractContextManager, contextmanager
from functools import partial
from threading import Event, Lock
from typing import TypeVar

from hookline.model.delivery.health import SLOW, SLOW_SUBSCRIPTIONS
from hookline.model.times import SECOND, Clock, Millis
from hookline.model.timing import TIME_TO_RECORD
from hookline.pipeline.batch import Batch
from hookline.pipeline.work import Work
from hookline.runtime import MAX_THREADS, grouped
from hookline.telemetry import Telemetry

K = TypeVar("K")

OVERDUE = SECOND // 2
_HELD_TOO_LONG = SECOND
_LOOK_EVERY = SECOND // 4
# The slow lane is often full for long, and going through its backlog again and again would cost.
_LOOK_IN_SLOW_LANE_EVERY = SECOND
_EXTRA_BATCH = 10
_MAX_BATCHES = MAX_THREADS // _EXTRA_BATCH


class InFlight:
    """What one invocation is waiting for: requests, rate-limit slots, and sequences."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._requests: dict[Work, Millis] = {}
        self._holds: dict[object, Millis] = {}
        self._lock = Lock()

    def request(self, work: Work) -> AbstractContextManager[None]:
        return self._noting(self._requests, work)

    def holding(self) -> AbstractContextManager[None]:
        """Around a wait that keeps the sender busy without making any endpoint slow."""
        return self._noting(self._holds, object())

    def for_at_least(self, duration: Millis) -> list[Work]:
        """The requests that have been in flight for so long."""
        return self._older_than(self._requests, duration)

    def is_held_for(self, duration: Millis) -> bool:
        return bool(self._older_than(self._holds, duration))

    @contextmanager
    def _noting(self, starts: dict[K, Millis], key: K) -> Iterator[None]:
        with self._lock:
            starts[key] = self._clock.now()
        try:
            yield
        finally:
            with self._lock:
                del starts[key]

    def _older_than(self, starts: dict[K, Millis], duration: Millis) -> list[K]:
        now = self._clock.now()
        with self._lock:
            return [key for key, started in starts.items() if now - started >= duration]


class Overdue:
    """Whose requests this sender is waiting for."""

    def __init__(self, waited_for: list[Work]) -> None:
        self._by_tenant = grouped((work.task.ref for work in waited_for), lambda ref: ref.owner)

    def shows_slow(self, work: Work) -> bool:
        """Whether the overdue requests show its endpoint to be slow, before its stored health does."""
        ref = work.task.ref
        slow = {each.subscription_id for each in self._by_tenant.get(ref.owner, ())}
        return ref.subscription_id in slow or (len(slow) >= SLOW_SUBSCRIPTIONS and not work.proven_quick)

    def has_had_its_share(self, work: Work) -> bool:
        return len(self._by_tenant.get(work.task.ref.owner, ())) >= _EXTRA_BATCH


Send = Callable[[Batch, Overdue], None]


class Watchdog:
    def __init__(
        self, in_flight: InFlight, report: Callable[[Sequence[Work]], None], telemetry: Telemetry
    ) -> None:
        self.in_flight = in_flight
        self.report = report
        self.telemetry = telemetry
        self.threads = ThreadPoolExecutor(1 + _MAX_BATCHES)

    @contextmanager
    def watching(self, batch: Batch, send_extra: Send, *, in_slow_lane: bool) -> Iterator[None]:
        """Around the sending of the invocation's own batch. It ends once the extra batches have too."""
        own_is_over = Event()
        watch = _Watch(self, batch, send_extra, in_slow_lane=in_slow_lane)
        watching = self.threads.submit(watch.run, own_is_over)
        try:
            yield
        finally:
            own_is_over.set()
            watching.result()


class _Watch:
    """One invocation's."""

    def __init__(self, watchdog: Watchdog, own: Batch, send_extra: Send, *, in_slow_lane: bool) -> None:
        self._watchdog = watchdog
        self._in_flight = watchdog.in_flight
        self._own = own
        self._send_extra = send_extra
        self._in_slow_lane = in_slow_lane
        self._extras: dict[Future[None], Batch] = {}
        self._reported: set[Work] = set()
        self._out_of_time = False

    def run(self, own_is_over: Event) -> None:
        pause = (_LOOK_IN_SLOW_LANE_EVERY if self._in_slow_lane else _LOOK_EVERY) / SECOND
        while not own_is_over.wait(pause):
            self._look()
        if not all(sending.done() for sending in self._extras):
            self._own.delete_done()
        while wait(self._extras, pause).not_done:
            self._look()

    def _look(self) -> None:
        with self._watchdog.telemetry.surviving("could not watch overdue requests"):
            in_flight = self._in_flight
            while (waited_for := in_flight.for_at_least(OVERDUE)) or in_flight.is_held_for(_HELD_TOO_LONG):
                self._report()
                if not (self._has_room() and (messages := self._own.queue.receive(_EXTRA_BATCH))):
                    return
                extra = self._own.extra(self._own.queue, messages)
                stage = partial(self._send, Overdue(waited_for))
                sending = self._watchdog.threads.submit(extra.settle, stage, delete=True)
                self._extras[sending] = extra
                if self._in_slow_lane:
                    return
                wait([sending], OVERDUE / SECOND)  # after which its slow requests count as overdue too

    def _send(self, overdue: Overdue, extra: Batch) -> None:
        self._send_extra(extra, overdue)
        self._out_of_time = self._out_of_time or extra.has_handed_back

    def _report(self) -> None:
        slow = self._in_flight.for_at_least(SLOW)
        unreported = [work for work in slow if work not in self._reported]
        self._reported = set(slow)  # those that have ended are forgotten, since each holds its event
        self._watchdog.report(unreported)

    def _has_room(self) -> bool:
        self._extras = {sending: extra for sending, extra in self._extras.items() if not sending.done()}
        busy = sum(len(each.unfinished()) for each in (self._own, *self._extras.values()))
        has_threads = busy + _EXTRA_BATCH <= MAX_THREADS and len(self._extras) < _MAX_BATCHES
        return has_threads and not self._out_of_time and self._own.time_left() > 2 * TIME_TO_RECORD
