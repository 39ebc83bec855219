"""What a request may say about a subscription."""

from typing import Annotated, Any, Literal

import msgspec
from pydantic import AfterValidator, ConfigDict, Field, ValidationInfo

from hookline.api.http.inputs import (
    LOWER,
    NUMBER,
    UPPER,
    Alias,
    Channels,
    Description,
    Input,
    Name,
    RateLimit,
    Text,
    TypeName,
    TypePatterns,
    at_most_bytes,
    unrounded,
)
from hookline.api.subscriptions.credentials.inputs import OAuth2Input, TlsInput
from hookline.api.subscriptions.credentials.padding import WithSecrets
from hookline.api.subscriptions.scripts import Script
from hookline.model.delivery.schedules import (
    MAX_TIMEOUT_SECONDS,
    MAX_WAIT,
    MAX_WAITS,
    RetryPolicy,
    check_waits,
)
from hookline.model.errors import Invalid, LimitExceeded
from hookline.model.event.catalogue import Severity
from hookline.model.event.events import Event
from hookline.model.event.filters import ExactFilter, Filter, compile_filter
from hookline.model.subscriptions import WEBHOOK, Algorithm, Status
from hookline.wire.aws_targets import AWS_TYPES
from hookline.wire.destinations import TYPES
from hookline.wire.headers import MAX_CUSTOM_HEADERS

_MAX_FILTER_BYTES = 4096


def _as_filter(pattern: dict[str, Any], info: ValidationInfo) -> Filter | None:
    if pattern:
        compile_filter(pattern)
    for name, rule in pattern.items():
        if name.partition(".")[0] not in Event.__struct_fields__ and not compile_filter({name: rule})({}):
            raise Invalid(
                "is not a field of an event, so nothing would pass; your own are in `data`", f"filter.{name}"
            )
    text = msgspec.json.Encoder(decimal_format="number").encode(unrounded(pattern, info))
    if text == msgspec.json.encode(pattern):
        return pattern or None
    if len(text) > _MAX_FILTER_BYTES:
        raise LimitExceeded("is larger than the limit of 4 KB")
    return ExactFilter(text.decode())


def _fits_limits(waits: list[int]) -> list[int]:
    check_waits(waits, "")
    return waits


def _is_scope_filter(value: str) -> str | None:
    if "*" in value[:-1]:
        raise Invalid("can hold * only at its end")
    return value or None


def _is_one_line(value: str) -> str:
    if not value.isprintable():
        raise Invalid("cannot hold a line break or another control character")
    return value


SigningSecret = Annotated[str, Field(min_length=1, max_length=512), AfterValidator(_is_one_line)]
AlgorithmName = Annotated[Algorithm, LOWER]


class Thresholds(Input):
    budget_utilization: Annotated[
        list[Annotated[float, Field(ge=0), NUMBER]], Field(min_length=1, max_length=50)
    ]


class RetryPolicyInput(Input):
    max_retries: Annotated[int, Field(ge=0, le=MAX_WAITS), NUMBER] = 5
    initial_delay_ms: Annotated[int, Field(ge=0, le=MAX_WAIT), NUMBER] = 1000
    backoff_multiplier: Annotated[float, Field(ge=1, le=100), NUMBER] = 2.0
    max_delay_ms: Annotated[int, Field(ge=0, le=MAX_WAIT), NUMBER] | None = None

    def policy(self) -> RetryPolicy:
        # A cap that nobody asked for must not cut the first wait short.
        cap = max(60_000, self.initial_delay_ms) if self.max_delay_ms is None else self.max_delay_ms
        policy = RetryPolicy(**self.model_dump(exclude={"max_delay_ms"}), max_delay_ms=cap)
        check_waits(policy.waits(), "retry_policy")
        return policy


class DestinationInput(Input):
    """Each type's own settings go beside `type`. `GET /v1/destinations` lists them."""

    model_config = ConfigDict(extra="allow")

    type: Annotated[Literal[WEBHOOK, *TYPES, *AWS_TYPES], LOWER]  # type: ignore[valid-type]
    severity: Annotated[Severity, LOWER] | None = None


class SubscriptionChange(WithSecrets):
    """A field that is left out stays as it is; null returns it to its default."""

    url: str | None = Field(None, description="Required, unless the destination has an address of its own.")
    event_types: TypePatterns | None = None
    event_categories: Annotated[list[TypeName], Field(max_length=100)] | None = None
    channels: Channels | None = Field(None, description="With any, an event must be in one of them.")
    scope_filter: Annotated[str, Field(max_length=1024), AfterValidator(_is_scope_filter)] | None = None
    filter: Annotated[dict[str, Any], at_most_bytes(_MAX_FILTER_BYTES), AfterValidator(_as_filter)] | None = (
        None
    )
    thresholds: Thresholds | None = None
    alias: Alias | None = Field(None, description="A second name, unique within the tenant.")
    name: Name | None = None
    description: Description | None = None
    metadata: Annotated[dict[str, Any], at_most_bytes(4096)] | None = None
    headers: dict[str, Text] | None = Field(
        None, max_length=MAX_CUSTOM_HEADERS, description="Replaces all. A masked value keeps the old one."
    )
    signing_secret: SigningSecret | None = None
    signature_algorithm: AlgorithmName | None = None
    profile: Annotated[str, Field(max_length=64)] | None = None
    destination: DestinationInput | None = None
    auth: OAuth2Input | None = None
    tls: TlsInput | None = None
    transformation: Script | None = None
    retry_schedule: Annotated[list[Annotated[int, NUMBER]], AfterValidator(_fits_limits)] | None = None
    retry_policy: RetryPolicyInput | None = None
    timeout_seconds: Annotated[float, Field(gt=0, le=MAX_TIMEOUT_SECONDS), NUMBER] | None = None
    rate_limit_per_second: RateLimit | None = None
    disable_after_failures: Annotated[int, Field(ge=0, le=100_000), NUMBER] | None = Field(
        None, description="0 is never."
    )
    disable_after_seconds: Annotated[int, Field(ge=0, le=366 * 86_400), NUMBER] | None = Field(
        None, description="Disables it once deliveries have failed in a row for so long. 0 is never."
    )
    circuit_breaker: bool | None = Field(
        None, description="While the endpoint is down, deliveries wait and one at a time probes it."
    )
    status: Annotated[Status, UPPER] | None = None


class NewSubscription(SubscriptionChange):
    """With neither `event_types` nor `event_categories`, it gets everything that its owner may see."""

    tenant_id: Text | None = Field(None, description="For the admin. With none, it is system-wide.")


class Rotation(WithSecrets):
    signing_secret: SigningSecret | None = None
    signature_algorithm: AlgorithmName | None = None
    overlap_seconds: Annotated[int, Field(ge=0, le=7 * 86_400), NUMBER] = 86_400


class TestRequest(Input):
    event_type: TypeName | None = Field(None, description="Sends this type's example.")
