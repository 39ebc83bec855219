"""Everything that is stored, in one place to hand around. The table itself stays inside `aws/`."""

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, TypeVar

from hookline.aws.accounts.config import Config
from hookline.aws.accounts.endpoints import Endpoints
from hookline.aws.accounts.subscription_cache import SubscriptionCache
from hookline.aws.accounts.subscriptions import Subscriptions
from hookline.aws.accounts.tenants import Tenants
from hookline.aws.bucket import Bucket
from hookline.aws.dynamodb import keys
from hookline.aws.dynamodb.items import Write
from hookline.aws.dynamodb.table import Table
from hookline.aws.erasure.marks import ErasureMarks
from hookline.aws.traffic.deliveries import DeliveryRecords
from hookline.aws.traffic.delivery_lists import DeliveryLists
from hookline.aws.traffic.events import Events
from hookline.aws.traffic.journal import Journals
from hookline.aws.traffic.match_progress import MatchProgress
from hookline.aws.traffic.recoveries import Recoveries
from hookline.model.times import Clock
from hookline.runtime import Workers

if TYPE_CHECKING:
    from hookline.aws.accounts.api_keys import ApiKeys
    from hookline.aws.accounts.idempotency import IdempotencyItem
    from hookline.aws.accounts.notice_logs import NoticeLogs
    from hookline.aws.accounts.outbox import Outbox
    from hookline.aws.accounts.transformations import Transformations
    from hookline.aws.compat import BackfillItems
    from hookline.aws.counts import Statistics
    from hookline.aws.erasure.erasures import Erasures
    from hookline.aws.erasure.inbox import Inbox
    from hookline.aws.traffic.cloudevent_ids import CloudEventIds
    from hookline.aws.traffic.replays import Replays

T = TypeVar("T")


class Store:
    def __init__(self, table: Table, bucket: Bucket, workers: Workers, clock: Clock) -> None:
        self._table = table
        self._workers = workers
        self._clock = clock
        self.until_settled = table.until_settled
        self.bucket = bucket
        self.tenants = Tenants(table)
        self.subscriptions = Subscriptions(table, clock)
        self.subscription_cache = SubscriptionCache(table, clock)
        self.endpoints = Endpoints(table, clock)
        self.config = Config(table, clock)
        self.events = Events(table, bucket, workers)
        self.match_progress = MatchProgress(table, clock)
        self.deliveries = DeliveryRecords(table, workers)
        self.delivery_lists = DeliveryLists(table, workers)
        self.journals = Journals(table, workers)
        self.recoveries = Recoveries(table)
        self.erasure_marks = ErasureMarks(table)

    @property
    def writes(self) -> int:
        """By this process. It tells a request that failed whether it had changed anything."""
        return self._table.writes

    def open(self, part: Callable[[Table, Clock], T]) -> T:
        """Builds a part of `aws/` that is for one owner alone, such as the writing of deliveries."""
        return part(self._table, self._clock)

    def pulse(self) -> None:
        """Raises unless the table takes writes. It also shows the stream's reader that it is up to date."""
        self._table.put(Write(keys.PULSE, self._clock.now()))

    # The sender and ingest seldom need the rest, so it is not part of their cold starts.

    @cached_property
    def transformations(self) -> "Transformations":
        from hookline.aws.accounts.transformations import Transformations

        return Transformations(self._table, self.bucket)

    @cached_property
    def api_keys(self) -> "ApiKeys":
        from hookline.aws.accounts.api_keys import ApiKeys

        return ApiKeys(self._table)

    def idempotency_item(self, credential: str, scope: bytes) -> "IdempotencyItem":
        from hookline.aws.accounts.idempotency import IdempotencyItem

        return IdempotencyItem(self._table, credential, scope)

    @cached_property
    def statistics(self) -> "Statistics":
        from hookline.aws.counts import Statistics

        return Statistics(self._table, self._workers, self._clock)

    @cached_property
    def replays(self) -> "Replays":
        from hookline.aws.traffic.replays import Replays

        return Replays(self._table)

    @cached_property
    def cloudevent_ids(self) -> "CloudEventIds":
        from hookline.aws.traffic.cloudevent_ids import CloudEventIds

        return CloudEventIds(self._table)

    @cached_property
    def erasures(self) -> "Erasures":
        from hookline.aws.erasure.erasures import Erasures

        return Erasures(self._table, self.bucket, self._workers)

    @cached_property
    def inbox(self) -> "Inbox":
        from hookline.aws.erasure.inbox import Inbox

        return Inbox(self.bucket, self.erasure_marks, self._workers)

    @cached_property
    def outbox(self) -> "Outbox":
        from hookline.aws.accounts.outbox import Outbox

        return Outbox(self._table)

    @cached_property
    def notice_logs(self) -> "NoticeLogs":
        from hookline.aws.accounts.notice_logs import NoticeLogs

        return NoticeLogs(self._table)

    @cached_property
    def backfill(self) -> "BackfillItems":
        from hookline.aws.compat import BackfillItems

        return BackfillItems(self._table, self.events, self._workers, self._clock)
