"""A world in the middle of a deploy: a release and the working tree share a table and its queues."""

import copy
import importlib
import random
import sys
from collections import defaultdict
from contextlib import contextmanager
from functools import cache

from tests.upgrade.release import RELEASES
from tests.world.dynamodb import refusal
from tests.world.scripted import ScriptedWorld
from tests.world.world import Crash, World

_PACKAGES = ("hookline", "tests")
_released_modules = defaultdict(dict)


def _take_modules():
    return {name: sys.modules.pop(name) for name in list(sys.modules) if name.partition(".")[0] in _PACKAGES}


@contextmanager
def _as_released(release):
    """Both versions have the same module names, and some imports are made only on first use."""
    ours, path = _take_modules(), list(sys.path)
    sys.modules.update(_released_modules[release])
    sys.path[:0] = [str(release.tree() / "functions"), str(release.tree())]
    try:
        yield
    finally:
        _released_modules[release].update(_take_modules())
        sys.modules.update(ours)
        sys.path[:] = path


@cache
def _released_module(release, name):
    with _as_released(release):
        module = importlib.import_module(name)
        assert sys.modules["hookline"].__file__.startswith(str(release.tree()))
        return module


class MixedWorld(World):
    """While `deploying`, chance picks the version for each request and batch, and some calls fail."""

    def __init__(self, chance, fault_rate, release=RELEASES["4c36165"], **settings):
        super().__init__(**settings)
        self.release = release
        self.deploying = True
        self.released_share = 0.5
        self.released_source = None
        self._own_source = None
        self._chance = chance
        self._fault_rate = fault_rate
        self._released_crash = _released_module(release, "tests.world.world").Crash
        released_world = self._released_class()
        with _as_released(self.release):
            cloud = copy.copy(self.cloud)  # the same services, with only the queues that the release knows
            cloud.urls = {queue: cloud.urls[queue] for queue in sys.modules["tests.world.cloud"].QUEUES}
            self.released = released_world(clock=self.clock, cloud=cloud, **settings)

    def endpoint(self, reply, url=None):
        """A receiver that both versions reach, at the URL returned. `reply` gives a call its status."""
        url = self.network.endpoint(reply, url=url).url
        self.released.network.endpoint(reply, url=url)
        return url

    def follow_stream(self, **options):
        """One event source, whose batches go to either version if the release can take them."""
        super().follow_stream(**options)
        if hasattr(self.released, "stream"):
            self.released.stream = self.stream
        return self

    def follow_stream_twice(self, **options):
        """Two event sources, each with its own checkpoints. Ours reads nothing until `start_own_source`."""
        dynamodb = self.cloud.dynamodb
        with _as_released(self.release):
            self.released.follow_stream(**options)
        to_theirs = dynamodb.on_change
        super().follow_stream(**options)
        to_ours, self._own_source, self.stream = dynamodb.on_change, self.stream, None
        dynamodb.on_change = lambda old, new: (to_theirs(old, new), to_ours(old, new))
        self.released_source = self.released.stream

    def start_own_source(self):
        """It starts at the stream's oldest record, as `TRIM_HORIZON` does."""
        self.stream = self._own_source

    def wakeups(self):
        at = self.released_source.next_batch_at() if self.released_source else None
        return super().wakeups() | ({} if at is None else {"released_source": at})

    def request(self, *request):
        if self._picks_release():
            with _as_released(self.release):
                answer = self.released.request(*request)
            if answer.status < 500:  # the release refuses an item of a newer format, and clients try again
                return answer
        return super().request(*request)

    def invoke(self, source, *arguments, **options):
        shares_stream = self.stream is getattr(self.released, "stream", False)
        theirs = (*self.released.stages, "sweeper", *(["stream"] if shares_stream else []))
        if source == "released_source" or (self._picks_release() and source in theirs):
            if source == "sweeper":
                self._swept_at = self.clock.now()
            with _as_released(self.release), self._faults(self.released, self._released_crash):
                self.released.invoke("stream" if source == "released_source" else source)
        else:
            with self._faults(self, Crash):
                super().invoke(source, *arguments, **options)

    def _released_class(self):
        return _released_module(self.release, "tests.world.world").World

    def _picks_release(self):
        return self.deploying and self._chance.random() < self.released_share

    @contextmanager
    def _faults(self, world, crash):
        """A fault leaves work half done, for the other version to pick up."""

        def on_call(name, call):
            if not self.deploying or self._chance.random() >= self._fault_rate:
                return call()
            if self._chance.random() < 0.5:
                call()
                raise crash
            raise crash if name.startswith(("http", "lambda")) else refusal("ThrottlingException")

        usual, world.on_call = world.on_call, on_call
        try:
            yield
        finally:
            world.on_call = usual


class ScriptedMixedWorld(MixedWorld, ScriptedWorld):
    """With the setting `transform`, which runs both versions' scripts."""

    def _released_class(self):
        return _released_module(self.release, "tests.world.scripted").ScriptedWorld


def seeded_chance(seed, monkeypatch):
    for source in ("os.urandom", "random._urandom"):  # ids choose shards, and jitter follows from them
        monkeypatch.setattr(source, random.Random(f"{source} {seed}").randbytes)
    return random.Random(seed)
