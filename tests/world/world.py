"""Wires the real code to a cloud, and does Lambda's part: polling, invoking, deleting."""

import base64
import io
import itertools
import json
from collections import Counter
from functools import partial
from pathlib import Path

from hookline.api.app import respond
from hookline.handlers.api_wiring import build_backend
from hookline.handlers.sender_wiring import build_endpoints
from hookline.handlers.settings import Settings
from hookline.handlers.wiring import Wired, build_services
from hookline.model.times import DAY, MINUTE
from hookline.model.timing import SWEEP_AHEAD
from hookline.pipeline.batch import consume
from hookline.pipeline.dead_letter import DeadLetter
from hookline.pipeline.ingest.stage import Ingest
from hookline.pipeline.jobs import run_jobs
from hookline.pipeline.send.errands import run_errand
from hookline.pipeline.send.stage import Sender
from hookline.pipeline.stream.stage import StreamFollower
from hookline.pipeline.sweep import Sweeper
from tests.support.api import Answer, Api, TenantApi
from tests.world.cloud import ADMIN_KEY, TABLE, Cloud, queue_name
from tests.world.network import Network
from tests.world.stream import Stream
from tests.world.telemetry import RecordedOutput

EXAMPLES = Path(__file__).parents[2] / "examples"
START = 1_780_000_000_000
PUBLIC_ADDRESS = "93.184.215.14"  # what every name resolves to on saving; nothing dials it


class Crash(BaseException):
    """The function's process dies on the spot."""


class VirtualClock:
    def __init__(self):
        self.time = START

    def now(self):
        return self.time

    def sleep(self, duration):
        self.time += duration


class OneAtATime:
    def each(self, work, items):
        return [work(item) for item in list(items)]


class _Watched:
    """A client whose every call goes through the world's `on_call`."""

    def __init__(self, world, name, client):
        self._world, self._name, self._client = world, name, client

    def __getattr__(self, operation):
        def call(*args, **request):
            name = f"{self._name}.{operation}"
            self._world.calls[name] += 1
            return self._world.on_call(name, partial(getattr(self._client, operation), *args, **request))

        return call


class World:
    def __init__(self, clock=None, cloud=None, workers=None, client=None, output=None, aws=None, **settings):
        self.clock = clock or VirtualClock()
        self.cloud = cloud or Cloud(self.clock)
        self.network = Network(self.clock)
        self.on_call = lambda name, call: call()
        self.calls = Counter()
        self.log = []
        self.batch_size = 10
        self.stream = None
        self._swept_at = 0
        self._requests = itertools.count()

        queues = {
            f"{queue}_queue": url for queue, url in self.cloud.urls.items() if queue != "ordered_rejected"
        }
        self.settings = settings = Settings(
            **{"deployment": "test", "table": TABLE, "hosts": f"*={PUBLIC_ADDRESS}"} | queues | settings
        )
        self.services = services = build_services(
            settings,
            self._client,
            self.clock,
            workers or OneAtATime(),
            EXAMPLES,
            output or RecordedOutput(self.log),
        )
        self.table = services.store.open(lambda table, _: table)
        wired = Wired(settings, self._client, services)
        self.backend = build_backend(wired)
        self._endpoints = build_endpoints(wired, client or _Watched(self, "http", self.network), aws)
        self._sweep, self._follow = Sweeper(services), StreamFollower(services)
        ingest, sender, dead_letter = (
            Ingest(services),
            Sender(services, self._endpoints),
            DeadLetter(services),
        )
        self.stages = {
            **dict.fromkeys(["ingest", "bursts", "ordered_ingest"], ingest),
            **dict.fromkeys(["deliveries", "ordered_deliveries", "retries", "slow_deliveries"], sender),
            **dict.fromkeys(["dead_letters", "ordered_dead_letters"], dead_letter),
            **dict.fromkeys(["replays", "sweeps"], partial(run_jobs, services)),
        }
        self.admin = Api(self.request, ADMIN_KEY)

    def tenant(self, tenant_id="acme"):
        """With None, the admin acting for no tenant."""
        return TenantApi(self.admin, tenant_id)

    def follow_stream(self, **options):
        """Enables the table's stream, without which nothing is counted and the backfill waits for a sweep."""
        self.stream = Stream(self.clock, self.cloud.dynamodb, **options)
        return self

    def request(self, method, target, headers, body):
        path, _, query = target.partition("?")
        context = {
            "requestId": f"r{next(self._requests)}",
            "http": {"method": method},
            "domainName": "api.test",
        }
        event = {"rawPath": path, "rawQueryString": query, "headers": headers, "requestContext": context}
        answer = respond(
            self.backend, event | {"body": base64.b64encode(body or b""), "isBase64Encoded": True}
        )
        self.clock.sleep(1)
        return Answer(answer["statusCode"], answer["headers"], answer["body"].encode())

    def enqueue(self, body, queue="ingest", **request):
        """Publishes as an SQS producer does."""
        text = body.decode() if isinstance(body, bytes) else body
        return self.cloud.sqs.send_message(QueueUrl=self.cloud.urls[queue], MessageBody=text, **request)[
            "MessageId"
        ]

    def messages(self, queue):
        return self.cloud.sqs.queues[self.cloud.urls[queue]].messages

    def logged(self, message):
        return [line for line in map(json.loads, self.log) if line.get("message") == message]

    def metric(self, name):
        return sum(json.loads(line).get(name, 0) for line in self.log)

    def run(self, duration=60 * DAY, *, pick=min):
        """Runs until nothing is left to do, or, given a duration, for just that long."""
        end = self.clock.now() + duration
        for _ in range(200_000):
            wakeups = self.wakeups()
            first = min(wakeups.values(), default=None)
            if first is None or first > end:
                self.clock.time = self.clock.time if duration == 60 * DAY else max(self.clock.time, end)
                return
            self.clock.time = max(self.clock.time, first)
            self.invoke(pick([source for source, at in wakeups.items() if at <= self.clock.now()]))
        raise AssertionError("the pipeline is spinning")

    def wakeups(self):
        """When each function next has work. A sweep that would find nothing is skipped."""
        times = {queue: self.cloud.next_message(queue) for queue in self.stages}
        if self.stream:
            times["stream"] = self.stream.next_batch_at()
        if (held := self.cloud.next_held()) is not None:
            earliest = max(held - SWEEP_AHEAD, self._swept_at + 1, self.clock.now() - MINUTE + 1)
            times["sweeper"] = -(-earliest // MINUTE) * MINUTE
        return {source: at for source, at in times.items() if at is not None}

    def invoke(self, source, time_allowed=MINUTE):
        deadline = self.clock.now() + time_allowed
        try:
            if source == "sweeper":
                self._swept_at = self.clock.now()
                if self.backend.lifecycle:
                    self.backend.lifecycle.sweep()
                self._sweep()
            elif source == "stream":
                self.stream.deliver(self._follow)
            else:
                self._poll(source, lambda: deadline - self.clock.now())
        except Crash:
            pass
        self.clock.sleep(1)

    def _poll(self, queue, time_left):
        sqs, url = self.cloud.sqs, self.cloud.urls[queue]
        size = (
            1
            if queue in ("replays", "sweeps")
            else min(self.batch_size, 10 if queue.startswith("ordered") else 100)
        )
        received = sqs.receive_message(
            QueueUrl=url, MaxNumberOfMessages=size, AttributeNames=["All"], MessageAttributeNames=["All"]
        ).get("Messages")
        if not received:
            return
        event = {"Records": [lambda_record(message, queue) for message in received]}
        answer = consume(self.services, self.stages[queue], event, time_left)
        failed = {failure["itemIdentifier"] for failure in answer["batchItemFailures"]}
        done = [each["ReceiptHandle"] for each in received if each["MessageId"] not in failed]
        if done:
            entries = [{"Id": str(index), "ReceiptHandle": receipt} for index, receipt in enumerate(done)]
            self.on_call(
                "lambda.acknowledge", partial(sqs.delete_message_batch, QueueUrl=url, Entries=entries)
            )

    def _client(self, service):
        return _Watched(
            self, service, _SenderFunction(self) if service == "lambda" else getattr(self.cloud, service)
        )


class _SenderFunction:
    def __init__(self, world):
        self._world = world

    def invoke(self, Payload, **_):
        answer = run_errand(self._world.services, self._world._endpoints, json.loads(Payload))
        return {"Payload": io.BytesIO(json.dumps(answer).encode())}


def lambda_record(message, queue):
    attributes = message.get("MessageAttributes", {})
    return {
        "messageId": message["MessageId"],
        "receiptHandle": message["ReceiptHandle"],
        "body": message["Body"],
        "attributes": message["Attributes"],
        "messageAttributes": {
            name: {"stringValue": each["StringValue"]} for name, each in attributes.items()
        },
        "eventSourceARN": f"arn:aws:sqs:us-east-1:0:{queue_name(queue)}",
    }
