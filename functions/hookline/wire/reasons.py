"""Why a service refused a request, in its own words. Each has its own name for the field."""

import json
import re
from collections.abc import Iterator
from typing import Any

# In the order in which they are read out: the code first, and then the prose.
_FIELDS = (
    *("error", "errorcode", "fault", "faultstring", "title", "errordescription", "errorsummary"),
    *("errormessage", "errmsg", "message", "msg", "description", "detail", "reason", "errors"),
)
_MAX_DEPTH = 3
_MAX_PARTS = 5


def loose_json(body: bytes) -> Any:
    """None if it is not JSON. Raw line breaks in a string, and bytes that are not UTF-8, are let through."""
    text = body.decode(json.detect_encoding(body), "replace")
    try:
        return json.loads(text, strict=False, parse_int=str, parse_float=str)
    except (ValueError, RecursionError):
        return None


def by_plain_name(fields: dict[str, Any]) -> dict[str, Any]:
    """`error_code`, `errorCode` and `ErrorCode` are all `errorcode`. Lower case wins a clash."""
    plain = {re.sub("[_-]", "", name).lower(): value for name, value in fields.items()}
    return plain | {name.replace("_", ""): value for name, value in fields.items() if name.islower()}


def is_page(body: bytes) -> bool:
    return body.lstrip().startswith(b"<")


def reason_in(body: bytes) -> str:
    """On one line, and empty if there is none. It may quote the request, secrets included."""
    if (answer := loose_json(body)) is not None:
        return reason_among(answer)
    is_prose = not (is_page(body) or body.lstrip().startswith((b"{", b"[")))
    return reason_among(body.decode(errors="replace")) if is_prose else ""


def reason_among(answer: Any) -> str:
    parts = (" ".join(each.split()).rstrip(".") for each in _texts(answer, _MAX_DEPTH))
    reason = ": ".join(list(dict.fromkeys(filter(None, parts)))[:_MAX_PARTS])
    return reason.encode(errors="replace").decode()  # JSON can hold half of a character


def _texts(value: Any, depth: int) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, list) and depth:
        for item in value[:_MAX_PARTS]:
            yield from _texts(item, depth - 1)
    elif isinstance(value, dict) and depth:
        fields = by_plain_name(value)
        for name in _FIELDS:
            if name == "errors" and isinstance(fields.get(name), dict):  # by the field that is at fault
                yield from _texts(list(fields[name].values()), depth)
            else:
                yield from _texts(fields.get(name), depth - 1)
