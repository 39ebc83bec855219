"""The marks that erasing leaves, by which whatever was still on its way is known and dropped."""

from collections.abc import Collection, Sequence

from hookline.aws.dynamodb import keys
from hookline.aws.dynamodb.items import Write
from hookline.aws.dynamodb.table import Table
from hookline.aws.sqs.queues import MAX_RETENTION
from hookline.model.tenants import Tenant
from hookline.model.times import Millis

# A message can wait that long in each of two queues.
_MARKS_LAST = 2 * MAX_RETENTION
_NOT_OVER = 2**62


def mark_write(name: str, now: Millis) -> Write:
    """`name` is a tenant's id, or a stashed body's key."""
    return Write(keys.erased(name), now, expires_at=now + _MARKS_LAST)


class ErasureMarks:
    def __init__(self, table: Table) -> None:
        self._table = table

    def covers(self, tenant_id: str, tenant: Tenant | None, time: Millis) -> bool:
        """Whether what the tenant had at that time is erased. It reads only for a time before the tenant."""
        if tenant and (tenant.status == "ERASING" or tenant.created_at <= time):
            return tenant.status == "ERASING"
        mark = self._table.get(keys.erased(tenant_id))
        return mark is not None and time <= mark.value(int)

    def erased_until(self, tenant_ids: Collection[str]) -> dict[str, Millis]:
        """For each, the time up to which all that it had is erased, or is being. That is 0 for most."""
        # The tenants first: one goes in the same transaction that writes its mark.
        tenants = self._table.get_many(map(keys.tenant, tenant_ids))
        marks = self._table.get_many(map(keys.erased, tenant_ids))

        def until(tenant_id: str) -> Millis:
            tenant = tenants.value(keys.tenant(tenant_id), Tenant)
            is_erasing = tenant is not None and tenant.status == "ERASING"
            return _NOT_OVER if is_erasing else marks.value(keys.erased(tenant_id), int) or 0

        return {tenant_id: until(tenant_id) for tenant_id in tenant_ids}

    def has_object(self, object_key: str) -> bool:
        return self._table.get(keys.erased(object_key)) is not None

    def add_objects(self, object_keys: Sequence[str], now: Millis) -> None:
        self._table.put_many([mark_write(each, now) for each in object_keys])
