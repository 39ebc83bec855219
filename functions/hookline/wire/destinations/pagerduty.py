"""Triggers and resolves alerts through PagerDuty's Events API v2."""

from collections.abc import Iterator, Mapping

from hookline.model.http import Request, Response
from hookline.model.times import iso
from hookline.wire.destinations.answers import confirmed_in_json, seconds_in
from hookline.wire.destinations.base import LATER_WAITS, Destination, Notice, Setting, Target, post_json
from hookline.wire.destinations.keys import alert_key, closes_alert
from hookline.wire.destinations.raw import with_fields
from hookline.wire.destinations.summary import summarise
from hookline.wire.destinations.text import shorten

_MOST_DATA_BYTES = 200_000  # escaped as text it can double, and an event may be 512 KB


def _request(notice: Notice, target: Target) -> Request:
    alert = {"routing_key": target.settings["routing_key"], "dedup_key": alert_key(notice, 255)}
    if closes_alert(notice):
        return post_json(target.url, alert | {"event_action": "resolve"})
    return post_json(target.url, {**alert, "event_action": "trigger", "payload": _payload(notice)})


def _payload(notice: Notice) -> dict[str, object]:
    summary = summarise(notice)
    payload = {
        "summary": shorten(": ".join(filter(None, (summary.headline, summary.description))), 1024),
        "severity": notice.severity,
        "timestamp": iso(notice.event.timestamp),
        "source": shorten(summary.scope or summary.tenant, 255),
        "component": summary.source,
        "group": summary.category,
        "class": summary.event_type,
        "custom_details": with_fields(summary.facts, notice.event.data, _MOST_DATA_BYTES),
    }
    return {name: value for name, value in payload.items() if value}


def _confirms(response: Response) -> bool:
    return confirmed_in_json(response, 202, lambda answer: answer.get("status") == "success")


def _slips(url: str | None, settings: Mapping[str, str]) -> Iterator[str]:
    if (key := settings.get("routing_key")) and len(key) != 32:
        yield (
            f"The routing key has {len(key)} characters, and PagerDuty's have 32. "
            "Give the integration key of an Events API v2 integration, and not a REST API key."
        )
    if url and "/generic/2010-04-15/" in url:
        yield "The URL is that of PagerDuty's Events API v1, and the requests are for v2. Leave the URL out."


DESTINATION = Destination(
    type="pagerduty",
    label="PagerDuty",
    request=_request,
    slips=_slips,
    settings=(
        Setting(
            "routing_key",
            "Integration key",
            help="The 32-character key of an Events API v2 integration.",
            required=True,
            secret=True,
            pattern=r"[!-~]{1,256}",
        ),
    ),
    url_help="Only for an account in the EU: https://events.eu.pagerduty.com/v2/enqueue.",
    default_url=lambda settings: "https://events.pagerduty.com/v2/enqueue",
    rate_limit_per_second=2,
    waits=(30, 30, 60, 60, 120, 300, 300, 900, *LATER_WAITS),  # close at first: someone is to be paged
    confirms=_confirms,
    final_statuses=frozenset({400}),
    throttled_for=lambda response, now: seconds_in(response, "ratelimit-reset"),
)
