"""`auth` and `tls` as the API shows them."""

from typing import Literal

from hookline.api.http.views import Timestamp, View
from hookline.api.subscriptions.address_request import MASK
from hookline.model.credentials import Certificates, ClientAuth, OAuth2, Tls
from hookline.model.times import iso


class OAuth2View(View, kw_only=True):
    type: Literal["oauth2"]
    token_url: str
    client_id: str
    client_secret: str
    scope: str | None = None
    audience: str | None = None
    resource: str | None = None
    parameters: dict[str, str] | None = None
    client_auth: ClientAuth


class OtherCertificateView(View):
    subject: str
    expires_at: Timestamp


class CertificateView(View):
    """`others` is the rest of the chain, or the further authorities."""

    subject: str
    expires_at: Timestamp
    others: list[OtherCertificateView] | None = None


class TlsView(View):
    client_certificate: CertificateView | None = None
    client_key: str | None = None
    ca_certificate: CertificateView | None = None


def auth_view(auth: OAuth2) -> OAuth2View:
    return OAuth2View(
        type="oauth2",
        token_url=auth.token_url,
        client_id=auth.client_id,
        client_secret=MASK,
        scope=auth.scope,
        audience=auth.audience,
        resource=auth.resource,
        parameters=dict(auth.parameters) or None,
        client_auth=auth.client_auth,
    )


def tls_view(tls: Tls) -> TlsView:
    return TlsView(_view(tls.client_certificate), MASK if tls.client_key else None, _view(tls.ca_certificate))


def _view(certificates: Certificates | None) -> CertificateView | None:
    if certificates is None:
        return None
    first, *others = (OtherCertificateView(s.subject, iso(s.expires_at)) for s in certificates.summaries)
    return CertificateView(first.subject, first.expires_at, others or None)
