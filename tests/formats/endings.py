"""How each scene of `format-2-more.json` must end, once every receiver answers 200."""

import json
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from types import SimpleNamespace

from hookline.model.times import MINUTE, SECOND
from tests.erasure.dump import holding, of_world
from tests.formats.recordings import read
from tests.simulation.counting import lists_and_counts_agree_with_the_history
from tests.upgrade.counts import counted, counts_in_history

SCENES = read("format-2-more")
LARGE, HUGE = "x" * 66_000, "x" * 300_000


@dataclass
class Ending:
    """By the subscription's name: the `data` that its receiver is yet to get, and how its deliveries end."""

    subscriptions: dict[str, tuple[list, dict[str, int]]]
    in_order: tuple[str, ...] = ()
    also: Callable = lambda world, calls: None
    rejected: dict[str, int] = field(default_factory=dict)
    # The counts of all tenants keep what an erased tenant added, and lack what came before the stream.
    counts_add_up: bool = True


def delivered(*data, earlier=0):
    return list(data), {"SUCCESS": earlier + len(data)}


def _notices_follow(world, calls):
    mails = [json.dumps(each) for each in world.cloud.sesv2.mails]
    assert len(mails) <= 2, "the notice that the endpoint is failing was given already"
    assert len(world.admin.all("/v1/admin/events", event_type="webhook.failing")) == 1
    assert len(world.admin.all("/v1/admin/events", event_type="webhook.recovered")) == 1
    assert _subscriptions(world)["down"]["circuit"] == "CLOSED"


def _retries_do_not_wait_a_day(world, calls):
    assert (
        max(call.at for some in calls.values() for call in some) < SCENES["retry_now"]["time"] + 60 * MINUTE
    )


def _reservations_are_kept(world, calls):
    began_at = SCENES["rate_limit"]["stream_began_at"]
    first_calls = {call.json["data"]: call.at for call in reversed(calls["paced"])}
    assert all(at - began_at >= number * 100 * SECOND for number, at in first_calls.items())


def _replays_end(world, calls):
    keys = (item["pk"]["S"].partition("#") for item in SCENES["replays"]["items"])
    replays = [world.admin.get(f"/v1/replays/{name}") for kind, _, name in keys if kind == "REPLAY"]
    ends = sorted((each["status"], each["events_queued"]) for each in replays)
    assert ends == [("CANCELLED", 4), *[("COMPLETED", 4)] * 3]


def _scripts_and_names_stay(world, calls):
    assert max(len(call.json["padding"]) for call in calls["scripted"]) == len(LARGE)
    draft = world.admin.get("/api/v1/app/shop/endpoint/orders/transformation")
    assert draft["code"].startswith("function handler") and not draft["enabled"]
    app = json.dumps({"name": "Shop", "uid": "shop"}).encode()
    again = world.admin.request("POST", "/api/v1/app", app, {"Idempotency-Key": "once"})
    assert (again.status, again.json) == (201, world.admin.get("/api/v1/app/shop"))


def _nothing_erased_is_left(world, calls):
    assert world.admin.request("GET", "/v1/admin/tenants/doomed").status == 404
    assert (holding(of_world(world), "doomed", "secret "), world.cloud.s3.objects) == ([], {})
    [neighbour] = _subscriptions(world).values()
    assert counted(world.admin, "acme") == counts_in_history(world.admin, [neighbour["subscription_id"]])


def _the_first_releases_work_is_done(world, calls):
    assert len(world.admin.all("/v1/admin/events", tenant_id="strict", event_type="order.paid")) == 3
    strict = [call for call in calls["hooks"] if call.json["tenant_id"] == "strict"]
    assert list(dict.fromkeys(call.json["data"] for call in strict)) == [2.5, LARGE, 3]
    assert {call.headers["X-Token"] for call in strict} == {"sealed"}


def _lifecycle_events_are_emitted(world, calls):
    types = {call.json["type"] for call in calls["watcher"]}
    assert types == {"tenant.closed", "api_key.auth_failed", "api_key.revoked_via_tenant_cascade"}
    listed = world.admin.all("/v1/admin/deliveries", status="FAILED")
    assert max(each["completed_at"] for each in listed) < "2026-05-29", "the paused ones ended at once"


ENDINGS = {
    "open_circuit": Ending(
        {"down": delivered(0, 1, 2, 3, 4), "gone": ([], {"endpoint_gone": 1})}, also=_notices_follow
    ),
    "retry_now": Ending(
        dict.fromkeys(("begun", "asked"), delivered(0, 1, 2, 3, 4)), also=_retries_do_not_wait_a_day
    ),
    "circuit_just_opened": Ending({"down": delivered(0, 1, 2)}),
    "rate_limit": Ending({"paced": delivered(2, 3, 4, earlier=2)}, also=_reservations_are_kept),
    "backlogs": Ending(
        {
            "strict": delivered(0, 1, 2, 3),
            "dispatch": delivered(1, 2, 3, earlier=1),
            "slow": delivered(3, earlier=3),
            "quick": delivered(3),
        },
        in_order=("strict", "dispatch"),
    ),
    "dead_letters": Ending(
        {
            "back": delivered(0),
            "dead": ([], {"attempts_exhausted": 1}),
            "head": ([1, 2], {"attempts_exhausted": 1, "SUCCESS": 2}),
            "redriven": delivered(0),
        },
        in_order=("head",),
    ),
    "standby": Ending({"twice": delivered(0)}),
    "replays": Ending(
        dict.fromkeys(("ended", "crashed", "waiting"), delivered(0, 1, 2, 3))
        | {"cancelled": ([], {"replay_cancelled": 4})},
        in_order=("ended", "crashed", "waiting"),
        also=_replays_end,
    ),
    "late_event": Ending({"prompt": delivered(0), "late": delivered(0)}),
    "scripts": Ending(
        {
            "scripted": ([20, 30], {"SKIPPED": 1, "attempts_exhausted": 1, "SUCCESS": 2}),
            "svix": delivered(7),
        },
        also=_scripts_and_names_stay,
    ),
    "erasure": Ending({"neighbour": delivered(0)}, also=_nothing_erased_is_left, counts_add_up=False),
    "ingest": Ending(
        {
            "all": delivered(*range(20), "slow", "sns", HUGE, {"org": "acme"}, earlier=2),
            "large": delivered(HUGE),
        },
        rejected={"rejected": 2, "ordered_rejected": 1},
    ),
    "stops": Ending(
        {"paused": ([], {"subscription_inactive": 2}), "watcher": (None, {"SUCCESS": 3})},
        also=_lifecycle_events_are_emitted,
    ),
    "counts": Ending({"flaky": ([2], {"SUCCESS": 2, "attempts_exhausted": 1})}),
    "after_the_first_release": Ending(
        {"hooks": (None, {"SUCCESS": 3})}, also=_the_first_releases_work_is_done, counts_add_up=False
    ),
}


def receivers(scene, endpoint):
    """Each receiver's calls, by name, as they come. `endpoint` is as `Network.endpoint`."""
    calls = {name: [] for name in ENDINGS[scene].subscriptions}
    for name, own in calls.items():
        endpoint(lambda call, own=own: own.append(call) or 200, url=f"https://{name}.test/in")
    return calls


def run_with_sweeps(world, minutes, **options):
    """`World.run` sweeps only for held deliveries, and the outbox and expired payloads need sweeps too."""
    for _ in range(minutes):
        world.run(MINUTE, **options)
        world.invoke("sweeper")


def assert_ended(scene, world, calls, *, may_repeat=False):
    ending, subscriptions = ENDINGS[scene], _subscriptions(world)
    for name, (data, ends) in ending.subscriptions.items():
        history = world.admin.all(f"/v1/admin/webhooks/{subscriptions[name]['subscription_id']}/deliveries")
        assert Counter(each.get("failure_reason") or each["status"] for each in history) == ends, name
        if data is not None:
            sent = [json.dumps(call.json["data"]) for call in calls[name]]
            sent = list(dict.fromkeys(sent)) if may_repeat else sent
            arranged = list if name in ending.in_order else sorted
            assert arranged(sent) == arranged(map(json.dumps, data)), name
    ending.also(world, calls)
    left = {queue: len(world.messages(queue)) for queue in world.cloud.urls if world.messages(queue)}
    assert left == ending.rejected
    if ending.counts_add_up:
        lists_and_counts_agree_with_the_history(SimpleNamespace(world=world))


def _subscriptions(world):
    """By the name of the receiver's host. Of several, the oldest."""
    listed = sorted(world.admin.all("/v1/admin/webhooks"), key=lambda each: each["created_at"], reverse=True)
    return {each["url"].removeprefix("https://").partition(".")[0]: each for each in listed}
