"""`POST /v1/transformations/try`: what a script would do, with nothing sent or stored."""

from dataclasses import replace
from typing import Annotated, Any

import msgspec
from msgspec import UNSET, Raw, UnsetType
from pydantic import Field

from hookline.api.auth import permissions_of
from hookline.api.call import Call
from hookline.api.http.errors import forbidden, not_found
from hookline.api.http.inputs import Input, Text, TypeName
from hookline.api.http.routing import Routes
from hookline.api.http.views import View
from hookline.api.subscriptions.actions import example_event
from hookline.api.subscriptions.scripts import FIELD, Script, run_once
from hookline.aws.bucket import Gone
from hookline.model.errors import Invalid
from hookline.model.event import json_text
from hookline.model.event.events import Event
from hookline.model.event.media_types import is_json
from hookline.model.ids import SYSTEM_TENANT
from hookline.model.subscriptions import Subscription
from hookline.model.tenants import Permission
from hookline.model.transformations import Run, ScriptError, ScriptInput, Transformed
from hookline.pipeline.transformations.checks import Rules, checked, too_large
from hookline.pipeline.transformations.inputs import input_for
from hookline.wire.script_bodies import content_type_in

route = Routes("Transformations")

EXAMPLE_URL = "https://example.com/webhooks"


class Trial(Input):
    """Give `payload` with `event_type`, or `event_id`, or `event_type` alone for that type's example."""

    transformation: Script
    event_type: TypeName | None = None
    payload: Any = Field(None, description="The body that would be sent.")
    event_id: Annotated[Text, Field(min_length=1, max_length=256)] | None = Field(
        None, description="A stored event. Needs events:read."
    )
    subscription_id: str | None = Field(None, description="Whose URL, profile and rules apply.")


class RequestBefore(View):
    event_type: str
    method: str
    url: str
    payload: Raw


class RequestAfter(View, kw_only=True):
    cancel: bool
    method: str | None = None
    url: str | None = None
    headers: dict[str, str] | None = None
    payload: Raw | UnsetType = UNSET


class ScriptFailure(View):
    message: str
    line: int | None = None


class TrialResult(View, kw_only=True):
    """With `result` or with `error`."""

    success: bool
    result: RequestAfter | None = None
    error: ScriptFailure | None = None
    logs: list[str]
    cpu_ms: int
    before: RequestBefore


@route(
    "POST /v1/transformations/try",
    Permission.WEBHOOKS_WRITE,
    admin_twin=True,
    takes_tenant=True,
    only_reads=True,
)
def try_transformation(call: Call, body: Trial) -> TrialResult:
    """Run a script on a payload, an example or a stored event. A script that fails is a 200 with `error`."""
    if not body.transformation:
        raise Invalid("is empty", FIELD)
    subscription = _subscription(call, body.subscription_id)
    given = _input(call, body, subscription)
    if refusal := too_large(given):
        run = Run(0, error=refusal)
    else:
        run = run_once(call, subscription.tenant_id, body.transformation, given)

    reserved = call.services.profiles.or_default(subscription.profile).own_headers()
    result, failure = None, None
    match checked(run, given, Rules(reserved, subscription.has_sealed_credentials)):
        case ScriptError(message=message, line=line):
            failure = ScriptFailure(message, line)
        case Transformed(method=method, url=url, headers=headers, body=sent):
            is_text = not is_json(content_type_in(headers) or "application/json")
            payload = Raw(msgspec.json.encode(sent.decode()) if is_text else sent)
            result = RequestAfter(
                cancel=False, method=method, url=url or given.url, headers=headers, payload=payload
            )
        case _:
            result = RequestAfter(cancel=True)
    return TrialResult(
        success=failure is None,
        result=result,
        error=failure,
        logs=run.logs,
        cpu_ms=run.cpu,
        before=RequestBefore(given.event_type, "POST", given.url, _as_json(given.body)),
    )


def _as_json(body: bytes) -> Raw:
    """A raw body need not be JSON, and is then shown as a string."""
    try:
        return msgspec.json.decode(body, type=Raw)
    except (msgspec.DecodeError, RecursionError):
        return Raw(msgspec.json.encode(body.decode(errors="replace")))


def _subscription(call: Call, subscription_id: str | None) -> Subscription:
    """The one that is named, or else one as the tenant would get it by default."""
    if subscription_id is not None:
        return replace(call, params={"subscription_id": subscription_id}).subscription()
    owner = call.context(call.tenant_id or SYSTEM_TENANT)
    return Subscription(
        subscription_id="",
        tenant_id=owner.tenant_id,
        profile=owner.profile.name,
        created_at=call.now,
        updated_at=call.now,
        url=EXAMPLE_URL,
    )


def _input(call: Call, trial: Trial, subscription: Subscription) -> ScriptInput:
    if trial.event_id and (trial.gives("payload") or trial.event_type):
        raise Invalid("cannot be given together with payload or event_type", "event_id")
    profile = call.services.profiles.or_default(subscription.profile)
    if trial.gives("payload"):
        payload = bytes(json_text.members(call.request.text)["payload"])  # as written, with every digit
        return ScriptInput(trial.event_type or profile.test.event_type, subscription.url, payload)
    if trial.event_id:
        event = _stored_event(call, subscription, trial.event_id)
    else:
        event = example_event(call, subscription, call.context(subscription.tenant_id), trial.event_type)
    return input_for(event, subscription.url, profile, system_wide=subscription.system_wide)


def _stored_event(call: Call, subscription: Subscription, event_id: str) -> Event:
    if Permission.EVENTS_READ not in permissions_of(call.caller):
        raise forbidden("trying a stored event needs the permission events:read")
    tenant_id = call.tenant_id or subscription.tenant_id
    stored = call.store.events.get(tenant_id, event_id, call.now)
    if stored is None or (
        not call.caller.is_admin and call.context(tenant_id).catalogue.hides_stored(stored)
    ):
        raise not_found("event", "EVENT_NOT_FOUND")
    try:
        return call.store.events.whole(stored)
    except Gone:
        raise not_found("event", "EVENT_NOT_FOUND") from None
