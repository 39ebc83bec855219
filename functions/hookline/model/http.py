"""A request to a receiver, and what came of it."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field

from hookline.model.times import Millis

# Enough to tell a vendor's own success from a sign-in page.
MAX_BODY_BYTES = 16 * 1024


@dataclass(frozen=True, slots=True, repr=False)
class ClientTls:
    """A subscription's own TLS settings, in PEM."""

    certificate: str | None = None
    key: str | None = None
    authorities: str | None = None
    library_checks_name: bool = True  # if not, the handshake does: see `egress/tls.py`

    @property
    def fingerprint(self) -> str:
        settings = self.certificate, self.key, self.authorities, self.library_checks_name
        return hashlib.sha256(repr(settings).encode()).hexdigest()


@dataclass(frozen=True, slots=True)
class Request:
    # Any part may hold a secret, so none is shown.
    url: str = field(repr=False)
    headers: dict[str, str] = field(repr=False)
    body: bytes = field(default=b"", repr=False)
    method: str = "POST"
    tls: ClientTls | None = None
    needs_body: bool = False  # the answer's status alone does not say how it went
    max_answer_bytes: int = MAX_BODY_BYTES


@dataclass(frozen=True, slots=True)
class Response:
    duration: Millis
    status: int | None = None  # None when no answer came
    error: str | None = None  # why none came
    body: bytes = field(default=b"", repr=False)  # its start, decompressed and in UTF-8
    retry_after: str | None = None
    headers: Mapping[str, str] = field(default_factory=dict, repr=False)  # by lower-case name
    truncated: bool = False  # whether the body went on, or did not all come in time

    @property
    def ok(self) -> bool:
        return self.status is not None and 200 <= self.status < 300
