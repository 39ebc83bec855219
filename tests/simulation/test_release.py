"""The same simulation, run on the released code from git history, finds the faults that each release has."""

import json
import subprocess
import sys
from functools import cache

import pytest

from tests.simulation import survey
from tests.simulation.mixed.written import PLANS
from tests.upgrade.release import RELEASES

pytestmark = pytest.mark.xdist_group("simulated release")

BROKEN = {
    "changes": (
        "disabled_only_after_failures_in_a_row",
        "a_success_stays_a_success",
        "only_undelivered_sends_no_success_again",
        "a_replay_that_was_cut_short_says_so",
        "a_completed_replay_sent_every_event",
        "every_stored_event_is_delivered_or_failed",
        "events_are_listed_in_publish_order",
        "an_ordered_replay_goes_in_the_listed_order",
        "no_expired_event_is_sent",
        "a_finished_delivery_changes_only_by_a_new_run",
        "no_admin_only_event_reaches_the_tenant",
    ),
    "steady": ("lists_keep_the_same_order", "requests_keep_their_order"),
    "mixed": (
        "no_safeguard_uses_up_a_last_chance",
        "nothing_of_an_erased_tenant_is_left_or_comes_back",
        "lists_and_counts_agree_with_the_history",
        "nothing_is_counted_as_waiting",
    ),
}


@cache
def surveyed(commit, *arguments):
    release, command = RELEASES[commit], [sys.executable, "-P", survey.__file__, *arguments]
    run = subprocess.run(
        command, cwd=release.tree(), env=release.environment(), capture_output=True, text=True
    )
    assert run.returncode == 0, run.stderr
    return json.loads(run.stdout)


@pytest.mark.parametrize(("kind", "promise"), [(kind, each) for kind in BROKEN for each in BROKEN[kind]])
def test_the_release_breaks(kind, promise):
    assert promise in surveyed("37447e2" if kind == "mixed" else "4c36165", kind, "200", *BROKEN[kind])


@pytest.mark.parametrize("name", PLANS)
def test_the_release_breaks_a_promise_on(name):
    assert PLANS[name].promise in surveyed("37447e2")[name]
