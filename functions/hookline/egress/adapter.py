"""The `requests` adapter. It adds three things: the checked address, the single deadline, the bounded read.

It is called without a `Session`, which would pass cookies between endpoints, read `.netrc` and the proxy
variables, and download a redirect's whole body.
"""

import http.client
from contextlib import suppress
from typing import Any

import requests
import urllib3
from requests.adapters import HTTPAdapter
from requests.structures import CaseInsensitiveDict
from urllib3.connection import HTTPConnection
from urllib3.util import SKIP_HEADER

from hookline.egress.answer_body import readable
from hookline.egress.answer_head import LenientResponse
from hookline.egress.connection import Connection, TimedSocket
from hookline.egress.deadline import Deadline
from hookline.egress.urls import Url
from hookline.model.http import Request, Response

# Where the status decides, a body that is slow to follow costs the connection, not the attempt.
_BODY_SECONDS = 1.0
# The last two are what a malformed chunk size can raise.
_BROKEN_BODY = urllib3.exceptions.HTTPError, http.client.HTTPException, OSError, ValueError, OverflowError


class GuardedAdapter(HTTPAdapter):
    """One exchange, over a connection that the dialer made. It cannot open one of its own."""

    def __init__(self, connection: Connection, url: Url, deadline: Deadline) -> None:
        super().__init__()
        self._url = url
        self._deadline = deadline
        self._sock = TimedSocket(connection, deadline)
        self._pool = _PinnedPool(url.host, url.port, timed_socket=self._sock, target=url.target)
        self.reusable = False  # whether the connection was left fit for another request

    def exchange(self, request: Request) -> Response:
        """Raises `NoAnswer`, or the socket's own error, if no status came."""
        with self._pool, self._answer_to(_prepared(request, self._url)) as answer:
            headers = dict(answer.headers)
            if not request.needs_body:
                self._sock.deadline = self._deadline.at_most(_BODY_SECONDS)
            start, ended = self._read_start(answer.raw, request.max_answer_bytes)
            self.reusable = ended and self._sock.in_step
        body, whole = readable(start, headers, request.max_answer_bytes)
        return Response(
            self._deadline.elapsed(),
            answer.status_code,
            body=body,
            retry_after=headers.get("retry-after"),
            headers=headers,
            truncated=not (ended and whole),
        )

    def _answer_to(self, request: requests.PreparedRequest) -> requests.Response:
        try:
            return self.send(request, stream=True)
        except requests.RequestException as wrapped:
            raise _original(wrapped) from None

    def _read_start(self, body: urllib3.HTTPResponse, limit: int) -> tuple[bytes, bool]:
        """The first bytes as they came, and whether they are all that there is."""
        start = bytearray()
        with suppress(*_BROKEN_BODY):
            while len(start) <= limit:
                if not (piece := body.read1(limit + 1 - len(start), decode_content=False)):
                    return bytes(start), True
                start += piece
        return bytes(start[:limit]), False

    # What follows are the places where `HTTPAdapter` lets a subclass in.

    def init_poolmanager(self, *args: Any, **kwargs: Any) -> None:
        """There is only the one connection."""

    def get_connection_with_tls_context(self, *args: Any, **kwargs: Any) -> urllib3.HTTPConnectionPool:
        return self._pool

    def cert_verify(self, *args: Any, **kwargs: Any) -> None:
        """The dialer has verified the certificate, with authorities that are loaded only once."""

    def request_url(self, *args: Any, **kwargs: Any) -> str:
        """urllib3 would re-quote the real target, which breaks signed queries, and would log it."""
        return "/"

    def build_response(self, req: requests.PreparedRequest, resp: Any) -> requests.Response:
        """Without the cookies and the charset, whose parsers a receiver could trip."""
        response = requests.Response()
        response.status_code, response.raw = resp.status, resp
        response.headers = CaseInsensitiveDict(resp.headers)
        return response


class _PinnedConnection(HTTPConnection):
    response_class = LenientResponse

    def __init__(self, *, timed_socket: TimedSocket, target: str, **options: Any) -> None:
        super().__init__(**options)
        self._timed_socket = timed_socket
        self._target = target

    def connect(self) -> None:
        self.sock = self._timed_socket

    def putrequest(self, method: str, url: str, *args: Any, **kwargs: Any) -> None:
        super().putrequest(method, self._target, *args, **kwargs)


class _PinnedPool(urllib3.HTTPConnectionPool):
    ConnectionCls = _PinnedConnection


def _prepared(request: Request, url: Url) -> requests.PreparedRequest:
    """Filled in directly, since `prepare()` rewrites URLs and refuses some header values."""
    given = CaseInsensitiveDict({"Host": url.authority, **request.headers})
    given.setdefault("Accept", "*/*")  # some firewalls refuse a request without it
    if request.method != "GET":
        given["Content-Length"] = str(len(request.body))
    if any("\r" in text or "\n" in text for header in given.items() for text in header):
        raise ValueError("a header holds a line break")

    # As text, a value would be sent in Latin-1.
    headers: CaseInsensitiveDict[Any] = CaseInsensitiveDict({name: given[name].encode() for name in given})
    for added_by_urllib3 in ("User-Agent", "Accept-Encoding"):
        headers.setdefault(added_by_urllib3, SKIP_HEADER)
    prepared = requests.PreparedRequest()
    prepared.method, prepared.url, prepared.headers = request.method, url.origin, headers
    prepared.body = request.body or None
    return prepared


def _original(wrapped: requests.RequestException) -> BaseException:
    """The socket's own error, from under the layers that urllib3 and requests put around it."""
    error: BaseException = wrapped
    while isinstance(error, requests.RequestException | urllib3.exceptions.HTTPError):
        inner = [*error.args, error.__cause__]
        error = next((each for each in inner if isinstance(each, BaseException)), ConnectionError())
    return error
