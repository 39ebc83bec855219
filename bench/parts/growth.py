"""The same work on a small table and on one ten times as large, turn and turn about."""

import json
import time
from collections.abc import Callable
from statistics import median

from bench.harness import payloads
from bench.harness.background import untimed
from bench.harness.meter import Meter
from bench.harness.recorded import recorded
from bench.harness.rig import Rig, Run
from hookline.aws.dynamodb import keys
from hookline.handlers.settings import PREFIX
from hookline.runtime import chunks
from tests.world.dynamodb import DynamoDb
from tests.world.world import OneAtATime

TENANT = "t0"
ROUNDS = 25

# Gives its run, and the read units that it used.
Work = Callable[[], tuple[Run, float]]


def growth(rig: Rig) -> dict[str, float]:
    """The emulator sorts and tests a whole partition before it applies a query's limit, so even a bare query
    for one item slows as the table grows. Pages are therefore timed twice: through it, and on its recorded
    answers. The figure takes the second. Searches are in `reaching.py`.
    """
    with untimed():
        tables = [_filled(rig, scale) for scale in (1, 10)]
    small, large = map(_work, tables)
    ours, emulated = {}, {}
    for name in small:
        seconds, ours[f"growth_read_units_{name}"] = _ratios(small[name], large[name])
        if name != "event":
            emulated[f"growth_through_emulator_{name}"] = seconds
            with recorded(tables[0][0].clients("dynamodb")), recorded(tables[1][0].clients("dynamodb")):
                seconds, _ = _ratios(small[name], large[name])
        ours[f"growth_time_{name}"] = seconds
    control = median(_bare_query(*tables[1]) / _bare_query(*tables[0]) for _ in range(ROUNDS))
    return {
        "growth_of_pages_at_10x": max(ours.values()),
        **ours,
        **emulated,
        "growth_through_emulator_bare_query": control,
    }


def _ratios(small: Work, large: Work) -> tuple[float, float]:
    """Of wall time and of read units."""
    pairs = [(small(), large()) for _ in range(ROUNDS + 2)][2:]
    return median(b.wall / a.wall for (a, _), (b, _) in pairs), median(b / a for (_, a), (_, b) in pairs)


def _bare_query(rig: Rig, subscription: str) -> float:
    partition = keys.deliveries_of(TENANT, subscription.rpartition("/")[2], shard=0)
    started = time.perf_counter()
    next(rig.table.query(partition, "0", "~", descending=True, page_size=1))
    return time.perf_counter() - started


def _filled(like: Rig, scale: int) -> tuple[Rig, str]:
    """A table of its own, with half its events in the measured tenant. Returns that tenant's subscription."""
    dynamodb, name = like.clients("dynamodb"), f"growth-{scale}"
    table = dynamodb.describe_table(TableName=like.settings.table)["Table"]
    indexes = [
        {key: each[key] for key in ("IndexName", "KeySchema", "Projection")}
        for each in table["GlobalSecondaryIndexes"]
    ]
    shape = {key: table[key] for key in ("KeySchema", "AttributeDefinitions")}
    dynamodb.create_table(
        TableName=name, BillingMode="PAY_PER_REQUEST", GlobalSecondaryIndexes=indexes, **shape
    )
    # The handlers write to the tests' table, which is many times quicker, and its items are then copied.
    environment, in_memory = {**like.environment, f"{PREFIX}TABLE": name}, DynamoDb()
    filling = Rig(
        like.deployed,
        environment,
        lambda service: in_memory if service == "dynamodb" else like.clients(service),
        OneAtATime(),
    )
    filling.services.store.config.set_url_policy(like.services.store.config.url_policy())
    subscription = _fill(filling, scale)
    for items in chunks(in_memory.items(), 25):
        answer = dynamodb.batch_write_item(
            RequestItems={name: [{"PutRequest": {"Item": each}} for each in items]}
        )
        if answer.get("UnprocessedItems"):
            raise RuntimeError("the emulator left items unwritten")
    return Rig(like.deployed, environment), subscription


def _fill(rig: Rig, scale: int) -> str:
    def subscribe(**fields: object) -> str:
        body = json.dumps({"tenant_id": TENANT, "url": rig.deployed.receivers.origin + "/ok", **fields})
        created = json.loads(rig.request("POST", "/v1/admin/webhooks", body).answer["body"])
        return f"/v1/admin/webhooks/{created['subscription']['subscription_id']}"

    for number in range(10 * scale):  # half want another type, half have a filter that never passes
        subscribe(
            **{"event_types": [f"other.{number}"]}
            if number % 2
            else {"filter": {"data": {"currency": [f"X{number}"]}}}
        )
    subscription = subscribe(event_types=["order.*"])
    tenants = [TENANT if n % 2 else f"t{1 + n // 2 % (10 * scale - 1)}" for n in range(1000 * scale)]
    for batch in chunks(tenants, 10):
        rig.ingest_events([payloads.event(rig.deployed.random, tenant_id) for tenant_id in batch])
        rig.take(rig.settings.deliveries_queue, batch.count(TENANT))
    rig.take(rig.settings.ingest_queue, 10 * scale + 1)  # the `webhook.created` events
    return subscription


def _work(filled: tuple[Rig, str]) -> dict[str, Work]:
    rig, subscription = filled

    def event() -> Run:
        ingested = rig.ingest_events([payloads.event(rig.deployed.random, TENANT) for _ in range(10)])
        sent = rig.send(rig.take(rig.settings.deliveries_queue, 10))
        return Run(ingested.wall + sent.wall, ingested.cpu + sent.cpu, "", None)

    def metered(work: Callable[[], Run]) -> Work:
        def run() -> tuple[Run, float]:
            with Meter(rig.clients) as meter:
                return work(), meter.used["read_units"]

        return run

    def page(target: str) -> Callable[[], Run]:
        return lambda: rig.request("GET", target)

    event()  # opens the data key, which steady state never does
    work = {
        "history_page": page(f"{subscription}/deliveries"),
        "events_page": page(f"/v1/admin/events?tenant_id={TENANT}"),
        "all_tenants_page": page("/v1/admin/events"),
        "event": event,
    }
    return {name: metered(each) for name, each in work.items()}
