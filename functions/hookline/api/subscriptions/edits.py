"""Applying a request's fields to a subscription, new or old."""

from msgspec.structs import replace

from hookline.api.call import Call
from hookline.api.subscriptions.address_request import read_address
from hookline.api.subscriptions.addressing import addressed
from hookline.api.subscriptions.credentials.request import read_credentials
from hookline.api.subscriptions.inputs import SubscriptionChange
from hookline.api.subscriptions.scripts import check_destination, with_script
from hookline.api.subscriptions.signing import with_signing
from hookline.aws.vault import size_of
from hookline.model.errors import Invalid
from hookline.model.fields import declared
from hookline.model.subscriptions import Subscription
from hookline.pipeline.tenancy import TenantContext
from hookline.wire.headers import check_custom_headers
from hookline.wire.signing import Secret

_AS_GIVEN = [name for name, each in declared(Subscription).items() if each.given]


def edited(
    call: Call, owner: TenantContext, old: Subscription, change: SubscriptionChange, *, is_new: bool = False
) -> tuple[Subscription, Secret | None]:
    """The changed subscription, and its signing secret if that is new."""
    profiles = call.services.profiles
    name = (
        profiles.check_name(change.profile or owner.profile.name) if change.gives("profile") else old.profile
    )
    profile = profiles.or_default(name)
    new = replace(old, profile=name, **change.given(*_AS_GIVEN))
    new = _with_retries(_with_selection(new, change, owner), change)
    address = read_address(new, change)
    new = addressed(call, new, address, read_credentials(new, change, address, call.now))
    reserved = () if new.destination.is_vendor else profile.own_headers()
    if new.auth and "authorization" in reserved:
        raise Invalid(f"cannot be used: the {profile.name} profile sets the Authorization header", "auth")
    check_custom_headers({name: size_of(value) for name, value in new.headers.items()}, reserved)
    new, secret = with_signing(call, new, change, profile, is_new=is_new)
    if change.gives("transformation"):
        new = with_script(call, new, change.transformation)
    check_destination(new)
    if change.status:
        new = new.with_status(change.status, call.now)
    return (old if new == old else replace(new, updated_at=call.now)), secret


def _with_selection(
    subscription: Subscription, change: SubscriptionChange, owner: TenantContext
) -> Subscription:
    if not subscription.system_wide:
        for event_type in change.event_types or ():
            if not event_type.endswith("*") and owner.catalogue.hides_type(event_type):
                raise Invalid(f"{event_type} is only for system-wide subscriptions", "event_types")
        for category in change.event_categories or ():
            if category in owner.catalogue.reserved_categories:
                raise Invalid(f"{category} is only for system-wide subscriptions", "event_categories")
    lists = change.given("event_types", "event_categories", "channels")
    subscription = replace(
        subscription, **{field: tuple(dict.fromkeys(lists[field] or ())) for field in lists}
    )
    if not change.gives("thresholds"):
        return subscription
    return replace(subscription, thresholds=change.thresholds and tuple(change.thresholds.budget_utilization))


def _with_retries(subscription: Subscription, change: SubscriptionChange) -> Subscription:
    if change.retry_policy and change.retry_schedule is not None:
        raise Invalid("cannot be given together with retry_policy", "retry_schedule")
    if change.retry_policy:
        return replace(subscription, retry_policy=change.retry_policy.policy(), retry_schedule=None)
    if change.retry_schedule is not None:
        return replace(subscription, retry_policy=None, retry_schedule=tuple(change.retry_schedule))
    return replace(subscription, **change.given("retry_policy", "retry_schedule"))
