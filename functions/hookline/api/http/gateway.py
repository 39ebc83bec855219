"""API Gateway's request and response, payload format 2.0."""

import base64
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any
from urllib.parse import parse_qsl

import msgspec

from hookline.model.errors import Invalid, TooLarge
from hookline.model.event import json_text
from hookline.model.event.compression import ENCODINGS, GZIP_MARK, encodings_in, inflate

_LOST = "\ufffd"
# Lambda takes no more than this uncompressed. Each route then applies its own, lower limit.
_MAX_INFLATED_BYTES = 6 * 1024 * 1024
_MAX_LAYERS = 2
_PLAIN = re.compile(rb'(\xef\xbb\xbf)?\s*(\{\s*["}]|$)')
# Some clients put a character set in Content-Encoding. Nothing is to be undone for these.
_NO_ENCODING = re.compile(r"identity|none|binary|utf-?\d+\w*|(us-)?ascii|iso-8859-\d+|.*[/=].*")


class HttpRequest:
    def __init__(self, event: Mapping[str, Any]) -> None:
        self._event = event
        context = event["requestContext"]
        self.id: str = context["requestId"]
        self.method: str = context["http"]["method"].upper()
        self.path: str = event["rawPath"]
        self.source_ip: str | None = context["http"].get("sourceIp")
        self.host: str = context.get("domainName", "")
        self.headers: dict[str, str] = {
            name.lower(): value for name, value in (event.get("headers") or {}).items()
        }

    @cached_property
    def query(self) -> dict[str, str]:
        return self.query_with(())

    def query_with(self, lists: Collection[str], only: Collection[str] | None = None) -> dict[str, str]:
        """The values of each of `lists`, whose name may end in `[]`, are joined with commas."""
        pairs = parse_qsl(self._event.get("rawQueryString") or "", keep_blank_values=True)
        query: dict[str, str] = {}
        for name, value in pairs:
            if (listed := name.partition("[")[0]) in lists:
                query[listed] = f"{query[listed]},{value}" if listed in query else value
            elif (only is None or name in only) and query.setdefault(name, value) != value:
                raise json_text.given_twice(name)
        return query

    @cached_property
    def text(self) -> bytes:
        """The body as UTF-8, whatever it came in."""
        return json_text.to_utf8(
            self._inflated(self._sent()), json_text.charset_in(self.headers.get("content-type", ""))
        )

    @property
    def content(self) -> bytes:
        """The body where it can be any bytes, a gzip file included. Only a declared encoding is undone."""
        return self._inflated(self._sent(), len(self._encodings))

    def _sent(self) -> bytes:
        body: str = self._event.get("body") or ""
        return base64.b64decode(body) if self._event.get("isBase64Encoded") else self._undecoded(body)

    @cached_property
    def _encodings(self) -> list[str]:
        named = encodings_in(self.headers.get("content-encoding", "")[:256])
        return [name for name in named if not _NO_ENCODING.fullmatch(name)]

    def _inflated(self, body: bytes, layers: int = _MAX_LAYERS) -> bytes:
        if body and not ENCODINGS.issuperset(self._encodings):
            raise Invalid("must be gzip or deflate, or be left out", "Content-Encoding")
        for layer in range(min(layers, _MAX_LAYERS)):
            # A proxy may have inflated it and left the header, and a saved .gz file is sent without one.
            is_declared = layer < len(self._encodings) and not _PLAIN.match(body)
            if not (is_declared or body.startswith(GZIP_MARK)):
                break
            body, whole = inflate(body, _MAX_INFLATED_BYTES)
            if not whole and len(body) == _MAX_INFLATED_BYTES:
                raise TooLarge("the body is larger than the limit once it is decompressed")
            if not whole:
                raise Invalid(
                    "the body is not valid gzip or deflate data, or is cut short", "Content-Encoding"
                )
        return body

    def _undecoded(self, body: str) -> bytes:
        """The bytes of a body that API Gateway, going by its Content-Type, has decoded as UTF-8.

        That turns every byte that is not UTF-8 into U+FFFD. The length shows whether it happened. A
        UTF-16 byte-order mark can be done without; anything else is lost, and must not be delivered so.
        """
        sent = body.encode(errors="surrogatepass")
        length = self.headers.get("content-length", "")
        if body.startswith(f"\x1f{_LOST}") or (self._encodings and _LOST in body and not _PLAIN.match(sent)):
            raise Invalid(
                "API Gateway damages a compressed body that is sent as JSON or text; "
                "send gzip or deflate with `Content-Type: application/octet-stream`"
            )
        if _LOST not in body or length == str(len(sent)):
            return sent
        is_wide = "\0" in body[:6]
        if is_wide and body.count(_LOST) == 2 and _LOST * 2 in body[:4]:
            return body.partition(_LOST * 2)[2].removeprefix("\0\0" if body[2:4] == "\0\0" else "").encode()
        if not length and not is_wide:
            return sent
        raise Invalid(
            "the body is not valid UTF-8, and API Gateway damages any other encoding that is sent as JSON "
            "or text; send UTF-8, or use `Content-Type: application/octet-stream; charset=<encoding>`"
        )


@dataclass(frozen=True)
class HttpResponse:
    status: int
    body: bytes = b""
    headers: Mapping[str, str] = field(default_factory=dict)

    @classmethod
    def json(cls, status: int, value: object, headers: Mapping[str, str] | None = None) -> "HttpResponse":
        return cls(
            status, msgspec.json.encode(value), {"Content-Type": "application/json", **(headers or {})}
        )

    def for_gateway(self, request_id: str) -> dict[str, Any]:
        always = {
            "Cache-Control": "no-store",
            "X-Content-Type-Options": "nosniff",
            "X-Request-Id": request_id,
        }
        try:
            body, is_binary = self.body.decode(), False
        except UnicodeDecodeError:
            body, is_binary = base64.b64encode(self.body).decode(), True
        headers = {**always, **self.headers}
        return {"statusCode": self.status, "headers": headers, "body": body, "isBase64Encoded": is_binary}
