"""URLs as people paste them."""

import re
import socket
from dataclasses import dataclass, field
from functools import lru_cache
from ipaddress import IPv4Address, IPv6Address
from urllib.parse import quote, unquote, urlsplit

from hookline.model.errors import InvalidUrl, LimitExceeded

Address = IPv4Address | IPv6Address

MAX_URL_LENGTH = 2048
_DEFAULT_PORTS = {"https": 443, "http": 80}
_HOST_NAME = re.compile(r"([a-z0-9_-]{1,63}\.)*[a-z0-9_-]{1,63}")
_ENDS_IN_NUMBER = re.compile(r"(.*\.)?([0-9]+|0x[0-9a-f]*)")
_URL_MARKS = "%/:@!$&'()*+,;=?[]"
# Copying from a page or a chat brings these along unseen.
_INVISIBLE = "\ufeff\u200b\u200e\u200f"


@dataclass(frozen=True)
class Url:
    scheme: str
    host: str  # ASCII, lower case, no brackets
    port: int
    target: str = field(repr=False)  # path and query
    address: Address | None = None  # when the host is one
    credentials: tuple[str, str] | None = field(default=None, repr=False)

    @property
    def authority(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return host if self.port == _DEFAULT_PORTS[self.scheme] else f"{host}:{self.port}"

    @property
    def origin(self) -> str:
        return f"{self.scheme}://{self.authority}"

    def __str__(self) -> str:
        return self.origin + self.target


@lru_cache(maxsize=1024)
def parse_url(text: str) -> Url:
    """No refusal repeats the URL, which may hold a password or be a secret itself."""
    text = text.strip().strip(_INVISIBLE).strip()
    if re.search(r"[\x00-\x1f\x7f\\]", text):
        raise InvalidUrl("cannot hold a line break, a backslash or a control character", "url")
    try:
        parts = urlsplit(text)
        port = parts.port
    except ValueError:
        raise InvalidUrl("has a malformed host or port", "url") from None
    if parts.scheme not in _DEFAULT_PORTS:
        raise InvalidUrl("must start with https://", "url")
    if not parts.hostname or port == 0:
        raise InvalidUrl("needs a host, such as https://example.com/webhooks", "url")
    written = parts.hostname
    host, address = read_host(written if ":" in written else unquote(written))
    if address and "%" in written.partition(":")[0]:
        raise InvalidUrl("has an address that is written with % escapes", "url")
    target = quote(parts.path or "/", _URL_MARKS) + (
        f"?{quote(parts.query, _URL_MARKS)}" if parts.query else ""
    )
    has_credentials = parts.username or parts.password
    # An escape that is not UTF-8 still stands for its byte.
    user, password = (
        unquote(each or "", errors="surrogateescape") for each in (parts.username, parts.password)
    )
    credentials = (user, password) if has_credentials else None
    return Url(parts.scheme, host, port or _DEFAULT_PORTS[parts.scheme], target, address, credentials)


def check_length(text: str) -> None:
    if len(text.strip()) > MAX_URL_LENGTH:
        raise LimitExceeded(f"is longer than the limit of {MAX_URL_LENGTH:,} characters", "url")


def read_host(host: str) -> tuple[str, Address | None]:
    """A host's one spelling, and the address if it is one."""
    address: Address
    try:
        if ":" in host:
            address = IPv6Address(host.partition("%")[0])
            return str(address), address
        if not host.isascii():
            host = _in_ascii(host)
        host = host.lower().removesuffix(".")
        if len(host) > 253 or not _HOST_NAME.fullmatch(host):
            raise ValueError
        if _ENDS_IN_NUMBER.fullmatch(host):  # 2130706433, 0x7f.1 and 0177.0.0.1 are all addresses
            address = IPv4Address(socket.inet_aton(host))
            return str(address), address
    except (ValueError, OSError):
        raise InvalidUrl("has a host that is neither a name nor an address", "url") from None
    return host, None


def _in_ascii(host: str) -> str:
    """As curl does it. IDNA 2008 alone would refuse a name that holds an underscore or an emoji."""
    import idna

    labels = idna.uts46_remap(host, std3_rules=False).split(".")
    return ".".join(_ascii_label(label) for label in labels)


def _ascii_label(label: str) -> str:
    import idna

    if label.isascii():
        return label
    if not label.isprintable():  # some scripts need a joiner, and IDNA knows where
        return idna.alabel(label).decode()
    return f"xn--{label.encode('punycode').decode()}"
