"""Finding the events in a file: JSON Lines, or JSON values one after another, each an event or a list."""

import codecs
import json
import re
from collections.abc import Iterator
from dataclasses import dataclass

from hookline.model.errors import Invalid
from hookline.model.event import json_text
from hookline.model.saved_text import likely_slip, tidied
from hookline_cli.errors import CommandError

_LINE_END = re.compile(r"\r\n|\r|\n")
# Between values: joined files leave byte-order marks, JSON text sequences have RS, and DOS ends with ^Z.
_FILLER = " \t\r\n,\ufeff\x1e\x1a\xa0"
_GAP = re.compile(f"[{_FILLER}]*")
_BATCH_START = re.compile(r'\{\s*"events"\s*:\s*(?=\[)')
_BATCH_END = re.compile(r"\s*\}")
_DOCUMENT_START = re.compile(rf"\[|\{{[ \t]*[\r\n]|{_BATCH_START.pattern}")
_UNDECODED = re.compile("[\udc80-\udcff]")
_NOT_UTF8 = "not valid UTF-8; name the file's encoding, as in --encoding cp1252"
# It only finds where each value ends. The text itself is what is published.
_scanner = json.JSONDecoder(parse_int=str, parse_float=str)

Span = tuple[int, int]


@dataclass(frozen=True)
class Entry:
    place: str  # file:line
    text: bytes
    fault: str | None = None


def read_entries(name: str, content: bytes, encoding: str | None = None) -> list[Entry]:
    """A bad line of JSON Lines is an entry like any other. A broken document raises `CommandError`."""
    text = tidied(_decoded(name, content, encoding))
    try:
        spans = list(_events(text, 0, inside_list=False))
    except (json.JSONDecodeError, RecursionError) as error:
        if not _is_json_lines(text):
            raise _broken(name, text, error) from None
        lines = (line.strip(_FILLER) for line in _LINE_END.split(text))
        return [_entry(f"{name}:{number}", line) for number, line in enumerate(lines, 1) if line]

    entries, line, counted_to = [], 1, 0
    for start, end in spans:
        line, counted_to = line + len(_LINE_END.findall(text, counted_to, start)), start
        entries.append(_entry(f"{name}:{line}", text[start:end]))
    return entries


def _decoded(name: str, content: bytes, encoding: str | None) -> str:
    """A byte-order mark wins over `encoding`. In UTF-8, bad bytes are kept, to fail only their own event."""
    if encoding:
        try:
            "".encode(encoding)
        except (LookupError, ValueError):
            raise CommandError(f"--encoding: {encoding} is not a known encoding") from None
    detected = json.detect_encoding(content)
    if detected == "utf-8-sig" or (
        detected == "utf-8" and codecs.lookup(encoding or "utf-8").name == "utf-8"
    ):
        return content.decode("utf-8-sig", "surrogateescape")
    try:
        return json_text.to_utf8(content, encoding).decode()
    except Invalid as error:
        raise CommandError(f"{name}: {error.message.partition(';')[0]}") from None


def _events(text: str, at: int, *, inside_list: bool) -> Iterator[Span]:
    """Where the events are, up to the end of the text or of the list."""
    while (at := _past_gap(text, at)) < len(text) and not (inside_list and text[at] == "]"):
        end = _scanner.raw_decode(text, at)[1]
        opening = None if inside_list else _list_in(text, at)
        yield from [(at, end)] if opening is None else _events(text, opening + 1, inside_list=True)
        at = end


def _list_in(text: str, at: int) -> int | None:
    """Where the list opens, if the value is one or is the API's `{"events": [...]}`."""
    if text[at] == "[":
        return at
    batch = _BATCH_START.match(text, at)
    return (
        batch.end() if batch and _BATCH_END.match(text, _scanner.raw_decode(text, batch.end())[1]) else None
    )


def _past_gap(text: str, at: int) -> int:
    gap = _GAP.match(text, at)
    return gap.end() if gap else at


def _is_json_lines(text: str) -> bool:
    """Reading a broken document by lines could publish one of its inner objects as an event."""
    text = text.lstrip(_FILLER)
    whole = (line.startswith("{") and line.rstrip(_FILLER).endswith("}") for line in _LINE_END.split(text))
    return not _DOCUMENT_START.match(text) and any(whole)


def _broken(name: str, text: str, error: json.JSONDecodeError | RecursionError) -> CommandError:
    if isinstance(error, RecursionError):
        return CommandError(f"{name}: the JSON is nested deeper than {json_text.MAX_DEPTH} levels")
    if undecoded := _UNDECODED.search(text):  # in Shift JIS or GBK, half a character can be a backslash
        return CommandError(f"{name}:{len(_LINE_END.split(text[: undecoded.start()]))}: {_NOT_UTF8}")
    lines = _LINE_END.split(text[: error.pos])
    cause = f"{error.msg} (column {len(lines[-1]) + 1}){likely_slip(text)}"
    return CommandError(f"{name}:{len(lines)}: not valid JSON: {cause}")


def _entry(place: str, text: str) -> Entry:
    content = text.encode(errors="surrogateescape")
    if _UNDECODED.search(text):
        return Entry(place, content, _NOT_UTF8)
    try:
        _scanner.decode(text)
    except json.JSONDecodeError as error:
        return Entry(place, content, f"not valid JSON: {error.msg} (column {error.colno})")
    except RecursionError:
        return Entry(place, content, f"the JSON is nested deeper than {json_text.MAX_DEPTH} levels")
    return Entry(place, content)
