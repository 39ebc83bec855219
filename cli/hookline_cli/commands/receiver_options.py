"""The options that say how a subscription reaches its receiver: destination, OAuth2 and mutual TLS."""

from dataclasses import dataclass
from typing import Annotated

from typer import Option

from hookline_cli.errors import CommandError
from hookline_cli.remote.api import given
from hookline_cli.terminal.arguments import pairs, pem_from, secret_from
from hookline_cli.terminal.output import Record

Settings = Annotated[
    list[str] | None, Option(metavar="NAME=VALUE", help="Of the destination, such as queue_arn. Repeatable.")
]
ExactSecrets = Annotated[bool, Option("--exact-secrets", help="Keep white space around the secrets.")]


@dataclass
class ReceiverOptions:
    destination: Annotated[str | None, Option(metavar="TYPE", help="Such as sqs, s3 or slack.")] = None
    setting: Settings = None
    exact_secrets: ExactSecrets = False

    token_url: Annotated[str | None, Option(metavar="URL", help="OAuth2: where to get tokens.")] = None
    client_id: Annotated[str | None, Option(metavar="ID", help="OAuth2: the client's id.")] = None
    client_secret_file: Annotated[str | None, Option(metavar="FILE", help="OAuth2: holds its secret.")] = None
    oauth2_scope: Annotated[str | None, Option(metavar="SCOPES", help="OAuth2: spaces between.")] = None
    audience: Annotated[str | None, Option(help="OAuth2: whom the token is for.")] = None
    resource: Annotated[str | None, Option(metavar="URI", help="OAuth2: where the token is used.")] = None
    token_parameter: Annotated[
        list[str] | None, Option(metavar="NAME=VALUE", help="OAuth2: also sent for a token. Repeatable.")
    ] = None
    client_auth: Annotated[str | None, Option(metavar="basic|body", help="OAuth2: how to sign in.")] = None
    no_oauth2: Annotated[bool, Option("--no-oauth2", help="Remove OAuth2.")] = False

    client_certificate: Annotated[str | None, Option(metavar="FILE", help="Mutual TLS: PEM or DER.")] = None
    client_key: Annotated[str | None, Option(metavar="FILE", help="Unless it is in the same file.")] = None
    ca_certificate: Annotated[str | None, Option(metavar="FILE", help="An authority to trust too.")] = None
    no_tls: Annotated[bool, Option("--no-tls", help="Remove the certificates and the key.")] = False

    @property
    def adds_to_current(self) -> bool:
        return bool(self.setting or self._auth_settings() or self.client_secret_file)

    def fields(self, current: Record) -> Record:
        """The API replaces `destination` and `auth` whole, so what is not given is taken from `current`."""
        auth = self._auth_settings() | given(client_secret=secret_from(self.client_secret_file, trim=False))
        tls = given(
            client_certificate=pem_from(self.client_certificate),
            client_key=pem_from(self.client_key),
            ca_certificate=pem_from(self.ca_certificate),
        )
        if (auth and self.no_oauth2) or (tls and self.no_tls):
            raise CommandError("--no-oauth2 and --no-tls cannot be given with the options that they remove")
        fields = given(
            destination=self._destination(current.get("destination", {})),
            exact_secrets=self.exact_secrets or None,
        )
        if auth or self.no_oauth2:
            fields["auth"] = {"type": "oauth2", **current.get("auth", {}), **auth} if auth else None
        if tls or self.no_tls:
            fields["tls"] = tls or None
        return fields

    def _auth_settings(self) -> Record:
        return given(
            token_url=self.token_url,
            client_id=self.client_id,
            scope=self.oauth2_scope,
            audience=self.audience,
            resource=self.resource,
            parameters=pairs(self.token_parameter, "--token-parameter") or None,
            client_auth=self.client_auth,
        )

    def _destination(self, current: Record) -> Record | None:
        if not (self.destination or self.setting):
            return None
        if (kind := self.destination or current.get("type")) is None:
            raise CommandError("--setting needs --destination")
        kept = current if kind.lower() == current.get("type") else {}
        return kept | pairs(self.setting, "--setting", trim=False) | {"type": kind}
