"""A world in which functions run at the same time, and every call takes time."""

import importlib.util
import random
from contextlib import ExitStack, contextmanager
from functools import cache
from types import SimpleNamespace
from unittest.mock import patch

from hookline.handlers import sender_wiring, wiring
from hookline.model.times import MINUTE, SECOND
from tests.aws_model.assumptions import FUNCTIONS, SOURCES, Assumptions
from tests.aws_model.functions import Environment, EventSource, Function
from tests.aws_model.scheduler import Scheduler
from tests.aws_model.sqs import IndexedSqs
from tests.aws_model.threads import cooperating
from tests.aws_model.usage import MeteredDynamoDb, Usage
from tests.world.cloud import Cloud
from tests.world.telemetry import RecordedOutput
from tests.world.world import EXAMPLES, START, World


@contextmanager
def aws_model(assumed=None, seed=0, **settings):
    """The same seed gives the same run."""
    clock = Scheduler(START)
    random.seed(seed)
    with ExitStack() as stack:
        stack.enter_context(cooperating(clock))
        stack.enter_context(patch("secrets.token_bytes", random.Random(seed).randbytes))
        yield Model(clock, assumed or Assumptions(), random.Random(seed), **settings)


class Model(World):
    """Time passes, and the functions work, whenever the caller waits: in `run`, or in a call to the API."""

    def __init__(self, clock, assumed, rng, **settings):
        self.assumed, self.random, self.usage = assumed, rng, Usage()
        cloud = Cloud(clock)
        cloud.dynamodb = MeteredDynamoDb(lambda: self.usage)
        cloud.sqs = IndexedSqs(clock, cloud.sqs, assumed.in_flight_quota)
        super().__init__(clock, cloud, **settings)
        self.on_call = self.call
        self.functions = {name: Function(self, name) for name in FUNCTIONS}
        self.sources = {queue: EventSource(self, queue) for queue in SOURCES}
        self.sweeps = True
        clock.spawn(self._sweep_each_minute)

    def run(self, duration):
        self.clock.sleep(duration)

    def run_until(self, holds, limit, step=SECOND):
        """Returns whether it held within the limit."""
        end = self.clock.now() + limit
        while not holds() and self.clock.now() < end:
            self.run(step)
        return bool(holds())

    def follow_stream(self, **options):
        """Its shards are read one at a time, whereas Lambda reads them all at once."""
        super().follow_stream(**options)
        self.clock.spawn(self._read_stream)
        return self

    def count_afresh(self):
        self.usage = Usage()

    def load_handler(self, function):
        """Runs the function's own entry point, as a cold start does."""
        output = RecordedOutput(SimpleNamespace(append=lambda line: self.usage.log(line)))
        services = wiring.build_services(self.settings, self._client, files=EXAMPLES, output=output)
        wired = wiring.Wired(self.settings, self._client, services)
        names = {"__name__": f"hookline.handlers.{function}"}
        with (
            patch.object(wiring, "from_environment", lambda: wired),
            patch.object(sender_wiring, "HttpClient", lambda *_, **__: _HttpClient(self)),
        ):
            exec(_code_of(names["__name__"]), names)
        return names["handler"]

    def call(self, name, call, caller="api"):
        """A call costs its environment CPU, and takes effect halfway through its latency."""
        clock, assumed, environment = self.clock, self.assumed, self.clock.process
        self.usage.calls[environment.function if isinstance(environment, Environment) else caller, name] += 1
        median = 0 if name == "http.send" else assumed.latency.get(name, assumed.latency[name.split(".")[0]])
        one_way = median * self.random.lognormvariate(0, assumed.spread) / 2
        clock.sleep(self._cpu(assumed.cpu_a_call) + one_way)
        items = 0
        try:
            answer = call()
            items = _items_in(getattr(call, "keywords", {}), answer)
            return answer
        finally:
            clock.sleep(one_way + self._cpu(items * assumed.cpu_an_item))

    def _cpu(self, needed):
        """How long until the environment's share of a core has done so much more."""
        environment, now = self.clock.process, self.clock.time
        if not (needed and isinstance(environment, Environment)):
            return 0
        environment.cpu_free_at = max(environment.cpu_free_at, now) + needed / environment.cores
        return environment.cpu_free_at - now

    def _read_stream(self):
        def invoke(event):
            if (answer := self.functions["stream"].invoke(event)) is None:
                raise RuntimeError("the function timed out")
            return answer

        while True:
            due = self.stream.next_batch_at()
            if due is not None and due <= self.clock.now():
                self.stream.deliver(invoke)
            else:
                self.clock.sleep(SECOND)

    def _sweep_each_minute(self):
        while True:
            self.clock.sleep(MINUTE - self.clock.time % MINUTE)
            if self.sweeps:
                self.clock.spawn(lambda: self.functions["sweeper"].invoke({}))


class _HttpClient:
    def __init__(self, model):
        self._model = model

    def tls_context(self):
        """The model's receivers have no TLS."""

    def send(self, *args, **options):
        return self._model.call("http.send", lambda: self._model.network.send(*args, **options))


@cache
def _code_of(module):
    return importlib.util.find_spec(module).loader.get_code(module)


def _items_in(request, answer):
    parts = [request.get("Entries", ()), answer.get("Items", ()) if isinstance(answer, dict) else ()]
    parts += [
        each["Keys"] if isinstance(each, dict) else each for each in request.get("RequestItems", {}).values()
    ]
    return sum(map(len, parts))
