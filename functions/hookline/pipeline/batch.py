"""One invocation's messages. A message that nobody marks as done comes back."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Generic, TypeVar

from hookline.aws.sqs.queues import Message, Queue
from hookline.model.delivery.wakers import Lane
from hookline.model.metrics import Metric
from hookline.model.times import MINUTE, SECOND, Millis
from hookline.model.timing import STALE_AFTER
from hookline.pipeline.services import Services
from hookline.runtime import Workers
from hookline.telemetry import Telemetry

T = TypeVar("T")

_MAX_BACKOFF = 5 * MINUTE
_UNREPORTED_FROM_RECEIVES = 3


@dataclass(eq=False)
class Batch:
    queue: Queue
    messages: Sequence[Message]
    time_left: Callable[[], Millis]
    _workers: Workers
    _telemetry: Telemetry
    _done: set[Message] = field(default_factory=set, init=False)
    _deleted: set[Message] = field(default_factory=set, init=False)
    _asleep: set[Message] = field(default_factory=set, init=False)
    _unstarted: set[Message] = field(default_factory=set, init=False)

    def extra(self, queue: Queue, messages: Sequence[Message]) -> "Batch":
        """Of messages that the invocation has received by itself."""
        return replace(self, queue=queue, messages=messages)

    def settle(self, stage: Callable[["Batch"], None], *, delete: bool = False) -> None:
        """Runs a stage on it. `delete` is for an extra batch, which Lambda does not know of."""
        with self._telemetry.surviving("the batch failed"):
            stage(self)
        if delete:
            self.delete_done()
        self._workers.each(self._bring_back, [each for each in self.unfinished() if each not in self._asleep])

    def done(self, *messages: Message) -> None:
        self._done.update(messages)

    def is_done(self, message: Message) -> bool:
        return message in self._done

    def delete_done(self, among: Iterable[Message] | None = None) -> None:
        """Lambda deletes only when the invocation ends, and a FIFO group's next messages wait for that."""
        candidates = self.messages if among is None else among
        done = [message for message in candidates if message in self._done and message not in self._deleted]
        self._deleted.update(done)
        with self._telemetry.surviving("could not acknowledge messages"):
            self.queue.delete(done)

    def sleep(self, message: Message, duration: Millis) -> None:
        self.queue.hide(message, duration)
        self._asleep.add(message)

    def is_asleep(self, message: Message) -> bool:
        return message in self._asleep

    def hand_back(self, *messages: Message) -> None:
        """For work that there was no time to start. It comes back at once."""
        self._unstarted.update(messages)

    @property
    def has_handed_back(self) -> bool:
        return bool(self._unstarted)

    def unfinished(self) -> list[Message]:
        return [message for message in self.messages if message not in self._done]

    def left_out_of(self, going_on: Collection[Message]) -> set[Message]:
        """Those that are neither done nor `going_on` and, on a FIFO queue, all behind one in its group."""
        stopped, groups = set(), set()
        for message in self.messages:
            has_failed = message not in self._done and message not in going_on
            if has_failed or (self.queue.fifo and message.group in groups):
                stopped.add(message)
                groups.add(message.group)
        return stopped

    def _bring_back(self, message: Message) -> None:
        """Left alone it would still return, but only after the queue's long visibility timeout."""
        backoff = min(SECOND << min(message.receive_count, 10), _MAX_BACKOFF)
        with self._telemetry.surviving("could not hasten a message's return"):
            self.queue.hide(message, 0 if message in self._unstarted else backoff)


@dataclass(frozen=True)
class Job(Generic[T]):
    """A background message. It is done once its handler returns, unless that has put it to sleep."""

    content: T
    message: Message
    batch: Batch


def consume(
    services: Services,
    stage: Callable[[Batch], None],
    event: Mapping[str, Any],
    time_left: Callable[[], Millis],
) -> dict[str, Any]:
    """Runs a stage on Lambda's SQS event, and answers with the messages that are to stay on the queue."""
    messages = [Message.from_record(record) for record in event["Records"]]
    queue = services.queues[messages[0].queue_name]
    batch = Batch(queue, messages, time_left, services.workers, services.telemetry)
    batch.settle(stage)
    services.telemetry.flush()
    return {"batchItemFailures": [{"itemIdentifier": message.id} for message in batch.unfinished()]}


def report_redeliveries(services: Services, event: Mapping[str, Any]) -> None:
    """SQS leaves a message that has been received three times out of a standard queue's oldest age."""
    messages, telemetry = [Message.from_record(record) for record in event["Records"]], services.telemetry
    queue = services.queues[messages[0].queue_name]
    # Retries and slow deliveries wait because of their receivers.
    if queue.fifo or services.deliveries.lane_of(queue) in (Lane.RETRIES, Lane.SLOW_DELIVERIES):
        return
    repeated = [message for message in messages if message.receive_count >= _UNREPORTED_FROM_RECEIVES]
    oldest = min(repeated, key=lambda message: message.sent_at, default=None)
    age = services.clock.now() - oldest.sent_at if oldest else 0
    telemetry.time(Metric.REDELIVERY_LAG, age)
    if oldest and age >= STALE_AFTER:
        fields = {"queue": oldest.queue_name, "message_id": oldest.id, "receives": oldest.receive_count}
        telemetry.log("message keeps coming back", level="WARNING", **fields)
        telemetry.flush()  # this may be the message that kills the function
