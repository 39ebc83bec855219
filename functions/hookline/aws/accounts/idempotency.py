"""What is remembered of a request that had an idempotency key.

The table holds neither that key nor the caller's. Both are needed to find an item and to decrypt its answer,
which may hold a secret. So the API can read an answer back for its own caller, and needs no KMS call to.
"""

import hmac
import os
import zlib

from cryptography.hazmat.primitives.ciphers.aead import AESGCM
from msgspec import Struct

from hookline.aws.dynamodb import keys
from hookline.aws.dynamodb.items import Versioned, Write, as_read
from hookline.aws.dynamodb.table import Table
from hookline.model.times import Millis

_NONCE_BYTES = 12
# As base64, this fits an item.
_MAX_ANSWER_BYTES = 280 * 1024


class Record(Struct, frozen=True, kw_only=True, omit_defaults=True):
    seed: str  # for the ids that the request makes
    expires_at: Millis
    running_until: Millis = 0
    answer: bytes | None = None  # encrypted
    made_for: str | None = None  # the fingerprint of the tenant that an alias stood for


class IdempotencyItem:
    """The item of one caller, route, set of tenants and key."""

    def __init__(self, table: Table, credential: str, scope: bytes) -> None:
        def derived(purpose: bytes) -> bytes:
            return hmac.digest(credential.encode(errors="replace"), purpose + b"\0" + scope, "sha256")

        self._table = table
        self._key = keys.idempotency(derived(b"name").hex()[:32])
        self._cipher = AESGCM(derived(b"encryption"))
        self._salt = derived(b"fingerprint")

    def read(self) -> Versioned[Record] | None:
        row = self._table.get(self._key)
        return row.versioned(Record) if row else None

    def write(self, record: Record, read: Versioned[Record] | None) -> Versioned[Record]:
        """Raises `Conflict` unless the item is still as `read`."""
        write = Write(self._key, record, as_read(read), record.expires_at)
        self._table.put(write)
        return Versioned(record, write.rev)

    def delete(self) -> None:
        self._table.delete(self._key)

    def fingerprint(self, tenant_id: str) -> str:
        """Erasing a tenant cannot find this item, so the item must not name it."""
        return hmac.digest(self._salt, tenant_id.encode(), "sha256").hex()[:16]

    def encrypt(self, answer: bytes) -> bytes | None:
        """None if it is too large to keep."""
        nonce = os.urandom(_NONCE_BYTES)
        box = nonce + self._cipher.encrypt(nonce, zlib.compress(answer), None)
        return box if len(box) <= _MAX_ANSWER_BYTES else None

    def decrypt(self, box: bytes) -> bytes:
        return zlib.decompress(self._cipher.decrypt(box[:_NONCE_BYTES], box[_NONCE_BYTES:], None))
