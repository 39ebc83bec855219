"""One attempt at an AWS destination."""

import uuid
from typing import Any

from hookline.aws.api_calls import ApiCall, ApiCalls, SessionKeys
from hookline.model.delivery.errands import RoleAccess, RoleCheck
from hookline.model.http import Request, Response
from hookline.model.subscriptions import Subscription
from hookline.pipeline.send.access.channel import Channel, NotSent
from hookline.pipeline.send.call import PreparedRequest
from hookline.pipeline.send.customer_aws.large_calls import LARGE_FROM_BYTES, LargeCalls
from hookline.pipeline.send.customer_aws.roles import Roles
from hookline.wire.aws_targets import aws_target
from hookline.wire.aws_targets.base import ROLE, Fault, Message, Unsendable
from hookline.wire.aws_targets.failures import explain
from hookline.wire.aws_targets.policies import EXTERNAL_ID
from hookline.wire.failures import Failure
from hookline.wire.redaction import Redactor

_SESSION_ENDED = ("ExpiredToken", "ExpiredTokenException", "RequestExpired")


class CustomerAws:
    def __init__(self, calls: ApiCalls, roles: Roles) -> None:
        self._calls = calls
        self.roles = roles
        self.large_calls = LargeCalls()

    def deliver(
        self, channel: Channel, prepared: PreparedRequest, webhook: Request
    ) -> tuple[Response, Failure | None]:
        """Sends what the signed `webhook` holds. Raises `NotSent` if the service was not asked."""
        subscription, message = prepared.spec.subscription, _message(prepared, webhook)
        if len(message.body) < LARGE_FROM_BYTES:
            return self._deliver(channel, subscription, message)
        with self.large_calls.room_for(subscription.tenant_id):
            return self._deliver(channel, subscription, message)

    def role_access(self, channel: Channel, check: RoleCheck) -> RoleAccess | None:
        return self.roles.access(channel, check.role_arn, check.external_id)

    def _deliver(
        self, channel: Channel, subscription: Subscription, message: Message
    ) -> tuple[Response, Failure | None]:
        target, settings = aws_target(subscription.destination.type), subscription.destination.settings
        try:
            parameters = target.parameters(message, settings)
        except Unsendable as reason:
            raise NotSent(f"Not sent: {reason}.", final="rejected") from None
        region, endpoint = target.region(settings), target.endpoint(settings)
        call = ApiCall(target.service, target.operation, region, endpoint, parameters)
        role = settings[ROLE.name], settings[EXTERNAL_ID]

        keys = self.roles.session(channel, *role)
        response, answer = self._send(channel, call, keys)
        if _error_in(answer, response).code in _SESSION_ENDED:
            self.roles.discard(*role, keys)
            response, answer = self._send(channel, call, self.roles.session(channel, *role))

        if response.status is None:
            return response, Failure()
        fault = target.fault_in(parameters, answer) if response.ok else _error_in(answer, response)
        if fault is None:
            return response, None
        # An error about a signature quotes the request, session token included.
        shown = fault._replace(message=Redactor(channel.secrets).redact(fault.message))
        final = target.is_final(fault)
        return response, Failure("rejected" if final else None, explanation=explain(target, settings, shown))

    def _send(self, channel: Channel, call: ApiCall, keys: SessionKeys) -> tuple[Response, dict[str, Any]]:
        response = channel.send(self._calls.request(call, keys), self.roles.guard)
        return response, self._calls.answer(call, response) if response.status else {}


def _error_in(answer: dict[str, Any], response: Response) -> Fault:
    error = answer.get("Error", {})
    return Fault(str(error.get("Code") or f"HTTP {response.status}"), str(error.get("Message") or ""))


def _message(prepared: PreparedRequest, webhook: Request) -> Message:
    event, profile = prepared.spec.event, prepared.profile
    message_id, sequence = event.event_id, event.ordering_key or event.tenant_id
    if prepared.spec.subscription.system_wide:  # two tenants may use the same id or key
        message_id = str(uuid.uuid5(uuid.NAMESPACE_URL, f"hookline:{event.tenant_id}/{event.event_id}"))
        sequence = "/".join(filter(None, (event.tenant_id, event.ordering_key)))
    headers = dict(webhook.headers)
    content_type = headers.pop("Content-Type", profile.content_type)
    first = {name: headers[name] for name in (profile.signature.header, *profile.headers) if name in headers}
    own = {**first, **headers, "event_type": event.event_type}  # the last is for filter policies
    taken = {name.lower() for name in own}
    events = {name: value for name, value in prepared.event_headers.items() if name.lower() not in taken}
    return Message(event, message_id, sequence, webhook.body, content_type, own | events)
