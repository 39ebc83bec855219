"""The limits on custom HTTP headers, a subscription's or an event's."""

import re
from collections.abc import Collection, Mapping

import msgspec
from msgspec import Raw

from hookline.model.errors import Invalid, LimitExceeded
from hookline.model.event import json_text

MAX_CUSTOM_HEADERS = 20
MAX_CUSTOM_BYTES = 8 * 1024

FRAMING_HEADERS = frozenset(
    {
        *("host", "content-length", "content-type", "content-encoding", "transfer-encoding"),
        *("connection", "keep-alive", "proxy-connection", "upgrade", "te", "trailer", "expect"),
    }
)
# Whoever sets one of these could make another request under a subscription's credentials.
REROUTING_HEADERS = frozenset(
    {"x-http-method-override", "x-http-method", "x-method-override", "x-original-url", "x-rewrite-url"}
)

_NAME = re.compile(r"[!#$%&'*+.^_`|~0-9A-Za-z-]{1,256}")
_CONTROL = re.compile(r"[\x00-\x08\x0a-\x1f\x7f\x85\u2028\u2029]")


def check_header_name(name: str, field: str) -> str:
    name = name.strip()
    if not _NAME.fullmatch(name):
        raise Invalid("a header's name holds only letters, digits and marks such as -", field)
    return name


def check_header_value(value: str, field: str) -> str:
    if _CONTROL.search(value):
        raise Invalid("cannot hold a line break or another control character", field)
    return value


def check_custom_headers(
    sizes: Mapping[str, int], reserved: Collection[str], *, allowed: Collection[str] = ()
) -> None:
    """Judges a whole set of headers, given each value's size in bytes."""
    if len(sizes) > MAX_CUSTOM_HEADERS:
        raise LimitExceeded(f"has more than the limit of {MAX_CUSTOM_HEADERS} headers", "headers")
    if sum(len(name) + size for name, size in sizes.items()) > MAX_CUSTOM_BYTES:
        raise LimitExceeded("is larger than the limit of 8 KB in all", "headers")
    for name in sizes:
        if name.lower() not in allowed and (name.lower() in FRAMING_HEADERS or name.lower() in reserved):
            raise Invalid("is set by the service and cannot be replaced", f"headers.{name}")


def read_event_headers(members: Mapping[str, Raw]) -> dict[str, str]:
    """A number or a boolean is sent as it was written, and null is no header."""
    headers: dict[str, tuple[str, str]] = {}
    for given, raw in members.items():
        field, literal = f"headers.{given[:128]}", bytes(raw)
        if literal == b"null":
            continue
        if literal.startswith((b"{", b"[")):
            raise Invalid("must be a string", field)
        text = msgspec.json.decode(literal, type=str) if literal.startswith(b'"') else literal.decode()
        name, value = check_header_name(given, field), check_header_value(text.strip(), field)
        if name.lower() in REROUTING_HEADERS:
            raise Invalid("could change the request's method or path, so an event cannot set it", field)
        if headers.setdefault(name.lower(), (name, value))[1] != value:
            raise json_text.given_twice(field)
        if len(headers) > MAX_CUSTOM_HEADERS:
            break
    check_custom_headers({name: len(value.encode()) for name, value in headers.values()}, reserved=())
    return dict(headers.values())


def is_authorization(name: str) -> bool:
    return name.strip().lower() == "authorization"
