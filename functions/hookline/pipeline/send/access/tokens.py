"""Sending with an OAuth2 token."""

from dataclasses import dataclass, field, replace
from functools import partial
from http import HTTPStatus

from msgspec import structs

from hookline.egress.guard import Guard
from hookline.model.credentials import OAuth2
from hookline.model.delivery.schedules import asked_wait
from hookline.model.http import Request, Response
from hookline.model.times import Clock, Millis
from hookline.pipeline.send.access.channel import Channel, NotSent
from hookline.pipeline.send.access.credential_cache import CredentialCache
from hookline.pipeline.send.call import PreparedRequest
from hookline.wire.envelope import user_agent
from hookline.wire.headers import merged
from hookline.wire.oauth2 import NoToken, Token, token_in, token_request
from hookline.wire.redaction import Redactor, secrets_in_header

_MAX_REASON_BYTES = 400


@dataclass(frozen=True)
class OAuth2Client:
    auth: OAuth2
    secret: str = field(repr=False)
    user_agent: str  # the profile's: the delivery's may be a sealed header, which is for the receiver alone

    @property
    def endpoint(self) -> str:
        return f"token endpoint {self.auth.token_url.partition('?')[0][:200]}"


class Tokens:
    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._cache = CredentialCache[Token](clock)

    def send(self, channel: Channel, prepared: PreparedRequest, request: Request, guard: Guard) -> Response:
        """A 401 gets one new token. Raises `NotSent` if there is no token to be had."""
        auth, secret = prepared.spec.subscription.auth, prepared.opened.client_secret
        assert auth and secret
        client = OAuth2Client(auth, secret, user_agent(prepared.profile))
        # No two subscriptions have the same sealed secret. A token may be bound to the client certificate.
        key = client.auth, request.tls and request.tls.fingerprint
        fetch = partial(self._fetch, channel, client, request, guard)
        channel.secrets.append(client.secret)

        def send_once() -> tuple[Token, Response]:
            with channel.waiting_for(f"the {client.endpoint}"):
                token = self._cache.get(key, fetch, channel.seconds_left)
            channel.secrets.append(token.text)
            headers = merged(request.headers, {"Authorization": f"Bearer {token.text}"})
            return token, channel.send(replace(request, headers=headers), guard)

        token, response = send_once()
        if response.status != HTTPStatus.UNAUTHORIZED:
            return response
        self._cache.discard(key, token)
        try:
            return send_once()[1]
        except NotSent as reason:
            cause = str(reason).removeprefix("Not sent: ").removeprefix("Timed out: ")
            message = f"The endpoint answered HTTP 401, and was not tried with a new token: {cause}"
            raise NotSent(message, asked_wait=reason.asked_wait, earlier=response) from None

    def _fetch(
        self, channel: Channel, client: OAuth2Client, delivery: Request, guard: Guard
    ) -> tuple[Token, Millis]:
        request = token_request(client.auth, client.secret)
        channel.secrets += secrets_in_header(request.headers.get("Authorization", ""))
        agent = {"User-Agent": client.user_agent}
        response = channel.send(
            replace(request, headers=agent | request.headers, tls=delivery.tls, needs_body=True),
            structs.replace(guard, set_by_admin=client.auth.url_by_admin),
        )
        try:
            token = token_in(response)
        except NoToken as refusal:
            # The body is not kept: it may hold a token in a form that we could not read.
            reason = str(refusal).encode(errors="replace")
            shown = Redactor(channel.secrets).excerpt(
                reason[:_MAX_REASON_BYTES], truncated=len(reason) > _MAX_REASON_BYTES
            )
            wait = asked_wait(response.retry_after, self._clock.now())
            raise NotSent(f"Not sent: the {client.endpoint} {shown}", asked_wait=wait) from None
        return token, token.lifetime
