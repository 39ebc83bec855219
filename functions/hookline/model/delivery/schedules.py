"""How long to wait between attempts."""

import math
from collections.abc import Sequence
from datetime import UTC
from email.utils import parsedate_to_datetime

from msgspec import Struct

from hookline.model.errors import Invalid, LimitExceeded
from hookline.model.ids import digest
from hookline.model.times import DAY, SECOND, Millis

MAX_WAITS = 20
MAX_WAIT = DAY
MAX_TOTAL_WAIT = 7 * DAY
MAX_TIMEOUT_SECONDS = 30


class RetryPolicy(Struct, frozen=True, kw_only=True):
    max_retries: int = 5
    initial_delay_ms: int = 1000
    backoff_multiplier: float = 2.0
    max_delay_ms: int = 60_000

    def waits(self) -> tuple[int, ...]:
        """In whole seconds, which is as fine as SQS can wait."""
        delays = (self.initial_delay_ms * self.backoff_multiplier**n for n in range(self.max_retries))
        return tuple(math.ceil(round(min(delay, self.max_delay_ms)) / SECOND) for delay in delays)


def check_waits(waits: Sequence[int], field: str) -> None:
    if len(waits) > MAX_WAITS:
        raise LimitExceeded(f"has more than the limit of {MAX_WAITS} waits", field)
    if any(wait < 0 for wait in waits):
        raise Invalid("cannot hold a negative wait", field)
    if any(wait * SECOND > MAX_WAIT for wait in waits):
        raise LimitExceeded("has a wait over the limit of 24 hours (86400 seconds)", field)
    if sum(waits) * SECOND > MAX_TOTAL_WAIT:
        raise LimitExceeded("adds up to more than the limit of 7 days", field)


class Schedule(Struct, frozen=True):
    waits: Sequence[int]  # seconds
    jitter: float = 0
    honours_retry_after: bool = False

    @property
    def span(self) -> Millis:
        """From the first attempt to the last, were every attempt instant and no wait lengthened."""
        return sum(self.waits) * SECOND

    def wait_after(self, attempts: int, seed: str, asked: Millis) -> Millis | None:
        """The wait that follows a run's `attempts`th failure, or None when that was the last."""
        if attempts > len(self.waits):
            return None
        # Jitter only lengthens, and is a hash so that the same failure always gets the same wait.
        spread = self.jitter * int(digest(seed, attempts, length=4), 16) / 0xFFFF
        wait = int(self.waits[attempts - 1] * (1 + spread)) * SECOND
        return max(wait, self.honoured(asked))

    def honoured(self, asked: Millis) -> Millis:
        return asked if self.honours_retry_after else 0


def asked_wait(retry_after: str | None, now: Millis) -> Millis:
    """What a `Retry-After` header asks for, within the limit on a wait."""
    return max(0, min(_read_retry_after((retry_after or "").strip(), now), MAX_WAIT))


def _read_retry_after(retry_after: str, now: Millis) -> Millis:
    if retry_after.isascii() and retry_after.isdigit():
        return int(retry_after.lstrip("0")[:12] or 0) * SECOND
    try:
        moment = parsedate_to_datetime(retry_after)
        return int(moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()) * SECOND - now
    except (ValueError, OverflowError):
        return 0
