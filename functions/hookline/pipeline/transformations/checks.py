"""What a script returns is a customer's input, and is checked as that is."""

from collections.abc import Collection
from dataclasses import dataclass

import msgspec

from hookline.egress.urls import check_length, parse_url
from hookline.model.errors import Invalid
from hookline.model.headers import REROUTING_HEADERS
from hookline.model.transformations import (
    MAX_INVOCATION_BYTES,
    MAX_MESSAGE_LENGTH,
    MAX_RESULT_BYTES,
    Cancelled,
    Returned,
    Run,
    ScriptError,
    ScriptInput,
    Transformed,
)
from hookline.wire.headers import check_custom_headers, check_header_name, check_header_value, merged
from hookline.wire.script_bodies import body_as, content_type_in

METHODS = ("POST", "PUT", "PATCH")
_OWN = ("content-type",)  # a script makes the body, so it may say what that is


@dataclass(frozen=True)
class Rules:
    reserved_headers: Collection[str]  # the profile's own, in lower case
    has_sealed_credentials: bool


def too_large(given: ScriptInput) -> ScriptError | None:
    """Only a profile that repeats a large payload makes such a body."""
    fits = len(given.body) <= MAX_INVOCATION_BYTES
    return None if fits else ScriptError("the body is larger than the 3 MiB that a script can be given")


def checked(run: Run, given: ScriptInput, rules: Rules) -> Transformed | Cancelled | ScriptError:
    if run.error:
        return ScriptError(run.error.message[:MAX_MESSAGE_LENGTH], run.error.line)
    returned = run.returned
    if returned.cancel:
        return Cancelled()
    try:
        method, url, headers = _method(returned), _url(returned, given, rules), _headers(returned, rules)
        body, content_type = _body(returned, given), content_type_in(headers)
        return Transformed(
            method, url, headers, body if content_type is None else body_as(content_type, body)
        )
    except Invalid as refusal:
        return ScriptError(f"{refusal.field} {refusal.message}"[:MAX_MESSAGE_LENGTH])


def _method(returned: Returned) -> str:
    method = "POST" if returned.method is None else returned.method.strip().upper()
    if method not in METHODS:
        raise Invalid("must be POST, PUT or PATCH", "method")
    return method


def _url(returned: Returned, given: ScriptInput, rules: Rules) -> str | None:
    if returned.url in (None, given.url):
        return None
    assert returned.url is not None
    check_length(returned.url)
    url, own = parse_url(returned.url), parse_url(given.url)
    if url == own:
        return None
    # On a host that many customers share, another path is another customer.
    if rules.has_sealed_credentials:
        raise Invalid("cannot change, because the subscription has credentials or custom headers", "url")
    if url.origin != own.origin or url.credentials:
        raise Invalid("can change only in its path and query", "url")
    return str(url)


def _headers(returned: Returned, rules: Rules) -> dict[str, str]:
    headers: dict[str, str] = {}
    check_custom_headers(
        dict.fromkeys(returned.headers, 0), (), allowed=_OWN
    )  # before any work on each of too many
    for name, value in returned.headers.items():
        field = f"headers.{name[:128]}"
        header = {check_header_name(name, field): check_header_value(value.strip(), field)}
        if rules.has_sealed_credentials and name.strip().lower() in REROUTING_HEADERS:
            raise Invalid("could change the method or path, and the subscription has credentials", field)
        if len(more := merged(headers, header)) == len(headers):
            raise Invalid("is given twice", field)
        headers = more
    sizes = {name: len(value.encode()) for name, value in headers.items()}
    check_custom_headers(sizes, rules.reserved_headers, allowed=_OWN)
    return headers


def _body(returned: Returned, given: ScriptInput) -> bytes:
    if returned.body is None:
        return given.body
    if len(returned.body) > MAX_RESULT_BYTES:
        raise Invalid("is larger than the limit of 1 MiB", "payload")
    try:
        msgspec.json.decode(returned.body.decode(), type=msgspec.Raw)
    except (msgspec.DecodeError, UnicodeDecodeError, RecursionError):
        raise Invalid("is not JSON, or is nested too deeply", "payload") from None
    return returned.body
