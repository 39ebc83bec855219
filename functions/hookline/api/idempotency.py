"""`Idempotency-Key`: a repeated POST gets the first answer again, and does nothing twice.

A request claims its key before it works, and stores its answer afterwards. What a repeat finds decides:

    an answer                         it gets that answer
    a request that is still running   it waits for the answer
    nothing                           it does the work; a request that changed nothing gives its key back
    a request that stopped half way   a `repeatable` route runs again with the same ids; any other is refused

Only a request that has the header imports this.
"""

import secrets
import uuid
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from itertools import count

import msgspec

from hookline.api.call import Call
from hookline.api.http.errors import ApiError
from hookline.api.http.gateway import HttpResponse
from hookline.api.http.routing import Route
from hookline.aws.accounts.idempotency import IdempotencyItem, Record
from hookline.aws.dynamodb.items import Conflict, Versioned
from hookline.model.errors import Invalid, LimitExceeded
from hookline.model.times import HOUR, SECOND

_KEPT_FOR = 12 * HOUR
_MAX_KEY_LENGTH = 256
# The function is stopped after 29 s, and clocks differ.
_LONGEST_RUN = 35 * SECOND
_LONGEST_WAIT = 10 * SECOND
_PAUSE = 100


def answer_once(call: Call, route: Route, key: str, work: Callable[[Call], HttpResponse]) -> HttpResponse:
    if len(key) > _MAX_KEY_LENGTH:
        raise LimitExceeded(f"is longer than the limit of {_MAX_KEY_LENGTH} characters", "Idempotency-Key")
    # The IETF draft writes the key in quotes, and most clients do not.
    bare = key[1:-1] if len(key) > 2 and key[0] == key[-1] == '"' else key
    scope = ascii([route.path, dict(call.params), call.tenant_id, bare]).encode()
    item = call.store.idempotency_item(call.caller.credential, scope)

    claim = _claim(call, route, item)
    if claim.value.answer is not None:
        first = msgspec.msgpack.decode(item.decrypt(claim.value.answer), type=HttpResponse)
        body = route.kept_answer.restore(call, first.body) if route.kept_answer else first.body
        return HttpResponse(first.status, body, {**first.headers, "Idempotent-Replayed": "true"})

    writes_before = call.store.writes
    try:
        response = work(replace(call, new_uuid=_uuids_from(claim.value.seed)))
    except Exception as error:
        is_refusal = isinstance(error, Invalid) or (isinstance(error, ApiError) and error.status < 500)
        wrote = call.store.writes != writes_before
        with call.services.telemetry.surviving("could not release an idempotency key"):
            if not route.repeatable and (is_refusal or not wrote):
                item.delete()
            else:
                item.write(msgspec.structs.replace(claim.value, running_until=0), claim)
        raise

    # The work is done, and its answer may hold a secret that is shown only once, so this cannot fail it.
    with call.services.telemetry.surviving("could not keep an answer for its idempotency key"):
        body = route.kept_answer.reduce(response.body) if route.kept_answer else response.body
        answer = item.encrypt(msgspec.msgpack.encode(replace(response, body=body)))
        item.write(msgspec.structs.replace(claim.value, running_until=0, answer=answer), claim)
    return response


def _claim(call: Call, route: Route, item: IdempotencyItem) -> Versioned[Record]:
    """The record with the first answer, or else one that this request has written and so may work under."""
    clock, found = call.services.clock, None
    while (now := clock.now()) < call.now + _LONGEST_WAIT:
        earlier = found.value if found and now < found.value.expires_at else None
        if found and earlier and earlier.answer is not None:
            return found
        if earlier and now < earlier.running_until:
            clock.sleep(_PAUSE)
        elif earlier and not route.repeatable:
            raise ApiError(
                409,
                "IDEMPOTENCY_OUTCOME_UNKNOWN",
                "the first request with this Idempotency-Key left no answer, and may have taken effect; "
                "look at what it was to make, and use a new key if that is missing",
            )
        else:  # most keys are new, so the first round writes without having read
            seed = earlier.seed if earlier else secrets.token_hex(16)
            claim = Record(seed=seed, expires_at=now + _KEPT_FOR, running_until=now + _LONGEST_RUN)
            with suppress(Conflict):
                return item.write(claim, found)
        found = item.read()
    raise ApiError(
        409,
        "IDEMPOTENCY_KEY_IN_USE",
        "the first request with this Idempotency-Key is still running; try again",
        headers={"Retry-After": "1"},
    )


def _uuids_from(seed: str) -> Callable[[], uuid.UUID]:
    numbers = count()
    return lambda: uuid.UUID(bytes=uuid.uuid5(uuid.UUID(seed), str(next(numbers))).bytes, version=4)
