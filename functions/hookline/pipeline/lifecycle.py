"""Emits lifecycle events. Only a deployment with the option `lifecycle_events` imports this.

A change and its announcement are stored together. The API then emits the announcement, and the sweeper emits
whatever a fault or a long cascade has left. An event's id is fixed, so emitting it twice makes one event.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from itertools import islice

from msgspec.structs import replace

from hookline.aws.accounts.outbox import entry_key
from hookline.aws.dynamodb.items import Key, Write
from hookline.aws.dynamodb.ranges import Span
from hookline.model.event import lifecycle
from hookline.model.event.events import Event
from hookline.model.event.lifecycle import Announcement, Cascade
from hookline.model.event.operational import Trigger
from hookline.model.tenants import ApiKey, AuthFailure, Tenant
from hookline.model.times import SECOND, Millis
from hookline.pipeline.services import Services

_PAGE = 100
_TIME_IN_A_REQUEST = 3 * SECOND
_TIME_IN_A_SWEEP = 15 * SECOND
# By then the request that made an entry is over, however it ended.
_LEFT_BEHIND_AFTER = 30 * SECOND
_FAULT = "could not emit lifecycle events"


class Announcer:
    """Gives a store the write to make along with a change. Of several tries, the last is the stored one."""

    def __init__(self, cause: Trigger) -> None:
        self._cause = cause
        self.announcement = Announcement()

    def __call__(self, before: Tenant | ApiKey | None, after: Tenant | ApiKey) -> list[Write]:
        match before, after:
            case Tenant() as old, Tenant() as new:
                self.announcement = lifecycle.tenant_announcement(old, new, self._cause)
            case ApiKey() | None as old_key, ApiKey(portal=False) as new_key:
                self.announcement = lifecycle.key_announcement(old_key, new_key, self._cause)
        return [Write(entry_key(self._cause), self.announcement)] if self.announcement.events else []


class Lifecycle:
    def __init__(self, services: Services) -> None:
        self._store, self._outbox, self._intake = services.store, services.store.outbox, services.intake
        self._tenancy, self._clock, self._telemetry = services.tenancy, services.clock, services.telemetry

    @contextmanager
    def announcing(self, cause: Trigger) -> Iterator[Announcer]:
        announcer = Announcer(cause)
        yield announcer
        if announcer.announcement.events:
            # The change is made, and its answer may hold a secret that is shown only once.
            with self._telemetry.surviving(_FAULT, request_id=cause.request_id):
                self._emit_in_request(cause, announcer.announcement)

    def auth_failed(self, key: ApiKey, failure: AuthFailure, source_ip: str | None, cause: Trigger) -> None:
        announcement = Announcement(events=(lifecycle.auth_failed_event(key, failure, source_ip, cause),))
        with self._telemetry.surviving(_FAULT, request_id=cause.request_id):
            if self._outbox.add_auth_failure(key.key_id, cause, announcement):
                self._emit_in_request(cause, announcement)

    def sweep(self) -> None:
        has_time = self._for(_TIME_IN_A_SWEEP)
        with self._telemetry.surviving(_FAULT):
            for key, announcement in self._outbox.made_until(self._clock.now() - _LEFT_BEHIND_AFTER):
                if not has_time():
                    return
                with self._telemetry.surviving(_FAULT):
                    self._emit(key, announcement, has_time)

    def _for(self, duration: Millis) -> Callable[[], bool]:
        end = self._clock.now() + duration
        return lambda: self._clock.now() < end

    def _emit_in_request(self, cause: Trigger, announcement: Announcement) -> None:
        ordered = self._tenancy.of(announcement.events[0].tenant_id).ordering != "none"
        self._emit(entry_key(cause), announcement, self._for(_TIME_IN_A_REQUEST), ordered=ordered)

    def _emit(
        self, key: Key, announcement: Announcement, has_time: Callable[[], bool], *, ordered: bool = False
    ) -> None:
        self._queue(announcement.events, ordered=ordered)
        cascade = announcement.cascade
        while cascade and has_time():
            if cascade := self._emit_page(cascade):
                self._outbox.save(key, Announcement(cascade=cascade))
        if cascade is None:
            self._outbox.remove(key)

    def _emit_page(self, cascade: Cascade) -> Cascade | None:
        """What is left of the cascade."""
        read = self._subscription_events if cascade.keys_done else self._key_events
        page = list(islice(read(cascade, Span(descending=False).past(cascade.after)), _PAGE))
        self._queue([event for _, event in page if event])
        if len(page) == _PAGE:
            return replace(cascade, after=page[-1][0])
        return None if cascade.keys_done else replace(cascade, keys_done=True, after=None)

    def _key_events(self, cascade: Cascade, span: Span) -> Iterator[tuple[str, Event | None]]:
        for key_id, key in self._store.api_keys.walk(cascade.tenant_id, span, _PAGE):
            yield key_id, lifecycle.key_cascade_event(key, cascade.cause) if key else None

    def _subscription_events(self, cascade: Cascade, span: Span) -> Iterator[tuple[str, Event | None]]:
        store = self._store
        if tenant := store.tenants.get(cascade.tenant_id):
            still_open = replace(tenant, closed_at=None)  # shows each subscription's own status
            for subscription_id, each in store.subscriptions.walk(still_open, span, _PAGE):
                yield (
                    subscription_id,
                    lifecycle.subscription_cascade_event(each, cascade.cause) if each else None,
                )

    def _queue(self, events: Sequence[Event], *, ordered: bool = False) -> None:
        if events and (unsent := self._intake.submit(events, ordered=ordered)):
            raise next(iter(unsent.values()))
