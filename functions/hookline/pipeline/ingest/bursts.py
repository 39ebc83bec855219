"""Noticing a burst on the ingest queue. `mover.py` then moves it out of other tenants' way."""

from collections.abc import Sequence

from hookline.aws.sqs.intake import first_sent
from hookline.aws.sqs.jobs import JobQueues
from hookline.aws.sqs.queues import Message, Queue
from hookline.model.jobs import MOVE_BURSTS
from hookline.model.times import MINUTE, SECOND, Clock
from hookline.pipeline.batch import Batch
from hookline.telemetry import Telemetry

FULL_BATCH = 10
# Ingest asks again if need be, so requests need not pile up before other background work.
REQUEST_LAPSES_AFTER = 10 * SECOND

_FURTHER_MOVERS = 2
_QUEUE_BEHIND_FROM = SECOND // 5
# The first full batch after so long may be the front of a burst, and to wait for proof would cost a second.
_QUIET_FOR = MINUTE
_ASK_AT_MOST_EVERY = 10 * SECOND
_BURST_RATE = 100  # a second


class BurstWatch:
    def __init__(self, queue: Queue, jobs: JobQueues, clock: Clock, telemetry: Telemetry) -> None:
        self._queue, self._jobs, self._clock, self._telemetry = queue, jobs, clock, telemetry
        self._asked_at = self._last_rush_at = 0

    def notice(self, batch: Batch) -> None:
        """Asks for a mover if the queue is behind, or may be about to be."""
        now = self._clock.now()
        new = [each for each in batch.messages if each.receive_count == 1]
        if batch.queue is not self._queue or len(new) < FULL_BATCH or not are_dense(new):
            return
        is_sudden, self._last_rush_at = now - self._last_rush_at > _QUIET_FOR, now
        is_behind = sum(now - each.sent_at > _QUEUE_BEHIND_FROM for each in new) >= FULL_BATCH
        if is_behind and now - self._asked_at >= _ASK_AT_MOST_EVERY:
            self._asked_at = now
        elif not is_sudden:
            return
        ask_for_movers(self._jobs, self._telemetry, 1, each_with=_FURTHER_MOVERS)


def ask_for_movers(jobs: JobQueues, telemetry: Telemetry, count: int, *, each_with: int = 0) -> None:
    """`each_with` is how many more each may ask for, once it has met a large burst."""
    with telemetry.surviving("could not ask for a burst to be moved"):
        jobs.send_each(MOVE_BURSTS, [each_with] * count)


def are_dense(messages: Sequence[Message]) -> bool:
    times = list(map(first_sent, messages))
    return (max(times) - min(times)) * _BURST_RATE <= len(messages) * SECOND
