"""What a stored struct says about each of its fields, so that no list elsewhere must name them again."""

from dataclasses import dataclass
from functools import cache
from typing import Any, get_args, get_type_hints

import msgspec

from hookline.model.formats import format_of


@dataclass(frozen=True, kw_only=True)
class Declared:
    """Annotates a field. It must say its format, since that cannot be guessed and a wrong one loses data."""

    format: int  # the first that has the field. A value other than its default needs at least this one
    given: bool = False  # a request's value is stored as it is
    shown: bool = False  # an answer has the stored value, unless its view works one out
    selects: bool = False  # it decides which events are wanted
    named: str | None = None  # in the API, where that differs
    is_setting: bool = True  # and not a record of what has happened


@cache
def declared(struct: type[msgspec.Struct]) -> dict[str, Declared]:
    hints = get_type_hints(struct, include_extras=True)
    found = {name: get_args(hints[name])[-1:] for name in struct.__struct_fields__}
    if missing := [name for name, last in found.items() if not (last and isinstance(last[0], Declared))]:
        raise TypeError(f"{struct.__name__} does not declare {', '.join(missing)}")
    return {name: last[0] for name, last in found.items()}


def format_needed(value: msgspec.Struct) -> int:
    """The newest that any of its fields, or any value in them, needs."""
    fields, defaults = declared(type(value)), _defaults(type(value))
    used = ((name, held) for name in fields if (held := getattr(value, name)) != defaults.get(name))
    return max((max(fields[name].format, format_of(held)) for name, held in used), default=1)


@cache
def _defaults(struct: type[msgspec.Struct]) -> dict[str, Any]:
    return {
        each.name: each.default if each.default_factory is msgspec.NODEFAULT else each.default_factory()
        for each in msgspec.structs.fields(struct)
    }
