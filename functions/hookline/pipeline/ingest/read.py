"""Reading: a message becomes a published event, or is rejected, or turns out to be stored already."""

import re
from dataclasses import replace

from hookline.aws.sqs.intake import Published, has_been_tried, origin_of
from hookline.aws.sqs.message_ids import EventRef, is_stashed, likely_event
from hookline.aws.sqs.messages import Unreadable, unpack
from hookline.aws.sqs.queues import Message
from hookline.budget import CpuBudget, OverBudget, cpu_to_parse
from hookline.model.errors import Invalid
from hookline.model.event.reader import MAX_EVENT_BYTES, SPELLINGS, TEXT_FIELDS
from hookline.model.ids import SYSTEM_TENANT
from hookline.model.metrics import Metric
from hookline.model.tenants import Tenant
from hookline.pipeline.ingest.item import Fate, Item
from hookline.pipeline.services import Services

_CPU_FOR_A_LOOKUP = 2  # milliseconds
_OUR_FIELDS = {
    *(name for names in SPELLINGS.values() for name in names),
    *TEXT_FIELDS,
    *("category", "data", "actor", "metadata", "once", "detail", "time", "hookline", "stored"),
    *("channels", "raw_content_type", "retention_hours", "headers", "cloudevent", "specversion"),
    *("tenantid", "subject", "data_base64", "tenant_path", "detail-type"),
}


class Reader:
    """For one batch."""

    def __init__(self, services: Services) -> None:
        self._store, self._intake, self._rules = services.store, services.intake, services.rules
        self._clock, self._telemetry = services.clock, services.telemetry
        self._named: set[str] = set()

    def read(self, item: Item, budget: CpuBudget) -> None:
        """Leaves the item as it is if the budget does not cover it."""
        message = item.message
        try:
            budget.charge(cpu_to_parse(size_of(message)) + _CPU_FOR_A_LOOKUP * has_been_tried(message))
        except OverBudget:
            return
        if has_been_tried(message) and self.resume(item, self._store.events.ref_of(origin_of(message))):
            return
        try:
            item.state = self._intake.read(message, self._rules.default_tenant)
        except Invalid as cause:
            with budget.metering():
                self.reject_unless_stored(item, cause)

    def admit(self, item: Item, tenant_id: str, tenant: Tenant | None) -> None:
        """Drops the event of an erased tenant, before anything is written for it. Any other tenant exists."""
        state, now = item.state, self._clock.now()
        published_at = state.at if isinstance(state, Published) else item.stored.published_at
        if tenant_id != SYSTEM_TENANT and self._store.erasure_marks.covers(tenant_id, tenant, published_at):
            self._telemetry.log("dropped for an erased tenant", message_id=item.message.id)
            item.end(Fate.ERASED)
            return
        if tenant is None and tenant_id not in (SYSTEM_TENANT, *self._named):
            self._store.tenants.name(tenant_id, now)
            self._named.add(tenant_id)
        if isinstance(state, Published) and state.event.cloudevent and not state.checked:
            unique = self._store.cloudevent_ids.with_unique_id(state.event, now + self._rules.retention)
            item.state = replace(state, event=unique)
        item.is_admitted = True

    def resume(self, item: Item, ref: EventRef | None) -> bool:
        """Whether this very message's event is stored. If so, only its fan-out is left to do."""
        stored = ref and self._store.events.get(ref.tenant_id, ref.event_id, self._clock.now())
        if ref and stored and stored.origin == ref.origin:
            item.resume(stored)
            return True
        return False

    def reject_unless_stored(self, item: Item, cause: Invalid) -> None:
        """A stored event is not judged again: the catalogue, the settings or the code may have changed."""
        message = item.message
        if isinstance(item.state, Published):
            ref: EventRef | None = ref_to(item.state)
        else:
            ref = self._store.events.ref_of(origin_of(message))
        if self.resume(item, ref or likely_event(message, self._rules.default_tenant)):
            return
        if self._has_erased_body(message):
            item.end(Fate.ERASED)
            return
        self._intake.reject(message, str(cause))
        self._telemetry.count(Metric.EVENTS_REJECTED)
        self._telemetry.log("rejected", level="WARNING", cause=_for_the_log(cause), message_id=message.id)
        item.end(Fate.REJECTED)

    def _has_erased_body(self, message: Message) -> bool:
        try:
            return is_stashed(message) and self._store.erasure_marks.has_object(
                unpack(message.body, "stored", str)
            )
        except Unreadable:
            return False


def size_of(message: Message) -> int:
    """The most that its event can be."""
    return MAX_EVENT_BYTES if is_stashed(message) else len(message.body)


def ref_to(published: Published) -> EventRef:
    return EventRef(published.event.tenant_id, published.event.event_id, published.origin)


def _for_the_log(cause: Invalid) -> str:
    """The kind of fault, and which of an event's own fields has it. Details can quote the payload's keys."""
    kind = re.split(r"""[:;,] | ?['"]""", cause.message, maxsplit=1)[0]
    field = (cause.field or "").partition(".")[0]
    return f"{field}: {kind}" if field in _OUR_FIELDS else kind
