"""All that was done on the day, and all that the API showed each time it was looked at."""

import math
import re
from collections import defaultdict
from dataclasses import dataclass, field
from datetime import datetime

from hookline.model.times import MINUTE
from hookline.runtime import grouped
from tests.simulation.producer import number_in
from tests.support.api import Subscribed
from tests.world.network import Endpoint

FINISHED = ("SUCCESS", "FAILED")
_WRITE = re.compile(r"dynamodb\..*(put|write|update|delete).*")


def millis(timestamp):
    return round(datetime.fromisoformat(timestamp).timestamp() * 1000)


class Periods(list):
    """The times during which something was so, as [start, end]."""

    @property
    def ongoing(self):
        return bool(self) and self[-1][1] == math.inf

    def begin(self, at):
        if not self.ongoing:
            self.append([at, math.inf])

    def end(self, at):
        if self.ongoing:
            self[-1][1] = at

    def touch(self, start, end=math.inf):
        return any(begun <= end and start < ended for begun, ended in self)


@dataclass
class Rerun:
    """A resend or a replay. Looks are numbered, and its new runs show after `after_look`, by `by_look`."""

    at: int
    after_look: int
    by_look: float = math.inf
    event_id: str | None = None  # of a resend
    asked: dict = field(default_factory=dict)  # of a replay, like the rest
    shown: dict | None = None
    expired: bool = False
    cancelled_at: int | None = None

    def took_up(self, delivery, look):
        """Whether it is a replay from after the event's arrival, and was asked for before this look."""
        arrived_at = datetime.fromisoformat(delivery["created_at"]).timestamp() * 1000
        return not self.event_id and self.after_look < look and arrived_at <= self.at

    def may_restart(self, delivery):
        if self.event_id:
            return self.event_id == delivery["event_id"]
        return not (self.asked["only_undelivered"] and delivery["status"] == "SUCCESS")


@dataclass(eq=False)
class Party:
    """A subscription with its receiver."""

    system_wide: bool
    waits: list[int]
    failure_limit: int
    endpoint: Endpoint
    subscription: Subscribed
    inactive: Periods = field(default_factory=Periods)
    resumed_at: int = 0  # which clears its failures, even if it was active already
    disabled_at: set[int] = field(default_factory=set)
    reruns: list[Rerun] = field(default_factory=list)
    # By event id: each form that its delivery has shown, by the look that first saw it.
    forms: dict[str, dict[int, dict]] = field(default_factory=lambda: defaultdict(dict))
    gone_at: dict[str, int] = field(default_factory=dict)  # when a delivery was first missed from the list

    @property
    def replays(self):
        return [each for each in self.reruns if each.shown]

    def latest(self, event_id, look=math.inf):
        forms = self.forms.get(event_id, {})
        return next((form for seen, form in reversed(forms.items()) if seen <= look), None)

    def deliveries(self):
        return list(map(self.latest, self.forms))

    def requests(self):
        return defaultdict(list, grouped(self.endpoint.requests, lambda each: f"e{number_in(each)}"))

    def look(self, number, now, is_stale):
        admin, path = self.subscription.admin, self.subscription.path
        shown = self.subscription.read()
        if shown.get("disabled_reason") == "consecutive_failures" and not self.inactive.ongoing:
            self.inactive.begin(millis(shown["inactive_since"]))
            self.disabled_at.add(millis(shown["inactive_since"]))
        for replay in self.replays:
            answer = admin.request("GET", f"/v1/replays/{replay.shown['replay_id']}")
            replay.expired = answer.status == 404
            replay.shown = replay.shown if replay.expired else answer.json
            if replay.shown["status"] != "RUNNING":
                replay.by_look = min(replay.by_look, number)
        if not is_stale():
            return
        rows = self.subscription.deliveries()
        for event_id in self.forms.keys() - {row["event_id"] for row in rows}:
            self.gone_at.setdefault(event_id, now)
        for row in rows:
            known = self.latest(row["event_id"]) or {}
            if row != {name: value for name, value in known.items() if name != "attempt_history"}:
                form = admin.get(f"{path}/deliveries/{row['delivery_id']}")
                form.pop("request", None)  # rebuilt from the subscription as it is now, and so no history
                self.forms[row["event_id"]][number] = form


@dataclass
class Listed:
    received_at: int
    seen_at: int
    place: tuple  # sorts as the API lists, oldest first


class Record:
    def __init__(self, world, parties, retention):
        self._world, self.parties, self._retention = world, parties, retention
        self._writes_seen = None
        self.looks = 0
        self.events = {}
        self.published_at = {}
        self.listed = {}
        self.stored_again = set()  # its message was stuck in ingest until the event had expired
        self.hidden, self.tightened = Periods(), Periods()

    def look(self):
        self.looks += 1
        writes = self._writes()
        for party in self.parties:
            party.look(self.looks, self._world.clock.now(), self._is_stale)
        if not self._is_stale():
            return
        self._writes_seen = writes
        rows = self._world.admin.all("/v1/admin/events", tenant_id="a", event_type="order.*", limit=100)
        for index, row in enumerate(rows):
            received_at = millis(row["received_at"])
            listed = Listed(received_at, self._world.clock.now(), ())
            first = self.listed.setdefault(row["event_id"], listed)
            if received_at >= first.received_at + self._retention:
                self.stored_again.add(row["event_id"])
            else:
                first.place = (received_at, -index)

    def _writes(self):
        return sum(count for name, count in self._world.calls.items() if _WRITE.fullmatch(name))

    def _is_stale(self):
        """Lists of deliveries and events change only by a write, or as what they hold expires."""
        expiry = min(self.published_at.values(), default=math.inf) + self._retention - MINUTE
        return self._writes() != self._writes_seen or self._world.clock.now() >= expiry
