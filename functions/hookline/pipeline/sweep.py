"""The sweeper: gives a task to each held delivery that is nearly due, and starts the upkeep.

The scheduled sweep reads one page of each partition of the due index. One that has more is left to two
invocations of its own, by way of the sweeps queue, until the next sweep is about to begin.
"""

from hookline.aws.dynamodb.keys import DUE_PARTITIONS, SHARDS
from hookline.aws.sqs.jobs import JobQueues
from hookline.aws.store import Store
from hookline.aws.traffic.deliveries import HeldPage
from hookline.aws.traffic.delivery_items import Record
from hookline.model.delivery.machine import Swept
from hookline.model.delivery.wakers import later_lane
from hookline.model.jobs import ERASE_TENANTS, EXPIRE_PAYLOADS, SWEEP_SHARE, Share
from hookline.model.metrics import Metric
from hookline.model.times import HOUR, Millis
from hookline.model.timing import SWEEP_AHEAD, SWEEP_INTERVAL, TIME_TO_RECORD
from hookline.pipeline.batch import Job
from hookline.pipeline.compat import backfill
from hookline.pipeline.deliveries import Deliveries
from hookline.pipeline.services import Services
from hookline.telemetry import Telemetry

_FIRST_PAGE = 50
_PAGE = 200
_EMPTY = HeldPage([], is_full=False)
# On a quiet stack, the pulse is all that tells a stream with nothing in it from one that nobody reads.
_PULSE_EVERY = HOUR


class Sweeper:
    def __init__(self, services: Services) -> None:
        self._store, self._deliveries, self._jobs = services.store, services.deliveries, services.jobs
        self._clock, self._workers, self._telemetry = services.clock, services.workers, services.telemetry
        self._backfill = backfill.Backfill(services)
        self._pulsed_at = 0

    def __call__(self) -> None:
        now = self._clock.now()
        # Two sweeps of one partition at once would both send a task for the same delivery.
        end = now + SWEEP_INTERVAL - TIME_TO_RECORD
        self._wake_held(now, end)
        self._keep_up(now)
        self._backfill.advance(end - TIME_TO_RECORD - self._clock.now())
        self._telemetry.flush()

    def _wake_held(self, now: Millis, end: Millis) -> None:
        telemetry = self._telemetry

        def first_page(partition: str) -> HeldPage:
            with telemetry.surviving("could not read the due index"):
                return next(self._store.deliveries.held(partition, now + SWEEP_AHEAD, _FIRST_PAGE), _EMPTY)
            return _EMPTY

        def wake(records: list[Record]) -> None:
            _wake(self._store, self._deliveries, telemetry, records)

        pages = self._workers.each(first_page, DUE_PARTITIONS)
        full = {
            partition: page for partition, page in zip(DUE_PARTITIONS, pages, strict=True) if page.is_full
        }
        with telemetry.surviving("could not wake held deliveries"):
            # Behind other work the shares may end before they begin, so the oldest do not count on them.
            if full and self._jobs.are_sweeps_behind():
                wake([record for page in full.values() for record in page.records])
        with telemetry.surviving("could not share out a sweep"):
            self._jobs.send_each(SWEEP_SHARE, [Share(each, half, end) for each in full for half in (0, 1)])
        with telemetry.surviving("could not wake held deliveries"):
            wake([record for page in pages if not page.is_full for record in page.records])
        oldest = min(
            (each.value.due for page in pages for each in page.records if each.value.due), default=now
        )
        telemetry.time(Metric.SWEEP_LAG, now - oldest)

    def _keep_up(self, now: Millis) -> None:
        with self._telemetry.surviving("could not resume erasures"):
            if next(self._store.erasures.all(), None):  # in case its message was never sent
                self._jobs.send(ERASE_TENANTS, None)
        with self._telemetry.surviving("could not remove expired payloads"):
            _expire(self._store, self._jobs, now // SWEEP_INTERVAL % SHARDS, now)
        if now - self._pulsed_at >= _PULSE_EVERY:
            with self._telemetry.surviving("could not write the pulse"):
                self._store.pulse()
                self._pulsed_at = now


def sweep_share(services: Services, job: Job[Share]) -> None:
    share, store, clock = job.content, services.store, services.clock
    pages = store.deliveries.held(share.partition, clock.now() + SWEEP_AHEAD, _PAGE, share.half)
    while clock.now() < share.end and job.batch.time_left() > TIME_TO_RECORD:
        if (page := next(pages, None)) is None:
            return
        _wake(store, services.deliveries, services.telemetry, page.records)


def expire_payloads(services: Services, job: Job[int]) -> None:
    _expire(services.store, services.jobs, job.content, services.clock.now())


def _expire(store: Store, jobs: JobQueues, shard: int, now: Millis) -> None:
    if store.events.remove_expired_payloads(shard, now):
        jobs.send(EXPIRE_PAYLOADS, shard)


def _wake(store: Store, deliveries: Deliveries, telemetry: Telemetry, records: list[Record]) -> None:
    if not records:
        return
    # While writes fail, nothing leaves the due index, and each sweep would send every task again.
    store.pulse()
    refs = [record.value.ref for record in records]
    health = store.endpoints.health_of({ref.subscription_id: ref.owner for ref in refs})
    causes = [Swept(later_lane(slow=health[ref.subscription_id].slow)) for ref in refs]
    if error := deliveries.apply_to_each(zip(records, causes, strict=True))[1]:
        telemetry.fault("could not wake held deliveries", error)
