"""A subscription's recovery: the probes of an open circuit, and the release of waiting deliveries in waves.

Each step sends the message for the next, until nothing waits. That message goes out before the step is saved,
so a crash leaves two messages and never none. Whichever comes first makes the other out of date.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import islice

from msgspec.structs import replace

from hookline.aws.dynamodb.ranges import Span
from hookline.aws.sqs.jobs import JobQueues
from hookline.aws.traffic.deliveries import DeliveryRecords
from hookline.aws.traffic.delivery_items import Record
from hookline.aws.traffic.recoveries import Recoveries
from hookline.model.delivery.attempts import Attempt
from hookline.model.delivery.deliveries import Delivery, State
from hookline.model.delivery.health import Health, OpenCircuit
from hookline.model.delivery.machine import Cause, Hurried, Probed, Released, can_release
from hookline.model.delivery.recovery import MAX_PROBE_INTERVAL, MIN_PAUSE, Recovery, Sent
from hookline.model.delivery.wakers import later_lane
from hookline.model.jobs import FREED_SLOTS, RECOVERY, FreedSlots, RecoveryCall, RecoveryPrompt
from hookline.model.subscriptions import Subscription
from hookline.model.times import SECOND, Clock, Millis
from hookline.model.timing import FUNCTION_TIMEOUT
from hookline.pipeline.batch import Job
from hookline.pipeline.deliveries import Deliveries
from hookline.pipeline.services import Services
from hookline.telemetry import Telemetry
from hookline.wire.terms import Terms, terms_of

_SAMPLE = 20
_CHECK_PROBE_AFTER = 5 * MIN_PAUSE
# A delivery that is due sooner is left to its own task, which a sender may be holding already.
_NEARLY_DUE = 2 * SECOND
# Deliveries that are of no use, such as cancelled ones, make no page longer than this.
_MAX_EXAMINED = 1000


def prompt_recovery(jobs: JobQueues, subscription: Subscription, prompt: RecoveryPrompt, now: Millis) -> None:
    """With `circuit`, it probes or releases, whichever the circuit then calls for."""
    owner = subscription.tenant_id
    jobs.send(RECOVERY, RecoveryCall(owner, subscription.subscription_id, prompt, now), owner=owner)


def ensure_probing(recoveries: Recoveries, jobs: JobQueues, subscription: Subscription, now: Millis) -> None:
    """Call it after parking a delivery. A recovery that is probing cannot end without seeing that one."""
    found = recoveries.get(subscription.tenant_id, subscription.subscription_id)
    if found is None or found.value.phase != "probing":
        prompt_recovery(jobs, subscription, "circuit", now)


def take_step(services: Services, job: Job[RecoveryCall]) -> None:
    call, store, jobs, clock = job.content, services.store, services.jobs, services.clock
    owned = call.owner, call.subscription_id

    def step() -> None:
        found = store.recoveries.get(*owned)  # first, so that the circuit is read as it is now or later
        before, subscription = found.value if found else Recovery(), store.subscriptions.get(*owned)
        # A subscription that is gone may have been erased, and nothing may be written for it.
        if subscription is None or (call.prompt == "next_step" and call.at < before.next_at):
            return
        if call.prompt == "next_step" and call.at > before.next_at:
            store.pulse()  # the step that sent this one was not saved, and writes may still be failing
        terms, health = terms_of(subscription, services.profiles), store.endpoints.health(subscription)
        waiting = Waiting(store.deliveries, services.deliveries, subscription, clock, services.telemetry)
        recoverer = _Recoverer(waiting, terms, health, clock.now())
        if (after := recoverer.take(before, call) if subscription.active else before.idle()) is None:
            return
        after = replace(after, next_at=max(after.next_at, clock.now(), call.at) + 1)
        if terms.rate_limit_per_second and recoverer.ends_parking(before, after, call):
            # Parked deliveries took turns under the rate limit, and used none of them.
            jobs.send(FREED_SLOTS, FreedSlots(*owned, clock.now()), owner=call.owner)
        if after.phase != "idle":
            following = RecoveryCall(*owned, "next_step", after.next_at)
            jobs.send(RECOVERY, following, owner=call.owner, delay=after.next_at - clock.now())
        store.recoveries.save(*owned, after, found)

    store.until_settled(step)


@dataclass(frozen=True)
class Waiting:
    """A subscription's waiting deliveries."""

    records: DeliveryRecords
    deliveries: Deliveries
    subscription: Subscription
    clock: Clock
    telemetry: Telemetry

    def find(
        self,
        span: Span,
        wanted: int,
        tried_before: Millis,
        suits: Callable[[Delivery], bool] = lambda _: True,
    ) -> tuple[list[Record], str | None]:
        """Up to `wanted` that can be made due, and the cursor to go on from, which is None at the end."""
        found, walk = list[Record](), self.records.waiting(self.subscription, span, wanted)
        for examined, (cursor, record) in enumerate(islice(walk, _MAX_EXAMINED), start=1):
            if record and suits(record.value) and self._can_be_made_due(record, tried_before):
                found.append(record)
            if len(found) == wanted or examined == _MAX_EXAMINED:
                return found, cursor
        return found, None

    def make_due(self, records: Sequence[Record], cause: Cause) -> list[Sent]:
        saved, error = self.deliveries.apply_to_each((record, cause) for record in records)
        if error:  # such a delivery stays on the due index, where the sweeper finds it
            self.telemetry.fault("could not wake waiting deliveries", error)
        return [Sent(each.delivery.ref.position, each.delivery.attempts) for each in saved]

    def outcomes(self, sample: Sequence[Sent]) -> tuple[int, int, int]:
        """How many of them have succeeded, have failed again, and are still on their way."""
        subscription, succeeded, failed, under_way = self.subscription, 0, 0, 0
        records = self.records.find(
            (subscription.tenant_id, subscription.subscription_id, sent.position) for sent in sample
        )
        for sent, record in zip(sample, records, strict=True):
            delivery = record.value.under(subscription) if record else None
            if delivery and delivery.attempts > sent.attempts:
                # A script's failure says nothing of the endpoint. A second one counts, or probing would spin.
                if _script_failed(delivery.history) and not _script_failed(delivery.history[:-1]):
                    continue
                succeeded += delivery.history[-1].ok
                failed += not delivery.history[-1].ok
            elif delivery and not delivery.finished and delivery.state is not State.PARKED:
                under_way += 1
        return succeeded, failed, under_way

    def _can_be_made_due(self, record: Record, tried_before: Millis) -> bool:
        delivery = record.value.under(self.subscription)
        if delivery.due <= self.clock.now() + _NEARLY_DUE:
            return False
        is_retry = delivery.state is State.RETRYING and delivery.history[-1].at < tried_before
        return is_retry or delivery.state is State.PARKED


def _script_failed(history: Sequence[Attempt]) -> bool:
    return bool(history) and history[-1].script_failed


def _makes_a_request(delivery: Delivery) -> bool:
    return not _script_failed(delivery.history)


class _Recoverer:
    def __init__(self, waiting: Waiting, terms: Terms, health: Health, now: Millis) -> None:
        self._waiting = waiting
        self._rate, self._schedule = terms.rate_limit_per_second, terms.schedule
        # A circuit that has lapsed is still open here, since only a success may release what waits.
        self._circuit = terms.open_circuit(health, now=health.last_failure_at or 0)
        self._lane = later_lane(slow=health.slow)
        self._now = now

    def ends_parking(self, before: Recovery, after: Recovery, call: RecoveryCall) -> bool:
        """Whether the circuit has just closed, or nothing is left behind it."""
        if self._circuit:
            return after.phase == "idle"
        return before.phase == "probing" or call.prompt == "circuit"

    def take(self, recovery: Recovery, call: RecoveryCall) -> Recovery | None:
        """None if the call asks for nothing new."""
        if call.prompt == "retry_now":
            # Its first wave passes an open circuit, since whoever asked may know that the endpoint is back.
            is_new = call.at >= recovery.since
            return self._release(recovery.releasing(call.at + 1, asked=True)) if is_new else None
        if self._circuit and recovery.phase != "probing":
            return self._begin_probing(recovery)
        if self._circuit:
            return self._probe(recovery, self._circuit) if call.prompt == "next_step" else None
        if recovery.phase == "probing":
            # Saved before the first wave is read, since until then no sender tells of what it parks.
            return recovery.releasing(self._now)
        if call.prompt == "circuit":
            return self._release(recovery.releasing(self._now))
        return self._release(recovery) if recovery.phase == "releasing" else None

    def _begin_probing(self, recovery: Recovery) -> Recovery:
        found, cursor = self._waiting.find(Span(), 1, self._now + 1)
        if not found and cursor is None and recovery.phase == "releasing":
            return recovery.idle()
        probing = recovery.probing(self._now)
        return replace(probing, next_at=self._now + probing.probe_interval)

    def _probe(self, recovery: Recovery, circuit: OpenCircuit) -> Recovery:
        allowed_at = max(circuit.not_before, recovery.sent_at + int(SECOND / self._rate) if self._rate else 0)
        if self._now < allowed_at:
            return replace(recovery, next_at=min(allowed_at, self._now + MAX_PROBE_INTERVAL))
        succeeded, failed, under_way = self._waiting.outcomes(recovery.sample)
        next_probe_at = recovery.sent_at + recovery.probe_interval
        if under_way and self._now - recovery.sent_at < MAX_PROBE_INTERVAL:  # one at a time
            return replace(recovery, next_at=self._now + _CHECK_PROBE_AFTER)
        if (succeeded or failed) and self._now < next_probe_at:
            return replace(recovery, next_at=next_probe_at)
        if recovery.sample and not (succeeded or failed or under_way):
            recovery = recovery.after_wasted_probe()

        found, cursor = self._choose_probe(recovery)
        if not found and cursor is None and recovery.cursor is None:
            # Senders tell a recovery that is not probing of what they park, so one more look finds the rest.
            return replace(recovery.releasing(self._now), next_at=self._now + MIN_PAUSE)
        if not found:
            return replace(recovery, cursor=cursor, next_at=self._now)
        sent = self._waiting.make_due(found, Probed(self._lane))
        probed = replace(
            recovery, cursor=cursor, sample=tuple(sent), sent_at=self._now, probes=recovery.probes + 1
        )
        return replace(probed, next_at=self._now + _CHECK_PROBE_AFTER)

    def _choose_probe(self, recovery: Recovery) -> tuple[list[Record], str | None]:
        """By turns the newest, and the next from the oldest: neither end can keep the circuit open by itself.

        It also gives the cursor from which to look for the next of the oldest.
        """
        find = partial(self._waiting.find, wanted=1, tried_before=self._now + 1)
        if recovery.probes_with_newest and (newest := find(Span(), suits=_makes_a_request)[0]):
            return newest, recovery.cursor
        found, cursor = find(Span(descending=False).past(recovery.cursor), suits=_makes_a_request)
        if found or cursor or recovery.cursor:
            return found, cursor
        # Only deliveries whose script failed are left, and the script may have been mended.
        return find(Span(descending=recovery.probes_with_newest))[0], None

    def _release(self, recovery: Recovery) -> Recovery:
        if recovery.sample:
            succeeded, failed, under_way = self._waiting.outcomes(recovery.sample)
            if under_way and self._now - recovery.sent_at < FUNCTION_TIMEOUT:
                return replace(recovery, next_at=self._now + MIN_PAUSE)
            recovery = recovery.after_wave(succeeded, failed)
        span = Span(descending=False).past(recovery.cursor)
        found, cursor = self._waiting.find(
            span,
            recovery.wave,
            recovery.since,
            lambda each: recovery.asked or can_release(each, self._schedule),
        )
        cause = Probed if self._circuit else Hurried if recovery.asked else Released
        sent = self._waiting.make_due(found, cause(self._lane))
        if cursor is None and self._circuit is None:
            return recovery.idle()
        return replace(
            recovery,
            cursor=cursor,
            sample=tuple(sent[-_SAMPLE:]),
            sent_at=self._now,
            next_at=self._now + recovery.pause,
        )
