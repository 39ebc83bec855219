"""An answer's status line and headers, read as leniently as curl reads them.

`http.client` refuses a 200 with over 100 headers or one very long one, and takes a 103 for the real answer.
The receiver has done its work by then, and would get the event again and again.
"""

import http.client
import re

from hookline.egress.connection import STATUS_LINE, TimedSocket
from hookline.egress.failures import NoAnswer
from hookline.model.event.compression import encodings_in

_HEADER = re.compile(r"([!#$%&'*+.^_`|~0-9A-Za-z-]+)[ \t]*:(.*)", re.DOTALL)
_LENGTH = re.compile(r"[0-9]{1,18}")
_TLS_ALERT = b"\x15\x03"
_MAX_INTERIM_ANSWERS = 100
_MAX_HEADER_LINES = 10_000
_MAX_VALUE_LENGTH = 8 * 1024
# Hundreds of others may come first, so these are kept however many there are.
_NEEDED = frozenset(
    {
        *("content-length", "content-type", "content-encoding", "transfer-encoding"),
        *("connection", "location", "retry-after"),
    }
)
_MAX_OTHER_HEADERS = 200


class LenientResponse(http.client.HTTPResponse):
    """Once a final status line has come, only the deadline can still make the attempt fail."""

    def __init__(self, sock: TimedSocket, debuglevel: int = 0, method: str | None = None) -> None:
        super().__init__(sock, method=method)  # type: ignore[arg-type]
        self._sock = sock

    def begin(self) -> None:
        for _ in range(_MAX_INTERIM_ANSWERS):
            version, self.status = self._status_line()
            headers = self._header_lines()
            if self.status >= 200 or self.status == http.client.SWITCHING_PROTOCOLS:
                break
        else:
            raise NoAnswer("The answer was not valid HTTP: it was one interim answer after another.")
        self.version, self.reason = 11 if version == b"1.1" else 10, ""
        self._find_the_end(headers)
        self.headers = self.msg = http.client.HTTPMessage()
        for name, value in headers.items():
            self.headers.set_raw(name, value)

    def _status_line(self) -> tuple[bytes, int]:
        if self._sock.was_used_before:
            return self._status_line_after_leftovers()
        if self.fp.peek(1).startswith(_TLS_ALERT):
            raise NoAnswer("The port speaks TLS, not plain HTTP. Start the URL with https://.")
        if not (line := self.fp.readline()):
            raise self._hung_up()
        if line.endswith(b"\n") and (found := STATUS_LINE.match(line)):
            return found[1], int(found[2])
        raise NoAnswer("The answer was not valid HTTP.")

    def _status_line_after_leftovers(self) -> tuple[bytes, int]:
        """The previous answer may have gone on past its stated length, after this request was sent."""
        for _ in range(_MAX_HEADER_LINES):
            found = STATUS_LINE.search(self._line())
            self._sock.in_step &= bool(found and found.start() == 0)
            if found:
                return found[1], int(found[2])
        raise NoAnswer("The answer was not valid HTTP.")

    def _line(self) -> bytes:
        line = self.fp.readline()  # the socket bounds it
        if not line.endswith(b"\n"):
            raise self._hung_up()
        return line

    def _hung_up(self) -> OSError:
        return self._sock.write_error or ConnectionResetError()

    def _header_lines(self) -> dict[str, str]:
        """By lower-case name, repeated ones joined with commas. Whatever is not a header is passed over."""
        headers: dict[str, str] = {}
        name = ""
        for _ in range(_MAX_HEADER_LINES):
            try:
                line = self._line().decode("latin-1").rstrip("\r\n")
            except TimeoutError:
                raise
            except (OSError, http.client.HTTPException):
                break
            if not line:
                return headers
            if line[0] in " \t" and name in headers:
                value = f"{headers[name]} {line.strip()}"
            elif found := _HEADER.match(line):
                name, value = found[1].lower(), found[2].strip(" \t")
                value = f"{headers[name]}, {value}" if name in headers else value
            else:
                continue
            if len(headers) < _MAX_OTHER_HEADERS or name in _NEEDED:
                headers[name] = value[:_MAX_VALUE_LENGTH]
        self._sock.in_step = False
        return headers | {"content-length": "0", "transfer-encoding": ""}

    def _find_the_end(self, headers: dict[str, str]) -> None:
        lengths = {length.strip() for length in headers.pop("content-length", "").split(",")}
        is_clear = len(lengths) == 1 and _LENGTH.fullmatch(min(lengths))
        self.chunked, self.chunk_left = "chunked" in encodings_in(headers.get("transfer-encoding", "")), None
        self.length = int(min(lengths)) if is_clear and not self.chunked else None
        if self.status in (101, 204, 304):
            # These have no body. Some servers announce one all the same, and then send it.
            self._sock.in_step &= self.status != 101 and not self.chunked and lengths <= {"", "0"}
            self.chunked, self.length = False, 0
        if self.length is not None:
            headers["content-length"] = str(self.length)
        if not self.chunked:
            headers.pop("transfer-encoding", None)

        asked = encodings_in(headers.get("connection", ""))
        stays_open = "close" not in asked and (self.version == 11 or "keep-alive" in asked)
        self._sock.in_step &= stays_open and (self.chunked or self.length is not None)
        self.will_close = not self._sock.in_step
