"""What each kind of background message holds. `pipeline/jobs.py` gives each its handler."""

from dataclasses import dataclass
from typing import Any, Generic, Literal, NamedTuple, TypeVar

from msgspec import Struct, field

from hookline.model.times import Millis

T = TypeVar("T")
RecoveryPrompt = Literal["retry_now", "circuit", "next_step"]


@dataclass(frozen=True)
class Kind(Generic[T]):
    name: str  # as stored
    content: Any  # the type `T`
    queue: Literal["sweeps", "replays"] = "sweeps"
    polls: bool = False  # its message comes back without a fault, and never sends another of its kind


class Share(NamedTuple):
    """Half of a partition of the due index, to be swept until `end`."""

    partition: str
    half: int
    end: Millis


class RecoveryCall(Struct, frozen=True):
    owner: str
    subscription_id: str
    prompt: RecoveryPrompt = field(name="cause")
    at: Millis


class FreedSlots(Struct, frozen=True, omit_defaults=True):
    owner: str
    subscription_id: str | None  # None is each that follows its tenant's rate
    at: Millis
    reservations: int | None = None  # None is as many as there may be
    cursor: str | None = None
    is_second_look: bool = False


class Stopped(Struct, frozen=True, array_like=True):
    """A subscription, or one of its replays, has stopped."""

    owner: str
    subscription_id: str
    cursor: str | None = None


class Recount(Struct, frozen=True, omit_defaults=True):
    since: Millis
    owned: tuple[str, str] | None = None  # a subscription's owner and id; None is all subscriptions
    cursor: str | None = None


class EventErasure(Struct, frozen=True, omit_defaults=True):
    tenant_id: str
    event_id: str
    position: str
    # How far the searches for stray copies have got; None once they are over.
    in_inbox: str | None = ""
    in_journal: str | None = ""
    rewritten: bool = False
    # In place of a position, for an event that was not stored when its erasure was asked for at this time.
    asked_at: Millis = 0


class NoticeCheck(Struct, frozen=True):
    owner: str
    subscription_id: str
    at: Millis


class ReplayRef(NamedTuple):
    owner: str
    replay_id: str


class LateEvents(Struct, frozen=True):
    owner: str
    events: list[tuple[str, str]]  # each one's tenant and id
    # If they were stored in time: the subscription whose cancelled deliveries of them were listed late.
    cancelled_for: str | None = None


SWEEP_SHARE = Kind[Share]("sweep", Share)
RECOVERY = Kind[RecoveryCall]("recovery", RecoveryCall)
FREED_SLOTS = Kind[FreedSlots]("freed_slots", FreedSlots)
STOPPED = Kind[Stopped]("cancelled", Stopped)
RECOUNT = Kind[Recount]("recount", Recount)
MOVE_BURSTS = Kind[int]("bursts", int)  # how many more movers this one may ask for
ERASE_EVENT = Kind[EventErasure]("erase_event", EventErasure)
ERASE_TENANTS = Kind[None]("erase_tenants", None)
EXPIRE_PAYLOADS = Kind[int]("expire_payloads", int)  # the shard
NOTICE_CHECK = Kind[NoticeCheck]("notice_check", NoticeCheck)
SUMMARISE = Kind[list[tuple[str, str]]]("summarise", list[tuple[str, str]])  # journals' keys

REPLAY_STARTED = Kind[ReplayRef]("replay", ReplayRef, "replays")
# Whoever takes this one passes it on to the tenant's next running replay.
REPLAY_SLICE = Kind[ReplayRef]("replay_slice", ReplayRef, "replays")
# The same, in case a crash has ended that chain. It leaves no standby itself, or faults would multiply them.
REPLAY_STANDBY = Kind[ReplayRef]("replay_standby", ReplayRef, "replays")
LATE_EVENTS = Kind[LateEvents]("late_events", LateEvents, "replays", polls=True)
