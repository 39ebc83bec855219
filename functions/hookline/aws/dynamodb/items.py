"""How a value becomes a table item.

Every item has the same few attributes: its key, the format `v`, a revision `rev`, and its value as JSON,
in `d` as text or in `z` compressed. `exp` is its time to live; `dpk` and `dsk` are the due index's key.

An item has the oldest format that can hold its value: see `model/formats.py`.
"""

import secrets
import zlib
from dataclasses import dataclass, field
from enum import Enum
from typing import Any, Generic, NamedTuple, TypeVar

import msgspec

from hookline.model.formats import NEWEST_FORMAT, format_of
from hookline.model.times import SECOND, Millis, whole_seconds

T = TypeVar("T")
Attributes = dict[str, dict[str, Any]]

DUE_INDEX = "due"
# A write unit is 1 KB, keys included. Below this there is nothing to gain, and text is easier to read.
_COMPRESS_FROM = 700
_ATTRIBUTE_BYTES = 300


class Conflict(RuntimeError):
    """Someone else wrote the item first."""


class Key(NamedTuple):
    pk: str
    sk: str = "-"

    def attributes(self) -> Attributes:
        return {"pk": {"S": self.pk}, "sk": {"S": self.sk}}

    @classmethod
    def of(cls, attributes: Attributes) -> "Key":
        return cls(attributes["pk"]["S"], attributes["sk"]["S"])


class Due(NamedTuple):
    partition: str
    at: Millis


class Expect(Enum):
    ANYTHING = "anything"
    NOTHING = "nothing"  # or an item that has expired


@dataclass(frozen=True, slots=True)
class Write:
    key: Key
    value: object
    expect: Expect | str = Expect.ANYTHING  # a string is the revision that was read
    expires_at: Millis | None = None
    due: Due | None = None
    rev: str = field(default_factory=lambda: secrets.token_urlsafe(8))

    def attributes(self) -> Attributes:
        text = msgspec.json.encode(self.value)
        item = self.key.attributes() | {"v": {"N": str(format_of(self.value))}, "rev": {"S": self.rev}}
        item |= (
            {"d": {"S": text.decode()}} if len(text) < _COMPRESS_FROM else {"z": {"B": zlib.compress(text)}}
        )
        if self.expires_at is not None:
            item["exp"] = {"N": str(whole_seconds(self.expires_at))}
        if self.due:
            item |= {"dpk": {"S": self.due.partition}, "dsk": {"N": str(self.due.at)}}
        return item


@dataclass(frozen=True, slots=True)
class Versioned(Generic[T]):
    """A value as it was read or written. A later write can insist that it is still so."""

    value: T
    rev: str
    due: Due | None = None

    @property
    def held(self) -> bool:
        """Whether the due index holds it."""
        return self.due is not None


class Row:
    """An item that has been read, and not yet decoded."""

    def __init__(self, attributes: Attributes) -> None:
        self._attributes = attributes
        self.key = Key.of(attributes)
        self.rev: str = attributes["rev"]["S"]

    @property
    def expires_at(self) -> Millis | None:
        return int(self._attributes["exp"]["N"]) * SECOND if "exp" in self._attributes else None

    @property
    def due(self) -> Due | None:
        item = self._attributes
        return Due(item["dpk"]["S"], int(item["dsk"]["N"])) if "dpk" in item else None

    @property
    def size(self) -> int:
        """About the bytes that it takes in memory, most of them in its attributes' dictionaries."""
        return sum(
            _ATTRIBUTE_BYTES + len(each) for kinds in self._attributes.values() for each in kinds.values()
        )

    def amended(self, value: object) -> Write:
        """The revision stays, so whoever has already read the item can still write it."""
        return Write(self.key, value, self.rev, self.expires_at, self.due, rev=self.rev)

    def text(self) -> bytes:
        item = self._attributes
        if int(item["v"]["N"]) > NEWEST_FORMAT:
            raise RuntimeError(f"item {self.key} has format {item['v']['N']}, which is newer than this code")
        return zlib.decompress(item["z"]["B"]) if "z" in item else item["d"]["S"].encode()

    def value(self, kind: type[T]) -> T:
        return msgspec.json.decode(self.text(), type=kind)

    def versioned(self, kind: type[T]) -> Versioned[T]:
        return Versioned(self.value(kind), self.rev, self.due)


class Rows(dict[Key, Row]):
    def value(self, key: Key, kind: type[T]) -> T | None:
        return self[key].value(kind) if key in self else None

    def versioned(self, key: Key, kind: type[T]) -> Versioned[T] | None:
        return self[key].versioned(kind) if key in self else None


def as_read(found: Versioned[Any] | Row | None) -> Expect | str:
    """The expectation that nothing has changed since `found` was read."""
    return found.rev if found else Expect.NOTHING
