"""Certificates and keys as people paste them. No refusal repeats its input."""

import re
from base64 import b64decode, b64encode
from contextlib import suppress
from dataclasses import dataclass
from typing import Literal

from cryptography import x509
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric.types import PublicKeyTypes
from cryptography.hazmat.primitives.serialization import pkcs7

from hookline.model.credentials import Certificates, CertificateSummary
from hookline.model.errors import Invalid, LimitExceeded
from hookline.model.times import HOUR, SECOND, Millis, iso
from hookline.wire import der
from hookline.wire.private_keys import ENCRYPTED, PrivateKey, read_key

# Each batch of deliveries reads them with the subscription.
MAX_PEM_BYTES = 16_000
_MAX_BLOCKS = 20
_BLOCK = re.compile(r"- ?BEGIN ([A-Z0-9 .#]{1,40}?) ?-(.*?)- ?END \1 ?-", re.DOTALL)
_CERTIFICATES = (
    "CERTIFICATE",
    "X509 CERTIFICATE",
    "TRUSTED CERTIFICATE",
    "PKCS7",
    "PKCS #7 SIGNED DATA",
    "CMS",
)
_NAME_PARTS = {"550403": "CN", "550406": "C", "550407": "L", "550408": "ST", "55040a": "O", "55040b": "OU"}
# What people give in place of a certificate, by how its label ends.
_ADVICE = {
    "REQUEST": "Give the certificate issued for it, as by `openssl x509 -req -in FILE -CA CA -CAkey KEY`",
    "PUBLIC KEY": "Give the certificate, or the private key as `openssl pkey -in KEY` writes it",
    "PARAMETERS": "Give the private key as `openssl pkey -in KEY` writes it",
}


@dataclass(frozen=True, repr=False)
class Pem:
    certificates: list[x509.Certificate]
    key: PrivateKey | None


def read_pem(text: str, field: str) -> Pem:
    """Line breaks may be of any kind, escaped or lost. Text around the blocks is passed over."""
    blocks = _blocks(_plain(text), field)
    found = (_certificates(body, field) for label, body in blocks if label in _CERTIFICATES)
    certificates = list(dict.fromkeys(each for some in found for each in some))
    keys = {"".join(body.split()): label for label, body in blocks if label.endswith("PRIVATE KEY")}
    if len(keys) > 1:
        raise Invalid("holds more than one private key", field)
    if not (certificates or keys):
        label = blocks[0][0]
        advice = next((f". {advice}" for ending, advice in _ADVICE.items() if label.endswith(ending)), "")
        raise Invalid(f"holds a {label}, which is neither a certificate nor a private key{advice}", field)
    return Pem(certificates, next((_key(label, body, field) for body, label in keys.items()), None))


def chain_for(key: PublicKeyTypes, certificates: list[x509.Certificate]) -> list[x509.Certificate] | None:
    """The key's own certificate first, then each one's issuer. None if the key has none among them."""
    own = [each for each in certificates if each.public_key() == key]
    if not own:
        return None
    chain = [max(own, key=lambda each: each.not_valid_after_utc)]
    others = [each for each in certificates if each not in own]
    while issuer := next(
        (each for each in others if _name(each, "subject") == _name(chain[-1], "issuer")), None
    ):
        others.remove(issuer)
        chain.append(issuer)
    return chain + others


def stored(certificates: list[x509.Certificate], now: Millis, field: str) -> Certificates:
    """Refuses any that is not valid at `now`."""
    summaries = tuple(map(_summary, certificates))
    for certificate, summary in zip(certificates, summaries, strict=True):
        if summary.expires_at <= now:
            raise Invalid(f"has expired: {summary.subject} was valid until {iso(summary.expires_at)}", field)
        starts_at = int(certificate.not_valid_before_utc.timestamp()) * SECOND
        if starts_at > now + HOUR:  # the issuer's clock may be ahead
            raise Invalid(f"is not valid yet: {summary.subject} starts at {iso(starts_at)}", field)
    pem = b"".join(each.public_bytes(serialization.Encoding.PEM) for each in certificates)
    if len(pem) > MAX_PEM_BYTES:
        raise LimitExceeded(f"is larger than the limit of {MAX_PEM_BYTES // 1000} KB", field)
    return Certificates(pem.decode(), summaries)


def _plain(text: str) -> str:
    if "BEGIN" not in text:
        with suppress(ValueError):  # Kubernetes and CI variables hold a whole file in base64
            text = b64decode(text).decode()
    text = re.sub(r"\\{1,2}[rn]", "\n", text)
    return re.sub("[\u2010-\u2015]", "-", text)


def _blocks(text: str, field: str) -> list[tuple[str, str]]:
    """At least one label, each with its base64."""
    if "BEGIN " not in text:
        return _der_blocks(_decoded(text), field)
    if text.count("BEGIN ") > _MAX_BLOCKS:
        raise LimitExceeded(f"holds more than the limit of {_MAX_BLOCKS} certificates", field)
    blocks = _BLOCK.findall(text)
    if len(blocks) < text.count("-BEGIN ") or not blocks:
        raise Invalid("is cut short: a -----BEGIN line lacks its -----END line", field)
    return blocks


def _der_blocks(content: bytes, field: str) -> list[tuple[str, str]]:
    """For a binary file in base64, which is also what a block is without its first and last lines."""
    blocks = []
    for element in der.elements(content)[:_MAX_BLOCKS]:
        match [part.tag for part in element.parts]:
            case [der.INTEGER, der.SEQUENCE] | [der.INTEGER, der.SEQUENCE, der.SEQUENCE]:
                raise Invalid(
                    "is a PKCS#12 file. Convert it with `openssl pkcs12 -in FILE -nodes`, "
                    "adding `-legacy` for an old one",
                    field,
                )
            case [der.SEQUENCE, der.OCTETS]:
                raise Invalid(ENCRYPTED, field)
            case [der.INTEGER, _, _, *_]:
                blocks.append(("PRIVATE KEY", b64encode(element.whole).decode()))
            case [der.SEQUENCE, der.SEQUENCE, der.BITS] | [der.OID, _]:
                blocks.append(("CERTIFICATE", b64encode(element.whole).decode()))
    if not blocks:
        raise Invalid(
            "is not PEM: it has no line such as -----BEGIN CERTIFICATE-----. Give a file's content, as "
            "`openssl x509 -in FILE` or `openssl pkey -in KEY` writes it",
            field,
        )
    return blocks


def _decoded(body: str) -> bytes:
    """Empty if it is not base64."""
    try:
        return b64decode(body.encode("ascii", "ignore"))
    except ValueError:
        return b""


def _certificates(body: str, field: str) -> list[x509.Certificate]:
    try:
        first = der.elements(_decoded(body))[0]  # OpenSSL's trust settings may follow it
        if first.parts[0].tag == der.OID:
            certificates = _bundled(first, field)
        else:
            certificates = [x509.load_der_x509_certificate(first.whole)]
        for each in certificates:  # each part is parsed when it is first used
            _ = each.public_key(), _name(each, "issuer"), each.not_valid_before_utc, _summary(each)
    except Invalid:
        raise
    except Exception:  # the parser raises KeyError and TypeError too, and promises no list
        raise Invalid(
            "holds a damaged certificate, or one for a kind of key that TLS does not use. "
            "Copy it again, whole, as `openssl x509 -in FILE` writes it",
            field,
        ) from None
    return certificates


def _bundled(bundle: der.Element, field: str) -> list[x509.Certificate]:
    if bundle.parts[0].content == der.NETSCAPE_SEQUENCE:
        raise Invalid("is a Netscape sequence. Convert it with `openssl nseq -in FILE`", field)
    return pkcs7.load_der_pkcs7_certificates(bundle.whole)


def _key(label: str, body: str, field: str) -> PrivateKey:
    if "ENCRYPTED" in label or "Proc-Type:" in body:
        raise Invalid(ENCRYPTED, field)
    if label.startswith("OPENSSH"):
        raise Invalid("holds an SSH key. Convert a copy with `ssh-keygen -p -N '' -m PKCS8 -f KEY`", field)
    return read_key(_decoded(body), field)


def _summary(certificate: x509.Certificate) -> CertificateSummary:
    subject = _name(certificate, "subject")[:256] or "(no subject)"
    return CertificateSummary(subject, int(certificate.not_valid_after_utc.timestamp()) * SECOND)


def _name(certificate: x509.Certificate, whose: Literal["subject", "issuer"]) -> str:
    try:
        return (certificate.subject if whose == "subject" else certificate.issuer).rfc4514_string()
    except ValueError:
        # Older settings of OpenSSL write a letter such as é in Latin-1, which the parser takes for damage.
        fields = der.elements(certificate.tbs_certificate_bytes)[0].parts
        _, issuer, _, subject, *_ = (each for each in fields if each.tag == der.SEQUENCE)
        pairs = [
            pair.parts for group in (subject if whose == "subject" else issuer).parts for pair in group.parts
        ]
        if all(text.tag != der.TELETEX or text.content.isascii() for _, text in pairs):
            raise
        parts = (
            (_NAME_PARTS.get(oid.content.hex()), text.content.decode("latin-1")) for oid, text in pairs[::-1]
        )
        return ",".join(f"{name}={text}" for name, text in parts if name)
