"""A job: a ticket, with all that the table said of it when its batch began."""

from dataclasses import dataclass
from functools import cached_property

from hookline.aws.deliveries import Record
from hookline.aws.queues import Message
from hookline.aws.snapshot import Snapshot
from hookline.aws.tickets import ticket_in
from hookline.model.deliveries import Attempt, Delivery, Ticket
from hookline.model.events import StoredEvent
from hookline.model.health import Health
from hookline.model.subscriptions import Subscription
from hookline.pipeline.batch import Batch
from hookline.pipeline.services import Services


@dataclass(eq=False)
class Job:
    message: Message
    ticket: Ticket
    snapshot: Snapshot
    subscription: Subscription | None
    health: Health
    record: Record | None  # kept up to date as the job writes it
    fresh: bool  # it did not come by the retries queue
    wrote: bool = False
    attempt: Attempt | None = None

    @property
    def delivery(self) -> Delivery | None:
        """The delivery, if this ticket still has a say in it."""
        delivery = self.record and self.record.value
        return delivery if delivery and delivery.run == self.ticket.run and not delivery.finished else None

    @cached_property
    def event(self) -> StoredEvent | None:
        return self.snapshot.event(self.ticket.ref)

    @property
    def may_be_repeat(self) -> bool:
        """A crash leaves no attempt on record, so only a first ticket's first receive is surely no repeat."""
        first = self.fresh and self.message.receive_count == 1 and not self.ticket.put_backs
        return not first or bool(self.delivery and self.delivery.attempts)

    @property
    def holds_up_line(self) -> bool:
        """Whichever run it is in: a resent head keeps its place."""
        return bool(self.ticket.line and self.record and self.record.value.blocked_line == self.ticket.line)

    @property
    def diverted(self) -> bool:
        """A degraded endpoint is tried from the retries queue only, where it delays no fresh delivery."""
        return self.fresh and self.health.degraded

    @property
    def log_fields(self) -> dict[str, object]:
        ref = self.ticket.ref
        return {"tenant_id": ref.owner, "subscription_id": ref.subscription_id, "event_id": ref.event_id}


def load_jobs(services: Services, batch: Batch, *, events: bool) -> list[Job]:
    """A message that cannot be loaded comes back, and on a FIFO queue so does the rest of its group."""
    tickets = {}
    for message in batch.messages:
        with services.telemetry.surviving("could not read a ticket", message_id=message.id):
            tickets[message] = ticket_in(message)
    snapshot = Snapshot(services.store.table, tickets.values(), events=events, lines=batch.queue.fifo)

    fresh = batch.queue is not services.queues.retries.queue
    jobs: dict[Message, Job] = {}
    for message, ticket in tickets.items():
        with services.telemetry.surviving("could not read a delivery", message_id=message.id):
            ref = ticket.ref
            found = snapshot.subscription(ref), snapshot.health(ref), snapshot.record(ref)
            jobs[message] = Job(message, ticket, snapshot, *found, fresh=fresh)

    loaded: dict[Ticket, Job] = {}
    stopped = batch.left_out_of(jobs)
    for message, job in jobs.items():
        if message in stopped or loaded.setdefault(job.ticket, job) is job:
            continue
        # Its twin does the work. A standard queue may have given this one to someone else too, so it stays.
        if batch.queue.fifo:
            batch.done(message)
    return list(loaded.values())


def save(services: Services, job: Job, delivery: Delivery, *, hold: bool = False) -> None:
    """With `hold`, the due index sees to the delivery's waking."""
    job.record = services.store.deliveries.save(
        delivery, job.record, delivery.due if hold else None, degraded=job.health.degraded
    )
    job.wrote = True


def leave_line(services: Services, job: Job) -> None:
    """Lets the next delivery go, if this one no longer holds it up."""
    if job.ticket.line and not job.holds_up_line:
        services.lines.leave(job.ticket.line, job.ticket)
