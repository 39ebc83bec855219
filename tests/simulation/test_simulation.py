import re
from dataclasses import replace
from itertools import count

import pytest
from msgspec.structs import replace as replace_fields

from hookline.aws.counts import Statistics
from hookline.aws.sqs.intake import Intake
from hookline.aws.sqs.queues import Queue
from hookline.aws.traffic.snapshot import Snapshot
from hookline.model.delivery import machine
from hookline.model.delivery.health import Health
from hookline.model.delivery.pacing import Pace
from hookline.model.subscriptions import Subscription
from hookline.pipeline.batch import Batch
from hookline.pipeline.recovery import Waiting
from hookline.pipeline.send import delivery as sender
from tests.simulation.faults import Weather
from tests.simulation.mixed.meetings import pairs_that_met
from tests.simulation.producer import ORDERINGS
from tests.simulation.schedules import KINDS, play, run_each_call, run_seed, weather_of


@pytest.mark.parametrize("first", range(0, 200, 20))
def test_the_promises_hold_on_random_days(first):
    for seed in range(first, first + 20):
        run_seed(seed)


@pytest.mark.parametrize("first", range(0, 40, 20))
@pytest.mark.parametrize("kind", ["changes", "outage"])
def test_the_promises_hold_through_changes_and_outages(kind, first):
    for seed in range(first, first + 20):
        run_seed(seed, kind)


@pytest.mark.parametrize("first", range(0, 40, 10))
def test_the_promises_hold_when_features_meet(first):
    met = {pair for seed in range(first, first + 10) for pair in pairs_that_met(run_seed(seed, "mixed"))}
    assert len(met) > 30


@pytest.mark.parametrize("kind", KINDS)
def test_a_seed_gives_the_same_day_again(kind):
    first, second = (play(kind, 3, weather_of(3))[0].world for _ in range(2))
    assert (first.calls, first.clock.now()) == (second.calls, second.clock.now())


@pytest.mark.parametrize("seed", [0, 1, 5], ids=ORDERINGS)
def test_the_promises_hold_when_each_call_fails_in_turn(seed):
    assert run_each_call(seed) > 100


def take_a_resumed_fan_out_for_a_repeat(monkeypatch):
    read = Intake.read

    def forgetful(self, message, default_tenant):
        return replace(read(self, message, default_tenant), origin=message.receipt)

    monkeypatch.setattr(Intake, "read", forgetful)


def ignore_failed_entries_of_a_batch(monkeypatch):
    send_many = Queue.send_many
    monkeypatch.setattr(Queue, "send_many", lambda self, messages: send_many(self, messages) and {})


def attempt_whenever_a_message_wakes(monkeypatch):
    decide = sender.decide
    monkeypatch.setattr(
        sender, "decide", lambda each, work, hand, now: decide(each, work, hand, each.due or now)
    )


def overtake_a_blocked_sequence(monkeypatch):
    monkeypatch.setattr(Snapshot, "has_backlog", lambda self, sequence: False)


def forget_other_batches_slots(monkeypatch):
    monkeypatch.setattr(Pace, "at_rate", lambda self, rate: Pace(rate))


def send_half_as_fast_again(monkeypatch):
    monkeypatch.setattr(Pace, "at_rate", lambda self, rate: replace_fields(self, rate=rate * 1.5))


def count_a_repeated_record_again(monkeypatch):
    record, shards = Statistics.record, map(str, count())
    monkeypatch.setattr(Statistics, "record", lambda self, _, counted: record(self, next(shards), counted))


def acknowledge_everything(monkeypatch):
    monkeypatch.setattr(Batch, "unfinished", lambda self: [])


@pytest.mark.parametrize(
    ("sabotage", "finding"),
    [
        (take_a_resumed_fan_out_for_a_repeat, "lost or doubled|never finished"),
        (ignore_failed_entries_of_a_batch, "lost or doubled|never finished|told of once|is stuck"),
        (attempt_whenever_a_message_wakes, "an attempt came early"),
        (overtake_a_blocked_sequence, "out of order|overtook"),
        (forget_other_batches_slots, "faster than the rate limit"),
        (send_half_as_fast_again, "faster than the rate limit"),
        (count_a_repeated_record_again, "miscounted"),
        (acknowledge_everything, "lost or doubled|never finished"),
    ],
)
def test_the_simulation_catches_a_broken_safeguard(monkeypatch, sabotage, finding):
    sabotage(monkeypatch)
    assert any(re.search(finding, what_breaks(seed)) for seed in range(60))


def what_breaks(seed):
    try:
        run_seed(seed)
    except AssertionError as error:
        return str(error)
    return ""


def never_count_a_failure(monkeypatch):
    monkeypatch.setattr(Health, "after_failed_runs", lambda self, *_: self)


def send_what_a_cancelled_replay_had_queued(monkeypatch):
    monkeypatch.setattr(Subscription, "with_replay_cancelled", lambda self, *_: self)


def forget_attempts_on_a_new_run(monkeypatch):
    new_run = machine._new_run
    monkeypatch.setattr(
        machine, "_new_run", lambda *given, **named: replace_fields(new_run(*given, **named), history=())
    )


def release_nothing(monkeypatch):
    monkeypatch.setattr(Waiting, "make_due", lambda *_, **__: [])


@pytest.mark.parametrize(
    ("sabotage", "kind", "promise"),
    [
        (never_count_a_failure, "changes", "disabled_after_failures_in_a_row"),
        (send_what_a_cancelled_replay_had_queued, "changes", "a_cancelled_replay_sends_no_more"),
        (forget_attempts_on_a_new_run, "changes", "the_history_is_what_the_receiver_saw"),
        (release_nothing, "outage", "a_backlog_clears_within_minutes"),
    ],
)
def test_the_simulation_names_the_promise_that_is_broken(monkeypatch, sabotage, kind, promise):
    sabotage(monkeypatch)
    assert any(promise in play(kind, seed, Weather())[1] for seed in range(40))
