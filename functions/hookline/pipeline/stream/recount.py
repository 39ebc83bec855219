"""Counting the waiting deliveries afresh, after the stream may have lost changes.

`waiting` is a sum of changes, so a lost one would leave it wrong for ever. A new census starts from zero, and
each waiting delivery is saved once more, which the stream then counts.
"""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import islice

from msgspec.structs import replace

from hookline.aws.counts import Statistics
from hookline.aws.counts.watch import Reading
from hookline.aws.dynamodb.items import Conflict, Versioned
from hookline.aws.dynamodb.ranges import Span
from hookline.aws.dynamodb.stream import RECORDS_LAST, StreamBatch
from hookline.aws.sqs.jobs import JobQueues
from hookline.aws.traffic.delivery_items import Record
from hookline.model.delivery.counts import Census
from hookline.model.jobs import RECOUNT, Recount
from hookline.model.times import HOUR, SECOND, Clock, Millis
from hookline.model.timing import FUNCTION_TIMEOUT
from hookline.pipeline.batch import Job
from hookline.pipeline.services import Services
from hookline.pipeline.stopped import report_stops
from hookline.telemetry import Telemetry

_NOTED_EVERY = HOUR
_MAY_BE_LOST_AFTER = RECORDS_LAST - _NOTED_EVERY
_CLOCKS_DIFFER_BY = 2 * SECOND
_PAGE = 500


@contextmanager
def watching_for_loss(
    statistics: Statistics, jobs: JobQueues, clock: Clock, telemetry: Telemetry, batch: StreamBatch
) -> Iterator[Census]:
    """Around the reading of a batch, which is to be counted under the census that this gives."""
    now, found = clock.now(), statistics.watch.get()
    reading = found.value if found else Reading(read_at=batch.began_at, watched_since=now)
    if _may_have_lost(statistics, reading, batch, now):
        # Lambda ends this invocation before the census begins, so whoever reads a change of it knows of it.
        census = Census(reading.census.number + 1, since=now + FUNCTION_TIMEOUT)
        jobs.send(RECOUNT, Recount(census.since), delay=FUNCTION_TIMEOUT + _CLOCKS_DIFFER_BY)
        found = statistics.watch.save(reading := Reading(now, now, census), found)
        telemetry.log("recounting waiting deliveries", level="WARNING")
    yield reading.census
    # If this brought the batch back, its messages would be sent again for as long as writes fail.
    with telemetry.surviving("could not note that the stream was read"):
        _note_read(statistics, reading, found, now)


def recount(services: Services, job: Job[Recount]) -> None:
    store, jobs, asked = services.store, services.jobs, job.content
    span = Span(descending=False).past(asked.cursor)
    if asked.owned is None:
        listed = list(islice(store.subscriptions.walk_all(span, _PAGE), _PAGE))
        everyone = [(each.tenant_id, each.subscription_id) for _, each in listed if each]
        jobs.send_each(RECOUNT, [Recount(asked.since, owned) for owned in everyone])
        if len(listed) == _PAGE:
            jobs.send(RECOUNT, replace(asked, cursor=listed[-1][0]))
        return
    if (subscription := store.subscriptions.get(*asked.owned)) is None:
        return

    def enter(record: Record) -> None:
        with suppress(Conflict):  # whoever has just saved it has entered it too
            services.deliveries.save_unchanged(record)

    page = list(islice(store.deliveries.waiting(subscription, span, _PAGE), _PAGE))
    waiting = [record for _, record in page if record]
    services.workers.each(enter, [record for record in waiting if record.value.saved_at < asked.since])
    if any(record.value.cancellation(subscription) for record in waiting):  # the stop may have been lost too
        report_stops(jobs, [asked.owned])
    if len(page) == _PAGE:
        jobs.send(RECOUNT, replace(asked, cursor=page[-1][0]), owner=subscription.tenant_id)


def _may_have_lost(statistics: Statistics, reading: Reading, batch: StreamBatch, now: Millis) -> bool:
    """Either this shard has fallen nearly a day behind, or nothing at all has been read for that long."""
    too_old = now - _MAY_BE_LOST_AFTER
    if batch.oldest_at and reading.watched_since < batch.oldest_at < too_old:
        return True
    return reading.read_at < too_old and statistics.last_recorded_at() < too_old


def _note_read(
    statistics: Statistics, reading: Reading, found: Versioned[Reading] | None, now: Millis
) -> None:
    if found is None or now - reading.read_at >= _NOTED_EVERY:
        with suppress(Conflict):  # another shard's reader has noted the same
            statistics.watch.save(replace(reading, read_at=now), found)
