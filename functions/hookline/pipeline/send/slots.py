"""One batch's slots under the rate limits."""

from collections.abc import Mapping
from threading import Lock

from hookline.aws.accounts.endpoints import Endpoints
from hookline.aws.dynamodb.items import Conflict
from hookline.model.delivery.pacing import Claim, Reservation, Slot
from hookline.model.subscriptions import Subscription
from hookline.pipeline.work import Work
from hookline.runtime import grouped


class Contended(Exception):
    """Other senders kept getting to the subscription's pace first."""


class Slots:
    """The first delivery to ask does so for all of its subscription's, and only those wait for the answer."""

    def __init__(self, endpoints: Endpoints, expected: Mapping[Work, Claim]) -> None:
        self._endpoints = endpoints
        self._unasked = grouped(expected.items(), lambda each: each[0].task.ref.subscription_id)
        self._locks: dict[str, Lock] = {}
        self._answers: dict[Work, Slot | Reservation | Exception] = {}

    def take(self, work: Work, subscription: Subscription, rate: float, claim: Claim) -> Slot | Reservation:
        with self._locks.setdefault(subscription.subscription_id, Lock()):
            if work not in self._answers:
                claims = dict(self._unasked.pop(subscription.subscription_id, [])) | {work: claim}
                try:
                    grants = self._endpoints.take_slots(subscription, rate, list(claims.values()))
                    self._answers |= zip(claims, grants, strict=True)
                except Exception as error:
                    self._answers |= dict.fromkeys(
                        claims, Contended() if isinstance(error, Conflict) else error
                    )
            answer = self._answers.pop(work)
        if isinstance(answer, Exception):
            raise answer
        return answer
