"""One message on its way through ingest, and how it ends."""

from dataclasses import dataclass, field
from enum import Enum, auto

from hookline.aws.sqs.intake import Published
from hookline.aws.sqs.queues import Message
from hookline.model.event.events import Event, Match, StoredEvent
from hookline.pipeline.batch import Batch


class Fate(Enum):
    PENDING = auto()  # it has not ended yet
    STORED = auto()  # its event is stored, and every delivery of it is queued
    REPEATED = auto()  # an earlier event has its id or its `once` key
    REJECTED = auto()  # it is on the rejected queue, with the cause
    ERASED = auto()  # its tenant, or its stashed body, was erased while it was on its way
    DEFERRED = auto()  # time ran out, or a message before it has not gone through; it comes back at once
    FAULTED = auto()  # something failed on our side; it comes back after a pause

    @property
    def is_final(self) -> bool:
        """Whether the message can leave its queue."""
        return self in (Fate.STORED, Fate.REPEATED, Fate.REJECTED, Fate.ERASED)


@dataclass(frozen=True)
class MatchedEvent:
    event: Event  # with its category filled in
    published: Published
    matches: tuple[Match, ...]
    admin_only: bool


@dataclass(eq=False)
class Item:
    message: Message
    index: int  # in the batch
    earlier: list["Item"]  # on a FIFO queue, those before it in its group
    fate: Fate = Fate.PENDING
    # What it has become so far: reading, matching and storing each replace this.
    state: Message | Published | MatchedEvent | StoredEvent = field(init=False)
    is_admitted: bool = False  # its tenant exists, and has not been erased
    # An earlier invocation stored its event, and may have done part of the fan-out.
    resumed: bool = False
    # The results of costly checks, kept while its matching is interrupted.
    progress: dict[str, bool] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.state = self.message

    @property
    def pending(self) -> bool:
        return self.fate is Fate.PENDING

    @property
    def stored(self) -> StoredEvent:
        assert isinstance(self.state, StoredEvent)
        return self.state

    def end(self, fate: Fate) -> None:
        self.fate, self.state = fate, self.message  # which frees the payload

    def resume(self, stored: StoredEvent) -> None:
        self.state, self.resumed = stored, True


def items_of(batch: Batch) -> list[Item]:
    items: list[Item] = []
    for index, message in enumerate(batch.messages):
        earlier = [each for each in items if each.message.group == message.group] if batch.queue.fifo else []
        items.append(Item(message, index, earlier))
    return items


def still_going(items: list[Item]) -> list[Item]:
    """The pending items. Those that would overtake a message that must come back are deferred instead."""
    for item in items:
        if item.pending and any(each.fate in (Fate.DEFERRED, Fate.FAULTED) for each in item.earlier):
            item.end(Fate.DEFERRED)
    return [item for item in items if item.pending]
