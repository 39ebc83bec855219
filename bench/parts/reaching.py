"""The read units that it takes to reach an answer, over however many pages, on a small and a large table.

The emulator is too slow for 100,000 events, so this runs the real code on the tests' metered table.
"""

import random
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from typing import Any

from msgspec import Raw

from bench.harness import payloads
from bench.harness.stored import an_event, metered_world, store_delivered
from hookline.model.times import HOUR, MINUTE, SECOND, iso
from tests.aws_model.usage import Usage

TENANT = "acme"
RARE: dict[str, Any] = {"correlation_id": "rare", "trace_id": "rare", "request_id": "rare"}
# These go through the journal, so their cost is in proportion to the events that they pass.
SCANS = ("event_type", "trace_id", "request_id")


def reaching(events: int = 10_000) -> dict[str, float]:
    with ProcessPoolExecutor(2) as pool:
        large, small, singly = pool.map(
            _answers, [(10 * events, 1000, 10), (events, 100, 10), (events, 1, 1)]
        )
    growth = {name: large[name] / small[name] for name in small}
    return {
        "growth_at_10x": max(growth[name] for name in growth if name not in SCANS),
        "growth_at_10x_of_scans": max(growth[name] for name in SCANS),
        "read_units_to_scan_20_events": max(large[name] for name in SCANS) * 20 / (10 * events),
        "read_units_to_scan_20_events_batches_of_1": max(singly[name] for name in SCANS) * 20 / events,
        **{f"read_units_{name}_small": units for name, units in small.items()},
        **{f"read_units_{name}_large": units for name, units in large.items()},
    }


def _answers(shape: tuple[int, int, int]) -> dict[str, float]:
    return Site(*shape).answers()


class Site:
    """One tenant with ten events a second, each with its own ids. Only the first is rare, and failed."""

    def __init__(self, events: int, subscriptions: int, batch: int) -> None:
        self._usage = Usage()
        self._world = world = metered_world(self._usage).follow_stream()
        self._tenant = tenant = world.tenant(TENANT)
        self._endpoint = world.network.endpoint(500, 200)
        for number in range(subscriptions - 1):
            tenant.subscribe(self._endpoint.url, event_types=[f"other.{number}"])
        self._subscription = tenant.subscribe(self._endpoint.url, event_types=["order.*"], retry_schedule=[])
        self._key, rng = tenant.key(), random.Random(0)
        world.run(MINUTE)
        self._since = iso(world.clock.now())
        world.enqueue(payloads.event(rng, TENANT, "order.rare", event_id="rare", **RARE))
        world.run(SECOND)  # that one goes through the pipeline
        data = [Raw(payloads.event(rng, TENANT).encode()) for _ in range(100)]
        for number in range(events // batch):
            ids = [{name: rng.randbytes(16).hex() for name in RARE} for _ in range(batch)]
            delivered = [
                (self._subscription.id, an_event(rng, TENANT, data=rng.choice(data), **each)) for each in ids
            ]
            store_delivered(world.services, rng, delivered, world.clock.now())
            world.clock.sleep(batch * SECOND // 10)
            if number % 100 == 0:
                world.run(0)
        world.run(HOUR)

    def answers(self) -> dict[str, float]:
        key, history = self._key, f"/v1/webhooks/{self._subscription.id}/deliveries"
        questions: dict[str, Callable[[], bool]] = {
            "failure_in_history": lambda: self._finds(history, pages=1, status="FAILED"),
            "failure_of_tenant": lambda: self._finds("/v1/deliveries", pages=1, status="FAILED"),
            "correlation_id": lambda: self._finds("/v1/events", pages=1, correlation_id="rare"),
            "event_type": lambda: self._finds("/v1/events", event_type="order.rare"),
            "trace_id": lambda: self._finds("/v1/events", trace_id="rare"),
            "request_id": lambda: self._finds("/v1/events", request_id="rare"),
            "deliveries_of_event": lambda: len(key.get("/v1/events/rare")["deliveries"]) == 1,
            "failed_today": self._counts_the_failure,
            "replay_of_undelivered": self._replays_the_failure,
        }
        units = {name: self._units(question) for name, question in questions.items()}
        for number in range(320):
            self._subscription.patch(name=f"edit {number}")
        self._world.run(MINUTE)
        return units | {"events_after_edits": self._units(lambda: len(key.get("/v1/events")["events"]) == 50)}

    def _units(self, question: Callable[[], bool]) -> float:
        before = self._usage.read_units
        if not question():
            raise RuntimeError("the answer was not reached")
        return float(self._usage.read_units - before)

    def _finds(self, path: str, pages: int = 1000, **query: str) -> bool:
        for _ in range(pages):
            page = self._key.get(path, **query)
            if found := page.get("events") or page.get("deliveries"):
                return [each["event_id"] for each in found] == ["rare"]
            query["cursor"] = page["next_cursor"]
        return False

    def _counts_the_failure(self) -> bool:
        failed = self._world.admin.get("/v1/admin/stats")["failed_by_tenant"]
        return bool(failed == [{"tenant_id": TENANT, "failed": 1}])

    def _replays_the_failure(self) -> bool:
        """With the delivery itself, and its counting."""
        self._endpoint.requests.clear()
        self._subscription.post("replay", only_undelivered=True, **{"from": self._since})
        self._world.run(HOUR)
        return [request.json["id"] for request in self._endpoint.requests] == ["rare"]
