"""A rate limit shared by all senders.

Each request gets a slot of its own, one interval after the last. A delivery that cannot have a slot
within moments books a time to come back, so a backlog wakes at the rate it can be sent and never spins.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from msgspec import Struct

from hookline.model.times import SECOND, Millis

# The longest that a sender waits for a slot. It covers a booked delivery's late waking.
SLOT_WINDOW = 3 * SECOND
# At a high rate, the write that grants a slot can itself take several intervals.
_ALLOWED_LATENESS = 200


@dataclass(frozen=True)
class Turn:
    at: Millis
    is_slot: bool  # otherwise, a time to come back

    def is_missed(self, rate: float, now: Millis) -> bool:
        """Slots that are used late bunch up."""
        return self.is_slot and now - self.at > max(SECOND / rate, _ALLOWED_LATENESS)


class Pace(Struct, frozen=True):
    rate: float
    next_slot: float = 0
    next_booking: float = 0

    def at_rate(self, rate: float, now: Millis) -> "Pace":
        """Under a new rate, new deliveries do not wait behind bookings made at the old one."""
        return self if rate == self.rate else Pace(rate, min(self.next_slot, now + SLOT_WINDOW))

    def grant(self, booked: Sequence[bool], now: Millis) -> tuple["Pace", list[Turn]]:
        """A turn for each delivery. Those not `booked` cannot pass the ones that are."""
        interval = SECOND / self.rate
        slot, booking = max(self.next_slot, now), self.next_booking
        turns = []
        for has_booking in booked:
            if slot <= now + SLOT_WINDOW and (has_booking or booking <= now):
                turns.append(Turn(round(slot), is_slot=True))
                slot += interval
            else:
                booking = max(booking, slot)
                turns.append(Turn(round(booking), is_slot=False))
                booking += interval
        return Pace(self.rate, slot, booking), turns
