"""Stand-ins for the standard library's threads, locks and clocks, which wait on the scheduler instead."""

import importlib
import pkgutil
import sys
import threading
import time
from collections import deque
from concurrent import futures
from contextlib import contextmanager
from dataclasses import is_dataclass
from functools import cache, lru_cache, partial
from types import SimpleNamespace

from greenlet import getcurrent

import hookline.pipeline


class Condition:
    def __init__(self, scheduler, lock=None):
        self._scheduler, self._lock, self._waiters = scheduler, lock or RLock(scheduler), []
        self.acquire, self.release = self._lock.acquire, self._lock.release

    def __enter__(self):
        return self.acquire()

    def __exit__(self, *_):
        self.release()

    def wait(self, timeout=None):
        self.release()
        try:
            return self._scheduler.wait(self._waiters, None if timeout is None else timeout * 1000)
        finally:
            self.acquire()

    def wait_for(self, holds, timeout=None):
        self.release()
        try:
            return _wait_for(self._scheduler, self._waiters, holds, timeout)
        finally:
            self.acquire()

    def notify(self, n=1):
        self._scheduler.wake(self._waiters, n)

    def notify_all(self):
        self._scheduler.wake(self._waiters)


def _wait_for(scheduler, waiters, holds, seconds):
    end = None if seconds is None or seconds < 0 else scheduler.time + seconds * 1000
    while not holds():
        if not scheduler.wait(waiters, None if end is None else end - scheduler.time):
            break
    return holds()


class Semaphore:
    def __init__(self, scheduler, value=1):
        self._scheduler, self._free, self._waiters = scheduler, value, []

    def __enter__(self):
        return self.acquire()

    def __exit__(self, *_):
        self.release()

    def acquire(self, blocking=True, timeout=None):
        if not self._free and blocking:
            _wait_for(self._scheduler, self._waiters, lambda: self._free, timeout)
        if not self._free:
            return False
        self._free -= 1
        return True

    def release(self, n=1):
        self._free += n
        if self._waiters:
            self._scheduler.wake(self._waiters, n)

    def locked(self):
        return not self._free


class RLock(Semaphore):
    _owner, _depth = None, 0

    def acquire(self, blocking=True, timeout=None):
        if self._owner is not getcurrent() and not super().acquire(blocking, timeout):
            return False
        self._owner, self._depth = getcurrent(), self._depth + 1
        return True

    def release(self):
        self._depth -= 1
        if not self._depth:
            self._owner = None
            super().release()


class Event:
    def __init__(self, scheduler):
        self._scheduler, self._set, self._waiters = scheduler, False, []

    def is_set(self):
        return self._set

    def set(self):
        self._set = True
        self._scheduler.wake(self._waiters)

    def clear(self):
        self._set = False

    def wait(self, timeout=None):
        return _wait_for(self._scheduler, self._waiters, self.is_set, timeout)


class Thread:
    def __init__(self, scheduler, target, args=(), kwargs=None, name=None, daemon=None):
        self._scheduler, self._work = scheduler, partial(target, *args, **kwargs or {})
        self._over = Event(scheduler)

    def start(self):
        self._scheduler.spawn(lambda: (self.run(), self._over.set()))

    def run(self):
        self._work()

    def join(self, timeout=None):
        self._over.wait(timeout)


class Timer(Thread):
    def __init__(self, scheduler, interval, function, args=None, kwargs=None):
        super().__init__(scheduler, function, args or (), kwargs)
        self._interval, self._cancelled = interval, Event(scheduler)
        self.cancel = self._cancelled.set

    def run(self):
        if not self._cancelled.wait(self._interval):
            self._work()


class Future(futures.Future):
    def __init__(self, scheduler):
        super().__init__()
        self._condition = Condition(scheduler)


class ThreadPoolExecutor(futures.Executor):
    def __init__(self, scheduler, max_workers, thread_name_prefix=""):
        self._scheduler, self._free, self._queued = scheduler, max_workers, deque()

    def submit(self, work, /, *args, **kwargs):
        future = Future(self._scheduler)
        self._queued.append((future, partial(work, *args, **kwargs)))
        if self._free:
            self._free -= 1
            self._scheduler.spawn(self._work)
        return future

    def _work(self):
        while self._queued:
            future, work = self._queued.popleft()
            if future.set_running_or_notify_cancel():
                try:
                    future.set_result(work())
                except Exception as error:
                    future.set_exception(error)
        self._free += 1


def wait(scheduler, given, timeout=None, return_when=futures.ALL_COMPLETED):
    given, done, enough = set(given), set(), Event(scheduler)

    def on_done(future):
        done.add(future)
        failed = return_when == futures.FIRST_EXCEPTION and not future.cancelled() and future.exception()
        if failed or return_when == futures.FIRST_COMPLETED or len(done) == len(given):
            enough.set()

    for future in given:
        future.add_done_callback(on_done)
    if given:
        enough.wait(timeout)
    return futures._base.DoneAndNotDoneFutures(set(done), given - done)


@contextmanager
def cooperating(scheduler):
    """Swaps the stand-ins into Hookline's modules, and no others: the test runner has real threads."""
    stand_ins = {
        threading: {"Lock": Semaphore, "BoundedSemaphore": Semaphore}
        | {each.__name__: each for each in (Semaphore, RLock, Condition, Event, Thread, Timer)},
        futures: {each.__name__: each for each in (Future, ThreadPoolExecutor, wait)},
        time: {
            "sleep": lambda clock, seconds: clock.sleep(seconds * 1000),
            "time_ns": lambda clock: clock.now() * 1_000_000,
            **dict.fromkeys(["time", "monotonic", "perf_counter"], lambda clock: clock.time / 1000),
            # Work between two calls takes no virtual time.
            **dict.fromkeys(["thread_time", "process_time"], lambda clock: 0.0),
        },
    }
    swaps = {}
    for module, names in stand_ins.items():
        bound = {name: _Bound(stand_in, scheduler) for name, stand_in in names.items()}
        swaps |= {id(getattr(module, name)): stand_in for name, stand_in in bound.items()}
        swaps[id(module)] = SimpleNamespace(**vars(module) | bound)

    _import_the_pipeline()
    places = _places_of(frozenset(swaps), len(sys.modules))
    for holder, name, real in places:
        setattr(holder, name, swaps[id(real)])
    try:
        yield
    finally:
        for holder, name, real in places:
            setattr(holder, name, real)


class _Bound(partial):
    def __getitem__(self, _):
        """As in `Future[Token]()`."""
        return self


@cache
def _import_the_pipeline():
    for found in pkgutil.walk_packages(hookline.pipeline.__path__, "hookline.pipeline."):
        importlib.import_module(found.name)


@lru_cache(maxsize=1)
def _places_of(ids, modules_loaded):
    """Where Hookline holds these objects. A dataclass holds a field's `default_factory` in a closure."""
    places = []
    for module in [module for name, module in sys.modules.items() if name.startswith("hookline.")]:
        for name, value in vars(module).items():
            if id(value) in ids:
                places.append((module, name, value))
            elif isinstance(value, type) and is_dataclass(value) and value.__module__ == module.__name__:
                cells = getattr(value.__init__, "__closure__", None) or ()
                places += [
                    (cell, "cell_contents", cell.cell_contents)
                    for cell in cells
                    if id(cell.cell_contents) in ids
                ]
    return places
