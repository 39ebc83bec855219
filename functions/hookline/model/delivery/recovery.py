"""A subscription's recovery: probing an endpoint that is down, and releasing what waits for it in waves."""

from typing import Literal

from msgspec import Struct
from msgspec.structs import replace

from hookline.model.times import MINUTE, SECOND, Millis

Phase = Literal["idle", "probing", "releasing"]

FIRST_PROBE_AFTER = 5 * SECOND
# A request is promised every five minutes. The margin is for two probes that make none, and for the queues.
MAX_PROBE_INTERVAL = 5 * MINUTE - 15 * SECOND
MIN_WAVE = 2
MAX_WAVE = 500
MIN_PAUSE = SECOND
MAX_PAUSE = 30 * SECOND


class Sent(Struct, frozen=True, array_like=True):
    """A delivery that was made due, and how many attempts it had by then."""

    position: str
    attempts: int


class Recovery(Struct, frozen=True, kw_only=True, omit_defaults=True):
    phase: Phase = "idle"
    next_at: Millis = 0  # when its message is due. One that was due earlier has been overtaken
    cursor: str | None = None  # in the subscription's list of waiting deliveries
    sample: tuple[Sent, ...] = ()  # of the last probe or wave
    sent_at: Millis = 0
    probes: int = 0
    since: Millis = 0  # a delivery that has been attempted since then is not released again
    asked: bool = False  # `retry-now` began this release, and not a circuit that closed
    wave: int = MIN_WAVE
    pause: Millis = MIN_PAUSE

    def probing(self, now: Millis) -> "Recovery":
        return Recovery(phase="probing", since=self.since, sent_at=now)

    def releasing(self, since: Millis, *, asked: bool = False) -> "Recovery":
        return Recovery(phase="releasing", since=since, asked=asked)

    def idle(self) -> "Recovery":
        return Recovery(since=self.since)

    @property
    def probe_interval(self) -> Millis:
        return min(FIRST_PROBE_AFTER << min(self.probes, 10), MAX_PROBE_INTERVAL)

    @property
    def probes_with_newest(self) -> bool:
        return self.probes % 2 == 1

    def after_wasted_probe(self) -> "Recovery":
        """After a probe that made no request, as when a script skips it. The oldest most likely make one."""
        if self.probes_with_newest:  # it is the newest's turn, which is passed over for the very oldest
            return replace(self, sample=(), cursor=None, probes=self.probes + 1)
        return replace(self, sample=())

    def after_wave(self, succeeded: int, failed: int) -> "Recovery":
        """Gathers speed while the endpoint copes, and backs off when it falters."""
        judged = replace(self, sample=())
        if failed > succeeded:
            return replace(judged, wave=max(self.wave // 2, MIN_WAVE), pause=min(self.pause * 2, MAX_PAUSE))
        if succeeded and failed * 4 <= succeeded:
            return replace(judged, wave=min(self.wave * 2, MAX_WAVE), pause=MIN_PAUSE)
        return judged
