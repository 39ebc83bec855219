"""Erasing tenants, in passes over the whole table. docs/erasing.md says why it scans.

Whoever last saved the pass goes on with it, and a worker that loses a write stops: messages never multiply.
What a pass finds is counted before it is removed: a crash cannot make a pass look clean.
"""

from collections import Counter
from collections.abc import Callable, Iterable
from contextlib import suppress

from msgspec.structs import replace

from hookline.aws.dynamodb.items import Conflict, Versioned, Write
from hookline.aws.erasure.erasures import erasure_write
from hookline.model.erasure import SEGMENTS, Erasure, Pass, erasing_tenant
from hookline.model.jobs import ERASE_TENANTS
from hookline.model.tenants import ApiKey, Tenant
from hookline.model.times import Millis
from hookline.model.timing import FUNCTION_TIMEOUT
from hookline.pipeline.batch import Job
from hookline.pipeline.services import Services

_TENANTS_IN_A_PASS = 500
_TIME_FOR_A_PAGE = FUNCTION_TIMEOUT // 2


class _Absent(Exception):
    """There is no such tenant."""


def start_erasing(services: Services, tenant_id: str) -> Tenant | None:
    """None if there is no such tenant. Repeating it is safe."""
    now = services.clock.now()

    def begin(tenant: Tenant) -> Tenant:
        if services.store.tenants.get(tenant_id) is None:  # `change` would create it
            raise _Absent
        return erasing_tenant(tenant, now)

    def listed(before: Tenant | ApiKey | None, after: Tenant | ApiKey) -> list[Write]:
        is_repeat = isinstance(before, Tenant) and before.status == "ERASING"
        erasure = Erasure(tenant_id=tenant_id, requested_at=now, next_pass_at=now)
        return [] if is_repeat else [erasure_write(erasure)]

    try:
        tenant = services.store.tenants.change(tenant_id, now, begin, listed)
    except _Absent:
        return None
    with services.telemetry.surviving("an erasure is left to the sweeper"):
        services.jobs.send(ERASE_TENANTS, None)
    return tenant


def erase_tenants(services: Services, job: Job[None]) -> None:
    with suppress(Conflict):
        if (wait := _TenantEraser(services).work(job.batch.time_left)) is not None:
            services.jobs.send(ERASE_TENANTS, None, delay=wait)


class _TenantEraser:
    def __init__(self, services: Services) -> None:
        self._store, self._erasures, self._deliveries = (
            services.store,
            services.store.erasures,
            services.deliveries,
        )
        self._clock, self._telemetry, self._pause = (
            services.clock,
            services.telemetry,
            services.rules.erasure_pause,
        )

    def work(self, time_left: Callable[[], Millis]) -> Millis | None:
        """How long until there is more to do; None if there is nothing."""
        state = self._erasures.current_pass()
        while time_left() > _TIME_FOR_A_PAGE:
            if state and state.value.found:
                state = self._step(state)
                continue
            now = self._clock.now()
            waiting = sorted(self._erasures.all(), key=lambda each: each.next_pass_at)
            due = [each.tenant_id for each in waiting if each.next_pass_at <= now]
            if not due:
                return waiting[0].next_pass_at - now if waiting else None
            state = self._erasures.save_pass(Pass(found=dict.fromkeys(due[:_TENANTS_IN_A_PASS], 0)), state)
        return 0

    def _step(self, state: Versioned[Pass]) -> Versioned[Pass]:
        if state.value.is_over:
            return self._conclude(state, next(iter(state.value.found)))
        return self._table_page(state) if state.value.segment < SEGMENTS else self._inbox_page(state)

    def _table_page(self, state: Versioned[Pass]) -> Versioned[Pass]:
        found, last = self._erasures.next_page(state.value)
        owners = (owner for traces in found.values() for owner in {each.tenant_id for each in traces})
        state = self._counted(state, owners)
        self._erasures.remove(found, state.value.found)
        self._deliveries.wake_erased_heads(
            [each.wake for some in found.values() for each in some if each.wake]
        )
        return self._erasures.save_pass(state.value.past(last), state)

    def _inbox_page(self, state: Versioned[Pass]) -> Versioned[Pass]:
        page = self._store.inbox.of_tenants(state.value.found, "".join(state.value.after))
        state = self._counted(state, (each.tenant_id for each in page.found))
        self._store.inbox.remove([each.key for each in page.found], self._clock.now())
        return self._erasures.save_pass(state.value.past((page.last,) if page.last else None), state)

    def _counted(self, state: Versioned[Pass], owners: Iterable[str]) -> Versioned[Pass]:
        """The write also proves that the erasure had not ended, and so that no id had a new owner."""
        if not (counts := Counter(owners)):
            return state
        found = {tenant_id: count + counts[tenant_id] for tenant_id, count in state.value.found.items()}
        return self._erasures.save_pass(replace(state.value, found=found), state)

    def _conclude(self, state: Versioned[Pass], tenant_id: str) -> Versioned[Pass]:
        found = state.value.found[tenant_id]
        rest = replace(state.value, found={id: n for id, n in state.value.found.items() if id != tenant_id})
        erasure, tenant = self._erasures.get(tenant_id), self._store.tenants.get(tenant_id)
        if erasure is None or tenant is None or tenant.status != "ERASING":
            raise Conflict("another worker has ended this erasure")
        # Counts are found too: the stream's reader may be folding them, and so write them again.
        if forgotten := self._store.statistics.forget(tenant_id):
            return self._counted(state, [tenant_id] * forgotten)
        now = self._clock.now()
        if found or not erasure.passes:
            again = replace(
                erasure,
                passes=erasure.passes + 1,
                removed=erasure.removed + found,
                next_pass_at=now + self._pause,
            )
            return self._erasures.save_pass(rest, state, [erasure_write(again)])
        state = self._erasures.finish(tenant, rest, state, now)
        self._telemetry.log("tenant erased", tenant_id=tenant_id, removed=erasure.removed)
        return state
