"""A delivery: one event on its way to one subscription. `machine.py` has every change of its state."""

import re
from enum import Enum, auto
from typing import Literal

from msgspec import Struct, field
from msgspec.structs import replace

from hookline.model.delivery.attempts import Attempt, erased_attempt
from hookline.model.event.events import StoredEvent
from hookline.model.ids import POSITION_PATTERN, digest, time_of
from hookline.model.subscriptions import Subscription
from hookline.model.times import DAY, Millis

# What the API shows.
DeliveryStatus = Literal["PENDING", "RETRYING", "SUCCESS", "FAILED", "SKIPPED"]
FailureReason = Literal[
    "attempts_exhausted",
    "endpoint_gone",
    "rejected",
    "subscription_inactive",
    "replay_cancelled",
    "event_expired",
    "event_withheld",
    "event_erased",
    "internal",
]
# Somebody asked for these, so they skip the dead-letter queue, and nobody is told of them.
CANCELLATIONS: tuple[FailureReason, ...] = ("subscription_inactive", "replay_cancelled")

# A delivery that outlasts its event stays this long after it ends, so that its end can be seen.
AFTERLIFE = 7 * DAY


class State(Enum):
    """Where a delivery's current run stands. A run is one pass through its schedule."""

    NEW = auto()  # it is not stored yet
    PENDING = auto()  # its first attempt is due
    RETRYING = auto()  # an attempt failed, and the next is due at `due`
    RATE_LIMITED = auto()  # it has reserved the time `due` under the subscription's rate limit
    PARKED = auto()  # the circuit is open, and its schedule's next attempt is due at `due`
    PROBING = auto()  # it is attempted now, although the circuit is open
    DEAD_LETTERED = auto()  # it gets no more attempts, and the dead-letter function has yet to end it
    SUCCEEDED = auto()
    FAILED = auto()
    SKIPPED = auto()  # the subscription's script cancelled it


FINISHED = (State.SUCCEEDED, State.FAILED, State.SKIPPED)


class DeliveryRef(Struct, frozen=True, array_like=True):
    """Enough to read a delivery, its event and its subscription in one call."""

    owner: str  # the subscription's tenant
    subscription_id: str
    position: str
    tenant_id: str  # the event's
    event_id: str

    @property
    def delivery_id(self) -> str:
        return f"del_{self.position}{digest(self.subscription_id, length=6)}"

    @property
    def place(self) -> tuple[str, str, str]:
        """What a delivery is looked up by."""
        return self.owner, self.subscription_id, self.position


def position_of(delivery_id: str, subscription_id: str) -> str | None:
    match = re.fullmatch(f"del_({POSITION_PATTERN}){digest(subscription_id, length=6)}", delivery_id)
    return match[1] if match else None


class SequenceRef(Struct, frozen=True, array_like=True):
    """The sequence that an ordered delivery belongs to."""

    id: str
    strict: bool


class Task(Struct, frozen=True, omit_defaults=True):
    """A queue message. It only says to look at a delivery; the record says what is to be done."""

    ref: DeliveryRef
    fence: int = field(name="run")  # the delivery's, when the task was made
    # The sequence to move on once the delivery no longer blocks it.
    sequence: str | None = field(default=None, name="line")
    put_backs: int = 0  # how often it has come back from the dead-letter queue
    # Its sender lost a write to a duplicate. A standby wakes after that duplicate, in case it has crashed.
    standby: bool = field(default=False, name="spare")

    @classmethod
    def to_move_on(cls, ref: DeliveryRef, sequence: str, nonce: int) -> "Task":
        """For a delivery that was ended from outside the sender, and may be the head of a backlog.

        The nonce stands in for the fence, and must be higher than any. A backlog takes a task that it has
        seen before for one that crashed, and would give its present head a second message.
        """
        return cls(ref, nonce, sequence)

    def is_older_than(self, other: "Task") -> bool:
        return self.fence < other.fence


class Outcome(Struct, frozen=True):
    """What came of one call to an endpoint."""

    attempt: Attempt
    wire_event_id: str
    final: FailureReason | None = None  # why no retry would help
    asked_wait: Millis = 0  # before the next request, by the receiver's own word; the schedule may ignore it


class DeliveryFields(Struct, frozen=True, kw_only=True, omit_defaults=True):
    """All of a delivery but its state, which the table spells in its own way."""

    ref: DeliveryRef
    event_type: str
    expires_at: Millis
    epoch: int = 0  # the subscription's, when this run began
    # Raising the fence retires every task that was sent for the delivery until then.
    fence: int = field(default=1, name="run")
    sequence: SequenceRef | None = field(default=None, name="line")
    joined_at_fence: int = field(default=0, name="joined_run")  # when a replay put it in that sequence
    due: Millis = 0
    # While it is sent ahead of its schedule and without spending it: when the schedule's next attempt is due.
    resumes_at: Millis = 0
    run_attempts: int = 0
    probes: int = 0  # those of `run_attempts` that probed an open circuit
    # Attempts that an open circuit passed over, less those made ahead of the schedule. It can be negative.
    owed: int = 0
    attempts: int = 0
    history: tuple[Attempt, ...] = ()
    failure_reason: FailureReason | None = None  # of this run
    completed_at: Millis | None = None  # of this run
    wire_event_id: str | None = None  # where it differs from the published one
    replay_id: str | None = None
    outlasts_replay: bool = False  # it was waiting already, so cancelling the replay does not end it
    test: bool = False
    # While it is on its subscription's list of waiting deliveries: the version that ends its entry's key.
    list_version: int = field(default=0, name="listed_run")
    saved_at: Millis = 0  # while it is on that list. A recount of waiting deliveries goes by this


class Delivery(DeliveryFields, frozen=True, kw_only=True):
    state: State = State.PENDING

    @classmethod
    def of(cls, stored: StoredEvent, owner: str, subscription_id: str, epoch: int = 0) -> "Delivery":
        event = stored.event
        return cls(
            ref=DeliveryRef(owner, subscription_id, stored.position, event.tenant_id, event.event_id),
            event_type=event.event_type,
            expires_at=stored.expires_at,
            epoch=epoch,
            state=State.NEW,
        )

    @property
    def finished(self) -> bool:
        return self.state in FINISHED

    @property
    def last_success(self) -> Attempt | None:
        """In any run."""
        return next((attempt for attempt in reversed(self.history) if attempt.ok), None)

    @property
    def status(self) -> DeliveryStatus:
        """A success stays a success, however a later resend or replay of it ends."""
        if not self.finished:
            return "RETRYING" if self.run_attempts else "PENDING"
        if self.last_success:
            return "SUCCESS"
        return "SKIPPED" if self.state is State.SKIPPED else "FAILED"

    @property
    def telling_attempt(self) -> Attempt | None:
        """The attempt that explains `status`."""
        if self.status == "SUCCESS":
            return self.last_success
        return self.history[-1] if self.history and self.state is not State.SKIPPED else None

    @property
    def spent(self) -> int:
        """How many of its schedule's attempts this run has behind it, whether made or passed over."""
        return self.run_attempts - self.probes + self.owed

    @property
    def is_untouched(self) -> bool:
        """Whether its run still has its whole schedule ahead, so that a new run would add nothing."""
        return self.status == "PENDING" and not self.spent

    @property
    def run_id(self) -> int:
        """Tells a run that has had its last attempt from the delivery's other runs."""
        return self.fence

    @property
    def possible_run_ids(self) -> range:
        return range(1, self.fence + 1)

    @property
    def has_first_task(self) -> bool:
        """Whether the task that it was created with still counts."""
        return self.fence == 1

    @property
    def is_listed_as_waiting(self) -> bool:
        return self.list_version > 0

    @property
    def blocked_sequence(self) -> str | None:
        """The sequence whose later deliveries must still wait for this one."""
        if self.sequence and not self.finished and (self.sequence.strict or not self.run_attempts):
            return self.sequence.id
        return None

    def task(self) -> Task:
        return Task(self.ref, self.fence, self.blocked_sequence)

    def answers_to(self, task: Task) -> bool:
        return not self.finished and task.fence == self.fence

    def blocks_sequence_of(self, task: Task) -> bool:
        """A resent head keeps its place. A delivery that has joined again since the task is at the back."""
        is_same = task.sequence is not None and task.sequence == self.blocked_sequence
        return is_same and task.fence >= self.joined_at_fence

    def cancellation(self, subscription: Subscription | None) -> FailureReason | None:
        """Why this run must end, if its replay or its subscription has stopped, even for a moment."""
        if self.finished or self.state is State.DEAD_LETTERED:
            return None
        if subscription and self.replay_id in subscription.cancelled_replays and not self.outlasts_replay:
            return "replay_cancelled"
        if subscription is None or not subscription.active or subscription.epoch != self.epoch:
            return "subscription_inactive"
        return None

    def was_cancelled_by(self, time: Millis) -> bool:
        return self.failure_reason in CANCELLATIONS and (self.completed_at or 0) <= time

    def under(self, subscription: Subscription | None) -> "Delivery":
        """A cancelled delivery has failed already, though its record says so only once it wakes."""
        reason = self.cancellation(subscription)
        if reason is None:
            return self
        if subscription is None:
            stopped_at = 0
        elif reason == "replay_cancelled":
            stopped_at = subscription.cancelled_replays[self.replay_id or ""]
        else:
            stopped_at = subscription.end_of_epoch(self.epoch) or 0
        last_seen_at = self.history[-1].ended_at if self.history else time_of(self.ref.position)
        return self.ended(State.FAILED, max(stopped_at, last_seen_at), reason)

    def ended(self, state: State, now: Millis, reason: FailureReason | None = None) -> "Delivery":
        ended = replace(self, state=state, failure_reason=reason, completed_at=now, due=0, resumes_at=0)
        if now < self.expires_at:
            return ended
        # It outlives its event so that its end can be seen, and so must quote none of the event's data.
        return replace(ended, expires_at=now + AFTERLIFE, history=tuple(map(erased_attempt, self.history)))
