"""The replay function's jobs. A tenant's replays share one worker, and get a slice of its time each in turn.

Whoever holds the tenant's lease sends the message for the next slice. A message that finds the lease taken
leaves only a standby, in case the holder has crashed and its own message is gone.
"""

from contextlib import suppress

from hookline.aws.dynamodb.items import Conflict, Versioned
from hookline.model.delivery.replays import Replay
from hookline.model.event.events import StoredEvent
from hookline.model.ids import time_of
from hookline.model.jobs import REPLAY_SLICE, REPLAY_STANDBY, LateEvents, ReplayRef
from hookline.model.times import MINUTE, SECOND
from hookline.model.timing import FUNCTION_TIMEOUT
from hookline.pipeline.batch import Job
from hookline.pipeline.compat import unlisted
from hookline.pipeline.replay.late import REPLAY_BEGINS_AFTER
from hookline.pipeline.replay.page import ReplayPages
from hookline.pipeline.services import Services

MAX_RECEIVES = 30
_SLICE = FUNCTION_TIMEOUT // 12
_TIME_FOR_A_PAGE = FUNCTION_TIMEOUT // 2
_WHILE_RUNNING = 5 * SECOND  # and longer each time, since a replay can run for hours
_STANDBY_AFTER = 5 * FUNCTION_TIMEOUT


def begin(services: Services, job: Job[ReplayRef]) -> None:
    found = services.store.replays.get(*job.content)
    if found is None and services.clock.now() - job.message.sent_at < FUNCTION_TIMEOUT:
        job.batch.sleep(job.message, _WHILE_RUNNING)  # the API may still be writing it
        return
    if found:
        unlisted.list_if_running(services.store.replays, found.value)
    take_slice(services, job)


def take_slice(services: Services, job: Job[ReplayRef]) -> None:
    if not _Replayer(services).take_turn(job):
        services.jobs.send(REPLAY_STANDBY, job.content, owner=job.content.owner, delay=_STANDBY_AFTER)


def stand_in(services: Services, job: Job[ReplayRef]) -> None:
    _Replayer(services).take_turn(job)


def catch_up(services: Services, job: Job[LateEvents]) -> None:
    """Gives each replay that has come to its end the late events that it missed, and waits for the others."""
    late, store, now = job.content, services.store, services.clock.now()
    events = list(filter(None, (store.events.get(*ids, now) for ids in late.events)))
    earliest = min((time_of(stored.position) for stored in events), default=now)
    found = (
        store.replays.get(late.owner, each) for each in store.replays.started_since(late.owner, earliest)
    )
    replays = [
        each.value for each in found if each and late.cancelled_for in (None, each.value.subscription_id)
    ]
    for replay in replays:
        if replay.status == "COMPLETED" and replay.catches_up and replay.room != 0:
            ReplayPages(services).add_missed(
                replay, events if late.cancelled_for else _unmatched(replay, events)
            )
    if any(replay.status == "RUNNING" for replay in replays):
        job.batch.sleep(job.message, min(_WHILE_RUNNING * job.message.receive_count, MINUTE))


class _Replayer:
    def __init__(self, services: Services) -> None:
        self._replays, self._jobs, self._clock = services.store.replays, services.jobs, services.clock
        self._pages = ReplayPages(services)

    def take_turn(self, job: Job[ReplayRef]) -> bool:
        """False if another has the tenant's lease."""
        replays, (owner, replay_id) = self._replays, job.content
        # A tenant with no replay may have been erased, and not even a lease may be written for it.
        if not (replays.get(owner, replay_id) or replays.next_running(owner, after=replay_id)):
            return True
        with replays.lease(owner, job.message.id, self._clock.now() + FUNCTION_TIMEOUT) as taken:
            if not taken:
                return False
            found = replays.get(owner, replay_id)
            with suppress(Conflict):  # it was cancelled, or a duplicate of this message is further on
                if found is None or self._run(job, found).status != "RUNNING":
                    replays.unlist_as_running(owner, replay_id)
        # Only after the lease is free: a replay whose own message found it taken is listed by now.
        if following := replays.next_running(owner, after=replay_id):
            self._jobs.send(REPLAY_SLICE, ReplayRef(owner, following), owner=owner)
        return True

    def _run(self, job: Job[ReplayRef], found: Versioned[Replay]) -> Replay:
        clock = self._clock
        if found.value.status == "RUNNING" and job.message.receive_count > MAX_RECEIVES:
            failed = found.value.ended("FAILED", clock.now(), "It kept failing on our side. Start it again.")
            return self._replays.save(failed, found).value
        clock.sleep(max(0, found.value.created_at + REPLAY_BEGINS_AFTER - clock.now()))
        end = clock.now() + _SLICE
        while found.value.status == "RUNNING":
            found = self._replays.save(self._pages.next_page(found.value), found)
            if clock.now() >= end or job.batch.time_left() < _TIME_FOR_A_PAGE:
                break
        return found.value


def _unmatched(replay: Replay, events: list[StoredEvent]) -> list[StoredEvent]:
    """Those that ingest is not delivering itself."""
    own = replay.subscription_id, replay.epoch
    return [
        stored
        for stored in events
        if not any((match.subscription_id, match.epoch) == own for match in stored.matches)
    ]
