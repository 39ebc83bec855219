"""Replays in the table, each tenant's lists of them, and the lease that limits a tenant to one worker."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import chain

from hookline.aws.dynamodb import keys
from hookline.aws.dynamodb.items import Conflict, Expect, Key, Versioned, Write, as_read
from hookline.aws.dynamodb.ranges import Span, read_span
from hookline.aws.dynamodb.table import Table
from hookline.model.delivery.replays import Replay
from hookline.model.ids import time_prefix
from hookline.model.times import Millis


class Replays:
    def __init__(self, table: Table) -> None:
        self._table = table

    def get(self, owner: str | None, replay_id: str) -> Versioned[Replay] | None:
        """Only the admin looks with no `owner`."""
        row = self._table.get(keys.replay(replay_id))
        found = row.versioned(Replay) if row else None
        return found if found and owner in (None, found.value.owner) else None

    def create(self, replay: Replay) -> None:
        lists = keys.replays_of(replay.owner), keys.running_replays_of(replay.owner)
        pointers = [Write(Key(each, replay.replay_id), None, expires_at=replay.expires_at) for each in lists]
        self._table.transact(
            [Write(keys.replay(replay.replay_id), replay, expires_at=replay.expires_at), *pointers]
        )

    def save(self, replay: Replay, read: Versioned[Replay]) -> Versioned[Replay]:
        write = Write(keys.replay(replay.replay_id), replay, as_read(read), replay.expires_at)
        self._table.put(write)
        return Versioned(replay, write.rev)

    def change(self, owner: str, replay_id: str, change: Callable[[Replay], Replay]) -> Replay | None:
        def write() -> Replay | None:
            found = self.get(owner, replay_id)
            if found and (changed := change(found.value)) != found.value:
                found = self.save(changed, found)
            return found.value if found else None

        return self._table.until_settled(write)

    def started_since(self, owner: str, time: Millis) -> Iterator[str]:
        """Their ids, newest first."""
        span = Span(low=f"replay_{time_prefix(max(0, time))}")
        return (row.key.sk for row in read_span(self._table, keys.replays_of(owner), span, page_size=20))

    def next_running(self, owner: str, after: str) -> str | None:
        """The id that follows `after` among the tenant's running replays, going round."""
        spans = Span(low=after, descending=False), Span(descending=False)
        rows = chain.from_iterable(
            read_span(self._table, keys.running_replays_of(owner), each, 2) for each in spans
        )
        return next((row.key.sk for row in rows), None)

    def list_as_running(self, replay: Replay) -> None:
        key = Key(keys.running_replays_of(replay.owner), replay.replay_id)
        self._table.put(Write(key, None, expires_at=replay.expires_at))

    def unlist_as_running(self, owner: str, replay_id: str) -> None:
        self._table.delete(Key(keys.running_replays_of(owner), replay_id))

    @contextmanager
    def lease(self, owner: str, holder: str, until: Millis) -> Iterator[bool]:
        """Whether `holder` got the tenant's lease. One that crashed with it can take it again."""
        key = keys.replay_lease(owner)

        def take() -> bool:
            row = self._table.get(key)
            expect = row.rev if row and row.value(str) == holder else Expect.NOTHING
            try:
                self._table.put(Write(key, holder, expect, expires_at=until))
            except Conflict:
                # The winner may be this very message, handed out twice. Giving way would acknowledge both.
                if (winner := self._table.get(key)) and winner.value(str) == holder:
                    raise
                return False
            return True

        taken = self._table.until_settled(take)
        yield taken
        if taken:
            self._table.delete(key)
