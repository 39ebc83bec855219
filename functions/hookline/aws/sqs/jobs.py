"""The queues that carry background work."""

from collections.abc import Iterable
from typing import TypeVar

from hookline.aws.sqs.messages import pack
from hookline.aws.sqs.queues import Outgoing, Queue
from hookline.model.ids import digest
from hookline.model.jobs import Kind
from hookline.model.times import Millis

T = TypeVar("T")


class JobQueues:
    def __init__(self, sweeps: Queue, replays: Queue) -> None:
        self._queues = {"sweeps": sweeps, "replays": replays}

    def send(self, kind: Kind[T], content: T, *, owner: str | None = None, delay: Millis = 0) -> None:
        """With an `owner`, SQS shares the queue fairly between that tenant and the others."""
        group = digest(owner) if owner else None
        self._queues[kind.queue].send(Outgoing(pack(kind.name, content), group, delay=delay))

    def send_each(self, kind: Kind[T], contents: Iterable[T], *, delay: Millis = 0) -> None:
        """Raises if any was not sent."""
        messages = [Outgoing(pack(kind.name, content), delay=delay) for content in contents]
        if unsent := self._queues[kind.queue].send_many(messages):
            raise next(iter(unsent.values()))

    def are_sweeps_behind(self) -> bool:
        return self._queues["sweeps"].waiting() > 0
