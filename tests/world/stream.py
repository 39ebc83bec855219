"""The table's stream, and Lambda's reading of it: filters, a batching window, and batches that come again."""

import base64
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import count
from zlib import crc32

from botocore.exceptions import ClientError

from hookline.aws.dynamodb.stream import FILTERS, WINDOW
from hookline.model.times import SECOND, iso

MAX_RECORDS = 10_000
MAX_BYTES = 6 * 2**20


@dataclass
class Shard:
    name: str
    records: list = field(default_factory=list)  # since the checkpoint, each with its time


class Stream:
    def __init__(self, clock, dynamodb, shards=2, window=WINDOW):
        self._clock, self._window, self._numbers = clock, window, count(10**21)
        self._arn = f"arn:aws:dynamodb:us-east-1:0:table/hookline/stream/{iso(clock.now()).rstrip('Z')}"
        self._shards = [Shard(f"shardId-{number}") for number in range(shards)]
        self._not_before = 0
        self.busy = False
        self.batch_size = lambda: MAX_RECORDS  # a batch that comes again may be cut elsewhere
        self.loses_checkpoint = lambda: False
        dynamodb.on_change = self._record

    def next_batch_at(self):
        times = [shard.records[0][0] + self._window for shard in self._shards if shard.records]
        return max(min(times), self._not_before) if times and not self.busy else None

    def deliver(self, handler):
        shard = min((each for each in self._shards if each.records), key=lambda each: each.records[0][0])
        records, size = [], 0
        for _, record in shard.records[: self.batch_size()]:
            if (size := size + _size(record)) > MAX_BYTES and records:
                break
            records.append(record)
        self.busy = True
        try:
            answer = handler({"Records": records, "window": {}, "state": {}, "shardId": shard.name})
        except (ClientError, RuntimeError):
            self._not_before = self._clock.now() + SECOND
            return
        finally:
            self.busy = False
        assert "state" in answer
        if not self.loses_checkpoint():
            del shard.records[: len(records)]

    def _record(self, old, new):
        key = {name: (old or new)[name] for name in ("pk", "sk")}
        kind = "MODIFY" if old and new else "INSERT" if new else "REMOVE"
        number = next(self._numbers)  # whatever the filters, so that every reader agrees on it
        if not (patterns := _patterns_for(kind, key["pk"]["S"])):
            return
        images = {name: _as_json(item) for name, item in (("OldImage", old), ("NewImage", new)) if item}
        record = {
            "eventName": kind,
            "eventSourceARN": self._arn,
            "dynamodb": {
                "ApproximateCreationDateTime": self._clock.now() // SECOND,
                "Keys": key,
                "SequenceNumber": str(number),
                **images,
            },
        }
        if any(_matches(pattern, record) for pattern in patterns):
            # Only one item's changes are sure to share a shard.
            shard = self._shards[crc32(str(key).encode()) % len(self._shards)]
            shard.records.append((self._clock.now(), record))


@lru_cache(maxsize=1000)
def _patterns_for(kind, pk):
    """Those of the filters that such a change can match, without the parts that it is known to match."""
    patterns = []
    for pattern in FILTERS:
        rest = {name: inner for name, inner in pattern["dynamodb"].items() if name != "Keys"}
        of_key = pattern["dynamodb"]["Keys"]
        if kind in pattern["eventName"] and _matches(of_key["pk"], {"S": pk}):
            patterns.append({"dynamodb": rest | ({"Keys": of_key} if "sk" in of_key else {})})
    return patterns


def _size(record):
    """Roughly, as JSON."""
    images = (record["dynamodb"].get(name, {}) for name in ("Keys", "OldImage", "NewImage"))
    lengths = [len(text) for image in images for each in image.values() for text in each.values()]
    return 450 + 12 * len(lengths) + 1.2 * sum(lengths)


def _as_json(item):
    return item | {"z": {"B": base64.b64encode(item["z"]["B"]).decode()}} if "z" in item else item


def _matches(pattern, value):
    if isinstance(pattern, dict):
        return all(name in value and _matches(inner, value[name]) for name, inner in pattern.items())
    return any(
        rule == value if isinstance(rule, str) else "exists" in rule or value.startswith(rule["prefix"])
        for rule in pattern
    )
