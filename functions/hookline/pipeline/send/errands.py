"""What the sender does for the API, which waits for the answer: Send test, a role check, a read-back."""

from collections.abc import Mapping
from typing import Any

import msgspec
from msgspec.structs import replace

from hookline.aws.sqs.messages import kind_of, unpack
from hookline.model.delivery.attempts import Attempt
from hookline.model.delivery.deliveries import Delivery, Outcome
from hookline.model.delivery.errands import CHECK_ROLE, READ_BACK, SEND_TEST, RoleCheck, SendTest, SentTest
from hookline.model.delivery.machine import Skipped, Tested
from hookline.model.event.events import StoredEvent
from hookline.model.ids import new_batch_position, position_in
from hookline.pipeline.send.call import EndpointClient, PreparedRequest, RequestSpec
from hookline.pipeline.services import Services
from hookline.wire.terms import Terms

# The API must answer within 29 s.
MAX_SECONDS = 25
_SKIPPED = "The transformation cancelled this test, so nothing was sent."
_ROLE_CHECK_SECONDS = 8


def run_errand(services: Services, endpoints: EndpointClient, request: Mapping[str, Any]) -> Any:
    """The errand travels as a string, since Lambda would parse and rewrite the event's numbers."""
    message = request["message"]
    if kind_of(message) == READ_BACK:
        from hookline.pipeline.send.access.read_back import read_secrets_back

        return read_secrets_back(services, endpoints.vault, message)
    if kind_of(message) == CHECK_ROLE:  # only the sender may assume a role
        return endpoints.role_access(unpack(message, CHECK_ROLE, RoleCheck), _ROLE_CHECK_SECONDS)
    return msgspec.to_builtins(send_test(services, endpoints, unpack(message, SEND_TEST, SendTest)))


def send_test(services: Services, endpoints: EndpointClient, test: SendTest) -> SentTest | None:
    """One attempt that is in the history, but is never retried or held against the endpoint.

    None if the subscription has just been deleted.
    """
    store, event, now = services.store, test.event, services.clock.now()
    subscription = store.subscriptions.get(test.owner, test.subscription_id)
    if subscription is None:
        return None
    retention = services.rules.retention_of(store.tenants.get(test.owner))
    position, expires_at = position_in(new_batch_position(now), 0), now + retention
    # It is in no journal, so no list shows it and no replay finds it.
    stored = StoredEvent(
        event=event, position=position, origin="test", published_at=now, expires_at=expires_at, test=True
    )
    store.events.add(stored, expires_early=retention < services.rules.retention)
    terms = Terms.of(subscription, services.profiles.get(subscription.profile))
    spec = RequestSpec(
        event, subscription, store.config.url_policy(), min(terms.timeout_seconds, MAX_SECONDS)
    )
    delivery = replace(Delivery.of(stored, test.owner, test.subscription_id), test=True)
    request: PreparedRequest | Outcome | None = (prepared := endpoints.prepare(spec))
    if subscription.transformation:
        request = endpoints.scripts.apply_to_test(delivery, prepared)
    if request is None:
        services.deliveries.apply(delivery, Skipped())
        return SentTest(delivery.ref.delivery_id, Attempt(at=now, duration=0, error=_SKIPPED), skipped=True)
    outcome = request if isinstance(request, Outcome) else endpoints.send(request)
    services.deliveries.apply(delivery, Tested(outcome))
    return SentTest(delivery.ref.delivery_id, outcome.attempt)
