"""A cache for what a stamp vouches for: items that are only ever written in one transaction with it."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from threading import Lock
from typing import Generic, TypeVar

from cachetools import LRUCache

from hookline.model.times import SECOND, Clock, Millis

T = TypeVar("T")

# A query can run between the halves of a transaction, and so see the new stamp's old items. What is read
# this soon after a stamp first shows cannot be kept.
TRANSACTION_SHOWS_WITHIN = 5 * SECOND
ENTRY_OVERHEAD = 1024


@dataclass(frozen=True)
class _Entry(Generic[T]):
    stamp: str
    first_seen: Millis
    value: T | None = None
    size: int = ENTRY_OVERHEAD


class StampedCache(Generic[T]):
    """Holds at most `max_bytes`, going by `size_of`. A value that is larger by itself is read each time."""

    def __init__(self, clock: Clock, max_bytes: int, size_of: Callable[[T], int]) -> None:
        self._clock = clock
        self._size_of = size_of
        self._entries: LRUCache[Hashable, _Entry[T]] = LRUCache(max_bytes, lambda entry: entry.size)
        self._lock = Lock()

    def stamp_of(self, name: Hashable) -> str | None:
        """That of the value which is held, if any."""
        with self._lock:
            entry = self._entries.get(name)
        return entry.stamp if entry and entry.value is not None else None

    def get(self, name: Hashable, stamp: str, read: Callable[[], T], read_at: Millis | None = None) -> T:
        """`stamp` must have been read consistently, and before this call.

        `read_at` is for a `read` that only hands over what was read then.
        """
        now = self._clock.now()
        with self._lock:
            entry = self._entries.get(name)
            if entry is None or entry.stamp != stamp:
                entry = self._entries[name] = _Entry(stamp, now)
        if entry.value is not None:
            return entry.value
        value = read()
        size = ENTRY_OVERHEAD + self._size_of(value)
        if (read_at or now) - entry.first_seen >= TRANSACTION_SHOWS_WITHIN and size <= self._entries.maxsize:
            with self._lock:
                self._entries[name] = _Entry(stamp, entry.first_seen, value, size)
        return value
