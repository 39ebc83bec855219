"""An endpoint's signing secret and its headers. The API cannot decrypt, so the sender reads them."""

from typing import Annotated, Any, Literal

import msgspec
from pydantic import Field

from hookline.api.auth import permissions_of
from hookline.api.call import Call
from hookline.api.dialects.svix.lookup import endpoint, naming
from hookline.api.dialects.svix.protocol import Body, Out, SvixRoutes
from hookline.api.http.errors import forbidden, not_found
from hookline.api.http.inputs import NUMBER, validated
from hookline.api.subscriptions import actions
from hookline.api.subscriptions.address_request import MASK
from hookline.api.subscriptions.inputs import Rotation, SubscriptionChange
from hookline.aws.sqs.messages import pack
from hookline.egress.urls import check_length, parse_url
from hookline.model.delivery.errands import READ_BACK
from hookline.model.errors import Invalid
from hookline.model.headers import is_authorization
from hookline.model.read_back import ReadBack, is_sensitive
from hookline.model.subscriptions import Subscription
from hookline.model.tenants import Permission
from hookline.wire.signing import HMAC_PREFIX, PRIVATE_PREFIX, decoded

route = SvixRoutes()
READ, WRITE = Permission.WEBHOOKS_READ, Permission.WEBHOOKS_WRITE
_ONE = "/api/v1/app/{app_id}/endpoint/{endpoint_id}"


class EndpointSecretRotateIn(Body):
    key: str | None = None
    grace_period_seconds: Annotated[int, Field(ge=0, le=7 * 86_400), NUMBER] | None = None


class EndpointHeadersIn(Body):
    headers: dict[str, str]


class EndpointHeadersPatchIn(Body):
    headers: dict[str, str | None] = Field({}, description="Null removes one.")
    delete_headers: list[str] | None = None


class EndpointSecretOut(Out):
    key: str


class EndpointHeadersOut(Out):
    headers: dict[str, str]
    sensitive: list[str]


# With the secret, anyone can forge a webhook, so reading it takes the permission that could replace it.
@route(f"GET {_ONE}/secret", WRITE)
def get_endpoint_secret(call: Call) -> EndpointSecretOut:
    """Read the signing secret of an endpoint that this API created. For ed25519, the public key."""
    found = endpoint(call)
    if not found.signing_keys:
        raise not_found("secret: the endpoint's requests are not signed")
    if public_key := found.signing_keys[0].public_key:
        return EndpointSecretOut(public_key)
    if not found.secrets_readable:
        raise forbidden("only an endpoint that was created through this API has a readable secret; rotate it")
    return EndpointSecretOut(_read_back(call, found, "signing_secret")["signing_secret"])


@route(f"POST {_ONE}/secret/rotate", WRITE)
def rotate_endpoint_secret(call: Call, body: EndpointSecretRotateIn) -> EndpointSecretOut:
    """Replace the signing secret. The old one also signs for the grace period, by default 24 hours."""
    found, fields = endpoint(call), secret_fields(body.key, "key")
    if body.grace_period_seconds is not None:
        fields["overlap_seconds"] = body.grace_period_seconds
    _, secret = actions.rotate(naming(call, found), validated(Rotation, fields))
    return EndpointSecretOut(secret.for_receiver)


@route(f"GET {_ONE}/headers", READ)
def get_endpoint_headers(call: Call) -> EndpointHeadersOut:
    """Read the custom headers. Those whose values cannot be read back are named in `sensitive`."""
    found = endpoint(call)
    values = _readable_headers(call, found)
    return EndpointHeadersOut(values, [name for name in found.headers if name not in values])


@route(f"PUT {_ONE}/headers", WRITE, status=204)
def set_endpoint_headers(call: Call, body: EndpointHeadersIn) -> None:
    """Replace all the custom headers. A user and password that were given in the URL stay."""

    def change(current: Subscription) -> SubscriptionChange:
        return validated(SubscriptionChange, {"headers": with_urls_password(current, body.headers)})

    actions.update_from(naming(call, endpoint(call)), change)


@route(f"PATCH {_ONE}/headers", WRITE, status=204)
def patch_endpoint_headers(call: Call, body: EndpointHeadersPatchIn) -> None:
    """Set or remove some custom headers."""
    named = {name.strip().lower() for name in (*body.headers, *(body.delete_headers or ()))}
    given = {name: value for name, value in body.headers.items() if value is not None}

    def change(current: Subscription) -> SubscriptionChange:
        kept = {name: MASK for name in current.headers if name.lower() not in named}
        return validated(SubscriptionChange, {"headers": kept | given})

    actions.update_from(naming(call, endpoint(call)), change)


def secret_fields(text: str | None, field: str) -> dict[str, Any]:
    """Svix reads a secret as base64 even without `whsec_`, where Hookline's own API would take it as text."""
    if text is None:
        return {}
    if text.startswith(PRIVATE_PREFIX):
        return {"signing_secret": text, "signature_algorithm": "ed25519"}
    secret = HMAC_PREFIX + text.removeprefix(HMAC_PREFIX)
    if not 24 <= len(decoded(secret, HMAC_PREFIX) or b"") <= 75:
        raise Invalid(f"must be {HMAC_PREFIX} and the base64 of 24 to 75 bytes", field)
    return {"signing_secret": secret, "signature_algorithm": "hmac-sha256"}


def with_urls_password(found: Subscription, headers: dict[str, str]) -> dict[str, str]:
    stays = found.authorization_from_url and not any(map(is_authorization, headers))
    return {"Authorization": MASK} | headers if stays else headers


def headers_to_move(call: Call, found: Subscription, url: str) -> dict[str, Any]:
    """A sealed header does not follow a URL to another host, but one that the caller could read may."""
    check_length(url)
    if not found.headers or url == found.url:
        return {}
    new = parse_url(url)
    if new.origin == parse_url(found.url).origin and not call.caller.is_portal_link:
        return {}
    values = _readable_headers(call, found)
    moving = [name for name in found.headers if not (new.credentials and is_authorization(name))]
    if sealed := [name for name in moving if name not in values]:
        raise Invalid(
            f"would take the header {sealed[0]} to a new address; "
            "remove the header first, and set it again afterwards",
            "url",
        )
    return {"headers": values}


def _readable_headers(call: Call, found: Subscription) -> dict[str, str]:
    may_read = found.secrets_readable and WRITE in permissions_of(call.caller)
    return (
        _read_back(call, found, "headers") if may_read and not all(map(is_sensitive, found.headers)) else {}
    )


def _read_back(call: Call, found: Subscription, what: Literal["signing_secret", "headers"]) -> dict[str, str]:
    request = ReadBack(found.tenant_id, found.subscription_id, what, call.cause)
    answer: dict[str, str] | None = msgspec.json.decode(call.backend.ask_sender(pack(READ_BACK, request)))
    if answer is None:
        raise not_found("endpoint")
    return answer
