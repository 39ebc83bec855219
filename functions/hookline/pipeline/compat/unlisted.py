"""For version 0.1.0, which did not list its running replays, replayed deliveries or stashed bodies."""

from hookline.aws.erasure.inbox import Inbox
from hookline.aws.traffic.replays import Replays
from hookline.model.delivery.replays import Replay
from hookline.model.ids import SYSTEM_TENANT
from hookline.model.jobs import EventErasure
from hookline.model.times import Millis
from hookline.pipeline.tenancy import Tenancy


def list_if_running(replays: Replays, replay: Replay) -> None:
    if replay.status == "RUNNING":
        replays.list_as_running(replay)


def subscriptions_that_may_have_replayed(tenancy: Tenancy, tenant_id: str) -> set[tuple[str, str]]:
    """By owner and id: all that can see the tenant's events."""
    contexts = tenancy.load({tenant_id, SYSTEM_TENANT}).values()
    return {(each.tenant_id, each.subscription_id) for context in contexts for each in context.subscriptions}


def erase_unnamed_bodies(inbox: Inbox, erasure: EventErasure, now: Millis) -> str | None:
    """One page of those whose keys do not name their event. Returns where to go on from, if anywhere."""
    if erasure.in_inbox is None:
        return None
    page, wanted = inbox.unnamed(erasure.in_inbox), (erasure.tenant_id, erasure.event_id)
    inbox.remove([each.key for each in page.found if each[1:] == wanted], now)
    return page.last
