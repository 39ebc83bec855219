"""CICosts' management API, under `/cicosts` because its paths are also ours."""

from typing import Annotated, Generic, Literal, TypeVar

from msgspec import Struct
from msgspec.structs import replace

from hookline.api.call import Call
from hookline.api.dialects import shared
from hookline.api.history.deliveries import DeliveryQuery, history
from hookline.api.http.errors import ApiError
from hookline.api.http.inputs import LOWER, TypePatterns
from hookline.api.http.paging import Listing
from hookline.api.http.routing import ErrorStyle, Routes
from hookline.api.http.views import Timestamp, View
from hookline.api.subscriptions import actions
from hookline.api.subscriptions.credentials.padding import WithSecrets
from hookline.api.subscriptions.inputs import SigningSecret
from hookline.api.subscriptions.views import with_health
from hookline.model.delivery.deliveries import Delivery
from hookline.model.delivery.health import Health
from hookline.model.subscriptions import Subscription
from hookline.model.tenants import Permission
from hookline.model.times import Millis, iso

T = TypeVar("T")

BASE = "/cicosts/v1/webhooks"


class CicostsChange(WithSecrets):
    url: str | None = None
    events: TypePatterns | None = None
    secret: SigningSecret | None = None
    status: Annotated[Literal["active", "paused"], LOWER] | None = None

    def fields(self) -> dict[str, object]:
        return {
            "url": self.url,
            "event_types": self.events,
            "signing_secret": self.secret,
            "exact_secrets": self.exact_secrets,
            "status": self.status,
        }


class CicostsWebhook(View, kw_only=True):
    id: str
    url: str
    events: list[str]
    status: str
    secret: str | None = None
    secret_prefix: str | None = None
    last_delivery_at: Timestamp | None = None
    last_delivery_status: Literal["success", "failed"] | None = None
    created_at: Timestamp


class CicostsDelivery(View, kw_only=True):
    id: str
    event: str
    status: str
    response_code: int | None = None
    response_time_ms: int | None = None
    delivered_at: Timestamp | None = None


class CicostsWebhooks(Struct):
    webhooks: list[CicostsWebhook]


class CicostsDeliveries(Listing, kw_only=True):
    deliveries: list[CicostsDelivery]


class CicostsAnswer(Struct, Generic[T], omit_defaults=True):
    data: T
    warnings: list[str] | None = None


class CicostsFault(Struct):
    code: str
    message: str


class CicostsError(Struct):
    error: CicostsFault


def _error(error: ApiError, request_id: str) -> CicostsError:
    return CicostsError(CicostsFault(error.code, error.message))


route = Routes("CICosts dialect", ErrorStyle(CicostsError, _error))


@route(f"GET {BASE}", Permission.WEBHOOKS_READ)
def cicosts_list_webhooks(call: Call) -> CicostsAnswer[CicostsWebhooks]:
    """List webhooks."""
    return CicostsAnswer(
        CicostsWebhooks([_view(*each) for each in with_health(call, shared.own_subscriptions(call))])
    )


@route(f"POST {BASE}", Permission.WEBHOOKS_WRITE, status=201)
def cicosts_create_webhook(call: Call, body: CicostsChange) -> CicostsAnswer[CicostsWebhook]:
    """Create a webhook. Its secret is shown this once."""
    subscription, secret = shared.create(call, "cicosts", body.fields())
    shown = secret.for_receiver if secret else None
    return CicostsAnswer(
        replace(_view(subscription, Health()), secret=shown, secret_prefix=None), call.warnings or None
    )


@route(f"PUT {BASE}/{{subscription_id}}", Permission.WEBHOOKS_WRITE)
def cicosts_update_webhook(call: Call, body: CicostsChange) -> CicostsAnswer[CicostsWebhook]:
    """Change a webhook."""
    (changed,) = with_health(call, [shared.update(call, body.fields())])
    return CicostsAnswer(_view(*changed), call.warnings or None)


@route(f"DELETE {BASE}/{{subscription_id}}", Permission.WEBHOOKS_WRITE, status=204)
def cicosts_delete_webhook(call: Call) -> None:
    """Delete a webhook."""
    actions.delete(call)


@route(f"GET {BASE}/{{subscription_id}}/deliveries", Permission.WEBHOOKS_READ)
def cicosts_list_deliveries(call: Call, query: DeliveryQuery) -> CicostsAnswer[CicostsDeliveries]:
    """List a webhook's deliveries."""
    page = history(call, query)
    return CicostsAnswer(CicostsDeliveries(deliveries=list(map(_delivery_view, page.items)), **page.more))


def _time(time: Millis) -> str:
    return iso(time, "seconds")


def _view(subscription: Subscription, health: Health) -> CicostsWebhook:
    last = health.last_triggered_at
    return CicostsWebhook(
        id=subscription.subscription_id,
        url=subscription.url,
        events=shared.events_of(subscription),
        status="failing"
        if subscription.active and health.state == "FAILING"
        else subscription.status.lower(),
        secret_prefix=subscription.signing_keys[0].prefix if subscription.signing_keys else None,
        last_delivery_at=_time(last) if last else None,
        last_delivery_status=("success" if health.last_succeeded else "failed") if last else None,
        created_at=_time(subscription.created_at),
    )


def _delivery_view(delivery: Delivery) -> CicostsDelivery:
    last = delivery.telling_attempt
    return CicostsDelivery(
        id=delivery.ref.delivery_id,
        event=delivery.event_type,
        status=delivery.status.lower(),
        response_code=last.status if last else None,
        response_time_ms=last.duration if last else None,
        delivered_at=_time(last.at) if last else None,
    )
