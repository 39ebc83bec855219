"""Walks the whole table of a delivery's life: every state and cause, in every kind of situation."""

from collections import defaultdict
from functools import cache
from itertools import product
from pathlib import Path
from types import SimpleNamespace

import pytest
from msgspec.structs import replace

from hookline.aws.traffic.delivery_items import item_of
from hookline.model.delivery import machine as m
from hookline.model.delivery.attempts import Attempt
from hookline.model.delivery.deliveries import Delivery, DeliveryRef, Outcome, SequenceRef, State, Task
from hookline.model.delivery.health import OpenCircuit
from hookline.model.delivery.schedules import Schedule
from hookline.model.delivery.wakers import By, Hand, Lane
from hookline.model.subscriptions import Subscription
from hookline.model.times import DAY, HOUR, SECOND
from hookline.pipeline.send.delivery import decide
from tests.unit.delivery_picture import picture

NOW = 1_780_000_000_000
REF = DeliveryRef("acme", "whsub_1", f"{NOW:012x}" + "0" * 12, "acme", "e1")
ACTIVE = Subscription(
    subscription_id="whsub_1", tenant_id="acme", profile="standard", created_at=0, updated_at=0, url=""
)
FAILURE, SUCCESS = Attempt(at=NOW, duration=1, error="no", excerpt="x"), Attempt(at=NOW, duration=1)
SEQUENCES = (None, SequenceRef("s", strict=True))
SCHEDULES = (Schedule([]), Schedule([5, 86_400]))
CIRCUITS = [OpenCircuit(each, SECOND, not_before, 0) for each in SCHEDULES for not_before in (0, NOW + HOUR)]
OUTCOMES = (Outcome(SUCCESS, "e1"), Outcome(FAILURE, "e1"), Outcome(FAILURE, "e1", final="rejected"))

FROM_THE_SENDER = [
    m.Postponed(),
    m.Cancelled(None),
    m.Withdrawn("event_expired"),
    m.Skipped(),
    *map(m.Parked, CIRCUITS),
    *(m.Reserved(NOW + wait) for wait in (5 * SECOND, HOUR)),
    *(m.Attempted(*each) for each in product(OUTCOMES, SCHEDULES)),
]
FROM_OUTSIDE = [
    *(m.Matched(each, Lane.DELIVERIES) for each in SEQUENCES),
    *(m.Replayed(ACTIVE, "replay_1", each) for each in (None, SequenceRef("r", strict=False))),
    m.Resent(ACTIVE),
    m.Resent(replace(ACTIVE, epoch=1)),
    *map(m.Tested, OUTCOMES),
    *map(m.Erased, (ACTIVE, None)),
    m.Expunged(FAILURE),
    m.PutBack(Task(REF, 1), Lane.RETRIES),
    m.GivenUp(),
    *map(m.Nudged, (None, replace(ACTIVE, epoch=1))),
    *(kind(Lane.RETRIES) for kind in (m.Swept, m.Probed, m.Released, m.Hurried, m.Requeued)),
]
PAIRS = [(state, each.cause) for each in m.TRANSITIONS for state in each.states]


def deliveries_in(state):
    waits = state in (State.RETRYING, State.RATE_LIMITED, State.PARKED)
    tries = {State.NEW: (0,), State.PENDING: (0,), State.RETRYING: (1,)}.get(state, (0, 1))
    reason = "attempts_exhausted" if state in (State.DEAD_LETTERED, State.FAILED) else None
    variants = [{}, {"test": True}, *([{"resumes_at": NOW + HOUR, "owed": 2}] if state in m.LIVE else [])]
    for due, tried, sequence, more in product(
        (NOW, NOW + DAY) if waits else (0,), tries, SEQUENCES, variants
    ):
        history = (SUCCESS,) if state is State.SUCCEEDED else (FAILURE,) * tried
        counts = {"run_attempts": tried, "attempts": len(history), "history": history}
        fields = {"state": state, "due": due, "sequence": sequence, "failure_reason": reason}
        yield Delivery(ref=REF, event_type="t", expires_at=NOW + DAY, **counts, **fields, **more)


def hands_for(delivery):
    for lane, trouble in product(Lane, ["", "is_follower", "degraded", "slow", "crowded"]):
        yield Hand(task=delivery.task(), lane=lane, can_hide=True, **{trouble: True} if trouble else {})


@cache
def steps(state, kind):
    found = []
    for delivery in deliveries_in(state):
        in_hand = [m.Situation(NOW, hand=hand) for hand in hands_for(delivery)]
        outside = [m.Situation(NOW, held) for held in (False, True)]
        for cause, situation in (*product(FROM_THE_SENDER, in_hand), *product(FROM_OUTSIDE, outside)):
            if type(cause) is kind and (kind is not m.Parked or m.can_park(delivery, cause.circuit, NOW)):
                found.append((delivery, cause, situation, m.step(delivery, cause, situation)))
    return found


def every_step():
    return (each for pair in PAIRS for each in steps(*pair))


def test_each_cause_has_rows_and_no_pair_has_two():
    assert {kind for _, kind in PAIRS} == set(m.Cause.__subclasses__())
    assert len(PAIRS) == len(set(PAIRS))


@pytest.mark.parametrize("row", m.TRANSITIONS, ids=lambda row: row.cause.__name__)
def test_a_row_leads_to_just_the_states_that_it_names(row):
    reached = defaultdict(set)
    for state in row.states:
        assert steps(state, row.cause), "the walk lacks this cause"
        reached[state] = {step.delivery.state for *_, step in steps(state, row.cause)}
    assert all(states <= {*row.to, state} for state, states in reached.items())
    assert set().union(*reached.values()) >= set(row.to)


def test_an_unfinished_delivery_always_has_a_waker_that_it_answers_to():
    for before, cause, situation, step in every_step():
        after, waker = step.delivery, step.waker
        if waker is None:  # whatever was to wake it must still do so
            keeps_its_waker = (after.fence, after.due, after.state) == (
                before.fence,
                before.due,
                before.state,
            )
            assert after.finished or (keeps_its_waker and situation.hand is None), (before, cause)
        else:
            assert after.answers_to(waker.task), (before, cause)
            assert waker.by is not By.DEAD_LETTER_QUEUE or after.state is State.DEAD_LETTERED
            assert waker.by is not By.SEQUENCE or after.blocked_sequence


def test_a_task_that_nobody_would_send_again_is_backed_by_the_due_index():
    for before, _, situation, step in every_step():
        if situation.hand is None and step.waker and step.delivery.fence != before.fence:
            assert step.waker.rescue_at > NOW


def test_only_an_attempt_exhausts_a_delivery_or_adds_to_its_history():
    for before, cause, _, step in every_step():
        after, was_attempted = step.delivery, isinstance(cause, m.Attempted | m.Tested)
        assert after.attempts - before.attempts == len(after.history) - len(before.history) == was_attempted
        assert was_attempted or after.failure_reason != "attempts_exhausted" or before.failure_reason


def test_an_attempt_ahead_of_the_schedule_spends_none_of_it():
    for before, cause, _, step in every_step():
        if isinstance(cause, m.Attempted) and before.resumes_at and not before.test:
            assert step.delivery.finished or cause.outcome.final or step.delivery.spent == before.spent
            assert step.delivery.failure_reason != "attempts_exhausted"


def test_a_success_stays_a_success():
    for before, _, _, step in every_step():
        assert not (before.last_success and step.delivery.status in ("FAILED", "SKIPPED"))


def test_the_table_stores_each_state_that_a_step_leads_to():
    for *_, step in every_step():
        assert item_of(step.delivery).state() is step.delivery.state


@pytest.mark.parametrize("state", [*m.LIVE, State.DEAD_LETTERED], ids=lambda state: state.name)
def test_the_sender_names_only_causes_that_the_table_has_and_attempts_nothing_early(state):
    events = [None, *(SimpleNamespace(erased=erased, expires_at=NOW + 1) for erased in (False, True))]
    for delivery in deliveries_in(state):
        for hand, subscription, event, circuit in product(
            hands_for(delivery), (ACTIVE, None), events, (None, *CIRCUITS)
        ):
            work = SimpleNamespace(
                subscription=subscription, event=event, event_hidden=False, circuit=circuit
            )
            cause = decide(delivery, work, hand, NOW)
            assert (state, type(cause) if cause else m.Attempted) in PAIRS
            assert cause or delivery.due <= NOW


def test_the_architecture_page_has_the_tables_picture():
    page = (Path(__file__).parents[2] / "docs" / "architecture.md").read_text()
    assert picture() in page, "python -m tests.unit.delivery_picture"
    assert all(f"`{kind.__name__}`" in page or kind.__name__ in picture() for _, kind in PAIRS)
