"""One attempt: open the secrets, render the request, make the call."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import chain
from threading import Lock
from typing import NamedTuple, Protocol

from hookline.aws.vault import Vault
from hookline.budget import collection_paused
from hookline.egress.client import HttpClient
from hookline.egress.failures import explain_status
from hookline.egress.guard import Guard
from hookline.model.credentials import Tls
from hookline.model.delivery.attempts import Attempt, quoting
from hookline.model.delivery.deliveries import Delivery, Outcome
from hookline.model.delivery.errands import RoleAccess, RoleCheck
from hookline.model.event.events import Event
from hookline.model.http import Request, Response
from hookline.model.subscriptions import WEBHOOK, Subscription
from hookline.model.times import Millis, iso
from hookline.model.url_policy import UrlPolicy
from hookline.pipeline.send.access.channel import Channel, NotSent
from hookline.pipeline.send.access.opened import Opened, open_secrets
from hookline.pipeline.services import Services
from hookline.pipeline.work import Work
from hookline.wire import envelope
from hookline.wire.destinations import destination
from hookline.wire.destinations.base import Target
from hookline.wire.event_headers import event_headers
from hookline.wire.failures import Failure, vendor_failure, webhook_failure
from hookline.wire.headers import merged
from hookline.wire.notices import notice_for
from hookline.wire.profile import Profile
from hookline.wire.redaction import Redactor, secrets_in_header
from hookline.wire.webhook import Webhook


@dataclass(frozen=True)
class RequestSpec:
    event: Event
    subscription: Subscription
    url_policy: UrlPolicy
    timeout_seconds: float
    may_be_repeat: bool = False


@dataclass(frozen=True)
class PreparedRequest:
    """A request that lacks only its signature. It holds one copy of the payload."""

    spec: RequestSpec
    profile: Profile
    opened: Opened
    wire_event_id: str
    content: Webhook | Request = field(repr=False)
    lookup: Request | None = field(default=None, repr=False)
    transformed: str | None = None  # for its attempt to carry
    event_headers: dict[str, str] = field(default_factory=dict, repr=False)


class PutOff(Exception):
    """A step cannot be taken in this batch, through no fault. The delivery comes back at once."""

    def __init__(self, *, to_slow_lane: bool = False) -> None:
        self.to_slow_lane = to_slow_lane


# The request to send, or a failed attempt, or None if the script has cancelled the delivery.
Scripted = PreparedRequest | Outcome | None


class ScriptStep(Protocol):
    def gathering(self, due: list[Work]) -> AbstractContextManager[None]: ...

    def apply(self, work: Work, request: PreparedRequest) -> Scripted: ...

    def apply_to_test(self, delivery: Delivery, request: PreparedRequest) -> Scripted: ...


class TokenStep(Protocol):
    def send(
        self, channel: Channel, prepared: PreparedRequest, request: Request, guard: Guard
    ) -> Response: ...


class AwsStep(Protocol):
    def deliver(
        self, channel: Channel, prepared: PreparedRequest, webhook: Request
    ) -> tuple[Response, Failure | None]: ...

    def role_access(self, channel: Channel, check: RoleCheck) -> RoleAccess | None: ...


class Steps(NamedTuple):
    """What only some subscriptions need. The first two are loaded when one of those first turns up."""

    scripts: Callable[[], ScriptStep]
    tokens: Callable[[], TokenStep]
    aws: AwsStep | None  # under the option `aws_destinations`


class EndpointClient:
    def __init__(
        self,
        services: Services,
        vault: Vault,
        client: HttpClient,
        steps: Steps,
        *,
        unsafe_allow_loopback: bool = False,
    ) -> None:
        self._profiles, self._tenancy, self._clock = services.profiles, services.tenancy, services.clock
        self.vault = vault
        self._client = client
        self._steps = steps
        self._guard = partial(Guard, unsafe_allow_loopback=unsafe_allow_loopback)
        self._rendering = Lock()

    @property
    def scripts(self) -> ScriptStep:
        return self._steps.scripts()

    def prepare(self, spec: RequestSpec) -> PreparedRequest:
        """All that can be slow on our side. Like `send`, it raises only for a fault of ours."""
        event, subscription, now = spec.event, spec.subscription, self._clock.now()
        profile = self._profiles.get(subscription.profile)
        opened = open_secrets(self.vault, subscription, now)
        spec, headers = replace(spec, event=event.without_payload()), event_headers(event, profile)
        prepared = partial(PreparedRequest, spec, profile, opened, event_headers=headers)
        alone = self._parsing_alone() if event.is_costly_to_parse() else nullcontext()
        if not subscription.destination.is_vendor:
            event_id = envelope.wire_event_id(event, profile, system_wide=subscription.system_wide)
            with alone:
                return prepared(event_id, Webhook(opened.url, event, event_id, profile))

        choice, vendor = subscription.destination, destination(subscription.destination.type)
        types = self._tenancy.types_for_vendors(event.tenant_id, profile)
        notice = notice_for(event, types, choice, profile, now)
        target = Target(opened.url, choice.settings | opened.credentials)
        with alone:
            lookup = vendor.lookup.request(notice, target) if vendor.lookup and spec.may_be_repeat else None
            return prepared(event.event_id, vendor.request(notice, target), lookup)

    def send(self, prepared: PreparedRequest) -> Outcome:
        started = self._clock.now()
        channel = Channel(self._client, self._clock, prepared.spec.timeout_seconds)
        try:
            response, failure = self._exchange(prepared, channel, started)
        except NotSent as reason:
            response = replace(reason.earlier or Response(0), duration=channel.spent)
            failure = Failure(reason.final, reason.asked_wait, str(reason))
        error = excerpt = None
        if failure:
            redactor = Redactor(chain(prepared.opened.secrets(), channel.secrets))
            error = failure.explanation or response.error or explain_status(response, redactor.redact)
            error += _about_expiry(prepared.spec.subscription.tls, started)
            error = quoting(error, redactor.redact(failure.quote))
            excerpt = redactor.excerpt(response.body, truncated=response.truncated)
        attempt = Attempt(
            at=started,
            duration=response.duration,
            status=response.status,
            error=error,
            excerpt=excerpt,
            transformed=prepared.transformed,
        )
        asked = failure or Failure()
        return Outcome(attempt, prepared.wire_event_id, asked.final, asked.asked_wait)

    def role_access(self, check: RoleCheck, seconds: float) -> RoleAccess | None:
        """None if STS did not say in time."""
        channel = Channel(self._client, self._clock, seconds)
        with suppress(TimeoutError):
            return self._customer_aws().role_access(channel, check)
        return None

    @contextmanager
    def _parsing_alone(self) -> Iterator[None]:
        """Parsed, a payload can take forty times its size. Threads would not parse any faster together."""
        with self._rendering, collection_paused():
            yield

    def _exchange(
        self, prepared: PreparedRequest, channel: Channel, now: Millis
    ) -> tuple[Response, Failure | None]:
        content, subscription, clock = prepared.content, prepared.spec.subscription, self._clock
        if prepared.lookup and (lookup := destination(subscription.destination.type).lookup):
            answer = self._call(prepared, channel, prepared.lookup)
            if not answer.ok or lookup.found(answer.body) is not False:
                return answer, _failure(prepared, prepared.lookup, answer, clock.now())
        request = content.signed(prepared.opened.keys, now) if isinstance(content, Webhook) else content
        if subscription.destination.is_aws:
            return self._customer_aws().deliver(channel, prepared, request)
        response = self._call(prepared, channel, request)
        return response, _failure(prepared, request, response, clock.now())

    def _call(self, prepared: PreparedRequest, channel: Channel, request: Request) -> Response:
        subscription, opened = prepared.spec.subscription, prepared.opened
        channel.secrets += secrets_in_header(request.headers.get("Authorization", ""))
        agent = {"User-Agent": envelope.user_agent(prepared.profile)}
        headers = merged(prepared.event_headers, agent, opened.headers, request.headers)
        request = replace(
            request, headers=headers, tls=opened.tls, needs_body=subscription.destination.is_vendor
        )
        guard = self._guard(prepared.spec.url_policy, subscription.url_by_admin)
        if subscription.auth and opened.client_secret:
            return self._steps.tokens().send(channel, prepared, request, guard)
        return channel.send(request, guard)

    def _customer_aws(self) -> AwsStep:
        if self._steps.aws is None:
            raise NotSent("Not sent: this service has turned off its AWS destinations.")
        return self._steps.aws


def _failure(prepared: PreparedRequest, request: Request, response: Response, now: Millis) -> Failure | None:
    type = prepared.spec.subscription.destination.type
    if type == WEBHOOK:
        return webhook_failure(response, prepared.profile, now)
    vendor = destination(type)
    if vendor.lookup and request is prepared.lookup:
        confirmed = bool(vendor.lookup.found(response.body))
    else:
        confirmed = vendor.confirms(response)
    return vendor_failure(response, vendor, now, confirmed=confirmed)


def _about_expiry(tls: Tls | None, now: Millis) -> str:
    """A server that refuses an expired certificate seldom says why."""
    ending = tls.client_certificate.first_to_expire if tls and tls.client_certificate else None
    if ending is None or ending.expires_at > now:
        return ""
    return f" The client certificate {ending.subject} expired at {iso(ending.expires_at)}."
