"""Every number that the model takes on trust, and the shape of the stack. Times are in milliseconds."""

import ast
from dataclasses import dataclass, field
from pathlib import Path

from hookline.model.times import MINUTE
from hookline.model.timing import FUNCTION_TIMEOUT

OPTIONS = Path(__file__).parents[2] / "infra" / "hookline_cdk" / "options.py"


@dataclass(frozen=True)
class Function:
    megabytes: int = 512
    timeout: int = FUNCTION_TIMEOUT


@dataclass(frozen=True)
class Source:
    function: str
    batch_size: int = 10
    cap: int | None = None  # by default, the field of `Concurrency` that has the queue's name


FUNCTIONS = {
    "ingest": Function(),
    "sender": Function(),
    "dead_letter": Function(megabytes=256),
    "replay": Function(megabytes=1769),
    "sweeper": Function(megabytes=1769),
    "stream": Function(megabytes=1769),
}
SOURCES = {
    "ingest": Source("ingest"),
    "bursts": Source("ingest", cap=50),
    "ordered_ingest": Source("ingest"),
    "deliveries": Source("sender"),
    "ordered_deliveries": Source("sender"),
    "retries": Source("sender"),
    "slow_deliveries": Source("sender"),
    "sweeps": Source("sweeper", batch_size=1, cap=40),
    "dead_letters": Source("dead_letter", cap=10),
    "ordered_dead_letters": Source("dead_letter", cap=10),
    "replays": Source("replay", batch_size=1),
}


def default_caps():
    """Read from the construct's source, because importing the CDK takes longer than most runs."""
    (group,) = (
        each for each in ast.parse(OPTIONS.read_text()).body if getattr(each, "name", "") == "Concurrency"
    )
    caps = {
        each.target.id: ast.literal_eval(each.value) for each in group.body if isinstance(each, ast.AnnAssign)
    }
    return {queue: source.cap or caps[queue] for queue, source in SOURCES.items()}


@dataclass(frozen=True)
class Assumptions:
    # From AWS's documentation.
    first_pollers: int = 5
    pollers_a_minute: float = 300
    in_flight_quota: int = 120_000
    full_core_megabytes: int = 1769

    # From `make bench`: a delivery takes 3.6 ms of CPU and makes 2.1 calls, and the sender starts in 510 ms.
    cpu_a_call: float = 1.7
    init: float = 510

    # Estimates.
    cpu_an_item: float = 0.1  # for each item or message of a batch call or a page
    sandbox_start: float = 200  # before init, and not billed
    invoke: float = 15
    idle_environment_lasts: float = 10 * MINUTE
    idle_poller_lasts: float = MINUTE
    spread: float = 0.35  # latencies are log-normal; this puts p99 at 2.3 times the median
    latency: dict = field(  # medians, by call or else by service
        default_factory=lambda: {
            "dynamodb": 6,
            "dynamodb.batch_get_item": 10,
            "dynamodb.batch_write_item": 12,
            "dynamodb.transact_write_items": 20,
            "sqs": 12,
            "s3": 30,
            "kms": 10,
            "secretsmanager": 25,
            "lambda": 15,
        }
    )

    caps: dict = field(default_factory=default_caps)
