"""A world in the middle of a deploy: the release and the working tree share one table and its queues."""

import copy
import importlib
import sys
from collections import defaultdict
from contextlib import contextmanager
from functools import cache

from tests.upgrade.release import RELEASES
from tests.world.dynamodb import refusal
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
def _released_world_module(release):
    with _as_released(release):
        module = importlib.import_module("tests.world.world")
        assert sys.modules["hookline"].__file__.startswith(str(release.tree()))
        return module


class MixedWorld(World):
    """While `deploying`, chance picks the version for each request and batch, and some calls fail."""

    def __init__(self, chance, fault_rate, release=RELEASES["4c36165"]):
        super().__init__()
        self.release = release
        self.deploying = True
        self.released_share = 0.5
        self._chance = chance
        self._fault_rate = fault_rate
        module = _released_world_module(release)
        self._released_crash = module.Crash
        with _as_released(self.release):
            cloud = copy.copy(self.cloud)  # the same services, with only the queues that the release knows
            cloud.urls = {queue: cloud.urls[queue] for queue in sys.modules["tests.world.cloud"].QUEUES}
            self.released = module.World(self.clock, cloud)

    def endpoint(self, reply):
        """A receiver that both versions reach, at the URL returned. `reply` gives a call its status."""
        url = self.network.endpoint(reply).url
        self.released.network.endpoint(reply, url=url)
        return url

    def request(self, *request):
        if self._picks_release():
            with _as_released(self.release):
                answer = self.released.request(*request)
            if answer.status < 500:  # the release refuses an item of a newer format, and clients try again
                return answer
        return super().request(*request)

    def invoke(self, source, *arguments, **options):
        if self._picks_release() and source in (*self.released.stages, "sweeper"):
            if source == "sweeper":
                self._swept_at = self.clock.now()
            with _as_released(self.release), self._faults(self.released, self._released_crash):
                self.released.invoke(source)
        else:
            with self._faults(self, Crash):
                super().invoke(source, *arguments, **options)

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
