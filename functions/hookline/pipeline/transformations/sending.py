"""Between preparing a request and signing it: what the subscription's script makes of it."""

import re
from contextlib import AbstractContextManager
from dataclasses import replace

from msgspec import structs

from hookline.model.delivery.attempts import Attempt
from hookline.model.delivery.deliveries import Delivery, Outcome
from hookline.model.ids import time_of
from hookline.model.times import Millis
from hookline.model.transformations import Run, ScriptError, ScriptInput, Transformed
from hookline.pipeline.send.call import PreparedRequest, Scripted
from hookline.pipeline.send.health import HealthReporter
from hookline.pipeline.services import Services
from hookline.pipeline.transformations.batches import Runs
from hookline.pipeline.transformations.checks import Rules, checked
from hookline.pipeline.work import Work
from hookline.wire.webhook import Webhook

_MASK = "********"
_NAMES_A_SECRET = re.compile(
    r"auth|cookie|token|secret|password|signature|(?<!idempotency.)key", re.IGNORECASE
)


class Scripts:
    def __init__(self, services: Services) -> None:
        self._stored, self._clock = services.store.transformations, services.clock
        self._retention = services.rules.retention
        report_slow = HealthReporter(services).of_overdue
        self._runs = Runs(services.transformer, self._stored, services.profiles, report_slow)

    def gathering(self, due: list[Work]) -> AbstractContextManager[None]:
        return self._runs.gathering(due)

    def apply(self, work: Work, request: PreparedRequest) -> Scripted:
        assert work.delivery and work.event
        run = self._runs.of(work, request.spec.subscription, _input(request))
        return self._applied(run, request, work.delivery, work.event.expires_at)

    def apply_to_test(self, delivery: Delivery, request: PreparedRequest) -> Scripted:
        (run,) = self._runs.invoke(request.spec.subscription, [_input(request)])
        return self._applied(run, request, delivery, delivery.expires_at)

    def _applied(
        self, run: Run, request: PreparedRequest, delivery: Delivery, expires_at: Millis
    ) -> Scripted:
        subscription = request.spec.subscription
        rules = Rules(request.profile.own_headers(), subscription.has_sealed_credentials)
        match checked(run, _input(request), rules):
            case ScriptError() as error:
                now = self._clock.now()
                attempt = Attempt(at=now, duration=0, error=error.sentence(), script_failed=True)
                return Outcome(attempt, request.wire_event_id)
            case Transformed() as transformed:
                # Before it is sent, so that a request which has left is never missing from the history.
                early = expires_at < time_of(delivery.ref.position) + self._retention
                digest = self._stored.keep_sent(
                    delivery, _for_history(transformed), expires_at, expires_early=early
                )
                return replace(_changed(request, transformed), transformed=digest)
        return None


def _input(request: PreparedRequest) -> ScriptInput:
    assert isinstance(request.content, Webhook)  # a vendor's subscription cannot have a script
    return ScriptInput(request.spec.event.event_type, request.spec.subscription.url, request.content.body)


def _changed(request: PreparedRequest, transformed: Transformed) -> PreparedRequest:
    assert isinstance(request.content, Webhook)
    spec = request.spec
    if transformed.url:  # the admin did not choose this URL, so it may not use the admin's allowed patterns
        spec = replace(spec, subscription=structs.replace(spec.subscription, url_by_admin=False))
    return replace(request, spec=spec, content=request.content.transformed(transformed))


def _for_history(transformed: Transformed) -> Transformed:
    headers = {
        name: _MASK if _NAMES_A_SECRET.search(name) else value for name, value in transformed.headers.items()
    }
    return structs.replace(transformed, headers=headers)
