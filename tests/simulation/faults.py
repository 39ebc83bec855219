"""What goes wrong, and when."""

import itertools
from contextlib import contextmanager
from dataclasses import dataclass, field

from hookline.model.times import MINUTE, SECOND
from tests.world.dynamodb import refusal
from tests.world.world import Crash

# "twice" is the SDK sending again a request whose answer was lost.
MODES = ("fail before", "fail after", "crash before", "crash after", "twice")
# Far more than the worst day needs, so that messages which multiply end the run.
MAX_CALLS = 30_000


@dataclass(frozen=True)
class Weather:
    planned: dict[int, str] = field(default_factory=dict)  # by the call's number
    call_faults: float = 0
    queue_faults: float = 0

    @property
    def fair(self):
        return not (self.planned or self.call_faults or self.queue_faults)


def shuffled(items, random):
    """Several times as quick as `random.shuffle`."""
    draw = random.random
    return sorted(items, key=lambda _: draw())


class Shuffled:
    def __init__(self, random):
        self._random = random

    def each(self, work, items):
        items = list(items)
        if len(items) <= 1:
            return [work(item) for item in items]
        results = [None] * len(items)
        for index in shuffled(range(len(items)), self._random):
            results[index] = work(items[index])
        return results


class Faults:
    def __init__(self, world, weather, random):
        self._world, self._weather, self._random = world, weather, random
        self._interrupting = False
        self._interrupted_at = None
        self.calls = 0
        world.on_call = self._on_call

        def sometimes():
            return random.random() < weather.queue_faults

        sqs = world.cloud.sqs
        sqs.fails_entry = sqs.duplicates = world.cloud.dynamodb.leaves_undone = sometimes
        sqs.lateness = lambda: random.choice([SECOND, 20 * SECOND, 7 * MINUTE]) if sometimes() else 0
        sqs.reorder = random.shuffle  # a standard queue promises no order even on a good day

    def pick(self, sources):
        """The function to run next."""
        assert self.calls < MAX_CALLS, f"the pipeline is spinning, on {sources}"
        return self._random.choice(sources)

    @contextmanager
    def paused(self):
        before, self._world.on_call = self._world.on_call, lambda name, call: call()
        yield
        self._world.on_call = before

    @contextmanager
    def before_a_write(self, skipped, interruption):
        """Runs `interruption` after so many writes and sends. Until then nothing else goes wrong."""
        writes = itertools.count()

        def on_call(name, call):
            if any(word in name for word in ("put", "write", "update", "send")) and next(writes) == skipped:
                self._world.on_call = self._on_call
                interruption()
            return call()

        self._world.on_call = on_call
        yield
        self._world.on_call = self._on_call

    def _on_call(self, name, call):
        self._race(name)
        number, self.calls = self.calls, self.calls + 1
        mode = self._weather.planned.get(number)
        if mode is None and self._random.random() < self._weather.call_faults:
            mode = self._random.choice(MODES)
        if mode is None:
            return call()
        if mode == "twice":
            call()
            if name.startswith("dynamodb"):
                self._race(name)
            return call()
        if mode.endswith("after"):
            call()
        raise Crash if mode.startswith("crash") or name == "lambda.acknowledge" else refusal("Throttling")

    def _race(self, name):
        """Now and then, another function runs from start to end between two of this one's calls."""
        if name == "kms.decrypt":  # made under a lock, which two real functions would not share
            return
        world = self._world
        rested = self._interrupted_at is None or world.clock.now() != self._interrupted_at
        if self._interrupting or not rested or self._random.random() > 0.08:
            return
        ready = [source for source, at in world.wakeups().items() if at <= world.clock.now()]
        if ready:
            self._interrupting = True
            try:
                world.invoke(self._random.choice(ready), time_allowed=31 * SECOND)
            finally:
                self._interrupting, self._interrupted_at = False, world.clock.now()
