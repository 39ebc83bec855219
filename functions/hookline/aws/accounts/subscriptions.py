"""Subscriptions in the table. Each write renews the tenant's stamp in the same transaction.

It also adds to the tenant's change log, which lets a cache read only the subscriptions that have changed.
Not every writer keeps that log: a change to the tenant itself does not, nor does version 0.1.0. So each
entry names the stamp before and after it, and the log counts only as far back as they join up.
"""

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence

from msgspec import Struct
from msgspec.structs import replace

from hookline.aws.accounts.aliases import subscription_alias_changes, subscription_with_alias
from hookline.aws.accounts.tenants import tenant_or_new, tenant_writes
from hookline.aws.dynamodb import keys
from hookline.aws.dynamodb.items import Expect, Key, Row, Rows, Write
from hookline.aws.dynamodb.ranges import Span, read_span
from hookline.aws.dynamodb.table import Table
from hookline.model.delivery.gaps import (
    STOP_SETTLES_WITHIN,
    Gaps,
    Period,
    cancels_deliveries,
    gaps_after,
    periods_of,
)
from hookline.model.errors import LimitExceeded
from hookline.model.subscriptions import Subscription
from hookline.model.tenants import Tenant
from hookline.model.times import Clock
from hookline.runtime import chunks

_LOGGED_CHANGES = 64  # one read unit


class Change(Struct, frozen=True, array_like=True):
    before: str | None  # the tenant's stamps
    after: str
    subscription_id: str


def subscription_keys(tenant_id: str, subscription_id: str) -> tuple[Key, Key]:
    """What `subscription_in` needs."""
    return keys.subscription(tenant_id, subscription_id), keys.tenant(tenant_id)


def subscription_in(rows: Rows, tenant_id: str, subscription_id: str) -> Subscription | None:
    subscription = rows.value(keys.subscription(tenant_id, subscription_id), Subscription)
    return subscription and subscription.under(rows.value(keys.tenant(tenant_id), Tenant))


class Subscriptions:
    def __init__(self, table: Table, clock: Clock) -> None:
        self._table = table
        self._clock = clock

    def get(self, tenant_id: str, subscription_id: str) -> Subscription | None:
        rows = self._table.get_many(subscription_keys(tenant_id, subscription_id))
        return subscription_in(rows, tenant_id, subscription_id)

    def some(self, owned: Iterable[tuple[str, str]]) -> dict[tuple[str, str], Subscription | None]:
        """By owner and id."""
        pairs = dict.fromkeys(owned)
        rows = self._table.get_many(key for pair in pairs for key in subscription_keys(*pair))
        return {pair: subscription_in(rows, *pair) for pair in pairs}

    def gaps(self, subscription: Subscription) -> tuple[Period, ...]:
        return periods_of(subscription, self._stored_gaps(subscription))

    def with_alias(self, tenant: Tenant, alias: str) -> Subscription | None:
        found = subscription_with_alias(self._table, tenant.tenant_id, alias)
        return found and found.under(tenant)

    def owner_of(self, subscription_id: str) -> str | None:
        """For the admin, who may leave the tenant out."""
        row = self._table.get(Key(keys.ALL_SUBSCRIPTIONS, subscription_id))
        return row.value(str) if row else None

    def of(self, tenant: Tenant) -> list[Subscription]:
        rows = read_span(self._table, keys.subscriptions_of(tenant.tenant_id), Span(), page_size=1000)
        return [row.value(Subscription).under(tenant) for row in rows]

    def some_of(self, tenant: Tenant, ids: Collection[str]) -> dict[str, Subscription | None]:
        wanted = {each: keys.subscription(tenant.tenant_id, each) for each in ids}
        rows = self._table.get_many(wanted.values())
        found = {each: rows.value(key, Subscription) for each, key in wanted.items()}
        return {each: subscription and subscription.under(tenant) for each, subscription in found.items()}

    def changes_up_to(self, tenant_id: str, stamp: str) -> list[Change]:
        """The unbroken run of changes that led to this stamp, the latest first."""
        by_result = {change.after: change for change in self._log(tenant_id)}
        changes, change = [], by_result.get(stamp)
        while change:
            changes.append(change)
            change = by_result.get(change.before or "")
        return changes

    def walk(self, tenant: Tenant, span: Span, wanted: int) -> Iterator[tuple[str, Subscription | None]]:
        for row in read_span(self._table, keys.subscriptions_of(tenant.tenant_id), span, wanted):
            yield row.key.sk, row.value(Subscription).under(tenant)

    def walk_all(self, span: Span, wanted: int) -> Iterator[tuple[str, Subscription | None]]:
        for pointers in chunks(read_span(self._table, keys.ALL_SUBSCRIPTIONS, span, wanted), wanted):
            found = self.some((row.value(str), row.key.sk) for row in pointers)
            yield from ((subscription_id, each) for (_, subscription_id), each in found.items())

    def create(self, subscription: Subscription, limit: int, script: str | None = None) -> Subscription:
        """The subscription as a read would now give it."""
        owner, subscription_id = subscription.tenant_id, subscription.subscription_id

        def write() -> Subscription:
            row = self._table.get(keys.tenant(owner))
            tenant = tenant_or_new(row, owner, subscription.created_at)
            if tenant.subscriptions >= limit:
                raise LimitExceeded(f"the tenant has reached the limit of {limit:,} subscriptions")
            self._table.transact(
                [
                    Write(keys.subscription(owner, subscription_id), subscription, Expect.NOTHING),
                    Write(Key(keys.ALL_SUBSCRIPTIONS, subscription_id), owner),
                    *subscription_alias_changes(self._table, None, subscription).writes,
                    self._gaps_write(None, subscription),
                    *([Write(keys.script(owner, subscription_id), script)] if script else []),
                    *self._stamp(
                        replace(tenant, subscriptions=tenant.subscriptions + 1), row, subscription_id
                    ),
                ]
            )
            return subscription.under(tenant)

        return self._table.until_settled(write)

    def change(
        self,
        tenant_id: str,
        subscription_id: str,
        change: Callable[[Subscription], Subscription],
        script: str | None = None,
    ) -> tuple[Subscription, Subscription] | None:
        """The subscription before and after, or None if there is none. `script` is for a change of that."""
        key = keys.subscription(tenant_id, subscription_id)

        def write() -> tuple[Subscription, Subscription] | None:
            rows = self._table.get_many(subscription_keys(tenant_id, subscription_id))
            before = subscription_in(rows, tenant_id, subscription_id)
            if before is None:
                return None
            if (after := change(before)) != before:
                row = rows[keys.tenant(tenant_id)]
                writes, deletes = subscription_alias_changes(self._table, before, after)
                writes += [Write(key, after, rows[key].rev), self._gaps_write(before, after)]
                if cancels_deliveries(before, after):
                    writes.append(self._stop_write(tenant_id, subscription_id))
                script_key = keys.script(tenant_id, subscription_id)
                if after.transformation and after.transformation != before.transformation:
                    assert script
                    writes.append(Write(script_key, script))
                elif before.transformation and not after.transformation:
                    deletes.append(script_key)
                self._table.transact(
                    [*writes, *self._stamp(row.value(Tenant), row, subscription_id)], deletes
                )
            return before, after

        return self._table.until_settled(write)

    def delete(self, tenant_id: str, subscription_id: str) -> None:
        """Its deliveries end as they wake, and its history expires."""
        key = keys.subscription(tenant_id, subscription_id)

        def write() -> None:
            # The tenant first: if a rival delete lands between the two reads, the stamp shows it.
            row = self._table.get(keys.tenant(tenant_id))
            if row and (found := self._table.get(key)):
                tenant, subscription = row.value(Tenant), found.value(Subscription)
                stamp = self._stamp(
                    replace(tenant, subscriptions=tenant.subscriptions - 1), row, subscription_id
                )
                self._table.transact(
                    [*stamp, self._stop_write(tenant_id, subscription_id)],
                    [
                        key,
                        Key(keys.ALL_SUBSCRIPTIONS, subscription_id),
                        keys.health(tenant_id, subscription_id),
                        *subscription_alias_changes(self._table, subscription, None).deletes,
                        *([keys.script(tenant_id, subscription_id)] if subscription.transformation else []),
                        *([keys.script_draft(tenant_id, subscription_id)] if subscription.has_draft else []),
                        Key(keys.gaps_of(tenant_id), subscription_id),
                    ],
                )

        self._table.until_settled(write)

    def _stop_write(self, tenant_id: str, subscription_id: str) -> Write:
        """Leads the tenant's list of failures to cancelled deliveries whose records have yet to say so."""
        now = self._clock.now()
        return Write(Key(keys.stops(tenant_id), subscription_id), now, expires_at=now + STOP_SETTLES_WITHIN)

    def _gaps_write(self, before: Subscription | None, after: Subscription) -> Write:
        gaps = gaps_after(before, after, self._stored_gaps(before) if before else None, self._clock.now())
        return Write(Key(keys.gaps_of(after.tenant_id), after.subscription_id), gaps)

    def _stored_gaps(self, subscription: Subscription) -> Gaps | None:
        row = self._table.get(Key(keys.gaps_of(subscription.tenant_id), subscription.subscription_id))
        return row.value(Gaps) if row else None

    def _stamp(self, tenant: Tenant, read: Row | None, subscription_id: str) -> list[Write]:
        """The log needs no condition of its own: a rival who wrote it also wrote the tenant."""
        stamp, *others = tenant_writes(tenant, read)
        log = [*self._log(tenant.tenant_id), Change(read.rev if read else None, stamp.rev, subscription_id)]
        return [stamp, *others, Write(keys.subscription_changes(tenant.tenant_id), log[-_LOGGED_CHANGES:])]

    def _log(self, tenant_id: str) -> Sequence[Change]:
        row = self._table.get(keys.subscription_changes(tenant_id))
        return row.value(list[Change]) if row else []
