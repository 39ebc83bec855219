"""One Lambda function. Each call grants exactly one use of a resource, and tells the function where it is."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from aws_cdk import Aws, Duration, Stack
from aws_cdk import aws_iam as iam
from aws_cdk import aws_lambda as lambda_
from aws_cdk import aws_sqs as sqs
from constructs import Construct

from hookline.aws.dynamodb import stream
from hookline.aws.dynamodb.items import DUE_INDEX
from hookline.handlers.settings import PREFIX
from hookline_cdk.deployment import Deployment
from hookline_cdk.findings import acknowledge
from hookline_cdk.keys import Keys
from hookline_cdk.options import Options
from hookline_cdk.queues import CONSUMER_TIMEOUT_SECONDS, Queues
from hookline_cdk.storage import Storage

CONSUME = ("sqs:ReceiveMessage", "sqs:ChangeMessageVisibility", "sqs:DeleteMessage", "sqs:GetQueueAttributes")


@dataclass(frozen=True)
class Resources:
    """All that a function can be given."""

    deployment: Deployment
    code: lambda_.Code
    storage: Storage
    queues: Queues
    keys: Keys


class Function(Construct):
    def __init__(
        self,
        scope: Construct,
        name: str,
        resources: Resources,
        *,
        memory: int = 512,
        timeout_seconds: int = CONSUMER_TIMEOUT_SECONDS,
        isolates_tenants: bool = False,
    ) -> None:
        super().__init__(scope, name.title().replace("_", ""))
        self.name = name
        self._resources = resources
        deployment = resources.deployment

        self.log_group = deployment.log_group(self, "Logs")
        self.role = iam.Role(self, "Role", assumed_by=iam.ServicePrincipal("lambda.amazonaws.com"))
        self.log_group.grant_write(self.role)
        self.function = lambda_.Function(
            self,
            "Function",
            description=f"Hookline {name} ({deployment.name})",
            code=resources.code,
            handler=f"hookline.handlers.{name}.handler",
            runtime=lambda_.Runtime(
                f"python{deployment.options.python_version}", lambda_.RuntimeFamily.PYTHON
            ),
            architecture=lambda_.Architecture.ARM_64,
            memory_size=memory,
            timeout=Duration.seconds(timeout_seconds),
            role=self.role,
            log_group=self.log_group,
            # Retries, replays and ordered sequences are long chains of messages by design.
            recursive_loop=lambda_.RecursiveLoop.ALLOW,
            tenancy_config=lambda_.TenancyConfig.PER_TENANT if isolates_tenants else None,
        )
        if deployment.options.python_version != Options().python_version:
            acknowledge(self.function, "L1", "The deployment's options choose this runtime.")
        self.configure(_general_settings(deployment))
        # Left to raise this by itself, glibc keeps freed payloads in each thread's heap.
        self.function.add_environment("MALLOC_MMAP_THRESHOLD_", str(128 * 1024))
        self.function.add_environment("POWERTOOLS_LOG_LEVEL", deployment.options.log_level)
        if rate := deployment.options.log_sample_rate:
            self.function.add_environment("POWERTOOLS_LOGGER_SAMPLE_RATE", str(rate))

    def configure(self, settings: Mapping[str, str]) -> None:
        """Sets fields of `hookline.handlers.settings.Settings`."""
        for field, value in settings.items():
            if value:
                self.function.add_environment(PREFIX + field.upper(), value)

    def allow(
        self, actions: Sequence[str], resources: Sequence[str], conditions: Mapping[str, object] | None = None
    ) -> None:
        self.role.add_to_policy(
            iam.PolicyStatement(actions=list(actions), resources=list(resources), conditions=conditions)
        )

    def uses_table(self, *operations: str) -> None:
        table = self._resources.storage.table
        self.allow([f"dynamodb:{operation}" for operation in operations], [table.table_arn])
        self.configure({"table": table.table_name})

    def queries_due_index(self) -> None:
        self.allow(["dynamodb:Query"], [f"{self._resources.storage.table.table_arn}/index/{DUE_INDEX}"])

    def uses_bucket(
        self, *, get: Sequence[str] = (), put: Sequence[str] = (), delete: Sequence[str] = ()
    ) -> None:
        bucket = self._resources.storage.bucket
        for action, folders in (("s3:GetObject", get), ("s3:PutObject", put), ("s3:DeleteObject", delete)):
            if folders:
                self.allow([action], [bucket.arn_for_objects(f"{folder}/*") for folder in folders])
        if get:
            # Without this, S3 answers "denied" for an object that has expired, and it would be retried.
            self.allow(["s3:ListBucket"], [bucket.bucket_arn])
        self.configure({"bucket": bucket.bucket_name})

        bucket_id = Stack.of(self).resolve(bucket.bucket_name)["Ref"]
        for folder in sorted({*get, *put, *delete}):
            acknowledge(
                self.role,
                f"IAM5[Resource::<{bucket_id}.Arn>/{folder}/*]",
                "Objects are named after their events.",
            )

    def uses_sealing_key(self, operation: str) -> None:
        key_arn = self._resources.keys.sealing_key_arn
        # A key that we were given may guard other things too.
        shared = self._resources.deployment.options.key_arn
        ours_only = {"StringEquals": {"kms:EncryptionContext:service": "hookline"}}
        self.allow([f"kms:{operation}"], [key_arn], ours_only if shared else None)
        self.configure({"key_arn": key_arn})

    def reads_admin_key(self) -> None:
        keys = self._resources.keys
        # By name, which works on the emulator too. Secrets Manager adds six random characters to the ARN.
        secrets = f"arn:{Aws.PARTITION}:secretsmanager:{Aws.REGION}:{Aws.ACCOUNT_ID}:secret"
        self.allow(["secretsmanager:GetSecretValue"], [f"{secrets}:{keys.admin_secret_name}-??????"])
        self.configure({"admin_secret_id": keys.admin_secret.secret_arn})

    def sends_to(self, *queues: sqs.Queue) -> None:
        self.allow(["sqs:SendMessage"], [queue.queue_arn for queue in queues])
        self._allow_on_emulator("sqs:SendMessageBatch", *queues)
        for queue in queues:
            self._tell_of(queue)

    def takes_from(self, queue: sqs.Queue) -> None:
        self.allow(CONSUME, [queue.queue_arn])
        self._allow_on_emulator("sqs:DeleteMessageBatch", queue)
        self._tell_of(queue)

    def consumes(
        self, queue: sqs.Queue, *, concurrency: int, batch_size: int = 10, may_wait: bool = False
    ) -> None:
        """`may_wait` marks a queue on which the option `large_batches` applies."""
        large = self._resources.deployment.options.large_batches and may_wait
        self.takes_from(queue)
        lambda_.EventSourceMapping(
            self,
            f"From{queue.node.id}",
            target=self.function,
            event_source_arn=queue.queue_arn,
            batch_size=100 if large else batch_size,
            max_batching_window=Duration.seconds(1) if large else None,
            # Not reserved concurrency: its throttles spend receives, and new accounts have none to give.
            max_concurrency=concurrency,
            report_batch_item_failures=True,
        )

    def follows_table(self) -> lambda_.EventSourceMapping:
        arn, window = self._resources.storage.table.table_stream_arn, Duration.millis(stream.WINDOW)
        assert arn
        self.allow(
            [
                f"dynamodb:{each}"
                for each in ("DescribeStream", "GetRecords", "GetShardIterator", "ListStreams")
            ],
            [arn],
        )
        return lambda_.EventSourceMapping(
            self,
            "FromTable",
            target=self.function,
            event_source_arn=arn,
            starting_position=lambda_.StartingPosition.TRIM_HORIZON,
            filters=[lambda_.FilterCriteria.filter(pattern) for pattern in stream.FILTERS],
            batch_size=10_000,
            max_batching_window=window,
            # Only for the shard's id that comes with it, by which a repeated record is known.
            tumbling_window=window,
        )

    def _allow_on_emulator(self, batch_action: str, *queues: sqs.Queue) -> None:
        """AWS authorises a batch call under the single action. The emulator wants a name that AWS lacks."""
        if self._resources.deployment.local:
            self.allow([batch_action], [queue.queue_arn for queue in queues])

    def _tell_of(self, queue: sqs.Queue) -> None:
        self.configure({f"{self._resources.queues.name_of(queue)}_queue": queue.queue_url})


def _general_settings(deployment: Deployment) -> dict[str, str]:
    options = deployment.options
    return {
        "deployment": deployment.name,
        "default_profile": options.default_profile,
        "default_tenant": options.default_tenant or "",
        "strict_event_types": str(options.strict_event_types).lower(),
        "lifecycle_events": "true" if options.lifecycle_events else "",
        "email_sender": options.email.sender if options.email else "",
        "retention_days": str(options.retention_days),
        "max_subscriptions": str(options.max_subscriptions),
        **(deployment.local.settings() if deployment.local else {}),
    }
