"""The DynamoDB table. Reads are consistent unless they say otherwise, or are of the due index."""

import random
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, TypeVar

from botocore.exceptions import ClientError

from hookline.aws.clients import Clients, error_code
from hookline.aws.dynamodb.items import DUE_INDEX, Conflict, Expect, Key, Row, Rows, Write
from hookline.model.times import SECOND, Clock, Millis
from hookline.runtime import chunks

T = TypeVar("T")

_TRIES = 12
_MAX_PAUSE = SECOND
_MAX_SKIMMED = 100
_CONFLICTS = ("ConditionalCheckFailedException", "TransactionConflictException")
# A transaction is cancelled for these too, and botocore does not try it again.
_PASSING_REASONS = {"ThrottlingError", "ProvisionedThroughputExceeded", "TransactionConflict"}

_ABSENT = "attribute_not_exists(pk)"
_EXPIRED = "#exp <= :now"
_UNCHANGED = "rev = :read"
# When an answer is lost, the SDK sends the write again. It must not then lose to itself.
_ALREADY_OURS = "rev = :written"


class Table:
    def __init__(self, clients: Clients, name: str, clock: Clock) -> None:
        self._clients = clients
        self._name = name
        self._clock = clock
        self.writes = 0

    def get(self, key: Key) -> Row | None:
        found = self._call("get_item", TableName=self._name, Key=key.attributes(), ConsistentRead=True)
        return Row(found["Item"]) if "Item" in found else None

    def get_many(self, keys: Iterable[Key], *, consistent: bool = True) -> Rows:
        rows = Rows()
        for chunk in chunks(dict.fromkeys(keys), 100):
            request = {"Keys": [key.attributes() for key in chunk], "ConsistentRead": consistent}
            for answer in self._until_processed("batch_get_item", request, "UnprocessedKeys"):
                rows.update((row.key, row) for row in map(Row, answer["Responses"].get(self._name, [])))
        return rows

    def query(
        self,
        pk: str,
        low: str,
        high: str,
        *,
        descending: bool = False,
        page_size: int = 1000,
        skim: bool = False,
    ) -> Iterator[Row]:
        """The rows with sort keys from `low` to `high` inclusive, fetched as they are asked for.

        `skim` is for a long search back in time. Its later pages grow, and since what they hold has long been
        written, they are read at half price, eventually consistent.
        """
        if low > high:
            return iter(())
        items = self._pages(
            skim=skim,
            KeyConditionExpression="pk = :pk AND sk BETWEEN :low AND :high",
            ExpressionAttributeValues={":pk": {"S": pk}, ":low": {"S": low}, ":high": {"S": high}},
            ScanIndexForward=not descending,
            ConsistentRead=True,
            Limit=page_size,
        )
        return map(Row, items)

    def scan(self, segment: int, segments: int, after: Key | None) -> tuple[list[Row], Key | None]:
        """One page, and the key to go on from. Only erasing a tenant scans."""
        start = {"ExclusiveStartKey": after.attributes()} if after else {}
        page = self._call(
            "scan",
            TableName=self._name,
            Segment=segment,
            TotalSegments=segments,
            ConsistentRead=True,
            **start,
        )
        last = page.get("LastEvaluatedKey")
        return list(map(Row, page["Items"])), Key.of(last) if last else None

    def due(self, partition: str, until: Millis, page_size: int) -> Iterator[Key]:
        """Earliest first. The index may lag, so check each item before acting on it."""
        items = self._pages(
            IndexName=DUE_INDEX,
            KeyConditionExpression="dpk = :pk AND dsk <= :until",
            ExpressionAttributeValues={":pk": {"S": partition}, ":until": {"N": str(until)}},
            Limit=page_size,
        )
        return map(Key.of, items)

    def put(self, write: Write) -> None:
        self._call("put_item", **self._put_request(write))
        self.writes += 1

    def put_many(self, writes: Sequence[Write]) -> None:
        """Unconditional writes only."""
        for chunk in chunks(writes, 25):
            request = [{"PutRequest": {"Item": write.attributes()}} for write in chunk]
            list(self._until_processed("batch_write_item", request, "UnprocessedItems"))

    def delete(self, key: Key) -> None:
        self._call("delete_item", TableName=self._name, Key=key.attributes())

    def delete_many(self, keys: Iterable[Key]) -> None:
        for chunk in chunks(keys, 25):
            request = [{"DeleteRequest": {"Key": key.attributes()}} for key in chunk]
            list(self._until_processed("batch_write_item", request, "UnprocessedItems"))

    def transact(self, writes: Sequence[Write], deletes: Sequence[Key] = ()) -> None:
        steps = [{"Put": self._put_request(write)} for write in writes]
        steps += [{"Delete": {"TableName": self._name, "Key": key.attributes()}} for key in deletes]
        for tries in range(_TRIES):
            try:
                self._call("transact_write_items", TransactItems=steps)
                break
            except ClientError as error:
                if tries == _TRIES - 1 or not _cancellation_reasons(error) & _PASSING_REASONS:
                    raise
                self._pause(tries)
        self.writes += 1

    def take_off_due_index(self, key: Key, rev: str) -> None:
        """The revision stays, so a sender that has already read the item can still write it."""
        self._call(
            "update_item",
            TableName=self._name,
            Key=key.attributes(),
            UpdateExpression="REMOVE dpk, dsk",
            ConditionExpression=_UNCHANGED,
            ExpressionAttributeValues={":read": {"S": rev}},
        )

    def until_settled(self, read_then_write: Callable[[], T]) -> T:
        """Runs it again each time it loses to another writer."""
        for tries in range(_TRIES):
            try:
                return read_then_write()
            except Conflict:
                self._pause(tries)
        return read_then_write()

    def _put_request(self, write: Write) -> dict[str, Any]:
        request: dict[str, Any] = {"TableName": self._name, "Item": write.attributes()}
        if write.expect is Expect.ANYTHING:
            return request
        values = {":written": {"S": write.rev}}
        if write.expect is Expect.NOTHING:
            clauses = [_ABSENT, _EXPIRED]
            values[":now"] = {"N": str(self._clock.now() // SECOND)}
            request["ExpressionAttributeNames"] = {"#exp": "exp"}
        else:
            clauses = [_UNCHANGED]
            values[":read"] = {"S": write.expect}
        condition = " OR ".join([*clauses, _ALREADY_OURS])
        return request | {"ConditionExpression": condition, "ExpressionAttributeValues": values}

    def _pages(self, *, skim: bool = False, **request: Any) -> Iterator[Any]:
        while True:
            page = self._call("query", TableName=self._name, **request)
            yield from page["Items"]
            if "LastEvaluatedKey" not in page:
                return
            request["ExclusiveStartKey"] = page["LastEvaluatedKey"]
            if skim:
                request |= {"ConsistentRead": False, "Limit": min(2 * request["Limit"], _MAX_SKIMMED)}

    def _until_processed(self, operation: str, request: object, leftovers: str) -> Iterator[Any]:
        for tries in range(_TRIES):
            answer = self._call(operation, RequestItems={self._name: request})
            yield answer
            request = answer.get(leftovers, {}).get(self._name)
            if not request:
                return
            self._pause(tries)
        raise RuntimeError(f"DynamoDB left part of {operation} undone {_TRIES} times")

    def _pause(self, tries: int) -> None:
        self._clock.sleep(random.randint(0, min(_MAX_PAUSE, 10 * 2**tries)))

    def _call(self, operation: str, **request: Any) -> Any:
        try:
            return getattr(self._clients("dynamodb"), operation)(**request)
        except ClientError as error:
            if error_code(error) in _CONFLICTS or "ConditionalCheckFailed" in _cancellation_reasons(error):
                raise Conflict(error_code(error)) from None
            raise


def _cancellation_reasons(error: ClientError) -> set[str]:
    response: Any = error.response
    return {reason.get("Code", "") for reason in response.get("CancellationReasons", ())}
