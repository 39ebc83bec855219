"""All that was done on the day, and all that the API and the receivers showed of it."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from tests.simulation.changes.record import Periods, millis
from tests.simulation.producer import Published

FINISHED = ("SUCCESS", "FAILED", "SKIPPED")


class Setting(list):
    """The values that something has had, as (since, value)."""

    @property
    def now(self):
        return self[-1][1]

    def set(self, at, value):
        if not self or value != self.now:
            self.append((at, value))

    def stretches(self):
        ends = [since for since, _ in self[1:]] + [math.inf]
        return [(since, end, value) for (since, value), end in zip(self, ends, strict=True)]

    def during(self, start, end=math.inf):
        return [value for since, until, value in self.stretches() if since <= end and start <= until]


@dataclass(eq=False, repr=False)
class Event(Published):
    """`version` is the life of its tenant in which it was published."""

    published_at: int = 0
    received_at: int | None = None
    erasing_from: float = math.inf  # a request that failed may have done part of the work
    erased_at: float = math.inf
    tenant_erased_at: float = math.inf

    __hash__ = object.__hash__
    __eq__ = object.__eq__

    def __repr__(self):
        return f"{self.event_id}{' (again)' * (self.version > 1)}"


class Attempt(NamedTuple):
    at: int
    end: int
    ok: bool
    shown: dict


@dataclass(eq=False, repr=False)
class Delivery:
    """What became of one event at one subscription."""

    party: "Party"
    event: Event
    forms: list = field(default_factory=list)  # each that the API listed, with the time
    shown: dict | None = None  # at the end, or just before its tenant was erased
    requests: list = field(default_factory=list)
    script_runs: list = field(default_factory=list)  # each time, with the outcome
    resent_at: list = field(default_factory=list)
    met: set = field(default_factory=set)  # features that were seen to touch it

    def __repr__(self):
        state = f"{self.shown['status']} {self.reason or ''}".strip() if self.shown else "not listed"
        return f"<{self.event} to {self.party}: {state}, attempted at {[each.at for each in self.attempts]}>"

    @cached_property
    def attempts(self):
        history = self.shown["attempt_history"] if self.shown else ()
        times = (millis(each["attempted_at"]) for each in history)
        return [
            Attempt(at, at + each["response_time_ms"], each["success"], each)
            for at, each in zip(times, history, strict=True)
        ]

    @cached_property
    def created_at(self):
        return millis(self.shown["created_at"])

    @cached_property
    def ended_at(self):
        """Of its latest run, as nearly as the API tells."""
        if self.shown["status"] not in FINISHED:
            return math.inf
        return max([millis(self.shown["completed_at"]), *(each.end for each in self.attempts)])

    @cached_property
    def first_sent_at(self):
        return min((each.at for each in (*self.requests, *self.attempts)), default=math.inf)

    @cached_property
    def first_tried_at(self):
        """Or earlier, since a batch's scripts run before its deliveries have their turns."""
        return min([self.first_sent_at, *(at for at, outcome in self.script_runs if outcome == "skips")])

    @cached_property
    def reruns(self):
        """When a resend or a replay was asked for that may have given it a new run."""
        replays = (each.at for each in self.party.replays if each.at >= self.event.published_at)
        return sorted([*self.resent_at, *replays])

    @property
    def reason(self):
        return self.shown.get("failure_reason") or self.shown.get("resend_failure_reason")

    @property
    def sequence(self):
        return self.event.tenant_id, self.event.version, self.event.ordering_key

    def form_at(self, time):
        return next((form for at, form in reversed(self.forms) if at <= time), None)


@dataclass
class Replay:
    at: int
    asked: dict
    shown: dict
    cancelled_at: float = math.inf


class Party:
    """A subscription with its receiver. A tenant that is made again has new ones."""

    def __init__(self, tenant_id, receiver):
        self.tenant_id, self.receiver = tenant_id, receiver
        self.subscription = None
        self.fields = {}  # as the plan gave them
        self.waits, self.breaker, self.limit, self.script, self.timeout = (Setting() for _ in range(5))
        self.inactive = Periods()
        self.disabled_at, self.retried_at, self.replays = [], [], []
        self.erased_at = math.inf
        self.by_event = {}

    def __repr__(self):
        return self.receiver.host

    def delivery(self, event):
        if event not in self.by_event:
            self.by_event[event] = Delivery(self, event)
        return self.by_event[event]

    @property
    def deliveries(self):
        """Those that the API showed, in publish order."""
        found = (each for each in self.by_event.values() if each.shown)
        return sorted(found, key=lambda each: (each.event.version, each.event.number))

    @cached_property
    def attempts(self):
        return sorted(
            (each for delivery in self.deliveries for each in delivery.attempts), key=lambda a: a.at
        )


@dataclass
class Erasure:
    """Of the tenant."""

    asked_at: int
    reported_at: float = math.inf
    names: list = field(default_factory=list)  # the ids of its subscriptions and replays
    left: list = field(default_factory=list)  # the keys of items that named it after that
    inherited: dict = field(default_factory=dict)  # the counts that a new tenant of its id began with
