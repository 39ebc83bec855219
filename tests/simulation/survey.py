"""Prints the first seed that breaks each promise, as JSON: `survey.py KIND SEEDS [PROMISE...]`.

Without arguments, it prints what each written plan breaks.
It runs on whichever `hookline` and `tests.world` are on the path, so it can judge a released version.
"""

import json
import sys
from importlib.util import module_from_spec, spec_from_file_location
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


def survey_written():
    """By written plan, the promises that its day breaks."""
    from tests.simulation.faults import Weather
    from tests.simulation.mixed.written import PLANS
    from tests.simulation.schedules import play

    return {name: play("mixed", 0, Weather(), plan=plan)[1] for name, plan in PLANS.items()}


if __name__ == "__main__":
    for name in ("simulation", "aws_model"):  # these promises and these threads, not that version's
        spec = spec_from_file_location(f"tests.{name}", Path(__file__).parents[1] / name / "__init__.py")
        sys.modules[spec.name] = module_from_spec(spec)
    found = survey(sys.argv[1], int(sys.argv[2]), sys.argv[3:]) if sys.argv[1:] else survey_written()
    print(json.dumps(found, indent=2))
