"""Failed and retrying deliveries, across subscriptions."""

from collections.abc import Iterator
from typing import Annotated

from hookline.api.call import Call
from hookline.api.history.delivery_views import DeliveryView, delivery_view, shown
from hookline.api.http.inputs import UPPER
from hookline.api.http.paging import Listing, PageQuery, Pager, TimeRange
from hookline.api.http.routing import Routes
from hookline.aws.traffic.delivery_lists import ListedStatus
from hookline.model.delivery.deliveries import Delivery
from hookline.model.tenants import Permission
from hookline.runtime import chunks

route = Routes("Deliveries")


class StatusQuery(PageQuery, TimeRange):
    status: Annotated[ListedStatus, UPPER]


class DeliveriesOfStatus(Listing, kw_only=True):
    deliveries: list[DeliveryView]
    # After an upgrade, for as long as those that version 0.1.0 stored may be missing.
    backfilling: bool = False


@route("GET /v1/deliveries", Permission.WEBHOOKS_READ, admin_twin=True)
def list_by_status(call: Call, query: StatusQuery) -> DeliveriesOfStatus:
    """List the failed or retrying deliveries of all subscriptions, deleted ones too, newest event first."""
    store, pager = call.store, Pager(query, "deliveries", query.status, call.tenant_id)
    span = pager.within(query.span())

    def walk() -> Iterator[tuple[str, Delivery | None]]:
        places = store.delivery_lists.of_tenant(call.tenant_id, query.status, span, pager.wanted, call.now)
        for some in chunks(places, pager.wanted):
            records = store.deliveries.find(
                (each.owner, each.subscription_id, each.position) for each in some
            )
            # Only an unfinished delivery's status depends on its subscription.
            unfinished = (record.value.ref for record in records if record and not record.value.finished)
            subscriptions = store.subscriptions.some((ref.owner, ref.subscription_id) for ref in unfinished)
            for place, record in zip(some, records, strict=True):
                subscription = subscriptions.get((place.owner, place.subscription_id))
                delivery = shown(record.value, subscription, call.now) if record else None
                yield place.cursor, delivery if delivery and delivery.status == query.status else None

    backfilling = not store.backfill.is_done()
    page = pager.page(walk())
    return DeliveriesOfStatus(
        deliveries=[delivery_view(call, each) for each in page.items], backfilling=backfilling, **page.more
    )
