"""Reading the values of options."""

import os
import re
import sys
import time
from base64 import b64encode
from collections.abc import Callable, Iterable
from itertools import islice
from pathlib import Path
from typing import Any, TypeVar

import typer
from msgspec import Raw

from hookline.model.errors import Invalid
from hookline.model.event import json_text
from hookline.model.saved_text import tidied
from hookline.model.times import DAY, HOUR, MINUTE, SECOND, Millis, iso, parse_end, parse_time
from hookline_cli.errors import CommandError
from hookline_cli.terminal.output import harmless

T = TypeVar("T")

_UNITS = {"s": SECOND, "m": MINUTE, "h": HOUR, "d": DAY}
_DURATION = re.compile(r"([0-9]{1,6}) ?([smhdSHD])")  # not M, which many tools read as months


def pairs(
    values: list[str] | None, option: str, form: str = "NAME=VALUE", *, trim: bool = True
) -> dict[str, str]:
    found: dict[str, str] = {}
    for pair in values or ():
        name, equals, value = pair.partition("=")
        if not (equals and name.strip()):
            raise CommandError(f"{option} takes {form}")
        value = value.strip() if trim else value
        if found.setdefault(name.strip(), value).strip() != value.strip():
            raise CommandError(f"{option} gives {name.strip()} twice, with different values")
    return found


def listed(values: list[str] | None, option: str, advice: str = "") -> list[str] | None:
    """An option's values, whether it was repeated or given commas."""
    if not values:
        return None
    items = [item.strip() for value in values for item in value.split(",") if item.strip()]
    if not items:  # often an unset shell variable, and to the API an empty list can mean "everything"
        raise CommandError(f"{option} is empty; {advice}" if advice else f"{option} is empty")
    return items


def type_patterns(values: list[str] | None) -> list[str] | None:
    return listed(values, "--type", "for every type, give '*'")


def seconds(text: str, option: str) -> int:
    if re.fullmatch("0[0-9]{2}[a-z]?", text):  # what is left of 3,000 in a list that commas divide
        raise CommandError(f"{option} takes numbers without a separator for thousands")
    duration = _duration(f"{text}s" if text.isdigit() else text)
    if duration is None:
        raise CommandError(f"{option} takes a duration such as 90s, 15m, 12h or 7d")
    return duration // SECOND


def period(since: str | None, until: str | None) -> dict[str, str | None]:
    """`--from` and `--to`, as the API takes them. A date alone in `--to` includes that whole day."""
    return {"from": moment(since, "--from"), "to": moment(until, "--to", parse=parse_end)}


def moment(
    text: str | None, option: str, *, ahead: bool = False, parse: Callable[[str], Millis] = parse_time
) -> str | None:
    """A time, or a duration that counts back from now (or ahead), as ISO 8601."""
    if text is None:
        return None
    if (duration := _duration(text)) is not None:
        return iso(max(0, int(time.time() * SECOND) + (duration if ahead else -duration)))
    try:
        return iso(parse(text))
    except Invalid as error:
        raise CommandError(f"{option} {error.message}, or a duration such as 2h or 7d") from None


def json_value(text: str | None, option: str) -> Raw | None:
    """JSON text, or `@FILE` or `@-`, kept as it was written."""
    if text is None:
        return None
    try:
        given = read_file(text[1:]) if text.startswith("@") else os.fsencode(text)
        content = tidied(json_text.to_utf8(given).decode()).encode().strip()
        if not content:
            raise Invalid("is empty; expected JSON")
        json_text.check_value(content)
    except Invalid as error:
        raise CommandError(f"{option}: {error.message.partition('; send UTF-8')[0]}") from None
    return Raw(content)


def json_object(text: str | None, option: str) -> dict[str, Any]:
    """The members of a JSON object, each kept as it was written."""
    value = json_value(text, option)
    try:
        return {} if value is None else json_text.members(bytes(value))
    except Invalid as error:
        raise CommandError(f"{option}: {error}") from None


def read_file(name: str) -> bytes:
    """`-` is standard input."""
    try:
        return sys.stdin.buffer.read() if name == "-" else Path(name).read_bytes()
    except OSError as error:
        raise CommandError(f"cannot read {name}: {error.strerror}") from None


def secret_from(name: str | None, *, trim: bool = True) -> str | None:
    """Secrets come from files, since other users can see a command line, and shells keep it.

    Without `trim` only the file's last line ends go, and the API decides about other white space.
    """
    if name is None:
        return None
    try:
        secret = json_text.to_utf8(read_file(name)).decode()
    except Invalid:
        raise CommandError(f"{name} is not a text file") from None
    if not secret.strip():
        raise CommandError(f"{name} is empty")
    return secret.strip() if trim else secret.rstrip("\r\n")


def pem_from(name: str | None) -> str | None:
    """A certificate's or a key's file. A binary one goes in base64, for the API to read or to name."""
    if name is None:
        return None
    if not (content := read_file(name)).strip():
        raise CommandError(f"{name} is empty")
    try:
        return json_text.to_utf8(content).decode()
    except Invalid:  # the notes that `openssl pkcs12` writes between its blocks need not be UTF-8
        return content.decode("latin-1") if b"-----BEGIN " in content else b64encode(content).decode()


def first(limit: int, items: Iterable[T]) -> list[T]:
    return list(islice(items, limit or None))


def confirm(question: str, yes: bool) -> None:
    """For what cannot be undone."""
    if yes:
        return
    if not sys.stdin.isatty():
        raise CommandError("this cannot be undone; confirm it with --yes")
    typer.confirm(harmless(question), abort=True, err=True)


def _duration(text: str) -> Millis | None:
    found = _DURATION.fullmatch(text.strip())
    return int(found[1]) * _UNITS[found[2].lower()] if found else None
