"""A replay: background work that delivers a time range's events again."""

from typing import Literal

from msgspec import Struct
from msgspec.structs import replace

from hookline.model.ids import time_of
from hookline.model.subscriptions import Subscription
from hookline.model.times import Millis

ReplayStatus = Literal["RUNNING", "COMPLETED", "FAILED", "CANCELLED"]
# Narrows `only_undelivered`: to deliveries that failed, or to events that were never attempted.
ReplayScope = Literal["failed", "unattempted"]

CUT_SHORT = (
    "It was cut short: the subscription stopped being active before all its events were sent. "
    "Once it is active, replay with only_undelivered."
)


class Planned(Struct, frozen=True, array_like=True):
    position: str
    tenant_id: str
    event_id: str


class Replay(Struct, frozen=True, kw_only=True, omit_defaults=True):
    replay_id: str
    owner: str
    subscription_id: str
    epoch: int
    start: Millis
    end: Millis
    created_at: Millis
    expires_at: Millis
    event_types: tuple[str, ...] = ()
    only_undelivered: bool = False
    only: ReplayScope | None = None
    ordered: bool = True
    max_events: int | None = None

    status: ReplayStatus = "RUNNING"  # COMPLETED once all its deliveries are queued
    first: str | None = None  # the first position examined
    cursor: str | None = None  # and the last
    # The next page under `only_undelivered`. It is saved first, since sending it takes it off the lists.
    planned: tuple[Planned, ...] = ()
    planned_to: str | None = None
    last_queued: str | None = None
    examined: int = 0
    queued: int = 0
    error: str | None = None
    completed_at: Millis | None = None
    catches_up: bool = True  # on what shows up after it has completed

    @property
    def stored_format(self) -> int:
        return 2 if self.only or self.max_events or self.status == "CANCELLED" else 1

    @property
    def progress(self) -> float:
        """The share of the time range that is done."""
        if self.status == "COMPLETED":
            return 1
        if self.first is None or self.cursor is None:
            return 0
        start = time_of(self.first)
        return round(min(0.99, (time_of(self.cursor) - start) / max(1, self.end - start)), 3)

    @property
    def room(self) -> int | None:
        """How many more events it may queue; None is any number."""
        return None if self.max_events is None else self.max_events - self.queued

    def is_stopped_by(self, subscription: Subscription | None) -> bool:
        return subscription is None or not subscription.active or subscription.epoch != self.epoch

    def under(self, subscription: Subscription | None, now: Millis) -> "Replay":
        """It has ended with its cancellation or its subscription, though its item may not say so yet."""
        if subscription and (cancelled_at := subscription.cancelled_replays.get(self.replay_id)):
            return self.ended("CANCELLED", cancelled_at)
        if self.status == "RUNNING" and self.is_stopped_by(subscription):
            return self.cut_short(subscription, now)
        return self

    def cut_short(self, subscription: Subscription | None, now: Millis) -> "Replay":
        stopped_at = subscription.end_of_epoch(self.epoch) if subscription else None
        return self.ended("FAILED", stopped_at or now, CUT_SHORT)

    def ended(self, status: ReplayStatus, now: Millis, error: str | None = None) -> "Replay":
        # Its plan names events, which may be those of a tenant that is later erased.
        return replace(self, status=status, error=error, completed_at=now, planned=())
