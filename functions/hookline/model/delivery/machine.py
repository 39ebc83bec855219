"""The life of a delivery: for each state and cause, the next delivery and what will wake it.

It has no I/O and no clock. The causes come first, then what each does, and at the end `TRANSITIONS` joins
them. `pipeline/deliveries.py` saves each step and sets its waker.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

from msgspec import Struct
from msgspec.structs import replace

from hookline.model.delivery.attempts import Attempt, appended, erased_attempt
from hookline.model.delivery.deliveries import (
    FINISHED,
    Delivery,
    FailureReason,
    Outcome,
    SequenceRef,
    State,
    Task,
)
from hookline.model.delivery.health import OpenCircuit
from hookline.model.delivery.schedules import Schedule
from hookline.model.delivery.wakers import By, Hand, Lane, Waker
from hookline.model.subscriptions import Subscription
from hookline.model.times import HOUR, MINUTE, SECOND, Millis
from hookline.model.timing import FUNCTION_TIMEOUT, HOLD_OVER

_RESCUE_AFTER = HOLD_OVER + 2 * MINUTE
# A crashed replay sends its own tasks when it resumes, and in order. It gives up within three hours.
_RESCUE_REPLAYED_AFTER = 4 * HOUR
# A later reservation is listed, so that it can be found and brought forward if slots are given back.
_RESERVATION_LISTED_FROM = 10 * SECOND


class Cause(Struct, frozen=True):
    """Something that has happened to a delivery."""


# From ingest, the API and replays.


class Matched(Cause, frozen=True):
    """Ingest has found that the subscription wants the event."""

    sequence: SequenceRef | None
    lane: Lane  # for an unordered one


class Resent(Cause, frozen=True):
    subscription: Subscription


class Replayed(Cause, frozen=True):
    subscription: Subscription
    replay_id: str
    sequence: SequenceRef | None


class Tested(Cause, frozen=True):
    """Send test has made its one attempt."""

    outcome: Outcome


class Erased(Cause, frozen=True):
    """The event's data is erased."""

    subscription: Subscription | None


class Expunged(Cause, frozen=True):
    """The answer to one attempt is erased."""

    attempt: Attempt


# From the sender.


class Postponed(Cause, frozen=True):
    """This sender cannot attempt it: it is not due, or belongs in another lane."""


class Cancelled(Cause, frozen=True):
    """Its subscription or its replay has stopped."""

    subscription: Subscription | None


class Withdrawn(Cause, frozen=True):
    """Its event may no longer be sent."""

    reason: FailureReason


class Parked(Cause, frozen=True):
    """It is due, and the circuit is open."""

    circuit: OpenCircuit
    turn_at: Millis = 0  # when the rate limit would have let it go


class Reserved(Cause, frozen=True):
    """The rate limit has no slot for it until then."""

    at: Millis


class Skipped(Cause, frozen=True):
    """The subscription's script has cancelled it."""


class Attempted(Cause, frozen=True):
    outcome: Outcome
    schedule: Schedule


# From the dead-letter function.


class PutBack(Cause, frozen=True):
    """SQS has moved its task to the dead-letter queue, after many faults of ours."""

    task: Task
    lane: Lane


class GivenUp(Cause, frozen=True):
    """It is out of attempts, or has been put back too often."""


# From background work.


class Swept(Cause, frozen=True):
    """The due index holds it, and it is nearly due."""

    lane: Lane


class Probed(Cause, frozen=True):
    """It is to find out whether an endpoint behind an open circuit is back."""

    lane: Lane


class Released(Cause, frozen=True):
    """The circuit has closed."""

    lane: Lane


class Hurried(Cause, frozen=True):
    """Somebody has asked for `retry-now`."""

    lane: Lane


class Requeued(Cause, frozen=True):
    """Slots before its reservation have been given back, or the rate limit has been raised."""

    lane: Lane


class Nudged(Cause, frozen=True):
    """A stop has cancelled it while it waits. A sender is to end it now, and move its sequence on."""

    subscription: Subscription | None


class Situation(Struct, frozen=True):
    now: Millis
    held: bool = False  # the due index holds the delivery
    hand: Hand | None = None  # for a cause from the sender


class Step(Struct, frozen=True):
    delivery: Delivery
    waker: Waker | None = None  # with none, it is finished, or whatever was to wake it still does
    # A task for the sequence that it has left, whose backlog may have no other message to move it on.
    farewell: Task | None = None
    frees_slot: bool = False  # it no longer needs the time that it had reserved


def step(delivery: Delivery, cause: Cause, situation: Situation) -> Step:
    """Raises `KeyError` for a cause that cannot happen in this state."""
    return _TABLE[delivery.state, type(cause)](delivery, cause, situation)


def can_park(delivery: Delivery, circuit: OpenCircuit, now: Millis) -> bool:
    """False when the schedule's last attempt is due. That one is always made, whatever the circuit."""
    left = len(circuit.schedule.waits) - delivery.spent
    return now < delivery.resumes_at or left > 0 or (left == 0 and now < circuit.not_before)


def can_release(delivery: Delivery, schedule: Schedule) -> bool:
    """Releases spend no attempts. Without this bound, refused events would reopen the circuit for days."""
    return delivery.run_attempts - delivery.probes <= len(schedule.waits)


# Beginning a run.


def _created(delivery: Delivery, cause: Matched, at: Situation) -> Step:
    return _matched_again(replace(delivery, state=State.PENDING, sequence=cause.sequence), cause, at)


def _matched_again(delivery: Delivery, cause: Matched, at: Situation) -> Step:
    """A fan-out that is resumed cannot know whether the task was sent, unless a sender has shown so."""
    if delivery.status != "PENDING" or not delivery.has_first_task:
        return Step(delivery)
    lane = Lane.ORDERED_DELIVERIES if delivery.sequence else cause.lane
    return Step(delivery, Waker(By.NEW_MESSAGE, delivery.task(), lane=lane))


def _resent(delivery: Delivery, cause: Resent, at: Situation) -> Step:
    if _is_in_line(delivery, cause.subscription):
        return Step(delivery)
    begun = _new_run(delivery, cause.subscription, sequence=None, replay_id=None)
    return _restarted(delivery, begun, cause.subscription, _at_once(begun, Lane.RETRIES, at.now), at.now)


def _created_by_replay(delivery: Delivery, cause: Replayed, at: Situation) -> Step:
    begun = replace(delivery, state=State.PENDING, sequence=cause.sequence, replay_id=cause.replay_id)
    return Step(begun, _queued_by_replay(begun, at.now))


def _replayed(delivery: Delivery, cause: Replayed, at: Situation) -> Step:
    if delivery.replay_id == cause.replay_id:  # its page is being tried again
        lacks_task = at.held and not delivery.due
        return Step(delivery, _queued_by_replay(delivery, at.now) if lacks_task else None)
    if _is_in_line(delivery, cause.subscription):
        return Step(delivery)
    begun = _new_run(delivery, cause.subscription, cause.sequence, cause.replay_id)
    live = delivery.under(cause.subscription)
    begun = replace(begun, outlasts_replay=not live.finished and (live.outlasts_replay or not live.replay_id))
    return _restarted(delivery, begun, cause.subscription, _queued_by_replay(begun, at.now), at.now)


def _is_in_line(delivery: Delivery, subscription: Subscription) -> bool:
    """An ordered delivery whose schedule has yet to begin is on its way already, and may not overtake."""
    live = delivery.under(subscription)
    return live.blocked_sequence is not None and live.is_untouched


def _new_run(
    delivery: Delivery, subscription: Subscription, sequence: SequenceRef | None, replay_id: str | None
) -> Delivery:
    if delivery.under(subscription).blocked_sequence:  # a head that is retrying or parked stays the head
        sequence = delivery.sequence
    fence = delivery.fence + 1
    joins = sequence is not None and sequence.id != delivery.blocked_sequence
    return replace(
        delivery,
        state=State.PENDING,
        epoch=subscription.epoch,
        fence=fence,
        sequence=sequence,
        joined_at_fence=fence if joins else delivery.joined_at_fence,
        due=0,
        resumes_at=0,
        run_attempts=0,
        probes=0,
        owed=0,
        failure_reason=None,
        completed_at=None,
        replay_id=replay_id,
        outlasts_replay=False,
    )


def _restarted(old: Delivery, new: Delivery, subscription: Subscription, waker: Waker, now: Millis) -> Step:
    was_cancelled = old.cancellation(subscription) is not None
    farewell = old.task() if was_cancelled and old.blocked_sequence else None
    return Step(new, waker, farewell, frees_slot=_has_reservation(old, now) and not was_cancelled)


def _queued_by_replay(delivery: Delivery, now: Millis) -> Waker:
    """Only a delivery that has just joined its sequence goes to the back of it. A head is in front."""
    has_just_joined = delivery.state is State.PENDING and delivery.fence in (1, delivery.joined_at_fence)
    lane = Lane.ORDERED_DELIVERIES if delivery.sequence and has_just_joined else Lane.RETRIES
    return Waker(By.NEW_MESSAGE, delivery.task(), lane=lane, rescue_at=now + _RESCUE_REPLAYED_AFTER)


# In the sender's hands.


def _in_hand(delivery: Delivery, at: Situation, *, changed: bool = True, frees_slot: bool = False) -> Step:
    assert at.hand
    return Step(delivery, at.hand.waker_for(delivery, at.now, changed=changed), frees_slot=frees_slot)


def _postponed(delivery: Delivery, cause: Postponed, at: Situation) -> Step:
    return _in_hand(delivery, at, changed=False)


def _cancelled(delivery: Delivery, cause: Cancelled, at: Situation) -> Step:
    return Step(delivery.under(cause.subscription))


def _withdrawn(delivery: Delivery, cause: Withdrawn, at: Situation) -> Step:
    # Its own slot passes unused. Counting it lets a queue that is full of such deliveries be cleared.
    was_queued = delivery.state is State.RATE_LIMITED
    return _in_hand(_dead_lettered(delivery, cause.reason), at, frees_slot=was_queued)


def _parked(delivery: Delivery, cause: Parked, at: Situation) -> Step:
    """The schedule goes on as if the attempt had been made, and had taken as long as it can to fail.

    So no attempt comes earlier than it would without the breaker, whatever else makes it late.
    """
    circuit, parked = cause.circuit, replace(delivery, state=State.PARKED, resumes_at=0)
    if at.now < delivery.resumes_at:
        return _in_hand(replace(parked, due=delivery.resumes_at), at)
    wait = circuit.schedule.wait_after(delivery.spent + 1, delivery.ref.delivery_id, circuit.asked_wait)
    # The last attempt is put off once, for the endpoint's `Retry-After`. More often might be for ever.
    due = circuit.not_before if wait is None else max(at.now, cause.turn_at) + circuit.timeout + wait
    return _in_hand(replace(parked, due=due, owed=delivery.owed + 1), at)


def _reserved(delivery: Delivery, cause: Reserved, at: Situation) -> Step:
    is_far = cause.at - at.now > _RESERVATION_LISTED_FROM
    version = delivery.list_version or (delivery.fence if is_far else 0)
    return _in_hand(replace(delivery, state=State.RATE_LIMITED, due=cause.at, list_version=version), at)


def _skipped(delivery: Delivery, cause: Skipped, at: Situation) -> Step:
    return Step(delivery.ended(State.SKIPPED, at.now))


def _attempted(delivery: Delivery, cause: Attempted, at: Situation) -> Step:
    outcome, schedule, now = cause.outcome, cause.schedule, at.now
    if delivery.test:  # resent, it is still never retried
        return _tested(delivery, Tested(outcome), at)
    tried = _with_attempt(delivery, outcome)
    if tried.finished:
        return Step(tried)
    if outcome.final:
        return _in_hand(_dead_lettered(tried, outcome.final), at)
    if delivery.state is State.PROBING:
        due = max(delivery.resumes_at, now + schedule.honoured(outcome.asked_wait))
        return _in_hand(replace(tried, state=State.PARKED, probes=tried.probes + 1, due=due), at)
    if outcome.attempt.at < delivery.resumes_at:
        return _in_hand(_failed_ahead_of_schedule(tried, delivery.resumes_at, cause, now), at)
    wait = schedule.wait_after(tried.spent, tried.ref.delivery_id, outcome.asked_wait)
    if wait is None:
        return _in_hand(_dead_lettered(tried, "attempts_exhausted"), at)
    return _in_hand(replace(tried, due=now + wait), at)


def _failed_ahead_of_schedule(tried: Delivery, resumes_at: Millis, cause: Attempted, now: Millis) -> Delivery:
    """It makes up the attempts that it is owed, with their own waits, and then returns to its schedule."""
    schedule, asked, owed = cause.schedule, cause.outcome.asked_wait, tried.owed - 1
    wait = schedule.wait_after(tried.run_attempts - tried.probes, tried.ref.delivery_id, asked)
    if owed > 0 and wait is not None and now + wait < resumes_at:
        return replace(tried, owed=owed, due=now + wait, resumes_at=resumes_at)
    return replace(tried, owed=owed, due=max(resumes_at, now + schedule.honoured(asked)))


def _tested(delivery: Delivery, cause: Tested, at: Situation) -> Step:
    tried = _with_attempt(delivery, cause.outcome)
    reason: FailureReason = "rejected" if cause.outcome.final == "rejected" else "attempts_exhausted"
    return Step(tried if tried.finished else tried.ended(State.FAILED, at.now, reason))


def _with_attempt(delivery: Delivery, outcome: Outcome) -> Delivery:
    is_resend = not delivery.run_attempts and bool(delivery.attempts or delivery.replay_id)
    attempt = replace(outcome.attempt, asked_wait=outcome.asked_wait, resent=is_resend)
    tried = replace(
        delivery,
        state=State.RETRYING,
        due=0,
        resumes_at=0,
        run_attempts=delivery.run_attempts + 1,
        attempts=delivery.attempts + 1,
        history=appended(delivery.history, attempt),
        wire_event_id=None if outcome.wire_event_id == delivery.ref.event_id else outcome.wire_event_id,
    )
    return tried.ended(State.SUCCEEDED, attempt.ended_at) if attempt.ok else tried


def _dead_lettered(delivery: Delivery, reason: FailureReason) -> Delivery:
    return replace(delivery, state=State.DEAD_LETTERED, due=0, resumes_at=0, failure_reason=reason)


# Waking it early or late.


def _swept(delivery: Delivery, cause: Swept, at: Situation) -> Step:
    return Step(delivery, Waker(By.NEW_MESSAGE, delivery.task(), delivery.due, cause.lane, rescue_at=at.now))


def _nudged(delivery: Delivery, cause: Nudged, at: Situation) -> Step:
    stopped_at = delivery.under(cause.subscription).completed_at or 0
    # One that is due may be in a sender's hands. Ending it now would keep that attempt out of its history.
    if delivery.due <= at.now < stopped_at + FUNCTION_TIMEOUT:
        return Step(delivery)
    # A stop of the whole subscription leaves all its reservations behind with its epoch.
    frees_slot = delivery.replay_id is not None and _has_reservation(delivery, at.now)
    return Step(delivery, Waker(By.NEW_MESSAGE, delivery.task()), frees_slot=frees_slot)


def _put_back(delivery: Delivery, cause: PutBack, at: Situation) -> Step:
    task = replace(cause.task, put_backs=cause.task.put_backs + 1)
    return Step(delivery, Waker(By.NEW_MESSAGE, task, at.now + cause.task.put_backs * MINUTE, cause.lane))


def _probed(delivery: Delivery, cause: Probed, at: Situation) -> Step:
    # One that is held for long has no task to retire, so its fence can stay. That matters because an outage
    # has thousands of probes, and each fence is a run id that erasing must look for.
    has_no_task = at.held and delivery.due - at.now > HOLD_OVER
    probe = replace(_ahead_of_schedule(delivery), state=State.PROBING)
    probe = replace(probe, fence=delivery.fence) if has_no_task else probe
    return Step(probe, _at_once(probe, cause.lane, at.now))


def _released(delivery: Delivery, cause: Released | Hurried, at: Situation) -> Step:
    released = _ahead_of_schedule(delivery)
    return Step(released, _at_once(released, cause.lane, at.now))


def _brought_forward(delivery: Delivery, cause: Hurried | Requeued, at: Situation) -> Step:
    due = _due_now(delivery)
    return Step(due, _at_once(due, cause.lane, at.now))


def _ahead_of_schedule(delivery: Delivery) -> Delivery:
    return replace(_due_now(delivery), resumes_at=delivery.resumes_at or delivery.due)


def _due_now(delivery: Delivery) -> Delivery:
    state = State.RETRYING if delivery.run_attempts else State.PENDING
    return replace(delivery, state=state, fence=delivery.fence + 1, due=0)


def _at_once(delivery: Delivery, lane: Lane, now: Millis) -> Waker:
    return Waker(By.NEW_MESSAGE, delivery.task(), lane=lane, rescue_at=now + _RESCUE_AFTER)


# Ending it, and rewriting its record.


def _given_up(delivery: Delivery, cause: GivenUp, at: Situation) -> Step:
    return Step(delivery.ended(State.FAILED, at.now, delivery.failure_reason or "internal"))


def _erased(delivery: Delivery, cause: Erased, at: Situation) -> Step:
    """One that had failed already, though its record does not say so yet, keeps that reason."""
    ended = delivery.under(cause.subscription)
    if not ended.finished:
        ended = ended.ended(State.FAILED, at.now, ended.failure_reason or "event_erased")
    # A head may have no message, or one that sleeps for hours. An erasure that is repeated sends this again.
    farewell = Task.to_move_on(ended.ref, ended.sequence.id, nonce=at.now) if ended.sequence else None
    erased = replace(ended, history=tuple(map(erased_attempt, ended.history)))
    return Step(erased, farewell=farewell, frees_slot=_has_reservation(delivery, at.now))


def _expunged(delivery: Delivery, cause: Expunged, at: Situation) -> Step:
    blank = replace(erased_attempt(cause.attempt), excerpt="EXPUNGED")
    history = tuple(blank if each == cause.attempt else each for each in delivery.history)
    return Step(replace(delivery, history=history))


def _has_reservation(delivery: Delivery, now: Millis) -> bool:
    return delivery.state is State.RATE_LIMITED and delivery.due > now


class Transition(NamedTuple):
    cause: type[Cause]
    states: tuple[State, ...]
    take: Callable[[Delivery, Any, Situation], Step]
    to: tuple[State, ...] = ()  # the states that it can lead to; with none, the state stays


NEW, PENDING, RETRYING, RATE_LIMITED, PARKED, PROBING, DEAD_LETTERED, SUCCEEDED, FAILED, SKIPPED = State
LIVE = (PENDING, RETRYING, RATE_LIMITED, PARKED, PROBING)
_UNFINISHED = (*LIVE, DEAD_LETTERED)
_STORED = (*_UNFINISHED, *FINISHED)

TRANSITIONS = (
    Transition(Matched, (NEW,), _created, to=(PENDING,)),
    Transition(Matched, _STORED, _matched_again),
    Transition(Replayed, (NEW,), _created_by_replay, to=(PENDING,)),
    Transition(Replayed, _STORED, _replayed, to=(PENDING,)),
    Transition(Resent, _STORED, _resent, to=(PENDING,)),
    Transition(Tested, (NEW,), _tested, to=(SUCCEEDED, FAILED)),
    # From the sender.
    Transition(Postponed, _UNFINISHED, _postponed),
    Transition(Cancelled, LIVE, _cancelled, to=(FAILED,)),
    Transition(Withdrawn, LIVE, _withdrawn, to=(DEAD_LETTERED,)),
    Transition(Parked, (PENDING, RETRYING, RATE_LIMITED, PARKED), _parked, to=(PARKED,)),
    Transition(Reserved, LIVE, _reserved, to=(RATE_LIMITED,)),
    Transition(Skipped, (NEW, *LIVE), _skipped, to=(SKIPPED,)),
    Transition(Attempted, (PROBING,), _attempted, to=(SUCCEEDED, PARKED, DEAD_LETTERED, FAILED)),
    Transition(Attempted, LIVE[:-1], _attempted, to=(SUCCEEDED, RETRYING, DEAD_LETTERED, FAILED)),
    # From the dead-letter function.
    Transition(PutBack, LIVE, _put_back),
    Transition(GivenUp, _UNFINISHED, _given_up, to=(FAILED,)),
    # From background work.
    Transition(Swept, _UNFINISHED, _swept),
    Transition(Nudged, LIVE, _nudged),
    Transition(Probed, (RETRYING, PARKED), _probed, to=(PROBING,)),
    Transition(Released, (PARKED,), _released, to=(PENDING, RETRYING)),
    Transition(Released, (RETRYING,), _released),
    Transition(Hurried, (PARKED,), _released, to=(PENDING, RETRYING)),
    Transition(Hurried, (RETRYING,), _brought_forward),
    Transition(Requeued, (RATE_LIMITED,), _brought_forward, to=(PENDING, RETRYING)),
    # From erasing.
    Transition(Erased, _UNFINISHED, _erased, to=(FAILED,)),
    Transition(Erased, FINISHED, _erased),
    Transition(Expunged, _STORED, _expunged),
)
_TABLE = {(state, each.cause): each.take for each in TRANSITIONS for state in each.states}
