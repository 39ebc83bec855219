"""Sending with an OAuth2 token."""

from dataclasses import dataclass, field, replace
from functools import partial
from threading import Lock

from cachetools import LRUCache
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
from hookline.wire.oauth2 import NoToken, Style, Token, styles_for, token_in, token_request, told_in_turn
from hookline.wire.redaction import Redactor, secrets_in_header

_MAX_REASON_BYTES = 400
_REMEMBERED_STYLES = 1000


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
        self._styles = LRUCache[OAuth2, Style](_REMEMBERED_STYLES)  # the one that last got a token
        self._lock = Lock()

    def send(self, channel: Channel, prepared: PreparedRequest, request: Request, guard: Guard) -> Response:
        """A refused token is replaced once. Raises `NotSent` if there is no token to be had."""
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
        if not token.is_refused_by(response, self._clock.now()):
            return response
        self._cache.discard(key, token)
        try:
            return send_once()[1]
        except NotSent as reason:
            cause = str(reason).removeprefix("Not sent: ").removeprefix("Timed out: ")
            message = (
                f"The endpoint answered HTTP {response.status}, and was not tried with a new token: {cause}"
            )
            raise NotSent(message, asked_wait=reason.asked_wait, earlier=response) from None

    def _fetch(
        self, channel: Channel, client: OAuth2Client, delivery: Request, guard: Guard
    ) -> tuple[Token, Millis]:
        with self._lock:
            known = self._styles.get(client.auth)
        refusals: dict[Style, NoToken] = {}
        for style in sorted(styles_for(client.auth, client.secret), key=lambda each: each != known):
            request = token_request(client.auth, client.secret, style)
            channel.secrets += secrets_in_header(request.headers.get("Authorization", ""))
            response = channel.send(
                replace(
                    request, headers={"User-Agent": client.user_agent} | request.headers, tls=delivery.tls
                ),
                structs.replace(guard, set_by_admin=client.auth.url_by_admin),
            )
            try:
                token = token_in(response, self._clock.now())
            except NoToken as refusal:
                refusals[style] = refusal
                if refusal.may_be_style and channel.seconds_left and not response.retry_after:
                    continue
                break
            with self._lock:
                self._styles[client.auth] = style
            return token, token.lifetime

        # The body is not kept: it may hold a token in a form that we could not read.
        reason = told_in_turn(refusals).encode(errors="replace")
        shown = Redactor(channel.secrets).excerpt(
            reason[:_MAX_REASON_BYTES], truncated=len(reason) > _MAX_REASON_BYTES
        )
        wait = asked_wait(response.retry_after, self._clock.now())
        raise NotSent(f"Not sent: the {client.endpoint} {shown}", asked_wait=wait)
