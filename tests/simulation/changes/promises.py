"""What must be true at the end of such a day, by the API's answers and the receivers' logs alone."""

from itertools import pairwise

from hookline.model.times import HOUR, MINUTE, SECOND
from hookline.runtime import grouped
from tests.simulation.changes.day import HIDEABLE, VERSIONED
from tests.simulation.changes.record import FINISHED, millis


def every_event_is_stored_or_rejected(day):
    rejected = [each.body for queue in ("rejected", "ordered_rejected") for each in day.world.messages(queue)]
    for event_id, event in day.record.events.items():
        if event_id not in day.record.listed:
            assert event.event_type == VERSIONED and day.record.tightened, (
                f"{event_id} fits, and is not stored"
            )
            assert any(f'"{event_id}"' in body for body in rejected), f"{event_id} was lost"


def every_stored_event_is_delivered_or_failed(day):
    for party in day.parties:
        for event_id, listed in day.record.listed.items():
            published_at, delivery = day.record.published_at[event_id], party.latest(event_id)
            if gone_at := party.gone_at.get(event_id):  # it may have ended and expired between two looks
                assert gone_at + SECOND > listed.received_at + day.retention, (
                    f"{event_id}'s delivery vanished"
                )
            elif delivery:
                assert delivery["status"] in FINISHED, f"never finished: {delivery}"
            else:
                # A resume may come after the event within one millisecond.
                stopped = party.inactive.touch(published_at - 1, listed.seen_at)
                assert stopped or _ever_hidden(day, party, event_id), f"{event_id} has no delivery"
    assert not day.world.wakeups(), "work is left"


def a_success_stays_a_success(day):
    for party in day.parties:
        for forms in party.forms.values():
            succeeded = False
            for form in forms.values():
                succeeded |= any(attempt["success"] for attempt in form["attempt_history"])
                assert not (succeeded and form["status"] == "FAILED"), f"it had succeeded: {form}"


def only_undelivered_sends_no_success_again(day):
    for party in day.parties:
        for replay in (each for each in party.replays if each.asked["only_undelivered"]):
            for event_id, before in _finished_before(party, replay).items():
                if any(attempt["success"] for attempt in before["attempt_history"]):
                    again = _requests_of(party, replay, event_id)
                    assert not again, f"{replay} sent {event_id}, which had succeeded"


def a_finished_delivery_changes_only_by_a_new_run(day):
    for party in day.parties:
        for forms in (party.forms[each] for each in party.forms if each not in day.record.stored_again):
            for (_, old), (look, new) in pairwise(forms.items()):
                rerun = any(
                    each.after_look < look <= each.by_look and each.may_restart(old) for each in party.reruns
                )
                # A replay that has ended still takes up what late ingest matched before the stop.
                is_late = old.get("failure_reason") == "subscription_inactive" and not old["attempts"]
                rerun = rerun or (is_late and any(each.took_up(old, look) for each in party.reruns))
                assert rerun or old["status"] not in FINISHED, f"{old} became {new}"


def the_history_is_what_the_receiver_saw(day):
    for party in day.parties:
        requests = party.requests()
        for event_id, forms in party.forms.items():
            histories = [form["attempt_history"] for form in forms.values()]
            for old, new in pairwise(histories):
                assert new[: len(old)] == old, f"the attempts {old} became {new}"
            seen = iter(request.ok for request in requests[event_id])  # with any that a fault left unrecorded
            assert all(attempt["success"] in seen for attempt in histories[-1]), (
                f"{event_id}: {histories[-1]}"
            )
            last = party.latest(event_id)
            accepted = any(request.ok for request in requests[event_id])
            assert accepted or last["status"] != "SUCCESS", f"never accepted: {last}"


def disabled_only_after_failures_in_a_row(day):
    for party in day.parties:
        for disabled_at in party.disabled_at:
            since = max((end for _, end in party.inactive if end < disabled_at), default=0)
            in_a_row = longest = 0
            for at, ok in sorted(_outcomes(party)):
                if since <= at <= disabled_at:
                    in_a_row = 0 if ok else in_a_row + 1
                    longest = max(longest, in_a_row)
            assert 0 < party.failure_limit <= longest, f"disabled after {longest} of {party.failure_limit}"


def disabled_after_failures_in_a_row(day):
    for party in day.parties:
        if party.failure_limit and not party.inactive.ongoing:
            since = max(
                [party.resumed_at, *(request.at for request in party.endpoint.requests if request.ok)]
            )
            failed = {
                (form["event_id"], form["attempted_at"])
                for forms in party.forms.values()
                for form in forms.values()
                if form.get("failure_reason") == "attempts_exhausted" and millis(form["attempted_at"]) > since
            }
            assert len(failed) < party.failure_limit, f"still active after {sorted(failed)}"


def a_completed_replay_sent_every_event(day):
    """Even one that ingest stored late."""
    for party, replay, event_id in _left_out(day):
        assert party.inactive.touch(replay.at), f"{replay} left out {event_id}: {party.latest(event_id)}"


def a_replay_that_was_cut_short_says_so(day):
    for party, replay, event_id in _left_out(day):
        # What was on its way already, or was taken over by another run, is not this replay's to tell of.
        its_own = event_id in _finished_before(party, replay) and not _others(party, replay, event_id)
        if party.inactive.touch(replay.at) and not replay.expired:
            assert not its_own, f"{replay} never sent {event_id}: {party.latest(event_id)}"


def every_replay_ends(day):
    for party in day.parties:
        for replay in party.replays:
            assert replay.expired or replay.shown["status"] != "RUNNING", f"{replay} stopped without a word"


def a_cancelled_replay_sends_no_more(day):
    for party in day.parties:
        for replay in (each for each in party.replays if each.cancelled_at):
            assert replay.shown["status"] == "CANCELLED", f"{replay} was cancelled"
            for event_id in _finished_before(party, replay):
                late = [
                    each for each in _requests_of(party, replay, event_id) if each.at > replay.cancelled_at
                ]
                assert not late, f"{replay} went on to send {event_id}"


def an_ordered_replay_goes_in_the_listed_order(day):
    for party in day.parties:
        for replay in (each for each in party.replays if each.asked["ordered"]):
            sent = {
                id: found[0].at
                for id in _finished_before(party, replay)
                if (found := _requests_of(party, replay, id)) and not _hidden_during(day, party, replay, id)
            }
            if "kept failing on our side" in replay.shown.get("error_message", ""):
                # The page on which it gave up, and which it never counted, is outside the promise.
                counted = _as_listed(day, sent)[: replay.shown["events_queued"]]
                sent = {id: sent[id] for id in counted}
            for sequence in _sequences(day, sorted(sent, key=sent.get)):
                assert sequence == _as_listed(day, sequence), f"{replay} sent {sequence}"


def events_are_listed_in_publish_order(day):
    if day.ordering != "none":
        for sequence in _sequences(day, [each for each in day.record.events if each in day.record.listed]):
            assert sequence == _as_listed(day, sequence), f"listed as {_as_listed(day, sequence)}"


def nothing_is_sent_while_inactive(day):
    for party in day.parties:
        for request in party.endpoint.requests:
            # A batch that was running as the subscription was disabled may finish.
            stopped = [
                start + MINUTE * (start in party.disabled_at) < request.at < end
                for start, end in party.inactive
            ]
            assert not any(stopped), f"sent at {request.at}, within {party.inactive}"


def no_admin_only_event_reaches_the_tenant(day):
    for party in (each for each in day.parties if not each.system_wide):
        for request in party.endpoint.requests:
            hidden = request.json["type"] == HIDEABLE and day.record.hidden.touch(request.at, request.at)
            assert not hidden, f"{request.json['id']} was sent while its type was admin-only"


def no_expired_event_is_sent(day):
    for party in day.parties:
        for event_id, requests in party.requests().items():
            # A batch that began in time may finish.
            expiry = day.record.listed[event_id].received_at + day.retention + MINUTE
            is_in_time = requests[-1].at < expiry or event_id in day.record.stored_again
            assert is_in_time, f"{event_id} was sent {requests[-1].at - expiry} ms too late"


def _ever_hidden(day, party, event_id):
    hideable = day.record.events[event_id].event_type == HIDEABLE and not party.system_wide
    return hideable and day.record.hidden.touch(day.record.published_at[event_id])


def _hidden_during(day, party, replay, event_id):
    """A page that is tried again takes up an event that was admin-only the time before."""
    ended_at = millis(replay.shown["completed_at"]) if replay.shown.get("completed_at") else float("inf")
    return _ever_hidden(day, party, event_id) and day.record.hidden.touch(replay.at, ended_at)


def _outcomes(party):
    """Each success, and each failed attempt that has enough others before it to have been a run's last."""
    for delivery in party.deliveries():
        failures = 0
        for attempt in delivery["attempt_history"]:
            failures = 0 if attempt["success"] else failures + 1
            if attempt["success"] or failures > len(party.waits):
                yield millis(attempt["attempted_at"]), attempt["success"]


def _finished_before(party, replay):
    before = {event_id: party.latest(event_id, replay.after_look) for event_id in party.forms}
    return {event_id: form for event_id, form in before.items() if form and form["status"] in FINISHED}


def _others(party, replay, event_id):
    """The other resends and replays that may have restarted the delivery since this replay began."""
    return [
        each
        for each in party.reruns
        if each is not replay and each.event_id in (None, event_id)
        if each.by_look > replay.after_look or _has_yet_to_catch_up(party, each, event_id, replay.after_look)
    ]


def _has_yet_to_catch_up(party, rerun, event_id, look):
    """A replay that is over still sends an event that ingest stored after it began."""
    form = party.latest(event_id, look)
    return rerun.shown and form and min(party.forms[event_id]) > rerun.after_look and not form["attempts"]


def _requests_of(party, replay, event_id):
    """For a delivery that had finished before the replay: the requests that nothing else can have caused."""
    until = min((each.at for each in _others(party, replay, event_id)), default=float("inf"))
    return [request for request in party.requests()[event_id] if replay.at <= request.at < until]


def _left_out(day):
    for party in day.parties:
        requests = party.requests()
        for replay in (each for each in party.replays if each.shown["status"] == "COMPLETED"):
            start, end = millis(replay.shown["from"]), millis(replay.shown["to"])
            for event_id, listed in day.record.listed.items():
                sent = any(
                    each.at >= replay.at or (each.ok and replay.asked["only_undelivered"])
                    for each in requests[event_id]
                )
                if start <= listed.received_at <= end and not (
                    sent or _may_go_unsent(day, party, replay, event_id)
                ):
                    yield party, replay, event_id


def _may_go_unsent(day, party, replay, event_id):
    """It was hidden, it expired, or it was in another replay which someone cancelled."""
    reasons = {
        form.get(name)
        for look, form in party.forms.get(event_id, {}).items()
        for name in ("failure_reason", "resend_failure_reason")
        if look > replay.after_look
    }
    expiring = day.record.listed[event_id].received_at + day.retention < replay.at + HOUR
    cancelled = any((each.cancelled_at or 0) > replay.at for each in party.replays)
    return (
        _ever_hidden(day, party, event_id)
        or expiring
        or "event_expired" in reasons
        or (cancelled and "replay_cancelled" in reasons)
    )


def _sequences(day, event_ids):
    return grouped(
        event_ids, lambda each: day.ordering != "none" and day.record.events[each].ordering_key
    ).values()


def _as_listed(day, event_ids):
    return sorted(event_ids, key=lambda each: day.record.listed[each].place)


PROMISES = (
    every_event_is_stored_or_rejected,
    every_stored_event_is_delivered_or_failed,
    a_success_stays_a_success,
    only_undelivered_sends_no_success_again,
    a_finished_delivery_changes_only_by_a_new_run,
    the_history_is_what_the_receiver_saw,
    disabled_only_after_failures_in_a_row,
    disabled_after_failures_in_a_row,
    a_completed_replay_sent_every_event,
    a_replay_that_was_cut_short_says_so,
    every_replay_ends,
    a_cancelled_replay_sends_no_more,
    an_ordered_replay_goes_in_the_listed_order,
    events_are_listed_in_publish_order,
    nothing_is_sent_while_inactive,
    no_admin_only_event_reaches_the_tenant,
    no_expired_event_is_sent,
)
