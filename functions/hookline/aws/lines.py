"""Lines: where ordered deliveries wait when their sequence is blocked, slow or behind.

Only the holder has a message. The rest are items, with no time to live, at the places from `head` up to
`tail`. Only the sender that has a sequence's FIFO group joins its line, so places are never contested.
Both operations can be repeated after a crash at any point; the worst that follows is a spare message.
"""

from collections.abc import Sequence

from msgspec import Struct
from msgspec.structs import replace

from hookline.aws import keys
from hookline.aws.items import Row, Write, as_read
from hookline.aws.table import Table
from hookline.aws.tickets import TicketQueue
from hookline.model.deliveries import Ticket
from hookline.model.times import DAY, Clock

_IDLE_LIFE = 7 * DAY


class LineState(Struct, frozen=True, omit_defaults=True):
    head: int = 0
    tail: int = 0
    holder: Ticket | None = None
    previous: Ticket | None = None  # who passed the turn on, and must wake the holder again if it crashed


class Lines:
    def __init__(self, table: Table, retries: TicketQueue, clock: Clock) -> None:
        self._table = table
        self._retries = retries
        self._clock = clock

    def join(self, line: str, tickets: Sequence[Ticket]) -> None:
        def write() -> LineState:
            row, state = self._read(line)
            places = enumerate(tickets, start=state.tail)
            self._table.put_many([Write(keys.place_in_line(line, place), ticket) for place, ticket in places])
            state = replace(state, tail=state.tail + len(tickets))
            if state.holder is None:
                state = replace(state, head=state.head + 1, holder=tickets[0], previous=None)
            return self._write(line, state, row)

        state = self._table.until_settled(write)
        if state.holder and state.holder.ref in {ticket.ref for ticket in tickets}:
            self._wake(line, state)

    def leave(self, line: str, ticket: Ticket) -> None:
        """Passes the turn on, if `ticket`'s delivery has it."""
        leaver = Ticket(ticket.ref, ticket.run)

        def write() -> LineState:
            row, state = self._read(line)
            if state.holder is None or state.holder.ref != ticket.ref:
                return state
            if state.head == state.tail:
                return self._write(line, LineState(state.head, state.tail), row)
            follower = self._table.get(keys.place_in_line(line, state.head))
            if follower is None:  # a twin of this message has just moved the line on
                return state
            return self._write(
                line, LineState(state.head + 1, state.tail, follower.value(Ticket), leaver), row
            )

        state = self._table.until_settled(write)
        if state.previous == leaver:
            self._wake(line, state)

    def _wake(self, line: str, state: LineState) -> None:
        if state.holder:
            self._retries.send(state.holder)
            self._table.delete(keys.place_in_line(line, state.head - 1))

    def _read(self, line: str) -> tuple[Row | None, LineState]:
        row = self._table.get(keys.line(line))
        return row, row.value(LineState) if row else LineState()

    def _write(self, line: str, state: LineState, read: Row | None) -> LineState:
        expires_at = None if state.holder else self._clock.now() + _IDLE_LIFE
        self._table.put(Write(keys.line(line), state, as_read(read), expires_at))
        return state
