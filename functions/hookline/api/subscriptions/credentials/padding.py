"""White space around a secret. It mostly comes from copying, but it can be part of the secret."""

from collections.abc import Iterator
from typing import Any, Self

from pydantic import Field, ModelWrapValidatorHandler, PrivateAttr, model_validator

from hookline.api.http.inputs import Input
from hookline.model.errors import LimitExceeded
from hookline.model.subscriptions import Algorithm
from hookline.wire.profile import Signature
from hookline.wire.signing import HMAC_PREFIX, PRIVATE_PREFIX, unwrapped

_MAX_PADDING = 16
_REMEDY = " If it is part of the secret, give that again with exact_secrets."
# By the object that holds them.
_CAN_BE_EXACT = {"": ("signing_secret", "secret"), "auth": ("client_secret",), "destination": ("password",)}
_SENT_WITH_SECRETS = ("client_id", "audience", "username")


class WithSecrets(Input):
    exact_secrets: bool | None = Field(
        None,
        description="Keeps white space around this request's signing secret, client secret and password.",
    )

    _key_was_padded: bool = PrivateAttr(False)

    def padding_slips(self, algorithm: Algorithm, scheme: Signature) -> Iterator[str]:
        """White space cannot be part of a `whsec_` key that is decoded, so only some profiles need a word."""
        if self._key_was_padded and algorithm != "ed25519" and scheme.key != "whsec-base64":
            yield _dropped("signing_secret") + _REMEDY

    @model_validator(mode="wrap")
    @classmethod
    def _keep_or_warn(cls, given: Any, validate: ModelWrapValidatorHandler[Self]) -> Self:
        read = validate(given)
        for holder, name, typed in _padded(given) if isinstance(given, dict) else ():
            field = f"{holder}.{name[:128]}".lstrip(".")
            if name not in _CAN_BE_EXACT.get(holder, ()):
                read._warnings += (_dropped(field),)
            elif read.exact_secrets:
                if len(typed) - len(typed.strip()) > _MAX_PADDING:
                    raise LimitExceeded(f"has more than the limit of {_MAX_PADDING} spaces around it", field)
                setattr(getattr(read, holder) if holder else read, name, typed)
            elif field == "signing_secret" and unwrapped(typed.strip()).startswith(
                (HMAC_PREFIX, PRIVATE_PREFIX)
            ):
                read._key_was_padded = True
            else:
                read._warnings += (_dropped(field) + _REMEDY,)
        return read


def _dropped(field: str) -> str:
    return f"The white space around {field} was dropped."


def _padded(given: dict[str, Any]) -> Iterator[tuple[str, str, str]]:
    """Each secret or value to send that has white space around it: what holds it, its name and its text."""
    holders = {holder: given.get(holder) if holder else given for holder in (*_CAN_BE_EXACT, "headers")}
    if isinstance(auth := holders["auth"], dict):
        holders["auth.parameters"] = auth.get("parameters")
    for holder, members in holders.items():
        for name, typed in members.items() if isinstance(members, dict) else ():
            is_sent = holder not in _CAN_BE_EXACT or name in _SENT_WITH_SECRETS
            is_secret = name in _CAN_BE_EXACT.get(holder, ()) or name.endswith("_key")
            is_padded = isinstance(typed, str) and typed != typed.strip()
            if (is_sent or is_secret) and is_padded and typed.strip().strip("*"):  # a mask is no secret
                yield holder, name, typed
