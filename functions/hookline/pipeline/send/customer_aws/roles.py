"""Assuming a customer's role, with the external id of the tenant that named it."""

from functools import partial
from threading import Lock

from cachetools import TTLCache

from hookline.aws.api_calls import ApiCall, ApiCalls, SessionKeys
from hookline.egress.guard import Guard
from hookline.model.delivery.errands import RoleAccess
from hookline.model.times import SECOND, Clock, Millis
from hookline.model.url_policy import UrlPolicy
from hookline.pipeline.send.access.channel import Channel, NotSent
from hookline.pipeline.send.access.credential_cache import CredentialCache
from hookline.wire.aws_targets.base import Arn, endpoint
from hookline.wire.aws_targets.policies import NOBODYS_EXTERNAL_ID

# The shortest that STS gives, so that a change to a trust policy soon takes effect.
_SESSION_SECONDS = 900
# STS's silence is our fault, so a subscription's short timeout must not be able to cause it.
_MIN_STS_SECONDS = 2
# A refusal stands for so long, or one tenant's deliveries could have STS throttle everyone's.
_REFUSAL_KEPT_FOR = 5 * SECOND
_MAX_REFUSALS = 1000
# Anything else, such as throttling or a bad signature, is about us and not about the role.
_ROLE_REFUSALS = ("AccessDenied", "ValidationError", "RegionDisabledException")


class RoleRefused(NotSent):
    def __init__(self, access: RoleAccess, message: str) -> None:
        super().__init__(message)
        self.access = access


class Roles:
    def __init__(self, calls: ApiCalls, clock: Clock, sender_role: str, region: str, *, local: bool) -> None:
        self._calls = calls
        self._clock = clock
        self._sender_role = sender_role
        self._region = region
        self._local = local
        self._sessions = CredentialCache[SessionKeys](clock)
        self._refusals: TTLCache[tuple[str, str], str] = TTLCache(_MAX_REFUSALS, _REFUSAL_KEPT_FOR, clock.now)
        self._refusals_lock = Lock()
        # The hosts are AWS's own, and behind a VPC endpoint their addresses are private.
        self.guard = Guard(UrlPolicy(allow_http=local, blocked_cidr_ranges=()), unsafe_allow_loopback=local)

    def session(self, channel: Channel, role: str, external_id: str) -> SessionKeys:
        """Raises `NotSent` if the role cannot be used."""
        with channel.waiting_for("AWS STS"):
            fetch = partial(self._session_unless_refused, channel, role, external_id)
            started = self._clock.now()
            try:
                seconds = max(channel.seconds_left, _MIN_STS_SECONDS)
                keys = self._sessions.get((role, external_id), fetch, seconds)
            except TimeoutError:
                if self._clock.now() - started < _MIN_STS_SECONDS * SECOND:
                    raise
                raise RuntimeError("STS failed: it was too slow") from None
        channel.secrets += [keys.access_key, keys.secret_key, keys.token or ""]
        return keys

    def discard(self, role: str, external_id: str, keys: SessionKeys) -> None:
        self._sessions.discard((role, external_id), keys)

    def access(self, channel: Channel, role: str, external_id: str) -> RoleAccess:
        """As it is at this moment, whatever is cached."""
        try:
            self._checked_session(channel, role, external_id)
        except RoleRefused as refused:
            return refused.access
        return "granted"

    def _session_unless_refused(
        self, channel: Channel, role: str, external_id: str
    ) -> tuple[SessionKeys, Millis]:
        with self._refusals_lock:
            if reason := self._refusals.get((role, external_id)):
                raise NotSent(reason)
        try:
            return self._checked_session(channel, role, external_id)
        except RoleRefused as refused:
            with self._refusals_lock:
                self._refusals[role, external_id] = str(refused)
            raise

    def _checked_session(self, channel: Channel, role: str, external_id: str) -> tuple[SessionKeys, Millis]:
        """Checked each time, since a trust policy can be loosened after the subscription was saved."""
        keys = self._assume(channel, role, external_id)
        if keys is None:
            raise RoleRefused(
                "denied",
                f"Access denied: the role {role} must exist, and its trust policy must allow sts:AssumeRole "
                f"to {self._sender_role} with the external id {external_id}.",
            )
        is_open = any(self._assume(channel, role, other) for other in (None, NOBODYS_EXTERNAL_ID))
        if is_open and self._sts_checks_trust(channel):
            raise RoleRefused(
                "open",
                f"Not sent: the role {role} can be assumed without your external id, so others could use it. "
                f"Its trust policy must require that sts:ExternalId equals {external_id}.",
            )
        return keys, _SESSION_SECONDS * SECOND

    def _sts_checks_trust(self, channel: Channel) -> bool:
        """Unless it enforces IAM, the emulator lets anyone assume any role, even one that does not exist."""
        missing = f"{self._sender_role.partition('/')[0]}/hookline-no-such-role"
        return not (self._local and self._assume(channel, missing, None))

    def _assume(self, channel: Channel, role: str, external_id: str | None) -> SessionKeys | None:
        if not channel.seconds_left:
            raise TimeoutError
        parameters = {"RoleArn": role, "RoleSessionName": "hookline", "DurationSeconds": _SESSION_SECONDS}
        if external_id:
            parameters["ExternalId"] = external_id
        url = endpoint("sts", self._region, Arn.of(self._sender_role).partition)
        call = ApiCall("sts", "AssumeRole", self._region, url, parameters)
        request = self._calls.request(call, self._calls.own_keys())
        response = channel.send(request, self.guard, at_least=_MIN_STS_SECONDS)
        answer = self._calls.answer(call, response) if response.status else {}
        if given := answer.get("Credentials"):
            return SessionKeys(given["AccessKeyId"], given["SecretAccessKey"], given["SessionToken"])
        if (code := answer.get("Error", {}).get("Code")) in _ROLE_REFUSALS:
            return None
        raise RuntimeError(f"STS failed: {response.error or code or response.status}")
