"""Publishing over HTTP: check, enqueue, answer 202."""

from typing import Annotated, Any, Literal

from pydantic import ConfigDict, Field

from hookline.api.call import Call
from hookline.api.http.errors import ApiError, Detail, closed, forbidden, unavailable
from hookline.api.http.inputs import Channels, Input, TenantId, Time, TypeName
from hookline.api.http.routing import Routes
from hookline.api.http.views import View
from hookline.budget import CpuBudget, OverBudget
from hookline.model.errors import Invalid, LimitExceeded
from hookline.model.event.catalogue import OWN_ID_PREFIX
from hookline.model.event.events import Event
from hookline.model.event.media_types import media_type_of
from hookline.model.event.reader import (
    DEFAULT_ONCE_DAYS,
    MAX_BATCH_EVENTS,
    MAX_ONCE_DAYS,
    Defaults,
    read_event,
    split_batch,
)
from hookline.model.ids import ID_PATTERN, SYSTEM_TENANT
from hookline.model.schemas import check_against_catalogue
from hookline.model.tenants import Permission
from hookline.pipeline.tenancy import TenantContext
from hookline.runtime import grouped

route = Routes("Events")

# Milliseconds for all the schema checks of a request, which must be answered within 29 s.
_CPU_FOR_SCHEMAS = 12_000
_CLOUDEVENTS_BATCH = "application/cloudevents-batch+json"


# These four describe the body for OpenAPI. The event reader reads it, so that `data` stays bytes.
class OnceInput(Input):
    key: str
    ttl_days: Annotated[int, Field(ge=1, le=MAX_ONCE_DAYS)] = DEFAULT_ONCE_DAYS


class NewEvent(Input):
    """The built-in profiles' envelopes, and an EventBridge event that holds one, are read too.

    So is a CloudEvent 1.0, structured or in binary mode, with its tenant in the extension `tenantid`.
    """

    event_type: TypeName
    tenant_id: TenantId | None = Field(None, description="`__system__` for an event of no tenant.")
    data: Any = None
    event_id: Annotated[str, Field(pattern=f"^{ID_PATTERN}$")] | None = None
    timestamp: Time | None = None
    category: TypeName | None = None
    scope: str | None = None
    actor: Any = None
    source: str | None = None
    request_id: str | None = None
    correlation_id: str | None = None
    trace_id: str | None = None
    metadata: Any = None
    ordering_key: str | None = None
    once: OnceInput | None = None
    channels: Channels | None = None
    retention_hours: Annotated[int, Field(ge=1, le=999_999)] | None = Field(
        None, description="Keeps it for no longer than this."
    )
    raw_content_type: str | None = Field(None, description="Sends `data`, a string, as the body itself.")
    headers: dict[str, str | float | bool | None] | None = Field(
        None, description="HTTP headers for each delivery: at most 20, and 8 KB in all. They are not secret."
    )


class NewEvents(Input):
    """A CloudEvents batch, which is a bare list, is read too."""

    events: Annotated[list[NewEvent], Field(min_length=1, max_length=MAX_BATCH_EVENTS)]


class CloudEvent(Input):
    """CloudEvents 1.0. In binary mode the attributes are `ce-` headers, and the body is the data.

    Any other attribute is an extension, and is kept.
    """

    model_config = ConfigDict(extra="allow")

    specversion: Literal["1.0"]
    id: str
    source: str
    type: str
    tenantid: TenantId | None = Field(None, description="Needed unless the key or the query implies it.")
    subject: str | None = None
    time: Time | None = None
    datacontenttype: str | None = None
    dataschema: str | None = None
    data: Any = None
    data_base64: str | None = None


class Accepted(View):
    """A CloudEvents batch also gets `event_ids`, of which `event_id` is the first."""

    event_id: str
    event_ids: list[str] | None = None


class BatchResult(View):
    """Either `event_id`, or `error` and `message`."""

    event_id: str | None = None
    error: str | None = None
    message: str | None = None
    details: list[Detail] | None = None


class BatchResults(View):
    results: list[BatchResult]


def events_in(call: Call) -> list[Event | ApiError]:
    """What a request to either route holds."""
    is_batch = call.request.path.rstrip("/").endswith("/batch") or _media_type(call) == _CLOUDEVENTS_BATCH
    return [_read(call, text) for text in (_batch(call) if is_batch else [_one_event(call)])]


def _tenants_in(call: Call, body: None) -> set[str]:
    return {each.tenant_id for each in events_in(call) if isinstance(each, Event)}


_PUBLISHING: dict[str, Any] = {
    "status": 202,
    "takes_tenant": True,
    "admin_twin": True,
    "repeatable": True,
    "tenants_in": _tenants_in,
}
_STRUCTURED = ("application/cloudevents+json", CloudEvent)
_BATCHED = (_CLOUDEVENTS_BATCH, list[CloudEvent])


@route(
    "POST /v1/events",
    Permission.EVENTS_WRITE,
    raw_body=NewEvent,
    other_bodies=(_STRUCTURED, _BATCHED),
    **_PUBLISHING,
)
def publish_event(call: Call) -> Accepted:
    """Publish an event. Publishing the same `event_id` again is safe."""
    if _media_type(call) == _CLOUDEVENTS_BATCH:
        return _publish_all(call)
    (result,) = _publish(call)
    if isinstance(result, ApiError):
        raise result
    return Accepted(result.event_id)


@route(
    "POST /v1/events/batch",
    Permission.EVENTS_WRITE,
    raw_body=NewEvents,
    other_bodies=(_BATCHED,),
    **_PUBLISHING,
)
def publish_batch(call: Call) -> BatchResults:
    """Publish up to 100 events. Each is accepted or refused by itself."""
    return BatchResults(
        [
            BatchResult(result.event_id)
            if isinstance(result, Event)
            else BatchResult(None, result.code, result.message, result.details or None)
            for result in _publish(call)
        ]
    )


def _publish_all(call: Call) -> Accepted:
    """A CloudEvents sender reads only the status, so any refusal is the answer. Sending again is safe."""
    event_ids = []
    for number, result in enumerate(_publish(call), 1):
        if isinstance(result, ApiError):
            message = f"event {number} of the batch: {result.message}; the usable ones were accepted"
            raise ApiError(result.status, result.code, message, details=result.details)
        event_ids.append(result.event_id)
    return Accepted(event_ids[0], event_ids)


def _media_type(call: Call) -> str:
    return media_type_of(call.request.headers.get("content-type", ""))


def _one_event(call: Call) -> bytes:
    request = call.request
    if "ce-specversion" not in request.headers or _media_type(call).startswith("application/cloudevents"):
        return request.text
    from hookline.model.cloudevents.binary import as_structured

    return as_structured(request.headers, request.content)


def _batch(call: Call) -> list[bytes]:
    text = call.request.text
    is_list = text.lstrip().startswith(b"[")
    if is_list and (_media_type(call) == _CLOUDEVENTS_BATCH or b'"specversion"' in text):
        text = b'{"events":%b}' % text
    return split_batch(text)


def _publish(call: Call) -> list[Event | ApiError]:
    services, own = call.services, call.caller.tenant
    results = [each if isinstance(each, ApiError) else _own(call, each) for each in events_in(call)]
    tenant_ids = {result.tenant_id for result in results if isinstance(result, Event)}
    contexts = {own.tenant_id: own} if own else services.tenancy.load(tenant_ids)
    budget = CpuBudget(_CPU_FOR_SCHEMAS)
    results = [
        _checked(call, each, contexts[each.tenant_id], budget) if isinstance(each, Event) else each
        for each in results
    ]
    if any(isinstance(each, Event) and each.cloudevent for each in results):
        results = _with_unique_ids(call, results)

    events = {index: result for index, result in enumerate(results) if isinstance(result, Event)}
    for tenant_id in {event.tenant_id for event in events.values()} - {SYSTEM_TENANT}:
        if contexts[tenant_id].tenant is None:
            call.store.tenants.name(tenant_id, call.now)
    for ordered, indexes in grouped(
        events, lambda i: contexts[events[i].tenant_id].ordering != "none"
    ).items():
        unsent = services.intake.submit([events[index] for index in indexes], ordered=ordered)
        for place, error in unsent.items():
            services.telemetry.fault("could not queue an event", error, request_id=call.request.id)
            results[indexes[place]] = unavailable()
    return results


def _with_unique_ids(call: Call, results: list[Event | ApiError]) -> list[Event | ApiError]:
    def settled(each: Event | ApiError) -> Event | ApiError:
        if isinstance(each, Event) and each.cloudevent:
            return call.store.cloudevent_ids.with_unique_id(each, call.now + call.services.rules.retention)
        return each

    return call.services.workers.each(settled, results)


def _read(call: Call, text: bytes) -> Event | ApiError:
    defaults = Defaults(str(call.new_uuid()), call.now, call.tenant_id or call.services.rules.default_tenant)
    try:
        return read_event(text, defaults)
    except Invalid as fault:
        return ApiError.of(fault)


def _own(call: Call, event: Event) -> Event | ApiError:
    if call.tenant_id in (None, event.tenant_id):
        return event
    if call.caller.is_admin:
        return ApiError.of(Invalid("differs between the query and the body", "tenant_id"))
    return forbidden("the key belongs to another tenant")


def _checked(call: Call, event: Event, context: TenantContext, budget: CpuBudget) -> Event | ApiError:
    if context.status == "ERASING":
        return closed(context.status)
    if call.caller.tenant and context.catalogue.hides(event):
        return forbidden("a tenant's key cannot publish an admin-only event")
    if call.caller.tenant and event.event_id.startswith(OWN_ID_PREFIX):
        return ApiError.of(Invalid(f"ids that start with {OWN_ID_PREFIX} are reserved", "event_id"))
    try:
        with budget.metering():
            check_against_catalogue(
                event, context.catalogue, strict=call.services.rules.strict_types, budget=budget
            )
    except OverBudget:
        return ApiError.of(
            LimitExceeded("was not checked against its schema in time; send it in a smaller batch", "data")
        )
    except Invalid as fault:
        return ApiError.of(fault)
    return event
