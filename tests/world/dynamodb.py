"""DynamoDB in memory. `tests/pipeline/test_models_agree.py` holds it to moto's behaviour."""

import operator
import re
from collections import defaultdict
from functools import cache
from itertools import islice
from zlib import crc32

from botocore.exceptions import ClientError
from sortedcontainers import SortedDict

MAX_ITEM_BYTES = 400 * 1024
SCAN_PAGE = 10  # far under DynamoDB's megabyte, so that small tables have many pages


def refusal(code, reason="ConditionalCheckFailed"):
    """`reason` is why a transaction was cancelled."""
    reasons = {"CancellationReasons": [{"Code": reason}]} if code == "TransactionCanceledException" else {}
    return ClientError({"Error": {"Code": code, "Message": code}, **reasons}, "call")


def _plain(attribute):
    return int(attribute["N"]) if "N" in attribute else next(iter(attribute.values()))


def _place_in_index(item):
    return tuple(_plain(item[name]) for name in ("dsk", "pk", "sk"))


@cache
def _clauses(condition):
    """Each as a name, a comparison and a value's placeholder. The last two are None for an absence."""

    def clause(text):
        if absent := re.fullmatch(r"attribute_not_exists\((\w+)\)", text):
            return absent[1], None, None
        name, sign, value = text.split()
        return name, {"=": operator.eq, "<=": operator.le}[sign], value

    return list(map(clause, condition.split(" OR ")))


def _holds(request, item):
    names, values = request.get("ExpressionAttributeNames", {}), request.get("ExpressionAttributeValues", {})
    for name, compare, value in _clauses(request["ConditionExpression"]):
        attribute = item.get(names.get(name, name))
        if compare is None and attribute is None:
            return True
        if compare and attribute and compare(_plain(attribute), _plain(values[value])):
            return True
    return False


class DynamoDb:
    def __init__(self):
        self.partitions = defaultdict(SortedDict)
        self.due = {}  # the index, by primary key
        self._index = defaultdict(SortedDict)  # and by its own
        self.on_change = lambda old, new: None
        self.leaves_undone = lambda: False  # asked for each part of a batch

    def items(self):
        return [item for partition in self.partitions.values() for item in partition.values()]

    def expire(self, now):
        for item in self.items():
            if "exp" in item and _plain(item["exp"]) * 1000 <= now:
                self._store(item, None)

    def get_item(self, Key, **_):
        return {"Item": item} if (item := self._find(Key)) else {}

    def put_item(self, **request):
        self._check(request, request["Item"], "ConditionalCheckFailedException")
        self._store(request["Item"], request["Item"])

    def delete_item(self, Key, **_):
        self._store(Key, None)

    def update_item(self, **request):
        self._check(request, request["Key"], "ConditionalCheckFailedException")
        removed = request["UpdateExpression"].removeprefix("REMOVE ").split(", ")
        item = self._find(request["Key"])
        self._store(item, {name: value for name, value in item.items() if name not in removed})

    def transact_write_items(self, TransactItems):
        for step in TransactItems:
            if "Put" in step:
                self._check(step["Put"], step["Put"]["Item"], "TransactionCanceledException")
        for step in TransactItems:
            self.put_item(**step["Put"]) if "Put" in step else self.delete_item(**step["Delete"])

    def batch_get_item(self, RequestItems):
        ((table, request),) = RequestItems.items()
        assert 0 < len(request["Keys"]) <= 100
        done, undone = self._split(request["Keys"])
        answer = {"Responses": {table: list(filter(None, map(self._find, reversed(done))))}}
        return answer | {"UnprocessedKeys": {table: request | {"Keys": undone}} if undone else {}}

    def batch_write_item(self, RequestItems):
        ((table, requests),) = RequestItems.items()
        assert 0 < len(requests) <= 25
        done, undone = self._split(requests)
        for request in done:
            self.put_item(**request["PutRequest"]) if "PutRequest" in request else self.delete_item(
                **request["DeleteRequest"]
            )
        return {"UnprocessedItems": {table: undone} if undone else {}}

    def query(self, ExpressionAttributeValues, Limit, IndexName=None, ExclusiveStartKey=None, **request):
        items = (self._index if IndexName else self.partitions).get(ExpressionAttributeValues[":pk"]["S"])
        if not items:
            return {"Items": []}
        given = {name: _plain(value) for name, value in ExpressionAttributeValues.items()}
        if "" in given.values():
            raise refusal("ValidationException")
        forward = request.get("ScanIndexForward", True)
        if IndexName:
            place, bounds = _place_in_index, [(0,), (given[":until"] + 1,)]
        else:
            place, bounds = lambda item: item["sk"]["S"], [given[":low"], given[":high"]]
        inclusive = [True, True]
        if ExclusiveStartKey:
            bounds[not forward], inclusive[not forward] = place(ExclusiveStartKey), False
        page = [items[key] for key in islice(items.irange(*bounds, inclusive, reverse=not forward), Limit)]
        return {"Items": page} | ({"LastEvaluatedKey": page[-1]} if len(page) == Limit else {})

    def scan(self, Segment, TotalSegments, ExclusiveStartKey=None, **_):
        def place(item):
            return item["pk"]["S"], item["sk"]["S"]

        after = place(ExclusiveStartKey) if ExclusiveStartKey else ()
        own = (
            items for pk, items in self.partitions.items() if crc32(pk.encode()) % TotalSegments == Segment
        )
        share = (item for items in own for item in items.values())
        page = sorted((item for item in share if place(item) > after), key=place)[:SCAN_PAGE]
        return {"Items": page} | ({"LastEvaluatedKey": page[-1]} if len(page) == SCAN_PAGE else {})

    def _split(self, parts):
        undone = [part for part in parts[1:] if self.leaves_undone()]
        return [part for part in parts if part not in undone] if undone else parts, undone

    def _find(self, key):
        pk, sk = key["pk"]["S"], key["sk"]["S"]
        assert len(pk.encode()) <= 2048 and 0 < len(sk.encode()) <= 1024
        return self.partitions[pk].get(sk) if pk in self.partitions else None

    def _check(self, request, key, code):
        if "ConditionExpression" in request and not _holds(request, self._find(key) or {}):
            raise refusal(code)

    def _store(self, key, item):
        pk, sk = key["pk"]["S"], key["sk"]["S"]
        if item and sum([len(each) for value in item.values() for each in value.values()]) > MAX_ITEM_BYTES:
            raise refusal("ValidationException")
        if (before := self.partitions.get(pk, {}).get(sk)) != item:
            self.on_change(before, item)
        if old := self.due.pop((pk, sk), None):
            del self._index[old["dpk"]["S"]][_place_in_index(old)]
        if item:
            self.partitions[pk][sk] = item
            if "dpk" in item:
                self.due[pk, sk] = self._index[item["dpk"]["S"]][_place_in_index(item)] = item
        elif before:
            del self.partitions[pk][sk]
