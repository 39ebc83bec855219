"""An open connection to a checked address, and the view of it that `requests` gets for one exchange."""

import http.client
import io
import re
import select
import socket
import ssl
from dataclasses import dataclass
from typing import TYPE_CHECKING

from hookline.egress.deadline import Deadline
from hookline.egress.urls import Address
from hookline.model.times import SECOND

if TYPE_CHECKING:
    from _typeshed import WriteableBuffer

STATUS_LINE = re.compile(rb"HTTP/([0-9](?:\.[0-9])?)[ \t]+([1-9][0-9]{2})(?![0-9])", re.IGNORECASE)
# Everything counts: interim answers, headers, the body's start, chunk sizes and trailers.
_MAX_RECEIVED_BYTES = 384 * 1024
_WRITE_SIZE = 64 * 1024
_WOULD_BLOCK = BlockingIOError, ssl.SSLWantReadError, ssl.SSLWantWriteError


@dataclass
class Connection:
    sock: socket.socket
    address: Address
    idle_since: float | None = None  # None until it has been used

    def is_quiet(self) -> bool:
        """An idle connection with something to read has been closed, or holds the rest of an old answer."""
        if isinstance(self.sock, ssl.SSLSocket) and self.sock.pending():
            return False
        poll = select.poll()
        poll.register(self.sock, select.POLLIN)
        return not poll.poll(0)

    def close(self) -> None:
        self.sock.close()


class TimedSocket:
    """Stands in for a socket. A real one's timeout starts again with every byte; this one's does not."""

    def __init__(self, connection: Connection, deadline: Deadline) -> None:
        self._sock = connection.sock
        self._unsent: list[bytes] = []
        self._received = 0
        self._early = _EarlyAnswer()
        self.deadline = deadline
        self.was_used_before = connection.idle_since is not None
        self.write_error: OSError | None = None
        self.in_step = True  # whether another answer could be trusted to start where this one ends

    def sendall(self, data: bytes) -> None:
        """Held back until the answer is asked for, so that the head and a small body share a packet."""
        self._unsent.append(data)

    def makefile(self, mode: str) -> io.BufferedReader:
        try:
            self._flush()
        except OSError as error:
            if isinstance(error, TimeoutError) and not self._early.status:
                raise
            self.write_error = error  # the receiver may have answered, say with 413, before it hung up
            self.in_step = False
        return io.BufferedReader(_Incoming(self))

    def recv_into(self, buffer: "WriteableBuffer") -> int:
        if self._received > _MAX_RECEIVED_BYTES:
            raise http.client.HTTPException("the answer does not end")
        if not (count := self._early.take_into(buffer)):
            self._sock.settimeout(self.deadline.left())
            count = self._sock.recv_into(buffer)
        self._received += count
        return count

    def settimeout(self, seconds: float | None) -> None:
        """The deadline takes its place."""

    def close(self) -> None:
        """The adapter decides whether the connection is kept or closed."""

    def _flush(self) -> None:
        head, *pieces = self._unsent
        self._unsent = []
        body = memoryview(b"".join(pieces))
        self._sock.setblocking(False)
        for piece in (memoryview(head + body[:_WRITE_SIZE]), body[_WRITE_SIZE:]):
            while piece:
                seconds = self.deadline.left()
                try:
                    piece = piece[self._sock.send(piece[: 2 * _WRITE_SIZE]) :]
                except _WOULD_BLOCK:
                    self._wait_for_room(seconds, len(body))
                    if self._early.ends_the_request:
                        self.in_step = False
                        return

    def _wait_for_room(self, seconds: float, body_size: int) -> None:
        """A receiver may answer before it has read the body, and may read no more until it is heard."""
        early, poll = self._early, select.poll()
        listens = not early.ended and early.size <= _MAX_RECEIVED_BYTES + 2 * body_size  # room for an echo
        poll.register(self._sock, select.POLLOUT | (select.POLLIN if listens else 0))
        poll.poll(seconds * SECOND)
        if listens:
            early.read_from(self._sock)


class _EarlyAnswer:
    """What a receiver has said while the request was still being written."""

    def __init__(self) -> None:
        self._start = bytearray()
        self._error: OSError | None = None
        self.size = 0
        self.status: int | None = None  # the first that is not an interim one
        self.ended = False

    @property
    def ends_the_request(self) -> bool:
        """As in curl, the body goes on after a 2xx: a receiver that answers first may still be reading it."""
        return self.status >= 300 if self.status else self.ended

    def read_from(self, sock: socket.socket) -> None:
        try:
            piece = sock.recv(_WRITE_SIZE)
        except _WOULD_BLOCK:
            return
        except OSError as error:
            piece, self._error = b"", error
        self.size += len(piece)
        self.ended = not piece
        if len(self._start) <= _MAX_RECEIVED_BYTES:
            self._start += piece
            if not self.status:
                lines = STATUS_LINE.finditer(self._start[-len(piece) - 64 :])  # a line may span two pieces
                self.status = next((status for line in lines if (status := int(line[2])) >= 200), None)

    def take_into(self, buffer: "WriteableBuffer") -> int:
        """0 once all has been taken. An error that ended the answer is raised in its turn."""
        if self._error and not self._start:
            raise self._error
        view = memoryview(buffer)
        count = min(len(view), len(self._start))
        view[:count] = self._start[:count]
        del self._start[:count]
        return count


class _Incoming(io.RawIOBase):
    def __init__(self, sock: TimedSocket) -> None:
        self._sock = sock

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: "WriteableBuffer") -> int:
        return self._sock.recv_into(buffer)
