"""The functions, and everything that each may do."""

from aws_cdk import Duration
from aws_cdk import aws_events as events
from aws_cdk import aws_events_targets as targets
from constructs import Construct

from hookline_cdk.function import Function, Resources
from hookline_cdk.optional.notices import send_mail

READ = ("GetItem", "BatchGetItem")
DEAD_LETTER_CONCURRENCY = 10
# Two for each partition of the due index, and the rest for recoveries.
SWEEPS_CONCURRENCY = 40
# Their speed is bound by CPU, and they run little when there is nothing to do.
FULL_CORE_MEGABYTES = 1769


class Functions(Construct):
    def __init__(self, scope: Construct, id: str, resources: Resources) -> None:
        super().__init__(scope, id)
        self._resources = resources
        self._queues = resources.queues
        self._caps = resources.deployment.options.concurrency

        self.sender = self._sender()
        self.api = self._api()
        self.sweeper = self._sweeper()
        self.ingest = self._ingest()
        self.dead_letter = self._dead_letter()
        self.stream = self._stream()
        self.all = [
            self.api,
            self.ingest,
            self.sender,
            self.dead_letter,
            self.sweeper,
            self._replay(),
            self.stream,
        ]
        if resources.deployment.options.transformations:
            self.all.append(self._transformer())
        self.ingesting = [self.ingest.function, self.sweeper.function]
        # These are updated first. An older one would reject an event with a field that it does not know,
        # and would not know that lifecycle events are admin-only.
        self.api.function.node.add_dependency(*self.ingesting)
        if resources.deployment.options.svix_api:
            self._serve_svix_api()
        if resources.deployment.options.lifecycle_events:
            self._emit_lifecycle_events()
        self._erase()
        self._give_notices()

    def _erase(self) -> None:
        """The API erases an event's data, and the sweeper does so again. Only the sweeper erases tenants."""
        for function in (self.api, self.sweeper):
            function.uses_table("DeleteItem", "BatchWriteItem")
            function.uses_bucket(get=["inbox"], delete=["events", "inbox"])
        self.sweeper.uses_table("Scan")

    def _give_notices(self) -> None:
        options = self._resources.deployment.options
        if options.email or options.lifecycle_events:
            self.dead_letter.sends_to(self._queues.sweeps)
        if options.email:
            send_mail(options.email, self.sweeper)

    def _serve_svix_api(self) -> None:
        self.api.uses_bucket(put=["events"])  # it stores a message itself, so that it can be read at once
        self.api.configure({"svix_api": "true"})
        self.sender.configure({"svix_api": "true"})  # which lets it read secrets back

    def _emit_lifecycle_events(self) -> None:
        """The sweeper finishes what a request has left."""
        self.sweeper.uses_bucket(put=["inbox"])  # for an event of ours that SQS would refuse

    def _transformer(self) -> Function:
        """It runs customers' scripts, so it may only log. Deliveries wait for it, hence a whole core."""
        isolated = self._resources.deployment.options.isolate_transformations
        transformer = Function(
            self,
            "transformer",
            self._resources,
            memory=FULL_CORE_MEGABYTES,
            timeout_seconds=10,
            isolates_tenants=isolated,
        )
        for caller in (self.sender, self.api):
            caller.allow(["lambda:InvokeFunction"], [transformer.function.function_arn])
            caller.configure(
                {
                    "transformer_function": transformer.function.function_name,
                    "transformer_isolates_tenants": "true" if isolated else "",
                }
            )
        return transformer

    def _aside(self, cap: int) -> int:
        """In local mode, work that was set aside shares the machine with the work that it made way for."""
        return 2 if self._resources.deployment.local else cap

    def _api(self) -> Function:
        queues = self._queues
        api = Function(self, "api", self._resources, memory=1024, timeout_seconds=29)
        api.uses_table(*READ, "Query", "PutItem", "UpdateItem", "DeleteItem", "BatchWriteItem")
        api.uses_bucket(get=["events"], put=["inbox"])
        api.uses_sealing_key("GenerateDataKey")  # it seals, and cannot open
        api.reads_admin_key()
        api.sends_to(queues.ingest, queues.ordered_ingest, queues.retries, queues.replays, queues.sweeps)
        api.allow(["lambda:InvokeFunction"], [self.sender.function.function_arn])

        portal = self._resources.deployment.options.portal
        api.configure(
            {
                "sender_function": self.sender.function.function_name,
                "portal_name": portal.name,
                "portal_accent": portal.accent,
                "portal_frame_origins": ",".join(portal.frame_origins),
            }
        )
        return api

    def _ingest(self) -> Function:
        queues = self._queues
        ingest = Function(self, "ingest", self._resources)
        ingest.consumes(queues.ingest, concurrency=self._caps.ingest, may_wait=True)
        ingest.consumes(queues.bursts, concurrency=self._aside(self._caps.ingest), may_wait=True)
        ingest.consumes(queues.ordered_ingest, concurrency=self._caps.ordered_ingest)
        self._lets_ingest(ingest)
        return ingest

    def _lets_ingest(self, function: Function) -> None:
        queues = self._queues
        function.uses_table(*READ, "Query", "PutItem", "BatchWriteItem")
        function.uses_bucket(get=["inbox", "events", "rejected"], put=["events", "rejected"])
        function.sends_to(
            queues.deliveries,
            queues.ordered_deliveries,
            queues.retries,
            queues.slow_deliveries,
            queues.rejected,
        )
        function.sends_to(queues.replays)  # to tell a replay of events that were stored late
        # A message that has often been deferred goes back as a new one.
        function.sends_to(queues.ingest, queues.bursts)
        function.sends_to(queues.sweeps)  # to have a burst moved aside

    def _sender(self) -> Function:
        queues = self._queues
        sender = Function(self, "sender", self._resources)
        sender.consumes(queues.deliveries, concurrency=self._caps.deliveries, may_wait=True)
        sender.consumes(queues.ordered_deliveries, concurrency=self._caps.ordered_deliveries)
        # A sequence's backlog moves on through this queue, and would wait out a batching window each time.
        sender.consumes(queues.retries, concurrency=self._caps.retries)
        sender.consumes(queues.slow_deliveries, concurrency=self._caps.slow_deliveries)
        sender.uses_table(*READ, "Query", "PutItem", "DeleteItem", "BatchWriteItem")
        sender.uses_bucket(get=["events"], put=["events"])  # "Send test" stores its own event
        sender.uses_sealing_key("Decrypt")
        sender.sends_to(queues.retries, queues.slow_deliveries, queues.dead_letters, queues.sweeps)
        return sender

    def _dead_letter(self) -> Function:
        queues = self._queues
        dead_letter = Function(self, "dead_letter", self._resources, memory=256)
        dead_letter.consumes(queues.dead_letters, concurrency=DEAD_LETTER_CONCURRENCY)
        dead_letter.consumes(queues.ordered_dead_letters, concurrency=DEAD_LETTER_CONCURRENCY)
        dead_letter.uses_table(*READ, "Query", "PutItem", "DeleteItem", "BatchWriteItem")
        dead_letter.uses_bucket(put=["inbox"])  # for an event of ours that SQS would refuse
        dead_letter.sends_to(queues.retries, queues.ordered_deliveries, queues.ingest)
        return dead_letter

    def _sweeper(self) -> Function:
        queues = self._queues
        sweeper = Function(self, "sweeper", self._resources, memory=FULL_CORE_MEGABYTES)
        sweeper.consumes(queues.sweeps, concurrency=self._aside(SWEEPS_CONCURRENCY), batch_size=1)
        # It moves bursts aside, and ingests the other messages that it meets.
        sweeper.takes_from(queues.ingest)
        self._lets_ingest(sweeper)
        sweeper.queries_due_index()
        sweeper.uses_table(*READ, "Query", "PutItem", "UpdateItem", "DeleteItem", "BatchWriteItem")
        sweeper.sends_to(queues.retries, queues.slow_deliveries, queues.sweeps)

        # The next sweep does all that a missed one would have, so none is retried or kept waiting.
        minute = Duration.minutes(1)
        sweeper.function.configure_async_invoke(retry_attempts=0, max_event_age=minute)
        events.Rule(
            sweeper,
            "Schedule",
            schedule=events.Schedule.rate(minute),
            targets=[targets.LambdaFunction(sweeper.function, retry_attempts=0, max_event_age=minute)],
        )
        return sweeper

    def _stream(self) -> Function:
        stream = Function(self, "stream", self._resources, memory=FULL_CORE_MEGABYTES)
        source = stream.follows_table()
        # In an upgrade it reads the last day again. By then no older code is left to count beside it.
        source.node.add_dependency(self.sweeper.function, self.sender.function)
        stream.uses_table(*READ, "Query", "PutItem", "DeleteItem", "BatchWriteItem")
        stream.sends_to(self._queues.sweeps, self._queues.replays)
        return stream

    def _replay(self) -> Function:
        queues = self._queues
        replay = Function(self, "replay", self._resources, memory=FULL_CORE_MEGABYTES)
        replay.consumes(queues.replays, concurrency=self._caps.replays, batch_size=1)
        replay.uses_table(*READ, "Query", "PutItem", "UpdateItem", "DeleteItem", "BatchWriteItem")
        replay.uses_bucket(get=["events"])
        replay.sends_to(queues.retries, queues.ordered_deliveries, queues.replays, queues.sweeps)
        return replay
