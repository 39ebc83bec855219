"""Why an attempt failed, in words that a receiver's owner can act on."""

import errno
import http.client
import re
import ssl
from collections.abc import Callable
from urllib.parse import quote

from hookline.egress.urls import Url
from hookline.model.http import Response

_INCOMPLETE_CHAIN = (
    "comes from an unknown certificate authority, or its intermediate certificates were not sent"
)
# By OpenSSL's verification code.
_CERTIFICATE_FAULTS = {
    7: "has a signature that does not match its authority's key",
    9: "is not valid yet",
    10: "has expired, or one in its chain has",
    18: "is self-signed, so it comes from an unknown certificate authority",
    19: "comes from an unknown certificate authority",
    20: _INCOMPLETE_CHAIN,
    21: _INCOMPLETE_CHAIN,
    26: "is not meant for a server: its extended key usage lacks serverAuth",
    62: "is for another host name",
    64: "is for another host name: an IP address must be among its subject alternative names",
    66: "has a weak key. Use RSA of 2,048 bits or more, or ECDSA",
    67: "comes from an authority with a weak key",
    68: "is signed with a weak hash, such as SHA-1",
}
# By how OpenSSL's reason ends. Its beginning varies with the version of OpenSSL and of TLS.
_TLS_FAULTS = {
    ("WRONG_VERSION_NUMBER", "RECORD_LAYER_FAILURE", "PACKET_LENGTH_TOO_LONG", "UNKNOWN_PROTOCOL"): (
        "answers with plain HTTP, or something else that is not TLS, on port {port}. Check the URL's port"
    ),
    (
        "PROTOCOL_VERSION",
        "UNSUPPORTED_PROTOCOL",
    ): "speaks only an old protocol version. Enable TLS 1.2 or 1.3",
    ("CERTIFICATE_REQUIRED", "BAD_CERTIFICATE", "CERTIFICATE_UNKNOWN", "UNKNOWN_CA"): (
        "requires a client certificate that it trusts"
    ),
    ("UNRECOGNIZED_NAME",): "does not recognise that host name (SNI). Give it a certificate for the name",
    ("ALERT_INTERNAL_ERROR",): (
        "reported an internal error, as many servers do that have no certificate for the host name (SNI)"
    ),
    ("ALERT_ACCESS_DENIED",): "denied access during the handshake",
    ("DH_KEY_TOO_SMALL",): "uses a weak Diffie-Hellman key. Use 2,048 bits or more, or ECDHE ciphers",
    ("WRONG_SIGNATURE_TYPE",): "signs the handshake with a weak hash, such as SHA-1. Update its TLS library",
    ("LEGACY_RENEGOTIATION_DISABLED",): "lacks secure renegotiation (RFC 5746). Update its TLS library",
}
_OUR_ERRNOS = (errno.EMFILE, errno.ENFILE, errno.ENOMEM, errno.ENOBUFS)
_MAX_TARGET_LENGTH = 200
_URL_MARKS = "%/:@!$&()*+,;=?[]"


class NoAnswer(Exception):
    """The receiver's side kept a request from being answered. The message says how, and holds no secret."""


def is_our_fault(error: Exception) -> bool:
    """Running out of something on our side must not cost the customer an attempt."""
    return type(error) is OSError and error.errno in _OUR_ERRNOS


def explain(error: Exception, url: Url, seconds: float) -> str:
    match error:
        case NoAnswer():
            return str(error)
        case TimeoutError():
            return f"Timed out: no answer within {seconds:g} s. Answer first and do the work afterwards."
        case ConnectionRefusedError():
            return f"Connection refused: nothing is listening on {url.host}, port {url.port}."
        case ConnectionError() | ssl.SSLEOFError() | ssl.SSLZeroReturnError():
            return "The connection was closed before an answer came."
        case ssl.SSLError():  # TLS 1.3 refuses a client only after the handshake
            return explain_tls(error, url)
        case http.client.HTTPException():
            return "The answer was not valid HTTP."
    return f"Could not reach {url.host}: {getattr(error, 'strerror', None) or type(error).__name__}."


def explain_tls(error: ssl.SSLError, url: Url) -> str:
    if isinstance(error, ssl.SSLCertVerificationError):
        fault = _CERTIFICATE_FAULTS.get(error.verify_code, f"was refused: {error.verify_message}")
        return f"The TLS certificate of {url.host} {fault}."
    reason = getattr(error, "reason", None) or "no reason given"
    for endings, fault in _TLS_FAULTS.items():
        if reason.endswith(endings):
            return f"TLS failed: {url.host} {fault.format(port=url.port)}."
    return f"TLS failed with {url.host} ({reason})."


def explain_status(response: Response, redact: Callable[[str], str]) -> str:
    status, location = response.status or 0, response.headers.get("location", "")
    said = f"The endpoint answered HTTP {status} {http.client.responses.get(status, '')}".rstrip()
    if not 300 <= status < 400:
        return f"{said}."
    if target := _shown(location, redact):
        said = f"{said}, pointing to {target} "  # the space keeps the full stop out of a copied URL
        return f"{said}(redirects are not followed: subscribe the final URL)."
    return f"{said}. Redirects are not followed: subscribe the final URL."


def _shown(location: str, redact: Callable[[str], str]) -> str:
    """Without the password, query and fragment, which is where sign-in pages put their tokens."""
    path, *hidden = re.split(r"[?#;]", re.sub(r"(?<=//)[^/?#]*@", "", location.strip()), maxsplit=1)
    target = quote(redact(path), _URL_MARKS, encoding="latin-1", errors="replace")
    return target[:_MAX_TARGET_LENGTH] + ("…" if hidden or len(target) > _MAX_TARGET_LENGTH else "")
