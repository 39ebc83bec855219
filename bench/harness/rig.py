"""The real handlers in this process, on the deployed stack's table and queues. It does Lambda's part."""

import logging
import os
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, redirect_stdout
from dataclasses import dataclass
from io import StringIO
from typing import Any

from aws_lambda_powertools.utilities.typing import LambdaContext

from bench.harness.deployed import Deployed, deployed
from hookline.api.app import respond
from hookline.aws.clients import AwsClients, Clients
from hookline.aws.dynamodb.table import Table
from hookline.handlers.api_wiring import build_backend
from hookline.handlers.observability import Handler, logger, observed
from hookline.handlers.sender_wiring import build_sender
from hookline.handlers.settings import PREFIX, Settings
from hookline.handlers.wiring import Wired, build_services, queue_handler
from hookline.pipeline.ingest.stage import Ingest
from hookline.runtime import Workers

Record = dict[str, Any]


@dataclass(frozen=True)
class Run:
    """One invocation."""

    wall: float
    cpu: float  # this process's, all threads
    log: str
    answer: Any


class Context(LambdaContext):
    """Its values are as long as Lambda's, since log bytes are priced."""

    function_name = "Hookline-FunctionsSenderFunction0A1B2C3D-0a1B2c3D4e5F"
    memory_limit_in_mb = 512
    invoked_function_arn = f"arn:aws:lambda:us-east-1:000000000000:function:{function_name}"
    aws_request_id = "00000000-0000-0000-0000-000000000000"

    @staticmethod
    def get_remaining_time_in_millis() -> int:
        return 60_000


def invoke(handler: Handler, event: Mapping[str, Any]) -> Run:
    with redirect_stdout(StringIO()) as log:
        assert isinstance(logger.registered_handler, logging.StreamHandler)
        logger.registered_handler.setStream(log)
        wall, cpu = time.perf_counter(), time.process_time()
        answer = handler(event, Context())
        run = Run(time.perf_counter() - wall, time.process_time() - cpu, log.getvalue(), answer)
    if answer and (answer.get("batchItemFailures") or answer.get("statusCode", 200) >= 300):
        raise RuntimeError(f"the invocation failed: {answer}\n{run.log}")
    return run


class Rig:
    def __init__(
        self,
        stack: Deployed,
        environment: Mapping[str, str],
        clients: Clients | None = None,
        workers: Workers | None = None,
    ) -> None:
        self.deployed = stack
        self.environment = environment
        self.settings = Settings.from_environment(environment)
        self.clients = clients or AwsClients()
        wired = Wired(
            self.settings, self.clients, build_services(self.settings, self.clients, workers=workers)
        )
        self.services = wired.services
        self.table = Table(self.clients, self.settings.table, self.services.clock)
        backend, telemetry = build_backend(wired), wired.services.telemetry
        self.ingest = observed(telemetry, queue_handler(wired.services, Ingest(wired.services)))
        self.sender = observed(telemetry, build_sender(wired, stack.receivers.folder))
        self.api = observed(telemetry, lambda event, context: respond(backend, event))

    def request(self, method: str, target: str, body: str = "") -> Run:
        path, _, query = target.partition("?")
        context = {"requestId": str(time.time_ns()), "http": {"method": method}}
        headers = {"x-api-key": self.deployed.stack.admin_key}
        event = {"rawPath": path, "rawQueryString": query, "headers": headers, "requestContext": context}
        return invoke(self.api, event | {"body": body})

    def take(self, url: str, count: int) -> list[Record]:
        """Takes messages off a queue for good, as Lambda's records."""
        sqs, records = self.deployed.sqs, list[Record]()
        while len(records) < count:
            batch = min(10, count - len(records))
            answer = sqs.receive_message(
                QueueUrl=url, MaxNumberOfMessages=batch, AttributeNames=["All"], WaitTimeSeconds=5
            )
            if not (messages := answer.get("Messages")):
                raise RuntimeError(
                    f"{url} had {len(records)} of {count} messages. On a busy machine a receiver can seem "
                    "slow, and its tasks then go to the slow queue."
                )
            entries = [
                {"Id": str(n), "ReceiptHandle": each["ReceiptHandle"]} for n, each in enumerate(messages)
            ]
            sqs.delete_message_batch(QueueUrl=url, Entries=entries)
            records += [record(url, each["MessageId"], each["Body"]) for each in messages]
        return records

    def ingest_events(self, events: Sequence[str]) -> Run:
        records = [record(self.settings.ingest_queue, os.urandom(16).hex(), body) for body in events]
        return invoke(self.ingest, {"Records": records})

    def tasks_for(self, events: Sequence[str]) -> list[Record]:
        """Ingests events that each match one subscription."""
        self.ingest_events(events)
        return self.take(self.settings.deliveries_queue, len(events))

    def send(self, tasks: Sequence[Record]) -> Run:
        run = invoke(self.sender, {"Records": tasks})
        if run.log.count('"outcome":"success"') != len(tasks):
            raise RuntimeError(f"not every delivery succeeded:\n{run.log}")
        return run


def record(url: str, message_id: str, body: str) -> Record:
    return {
        "messageId": message_id,
        "receiptHandle": message_id,
        "body": body,
        "attributes": {"SentTimestamp": str(time.time_ns() // 10**6), "ApproximateReceiveCount": "1"},
        "eventSourceARN": f"arn:aws:sqs:us-east-1:0:{url.rpartition('/')[2]}",
    }


@contextmanager
def rig() -> Iterator[Rig]:
    with deployed() as stack:
        lambdas = stack.stack.client("lambda")
        for mapping in lambdas.list_event_source_mappings()["EventSourceMappings"]:
            lambdas.delete_event_source_mapping(UUID=mapping["UUID"])
        settings = {
            name: value
            for function in lambdas.list_functions()["Functions"]
            for name, value in function["Environment"]["Variables"].items()
            if name.startswith((PREFIX, "MALLOC_"))
        }
        # From here on, every AWS client in this process and its children knows only the emulator.
        for name in [name for name in os.environ if name.startswith("AWS_")]:
            del os.environ[name]
        os.environ.update(stack.stack.emulator.environment(), NO_PROXY="127.0.0.1")
        yield Rig(stack, settings)
