"""Names and identifiers."""

import hashlib
import re
import secrets

from hookline.model.errors import Invalid
from hookline.model.times import Millis

SYSTEM_TENANT = "__system__"

ID_PATTERN = r"[A-Za-z0-9_:.@+=|-]{1,128}"
TYPE_PATTERN = r"[A-Za-z0-9_][A-Za-z0-9_:./-]{0,127}"
ALIAS_PATTERN = r"[A-Za-z0-9_:.@+=|-]{1,256}"
POSITION_PATTERN = r"[0-9a-f]{24}"


def check_id(value: str, field: str) -> str:
    value = value.strip()
    if not re.fullmatch(ID_PATTERN, value):
        raise Invalid("must be 1 to 128 of A-Z a-z 0-9 _ - : . @ + = |", field)
    return value


def check_tenant_id(value: str, field: str = "tenant_id") -> str:
    value = check_id(value, field)
    if value.startswith("__"):
        raise Invalid("ids that start with __ are reserved", field)
    return value


def check_type_name(value: str, field: str) -> str:
    value = value.strip()
    if not re.fullmatch(TYPE_PATTERN, value):
        raise Invalid("must be 1 to 128 of A-Z a-z 0-9 _ - : . /, such as budget.exhausted", field)
    return value


def digest(*parts: object, length: int = 32) -> str:
    return hashlib.sha256("\0".join(map(str, parts)).encode()).hexdigest()[:length]


def new_id(prefix: str, now: Millis) -> str:
    """Ids sort by the time they were made."""
    return f"{prefix}_{time_prefix(now)}{secrets.token_hex(6)}"


def made_at(own_id: str) -> Millis:
    return int(own_id.rpartition("_")[2][:12], 16)


# A position is an event's place in ingest order: 12 hex digits of time, 10 that name the batch and 2
# that count within it. Deliveries are keyed by it, so their history is in order without an index.


def time_prefix(time: Millis) -> str:
    return f"{time:012x}"


def new_batch_position(now: Millis) -> str:
    return time_prefix(now) + secrets.token_hex(5)


def position_in(batch: str, index: int) -> str:
    return f"{batch}{index:02x}"


def batch_of(position: str) -> str:
    return position[:22]


def time_of(position: str) -> Millis:
    return int(position[:12], 16)
