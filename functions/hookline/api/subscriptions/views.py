"""A subscription as the API shows it. Nothing sealed is ever shown."""

from collections.abc import Sequence
from typing import Any, Literal

from msgspec.structs import replace

from hookline.api.call import Call
from hookline.api.http.views import Timestamp, View, plain, when
from hookline.api.subscriptions.address_request import MASK
from hookline.api.subscriptions.aws_roles import AwsPolicies, policies_for
from hookline.api.subscriptions.credentials.views import OAuth2View, TlsView, auth_view, tls_view
from hookline.model.delivery.health import Health, HealthState
from hookline.model.delivery.schedules import RetryPolicy
from hookline.model.event.filters import shown_filter
from hookline.model.fields import declared
from hookline.model.subscriptions import Algorithm, DisabledReason, Status, Subscription
from hookline.model.times import iso
from hookline.wire.terms import Terms

_LEFT_OUT_WHEN_EMPTY = ("event_categories", "channels", "name", "description")


class SubscriptionView(View, kw_only=True):
    subscription_id: str
    tenant_id: str
    url: str
    status: Status
    health: HealthState
    profile: str
    destination: dict[str, str]
    aws_policies: AwsPolicies | None = None
    auth: OAuth2View | None = None
    tls: TlsView | None = None
    event_types: tuple[str, ...]
    event_categories: tuple[str, ...] | None = None
    channels: tuple[str, ...] | None = None
    scope_filter: str | None = None
    filter: dict[str, Any] | None = None
    thresholds: dict[str, tuple[float, ...]] | None = None
    alias: str | None = None
    name: str | None = None
    description: str | None = None
    metadata: dict[str, Any] | None = None
    headers: dict[str, str] | None = None
    signature_algorithm: Algorithm | None = None
    secret_prefix: str | None = None
    public_key: str | None = None
    has_transformation: bool = False
    transformation: str | None = None  # left out of lists
    retry_schedule: tuple[int, ...] | None = None
    retry_policy: RetryPolicy | None = None
    timeout_seconds: float
    rate_limit_per_second: float | None = None
    disable_after_failures: int | None = None
    disable_after_seconds: int | None = None
    secrets_readable: bool = False
    circuit_breaker: bool
    circuit: Literal["CLOSED", "OPEN"]
    consecutive_failures: int
    inactive_since: Timestamp | None = None
    disabled_reason: DisabledReason | None = None
    created_at: Timestamp
    updated_at: Timestamp
    last_triggered_at: Timestamp | None = None
    last_success_at: Timestamp | None = None
    last_failure_at: Timestamp | None = None
    warnings: list[str] | None = None  # in the answer to a change


def with_health(call: Call, subscriptions: Sequence[Subscription]) -> list[tuple[Subscription, Health]]:
    health = call.store.endpoints.health_of({each.subscription_id: each.tenant_id for each in subscriptions})
    return [(each, health[each.subscription_id]) for each in subscriptions]


def views_of(call: Call, *subscriptions: Subscription) -> list[SubscriptionView]:
    return [_view(call, subscription, health) for subscription, health in with_health(call, subscriptions)]


def whole_view_of(call: Call, subscription: Subscription) -> SubscriptionView:
    """With its script, which costs a read of its own."""
    (view,) = views_of(call, subscription)
    script = subscription.transformation and call.store.transformations.script_of(subscription)
    return replace(view, transformation=script)


def _view(call: Call, subscription: Subscription, health: Health) -> SubscriptionView:
    profile = call.services.profiles.or_default(subscription.profile)
    terms, choice = Terms.of(subscription, profile), subscription.destination
    key = next(iter(subscription.signing_keys), None)
    thresholds = subscription.thresholds or profile.thresholds
    severity = {"severity": choice.severity} if choice.severity else {}
    return SubscriptionView(
        **_as_stored(subscription),
        health=health.state,
        destination={
            "type": choice.type,
            **choice.settings,
            **dict.fromkeys(choice.credentials, MASK),
            **severity,
        },
        aws_policies=policies_for(call, choice.type, choice.settings) if choice.is_aws else None,
        auth=auth_view(subscription.auth) if subscription.auth else None,
        tls=tls_view(subscription.tls) if subscription.tls else None,
        filter=shown_filter(subscription.filter),
        thresholds={"budget_utilization": thresholds} if thresholds else None,
        headers=dict.fromkeys(subscription.headers, MASK) or None,
        signature_algorithm=key.algorithm if key else None,
        secret_prefix=key.prefix if key else None,
        public_key=key.public_key if key else None,
        has_transformation=bool(subscription.transformation),
        timeout_seconds=plain(terms.timeout_seconds),
        rate_limit_per_second=terms.rate_limit_per_second and plain(terms.rate_limit_per_second),
        disable_after_failures=terms.disable_after_failures or subscription.disable_after_failures,
        disable_after_seconds=terms.disable_after_seconds or subscription.disable_after_seconds,
        circuit_breaker=terms.circuit_breaker,
        circuit="OPEN" if subscription.active and terms.open_circuit(health, call.now) else "CLOSED",
        consecutive_failures=health.consecutive_failures,
        inactive_since=when(subscription.inactive_since),
        created_at=iso(subscription.created_at),
        updated_at=iso(subscription.updated_at),
        last_triggered_at=when(health.last_triggered_at),
        last_success_at=when(health.last_success_at),
        last_failure_at=when(health.last_failure_at),
    )


def _as_stored(subscription: Subscription) -> dict[str, Any]:
    shown = {name: getattr(subscription, name) for name, each in declared(Subscription).items() if each.shown}
    return shown | {name: shown[name] or None for name in _LEFT_OUT_WHEN_EMPTY}
