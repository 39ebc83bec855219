"""The table's stream: which of its records are wanted, and reading a batch of them."""

import base64
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

from hookline.aws.dynamodb.items import Attributes, Key, Row
from hookline.aws.dynamodb.keys import PULSE
from hookline.model.ids import SYSTEM_TENANT
from hookline.model.times import DAY, SECOND, Millis

# Records are gathered for this long, so counts are this much behind.
WINDOW = 60 * SECOND
# A record that is not read within this time is lost.
RECORDS_LAST = DAY


def _pattern(names: list[str], prefixes: list[str], **more: object) -> dict[str, object]:
    of_key = {"pk": {"S": [{"prefix": prefix} for prefix in prefixes]}}
    return {"eventName": names, "dynamodb": {"Keys": of_key, **more}}


# Lambda drops all other records free of charge. It allows five patterns.
FILTERS = [
    _pattern(["MODIFY"], ["D#", "SUBS#", "TENANT#"]),
    _pattern(["INSERT"], ["J#*#"]),
    _pattern(["INSERT"], ["D#"], NewImage={"exp": {"N": [{"exists": True}]}}),  # finished at once: a test
    _pattern(["REMOVE"], ["SUBS#", f"D#{SYSTEM_TENANT}#"]),  # the latter, when a tenant is erased
    _pattern(["INSERT", "MODIFY", "REMOVE"], ["HEALTH#", PULSE.pk]),
]


@dataclass(frozen=True, slots=True)
class Change:
    sequence_number: int  # rises within a shard
    key: Key
    old: Row | None
    new: Row | None

    @property
    def kind(self) -> str:
        return self.key.pk.partition("#")[0]


@dataclass(frozen=True)
class StreamBatch:
    shard: str
    began_at: Millis  # the stream
    oldest_at: Millis | None  # its first change
    changes: list[Change]


def batch_in(event: Mapping[str, Any], *, emulated: bool = False) -> StreamBatch | None:
    if not event.get("Records"):
        return None
    # A stream is named after the time when it was enabled.
    label = event["Records"][0]["eventSourceARN"].rpartition("/stream/")[2]
    began_at = int(datetime.fromisoformat(label).replace(tzinfo=UTC).timestamp() * SECOND)
    changes = [
        Change(
            int(each["SequenceNumber"]),
            Key.of(each["Keys"]),
            _row(each.get("OldImage")),
            _row(each.get("NewImage")),
        )
        for each in (record["dynamodb"] for record in event["Records"])
    ]
    # Lambda names the shard only under a tumbling window. The emulator has none, and has one shard.
    shard = event.get("shardId", "") if emulated else event["shardId"]
    oldest_at = event["Records"][0]["dynamodb"].get("ApproximateCreationDateTime")
    return StreamBatch(shard, began_at, oldest_at and int(oldest_at * SECOND), changes)


def _row(image: Attributes | None) -> Row | None:
    if image and "z" in image:
        image = image | {"z": {"B": base64.b64decode(image["z"]["B"])}}
    return Row(image) if image else None
