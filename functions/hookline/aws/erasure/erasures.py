"""The tenants that are being erased, the pass that works on them, and the removing itself."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence

from hookline.aws.accounts.tenants import listing_key
from hookline.aws.bucket import Bucket
from hookline.aws.dynamodb import keys
from hookline.aws.dynamodb.items import Key, Versioned, Write, as_read
from hookline.aws.dynamodb.ranges import Span, read_span
from hookline.aws.dynamodb.table import Table
from hookline.aws.erasure.marks import mark_write
from hookline.aws.erasure.ownership import Trace, Without, traces_in
from hookline.model.erasure import SEGMENTS, Erasure, Pass
from hookline.model.tenants import Tenant
from hookline.model.times import Millis
from hookline.runtime import Workers, chunks

Traces = Mapping[Key, Sequence[Trace]]


def erasure_write(erasure: Erasure) -> Write:
    return Write(Key(keys.ERASURES, erasure.tenant_id), erasure)


class Erasures:
    def __init__(self, table: Table, bucket: Bucket, workers: Workers) -> None:
        self._table = table
        self._bucket = bucket
        self._workers = workers

    def get(self, tenant_id: str) -> Erasure | None:
        row = self._table.get(Key(keys.ERASURES, tenant_id))
        return row.value(Erasure) if row else None

    def all(self) -> Iterator[Erasure]:
        return (row.value(Erasure) for row in read_span(self._table, keys.ERASURES, Span(), 1000))

    def current_pass(self) -> Versioned[Pass] | None:
        """None if no tenant was ever erased. Its revision moves with each step of any erasure."""
        row = self._table.get(keys.ERASURE_PASS)
        return row.versioned(Pass) if row else None

    def save_pass(
        self,
        state: Pass,
        read: Versioned[Pass] | None,
        writes: Sequence[Write] = (),
        deletes: Sequence[Key] = (),
    ) -> Versioned[Pass]:
        """Raises `Conflict` if another worker has moved it on."""
        write = Write(keys.ERASURE_PASS, state, as_read(read))
        if writes or deletes:
            self._table.transact([write, *writes], deletes)
        else:
            self._table.put(write)
        return Versioned(state, write.rev)

    def finish(self, tenant: Tenant, rest: Pass, read: Versioned[Pass], now: Millis) -> Versioned[Pass]:
        """Frees the id, and marks it so that events which were published until now are dropped."""
        tenant_id = tenant.tenant_id
        last = [keys.tenant(tenant_id), listing_key(tenant), Key(keys.ERASURES, tenant_id)]
        return self.save_pass(rest, read, [mark_write(tenant_id, now)], last)

    def next_page(self, at: Pass) -> tuple[Traces, Key | None]:
        """What a page of the table holds of the pass's tenants, and the key to go on from."""
        rows, last = self._table.scan(at.segment, SEGMENTS, Key(*at.after) if at.after else None)
        return {row.key: traces for row in rows if (traces := traces_in(row, at.found))}, last

    def remove(self, found: Traces, tenants: Collection[str]) -> None:
        traces = [each for some in found.values() for each in some]
        self._bucket.delete(sorted({key for each in traces for key in each.objects}))
        self._delete({key for each in traces for key in each.dependants})
        self._delete(key for key, some in found.items() if not some[0].stays)
        shared = ((key, without) for key, some in found.items() if (without := some[0].without))
        self._workers.each(lambda each: self._rewrite(*each, tenants), shared)

    def _delete(self, doomed: Iterable[Key]) -> None:
        self._workers.each(self._table.delete_many, chunks(sorted(doomed), 100))

    def _rewrite(self, key: Key, without: Without, tenants: Collection[str]) -> None:
        def write() -> None:
            if (row := self._table.get(key)) is None:
                return
            if others := without(row, tenants):
                self._table.put(Write(key, others, row.rev, row.expires_at))
            else:
                self._table.delete(key)

        self._table.until_settled(write)
