"""Reading a signature header, and checking what it holds against one secret."""

import base64
import hmac
import re

from hookline.wire.profile import Signature
from hookline.wire.signing import HMAC_PREFIX, PRIVATE_PREFIX, PUBLIC_PREFIX, Secret, decoded, sign, unwrapped

_PUBLIC_KEY = re.compile(rf"(?<![A-Za-z0-9+/_-]){PUBLIC_PREFIX}[A-Za-z0-9+/=]*")


def readings_of(secret: str, scheme: Signature) -> set[str]:
    """As it is, since a secret from another profile may be any text; and as the API would tidy it."""
    given = checked_secret(secret, scheme)
    tidied = unwrapped(given.strip()) if scheme.key == "whsec-base64" else given
    # A line end can be part of a plain secret. Under a scheme with public keys, it must not hide one.
    exact = secret if scheme.key != "whsec-base64" and not scheme.ed25519_format else given
    return {given, exact, checked_secret(tidied, scheme)}


def checked_secret(secret: str, scheme: Signature) -> str:
    """Raises `ValueError` for a secret that cannot be right. With an empty one, anyone could sign."""
    secret = secret.strip("\r\n") if isinstance(secret, str) else ""
    if scheme.ed25519_format and (public := _PUBLIC_KEY.search(secret)):
        secret = public[0]  # with any text around it, it would be taken for a shared secret that all know
    if secret.strip() in ("", HMAC_PREFIX):
        raise ValueError("the signing secret must be a string, and not an empty one")
    if scheme.ed25519_format and secret.startswith(PRIVATE_PREFIX):
        raise ValueError(f"that is a private key; verify with the public one, which starts {PUBLIC_PREFIX}")
    if _is_public_key(secret, scheme) and len(decoded(secret, PUBLIC_PREFIX) or b"") != 32:
        raise ValueError(f"a public key is {PUBLIC_PREFIX} and the base64 of 32 bytes")
    return secret


def split_header(header: str, scheme: Signature) -> tuple[str | None, str] | None:
    """The timestamp, where the prefix has one, and the signatures. None if the prefix is not there."""
    pattern = "([0-9]+)".join(map(re.escape, scheme.prefix.split("{timestamp}")))
    prefix = re.match(pattern, header)
    return (next(iter(prefix.groups()), None), header[prefix.end() :]) if prefix else None


def is_signed(text: bytes, signatures: str, secret: str, scheme: Signature) -> bool:
    if scheme.ed25519_format and _is_public_key(secret, scheme):
        offered = _values(signatures, scheme.ed25519_format, scheme)
        return any(_fits_public_key(text, each, secret, scheme) for each in offered)
    (expected,) = _values(sign(scheme, Secret(secret), text), scheme.format, scheme)
    return any(hmac.compare_digest(each, expected) for each in _values(signatures, scheme.format, scheme))


def _is_public_key(secret: str, scheme: Signature) -> bool:
    return scheme.ed25519_format is not None and secret.startswith(PUBLIC_PREFIX)


def _values(signatures: str, template: str, scheme: Signature) -> list[str]:
    """The encoded signatures that have the template's form. Those of other versions are passed over."""
    before, after = map(re.escape, template.split("{signature}"))
    digits = "[0-9a-f]+" if scheme.encoding == "hex" else "[0-9A-Za-z+/]+={0,2}"
    separator = re.escape(scheme.separator) if scheme.separator else "(?!)"
    return re.findall(rf"(?:\A|{separator}){before}({digits}){after}(?={separator}|\Z)", signatures)


def _fits_public_key(text: bytes, signature: str, public_key: str, scheme: Signature) -> bool:
    from cryptography.exceptions import InvalidSignature
    from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PublicKey

    key = Ed25519PublicKey.from_public_bytes(decoded(public_key, PUBLIC_PREFIX) or b"")
    try:
        key.verify(
            bytes.fromhex(signature) if scheme.encoding == "hex" else base64.b64decode(signature), text
        )
    except (InvalidSignature, ValueError):
        return False
    return True
