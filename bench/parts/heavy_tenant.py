"""What the heaviest tenants cost others in ingest: CPU time in a shared batch, and read units."""

import json
import os
import time
from collections.abc import Callable, Sequence
from contextlib import redirect_stdout
from io import StringIO
from typing import Any

from msgspec.structs import replace

from bench.harness import payloads
from bench.harness.background import untimed
from bench.harness.meter import Meter
from bench.harness.rig import Context, Record, Rig, record
from hookline.aws.dynamodb import keys
from hookline.aws.dynamodb.items import Write
from hookline.model.event.reader import MAX_EVENT_BYTES

MOST_SUBSCRIPTIONS = 1000
_EVENTS = 20
_CHANGE_EVERY_SECONDS = 4


def largest_subscription(number: int) -> dict[str, Any]:
    """Every list at its limit, and a filter of 4 KB, which passes nothing at its first field."""
    names = [f"{number}.{each}.".ljust(128, "x") for each in range(299)]
    fields = {f"{number}_{each}": [1] for each in range(290)}
    return {
        "event_types": ("order.paid", *names[:199]),
        "event_categories": names[199:],
        "filter": {"metadata": fields},
    }


def nested_lists(tenant_id: str, size: int = MAX_EVENT_BYTES) -> str:
    """The event that parses largest and slowest."""
    item = "[" * 20 + "{}" + "]" * 20
    data = ",".join([item] * ((size - 200) // (len(item) + 1)))
    return f'{{"event_type":"order.paid","tenant_id":"{tenant_id}","data":[{data}]}}'


def fill(rig: Rig, tenant_id: str, count: int, fields: Callable[[int], dict[str, Any]]) -> str:
    """Gives a tenant so many subscriptions, copied in the table from one, whose id it returns."""
    store = rig.services.store
    first_id = rig.deployed.subscribe(tenant_id, "/ok", event_types=["unused"]).rpartition("/")[2]
    first = store.subscriptions.get(tenant_id, first_id)
    assert first
    copies = [replace(first, subscription_id=f"{first_id}{n:04}", **fields(n)) for n in range(1, count)]
    rig.table.put_many([Write(keys.subscription(tenant_id, each.subscription_id), each) for each in copies])
    store.tenants.change(tenant_id, first.created_at, lambda tenant: replace(tenant, subscriptions=count))
    return first_id


def records(rig: Rig, bodies: Sequence[str]) -> list[Record]:
    return [record(rig.settings.ingest_queue, os.urandom(16).hex(), body) for body in bodies]


def heavy_tenant(rig: Rig) -> dict[str, float]:
    waits = _neighbour_waits(rig)
    return {
        "ingest_neighbour_cpu_ms": max(waits.values()),
        **{f"ingest_neighbour_cpu_ms_{name}": wait for name, wait in waits.items()},
    }


def _neighbour_waits(rig: Rig) -> dict[str, float]:
    """The neighbour's event is the last of its batch. Its own work is counted too."""

    def slow_filter(number: int) -> dict[str, Any]:
        absent = {f"{number}_{each}": [{"exists": False}] for each in range(149)}
        return {"event_types": (), "filter": {"data": {"items": absent | {"last": [1]}}}}

    def events(tenant_id: str, data: object, event_type: str = "order.paid") -> list[str]:
        return [json.dumps({"event_type": event_type, "tenant_id": tenant_id, "data": data})] * 4

    neighbour_id = rig.deployed.subscribe("neighbour", "/ok").rpartition("/")[2]
    with untimed():
        fill(rig, "filters", 200, slow_filter)
        fill(rig, "largest", MOST_SUBSCRIPTIONS, largest_subscription)
        fill(rig, "wide", MOST_SUBSCRIPTIONS, lambda _: {"event_types": ()})
        fill(rig, "lists", 2, largest_subscription)
    rig.deployed.api("PUT", "/v1/admin/event-types/backtracks", {"schema": {"pattern": "^(?=a)(a+)+$"}})
    batches = {
        "alone": [],
        "filters": events("filters", {"items": [{"id": n, "name": "a few words here"} for n in range(25)]}),
        "largest": events("largest", {}),
        "wide": events("wide", {})[:1],
        "lists": [nested_lists("lists")] * 4 + [nested_lists("lists", 100_000)] * 4,
        "schema": events("schema", "a" * 60 + "!", "backtracks")[:2],
    }
    sent: list[float] = []

    def note(params: Any, **_: Any) -> None:
        if any(neighbour_id in entry["MessageBody"] for entry in params["Entries"]):
            sent.append(time.process_time())

    def wait_behind(bodies: list[str]) -> float:
        batch = records(rig, [*bodies, payloads.event(rig.deployed.random, "neighbour")])
        with redirect_stdout(StringIO()):
            started = time.process_time()
            rig.ingest({"Records": batch}, Context())
        return (sent.pop() - started) * 1000

    rig.clients("sqs").meta.events.register("provide-client-params.sqs.SendMessageBatch", note)
    wait_behind([])  # opens the connections
    # The first batch of each kind finds nothing cached or imported, and the second finds it all.
    return {name: max(wait_behind(bodies), wait_behind(bodies)) for name, bodies in batches.items()}


def changing_tenant(rig: Rig) -> dict[str, float]:
    """Ingest's, for one event a second in a tenant of 1,000 plain subscriptions, with its cache warm."""
    changing_id = fill(rig, "changing", MOST_SUBSCRIPTIONS, lambda n: {"event_types": ()} if n == 1 else {})

    def units_an_event(*, changing: bool) -> float:
        units = 0.0
        for second in range(_EVENTS):
            if changing and second % _CHANGE_EVERY_SECONDS == 0:
                rig.deployed.api("PATCH", f"/v1/admin/webhooks/{changing_id}", {"name": f"at {time.time()}"})
            with Meter(rig.clients) as meter:
                rig.ingest_events([payloads.event(rig.deployed.random, "changing")])
            units += meter.used["read_units"]
            time.sleep(1)
        return units / _EVENTS

    for _ in range(2):
        rig.ingest_events([payloads.event(rig.deployed.random, "changing")])
        time.sleep(_CHANGE_EVERY_SECONDS + 2)
    return {
        "ingest_read_units_steady": units_an_event(changing=False),
        "ingest_read_units_changing": units_an_event(changing=True),
    }
