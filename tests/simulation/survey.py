"""Prints the first seed that breaks each promise, as JSON: `survey.py KIND SEEDS [PROMISE...]`.

It runs on whichever `hookline` and `tests.world` are on the path, so it can judge a released version.
"""

import json
import sys
from pathlib import Path


def survey(kind, seeds, sought=()):
    """Stops early once all of `sought` are broken."""
    from tests.simulation.schedules import play, weather_of

    found = {}
    for seed in range(seeds):
        for promise, finding in play(kind, seed, weather_of(seed, kind))[1].items():
            found.setdefault(promise, {"seed": seed, "finding": finding})
        if sought and found.keys() >= set(sought):
            break
    return found


if __name__ == "__main__":
    import tests.aws_model
    import tests.simulation

    # These promises and these threads, not that version's.
    tests.simulation.__path__[:] = [str(Path(__file__).parent)]
    tests.aws_model.__path__[:] = [str(Path(__file__).parents[1] / "aws_model")]
    print(json.dumps(survey(sys.argv[1], int(sys.argv[2]), sys.argv[3:]), indent=2))
