"""Whether the table's stream is being read without a gap, and which census of waiting deliveries holds."""

from msgspec import Struct

from hookline.aws.dynamodb import keys
from hookline.aws.dynamodb.items import Versioned, Write, as_read
from hookline.aws.dynamodb.table import Table
from hookline.model.delivery.counts import Census
from hookline.model.times import Millis


class Reading(Struct, frozen=True):
    read_at: Millis  # when a batch was last read to its end, to within an hour
    watched_since: Millis  # the loss of an earlier change is past mending, or has been mended
    census: Census = Census()


class StreamWatch:
    def __init__(self, table: Table) -> None:
        self._table = table

    def get(self) -> Versioned[Reading] | None:
        row = self._table.get(keys.STREAM_READING)
        return row.versioned(Reading) if row else None

    def save(self, reading: Reading, read: Versioned[Reading] | None) -> Versioned[Reading]:
        write = Write(keys.STREAM_READING, reading, as_read(read))
        self._table.put(write)
        return Versioned(reading, write.rev)
