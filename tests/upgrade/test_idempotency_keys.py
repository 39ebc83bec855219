"""An answer that 37447e2 kept for an `Idempotency-Key` is given again, and only for its own tenant."""

import random

import pytest

from hookline.model.times import MINUTE
from tests.api.test_idempotency_scope import CREATING, HOOK, PUBLISHING, is_replay, post, receivers
from tests.upgrade.mixed import MixedWorld
from tests.upgrade.release import RELEASES
from tests.world.world import Crash


@pytest.fixture
def world():
    mixed = MixedWorld(random.Random(0), 0, RELEASES["37447e2"], svix_api=True)
    mixed.deploying, mixed.released_share = False, 1
    return mixed


def before_the_deploy(world, request_for):
    """The release's answer, for the tenant `a`."""
    world.deploying = True
    try:
        return post(world.admin, *request_for("a"))
    finally:
        world.deploying = False


@pytest.mark.parametrize("is_ingested", [False, True])
@pytest.mark.parametrize("way", PUBLISHING)
def test_an_event_that_an_earlier_release_accepted(world, way, is_ingested):
    endpoints = receivers(world)
    first = before_the_deploy(world, PUBLISHING[way])
    if is_ingested:
        world.run()
    other, again = (post(world.admin, *PUBLISHING[way](tenant)) for tenant in "ba")
    world.run()
    assert again.content == first.content and not is_replay(other)
    assert [len(each.requests) for each in endpoints] == [1, 1]
    if is_ingested:
        assert is_replay(again)
        brings_its_id = way in ("own id", "cloudevent", "cloudevents", "binary")
        assert (other.content == first.content) == brings_its_id


@pytest.mark.parametrize("what", CREATING)
def test_what_an_earlier_release_created(world, what):
    first = before_the_deploy(world, CREATING[what])
    other, again = (post(world.admin, *CREATING[what](tenant)) for tenant in "ba")
    assert (is_replay(other), is_replay(again), again.content) == (False, True, first.content)


def test_an_earlier_releases_answer_for_a_tenant_is_not_given_for_none(world):
    before_the_deploy(world, CREATING["subscription"])
    assert not is_replay(post(world.admin, "/v1/admin/webhooks", HOOK))


def test_a_create_that_an_earlier_release_left_half_done_is_not_done_again(world):
    def crash_after_writing(name, call):
        result = call()
        if name == "dynamodb.transact_write_items":
            raise Crash
        return result

    world.released.on_call = crash_after_writing
    with pytest.raises(Crash):
        before_the_deploy(world, CREATING["subscription"])
    assert post(world.admin, *CREATING["subscription"]("a")).json["error"] == "IDEMPOTENCY_KEY_IN_USE"
    world.clock.sleep(MINUTE)
    assert post(world.admin, *CREATING["subscription"]("a")).json["error"] == "IDEMPOTENCY_OUTCOME_UNKNOWN"
