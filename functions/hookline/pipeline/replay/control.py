"""Starting a replay, cancelling it, and saying how it has ended."""

from itertools import islice

from msgspec.structs import replace

from hookline.aws.dynamodb.ranges import Span
from hookline.aws.store import Store
from hookline.aws.traffic.deliveries import DeliveryRecords
from hookline.model.delivery.deliveries import Delivery
from hookline.model.delivery.replays import Replay
from hookline.model.jobs import REPLAY_STARTED, ReplayRef
from hookline.model.subscriptions import Subscription
from hookline.model.times import DAY, Millis
from hookline.pipeline.replay.late import REPLAY_BEGINS_AFTER
from hookline.pipeline.services import Services
from hookline.pipeline.stopped import report_stops
from hookline.wire.terms import terms_of

# A replay sends oldest first, so what it has yet to send is among its last deliveries.
_REVIEWED_DELIVERIES = 300
_REVIEWED_REPLAYS = 20


def start_replay(services: Services, replay: Replay, subscription: Subscription) -> None:
    replays = services.store.replays
    if replay.epoch:  # this one may take over the deliveries that show an earlier one to have been cut short
        recent = replays.started_since(replay.owner, replay.created_at - 7 * DAY)
        for replay_id in islice(recent, _REVIEWED_REPLAYS):
            earlier = replays.get(replay.owner, replay_id)
            if earlier and earlier.value.subscription_id == replay.subscription_id:
                reviewed(services.store, earlier.value, subscription, services.clock.now())
    # The message first, or a start that failed would leave a replay that nobody knows of.
    started = ReplayRef(replay.owner, replay.replay_id)
    services.jobs.send(REPLAY_STARTED, started, owner=replay.owner, delay=REPLAY_BEGINS_AFTER)
    replays.create(replay)


def cancel_replay(services: Services, replay: Replay, subscription: Subscription | None) -> Replay:
    """Also stops what it has queued and not yet delivered. With nothing queued, it keeps its status."""
    store, now = services.store, services.clock.now()
    replay, named = reviewed(store, replay, subscription, now), (replay.owner, replay.replay_id)
    if subscription is None or replay.status == "CANCELLED" or replay.is_stopped_by(subscription):
        return replay
    if replay.status != "RUNNING" and not _may_have_unfinished(store.deliveries, replay, subscription):
        return store.replays.change(*named, lambda each: replace(each, catches_up=False)) or replay
    store.subscriptions.change(
        replay.owner, replay.subscription_id, lambda each: each.with_replay_cancelled(replay.replay_id, now)
    )
    # Others wait behind its deliveries' reservations, and the stream would take a minute to report the stop.
    if terms_of(subscription, services.profiles).rate_limit_per_second:
        with services.telemetry.surviving("slots are left to the stream to give back"):
            report_stops(services.jobs, [(replay.owner, replay.subscription_id)])
    return store.replays.change(*named, lambda each: each.ended("CANCELLED", now)) or replay


def reviewed(store: Store, replay: Replay, subscription: Subscription | None, now: Millis) -> Replay:
    """The replay as it stands. One that had queued everything is cut short if a stop cancelled any."""
    if replay.status == "COMPLETED" and subscription and replay.is_stopped_by(subscription):
        deliveries, _ = _last_deliveries(store.deliveries, replay, subscription)
        if any(each.failure_reason == "subscription_inactive" for each in deliveries):
            replay = note_cut_short(store, replay.owner, replay.replay_id, subscription, now) or replay
    return replay.under(subscription, now)


def note_cut_short(
    store: Store, owner: str, replay_id: str, subscription: Subscription | None, now: Millis
) -> Replay | None:
    def cut_short(replay: Replay) -> Replay:
        return replay.cut_short(subscription, now) if replay.status == "COMPLETED" else replay

    return store.replays.change(owner, replay_id, cut_short)


def _may_have_unfinished(records: DeliveryRecords, replay: Replay, subscription: Subscription) -> bool:
    """Among its last deliveries or those that wait for a retry. True too if they are too many to tell."""
    deliveries, are_all = _last_deliveries(records, replay, subscription)
    if not all(each.finished for each in deliveries):
        return True
    if are_all:
        return False
    walk = records.waiting(subscription, Span(), _REVIEWED_DELIVERIES)
    waiting = [record for _, record in islice(walk, _REVIEWED_DELIVERIES)]
    return len(waiting) == _REVIEWED_DELIVERIES or any(
        each and each.value.replay_id == replay.replay_id for each in waiting
    )


def _last_deliveries(
    records: DeliveryRecords, replay: Replay, subscription: Subscription
) -> tuple[list[Delivery], bool]:
    """As they stand, and whether they are all that the replay has."""
    if not replay.queued:
        return [], True
    span = Span(high=f"{replay.last_queued or replay.cursor}~")
    walk = records.walk(subscription, span, _REVIEWED_DELIVERIES)
    examined = [each for _, each in islice(walk, _REVIEWED_DELIVERIES)]
    own = [each.under(subscription) for each in examined if each.replay_id == replay.replay_id]
    return own, len(examined) < _REVIEWED_DELIVERIES or len(own) >= replay.queued
