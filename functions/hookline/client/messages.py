"""An event made ready to send: checked as the service will check it, and given its id."""

import math
import time
import uuid
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import msgspec
from msgspec import Raw

from hookline.model.errors import Invalid
from hookline.model.event import json_text
from hookline.model.event.reader import Defaults, read_event
from hookline.model.ids import digest
from hookline.model.times import SECOND

EventLike = Mapping[str, Any] | bytes | str

# These mark what an event leaves to the service. The tenant's is random, so that no real one has it.
_NO_TENANT = uuid.uuid4().hex
_NO_TIME = -1
_PAYLOADS = ("data", "actor", "metadata")
_encoder = msgspec.json.Encoder(decimal_format="number")


@dataclass(frozen=True, eq=False)
class Message:
    event_id: str
    tenant_id: str | None  # None where the key or the deployment implies it
    ordering_key: str | None
    body: bytes = field(repr=False)
    _nonce: str = field(default_factory=lambda: uuid.uuid4().hex, init=False, repr=False)

    # The hashes are those that the API makes, so a sequence is the same one by any way in.

    @property
    def sequence(self) -> str:
        return digest(self.tenant_id or "", self.ordering_key or "")

    @property
    def fair_share(self) -> str:
        return digest(self.tenant_id or "", "")

    @property
    def deduplication_id(self) -> str:
        """Only this publish's own retries share it. Whether the event's id is taken is for ingest to say."""
        return self._nonce


def event_text(event: EventLike) -> bytes:
    """The event as UTF-8 JSON. Raises `Invalid`."""
    if isinstance(event, bytes | str):
        return json_text.to_utf8(event if isinstance(event, bytes) else event.encode(errors="surrogatepass"))
    if not isinstance(event, Mapping):
        raise Invalid(f"an event is a mapping or JSON text, not {type(event).__name__}")
    members = {str(name): _member(str(name), value) for name, value in event.items()}
    return _encoder.encode(members)


def prepare(text: bytes, default_tenant: str | None = None) -> Message:
    """Raises `Invalid` for what the service would refuse whatever its settings."""
    now = int(time.time() * SECOND)
    event = read_event(text, Defaults(str(uuid.uuid4()), _NO_TIME, default_tenant or _NO_TENANT, now))
    fields = event.fields()
    if event.timestamp == _NO_TIME:
        del fields["timestamp"]
    if event.tenant_id == _NO_TENANT:
        del fields["tenant_id"]
    return Message(event.event_id, fields.get("tenant_id"), event.ordering_key, _encoder.encode(fields))


def _member(name: str, value: object) -> Raw:
    try:
        if name in _PAYLOADS and isinstance(value, bytes | Raw):
            written = json_text.to_utf8(bytes(value))
            json_text.check_value(written)  # or it could close its own member and open another
            return Raw(written)
        text = _encoder.encode(value)
    except Invalid as error:
        raise type(error)(error.message, name) from None
    except (TypeError, ValueError, RecursionError) as error:
        raise Invalid(f"cannot be written as JSON: {error}", name) from None
    # msgspec writes these as null, which would change the data without a word.
    if b"null" in text and not _is_finite(msgspec.to_builtins(value, enc_hook=str)):
        raise Invalid("holds NaN or an infinity, which JSON cannot; send None or a string", name)
    return Raw(text)


def _is_finite(value: object) -> bool:
    if isinstance(value, dict | list | tuple):
        return all(map(_is_finite, value.values() if isinstance(value, dict) else value))
    return not isinstance(value, float) or math.isfinite(value)
