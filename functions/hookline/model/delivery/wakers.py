"""What wakes a delivery, and by which queue. Every unfinished delivery has a waker."""

from enum import Enum, auto

from msgspec import Struct
from msgspec.structs import replace

from hookline.model.delivery.deliveries import Delivery, State, Task
from hookline.model.delivery.health import Health
from hookline.model.times import Millis
from hookline.model.timing import FUNCTION_TIMEOUT, HOLD_OVER


class Lane(Enum):
    """A queue of tasks with senders of its own, so that a bad endpoint holds only those set aside for it."""

    DELIVERIES = auto()
    ORDERED_DELIVERIES = auto()
    RETRIES = auto()
    SLOW_DELIVERIES = auto()

    @property
    def is_fresh(self) -> bool:
        """Whether it is for first attempts to healthy endpoints."""
        return self in (Lane.DELIVERIES, Lane.ORDERED_DELIVERIES)


def first_lane(health: Health) -> Lane:
    """For an unordered delivery's first attempt."""
    if health.slow:
        return Lane.SLOW_DELIVERIES
    return Lane.RETRIES if health.degraded else Lane.DELIVERIES


def later_lane(*, slow: bool) -> Lane:
    """For a delivery that has had to wait."""
    return Lane.SLOW_DELIVERIES if slow else Lane.RETRIES


class By(Enum):
    VISIBILITY = auto()  # the message that is in hand, hidden until the delivery is due
    NEW_MESSAGE = auto()  # a new task, which SQS can delay by up to 15 minutes
    SWEEPER = auto()  # the due index holds it, and the sweeper sends a task shortly before it is due
    SEQUENCE = auto()  # it waits in its sequence's backlog, and gets a task once it is the head
    DEAD_LETTER_QUEUE = auto()


class Waker(Struct, frozen=True):
    by: By
    task: Task
    at: Millis = 0
    lane: Lane = Lane.RETRIES
    # For a message that nobody would send again after a crash: until it is sent, the due index holds the
    # delivery for this time.
    rescue_at: Millis | None = None

    @property
    def hold_until(self) -> Millis | None:
        return self.at if self.by is By.SWEEPER else self.rescue_at


class Hand(Struct, frozen=True, kw_only=True):
    """The task that a sender has in hand, and all that decides how its delivery can wait."""

    task: Task
    lane: Lane  # that the task came by
    is_follower: bool = False  # it was taken from a backlog, and has no message of its own
    can_hide: bool = False  # SQS can hide its message again, and will keep it long enough
    degraded: bool = False  # its endpoint keeps failing
    slow: bool = False  # its endpoint is slow, or its tenant has many that are
    crowded: bool = False  # nearly as many retries are in flight as SQS allows

    @property
    def is_in_wrong_lane(self) -> bool:
        """Whether an attempt from here could hold up healthy endpoints."""
        return (self.slow and self.lane is not Lane.SLOW_DELIVERIES) or (self.degraded and self.lane.is_fresh)

    def waker_for(self, delivery: Delivery, now: Millis, *, changed: bool) -> Waker | None:
        task = delivery.task()
        if delivery.finished:
            return None
        if task.sequence and (self.lane is Lane.ORDERED_DELIVERIES or self.is_follower):
            # Left on the FIFO queue it would bury other groups, and could outlast the queue's retention. As
            # the head of a backlog it gets a task on the retries queue, and then waits as any other does.
            return Waker(By.SEQUENCE, task)
        if delivery.state is State.DEAD_LETTERED:
            return Waker(By.DEAD_LETTER_QUEUE, task)

        # A hidden message counts against the in-flight quota, so waits that come in large numbers avoid it.
        is_one_of_many = self.degraded or self.slow or delivery.state in (State.RATE_LIMITED, State.PARKED)
        may_be_in_flight = not (is_one_of_many or self.crowded)
        if not may_be_in_flight and delivery.due - now > HOLD_OVER:
            return Waker(By.SWEEPER, task, delivery.due)

        # A standby wakes once its duplicate's attempt is over. One that has changed the record is the only
        # message that can be counted on, and so stops being a standby.
        standby = self.task.standby and not changed
        at = delivery.due + (FUNCTION_TIMEOUT if standby else 0)
        # A message cannot be edited, so it is kept only if it says what a new one would.
        is_same_task = (self.task.sequence, self.task.standby) == (task.sequence, standby)
        if may_be_in_flight and self.lane is Lane.RETRIES and self.can_hide and is_same_task:
            return Waker(By.VISIBILITY, self.task, at)
        return Waker(By.NEW_MESSAGE, replace(task, standby=standby), at, later_lane(slow=self.slow))
