"""The queues, and where each sends a message that keeps coming back."""

from aws_cdk import Duration, RemovalPolicy
from aws_cdk import aws_sqs as sqs
from constructs import Construct

from hookline.model.times import whole_seconds
from hookline.model.timing import FUNCTION_TIMEOUT
from hookline_cdk.deployment import Deployment
from hookline_cdk.findings import acknowledge

CONSUMER_TIMEOUT_SECONDS = whole_seconds(FUNCTION_TIMEOUT)


class Queues(Construct):
    def __init__(self, scope: Construct, id: str, deployment: Deployment) -> None:
        super().__init__(scope, id)
        self._deployment = deployment
        self.by_name: dict[str, sqs.Queue] = {}

        # Throttles and crashes raise the receive count too, so the limits are generous. On FIFO, so does
        # waiting behind a failing message, and in ingest behind wide fan-outs: they get the most SQS allows.
        self.rejected = self._queue("rejected")
        self.ordered_rejected = self._queue("ordered_rejected")
        self.ingest = self._queue("ingest", redrive=(self.rejected, 1000))
        self.bursts = self._queue("bursts", redrive=(self.rejected, 1000))
        self.ordered_ingest = self._queue("ordered_ingest", redrive=(self.ordered_rejected, 1000))

        self.dead_letters = self._queue("dead_letters")
        self.ordered_dead_letters = self._queue("ordered_dead_letters")
        self.deliveries = self._queue("deliveries", redrive=(self.dead_letters, 50))
        self.ordered_deliveries = self._queue("ordered_deliveries", redrive=(self.ordered_dead_letters, 1000))
        self.retries = self._queue("retries", redrive=(self.dead_letters, 200))  # each wait is a receive
        self.slow_deliveries = self._queue("slow_deliveries", redrive=(self.dead_letters, 200))

        self.replays = self._queue("replays")
        acknowledge(self.replays, "SQS3", "The function marks a replay as failed itself, and its age alarms.")
        self.sweeps = self._queue("sweeps")
        acknowledge(self.sweeps, "SQS3", "Its messages hold no data and are tried until they work.")

        if deployment.options.retain_data:
            # An upgrade from 0.1.0 creates these two. If it is rolled back, they may hold work by then.
            for queue in (self.bursts, self.slow_deliveries):
                queue.apply_removal_policy(RemovalPolicy.RETAIN)

    def name_of(self, queue: sqs.Queue) -> str:
        return next(name for name, known in self.by_name.items() if known is queue)

    def _queue(self, name: str, redrive: tuple[sqs.Queue, int] | None = None) -> sqs.Queue:
        fifo = name.startswith("ordered_")
        # AWS advises six timeouts, to ride out throttling. Locally, a killed batch should be back soon.
        visibility = CONSUMER_TIMEOUT_SECONDS + 5 if self._deployment.local else CONSUMER_TIMEOUT_SECONDS * 6
        self.by_name[name] = sqs.Queue(
            self,
            name.title().replace("_", ""),
            fifo=fifo or None,
            deduplication_scope=sqs.DeduplicationScope.MESSAGE_GROUP if fifo else None,
            fifo_throughput_limit=sqs.FifoThroughputLimit.PER_MESSAGE_GROUP_ID if fifo else None,
            encryption=sqs.QueueEncryption.SQS_MANAGED,
            enforce_ssl=True,
            retention_period=Duration.days(14),
            visibility_timeout=Duration.seconds(visibility),
            dead_letter_queue=(
                sqs.DeadLetterQueue(queue=redrive[0], max_receive_count=redrive[1]) if redrive else None
            ),
            removal_policy=self._deployment.removal_policy,
        )
        return self.by_name[name]
