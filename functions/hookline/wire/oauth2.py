"""OAuth2's client credentials grant (RFC 6749, section 4.4): the request for a token, and its answer.

Real servers bend the RFC, so a token is taken wherever a person with curl would find one.
"""

import html
import re
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, Literal
from urllib.parse import parse_qsl, quote, urlencode

from hookline.model.credentials import OAuth2
from hookline.model.http import Request, Response
from hookline.model.times import DAY, HOUR, MINUTE, SECOND, Millis
from hookline.wire.headers import basic_auth
from hookline.wire.reasons import by_plain_name, is_page, loose_json, reason_among, reason_in

# The id and the secret go in a Basic header, percent-encoded or as `curl -u` sends them, or in the form.
Style = Literal["encoded", "plain", "body"]
_STYLE_NAMES = {"encoded": "percent-encoded", "plain": "not percent-encoded", "body": "in the body"}

# A token that ends sooner than we guess is replaced when the receiver refuses it.
_ASSUMED_LIFETIME = HOUR
_MAX_LIFETIME = DAY
_MAX_ANSWER_BYTES = 128 * 1024  # other tokens and long lists of scopes may come with ours
_MAX_TOKEN_LENGTH = 16 * 1024
_TOKEN = re.compile(r"[\x21-\x7e][\x20-\x7e]*")
_MAY_BE_TOKEN = re.compile(r"(?<!\S)(?=\S*\d)\S{16,}")
_SECONDS = re.compile(r"\s*(\d{1,15}(?:\.\d{0,30})?(?:[eE]\+?\d)?)\s*", re.ASCII)
_XML_FIELD = re.compile(
    r"<((?:\w{1,40}:)?(\w{1,40}))(?:\s[^<>]*)?>(?:\s*+<!\[CDATA\[([^<]*?)]]>\s*|([^<]*))</\1>"
)
_MAX_ENVELOPES = 3
# A request with one of these must prove that it holds a key. Any other label is some name for Bearer.
_BOUND_TYPES = ("mac", "dpop", "pop")
# With these the server has understood who is asking.
_NOT_ABOUT_CREDENTIALS = ("invalid_scope", "invalid_target", "invalid_resource", "unsupported_grant_type")


@dataclass(frozen=True)
class Token:
    text: str = field(repr=False)
    issued_at: Millis
    stated_lifetime: Millis | None

    @property
    def lifetime(self) -> Millis:
        return _ASSUMED_LIFETIME if self.stated_lifetime is None else min(self.stated_lifetime, _MAX_LIFETIME)

    def is_refused_by(self, response: Response, now: Millis) -> bool:
        """Gateways answer 403 to a token that has ended, and also to a sound one that lacks a right.

        Tokens can be rationed or billed, so one that should still be good is replaced at most once a minute.
        """
        if response.status == 403 and (self.stated_lifetime is None or now - self.issued_at >= MINUTE):
            return True
        challenge = response.headers.get("www-authenticate", "")
        return response.status == 401 or (response.status in (400, 403) and "invalid_token" in challenge)


class NoToken(Exception):
    """The message goes on from "The token endpoint", and may quote that endpoint."""

    def __init__(self, message: str, *, may_be_style: bool = False) -> None:
        """`may_be_style` says that the credentials might pass if they were sent in another way."""
        super().__init__(message)
        self.may_be_style = may_be_style


def styles_for(auth: OAuth2, client_secret: str) -> list[Style]:
    """In the order to try. Section 2.3.1 asks for the first, and many servers take only another."""
    if auth.client_auth == "body":
        return ["body"]
    differ = any(quote(each, safe="") != each for each in (auth.client_id, client_secret))
    return ["encoded", "plain", "body"] if differ else ["encoded", "body"]


def token_request(auth: OAuth2, client_secret: str, style: Style) -> Request:
    form = {"grant_type": "client_credentials", "scope": auth.scope, "audience": auth.audience}
    headers = {"Content-Type": "application/x-www-form-urlencoded", "Accept": "application/json"}
    if style == "body":
        form |= {"client_id": auth.client_id, "client_secret": client_secret}
    elif style == "plain":
        headers["Authorization"] = basic_auth(auth.client_id, client_secret)
    else:
        headers["Authorization"] = basic_auth(quote(auth.client_id, safe=""), quote(client_secret, safe=""))
    given = {name: value for name, value in form.items() if value} | dict(auth.parameters)
    body = urlencode([*given.items(), *(("resource", each) for each in _resources(auth.resource or ""))])
    return Request(
        auth.token_url, headers, body.encode(), needs_body=True, max_answer_bytes=_MAX_ANSWER_BYTES
    )


def told_in_turn(refusals: dict[Style, NoToken]) -> str:
    """Which style the server meant to take is not known, so each answer that differs is told."""
    styles = {str(refusal): style for style, refusal in reversed(refusals.items())}
    first, *later = dict.fromkeys(map(str, refusals.values()))
    return " ".join(
        [first, *(f"With the credentials {_STYLE_NAMES[styles[each]]}, it {each}" for each in later)]
    )


def _resources(text: str) -> list[str]:
    """RFC 8707 repeats the parameter for each URI. AD FS takes a name, which may hold spaces."""
    return text.split() if all(":" in each for each in text.split()) else [text]


def token_in(response: Response, now: Millis) -> Token:
    if response.status is None:
        raise NoToken(f"gave no answer. {response.error}")
    answered, answer = f"answered HTTP {response.status}", _parsed(response.body)
    fields = _holder_of_token(answer)
    text = fields.get("accesstoken") or fields.get("token")
    if not (response.ok and isinstance(text, str) and text.strip()):
        reason = reason_among(answer) or ("" if text else _other_reason(response))  # that would quote it
        if response.ok:
            reason = _MAY_BE_TOKEN.sub("…", reason)
        is_refusal = (response.status // 100 == 4 and response.status != 429) or (
            response.ok and bool(reason)
        )
        may_be_style = is_refusal and not reason.startswith(_NOT_ABOUT_CREDENTIALS)
        raise NoToken(answered + (f": {reason}." if reason else _lack(response)), may_be_style=may_be_style)
    if response.truncated and loose_json(response.body) is None:
        raise NoToken(f"{answered}, but its answer was cut short.")
    if str(fields.get("tokentype")).strip().lower() in _BOUND_TYPES:
        raise NoToken(f"{answered} with a token that is not of the type Bearer.")
    text = re.sub(r"^bearer +", "", text.strip(), flags=re.IGNORECASE)
    if len(text) > _MAX_TOKEN_LENGTH:
        raise NoToken(f"{answered} with a token of over 16 KB, which a receiver would refuse or cut short.")
    if not _TOKEN.fullmatch(text):
        raise NoToken(f"{answered} with a token that cannot go in a header.")
    return Token(text, now, _lifetime(fields, now))


def _parsed(body: bytes) -> dict[str, Any]:
    """By what the body is, since servers mislabel it."""
    if (answer := loose_json(body)) is not None:
        first = answer[0] if isinstance(answer, list) and answer else answer
        return first if isinstance(first, dict) else {}
    text = body.decode("utf-8-sig", "replace").strip()
    if is_page(body):
        found = [] if "<html" in text.lower() else _XML_FIELD.findall(text)
        return {name: literal or html.unescape(escaped) for _, name, literal, escaped in found}
    return {} if text.startswith("{") else dict(parse_qsl(text))


def _holder_of_token(answer: dict[str, Any]) -> dict[str, Any]:
    """The answer itself, or an envelope in it such as `data`."""
    objects, level = [answer], [answer]
    for _ in range(_MAX_ENVELOPES):
        values = (value for each in level for name, value in each.items() if "error" not in name.lower())
        firsts = (each[0] if isinstance(each, list) and each else each for each in values)
        level = [each for each in firsts if isinstance(each, dict)]
        objects += level
    holders = list(map(by_plain_name, objects))
    found = (each for name in ("accesstoken", "token") for each in holders if isinstance(each.get(name), str))
    return next(found, {})


def _lifetime(fields: dict[str, Any], now: Millis) -> Millis | None:
    for name in ("expiresin", "expires", "expireson", "expiresat"):
        if seconds := _SECONDS.fullmatch(str(fields.get(name))):
            time = int(float(seconds[1]) * SECOND)
            if name == "expiresin" or (name == "expires" and 0 < time < now // 2):
                return time
            end = time // SECOND if time > 100 * now else time  # a Unix time, in milliseconds or seconds
        else:
            end = _written_time(fields.get(name))
        if end > now:
            return end - now
    return None


def _written_time(text: object) -> Millis:
    """0 unless it is ISO 8601 with an offset, since the server's own zone is not known."""
    with suppress(ValueError):
        if (time := datetime.fromisoformat(str(text))).tzinfo:
            return int(time.timestamp() * SECOND)
    return 0


def _other_reason(response: Response) -> str:
    """Never from a 2xx, whose body may hold a token in a form that we could not read."""
    if response.ok:
        return ""
    challenge = re.search(r'\berror="?(\w+)', response.headers.get("www-authenticate", ""))
    is_redirect = 300 <= (response.status or 0) < 400
    return ("" if is_redirect else reason_in(response.body)) or (challenge[1] if challenge else "")


def _lack(response: Response) -> str:
    if 300 <= (response.status or 0) < 400:
        return ". Redirects are not followed: give the final URL."
    if response.ok:
        return ", but its answer was cut short." if response.truncated else ", but with no access_token."
    return "."
