"""Puts an event on an EventBridge bus. An event has no place for a signature."""

from collections.abc import Mapping
from typing import Any

from hookline.model.times import SECOND
from hookline.wire.aws_targets.base import (
    MEBIBYTE,
    Arn,
    AwsTarget,
    Fault,
    Message,
    Settings,
    Unsendable,
    arn_pattern,
    check_size,
    lacks,
)
from hookline.wire.destinations.base import Setting

_DEFAULT_SOURCE = "hookline"
_TIME_BYTES = 14  # as EventBridge counts it
_MAX_DETAIL_TYPE = 128


def _parameters(message: Message, settings: Settings) -> dict[str, Any]:
    if not message.body.lstrip().startswith(b"{"):
        raise Unsendable("the body is not a JSON object, and EventBridge takes nothing else")
    source, detail_type = settings.get("source", _DEFAULT_SOURCE), message.event.event_type[:_MAX_DETAIL_TYPE]
    check_size(len(message.body) + len(source) + len(detail_type) + _TIME_BYTES, MEBIBYTE - 1, "EventBridge")
    entry = {
        "EventBusName": settings["event_bus_arn"],
        "Source": source,
        "DetailType": detail_type,
        "Detail": message.body.decode(),
        "Time": message.event.timestamp // SECOND,
    }
    return {"Entries": [entry]}


def _fault_in(parameters: Mapping[str, Any], answer: Mapping[str, Any]) -> Fault | None:
    entry = (answer.get("Entries") or [{}])[0]
    if entry.get("ErrorCode"):
        return Fault(entry["ErrorCode"], entry.get("ErrorMessage") or "")
    return lacks("EventId", entry)


TARGET = AwsTarget(
    type="eventbridge",
    label="Amazon EventBridge",
    own_settings=(
        Setting(
            "event_bus_arn",
            "Event bus ARN",
            help="Such as arn:aws:events:us-east-1:123456789012:event-bus/default. Not an event-busv2.",
            required=True,
            pattern=arn_pattern("events", r"event-bus/[\w.-]{1,256}"),
        ),
        Setting(
            "source",
            "Source",
            help=f"What your rules match on. By default, {_DEFAULT_SOURCE}. It cannot start with aws.",
            pattern=r"(?!aws\.)[\x21-\x7e]{1,256}",
        ),
    ),
    service="events",
    operation="PutEvents",
    resource="{event_bus_arn}",
    region=lambda settings: Arn.of(settings["event_bus_arn"]).region,
    parameters=_parameters,
    fault_in=_fault_in,
    is_final=lambda fault: fault.code in ("MalformedDetail", "InvalidArgument", "ValidationException"),
)
