"""Promises of when attempts are made. Those of speed hold until the day's first fault."""

import math
from itertools import combinations, pairwise

from hookline.model.times import MINUTE, SECOND
from hookline.runtime import grouped
from tests.simulation.mixed.customers import RETRY_AFTER

# SQS waits in whole seconds, and a task may change queues or wait for its batch's scripts.
_LEEWAY = 15 * SECOND
_FAILURES_THAT_OPEN_A_CIRCUIT = 10
_REPEATS_OF_A_MESSAGE = 3


def calm_until(day, but=("stream", "sweeps")):
    if not day.weather.fair:
        return 0
    troubles = (periods for what, periods in day.faults.troubles.items() if periods and what not in but)
    return min((periods[0][0] for periods in troubles), default=math.inf)


def no_retry_comes_early(day):
    for delivery, earlier, later, waits in _plain_retries(day):
        assert later.at - earlier.end >= min(waits), f"the attempt at {later.at} came early: {delivery}"


def a_retry_is_on_time(day):
    for delivery, earlier, later, waits in _plain_retries(day):
        if later.at < calm_until(day) and not any(delivery.party.limit.during(earlier.at, later.at)):
            late = later.at - _due_after(earlier, waits)
            assert late <= _LEEWAY, f"the attempt at {later.at} came {late} ms late: {delivery}"


def the_rate_limit_is_kept(day):
    """Over every stretch of time. A request may use its slot up to one interval late, and no more."""
    for party in day.parties:
        times = [each.at for each in party.attempts if not each.shown.get("transformation_failed")]
        for since, until, rate in (each for each in party.limit.stretches() if each[2]):
            # A batch that began under another limit may finish, and a resumed subscription starts afresh.
            since += MINUTE * (len(party.limit) > 1)
            under_it = (at for at in times if since <= at < until)
            for run in grouped(under_it, lambda at: sum(end <= at for _, end in party.inactive)).values():  # noqa: B023
                for (first, start), (last, end) in combinations(enumerate(run), 2):
                    assert last - first - 1 <= (end - start + 2) / SECOND * rate, (
                        f"{party} got {last - first + 1} from {start} to {end}, under a limit of {rate}"
                    )


def an_idle_endpoint_waits_for_no_slot(day):
    """While a delivery is due, its endpoint is not left idle for much longer than the limit now asks."""
    for party in day.parties:
        everything = party.by_event.values()
        # Whatever a script makes of a delivery, it has used a slot.
        used = {each.at for delivery in everything for each in (*delivery.requests, *delivery.attempts)}
        used = sorted(used | {at for delivery in everything for at, _ in delivery.script_runs})
        for delivery, due, made_at in _waits_for_a_slot(day, party):
            if made_at < calm_until(day, but=()):
                for start, end in pairwise([due, *(at for at in used if due < at < made_at), made_at]):
                    assert end <= _next_slot_by(party, start), (
                        f"{party} was idle from {start} to {end} under {party.limit}, with {delivery} due"
                    )


def repeats_back_off_while_our_writes_fail(day):
    for start, end in day.faults.troubles["writes"]:
        for delivery in day.deliveries:
            repeats = sum(start <= each.at < end for each in delivery.requests)
            messages = 1 + len(delivery.reruns) + len(delivery.party.retried_at)
            messages *= 2 if day.weather.call_faults else 1  # a send can take effect twice
            allowed = (1 + _REPEATS_OF_A_MESSAGE) * messages
            if not day.weather.queue_faults:  # each duplicate of a message makes repeats of its own
                assert repeats <= allowed, f"{repeats} requests in {end - start} ms: {delivery}"


def may_be_behind_the_breaker(party, start, end):
    if not any(party.breaker.during(start - MINUTE, end)):
        return False
    # An attempt that its history has lost still counts for the endpoint's health.
    failures = {each.at for each in party.attempts if not each.ok and each.at <= end}
    count = sum(not each.ok and each.at <= end for each in party.attempts)
    count += sum(
        not each.ok and each.at <= end and each.at not in failures
        for delivery in party.by_event.values()
        for each in delivery.requests
    )
    return count >= _FAILURES_THAT_OPEN_A_CIRCUIT


def _plain_retries(day):
    """Each retry of a first run that only its schedule timed, with the waits that it may have been given."""
    for delivery in day.deliveries:
        party = delivery.party
        for number, (earlier, later) in enumerate(pairwise(delivery.attempts)):
            hurried = any(at <= later.at for at in (*delivery.reruns, *party.retried_at))
            if hurried or may_be_behind_the_breaker(party, 0, later.at):
                break
            schedules = party.waits.during(earlier.at - MINUTE, earlier.end)
            waits = [each[number] * SECOND for each in schedules if number < len(each)]
            assert waits, f"it went on past its schedule: {delivery}"
            yield delivery, earlier, later, waits


def _due_after(attempt, waits):
    return attempt.end + max(*waits, RETRY_AFTER * (attempt.shown.get("response_status") == 429))


def _waits_for_a_slot(day, party):
    """Each attempt for which only the rate limit could keep its delivery waiting, with when it was due."""
    for delivery, earlier, later, waits in _plain_retries(day):
        if delivery.party is party and any(party.limit.during(earlier.at, later.at)):
            yield delivery, _due_after(earlier, waits), later.at
    for sequence in grouped(party.deliveries, lambda each: each.sequence).values():
        free_at = 0
        for delivery in sequence:
            at, ordering = delivery.first_tried_at, day.ordering_of(delivery.event)
            is_first_run = not any(each <= at for each in delivery.reruns)
            if at < math.inf and is_first_run and not may_be_behind_the_breaker(party, 0, at):
                yield delivery, min(at, max(delivery.created_at, free_at)), at
            if ordering == "strict" or (ordering == "dispatch" and not (delivery.attempts and is_first_run)):
                free_at = max(free_at, delivery.ended_at)
            elif ordering == "dispatch":
                free_at = max(free_at, delivery.attempts[0].end)


def _next_slot_by(party, idle_from):
    """One slot may go unused, as when its delivery is erased at the last moment."""
    for since, until, rate in party.limit.stretches():
        by = max(since, idle_from) + _LEEWAY + (2 * SECOND / rate if rate else 0)
        if by < until:
            return by
    raise AssertionError("the last limit has no end")


PROMISES = (
    no_retry_comes_early,
    a_retry_is_on_time,
    the_rate_limit_is_kept,
    an_idle_endpoint_waits_for_no_slot,
    repeats_back_off_while_our_writes_fail,
)
