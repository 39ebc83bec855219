"""Each moment at which 37447e2 was stopped opens in the working tree, and runs to its end."""

import pytest

from tests.formats.endings import SCENES, assert_ended, receivers, run_with_sweeps
from tests.formats.recordings import restore
from tests.world.scripted import ScriptedWorld, transform  # noqa: F401
from tests.world.world import World


@pytest.mark.parametrize("scene", SCENES)
def test_a_scene_opens_and_runs_to_its_end(scene, request):
    settings = SCENES[scene]["settings"]
    if "transform" in settings:
        world = ScriptedWorld(**settings | {"transform": request.getfixturevalue("transform")})
    else:
        world = World(**settings)
    restore(world, SCENES[scene])
    calls = receivers(scene, world.network.endpoint)
    run_with_sweeps(world, minutes=10)
    world.run()

    assert_ended(scene, world, calls)
    assert world.metric("InternalErrors") == 0
