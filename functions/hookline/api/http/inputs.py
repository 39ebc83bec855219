"""Reading request bodies and queries, and the field types that they share."""

import json
import math
import re
from collections.abc import Callable, Iterator
from decimal import Decimal
from itertools import islice
from typing import Annotated, Any, ClassVar, TypeVar

import msgspec
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PrivateAttr,
    ValidationError,
    ValidationInfo,
    WithJsonSchema,
)
from pydantic_core import ErrorDetails

from hookline.api.http.errors import ApiError
from hookline.model.errors import Invalid, LimitExceeded, TooLarge
from hookline.model.event import json_text
from hookline.model.event.events import MAX_CHANNELS
from hookline.model.ids import ALIAS_PATTERN, ID_PATTERN, TYPE_PATTERN, check_tenant_id, check_type_name
from hookline.model.times import Millis, parse_end, parse_time

MAX_BODY_BYTES = 256 * 1024
_MAX_DETAILS = 20
_MAX_DIGITS = 300
# Fields that hold an event's payload, whose inside is its producer's business.
_PAYLOADS = ("data", "example", "payload")
_FREE_FORM = ("filter", "metadata")
_LIMITS = {"too_long", "string_too_long", "less_than_equal"}
_WORDING = {
    "missing": "is required",
    "extra_forbidden": "is not a known field",
    "model_type": "must be an object",
}


class Input(BaseModel):
    # Deferred, so that a cold start builds only the model that its request needs.
    model_config = ConfigDict(
        extra="forbid", str_strip_whitespace=True, allow_inf_nan=False, defer_build=True
    )
    # The query parameters that may be given several times. Their values are joined with commas.
    LISTS: ClassVar[tuple[str, ...]] = ()
    _warnings: tuple[str, ...] = PrivateAttr(())

    @property
    def warnings(self) -> tuple[str, ...]:
        """What was rounded or trimmed as it was read."""
        return self._warnings

    def gives(self, field: str) -> bool:
        """Whether the request has the field, even as null."""
        return field in self.model_fields_set

    def given(self, *fields: str) -> dict[str, Any]:
        return {field: getattr(self, field) for field in fields if self.gives(field)}


I = TypeVar("I", bound=Input)  # noqa: E741


def read_body(model: type[I], text: bytes) -> I:
    if len(text) > MAX_BODY_BYTES:
        raise TooLarge(f"the body is {len(text):,} bytes; the limit is 256 KiB")
    if not text.strip():
        return validated(model, {})
    json_text.members(text)
    body = _Body(text)
    read = validated(model, body.value, body)
    read._warnings += tuple(islice(body.losses(), _MAX_DETAILS))
    return read


def validated(model: type[I], values: object, body: "_Body | None" = None) -> I:
    try:
        return model.model_validate(values, context=body)
    except ValidationError as error:
        raise refusal_of(error) from None


def refusal_of(error: ValidationError) -> ApiError:
    return ApiError.of(*map(_fault, error.errors(include_input=False)[:_MAX_DETAILS]))


class _Body:
    """A parsed body that remembers how its fractions were written, for fields that keep their digits."""

    def __init__(self, text: bytes) -> None:
        self._fractions: dict[int, tuple[float, str]] = {}  # by identity: 1.1 and 1.10 are equal
        self._rounded: set[int] = set()  # those that a float cannot hold, and no field has taken as written
        parsed = json.loads(text, parse_float=self._fraction, parse_int=_integer, object_pairs_hook=tuple)
        self.value = _with_dicts(parsed, ())

    def as_written(self, number: float) -> str:
        self._rounded.discard(id(number))
        return self._fractions[id(number)][1] if id(number) in self._fractions else str(number)

    def unrounded(self, value: Any) -> Any:
        """A part of the body, with a `Decimal` for each number that a float cannot hold."""
        if isinstance(value, dict):
            return {name: self.unrounded(member) for name, member in value.items()}
        if isinstance(value, list):
            return [self.unrounded(item) for item in value]
        return Decimal(self.as_written(value)) if id(value) in self._rounded else value

    def losses(self) -> Iterator[str]:
        for field, value in self.value.items() if isinstance(self.value, dict) else ():
            if self._rounded and field not in _PAYLOADS:
                yield from self._roundings(value, field)
            if (
                field in _FREE_FORM
                and isinstance(value, dict)
                and any(name != name.strip() for name in value)
            ):
                yield f"The white space around a name in {field} was dropped."

    def _roundings(self, value: object, path: str) -> Iterator[str]:
        if isinstance(value, dict | list):
            for name, member in value.items() if isinstance(value, dict) else enumerate(value):
                yield from self._roundings(member, f"{path}.{name}"[:256])
        elif id(value) in self._rounded:
            yield f"{path} has more digits than are kept there, and was rounded to {value!r}."

    def _fraction(self, literal: str) -> float:
        if len(literal) > _MAX_DIGITS or not math.isfinite(number := float(literal)):
            raise Invalid("the body holds a number that is too large")
        if json_text.exact_number(literal) != Decimal(repr(number)):
            if number == 0:
                raise Invalid("the body holds a number that is too small to tell from 0")
            self._rounded.add(id(number))
        self._fractions[id(number)] = number, literal
        return number


def _integer(literal: str) -> int:
    if len(literal) > _MAX_DIGITS:
        raise Invalid("the body holds a number that is too large")
    return int(literal)


def _with_dicts(value: object, path: tuple[str, ...]) -> object:
    """Turns each object's pairs into a dictionary, and refuses a name that is given two values."""
    if isinstance(value, list):
        return [_with_dicts(item, (*path, str(index))) for index, item in enumerate(value)]
    if not isinstance(value, tuple):
        return value
    members: dict[str, object] = {}
    for name, pairs in value:
        member = _with_dicts(pairs, (*path, name))
        is_payload = path and path[0] in _PAYLOADS
        if name in members and not is_payload and not json_text.same_value(members[name], member):
            raise json_text.given_twice(".".join((*path, name)))
        members[name] = member
    return members


def _fault(error: ErrorDetails) -> Invalid:
    field = ".".join(str(part)[:128] for part in error["loc"])
    if isinstance(cause := error.get("ctx", {}).get("error"), Invalid):
        return type(cause)(cause.message, cause.field or field)
    message = _WORDING.get(error["type"]) or re.sub(r"^\w+ should", "must", error["msg"])
    message = message.replace(" after validation", "")
    return (
        LimitExceeded(f"is over its limit: it {message}", field)
        if error["type"] in _LIMITS
        else Invalid(message, field)
    )


def at_most_bytes(limit: int) -> AfterValidator:
    def check(value: object) -> object:
        if len(msgspec.json.encode(value)) > limit:
            raise LimitExceeded(f"is larger than the limit of {limit // 1024} KB")
        return value

    return AfterValidator(check)


def unrounded(value: Any, info: ValidationInfo) -> Any:
    """For a validator whose field keeps every digit of its numbers."""
    return info.context.unrounded(value) if isinstance(info.context, _Body) else value


def in_case(change: Callable[[str], str]) -> BeforeValidator:
    """Lets a keyword be typed in any letter case."""
    return BeforeValidator(lambda value: change(value.strip()) if isinstance(value, str) else value)


def _plain_number(value: object) -> object:
    if isinstance(value, bool):
        raise Invalid("must be a number")
    if isinstance(value, str) and json_text.may_group_thousands(value):
        raise Invalid("could be read in two ways; write it without a separator for thousands")
    return value


def _as_text(value: object, info: ValidationInfo) -> object:
    if isinstance(value, float) and isinstance(info.context, _Body):
        return info.context.as_written(value)
    return str(value) if isinstance(value, int | float) and not isinstance(value, bool) else value


def _time(parse: Callable[[str], Millis]) -> BeforeValidator:
    # In a query, an offset's unescaped + arrives as a space.
    return BeforeValidator(
        lambda value: parse(re.sub(r"(:\d\d(?:\.\d+)?) (\d\d:?\d\d)$", r"\1+\2", str(value)))
    )


def _type_pattern(value: str) -> str:
    if value != "*":
        try:
            check_type_name(value.removesuffix(".*"), "")
        except Invalid:
            raise Invalid("must be an event type, a wildcard such as budget.*, or *") from None
    return value


NUMBER = BeforeValidator(_plain_number)
UPPER = in_case(str.upper)
LOWER = in_case(str.lower)

Text = Annotated[str, BeforeValidator(_as_text)]
Name = Annotated[str, Field(max_length=256)]
Description = Annotated[str, Field(max_length=2048)]
_TIME_SCHEMA = WithJsonSchema(
    {"type": ["string", "number"], "description": "ISO 8601, or Unix seconds or milliseconds."}
)
Time = Annotated[Millis, _time(parse_time), _TIME_SCHEMA]
EndTime = Annotated[Millis, _time(parse_end), _TIME_SCHEMA]
TenantId = Annotated[
    Text,
    AfterValidator(lambda value: check_tenant_id(value, "")),
    WithJsonSchema({"type": "string", "pattern": f"^{ID_PATTERN}$"}),
]
TypeName = Annotated[
    str,
    AfterValidator(lambda value: check_type_name(value, "")),
    WithJsonSchema({"type": "string", "pattern": f"^{TYPE_PATTERN}$"}),
]
TypePattern = Annotated[
    str,
    AfterValidator(_type_pattern),
    WithJsonSchema({"type": "string", "pattern": rf"^(\*|{TYPE_PATTERN}(\.\*)?)$"}),
]
Alias = Annotated[str, Field(pattern=f"^{ALIAS_PATTERN}$"), BeforeValidator(_as_text)]
Channel = Annotated[str, Field(pattern=f"^{ID_PATTERN}$"), BeforeValidator(_as_text)]
Channels = Annotated[list[Channel], Field(max_length=MAX_CHANNELS)]
RateLimit = Annotated[float, Field(ge=0.001, le=1000), NUMBER]
TypePatterns = Annotated[list[TypePattern], Field(max_length=200)]
