"""What the API asks of the sender to read a subscription's secrets back. Only Svix's API does."""

from typing import Literal

from msgspec import Struct

from hookline.model.event.operational import Trigger

# As in Svix, these headers' values are never given out.
_SENSITIVE = (
    "authorization",
    "proxy-authorization",
    "www-authenticate",
    "proxy-authenticate",
    "x-auth-token",
)


class ReadBack(Struct, frozen=True):
    owner: str
    subscription_id: str
    what: Literal["signing_secret", "headers"]
    cause: Trigger


def is_sensitive(header: str) -> bool:
    return header.lower() in _SENSITIVE
