"""Reads a vendor's answer, which may hold anything."""

import re
from collections.abc import Callable
from typing import Any

import msgspec

from hookline.model.http import Response
from hookline.model.times import SECOND, Millis
from hookline.wire.reasons import by_plain_name, loose_json, reason_among

_object = msgspec.json.Decoder(dict[str, Any])
_FAILED = re.compile("false|error|fail(ed|ure)?|[45][0-9]{2}")
_WORKED = re.compile("true|ok|success|0|2[0-9]{2}")
_NO_ERROR = re.compile(r"|none|null|false|ok|0|2[0-9]{2}|\[]|\{}")
_NO_ERROR_IN_WORDS = re.compile(
    rb"\berror ?[=:>] ?(?:0|false|none|null)(?:</error>|(?![\w.]| \w))", re.IGNORECASE
)
_HTML = re.compile(rb"<(!doctype html|html|head|body|meta|title|script|form)\b", re.IGNORECASE)
_FAILED_IN_CUT_JSON = re.compile(rb'\s*\{\s*"(?:ok|success)"\s*:\s*false')
# Slack's errors are codes such as `no_service`, and Teams' are sentences. A word after a dot is part of a
# name, as when an answer repeats the event type `payment.failed`.
_FAILED_IN_WORDS = re.compile(
    rb"(?<![a-z])(?<![a-z]\.)(?<!no )(?<!without )"
    rb"(?:error|failed|failure|invalid|required|unauthori[sz]ed|forbidden|"
    rb"denied|bad payload|not[ _]found)(?![a-z])"
    rb"|^(?:no|missing|too_many)_[a-z_]+$|_(?:archived|prohibited|disabled|expired|revoked|limited)$",
    re.IGNORECASE,
)


def json_object(body: bytes) -> dict[str, Any]:
    """Empty if the body is anything else."""
    try:
        return _object.decode(body)
    except (ValueError, RecursionError):
        return {}


def confirmed_in_json(response: Response, status: int, says_so: Callable[[dict[str, Any]], bool]) -> bool:
    """An answer that was cut cannot be parsed, so then the vendor's usual `status` has to do."""
    if answer := json_object(response.body):
        return says_so(answer)
    return response.truncated and response.status == status and response.body.lstrip()[:1] in (b"", b"{")


def shows_no_failure(response: Response) -> bool:
    """For chat, where a retry is one more message, and each compatible server confirms in its own way."""
    body = response.body.strip()
    if isinstance(answer := loose_json(body), dict):
        return not _reports_failure(by_plain_name(answer))
    if body.startswith((b"{", b"[")):
        return not _FAILED_IN_CUT_JSON.match(body)
    return not (_HTML.search(body) or _FAILED_IN_WORDS.search(_NO_ERROR_IN_WORDS.sub(b"", body)))


def _reports_failure(fields: dict[str, Any]) -> bool:
    def values(*names: str) -> list[str]:
        return [str(fields[name]).lower() for name in names if name in fields]

    results = [each for each in values("result") if not each.isdigit()]  # a number is the message's id
    verdicts, codes = values("ok", "success", "status") + results, values("code", "statuscode")
    if any(map(_FAILED.fullmatch, verdicts + codes)):
        return True
    if "true" in verdicts:
        return False
    # A server's own code can mean anything, so it counts only beside words that name an error.
    if not all(map(_WORKED.fullmatch, codes)) and _FAILED_IN_WORDS.search(reason_among(fields).encode()):
        return True
    return any(_is_error(fields[name]) for name in ("error", "errors", "errcode") if name in fields)


def _is_error(value: Any) -> bool:
    code = by_plain_name(value).get("code") if isinstance(value, dict) else None
    return not (_WORKED.fullmatch(str(code).lower()) or _NO_ERROR.fullmatch(str(value).lower()))


def seconds_in(response: Response, header: str) -> Millis:
    """0 unless the header holds a number of seconds."""
    whole = response.headers.get(header, "").strip().partition(".")[0]
    return int(whole) * SECOND if whole.isascii() and whole.isdigit() and len(whole) <= 12 else 0
