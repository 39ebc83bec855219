"""The replay function."""

from functools import partial

from hookline.handlers.observability import observed
from hookline.handlers.wiring import from_environment, queue_handler
from hookline.pipeline.jobs import run_jobs

services = from_environment().services
handler = observed(services.telemetry, queue_handler(services, partial(run_jobs, services)))
