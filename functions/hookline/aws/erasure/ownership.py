"""Which tenant each kind of item belongs to, and what must go with it.

A test fails for any kind in `keys.py` that is missing here.
"""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass

from msgspec import Struct
from msgspec.structs import replace

from hookline.aws.accounts.transformations import object_key_for
from hookline.aws.dynamodb import keys
from hookline.aws.dynamodb.items import Key, Row
from hookline.aws.sqs.message_ids import EventRef
from hookline.aws.traffic.delivery_items import Backlog, record_in
from hookline.aws.traffic.delivery_lists import entries_of
from hookline.aws.traffic.events import payload_key_at
from hookline.aws.traffic.journal import Entry
from hookline.model.delivery.deliveries import DeliveryRef, Task
from hookline.model.delivery.replays import Replay
from hookline.model.ids import SYSTEM_TENANT, position_in
from hookline.model.tenants import ApiKey

_NOBODY = "__erased__"

Without = Callable[[Row, Collection[str]], object]


@dataclass(frozen=True)
class Trace:
    """Something of a tenant's in one item."""

    tenant_id: str
    # These go first, since only the item leads to them.
    objects: Sequence[str] = ()
    dependants: Sequence[Key] = ()
    # A backlog can be shared, or outlive the tenant, so it is not removed: woken, its head empties it.
    wake: Task | None = None
    stays: bool = False
    # For an item that others still need: its value without the tenants, or None if nothing is left.
    without: Without | None = None


Rule = Callable[[Row, Collection[str]], Sequence[Trace]]


def traces_in(row: Row, tenants: Collection[str]) -> Sequence[Trace]:
    rule = RULES.get(row.key.pk.partition("#")[0], _nobodys)
    return [trace for trace in rule(row, tenants) if trace.tenant_id in tenants]


def _named(row: Row) -> str:
    """What follows the kind in its partition key."""
    return row.key.pk.split("#")[1]


def _nobodys(row: Row, tenants: Collection[str]) -> Sequence[Trace]:
    return ()


def _by_key(row: Row, tenants: Collection[str]) -> Sequence[Trace]:
    return [Trace(_named(row))]


def _by(owner_of: Callable[[Row], str | None]) -> Rule:
    return lambda row, tenants: [Trace(owner_of(row) or "")]


class _WithObject(Struct):
    payload_key: str | None = None
    object_key: str | None = None


def _with_object(row: Row, tenants: Collection[str]) -> Sequence[Trace]:
    if _named(row) not in tenants:
        return ()
    held = row.value(_WithObject) if row.text().startswith(b"{") else _WithObject()
    return [Trace(_named(row), objects=list(filter(None, (held.payload_key, held.object_key))))]


def _journal(row: Row, tenants: Collection[str]) -> Sequence[Trace]:
    """Also leads to the large payloads of repeats, and of writes that a crash cut short."""
    if _named(row) != "*" and _named(row) not in tenants:
        return ()
    is_shared = _named(row) == "*"
    return [
        Trace(
            entry.tenant_id,
            objects=[payload_key_at(position_in(row.key.sk, entry.index))],
            stays=is_shared,
            without=_journal_without if is_shared else None,
        )
        for entry in row.value(list[Entry])
    ]


def _journal_without(row: Row, tenants: Collection[str]) -> list[Entry] | None:
    return [entry for entry in row.value(list[Entry]) if entry.tenant_id not in tenants] or None


def _delivery(row: Row, tenants: Collection[str]) -> Sequence[Trace]:
    """A system-wide subscription's delivery belongs to its event's tenant."""
    if _named(row) != SYSTEM_TENANT and _named(row) not in tenants:
        return ()
    delivery = record_in(row).value
    ref = delivery.ref
    return [
        Trace(
            ref.tenant_id if ref.owner == SYSTEM_TENANT else ref.owner,
            objects=[object_key_for(ref)] if any(each.transformed for each in delivery.history) else (),
            dependants=entries_of(delivery) if ref.owner == SYSTEM_TENANT else (),
            wake=delivery.task() if delivery.blocked_sequence else None,
        )
    ]


def _delivery_list(row: Row, tenants: Collection[str]) -> Sequence[Trace]:
    return [Trace(row.key.sk.split("#")[1] if _named(row) == "*" else _named(row))]


def _backlog(row: Row, tenants: Collection[str]) -> Sequence[Trace]:
    if row.key != keys.backlog(_named(row)):
        return [Trace(row.value(Task).ref.tenant_id, stays=True, without=_place_without)]
    head, previous = (backlog := row.value(Backlog)).head, backlog.previous
    if head is None:
        return ()
    latest = previous if previous and head.ref.tenant_id == _NOBODY else head
    return [Trace(latest.ref.tenant_id, wake=head, stays=True)]


def _place_without(row: Row, tenants: Collection[str]) -> Task:
    """A backlog cannot pass an empty place, so this holds a task for no delivery."""
    task = row.value(Task)
    nowhere = DeliveryRef(_NOBODY, _NOBODY, task.ref.position, _NOBODY, _NOBODY)
    return replace(task, ref=nowhere) if task.ref.tenant_id in tenants else task


def _api_key(row: Row, tenants: Collection[str]) -> Sequence[Trace]:
    key = row.value(ApiKey)
    dependants = Key(keys.ALL_KEYS, key.key_id), keys.auth_failure(key.key_id)
    return [Trace(key.tenant_id or "", dependants=dependants)]


def _announced(row: Row) -> str | None:
    from hookline.model.event.lifecycle import Announcement  # only under the option `lifecycle_events`

    entry = row.value(Announcement)
    return entry.cascade.tenant_id if entry.cascade else next((each.tenant_id for each in entry.events), None)


_NAMED_IN_THE_KEY = (
    *("SUBS", "CHANGES", "SCRIPT", "ALIASES", "STOPPED", "GAPS", "KEYS", "REPLAYS"),
    *("HEALTH", "PACE", "RECOVERY", "NOTICES", "WAITING", "ONCE", "MATCH", "CORRELATION"),
)

RULES: dict[str, Rule] = {
    **dict.fromkeys(_NAMED_IN_THE_KEY, _by_key),
    "E": _with_object,
    "SENT": _with_object,
    "J": _journal,
    "D": _delivery,
    "FAILED": _delivery_list,
    "RETRYING": _delivery_list,
    "LINE": _backlog,
    "KEY": _api_key,
    "REPLAY": _by(lambda row: row.value(Replay).owner),
    "MESSAGE": _by(lambda row: row.value(EventRef).tenant_id),
    "UNHEALTHY": _by(lambda row: row.value(str)),
    "OUTBOX": _by(_announced),
    "ALL": _by(lambda row: row.value(str) if row.key.pk == keys.ALL_SUBSCRIPTIONS else None),
    # These go as the erasure ends.
    **dict.fromkeys(("TENANT", "ERASURES"), _nobodys),
    # `Statistics.forget` sees to these after each pass, since it must also mend the totals of all tenants.
    **dict.fromkeys(("COUNTS", "COUNTLOG"), _nobodys),
    # These go with the item that they point at.
    **dict.fromkeys(("AUTH", "ALIAS"), _nobodys),
    # These are the deployment's.
    **dict.fromkeys(("CONFIG", "CATALOGUE", "DUE", "PULSE"), _nobodys),
    # These are named by a hash, hold nothing readable, and expire.
    **dict.fromkeys(("GROUP", "IDEMPOTENCY", "ERASED", "EXPIRING"), _nobodys),
}
