"""SQS in memory, with its documented limits: delay, visibility, size, characters, retention and redrive."""

import itertools
import re
from dataclasses import dataclass, field, replace

from hookline.model.times import DAY, HOUR, MINUTE, SECOND
from tests.world.dynamodb import refusal

_REFUSED = re.compile("[^\t\n\r\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")


@dataclass(eq=False)
class Stored:
    id: str
    body: str
    sent_at: int
    visible_at: int
    group: str | None
    attributes: dict
    receives: int = 0
    received_at: int = 0
    receipts: tuple = ()


@dataclass
class Queue:
    fifo: bool
    redrive: tuple | None
    messages: list[Stored] = field(default_factory=list)
    seen: dict = field(default_factory=dict)


class Sqs:
    def __init__(self, clock, redrives, visibility):
        self.clock = clock
        self.visibility = visibility
        self.queues = {url: Queue(url.endswith(".fifo"), redrive) for url, redrive in redrives.items()}
        self.numbers = itertools.count()
        # What a bad day does. Each is asked every time it could happen.
        self.fails_entry = self.duplicates = lambda: False
        self.lateness = lambda: 0
        self.reorder = lambda messages: None

    def send_message(self, QueueUrl, MessageBody, DelaySeconds=0, MessageAttributes=None, **fifo):
        queue, now, group = self.queues[QueueUrl], self.clock.now(), fifo.get("MessageGroupId")
        attributes = MessageAttributes or {}
        size = len(MessageBody.encode()) + sum(
            len(name + each["StringValue"]) for name, each in attributes.items()
        )
        if (
            size > 1024 * 1024
            or DelaySeconds > 900
            or _has_refused_characters(MessageBody)
            or (queue.fifo and DelaySeconds)
        ):
            raise refusal("InvalidParameterValue")
        number = f"00000000-0000-4000-8000-{next(self.numbers):012x}"
        if queue.fifo:
            assert group and fifo["MessageDeduplicationId"]
            identity = group, fifo["MessageDeduplicationId"]
            if now - queue.seen.get(identity, -DAY) < 5 * MINUTE:
                return {"MessageId": number}
            queue.seen[identity] = now
        message = Stored(
            number, MessageBody, now, now + DelaySeconds * SECOND + self.lateness(), group, attributes
        )
        queue.messages.append(message)
        if not queue.fifo and self.duplicates():
            queue.messages.append(replace(message, visible_at=message.visible_at + self.lateness()))
        return {"MessageId": number}

    def send_message_batch(self, QueueUrl, Entries):
        assert (
            0 < len(Entries) <= 10
            and sum(len(each["MessageBody"].encode()) for each in Entries) <= 1024 * 1024
        )
        failed = [entry for entry in Entries if self.fails_entry()]
        for entry in Entries:
            if entry not in failed:
                self.send_message(QueueUrl, **entry)
        return {"Failed": [{"Id": entry["Id"], "Code": "InternalError"} for entry in failed]}

    def receive_message(self, QueueUrl, MaxNumberOfMessages, **_):
        queue, now = self.queues[QueueUrl], self.clock.now()
        queue.messages = [message for message in queue.messages if now - message.sent_at < 14 * DAY]
        ready = []
        for message in [message for message in self._heads(queue, now) if message.visible_at <= now]:
            if queue.redrive and message.receives >= queue.redrive[1]:
                queue.messages.remove(message)
                self.queues[queue.redrive[0]].messages.append(replace(message, receives=0))
            else:
                ready.append(message)
        if not queue.fifo:
            self.reorder(ready)
        taken = ready[:MaxNumberOfMessages]
        for message in taken:
            message.receives += 1
            message.received_at, message.visible_at = now, now + self.visibility
            message.receipts += (f"receipt-{next(self.numbers)}",)
            if not queue.fifo and self.duplicates():  # to be handed out again at once
                message.visible_at = now
        return {"Messages": [as_received(message) for message in taken]}

    def change_message_visibility(self, QueueUrl, ReceiptHandle, VisibilityTimeout):
        until = self.clock.now() + VisibilityTimeout * SECOND
        message = next(
            (each for each in self.queues[QueueUrl].messages if ReceiptHandle in each.receipts), None
        )
        if message is None or until - message.received_at >= 12 * HOUR:
            raise refusal("InvalidParameterValue")
        message.visible_at = until

    def delete_message_batch(self, QueueUrl, Entries):
        queue, receipts = self.queues[QueueUrl], {entry["ReceiptHandle"] for entry in Entries}
        queue.messages = [message for message in queue.messages if receipts.isdisjoint(message.receipts)]

    def get_queue_attributes(self, QueueUrl, AttributeNames):
        counts = {
            "ApproximateNumberOfMessages": self.waiting,
            "ApproximateNumberOfMessagesNotVisible": self.in_flight,
        }
        return {"Attributes": {name: str(counts[name](QueueUrl)) for name in AttributeNames}}

    def waiting(self, url):
        return sum(each.visible_at <= self.clock.now() for each in self.queues[url].messages)

    def in_flight(self, url):
        return sum(
            each.receives > 0 and each.visible_at > self.clock.now() for each in self.queues[url].messages
        )

    def next_wakeup(self, url):
        queue = self.queues[url]
        if not queue.messages:
            return None
        now, times = self.clock.now(), [each.visible_at for each in queue.messages]
        if not queue.fifo:
            return max(now, min(times))
        return now if self._heads(queue, now) else min((at for at in times if at > now), default=None)

    def _heads(self, queue, now):
        """On FIFO, nothing of a group that has a message in flight, and nothing behind one that is late."""
        if not queue.fifo:
            return queue.messages
        locked = {each.group for each in queue.messages if each.receives and each.visible_at > now}
        heads = []
        for message in queue.messages:
            if message.visible_at > now:
                locked.add(message.group)
            elif message.group not in locked:
                heads.append(message)
        return heads


def _has_refused_characters(text):
    return not (text.isascii() and text.isprintable()) and _REFUSED.search(text)


def as_received(message):
    system = {"SentTimestamp": str(message.sent_at), "ApproximateReceiveCount": str(message.receives)}
    return {
        "MessageId": message.id,
        "ReceiptHandle": message.receipts[-1],
        "Body": message.body,
        "Attributes": system | ({"MessageGroupId": message.group} if message.group else {}),
        "MessageAttributes": message.attributes,
    }
