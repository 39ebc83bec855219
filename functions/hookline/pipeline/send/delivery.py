"""One delivery through the sender: decide, call, record."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from threading import Semaphore

from msgspec import Struct
from msgspec.structs import replace

from hookline.aws.bucket import Gone
from hookline.model.delivery.attempts import Attempt
from hookline.model.delivery.deliveries import Delivery, Outcome, State
from hookline.model.delivery.health import SLOW
from hookline.model.delivery.machine import (
    Attempted,
    Cancelled,
    Cause,
    Parked,
    Postponed,
    Reserved,
    Skipped,
    Withdrawn,
    can_park,
)
from hookline.model.delivery.pacing import Claim, Reservation, Slot
from hookline.model.delivery.wakers import By, Hand
from hookline.model.event.events import StoredEvent
from hookline.model.metrics import Metric
from hookline.model.subscriptions import Subscription
from hookline.model.times import DAY, SECOND, Millis
from hookline.model.timing import TIME_TO_RECORD
from hookline.pipeline.batch import Batch
from hookline.pipeline.recovery import ensure_probing
from hookline.pipeline.send.call import EndpointClient, PreparedRequest, PutOff, RequestSpec
from hookline.pipeline.send.slots import Slots
from hookline.pipeline.send.watchdog import InFlight
from hookline.pipeline.services import Services
from hookline.pipeline.work import Work
from hookline.wire.terms import Terms, terms_of

# A message is replaced well before the queue's retention or its redrive count would take it.
_RENEW_AT_AGE = 10 * DAY
_RENEW_AT_RECEIVES = 50
# A message that comes back this long after its delivery was due has met a fault, and has not just slept.
_CAME_BACK_FROM = 10 * SECOND
# Preparing a large event takes several copies of up to 1 MiB. No receiver is waited for meanwhile.
_FETCHED_AT_ONCE = 4
# While DynamoDB is slow, every slot has passed by the time it is granted.
_MAX_MISSES = 2


class OutOfTime(Exception):
    """The function would end before the attempt could."""


class Result(Struct, frozen=True):
    work: Work
    delivery: Delivery | None  # as saved
    woken_by: By | None = None  # None if this task has nothing more to do

    @property
    def attempt(self) -> Attempt | None:
        before, after = self.work.delivery, self.delivery
        return after.history[-1] if before and after and after.attempts > before.attempts else None

    @property
    def was_slow(self) -> bool:
        return self.attempt is not None and self.attempt.duration >= SLOW


def decide(delivery: Delivery, work: Work, hand: Hand, now: Millis) -> Cause | None:
    """What keeps the delivery from being attempted now. None if nothing does."""
    if delivery.cancellation(work.subscription):
        return Cancelled(work.subscription)
    if delivery.state is State.DEAD_LETTERED or delivery.due > now:
        return Postponed()
    if work.event and work.event.erased:
        return Withdrawn("event_erased")
    if work.event is None or work.event.expires_at <= now:
        return Withdrawn("event_expired")
    if work.event_hidden:
        return Withdrawn("event_withheld")
    if work.circuit and delivery.state is not State.PROBING and can_park(delivery, work.circuit, now):
        return Parked(work.circuit)
    return Postponed() if hand.is_in_wrong_lane else None


class Courier:
    def __init__(self, services: Services, endpoints: EndpointClient, in_flight: InFlight) -> None:
        self._store, self._deliveries, self._jobs = services.store, services.deliveries, services.jobs
        self._profiles, self._clock, self._telemetry = services.profiles, services.clock, services.telemetry
        self._endpoints = endpoints
        self._in_flight = in_flight
        self._fetching = Semaphore(_FETCHED_AT_ONCE)

    def take(self, batch: Batch, slots: Slots, work: Work, *, is_follower: bool = False) -> Result:
        """Takes the delivery as far as it can go now. On return it is saved, and has its waker.

        The exception is `By.SEQUENCE`, for which the caller must put it in the backlog or leave it there.
        """
        if (record := work.current) is None:
            return Result(work, work.delivery)
        hand = self._hand(batch, work, is_follower=is_follower)

        cause = decide(record.value, work, hand, self._clock.now())
        if isinstance(cause, Parked):
            cause = self._with_turn(slots, work, record.value, cause)
        elif cause is None:
            # While the table takes no writes, each return of a message would repeat its request.
            if not is_follower and self._has_come_back(work, record.value):
                self._deliveries.save_unchanged(record)
            try:
                cause = self._call(batch, slots, work, record.value, hand)
            except PutOff as put_off:
                cause, hand = Postponed(), replace(hand, slow=hand.slow or put_off.to_slow_lane)

        saved = self._deliveries.apply_in_hand(record, cause, hand, partial(batch.sleep, work.message))
        if saved.delivery.state is State.PARKED and work.subscription:
            ensure_probing(self._store.recoveries, self._jobs, work.subscription, self._clock.now())
        return Result(work, saved.delivery, saved.waker.by if saved.waker else None)

    def slots_for(self, batch: Batch, loaded: list[Work]) -> Slots:
        """So that a subscription's deliveries ask for their rate-limit slots in one write."""
        now = self._clock.now()
        claims = {work: _claim(each, cause, now) for work, each, cause in self._decided(batch, loaded)}
        return Slots(self._store.endpoints, {work: claim for work, claim in claims.items() if claim})

    def gathering_scripts(self, batch: Batch, loaded: list[Work]) -> AbstractContextManager[None]:
        """So that a subscription's deliveries have its script run in one invocation."""
        scripted = [work for work in loaded if work.subscription and work.subscription.transformation]
        due = [work for work, _, cause in self._decided(batch, scripted) if cause is None]
        return self._endpoints.scripts.gathering(due) if due else nullcontext()

    def _call(self, batch: Batch, slots: Slots, work: Work, delivery: Delivery, hand: Hand) -> Cause:
        """Takes a slot under the rate limit, prepares the request, runs the script, and sends."""
        subscription, clock = work.subscription, self._clock
        assert subscription and work.event  # or `decide` would have given a cause
        terms = Terms.of(subscription, self._profiles.get(subscription.profile))
        rate, claim = terms.rate_limit_per_second, _claim(delivery, None, clock.now())
        grant = slots.take(work, subscription, rate, claim) if rate and claim else Slot(clock.now())
        if isinstance(grant, Reservation):
            return Reserved(grant.at)
        try:
            request = self._prepare(batch, work, work.event, subscription, terms, hand)
        except Gone:
            return Withdrawn("event_expired")

        if subscription.transformation:
            with self._in_flight.request(work):
                scripted = self._endpoints.scripts.apply(work, request)
            if scripted is None:
                self._telemetry.log("skipped", **work.log_fields)
                return Skipped()
            if isinstance(scripted, Outcome):
                return self._attempted(work, delivery, terms, hand, scripted)
            request = scripted

        misses = 0
        while isinstance(grant, Slot):
            wait = max(0, grant.at - clock.now())
            _need_time(batch, terms, wait)
            with self._in_flight.holding():
                clock.sleep(wait)
            if not (rate and misses < _MAX_MISSES and grant.is_missed(rate, clock.now())):
                with self._in_flight.request(work):
                    outcome = self._endpoints.send(request)
                return self._attempted(work, delivery, terms, hand, outcome)
            grant, misses = slots.take(work, subscription, rate, Claim.RESERVED), misses + 1
        return Reserved(grant.at)

    def _prepare(
        self,
        batch: Batch,
        work: Work,
        stored: StoredEvent,
        subscription: Subscription,
        terms: Terms,
        hand: Hand,
    ) -> PreparedRequest:
        # A crash leaves no attempt on record, so only a first message's first receive is surely no repeat.
        tried_before = work.task.put_backs or (work.delivery and work.delivery.attempts)
        is_first = hand.lane.is_fresh and not tried_before and work.message.receive_count == 1
        with self._fetching if stored.payload_key else nullcontext():
            _need_time(batch, terms)
            event = self._store.events.whole(stored)
            return self._endpoints.prepare(
                RequestSpec(event, subscription, work.url_policy, terms.timeout_seconds, not is_first)
            )

    def _attempted(self, work: Work, delivery: Delivery, terms: Terms, hand: Hand, outcome: Outcome) -> Cause:
        telemetry, attempt = self._telemetry, outcome.attempt
        telemetry.count(Metric.ATTEMPTS_SUCCEEDED if attempt.ok else Metric.ATTEMPTS_FAILED)
        if not attempt.script_failed:
            telemetry.time(Metric.RECEIVER_LATENCY, attempt.duration)
        # A wait that the receiver caused, or asked for, says nothing of how late we are.
        held_back = terms.rate_limit_per_second or delivery.attempts or delivery.replay_id
        if work.event and hand.lane.is_fresh and not held_back:
            telemetry.time(Metric.FIRST_ATTEMPT_LATENCY, attempt.at - work.event.published_at)
        telemetry.log(
            "attempt",
            **work.log_fields,
            attempt=delivery.attempts + 1,
            outcome="success" if attempt.ok else "failure",
            status=attempt.status,
            ms=attempt.duration,
            error=attempt.error_without_payload,
        )
        return Attempted(outcome, terms.schedule)

    def _with_turn(self, slots: Slots, work: Work, delivery: Delivery, cause: Parked) -> Parked:
        assert work.subscription
        rate = terms_of(work.subscription, self._profiles).rate_limit_per_second
        if rate and (claim := _claim(delivery, cause, self._clock.now())):
            return replace(cause, turn_at=slots.take(work, work.subscription, rate, claim).at)
        return cause

    def _decided(self, batch: Batch, loaded: list[Work]) -> Iterator[tuple[Work, Delivery, Cause | None]]:
        now = self._clock.now()
        for work in loaded:
            if record := work.current:
                yield work, record.value, decide(record.value, work, self._hand(batch, work), now)

    def _hand(self, batch: Batch, work: Work, *, is_follower: bool = False) -> Hand:
        message, lane = work.message, self._deliveries.lane_of(batch.queue)
        assert lane
        is_young = self._clock.now() - message.sent_at < _RENEW_AT_AGE
        return Hand(
            task=work.task,
            lane=lane,
            is_follower=is_follower,
            can_hide=is_young and message.receive_count < _RENEW_AT_RECEIVES and not is_follower,
            degraded=work.health.degraded,
            slow=work.slow,
        )

    def _has_come_back(self, work: Work, delivery: Delivery) -> bool:
        is_repeat = work.message.receive_count > 1 or work.task.put_backs > 0
        return is_repeat and self._clock.now() - delivery.due > _CAME_BACK_FROM


def _claim(delivery: Delivery, cause: Cause | None, now: Millis) -> Claim | None:
    """What the delivery asks of the rate limit, given what was decided."""
    if cause is None:  # a probe does not wait behind the turns of parked deliveries
        return Claim.RESERVED if delivery.state in (State.RATE_LIMITED, State.PROBING) else Claim.NEW
    has_had_its_turn = delivery.state is State.RATE_LIMITED or now < delivery.resumes_at
    return Claim.PASSING if isinstance(cause, Parked) and not has_had_its_turn else None


def _need_time(batch: Batch, terms: Terms, wait: Millis = 0) -> None:
    if batch.time_left() < wait + terms.timeout_seconds * SECOND + TIME_TO_RECORD:
        raise OutOfTime
