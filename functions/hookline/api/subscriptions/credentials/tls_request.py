"""The certificates and key that a request asks for, before the key is sealed."""

from dataclasses import dataclass

from hookline.api.subscriptions.address_request import Given, Kept
from hookline.model.credentials import Certificates, Sealed, Tls


@dataclass(frozen=True)
class TlsRequest:
    client_certificate: Certificates | None
    client_key: Given | Kept | None
    ca_certificate: Certificates | None

    def stored(self, sealed_key: Sealed | None) -> Tls:
        return Tls(
            client_certificate=self.client_certificate,
            client_key=sealed_key,
            ca_certificate=self.ca_certificate,
        )
