"""Tenants in the table."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress

from hookline.aws.accounts.aliases import tenant_alias_changes, tenant_with_alias
from hookline.aws.dynamodb import keys
from hookline.aws.dynamodb.items import Conflict, Key, Row, Versioned, Write, as_read
from hookline.aws.dynamodb.ranges import Span, read_span
from hookline.aws.dynamodb.table import Table
from hookline.model.ids import SYSTEM_TENANT, time_prefix
from hookline.model.tenants import ApiKey, Tenant
from hookline.model.times import Millis
from hookline.runtime import chunks

# Given a value before and after its change, the writes to make in the same transaction.
Alongside = Callable[[Tenant | ApiKey | None, Tenant | ApiKey], Sequence[Write]]


def nothing_alongside(before: object, after: object) -> Sequence[Write]:
    return ()


def tenant_or_new(row: Row | None, tenant_id: str, now: Millis) -> Tenant:
    return row.value(Tenant) if row else Tenant(tenant_id=tenant_id, created_at=now, updated_at=now)


def listing_key(tenant: Tenant) -> Key:
    return Key(keys.ALL_TENANTS, f"{time_prefix(tenant.created_at)}#{tenant.tenant_id}")


def tenant_writes(tenant: Tenant, read: Row | None) -> list[Write]:
    """Each write gives the tenant a new revision: the stamp that vouches for cached subscriptions."""
    writes = [Write(keys.tenant(tenant.tenant_id), tenant, as_read(read))]
    if read is None and tenant.tenant_id != SYSTEM_TENANT:
        writes.append(Write(listing_key(tenant), tenant.tenant_id))
    return writes


class Tenants:
    def __init__(self, table: Table) -> None:
        self._table = table

    def get(self, tenant_id: str) -> Tenant | None:
        row = self._table.get(keys.tenant(tenant_id))
        return row.value(Tenant) if row else None

    def with_alias(self, alias: str) -> Tenant | None:
        return tenant_with_alias(self._table, alias)

    def with_catalogue_stamp(self, tenant_ids: set[str]) -> tuple[dict[str, Versioned[Tenant]], str | None]:
        """The tenants that exist and the catalogue's stamp, in one read."""
        rows = self._table.get_many([keys.CATALOGUE_STAMP, *map(keys.tenant, sorted(tenant_ids))])
        stamp = rows.pop(keys.CATALOGUE_STAMP, None)
        tenants = (row.versioned(Tenant) for row in rows.values())
        return {found.value.tenant_id: found for found in tenants}, stamp.rev if stamp else None

    def name(self, tenant_id: str, now: Millis) -> None:
        """Makes a tenant exist that was not found. Losing to someone who does the same is no loss."""
        with suppress(Conflict):
            self._table.transact(tenant_writes(tenant_or_new(None, tenant_id, now), None))

    def change(
        self,
        tenant_id: str,
        now: Millis,
        change: Callable[[Tenant], Tenant],
        alongside: Alongside = nothing_alongside,
    ) -> Tenant:
        """Creates the tenant if need be."""

        def write() -> Tenant:
            row = self._table.get(keys.tenant(tenant_id))
            before = tenant_or_new(row, tenant_id, now)
            after = change(before)
            aliases = tenant_alias_changes(self._table, before, after)
            writes = [*tenant_writes(after, row), *aliases.writes, *alongside(before, after)]
            self._table.transact(writes, aliases.deletes)
            return after

        return self._table.until_settled(write)

    def walk(self, span: Span, wanted: int) -> Iterator[tuple[str, Tenant | None]]:
        for pointers in chunks(read_span(self._table, keys.ALL_TENANTS, span, wanted), wanted):
            found = {row.key.sk: keys.tenant(row.value(str)) for row in pointers}
            rows = self._table.get_many(found.values())
            yield from ((cursor, rows.value(key, Tenant)) for cursor, key in found.items())
