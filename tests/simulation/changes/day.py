"""One tenant's day, made from a seed: a run of episodes, with a look at the API around each change."""

import random
from contextlib import suppress
from itertools import cycle

from hookline.model.http import Response
from hookline.model.times import DAY, HOUR, MINUTE, SECOND
from tests.simulation.changes.record import Party, Record, Rerun
from tests.simulation.faults import Faults, Shuffled
from tests.simulation.producer import ORDERINGS, Producer, Published
from tests.world.dynamodb import refusal
from tests.world.world import Crash, World

# Answers take a moment, so that the attempts of one batch have an order.
UP, DOWN = Response(5, 200), Response(5, 500)
SCHEDULES = ([], [], [1], [5, 400], [4000], [86_400, 86_400])
HIDEABLE, VERSIONED = "order.sent", "order.paid"


class Day:
    def __init__(self, seed, weather, size=14):
        self._random = rng = random.Random(seed)
        self._size = size
        self.retention = rng.choice([1, 90, 90]) * DAY
        self.world = world = World(
            workers=Shuffled(random.Random(seed)), retention_days=self.retention // DAY
        )
        world.batch_size = rng.choice([1, 3, 10, 10])
        self.ordering = rng.choice(["none", *ORDERINGS])
        self._producer = Producer(world, rng, {"a": self.ordering})
        self._version = 1
        self.parties = [self._party("a"), self._party(rng.choice(["a", "a", None]))]
        self.record = Record(world, self.parties, self.retention)
        world.run()
        self.faults = Faults(world, weather, random.Random(seed))

    def play(self):
        rng = self._random
        episodes = {
            self._publish: 6,
            self._change_receiver: 1,
            self._pause: 1,
            self._resume: 3,
            self._rename: 1,
            self._resend: 2,
            self._replay: 2,
            self._replay_and_stop_it: 2,
            self._replay_during_slow_ingest: 1.5,
            self._tighten_during_throttled_ingest: 1,
            self._hide_or_show_a_type: 1,
        }
        for episode in [self._publish, *rng.choices(list(episodes), list(episodes.values()), k=self._size)]:
            episode(rng.choice(self.parties))
            self._pass_time(rng.choice([0, 0, SECOND, 10 * SECOND, MINUTE, HOUR, 13 * HOUR]))
        for _ in range(200):
            if not self.world.wakeups():
                break
            self._pass_time(20 * HOUR if self.retention == DAY else 5 * DAY)
        return self

    def _party(self, tenant_id):
        rng = self._random
        waits, limit = rng.choice(SCHEDULES), rng.choice([0, 0, 2, 3])
        endpoint = self.world.network.endpoint(self._behaviour())
        subscription = self.world.tenant(tenant_id).subscribe(
            endpoint.url,
            event_types=["order.*"],
            retry_schedule=waits,
            disable_after_failures=limit,
            rate_limit_per_second=rng.choice([None, None, None, None, 2, 0.01]),
        )
        return Party(tenant_id is None, waits, limit, endpoint, subscription)

    def _behaviour(self):
        replies = cycle(self._random.choice([[UP], [UP], [DOWN], [DOWN, UP], [DOWN, DOWN, UP]]))
        return lambda call: next(replies)

    def _pass_time(self, duration):
        clock, end = self.world.clock, self.world.clock.now() + duration
        # One more look just before each event expires, since its deliveries go with it.
        expiries = {(each.received_at + self.retention) // SECOND for each in self.record.listed.values()}
        for last_chance in sorted((second - 1) * SECOND for second in expiries):
            if clock.now() < last_chance < end:
                self.world.run(last_chance - clock.now(), pick=self.faults.pick)
                self._look()
        self.world.run(max(0, end - clock.now()), pick=self.faults.pick)
        if self._random.random() < 0.3:  # DynamoDB removes expired items when it likes
            self.world.cloud.dynamodb.expire(self.world.clock.now())
        self._look()

    def _invoke_a_few(self):
        world = self.world
        for _ in range(self._random.randint(0, 4)):
            if wakeups := world.wakeups():
                source = min(wakeups, key=wakeups.get)
                if wakeups[source] < world.clock.now() + MINUTE:
                    world.clock.time = max(world.clock.time, wakeups[source])
                    world.invoke(source)
        self._look()

    def _look(self):
        with self.faults.paused():
            self.record.look()

    def _ask(self, method, path, body=None):
        """For a change whose effect the promises must be sure of."""
        with self.faults.paused():
            return self.world.admin.request(method, path, body)

    def _new_events(self, count, event_type=None):
        rng, record, events = self._random, self.record, []
        for _ in range(count):
            kind, key = event_type or rng.choice([HIDEABLE, VERSIONED]), rng.choice([None, None, "k"])
            event = Published(len(record.events), "a", kind, key, self._version)
            record.events[event.event_id], record.published_at[event.event_id] = event, self.world.clock.now()
            events.append(event)
        return events

    def _publish(self, party):
        self._producer.publish(self._new_events(self._random.randint(1, 7)))

    def _change_receiver(self, party):
        party.endpoint.answer(self._behaviour())

    def _pause(self, party):
        assert self._ask("PATCH", party.subscription.path, {"status": "PAUSED"}).status == 200
        party.inactive.begin(self.world.clock.now())
        self._look()

    def _resume(self, party):
        party.resumed_at = self.world.clock.now()
        party.inactive.end(party.resumed_at)
        assert self._ask("PATCH", party.subscription.path, {"status": "ACTIVE"}).status == 200
        self._look()

    def _rename(self, party):
        assert self._ask("PATCH", party.subscription.path, {"name": f"n{self.record.looks}"}).status == 200

    def _resend(self, party):
        if deliveries := party.deliveries():
            delivery, looks = self._random.choice(deliveries), self.record.looks
            party.reruns.append(Rerun(self.world.clock.now(), looks, looks + 1, delivery["event_id"]))
            with suppress(Crash):
                path = f"{party.subscription.path}/deliveries/{delivery['delivery_id']}/resend"
                self.world.admin.request("POST", path)

    def _replay(self, party, **asked):
        rng = self._random
        asked = {"only_undelivered": rng.random() < 0.5, "ordered": rng.random() < 0.7} | asked
        if party.inactive.ongoing:
            self._resume(party)
        replay = Rerun(self.world.clock.now(), self.record.looks, asked=asked)
        answer = self._ask("POST", f"{party.subscription.path}/replay", asked)
        assert answer.status == 202, answer.content
        replay.shown = answer.json
        party.reruns.append(replay)
        return replay

    def _replay_and_stop_it(self, party):
        replay = self._replay(party, only_undelivered=False)
        self._invoke_a_few()
        if self._random.random() < 0.6:
            self._pause(party)
            return
        answer = self._ask("DELETE", f"/v1/replays/{replay.shown['replay_id']}")
        if answer.status == 200 and answer.json["status"] == "CANCELLED":
            replay.cancelled_at = self.world.clock.now()

    def _replay_during_slow_ingest(self, party):
        def meanwhile():
            if not party.inactive.ongoing:
                self._pause(party)
            self._replay(party, only_undelivered=True)
            self._pass_time(self._random.choice([3, 8, 20]) * SECOND)

        if self._random.random() < 0.7:
            self._pause(party)
        self._producer.over_sqs(self._new_events(self._random.randint(1, 3)))
        self._ingest_with(meanwhile)

    def _tighten_during_throttled_ingest(self, party):
        def throttle():
            raise refusal("Throttling")

        self._producer.over_sqs(self._new_events(self._random.randint(1, 3), VERSIONED))
        self._ingest_with(throttle)
        self._version += 1
        self.record.tightened.begin(self.world.clock.now())
        schema = {"properties": {"v": {"minimum": self._version}}}
        assert self._ask("PUT", f"/v1/admin/event-types/{VERSIONED}", {"schema": schema}).status == 200

    def _ingest_with(self, interruption):
        """It comes just before one of ingest's writes or sends."""
        with self.faults.before_a_write(self._random.randint(0, 5), interruption):
            self.world.invoke("ingest" if self.ordering == "none" else "ordered_ingest")
        self._look()

    def _hide_or_show_a_type(self, party):
        hidden, hide = self.record.hidden, not self.record.hidden.ongoing
        (hidden.begin if hide else hidden.end)(self.world.clock.now())
        assert self._ask("PUT", f"/v1/admin/event-types/{HIDEABLE}", {"admin_only": hide}).status == 200
