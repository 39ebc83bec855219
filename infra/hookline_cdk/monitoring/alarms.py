"""Alarms, for our own faults only: no receiver can ring one by failing. Each has a runbook entry."""

from collections.abc import Sequence

from aws_cdk import Aws, Duration
from aws_cdk import aws_cloudwatch as cloudwatch
from aws_cdk import aws_cloudwatch_actions as actions
from aws_cdk import aws_iam as iam
from aws_cdk import aws_sns as sns
from aws_cdk import aws_sns_subscriptions as subscriptions
from constructs import Construct

from hookline.model.metrics import Metric
from hookline.model.times import whole_seconds
from hookline.model.timing import STALE_AFTER
from hookline_cdk.functions import Functions
from hookline_cdk.monitoring.signals import AGE, IN_FLIGHT, WAITING, Signal, Signals
from hookline_cdk.queues import Queues

PERIOD = Duration.minutes(5)
STALE_SECONDS = whole_seconds(STALE_AFTER)


class Alarms(Construct):
    def __init__(
        self,
        scope: Construct,
        id: str,
        signals: Signals,
        queues: Queues,
        functions: Functions,
        emails: Sequence[str],
    ) -> None:
        super().__init__(scope, id)
        self._signals = signals
        self.topic = self._topic(emails)
        self._notify = actions.SnsAction(self.topic)
        self.all: list[cloudwatch.Alarm] = []
        self._watch_outcomes(queues)
        self._watch_faults(functions)
        self._watch_backlogs(queues)
        self._watch_sweeper(functions)

    def _watch_outcomes(self, queues: Queues) -> None:
        self._alarm(
            "EventsRejected",
            "Messages that could not be used are waiting on a rejected queue.",
            self._signals.queues(WAITING, queues.rejected, queues.ordered_rejected),
        )
        self._alarm(
            "DeliveriesAbandoned",
            "Deliveries failed for good because of a fault in Hookline.",
            [self._signals.ours(Metric.DELIVERIES_ABANDONED)],
        )

    def _watch_faults(self, functions: Functions) -> None:
        # All of these are retried, so one alone is no reason to wake anybody.
        signals = self._signals
        faults = {
            "InternalErrors": (
                "Work keeps failing and being retried.",
                [signals.ours(Metric.INTERNAL_ERRORS)],
            ),
            "FunctionErrors": (
                "A function keeps crashing or timing out.",
                signals.functions("Errors", *functions.all),
            ),
            "FunctionThrottles": (
                "Lambda keeps throttling a function.",
                signals.functions("Throttles", *functions.all),
            ),
            "ApiErrors": ("The API keeps answering 5xx.", [signals.api_faults or signals.api("5xx")]),
            "TableThrottles": ("DynamoDB keeps throttling the table.", signals.table_throttles()),
            "NatPortsExhausted": ("A NAT gateway keeps running out of ports.", signals.nat_port_errors()),
        }
        for name, (meaning, watched) in faults.items():
            self._alarm(name, meaning, watched, periods=(2, 3))

    def _watch_backlogs(self, queues: Queues) -> None:
        # Two ages are missing on purpose: retries are meant to wait, and slow deliveries wait for receivers.
        for name, what, watched in (
            ("IngestBacklog", "Events", (queues.ingest, queues.ordered_ingest, queues.bursts)),
            ("DeliveriesBacklog", "First attempts", (queues.deliveries, queues.ordered_deliveries)),
            ("DeadLettersBacklog", "Dead letters", (queues.dead_letters, queues.ordered_dead_letters)),
            ("ReplaysBacklog", "Replay steps", (queues.replays,)),
            ("SweepsBacklog", "Sweeps and recovery steps", (queues.sweeps,)),
        ):
            self._alarm(
                name,
                f"{what} have waited over {STALE_SECONDS // 60} minutes.",
                self._signals.queues(AGE, *watched),
                threshold=STALE_SECONDS,
            )
        # Those ages leave out what has been received three times. If the function never gets to report
        # it, FunctionThrottles or FunctionErrors rings.
        self._alarm(
            "RedeliveryBacklog",
            f"Messages over {STALE_SECONDS // 60} minutes old keep coming back unfinished.",
            [self._signals.ours(Metric.REDELIVERY_LAG, statistic="Maximum")],
            threshold=STALE_AFTER,
            periods=(2, 3),
        )
        self._alarm(
            "RetriesBacklog",
            "Retries fall due faster than the sender takes them.",
            self._signals.queues(WAITING, queues.retries),
            threshold=10_000,
            periods=(6, 6),
        )
        self._alarm(
            "RetriesNearQuota",
            "The retries queue is close to the most messages that SQS keeps in flight.",
            self._signals.queues(IN_FLIGHT, queues.retries),
            threshold=110_000,
        )

    def _watch_sweeper(self, functions: Functions) -> None:
        self._alarm(
            "StreamBehind",
            f"The table's stream is being read over {STALE_SECONDS // 60} minutes late.",
            self._signals.functions("IteratorAge", functions.stream, statistic="Maximum"),
            threshold=STALE_AFTER,
            periods=(2, 2),
        )
        self._alarm(
            "SweeperBehind",
            "Held retries are being released over five minutes late.",
            [self._signals.ours(Metric.SWEEP_LAG, statistic="Maximum")],
            threshold=5 * 60 * 1000,
            periods=(2, 2),
        )
        self._alarm(
            "SweeperStopped",
            "The sweeper is not being run, so held retries are not released.",
            # Only a scheduled sweep reports this. The function's invocations also count the sweeps queue's.
            [self._signals.ours(Metric.SWEEP_LAG, statistic="SampleCount")],
            periods=(3, 3),
            when_below=True,
        )

    def _alarm(
        self,
        name: str,
        meaning: str,
        signals: Sequence[Signal],
        *,
        threshold: int = 1,
        periods: tuple[int, int] = (1, 1),
        when_below: bool = False,
    ) -> None:
        """An alarm for each signal: it rings at `threshold`, reached in so many out of so many periods."""
        operator, missing = cloudwatch.ComparisonOperator, cloudwatch.TreatMissingData
        for signal in signals:
            alarm = cloudwatch.Alarm(
                self,
                name + signal.label if len(signals) > 1 else name,
                alarm_description=f"{meaning} Runbook: Hookline's docs/operations.md#{name.lower()}",
                metric=signal.metric(PERIOD),
                threshold=threshold,
                datapoints_to_alarm=periods[0],
                evaluation_periods=periods[1],
                comparison_operator=(
                    operator.LESS_THAN_THRESHOLD
                    if when_below
                    else operator.GREATER_THAN_OR_EQUAL_TO_THRESHOLD
                ),
                treat_missing_data=missing.BREACHING if when_below else missing.NOT_BREACHING,
            )
            alarm.add_alarm_action(self._notify)
            self.all.append(alarm)

    def _topic(self, emails: Sequence[str]) -> sns.Topic:
        topic = sns.Topic(self, "Topic", enforce_ssl=True)
        # The policy that enforces TLS replaces the default one, which is what lets CloudWatch in.
        topic.add_to_resource_policy(
            iam.PolicyStatement(
                principals=[iam.ServicePrincipal("cloudwatch.amazonaws.com")],
                actions=["sns:Publish"],
                resources=[topic.topic_arn],
                conditions={"StringEquals": {"aws:SourceAccount": Aws.ACCOUNT_ID}},
            )
        )
        for email in dict.fromkeys(emails):
            topic.add_subscription(subscriptions.EmailSubscription(email))
        return topic
