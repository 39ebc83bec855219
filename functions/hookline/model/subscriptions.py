"""A subscription: which events go where, and how."""

from typing import Annotated, Any, Literal, TypeVar

from msgspec import Struct
from msgspec.structs import replace

from hookline.model.credentials import OAuth2, Tls
from hookline.model.credentials import Sealed as Sealed
from hookline.model.delivery.schedules import RetryPolicy
from hookline.model.event.catalogue import Severity
from hookline.model.event.filters import Filter
from hookline.model.fields import Declared, declared, format_needed
from hookline.model.ids import SYSTEM_TENANT
from hookline.model.tenants import Tenant
from hookline.model.times import Millis

Status = Literal["ACTIVE", "PAUSED", "DISABLED"]
Algorithm = Literal["hmac-sha256", "ed25519"]
DisabledReason = Literal["consecutive_failures", "endpoint_gone", "tenant_closed", "manual"]

WEBHOOK = "webhook"
_REMEMBERED_STOPS = 100

K = TypeVar("K")


class SigningKey(Struct, frozen=True, kw_only=True, omit_defaults=True):
    algorithm: Algorithm
    secret: Sealed
    prefix: str
    public_key: str | None = None
    retires_at: Millis | None = None  # set once it has been rotated out


class DestinationChoice(Struct, frozen=True, kw_only=True, omit_defaults=True):
    type: str = WEBHOOK
    settings: dict[str, str] = {}
    credentials: dict[str, Sealed] = {}
    severity: Severity | None = None

    @property
    def stored_format(self) -> int:
        return 2 if self.is_aws else 1

    @property
    def is_aws(self) -> bool:
        """A service in the customer's own account. Like a webhook, it gets the profile's body, signed."""
        return "role_arn" in self.settings

    @property
    def is_vendor(self) -> bool:
        """A service that gets a request in its own format, unsigned."""
        return self.type != WEBHOOK and not self.is_aws


_SINCE_1 = Declared(format=1)
_OF_ITS_LIFE = Declared(format=1, is_setting=False)


class Subscription(Struct, frozen=True, kw_only=True, omit_defaults=True):
    subscription_id: Annotated[str, Declared(format=1, shown=True)]
    tenant_id: Annotated[str, Declared(format=1, shown=True)]
    profile: Annotated[str, Declared(format=1, shown=True, selects=True)]
    created_at: Annotated[Millis, _OF_ITS_LIFE]
    updated_at: Annotated[Millis, _OF_ITS_LIFE]

    url: Annotated[str, Declared(format=1, shown=True)]  # only its origin when the whole is a secret
    sealed_url: Annotated[Sealed | None, Declared(format=1, named="url")] = None
    url_by_admin: Annotated[bool, Declared(format=1, named="url")] = False
    headers: Annotated[dict[str, Sealed], _SINCE_1] = {}
    # That header holds a user and password from the URL.
    authorization_from_url: Annotated[bool, Declared(format=1, named="headers")] = False
    # The current one first.
    signing_keys: Annotated[tuple[SigningKey, ...], Declared(format=1, named="signing_secret")] = ()
    destination: Annotated[DestinationChoice, _SINCE_1] = DestinationChoice()
    auth: Annotated[OAuth2 | None, Declared(format=2)] = None
    tls: Annotated[Tls | None, Declared(format=2)] = None
    # Its script's digest. The script is an item of its own.
    transformation: Annotated[str | None, Declared(format=2)] = None

    event_types: Annotated[tuple[str, ...], Declared(format=1, shown=True, selects=True)] = ()
    event_categories: Annotated[tuple[str, ...], Declared(format=1, shown=True, selects=True)] = ()
    # With any, an event must be in one of them.
    channels: Annotated[tuple[str, ...], Declared(format=2, shown=True, selects=True)] = ()
    scope_filter: Annotated[str | None, Declared(format=1, given=True, shown=True, selects=True)] = None
    filter: Annotated[Filter | None, Declared(format=1, given=True, selects=True)] = None
    thresholds: Annotated[tuple[float, ...] | None, Declared(format=1, selects=True)] = None

    # None follows the profile or the destination.
    retry_schedule: Annotated[tuple[int, ...] | None, Declared(format=1, shown=True)] = None
    retry_policy: Annotated[RetryPolicy | None, Declared(format=1, shown=True)] = None
    timeout_seconds: Annotated[float | None, Declared(format=1, given=True)] = None
    rate_limit_per_second: Annotated[float | None, Declared(format=1, given=True)] = None
    disable_after_failures: Annotated[int | None, Declared(format=1, given=True)] = None
    disable_after_seconds: Annotated[int | None, Declared(format=2, given=True)] = None
    tenant_rate_limit: Annotated[float | None, _SINCE_1] = None  # filled in by `under` on every read
    circuit_breaker: Annotated[bool | None, Declared(format=2, given=True)] = None

    alias: Annotated[str | None, Declared(format=2, given=True, shown=True)] = None
    name: Annotated[str | None, Declared(format=1, given=True, shown=True)] = None
    description: Annotated[str | None, Declared(format=1, given=True, shown=True)] = None
    metadata: Annotated[dict[str, Any] | None, Declared(format=1, given=True, shown=True)] = None

    # Only Svix's API gives these: its id on the server that it came from, a label of the caller's own,
    # whether a script is saved without being switched on, and whether its secrets may be read back.
    imported_id: Annotated[str | None, Declared(format=2, given=True)] = None
    receiver_version: Annotated[int | None, Declared(format=2, given=True, named="version")] = None
    has_draft: Annotated[bool, Declared(format=2, given=True, named="transformation")] = False
    secrets_readable: Annotated[bool, Declared(format=2, given=True, shown=True)] = False

    status: Annotated[Status, Declared(format=1, shown=True, is_setting=False)] = "ACTIVE"
    inactive_since: Annotated[Millis | None, _OF_ITS_LIFE] = None
    disabled_reason: Annotated[DisabledReason | None, Declared(format=1, shown=True, is_setting=False)] = None
    # Rises each time the subscription stops being active, which ends every earlier delivery in one write.
    epoch: Annotated[int, _OF_ITS_LIFE] = 0
    # When each of the latest epochs ended, noted as `inactive_since` is cleared.
    past_stops: Annotated[dict[int, Millis], _OF_ITS_LIFE] = {}
    # When each of the latest replays to be cancelled was, which ends all its deliveries in one write.
    cancelled_replays: Annotated[dict[str, Millis], Declared(format=2, is_setting=False)] = {}

    @property
    def stored_format(self) -> int:
        return format_needed(self)

    @property
    def has_sealed_credentials(self) -> bool:
        """Whether a request carries something that must reach no other address."""
        has_client_key = self.tls and self.tls.client_key
        return bool(
            self.sealed_url or self.headers or self.destination.credentials or self.auth or has_client_key
        )

    @property
    def aliases(self) -> set[str]:
        return set(filter(None, (self.alias, self.imported_id)))

    @property
    def active(self) -> bool:
        return self.status == "ACTIVE"

    @property
    def system_wide(self) -> bool:
        return self.tenant_id == SYSTEM_TENANT

    def with_status(self, status: Status, now: Millis, reason: DisabledReason = "manual") -> "Subscription":
        if status == self.status:
            return self
        stops = self.past_stops
        if status == "ACTIVE" and self.inactive_since:
            stops = _latest(stops | {self.epoch - 1: self.inactive_since})
        return replace(
            self,
            status=status,
            past_stops=stops,
            updated_at=now,
            inactive_since=None if status == "ACTIVE" else self.inactive_since or now,
            disabled_reason=reason if status == "DISABLED" else None,
            epoch=self.epoch + self.active,
        )

    def end_of_epoch(self, epoch: int) -> Millis | None:
        """None if it has not ended, or did so too many stops ago."""
        return (
            self.inactive_since if epoch == self.epoch - 1 and not self.active else self.past_stops.get(epoch)
        )

    def with_replay_cancelled(self, replay_id: str, now: Millis) -> "Subscription":
        if replay_id in self.cancelled_replays:
            return self
        return replace(self, cancelled_replays=_latest(self.cancelled_replays | {replay_id: now}))

    def under(self, tenant: Tenant | None) -> "Subscription":
        """Closing a tenant, or setting its rate limit, reaches all its subscriptions without a write."""
        if tenant and tenant.rate_limit_per_second != self.tenant_rate_limit:
            return replace(self, tenant_rate_limit=tenant.rate_limit_per_second).under(tenant)
        if tenant is None or tenant.closed_at is None:
            return self
        return self.with_status("DISABLED", tenant.closed_at, "tenant_closed")

    def changed_settings(self, before: "Subscription") -> list[str]:
        """Their names as the API has them."""
        changed = (each.named or name for name, each in self._changes(before) if each.is_setting)
        return list(dict.fromkeys(changed))

    def selects_as(self, before: "Subscription") -> bool:
        return not any(each.selects for _, each in self._changes(before))

    def keys_at(self, now: Millis) -> tuple[SigningKey, ...]:
        return tuple(key for key in self.signing_keys if key.retires_at is None or now < key.retires_at)

    def _changes(self, before: "Subscription") -> list[tuple[str, Declared]]:
        fields = declared(Subscription).items()
        return [(name, each) for name, each in fields if getattr(self, name) != getattr(before, name)]


def _latest(stops: dict[K, Millis]) -> dict[K, Millis]:
    return dict(list(stops.items())[-_REMEMBERED_STOPS:])
