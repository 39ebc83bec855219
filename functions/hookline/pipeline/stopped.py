"""Waking the waiting deliveries that a stop has cancelled, so that they are listed and counted as failed.

The sender ends them, as it would have when they came due. Their first tasks then find nothing to do.
"""

from collections.abc import Iterable
from itertools import islice

from hookline.aws.dynamodb.ranges import Span
from hookline.aws.sqs.jobs import JobQueues
from hookline.model.delivery.machine import Nudged
from hookline.model.jobs import STOPPED, Stopped
from hookline.model.timing import FUNCTION_TIMEOUT
from hookline.pipeline.batch import Job
from hookline.pipeline.services import Services

_PAGE = 500


def report_stops(jobs: JobQueues, subscriptions: Iterable[tuple[str, str]]) -> None:
    """Given each one's owner and id."""
    stops = [Stopped(*owned) for owned in dict.fromkeys(subscriptions)]
    jobs.send_each(STOPPED, stops)
    # An attempt that was under way at the stop joins the waiting list only when it ends.
    jobs.send_each(STOPPED, stops, delay=FUNCTION_TIMEOUT)


def nudge_cancelled(services: Services, job: Job[Stopped]) -> None:
    store, owned = services.store, (job.content.owner, job.content.subscription_id)
    span = Span(descending=False).past(job.content.cursor)
    places = list(islice(store.delivery_lists.of_subscription(*owned, ["RETRYING"], span, _PAGE), _PAGE))
    records = store.deliveries.find((*owned, place.position) for place in places)
    subscription = store.subscriptions.get(*owned)
    cancelled = [each for each in records if each and each.value.cancellation(subscription)]
    if error := services.deliveries.apply_to_each((each, Nudged(subscription)) for each in cancelled)[1]:
        raise error
    if len(places) == _PAGE:
        services.jobs.send(STOPPED, Stopped(*owned, places[-1].position))
