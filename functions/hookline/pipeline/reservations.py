"""Giving back the rate limit's slots that nobody needs, so that no delivery waits for an idle endpoint.

The subscription's reservations are cleared. Each delivery whose own then lies beyond the last one is made
due, and asks for a slot again. The API reports a raised limit at once, and the table's stream reports it
again in case the API crashed.
"""

from itertools import islice

from msgspec.structs import replace

from hookline.aws.dynamodb.ranges import Span
from hookline.aws.sqs.jobs import JobQueues
from hookline.aws.store import Store
from hookline.model.delivery.deliveries import Delivery, State
from hookline.model.delivery.machine import Requeued
from hookline.model.delivery.pacing import SLOT_WINDOW, Pace, is_worth_clearing_for
from hookline.model.delivery.wakers import later_lane
from hookline.model.jobs import FREED_SLOTS, FreedSlots
from hookline.model.subscriptions import Subscription
from hookline.model.tenants import Tenant
from hookline.model.times import Millis
from hookline.model.timing import FUNCTION_TIMEOUT
from hookline.pipeline.batch import Job
from hookline.pipeline.services import Services
from hookline.wire.profiles import Profiles
from hookline.wire.terms import terms_of

_PAGE = 500


def report_subscription_change(
    jobs: JobQueues, profiles: Profiles, before: Subscription, after: Subscription
) -> None:
    rate, new_rate = (terms_of(each, profiles).rate_limit_per_second for each in (before, after))
    owned = after.tenant_id, after.subscription_id
    if after.active and is_worth_clearing_for(rate, new_rate):
        jobs.send(FREED_SLOTS, FreedSlots(*owned, after.updated_at), owner=after.tenant_id)


def report_tenant_change(jobs: JobQueues, before: Tenant, after: Tenant) -> None:
    if after.closed_at is None and is_worth_clearing_for(
        before.rate_limit_per_second, after.rate_limit_per_second
    ):
        jobs.send(FREED_SLOTS, FreedSlots(after.tenant_id, None, after.updated_at), owner=after.tenant_id)


def move_up(services: Services, job: Job[FreedSlots]) -> None:
    freed, store, jobs, now = job.content, services.store, services.jobs, services.clock.now()
    if freed.subscription_id is None:
        jobs.send_each(FREED_SLOTS, _for_each_subscription(store, freed))
        return
    subscription = store.subscriptions.get(freed.owner, freed.subscription_id)
    if subscription is None or not subscription.active:
        return
    rate = terms_of(subscription, services.profiles).rate_limit_per_second

    def take_back(pace: Pace) -> Pace:
        return (pace.at_rate(rate) if rate else pace).taking_back(freed.reservations, freed.at)

    pace = store.endpoints.change_pace(subscription, take_back)
    if pace is None or pace.cleared_at != freed.at:  # too few were given back, or a later job has taken over
        return
    span = Span(descending=False).past(freed.cursor)
    page = list(islice(store.deliveries.waiting(subscription, span, _PAGE), _PAGE))
    # Read after the page, or a reservation made since the clearing would be abandoned for a later one.
    pace = store.endpoints.change_pace(subscription, take_back) or pace
    end = max(now + SLOT_WINDOW, pace.next_reservation if rate else 0)
    beyond = [record for _, record in page if record and _waits_beyond(record.value.under(subscription), end)]
    if beyond:
        cause = Requeued(later_lane(slow=store.endpoints.health(subscription).slow))
        if error := services.deliveries.apply_to_each((record, cause) for record in beyond)[1]:
            services.telemetry.fault("could not wake waiting deliveries", error)
    if len(page) == _PAGE:
        jobs.send(FREED_SLOTS, replace(freed, cursor=page[-1][0]), owner=freed.owner)
    elif not freed.is_second_look:
        # A sender that was running meanwhile may yet save a reservation that it took before the clearing.
        again = replace(freed, cursor=None, is_second_look=True)
        jobs.send(FREED_SLOTS, again, owner=freed.owner, delay=FUNCTION_TIMEOUT)


def _for_each_subscription(store: Store, freed: FreedSlots) -> list[FreedSlots]:
    tenant = store.tenants.get(freed.owner)
    following = (each for each in (store.subscriptions.of(tenant) if tenant else ()) if each.active)
    return [
        replace(freed, subscription_id=each.subscription_id)
        for each in following
        if each.rate_limit_per_second is None
    ]


def _waits_beyond(delivery: Delivery, time: Millis | float) -> bool:
    return delivery.state is State.RATE_LIMITED and delivery.due > time
