"""How a subscription proves itself to its receiver, beyond a signature: OAuth2 and mutual TLS."""

from typing import Literal, NewType

from msgspec import Struct

from hookline.model.http import ClientTls
from hookline.model.times import Millis

# A secret as the vault sealed it. Only the sender can open one.
Sealed = NewType("Sealed", str)

ClientAuth = Literal["basic", "body"]


class OAuth2(Struct, frozen=True, kw_only=True, omit_defaults=True):
    """The client credentials grant."""

    token_url: str
    url_by_admin: bool = False
    client_id: str
    client_secret: Sealed
    scope: str | None = None
    audience: str | None = None
    resource: str | None = None
    parameters: tuple[tuple[str, str], ...] = ()  # pairs, since this struct is a key of the token cache
    client_auth: ClientAuth = "basic"

    @property
    def stored_format(self) -> int:
        return 3 if self.resource or self.parameters else 2


class CertificateSummary(Struct, frozen=True):
    subject: str
    expires_at: Millis


class Certificates(Struct, frozen=True):
    """With a summary of each, so that showing them needs no parser."""

    pem: str
    summaries: tuple[CertificateSummary, ...]

    @property
    def first_to_expire(self) -> CertificateSummary:
        return min(self.summaries, key=lambda each: each.expires_at)


class Tls(Struct, frozen=True, kw_only=True, omit_defaults=True):
    client_certificate: Certificates | None = None  # the key's own first, then its chain
    client_key: Sealed | None = None
    ca_certificate: Certificates | None = None

    def with_key(self, opened_key: str | None) -> ClientTls:
        own, authorities = self.client_certificate, self.ca_certificate
        return ClientTls(own.pem if own else None, opened_key, authorities.pem if authorities else None)
