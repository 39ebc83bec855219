"""The body for a script's payload, where the script has set `Content-Type`."""

from urllib.parse import urlencode

import msgspec
from msgspec import Raw

from hookline.model.errors import Invalid
from hookline.model.event import json_text
from hookline.model.event.media_types import is_json, media_type_of
from hookline.model.transformations import MAX_RESULT_BYTES

_FORM = "application/x-www-form-urlencoded"


def content_type_in(headers: dict[str, str]) -> str | None:
    return next((value for name, value in headers.items() if name.lower() == "content-type"), None)


def body_as(content_type: str, payload: bytes) -> bytes:
    """`payload` is checked JSON. Raises `Invalid` if it has no form under that type."""
    if "/" not in media_type_of(content_type):
        raise Invalid("must be a media type, such as text/plain", "headers.Content-Type")
    payload = payload.strip()
    if payload.startswith(b'"'):
        text = _text(payload)
        # Under a JSON type, a string is the body only if the script has written the JSON itself.
        body = text.encode() if not is_json(content_type) or _is_document(text) else payload
    elif is_json(content_type):
        body = payload
    elif media_type_of(content_type) == _FORM and payload.startswith(b"{"):
        body = _form(payload)
    else:
        raise Invalid("must be a string under that Content-Type, or an object for a form", "payload")
    if len(body) > MAX_RESULT_BYTES and body != payload:
        raise Invalid("is larger than the limit of 1 MiB", "payload")
    charset = (json_text.charset_in(content_type) or "utf-8").lower()
    if charset not in ("utf-8", "utf8") and (not body.isascii() or charset.startswith("utf")):
        raise Invalid("names another charset, and the payload is sent in UTF-8", "headers.Content-Type")
    return body


def _text(literal: bytes) -> str:
    """A number keeps its digits, and null is empty."""
    if literal.startswith(b'"'):
        return msgspec.json.decode(literal, type=str)
    return "" if literal == b"null" else literal.decode()


def _is_document(text: str) -> bool:
    try:
        msgspec.json.decode(text, type=Raw)
    except (msgspec.DecodeError, RecursionError):
        return False
    return text.lstrip().startswith(("{", "["))


def _form(payload: bytes) -> bytes:
    """A list repeats its name."""
    pairs, size = [], 0
    for name, raw in msgspec.json.decode(payload, type=dict[str, Raw]).items():
        items = msgspec.json.decode(raw, type=list[Raw]) if bytes(raw).startswith(b"[") else [raw]
        if (size := size + len(name) * len(items)) > MAX_RESULT_BYTES:
            raise Invalid("is larger than the limit of 1 MiB", "payload")
        for item in map(bytes, items):
            if item.startswith((b"{", b"[")):
                raise Invalid(
                    "cannot be nested in a form: make it text with JSON.stringify", f"payload.{name[:128]}"
                )
            pairs.append((name, _text(item)))
    return urlencode(pairs).encode()
