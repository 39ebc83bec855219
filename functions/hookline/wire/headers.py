"""What may go in an HTTP header."""

import base64
from collections.abc import Mapping
from urllib.parse import quote

from hookline.model.headers import FRAMING_HEADERS as FRAMING_HEADERS
from hookline.model.headers import MAX_CUSTOM_BYTES as MAX_CUSTOM_BYTES
from hookline.model.headers import MAX_CUSTOM_HEADERS as MAX_CUSTOM_HEADERS
from hookline.model.headers import check_custom_headers as check_custom_headers
from hookline.model.headers import check_header_name as check_header_name
from hookline.model.headers import check_header_value as check_header_value

_PRINTABLE = "".join(map(chr, range(0x20, 0x7F)))


def header_text(text: str) -> str:
    """An event's text made fit for a header: whatever is not printable ASCII is percent-encoded."""
    return text if text.isascii() and text.isprintable() else quote(text, safe=_PRINTABLE)


def basic_auth(username: str, password: str) -> str:
    return "Basic " + base64.b64encode(f"{username}:{password}".encode(errors="surrogateescape")).decode()


def merged(*layers: Mapping[str, str]) -> dict[str, str]:
    """Later layers replace earlier ones' headers, whatever the letter case."""
    return dict({name.lower(): (name, value) for layer in layers for name, value in layer.items()}.values())
