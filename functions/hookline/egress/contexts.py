"""TLS contexts for subscriptions that have a client certificate or an authority of their own."""

import os
import ssl
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from threading import Lock
from weakref import WeakValueDictionary

from cachetools import LRUCache

from hookline.egress.failures import NoAnswer
from hookline.egress.tls import new_context
from hookline.model.http import ClientTls

# Each holds its own copy of the public authorities, which takes about 0.7 MB.
MAX_CONTEXTS = 32
# Lambda has only the first, and macOS only the second.
_DESCRIPTORS = "/proc/self/fd" if Path("/proc/self/fd").is_dir() else "/dev/fd"


class Contexts:
    """Safe to share between threads."""

    def __init__(self, ca_file: Path | None) -> None:
        self._ca_file = ca_file
        self._cache = LRUCache[str, ssl.SSLContext](MAX_CONTEXTS)
        self._lock = Lock()
        # A batch builds its subscription's context once, and waits for nobody else's.
        self._building: WeakValueDictionary[str, Lock] = WeakValueDictionary()

    def __contains__(self, fingerprint: object) -> bool:
        with self._lock:
            return fingerprint in self._cache

    def get(self, own: ClientTls) -> ssl.SSLContext:
        if context := self._cached(own):
            return context
        with self._lock:
            building = self._building.setdefault(own.fingerprint, Lock())
        with building:
            context = self._cached(own) or self._build(own)
            with self._lock:
                self._cache[own.fingerprint] = context
        return context

    def _cached(self, own: ClientTls) -> ssl.SSLContext | None:
        with self._lock:
            return self._cache.get(own.fingerprint)

    def _build(self, own: ClientTls) -> ssl.SSLContext:
        context = new_context(self._ca_file)
        context.check_hostname = own.library_checks_name
        try:
            load_into(context, own)
        except ssl.SSLError as error:  # they loaded when they were saved, but OpenSSL grows stricter
            raise NoAnswer(f"Not sent: the TLS settings cannot be used ({error.reason}).") from None
        return context


def load_into(context: ssl.SSLContext, own: ClientTls) -> None:
    if own.authorities:
        context.load_verify_locations(cadata=own.authorities)
        context.verify_flags |= ssl.VERIFY_X509_PARTIAL_CHAIN  # people give the issuer, not always the root
    if own.certificate and own.key:
        with _as_path(own.certificate) as certificate, _as_path(own.key) as key:
            context.load_cert_chain(certificate, key)
        context.post_handshake_auth = True  # some servers ask only once they have seen the path


@contextmanager
def _as_path(pem: str) -> Iterator[str]:
    """`ssl` reads a key only from a path. This one names a pipe, so the key touches no disk."""
    reading, writing = os.pipe()
    try:
        with os.fdopen(writing, "w") as pipe:
            pipe.write(pem)  # at most 16 KB, which a pipe holds without a reader
        yield f"{_DESCRIPTORS}/{reading}"
    finally:
        os.close(reading)
