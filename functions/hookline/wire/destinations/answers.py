"""Reads a vendor's answer, which may hold anything."""

import re
from collections.abc import Callable
from typing import Any

import msgspec

from hookline.model.http import Response
from hookline.model.times import SECOND, Millis
from hookline.wire.reasons import by_plain_name, loose_json

_object = msgspec.json.Decoder(dict[str, Any])
_FAILED = re.compile("false|error|fail(ed|ure)?|[45][0-9]{2}")
_HTML = re.compile(rb"<(!doctype html|html|head|body|meta|title|script|form)\b", re.IGNORECASE)
_FAILED_IN_CUT_JSON = re.compile(rb'\s*\{\s*"(?:ok|success)"\s*:\s*false')
# Slack's errors are codes such as `no_service`, and Teams' are sentences.
_FAILED_IN_WORDS = re.compile(
    rb"(?<![a-z])(?<!no )(?<!without )"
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
        fields = by_plain_name(answer)
        verdicts = [str(fields.get(name)).lower() for name in ("ok", "success", "status", "result")]
        has_error = any(
            fields.get(name) not in (None, False, "", "0", [], {}) for name in ("error", "errors", "errcode")
        )
        return not any(map(_FAILED.fullmatch, verdicts)) and ("true" in verdicts or not has_error)
    if body.startswith((b"{", b"[")):
        return not _FAILED_IN_CUT_JSON.match(body)
    return not (_HTML.search(body) or _FAILED_IN_WORDS.search(body))


def seconds_in(response: Response, header: str) -> Millis:
    """0 unless the header holds a number of seconds."""
    whole = response.headers.get(header, "").strip().partition(".")[0]
    return int(whole) * SECOND if whole.isascii() and whole.isdigit() and len(whole) <= 12 else 0
