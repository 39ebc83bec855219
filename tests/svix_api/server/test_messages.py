"""Messages and their attempts."""

import json

import pytest

from hookline.model.http import Response
from hookline.model.times import DAY, iso, parse_time

MESSAGE = {"eventType": "order.paid", "payload": {"a": 1}, "payloadRetentionPeriod": 5}
SUCCESS, FAIL, SENDING = 0, 2, 3


def test_a_message_reads_back_alone_and_in_its_list(app):
    created = [app.request("POST", "msg", MESSAGE | more) for more in ({}, {"channels": ["eu"]})]
    plain, european = (each.json for each in created)
    assert [each.status for each in created] == [202, 202] and app.get(f"msg/{plain['id']}") == plain
    assert app.get("msg")["data"] == [european, plain]
    assert app.get("msg", channel="eu")["data"] == [european]
    assert app.get("msg", iterator=european["id"])["data"] == [plain]


def test_without_content_a_payload_is_empty_in_the_answer_only(app):
    bare = app.post("msg", MESSAGE, with_content="false")
    assert bare["payload"] == {}
    for with_content, expected in (("false", bare), ("true", bare | {"payload": {"a": 1}})):
        assert app.get(f"msg/{bare['id']}", with_content=with_content) == expected
        assert app.get("msg", with_content=with_content)["data"] == [expected]


def test_a_failure_is_recorded_and_retried_for_that_endpoint_alone(world, app, add_endpoint):
    endpoints, message = [add_endpoint(), add_endpoint(500, 200), add_endpoint()], app.send({"a": 1})
    world.run()
    assert [[call.json for call in each.receiver.requests] for each in endpoints] == [
        [{"a": 1}] * n for n in (1, 2, 1)
    ]
    assert sorted(app.listed(f"attempt/msg/{message}", "responseStatusCode")) == [200, 200, 200, 500]


def test_retention_differs_in_ending_the_whole_message(world, app):
    message = app.post("msg", MESSAGE)["id"]
    world.clock.sleep(5 * DAY - 1000)
    assert app.get(f"msg/{message}")["payload"] == {"a": 1}
    world.clock.sleep(2000)
    assert app.status("GET", f"msg/{message}") == 404


def test_an_expunged_payload_reads_as_expired(app):
    message = app.send({"secret": 1})
    assert app.status("DELETE", f"msg/{message}/content") == 204
    assert app.get(f"msg/{message}")["payload"] == {"expired": True}


def test_an_event_id_is_taken_once(app):
    assert [app.status("POST", "msg", MESSAGE | {"eventId": "e1"}) for _ in range(2)] == [202, 409]


def test_a_payload_of_megabytes_is_too_large(app):
    assert app.status("POST", "msg", MESSAGE | {"payload": {"a": "x" * 5_000_000}}) == 413


def test_a_raw_payload_is_the_body(world, app, add_endpoint):
    endpoint = add_endpoint()
    app.send(transformationsParams={"rawPayload": json.dumps({"a": 1})})
    world.run()
    assert endpoint.receiver.requests[0].body == b'{"a": 1}'


def test_a_response_differs_in_being_kept_only_for_a_failure_and_can_be_expunged(world, app, add_endpoint):
    add_endpoint(*(Response(0, status, body=b'{"a":1}') for status in (500, 200)))
    message = app.send()
    world.run()
    assert app.listed(f"attempt/msg/{message}", "response") == ["", '{"a":1}']
    for attempt in app.listed(f"attempt/msg/{message}"):
        assert app.status("DELETE", f"msg/{message}/attempt/{attempt}/content") == 204
        assert app.get(f"msg/{message}/attempt/{attempt}")["response"] == "EXPUNGED"


@pytest.mark.parametrize(("path", "field"), [("endpoint/{}/msg", "id"), ("attempt/endpoint/{}", "msgId")])
def test_an_endpoints_messages_and_attempts_by_channel_and_type(world, app, add_endpoint, path, field):
    endpoint, _ = add_endpoint(uid="main"), add_endpoint()
    plain, other = app.send(), app.send(eventType="other", channels=["eu"])
    world.run()
    for query, expected in {
        "": [other, plain],
        "channel=eu": [other],
        "channel=us": [],
        "event_types=other": [other],
        "event_types[]=order.paid": [plain],
        "event_types=other,order.paid": [other, plain],
        "event_types[0]=other&event_types[1]=order.paid": [other, plain],
    }.items():
        for name in (endpoint.id, "main"):
            assert app.listed(f"{path.format(name)}?{query}", field) == expected


def test_a_message_is_listed_under_its_one_present_status(world, app, add_endpoint):
    endpoint, messages = add_endpoint(500, 200, 500, waits=[60]), []
    for duration in (DAY, DAY, 1000):
        messages.append([app.send()])
        world.run(duration)
    assert [endpoint.listed("msg", status=each) for each in (SUCCESS, FAIL, SENDING)] == messages


def test_a_messages_endpoints_are_paged_by_their_ids(world, app, add_endpoint):
    ids, path = [add_endpoint().id for _ in range(3)], f"msg/{app.send()}/endpoint"
    world.run()
    assert app.listed(path, iterator=app.get(path, limit=2)["iterator"]) == ids[2:]
    middle = app.get(path, limit=1, iterator=f"-{ids[2]}")
    assert [middle["data"][0]["id"], *app.listed(path, iterator=middle["prevIterator"])] == [ids[1], ids[0]]


def test_a_deleted_endpoint_differs_in_leaving_its_messages_lists(world, app, add_endpoint):
    kept, deleted, message = add_endpoint(), add_endpoint(), app.send()
    world.run()
    deleted.ok("DELETE")
    assert app.listed(f"msg/{message}/endpoint") == [kept.id]


@pytest.mark.parametrize("waits", [[], [1, 1]])
@pytest.mark.parametrize("reply", [200, 403, 500, Response(0, error="The connection was refused.")])
def test_each_attempt_has_its_outcome(world, app, add_endpoint, reply, waits):
    endpoint, message = add_endpoint(reply, waits=waits), app.send()
    world.run()
    attempts = app.get(f"attempt/msg/{message}")["data"]
    outcome = (SUCCESS if reply == 200 else FAIL, reply if isinstance(reply, int) else 0, endpoint.id)
    seen = [(each["status"], each["responseStatusCode"], each["endpointId"]) for each in attempts]
    assert seen == [outcome] * (1 if reply == 200 else len(waits) + 1)


def test_iterators_lead_out_of_a_range_of_time(world, app, add_endpoint):
    path, times = f"attempt/endpoint/{add_endpoint().id}", []
    for count in (1, 2, 3):
        for _ in range(count):
            app.send()
        world.run()
        times.append(iso(world.clock.now()))
    every, middle = app.get(path)["data"], app.get(path, after=times[0], before=times[1])
    assert (middle["data"], middle["done"]) == (every[3:5], True)
    assert app.get(path, iterator=middle["prevIterator"])["data"] == every[:3]
    assert app.get(path, iterator=middle["iterator"])["data"] == every[5:]


@pytest.mark.parametrize("by", ["endpoint", "msg"])
def test_attempts_are_paged_by_iterator_by_id_and_by_time(world, app, add_endpoint, by):
    endpoints, messages = [add_endpoint().id for _ in range(6)], [app.send() for _ in range(6)]
    world.run()
    path = f"attempt/{by}/{(endpoints if by == 'endpoint' else messages)[0]}"
    every = app.get(path)["data"]
    assert len({each["id"] for each in every}) == 6
    rest = app.get(path, limit=3, iterator=app.get(path, limit=3)["iterator"])
    assert rest == app.get(path, limit=3, iterator=every[2]["id"])
    assert (rest["data"], rest["done"]) == (every[3:], True)
    back = app.get(path, limit=2, iterator=rest["prevIterator"])
    assert (back["data"], back["done"]) == (every[1:3], False)
    first = app.get(path, limit=2, iterator=back["prevIterator"])
    assert (first["data"], first["done"]) == (every[:1], True)
    times = [parse_time(each["timestamp"]) for each in every]
    early, late = iso(min(times) - 5), iso(max(times) + 5)
    assert app.get(path, after=early)["data"] == app.get(path, before=late)["data"] == every
    assert app.get(path, after=late)["data"] == app.get(path, before=early)["data"] == []


def test_after_differs_in_leaving_out_its_own_millisecond(world, app, add_endpoint):
    path = f"attempt/endpoint/{add_endpoint().id}"
    for _ in range(3):
        app.send()
        world.run()
    newest, middle, oldest = app.get(path)["data"]
    assert app.get(path, after=middle["timestamp"])["data"] == [newest]
    assert app.get(path, before=middle["timestamp"])["data"] == [oldest]


def test_paging_to_the_end_and_back(world, app, add_endpoint):
    path = f"attempt/endpoint/{add_endpoint().id}"
    for _ in range(14):
        app.send()
    world.run()
    pages = [app.get(path, limit=5)]
    for link in ("iterator", "iterator", "prevIterator", "prevIterator"):
        pages.append(app.get(path, limit=5, iterator=pages[-1][link]))
    every = app.get(path)["data"]
    assert [each["data"] for each in pages] == [every[start : start + 5] for start in (0, 5, 10, 5, 0)]
    assert [each["done"] for each in pages] == [False, False, True, False, True]


def test_an_attempt_is_found_by_the_id_that_an_earlier_release_gave(world, app, add_endpoint):
    endpoint, message = add_endpoint(), app.send()
    world.run()
    (attempt,) = app.get(f"attempt/msg/{message}")["data"]
    earlier = f"atmpt_{parse_time(attempt['timestamp']):012x}{endpoint.id.removeprefix('whsub_')}"
    assert app.get(f"msg/{message}/attempt/{earlier}") == attempt
