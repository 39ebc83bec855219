"""Backlogs: where ordered deliveries wait while their sequence is blocked, slow or behind.

Only the head of a backlog has a message. The followers are items, with no time to live. Only the sender
that has a sequence's FIFO group adds to it, so places are never contested.
Each operation can be repeated after a crash at any point; the worst that follows is a duplicate.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress

from msgspec import Struct
from msgspec.structs import replace

from hookline.aws.dynamodb import keys
from hookline.aws.dynamodb.items import Conflict, Row, Write, as_read
from hookline.aws.dynamodb.table import Table
from hookline.aws.traffic.delivery_items import Backlog
from hookline.model.delivery.deliveries import Task
from hookline.model.times import DAY, Clock, Millis

_IDLE_LIFE = 7 * DAY
_LEASED_AT_ONCE = 25


class Lease(Struct, frozen=True):
    sequence: str
    backlog: Backlog  # as the lease left it
    tasks: list[Task]  # the head, and those behind it


class Leased(Exception):
    def __init__(self, until: Millis) -> None:
        self.until = until


class Backlogs:
    def __init__(self, table: Table, clock: Clock, wake: Callable[[Task], None]) -> None:
        self._table = table
        self._wake = wake
        self._clock = clock

    def append(self, sequence: str, tasks: Sequence[Task]) -> None:
        """If the backlog was empty, the first of them becomes its head, and gets a message."""

        def write() -> Backlog:
            row, backlog = self._read(sequence)
            waiting = list(tasks) if backlog.head else tasks[1:]
            if backlog.head is None:
                backlog = Backlog(backlog.end, backlog.end, head=tasks[0])
            places = enumerate(waiting, start=backlog.end)
            self._table.put_many([Write(keys.place_in_backlog(sequence, at), task) for at, task in places])
            return self._write(sequence, replace(backlog, end=backlog.end + len(waiting)), row)

        head = self._table.until_settled(write).head
        if head and head.ref in {task.ref for task in tasks}:
            self._wake(head)

    def advance(self, sequence: str, task: Task) -> None:
        """Wakes the next delivery, if `task`'s is the head."""
        if lease := self.lease(sequence, task, until=0):
            self._wake_head(sequence, lease.backlog, lease.backlog.start - 1)

    def lease(self, sequence: str, task: Task, until: Millis) -> Lease | None:
        """If `task`'s delivery is the head, makes the next the head, for the caller to send or wake."""
        leaver = Task(task.ref, task.fence)

        def write() -> Lease | None:
            row, backlog = self._read(sequence)
            if backlog.head is None or backlog.head.ref != task.ref or task.is_older_than(backlog.head):
                if row and backlog.previous == leaver:
                    self._after_a_crash(sequence, backlog, row, may_wait=bool(until))
                return None
            tasks = self._tasks(sequence, backlog.start, backlog.end, _LEASED_AT_ONCE if until else 1)
            if backlog.start == backlog.end:
                self._write(sequence, Backlog(backlog.end, backlog.end), row)
            if not tasks:  # or a duplicate of this message has just moved the sequence on
                return None
            moved = Backlog(backlog.start + 1, backlog.end, tasks[0], leaver, until)
            return Lease(sequence, self._write(sequence, moved, row), tasks)

        return self._table.until_settled(write)

    def end_lease(self, lease: Lease, passed: int) -> None:
        """Wakes the delivery that follows the first `passed` of its tasks."""
        sequence, leased = lease.sequence, lease.backlog

        def write() -> Backlog | None:
            row, backlog = self._read(sequence)
            if (backlog.start, backlog.previous) != (leased.start, leased.previous):
                # Whoever moved it on sees to the rest. But a duplicate of our task may have our very message,
                # which will not come back if it crashes.
                if backlog.previous and backlog.previous == leased.previous:
                    self._wake(replace(backlog.previous, sequence=sequence))
                return None
            place = backlog.start - 1 + passed
            if place == backlog.end:
                return self._write(sequence, Backlog(place, place), row)
            heads = lease.tasks[passed:] or self._tasks(sequence, place, backlog.end, 1)
            return self._write(sequence, Backlog(place + 1, backlog.end, heads[0], backlog.previous), row)

        if backlog := self._table.until_settled(write):
            self._wake_head(sequence, backlog, leased.start - 1)

    def _after_a_crash(self, sequence: str, backlog: Backlog, read: Row, *, may_wait: bool) -> None:
        if may_wait and self._clock.now() < backlog.leased_until:
            raise Leased(backlog.leased_until)
        # While the table takes no writes, this fails before the head gets yet another message.
        self._table.put(read.amended(backlog))
        self._wake_head(sequence, backlog, max(0, backlog.start - 1 - _LEASED_AT_ONCE))
        # If `previous` stayed, each duplicate of its message would give this head another.
        with suppress(Conflict):
            self._write(sequence, replace(backlog, previous=None, leased_until=0), read)

    def _wake_head(self, sequence: str, backlog: Backlog, first_spent_place: int) -> None:
        if backlog.head:
            self._wake(backlog.head)
        spent = range(first_spent_place, backlog.start)
        self._table.delete_many([keys.place_in_backlog(sequence, place) for place in spent])

    def _tasks(self, sequence: str, start: int, end: int, most: int) -> list[Task]:
        """Empty if any of them is gone."""
        wanted = [keys.place_in_backlog(sequence, place) for place in range(start, min(end, start + most))]
        rows = self._table.get_many(wanted)
        return [rows[key].value(Task) for key in wanted] if all(key in rows for key in wanted) else []

    def _read(self, sequence: str) -> tuple[Row | None, Backlog]:
        row = self._table.get(keys.backlog(sequence))
        return row, row.value(Backlog) if row else Backlog()

    def _write(self, sequence: str, backlog: Backlog, read: Row | None) -> Backlog:
        expires_at = None if backlog.head else self._clock.now() + _IDLE_LIFE
        self._table.put(Write(keys.backlog(sequence), backlog, as_read(read), expires_at))
        return backlog
