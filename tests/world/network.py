"""Receivers on the virtual clock. Nothing here opens a socket."""

import json
from dataclasses import dataclass, field
from functools import cached_property

from hookline.model.http import Response

SLOW = Response(2100, 200)
HANGS = Response(30_000, 200)


@dataclass
class Call:
    at: int
    headers: dict
    body: bytes
    ok: bool = False

    @cached_property
    def json(self):
        return json.loads(self.body)


@dataclass
class Endpoint:
    """Gives its replies in turn, and the last for ever: a status, a `Response`, or a function of the call."""

    url: str
    replies: list
    requests: list[Call] = field(default_factory=list)
    accepted: int = 0

    def answer(self, *replies):
        self.replies = list(replies)

    @property
    def data(self):
        return [request.json["data"] for request in self.requests]

    @property
    def gaps(self):
        """Whole seconds between one request and the next."""
        return [
            (later.at - earlier.at) // 1000
            for earlier, later in zip(self.requests, self.requests[1:], strict=False)
        ]


class Network:
    def __init__(self, clock):
        self._clock = clock
        self._endpoints = {}

    def endpoint(self, *replies, url=None):
        url = url or f"https://hooks-{len(self._endpoints)}.test/in"
        self._endpoints[url] = Endpoint(url, list(replies or [200]))
        return self._endpoints[url]

    def send(self, request, guard, seconds):
        endpoint = self._endpoints.get(request.url)
        if endpoint is None:
            return Response(0, error="The host name does not resolve.")
        call = Call(self._clock.now(), request.headers, request.body)
        endpoint.requests.append(call)
        reply = endpoint.replies.pop(0) if len(endpoint.replies) > 1 else endpoint.replies[0]
        reply = reply(call) if callable(reply) else reply
        response = Response(0, reply) if isinstance(reply, int) else reply
        if response.duration > seconds * 1000:
            response = Response(int(seconds * 1000), error="Timed out.")
        self._clock.sleep(response.duration)
        call.ok = response.ok
        endpoint.accepted += call.ok
        return response
