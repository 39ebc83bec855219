"""All that a batch of tasks needs, read consistently in one go."""

from collections.abc import Sequence
from functools import cache

from hookline.aws.accounts.subscription_cache import SubscriptionCache
from hookline.aws.accounts.subscriptions import subscription_in
from hookline.aws.dynamodb import keys
from hookline.aws.traffic.delivery_items import Backlog, Record, record_in
from hookline.model.delivery.deliveries import DeliveryRef, Task
from hookline.model.delivery.health import Health
from hookline.model.event.events import StoredEvent
from hookline.model.subscriptions import Subscription
from hookline.model.tenants import Tenant
from hookline.model.url_policy import UrlPolicy


class Snapshot:
    """Items are decoded when asked for, so that an unreadable one fails only its own message."""

    def __init__(
        self, subscriptions: SubscriptionCache, tasks: Sequence[Task], *, events: bool, backlogs: bool = False
    ) -> None:
        wanted = [keys.URL_POLICY, keys.CATALOGUE_STAMP] if events else []
        for task in tasks:
            ref = task.ref
            wanted += [keys.delivery(ref), keys.health(ref.owner, ref.subscription_id)]
            if events:
                wanted.append(keys.event(ref.tenant_id, ref.event_id))
            if backlogs and task.sequence:
                wanted.append(keys.backlog(task.sequence))
        owned = [(task.ref.owner, task.ref.subscription_id) for task in tasks]
        self._rows = rows = subscriptions.read_with(wanted, owned)
        # A batch is often all for one subscription.
        self._subscription = cache(lambda *owned: subscription_in(rows, *owned))
        self._health = cache(lambda *owned: rows.value(keys.health(*owned), Health) or Health())
        self.url_policy = rows.value(keys.URL_POLICY, UrlPolicy) or UrlPolicy()
        self.catalogue_stamp = rows[keys.CATALOGUE_STAMP].rev if keys.CATALOGUE_STAMP in rows else None

    def record(self, ref: DeliveryRef) -> Record | None:
        row = self._rows.get(keys.delivery(ref))
        return record_in(row) if row else None

    def owner(self, ref: DeliveryRef) -> Tenant | None:
        return self._rows.value(keys.tenant(ref.owner), Tenant)

    def subscription(self, ref: DeliveryRef) -> Subscription | None:
        return self._subscription(ref.owner, ref.subscription_id)

    def health(self, ref: DeliveryRef) -> Health:
        return self._health(ref.owner, ref.subscription_id)

    def event(self, ref: DeliveryRef) -> StoredEvent | None:
        """None if it is gone, even where its id has since been used again."""
        stored = self._rows.value(keys.event(ref.tenant_id, ref.event_id), StoredEvent)
        return stored if stored and stored.position == ref.position else None

    def has_backlog(self, sequence: str) -> bool:
        backlog = self._rows.value(keys.backlog(sequence), Backlog)
        return backlog is not None and backlog.head is not None
