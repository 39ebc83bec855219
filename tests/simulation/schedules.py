"""The schedules: a random day of each kind for a seed, and each call of a scenario failed in turn."""

import random

from tests.simulation import counting, promises
from tests.simulation.changes import promises as change_promises
from tests.simulation.changes.day import Day
from tests.simulation.faults import MODES, Weather
from tests.simulation.outage import promises as outage_promises
from tests.simulation.outage.day import Outage
from tests.simulation.repeatable import repeatable
from tests.simulation.scenario import Scenario

KINDS = ("steady", "changes", "outage", "mixed")


def _day_and_promises(kind):
    if kind == "mixed":  # imported only now, since version 0.1.0 runs the other kinds and lacks its features
        from tests.simulation.mixed.day import MixedDay
        from tests.simulation.mixed.promises import PROMISES

        return MixedDay, PROMISES
    return {
        "steady": (Scenario, promises.PROMISES),
        "changes": (Day, change_promises.PROMISES),
        "outage": (Outage, outage_promises.PROMISES),
    }[kind]


def weather_of(seed, kind="steady"):
    """One in five is fair. So is every other mixed day, since its plan brings faults of its own."""
    rng = random.Random(f"weather {seed}")
    stormy = Weather(call_faults=rng.choice([0.01, 0.05, 0.15]), queue_faults=rng.choice([0, 0.05, 0.3]))
    return Weather() if seed % (2 if kind == "mixed" else 5) == 0 else stormy


def run_seed(seed, kind="steady"):
    """One day in three has the table's stream, which makes it slower to run. A mixed day has its own."""
    return _run(kind, seed, weather_of(seed, kind), stream=kind != "mixed" and seed // 3 % 3 == 0)


def run_each_call(seed, size=4):
    """Returns how many schedules that made."""
    calls = _run("steady", seed, Weather(), size=size).faults.calls
    for call in range(calls):
        for mode in MODES:
            _run("steady", seed, Weather(planned={call: mode}), size=size)
    return calls * len(MODES)


def play(kind, seed, weather, stream=False, **options):
    """The scenario at its end, and what broke each promise that it broke."""
    scenario_type, to_keep = _day_and_promises(kind)
    broken = {}
    with repeatable(seed):
        scenario = scenario_type(seed, weather, **options)
        if stream:
            counting.follow_stream(scenario, seed, weather)
        scenario.play()
        with scenario.faults.paused():
            for promise in (*(counting.promises_for(scenario) if stream else ()), *to_keep):
                try:
                    promise(scenario)
                except AssertionError as finding:
                    broken[promise.__name__] = str(finding)
                    if promise.__name__ == "messages_do_not_multiply":  # so the day never came to its end
                        break
    return scenario, broken


def _run(kind, seed, weather, **options):
    try:
        scenario, broken = play(kind, seed, weather, **options)
        assert not broken, "\n".join(f"{promise}: {finding}" for promise, finding in broken.items())
    except Exception as error:
        error.add_note(f"{kind} seed {seed}, {weather}")
        raise
    return scenario
