"""Builds the pipeline's parts from the settings."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from aws_lambda_powertools.utilities.typing import LambdaContext

from hookline.aws.bucket import Bucket
from hookline.aws.clients import AwsClients, Clients
from hookline.aws.dynamodb.table import Table
from hookline.aws.sqs.intake import Intake
from hookline.aws.sqs.jobs import JobQueues
from hookline.aws.sqs.queues import Queue
from hookline.aws.store import Store
from hookline.handlers.observability import Handler, PowertoolsOutput
from hookline.handlers.settings import DEPLOYMENT_FILES, Settings
from hookline.model.times import DAY, Clock
from hookline.model.timing import ERASURE_PAUSE, LOCAL_ERASURE_PAUSE
from hookline.pipeline.batch import Batch, consume, report_redeliveries
from hookline.pipeline.deliveries import Deliveries
from hookline.pipeline.services import EventRules, Services
from hookline.pipeline.tenancy import Tenancy
from hookline.runtime import SystemClock, Threads, Workers
from hookline.telemetry import Output, Telemetry
from hookline.wire.profiles import Profiles

if TYPE_CHECKING:
    from hookline.aws.transformer import Transformer


class Wired(NamedTuple):
    settings: Settings
    clients: Clients
    services: Services


def build_services(
    settings: Settings,
    clients: Clients,
    clock: Clock | None = None,
    workers: Workers | None = None,
    files: Path = DEPLOYMENT_FILES,
    output: Output | None = None,
) -> Services:
    clock, workers = clock or SystemClock(), workers or Threads()
    telemetry = Telemetry(output or PowertoolsOutput(settings.deployment))
    bucket = Bucket(clients, settings.bucket)
    store = Store(Table(clients, settings.table, clock), bucket, workers, clock)
    profiles = Profiles(files / "profiles", settings.default_profile, settings.speed)

    names = (name.removesuffix("_queue") for name in Settings.__struct_fields__ if name.endswith("_queue"))
    queues = {name: Queue(clients, getattr(settings, f"{name}_queue")) for name in names}
    intake = Intake(queues["ingest"], queues["ordered_ingest"], queues["bursts"], queues["rejected"], bucket)
    jobs = JobQueues(queues["sweeps"], queues["replays"])

    notifier = None
    if settings.email_sender or settings.lifecycle_events:
        from hookline.aws.mail import Mailer
        from hookline.pipeline.notices.notifier import Notifier

        mailer = Mailer(clients, settings.email_sender) if settings.email_sender else None
        events_to = intake if settings.lifecycle_events else None
        notifier = Notifier(store, jobs, clock, telemetry, mailer=mailer, events_to=events_to)

    return Services(
        store=store,
        deliveries=Deliveries(store, queues, jobs, clock, workers, telemetry),
        intake=intake,
        jobs=jobs,
        queues={queue.name: queue for queue in queues.values()},
        tenancy=Tenancy(store, profiles, clock),
        profiles=profiles,
        rules=EventRules(
            settings.retention_days * DAY,
            settings.default_tenant or None,
            settings.strict_event_types,
            erasure_pause=LOCAL_ERASURE_PAUSE if settings.local else ERASURE_PAUSE,
        ),
        svix_api=settings.svix_api,
        clock=clock,
        workers=workers,
        telemetry=telemetry,
        notifier=notifier,
        transformer=_transformer(settings, clients) if settings.transformer_function else None,
    )


def _transformer(settings: Settings, clients: Clients) -> "Transformer":
    from hookline.aws.transformer import Transformer

    return Transformer(
        clients, settings.transformer_function, isolates_tenants=settings.transformer_isolates_tenants
    )


def from_environment() -> Wired:
    settings, clients = Settings.from_environment(), AwsClients()
    # Lambda gives init a whole core, so the clients that every invocation needs are made now.
    clients("dynamodb")
    clients("sqs")
    return Wired(settings, clients, build_services(settings, clients))


def queue_handler(services: Services, stage: Callable[[Batch], None]) -> Handler:
    def handler(event: Mapping[str, Any], context: LambdaContext) -> Any:
        report_redeliveries(services, event)
        return consume(services, stage, event, context.get_remaining_time_in_millis)

    return handler
