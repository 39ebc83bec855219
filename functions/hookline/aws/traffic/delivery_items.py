"""How the table spells a delivery, whose state is in `status`, three flags and `failure_reason`."""

from msgspec import Struct, field
from msgspec.structs import asdict

from hookline.aws.dynamodb.items import Row, Versioned
from hookline.model.delivery.deliveries import Delivery, DeliveryFields, DeliveryStatus, State, Task
from hookline.model.times import Millis

Record = Versioned[Delivery]

_ENDS: dict[State, DeliveryStatus] = {
    State.SUCCEEDED: "SUCCESS",
    State.FAILED: "FAILED",
    State.SKIPPED: "SKIPPED",
}


class DeliveryItem(DeliveryFields, frozen=True, kw_only=True, omit_defaults=True):
    status: DeliveryStatus = "PENDING"
    rate_limited: bool = field(default=False, name="booked")
    parked: bool = False
    probing: bool = False

    @property
    def stored_format(self) -> int:
        if self.status == "SKIPPED" or any(each.script_failed or each.transformed for each in self.history):
            return 2
        met_circuit = self.parked or self.probing or self.probes or self.owed or self.resumes_at
        if met_circuit and self.status in ("PENDING", "RETRYING"):
            return 2
        return 2 if self.failure_reason in ("replay_cancelled", "event_withheld", "event_erased") else 1

    def state(self) -> State:
        if self.status == "SKIPPED":
            return State.SKIPPED
        if self.status in ("SUCCESS", "FAILED"):
            return State.SUCCEEDED if self.status == "SUCCESS" else State.FAILED
        if self.failure_reason:
            return State.DEAD_LETTERED
        if self.rate_limited:
            return State.RATE_LIMITED
        if self.parked or self.probing:
            return State.PARKED if self.parked else State.PROBING
        return State.RETRYING if self.status == "RETRYING" else State.PENDING


def item_of(delivery: Delivery) -> DeliveryItem:
    fields = asdict(delivery)
    state = fields.pop("state")
    return DeliveryItem(
        **fields,
        status=_ENDS.get(state, delivery.status),
        rate_limited=state is State.RATE_LIMITED,
        parked=state is State.PARKED,
        probing=state is State.PROBING,
    )


def record_in(row: Row) -> Record:
    found = row.versioned(DeliveryItem)
    fields = {name: getattr(found.value, name) for name in DeliveryFields.__struct_fields__}
    return Versioned(Delivery(**fields, state=found.value.state()), found.rev, found.due)


class Backlog(Struct, frozen=True, omit_defaults=True):
    """A sequence's waiting deliveries: the head, and the followers at the places from `start` up to `end`."""

    start: int = field(default=0, name="head")
    end: int = field(default=0, name="tail")
    head: Task | None = field(default=None, name="holder")
    # The task that made `head` the head. If it crashed before sending the head's message, it does so again.
    previous: Task | None = None
    # Until then, the sender that has `previous` is sending the head and its followers itself.
    leased_until: Millis = 0
