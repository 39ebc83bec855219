"""The ingest queues: putting events on them, unwrapping what comes off, and setting aside the unusable."""

import re
import secrets
from collections.abc import Sequence
from dataclasses import dataclass, replace

import msgspec
from msgspec import Raw

from hookline.aws.bucket import Bucket, Gone
from hookline.aws.sqs import inbox_keys
from hookline.aws.sqs.messages import FORMAT, MARK, Unreadable, pack, unpack
from hookline.aws.sqs.queues import MAX_MESSAGE_BYTES, Message, Outgoing, Queue
from hookline.model.errors import Invalid
from hookline.model.event import json_text
from hookline.model.event.events import Event
from hookline.model.event.reader import Defaults, event_from, read_event
from hookline.model.ids import check_id, digest
from hookline.model.times import Millis, parse_time

# Attributes of a rejected message. Whoever redrives one passes its origin on.
CAUSE = "cause"
ORIGIN = "hookline-origin"
LANE = "hookline-lane"
GROUP = "hookline-group"
# Of a message that ingest has put back: when it was first sent.
_FIRST_SENT = "hookline-first-sent"
# Of one that was only moved, so that ingest need not look for earlier work on it.
_UNTRIED = "hookline-untried"

# Valid in JSON, but not in an SQS message.
_REFUSED_BY_SQS = re.compile("[\ufffe\uffff]")
_MAX_INLINE_BYTES = 256 * 1024


@dataclass(frozen=True)
class Published:
    event: Event
    at: Millis
    origin: str
    checked: bool  # the API has held it against the catalogue and answered 202


def origin_of(message: Message) -> str:
    """Names a message through any redrive."""
    return message.attributes.get(ORIGIN) or message.id


def stored_origin(origin: str) -> str:
    return digest(origin, length=16)


def has_been_tried(message: Message) -> bool:
    given = message.attributes
    return message.receive_count > 1 or (_FIRST_SENT in given and _UNTRIED not in given)


def first_sent(message: Message) -> Millis:
    given = message.attributes.get(_FIRST_SENT, "")
    return min(int(given), message.sent_at) if re.fullmatch(r"[0-9]{1,15}", given) else message.sent_at


class _Notification(msgspec.Struct, rename="pascal"):
    topic_arn: str
    message_id: str
    message: str
    timestamp: str


class Intake:
    def __init__(
        self, ingest: Queue, ordered_ingest: Queue, bursts: Queue, rejected: Queue, bucket: Bucket
    ) -> None:
        self.ingest = ingest
        self.ordered_ingest = ordered_ingest
        self.bursts = bursts
        self._rejected = rejected
        self._bucket = bucket

    def submit(self, events: Sequence[Event], *, ordered: bool = False) -> dict[int, Exception]:
        """Returns why each event that was not queued was not, by index."""
        queue = self.ordered_ingest if ordered else self.ingest
        return queue.send_many([self._outgoing(event, ordered) for event in events])

    def submit_twin(self, event: Event, origin: str, now: Millis, *, ordered: bool) -> Message:
        """Queues an event that the caller may store first, so ingest looks for it. Returns the message."""
        queue, attributes = self.ordered_ingest if ordered else self.ingest, {ORIGIN: origin}
        outgoing = replace(self._outgoing(event, ordered), deduplication_id=origin)
        queue.send(replace(outgoing, attributes=attributes | {_FIRST_SENT: str(now)}))
        return Message(origin, "", outgoing.body, queue.name, now, 1, outgoing.group, attributes)

    def tell(self, event: Event) -> None:
        """Queues one of Hookline's own events, or raises."""
        self.ingest.send(self._outgoing(event, ordered=False))

    def read(self, message: Message, default_tenant: str | None) -> Published:
        """Raises `Invalid` for a message that no retry could make usable."""
        origin, sent_at = origin_of(message), first_sent(message)
        defaults = Defaults(check_id(origin, ORIGIN), sent_at, default_tenant)
        text = json_text.to_utf8(message.body.encode(errors="surrogatepass"))
        try:
            if text.startswith(MARK) and b'"stored":' in text[:32]:
                text = self._fetch(unpack(text, "stored", str))
            if text.startswith(MARK) and b'"eventbridge":' in text[:32]:
                return Published(_from_rule(text, defaults), sent_at, stored_origin(origin), checked=False)
            if text.startswith(MARK):
                event = event_from(unpack(text, "event", dict[str, Raw]), defaults)
                return Published(event, sent_at, stored_origin(origin), checked=True)
        except Unreadable as error:
            raise Invalid(str(error), "hookline") from None
        if notification := _notification(text):
            text = json_text.to_utf8(notification.message.encode())
            origin = check_id(notification.message_id, "MessageId")
            defaults = Defaults(origin, parse_time(notification.timestamp, "Timestamp"), default_tenant)
        return Published(read_event(text, defaults), sent_at, stored_origin(origin), checked=False)

    def reject(self, message: Message, cause: str) -> None:
        """The body stays as it came, so that it can be mended and sent again."""
        attributes = {
            CAUSE: cause.encode("unicode_escape").decode() if not cause.isprintable() else cause,
            ORIGIN: origin_of(message),
            LANE: "ordered" if message.queue_name == self.ordered_ingest.name else "standard",
            "hookline-format": str(FORMAT),
        }
        outgoing = Outgoing(
            message.body, attributes=attributes | ({GROUP: message.group} if message.group else {})
        )
        self._rejected.send(self._fitted(outgoing))

    def requeue(self, message: Message) -> None:
        """Puts a message of a standard queue back as a new one, whose receives are counted afresh."""
        queue = self.bursts if message.queue_name == self.bursts.name else self.ingest
        queue.send(self._copy(message))

    def move_aside(self, messages: Sequence[Message]) -> dict[int, Exception]:
        """Copies them to the bursts queue. Returns why each that was not copied was not, by index."""
        return self.bursts.send_many(list(map(self._copy, messages)))

    def _copy(self, message: Message) -> Outgoing:
        attributes = {ORIGIN: origin_of(message), _FIRST_SENT: str(first_sent(message))}
        if not has_been_tried(message):
            attributes[_UNTRIED] = "true"
        return self._fitted(Outgoing(message.body, message.group, attributes=attributes))

    def _fitted(self, outgoing: Outgoing) -> Outgoing:
        """Attributes can take a body that was just within the limit over it."""
        if outgoing.size() <= MAX_MESSAGE_BYTES:
            return outgoing
        return replace(outgoing, body=self._stash(f"rejected/{secrets.token_hex(16)}", outgoing.body))

    def _outgoing(self, event: Event, ordered: bool) -> Outgoing:
        body = pack("event", event.fields())
        if len(body.encode()) > _MAX_INLINE_BYTES or _REFUSED_BY_SQS.search(body):
            body = self._stash(inbox_keys.new_key(event.tenant_id, event.event_id), body)
        group = digest(event.tenant_id, (event.ordering_key or "") if ordered else "")
        # An origin of its own survives any redrive, even one that gives the message a new id.
        origin = secrets.token_hex(16)
        # SQS is to drop only the SDK's repeats. Whether an event id is taken is for ingest to say, since the
        # first event with it may have been erased.
        return Outgoing(body, group, deduplication_id=origin, attributes={ORIGIN: origin})

    def _stash(self, key: str, body: str) -> str:
        self._bucket.put(key, body.encode())
        return pack("stored", key)

    def _fetch(self, key: str) -> bytes:
        if not re.fullmatch(r"(inbox|rejected)/[0-9a-f]{32}", key):
            raise Invalid("is not the key of a stored message", "stored")
        try:
            return json_text.to_utf8(self._bucket.get(key))
        except Gone:
            raise Invalid("the stored message has expired", "stored") from None


def _from_rule(text: bytes, defaults: Defaults) -> Event:
    from hookline.model.event.event_rules import KIND, RuleMessage, as_our_members

    return event_from(as_our_members(unpack(text, KIND, RuleMessage)), defaults)


def _notification(text: bytes) -> _Notification | None:
    if b'"TopicArn"' not in text:
        return None
    try:
        notification = msgspec.json.decode(text, type=_Notification)
    except (ValueError, RecursionError):
        return None
    json_text.members(text)  # refuses a wrapper that gives a field twice
    return notification
