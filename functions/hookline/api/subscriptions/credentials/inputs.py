"""What a request may say about `auth` and `tls`."""

from typing import Annotated, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from hookline.api.http.inputs import LOWER, Input, Text, at_most_bytes
from hookline.model.credentials import ClientAuth
from hookline.model.errors import Invalid


def _is_one_line(value: str) -> str:
    if not value.isprintable():
        raise Invalid("cannot hold a line break or another control character")
    return value


def _joined(value: object) -> object:
    """Most OAuth2 libraries take scopes as a list."""
    is_list = isinstance(value, list) and all(isinstance(each, str) for each in value)
    return " ".join(value) if isinstance(value, list) and is_list else value


def _holds_no_credential(parameters: dict[str, str]) -> dict[str, str]:
    for name in parameters:
        field = f"auth.parameters.{name}"
        if name.lower() in ("client_id", "client_secret", "scope", "audience", "resource"):
            raise Invalid(f"has a field of its own: give auth.{name.lower()}", field)
        if name.lower().endswith(("secret", "password", "assertion", "_token")):
            raise Invalid("is a credential, and parameters are not kept secret", field)
    return parameters


_Line = Annotated[Text, Field(max_length=2048), AfterValidator(_is_one_line)]
_Parameters = Annotated[
    dict[Annotated[str, Field(min_length=1, max_length=128)], _Line],
    Field(max_length=20),
    at_most_bytes(4096),
    AfterValidator(_holds_no_credential),
]
_Pem = Annotated[str, Field(max_length=64_000)]


class OAuth2Input(Input):
    """The client credentials grant. It replaces all earlier values, but for a secret that is left out."""

    type: Annotated[Literal["oauth2"], LOWER]
    token_url: str
    client_id: _Line
    client_secret: _Line | None = Field(None, description="Left out or masked, it keeps the old one.")
    scope: Annotated[_Line, BeforeValidator(_joined)] | None = Field(None, description="Spaces between.")
    audience: _Line | None = None
    resource: Annotated[_Line, BeforeValidator(_joined)] | None = Field(
        None, description="Where the token is used (RFC 8707). Spaces between several URIs."
    )
    parameters: _Parameters | None = Field(None, description="Also sent in the token request. Not secret.")
    client_auth: Annotated[ClientAuth, LOWER] | None = Field(None, description="By default, basic.")


class ShownCertificate(Input):
    """A certificate as an answer showed it. Sent back, it keeps the certificate."""

    subject: str
    expires_at: str
    others: list[dict[str, str]] | None = None


class TlsInput(Input):
    """Each is PEM, or DER in base64. One that is left out stays as it is, and null removes it."""

    client_certificate: _Pem | ShownCertificate | None = Field(
        None, description="It may hold its chain, and the key as well."
    )
    client_key: _Pem | None = Field(None, description="PKCS#1 or PKCS#8, without a passphrase.")
    ca_certificate: _Pem | ShownCertificate | None = Field(
        None, description="Trusted beside the public authorities, for this subscription alone."
    )
