"""Moving a tenant's burst to the bursts queue, so that other tenants' events do not wait behind it.

A mover runs in the sweeper function, which has a whole core. A message is out of the way as soon as it is
received, so a mover receives thousands before it copies and deletes any. If it crashes, those come back
after the queue's visibility timeout.
"""

from functools import partial
from itertools import chain

from hookline.aws.sqs.intake import Intake
from hookline.aws.sqs.message_ids import likely_tenant
from hookline.aws.sqs.queues import Message
from hookline.model.times import SECOND
from hookline.model.timing import TIME_TO_READ
from hookline.pipeline.batch import Job
from hookline.pipeline.ingest.bursts import FULL_BATCH, REQUEST_LAPSES_AFTER, are_dense, ask_for_movers
from hookline.pipeline.ingest.stage import ingest
from hookline.pipeline.services import Services
from hookline.runtime import chunks, grouped
from hookline.telemetry import Telemetry

_RECEIVES_AT_ONCE = 24  # a batch has positions for 256 events
_MORE_TO_COME = 200  # of the messages that one round can receive
# A burst is so many of one tenant's messages among those received at once, if they were sent densely.
_BURST_MESSAGES = 8
_MAX_HELD = 2500  # all movers together stay within SQS's quota of messages in flight
_MAX_HELD_BYTES = 128 * 2**20
# Of ingest. What is costlier is handed back, since other background work needs the sweeper too.
_ROUNDS = 2


def move_bursts(services: Services, job: Job[int]) -> None:
    """Until it meets no more of one. Having met a large one, it asks for so many more movers to help."""
    if services.clock.now() - job.message.sent_at >= REQUEST_LAPSES_AFTER:
        return None
    intake, telemetry, further_movers = services.intake, services.telemetry, job.content
    receive, move = partial(_receive, intake, telemetry), partial(_move, intake, telemetry)
    held: list[Message] = []
    while True:
        received = list(chain(*services.workers.each(lambda _: receive(), range(_RECEIVES_AT_ONCE))))
        burst, others = _sort_out(received)
        held += burst
        more_to_come = bool(burst) and len(received) >= _MORE_TO_COME
        if more_to_come and further_movers:
            ask_for_movers(services.jobs, telemetry, further_movers)
            further_movers = 0
        # Put back, they would wait for ingest functions that are busy with the burst, or have yet to start.
        if others:
            batch = job.batch.extra(intake.ingest, others)
            batch.settle(partial(ingest, services, most_rounds=_ROUNDS), delete=True)
        is_late = job.batch.time_left() < TIME_TO_READ + SECOND
        if is_late or not more_to_come or _is_enough(held):
            if not all(services.workers.each(move, chunks(held, FULL_BATCH))):
                return None  # to go on would only use up the messages' receives
            held = []
        if not burst:
            return None
        if is_late:
            return ask_for_movers(services.jobs, telemetry, 1)


def _receive(intake: Intake, telemetry: Telemetry) -> list[Message]:
    """Raising would leave what the other calls have received hidden for the whole visibility timeout."""
    with telemetry.surviving("could not look for a burst"):
        return intake.ingest.receive(FULL_BATCH)
    return []


def _sort_out(messages: list[Message]) -> tuple[list[Message], list[Message]]:
    """Those that are part of a burst, and the others."""
    burst, others = list[Message](), list[Message]()
    for own in grouped(messages, likely_tenant).values():
        (burst if len(own) >= _BURST_MESSAGES and are_dense(own) else others).extend(own)
    return burst, others


def _is_enough(held: list[Message]) -> bool:
    return len(held) >= _MAX_HELD or sum(len(each.body) for each in held) >= _MAX_HELD_BYTES


def _move(intake: Intake, telemetry: Telemetry, messages: list[Message]) -> bool:
    """Whether all were moved. A crash between the calls leaves two with one origin, which make one event."""
    with telemetry.surviving("could not move a burst"):
        unsent = intake.move_aside(messages)
        intake.ingest.delete([message for index, message in enumerate(messages) if index not in unsent])
        for index in unsent:
            intake.ingest.hide(messages[index], 0)
        if unsent:
            raise next(iter(unsent.values()))
        return True
    return False
