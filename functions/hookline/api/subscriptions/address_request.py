"""Reading what a request asks of a subscription's address.

A field that is absent stays, a null one returns to its default, and a masked secret is kept. Whether what is
asked may be done is for `addressing.py` to say.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from hookline.api.subscriptions.inputs import DestinationInput, SubscriptionChange
from hookline.egress.urls import Url, check_length, parse_url
from hookline.model.errors import Invalid, InvalidUrl
from hookline.model.event.catalogue import Severity
from hookline.model.headers import is_authorization
from hookline.model.subscriptions import WEBHOOK, Sealed, Subscription
from hookline.wire.aws_targets import AWS_TYPES, aws_target
from hookline.wire.destinations import destination
from hookline.wire.destinations.base import Destination, Setting
from hookline.wire.headers import basic_auth, check_header_name, check_header_value, merged

MASK = "********"


@dataclass(frozen=True)
class Given:
    """A secret that the request holds in clear."""

    text: str = field(repr=False)


@dataclass(frozen=True)
class Kept:
    """A secret that the subscription already has, and that the caller may never have seen."""

    sealed: Sealed


Secrets = dict[str, Given | Kept]


@dataclass(frozen=True)
class AddressRequest:
    type: str
    settings: dict[str, str]
    severity: Severity | None
    new_url: Url | None  # None when the URL stays
    url_is_secret: bool
    credentials: Secrets
    headers: Secrets
    authorization_from_url: bool = False


def read_address(old: Subscription, change: SubscriptionChange) -> AddressRequest:
    given = (change.destination or DestinationInput(type=WEBHOOK)) if change.gives("destination") else None
    kind: str = given.type if given else old.destination.type
    if kind in AWS_TYPES:
        return _aws_address(old, change, kind)
    vendor = None if kind == WEBHOOK else destination(kind)
    declared = {setting.name: setting for setting in (vendor.settings if vendor else ())}
    same_type = kind == old.destination.type

    has_oauth2 = change.auth if change.gives("auth") else old.auth
    replaced = vendor.replaced_by_oauth2 if vendor and has_oauth2 else ()
    declared |= {name: replace(declared[name], required=False) for name in replaced}

    values = (
        _setting_values(given, declared, exact=bool(change.exact_secrets))
        if given
        else old.destination.settings
    )
    for name in replaced:
        if declared.pop(name).secret and values.get(name, MASK) != MASK:
            raise Invalid("cannot be given as well as OAuth2 in `auth`", f"destination.{name}")
    settings = {name: values[name] for name, each in declared.items() if not each.secret and name in values}
    if vendor and settings != old.destination.settings:  # what was once accepted stays editable
        vendor.check(values)
    url = _new_url(old, change, vendor, settings, same_type=same_type)
    headers = _headers(old, change, url)
    keeps_authorization = any(
        is_authorization(name) and isinstance(value, Kept) for name, value in headers.items()
    )
    return AddressRequest(
        type=kind,
        settings=settings,
        severity=given.severity if given else old.destination.severity,
        new_url=url,
        url_is_secret=vendor is not None and vendor.secret_url,
        credentials=_credentials(declared, values, old.destination.credentials if same_type else {}),
        headers=headers,
        authorization_from_url=old.authorization_from_url
        if keeps_authorization
        else bool(url and url.credentials),
    )


def _aws_address(old: Subscription, change: SubscriptionChange, kind: str) -> AddressRequest:
    target, settings = aws_target(kind), old.destination.settings
    if change.destination:
        declared = (*target.settings, Setting("external_id", "External ID"))  # an answer may be sent back
        settings = _setting_values(change.destination, {each.name: each for each in declared})
    url = parse_url(target.endpoint(settings))
    if change.url and change.url not in (old.url, str(url)):
        raise Invalid(f"has no use with {kind}, whose address follows from its settings", "url")
    if _headers(old, change, None):
        raise Invalid(f"cannot be sent to {kind}; give null", "headers")
    return AddressRequest(
        type=kind,
        settings=settings,
        severity=None,
        new_url=url,
        url_is_secret=False,
        credentials={},
        headers={},
    )


def _setting_values(
    given: DestinationInput, declared: Mapping[str, Setting], *, exact: bool = False
) -> dict[str, str]:
    if given.severity and given.type in (WEBHOOK, *AWS_TYPES):
        what = "a webhook" if given.type == WEBHOOK else given.type
        raise Invalid(f"is not a setting of {what}", "destination.severity")
    values = {}
    for name, value in (given.model_extra or {}).items():
        if name not in declared:
            raise Invalid(f"is not a setting of {given.type}", f"destination.{name[:128]}")
        if text := _setting_value(declared[name], value):
            keeps_padding = exact and name == "password" and text != MASK
            values[name] = str(value) if keeps_padding else text
    for name, setting in declared.items():
        if setting.required and not setting.secret and name not in values:
            raise Invalid("is required", f"destination.{name}")
    return values


def _setting_value(setting: Setting, given: object) -> str | None:
    where = f"destination.{setting.name}"
    if isinstance(given, bool) or not isinstance(given, str | int | None):
        raise Invalid("must be a string", where)
    if given is None or not (value := str(given).strip()):
        return None
    if setting.choices:
        value = next((choice for choice in setting.choices if choice.lower() == value.lower()), "")
        if not value:
            raise Invalid(f"must be one of {', '.join(setting.choices)}", where)
    if value != MASK and not re.fullmatch(setting.pattern, value):
        raise Invalid(f"is not a valid {_in_lower_case(setting.label)}. {setting.help}".strip(), where)
    return value


def _in_lower_case(label: str) -> str:
    return label.lower().replace(" arn", " ARN")


def _new_url(
    old: Subscription,
    change: SubscriptionChange,
    vendor: Destination | None,
    settings: Mapping[str, str],
    *,
    same_type: bool,
) -> Url | None:
    text = change.url
    if text and not (same_type and text == old.url):
        check_length(text)
        if text.endswith(f"/{MASK}"):
            raise InvalidUrl("is masked; give the whole URL", "url")
        return parse_url(text)
    cleared = change.gives("url") and not text
    stays = bool(old.url) and same_type and not cleared
    if vendor is None or vendor.default_url is None:
        if not stays:
            raise Invalid("is required", "url")
        return None
    # An address that came from the settings follows them.
    if stays and old.url != str(parse_url(vendor.default_url(old.destination.settings))):
        return None
    url = parse_url(vendor.default_url(settings))
    return None if str(url) == old.url else url


def _credentials(
    declared: Mapping[str, Setting], values: Mapping[str, str], earlier: Mapping[str, Sealed]
) -> Secrets:
    credentials: Secrets = {}
    for name, setting in declared.items():
        if not setting.secret:
            continue
        if values.get(name, MASK) != MASK:
            credentials[name] = Given(values[name])
        elif name in earlier:
            credentials[name] = Kept(earlier[name])
        elif setting.required:
            raise Invalid("is required", f"destination.{name}")
    return credentials


def _headers(old: Subscription, change: SubscriptionChange, url: Url | None) -> Secrets:
    given = change.headers if change.gives("headers") else dict.fromkeys(old.headers, MASK)
    values: dict[str, str] = {}
    for name, value in (given or {}).items():
        name = check_header_name(name, "headers")
        if name.lower() in map(str.lower, values):
            raise Invalid("is given twice", f"headers.{name}")
        values[name] = check_header_value(value, f"headers.{name}")
    if url and url.credentials:
        if any(is_authorization(name) and value != MASK for name, value in values.items()):
            raise Invalid(
                "cannot be given as well as a user and password in the URL", "headers.Authorization"
            )
        values = merged(values, {"Authorization": basic_auth(*url.credentials)})

    earlier = {name.lower(): sealed for name, sealed in old.headers.items()}
    headers: Secrets = {}
    for name, value in values.items():
        if value != MASK:
            headers[name] = Given(value)
        elif name.lower() in earlier:
            headers[name] = Kept(earlier[name.lower()])
        else:
            raise Invalid("is masked, but there is no earlier value to keep", f"headers.{name}")
    return headers
