"""Which features have met. Two meet when there is evidence that each has touched the same delivery."""

import math
from itertools import combinations

from hookline.model.times import SECOND
from hookline.runtime import grouped
from tests.simulation.mixed.record import FINISHED

# Each of these was seen through the API, as the day acted on a delivery that was unfinished.
_SEEN = (
    "breaker",
    "limit set",
    "limit changed",
    "limit removed",
    "tenant's limit",
    "edit",
    "retry-now",
    "resend",
)


def _waited_for_a_slot(day, delivery):
    reserved = any(form["status"] == "PENDING" and form.get("next_retry_at") for _, form in delivery.forms)
    party, at = delivery.party, delivery.first_tried_at
    rate = party.limit.during(at, at)[-1] if at < math.inf else None
    return reserved or (
        rate
        and at - delivery.created_at > SECOND / rate / 2
        and any(abs(at - each.at - SECOND / rate) < 100 for each in party.attempts)
    )


def _waited_its_turn(day, delivery):
    sequence = grouped(delivery.party.deliveries, lambda each: each.sequence)[delivery.sequence]
    return day.ordering_of(delivery.event) != "none" and any(
        delivery.created_at < each.first_tried_at <= delivery.first_tried_at < math.inf
        for each in sequence[: sequence.index(delivery)]
    )


def _was_replayed(day, delivery):
    befores = (delivery.form_at(replay.at) for replay in delivery.party.replays)
    again = any(
        each and each["status"] in FINISHED and each["attempts"] < len(delivery.attempts) for each in befores
    )
    return (again and not delivery.resent_at) or _ended_as("replay_cancelled")(day, delivery)


def _ended_as(reason):
    names = ("failure_reason", "resend_failure_reason")
    return lambda day, delivery: any(form.get(name) == reason for _, form in delivery.forms for name in names)


def _script(*outcomes):
    return lambda day, delivery: any(outcome in outcomes for _, outcome in delivery.script_runs)


def _answered(ailment):
    return lambda day, delivery: any(
        delivery.party.receiver.periods(ailment).touch(each.at, each.at) for each in delivery.requests
    )


def _suffered(what):
    """An invocation that held its task did."""

    def holds(day, delivery):
        names = delivery.party.subscription.id, f'"{delivery.event.event_id}"'
        return any(names[0] in body and names[1] in body for body in day.faults.suffered[what])

    return holds


def _during(source):
    """It was attempted, or was unfinished, while that source had work which was held up."""
    return lambda day, delivery: day.faults.held_up[source].touch(delivery.created_at, delivery.ended_at)


EVIDENCE = {
    **{name: lambda day, delivery, name=name: name in delivery.met for name in _SEEN},
    "rate limit": _waited_for_a_slot,
    "ordering": _waited_its_turn,
    "replay": _was_replayed,
    "cancelled replay": _ended_as("replay_cancelled"),
    "pause": _ended_as("subscription_inactive"),
    "script": _script("passes", "skips", "fails"),
    "script skips": _script("skips"),
    "script fails": _script("fails"),
    "script overruns": _script("overruns"),
    "token": lambda day, delivery: any("Authorization" in each.headers for each in delivery.requests),
    "event erased": lambda day, delivery: delivery.event.erased_at < math.inf,
    "tenant erased": lambda day, delivery: delivery.event.tenant_erased_at < math.inf,
    "tenant made again": lambda day, delivery: delivery.event.version > 1,
    "late stream": _during("stream"),
    "lost records": lambda day, delivery: any(
        each.end <= at <= each.end + SECOND for at in day.faults.lost_records for each in delivery.attempts
    ),
    "late sweeps": _during("sweeps"),
    "table down": _suffered("table"),
    "writes fail": _suffered("writes"),
    "crash": _suffered("crash"),
    "own polling": _suffered("polling"),
    "slow receiver": _answered("slow"),
    "hanging receiver": _answered("hangs"),
}
# A tenant is erased once a day at most.
CAN_MEET = set(combinations(sorted(EVIDENCE), 2)) - {("tenant erased", "tenant made again")}


def pairs_that_met(day):
    pairs = set()
    for delivery in day.deliveries:
        pairs.update(
            combinations(sorted(name for name, holds in EVIDENCE.items() if holds(day, delivery)), 2)
        )
    return pairs


def never_met(met):
    return sorted(CAN_MEET - met.keys())


def report(met, in_full=False):
    """`met` counts the days on which each pair did."""
    rarest_first = sorted(CAN_MEET, key=lambda pair: (met[pair], pair))
    count = len(CAN_MEET) - len(never_met(met))
    head = f"{count} of the {len(CAN_MEET)} pairs of features met on one delivery. Days, from the rarest:"
    shown = rarest_first if in_full else rarest_first[:10]
    return "\n".join([head, *(f"{met[pair]:>7,}  {' + '.join(pair)}" for pair in shown)])
