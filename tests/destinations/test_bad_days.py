"""Throttles, outages and false successes, on the virtual clock."""

import json
from dataclasses import replace
from itertools import pairwise

import pytest

from hookline.model.http import Response
from hookline.model.times import HOUR, MINUTE, SECOND
from hookline.wire.destinations import TYPES
from tests.destinations.stand_in import Fault, ask
from tests.destinations.troubles import OUTAGE, PAGE, connector_error, throttle
from tests.destinations.vendors import VENDORS, Call
from tests.world.world import VirtualClock, World

each_vendor = pytest.mark.parametrize("type", TYPES)


class Scene:
    """A world whose whole network is one vendor. `trouble` is given the time, and may return a fault."""

    def __init__(self, type, trouble=lambda now: None, speed=1, **fields):
        self.vendor, self.trouble, self.calls = VENDORS[type](), trouble, []
        self.clock = VirtualClock()
        self.world = World(self.clock, client=self, speed=speed)
        self.tenant = self.world.tenant()
        self.subscription = self.tenant.subscribe(
            f"https://vendor.test{self.vendor.path}",
            **{"destination": {"type": type, **self.vendor.settings}, "profile": "cycles"} | fields,
        )

    def send(self, request, guard, seconds):
        self.calls.append(call := Call.of(request, self.clock.now()))
        answer = self.trouble(call.time)
        if answer is None:
            status, body = ask(self.vendor, call)
            answer = Fault(status, text=body if isinstance(body, str) else json.dumps(body))
        if isinstance(answer, Response):
            return answer
        headers = {name.lower(): value for name, value in answer.headers.items()}
        response = Response(0, answer.status, body=answer.text.encode(), headers=headers)
        return replace(response, retry_after=headers.get("retry-after"))

    def deliver(self):
        self.tenant.publish()
        self.world.run()
        return self.subscription.delivery()

    @property
    def gaps(self):
        times = [call.time for call in self.calls]
        return [(later - earlier) // SECOND for earlier, later in pairwise(times)]


def once(*faults):
    left = list(faults)
    return lambda now: left.pop(0) if left else None


def until(end, fault):
    return lambda now: fault if now < end else None


@each_vendor
@pytest.mark.parametrize(
    ("fault", "duration", "at_most"),
    [(Fault(429), MINUTE, 8 * MINUTE), (OUTAGE, 20 * HOUR, 27 * HOUR), (PAGE, HOUR, 2.5 * HOUR)],
    ids=["throttle", "outage", "page"],
)
def test_an_alert_outlasts_trouble_though_the_profile_gives_up_after_31_s(type, fault, duration, at_most):
    scene = Scene(type)
    start = scene.clock.now()
    scene.trouble = until(start + duration, fault)

    assert scene.deliver()["status"] == "SUCCESS"
    assert len(scene.vendor.created) == 1
    assert duration <= scene.calls[-1].time - start <= at_most


@each_vendor
def test_the_schedule_that_the_api_shows_is_the_one_that_is_kept(type):
    scene = Scene(type, lambda now: OUTAGE)
    (shown,) = (
        each for each in scene.world.admin.get("/v1/destinations")["destinations"] if each["type"] == type
    )

    assert scene.deliver()["failure_reason"] == "attempts_exhausted"
    for wait, gap in zip(shown["retry_schedule"], scene.gaps, strict=True):
        assert wait <= gap <= wait * (1 + shown["retry_jitter"]) + 1


@pytest.mark.parametrize(
    "own", [{"retry_schedule": [7, 14]}, {"retry_policy": {"max_retries": 2, "initial_delay_ms": 7000}}]
)
def test_a_subscriptions_own_schedule_replaces_the_vendors(own):
    scene = Scene("opsgenie", lambda now: OUTAGE, **own)

    assert (scene.deliver()["status"], scene.gaps) == ("FAILED", [7, 14])


def test_local_modes_speed_divides_a_vendors_waits_too():
    scene = Scene("pagerduty", once(OUTAGE), speed=10)

    assert (scene.deliver()["status"], scene.gaps) == ("SUCCESS", [3])


@each_vendor
def test_a_throttle_is_waited_out_as_the_vendor_asks(type):
    scene = Scene(type)
    scene.trouble = once(throttle(type, 777, scene.clock.now()))

    assert scene.deliver()["attempts"] == 2
    assert 777 <= scene.gaps[0] <= 780


@pytest.mark.parametrize(
    ("fault", "gap"),
    [
        (Fault(503, {"X-RateLimit-Reset": "777"}), 10),  # Datadog sends it on every answer
        (Fault(429, {"X-RateLimit-Period": "777"}), 777),
        (Fault(429, {"X-RateLimit-Reset": "777.5", "Retry-After": "20"}), 777),
        (Fault(429, {"X-RateLimit-Reset": "-5", "Retry-After": "soon"}), 10),
        (Fault(429, {"X-RateLimit-Reset": "9" * 12}), 86_400),
    ],
)
def test_a_rate_limit_header_counts_only_on_a_throttle_and_within_bounds(fault, gap):
    scene = Scene("datadog", once(fault))

    assert scene.deliver()["status"] == "SUCCESS"
    assert gap <= scene.gaps[0] <= gap + 1


FAILURES = {
    "page": PAGE,
    "page as 202": replace(PAGE, status=202),
    "other JSON": Fault(200, text='{"status": "error", "ok": false, "result": null}'),
    "long page": Response(0, 200, body=b"<html>", truncated=True),
}
# These neither confirm nor deny. Chat takes them for a success: see test_answers_and_warnings.py.
UNCLEAR = {
    "nothing": Fault(200, text=""),
    "deep": Fault(200, text="[" * 16_000),
    "no text": Response(0, 200, body=b"\xff\xfe{"),
}


@pytest.mark.parametrize(
    ("type", "name"),
    [(type, name) for type in TYPES for name in FAILURES | ({} if type in ("slack", "teams") else UNCLEAR)],
)
def test_a_2xx_that_is_not_the_vendors_success_is_a_failed_attempt(type, name):
    fault = (FAILURES | UNCLEAR)[name]
    scene = Scene(type, once(fault))

    first, second = scene.deliver()["attempt_history"]

    assert first["response_status"] == fault.status
    assert "confirmation" in first["error_message"]
    assert ("error_message" not in second, len(scene.vendor.created)) == (True, 1)


@pytest.mark.parametrize(
    ("type", "answer"),
    [
        ("slack", Fault(200, text='{"ok":true}')),
        ("teams", Fault(200, text="1")),
        ("teams", Fault(200, {"x-ms-workflow-run-id": "0858"}, text='{"posted": true}')),
        ("datadog", Response(0, 202, body=b'{"status": "ok", "event": {"text": "', truncated=True)),
        ("servicenow", Response(0, 201, body=b'{"result": {"description": "', truncated=True)),
        ("servicenow", Fault(201, {"Location": "/api/now/table/incident/1"}, text="")),
    ],
)
def test_a_vendors_rarer_success_is_not_sent_again(type, answer):
    delivery = Scene(type, once(answer)).deliver()

    assert (delivery["status"], delivery["attempts"]) == ("SUCCESS", 1)


@pytest.mark.parametrize(("status", "outcome"), [(429, ("SUCCESS", 2)), (413, ("FAILED", 1))])
def test_a_teams_connector_reports_failures_in_the_body_of_a_200(status, outcome):
    delivery = Scene("teams", once(connector_error(status))).deliver()

    assert (delivery["status"], delivery["attempts"]) == outcome
    assert f"reports HTTP {status}" in delivery["attempt_history"][0]["error_message"]


def test_a_page_in_place_of_servicenows_search_result_opens_no_second_incident():
    scene = Scene("servicenow")
    scene.deliver()
    scene.trouble = once(PAGE)

    scene.subscription.post("replay")
    scene.world.run()

    assert [call.method for call in scene.calls] == ["POST", "GET", "GET"]
    assert (scene.subscription.delivery()["status"], len(scene.vendor.created)) == ("SUCCESS", 1)


@pytest.mark.parametrize(
    ("type", "events", "limit", "window"),
    [("teams", 60, 25, 300), ("slack", 20, 1, 1), ("pagerduty", 150, 120, 60)],
)
def test_a_burst_stays_within_the_vendors_limit_in_every_window(type, events, limit, window):
    scene = Scene(type, profile="standard")
    scene.tenant.publish_many(events)
    scene.world.run()

    times = [call.time for call in scene.calls]
    assert len(times) == len(scene.vendor.created) == events
    spans = [last - first for first, last in zip(times, times[limit:], strict=False)]
    assert min(spans) >= window * SECOND
