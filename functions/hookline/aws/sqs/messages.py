"""The frame around every message of our own: `{"hookline": <format>, "<kind>": <content>}`."""

from typing import TypeVar

import msgspec

T = TypeVar("T")

FORMAT = 1
TASK = "ticket"  # the kind of a delivery's task, as stored
MARK = b'{"hookline":'

_frame = msgspec.json.Decoder(dict[str, msgspec.Raw])


class Unreadable(RuntimeError):
    """Not a message that this code knows."""


def pack(kind: str, content: object) -> str:
    return msgspec.json.encode({"hookline": FORMAT, kind: content}).decode()


def unpack(body: str | bytes, kind: str, content: type[T]) -> T:
    try:
        frame = _frame.decode(body)
        if msgspec.json.decode(frame["hookline"]) == FORMAT:
            return msgspec.json.decode(frame[kind], type=content)
    except (ValueError, KeyError, RecursionError):
        pass
    raise Unreadable(f"not a `{kind}` message of format {FORMAT}")


def kind_of(body: str) -> str | None:
    try:
        return next((name for name in _frame.decode(body) if name != "hookline"), None)
    except (ValueError, RecursionError):
        return None
