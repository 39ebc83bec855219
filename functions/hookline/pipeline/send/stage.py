"""The sender: all of a batch's deliveries at once, but those of one sequence one after another.

Ordered deliveries come straight off the FIFO queue, or from their sequence's backlog. One that has to wait
becomes the backlog's head, and gets a task on the retries queue. The followers behind it have none.
"""

import random
from collections.abc import Iterator
from functools import partial
from itertools import filterfalse

from hookline.aws.dynamodb.items import Conflict
from hookline.model.delivery.wakers import By, Lane
from hookline.model.ids import time_of
from hookline.model.times import MINUTE, SECOND
from hookline.model.timing import FUNCTION_TIMEOUT
from hookline.pipeline.batch import Batch
from hookline.pipeline.replay.control import note_cut_short
from hookline.pipeline.send.call import EndpointClient
from hookline.pipeline.send.delivery import Courier, OutOfTime, Result
from hookline.pipeline.send.health import HealthReporter
from hookline.pipeline.send.slots import Contended, Slots
from hookline.pipeline.send.watchdog import InFlight, Overdue, Watchdog
from hookline.pipeline.services import Services
from hookline.pipeline.work import Loader, Work
from hookline.runtime import grouped

_MAX_STEP_ASIDE = MINUTE
# A FIFO queue looks only so deep for a free group, so a sequence this far behind moves to its backlog.
_SEQUENCE_BEHIND_FROM = MINUTE
# After this long, the rest of a backlog goes on with a new message, so that its batch can end.
_TIME_TO_DRAIN = FUNCTION_TIMEOUT // 6


class Sender:
    def __init__(self, services: Services, endpoints: EndpointClient, *, watchdog: bool = False) -> None:
        """The watchdog needs real threads and a real clock."""
        self._store, self._deliveries = services.store, services.deliveries
        self._clock, self._workers, self._telemetry = services.clock, services.workers, services.telemetry
        self._loader = Loader(self._store, services.tenancy, services.profiles, self._clock, self._telemetry)
        self._in_flight = InFlight(self._clock)
        self._courier = Courier(services, endpoints, self._in_flight)
        self._health = HealthReporter(services)
        self._watchdog = (
            Watchdog(self._in_flight, self._health.of_overdue, self._telemetry) if watchdog else None
        )

    def __call__(self, batch: Batch) -> None:
        if self._watchdog is None:
            return self._send(batch, self._loader.of_batch(batch, events=True))
        with self._watchdog.watching(batch, self._send_extra, in_slow_lane=self._is_slow_lane(batch)):
            return self._send(batch, self._loader.of_batch(batch, events=True))

    def _send(self, batch: Batch, loaded: list[Work]) -> None:
        with self._courier.gathering_scripts(batch, loaded):
            if batch.queue.fifo:
                groups = grouped(loaded, lambda work: work.task.sequence).values()
                results = self._workers.each(partial(self._in_order, batch), groups)
            else:
                slots = self._courier.slots_for(batch, loaded)
                results = self._workers.each(
                    lambda work: self._collect(batch, [work], self._single(batch, slots, work)), loaded
                )
        ended = [result for some in results for result in some]
        self._health.of_attempts(ended)
        self._tell_replays_cut_short(ended)

    def _single(self, batch: Batch, slots: Slots, work: Work) -> Iterator[Result]:
        try:
            yield (result := self._courier.take(batch, slots, work))
            if sequence := work.sequence_freed_by(result.delivery):
                with self._in_flight.holding():
                    yield from self._followers(batch, work, sequence)
            if result.woken_by is not By.VISIBILITY:
                batch.done(work.message)
        except Conflict:
            self._deliveries.stand_by(work.task)
            batch.done(work.message)

    def _in_order(self, batch: Batch, group: list[Work]) -> list[Result]:
        with self._in_flight.holding():
            results = self._collect(batch, group, self._group(batch, group))
        if len(group) < len(batch.messages):  # its next messages need not wait for the other groups
            batch.delete_done(work.message for work in group)
        return results

    def _group(self, batch: Batch, group: list[Work]) -> Iterator[Result]:
        """One FIFO group. What cannot go promptly joins the backlog, and the queue moves on."""
        first, slots = group[0], Slots(self._store.endpoints, {})
        stalled = first.behind_backlog or self._clock.now() - first.message.sent_at > _SEQUENCE_BEHIND_FROM
        for index, work in enumerate(group):
            if not stalled:
                yield (result := self._courier.take(batch, slots, work))
            # One that was resent before it could join the backlog has a newer task, and still blocks.
            if stalled or (result.delivery and result.delivery.blocks_sequence_of(work.task)):
                # A task without a record may be an erased tenant's, of which nothing may be written.
                if tasks := [each.task for each in group[index:] if each.record]:
                    self._deliveries.join_backlog(first.task.sequence or "", tasks)
                batch.done(*(each.message for each in group[index:]))
                return
            batch.done(work.message)
            stalled = result.was_slow

    def _followers(self, batch: Batch, head: Work, sequence: str) -> Iterator[Result]:
        """Once a head no longer blocks its sequence: sends those behind it, and wakes the first left."""
        began_at = self._clock.now()
        lease = self._deliveries.lease_followers(sequence, head.task, until=began_at + batch.time_left())
        if lease is None:
            return
        passed, slots = 0, Slots(self._store.endpoints, {})
        try:
            followers = self._loader.of_tasks(((head.message, task) for task in lease.tasks), events=True)
            for work, task in zip(followers, lease.tasks, strict=False):
                if work.task != task or self._clock.now() - began_at > _TIME_TO_DRAIN:
                    break
                yield (result := self._courier.take(batch, slots, work, is_follower=True))
                if result.woken_by is By.SEQUENCE:
                    break
                passed += 1
                if result.was_slow and not self._is_slow_lane(batch):
                    break
        except (OutOfTime, Contended, Conflict):
            pass  # that follower becomes the head, and tries again with a message of its own
        finally:
            self._deliveries.end_lease(lease, passed)

    def _collect(self, batch: Batch, group: list[Work], steps: Iterator[Result]) -> list[Result]:
        """The results up to the first thing that goes wrong. Messages that are not done by then come back."""
        results = []
        with self._telemetry.surviving("could not send a delivery", **group[0].log_fields):
            try:
                for result in steps:
                    results.append(result)
            except (OutOfTime, Conflict):
                batch.hand_back(*(work.message for work in group if not batch.is_done(work.message)))
            except Contended:  # they come back later each time, which leaves the pace to fewer senders
                self._telemetry.log("got no turn", level="WARNING", **group[0].log_fields)
        return results

    def _send_extra(self, batch: Batch, overdue: Overdue) -> None:
        """A batch that no sender was free for. Whoever is keeping this sender waiting gets no more of it."""
        loaded = self._loader.of_batch(batch, events=True)
        if self._is_slow_lane(batch):
            self._step_aside(batch, list(filter(overdue.has_had_its_share, loaded)))
            loaded = list(filterfalse(overdue.has_had_its_share, loaded))
        else:
            loaded = [work.as_slow() if overdue.shows_slow(work) else work for work in loaded]
        self._send(batch, loaded)

    def _step_aside(self, batch: Batch, excess: list[Work]) -> None:
        """There is no lane beyond the slow one, so they go to its back, for longer the older they are."""
        ages = (self._clock.now() - time_of(work.task.ref.position) for work in excess)
        delays = [SECOND + random.randint(0, max(0, min(age, _MAX_STEP_ASIDE))) for age in ages]
        unsent = self._deliveries.step_aside([work.task for work in excess], delays)
        batch.done(*(work.message for index, work in enumerate(excess) if index not in unsent))

    def _is_slow_lane(self, batch: Batch) -> bool:
        return self._deliveries.lane_of(batch.queue) is Lane.SLOW_DELIVERIES

    def _tell_replays_cut_short(self, results: list[Result]) -> None:
        cancelled = {
            delivery.replay_id: result.work
            for result in results
            if (delivery := result.delivery) and delivery is not result.work.delivery
            if delivery.replay_id and delivery.failure_reason == "subscription_inactive"
        }
        for replay_id, work in cancelled.items():
            note_cut_short(self._store, work.task.ref.owner, replay_id, work.subscription, self._clock.now())
