"""What a stage is given at its entry. It hands its parts only what each of them uses."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from msgspec import Struct

from hookline.aws.sqs.intake import Intake
from hookline.aws.sqs.jobs import JobQueues
from hookline.aws.sqs.queues import Queue
from hookline.aws.store import Store
from hookline.model.tenants import Tenant
from hookline.model.times import DAY, Clock, Millis
from hookline.model.timing import ERASURE_PAUSE
from hookline.pipeline.deliveries import Deliveries
from hookline.pipeline.tenancy import Tenancy
from hookline.runtime import Workers
from hookline.telemetry import Telemetry
from hookline.wire.profiles import Profiles

if TYPE_CHECKING:
    from hookline.aws.transformer import Transformer
    from hookline.pipeline.notices.notifier import Notifier


class EventRules(Struct, frozen=True):
    retention: Millis
    default_tenant: str | None = None
    strict_types: bool = False
    erasure_pause: Millis = ERASURE_PAUSE

    def retention_of(self, tenant: Tenant | None) -> Millis:
        own = tenant.retention_days if tenant else None
        return min(own * DAY, self.retention) if own else self.retention


@dataclass(frozen=True, kw_only=True)
class Services:
    store: Store
    deliveries: Deliveries
    intake: Intake
    jobs: JobQueues
    queues: dict[str, Queue]  # by name, for whoever is handed a batch from one
    tenancy: Tenancy
    profiles: Profiles
    rules: EventRules
    clock: Clock
    workers: Workers
    telemetry: Telemetry
    svix_api: bool = False  # the option
    notifier: "Notifier | None" = None  # under the option `email` or `lifecycle_events`
    transformer: "Transformer | None" = None  # under the option `transformations`
