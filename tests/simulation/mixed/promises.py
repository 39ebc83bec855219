"""What must be true at the end of a mixed day. `timing.py` and `safeguards.py` have the rest."""

import math
from collections import Counter
from itertools import combinations

from hookline.model.times import HOUR, MINUTE
from hookline.runtime import grouped
from tests.simulation import counting
from tests.simulation.changes.record import millis
from tests.simulation.mixed import safeguards, timing
from tests.simulation.mixed.record import FINISHED

# A batch that began before a change was answered may finish.
_A_BATCH = MINUTE
_STATS = "/v1/admin/stats"


def messages_do_not_multiply(day):
    assert not day.faults.runaway, f"the pipeline ran away {day.faults.runaway}"


def no_event_or_delivery_is_lost(day):
    for event in (each for each in day.events.values() if each.tenant_erased_at == math.inf):
        assert event.received_at, f"{event} was accepted, and never stored"
        for party in day.parties:
            if party.tenant_id in (None, event.tenant_id) and party.erased_at == math.inf:
                stopped = party.inactive.touch(event.published_at - 1, event.received_at + _A_BATCH)
                excused = stopped or event.erasing_from < math.inf
                assert party.delivery(event).shown or excused, f"{event} has no delivery to {party}"
    for party in day.parties:
        for delivery in party.by_event.values():
            seen = Counter(at for at, _ in delivery.forms)
            assert max(seen.values(), default=1) == 1, f"{delivery} is listed twice"
            assert delivery.shown or not delivery.forms, f"{delivery} vanished"


def everything_finishes(day):
    for delivery in _kept(day):
        assert delivery.shown["status"] in FINISHED, f"never finished: {delivery}"
    for party in (each for each in day.parties if each.erased_at == math.inf):
        assert all(each.shown["status"] != "RUNNING" for each in party.replays), "a replay never ended"
    assert not day.erasure or day.erasure.reported_at < math.inf, "the tenant's erasure never ended"
    assert not day.world.wakeups(), f"work is left: {day.world.wakeups()}"


def each_end_has_its_cause(day):
    for delivery in day.deliveries:
        party, event, since = delivery.party, delivery.event, delivery.event.published_at - 1
        outages = [period for what in ("table", "writes") for period in day.faults.troubles[what]]
        has_cause = {
            None: True,
            "attempts_exhausted": party.receiver.failing or "fails" in party.script.during(since),
            "subscription_inactive": party.inactive.touch(since),
            "replay_cancelled": any(since < each.cancelled_at < math.inf for each in party.replays),
            "event_erased": event.erasing_from < math.inf,
            "internal": sum(end - start for start, end in outages) > HOUR,
        }
        assert has_cause.get(delivery.reason), f"nothing explains {delivery}"
        if delivery.shown["status"] == "SKIPPED":
            assert any(outcome == "skips" for _, outcome in delivery.script_runs), (
                f"no script skipped {delivery}"
            )


def a_success_is_real_and_stays_one(day):
    for delivery in day.deliveries:
        statuses = [form["status"] for _, form in delivery.forms] + [delivery.shown["status"]]
        if "SUCCESS" in statuses or any(attempt.ok for attempt in delivery.attempts):
            assert any(request.ok for request in delivery.requests), f"never accepted: {delivery}"
            assert statuses[-1] not in ("FAILED", "SKIPPED"), f"it had succeeded: {delivery}"


def no_repeat_without_a_fault(day):
    """A repeat is a request that no attempt in the history accounts for."""
    for delivery in _kept(day):
        # An attempt can be left out if it is under way as its delivery is erased or begun again.
        if not (delivery.reruns or delivery.event.erasing_from < math.inf):
            for request in (
                each for each in delivery.requests if each.at < timing.calm_until(day) - _A_BATCH
            ):
                known = any(each.at <= request.at <= each.end for each in delivery.attempts)
                assert known, f"the request at {request.at} is not in the history of {delivery}"


def sequences_keep_their_order(day):
    for party in day.parties:
        ordered = (each for each in party.deliveries if day.ordering_of(each.event) != "none")
        for sequence in grouped(ordered, lambda each: each.sequence).values():
            for earlier, later in combinations(sequence, 2):
                at = later.first_sent_at
                if at < earlier.event.tenant_erased_at and not _may_pass(earlier, later, at):
                    assert earlier.first_tried_at <= at, f"{later} went before {earlier}"
                    if day.plan.ordering == "strict" and not earlier.reruns:
                        assert earlier.ended_at <= at, f"{later} overtook {earlier}"


def nothing_is_sent_while_stopped_or_once_erased(day):
    for party in day.parties:
        for delivery in party.by_event.values():
            event = delivery.event
            erased_at = min(event.erased_at, party.erased_at)
            if (
                event.tenant_erased_at < math.inf
            ):  # a system-wide subscription goes on until a pass gets there
                erased_at = min(erased_at, day.erasure.reported_at)
            for request in delivery.requests:
                assert request.at < erased_at + _A_BATCH, f"sent at {request.at}, once erased: {delivery}"
                stopped = any(start + _A_BATCH < request.at < end for start, end in party.inactive)
                assert not stopped, f"sent at {request.at}, within {party.inactive}: {delivery}"


def a_script_is_never_bypassed(day):
    for party in day.parties:
        for delivery in party.by_event.values():
            for request in delivery.requests:
                if all(party.script.during(request.at - _A_BATCH, request.at)):
                    assert "X-Scripted" in request.headers, f"sent around its script: {delivery}"


def a_completed_replay_leaves_nothing_out(day):
    for delivery in _kept(day):
        party, event = delivery.party, delivery.event
        for replay in (each for each in party.replays if each.shown["status"] == "COMPLETED"):
            cut_short = party.inactive.touch(replay.at) or event.erasing_from < math.inf
            cut_short = cut_short or delivery.reason in ("replay_cancelled", "internal")
            cut_short = cut_short or any(replay.at < each.cancelled_at < math.inf for each in party.replays)
            if event.received_at <= millis(replay.shown["to"]) and not cut_short:
                since = 0 if replay.asked["only_undelivered"] else replay.at
                sent = any(
                    each.end >= replay.at or (each.ok and each.at >= since) for each in delivery.attempts
                )
                skipped = any(at >= since and outcome == "skips" for at, outcome in delivery.script_runs)
                assert sent or skipped, f"{replay} left out {delivery}"


def a_cancelled_replay_sends_nothing_more(day):
    for delivery in day.deliveries:
        for replay in (each for each in delivery.party.replays if each.shown["status"] == "CANCELLED"):
            before = delivery.form_at(replay.at)
            if before and before["status"] in FINISHED and delivery.reruns == [replay.at]:
                late = [each.at for each in delivery.requests if each.at > replay.cancelled_at + _A_BATCH]
                assert not late, f"{replay} went on to send {delivery}"


def an_erased_event_leaves_no_excerpt(day):
    for delivery in _kept(day):
        if delivery.event.erased_at < math.inf:
            assert not any(each.shown.get("response_body") for each in delivery.attempts), f"{delivery}"


def erasing_an_event_takes_bounded_work(day):
    """However long its deliveries have been probing."""
    for event, calls in day.erasing_calls:
        deliveries = [each for party in day.parties if (each := party.by_event.get(event))]
        allowed = 50 * max(1, len(deliveries)) + 5 * sum(len(each.reruns) for each in deliveries)
        assert calls < allowed, f"{calls} calls to erase {event}"


def nothing_of_an_erased_tenant_is_left_or_comes_back(day):
    assert not (day.erasure and day.erasure.left), f"in the table: {sorted(set(day.erasure.left))}"


def a_tenant_that_is_made_again_starts_from_zero(day):
    inherited = day.erasure.inherited if day.erasure else {}
    assert not any(inherited.values()), f"it began with {inherited}"


def nothing_is_counted_as_waiting(day):
    """Even after the stream has lost records."""
    for path, query, _ in _counted_apart(day):
        waiting = day.world.admin.get(path, **query)["waiting"]
        assert waiting == 0, f"{path} {query} has {waiting} waiting"


def lists_and_counts_agree_with_the_history(day):
    admin = day.world.admin
    for party in (each for each in day.parties if each.erased_at == math.inf):
        kept = [each for each in _kept(day) if each.party is party]
        for status in ("FAILED", "RETRYING"):
            expected = sorted(each.shown["delivery_id"] for each in kept if each.shown["status"] == status)
            listed = admin.all(
                "/v1/admin/deliveries", status=status, tenant_id=party.tenant_id or "__system__"
            )
            own = [each for each in listed if each["subscription_id"] == party.subscription.id]
            for rows in (own, party.subscription.deliveries(status=status)):
                assert sorted(each["delivery_id"] for each in rows) == expected, f"the {status} lists differ"
    for path, query, parties in () if day.faults.lost_records else _counted_apart(day):
        # The counts of all tenants, and a system-wide subscription's, keep an erased tenant's numbers.
        is_shared = (path, query) == (_STATS, {}) or parties[0].tenant_id is None
        if not (day.erasure and is_shared):
            counts = counting.counts_of(each.shown for each in _kept(day) if each.party in parties)
            counted = counting.counted(admin, path, **query)
            del counted["waiting"]
            assert counted == counts, f"{path} {query} has {counted}, and the history {counts}"


def _kept(day):
    """The deliveries that did not go with their tenant."""
    return [each for each in day.deliveries if each.event.tenant_erased_at == math.inf]


def _counted_apart(day):
    """Each place that has counts, with the parties that it counts."""
    parties = [each for each in day.parties if each.erased_at == math.inf]
    yield from ((f"{each.subscription.path}/stats", {}, [each]) for each in parties)
    for tenant_id, own in grouped(parties, lambda each: each.tenant_id).items():
        if tenant_id:
            yield _STATS, {"tenant_id": tenant_id}, own
    yield _STATS, {}, parties


def _may_pass(earlier, later, at):
    """The earlier was cancelled by then, or one of them may have been in a replay's sequence."""
    party, since = earlier.party, earlier.event.published_at - 1
    replayed = any(since < each.at <= at for each in party.replays)
    return replayed or party.inactive.touch(since, at) or earlier.event.erasing_from <= at


PROMISES = (
    messages_do_not_multiply,
    no_event_or_delivery_is_lost,
    everything_finishes,
    each_end_has_its_cause,
    a_success_is_real_and_stays_one,
    no_repeat_without_a_fault,
    sequences_keep_their_order,
    nothing_is_sent_while_stopped_or_once_erased,
    a_script_is_never_bypassed,
    a_completed_replay_leaves_nothing_out,
    a_cancelled_replay_sends_nothing_more,
    an_erased_event_leaves_no_excerpt,
    erasing_an_event_takes_bounded_work,
    nothing_of_an_erased_tenant_is_left_or_comes_back,
    a_tenant_that_is_made_again_starts_from_zero,
    nothing_is_counted_as_waiting,
    lists_and_counts_agree_with_the_history,
    *timing.PROMISES,
    *safeguards.PROMISES,
)
