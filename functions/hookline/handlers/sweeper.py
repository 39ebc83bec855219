"""The sweeper function. It is invoked each minute, and by the sweeps queue."""

from collections.abc import Mapping
from functools import partial
from typing import Any

from aws_lambda_powertools.utilities.typing import LambdaContext

from hookline.handlers.lifecycle_wiring import build_lifecycle
from hookline.handlers.observability import observed
from hookline.handlers.wiring import from_environment, queue_handler
from hookline.pipeline.compat.old_event_source import follow_as_sweeper, is_from_stream
from hookline.pipeline.jobs import run_jobs
from hookline.pipeline.sweep import Sweeper

wired = from_environment()
services, lifecycle = wired.services, build_lifecycle(wired)
sweep, consume_batch = Sweeper(services), queue_handler(services, partial(run_jobs, services))


def _sweep(event: Mapping[str, Any], context: LambdaContext) -> Any:
    if is_from_stream(event):
        return follow_as_sweeper(services, event, emulated=wired.settings.local)
    if "Records" in event:
        return consume_batch(event, context)
    try:
        return sweep()
    finally:
        if lifecycle:
            lifecycle.sweep()


handler = observed(services.telemetry, _sweep)
