"""What a request may say about a subscription but probably does not mean. Each check gives sentences."""

from collections.abc import Collection, Iterator, Mapping
from difflib import get_close_matches
from itertools import chain

from hookline.api.admin.event_types import catalogue_for
from hookline.api.admin.tenants import tenant_id_slips
from hookline.api.call import Call
from hookline.api.subscriptions.address_request import MASK
from hookline.api.subscriptions.inputs import SubscriptionChange
from hookline.egress.urls import parse_url
from hookline.model.event.catalogue import Catalogue
from hookline.model.event.matching import THRESHOLD_EVENT, fits
from hookline.model.subscriptions import Subscription
from hookline.pipeline.tenancy import TenantContext
from hookline.wire.destinations import destination
from hookline.wire.profile import Profile
from hookline.wire.signing import secret_slips

# How alike two names must be, from 0 to 1, for one to be offered in place of the other.
_ALIKE = 0.6
_MISSPELT = 0.9
# A budget can be overdrawn, but a threshold this high is a percentage.
_PERCENTAGES_FROM = 5


def slips(
    call: Call,
    owner: TenantContext,
    before: Subscription | None,
    subscription: Subscription,
    change: SubscriptionChange,
) -> Iterator[str]:
    """Only about what this request says, so that a rename is not answered with old news."""
    profile = call.services.profiles.or_default(subscription.profile)
    if change.signing_secret:
        algorithm = subscription.signing_keys[0].algorithm
        yield from secret_slips(change.signing_secret, algorithm, profile.signature)
        yield from change.padding_slips(algorithm, profile.signature)
    sends_the_profile = not (subscription.destination.is_vendor or subscription.system_wide)
    sent_it_before = before and before.profile == subscription.profile and not before.destination.is_vendor
    if sends_the_profile and not sent_it_before:
        yield from tenant_id_slips(subscription.tenant_id, profile)
    if subscription.destination.is_vendor:
        yield from _vendor_slips(subscription, change)
    if change.thresholds:
        yield from _threshold_slips(subscription, owner.catalogue)
    if change.event_types or change.event_categories:
        yield from _unknown_names(call, owner, subscription, profile, change)


def _vendor_slips(subscription: Subscription, change: SubscriptionChange) -> Iterator[str]:
    vendor = destination(subscription.destination.type)
    given = (change.destination and change.destination.model_extra) or {}
    settings = {name: text for name, value in given.items() if (text := str(value or "").strip()) != MASK}
    url = str(parse_url(change.url)) if change.url and not change.url.endswith(MASK) else None
    yield from vendor.slips(url, settings)


def _threshold_slips(subscription: Subscription, catalogue: Catalogue) -> Iterator[str]:
    if (highest := max(subscription.thresholds or [0])) >= _PERCENTAGES_FROM:
        yield f"Thresholds are usually fractions: for {highest:g}%, give {highest / 100:g}."
    types, categories = subscription.event_types, subscription.event_categories
    selected = catalogue.category_of(THRESHOLD_EVENT) in categories or any(
        fits(THRESHOLD_EVENT, pattern) for pattern in types
    )
    if (types or categories) and not selected:
        yield f"The thresholds have no effect: they apply to {THRESHOLD_EVENT}, which is not subscribed to."


def _unknown_names(
    call: Call, owner: TenantContext, subscription: Subscription, profile: Profile, change: SubscriptionChange
) -> Iterator[str]:
    own = _visible_types(call, owner, subscription, [profile])
    # With no catalogue any name may be right, so only a near miss of some profile's type is worth a word.
    has_catalogue = any(
        name in own for name in chain(owner.registered_types, owner.profile.event_types, profile.event_types)
    )
    widely = subscription.system_wide or not has_catalogue
    known = _visible_types(call, owner, subscription, list(call.services.profiles)) if widely else own

    def unknown(name: str, what: str, candidates: Collection[str], meant: str | None = None) -> Iterator[str]:
        if nearest := meant or _nearest(name, candidates, _ALIKE if has_catalogue else _MISSPELT):
            yield f"{name} {what}. Did you mean {nearest}?"
        elif has_catalogue:
            yield f"{name} {what}."

    wildcards = {f"{name.rpartition('.')[0]}.*" for name in known if "." in name}
    for pattern in dict.fromkeys(change.event_types or ()):
        if pattern == "*" or any(fits(name, pattern) for name in known):
            continue
        if pattern.endswith("*"):
            yield from unknown(pattern, "matches no event type in the catalogue", wildcards)
        else:
            as_wildcard = f"{pattern}.*" if f"{pattern}.*" in wildcards else None
            yield from unknown(pattern, "is not an event type in the catalogue", known, as_wildcard)
    categories = set(known.values())
    for category in dict.fromkeys(change.event_categories or ()):
        if category not in categories:
            yield from unknown(
                category, "is not a category in the catalogue", categories, known.get(category)
            )


def _visible_types(
    call: Call, owner: TenantContext, subscription: Subscription, profiles: list[Profile]
) -> Mapping[str, str]:
    """The category of each type that the subscription's owner may know of."""
    owners = catalogue_for(call, owner)
    others = (Catalogue(each.event_types, frozenset(each.reserved_categories)) for each in profiles)
    return {
        name: catalogue.category_of(name)
        for catalogue in (*others, owners)
        for name in catalogue.types
        if subscription.system_wide or not (catalogue.hides_type(name) or owners.hides_type(name))
    }


def _nearest(name: str, candidates: Collection[str], cutoff: float) -> str | None:
    by_lower_case = {candidate.lower(): candidate for candidate in candidates}
    found = get_close_matches(name.lower(), by_lower_case, n=1, cutoff=cutoff)
    return by_lower_case[found[0]] if found else None
