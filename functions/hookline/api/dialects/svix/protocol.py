"""What all of Svix's routes share: the spelling of fields, and the two shapes of an error."""

import json
from collections.abc import Callable, Mapping
from typing import Annotated, Any, ClassVar, NoReturn, Self

from msgspec import Struct
from pydantic import (
    AfterValidator,
    ConfigDict,
    Field,
    ModelWrapValidatorHandler,
    StringConstraints,
    ValidationError,
    model_validator,
)
from pydantic.alias_generators import to_camel

from hookline.api.auth import Access
from hookline.api.dialects.svix.lookup import application_in_path
from hookline.api.http.errors import ApiError, Detail
from hookline.api.http.inputs import NUMBER, Input, at_most_bytes, refusal_of
from hookline.api.http.routing import ErrorStyle, Handler, Routes
from hookline.model.errors import Invalid, InvalidUrl, LimitExceeded
from hookline.model.tenants import Permission

STAMPS = ("createdAt", "updatedAt")
_IN_QUERY = "?"
_THEIR_NAMES = {
    "alias": "uid",
    "data": "payload",
    "event_type": "eventType",
    "event_types": "eventTypes",
    "raw_content_type": "transformationsParams.headers.content-type",
    "signing_secret": "secret",
    "transformation": "code",
}
_THEIR_CODES = {
    401: "authentication_failed",
    403: "insufficient_access",
    404: "not_found",
    500: "server_error",
}


class FieldError(Struct):
    loc: list[str]
    msg: str
    type: str = "value_error"


class SvixError(Struct, kw_only=True, omit_defaults=True):
    """A 422 has a list in `detail`, and no `code`."""

    code: str | None = None
    detail: str | list[FieldError]


def _status_of(error: ApiError) -> int:
    if error.status == 400 and error.code in (Invalid.code, InvalidUrl.code, LimitExceeded.code):
        return 422
    # To Svix's callers a 409 means that the thing exists, which these two cannot promise.
    return 423 if error.code in ("IDEMPOTENCY_KEY_IN_USE", "IDEMPOTENCY_OUTCOME_UNKNOWN") else error.status


def _shaped(error: ApiError, request_id: str) -> SvixError:
    faults = [FieldError(_location(each.field), each.message) for each in error.details]
    if _status_of(error) == 422:
        return SvixError(detail=faults or [FieldError(["body"], error.message)])
    detail = "; ".join(f"{'.'.join(each.loc[1:])}: {each.msg}" for each in faults) or error.message
    return SvixError(code=_THEIR_CODES.get(error.status, error.code.lower()), detail=detail)


def _location(field: str) -> list[str]:
    if field.startswith(_IN_QUERY):
        return ["query", field.removeprefix(_IN_QUERY)]
    if field in ("Idempotency-Key", "Content-Encoding"):
        return ["header", field]
    first, *rest = field.split(".")
    return ["body", *_THEIR_NAMES.get(first, first).split("."), *rest]


def not_implemented(what: str) -> ApiError:
    return ApiError(501, "NOT_IMPLEMENTED", f'Hookline does not offer {what}; see "Moving from Svix"')


class SvixRoutes(Routes):
    """The admin key may call them all. A route that names a permission also takes the application's keys."""

    def __init__(self) -> None:
        super().__init__("Svix", ErrorStyle(SvixError, _shaped, _status_of, more_statuses=(422, 423, 501)))

    def __call__(self, line: str, needs: Permission | Access, **options: Any) -> Callable[[Handler], Handler]:
        options["ignores_unknown_parameters"] = True  # as Svix does
        if "{app_id}" in line:
            options["tenant_by_alias"] = application_in_path
        return super().__call__(line, needs, takes_tenant=isinstance(needs, Permission), **options)


class Body(Input):
    """An unknown field is refused, where Svix ignores it: a misspelt filter would let everything through."""

    model_config = ConfigDict(alias_generator=to_camel)
    # What an answer has beside the fields that can be set, so that one can be changed and sent back.
    IGNORED: ClassVar[tuple[str, ...]] = ()

    @model_validator(mode="before")
    @classmethod
    def _without_ignored(cls, values: object) -> object:
        if isinstance(values, dict):
            return {name: value for name, value in values.items() if name not in cls.IGNORED}
        return values

    def either(self, field: str, older: str) -> Any:
        """The value of a field that SDK 1 and SDK 2 name differently."""
        new, old = getattr(self, field), getattr(self, older)
        if None not in (new, old) and new != old:
            raise Invalid(f"disagrees with {to_camel(older)}, its older name", to_camel(field))
        return old if new is None else new


class Query(Input):
    @model_validator(mode="wrap")
    @classmethod
    def _locate_faults(cls, values: object, validate: ModelWrapValidatorHandler[Self]) -> Self:
        try:
            return validate(values)
        except ValidationError as error:
            refusal = refusal_of(error)
            refusal.details = [Detail(_IN_QUERY + each.field, each.message) for each in refusal.details]
            raise refusal from None


class Out(Struct, kw_only=True, rename="camel"):
    """A field that is None is written as null."""


def unsupported(reason: str) -> AfterValidator:
    """For a field that cannot be honoured. Null, and leaving it out, are fine."""

    def refuse(value: object) -> NoReturn:
        raise Invalid(f"is not supported: {reason}")

    return AfterValidator(refuse)


def as_strings(metadata: Mapping[str, Any] | None) -> dict[str, str]:
    """Hookline's own API takes any JSON in metadata, and Svix's SDKs only strings."""
    return {
        name: each if isinstance(each, str) else json.dumps(each) for name, each in (metadata or {}).items()
    }


def whole_rate(rate: float | None) -> int | None:
    return None if rate is None else max(1, round(rate))


Untrimmed = Annotated[str, StringConstraints(strip_whitespace=False)]
Metadata = Annotated[dict[Untrimmed, Untrimmed], at_most_bytes(4096)]
FeatureFlag = Annotated[str, Field(pattern=r"^[A-Za-z0-9_.-]{1,256}$")]
FeatureFlags = Annotated[list[FeatureFlag], Field(max_length=50)]
_Rate = Annotated[int, Field(ge=1, le=1000), NUMBER]


class Throttled(Body):
    throttle_rate: _Rate | None = None
    rate_limit: _Rate | None = None

    def rate(self) -> dict[str, int | None]:
        """As Hookline's own field, if it is given."""
        given = self.given("throttle_rate", "rate_limit")
        return {"rate_limit_per_second": self.either("throttle_rate", "rate_limit")} if given else {}
