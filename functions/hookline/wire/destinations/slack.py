"""A Block Kit message for a Slack incoming webhook."""

from hookline.model.event.catalogue import Severity
from hookline.model.http import Request
from hookline.wire.destinations.answers import shows_no_failure
from hookline.wire.destinations.base import LATER_WAITS, Destination, Notice, Target, post_json
from hookline.wire.destinations.summary import summarise
from hookline.wire.destinations.text import escaped

_FIELDS_IN_A_SECTION = 10
# By Slack's names for them, which is how a catalogue chooses one.
_ICONS = {
    "bell": "\N{BELL}",
    "warning": "\N{WARNING SIGN}\N{VARIATION SELECTOR-16}",
    "no_entry": "\N{NO ENTRY}",
    "rotating_light": "\N{POLICE CARS REVOLVING LIGHT}",
    "white_check_mark": "\N{WHITE HEAVY CHECK MARK}",
    "money_with_wings": "\N{MONEY WITH WINGS}",
    "pause_button": "\N{DOUBLE VERTICAL BAR}\N{VARIATION SELECTOR-16}",
    "stop_sign": "\N{OCTAGONAL SIGN}",
}
_BY_SEVERITY: dict[Severity, str] = {
    "info": "bell",
    "warning": "warning",
    "error": "no_entry",
    "critical": "rotating_light",
}
_WHEN_RESOLVED = dict.fromkeys(_BY_SEVERITY, "white_check_mark")


def _request(notice: Notice, target: Target) -> Request:
    summary = summarise(notice)
    icon = _ICONS[notice.rank(_WHEN_RESOLVED if notice.resolves else _BY_SEVERITY, _ICONS)]
    blocks: list[object] = [{"type": "header", "text": _plain(f"{icon} {summary.event_type}", 150)}]
    if summary.description:
        blocks.append({"type": "section", "text": _plain(summary.description, 3000)})
    fields = [_plain(f"{label}: {value}", 2000) for label, value in summary.facts.items()]
    for start in range(0, len(fields), _FIELDS_IN_A_SECTION):
        blocks.append({"type": "section", "fields": fields[start : start + _FIELDS_IN_A_SECTION]})
    message = {
        "text": escaped(f"{icon} {summary.headline}", 3000),  # what a notification shows
        "blocks": blocks,
        "mrkdwn": False,
        "unfurl_links": False,
        "unfurl_media": False,
    }
    return post_json(target.url, message)


def _plain(text: str, limit: int) -> dict[str, object]:
    """Never `mrkdwn`, which has no way to escape `*`, `_` or a backtick."""
    return {"type": "plain_text", "text": escaped(text, limit), "emoji": False}


DESTINATION = Destination(
    type="slack",
    label="Slack",
    request=_request,
    url_help="The incoming webhook's URL, which starts https://hooks.slack.com/services/.",
    secret_url=True,
    rate_limit_per_second=1,
    waits=(5, 30, 60, 300, 900, *LATER_WAITS),
    confirms=shows_no_failure,
    final_statuses=frozenset({400, 403, 404, 410}),
)
