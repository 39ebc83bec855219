"""Neither our faults nor our safeguards may cost the customer anything, and their faults ring no alarm."""

import math

from hookline.model.times import MINUTE, SECOND
from tests.simulation.mixed.day import MixedDay
from tests.simulation.mixed.meetings import EVIDENCE
from tests.simulation.mixed.timing import calm_until, may_be_behind_the_breaker

_LEEWAY = 15 * SECOND


def our_faults_spend_no_attempts(day):
    for delivery in day.deliveries:
        party = delivery.party
        for attempt in (each for each in delivery.attempts if not each.ok):
            theirs = party.receiver.failing.touch(attempt.at, attempt.end)
            theirs = theirs or "fails" in party.script.during(attempt.at - MINUTE, attempt.at)
            assert theirs, f"the attempt at {attempt.at} failed though nothing ailed {delivery}"
        if delivery.reason == "attempts_exhausted" and not may_be_behind_the_breaker(
            party, 0, delivery.ended_at
        ):
            fewest = 1 + min(map(len, party.waits.during(delivery.created_at - MINUTE, delivery.ended_at)))
            assert len(delivery.attempts) >= fewest, f"it had too few attempts: {delivery}"


def their_faults_ring_no_alarm(day):
    if calm_until(day, but=()) == math.inf:
        for metric in ("InternalErrors", "DeliveriesAbandoned"):
            lines = [line for line in day.world.log if f'"{metric}"' in line or '"ERROR"' in line]
            assert not lines, f"{metric}: {lines[0]}"


def no_safeguard_uses_up_a_last_chance(day):
    """A delivery runs out of attempts only after a real one, no earlier than its plain schedule's last."""
    for delivery in (each for each in day.deliveries if each.reason == "attempts_exhausted"):
        assert delivery.attempts, f"it was never attempted: {delivery}"
        if not _was_hurried(delivery):
            early = _plain_last(delivery) - delivery.attempts[-1].at
            assert early <= 0, f"its last attempt came {early} ms before its schedule's last: {delivery}"


def only_enough_failures_disable_a_subscription(day):
    for party in day.parties:
        limit = party.fields.get("disable_after_failures")
        for disabled_at in party.disabled_at:
            failed = sum(
                1 + len(delivery.reruns)
                for delivery in party.by_event.values()
                if any(not each.ok and each.at <= disabled_at for each in delivery.attempts)
            )
            assert 0 < limit <= failed, f"{party} was disabled after {failed} of {limit} failures"


def the_breaker_loses_nothing(day):
    """Where a receiver comes back and stays up, all arrives that does on the same day without a breaker."""
    suspects = [(party, event) for party in day.parties for event in _lost_behind_a_breaker(day, party)]
    if not suspects:
        return
    plain = MixedDay(day.seed, day.weather, day.plan, breakers=False).play()
    day.compared = True
    assert not plain.faults.runaway, f"without breakers, the pipeline ran away {plain.faults.runaway}"
    for party, event in suspects:
        twin_party = plain.parties[day.parties.index(party)]
        twin = twin_party.by_event.get(plain.events.get((event.number, event.version)))
        if twin and twin.shown and twin.shown["status"] == "SUCCESS":
            assert _was_lucky(plain, twin), f"{party.delivery(event)} arrives without the breaker: {twin}"


def _back_at(party):
    """When the receiver and its script were last at fault."""
    scripts = (until for _, until, script in party.script.stretches() if script == "fails")
    return max([0, *(end for _, end in party.receiver.failing), *scripts])


def _lost_behind_a_breaker(day, party):
    """The events whose deliveries ran out of attempts, or that the subscription missed by being disabled."""
    if _back_at(party) == math.inf or not may_be_behind_the_breaker(party, 0, math.inf):
        return
    for delivery in party.deliveries:
        if delivery.shown.get("failure_reason") == "attempts_exhausted" and not _was_hurried(delivery):
            in_reach = day.weather.fair or _back_at(party) < _latest_last(delivery)
            if in_reach and may_be_behind_the_breaker(party, 0, delivery.ended_at):
                yield delivery.event
    for start, end in party.inactive if day.weather.fair else ():
        if start in party.disabled_at and may_be_behind_the_breaker(party, 0, start):
            for event in (each for each in day.events.values() if each.published_at < end):
                delivery = party.delivery(event)
                if not delivery.shown or delivery.shown.get("failure_reason") == "subscription_inactive":
                    yield event


def _was_lucky(day, delivery):
    """Whether it owes its success to chance, which is not the same on the two days."""
    party, success = delivery.party, next(each for each in delivery.attempts if each.ok)
    if any(at <= success.at for at in delivery.reruns):
        return True
    # A crash comes after so many calls, and so delays other deliveries on each of the two days.
    if EVIDENCE["crash"](day, delivery):
        return True
    failed = [each for each in delivery.attempts if each.at < success.at]
    ingest_took = delivery.created_at - delivery.event.published_at
    last = _plain_last(delivery) - ingest_took + sum(each.end - each.at for each in failed)
    if _back_at(party) + SECOND <= last:
        return False
    return not day.weather.fair or success.at < _back_at(party) + _LEEWAY


def _was_hurried(delivery):
    """Each retry that `retry-now` brings forward is one of the schedule's attempts."""
    return any(at <= delivery.ended_at for at in delivery.party.retried_at if at >= delivery.created_at)


def _plain_last(delivery):
    """The earliest at which its latest run's last attempt could have come without any safeguard."""
    began_at = delivery.created_at
    for at, form in delivery.forms:
        is_over = form["status"] in ("SUCCESS", "FAILED", "SKIPPED")
        if is_over and any(at <= each <= delivery.attempts[-1].at for each in delivery.reruns):
            began_at = at  # a later run made the last attempt
    waits = delivery.party.waits.during(began_at - MINUTE, delivery.ended_at)
    # An edit can give each wait from another schedule.
    return began_at + sum(map(min, zip(*waits, strict=False))) * SECOND


def _latest_last(delivery):
    """The latest, were every attempt to hang or be told to wait, and every outage of ours to be added."""
    party = delivery.party
    longest = max(party.waits.during(0), key=sum)
    return delivery.ended_at + (sum(longest) + len(longest) * 45) * SECOND


PROMISES = (
    our_faults_spend_no_attempts,
    their_faults_ring_no_alarm,
    no_safeguard_uses_up_a_last_chance,
    only_enough_failures_disable_a_subscription,
    the_breaker_loses_nothing,
)
