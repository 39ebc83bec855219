"""One request to an endpoint, and the history of them that a delivery keeps."""

import re

import msgspec
from msgspec import Struct
from msgspec.structs import replace

from hookline.model.times import Millis

# Resending has no limit and an item has, so the oldest attempts lose their excerpts, then go.
KEPT_EXCERPTS = 100
KEPT_ATTEMPTS = 1000
MAX_HISTORY_BYTES = 300 * 1024
# A vendor's reason ends an error. Prose may repeat the payload, but a code such as `invalid_token` does not.
_SAID = " It said: "
_CODE = re.compile(r"[a-z]+(_[a-z]+)+")
_MAX_QUOTE_LENGTH = 200


class Attempt(Struct, frozen=True, kw_only=True, omit_defaults=True):
    at: Millis
    duration: Millis
    status: int | None = None
    error: str | None = None
    excerpt: str | None = None
    asked_wait: Millis = 0  # before the next request, by the endpoint's own word
    resent: bool = False  # the first of a resend or a replay
    script_failed: bool = False  # so no request was made, and `error` can quote the payload
    transformed: str | None = None  # the digest of the request that a script made

    @property
    def ended_at(self) -> Millis:
        return self.at + self.duration

    @property
    def under_way_at(self) -> Millis:
        """Later than the end of every attempt that was over before this one began."""
        return self.at + min(self.duration, 1)

    @property
    def error_without_payload(self) -> str | None:
        if self.script_failed:
            return "The transformation failed."
        own, _, quote = (self.error or "").partition(_SAID)
        return own if quote and not _CODE.fullmatch(quote) else self.error

    @property
    def ok(self) -> bool:
        return self.error is None


def quoting(error: str, reason: str) -> str:
    shown = "".join(filter(str.isprintable, reason[:_MAX_QUOTE_LENGTH]))
    return f"{error}{_SAID}{shown}{'…' if len(reason) > _MAX_QUOTE_LENGTH else ''}" if shown else error


def erased_attempt(attempt: Attempt) -> Attempt:
    return replace(attempt, excerpt=None, error=error_without_quotes(attempt) or attempt.error)


def error_without_quotes(attempt: Attempt) -> str | None:
    """A script's or a vendor's error can quote the payload, and a redirect's says where it leads."""
    if attempt.script_failed or attempt.error_without_payload != attempt.error:
        return attempt.error_without_payload
    is_redirect = attempt.error and 300 <= (attempt.status or 0) < 400
    return f"The endpoint answered HTTP {attempt.status}." if is_redirect else None


def appended(history: tuple[Attempt, ...], attempt: Attempt) -> tuple[Attempt, ...]:
    """The history with one more attempt, cut to its limits. The latest success is always kept."""
    kept = [*history, attempt]
    excess = len(msgspec.json.encode(kept)) - MAX_HISTORY_BYTES
    for index, old in enumerate(history):
        if old.excerpt and (excess > 0 or index < len(kept) - KEPT_EXCERPTS):
            excess -= len(msgspec.json.encode(old.excerpt))
            kept[index] = replace(old, excerpt=None)
    success = next((each for each in reversed(kept) if each.ok), None)
    while excess > 0 or len(kept) > KEPT_ATTEMPTS:
        excess -= len(msgspec.json.encode(kept.pop(1 if kept[0] is success else 0)))
    return tuple(kept)
