"""Starting a replay, and watching it."""

from typing import Annotated

from pydantic import Field

from hookline.api.auth import permissions_of
from hookline.api.call import Call
from hookline.api.history.deliveries import require_active
from hookline.api.http.errors import not_found
from hookline.api.http.inputs import NUMBER, TypePatterns
from hookline.api.http.paging import TimeRange
from hookline.api.http.routing import Routes
from hookline.api.http.views import Timestamp, View, plain, when
from hookline.model.delivery.replays import Replay, ReplayScope, ReplayStatus
from hookline.model.ids import new_id
from hookline.model.subscriptions import Subscription
from hookline.model.tenants import Permission
from hookline.model.times import iso
from hookline.pipeline.replay.control import cancel_replay, reviewed, start_replay

route = Routes("Deliveries")


class ReplayRequest(TimeRange):
    """Times are when events were received. By default: all that are kept, up to now."""

    event_types: TypePatterns | None = None
    only_undelivered: bool = Field(
        False,
        description="Leaves out what succeeded and, unless `from` says so, what predates the subscription.",
    )
    ordered: bool = Field(True, description="False sends many at once, which is quicker but not in order.")
    max_events: Annotated[int, Field(ge=1, le=10**9), NUMBER] | None = Field(
        None, description="Stops after queueing so many."
    )


class ReplayView(View, kw_only=True, rename={"start": "from", "end": "to"}):
    replay_id: str
    subscription_id: str
    status: ReplayStatus
    progress: float
    events_examined: int
    events_queued: int
    max_events: int | None = None
    start: Timestamp
    end: Timestamp
    created_at: Timestamp
    completed_at: Timestamp | None = None
    error_message: str | None = None


@route("POST /v1/webhooks/{subscription_id}/replay", Permission.WEBHOOKS_WRITE, status=202, admin_twin=True)
def replay_events(call: Call, body: ReplayRequest) -> ReplayView:
    """Deliver a time range's matching events, oldest first, in the background."""
    return _view(begin_replay(call, call.subscription(), body))


def begin_replay(
    call: Call, subscription: Subscription, body: ReplayRequest, only: ReplayScope | None = None
) -> Replay:
    retention = call.services.rules.retention
    require_active(subscription)
    earliest = subscription.created_at if body.only_undelivered else max(0, call.now - retention)
    start = earliest if body.start is None else body.start
    if Permission.EVENTS_READ not in permissions_of(call.caller):  # it may not list earlier events either
        start = max(start, subscription.created_at)
    replay = Replay(
        replay_id=new_id("replay", call.now),
        owner=subscription.tenant_id,
        subscription_id=subscription.subscription_id,
        epoch=subscription.epoch,
        start=start,
        end=call.now if body.end is None else min(body.end, call.now),
        created_at=call.now,
        expires_at=call.now + retention,
        event_types=tuple(body.event_types or ()),
        only_undelivered=body.only_undelivered,
        only=only,
        ordered=body.ordered,
        max_events=body.max_events,
    )
    start_replay(call.services, replay, subscription)
    return replay


@route("GET /v1/replays/{replay_id}", Permission.WEBHOOKS_READ, takes_tenant=True, admin_twin=True)
def get_replay(call: Call) -> ReplayView:
    """Read a replay's progress. It is complete once all its deliveries are queued."""
    return _view(reviewed(call.store, *_named(call), call.now))


@route("DELETE /v1/replays/{replay_id}", Permission.WEBHOOKS_WRITE, takes_tenant=True, admin_twin=True)
def stop_replay(call: Call) -> ReplayView:
    """Cancel a replay, with what it has queued and not yet delivered. The subscription stays active."""
    return _view(cancel_replay(call.services, *_named(call)))


def _named(call: Call) -> tuple[Replay, Subscription | None]:
    replay_id = call.own_id("replay_id", "replay")
    found = call.store.replays.get(call.tenant_id, replay_id) if replay_id else None
    if found is None or found.value.expires_at <= call.now:
        raise not_found("replay")
    return found.value, call.store.subscriptions.get(found.value.owner, found.value.subscription_id)


def _view(replay: Replay) -> ReplayView:
    return ReplayView(
        replay_id=replay.replay_id,
        subscription_id=replay.subscription_id,
        status=replay.status,
        progress=plain(replay.progress),
        events_examined=replay.examined,
        events_queued=replay.queued,
        max_events=replay.max_events,
        start=iso(replay.start),
        end=iso(replay.end),
        created_at=iso(replay.created_at),
        completed_at=when(replay.completed_at),
        error_message=replay.error,
    )
