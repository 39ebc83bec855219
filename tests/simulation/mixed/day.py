"""Carries out a plan, and keeps the record by which the day is judged."""

import random
import zlib
from functools import partial
from urllib.parse import urlsplit

from hookline.model.times import DAY, HOUR, MINUTE, SECOND
from tests.aws_model.scheduler import Scheduler
from tests.aws_model.threads import cooperating
from tests.simulation.changes.record import millis
from tests.simulation.mixed.customers import Receiver, transform
from tests.simulation.mixed.functions import ForgetfulStream, Functions, LazyThreads
from tests.simulation.mixed.plan import CYCLES, Plan
from tests.simulation.mixed.record import FINISHED, Erasure, Event, Party, Replay
from tests.simulation.producer import Producer
from tests.simulation.repeatable import repeatable
from tests.world.scripted import ScriptedWorld
from tests.world.world import START

TENANT, NEIGHBOUR = "the-tenant", "neighbour"
_NEIGHBOURS_NUMBERS_FROM = 1000
_LONGEST = 40 * DAY


class MixedDay:
    def __init__(self, seed, weather, plan=None, breakers=True):
        """Without `breakers`, it is the same day but that no subscription ever has one."""
        self.seed, self.weather, self._breakers = seed, weather, breakers
        self.plan = plan or Plan(seed)
        self.taken = []  # the steps, with their times
        self.parties = []
        self.events = {}  # by number and life
        self.erasure = None
        self.compared = False  # with the same day without breakers
        self.erasing_calls = []  # for each event that was erased: it, and the calls that the request made
        self._current = {}  # the parties that the plan's numbers now mean
        self._life, self._exists, self._tenant_limit = 0, False, None

    def play(self):
        clock = Scheduler(START)
        with repeatable(self.seed), cooperating(clock):
            self._build(clock)
            try:
                self._follow_plan()
                self._finish()
            finally:
                self.faults.stop()
        return self

    @property
    def deliveries(self):
        return [delivery for party in self.parties for delivery in party.deliveries]

    def ordering_of(self, event):
        return self.plan.ordering if event.tenant_id == TENANT else "none"

    def _build(self, clock):
        rng = random.Random(self.seed)
        self.world = world = ScriptedWorld(self._transform, clock=clock, workers=LazyThreads(clock, rng))
        world.batch_size = rng.choice([10, 100] if self.weather.fair else [1, 3, 10, 100])
        world.stream = stream = ForgetfulStream(clock, world.cloud.dynamodb, shards=rng.randint(1, 2))
        if not self.weather.fair:
            stream.batch_size = lambda: rng.choice([3, 10, 1000, 1000])
            stream.loses_checkpoint = lambda: rng.random() < 0.15
        self._admin, self._now = world.admin, clock.now
        self.faults = Functions(world, self.weather, rng)

    def _follow_plan(self):
        self.make_tenant()
        if self.plan.has_neighbour:
            self._subscribe(NEIGHBOUR, {"retry_schedule": [5], "timeout_seconds": 3})
        for action, given, gap in self.plan.steps:
            began_at, given = self._now(), dict(given)
            if "party" in given:
                given["party"] = self._current[given["party"]]
            is_ours = action in ("hold_up", "outage", "crash", "await_erasure", "make_tenant")
            if self._exists or is_ours:
                self.taken.append((began_at, f"{action} {given}"))
                getattr(self, action)(**given)
            self.faults.run(gap if action == "await_erasure" else began_at + gap - self._now())

    def _finish(self):
        self.faults.run_until_idle(_LONGEST)
        # The real sweeper runs for ever, and a loss shows only after a sweep that has not crashed.
        for _ in range(40 if self.faults.lost_records else 3):
            self.faults.run(MINUTE)
            self.faults.sweep()
        self.faults.run_until_idle(2 * DAY)  # a stall of the stream can last over one
        self._read_everything(party for party in self.parties if party.erased_at > self._now())
        if self.erasure:
            self._search_table(self.erasure.names if self._exists else [TENANT, *self.erasure.names])

    # The plan's actions.

    def make_tenant(self):
        if self.erasure:
            if self.erasure.reported_at > self._now():
                return
            self._search_table([TENANT, *self.erasure.names])
        self._life, self._exists = self._life + 1, True
        rng = random.Random(f"producer {self.seed} {self._life}")
        self._producer = Producer(self.world, rng, {TENANT: self.plan.ordering})
        if self.erasure:
            stats = self._admin.get("/v1/admin/stats", tenant_id=TENANT, interval="day", **{"from": START})
            self.erasure.inherited = stats["totals"] | {"waiting": stats["waiting"]}
        self._tenant_limit = None
        for number, fields in enumerate(self.plan.subscriptions):
            if not (fields["system_wide"] and number in self._current):
                self._current[number] = self._subscribe(None if fields["system_wide"] else TENANT, fields)
        if self.plan.tenant_limit:
            self.limit_tenant(self.plan.tenant_limit)

    def publish(self, keys):
        self._producer.publish([self._event(number, TENANT, key) for number, key in keys.items()])
        if self.plan.has_neighbour and len(keys) > 1:
            event = self._event(_NEIGHBOURS_NUMBERS_FROM + len(self.events), NEIGHBOUR, None)
            data = {"n": event.number, "v": event.version}
            self.world.enqueue(self.world.tenant(NEIGHBOUR).event(data=data, event_id=event.event_id))

    def publish_over_http(self, number):
        event = self._event(number, TENANT, None)
        self.world.tenant(TENANT).publish(data={"n": number, "v": event.version}, event_id=event.event_id)

    def ail(self, party, ailment, lasts):
        party.receiver.ail(ailment, lasts)

    def revoke_tokens(self, party):
        party.receiver.revoke_tokens()

    def change(self, party, **fields):
        waiting, limit = self._look(party), party.limit.now
        party.fields |= fields
        party.subscription.patch(**self._for_the_api(party, fields))
        self._note_settings(party)
        if "rate_limit_per_second" in fields:
            self._note_new_limit(party, limit, waiting)
        else:
            _meet(waiting, "edit")

    def mend_scripts(self):
        for party in self._current.values():
            if party.script.now == "fails":
                self.change(party, transformation="passes")

    def limit_tenant(self, rate):
        own = [party for party in self._current.values() if party.tenant_id]
        before = [(party, party.limit.now, self._look(party) if party.by_event else []) for party in own]
        self._admin.ok("PATCH", f"/v1/admin/tenants/{TENANT}", {"rate_limit_per_second": rate})
        self._tenant_limit = rate
        for party, limit, waiting in before:
            self._note_settings(party)
            self._note_new_limit(party, limit, waiting, "tenant's limit")

    def pause(self, party):
        self._look(party)
        party.subscription.patch(status="PAUSED")
        party.inactive.begin(self._now())

    def resume(self, party):
        self._look(party)
        party.inactive.end(self._now())
        party.subscription.patch(status="ACTIVE")

    def replay(self, party, **asked):
        self._look(party)
        if party.inactive.ongoing:
            self.resume(party)
        at, answer = self._now(), self._admin.request("POST", f"{party.subscription.path}/replay", asked)
        assert answer.status in (202, 409), answer.content
        if answer.status == 202:
            party.replays.append(Replay(at, asked, answer.json))

    def cancel_replay(self, party):
        if party.replays and (replay := party.replays[-1]).cancelled_at > self._now():
            replay.shown = self._admin.ok("DELETE", f"/v1/replays/{replay.shown['replay_id']}")
            replay.cancelled_at = self._now()
            self._look(party)

    def resend(self, party, number):
        self._look(party)
        delivery = party.by_event.get(self.events.get((number, self._life)))
        if delivery and delivery.forms:
            path = f"{party.subscription.path}/deliveries/{delivery.forms[-1][1]['delivery_id']}/resend"
            delivery.resent_at.append(self._now())

            def ask():
                if self._admin.request("POST", path).status == 202:
                    delivery.met.add("resend")

            self.faults.carelessly(ask)

    def retry_now(self, party):
        waiting = self._look(party)
        party.retried_at.append(self._now())
        if self._admin.request("POST", f"{party.subscription.path}/retry-now", {}).status == 202:
            _meet((each for each in waiting if each.forms[-1][1]["status"] == "RETRYING"), "retry-now")

    def erase_event(self, number):
        """As a careful operator does, who asks again in case the first request failed."""
        event = self.events[number, self._life]
        event.erasing_from = min(event.erasing_from, self._now())
        path = f"/v1/admin/events/{event.event_id}/data"
        erase = partial(self._admin.request, "DELETE", path, tenant_id=TENANT)
        if not self.weather.fair:
            self.faults.carelessly(erase)
        before = self.faults.sure_calls
        if erase().status == 204:
            event.erased_at = min(event.erased_at, self._now())
            self.erasing_calls.append((event, self.faults.sure_calls - before))

    def erase_tenant(self):
        self._read_everything(party for party in self.parties if party.tenant_id != NEIGHBOUR)
        self._admin.ok("DELETE", f"/v1/admin/tenants/{TENANT}")
        self.erasure, self._exists = Erasure(self._now()), False
        for event in self.events.values():
            if event.tenant_id == TENANT:
                event.tenant_erased_at = self._now()
        for party in self.parties:
            if party.tenant_id == TENANT:
                party.erased_at = self._now()
                self.erasure.names += [party.subscription.id, *(r.shown["replay_id"] for r in party.replays)]

    def await_erasure(self):
        erasure = self.erasure
        while (waited := self._now() - erasure.asked_at) < 4 * DAY:
            self.faults.run(min(max(31 * SECOND, waited // 5), 2 * HOUR))
            if self._admin.request("GET", f"/v1/admin/tenants/{TENANT}").status == 404:
                erasure.reported_at = self._now()
                self._search_table([TENANT, *erasure.names])
                return
            if waited > 5 * MINUTE:
                self.faults.sweep()

    def hold_up(self, source, lasts):
        self.faults.trouble(source, lasts)

    def outage(self, of, lasts):
        self.faults.trouble(of, lasts)

    def crash(self, after_calls):
        self.faults.crash(after_calls)

    # Keeping the record.

    def _event(self, number, tenant_id, key):
        life = self._life if tenant_id == TENANT else 1
        self.events[number, life] = Event(number, tenant_id, "order.paid", key, life, self._now())
        return self.events[number, life]

    def _subscribe(self, tenant_id, fields):
        def on_request(key, call):
            party.delivery(self.events[key]).requests.append(call)

        party = Party(tenant_id, Receiver(self.world, f"party-{len(self.parties)}.test", on_request))
        party.fields = {name: value for name, value in fields.items() if name != "system_wide"} | {
            "url": "in"
        }
        given = {
            name: value for name, value in self._for_the_api(party, party.fields).items() if value is not None
        }
        self._note_settings(party)
        party.subscription = self.world.tenant(tenant_id).subscribe(event_types=["order.*"], **given)
        self.parties.append(party)
        return party

    def _for_the_api(self, party, fields):
        given = {name: value for name, value in fields.items() if name != "auth"}
        if "circuit_breaker" in given:
            given["circuit_breaker"] &= self._breakers
        if "url" in given:
            given["url"] = party.receiver.url(given["url"])
            if party.fields.get("auth"):
                client = {"client_id": "hookline", "client_secret": "the client's secret"}
                given["auth"] = {"type": "oauth2", "token_url": party.receiver.token_url, **client}
        return given

    def _note_settings(self, party):
        now, fields = self._now(), party.fields
        inherited = self._tenant_limit if party.tenant_id == TENANT else None
        party.limit.set(now, fields.get("rate_limit_per_second") or inherited)
        party.waits.set(now, fields.get("retry_schedule", CYCLES))
        party.breaker.set(now, self._breakers and fields.get("circuit_breaker", False))
        party.script.set(now, fields.get("transformation"))
        party.timeout.set(now, fields["timeout_seconds"] * SECOND)

    def _note_new_limit(self, party, before, waiting, *features):
        if party.limit.now != before:
            what = "limit removed" if not party.limit.now else "limit changed" if before else "limit set"
            _meet(waiting, what, *features)

    def _transform(self, invocation):
        def on_run(url, key, outcome):
            (party,) = (each for each in self.parties if each.receiver.host == urlsplit(url).hostname)
            party.delivery(self.events[key]).script_runs.append((self._now(), outcome))

        return self.world.on_call(
            "lambda.transform", partial(transform, self.world.clock, on_run, invocation)
        )

    def _look(self, party):
        """Returns the deliveries that are unfinished."""
        shown = party.subscription.read()
        if shown["status"] == "DISABLED" and not party.inactive.ongoing:
            party.disabled_at.append(millis(shown["inactive_since"]))
            party.inactive.begin(party.disabled_at[-1])
        at, waiting = self._now(), []
        for row in party.subscription.deliveries():
            delivery = party.delivery(self._event_of(row))
            delivery.forms.append((at, row))
            if row["status"] not in FINISHED:
                waiting.append(delivery)
        if shown.get("circuit") == "OPEN":
            _meet(waiting, "breaker")
        return waiting

    def _event_of(self, row):
        number = int(row["event_id"][1:])
        again = self.events.get((number, 2))
        is_again = again and millis(row.get("created_at") or row["received_at"]) >= again.published_at
        return again if is_again else self.events[number, 1]

    def _read_everything(self, parties):
        for party in parties:
            began_at = self._now()
            self._look(party)
            for delivery in list(party.by_event.values()):  # the functions go on meanwhile
                if delivery.forms and delivery.forms[-1][0] >= began_at:
                    delivery_id = delivery.forms[-1][1]["delivery_id"]
                    delivery.shown = self._admin.get(f"{party.subscription.path}/deliveries/{delivery_id}")
                    delivery.shown.pop("request", None)
            for replay in party.replays:
                replay.shown = self._admin.get(f"/v1/replays/{replay.shown['replay_id']}")
        for row in self._admin.all("/v1/admin/events", event_type="order.*", limit=100):
            self._event_of(row).received_at = millis(row["received_at"])

    def _search_table(self, names):
        names = [name.encode() for name in names]
        for item in self.world.cloud.dynamodb.items():
            key = f"{item['pk']['S']} {item['sk']['S']}"
            text = zlib.decompress(item["z"]["B"]) if "z" in item else item.get("d", {}).get("S", "").encode()
            if any(name in key.encode() + text for name in names):
                self.erasure.left.append(key)


def _meet(deliveries, *features):
    for delivery in deliveries:
        delivery.met.update(features)
