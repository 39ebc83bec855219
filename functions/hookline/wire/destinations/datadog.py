"""Posts to Datadog's Events API v1."""

import re
from collections.abc import Iterator, Mapping

from msgspec import Raw

from hookline.model.event.catalogue import Severity
from hookline.model.http import Request, Response
from hookline.model.times import HOUR, SECOND, Millis
from hookline.wire.destinations import values
from hookline.wire.destinations.answers import confirmed_in_json, seconds_in
from hookline.wire.destinations.base import LATER_WAITS, Destination, Notice, Setting, Target, post_json
from hookline.wire.destinations.keys import alert_key
from hookline.wire.destinations.summary import Summary, summarise
from hookline.wire.destinations.text import inert, shorten

_SITES = (
    "datadoghq.com",
    "us3.datadoghq.com",
    "us5.datadoghq.com",
    "datadoghq.eu",
    "ap1.datadoghq.com",
    "ap2.datadoghq.com",
    "uk1.datadoghq.com",
    "ddog-gov.com",
    "us2.ddog-gov.com",
)
_ALERT_TYPES = ("error", "warning", "info", "success", "user_update", "recommendation", "snapshot")
_BY_SEVERITY: dict[Severity, str] = {
    "info": "info",
    "warning": "warning",
    "error": "error",
    "critical": "error",
}
_WHEN_RESOLVED = dict.fromkeys(_BY_SEVERITY, "success")
_OLDEST = 17 * HOUR  # Datadog refuses more than 18, by its own clock
_NOT_IN_A_TAG = re.compile(r"[^\w:./-]+")


def _request(notice: Notice, target: Target) -> Request:
    summary = summarise(notice)
    event: dict[str, object] = {
        "title": shorten(summary.headline, 100),
        "text": shorten(summary.text, 4000),  # plain, as it does not start with %%%
        "alert_type": notice.rank(_WHEN_RESOLVED if notice.resolves else _BY_SEVERITY, _ALERT_TYPES),
        "aggregation_key": alert_key(notice, 100),
        "source_type_name": target.settings.get("source_type_name") or notice.product.lower(),
        "tags": _tags(notice, summary),
    }
    # Without a date, a replayed event is filed under now; its text still has the true time.
    if 0 <= notice.now - notice.event.timestamp <= _OLDEST:
        event["date_happened"] = notice.event.timestamp // SECOND
    return post_json(target.url, event, {"DD-API-KEY": target.settings["api_key"]})


def _tags(notice: Notice, summary: Summary) -> list[str]:
    """Dashboards filter on tenant and type, so these keep their dots: a tag is never a link."""
    data_scope = values.string((values.members(notice.event.data) or {}).get("scope", Raw()))
    tags = (
        ("tenant", notice.event.tenant_id),
        ("event_type", notice.event.event_type),
        ("category", summary.category),
        ("source", summary.source),
        ("scope", summary.scope),
        ("scope", inert(data_scope or "", 300)),
    )
    written = (_NOT_IN_A_TAG.sub("_", shorten(f"{name}:{text}", 200)) for name, text in tags if text)
    return list(dict.fromkeys(written))


def _confirms(response: Response) -> bool:
    return confirmed_in_json(response, 202, lambda answer: answer.get("status") == "ok")


def _throttled_for(response: Response, now: Millis) -> Millis:
    return seconds_in(response, "x-ratelimit-reset") or seconds_in(response, "x-ratelimit-period")


def _slips(url: str | None, settings: Mapping[str, str]) -> Iterator[str]:
    if re.fullmatch(r"[0-9a-f]{40}|ddapp_\w+", settings.get("api_key", "")):
        yield "The key looks like an application key. Datadog takes events only with an API key."


DESTINATION = Destination(
    type="datadog",
    label="Datadog",
    request=_request,
    slips=_slips,
    settings=(
        Setting(
            "api_key",
            "API key",
            help="An API key, not an application key.",
            required=True,
            secret=True,
            pattern=r"[!-~]{1,256}",
        ),
        Setting("site", "Site", help=f"Where your account is; {_SITES[0]} by default.", choices=_SITES),
        Setting(
            "source_type_name",
            "Source type",
            help="The source that Datadog files the events under. By default, the sending product's name.",
        ),
    ),
    url_help="Only to send through a proxy; otherwise the site decides.",
    default_url=lambda settings: f"https://api.{settings.get('site') or _SITES[0]}/api/v1/events",
    waits=(10, 60, 60, 300, 900, *LATER_WAITS),
    confirms=_confirms,
    final_statuses=frozenset({400, 401, 403, 413}),
    throttled_for=_throttled_for,
)
