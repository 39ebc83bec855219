"""Applying a request's `tls` to what a subscription has."""

import ssl
from dataclasses import replace

from cryptography import x509

from hookline.api.subscriptions.address_request import MASK, Given, Kept
from hookline.api.subscriptions.credentials.inputs import ShownCertificate, TlsInput
from hookline.api.subscriptions.credentials.tls_request import TlsRequest
from hookline.egress.contexts import load_into
from hookline.model.credentials import Certificates
from hookline.model.errors import Invalid
from hookline.model.http import ClientTls
from hookline.model.times import Millis
from hookline.wire.pem import Pem, chain_for, read_pem, stored

_CERTIFICATE, _KEY, _AUTHORITY = "tls.client_certificate", "tls.client_key", "tls.ca_certificate"


def changed_tls(old: TlsRequest, given: TlsInput, now: Millis) -> TlsRequest:
    new = _with_identity(old, given, now)
    if pasted := _pasted(given.ca_certificate, _AUTHORITY):
        if pasted.key:
            advice = "Give only the authority's certificate, which `openssl x509 -in FILE` takes out"
            raise Invalid(f"holds a private key. {advice}", _AUTHORITY)
        authorities = stored(pasted.certificates, now, _AUTHORITY)
        _try_loading(ClientTls(authorities=authorities.pem), _AUTHORITY)
        return replace(new, ca_certificate=authorities)
    return replace(new, ca_certificate=None) if _removes(given, "ca_certificate") else new


def _with_identity(old: TlsRequest, given: TlsInput, now: Millis) -> TlsRequest:
    """Either field may hold the certificate, the key or both."""
    fields = _pasted(given.client_certificate, _CERTIFICATE), _pasted(given.client_key, _KEY)
    pasted = [each for each in fields if each]
    if not pasted:
        if _removes(given, "client_certificate") or _removes(given, "client_key"):
            return replace(old, client_certificate=None, client_key=None)
        return old

    earlier = _parsed(old.client_certificate)
    certificates = list(dict.fromkeys(each for pem in pasted for each in pem.certificates)) or earlier
    keys = [pem.key for pem in pasted if pem.key]
    if not certificates:
        raise Invalid("is required with a client key", _CERTIFICATE)
    if not keys:  # a renewed certificate for the key that is sealed
        if not (earlier and isinstance(old.client_key, Kept)):
            raise Invalid("is required with a client certificate", _KEY)
        if (chain := chain_for(earlier[0].public_key(), certificates)) is None:
            raise Invalid("must be given too: the saved key does not match the new certificate", _KEY)
        return replace(old, client_certificate=stored(chain, now, _CERTIFICATE))

    chain = chain_for(keys[0].public, certificates)
    if chain is None or keys[-1].public != keys[0].public:
        raise Invalid("is not the key of the client certificate: they do not match", _KEY)
    certificate, key = stored(chain, now, _CERTIFICATE), keys[0].pem
    _try_loading(ClientTls(certificate.pem, key), _CERTIFICATE)
    return replace(old, client_certificate=certificate, client_key=Given(key))


def _try_loading(own: ClientTls, field: str) -> None:
    try:
        load_into(ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT), own)
    except ssl.SSLError as error:
        advice = ". Have it signed again, as by `openssl x509 -req -sha256`" if "_MD_" in str(error) else ""
        raise Invalid(
            f"is refused by the TLS library ({error.reason or 'it is damaged'}){advice}", field
        ) from None


def _pasted(value: str | ShownCertificate | None, field: str) -> Pem | None:
    return read_pem(value, field) if isinstance(value, str) and value not in ("", MASK) else None


def _removes(given: TlsInput, name: str) -> bool:
    return given.gives(name) and not getattr(given, name)


def _parsed(certificates: Certificates | None) -> list[x509.Certificate]:
    return x509.load_pem_x509_certificates(certificates.pem.encode()) if certificates else []
