"""A subscription's delivery history, and resending."""

from collections.abc import Iterator
from typing import Annotated

from msgspec.structs import replace

from hookline.api.call import Call
from hookline.api.history.delivery_views import DeliveryView, attempt_view, delivery_view, shown
from hookline.api.history.sent_request import sent_request
from hookline.api.http.errors import conflict, not_found
from hookline.api.http.inputs import UPPER, Input
from hookline.api.http.paging import MAX_EXAMINED, Listing, Page, PageQuery, Pager, TimeRange
from hookline.api.http.routing import Routes
from hookline.api.http.views import Timestamp, View
from hookline.aws.dynamodb.ranges import Span
from hookline.model.delivery.deliveries import Delivery, DeliveryStatus, position_of
from hookline.model.delivery.gaps import is_settling
from hookline.model.delivery.machine import Resent
from hookline.model.subscriptions import Subscription
from hookline.model.tenants import Permission
from hookline.model.times import iso
from hookline.pipeline.recovery import prompt_recovery
from hookline.runtime import chunks

route = Routes("Deliveries")


class DeliveryQuery(PageQuery, TimeRange):
    status: Annotated[DeliveryStatus, UPPER] | None = None


class DeliveryList(Listing, kw_only=True):
    deliveries: list[DeliveryView]


class RetryNowRequest(Input):
    """It takes no fields."""


class RetryNow(View):
    subscription_id: str
    requested_at: Timestamp


def history(call: Call, query: DeliveryQuery) -> Page[Delivery]:
    subscription = call.subscription()
    pager = Pager(query, "deliveries", subscription.subscription_id)
    walk = _candidates(call, subscription, query.status, pager.within(query.span()), pager.wanted)
    standing = ((key, each and shown(each, subscription, call.now)) for key, each in walk)
    return pager.page(
        (key, each if each and query.status in (None, each.status) else None) for key, each in standing
    )


@route("GET /v1/webhooks/{subscription_id}/deliveries", Permission.WEBHOOKS_READ, admin_twin=True)
def list_deliveries(call: Call, query: DeliveryQuery) -> DeliveryList:
    """List deliveries, newest event first. A filtered page may be short and still have more."""
    page = history(call, query)
    return DeliveryList(deliveries=[delivery_view(call, each) for each in page.items], **page.more)


@route(
    "GET /v1/webhooks/{subscription_id}/deliveries/{delivery_id}", Permission.WEBHOOKS_READ, admin_twin=True
)
def get_delivery(call: Call) -> DeliveryView:
    """Read a delivery, with every attempt and the latest one's request."""
    subscription = call.subscription()
    delivery = _named(call, subscription)
    return replace(
        delivery_view(call, delivery),
        attempt_history=[attempt_view(call, each) for each in delivery.history],
        request=sent_request(call, delivery, subscription),
    )


@route(
    "POST /v1/webhooks/{subscription_id}/deliveries/{delivery_id}/resend",
    Permission.WEBHOOKS_WRITE,
    status=202,
    admin_twin=True,
)
def resend_delivery(call: Call) -> DeliveryView:
    """Send a delivery again, with a fresh schedule of retries."""
    subscription = call.subscription()
    ref = _named(call, subscription).ref
    require_active(subscription)
    stored = call.store.events.get(ref.tenant_id, ref.event_id, call.now)
    if (
        stored is None
        or stored.position != ref.position
        or (not subscription.system_wide and call.context(ref.tenant_id).catalogue.hides_stored(stored))
    ):
        raise not_found("event any more", "EVENT_NOT_FOUND")
    if stored.erased:
        raise conflict("the event's data has been erased")
    saved = call.services.deliveries.apply_to_latest(ref.place, Resent(subscription))
    if saved is None:
        raise not_found("delivery")
    return delivery_view(call, saved.delivery)


@route(
    "POST /v1/webhooks/{subscription_id}/retry-now", Permission.WEBHOOKS_WRITE, status=202, admin_twin=True
)
def retry_waiting_deliveries(call: Call, body: RetryNowRequest) -> RetryNow:
    """Make every waiting retry due: oldest first, gathering speed, within the rate limit and the order."""
    subscription = call.subscription()
    require_active(subscription)
    prompt_recovery(call.services.jobs, subscription, "retry_now", call.services.clock.now())
    return RetryNow(subscription.subscription_id, iso(call.now))


def require_active(subscription: Subscription) -> None:
    if not subscription.active:
        raise conflict(f"the subscription is {subscription.status}; set its status to ACTIVE first")


def _candidates(
    call: Call, subscription: Subscription, status: DeliveryStatus | None, span: Span, wanted: int
) -> Iterator[tuple[str, Delivery | None]]:
    """From the status's own list if it has one that is whole, and otherwise from the history."""
    store, owned = call.store, (subscription.tenant_id, subscription.subscription_id)
    is_listed = status == "RETRYING" or (status == "FAILED" and not is_settling(subscription, call.now))
    if not (is_listed and store.backfill.is_done()):
        # People look for the rare status, so all that the page may examine is fetched at once.
        yield from store.deliveries.walk(subscription, span, MAX_EXAMINED + 1 if status else wanted)
        return
    places = store.delivery_lists.of_subscription(
        *owned, ["FAILED" if status == "FAILED" else "RETRYING"], span, wanted
    )
    for some in chunks(places, wanted):
        records = store.deliveries.find((*owned, place.position) for place in some)
        yield from (
            (place.position, record.value if record else None)
            for place, record in zip(some, records, strict=True)
        )


def _named(call: Call, subscription: Subscription) -> Delivery:
    position = position_of(call.params["delivery_id"], subscription.subscription_id)
    record = call.store.deliveries.get(subscription, position) if position else None
    if record and (delivery := shown(record.value, subscription, call.now)):
        return delivery
    raise not_found("delivery")
