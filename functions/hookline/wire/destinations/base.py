"""What a destination module provides, and what it is given."""

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field
from urllib.parse import urlencode, urlsplit

import msgspec
from msgspec import Struct

from hookline.model.event.catalogue import Severity
from hookline.model.event.events import Event
from hookline.model.http import Request, Response
from hookline.model.times import Millis

# How every vendor's schedule ends. It outlasts a day's outage, and sends nothing much staler than that.
LATER_WAITS = (1800, 3600, 7200, 14_400, 28_800, 28_800)
# Deliveries that were throttled together must not all come back together.
JITTER = 0.1


@dataclass(frozen=True)
class Setting:
    """One text field of a subscription's `destination`."""

    name: str
    label: str
    help: str = ""
    required: bool = False
    secret: bool = False  # sealed, and never read back
    choices: tuple[str, ...] = ()
    pattern: str = r"[^\x00-\x1f\x7f]{1,256}"  # the whole value must match


@dataclass(frozen=True)
class Notice:
    """An event, with what the catalogue and the subscription say about it."""

    event: Event
    now: Millis
    severity: Severity = "info"
    priority: str | None = None  # the catalogue's value for this destination, unless severity was overridden
    description: str = ""
    # Set for both types of a pair in which one resolves the other.
    opening_type: str | None = None
    key_field: str | None = None
    product: str = "Hookline"
    webhook_body: bytes | None = None  # what a webhook would get; None if no vendor would have room for it

    @property
    def resolves(self) -> bool:
        return self.opening_type not in (None, self.event.event_type)

    def rank(self, by_severity: Mapping[Severity, str], valid: Collection[str]) -> str:
        """The catalogue's priority if the vendor knows it, else the one that the severity implies."""
        return self.priority if self.priority and self.priority in valid else by_severity[self.severity]


@dataclass(frozen=True)
class Target:
    """Where to send, with the settings' secrets opened."""

    url: str = field(repr=False)
    settings: Mapping[str, str] = field(repr=False)

    def url_with(self, path: str = "", **query: str) -> str:
        """Adds to the URL's path and query, keeping what it has of either."""
        url = urlsplit(self.url)
        queries = filter(None, (url.query, urlencode(query)))
        return url._replace(path=url.path.rstrip("/") + path, query="&".join(queries), fragment="").geturl()


class Lookup(Struct, frozen=True):
    """Asks a vendor that does not deduplicate whether an earlier request got through."""

    request: Callable[[Notice, Target], Request]
    found: Callable[[bytes], bool | None]  # given a 2xx's body; None if that is not the vendor's answer


@dataclass(frozen=True, kw_only=True)
class Destination:
    type: str
    label: str
    request: Callable[[Notice, Target], Request]
    settings: tuple[Setting, ...] = ()
    check: Callable[[Mapping[str, str]], None] = lambda settings: None  # raises `Invalid` if they clash
    # Warnings about the URL and the settings that a request gives. None repeats a secret.
    slips: Callable[[str | None, Mapping[str, str]], Iterable[str]] = lambda url, settings: ()
    url_help: str = ""
    secret_url: bool = False
    default_url: Callable[[Mapping[str, str]], str] | None = None  # from the settings that are not secret
    lookup: Lookup | None = None
    # The settings that OAuth2 takes the place of. With none, the vendor does not take OAuth2.
    replaced_by_oauth2: tuple[str, ...] = ()

    rate_limit_per_second: float | None = None
    waits: tuple[int, ...]  # seconds between attempts

    # Given a 2xx, which a sign-in page, a proxy or a mistyped URL can give too.
    confirms: Callable[[Response], bool]
    unconfirmed_help: str = "Check the URL."
    # For a vendor that reports a failure's status in the body of a 2xx.
    status_of: Callable[[Response], int | None] = lambda response: response.status
    final_statuses: frozenset[int] = frozenset()
    # Given a 429 and the time: the wait that the vendor's own headers ask for, beside `Retry-After`.
    throttled_for: Callable[[Response, Millis], Millis] = lambda response, now: 0


def post_json(url: str, body: Mapping[str, object], headers: Mapping[str, str] | None = None) -> Request:
    return Request(url, {"Content-Type": "application/json", **(headers or {})}, msgspec.json.encode(body))
