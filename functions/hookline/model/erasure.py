"""What erasing leaves of an event, and how far the erasure of a tenant has got."""

from msgspec import Struct
from msgspec.structs import replace

from hookline.model.delivery.attempts import error_without_quotes
from hookline.model.delivery.deliveries import Delivery
from hookline.model.event.events import StoredEvent
from hookline.model.tenants import Tenant
from hookline.model.times import Millis

# A pass reads the table in this many parts, which is what gives it a measure of progress.
SEGMENTS = 16


def erased_event(stored: StoredEvent) -> StoredEvent:
    event = replace(stored.event.without_payload(), raw_content_type=None)
    return replace(stored, event=event, payload_key=None, erased=True)


def is_quoted_in_failure_events(delivery: Delivery) -> bool:
    """Failure events repeat a redirect's target, but never quote the payload. Erasing changes no answer."""
    return any(
        error_without_quotes(each) not in (None, each.error_without_payload) for each in delivery.history
    )


def erasing_tenant(tenant: Tenant, now: Millis) -> Tenant:
    """It counts as closed, which stops its keys and subscriptions in this one write."""
    return Tenant(
        tenant_id=tenant.tenant_id,
        created_at=tenant.created_at,
        updated_at=tenant.updated_at if tenant.status == "ERASING" else now,
        status="ERASING",
        closed_at=tenant.closed_at or now,
        registered=True,
        subscriptions=tenant.subscriptions,
    )


class Erasure(Struct, frozen=True, kw_only=True, omit_defaults=True):
    """Of one tenant. It ends with a pass that finds nothing, and that is not the first."""

    tenant_id: str
    requested_at: Millis
    next_pass_at: Millis
    passes: int = 0
    removed: int = 0


class Pass(Struct, frozen=True, kw_only=True, omit_defaults=True):
    """One reading of the table and then the bucket's inbox, for all tenants that were waiting for one."""

    found: dict[str, int] = {}  # by tenant. Empty between passes
    segment: int = 0  # SEGMENTS is the inbox, and one more is the end
    after: tuple[str, ...] = ()  # the last key that was read in it

    @property
    def is_over(self) -> bool:
        return self.segment > SEGMENTS

    @property
    def progress(self) -> float:
        return round(self.segment / (SEGMENTS + 1), 2)

    def past(self, last: tuple[str, ...] | None) -> "Pass":
        """None is the end of the segment."""
        return replace(self, after=last) if last else replace(self, segment=self.segment + 1, after=())
