"""The TLS handshake, and the true cause when it fails."""

import socket
import ssl
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import certifi

from hookline.egress.deadline import Deadline
from hookline.egress.failures import NoAnswer, explain_tls, is_our_fault
from hookline.egress.urls import Url

# A server says no more than this, or just hangs up, when it likes neither our versions nor our ciphers.
_VAGUE_ALERTS = ("HANDSHAKE_FAILURE", "INSUFFICIENT_SECURITY")
_DIAGNOSIS_SECONDS = 1.0
_OLD_VERSIONS = {"SSLv3": "SSL 3", "TLSv1": "TLS 1.0", "TLSv1.1": "TLS 1.1"}
_GOOD_CIPHERS = (
    "Enable TLS 1.3, or ciphers with forward secrecy such as ECDHE-RSA-AES128-GCM-SHA256 "
    "or ECDHE-ECDSA-AES128-GCM-SHA256"
)


def new_context(ca_file: Path | None = None) -> ssl.SSLContext:
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.minimum_version = ssl.TLSVersion.TLSv1_2
    context.load_verify_locations(certifi.where())
    if ca_file:
        context.load_verify_locations(ca_file)
    return context


def shake_hands(
    sock: socket.socket,
    context: ssl.SSLContext,
    url: Url,
    deadline: Deadline,
    reconnect: Callable[[float], socket.socket],
) -> ssl.SSLSocket:
    """Takes over `sock`. `reconnect` opens another to the same address, within so many seconds."""
    with sock:  # once wrapped, it has nothing left to close
        secured = context.wrap_socket(sock, server_hostname=url.host, do_handshake_on_connect=False)
    try:
        secured.settimeout(deadline.left())  # Python applies this to the handshake as a whole
        secured.do_handshake()
    except OSError as error:
        with secured:
            cipher_was_agreed = secured.cipher() is not None
        if is_our_fault(error):
            raise
        if isinstance(error, TimeoutError):
            cause = f"Timed out: {url.host} did not finish the TLS handshake within {deadline.seconds:g} s."
        elif isinstance(error, ssl.SSLError) and not _is_vague(error):
            cause = explain_tls(error, url)
        elif cipher_was_agreed:
            # All that is left for a TLS 1.2 server to dislike by then is our empty list of certificates.
            cause = f"TLS failed: {url.host} ended the handshake as if it requires a client certificate."
        else:
            choice = _servers_choice(url, reconnect, deadline.at_most(_DIAGNOSIS_SECONDS))
            cause = f"TLS failed: {url.host} {_mismatch(choice, context, error)}."
        raise NoAnswer(cause) from None
    if not (context.check_hostname or _is_for(url.host, secured.getpeercert() or {})):
        secured.close()
        raise NoAnswer(f"The TLS certificate of {url.host} is for another host name.")
    return secured


def library_can_check(host: str) -> bool:
    """OpenSSL matches no wildcard to a name with an underscore. curl and browsers do."""
    return "_" not in host


def _is_for(host: str, certificate: dict[str, Any]) -> bool:
    """For a certificate whose chain is verified. A wildcard is one whole label, before two or more."""
    names = [name for kind, name in certificate.get("subjectAltName", ()) if kind == "DNS"]
    if not names:
        subject = (pair for part in certificate.get("subject", ()) for pair in part)
        names = [name for kind, name in subject if kind == "commonName"]
    parent = host.partition(".")[2]
    fitting = {host, f"*.{parent}"} if "." in parent else {host}
    return any(name.isascii() and name.lower() in fitting for name in names)


def _is_vague(error: ssl.SSLError) -> bool:
    hung_up = isinstance(error, ssl.SSLEOFError | ssl.SSLZeroReturnError | ssl.SSLSyscallError)
    return hung_up or (error.reason or "").endswith(_VAGUE_ALERTS)


def _mismatch(choice: tuple[str, str] | None, ours: ssl.SSLContext, error: OSError) -> str:
    if choice:
        version, cipher = choice
        if version in _OLD_VERSIONS:
            return f"speaks only the old protocol version {_OLD_VERSIONS[version]}. Enable TLS 1.2 or 1.3"
        if cipher not in {each["name"] for each in ours.get_ciphers()}:
            return f"accepts only outdated ciphers, such as {cipher}. {_GOOD_CIPHERS}"
    if "ALERT" not in (getattr(error, "reason", None) or ""):
        return "closed the connection during the handshake. Check that it serves HTTPS for this name (SNI)"
    return (
        "refused the handshake. Check that it has a certificate for this host name (SNI), "
        "and a cipher such as ECDHE-RSA-AES128-GCM-SHA256"
    )


def _servers_choice(
    url: Url, reconnect: Callable[[float], socket.socket], deadline: Deadline
) -> tuple[str, str] | None:
    """The version and cipher that the server picks when offered all of them. No request is sent."""
    with (
        suppress(OSError),
        reconnect(deadline.left()) as sock,
        _offering_everything().wrap_socket(
            sock, server_hostname=url.host, do_handshake_on_connect=False
        ) as probe,
    ):
        probe.settimeout(deadline.left())
        probe.do_handshake()
        return probe.version() or "", (probe.cipher() or ("",))[0]
    return None


@cache
def _offering_everything() -> ssl.SSLContext:
    """Only ever for a diagnosis: it verifies nothing."""
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
    context.minimum_version = ssl.TLSVersion.MINIMUM_SUPPORTED
    context.set_ciphers("ALL:@SECLEVEL=0")
    return context
