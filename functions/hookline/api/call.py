"""One authorised request, as a route sees it."""

import re
import uuid
from collections.abc import Callable, Iterable, Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field
from itertools import islice

from hookline.api.auth import Caller
from hookline.api.backend import Backend
from hookline.api.http.errors import not_found
from hookline.api.http.gateway import HttpRequest
from hookline.aws.accounts.tenants import Alongside, nothing_alongside
from hookline.aws.store import Store
from hookline.model.event.operational import Trigger
from hookline.model.subscriptions import Subscription
from hookline.model.tenants import Tenant
from hookline.model.times import Millis
from hookline.pipeline.services import Services
from hookline.pipeline.tenancy import TenantContext

_MAX_WARNINGS = 10


@dataclass(frozen=True)
class Call:
    backend: Backend
    request: HttpRequest
    caller: Caller
    params: Mapping[str, str]
    # A tenant key's own tenant, or the one that the admin named. Every look-up takes it.
    tenant_id: str | None
    now: Millis
    # For the answer: what was accepted and is probably a slip.
    warnings: list[str] = field(default_factory=list)
    # Under an idempotency key, a request that is run again draws the same ones.
    new_uuid: Callable[[], uuid.UUID] = uuid.uuid4
    # The tenants that Svix's routes have found, by the name that was given, so that each is read once.
    applications: dict[str, Tenant] = field(default_factory=dict)

    @property
    def services(self) -> Services:
        return self.backend.services

    @property
    def store(self) -> Store:
        return self.backend.services.store

    @property
    def base_url(self) -> str:
        return (self.backend.public_url or f"https://{self.request.host}").rstrip("/")

    @property
    def cause(self) -> Trigger:
        return Trigger(self.request.id, self.now, self.caller.actor)

    def warn(self, sentences: Iterable[str]) -> None:
        self.warnings.extend(islice(sentences, _MAX_WARNINGS - len(self.warnings)))

    def announcing(self) -> AbstractContextManager[Alongside]:
        """Wraps one change to a tenant or a key, whose lifecycle events are emitted on leaving."""
        lifecycle = self.backend.lifecycle
        return lifecycle.announcing(self.cause) if lifecycle else nullcontext(nothing_alongside)

    def context(self, tenant_id: str) -> TenantContext:
        own = self.caller.tenant
        return own if own and own.tenant_id == tenant_id else self.services.tenancy.of(tenant_id)

    def own_id(self, param: str, prefix: str) -> str | None:
        """A path's id, if it has the form of one that Hookline made."""
        value = self.params[param]
        return value if re.fullmatch(f"{prefix}_[0-9a-f]{{24}}", value) else None

    def subscription(self) -> Subscription:
        """The one that the path names."""
        subscriptions, subscription_id = self.store.subscriptions, self.own_id("subscription_id", "whsub")
        owner = self.tenant_id
        if subscription_id and owner is None and self.caller.sees_all_tenants:
            owner = subscriptions.owner_of(subscription_id)
        if subscription_id and owner and (found := subscriptions.get(owner, subscription_id)):
            return found
        raise not_found("subscription", "WEBHOOK_NOT_FOUND")
