"""A task, with all that the table said of it when its batch began."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

from hookline.aws.sqs.messages import TASK, unpack
from hookline.aws.sqs.queues import Message
from hookline.aws.store import Store
from hookline.aws.traffic.delivery_items import Record
from hookline.aws.traffic.snapshot import Snapshot
from hookline.model.delivery.deliveries import Delivery, Task
from hookline.model.delivery.health import Health, OpenCircuit
from hookline.model.event.events import StoredEvent
from hookline.model.subscriptions import Subscription
from hookline.model.times import Clock
from hookline.model.url_policy import UrlPolicy
from hookline.pipeline.batch import Batch
from hookline.pipeline.tenancy import Tenancy
from hookline.telemetry import Telemetry
from hookline.wire.profiles import Profiles
from hookline.wire.terms import terms_of


@dataclass(frozen=True, eq=False)
class Work:
    message: Message
    task: Task
    record: Record | None
    subscription: Subscription | None
    health: Health
    proven_quick: bool  # its endpoint has answered quickly of late
    slow: bool  # it belongs in the slow lane
    circuit: OpenCircuit | None
    url_policy: UrlPolicy
    event: StoredEvent | None
    event_hidden: bool  # its type is admin-only, and the subscription is a tenant's
    behind_backlog: bool  # it came by the FIFO queue, and earlier deliveries of its sequence still wait

    @property
    def delivery(self) -> Delivery | None:
        return self.record.value if self.record else None

    @property
    def current(self) -> Record | None:
        """The record, if this task still has a say in it."""
        return self.record if self.record and self.record.value.answers_to(self.task) else None

    def sequence_freed_by(self, delivery: Delivery | None) -> str | None:
        """The task's sequence, if it can move on with the delivery as it now stands."""
        return None if delivery and delivery.blocks_sequence_of(self.task) else self.task.sequence

    def as_slow(self) -> "Work":
        return replace(self, slow=True)

    @property
    def log_fields(self) -> dict[str, object]:
        ref = self.task.ref
        return {"tenant_id": ref.owner, "subscription_id": ref.subscription_id, "event_id": ref.event_id}


@dataclass(frozen=True)
class Loader:
    store: Store
    tenancy: Tenancy
    profiles: Profiles
    clock: Clock
    telemetry: Telemetry

    def of_batch(self, batch: Batch, *, events: bool) -> list[Work]:
        """A message that cannot be loaded comes back, and on a FIFO queue so does the rest of its group."""
        tasks = []
        for message in batch.messages:
            with self.telemetry.surviving("could not read a task", message_id=message.id):
                tasks.append((message, unpack(message.body, TASK, Task)))
        loaded = self.of_tasks(tasks, events=events, backlogs=batch.queue.fifo)

        unique: dict[Task, Work] = {}
        stopped = batch.left_out_of({work.message for work in loaded})
        for work in loaded:
            if work.message in stopped or unique.setdefault(work.task, work) is work:
                continue
            # Its duplicate does the work. A standard queue may have handed this one out twice, so it stays.
            if batch.queue.fifo:
                batch.done(work.message)
        return list(unique.values())

    def of_tasks(
        self, tasks: Iterable[tuple[Message, Task]], *, events: bool, backlogs: bool = False
    ) -> list[Work]:
        """Leaves out, and logs, what cannot be read."""
        tasks = list(tasks)
        snapshot = Snapshot(
            self.store.subscription_cache, [task for _, task in tasks], events=events, backlogs=backlogs
        )
        loaded = []
        for message, task in tasks:
            with self.telemetry.surviving("could not read a delivery", message_id=message.id):
                loaded.append(self._work(snapshot, message, task))
        # A busy, healthy subscription never pays for this read.
        unproven = [work for work in loaded if events and not (work.proven_quick or work.slow)]
        slow_tenants = self.store.endpoints.slow_tenants({work.task.ref.owner for work in unproven})
        return [
            work.as_slow() if work.task.ref.owner in slow_tenants and not work.proven_quick else work
            for work in loaded
        ]

    def _work(self, snapshot: Snapshot, message: Message, task: Task) -> Work:
        subscription, event, hidden = snapshot.subscription(task.ref), snapshot.event(task.ref), False
        if event and subscription and not subscription.system_wide:
            catalogue = self.tenancy.catalogue(snapshot.owner(task.ref), snapshot.catalogue_stamp)
            hidden = catalogue.hides_stored(event)
        health, now, circuit = snapshot.health(task.ref), self.clock.now(), None
        if subscription and health.down:
            circuit = terms_of(subscription, self.profiles).open_circuit(health, now)
        return Work(
            message=message,
            task=task,
            record=snapshot.record(task.ref),
            subscription=subscription,
            health=health,
            proven_quick=health.is_proven_quick(now),
            slow=health.slow,
            circuit=circuit,
            url_policy=snapshot.url_policy,
            event=event,
            event_hidden=hidden,
            behind_backlog=bool(task.sequence and snapshot.has_backlog(task.sequence)),
        )
