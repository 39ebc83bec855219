"""`Idempotency-Key`: a repeated POST gets the first answer again, and does nothing twice.

A request claims its key before it works, and stores its answer afterwards. What a repeat finds decides:

    an answer                         it gets that answer
    a request that is still running   it waits for the answer
    nothing                           it does the work; a request that changed nothing gives its key back
    a request that stopped half way   a `repeatable` route runs again with the same ids; any other is refused

A key belongs to its caller, its path and the tenants that the request names, wherever it names them.

Only a request that has the header imports this.
"""

import secrets
import uuid
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import count

import msgspec

from hookline.api.call import Call
from hookline.api.compat import is_answer_to
from hookline.api.http.errors import ApiError
from hookline.api.http.gateway import HttpResponse
from hookline.api.http.inputs import Input
from hookline.api.http.routing import Route
from hookline.aws.accounts.idempotency import IdempotencyItem, Record
from hookline.aws.dynamodb.items import Conflict, Versioned
from hookline.model.errors import Invalid, LimitExceeded
from hookline.model.ids import SYSTEM_TENANT
from hookline.model.times import HOUR, SECOND, Millis

_KEPT_FOR = 12 * HOUR
_MAX_KEY_LENGTH = 256
# The function is stopped after 29 s, and clocks differ.
_LONGEST_RUN = 35 * SECOND
_LONGEST_WAIT = 10 * SECOND
_PAUSE = 100


def answer_once(
    call: Call, route: Route, key: str, body: Input | None, work: Callable[[Call], HttpResponse]
) -> HttpResponse:
    if len(key) > _MAX_KEY_LENGTH:
        raise LimitExceeded(f"is longer than the limit of {_MAX_KEY_LENGTH} characters", "Idempotency-Key")
    # The IETF draft writes the key in quotes, and most clients do not.
    bare = key[1:-1] if len(key) > 2 and key[0] == key[-1] == '"' else key

    def item_for(owner: str | list[str] | None) -> IdempotencyItem:
        scope = ascii([route.path, dict(call.params), owner, bare]).encode()
        return call.store.idempotency_item(call.caller.credential, scope)

    tenants = _tenants_in(call, route, body)
    owner = call.tenant_id if tenants is None else tenants[0] if len(tenants) == 1 else tenants
    item, seed = item_for(owner), None
    if owner != call.tenant_id:
        # Earlier releases keep this request's record under the tenant of its key or query alone.
        unscoped = item_for(call.tenant_id)
        if record := _finished(call, unscoped):
            first = _answer_in(unscoped, record) if record.answer else None
            is_ours = first and is_answer_to(call, route, tenants or [], first, _claimed_at(record))
            if first and is_ours and not _is_for_others(call, route, tenants, unscoped, record):
                return _replayed(call, route, first)
            if is_ours is None and not route.repeatable:
                raise _outcome_unknown()
            # Running again with the same ids is safe both for a repeat and for another tenant's events.
            seed = None if is_ours is False else record.seed

    claim = _claim(call, route, item, seed, partial(_is_for_others, call, route, tenants, item))
    if claim.value.answer is not None:
        return _replayed(call, route, _answer_in(item, claim.value))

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
        kept = route.kept_answer.reduce(response.body) if route.kept_answer else response.body
        answer = item.encrypt(msgspec.msgpack.encode(replace(response, body=kept)))
        tenant = route.tenant_by_alias(call) if route.tenant_by_alias else None
        made_for = item.fingerprint(tenant.tenant_id) if tenant else None
        done = msgspec.structs.replace(claim.value, running_until=0, answer=answer, made_for=made_for)
        item.write(done, claim)
    return response


def _tenants_in(call: Call, route: Route, body: Input | None) -> list[str] | None:
    """Those of the body, with that of the key or query. None if the route's body has no place for one."""
    if route.tenants_in:
        named = set(route.tenants_in(call, body))
    elif body and "tenant_id" in type(body).model_fields:
        named = set(body.given("tenant_id").values())
    else:
        return None
    return sorted(filter(None, named | {call.tenant_id}))


def _is_for_others(
    call: Call, route: Route, tenants: list[str] | None, item: IdempotencyItem, record: Record
) -> bool:
    """Whether a tenant has been erased since the first request, or its name has passed to another."""
    ended_by = _claimed_at(record) + _LONGEST_RUN
    if route.tenant_by_alias:
        tenant = route.tenant_by_alias(call)
        if record.made_for:
            return tenant is None or record.made_for != item.fingerprint(tenant.tenant_id)
        return tenant is not None and tenant.created_at > ended_by
    # A tenant's keys are erased with it, and no erasure is over within one request's time.
    if call.caller.tenant or call.now <= ended_by:
        return False
    named = {*(tenants or ()), call.tenant_id, call.params.get("tenant_id")} - {SYSTEM_TENANT}
    contexts = call.services.tenancy.load(filter(None, named)).values()
    return any(each.tenant is None or each.tenant.created_at > ended_by for each in contexts)


def _claim(
    call: Call, route: Route, item: IdempotencyItem, seed: str | None, is_void: Callable[[Record], bool]
) -> Versioned[Record]:
    """The record with the first answer, or else one that this request has written and so may work under."""
    found = None
    for now in _while_waiting(call):
        earlier = found.value if found and now < found.value.expires_at else None
        if found and earlier and earlier.answer is not None and not is_void(earlier):
            return found
        if earlier and now < earlier.running_until:
            call.services.clock.sleep(_PAUSE)
        elif earlier and earlier.answer is None and not route.repeatable:
            raise _outcome_unknown()
        else:  # most keys are new, so the first round writes without having read
            # A void answer keeps its seed, since a batch may also hold events of tenants that remain.
            seed = earlier.seed if earlier else seed or secrets.token_hex(16)
            claim = Record(seed=seed, expires_at=now + _KEPT_FOR, running_until=now + _LONGEST_RUN)
            with suppress(Conflict):
                return item.write(claim, found)
        found = item.read()
    raise _in_use()


def _finished(call: Call, item: IdempotencyItem) -> Record | None:
    """The item's record, once the request that wrote it has ended."""
    for now in _while_waiting(call):
        found = item.read()
        if found is None or found.value.expires_at <= now:
            return None
        if found.value.running_until <= now:
            return found.value
        call.services.clock.sleep(_PAUSE)
    raise _in_use()


def _while_waiting(call: Call) -> Iterator[Millis]:
    while (now := call.services.clock.now()) < call.now + _LONGEST_WAIT:
        yield now


def _claimed_at(record: Record) -> Millis:
    return record.expires_at - _KEPT_FOR


def _answer_in(item: IdempotencyItem, record: Record) -> HttpResponse:
    assert record.answer is not None
    return msgspec.msgpack.decode(item.decrypt(record.answer), type=HttpResponse)


def _replayed(call: Call, route: Route, first: HttpResponse) -> HttpResponse:
    body = route.kept_answer.restore(call, first.body) if route.kept_answer else first.body
    return HttpResponse(first.status, body, {**first.headers, "Idempotent-Replayed": "true"})


def _outcome_unknown() -> ApiError:
    return ApiError(
        409,
        "IDEMPOTENCY_OUTCOME_UNKNOWN",
        "the first request with this Idempotency-Key left no answer, and may have taken effect; "
        "look at what it was to make, and use a new key if that is missing",
    )


def _in_use() -> ApiError:
    return ApiError(
        409,
        "IDEMPOTENCY_KEY_IN_USE",
        "the first request with this Idempotency-Key is still running; try again",
        headers={"Retry-After": "1"},
    )


def _uuids_from(seed: str) -> Callable[[], uuid.UUID]:
    numbers = count()
    return lambda: uuid.UUID(bytes=uuid.uuid5(uuid.UUID(seed), str(next(numbers))).bytes, version=4)
