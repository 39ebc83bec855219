"""A rate limit shared by all senders.

Each request gets a slot of its own, one interval after the last. A delivery that cannot have a slot within
moments reserves a time to come back, so a queue of them wakes at the rate it can be sent and never spins.
Only slots enforce the limit, so the reservations can be cleared and made afresh at any time.
"""

from collections.abc import Sequence
from enum import Enum, auto

from msgspec import Struct, field
from msgspec.structs import replace

from hookline.model.times import SECOND, Millis

# The longest that a sender waits for a slot. It covers the late waking of a delivery with a reservation.
SLOT_WINDOW = 3 * SECOND
# At a high rate, the write that grants a slot can itself take several intervals.
_ALLOWED_LATENESS = 200
# Clearing costs a write for each delivery that waits, so it is done once this share of them is given back.
_WORTH_CLEARING = 0.1


def is_worth_clearing_for(rate: float | None, new_rate: float | None) -> bool:
    """Whether a limit has been removed, or raised by enough."""
    return rate is not None and (new_rate is None or new_rate >= rate * (1 + _WORTH_CLEARING))


class Claim(Enum):
    """What a delivery asks of the rate limit."""

    NEW = auto()  # a slot, unless others have reserved before it
    RESERVED = auto()  # a slot, ahead of those who have no reservation
    PASSING = auto()  # only the time at which its turn would come: an open circuit passes its attempt over


class Slot(Struct, frozen=True):
    """The moment at which one request may go."""

    at: Millis

    def is_missed(self, rate: float, now: Millis) -> bool:
        """Slots that are used late bunch up."""
        return now - self.at > max(SECOND / rate, _ALLOWED_LATENESS)


class Reservation(Struct, frozen=True):
    """A time to come back, and then ask for a slot."""

    at: Millis


class Pace(Struct, frozen=True, omit_defaults=True):
    rate: float
    next_slot: float = 0
    next_reservation: float = field(default=0, name="next_booking")
    given_back: int = 0  # reservations that nobody will use
    cleared_at: Millis = 0

    def at_rate(self, rate: float) -> "Pace":
        """Under a new rate, new deliveries do not wait behind reservations made at the old one."""
        if rate == self.rate:
            return self
        last_slot = self.next_slot - SECOND / self.rate
        return Pace(rate, min(self.next_slot, last_slot + SECOND / rate), cleared_at=self.cleared_at)

    def grant(self, claims: Sequence[Claim], now: Millis) -> tuple["Pace", list[Slot | Reservation]]:
        interval = SECOND / self.rate
        slot, reservation = max(self.next_slot, now), self.next_reservation
        grants: list[Slot | Reservation] = []
        for claim in claims:
            is_next = claim is Claim.RESERVED or (claim is Claim.NEW and reservation <= now)
            if is_next and slot <= now + SLOT_WINDOW:
                grants.append(Slot(round(slot)))
                slot += interval
            else:
                reservation = max(reservation, slot)
                grants.append(Reservation(round(reservation)))
                reservation += interval
        return replace(self, next_slot=slot, next_reservation=reservation), grants

    def taking_back(self, reservations: int | None, at: Millis) -> "Pace":
        """After so many were given back at that time. None clears them all, however few are unused."""
        if at <= self.cleared_at:
            return self
        ahead = (self.next_reservation - at) * self.rate / SECOND
        if reservations and self.given_back + reservations < ahead * _WORTH_CLEARING:
            return replace(self, given_back=self.given_back + reservations)
        return Pace(self.rate, self.next_slot, cleared_at=at)
