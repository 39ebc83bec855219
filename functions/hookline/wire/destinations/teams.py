"""An Adaptive Card for a Microsoft Teams workflow or incoming webhook."""

import re
from collections.abc import Iterator, Mapping
from urllib.parse import urlsplit

from hookline.model.event.catalogue import Severity
from hookline.model.http import Request, Response
from hookline.wire.destinations.answers import shows_no_failure
from hookline.wire.destinations.base import LATER_WAITS, Destination, Notice, Target, post_json
from hookline.wire.destinations.summary import summarise

_COLOURS = ("default", "dark", "light", "accent", "good", "warning", "attention")
_BY_SEVERITY: dict[Severity, str] = {
    "info": "default",
    "warning": "warning",
    "error": "attention",
    "critical": "attention",
}
_WHEN_RESOLVED = dict.fromkeys(_BY_SEVERITY, "good")
_SCHEMA = "http://adaptivecards.io/schemas/adaptive-card.json"
_CONNECTOR_HOST = re.compile(r"(^|\.)(webhook|outlook)\.office(365)?\.(com|us)$")
_CONNECTOR_ERROR = re.compile(rb"Microsoft Teams endpoint returned HTTP error ([45][0-9]{2})")


def _request(notice: Notice, target: Target) -> Request:
    summary = summarise(notice)
    colour = notice.rank(_WHEN_RESOLVED if notice.resolves else _BY_SEVERITY, _COLOURS)
    body = [_line(_run(summary.event_type, size="medium", weight="bolder", color=colour))]
    if summary.description:
        body.append(_line(_run(summary.description, isSubtle=True)))
    body += [_line(_run(f"{label}: ", weight="bolder"), _run(text)) for label, text in summary.facts.items()]
    card = {"type": "AdaptiveCard", "version": "1.4", "body": body, "msteams": {"width": "Full"}}
    attachment = {
        "contentType": "application/vnd.microsoft.card.adaptive",
        "contentUrl": None,  # required, though always null
        "content": {"$schema": _SCHEMA, **card},
    }
    return post_json(target.url, {"type": "message", "attachments": [attachment]})


def _line(*runs: object) -> dict[str, object]:
    return {"type": "RichTextBlock", "spacing": "small", "inlines": runs}


def _run(text: str, **style: object) -> dict[str, object]:
    """A TextRun is shown as written, where a TextBlock or a FactSet is read as Markdown."""
    return {"type": "TextRun", "text": text, **style}


def _confirms(response: Response) -> bool:
    """A workflow that has run may reply with anything."""
    return "x-ms-workflow-run-id" in response.headers or shows_no_failure(response)


def _slips(url: str | None, settings: Mapping[str, str]) -> Iterator[str]:
    if url and _CONNECTOR_HOST.search(urlsplit(url).hostname or ""):
        yield (
            "The URL is an Office 365 connector's (webhook.office.com), and those were retired in May 2026. "
            "Create a workflow in the channel, and give its URL."
        )


def _status_of(response: Response) -> int | None:
    """A connector answers 200 when Teams refuses or throttles its post."""
    reported = _CONNECTOR_ERROR.search(response.body) if response.ok else None
    return int(reported[1]) if reported else response.status


DESTINATION = Destination(
    type="teams",
    label="Microsoft Teams",
    request=_request,
    slips=_slips,
    url_help="The URL of a workflow that posts to a channel when a webhook request is received.",
    secret_url=True,
    # A workflow may post 25 times in 300 s, and drops the rest after it has answered 202.
    # This is 24, since a request that leaves late can fall into the next 300 s.
    rate_limit_per_second=0.08,
    waits=(30, 60, 300, 300, 900, *LATER_WAITS),
    confirms=_confirms,
    status_of=_status_of,
    final_statuses=frozenset({400, 401, 403, 404, 410, 413}),
)
