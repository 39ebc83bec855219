"""The HTTP client: a kept or a new connection, and one exchange over it, all within one deadline."""

import http.client
import ssl
from dataclasses import replace
from pathlib import Path
from threading import Lock
from typing import TYPE_CHECKING

from hookline.egress import tls
from hookline.egress.adapter import GuardedAdapter
from hookline.egress.connection import Connection
from hookline.egress.deadline import Deadline
from hookline.egress.dialer import Connector, Dialer, connect_tcp
from hookline.egress.failures import NoAnswer, explain, is_our_fault
from hookline.egress.guard import Guard
from hookline.egress.pool import Pool, PoolKey
from hookline.egress.resolver import Resolver, system_resolver
from hookline.egress.urls import Url, parse_url
from hookline.model.http import ClientTls, Request, Response

if TYPE_CHECKING:
    from hookline.egress.contexts import Contexts

__all__ = ["HttpClient", "connect_tcp"]


class HttpClient:
    """Safe to share between threads."""

    def __init__(
        self,
        resolver: Resolver = system_resolver,
        connector: Connector = connect_tcp,
        ca_file: Path | None = None,
    ) -> None:
        self._dialer = Dialer(resolver, connector)
        self._ca_file = ca_file
        self._pool = Pool()
        self._contexts: Contexts | None = None
        self._tls: ssl.SSLContext | None = None
        self._tls_lock = Lock()

    def send(self, request: Request, guard: Guard, seconds: float) -> Response:
        """Whatever the receiver's side does comes back as a `Response`; only a fault of ours raises."""
        url = parse_url(request.url)
        context = self.tls_context() if url.scheme == "https" else None
        if context and not tls.library_can_check(url.host):
            request = replace(request, tls=replace(request.tls or ClientTls(), library_checks_name=False))
        deadline = Deadline(seconds)
        try:
            if context and request.tls:
                context = self._own_contexts().get(request.tls)
            return self._over_kept_connection(url, request, guard, deadline) or self._exchange(
                self._dialer.open(url, guard, context, deadline), url, request, deadline
            )
        except (NoAnswer, OSError, http.client.HTTPException) as error:
            if is_our_fault(error):
                raise
            return Response(deadline.elapsed(), error=explain(error, url, seconds))
        finally:
            if request.tls:
                self._pool.close_all_but(self._own_contexts())

    def tls_context(self) -> ssl.SSLContext:
        """Loading the authorities costs as much as dozens of requests, so it is done once."""
        with self._tls_lock:
            if self._tls is None:
                self._tls = tls.new_context(self._ca_file)
            return self._tls

    def _own_contexts(self) -> "Contexts":
        from hookline.egress.contexts import Contexts  # most subscriptions share one context

        with self._tls_lock:
            self._contexts = self._contexts or Contexts(self._ca_file)
            return self._contexts

    def _over_kept_connection(
        self, url: Url, request: Request, guard: Guard, deadline: Deadline
    ) -> Response | None:
        connection = self._pool.take(_pool_key(url, request))
        if connection is None:
            return None
        if guard.refusal(url, [connection.address]):  # the settings changed, or another's URL opened it
            connection.close()
            return None
        try:
            return self._exchange(connection, url, request, deadline)
        except (ConnectionError, ssl.SSLError):
            return None  # closed while idle, which is no failure of the receiver's

    def _exchange(self, connection: Connection, url: Url, request: Request, deadline: Deadline) -> Response:
        adapter = GuardedAdapter(connection, url, deadline)
        try:
            return adapter.exchange(request)
        finally:
            if adapter.reusable:
                self._pool.keep(_pool_key(url, request), connection)
            else:
                connection.close()


def _pool_key(url: Url, request: Request) -> PoolKey:
    return PoolKey(url.origin, request.tls.fingerprint if request.tls and url.scheme == "https" else None)
