"""The start of an answer's body, made readable."""

import codecs
from collections.abc import Mapping
from contextlib import suppress

from hookline.model.errors import Invalid
from hookline.model.event import json_text
from hookline.model.event.compression import ENCODINGS, GZIP_MARK, encodings_in, inflate

_MAX_LAYERS = 2  # an application and its proxy may each have compressed it


def readable(body: bytes, headers: Mapping[str, str], limit: int) -> tuple[bytes, bool]:
    """The body decompressed and in UTF-8, at most `limit` bytes of it, and whether nothing was lost."""
    encodings = set(encodings_in(headers.get("content-encoding", "")))
    is_deflated, whole = bool(encodings & ENCODINGS) and not _is_text(body), True
    for _ in range(_MAX_LAYERS):
        if is_deflated or body.startswith(GZIP_MARK):
            body, all_of_it = inflate(body, limit)
            is_deflated, whole = False, whole and all_of_it
    if encodings & {"br", "zstd", "compress"} and not _is_text(body):
        return b"", False  # never asked for, and it would show as noise
    body = _as_utf8(body, headers.get("content-type", ""))
    return body[:limit], whole and len(body) <= limit


def _as_utf8(body: bytes, content_type: str) -> bytes:
    # Servers often mislabel UTF-8, and other encodings are hardly ever valid UTF-8 by chance.
    if not _is_text(body):
        with suppress(Invalid, UnicodeError):
            encoding = json_text.encoding_of(body, json_text.charset_in(content_type))
            body = body.decode(encoding, "replace").encode(errors="replace")
    return body.removeprefix(codecs.BOM_UTF8)


def _is_text(body: bytes) -> bool:
    """Whether it is UTF-8, perhaps cut short within a character, and free of control characters."""
    try:
        text = codecs.getincrementaldecoder("utf-8")().decode(body)
    except UnicodeDecodeError:
        return False
    return not any(char < " " and char not in "\t\r\n" for char in set(text))
