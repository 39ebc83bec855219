"""`python -m tests.simulation.mixed SEED` tells one day's story, and then the promises that it broke."""

import argparse
import re

from tests.simulation.schedules import play, weather_of
from tests.world.world import START


def story(day):
    yield from day.taken
    for party in day.parties:
        yield from ((at, f"{party} is disabled") for at in party.disabled_at)
        for delivery in party.by_event.values():
            name = f"    {party} {delivery.event}"
            for request in delivery.requests:
                yield request.at, f"{name}: request {'accepted' if request.ok else 'fails'}"
            yield from ((at, f"{name}: script {outcome}") for at, outcome in delivery.script_runs)
            if delivery.shown:
                yield delivery.created_at, f"{name}: created"
                yield delivery.ended_at, f"    {delivery}"
    if day.erasure:
        yield day.erasure.reported_at, "the tenant is reported erased"


def in_seconds(text):
    """Times as seconds into the day."""
    return re.sub(r"\b178\d{10}\b", lambda time: f"{(int(time[0]) - START) / 1000:.3f}", text)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("seed", type=int)
    seed = parser.parse_args().seed
    day, broken = play("mixed", seed, weather_of(seed, "mixed"))
    plan = day.plan
    print(day.weather, f"ordering: {plan.ordering}", f"tenant's limit: {plan.tenant_limit}", sep="\n")
    print(*plan.subscriptions, sep="\n")
    for at, line in sorted(story(day), key=lambda each: each[0]):
        print(in_seconds(f"{at} {line}"))
    for promise, finding in broken.items():
        print(in_seconds(f"{promise}: {finding}"))
