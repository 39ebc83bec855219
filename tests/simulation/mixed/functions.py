"""Lambda's part on a mixed day: invocations that overlap, each with threads, and what goes wrong for them."""

import math
from collections import Counter, defaultdict
from contextlib import suppress
from copy import copy
from functools import partial

from botocore.exceptions import ClientError

from hookline.model.times import DAY, MINUTE, SECOND
from hookline.pipeline.send.stage import Sender
from tests.aws_model.scheduler import Killed, Process
from tests.simulation.changes.record import Periods
from tests.simulation.faults import Faults, shuffled
from tests.world.dynamodb import refusal
from tests.world.stream import Stream
from tests.world.world import Crash

TIMEOUT = MINUTE
# Far more than the worst day needs, so that messages which multiply end the run.
MAX_CALLS = 150_000
MAX_QUEUED = 400
_CALLS_A_SECOND_OF_OUTAGE = 3
_WILD_DUPLICATION = 0.3
_READS = ("get_item", "batch_get_item", "query", "scan")


class LazyThreads:
    """Works on all items at once, but starts another thread only when every one so far has to wait."""

    def __init__(self, clock, random):
        self._clock, self._random = clock, random

    def each(self, work, items):
        items, clock = list(items), self._clock
        if len(items) <= 1:
            return [work(item) for item in items]
        left, results, errors, waiters, process = list(enumerate(items)), {}, {}, [], clock.process
        if process:
            left = shuffled(left, self._random)

        def take():
            if process and len(left) > 1:
                clock.at(clock.time, lambda: left and not process.dead and clock.spawn(take, process))
            while left:
                index, item = left.pop()
                try:
                    results[index] = work(item)
                except Exception as error:
                    errors[index] = error
            clock.wake(waiters)

        take()
        while len(results) + len(errors) < len(items):
            clock.wait(waiters)
        if errors:
            raise errors[min(errors)]
        return [results[index] for index in range(len(items))]


class ForgetfulStream(Stream):
    """It keeps a record for 24 hours, as DynamoDB's does."""

    _failures = 0

    def deliver(self, handler):
        """A batch that keeps failing comes again later each time."""
        not_before = self._not_before
        super().deliver(handler)
        self._failures = self._failures + 1 if self._not_before != not_before else 0
        if self._failures:
            self._not_before = self._clock.now() + min(SECOND << self._failures - 1, 5 * MINUTE)

    def forget(self):
        """Returns the times of the records that it has lost."""
        oldest, lost = self._clock.now() - DAY, []
        for shard in self._shards:
            while shard.records and shard.records[0][0] < oldest:
                lost.append(shard.records.pop(0)[0])
        return lost


class Invocation(Process):
    def __init__(self, source):
        super().__init__()
        self.source = source
        self.bodies = []  # of the messages that it has received
        self.suffered = set()


class Functions(Faults):
    """Whenever the day waits, the functions run. Only they meet faults: the day's own requests are sure."""

    def __init__(self, world, weather, random):
        super().__init__(world, weather, random)
        self._clock = world.clock
        # Lambda starts a queue with five senders. With fewer, more depends on their own polling.
        senders = 5 if weather.fair else random.choice([1, 1, 2, 5])
        self._caps = defaultdict(lambda: 1, sweeps=2, dead_letters=2)
        self._idle_senders = []
        for queue, stage in world.stages.items():
            if isinstance(stage, Sender):
                world.stages[queue], self._caps[queue] = self._send, senders
        self._polls_every = random.choice([1, 100, 250, 250])  # so messages that are nearly due share a batch
        self._sweep_every = random.choice([4, 15, 15]) * MINUTE
        self._swept_at, self._sweep_at = self._clock.now(), None
        self._running, self._busy = {}, Counter()
        self._look_at, self._until_idle = math.inf, []
        self._crash_in, self._counted_at = None, 0
        self.runaway = None  # why the functions were stopped for good
        self.troubles = defaultdict(Periods)  # "table", "writes", "crash", or a source that is held up
        self.held_up = defaultdict(Periods)  # when a source that was held up had work
        self.lost_records = []
        self.sure_calls = 0  # made for the day's own requests
        self.suffered = defaultdict(set)  # by what befell an invocation: the bodies of its messages

        sqs, receive = world.cloud.sqs, world.cloud.sqs.receive_message

        def noting(**request):
            answer, invocation = receive(**request), self._clock.process
            bodies = [message["Body"] for message in answer["Messages"]]
            if invocation.bodies and self._caps[invocation.source] == senders:
                self.suffered["polling"].update(bodies)
            invocation.bodies += bodies
            return answer

        sqs.receive_message = noting

    def run(self, duration):
        self._look_soon()
        self._clock.sleep(max(0, duration))

    def run_until_idle(self, limit):
        if not self.runaway:
            self._look_soon()
            self._clock.wait(self._until_idle, limit)

    def sweep(self):
        self._sweep_at = self._clock.now()

    def trouble(self, what, lasts):
        now, periods = self._clock.now(), self.troubles[what]
        if periods and periods[-1][1] >= now:
            periods[-1][1] = max(periods[-1][1], now + lasts)
        else:
            periods.append([now, now + lasts])

    def crash(self, after_calls):
        self._crash_in = after_calls

    def carelessly(self, request):
        """Makes a request of the API that can meet faults, and waits for its end."""
        over = []
        self._start("api", request, lambda: self._clock.wake(over))
        self._clock.wait(over)

    def stop(self):
        self._look_at = -math.inf
        for invocation in list(self._running):
            self._clock.kill(invocation)

    def _until(self, what):
        periods = self.troubles.get(what)
        return periods[-1][1] if periods else 0

    def _look_soon(self, at=0):
        at = max(at, self._clock.time)
        if at < self._look_at:
            self._look_at = at
            self._clock.at(at, partial(self._look, at))

    def _look(self, at):
        if at != self._look_at:
            return
        if self.calls > self._counted_at + 200 and self._has_run_away():
            self._clock.wake(self._until_idle)
            return
        self._look_at, now = math.inf, self._clock.now()
        wakeups = self._world.wakeups()
        if self._sweep_at:
            wakeups["sweeper"] = min(self._sweep_at, wakeups.get("sweeper", math.inf))
        if not wakeups and not self._running:
            self._clock.wake(self._until_idle)
        ready, first = [], math.inf
        for source, due in wakeups.items():
            if due < (until := self._until(source)):
                if not self.held_up[source].touch(until - 1):
                    self.held_up[source].append([max(due, now), until])
                due = until
            due = -(-max(due, now) // self._polls_every) * self._polls_every
            if self._busy[source] < self._caps[source]:
                first = min(first, due)
                if due <= now:
                    ready.append(source)
        self._random.shuffle(ready)
        for source in ready:
            self._start(source, partial(self._invoke, source))
        if first < math.inf:
            self._look_soon(first)

    def _has_run_away(self):
        self._counted_at = self.calls
        queued = {queue: len(self._world.messages(queue)) for queue in self._world.stages}
        most = max(queued.values())
        too_many = most > MAX_QUEUED
        if too_many and self._weather.queue_faults >= _WILD_DUPLICATION:
            # Nothing bounds a task's copies while SQS duplicates so much. It stops, and so must their growth.
            self._world.cloud.sqs.duplicates, too_many = lambda: False, most > 2 * MAX_QUEUED
        outages = sum(end - start for what in ("table", "writes") for start, end in self.troubles[what])
        if too_many or self.calls > MAX_CALLS + outages // SECOND * _CALLS_A_SECOND_OF_OUTAGE:
            self.runaway = f"at {self._clock.now()}, after {self.calls} calls: {+Counter(queued)}"
            self._look_at = -math.inf
        return self.runaway

    def _start(self, source, work, then=lambda: None):
        clock, invocation = self._clock, Invocation(source)

        def run():
            try:
                with suppress(ClientError, RuntimeError):  # the invocation fails, and no more
                    work()
            finally:
                del self._running[invocation]
                self._busy[source] -= 1
                for what in invocation.suffered:
                    self.suffered[what].update(invocation.bodies)
                self._look_soon()
                then()

        self._running[invocation] = None
        self._busy[source] += 1
        clock.spawn(run, invocation)
        clock.at(clock.time + TIMEOUT, lambda: invocation in self._running and clock.kill(invocation))

    def _invoke(self, source):
        now, stream = self._clock.now(), self._world.stream
        if source == "sweeper":
            self._swept_at, self._sweep_at = now, None
        elif not self._sweep_at and now - self._swept_at > self._sweep_every:
            # The world skips a sweep that would find no held delivery, but the sweeper has upkeep too.
            self._sweep_at = now - now % MINUTE + MINUTE
        if source == "stream":
            self.lost_records += stream.forget()
            if (stream.next_batch_at() or math.inf) > now:
                return
        self._world.invoke(source, TIMEOUT)

    def _send(self, batch):
        """A sender serves one invocation at a time and has its own tokens. One that dies is gone."""
        world, idle = self._world, self._idle_senders
        sender = idle.pop() if idle else Sender(world.services, copy(world._endpoints), watchdog=True)
        sender(batch)
        idle.append(sender)

    def _on_call(self, name, call):
        clock, invocation = self._clock, self._clock.process
        if invocation is None:
            self.sure_calls += 1
            return call()
        if invocation.dead:
            raise Killed
        service, _, operation = name.partition(".")
        try:
            if service == "dynamodb" and self.troubles:
                self._fail_in_an_outage(invocation, operation)
            if self._crash_in is not None and invocation.source in self._world.stages:
                self._crash_when_due()
            return super()._on_call(name, call)
        except Crash:
            invocation.dead = True
            invocation.suffered.add("crash")
            clock.at(clock.time, partial(clock.kill, invocation))
            raise Killed from None
        finally:
            if service == "sqs":
                self._look_soon()

    def _fail_in_an_outage(self, invocation, operation):
        for what in ("table",) if operation in _READS else ("table", "writes"):
            if self._clock.now() < self._until(what):
                self.calls += 1
                invocation.suffered.add(what)
                raise refusal("InternalServerError")

    def _crash_when_due(self):
        self._crash_in -= 1
        if self._crash_in < 0:
            self._crash_in = None
            self.trouble("crash", SECOND)
            raise Crash

    def _race(self, name):
        """Now and then a call takes a moment, in which every other thread and function goes on."""
        if self._random.random() < 0.06 and name != "http.send":
            self._clock.sleep(self._random.choice([1, 5, 40]))
