"""Publishing for a caller who must be able to read the event as soon as it is answered.

The event is queued first, as any other, so a crash from then on loses nothing. Then the API does ingest's
matching and storing itself, as a twin of that message. Whichever is first stores the event; ingest finds it
stored, and fans it out.
"""

from hookline.aws.sqs.intake import Published, stored_origin
from hookline.budget import CpuBudget
from hookline.model.event.events import Event, StoredEvent
from hookline.model.ids import SYSTEM_TENANT
from hookline.model.timing import FUNCTION_TIMEOUT
from hookline.pipeline.ingest.item import Item
from hookline.pipeline.ingest.match import Matcher, Turn
from hookline.pipeline.ingest.read import Reader
from hookline.pipeline.ingest.store import EventWriter
from hookline.pipeline.services import Services
from hookline.pipeline.tenancy import TenantContext

# Milliseconds. An event whose filters take longer is left to ingest.
_CPU_TO_MATCH = 10_000


def queue_and_store(
    services: Services, context: TenantContext, event: Event, origin: str
) -> StoredEvent | None:
    """The event that stands under its id, which may be another message's. None if it is only queued."""
    now, ordered = services.clock.now(), context.ordering != "none"
    item = Item(services.intake.submit_twin(event, origin, now, ordered=ordered), 0, [])
    item.state = Published(event, now, stored_origin(origin), checked=True)
    with services.telemetry.surviving("an event is left to ingest to store", event_id=event.event_id):
        writer = EventWriter(services, {event.tenant_id: context}, fifo=ordered)
        # Read after the writer has taken its time, as in ingest, so that no replay can miss the event.
        contexts = services.tenancy.load([event.tenant_id, SYSTEM_TENANT])
        system_wide, budget = contexts[SYSTEM_TENANT].selectors(lambda: None), CpuBudget(_CPU_TO_MATCH)
        matcher = Matcher(services, Reader(services), lambda: FUNCTION_TIMEOUT)
        if matcher.match(item, Turn(contexts[event.tenant_id], system_wide, budget)):
            writer.store([item])
        if isinstance(item.state, StoredEvent):
            return item.state
        return services.store.events.get(event.tenant_id, event.event_id, now)
    return None
