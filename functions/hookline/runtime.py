"""The real clock and threads, which tests replace, and ways to divide work among threads and calls."""

import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextvars import ContextVar
from itertools import islice
from threading import Lock
from typing import Protocol, TypeVar

from hookline.model.times import SECOND, Millis

T = TypeVar("T")
R = TypeVar("R")

# One for each message of the largest batch, and for those that a waiting sender takes on besides.
# Threads start only when needed.
MAX_THREADS = 130

_is_pool_thread = ContextVar("is_pool_thread", default=False)


class SystemClock:
    def now(self) -> Millis:
        return time.time_ns() // 1_000_000

    def sleep(self, duration: Millis) -> None:
        time.sleep(duration / SECOND)


class Workers(Protocol):
    def each(self, work: Callable[[T], R], items: Iterable[T]) -> list[R]:
        """Does the work for all items at once, and returns or raises only when all are over."""


class Threads:
    def __init__(self) -> None:
        self._pool = ThreadPoolExecutor(MAX_THREADS)

    def each(self, work: Callable[[T], R], items: Iterable[T]) -> list[R]:
        items = list(items)
        if len(items) <= 1:
            return [work(item) for item in items]
        futures = [self._pool.submit(_on_pool_thread, work, item) for item in items]
        if _is_pool_thread.get():
            # Waiting for a free thread could take for ever: all may be waiting likewise.
            for index, item in enumerate(items):
                if futures[index].cancel():
                    futures[index] = _done_here(work, item)
        wait(futures)
        return [future.result() for future in futures]


def _on_pool_thread(work: Callable[[T], R], item: T) -> R:
    _is_pool_thread.set(True)
    return work(item)


def _done_here(work: Callable[[T], R], item: T) -> "Future[R]":
    future: Future[R] = Future()
    try:
        future.set_result(work(item))
    except Exception as error:
        future.set_exception(error)
    return future


def chunks(items: Iterable[T], size: int) -> Iterator[list[T]]:
    """Takes items only as they are needed."""
    rest = iter(items)
    while chunk := list(islice(rest, size)):
        yield chunk


def grouped(items: Iterable[T], key: Callable[[T], R]) -> dict[R, list[T]]:
    """Keeps the order within each group."""
    groups: dict[R, list[T]] = {}
    for item in items:
        groups.setdefault(key(item), []).append(item)
    return groups


def once(make: Callable[[], T]) -> Callable[[], T]:
    """Makes the thing when it is first asked for, and only one however many threads ask."""
    lock, made = Lock(), list[T]()

    def get() -> T:
        with lock:
            if not made:
                made.append(make())
            return made[0]

    return get
