"""What can be done to a subscription. Our routes and the vendor dialects share these."""

import uuid
from collections.abc import Callable, Sequence
from typing import TypeVar

import msgspec
from msgspec import Raw
from msgspec.structs import replace

from hookline.api.admin.event_types import catalogue_for
from hookline.api.call import Call
from hookline.api.http.errors import ApiError, closed, not_found
from hookline.api.subscriptions.edits import edited
from hookline.api.subscriptions.inputs import Rotation, SubscriptionChange
from hookline.api.subscriptions.signing import rotated
from hookline.api.subscriptions.slips import slips
from hookline.aws.sqs.messages import pack
from hookline.model.delivery.errands import SEND_TEST, SendTest, SentTest
from hookline.model.delivery.health import Health
from hookline.model.errors import Invalid
from hookline.model.event.events import Event
from hookline.model.event.operational import STATUS_EVENTS, subscription_event
from hookline.model.ids import new_id
from hookline.model.subscriptions import Status, Subscription
from hookline.pipeline.reservations import report_subscription_change
from hookline.pipeline.tenancy import TenantContext
from hookline.wire.signing import Secret, secret_slips

T = TypeVar("T")


def create(call: Call, tenant_id: str, change: SubscriptionChange) -> tuple[Subscription, Secret | None]:
    owner = _open_tenant(call, tenant_id)
    blank = Subscription(
        subscription_id=new_id("whsub", call.now),
        tenant_id=tenant_id,
        profile=owner.profile.name,
        created_at=call.now,
        updated_at=call.now,
        url="",
    )
    subscription, secret = edited(call, owner, blank, change, is_new=True)
    call.warn(slips(call, owner, None, subscription, change))
    subscription = call.store.subscriptions.create(
        subscription, call.backend.max_subscriptions, change.transformation
    )
    _tell(call, "webhook.created", subscription, None)
    return subscription, secret


def update(call: Call, change: SubscriptionChange) -> Subscription:
    return update_from(call, lambda _: change)


def update_from(call: Call, change_for: Callable[[Subscription], SubscriptionChange]) -> Subscription:
    """For a change that depends on the subscription. It is worked out again if a rival writes first."""
    found = call.subscription()
    change = change_for(found)
    owner = _open_tenant(call, found.tenant_id)

    def edit(current: Subscription) -> tuple[Subscription, Secret | None]:
        result = edited(call, owner, current, change_for(current))
        if change.status == "ACTIVE":  # before the write, so that the next failure cannot find the old count
            call.store.endpoints.change_health(found, Health.forgiven)
        return result

    changed, _ = _change(call, found, edit, change.transformation)
    if _servers_of(changed) != _servers_of(found):  # a `Retry-After` binds only whoever gave it
        call.store.endpoints.change_health(changed, lambda health: replace(health, not_before=0))
    call.warn(slips(call, owner, found, changed, change))
    return changed


def _servers_of(subscription: Subscription) -> tuple[object, ...]:
    return subscription.url, subscription.sealed_url, subscription.auth and subscription.auth.token_url


def rotate(call: Call, rotation: Rotation) -> tuple[Subscription, Secret]:
    found, profiles = call.subscription(), call.services.profiles
    _open_tenant(call, found.tenant_id)
    changed, secret = _change(
        call, found, lambda current: rotated(call, current, rotation, profiles.or_default(current.profile))
    )
    if rotation.signing_secret:
        scheme = profiles.or_default(changed.profile).signature
        call.warn(secret_slips(rotation.signing_secret, secret.algorithm, scheme))
        call.warn(rotation.padding_slips(secret.algorithm, scheme))
    return changed, secret


def delete(call: Call) -> Subscription:
    subscription = call.subscription()
    call.store.subscriptions.delete(subscription.tenant_id, subscription.subscription_id)
    _tell(call, "webhook.deleted", subscription, subscription.status)
    return subscription


def send_test(call: Call, event_type: str | None) -> tuple[Event, SentTest]:
    """It is sent whatever the status, so that an endpoint can be checked before it is switched back on."""
    subscription = call.subscription()
    event = example_event(call, subscription, _open_tenant(call, subscription.tenant_id), event_type)
    return event, send_once(call, subscription, event)


def send_once(call: Call, subscription: Subscription, event: Event) -> SentTest:
    answer = call.backend.ask_sender(
        pack(SEND_TEST, SendTest(subscription.tenant_id, subscription.subscription_id, event))
    )
    result: SentTest | None = msgspec.json.decode(answer, type=SentTest | None)
    if result is None:
        raise _gone()
    return result


def example_event(
    call: Call, subscription: Subscription, owner: TenantContext, event_type: str | None
) -> Event:
    profile = call.services.profiles.get(subscription.profile)
    event = Event(
        event_id=str(uuid.uuid4()),
        event_type=event_type or profile.test.event_type,
        tenant_id=subscription.tenant_id,
        timestamp=call.now,
        source="hookline",
    )
    if event.event_type == profile.test.event_type:
        name = (owner.tenant.name if owner.tenant else None) or owner.tenant_id
        return owner.categorised(replace(event, data=Raw(profile.test.data.encode()), tenant_name=name))
    entry = catalogue_for(call, owner).types.get(event.event_type) or profile.event_types.get(
        event.event_type
    )
    if entry is None or (owner.catalogue.hides_type(event.event_type) and not subscription.system_wide):
        raise Invalid("is not a type in this tenant's catalogue", "event_type")
    return owner.categorised(replace(event, data=Raw((entry.example or "{}").encode())))


def _change(
    call: Call,
    found: Subscription,
    edit: Callable[[Subscription], tuple[Subscription, T]],
    script: str | None = None,
) -> tuple[Subscription, T]:
    secrets = []  # one for each try; the last is the one that was stored

    def change(current: Subscription) -> Subscription:
        changed, secret = edit(current)
        secrets.append(secret)
        return changed

    changed = call.store.subscriptions.change(found.tenant_id, found.subscription_id, change, script)
    if changed is None:
        raise _gone()
    before, after = changed
    with call.services.telemetry.surviving("slots are left to the stream to give back"):
        report_subscription_change(call.services.jobs, call.services.profiles, before, after)
    if after.status != before.status:
        _tell(call, STATUS_EVENTS[after.status], after, before.status, ["status"])
    if settings := after.changed_settings(before):
        _tell(call, "webhook.updated", after, before.status, settings)
    return after, secrets[-1]


def _open_tenant(call: Call, tenant_id: str) -> TenantContext:
    context = call.context(tenant_id)
    if context.status in ("CLOSED", "ERASING"):
        raise closed(context.status)
    return context


def _gone() -> ApiError:
    return not_found("subscription", "WEBHOOK_NOT_FOUND")


def _tell(
    call: Call,
    event_type: str,
    subscription: Subscription,
    previous: Status | None,
    changed: Sequence[str] = (),
) -> None:
    # The change is made, and its answer may hold a secret that is shown only once, so this cannot fail it.
    with call.services.telemetry.surviving("could not emit an operational event", event_type=event_type):
        event = subscription_event(
            event_type,
            subscription,
            call.request.id,
            cause=call.cause,
            previous_status=previous,
            changed_fields=changed,
        )
        call.services.intake.tell(replace(event, timestamp=call.now))
