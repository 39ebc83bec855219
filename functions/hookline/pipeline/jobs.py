"""Each kind of background message, and its handler. The sweeps and replays queues carry them."""

from collections.abc import Callable
from typing import Any, TypeVar

from hookline.aws.sqs.messages import Unreadable, kind_of, unpack
from hookline.model import jobs
from hookline.model.jobs import Kind, NoticeCheck
from hookline.pipeline import recovery, reservations, stopped, sweep
from hookline.pipeline.batch import Batch, Job
from hookline.pipeline.compat import backfill
from hookline.pipeline.erasure import events, tenants
from hookline.pipeline.ingest import mover
from hookline.pipeline.replay import stage as replay
from hookline.pipeline.services import Services
from hookline.pipeline.stream import recount

T = TypeVar("T")
Handler = Callable[[Services, Job[T]], None]


def _check_notices(services: Services, job: Job[NoticeCheck]) -> None:
    if services.notifier:  # or the option has just been turned off
        services.notifier.check(job.content)


def _entry(kind: Kind[T], handler: Handler[T]) -> tuple[str, tuple[Kind[Any], Handler[Any]]]:
    return kind.name, (kind, handler)


HANDLERS = dict(
    [
        _entry(jobs.SWEEP_SHARE, sweep.sweep_share),
        _entry(jobs.EXPIRE_PAYLOADS, sweep.expire_payloads),
        _entry(jobs.RECOVERY, recovery.take_step),
        _entry(jobs.FREED_SLOTS, reservations.move_up),
        _entry(jobs.STOPPED, stopped.nudge_cancelled),
        _entry(jobs.RECOUNT, recount.recount),
        _entry(jobs.MOVE_BURSTS, mover.move_bursts),
        _entry(jobs.ERASE_EVENT, events.erase_again),
        _entry(jobs.ERASE_TENANTS, tenants.erase_tenants),
        _entry(jobs.NOTICE_CHECK, _check_notices),
        _entry(jobs.SUMMARISE, backfill.summarise_again),
        _entry(jobs.REPLAY_STARTED, replay.begin),
        _entry(jobs.REPLAY_SLICE, replay.take_slice),
        _entry(jobs.REPLAY_STANDBY, replay.stand_in),
        _entry(jobs.LATE_EVENTS, replay.catch_up),
    ]
)


def run_jobs(services: Services, batch: Batch) -> None:
    for message in batch.messages:
        if (name := kind_of(message.body)) not in HANDLERS:
            raise Unreadable(f"a message of the kind `{name}` is unknown, or newer than this code")
        kind, handler = HANDLERS[name]
        # Many jobs send their next message before they write. While writes fail, those would multiply.
        if message.receive_count > 1 and not kind.polls:
            services.store.pulse()
        handler(services, Job(unpack(message.body, kind.name, kind.content), message, batch))
        if not batch.is_asleep(message):
            batch.done(message)
