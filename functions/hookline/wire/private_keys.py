"""A client's private key, checked in a time that the key cannot choose.

OpenSSL's own checks test primes and raise to powers of any size, which a crafted key makes last for minutes.
"""

from base64 import encodebytes
from dataclasses import dataclass

from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec, padding, rsa
from cryptography.hazmat.primitives.asymmetric.types import PublicKeyTypes

from hookline.model.errors import Invalid
from hookline.wire import der

ENCRYPTED = "holds an encrypted key. Remove its passphrase with `openssl pkey -in KEY`"
_DAMAGED = "holds a damaged key. Copy it again, whole, as `openssl pkey -in KEY` writes it"
_MAKE_ANOTHER = "Make another with `openssl genpkey -algorithm RSA`, and have a certificate issued for it"
_UNSUITED = f"must hold an RSA key of 2,048 to 4,096 bits, or an ECDSA or EdDSA key. {_MAKE_ANOTHER}"
# Each handshake with a larger key is slow.
_RSA_BITS = range(2048, 4097)
_MAX_BYTES = 8000  # three times the largest such key, and in PEM it still fits a pipe


@dataclass(frozen=True, repr=False)
class PrivateKey:
    public: PublicKeyTypes
    pem: str  # PKCS#8


def read_key(text: bytes, field: str) -> PrivateKey:
    """From PKCS#8, PKCS#1 or SEC 1, in DER."""
    try:
        if len(text) > _MAX_BYTES:
            raise Invalid(_UNSUITED, field)
        (outer,) = der.elements(text)
        algorithm = _algorithm(outer.parts, field)
        key = serialization.load_der_private_key(text, None, unsafe_skip_rsa_key_validation=True)
        if isinstance(key, rsa.RSAPrivateKey):
            _check_rsa(key, field)
        elif isinstance(key, ec.EllipticCurvePrivateKey):
            signed = key.sign(b"", ec.ECDSA(hashes.SHA256()))
            key.public_key().verify(signed, b"", ec.ECDSA(hashes.SHA256()))
        if algorithm != der.RSA_PSS:  # written anew, that would become plain RSA and not fit its certificate
            form = serialization.Encoding.DER, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
            text = key.private_bytes(*form)
        pem = f"-----BEGIN PRIVATE KEY-----\n{encodebytes(text).decode()}-----END PRIVATE KEY-----\n"
        return PrivateKey(key.public_key(), pem)
    except Invalid:
        raise
    except UnsupportedAlgorithm:
        raise Invalid(f"holds a key on a curve that TLS does not use. {_MAKE_ANOTHER}", field) from None
    except Exception:  # the parser promises no list of what it raises
        raise Invalid(_DAMAGED, field) from None


def _algorithm(parts: list[der.Element], field: str) -> bytes:
    """Refuses DSA and Diffie-Hellman keys unread, since merely loading one computes with its numbers."""
    if parts[1].tag == der.OCTETS:
        return der.EC
    if parts[1].tag == der.SEQUENCE:
        algorithm = parts[1].parts[0].content
        if algorithm not in (der.RSA, der.RSA_PSS, der.EC, der.ED25519, der.ED448):
            raise Invalid(_UNSUITED, field)
        if algorithm not in (der.RSA, der.RSA_PSS):
            return algorithm
        numbers = der.elements(parts[2].content)[0].parts
    else:
        algorithm, numbers = der.RSA, parts
    if len(numbers) < 9:  # DSA's own form has six
        raise Invalid(_UNSUITED, field)
    if numbers[-1].tag == der.SEQUENCE:
        raise Invalid(f"holds an RSA key with more than two primes. {_MAKE_ANOTHER}", field)
    return algorithm


def _check_rsa(key: rsa.RSAPrivateKey, field: str) -> None:
    """The numbers are held to the modulus's size and to each other before one signature is tried."""
    if key.key_size not in _RSA_BITS:
        raise Invalid(_UNSUITED, field)
    own = key.private_numbers()
    n, e, p, q = own.public_numbers.n, own.public_numbers.e, own.p, own.q
    is_sound = (
        all(1 < each < n for each in (e, p, q, own.d))
        and p * q == n
        and n % 2 == 1
        and (own.dmp1, own.dmq1, own.iqmp) == (own.d % (p - 1), own.d % (q - 1), pow(q, -1, p))
        and e * own.dmp1 % (p - 1) == e * own.dmq1 % (q - 1) == 1
    )
    if not is_sound:
        raise Invalid(_DAMAGED, field)
    scheme = padding.PKCS1v15(), hashes.SHA256()
    key.public_key().verify(key.sign(b"", *scheme), b"", *scheme)
