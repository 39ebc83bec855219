"""A webhook request: rendered at leisure, and signed as it leaves."""

from collections.abc import Sequence
from copy import copy
from typing import TYPE_CHECKING

from hookline.model.event.events import Event
from hookline.model.http import Request
from hookline.model.times import SECOND, Millis
from hookline.wire import envelope
from hookline.wire.defaults import with_defaults
from hookline.wire.headers import merged
from hookline.wire.profile import Profile
from hookline.wire.signing import Secret, signature_header

if TYPE_CHECKING:
    from hookline.model.transformations import Transformed


class Webhook:
    def __init__(self, url: str, event: Event, event_id: str, profile: Profile) -> None:
        event = with_defaults(event, profile)
        self._url = url
        self._method = "POST"
        self._script_headers: dict[str, str] = {}
        self.body = envelope.body(event, event_id, profile)
        self._event = event.without_payload()
        self._event_id = event_id
        self._profile = profile

    def transformed(self, by_script: "Transformed") -> "Webhook":
        changed = copy(self)
        changed._method, changed._url = by_script.method, by_script.url or self._url
        changed._script_headers, changed.body = by_script.headers, by_script.body
        return changed

    def signed(self, keys: Sequence[Secret], now: Millis) -> Request:
        event_id, profile, timestamp = self._event_id, self._profile, now // SECOND
        headers = {"Content-Type": envelope.content_type(self._event, profile)}
        headers |= envelope.headers(self._event, event_id, profile, timestamp)
        if keys:
            headers[profile.signature.header] = signature_header(
                profile.signature, keys, event_id, timestamp, self.body
            )
        if self._script_headers:
            own_type = {
                name: text for name, text in self._script_headers.items() if name.lower() == "content-type"
            }
            headers = merged(self._script_headers, headers, own_type)
        return Request(self._url, headers, self.body, self._method)
