from contextlib import contextmanager

import pytest

from hookline.model.times import HOUR, MINUTE, SECOND, iso
from hookline.pipeline.replay.page import ReplayPages
from tests.world.dynamodb import refusal
from tests.world.world import Crash


def progress(world, replay):
    return world.admin.get(f"/v1/replays/{replay['replay_id']}")


def history(world, tenant, count):
    for start in range(0, count, 50):
        tenant.publish_batch([tenant.event(data=n) for n in range(start, min(count, start + 50))])
        world.run(MINUTE)


def test_replay_goes_in_bounded_steps_survives_crashes_and_reports_progress(world, tenant, endpoint):
    history(world, tenant, 450)
    replay = tenant.subscribe(endpoint.url).post("replay")
    world.clock.sleep(3 * SECOND)
    world.invoke("replays", time_allowed=SECOND)
    first = progress(world, replay)
    assert (first["status"], first["events_examined"]) == ("RUNNING", 100)
    assert 0 < first["progress"] < 1

    world.calls.clear()

    def crash_now_and_then(name, call):
        result = call()
        if (name, world.calls[name]) in (("sqs.send_message_batch", 130), ("dynamodb.update_item", 250)):
            raise Crash
        return result

    world.on_call = crash_now_and_then
    world.run()
    last = progress(world, replay)
    assert (last["status"], last["progress"], last["events_queued"]) == ("COMPLETED", 1, 450)
    assert endpoint.data == list(range(450))


def test_a_page_that_is_tried_again_leaves_alone_a_delivery_that_waits_for_its_rate_limit(
    world, tenant, endpoint
):
    history(world, tenant, 3)
    tenant.subscribe(endpoint.url, rate_limit_per_second=0.001).post("replay")

    def crash_before_the_page_is_saved(name, call):
        if (name, world.calls[name]) == ("dynamodb.put_item", 4):
            raise Crash
        return call()

    world.calls.clear()
    world.on_call = crash_before_the_page_is_saved
    world.run()
    assert endpoint.data == [0, 1, 2]


def test_replay_selects_by_time_received_and_by_type(world, tenant, endpoint):
    times = []
    for number, event_type in enumerate(["a.x", "a.x", "b.x", "a.y", "c.x", "a.x"]):
        times.append(iso(world.clock.now()))
        tenant.publish(event_type, number, timestamp="2001-01-01T00:00:00Z")
        world.run(HOUR)
    subscription = tenant.subscribe(endpoint.url, event_types=["a.*", "b.*"])
    subscription.post(
        "replay", event_types=["a.*", "c.x"], ordered=False, **{"from": times[1], "to": times[5]}
    )
    world.run()
    assert sorted(endpoint.data) == [1, 3]


def test_replay_and_resend_append_to_the_same_delivery(world, tenant):
    endpoint = world.network.endpoint(200, 500, 200)
    subscription = tenant.subscribe(endpoint.url, retry_schedule=[1])
    tenant.publish()
    world.run()
    delivery_id = subscription.delivery()["delivery_id"]
    for action in (f"deliveries/{delivery_id}/resend", "replay", f"deliveries/{delivery_id}/resend"):
        subscription.post(action)
        world.run()
    subscription.post("replay", only_undelivered=True)
    world.run()

    assert [each["delivery_id"] for each in subscription.deliveries()] == [delivery_id]
    assert [each["response_status"] for each in subscription.delivery()["attempt_history"]] == [
        200,
        500,
        200,
        200,
        200,
    ]


def test_an_old_runs_message_cannot_touch_a_resent_delivery(world, tenant):
    endpoint = world.network.endpoint(500)
    subscription = tenant.subscribe(endpoint.url, retry_schedule=[600])
    tenant.publish()
    world.run(5 * MINUTE)
    subscription.post(f"deliveries/{subscription.delivery()['delivery_id']}/resend")
    world.run()
    assert endpoint.gaps[1:] == [600]


def test_a_resend_whose_message_is_never_sent_is_rescued_by_the_sweeper(world, tenant, endpoint):
    subscription = tenant.subscribe(endpoint.url)
    tenant.publish()
    world.run()

    def without_sqs(name, call):
        if name == "sqs.send_message":
            raise refusal("ServiceUnavailable")
        return call()

    world.on_call = without_sqs
    subscription.post(f"deliveries/{subscription.delivery()['delivery_id']}/resend")
    world.run()
    assert len(endpoint.requests) == 2


def test_a_system_wide_replay_covers_all_tenants_and_a_tenants_never_finds_hidden_events(world, endpoint):
    world.admin.ok("PUT", "/v1/admin/event-types/audit.login", {"admin_only": True})
    for number, (tenant_id, event_type) in enumerate([("a", "x"), ("b", "x"), ("a", "audit.login")]):
        world.tenant(tenant_id).publish(event_type, number)
        world.run()
    world.admin.ok("DELETE", "/v1/admin/event-types/audit.login")
    own = world.network.endpoint()
    world.tenant("a").subscribe(own.url).post("replay")
    world.tenant(None).subscribe(endpoint.url, event_types=["x", "audit.*"]).post("replay")
    world.run()
    assert (own.data, sorted(endpoint.data)) == ([0], [0, 1, 2])


def test_a_replay_says_so_when_its_subscription_stops(world, tenant, endpoint):
    history(world, tenant, 3)
    subscription = tenant.subscribe(endpoint.url)
    replay = subscription.post("replay")
    subscription.patch(status="PAUSED")
    world.run()
    assert (progress(world, replay)["status"], endpoint.requests) == ("FAILED", [])
    assert world.admin.request("POST", f"{subscription.path}/replay").status == 409


def paused_part_way(world, tenant, endpoint):
    subscription = tenant.subscribe(endpoint.url)
    history(world, tenant, 300)
    replay = subscription.post("replay")
    while len(endpoint.requests) < 310:
        world.clock.time = max(world.clock.now(), min(world.wakeups().values()))
        world.invoke(max(source for source, at in world.wakeups().items() if at <= world.clock.now()))
    assert progress(world, replay)["status"] == "COMPLETED"
    subscription.patch(status="PAUSED")
    return subscription, replay


@pytest.mark.parametrize("asked", ["at once", "after draining", "after another replay"])
def test_pausing_a_replay_undoes_no_success_and_the_replay_says_it_was_cut_short(
    world, tenant, endpoint, asked
):
    subscription, replay = paused_part_way(world, tenant, endpoint)
    if asked == "after draining":
        world.run()
    subscription.patch(status="ACTIVE")
    if asked == "after another replay":
        subscription.post("replay")
        world.run()

    read, sent = progress(world, replay), len(endpoint.requests)
    assert (read["status"], read["error_message"][:17]) == ("FAILED", "It was cut short:")
    assert len(subscription.deliveries(status="SUCCESS")) == 300
    subscription.post("replay", only_undelivered=True)
    world.run()
    assert (len(endpoint.requests), progress(world, replay)) == (sent, read)


def test_a_pause_after_a_replay_has_been_delivered_leaves_it_completed(world, tenant, endpoint):
    history(world, tenant, 3)
    subscription = tenant.subscribe(endpoint.url)
    replay = subscription.post("replay")
    world.run()
    subscription.patch(status="PAUSED")
    assert progress(world, replay)["status"] == "COMPLETED"


@pytest.mark.parametrize("lateness", [3 * SECOND, 45 * SECOND, HOUR])
@pytest.mark.parametrize("slow_call", ["dynamodb.batch_write_item", "dynamodb.put_item"])
@pytest.mark.parametrize("owner", ["acme", None])
def test_a_replay_gets_an_event_however_late_ingest_stores_it(
    world, tenant, endpoint, lateness, slow_call, owner
):
    subscription, started = world.tenant(owner).subscribe(endpoint.url, event_types=["order.*"]), []
    subscription.patch(status="PAUSED")
    world.run()
    tenant.publish(data="late")

    def resume_and_replay_meanwhile(name, call):
        if name == slow_call:
            world.on_call = lambda name, call: call()
            subscription.patch(status="ACTIVE")
            started.append(subscription.post("replay", only_undelivered=True))
            world.clock.sleep(lateness)
            world.invoke("replays")
        return call()

    world.on_call = resume_and_replay_meanwhile
    world.run()
    assert endpoint.data == ["late"]
    assert [progress(world, *started)[field] for field in ("status", "events_queued")] == ["COMPLETED", 1]


@pytest.mark.parametrize(("permissions", "sent"), [([], [9]), (["events:read"], [0, 1, 9])])
@pytest.mark.parametrize("body", [{}, {"from": 0}, {"from": 0, "only_undelivered": True}])
def test_a_key_that_may_not_list_events_replays_none_from_before_the_subscription(
    world, tenant, endpoint, permissions, sent, body
):
    history(world, tenant, 2)
    key = tenant.key("webhooks:write", *permissions)
    created = key.post("/v1/webhooks", {"url": endpoint.url, "status": "PAUSED"})["subscription"]
    path = f"/v1/webhooks/{created['subscription_id']}"
    tenant.publish(data=9)
    world.run()
    key.ok("PATCH", path, {"status": "ACTIVE"})
    key.post(f"{path}/replay", body)
    world.run()
    assert endpoint.data == sent


def test_a_tenants_replays_share_one_worker_and_all_complete(world, tenant, endpoint):
    history(world, tenant, 120)
    other, its_endpoint = world.tenant("other"), world.network.endpoint()
    history(world, other, 1)
    replays = [tenant.subscribe(endpoint.url).post("replay", ordered=False) for _ in range(20)]
    others = other.subscribe(its_endpoint.url).post("replay")
    world.clock.sleep(3 * SECOND)

    def run_the_other_workers_meanwhile(name, call):
        if name == "dynamodb.update_item":
            world.on_call = lambda name, call: call()
            for _ in range(20):
                world.invoke("replays")
            assert [progress(world, each)["events_examined"] for each in replays] == [0] * 20
            assert progress(world, others)["status"] == "COMPLETED"
        return call()

    world.on_call = run_the_other_workers_meanwhile
    world.invoke("replays")
    due_now = [each for each in world.messages("replays") if each.visible_at <= world.clock.now()]
    assert (len(due_now), world.metric("InternalErrors")) == (1, 0)
    world.run()
    assert {progress(world, each)["status"] for each in replays} == {"COMPLETED"}
    assert len(endpoint.requests) == 20 * 120


def test_a_long_replay_does_not_keep_its_tenants_next_one_waiting(world, tenant, endpoint):
    history(world, tenant, 450)
    subscription = tenant.subscribe(endpoint.url)
    long, short = subscription.post("replay"), subscription.post("replay", event_types=["none.*"], to=1)
    world.clock.sleep(3 * SECOND)
    for _ in range(2):
        world.invoke("replays", time_allowed=SECOND)
    assert [progress(world, each)["status"] for each in (long, short)] == ["RUNNING", "COMPLETED"]


@pytest.mark.parametrize("limit", [1, 100, 130])
def test_max_events_counts_what_is_queued(world, tenant, endpoint, limit):
    subscription = tenant.subscribe(endpoint.url)
    history(world, tenant, 20)
    subscription.patch(status="PAUSED")
    history(world, tenant, 200)
    subscription.patch(status="ACTIVE")
    replay = subscription.post("replay", only_undelivered=True, max_events=limit)
    world.run()
    assert endpoint.data[20:] == list(range(limit))
    assert [progress(world, replay)[field] for field in ("status", "events_queued")] == ["COMPLETED", limit]


@pytest.mark.parametrize("ordered", [True, False])
@pytest.mark.parametrize("queued", ["nothing", "everything"])
def test_cancelling_a_replay_stops_what_it_has_queued_and_nothing_else(
    world, tenant, endpoint, ordered, queued
):
    history(world, tenant, 30)
    subscription = tenant.subscribe(endpoint.url, rate_limit_per_second=0.1)
    replay = subscription.post("replay", ordered=ordered)
    world.run(25 * SECOND if queued == "everything" else 0)
    sent = list(endpoint.data)
    cancelled = world.admin.ok("DELETE", f"/v1/replays/{replay['replay_id']}")
    assert (cancelled["status"], subscription.deliveries(status="PENDING")) == ("CANCELLED", [])
    tenant.publish(data="new")
    world.run()

    assert (endpoint.data, subscription.read()["status"]) == ([*sent, "new"], "ACTIVE")
    assert (
        progress(world, replay) == cancelled == world.admin.ok("DELETE", f"/v1/replays/{replay['replay_id']}")
    )
    assert {each["failure_reason"] for each in subscription.deliveries(status="FAILED")} <= {
        "replay_cancelled"
    }
    subscription.post("replay", only_undelivered=True, **{"from": 0})
    world.run()
    assert sorted(each for each in endpoint.data if each != "new") == list(range(30))


@pytest.mark.parametrize("replays", [1, 2])
@pytest.mark.parametrize("ordering", ["none", "strict"])
def test_cancelling_a_replay_spares_a_retry_that_was_waiting_before_it(world, tenant, ordering, replays):
    tenant.configure(ordering=ordering)
    tenant.publish(data="old")
    world.run(MINUTE)
    endpoint = world.network.endpoint(503)
    subscription = tenant.subscribe(endpoint.url, retry_schedule=[3600])
    tenant.publish(data="live")
    world.run(MINUTE)
    for _ in range(replays):
        replay = subscription.post("replay")
        world.run(MINUTE)
        world.admin.ok("DELETE", f"/v1/replays/{replay['replay_id']}")

    endpoint.answer(200)
    world.run()
    assert [each.json["data"] for each in endpoint.requests if each.ok] == ["live"]


def test_only_undelivered_finds_a_failure_that_is_still_on_the_dead_letter_queue(world, tenant):
    endpoint = world.network.endpoint(500, 200)
    subscription = tenant.subscribe(endpoint.url, retry_schedule=[])
    world.run()
    while not world.services.store.backfill.is_done():  # until then a replay reads every event
        world.clock.sleep(HOUR)
        world.invoke("sweeper")
    tenant.publish()
    for queue in ("ingest", "deliveries"):
        world.invoke(queue)
    subscription.post("replay", only_undelivered=True)
    world.clock.sleep(5 * SECOND)
    world.invoke("replays")
    world.run()
    assert [each.ok for each in endpoint.requests] == [False, True]


def test_a_long_replay_can_be_cancelled_while_its_first_delivery_waits(world, tenant):
    history(world, tenant, 310)
    endpoint = world.network.endpoint(503, 200)
    replay = tenant.subscribe(endpoint.url, retry_schedule=[7200]).post("replay")
    world.run(HOUR)
    assert world.admin.ok("DELETE", f"/v1/replays/{replay['replay_id']}")["status"] == "CANCELLED"
    world.run()
    assert endpoint.accepted == 309


@pytest.mark.parametrize("events", [3, 310])
def test_cancelling_a_replay_that_is_over_changes_nothing(world, tenant, endpoint, events):
    history(world, tenant, events)
    replay = tenant.subscribe(endpoint.url).post("replay")
    world.run()
    assert world.admin.ok("DELETE", f"/v1/replays/{replay['replay_id']}")["status"] == "COMPLETED"
    stranger = world.tenant("other").key()
    assert stranger.request("DELETE", f"/v1/replays/{replay['replay_id']}").status == 404


def test_a_replay_gets_an_event_that_late_ingest_had_matched_before_the_pause(world, tenant, endpoint):
    subscription = tenant.subscribe(endpoint.url)
    world.run()
    tenant.publish(data="late")

    def pause_resume_and_replay_meanwhile(name, call):
        if name == "dynamodb.batch_write_item":
            world.on_call = lambda name, call: call()
            for status in ("PAUSED", "ACTIVE"):
                subscription.patch(status=status)
            subscription.post("replay", only_undelivered=True)
            world.clock.sleep(3 * SECOND)
            world.invoke("replays")
        return call()

    world.on_call = pause_resume_and_replay_meanwhile
    world.run()
    assert endpoint.data == ["late"]


def test_a_replay_goes_on_when_the_leases_holder_and_its_message_are_both_gone(world, tenant, endpoint):
    history(world, tenant, 3)
    lease = world.services.store.replays.lease("acme", "a crashed worker", world.clock.now() + MINUTE)
    assert lease.__enter__()
    tenant.subscribe(endpoint.url).post("replay")
    world.run()
    assert endpoint.data == [0, 1, 2]


@contextmanager
def stalled(world, *queues):
    stages = {queue: world.stages.pop(queue) for queue in queues}
    yield
    world.stages |= stages


def pause_and_resume(subscription):
    for status in ("PAUSED", "ACTIVE"):
        subscription.patch(status=status)


@pytest.mark.parametrize("stop", ["pause", "cancel"])
def test_failures_that_a_stopped_replay_left_queued_go_in_order_with_the_next(world, tenant, stop):
    world.follow_stream()
    endpoint = world.network.endpoint(*[500] * 5, 200)
    subscription = tenant.subscribe(endpoint.url, retry_schedule=[])
    world.run(HOUR)
    history(world, tenant, 5)
    world.run(HOUR)
    assert len(subscription.deliveries(status="FAILED")) == 5

    with stalled(world, "ordered_deliveries"):
        first = subscription.post("replay", only_undelivered=True)
        world.run(HOUR)
        if stop == "pause":
            pause_and_resume(subscription)
        else:
            world.admin.ok("DELETE", f"/v1/replays/{first['replay_id']}")
        world.run(2 * HOUR)
        assert len(subscription.deliveries(status="FAILED")) == 5
        second = subscription.post("replay", only_undelivered=True)
        world.run(HOUR)
        assert progress(world, second)["events_queued"] == 5
    world.run(HOUR)
    assert endpoint.data[5:] == [0, 1, 2, 3, 4]


@pytest.mark.parametrize("owner", ["acme", None])
def test_a_replay_gets_a_first_attempt_that_is_still_queued_hours_after_its_stop(
    world, tenant, endpoint, owner
):
    world.follow_stream()
    subscription = world.tenant(owner).subscribe(endpoint.url, event_types=["order.*"])
    world.run(HOUR)
    with stalled(world, "deliveries"):
        tenant.publish(data="queued")
        world.run(HOUR)
        pause_and_resume(subscription)
        world.run(2 * HOUR)
        replays = [subscription.post("replay", only_undelivered=True) for _ in range(2)]
        world.run(HOUR)
    world.run(HOUR)
    assert endpoint.data == ["queued"]
    assert sum(progress(world, replay)["events_queued"] for replay in replays) == 1


def test_a_late_cancellation_reaches_no_other_subscriptions_replay_nor_a_deleted_one(world, tenant, endpoint):
    world.follow_stream()
    stopped, other = (tenant.subscribe(endpoint.url, event_types=[each]) for each in ("order.*", "user.*"))
    world.run(HOUR)
    with stalled(world, "deliveries"):
        tenant.publish()
        world.run(HOUR)
        pause_and_resume(stopped)
        world.run(HOUR)
        deleted, _ = stopped.post("replay", only_undelivered=True), other.post("replay")
        world.run(HOUR)
        assert world.admin.ok("DELETE", f"/v1/replays/{deleted['replay_id']}")["status"] == "COMPLETED"
        other.patch(event_types=["order.*"])
    world.run(HOUR)
    assert endpoint.requests == []


@pytest.mark.parametrize("failing", ["sqs.send_message", "dynamodb.transact_write_items"])
def test_a_start_that_failed_leaves_no_replay_to_run_later(world, tenant, endpoint, failing):
    def refuse(name, call):
        if name == failing:
            raise refusal("ServiceUnavailable")
        return call()

    history(world, tenant, 3)
    subscription = tenant.subscribe(endpoint.url, event_types=["order.*"])
    world.on_call = refuse
    assert world.admin.request("POST", f"{subscription.path}/replay", {}).status == 503
    world.on_call = lambda name, call: call()
    subscription.post("replay")
    world.run()
    assert endpoint.data == [0, 1, 2]


def test_a_replay_runs_although_its_message_comes_before_its_record(world, tenant, endpoint):
    def write_slowly(name, call):
        if name == "dynamodb.transact_write_items":
            world.on_call = lambda name, call: call()
            world.run(20 * SECOND)
        return call()

    history(world, tenant, 3)
    subscription = tenant.subscribe(endpoint.url, event_types=["order.*"])
    world.on_call = write_slowly
    subscription.post("replay")
    world.run()
    assert endpoint.data == [0, 1, 2]


def test_a_page_that_is_tried_again_does_not_queue_its_own_head_behind_itself(world, tenant):
    tenant.configure(ordering="strict")
    history(world, tenant, 2)
    endpoint = world.network.endpoint(500, 500, 200)
    subscription = tenant.subscribe(endpoint.url, event_types=["order.*"], retry_schedule=[3600, 3600])
    replays, first = world.services.store.replays, subscription.post("replay")
    before_its_page = replays.get("acme", first["replay_id"]).value
    world.run(MINUTE)
    subscription.post("replay")  # which takes the retrying head over
    world.run(MINUTE)

    ReplayPages(world.services).next_page(before_its_page)
    world.run()
    assert [each["status"] for each in subscription.deliveries()] == ["SUCCESS", "SUCCESS"]
