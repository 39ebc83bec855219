"""Dollars per million deliveries: measured calls, times and log bytes, at us-east-1's list prices."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import ceil

from aws_lambda_powertools.utilities.typing import LambdaContext

from bench.harness import payloads
from bench.harness.meter import Meter
from bench.harness.rig import Rig, Run, invoke
from hookline.model.metrics import Metric
from hookline.pipeline.sweep import Sweeper
from hookline.runtime import chunks

# Per million.
PRICES = {
    "write_units": 0.625,
    "read_units": 0.125,
    "sqs_requests": 0.50,  # the fair-queue price, for receives and deletes too
    "lambda_requests": 0.20,
    "gb_seconds": 13.33,
    "http_requests": 1.00,
    "kms_requests": 3.00,
    "log_bytes": 0.50 * 10**6 / 2**30,
}
TABLE_GB_MONTH = 0.25 + 0.20  # with point-in-time recovery
MONTHLY = {
    "AWS::KMS::Key": 1.00,
    "AWS::SecretsManager::Secret": 0.40,
    "AWS::CloudWatch::Alarm": 0.10,
    "AWS::CloudWatch::Dashboard": 3.00,
}
METRIC_MONTH = 0.30
MINUTES_A_MONTH = 730 * 60
# An idle event source long-polls on five connections, for 20 s at a time.
IDLE_POLLS_A_MINUTE = 5 * 3

FULL_CORE_MB = 1769
LAMBDAS_OWN_LOG_BYTES = 400  # START, END and REPORT
LOG_EVENT_OVERHEAD = 26
ACCESS_LOG_BYTES = 300


@dataclass(frozen=True)
class Case:
    name: str
    batch: int = 10
    fan_out: int = 1
    over_http: bool = False
    events: int = 200


CASES = (
    Case(""),
    Case("_http", over_http=True, events=60),
    Case("_batches_of_1", batch=1, events=30),
    Case("_fan_out_10", fan_out=10, events=20),
    Case("_large_batches", batch=100, events=300),
)


def memory_sizes(rig: Rig) -> dict[str, int]:
    functions = rig.deployed.stack.client("lambda").list_functions()["Functions"]
    return {function["Handler"].split(".")[2]: function["MemorySize"] for function in functions}


def priced(used: Mapping[str, float]) -> float:
    """Dollars for a million times this much."""
    return sum(amount * PRICES[name] for name, amount in used.items())


def cost(rig: Rig) -> dict[str, float]:
    memory = memory_sizes(rig)
    figures = {}
    for case in CASES:
        tenant_id = f"cost{case.name}"
        for _ in range(case.fan_out):
            rig.deployed.subscribe(tenant_id, "/wait/200")
        rig.take(rig.settings.ingest_queue, case.fan_out)  # the `webhook.created` events
        _deliver(rig, case, tenant_id, case.batch)  # warms the caches and the connections
        with Meter(rig.clients) as meter:
            runs = _deliver(rig, case, tenant_id, case.events)
        deliveries = case.events * case.fan_out
        used = _used(meter, runs, memory, case)
        figures[f"usd_per_million{case.name}"] = priced(used) / deliveries
        if not case.name:
            figures["write_units_per_delivery"] = meter.used["write_units"] / deliveries
            figures["read_units_per_delivery"] = meter.used["read_units"] / deliveries
            figures["usd_storage_per_million_month"] = (
                meter.stored_bytes / deliveries * 10**6 / 2**30 * TABLE_GB_MONTH
            )
            figures["usd_per_million_at_1769_mb"] = (
                priced(_used(meter, runs, dict.fromkeys(memory, FULL_CORE_MB), case)) / deliveries
            )
        elif case.batch == 1:
            figures["write_units_per_delivery_batches_of_1"] = meter.used["write_units"] / deliveries
            figures |= {
                f"usd_per_million_batches_of_1_{name}": amount * PRICES[name] / deliveries
                for name, amount in used.items()
                if amount
            }
    return figures | {"usd_idle_month": _idle_month(rig, memory["sweeper"])}


def _deliver(rig: Rig, case: Case, tenant_id: str, count: int) -> list[tuple[str, Run]]:
    runs = []
    for events in chunks([payloads.event(rig.deployed.random, tenant_id) for _ in range(count)], case.batch):
        if case.over_http:
            runs += [("api", rig.request("POST", "/v1/events", event)) for event in events]
            runs.append(
                ("ingest", invoke(rig.ingest, {"Records": rig.take(rig.settings.ingest_queue, len(events))}))
            )
        else:
            runs.append(("ingest", rig.ingest_events(events)))
        tasks = rig.take(rig.settings.deliveries_queue, len(events) * case.fan_out)
        runs += [("sender", rig.send(batch)) for batch in chunks(tasks, case.batch)]
    return runs


def _used(meter: Meter, runs: list[tuple[str, Run]], memory: dict[str, int], case: Case) -> dict[str, float]:
    used: dict[str, float] = {name: meter.used[name] for name in PRICES}
    # SQS takes ten at a time: the producer's sends, then Lambda's receives and deletes on two queues.
    calls = ceil(case.events / min(10, case.batch))
    used["sqs_requests"] += (0 if case.over_http else calls) + 2 * calls + 2 * calls * case.fan_out
    for function, run in runs:
        used["lambda_requests"] += 1
        used["gb_seconds"] += gb_seconds(run, memory[function])
        used["log_bytes"] += log_bytes(run) + (ACCESS_LOG_BYTES if function == "api" else 0)
        used["http_requests"] += function == "api"
    return used


def gb_seconds(run: Run, megabytes: int) -> float:
    """Lambda gives a core at 1,769 MB and a share of one below, so CPU time is stretched to match."""
    return (run.wall + run.cpu * (FULL_CORE_MB / megabytes - 1)) * megabytes / 1024


def log_bytes(run: Run) -> int:
    return len(run.log.encode()) + run.log.count("\n") * LOG_EVENT_OVERHEAD + LAMBDAS_OWN_LOG_BYTES


def _idle_month(rig: Rig, sweeper_megabytes: int) -> float:
    sweep = Sweeper(rig.services)

    def sweeper(event: object, context: LambdaContext) -> None:
        sweep()

    while not rig.services.store.backfill.is_done():
        invoke(sweeper, {})
    with Meter(rig.clients) as meter:
        run = invoke(sweeper, {})
    cloudformation = rig.deployed.stack.client("cloudformation")
    (stack,) = cloudformation.describe_stacks()["Stacks"]
    resources = cloudformation.describe_stack_resources(StackName=stack["StackName"])["StackResources"]
    kinds = [resource["ResourceType"] for resource in resources]
    a_minute = {
        "read_units": meter.used["read_units"],
        "lambda_requests": 1,
        "gb_seconds": gb_seconds(run, sweeper_megabytes),
        "log_bytes": log_bytes(run),
        # All event sources but the stream, whose polls are free.
        "sqs_requests": (kinds.count("AWS::Lambda::EventSourceMapping") - 1) * IDLE_POLLS_A_MINUTE,
    }
    metered = priced(a_minute) * MINUTES_A_MONTH / 10**6
    return metered + sum(MONTHLY.get(kind, 0) for kind in kinds) + len(Metric) * METRIC_MONTH
