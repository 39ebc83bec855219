"""The stream function, which follows the table's stream."""

from hookline.handlers.observability import observed
from hookline.handlers.wiring import from_environment
from hookline.pipeline.stream.stage import StreamFollower

wired = from_environment()
follow = StreamFollower(wired.services, emulated=wired.settings.local)
handler = observed(wired.services.telemetry, lambda event, context: follow(event))
