"""What is done on a mixed day, and when. It follows from the seed alone, so two days can share one plan."""

import random
from typing import NamedTuple

from hookline.model.times import DAY, HOUR, MINUTE, SECOND
from tests.simulation.producer import ORDERINGS

CYCLES = [1, 2, 4, 8, 16]  # the profile's own schedule
SIX_DAYS = [86_400] * 6
SCHEDULES = ([], [2, 5], [20], [20, 40], [60, 300], [60, 300], [5, 1200], SIX_DAYS)
LIMITS = (2, 0.1, 0.1, 0.02, 10 / 3600)
SCRIPTS = ("passes", "skips", "skips", "fails", "fails", "overruns", "overruns", "overruns", "overruns")
AILMENTS = ("down", "down", "busy", "redirects", "hangs", "slow", "slow", "slow", "refuses some", "no tokens")
_GAPS = (0, 0, SECOND, SECOND, 3 * SECOND, 10 * SECOND, 30 * SECOND, MINUTE, 4 * MINUTE, 20 * MINUTE)
_SHORT_GAPS = (0, SECOND, SECOND, 3 * SECOND, 10 * SECOND, 30 * SECOND)
_MAX_EVENTS = 13


class Step(NamedTuple):
    """`action` names a method of the day. The next step comes `gap` after this one began."""

    action: str
    given: dict
    gap: int


class Plan:
    def __init__(self, seed, size=9):
        self._random = rng = random.Random(f"plan {seed}")
        self.ordering = rng.choice(["none", *ORDERINGS])
        self.tenant_limit = rng.choice(LIMITS) if rng.random() < 0.05 else None
        self.has_neighbour = rng.random() < 0.2
        self.subscriptions = [self._subscription(system_wide=False)]
        if rng.random() < 0.25:
            self.subscriptions.append(self._subscription(system_wide=rng.random() < 0.5))
        self.steps = []
        self._events = 0
        self._has_erased = False
        self._gaps = rng.choice([_GAPS, _SHORT_GAPS])
        episodes = {
            self._publish: 1.5,
            self._ailment: 1.5,
            self._limit: 2,
            self._replay: 2,
            self._resend: 1,
            self._retry_now: 1,
            self._pause: 0.7,
            self._edit: 0.8,
            self._script: 1.7,
            self._revoke_tokens: 0.2,
            self._erase_event: 0.8,
            self._erase_tenant: 0.5,
            self._late_stream: 0.9,
            self._late_sweeps: 0.7,
            self._outage: 1.1,
            self._crash: 0.3,
        }
        # Features meet on deliveries that wait, so most days begin with some that have to.
        rng.choice([self._backlog, self._backlog, self._backlog, self._ailment, self._publish])(0)
        for episode in rng.choices(list(episodes), list(episodes.values()), k=size):
            episode(rng.choice([0, *range(len(self.subscriptions))]))
        settings = [*self.subscriptions, *(step.given for step in self.steps)]
        if any(each.get("retry_schedule") == SIX_DAYS for each in settings):
            self._add("mend_scripts")  # or a circuit could be probed for six days

    def _subscription(self, system_wide):
        rng = self._random
        schedule = {"profile": "cycles"} if rng.random() < 0.25 else {"retry_schedule": rng.choice(SCHEDULES)}
        return schedule | {
            "system_wide": system_wide,
            "timeout_seconds": rng.choice([3, 3, 3, 3, 5, 5, 5, 30]),
            "circuit_breaker": rng.random() < 0.7,
            "disable_after_failures": rng.choice([0, 0, 3, 10]),
            "rate_limit_per_second": rng.choice(LIMITS) if rng.random() < 0.2 else None,
            "transformation": rng.choice(SCRIPTS) if rng.random() < 0.3 else None,
            "auth": rng.random() < 0.25,
        }

    def _add(self, action, gaps=None, **given):
        self.steps.append(Step(action, given, self._random.choice(gaps or self._gaps)))

    def _publish(self, party, counts=(1, 2, 3, 7), gaps=None):
        rng = self._random
        count = max(1, min(rng.choice(counts), _MAX_EVENTS - self._events))
        keys = {self._events + n: rng.choice([None, None, "k", "l"]) for n in range(count)}
        self._events += count
        self._add("publish", gaps, keys=keys)

    def _backlog(self, party):
        rng = self._random
        lasts = rng.choices([20 * SECOND, 90 * SECOND, 8 * MINUTE, 5 * HOUR], [30, 40, 28, 2])[0]
        ailment = rng.choice(["down", "down", "busy", "redirects", "hangs", "no tokens"])
        ailment = rng.choice([ailment, "redirects"]) if lasts > HOUR else ailment
        has_auth = self.subscriptions[party]["auth"]
        self._add(
            "ail",
            [0],
            party=party,
            ailment=ailment if has_auth or ailment != "no tokens" else "down",
            lasts=lasts,
        )
        self._publish(party, counts=[10] if lasts > HOUR else (4, 7, 10, 10))
        if lasts > HOUR:
            self.subscriptions[party] |= {"retry_schedule": SIX_DAYS}
            self.steps[-1] = self.steps[-1]._replace(gap=lasts - MINUTE)
            rng.choice([self._erase_event, self._erase_event, self._resend, self._edit])(party)
        elif rng.random() < 0.25:  # while the retries are still due together
            self.steps[-1] = self.steps[-1]._replace(gap=SECOND)
            rng.choice([self._script, self._script, self._outage])(party)

    def _ailment(self, party):
        rng = self._random
        lasts = rng.choice([3 * SECOND, 20 * SECOND, 20 * SECOND, 90 * SECOND, 8 * MINUTE, 25 * MINUTE])
        self._add("ail", [0], party=party, ailment=rng.choice(AILMENTS), lasts=lasts)
        self._publish(party, counts=(1, 3, 7, 10))
        if rng.random() < 0.25:
            self.steps[-1] = self.steps[-1]._replace(gap=lasts)

    def _limit(self, party):
        rng = self._random
        is_tenants = rng.random() < 0.45
        for rate in [rng.choice([None, *LIMITS]), *rng.choice([[], [], [None], [None], [2]])]:
            if is_tenants:
                self._add("limit_tenant", rate=rate)
            else:
                self._add("change", party=party, rate_limit_per_second=rate)

    def _replay(self, party):
        rng = self._random
        asked = {"only_undelivered": rng.random() < 0.35, "ordered": rng.random() < 0.5}
        if rng.random() < 0.5:  # by when most deliveries have ended
            self.steps[-1] = self.steps[-1]._replace(gap=8 * MINUTE)
        if rng.random() < 0.4:
            self._add("replay", party=party, **asked)
            return
        if rng.random() < 0.7:  # so that there is something left to cancel
            self._add("ail", [0], party=party, ailment=rng.choice(["down", "slow"]), lasts=20 * SECOND)
        self._add("replay", [0, 2005, 2500, 3 * SECOND, 5 * SECOND, 15 * SECOND], party=party, **asked)
        self._add("cancel_replay", [0, SECOND, MINUTE], party=party)
        if rng.random() < 0.5:
            self._publish(party, counts=[1])

    def _resend(self, party):
        self._add("resend", party=party, number=self._random.randrange(self._events))

    def _retry_now(self, party):
        self._add("retry_now", party=party)

    def _pause(self, party):
        self._add("pause", party=party)
        if self._random.random() < 0.3:
            self._publish(party, counts=[1, 2])
        if self._random.random() < 0.85:
            self._add("resume", party=party)

    def _edit(self, party):
        rng = self._random
        edits = [
            {"name": f"n{len(self.steps)}"},
            {"url": f"moved-{len(self.steps)}"},
            {"retry_schedule": rng.choice(SCHEDULES)},
            {"timeout_seconds": rng.choice([3, 5])},
            {"circuit_breaker": rng.random() < 0.6},
        ]
        self._add("change", party=party, **rng.choice(edits))

    def _script(self, party):
        self._add("change", party=party, transformation=self._random.choice([None, *SCRIPTS]))

    def _revoke_tokens(self, party):
        self._add("revoke_tokens", party=party)

    def _erase_event(self, party):
        newest = self._events - 1  # which makes every other probe
        self._add("erase_event", number=self._random.choice([newest, self._random.randint(0, newest)]))

    def _erase_tenant(self, party):
        if self._has_erased:
            return
        rng, self._has_erased = self._random, True
        self._add("erase_tenant", [0])
        self._add("await_erasure", [0, 0, 0, 10 * MINUTE])
        if rng.random() < 0.75:
            self._add("make_tenant", [0])
            self._events = 0
            rng.choice([self._publish, self._backlog])(0)

    def _late_stream(self, party):
        lasts = [2 * MINUTE, 4 * MINUTE, 10 * MINUTE, HOUR, DAY + 3 * MINUTE, DAY + 2 * HOUR]
        self._add("hold_up", source="stream", lasts=self._random.choice(lasts))

    def _late_sweeps(self, party):
        self._add("hold_up", source="sweeps", lasts=self._random.choice([45 * SECOND, 4 * MINUTE, HOUR]))

    def _outage(self, party):
        rng = self._random
        lasts = rng.choices([MINUTE, 6 * MINUTE, 20 * MINUTE, 90 * MINUTE, DAY], [40, 44, 8, 7.6, 0.4])[0]
        if rng.random() < 0.4:  # so that a retry falls due in it
            self._add("ail", [0], party=party, ailment="down", lasts=3 * SECOND)
            self._publish(party, counts=[1, 2], gaps=[SECOND])
        self._add("outage", of=rng.choice(["table", "writes"]), lasts=lasts)

    def _crash(self, party):
        self._add("crash", [0, SECOND], after_calls=self._random.randint(0, 12))
