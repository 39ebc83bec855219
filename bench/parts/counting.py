"""What following the table's stream adds to a million first-time successes, at 100 a second.

Units are metered on the tests' table, and CPU time is measured. The stream's shards and the time that a call
takes are assumed.
"""

import random
import time
from functools import cache
from typing import Any

from bench.harness.stored import an_event, metered_world, store_delivered
from bench.parts.cost import FULL_CORE_MB, LAMBDAS_OWN_LOG_BYTES, priced
from hookline.model.times import MINUTE, SECOND, Millis
from hookline.pipeline.compat.backfill import Backfill
from hookline.pipeline.stream.stage import StreamFollower
from tests.aws_model.usage import Usage

RATE = 100
STREAM_SHARDS = 4  # a new on-demand table has four partitions
SECONDS_A_CALL = 0.007  # as if no two were made at once
# Each case's tenants, batch size and duration. Folding the log costs a write for each subscription and
# tenant, so the case that has many runs for long enough to include it.
CASES = {"": (1, 10, 3 * MINUTE), "_mixed": (1000, 10, 17 * MINUTE), "_batches_of_1": (1, 1, 3 * MINUTE)}


def counting() -> dict[str, float]:
    figures = {}
    for name, case in CASES.items():
        used = used_in_counting(*case)
        figures[f"usd_counting_per_million{name}"] = priced(used)
        figures[f"write_units_counting_per_delivery{name}"] = used["write_units"]
    return figures


@cache
def used_in_counting(tenants: int, batch: int, duration: Millis, rate: int = RATE) -> dict[str, float]:
    """For one delivery."""
    usage, rng = Usage(), random.Random(0)
    world = metered_world(usage).follow_stream(shards=STREAM_SHARDS)
    Backfill(world.services).advance(MINUTE)  # it runs once, and is no part of steady state
    owned = [(f"cus_{rng.randbytes(7).hex()}", f"whsub_{rng.randbytes(12).hex()}") for _ in range(tenants)]
    used = dict.fromkeys(("write_units", "read_units", "lambda_requests", "gb_seconds", "log_bytes"), 0.0)

    follow = StreamFollower(world.services)

    def metered(event: Any) -> Any:
        writes, reads, calls = usage.write_units, usage.read_units, world.calls.total()
        started = time.process_time()
        answer = follow(event)
        seconds = time.process_time() - started + (world.calls.total() - calls) * SECONDS_A_CALL
        used["write_units"] += usage.write_units - writes
        used["read_units"] += usage.read_units - reads
        used["gb_seconds"] += seconds * FULL_CORE_MB / 1024
        used["lambda_requests"] += 2  # a tumbling window ends in one more
        used["log_bytes"] += 2 * LAMBDAS_OWN_LOG_BYTES
        return answer

    deliveries = duration // SECOND * rate
    for _ in range(deliveries // batch):
        delivered = [(each, an_event(rng, owner)) for owner, each in rng.choices(owned, k=batch)]
        store_delivered(world.services, rng, delivered, world.clock.now())
        world.clock.sleep(batch * SECOND // rate)
        while (due := world.stream.next_batch_at()) and due <= world.clock.now():
            world.stream.deliver(metered)
    while world.stream.next_batch_at():
        world.stream.deliver(metered)
    if world.admin.get("/v1/admin/stats")["totals"]["succeeded"] != deliveries:
        raise RuntimeError("the count is wrong")
    return {name: amount / deliveries for name, amount in used.items()}
