"""`python -m tests.simulation --schedules 10000`"""

import argparse
import gc
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from math import ceil

from rich.progress import track

from tests.simulation.mixed import meetings
from tests.simulation.schedules import KINDS, run_each_call, run_seed

# Half of all days are mixed.
SHARES = dict.fromkeys(KINDS, 1) | {"mixed": len(KINDS) - 1}
# In fewer mixed days than this, rare features may not meet by mere chance.
LONG_RUN = 5000


def check(seed, kind):
    """What broke, which features met, and the CPU time. A scenario cannot be sent between processes."""
    began_at, finding, met = time.process_time(), None, set()
    try:
        scenario = run_seed(seed, kind)
        met = meetings.pairs_that_met(scenario) if kind == "mixed" else met
    except Exception as error:
        finding = f"{error.__notes__[-1]}\n{error if isinstance(error, AssertionError) else repr(error)}"
    return finding, met, time.process_time() - began_at


def start_worker():
    gc.freeze()
    gc.set_threshold(100_000)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Runs the fault simulation, and lists each broken promise.")
    parser.add_argument("--schedules", type=int, default=1000, help="how many seeded days; half are mixed")
    parser.add_argument("--kind", action="append", choices=KINDS, help="just this kind of day")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--processes", type=int, help="by default, one for each core")
    parser.add_argument("--pairs", action="store_true", help="list every pair of features, with its days")
    parser.add_argument(
        "--each-call", type=int, default=0, help="scenarios whose every call is failed in turn"
    )
    given = parser.parse_args()
    shares = {kind: SHARES[kind] for kind in given.kind or KINDS}
    days = {kind: ceil(given.schedules * share / sum(shares.values())) for kind, share in shares.items()}
    pool = ProcessPoolExecutor(given.processes, initializer=start_worker)
    broken, met = 0, Counter()
    try:
        for kind, count in days.items():
            seeds, cpu = range(given.first_seed, given.first_seed + count), 0
            results = pool.map(partial(check, kind=kind), seeds, chunksize=10)
            for finding, pairs, seconds in track(results, kind, total=count):
                met.update(pairs)
                cpu += seconds
                if finding:
                    print(finding, flush=True)
                    broken += 1
            print(f"{count:,} {kind} days, at {cpu / max(1, count):.2f} s of CPU each.", flush=True)
        in_turn = sum(pool.map(run_each_call, range(given.first_seed, given.first_seed + given.each_call)))
    finally:
        pool.shutdown(cancel_futures=True)
    if "mixed" in days:
        print(meetings.report(met, in_full=given.pairs))
    if broken:
        raise SystemExit(f"A promise was broken in {broken:,} of the schedules.")
    print(f"Every promise held in {sum(days.values()) + in_turn:,} schedules.")
    if days.get("mixed", 0) >= LONG_RUN and (strangers := meetings.never_met(met)):
        raise SystemExit(f"These features never met: {', '.join(map(' + '.join, strangers))}.")
