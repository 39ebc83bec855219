"""Reading what a request asks of `auth` and `tls`. Whether it may be done is for `addressing.py` to say."""

from dataclasses import dataclass

from hookline.api.subscriptions.address_request import MASK, AddressRequest, Given, Kept
from hookline.api.subscriptions.credentials.inputs import OAuth2Input
from hookline.api.subscriptions.credentials.tls_request import TlsRequest
from hookline.api.subscriptions.inputs import SubscriptionChange
from hookline.egress.urls import Url, check_length, parse_url
from hookline.model.credentials import ClientAuth, OAuth2, Sealed
from hookline.model.errors import Invalid
from hookline.model.headers import is_authorization
from hookline.model.subscriptions import WEBHOOK, Subscription
from hookline.model.times import Millis
from hookline.wire.aws_targets import AWS_TYPES
from hookline.wire.destinations import destination


@dataclass(frozen=True)
class AuthRequest:
    token_url: Url
    client_id: str
    client_secret: Given | Kept
    scope: str | None
    audience: str | None
    resource: str | None
    parameters: tuple[tuple[str, str], ...]
    client_auth: ClientAuth

    def stored(self, sealed_secret: Sealed, url_by_admin: bool) -> OAuth2:
        return OAuth2(
            token_url=str(self.token_url),
            url_by_admin=url_by_admin,
            client_id=self.client_id,
            client_secret=sealed_secret,
            scope=self.scope,
            audience=self.audience,
            resource=self.resource,
            parameters=self.parameters,
            client_auth=self.client_auth,
        )


@dataclass(frozen=True)
class CredentialRequest:
    auth: AuthRequest | None
    tls: TlsRequest | None


def read_credentials(
    old: Subscription, change: SubscriptionChange, address: AddressRequest, now: Millis
) -> CredentialRequest:
    auth, tls = _auth(old.auth, change), _tls(old, change, now)
    if auth:
        if not (address.type == WEBHOOK or _takes_oauth2(address.type)):
            raise Invalid(f"has no use with {address.type}; give null", "auth")
        if any(is_authorization(name) for name in address.headers):
            raise Invalid("cannot be given as well as OAuth2 in `auth`", "headers.Authorization")
    if tls and address.type in AWS_TYPES:
        raise Invalid(f"has no use with {address.type}; give null", "tls")
    if tls and (address.new_url or parse_url(old.url)).scheme != "https":
        raise Invalid("needs a URL that starts with https://", "tls")
    return CredentialRequest(auth, tls)


def _takes_oauth2(type: str) -> bool:
    return type not in AWS_TYPES and bool(destination(type).replaced_by_oauth2)


def _auth(old: OAuth2 | None, change: SubscriptionChange) -> AuthRequest | None:
    if change.gives("auth"):
        return _given_auth(old, change.auth) if change.auth else None
    if old is None:
        return None
    asked_for = old.scope, old.audience, old.resource, old.parameters
    return AuthRequest(
        parse_url(old.token_url), old.client_id, Kept(old.client_secret), *asked_for, old.client_auth
    )


def _given_auth(old: OAuth2 | None, given: OAuth2Input) -> AuthRequest:
    try:
        check_length(given.token_url)
        url = parse_url(given.token_url)
    except Invalid as error:
        raise type(error)(error.message, "auth.token_url") from None
    if url.credentials or "client_secret=" in url.target:  # the URL is stored in clear
        raise Invalid("cannot hold credentials; give them as client_id and client_secret", "auth.token_url")
    if not given.client_id:
        raise Invalid("is required", "auth.client_id")
    secret: Given | Kept
    if given.client_secret and given.client_secret != MASK:
        secret = Given(given.client_secret)
    elif old:
        secret = Kept(old.client_secret)
    else:
        raise Invalid("is required", "auth.client_secret")
    parameters = tuple((given.parameters or {}).items())
    asked_for = given.scope or None, given.audience or None, given.resource or None, parameters
    return AuthRequest(url, given.client_id, secret, *asked_for, given.client_auth or "basic")


def _tls(old: Subscription, change: SubscriptionChange, now: Millis) -> TlsRequest | None:
    kept = TlsRequest(None, None, None)
    if tls := old.tls:
        key = Kept(tls.client_key) if tls.client_key else None
        kept = TlsRequest(tls.client_certificate, key, tls.ca_certificate)
    if change.tls:
        from hookline.api.subscriptions.credentials.certificates import changed_tls  # loads X.509 and ssl

        kept = changed_tls(kept, change.tls, now)
    elif change.gives("tls"):
        return None
    return kept if kept.client_certificate or kept.ca_certificate else None
