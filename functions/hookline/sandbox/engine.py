"""One run of a script, in a QuickJS context of its own.

The engine's own clock cannot stop a loop of slow built-ins, so a timer kills the whole process shortly
after it should have. That is why a customer's script only ever runs in a child: see `child.py`.
"""

import re
import signal
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

# The `quickjs` package around it starts a thread on import, and a process with threads cannot fork safely.
import _quickjs
import msgspec
from msgspec.structs import replace

from hookline.model.times import SECOND
from hookline.model.transformations import (
    MAX_CPU,
    MAX_MEMORY_BYTES,
    MAX_MESSAGE_LENGTH,
    MAX_RESULT_BYTES,
    Returned,
    Run,
    ScriptError,
    ScriptInput,
)

OUT_OF_TIME = f"it used more than {MAX_CPU} ms of CPU"
_OUT_OF_MEMORY = f"it used more than {MAX_MEMORY_BYTES // 2**20} MB of memory"
_TOO_LARGE = "its result is larger than the limit of 1 MiB"
_IN_PLAIN_WORDS = {
    "InternalError: interrupted": OUT_OF_TIME,
    "InternalError: out of memory": _OUT_OF_MEMORY,
    "null": f"it threw null, or {_OUT_OF_MEMORY}",  # when there is no room left for an error
    "SyntaxError: unexpected token in expression: ''": "SyntaxError: unexpected end of the script",
}

_HARNESS = Path(__file__).with_name("harness.js").read_text()
_SECONDS_TO_PARSE = 2
_SECONDS_TO_READ_LOGS = 0.02
# For the engine to stop by itself, which tells the line.
_SECONDS_OF_GRACE = 0.02
_LONG_NUMBER = re.compile(rb"[0-9.]{16}|[0-9][eE][+-]?[0-9]{3}")
_FRAME = re.compile(r"^    at (?:(?P<function>.*) \()?<input>:(?P<line>\d+):(?P<column>\d+)", re.MULTILINE)
# JSON.stringify escapes a surrogate only when it is half of a character, as slicing a text can leave.
_HALF_CHARACTER = re.compile(r"(\\\\)|\\ud[89a-f][0-9a-f]{2}")


class _TooLarge(Exception):
    pass


class _Context:
    def __init__(self, *, keep_logs: bool, killable: bool) -> None:
        self._context = _quickjs.Context()
        self._context.set_memory_limit(MAX_MEMORY_BYTES)
        self._harness = self._context.eval(_HARNESS)(keep_logs)
        self._killable = killable
        self.deadline = 0.0

    def allow(self, seconds: float) -> None:
        """From now on, in CPU time."""
        self.deadline = time.thread_time() + seconds
        if self._killable:
            signal.setitimer(signal.ITIMER_PROF, seconds + _SECONDS_OF_GRACE)

    def seconds_left(self) -> float:
        return max(0.001, self.deadline - time.thread_time())

    def load(self, script: str) -> None:
        self._limited(self._context.eval, script)
        self.step("find")

    def step(self, name: str, *values: object) -> Any:
        return self._limited(self._harness, name, *values)

    def _limited(self, call: Callable[..., Any], *values: object) -> Any:
        self._context.set_time_limit(self.seconds_left())
        return call(*values)


def run(script: str, given: ScriptInput | None, *, keep_logs: bool = False, killable: bool = True) -> Run:
    started, context = time.thread_time(), _Context(keep_logs=keep_logs, killable=killable)
    returned, error, logs = Returned(), None, []
    try:
        returned = _returned(context, script, given)
    except _quickjs.JSException as thrown:
        error = _error(str(thrown), script)
    except UnicodeDecodeError as thrown:  # its message holds half of a character
        error = _error(thrown.object.decode(errors="replace"), script)
    except _TooLarge:
        error = ScriptError(_TOO_LARGE)
    except MemoryError:
        error = ScriptError(_OUT_OF_MEMORY)
    except (msgspec.DecodeError, TypeError):
        error = ScriptError("its result cannot be read, because it has changed JavaScript's own objects")
    if keep_logs:
        context.allow(_SECONDS_TO_READ_LOGS)
        with suppress(_quickjs.JSException, msgspec.DecodeError, TypeError, _TooLarge):
            logs = msgspec.json.decode(_bounded(context.step("logs")), type=list[str])
    if killable:
        signal.setitimer(signal.ITIMER_PROF, 0)
    return Run(round((time.thread_time() - started) * SECOND), returned, error, logs)


def warm_up() -> None:
    """Runs a script of our own, so that no child spends a customer's time on the engine's first use."""
    script = "function handler(w) { w.payload.at = `${new Date()}`.replace(/x/, ''); return w }"
    run(script, ScriptInput("", "", b'{"n":[1.5,12345678901234567890]}'), keep_logs=True, killable=False)


def _returned(context: _Context, script: str, given: ScriptInput | None) -> Returned:
    # Reading and writing a large payload is our work, so the script's time is not spent on it.
    started = time.thread_time()
    if given:
        context.allow(_SECONDS_TO_PARSE)
        has_long_numbers = bool(_LONG_NUMBER.search(given.body))
        context.step("give", given.event_type, given.url, given.body.decode(), has_long_numbers)
    seconds_to_write = 2 * (time.thread_time() - started)

    context.allow(MAX_CPU / SECOND)
    context.load(script)
    if given is None:
        return Returned()
    context.step("call")
    returned = msgspec.json.decode(_bounded(context.step("request")), type=Returned)
    if returned.cancel:
        return returned
    context.allow(context.seconds_left() + seconds_to_write)
    payload = context.step("payload")
    return replace(returned, body=None if payload is None else _bounded(payload))


def _bounded(text: str) -> bytes:
    if len(text) <= MAX_RESULT_BYTES:
        whole = _HALF_CHARACTER.sub(lambda found: found[1] or "\ufffd", text) if "\\ud" in text else text
        if len(encoded := whole.encode()) <= MAX_RESULT_BYTES:
            return encoded
    raise _TooLarge


def _error(thrown: str, script: str) -> ScriptError:
    """The binding gives the message, and then the stack or `undefined`."""
    message, marker, stack = thrown.partition("\n    at ")
    message = message.removesuffix("\nundefined").strip()[:MAX_MESSAGE_LENGTH] or "it threw an empty message"
    frames = [each for each in _FRAME.finditer(marker + stack) if "hookline" not in (each["function"] or "")]
    # A place without a function is a syntax error's: in the script if it stands alone, else in parsed text.
    frame = next((each for each in frames if each["function"] or len(frames) == 1), None)
    message = _IN_PLAIN_WORDS.get(message, message)
    if frame is None or (message == OUT_OF_TIME and frame.group("line", "column") == ("1", "1")):
        return ScriptError(message)  # 1:1 is what the engine says when it has lost its place
    return ScriptError(message, min(int(frame["line"][:9]), len(script.splitlines())))
